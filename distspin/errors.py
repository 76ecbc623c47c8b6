"""The error that bad input raises, and help with its wording."""

import difflib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

_LONGEST_NAME = 100
"""Longer names are cut before they are compared, because comparing takes quadratic time."""

_on_command_line = False


class InputError(ValueError):
    """The input is wrong. The message names the file, the line or key, and what to do about it.

    Parameters
    ----------
    problem
        What is wrong, and how to correct it.
    key
        The dotted scenario key that is at fault, if there is one. The message starts with it.

    Examples
    --------
    >>> try:
    ...     distspin.run("paper", {"network.link_count": 0})
    ... except distspin.InputError as error:
    ...     print(error.key)
    network.link_count
    """

    def __init__(self, problem: str = "", *more: object, key: str | None = None) -> None:
        super().__init__(f"{key}: {problem}" if key else problem, *more)
        self.problem, self.key = problem, key


@contextmanager
def on_command_line() -> Iterator[None]:
    """Within this block, messages name the command's flags. Outside it, they name the arguments of functions."""
    global _on_command_line
    before, _on_command_line = _on_command_line, True
    try:
        yield
    finally:
        _on_command_line = before


def for_caller(*, command: str, python: str) -> str:
    """Choose the wording for the way in which distspin was called.

    Text that is stored, such as a result's notes, must not depend on this.
    """
    return command if _on_command_line else python


def option(name: str, value: object = None) -> str:
    """Write an option as the caller would: `--to-ms 5` or `to_ms=5`, and `--overwrite` or `overwrite=True`."""
    flag = "--" + name.replace("_", "-")
    if value is None:
        return for_caller(command=flag, python=f"`{name}`")
    return for_caller(command=flag if value is True else f"{flag} {value}", python=f"{name}={value!r}")


def override(key: str, value: object) -> str:
    """Write the override of a scenario key as the caller would."""
    return for_caller(command=f"--set {key}={value}", python=f"the override {{{key!r}: {value!r}}}")


def suggestion(word: str, known: Iterable[str]) -> str:
    """Write a sentence that names the one of `known` that was probably meant, or else lists some of them."""
    names, word = [name[:_LONGEST_NAME] for name in known], word[:_LONGEST_NAME]
    close = difflib.get_close_matches(word.lower(), names, n=1) or [
        name for name in names if word and word.lower() in name
    ]
    if close:
        return f"Did you mean {close[0]!r}?"
    return f"Choose from {', '.join(names[:20])}{', …' if len(names) > 20 else ''}."
