"""Read a matrix of measurements, with the nodes' names on both sides, on one side, or on none.

The *corner* of a matrix with names is its top left field. It may say whether the rows send or receive.
"""

import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice

from distspin.inputs.account import first_few
from distspin.inputs.readings.entries import Entries, Entry
from distspin.inputs.scenario.network_keys import MeasuredNetwork
from distspin.inputs.tables.numbers import is_missing, loose_number
from distspin.inputs.tables.sheet import UNCOMPUTED, Row, is_comment
from distspin.inputs.tables.source import Source
from distspin.inputs.tables.table import Table

MAX_NODES = 2000
"""The most nodes that a matrix may have if it lacks names on a side, since all of it is then held in memory."""

_ROWS_RECEIVE = re.compile(r"(?i)\W*(rx|dst|dest|destination|receiver|to)(?![a-z])")
_ROWS_SEND = re.compile(r"(?i)\W*(tx|src|source|sender|transmitter|from)")
_SUMMARY = re.compile(r"(?i)((grand|row|column) )?(totals?|sum|average|avg|mean|median|all):?")
"""The name of a row or a column that sums up the others, as spreadsheets and pandas write it."""


def labelled(source: Source, keys: MeasuredNetwork) -> Entries | None:
    """Read a matrix with names on both sides. It is recognized by a row of names that the first column repeats."""
    for sheet, first_rows in source.first_rows.items():
        for index, (line, header) in enumerate(first_rows[:-1]):
            below = first_rows[index + 1 :]
            row_names = [fields[0] for _, fields in below if any(fields[1:])]
            if row_names and row_names[0] in header and header[0] in row_names and len(below[0][1]) > len(header):
                header = ["", *header]  # The corner was left out.
            table = source.table_in(sheet, (line, header))
            names = header[1:]
            differ_in_case = not set(row_names) & set(names)
            if differ_in_case:
                spelling = {name.casefold(): name for name in row_names}
                names = [spelling.get(name.casefold(), name) for name in names]
            filled = [name for name in names if name]
            if len(filled) < 2 or len(set(row_names) & set(filled)) <= max(len(row_names) / 2, 1):
                continue
            if keys.layout is None and not _are_names(table, filled, below):
                if sheet.name:
                    break  # Another sheet of the workbook may still have such a matrix.
                return None
            if differ_in_case:
                table.note("the names across the top differ in case from those down the side, and count as the same.")
            remarks = _remark_columns(names, set(row_names), below)
            if remarks:
                table.note(f"ignored {first_few(remarks.values())}, which holds no numbers.")
            if len(set(filled)) < len(filled):
                raise table.error(line, "a node heads two columns of the matrix. Rename or remove one.")
            kept = {
                column: name
                for column, name in enumerate(names, start=1)
                if column not in remarks and _is_node(table, name)
            }
            node_rows = (row for row in table.rows() if _is_node(table, row[1][0]))
            rows = ((number, fields[0], [fields[column] for column in kept]) for number, fields in node_rows)
            entries = _entries(rows, list(kept.values()), _rows_receive(table, keys))
            return Entries(table, entries, "a matrix with names", is_matrix=True)
    return None


def _is_node(table: Table, name: str) -> bool:
    """Tell whether a row or a column is that of a node. If it sums up the others, note that it is ignored."""
    if is_summary := bool(_SUMMARY.fullmatch(name)):
        table.note(f"ignored {name!r}, which looks like a summary of the matrix. If it is a node, rename it.")
    return not is_summary


def _rows_receive(table: Table, keys: MeasuredNetwork) -> bool:
    """Tell whether the rows of a matrix with names are the receivers. `network.senders` says, or else the corner."""
    if keys.senders:
        return keys.senders == "columns"
    corner = table.header[0]
    if _ROWS_RECEIVE.match(corner):
        return True
    if not _ROWS_SEND.match(corner):
        table.note("took the matrix's rows as senders. If they receive, put rx\\tx in its corner.")
    return False


def _remark_columns(names: list[str], row_names: set[str], below: list[Row]) -> dict[int, str]:
    """Find the columns that are named like no row and hold only words. Return their names by their index in a row."""
    remarks = {}
    for column, name in enumerate(names, start=1):
        if name not in row_names:
            fields = [row[column] for _, row in below if column < len(row) and not is_missing(row[column])]
            if fields and not any(re.search(r"[\d#]|inf", field) for field in fields):
                remarks[column] = name
    return remarks


def _are_names(table: Table, names: list[str], below: list[Row]) -> bool:
    """Tell whether the top row holds names and not values. Refuse a matrix in which it could be either.

    That the first column repeats the row is not enough, since a symmetric matrix with no names does that too.
    """
    parsed = [loose_number(name) for name in names if not is_missing(name)]
    if None in parsed:  # Words are names, but two words alone must have mostly values under them.
        next_row = below[0][1][1:]
        return 2 * sum(map(_is_value, next_row)) >= len(next_row) or len(names) > 2
    corner, numbers = table.header[0], sorted(number for number in parsed if number is not None)
    if not _is_value(corner):  # A word in the corner is a title, unless the row is clearly powers.
        if numbers and numbers[-1] < 0:
            raise table.error(
                table.header_line, f"{corner[:40]!r} is not a number, as the rest of its row is. Correct it."
            )
        return True
    if len(numbers) < len(names) or numbers[0] < 0:  # A name is neither missing nor negative.
        return False
    body = [loose_number(field) or 0.0 for _, fields in below for field in fields[1:200]]
    if min(body, default=0) < 0:  # The values are negative, and the top row is not.
        return True
    if not all(number.is_integer() for number in numbers) or len(set(numbers)) < len(numbers):
        return False
    counts_up = numbers[0] <= 1 and numbers[-1] - numbers[0] == len(numbers) - 1
    if counts_up or not all(number.is_integer() for number in body):
        return True
    if corner:
        return False
    hint = 'Set network.layout = "labelled-matrix" or "matrix".'
    raise table.error(table.header_line, f"the first row could be the nodes' names, or values. {hint}")


def _is_value(field: str) -> bool:
    """Tell whether a field is a number, or says that there is none."""
    return is_missing(field) or loose_number(field) is not None


def _is_negative(field: str) -> bool:
    return (loose_number(field) or 0) < 0


def _has_constant_diagonal(rows: Sequence[Row]) -> bool:
    diagonal = (fields[index] for index, (_, fields) in enumerate(rows))
    return len({"" if is_missing(field) else loose_number(field) for field in diagonal}) == 1


def half_labelled(source: Source, keys: MeasuredNetwork) -> Entries | None:
    """Read a matrix whose names stand only across the top, or only down the side. Its diagonal must be constant."""
    for sheet, first_rows in source.first_rows.items():
        first = next((fields for _, fields in first_rows if not is_comment(fields)), [])
        if not 2 < len(first) <= MAX_NODES:
            continue
        rows = list(islice((row for row in sheet.rows() if not is_comment(row[1])), len(first) + 2))
        if any(len(fields) != len(first) for _, fields in rows):
            continue
        if len(rows) == len(first) + 1:
            names, rows = first, rows[1:]
        else:
            names, rows = [fields[0] for _, fields in rows], [(line, fields[1:]) for line, fields in rows]
        if len(rows) != len(rows[0][1]) or len(set(names) - {""}) < len(names) or not _has_constant_diagonal(rows):
            continue
        # Numbers are names only if they count up from 0 or 1, and the rows cannot be a list (which starts with ids).
        counts_up = any(names == [str(n + start) for n in range(len(names))] for start in (0, 1))
        cannot_be_list = any(_is_negative(fields[0]) for _, fields in rows)
        if any(map(_is_value, names)) and not (counts_up and cannot_be_list):
            continue
        if all(_is_value(field) for _, fields in rows[:2] for field in fields):
            return square_matrix(source.table_in(sheet), rows, names, keys)
    return None


def unlabelled(source: Source, keys: MeasuredNetwork) -> Entries | None:
    """Read a square of values with no names.

    A list with no header may be square too. It is told apart by its first two columns, which are whole numbers that
    are not negative, and by its diagonal, which varies.
    """
    for sheet, first_rows in source.first_rows.items():
        first = next((row for row in first_rows if len(row[1]) > 1 and all(map(_is_value, row[1]))), None)
        if first is None:
            continue
        first_line, width = first[0], len(first[1])
        rest = (row for row in sheet.rows() if row[0] >= first_line and not is_comment(row[1]))
        rows = list(islice(rest, min(width, MAX_NODES) + 1))
        count = len(rows)
        table = source.table_in(sheet)
        if count > MAX_NODES:
            raise table.error(
                0, f"the matrix has over {MAX_NODES:,} nodes. Give a list of the pairs that hear each other."
            )
        ragged = next((row for row in rows if len(row[1]) < count or any(row[1][count:])), None)
        cannot_be_list = any(_is_negative(field) for _, fields in rows[:50] for field in fields[:2])
        if ragged and (keys.layout or (cannot_be_list and width > 2 and first is first_rows[0])):
            problem = f"this row has {len(ragged[1])} cells, and a matrix with no names must be square"
            raise table.error(ragged[0], f"{problem}. Add the missing rows or cells, or name the nodes.")
        if ragged or count < 2:
            continue
        may_be_list = count > 2 and all(field.isdigit() for _, fields in rows for field in fields[:2])
        all_values = all(_is_value(field) or field == UNCOMPUTED for _, fields in rows[:2] for field in fields)
        if all_values and (keys.layout or _has_constant_diagonal(rows) or not may_be_list):
            return square_matrix(table, [(line, fields[:count]) for line, fields in rows], None, keys)
    return None


def square_matrix(table: Table, rows: Sequence[Row], names: list[str] | None, keys: MeasuredNetwork) -> Entries:
    """Return the entries of a square of values. If there are no `names`, the nodes are numbered from 0."""
    if names is None and keys.links is not None:
        table.note("numbered the matrix's nodes from 0.")
    if not keys.senders and not _is_symmetric(rows):
        table.note('took the matrix\'s rows as senders. If they receive, set network.senders = "columns".')
    form = "a matrix with names" if names else "a matrix with no names, whose nodes are numbered from 0"
    nodes = names or [str(node) for node in range(len(rows))]
    by_row = ((line, node, fields) for node, (line, fields) in zip(nodes, rows, strict=True))
    return Entries(table, _entries(by_row, nodes, keys.senders == "columns"), form, is_matrix=True)


def _is_symmetric(rows: Sequence[Row]) -> bool:
    return all(fields[m] == rows[m][1][n] for n, (_, fields) in enumerate(rows) for m in range(n))


def _entries(rows: Iterable[tuple[int, str, list[str]]], names: list[str], rows_receive: bool) -> Iterator[Entry]:
    """Yield an entry for each field that is not blank. A row is its line, its node and its fields."""
    for line, node, fields in rows:
        for name, field in zip(names, fields, strict=True):
            if field:
                yield (line, name, node, field) if rows_receive else (line, node, name, field)
