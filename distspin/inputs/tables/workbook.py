"""Read the sheets of an xlsx workbook as rows of text."""

import io
import re
import warnings
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise, repeat
from pathlib import Path
from typing import Any

from distspin.errors import InputError
from distspin.inputs.budget import Budget, xml_elements
from distspin.inputs.tables.numbers import PLAIN_NUMBER
from distspin.inputs.tables.sheet import UNCOMPUTED, Row, Sheet
from distspin.inputs.zipped import Zipped

_MAX_ROWS, _MAX_FIELDS = 1 << 20, 20_000_000


def workbook_sheets(path: Path, content: bytes) -> list[Sheet]:
    """Return the workbook's sheets, with the hidden ones last."""
    archive = _Archive(path, content)
    try:
        reader = _load(archive, content, data_only=True)
        members = {sheet.name: relation.target for sheet, relation in reader.parser.find_sheets()}
        xml = {sheet.title: archive.members[members[sheet.title]] for sheet in reader.wb.worksheets}
        # openpyxl gives either the stored values or the formulas, so a workbook with formulas is opened twice.
        has_formulas = any(re.search(rb"<(\w{1,9}:)?f[ >/]", member) for member in xml.values())
        formulas = _load(archive, content, data_only=False).wb.worksheets if has_formulas else repeat(None)
        # openpyxl reports this flag as set where the file does not have it.
        to_compute = re.search(rb"""fullCalcOnLoad=["'](1|true)""", archive.read(reader.parser.workbook_part_name))
        sheets = [
            Sheet(
                _Worksheet(path, sheet, formula_sheet, _merged_ranges(xml[sheet.title]), bool(to_compute)).rows,
                name=sheet.title,
                hidden=sheet.sheet_state != "visible",
            )
            for sheet, formula_sheet in zip(reader.wb.worksheets, formulas, strict=False)
        ]
    except Exception as error:  # openpyxl passes on whatever its parsers raise, and wraps our own errors
        for cause in (error, error.__cause__):
            if isinstance(cause, InputError):
                raise cause from None
        raise InputError(f"{path}: this is not a readable xlsx workbook. Unzip it, or save it as CSV.") from error
    return sorted(sheets, key=lambda sheet: sheet.hidden)


class _Archive:
    """Stands in for openpyxl's zip file, so that each member is unpacked within bounds and paid for before parsing."""

    def __init__(self, path: Path, content: bytes) -> None:
        self._zipped, self._budget = Zipped(path, content, "xlsx workbook"), Budget(path)
        self.filename = str(path)
        self.members: dict[str, bytes] = {}

    def namelist(self) -> list[str]:
        return self._zipped.names

    def read(self, name: str) -> bytes:
        """Return a member that openpyxl parses whole, such as the styles."""
        if name not in self.members:
            self.members[name] = self._zipped.read(name)
            self._budget.spend(xml_elements(self.members[name]), "styles and settings", bytes_each=400)
        return self.members[name]

    def open(self, name: str, mode: str = "r") -> io.BytesIO:
        """Return a member that openpyxl parses a row or a string at a time. Only the largest of those costs much."""
        if name not in self.members:
            xml = self.members[name] = self._zipped.read(name)
            self._budget.spend(xml_elements(xml), "cells", bytes_each=20)
            ends = [0, *(match.end() for match in re.finditer(rb"</(\w{1,9}:)?(row|si)>", xml)), len(xml)]
            largest = max(xml_elements(xml[start:end]) for start, end in pairwise(ends))
            self._budget.spend(largest, "cells", bytes_each=200)
        return io.BytesIO(self.members[name])


def _load(archive: _Archive, content: bytes, *, data_only: bool) -> Any:
    """Do what `openpyxl.load_workbook` does, but through `archive`. Return the reader, whose `wb` is the workbook."""
    from openpyxl.reader.excel import ExcelReader

    reader: Any = ExcelReader(io.BytesIO(content), read_only=True, data_only=data_only, keep_links=False)
    reader.archive = archive
    with warnings.catch_warnings(action="ignore"):
        reader.read()
    return reader


@dataclass(frozen=True)
class _Merged:
    """A range of merged cells: its last line, and the indices of its columns."""

    last_line: int
    columns: range


def _merged_ranges(xml: bytes) -> dict[int, list[_Merged]]:
    """Return a sheet's merged cells by their first line. openpyxl does not give them for a sheet that it streams."""
    from openpyxl.utils import column_index_from_string

    ranges = defaultdict(list)
    for match in re.finditer(rb"""mergeCell\s+ref=["']([A-Z]{1,3})(\d{1,7}):([A-Z]{1,3})(\d{1,7})""", xml):
        left, top, right, bottom = (part.decode() for part in match.groups())
        columns = range(column_index_from_string(left) - 1, column_index_from_string(right))
        ranges[int(top)].append(_Merged(int(bottom), columns))
    return ranges


@dataclass
class _Worksheet:
    """One sheet, as openpyxl gives it with its stored `values`, and with its `formulas` if the workbook has any."""

    path: Path
    values: Any
    formulas: Any
    merged: dict[int, list[_Merged]]
    to_compute: bool
    """Whether the workbook asks to be computed when it is opened. Writers that cannot compute do so, and store 0."""

    def rows(self) -> Iterator[Row]:
        """Yield the rows that are not blank."""
        for view in filter(None, (self.values, self.formulas)):
            view.reset_dimensions()  # some writers state a wrong size, which would cut the table short
        field_count = 0
        merged_texts: dict[_Merged, str] = {}
        try:
            formula_rows = self.formulas.iter_rows() if self.formulas else repeat(())
            for line, (row, formula_row) in enumerate(zip(self.values.iter_rows(), formula_rows, strict=False), 1):
                fields = self._fields(row, formula_row)
                merged_texts = {merged: text for merged, text in merged_texts.items() if line <= merged.last_line}
                for merged in self.merged.get(line, ()):
                    if merged.columns.start < len(fields):
                        merged_texts[merged] = fields[merged.columns.start]
                field_count += len(row) + sum(len(merged.columns) + 1 for merged in merged_texts)
                if line > _MAX_ROWS or field_count > _MAX_FIELDS:
                    raise ValueError("too many fields")
                if any(fields):
                    yield line, _with_merged_cells(fields, merged_texts) if merged_texts else fields
        except Exception as error:
            hint = "Save it again, or as CSV."
            raise InputError(f"{self.path}: the sheet {self.values.title!r} is damaged or too large. {hint}") from error

    def _fields(self, row: Any, formula_row: Any) -> list[str]:
        fields = [_displayed_text(field) for field in row]
        for index, formula in enumerate(formula_row):
            stored = row[index]
            is_stand_in = stored.value is None or (self.to_compute and stored.value == 0)
            if formula.data_type == "f" and stored.data_type != "str" and is_stand_in:
                fields[index] = UNCOMPUTED
        return fields


def _with_merged_cells(fields: list[str], merged_texts: dict[_Merged, str]) -> list[str]:
    """Give each merged cell of a row the text of its range.

    A row with no number may be a title or a header, whose text must stand once. There only the first column gets it.
    """
    has_number = any(map(PLAIN_NUMBER.fullmatch, [*fields, *merged_texts.values()]))
    filled = fields + [""] * (max(merged.columns.stop for merged in merged_texts) - len(fields))
    for merged, text in merged_texts.items():
        for index in merged.columns if has_number else merged.columns[:1]:
            filled[index] = text
    return filled


def _displayed_text(field: Any) -> str:
    """Return an openpyxl field as the user sees it. For example, 7 in the number format 000 is `007`."""
    value = field.value
    if value is None:
        return ""
    if type(value) in (int, float) and float(value).is_integer():
        padded = re.fullmatch("0+", field.number_format or "")
        return str(int(value)).zfill(len(padded[0]) if padded else 0)
    return str(value).strip()
