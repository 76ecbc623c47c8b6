"""The account of reading a network: what was found, left out and assumed. Also helpers that word its notes."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any, TypeVar

from distspin.section import Section

Value = TypeVar("Value")


@dataclass
class Account:
    """The readers record here what they did. Every run shows the `notes`, and `distspin check` shows the rest too."""

    notes: list[str] = field(default_factory=list)
    files: list[dict[str, Any]] = field(default_factory=list)
    """For each table that was read: its file, its form, and the columns that were used and ignored."""
    counts: dict[str, int] = field(default_factory=dict)
    left_out: dict[str, list[str]] = field(default_factory=dict)
    assumed: dict[str, Any] = field(default_factory=dict)
    """The defaults that were used, each under the key of `[network]` that would replace it."""
    mapped: set[str] = field(default_factory=set)
    """The entries of `network.columns` that were applied to some table."""
    has_traffic: bool = False
    """Whether the scenario has `[traffic]`, and so needs the loads that a table gives."""

    def note(self, text: str) -> None:
        """Add a note for the user, unless it is there already."""
        if text not in self.notes:
            self.notes.append(text)

    def leave_out(self, what: str, names: Iterable[str]) -> None:
        """Record nodes, sites, radios or links that are in the files and not in the network."""
        if listed := list(names):
            self.left_out.setdefault(what, []).extend(listed)

    def setting(self, keys: Section, key: str, default: Value) -> Value:
        """Return the key's value, or else `default`. Record it as assumed if the user did not give it."""
        given = getattr(keys, key, None)
        value: Value = default if given is None else given
        if given is None or key not in keys.model_fields_set:
            self.assumed[key] = value
        return value


def counted(count: int, noun: str) -> str:
    """Write a count with its noun, as in `1 link` or `2 links`."""
    return f"1 {noun}" if count == 1 else f"{count:,} {noun}s"


def printable(text: str, most: int = 200) -> str:
    """Make a user's text fit for a message: cut out its middle if it is long, and escape control characters."""
    if len(text) > most:
        text = f"{text[: most // 2]}…{text[-most // 2 :]}"
    return "".join(char if char.isprintable() else repr(char)[1:-1] for char in text)


def first_few(names: Iterable[str], most: int = 3) -> str:
    """List the first few names in quotes, with an ellipsis if there are more."""
    listed = list(names)
    text = ", ".join(repr(name[:60]) for name in listed[:most])
    return f"{text}, …" if len(listed) > most else text


def describe(default: Any) -> str:
    """Put an assumed value into words. A value that depends on the antenna is a dict by the kind of antenna."""
    if isinstance(default, dict):
        return ", ".join(f"{describe(value)} for {kind}" for kind, value in default.items())
    return f"{default:g}" if isinstance(default, float) else str(default)
