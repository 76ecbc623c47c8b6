"""Convert a file of measurements to the power that each node receives from each other node."""

import math
from array import array
from contextlib import suppress
from dataclasses import replace

import numpy as np

from distspin.errors import InputError, for_caller
from distspin.inputs.account import counted
from distspin.inputs.doubts import BY_LINK, seems_by_link
from distspin.inputs.readings import lists, matrices
from distspin.inputs.readings.entries import Entries
from distspin.inputs.scenario.network_keys import MeasuredNetwork
from distspin.inputs.tables import columns
from distspin.inputs.tables.numbers import PLAIN_NUMBER, is_missing, loose_number
from distspin.inputs.tables.source import ARRAY_FORMATS, Source
from distspin.inputs.tables.table import Table
from distspin.radio.arrays import Floats, Ints

Powers = dict[tuple[str, str], float]
"""The received power in milliwatts, by the sending node and the receiving node."""

_MAX_PAIRS = 4_000_000
_FAINTEST_DBM = -300
_OUTLIER_DB = 20
"""The user is told if the mean of a pair's readings lies this far above their median."""


def find_entries(source: Source, keys: MeasuredNetwork) -> Entries | None:
    """Return the file's measurements, trying each shape that `network.layout` allows, or None if none fits."""
    if source.format in ARRAY_FORMATS:
        from distspin.inputs.readings.arrays import from_array

        return from_array(source, keys)
    shapes = {
        None: (
            lists.with_header,
            lists.tossim,
            matrices.labelled,
            matrices.half_labelled,
            matrices.unlabelled,
            lists.without_header,
        ),
        "list": (lists.with_header, lists.tossim, lists.without_header),
        "matrix": (matrices.unlabelled,),
        "labelled-matrix": (matrices.labelled, matrices.half_labelled),
    }
    return next(filter(None, (shape(source, keys) for shape in shapes[keys.layout])), None)


def read_powers(source: Source, keys: MeasuredNetwork) -> tuple[Powers, set[str]]:
    """Return the powers, and the names of all nodes. Several readings of one pair are averaged."""
    entries = find_entries(source, keys)
    if entries is None:
        raise source.no_header([columns.TX, columns.RX, lists.VALUE_COLUMNS[keys.values or "dbm"]])
    table, converter = entries.table, _Converter(entries, keys)
    if keys.channels and not table.has(columns.CHANNEL):
        raise InputError(f"{source.path.name} has no channel column. Remove this key.", key="network.channels")
    pair_index: dict[tuple[str, str], int] = {}
    # These have an item for each reading. They are arrays because there may be millions.
    pairs, lines, milliwatts = array("q"), array("q"), array("d")
    nodes: set[str] = set()
    diagonal: dict[str, float] = {}
    blank = not_heard = 0
    for line, tx, rx, field in entries.rows:
        if not (tx and rx and field):
            blank += 1
            continue
        for node in (tx, rx):
            if node not in nodes:
                nodes.add(table.checked_name(line, node))
        if tx == rx:
            with suppress(InputError):  # A node does not send to itself, so anything may stand here.
                if (dbm := converter.dbm(line, field)) is not None:
                    diagonal[tx] = 10 ** (dbm / 10)
            continue
        if (dbm := converter.dbm(line, field)) is None:
            not_heard += 1
            continue
        pairs.append(pair_index.setdefault((tx, rx), len(pair_index)))
        lines.append(line)
        milliwatts.append(10 ** (dbm / 10))
        if len(pair_index) > _MAX_PAIRS:
            raise table.error(line, f"there are over {_MAX_PAIRS:,} pairs. Remove the faintest.")
    if not pair_index:
        raise source.error("there are no measurements. Add rows of tx,rx,rssi_dbm.")
    if blank:
        table.note(f"skipped {counted(blank, 'row')} with a blank node or power.")
    if not_heard and not entries.is_matrix:
        table.note(f"{counted(not_heard, 'row')} with no reading counted as not heard.")
    table.record(entries.form, all_used=entries.is_matrix)
    table.account.counts |= {"nodes": len(nodes), "readings": len(pairs), "directed_pairs": len(pair_index)}
    averages = _average(table, list(pair_index), np.asarray(pairs), np.asarray(lines), np.asarray(milliwatts), keys)
    powers = dict(zip(pair_index, averages, strict=True))
    if diagonal.keys() == nodes:
        rows: dict[str, list[float]] = {node: [] for node in diagonal}
        for (tx, _), power in powers.items():
            rows[tx].append(power)
        if seems_by_link(np.array(list(diagonal.values())), list(rows.values())):
            table.note(BY_LINK)
    return powers, nodes


class _Converter:
    """Converts a value as it was typed (a power, a loss or a gain) to the received power in dBm."""

    def __init__(self, entries: Entries, keys: MeasuredNetwork) -> None:
        self._table, self._keys, account = entries.table, keys, entries.table.account
        self._values = account.setting(keys, "values", entries.values)
        self._column, self._not_heard = lists.VALUE_COLUMNS[self._values], set(keys.not_heard or ())
        self._sent_dbm = 0.0
        if self._values != "dbm":
            self._column = replace(self._column, units=columns.RATIO)
            self._sent_dbm = account.setting(keys, "tx_power_dbm", entries.tx_power_dbm)
            if keys.tx_power_dbm is None:
                self._table.note(
                    f"assumed that every node sends {self._sent_dbm:g} dBm. network.tx_power_dbm changes that."
                )
        elif keys.tx_power_dbm is not None:
            self._table.note("network.tx_power_dbm has no effect on received powers. See network.values.")

    def dbm(self, line: int, field: str) -> float | None:
        """Return the received power, or None if the field says that the sender was not heard."""
        table, values = self._table, self._values
        if not PLAIN_NUMBER.fullmatch(field):
            infinite_loss = math.inf if values == "path-loss" else -math.inf
            if is_missing(table.computed(line, field)) or (
                field[-1] in "fFyY" and loose_number(field) == infinite_loss
            ):
                return None
        value = table.number(line, field, self._column)
        if value in self._not_heard or (values == "linear-gain" and value == 0):
            return None
        if values == "dbm":
            highest = self._keys.max_rssi_dbm
            too_high = value >= 0 if highest is None else value > highest
            if too_high:
                text = (
                    f"{field} dBm is too high for a received power. If it is real, raise network.max_rssi_dbm; for "
                    'path loss or a gain, set network.values = "path-loss" or "linear-gain"; if it marks no reading, '
                    "list it in network.not_heard."
                )
                if table.header and not table.has_own_header:
                    example = "network.columns = {tx=2, rx=3, rssi_dbm=4}"
                    text += f" If the power is in another column, number them: {example}."
                text += for_caller(command="", python=" For linear gains over the noise, use Network.from_gains.")
                raise table.error(line, text)
            dbm = value
        else:
            if values == "linear-gain":
                gain_db = 10 * math.log10(value) if value > 0 else math.inf
            else:
                gain_db = -value if values == "path-loss" else value
            highest = self._keys.max_rssi_dbm
            if gain_db >= 0 and (highest is None or self._sent_dbm + gain_db > highest):
                hint = f"If it marks no reading, set network.not_heard = {value:.15g}."
                if 0 < value < 1:
                    hint = f'For ratios of powers, set network.values = "linear-gain". {hint}'
                elif value:
                    sign, fitting = ("negative", "db-gain") if value < 0 else ("positive", "path-loss")
                    hint = f'For losses written as {sign} dB, set network.values = "{fitting}". {hint}'
                raise table.error(line, f"{field} cannot be a {values} between two radios. {hint}")
            dbm = self._sent_dbm + gain_db
        if dbm < _FAINTEST_DBM:
            if values == "linear-gain":
                return None
            hint = f"If it marks no reading, leave it blank or set network.not_heard = {value:.15g}."
            raise table.error(line, f"{field} gives {dbm:g} dBm, too low to be real. {hint}")
        return dbm


def _average(
    table: Table, names: list[tuple[str, str]], pairs: Ints, lines: Ints, milliwatts: Floats, keys: MeasuredNetwork
) -> list[float]:
    """Return each pair's power: the mean of its readings in milliwatts, or their median if `network.average` says so.

    `pairs`, `lines` and `milliwatts` have an item for each reading, and `pairs` holds indices into `names`.
    """
    counts = np.bincount(pairs)
    means = np.bincount(pairs, milliwatts) / counts
    if counts.max() == 1:
        return list(means.tolist())
    order, starts = np.lexsort((milliwatts, pairs)), counts.cumsum() - counts
    # These are the two middle readings of each pair. With an odd count, they are the same one.
    low, high = (milliwatts[order[starts + middle // 2]] for middle in (counts - 1, counts))
    if table.account.setting(keys, "average", "mean") == "median":
        return list(np.sqrt(low * high).tolist())
    lift_db = 10 * np.log10(means / low)
    if keys.average is None and (lifted := int((lift_db > _OUTLIER_DB).sum())):
        worst = int(lift_db.argmax())
        tx, rx = names[worst]
        strongest = order[starts[worst] + counts[worst] - 1]
        reading, mean, median = 10 * np.log10([milliwatts[strongest], means[worst], low[worst]])
        others = f" ({lifted} pairs are like that)" if lifted > 1 else ""
        table.account.note(
            f"{table.path.name}, {table.row_name(lines[strongest])}: the reading of {reading:.4g} dBm from {tx!r} "
            f"to {rx!r} lifts their mean to {mean:.1f}, where the median is {median:.4g}{others}. "
            'Remove it, or set network.average = "median".'
        )
    return list(means.tolist())
