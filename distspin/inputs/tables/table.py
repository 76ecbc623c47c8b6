"""A table: the rows under a header. Every reader of tables uses it to find columns and to read ids and numbers.

A reader first *binds* the columns that it wants, which ties each `Column` to one of the table's headers. It then
reads the rows through those columns. Whatever is ambiguous is refused, with the file and the line.
"""

import math
import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cache, cached_property
from pathlib import Path
from typing import Self

from distspin.errors import InputError
from distspin.inputs.account import Account, first_few, printable
from distspin.inputs.tables.columns import (
    LENGTH,
    LOADS,
    MAY_BE_A_LOAD,
    MAY_MATTER,
    UNITS,
    Column,
    bare_name,
    split_header,
)
from distspin.inputs.tables.numbers import LONGEST_NUMBER, MAYBE_THOUSANDS, PLAIN_NUMBER, TYPOGRAPHY, decimal_degrees
from distspin.inputs.tables.sheet import SPACES, UNCOMPUTED, Row, Sheet

_MAX_PADDED_FIELDS = 50_000_000
"""Short rows are padded to the header's width. Without this limit, a small file with a wide header could take hours."""

_RADIO_UNIT = re.compile(r"(?i)(?<![a-z])(dbm|dbw|mw|dbi|dbd|mhz|ghz)(?![a-z])")
"""The user is told of an ignored column that is in watts, or has one of these units anywhere in its header."""

_SPREADSHEET_ERRORS = {"#N/A", "#REF!", "#VALUE!", "#NAME?", "#DIV/0!", "#NUM!", "#NULL!", "#SPILL!", "#NV", "#BEZUG!"}


@cache
def _ranks(column: Column) -> dict[str, int]:
    """Rank the spellings of a column, the best lowest: all synonyms have 0, and the fallbacks 1, 2 and so on."""
    ranks = dict.fromkeys(column.synonyms, 0)
    for rank, name in enumerate(column.fallbacks, start=1):
        ranks.setdefault(name, rank)
    return ranks


@dataclass(eq=False)
class Table:
    """The rows under a header. `Source` makes tables."""

    path: Path
    account: Account
    sheet: Sheet
    header_line: int
    """It is 0 if the header is not a line of the file, but was made up by a reader."""
    header: list[str]
    bare_names: list[str]
    """The bare names of the headers by which columns can be found."""
    mapping: Mapping[str, str]
    """The user's `network.columns`: the header of each column. An empty header means that the column is ignored."""
    similar_sheets: Iterable[str]
    """The names of the workbook's visible sheets that have these same columns."""

    def __post_init__(self) -> None:
        # For each bound column, by its name: its index in a row, and the factor that converts its unit.
        self._index: dict[str, int] = {}
        self._factor: dict[str, float] = {}
        # These are the bare names of the headers that the user chose to ignore.
        self._switched_off = {split_header(name)[0] for name, title in self.mapping.items() if not title}

    @property
    def has_own_header(self) -> bool:
        """Whether the user wrote the header. A map has none, for example, and nor has a bare list of numbers."""
        return self.header_line > 0

    def row_name(self, line: int) -> str:
        """Name a row for a message, as in `line 3`."""
        return f"{self.sheet.row_noun} {line}"

    def where(self, line: int) -> str:
        """Name the file and the line for a message. Line 0 means the whole file."""
        return f"{self.path}, {self.row_name(line)}" if line else str(self.path)

    def error(self, line: int, text: str) -> InputError:
        """Return an error that names the file and the line."""
        return InputError(f"{self.where(line)}: {printable(text, 600)}")

    def note(self, text: str) -> None:
        """Tell the user something about this file."""
        self.account.note(f"{self.path.name}: {text}")

    def header_is_doubtful(self) -> bool:
        """Tell whether the header could as well be a line of prose, or a row of ids such as `a,b` or `1,2`."""
        if self.sheet.delimiter == SPACES:
            below = (fields for line, fields in self.sheet.rows() if line > self.header_line)
            if len(next(below, self.header)) != len(self.header):
                return True
        return all(len(name) < 2 or name.isdigit() for name in self.bare_names[:2]) and not self.mapping

    def _indices_of(self, title: str) -> list[int]:
        """Return the indices of the headers that read `title`, in any case."""
        title = title.strip().casefold()
        return [index for index, field in enumerate(self.header) if title and field.casefold() == title]

    def candidates(self, column: Column) -> list[int]:
        """Return the indices of the headers that may be `column`, the likeliest first."""
        title = self.mapping.get(column.name)
        if title == "":
            return []
        if title is not None and (mapped := self._indices_of(title)):
            return mapped
        ranks = _ranks(column)
        indices = [index for index, name in enumerate(self.bare_names) if name in ranks]
        if indices and self.mapping:
            taken = {index for title in self.mapping.values() for index in self._indices_of(title)}
            indices = [index for index in indices if index not in taken]
        return sorted(indices, key=lambda index: ranks[self.bare_names[index]])

    def bind(self, *columns: Column) -> Self:
        """Bind each of `columns` to its likeliest free header, if it has one. Refuse two equally likely headers."""
        for column in columns:
            if self.has(column):
                continue
            free = [index for index in self.candidates(column) if index not in self._index.values()]
            ranks = [_ranks(column).get(self.bare_names[index]) for index in free[:2] if index < len(self.bare_names)]
            if len(ranks) > 1 and ranks[0] == ranks[1]:
                first, second = (self.header[index] for index in free[:2])
                hint = f"Rename one, or set network.columns.{column.name} to the right one."
                if first.casefold() == second.casefold():
                    hint = "Rename or remove one."
                raise self.error(self.header_line, f"{first!r} and {second!r} could both be {column.name}. {hint}")
            if free:
                self.bind_at(column, free[0])
            elif self.mapping.get(column.name) == "":
                self.account.mapped.add(column.name)
                self.switch_off(column)
        return self

    def bind_at(self, column: Column, index: int) -> None:
        """Bind `column` to the header at `index`. Refuse a unit that cannot be converted."""
        self._index[column.name] = index
        unit = self.unit(column)
        is_mapped = index in self._indices_of(self.mapping.get(column.name, ""))
        if is_mapped:
            self.account.mapped.add(column.name)
        # A header that the user mapped may have any remark in brackets, as long as that is not a wrong unit.
        if column.units and unit not in column.units and (not is_mapped or re.fullmatch(UNITS, unit)):
            usual = next(name for name in column.units if name)
            text = f"{self.header[index]!r} is in {unit}. Convert it to {usual}, and say so in the header."
            raise self.error(self.header_line, text)
        self._factor[column.name] = column.units.get(unit, 1.0)

    def unbind(self, column: Column) -> None:
        """Ignore `column` after all."""
        self._index.pop(column.name, None)

    def switch_off(self, column: Column) -> None:
        """Ignore `column`, and do not point out its headers as ones that may matter."""
        self.unbind(column)
        self._switched_off.update(_ranks(column))

    def has(self, column: Column) -> bool:
        """Tell whether `column` is bound."""
        return column.name in self._index

    def title(self, column: Column) -> str:
        """Return the header of a bound column, as it was typed."""
        return self.header[self._index[column.name]]

    def unit(self, column: Column) -> str:
        """Return the unit that the header of a bound column names, or ''."""
        return split_header(self.title(column))[1]

    def record(self, form: str, *, all_used: bool = False) -> None:
        """Enter the table in the account, and point out ignored columns that may matter. `form` says what it held."""
        bound = set(self._index.values())
        ignored = [] if all_used else [title for index, title in enumerate(self.header) if title and index not in bound]
        if sheet_name := self.sheet.name:
            form += f", on the sheet {sheet_name!r}"
            if self.sheet.hidden:
                self.note(f"read the hidden sheet {sheet_name!r}, as no visible one has the columns.")
            if others := [name for name in self.similar_sheets if name != sheet_name]:
                self.note(f"read the sheet {sheet_name!r}, and not {first_few(others)}, which has the same columns.")
        used = {name: self.header[index] for name, index in self._index.items() if self.header[index]}
        self.account.files.append({"file": self.path.name, "form": form, "used": used, "ignored": ignored})
        doubtful = [
            title
            for title, name in {title: bare_name(title) for title in ignored}.items()
            if self._may_matter(title, name) and name not in self._switched_off
        ]
        if doubtful:
            self.note(f"ignored {first_few(doubtful, 12)}, which may matter. network.columns can say what a column is.")

    def _may_matter(self, title: str, name: str) -> bool:
        """Tell whether a column with this header and this bare name could change the result."""
        has_radio_unit = split_header(title)[1] in ("w", "dbm") or _RADIO_UNIT.search(title)
        may_be_a_load = self.account.has_traffic and MAY_BE_A_LOAD.search(title)
        return bool(MAY_MATTER.search(name) or has_radio_unit or may_be_a_load)

    def rows(self) -> Iterator[Row]:
        """Yield the rows of data, each as wide as the header. Repeated headers and comments are skipped."""
        width, padded_fields = len(self.header), 0
        for line, fields in self.sheet.rows():
            if line <= self.header_line or (self.has_own_header and fields == self.header):
                continue
            # A row such as `#1,a,b` is no comment: its id begins with #.
            if fields[0].startswith("#") and (not any(fields[1:]) or fields[0] == "#" or fields[0].startswith("# ")):
                continue
            if len(fields) != width:
                if any(fields[width:]) or (self.sheet.delimiter == SPACES and len(fields) > 1):
                    hint = "Put quotes around a name or number that holds the separator, and fill in blank cells."
                    raise self.error(line, f"there are {len(fields)} cells under {width} headers. {hint}")
                padded_fields += width
                if padded_fields > _MAX_PADDED_FIELDS:
                    raise self.error(line, f"too many rows are shorter than the {width:,} headers. Remove columns.")
                fields = (fields + [""] * width)[:width]
            yield line, fields

    def field(self, row: Row, column: Column) -> str:
        """Return the row's text in `column`. It is blank if the column is not bound."""
        index = self._index.get(column.name)
        return "" if index is None else self.computed(row[0], row[1][index])

    def computed(self, line: int, field: str) -> str:
        """Return `field`, but refuse a formula that the spreadsheet never computed."""
        if field == UNCOMPUTED:
            raise self.error(
                line, "a formula has no stored value. Recalculate the workbook in a spreadsheet and save it."
            )
        return field

    def name(self, row: Row, column: Column) -> str:
        """Return the row's id in `column`, as it was typed. Refuse a blank one."""
        text = self.field(row, column)
        if not text:
            raise self.error(row[0], f"{column.name} is blank. Fill it in, or remove the row.")
        return self.checked_name(row[0], text)

    def checked_name(self, line: int, text: str) -> str:
        """Return `text`, but refuse a spreadsheet's error, and characters that are not fit to show in a terminal."""
        if re.search(r"[\x00-\x1f\x7f-\x9f\u2028\u2029\ud800-\udfff]", text):
            raise self.error(line, f"{text[:40]!r} holds a line break or control character. Remove it.")
        if self.computed(line, text) in _SPREADSHEET_ERRORS:
            raise self.error(line, f"{text} is a spreadsheet's error, not a name. Mend the cell, or remove the row.")
        return text

    def value(self, row: Row, column: Column) -> float:
        """Return the row's number in `column`, converted to the usual unit. Refuse one outside the column's span."""
        value = self.number(row[0], self.field(row, column), column) * self._factor[column.name]
        if column.name.endswith("lon") and 180 < abs(value) <= 360:  # A longitude may count on past the antimeridian.
            value = round(math.remainder(value, 360), 10)
        low, high = column.span
        if not low <= value <= high:
            span = f"±{high:,.0f}" if low == -high else f"{low:g} to {high:g}"
            raise self.error(row[0], f"{column.name} is {value:g}, outside {span}. {column.hint}")
        return value

    def number(self, line: int, field: str, column: Column) -> float:
        """Parse a finite number. It may have a decimal point or comma, and the column's unit after it."""
        text = field
        if len(field) > LONGEST_NUMBER:
            raise self.error(line, f"{column.name} is {field[:20]!r}…, too long for a number. Correct it.")
        if column.units is LENGTH or column in LOADS or not PLAIN_NUMBER.fullmatch(text):
            axis = column.name[-3:]
            if axis in ("lat", "lon") and (degrees := decimal_degrees(field, axis)) is not None:
                return degrees
            text = field.translate(TYPOGRAPHY)
            unit = re.search(r"[a-zA-Z°]*$", text[-8:])
            if unit and unit[0] and column.units.get(unit[0].lower()) == self._factor.get(column.name, 1.0):
                text = text.removesuffix(unit[0])
            text = self._with_decimal_point(line, text, column)
            # A space between digits may only separate thousands: `1 200` is a number, and `1 20` is two.
            if not PLAIN_NUMBER.fullmatch(text) or re.search(r"\d\s+(?!\d{3}(?!\d))\d", field):
                problem = f"is {field[:40]!r}, not a number" if field else "is blank"
                raise self.error(line, f"{column.name} {problem}. Give a number, or remove the entry.")
        if not math.isfinite(value := float(text)):
            raise self.error(line, f"{column.name} is {field[:40]!r}, which is out of range. Correct it.")
        return value

    def _with_decimal_point(self, line: int, text: str, column: Column) -> str:
        """Rewrite a number with a decimal point and no thousands separators.

        `1,234` and `1.234` are ambiguous only as lengths and loads, since no other column can be in the thousands.
        There, the mark must be the one that the table's other such numbers use as their decimal mark.
        """
        if re.fullmatch(r"[-+]?\d{1,3}((,\d{3})+\.\d+|(,\d{3}){2,})", text):  # 1,234.5 or 1,234,567
            return text.replace(",", "")
        if re.fullmatch(r"[-+]?\d{1,3}((\.\d{3})+,\d+|(\.\d{3}){2,})", text):  # 1.234,5 or 1.234.567
            return text.replace(".", "").replace(",", ".")
        if (column.units is LENGTH or column in LOADS) and (ambiguous := MAYBE_THOUSANDS.fullmatch(text)):
            marks = self._marks_for_loads if column in LOADS else self._marks_for_lengths
            if marks != {ambiguous[1]}:
                hint = "Write all numbers with a decimal point and no thousands separator."
                raise self.error(line, f"{column.name} is {text!r}, which may be a fraction or thousands. {hint}")
        return text.replace(",", ".")

    @cached_property
    def _marks_for_lengths(self) -> set[str]:
        return self._decimal_marks("x", "y", "m") or {"."}

    @cached_property
    def _marks_for_loads(self) -> set[str]:
        """Loads are often whole numbers. Then only semicolons between the fields may hint at a decimal comma."""
        marks = self._decimal_marks("x", "y", "m", "lat", "lon", "mbps")
        return marks if marks or self.sheet.delimiter == ";" else {"."}

    def _decimal_marks(self, *endings: str) -> set[str]:
        """Return the decimal marks of the unambiguous numbers in the columns whose names have one of these endings."""
        indices = [index for name, index in self._index.items() if name.rpartition("_")[2] in endings]
        marks = set()
        for _, fields in self.rows():
            for index in indices:
                text = fields[index][:LONGEST_NUMBER].translate(TYPOGRAPHY)
                if not MAYBE_THOUSANDS.fullmatch(text) and (match := re.search(r"([.,])\d+$", text)):
                    marks.add(match[1])
        return marks
