"""Open a user's file, tell its format from its content, and find the table in it.

The delimiter of a text file is not guessed, and nor is the line of its header. Every delimiter and each of the first
rows is tried, until a row names the columns that a reader needs.
"""

import json
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from distspin.errors import InputError
from distspin.inputs.account import Account, printable
from distspin.inputs.scenario.network_keys import TableKeys
from distspin.inputs.tables.columns import Column, bare_names
from distspin.inputs.tables.numbers import loose_number
from distspin.inputs.tables.sheet import SPACES, Row, Sheet, text_sheets
from distspin.inputs.tables.table import Table
from distspin.inputs.text import Held, decode, read_bytes
from distspin.inputs.zipped import ZIP_MARK, Zipped

HEADER_ROWS = 100
"""How far down the header may stand."""

DOCUMENT_FORMATS = ("json", "xml", "kmz")
"""The formats of maps and topologies."""
ARRAY_FORMATS = ("array", "npy", "npz", "mat")

_WIDEST_HEADER = 500
_NOT_TABLES = {
    "json": "JSON",
    "xml": "XML",
    "kmz": "a KMZ map",
    "array": "a NumPy array",
    "npy": "a NumPy array",
    "npz": "a NumPy archive",
    "mat": "a MATLAB file",
}
_UNUSABLE = {
    b"\xd0\xcf\x11\xe0": "an old Excel file. Save it as xlsx or CSV",
    b"\x89HDF": "an HDF5 file. Save the matrix as npy, mat (-v7) or CSV",
    b"%PDF": "a PDF file. Copy its table into a CSV file",
    b"PAR1": "a Parquet file. Save it as CSV, or pass it from Python as a DataFrame",
    b"SQLite format 3\0": "an SQLite database or GeoPackage. Export the links as CSV or GeoJSON",
    b"\0\0\x27\x0a": "a shapefile. Export the layer as GeoJSON or KML",
}
"""The first bytes of formats that cannot be read, and what to tell the user about each."""
_MAT_4 = re.compile(rb"(?s)[\0-\x34]\0{3}.{8}[\0\1]\0{3}[\2-\x40]\0{3}|\0\0[\3\4].{9}\0{3}[\0\1]\0{3}[\2-\x40]")
"""A MAT-file of version 4 has no mark. It starts with five integers, in either byte order: a type, the numbers of rows
and columns, whether it is complex, and the length of a name.
"""


def _declared_encoding(content: bytes) -> str | None:
    """Return the code page that an XML file declares, if Python knows it and the declaration is written in it."""
    match = re.match(rb"""<\?xml[^>]{0,40}encoding=["'](?!(?i:utf))([\w-]{1,20})""", content)
    try:
        return match[1].decode() if match and b"<?xml".decode(match[1].decode()) == "<?xml" else None
    except (LookupError, ValueError):
        return None


def _text_format(text: str) -> str:
    """Tell from its start whether text is `xml`, `json` or other `text`."""
    start = re.sub(r"\A(?:\s*+(?://|```)[^\n]*+)*+\s*+", "", text)  # skip comments and Markdown fences
    if re.match(r"<(\?xml|!|kml|[\w:]+\s+xmlns|[\w:]+>\s*<)", start):
        return "xml"
    # A K7 connectivity trace is a CSV table under one line of JSON.
    if re.match(r"\{[^\n]*\n\s*+[^\s\"'{}\[\]/]", start) and start[: start.index("\n")].rstrip(',;\t "').endswith("}"):
        return "text"
    return "json" if re.match(r"""\{\s*["'}/]|\[\s*[\[{"\]]""", start) else "text"


def _with_units_joined(words: list[str]) -> list[str]:
    """Mend a header that was split at spaces: remove a leading `#`, and join `RSSI` and `(dBm)` again."""
    headers = re.findall(r"[^\0]+(?:\0[(\[][^\0]*)?", "\0".join(words).removeprefix("#\0"))
    return [header.replace("\0", " ") for header in headers]


def _likely_titles(table: Table, form: Sequence[Column]) -> dict[str, str]:
    """Guess the headers of the columns that a table lacks, such as `NearLatitude` for `left_lat`.

    Each column takes the first free header that has its quantity, such as `lat`, in it.
    """
    taken = {index for column in form for index in table.candidates(column)}
    titles = {}
    for column in form:
        if column.units and not table.candidates(column):
            word = column.name.removeprefix("left_").removeprefix("right_").partition("_")[0]
            pattern = f"{word}$" if len(word) == 1 else word
            alike = (index for index, name in enumerate(table.bare_names) if re.search(pattern, name))
            if (index := next((index for index in alike if index not in taken), None)) is not None:
                taken.add(index)
                titles[column.name] = table.header[index]
    return titles


class _Header(NamedTuple):
    """A row that may be the header of a table."""

    sheet: Sheet
    row: Row
    bare_names: list[str]


class Source:
    """An input that a scenario names: a file, or data from Python that is `Held` in place of one."""

    def __init__(self, file: str, keys: TableKeys, account: Account) -> None:
        self.path, self.keys, self.account = Path(file), keys, account
        self.held = file if isinstance(file, Held) else None

    def error(self, text: str) -> InputError:
        """Return an error that names the file."""
        return InputError(f"{self.path}: {printable(text, 600)}")

    def note(self, text: str) -> None:
        """Tell the user something about this file."""
        self.account.note(f"{self.path.name}: {text}")

    @cached_property
    def content(self) -> bytes:
        """The bytes of the file. Held data has none."""
        return read_bytes(self.path)

    @cached_property
    def text(self) -> str:
        """The content of the file as text."""
        return self.decoded(self.content)

    def decoded(self, content: bytes) -> str:
        """Decode the content of the file, or of a member of its archive."""
        notes: list[str] = []
        text = decode(self.path, content, self.keys.encoding or _declared_encoding(content), notes)
        for note in notes:
            self.account.note(note)
        return text

    @cached_property
    def format(self) -> str:
        """The format, which the content alone decides.

        A file is `text`, `xlsx`, `json`, `xml`, `kmz`, `npy`, `npz` or `mat`. Held data is `rows` or `array`.
        """
        if self.held is not None:
            return "array" if self.held.rows is None else "rows"
        for mark, description in _UNUSABLE.items():
            if self.content.startswith(mark):
                raise self.error(f"this is {description}.")
        if self.content.startswith(ZIP_MARK):
            return self._zip_format()
        if self.content.startswith(b"\x93NUMPY"):
            return "npy"
        if re.match(rb"MATLAB \d\.\d MAT-file", self.content):
            return "mat"
        if _MAT_4.match(self.content):
            raise self.error("this is a MATLAB file of version 4. Save it again with save -v7.")
        return _text_format(self.text)

    def _zip_format(self) -> str:
        members = Zipped(self.path, self.content).names
        if "mimetype" in members and "content.xml" in members:
            raise self.error("this is an OpenDocument file (.ods). Save it as xlsx or CSV.")
        for ending, name in (("[content_types].xml", "xlsx"), (".kml", "kmz"), (".npy", "npz")):
            if any(member.lower().endswith(ending) for member in members):
                return name
        raise self.error("this is a zip archive with no workbook, map or array. Unzip it.")

    def _sheets(self) -> list[Sheet]:
        if self.format in _NOT_TABLES:
            raise self.error(f"this is {_NOT_TABLES[self.format]}, where a table is needed. Give CSV or xlsx.")
        if self.held is not None:
            rows = self.held.rows or []
            if all(len(fields) == 1 for _, fields in rows):
                # pandas puts whole lines into one column if it is not told a file's delimiter.
                return text_sheets(self.path, "\n".join(fields[0] for _, fields in rows))
            return [Sheet(lambda: iter(rows), row_noun=self.held.row_noun)]
        if self.format == "xlsx":
            from distspin.inputs.tables.workbook import workbook_sheets

            return workbook_sheets(self.path, self.content)
        return text_sheets(self.path, self.text)

    @cached_property
    def first_rows(self) -> dict[Sheet, list[Row]]:
        """The first rows of each sheet, among which its header must stand."""
        first_rows = {}
        for sheet in self._sheets():
            rows: list[Row] = []
            try:
                rows.extend(islice(sheet.rows(), HEADER_ROWS))
            except InputError:
                # The delimiter may be wrong. If it is right, the error comes again when the table is read.
                if not rows:
                    continue
            first_rows[sheet] = rows
        return first_rows

    @cached_property
    def _possible_headers(self) -> list[_Header]:
        headers = []
        for sheet, rows in self.first_rows.items():
            for line, fields in rows:
                if sheet.delimiter == SPACES:
                    fields = _with_units_joined(fields)
                if len(fields) > 1:
                    headers.append(_Header(sheet, (line, fields), bare_names(fields[:_WIDEST_HEADER])))
        return headers

    @cached_property
    def _sheets_by_columns(self) -> dict[frozenset[str], dict[str, None]]:
        """For each set of bare names, the names of the workbook's visible sheets that have such a header, in order."""
        sheets: dict[frozenset[str], dict[str, None]] = defaultdict(dict)
        for header in self._possible_headers:
            if not header.sheet.hidden:
                sheets[frozenset(header.bare_names) - {""}][header.sheet.name] = None
        return sheets

    def table_in(self, sheet: Sheet, header: Row | None = None, names: Sequence[str] = ()) -> Table:
        """Return the table under `header` in a sheet. Columns can be found only by the bare `names` that are given."""
        line, titles = header or (0, [])
        similar = self._sheets_by_columns.get(frozenset(names) - {""}, ()) if sheet.name else ()
        return Table(self.path, self.account, sheet, line, titles, list(names), self.keys.columns or {}, similar)

    def _possible_tables(self) -> Iterator[Table]:
        return (self.table_in(header.sheet, header.row, header.bare_names) for header in self._possible_headers)

    def tables_with(self, needed: Sequence[Column]) -> Iterator[Table]:
        """Yield the table under each row that names all the `needed` columns. No column is bound yet."""
        return (table for table in self._possible_tables() if all(table.candidates(column) for column in needed))

    def find_table(self, needed: Sequence[Column]) -> Table | None:
        """Return the table under the first row that names all the `needed` columns, with those bound."""
        table = next(self.tables_with(needed), None)
        return None if table is None else table.bind(*needed)

    def make_table(self, header: list[str], rows: list[Row], row_noun: str) -> Table:
        """Make a table of rows that were taken from another format, such as a map. They are numbered from 1."""
        return self.table_in(Sheet(lambda: iter(rows), row_noun=row_noun), (0, header), bare_names(header))

    def no_header(self, *forms: Sequence[Column]) -> InputError:
        """Return the error for a file that has none of these sets of columns. It names what the nearest set lacks."""
        expected = " or ".join(",".join(column.name for column in form) for form in forms)
        first_row = next((rows[0] for rows in self.first_rows.values() if rows), None)
        if first_row is None:
            return InputError(f"{self.path}: there are no readable rows. It needs the header {expected}, then rows.")
        nearest, nearest_share = None, 0.0
        for table in self._possible_tables():
            for form in forms:
                lacking = [column.name for column in form if not table.candidates(column)]
                # A guess counts only if it completes the set, since many a word ends in x or has lat in it.
                likely = _likely_titles(table, form)
                likely = likely if len(likely) == len(lacking) else {}
                share = 1 - (len(lacking) - len(likely)) / len(form)
                if lacking and share > nearest_share and not table.header_is_doubtful():
                    nearest, nearest_share = (table, lacking, likely), share
        if nearest is None:
            line, fields = first_row
            is_words = all(len(field) > 1 and loose_number(field) is None for field in fields)
            problem = "which names none of the columns that are needed" if is_words else "and no header"
            hint = f"Name the columns {expected}, or map your headers with network.columns."
            return InputError(f"{self.path}, line {line}: found {','.join(fields)[:60]!r}, {problem}. {hint}")
        table, lacking, likely = nearest
        hint = f'Add or rename one, or set network.columns.{lacking[0]} = "its header".'
        if likely:
            entries = (f"{name} = {json.dumps(title, ensure_ascii=False)}" for name, title in likely.items())
            hint = f"Rename yours, or if this is what they mean, set network.columns = {{{', '.join(entries)}}}."
        problem = f"the header {','.join(table.header)[:80]!r} has no column {' or '.join(lacking)}"
        return table.error(table.header_line, f"{problem}. {hint}")
