"""A sheet is a file's content split into rows of fields. This module also splits delimited text in that way."""

import csv
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import islice
from pathlib import Path

from distspin.errors import InputError
from distspin.inputs.budget import Budget

Row = tuple[int, list[str]]
"""A line number, and the fields of that line without the spaces around them."""

SPACES = " "
"""The delimiter that stands for any run of spaces and tabs."""
UNCOMPUTED = "#UNCOMPUTED!"
"""The text of a workbook's field that holds a formula and no value."""

_DELIMITERS = (",", ";", "\t", "|", SPACES)
_MAX_EMPTY_LINES = 1_100_000
"""The most blank lines and comments. A spreadsheet may export all of its 1,048,576 rows."""


@dataclass(frozen=True, eq=False)
class Sheet:
    """Rows in which a table may stand: a workbook's sheet, a Python object's rows, or text split at one delimiter."""

    rows: Callable[[], Iterator[Row]]
    """Each call starts again from the top. Blank rows are left out."""
    delimiter: str = ""
    """Only text has a delimiter."""
    name: str = ""
    """Only a workbook's sheet has a name."""
    hidden: bool = False
    row_noun: str = "line"
    """What messages call a row, as in `line 3` or `feature 3`."""


def text_sheets(path: Path, text: str) -> list[Sheet]:
    """Return a sheet for each delimiter that the text might use. The right one is that in which a table is found."""
    delimiters = max(text.count(delimiter) for delimiter in _DELIMITERS if delimiter != SPACES)
    budget = Budget(path)
    budget.spend(delimiters, "cells", bytes_each=8)
    empty_lines = re.finditer(r'\n(?=[ \t,;|"]*+[\n#%])', text)
    if next(islice(empty_lines, _MAX_EMPTY_LINES, None), None):
        raise InputError(f"{path}: holds over {_MAX_EMPTY_LINES:,} blank lines and comments. Remove them.")
    for long_line in re.finditer(r"(?m)^.{100000,}", text):  # All the cells of a row are held at once.
        budget.spend(long_line.end() - long_line.start(), "cells", bytes_each=40)
    return [Sheet(partial(_text_rows, path, text, delimiter), delimiter) for delimiter in _DELIMITERS]


def _text_rows(path: Path, text: str, delimiter: str) -> Iterator[Row]:
    lines = (match[0] for match in re.finditer(r"[^\n]*\n|[^\n]+", text))
    if delimiter == SPACES:
        lines = (line.replace("\t", " ").strip() for line in lines)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    start = 1
    try:
        for row in reader:
            fields = [field.strip() for field in row]
            is_markdown_fence = len(fields) == 1 and fields[0].startswith("```")
            if any(fields) and not is_markdown_fence:
                if reader.line_num > start and any(field.count(delimiter) > 1 and "\n" in field for field in fields):
                    raise InputError(
                        f"{path}, line {start}: a quotation mark swallows the next rows. Close or remove it."
                    )
                yield start, fields
            start = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"{path}, line {start}: cannot split it into cells ({error}). Check its quotes.") from error


def is_comment(fields: list[str]) -> bool:
    """Tell whether a row of a file with no header is a comment. A spreadsheet's error, such as `#N/A`, is not."""
    return fields[0].startswith(("#", "%", "//")) and not re.fullmatch(r"#(N/A|[A-Z/0]+[!?])", fields[0])
