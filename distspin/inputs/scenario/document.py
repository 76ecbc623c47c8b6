"""The keys of a scenario or study as the user wrote them, with errors that name the line or override at fault."""

import copy
import re
import tomllib
import typing
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from distspin.errors import InputError, for_caller, suggestion
from distspin.inputs.account import printable
from distspin.inputs.scenario.network_keys import FILE_KEYS
from distspin.inputs.scenario.values import dotted_overrides, plain_value
from distspin.inputs.text import decode, read_bytes

Model = TypeVar("Model", bound=BaseModel)


_MAX_DEPTH, _MAX_BYTES = 20, 8 << 20
_TOO_LONG = re.compile(
    r"""[=\[,][ \t\n]*+[-+]?(?:0[xob])?[0-9a-fA-F_]{300}"""
    r"""|(?:^|[{,])[ \t\[]{0,40}+(?:(?:[\w-]++|"[^"\n]{0,99}"|'[^'\n]{0,99}')[ \t]*+\.[ \t]*+){20}""",
    re.M,
)
"""A number of 300 digits or a key of 20 parts. The TOML parser takes very long over longer ones."""
_WINDOWS_PATH = re.compile(rf'^[ \t]*(?:network\.)?(?:{"|".join(FILE_KEYS)})[ \t]*=[ \t]*"[^"\n]*"', re.M)
"""A line that gives a file's path in double quotes."""


def _keep_backslashes(line: re.Match[str]) -> str:
    """Double each lone backslash in a path, which TOML would read as an escape such as a carriage return."""
    text = re.sub(r"\\(?!u[0-9a-fA-F]{4})\\?", r"\\\\", line[0])
    # In a path with lone backslashes, the two before a server's name are meant as two.
    if text != line[0] and '"\\\\' in line[0]:
        text = re.sub(r'"\\\\(?!\\)', r'"\\\\\\\\', text)
    return text


def _parse(text: str) -> dict[str, Any]:
    """Parse TOML within limits of size and depth. Every refusal is a ValueError."""
    if long := _TOO_LONG.search(text):
        line = text.count("\n", 0, long.start()) + 1
        raise ValueError(f"a number or a dotted key is too long (at line {line}, column 1)")
    try:
        return tomllib.loads(_WINDOWS_PATH.sub(_keep_backslashes, text))
    except RecursionError as error:
        raise ValueError("it is nested too deeply") from error


def _check_bounds(value: Any, name: str) -> None:
    """Refuse a value that is too deep to copy, or a number that is too long to show."""
    stack = [(value, 0)]
    while stack:
        value, depth = stack.pop()
        if depth > _MAX_DEPTH or (isinstance(value, int) and value.bit_length() > 1000):
            raise InputError(f"{name}: a value is nested too deeply, or a number is too long. Correct it.")
        if isinstance(value, Mapping | list | tuple):
            stack += [(part, depth + 1) for part in (value.values() if isinstance(value, Mapping) else value)]


def parse_overrides(assignments: Iterable[str]) -> dict[str, Any]:
    """Return the `--set` arguments by dotted key. A value that is not valid TOML is taken as text."""
    overrides = {}
    for assignment in assignments:
        key, equals, text = (part.strip() for part in assignment.partition("="))
        if not equals or not key:
            raise InputError(
                f"--set {printable(assignment)}: write it as section.key=value, such as network.link_count=50."
            )
        try:
            # The value of a file key is parsed under that key's name, so that a path keeps its backslashes.
            network_key = key.removeprefix("network.")
            name = network_key if network_key in FILE_KEYS else "value"
            overrides[key] = _parse(f"{name} = {text}")[name]
        except tomllib.TOMLDecodeError:
            overrides[key] = None if text.lower() == "none" else text
        except ValueError as error:
            raise InputError(f"--set {printable(key)}: {str(error).partition(' (at')[0]}. Correct it.") from error
    return overrides


@dataclass(frozen=True)
class Document:
    """Keys as the user wrote them, and where they came from."""

    keys: dict[str, Any]
    name: str
    folder: Path = Path()
    text: str = ""
    overridden: dict[str, str] = field(default_factory=dict)
    """For each dotted key that was replaced, the words with which an error names where its value came from."""

    @classmethod
    def of_mapping(cls, keys: Mapping[str, Any], name: str) -> "Document":
        """Take keys that a program gave, or that were parsed from a file."""
        _check_bounds(keys, name)
        return cls(plain_value("", keys), name)

    @classmethod
    def read(cls, path: Path) -> "Document":
        """Parse a TOML file, however it was saved."""
        content = read_bytes(path)
        if len(content) > _MAX_BYTES:
            raise InputError(f"{path}: a scenario may have up to {_MAX_BYTES >> 20} MB. Put its data in tables.")
        text = decode(path, content, None, [])
        try:
            keys = _parse(text)
        except ValueError as error:
            place = re.search(r" \(at (?:line (\d+), column \d+|end of document)\)", str(error))
            line = int(place[1]) if place and place[1] else text.rstrip().count("\n") + 1
            hint = 'Write key = value, with text in straight quotes ("…") and numbers such as -1.5.'
            if "\\" in text.split("\n")[line - 1]:
                hint = "Write paths with / or in single quotes."
            problem = str(error).removesuffix(place[0] if place else "")
            raise InputError(f"{path}, line {line}: not TOML ({printable(problem)}). {hint}") from error
        return replace(cls.of_mapping(keys, str(path)), folder=path.parent, text=text)

    def overriding(self, overrides: Mapping[str, Any], origin: str | None = None) -> "Document":
        """Return the document with some keys replaced. Errors about them will name `origin`.

        A key is dotted or nested, and a number in it picks from a list, as in `events.0.at_ms`. None removes a key.
        """
        origin = origin or for_caller(command="--set", python="the override")
        values = {}
        for key, value in overrides.items():
            _check_bounds(value, f"{origin} {printable(str(key))}")
            values[str(key)] = plain_value(str(key), value)
        network = self.keys.get("network")
        turns_on_traffic = values.get("traffic") == {}  # Any other empty table changes nothing.
        values = dotted_overrides(values, network.get("kind", "random") if isinstance(network, dict) else None)
        keys = copy.deepcopy(self.keys)
        if turns_on_traffic:
            keys.setdefault("traffic", {})
        for dotted, value in values.items():
            try:
                _replace_key(keys, dotted, value)
            except (AttributeError, LookupError, TypeError, ValueError) as error:
                hint = "Write section.key, or events.N.key with N from 0."
                raise InputError(f"{origin} {printable(dotted)}: {self.name} has no such place. {hint}") from error
        return replace(self, keys=keys, overridden=self.overridden | dict.fromkeys(values, origin))

    def error(self, location: Sequence[str | int], text: str) -> InputError:
        """Return an error that names the key, and the line or override that set it."""
        dotted = ".".join(map(str, location))
        line = self._line(location)
        place = f"{self.name}{f', line {line}' if line else ''}:"
        for key, origin in self.overridden.items():
            is_inside_override = f"{dotted}.".startswith(f"{key}.")
            is_table_made_by_override = key.startswith(f"{dotted}.") and location[0] not in _parse(self.text)
            if is_inside_override or is_table_made_by_override:
                place = origin
                break
        placed = InputError(f"{place} {printable(dotted)}: {printable(text, 600)}")
        placed.key, placed.problem = dotted, text
        return placed

    def _line(self, location: Sequence[str | int]) -> int:
        """Return the line of the key, or else that of the nearest table above it, or else 0."""
        wanted = [str(step) for step in location]
        best_depth = best_line = 0
        table: list[str] = []
        seen: dict[str, int] = {}
        for number, line in enumerate(self.text.split("\n"), start=1):
            if header := re.match(r"\s*(\[\[?)\s*([\w.-]+)\s*\]\]?\s*(#|$)", line):
                here = table = header[2].split(".")
                if header[1] == "[[":
                    seen[header[2]] = seen.get(header[2], -1) + 1
                    table.append(str(seen[header[2]]))
            elif key := re.match(r"""\s*["']?([\w.-]+)["']?\s*=""", line):
                here = table + key[1].split(".")
            else:
                continue
            if here == wanted[: len(here)] and len(here) > best_depth:
                best_depth, best_line = len(here), number
        return best_line

    def validate(self, model: type[Model]) -> Model:
        """Return the keys as a `model`, or raise the first error in them."""
        try:
            return model.model_validate(self.keys)
        except ValidationError as failure:
            errors = failure.errors()
            # An unknown key comes first, because a misspelt key also causes the error that the right one is missing.
            unknown = [error for error in errors if error["type"] == "extra_forbidden"]
            raise self._explain(model, (unknown or errors)[0]) from None

    def _explain(self, root: type[BaseModel], error: Mapping[str, Any]) -> InputError:
        """Put one of pydantic's errors into our words."""
        location, owners = _walk(root, error["loc"])
        kind, given, context = error["type"], error["input"], error.get("ctx", {})
        if kind == "extra_forbidden":
            return self.error(location, f"unknown key. {_unknown_key_hint(root, owners[0], str(location[-1]))}")
        if kind == "missing":
            return self.error(location, "this is required. Add it.")
        if location == ["format"]:
            return self.error(location, f"{given!r} is not a format of this release. Upgrade distspin.")
        if kind == "union_tag_invalid":
            location, given, context = ([*location, "kind"], context["tag"], {"expected": context["expected_tags"]})
        if isinstance(given, str) and "'" in context.get("expected", ""):
            choices = re.findall(r"'(.*?)'", context["expected"])
            return self.error(location, f"{given!r} is not known. {suggestion(given, choices)}")
        if kind == "value_error":
            return self.error(location, re.sub(r"(?<![?…])$", ".", str(context["error"])))
        expected = re.sub(r"a valid dictionary.*", "a table", error["msg"]).replace("Input should", "must")
        return self.error(location, f"{expected.replace('a valid integer', 'a whole number')}, not {given!r:.60}.")


def _replace_key(keys: dict[str, Any], dotted: str, value: Any) -> None:
    *path, last = dotted.split(".", _MAX_DEPTH)
    table: Any = keys
    for step in path:
        table = table[int(step)] if step.isdigit() else table.setdefault(step, {})
    if value is None:
        table.pop(last, None)
    else:
        table[int(last) if isinstance(table, list) else last] = value


def _unknown_key_hint(root: type[BaseModel], table: type[BaseModel], key: str) -> str:
    """Say in which table the key belongs, or else which key of its own table was probably meant."""
    if key in root.model_fields:
        return "It belongs at the top, before any [table]."
    for name, known in root.model_fields.items():
        models = _models(known.annotation)
        if owners := [model for model in models if key in model.model_fields]:
            header = f"[[{name}]]" if typing.get_origin(known.annotation) is list else f"[{name}]"
            if len(models) == 1:
                return f"It belongs in {header}."
            return f"It belongs in {header} with kind = {' or '.join(repr(_kind(model)) for model in owners)}."
    return suggestion(key, table.model_fields)


def _models(annotation: Any) -> list[type[BaseModel]]:
    """Return the models that a type annotation mentions."""
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return [annotation]
    return [model for part in typing.get_args(annotation) for model in _models(part)]


def _kind(model: type[BaseModel]) -> str:
    return str(typing.get_args(model.model_fields["kind"].annotation)[0])


def _walk(root: type[BaseModel], path: Sequence[str | int]) -> tuple[list[str | int], list[type[BaseModel]]]:
    """Return the location of pydantic's error as keys, and the models in which the last key was sought.

    Where a table has several kinds, pydantic puts the kind into the location too. That step is left out.
    """
    location: list[str | int] = []
    owners = models = [root]
    for step in path:
        if len(models) > 1:
            models = [model for model in models if _kind(model) == step]
        elif isinstance(step, int):
            location.append(step)
        elif models:
            location.append(step)
            owners, known = models, models[0].model_fields.get(step)
            models = _models(known.annotation) if known else []
    return location, owners
