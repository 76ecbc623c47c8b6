"""Read lists that have one measurement in each row: with a header, without one, or as the simulator TOSSIM has them."""

import re
import statistics
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice

from distspin.errors import InputError
from distspin.inputs.account import counted
from distspin.inputs.readings.entries import Entries, Entry
from distspin.inputs.scenario.network_keys import MeasuredNetwork
from distspin.inputs.sites.settings import channel_label
from distspin.inputs.tables import columns
from distspin.inputs.tables.columns import Column
from distspin.inputs.tables.numbers import PLAIN_NUMBER, is_missing, loose_number
from distspin.inputs.tables.sheet import Row, Sheet, is_comment
from distspin.inputs.tables.source import Source
from distspin.inputs.tables.table import Table

VALUE_COLUMNS = {
    "dbm": columns.RSSI,
    "path-loss": columns.PATH_LOSS,
    "db-gain": columns.PATH_GAIN,
    "linear-gain": columns.PATH_GAIN,
}
"""For each choice of `network.values`, the column that holds such values."""
_SAMPLE_ROWS = 1000
_CHANNEL = replace(columns.CHANNEL, synonyms=(), fallbacks=("channel", *columns.CHANNEL.fallbacks, "frequency", "freq"))


def with_header(source: Source, keys: MeasuredNetwork) -> Entries | None:
    """Read rows under a header that names the sender, the receiver and the value."""
    expected = VALUE_COLUMNS[keys.values or "dbm"]
    for column in (expected, columns.RSSI, columns.PATH_LOSS, columns.PATH_GAIN, columns.WEIGHT):
        table = source.find_table([columns.TX, columns.RX, column])
        if table is None:
            continue
        title = table.title(column)
        if column is columns.WEIGHT and not keys.values:
            table.note(f"took {title!r} as received power in dBm. If it is not, set network.values.")
        elif column is columns.PATH_LOSS and not keys.values:
            losses = [loose_number(table.field(row, column)) or 0 for row in islice(table.rows(), _SAMPLE_ROWS)]
            are_negative = min(losses, default=0) < 0 and max(losses) <= 0
            values = '"db-gain", as it is negative' if are_negative else '"path-loss"'
            hint = f"Set network.values = {values}, and network.tx_power_dbm."
            raise table.error(table.header_line, f"{title!r} is path loss, not received power. {hint}")
        elif column is columns.PATH_GAIN and not keys.values:
            hint = 'Set network.values = "db-gain" or "linear-gain", and network.tx_power_dbm.'
            raise table.error(table.header_line, f"{title!r} is a gain, not received power. {hint}")
        elif column not in (expected, columns.WEIGHT):
            table.note(f"read {title!r} as {keys.values}, since network.values says so.")
        return Entries(table, _entries(table.bind(_CHANNEL, columns.PDR), column, keys), "a list of measurements")
    return None


def _entries(table: Table, value: Column, keys: MeasuredNetwork) -> Iterator[Entry]:
    """Yield the rows on the channels that the user wants, except those in which no packet was delivered."""
    wanted = {channel_label(channel) for channel in keys.channels or ()}
    seen: set[str] = set()
    labels: dict[str, str] = {}  # a cache of `channel_label`, since a list may have millions of rows
    undelivered, field = 0, table.field
    for row in table.rows():
        channel, reading = field(row, _CHANNEL), field(row, value)
        if channel not in labels:
            labels[channel] = channel_label(channel)
        if channel and reading:
            seen.add(labels[channel])
        if wanted and labels[channel] not in wanted:
            continue
        if reading and (pdr := field(row, columns.PDR)).startswith(("0", ".")) and loose_number(pdr.rstrip("%")) == 0:
            undelivered += 1
        else:
            yield row[0], field(row, columns.TX), field(row, columns.RX), reading
    names = sorted(seen, key=lambda name: (len(name), name))
    listed = ", ".join(repr(name[:20])[1:-1] for name in names[:20])
    if len(names) > 20:
        listed += ", …"
    if wanted and (absent := sorted(wanted - seen)):
        there = f"It has {listed}" if seen else "It has no channel column; remove this key"
        raise InputError(f"{table.path.name} has no channel {absent[0]}. {there}.", key="network.channels")
    if not wanted and len(seen) > 1:
        table.note(
            f"averaged {len(seen)} channels ({listed}), between which the result can differ widely. "
            "network.channels chooses among them."
        )
    if undelivered:
        table.note(f"{counted(undelivered, 'row')} with a pdr of 0 counted as not heard.")


def tossim(source: Source, keys: MeasuredNetwork) -> Entries | None:
    """Read TOSSIM's form: lines of `gain a b dB`, among lines of `noise a floor deviation`."""
    for sheet, first_rows in source.first_rows.items():
        kinds = [fields[0].lower() for _, fields in first_rows if len(fields) > 3 and not is_comment(fields)]
        if 2 * sum(kind in ("gain", "noise") for kind in kinds) > len(kinds):
            table = source.table_in(sheet)
            return Entries(table, _gain_lines(table, keys), "TOSSIM gains", values="db-gain", tx_power_dbm=0.0)
    return None


def _gain_lines(table: Table, keys: MeasuredNetwork) -> Iterator[Entry]:
    floors, started = [], False
    for line, fields in table.sheet.rows():
        kind = fields[0].lower()
        if kind == "gain" and len(fields) > 3 and not any(fields[4:]):
            yield line, _node_id(fields[1]), _node_id(fields[2]), fields[3]
        elif kind == "noise" and len(fields) > 2:
            floors.append(table.number(line, fields[2], replace(columns.RSSI, name="the noise floor")))
        elif is_comment(fields) or not (started or kind == "gain" or any(loose_number(field) for field in fields[3:4])):
            continue  # a comment, or a title above the first line of data
        else:
            raise table.error(line, "this is neither `gain a b dB` nor `noise a dBm deviation`. Correct or remove it.")
        started = True
    if floors and "noise_dbm" not in keys.model_fields_set:
        table.note(
            f"its noise lines have a median of {statistics.median_low(floors):g} dBm, and are not used. "
            f"The noise is network.noise_dbm, now {keys.noise_dbm:g}."
        )


def _node_id(field: str) -> str:
    """Return a node's id. A program that knows only floats writes the node 1 as `1.0` or `1.000e+00`."""
    if "." in field and PLAIN_NUMBER.fullmatch(field) and re.search(r"\.0+$|[eE]\+", field):
        number = float(field)
        if number.is_integer():
            return f"{number:.0f}"
    return field


def _is_id(field: str) -> bool:
    """Tell whether a field could name a node: it is a word, or a whole number that is not negative."""
    number = loose_number(field)
    return not is_missing(field) and (number is None or (number >= 0 and number.is_integer()))


def without_header(source: Source, keys: MeasuredNetwork) -> Entries | None:
    """Read rows that begin with two ids and a number. `network.columns` may give other columns, counted from 1."""
    value, mapping = VALUE_COLUMNS[keys.values or "dbm"], keys.columns or {}
    usual = {columns.TX: "1", columns.RX: "2", value: "3"}
    numbers = [mapping.get(column.name, number) for column, number in usual.items()]
    if not all(number.isascii() and number.isdigit() and len(number) < 4 and int(number) for number in numbers):
        return None
    tx, rx, reading = indices = [int(number) - 1 for number in numbers]

    def is_measurement(fields: list[str]) -> bool:
        if len(fields) <= max(indices):
            return False
        if keys.layout != "list" and not (_is_id(fields[tx]) and _is_id(fields[rx])):
            return False
        return loose_number(fields[reading]) is not None or (bool(fields[reading]) and is_missing(fields[reading]))

    for sheet, first_rows in source.first_rows.items():
        rows = [row for row in first_rows if not is_comment(row[1])]
        measured = [index for index, (_, fields) in enumerate(rows) if is_measurement(fields)]
        # From the first measurement on, most rows must be measurements.
        if not measured or 2 * len(measured) <= len(rows) - measured[0]:
            continue
        start = measured[0]
        ids = {rows[index][1][end] for index in measured for end in (tx, rx)}
        while start and len(above := rows[start - 1][1]) > max(tx, rx) and {above[tx], above[rx]} & ids:
            start -= 1  # The row above names a node, so it is a measurement with a bad value, and not a title.
        if start and sum(map(bool, rows[start - 1][1])) == sum(map(bool, rows[start][1])):
            return None  # The row above is as full as the data, so it is a header with unknown names.
        width = max(len(fields) for _, fields in rows[start:])
        header = [str(number) for number in range(1, width + 1)]
        table = source.table_in(_from_line(sheet, rows[start][0]), (0, header))
        for column, index in zip(usual, indices, strict=True):
            table.bind_at(column, index)
        note = f"there is no header, so columns {', '.join(numbers)} were taken as tx, rx and {value.name}."
        if width > len(usual):
            note += f" If the value is in another, set network.columns.{value.name} to its number."
        table.note(note)
        entries = _entries(table.bind(_CHANNEL, columns.PDR), value, keys)
        with_ids = ((line, _node_id(sender), _node_id(receiver), text) for line, sender, receiver, text in entries)
        return Entries(table, with_ids, "a list with no header")
    return None


def _from_line(sheet: Sheet, first_line: int) -> Sheet:
    """Return the sheet without its comments, and without the lines above `first_line`."""

    def rows() -> Iterator[Row]:
        return ((line, fields) for line, fields in sheet.rows() if line >= first_line and not is_comment(fields))

    return replace(sheet, rows=rows)
