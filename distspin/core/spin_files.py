"""Spins from a table: `radio,slot`, as a `plan.csv` has, or `link,spin`, as a `rates.csv` has."""

from collections.abc import Collection, Iterator

from distspin.core.spins import GivenSpin, radio_ends
from distspin.errors import suggestion
from distspin.files import csv_text
from distspin.inputs.account import Account
from distspin.inputs.scenario.network_keys import TableKeys
from distspin.inputs.tables.columns import SLOT, Column
from distspin.inputs.tables.source import Source
from distspin.inputs.tables.table import Table
from distspin.radio.network.model import RadioNetwork

_RADIO = Column("radio", ("radio", "radioid", "radioname"), fallbacks=("node", "name", "id"))
_LINK = Column("link", ("link", "linkid", "linkname"), fallbacks=("name", "id"))
_SPIN = Column("spin", ("spin", "spins"))
_BASELINE_SLOT = Column("baseline_slot", ("baselineslot",))
_SPINS = {"0": 0, "1": 1, "false": 0, "true": 1}
_SLOTS = {"1": 0, "odd": 0, "a": 0, "2": 1, "even": 1, "b": 1}


def read_spins(file: str, network: RadioNetwork, notes: list[str]) -> tuple[list[GivenSpin], dict[str, int]]:
    """Return the spins that the rows of a table give, and each radio's baseline slot if the table is a plan.

    A row with a blank slot or spin gives none.
    """
    source = Source(file, TableKeys(), Account(notes))
    if table := source.find_table([_RADIO, SLOT]):
        return list(_by_radio(table, network)), _baseline_slots(table)
    if table := source.find_table([_LINK, _SPIN]):
        return list(_by_link(table, network)), {}
    raise source.error("this is not a table of spins. Give it the columns radio,slot or the columns link,spin.")


def _baseline_slots(table: Table) -> dict[str, int]:
    if not table.bind(_BASELINE_SLOT).has(_BASELINE_SLOT):
        return {}
    texts = {csv_text(table.name(row, _RADIO)): table.field(row, _BASELINE_SLOT) for row in table.rows()}
    return {name: _SLOTS[text] for name, text in texts.items() if text in _SLOTS}


def _by_radio(table: Table, network: RadioNetwork) -> Iterator[GivenSpin]:
    ends = radio_ends(network)
    for line, name, slot in _rows(table, _RADIO, ends, SLOT, _SLOTS, "1 or 2, odd or even, A or B"):
        link, side = ends[name]
        yield GivenSpin(link, slot ^ side, f"radio {name!r}", line)


def _by_link(table: Table, network: RadioNetwork) -> Iterator[GivenSpin]:
    numbers = {name: link for link, name in enumerate(network.ids)}
    for line, name, spin in _rows(table, _LINK, numbers, _SPIN, _SPINS, "0 or 1"):
        yield GivenSpin(numbers[name], spin, f"link {name!r}", line)


def _rows(
    table: Table, key: Column, known: Collection[str], setting: Column, meanings: dict[str, int], choices: str
) -> Iterator[tuple[int, str, int]]:
    """Yield each row's line, its name in the column `key`, and the meaning of its value in the column `setting`."""
    for row in table.rows():
        line, name, text = row[0], table.name(row, key), table.field(row, setting)
        if name not in known:
            name = csv_text(name)  # Our own files put a quote before a name that looks like a formula.
        if name not in known:
            raise table.error(line, f"the network has no {key.name} {name!r}. {suggestion(name, known)}")
        if not text:
            continue
        meaning = meanings.get(text.casefold().removesuffix(".0").removesuffix(",0"))
        if meaning is None:
            raise table.error(line, f"{setting.name} is {text[:40]!r}. Write {choices}.")
        yield line, name, meaning
