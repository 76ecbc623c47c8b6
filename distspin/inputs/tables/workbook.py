"""Read the sheets of an xlsx workbook as rows of text."""

import io
import re
import warnings
from collections.abc import Iterator
from functools import partial
from itertools import repeat
from pathlib import Path
from typing import Any

from distspin.errors import InputError
from distspin.inputs.tables.sheet import UNCOMPUTED, Row, Sheet
from distspin.inputs.zipped import Zipped

_MAX_ROWS, _MAX_FIELDS = 1 << 20, 20_000_000


def workbook_sheets(path: Path, content: bytes) -> list[Sheet]:
    """Return the workbook's sheets, with the hidden ones last."""
    from openpyxl import load_workbook

    archive = Zipped(path, content, "xlsx workbook")
    members = (archive.read(name) for name in archive.names if "sheets/" in name)
    has_formulas = any(re.search(rb"<(\w{1,9}:)?f[ >/]", member) for member in members)
    try:
        # openpyxl gives either the stored values or the formulas, so a workbook with formulas is opened twice.
        with warnings.catch_warnings(action="ignore"):
            values = load_workbook(io.BytesIO(content), read_only=True, data_only=True).worksheets
            formulas = load_workbook(io.BytesIO(content), read_only=True).worksheets if has_formulas else repeat(None)
    except Exception as error:  # openpyxl passes on whatever its zip and XML parsers raise
        raise InputError(f"{path}: this is not a readable xlsx workbook. Unzip it, or save it as CSV.") from error
    sheets = [
        Sheet(partial(_rows, path, sheet, formula_sheet), name=sheet.title, hidden=sheet.sheet_state != "visible")
        for sheet, formula_sheet in zip(values, formulas, strict=False)
    ]
    return sorted(sheets, key=lambda sheet: sheet.hidden)


def _rows(path: Path, sheet: Any, formula_sheet: Any) -> Iterator[Row]:
    """Yield the rows of an openpyxl sheet. `formula_sheet` is the same sheet with its formulas, or None."""
    for view in filter(None, (sheet, formula_sheet)):
        view.reset_dimensions()  # some writers state a wrong size, which would cut the table short
    field_count = 0
    try:
        formula_rows = formula_sheet.iter_rows() if formula_sheet else repeat(())
        for line, (row, formula_row) in enumerate(zip(sheet.iter_rows(), formula_rows, strict=False), start=1):
            field_count += len(row)
            if line > _MAX_ROWS or field_count > _MAX_FIELDS:
                raise ValueError("too many fields")
            fields = [_displayed_text(field) for field in row]
            for index, formula in enumerate(formula_row):
                if formula.data_type == "f" and row[index].value is None and row[index].data_type != "str":
                    fields[index] = UNCOMPUTED
            if any(fields):
                yield line, fields
    except Exception as error:
        hint = "Save it again, or as CSV."
        raise InputError(f"{path}: the sheet {sheet.title!r} is damaged or too large. {hint}") from error


def _displayed_text(field: Any) -> str:
    """Return an openpyxl field as the user sees it. For example, 7 in the number format 000 is `007`."""
    value = field.value
    if value is None:
        return ""
    if type(value) in (int, float) and float(value).is_integer():
        padded = re.fullmatch("0+", field.number_format or "")
        return str(int(value)).zfill(len(padded[0]) if padded else 0)
    return str(value).strip()
