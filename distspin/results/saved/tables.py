"""Writes a run's tables as CSV files, and reads them back with the types that they had."""

import csv
import json
import re
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from distspin.errors import InputError
from distspin.files import csv_text, write_csv
from distspin.results.run.result import Columns

TABLES = ("rates", "rate-cdf", "timeline")
"""The tables that every run has."""
INDEX = "tables.json"
"""This file names any further tables, and the columns that are not numbers. CSV cannot tell the site 007 from 7."""

_NAME = re.compile(r"\w[\w .-]*")

Kinds = dict[str, str]
"""The kind of each column that does not hold numbers: `text` or `boolean`."""


def _number(field: str) -> float:
    return int(field) if field.removeprefix("-").isdigit() else float(field)


_READERS: dict[str, Callable[[str], Any]] = {
    "number": _number,
    "text": csv_text,
    "boolean": lambda field: bool(("false", "true").index(field.lower())),
}


def save_tables(folder: Path, tables: Mapping[str, Columns]) -> None:
    """Write each table as NAME.csv."""
    index = {}
    for name, columns in tables.items():
        with (folder / f"{name}.csv").open("w", encoding="utf-8", newline="") as stream:
            write_csv(stream, list(columns), zip(*columns.values(), strict=True))
        kinds = {title: kind for title, values in columns.items() if (kind := _kind(values)) != "number"}
        if name not in TABLES or kinds.keys() - {"link"}:
            index[name] = kinds
    if index:
        (folder / INDEX).write_text(json.dumps(index, indent=1) + "\n", encoding="utf-8", newline="\n")


def _kind(values: list[Any]) -> str:
    if any(isinstance(value, str) for value in values):
        return "text"
    return "boolean" if any(isinstance(value, bool | np.bool_) for value in values) else "number"


def read_index(folder: Path) -> dict[str, Kinds]:
    """Return the kinds of the columns of each table that `INDEX` names."""
    try:
        index: dict[str, Kinds] = json.loads((folder / INDEX).read_bytes())
        if all(_NAME.fullmatch(name) and {*kinds.values()} <= _READERS.keys() for name, kinds in index.items()):
            return index
    except FileNotFoundError:
        return {}
    except (OSError, ValueError, TypeError, AttributeError, RecursionError):
        pass
    raise InputError(f"{folder / INDEX}: this is damaged. Restore it, or repeat the run.")


def load_tables(folder: Path, required: Sequence[str] = TABLES) -> dict[str, Columns]:
    """Read the `required` tables, and those further tables whose files are still there."""
    index: dict[str, Kinds] = {name: {} for name in required}
    return {
        name: _read_table(folder / f"{name}.csv", {"link": "text"} | kinds, blanks=name not in TABLES)
        for name, kinds in (index | read_index(folder)).items()
        if name in required or (folder / f"{name}.csv").exists()
    }


def _read_table(path: Path, kinds: Kinds, *, blanks: bool) -> Columns:
    """Read one table. An empty field becomes None, but in a column of numbers that is allowed only with `blanks`."""
    line = 0
    try:
        with path.open(encoding="utf-8-sig", newline="") as stream:
            rows = csv.reader(stream)
            columns: Columns = {csv_text(name): [] for name in next(rows)}
            for row in rows:
                line = rows.line_num
                for (name, column), field in zip(columns.items(), row, strict=True):
                    blank = not field and (blanks or name in kinds)
                    column.append(None if blank else _READERS[kinds.get(name, "number")](field))
    except OSError as error:
        raise InputError(f"{path}: cannot read it ({error.strerror}). Restore it, or repeat the run.") from error
    except (ValueError, StopIteration, csv.Error) as error:
        raise InputError(f"{path}, line {line or 1}: this is damaged. Restore it, or repeat the run.") from error
    return columns
