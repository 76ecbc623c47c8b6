"""Read the loads that a table of links offers to its links."""

import math
import re
from collections.abc import Sequence

import numpy as np

from distspin.errors import InputError
from distspin.inputs.sites.rows import LinkRow
from distspin.inputs.tables.bit_rates import MBPS, OTHER_UNIT, split_rate
from distspin.inputs.tables.columns import LOAD, LOADS, UNITS, Column
from distspin.inputs.tables.numbers import LONGEST_NUMBER, is_missing
from distspin.inputs.tables.sheet import Row
from distspin.inputs.tables.table import Table
from distspin.radio.network.loads import Loads

_Given = dict[Column, float]
"""The loads of one link that are not blank, in Mbit/s."""

_MOST_MBPS = 1e6
_ROUNDING = 0.02
"""The share by which the loads of the two directions may miss their total."""


def read_loads(table: Table, links: Sequence[LinkRow]) -> Loads | None:
    """Return the loads of `links`, which are the rows that were kept, or None if the table gives none.

    Loads that cannot be read are an error only if the user asked for them. Otherwise they are ignored with a note,
    which stays with the network in case it gets traffic later.
    """
    try:
        return _read(table, links)
    except InputError as error:
        if table.account.has_traffic or any(table.mapping.get(column.name) for column in LOADS):
            raise
        for column in LOADS:
            table.switch_off(column)
        problem = str(error).removeprefix(str(table.path)).lstrip(",: ")
        table.note(f"ignored all loads, so with [traffic] every link gets traffic.load_mbps. The cause is {problem}")
        return None


def _read(table: Table, links: Sequence[LinkRow]) -> Loads | None:
    table.bind(*LOADS)
    units = {column: _unit_of(table, column) for column in LOADS if table.has(column)}
    if not units:
        return None
    lines = {row.line for link in links for row in (link, *(repeat.again for repeat in link.repeats))}
    by_line = {row[0]: _of_row(table, row, units) for row in table.rows() if row[0] in lines}
    by_link = [_of_link(table, link, by_line) for link in links]
    if not any(by_link):
        return None
    return Loads(*(np.array([given.get(column, np.nan) for given in by_link]) for column in LOADS))


def _how_to_ignore(column: Column) -> str:
    return f'network.columns.{column.name} = "" ignores the column.'


def _unit_of(table: Table, column: Column) -> str:
    """Return the unit that a column's header names. A header that the user mapped need not name one."""
    title = table.title(column)
    unit = split_rate(title)[1]
    if unit in MBPS:
        return unit
    if unit or OTHER_UNIT.search(title) or re.fullmatch(UNITS, table.unit(column)):
        problem = f"{title[:60]!r} is not in bit/s, kbit/s, Mbit/s or Gbit/s"
        raise table.error(table.header_line, f"{problem}. Convert it and rename it. {_how_to_ignore(column)}")
    return "mbit/s"


def _of_row(table: Table, row: Row, units: dict[Column, str]) -> _Given:
    """Return the loads in one row. A unit after a number wins over that of the header."""
    given = {}
    for column, header_unit in units.items():
        if is_missing(field := table.field(row, column)):
            continue
        number, unit = split_rate(field) if len(field) <= LONGEST_NUMBER else (field, "")
        if unit not in MBPS or not field.startswith(number):
            number, unit = field, header_unit
        try:
            given[column] = table.number(row[0], number.strip(), column) * MBPS[unit]
        except InputError as error:
            raise InputError(f"{error} {_how_to_ignore(column)}") from error
        if not 0 <= given[column] <= _MOST_MBPS:
            problem = f"{column.name} is {field[:40]!r}, outside 0 to {_MOST_MBPS:,.0f} Mbit/s"
            raise table.error(row[0], f"{problem}. Correct it, or leave it blank. {_how_to_ignore(column)}")
    return given


def _of_link(table: Table, link: LinkRow, by_line: dict[int, _Given]) -> _Given:
    """Return the loads of a link from all its rows. Refuse rows or columns that contradict each other.

    A row that has the ends the other way round may mean either direction by the downlink, so it cannot add one.
    """
    given, first = dict(by_line[link.line]), table.row_name(link.line)
    for _, again, is_reversed in link.repeats:
        for column, mbps in by_line[again.line].items():
            if column is LOAD or not is_reversed:
                given.setdefault(column, mbps)
            if column not in given or not math.isclose(given[column], mbps):
                hint = f"Give its loads only on {first}, with downlink_mbps and uplink_mbps for its two directions."
                raise table.error(again.line, f"this repeats the link of {first} with another {column.name}. {hint}")
            if is_reversed and mbps:
                table.note("a link that is listed once each way has the loads of one row, and not the sum of both.")
    directions = [mbps for column, mbps in given.items() if column is not LOAD]
    total = given.get(LOAD, sum(directions))
    leaves_the_rest = len(directions) < 2 and sum(directions) <= total
    if not (leaves_the_rest or math.isclose(sum(directions), total, rel_tol=_ROUNDING)):
        parts = " and ".join(f"{column.name} is {mbps:g}" for column, mbps in given.items() if column is not LOAD)
        problem = f"{parts}, but load_mbps, which is both directions together, is {total:g}"
        raise table.error(link.line, f"{problem}. Correct one, or leave it blank.")
    return given
