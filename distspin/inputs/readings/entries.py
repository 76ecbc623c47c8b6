"""The common form to which every list and matrix of measurements is reduced: a stream of entries."""

from collections.abc import Iterator
from dataclasses import dataclass

from distspin.inputs.tables.table import Table

Entry = tuple[int, str, str, str]
"""One measurement: its line number, and then the sender, the receiver and the value as they were typed."""


@dataclass(frozen=True)
class Entries:
    """The measurements in one file."""

    table: Table
    """It parses the numbers, and puts the file and the line into errors."""
    rows: Iterator[Entry]
    form: str
    """The shape of the file in words, for `distspin check`."""
    is_matrix: bool = False
    values: str = "dbm"
    """What the values are, unless `network.values` says otherwise."""
    tx_power_dbm: float = 20.0
    """The transmit power that goes with losses and gains, unless `network.tx_power_dbm` says otherwise."""
