"""Spins that a user gives, checked against a network.

A link has spin 0 if its left radio sends in the first slot. Links that share a radio form a cell, and the spin of
one of them settles all the others, because no radio can send in both slots.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from distspin.errors import InputError, suggestion
from distspin.inputs.account import first_few
from distspin.optimize.baselines import broken_pins
from distspin.radio.arrays import Ints
from distspin.radio.network.model import RadioNetwork

Spins = Sequence[int] | Mapping[str, int] | Ints
"""A 0 or 1 for each link, either in the order of the links or by link id."""

_SPIN_HINT = "A spin is 0 or 1. For spins of -1 and +1 give spins > 0, and for slots of 1 and 2 give slots - 1."


class GivenSpin(NamedTuple):
    """The spin that the user gave for one link."""

    link: int
    spin: int
    subject: str
    """What the user named, such as "link 'a'" or "radio 'north'"."""
    line: int | None = None

    def where(self) -> str:
        """Name the subject, with its line if it comes from a table."""
        return self.subject if self.line is None else f"{self.subject} on line {self.line}"


def checked_spins(network: RadioNetwork, spins: Any, origin: str) -> Ints:
    """Return the spins of all links from a sequence or a mapping. Errors start with `origin`."""
    return complete_spins(network, given_spins(network, spins, origin), origin)


def given_spins(network: RadioNetwork, spins: Any, origin: str) -> Iterator[GivenSpin]:
    """Yield the entries of a sequence, a mapping or a pandas Series, each checked on its own."""
    numbers = {name: link for link, name in enumerate(network.ids)}
    for name, value in _named_values(network, spins, origin):
        if name not in numbers:
            raise InputError(f"{origin}: the network has no link {name!r:.60}. {suggestion(name, numbers)}")
        if not isinstance(value, int | float | np.number | np.bool_) or value not in (0, 1):
            shown = value.item() if isinstance(value, np.generic) else value
            raise InputError(f"{origin}: link {name!r} has the spin {shown!r:.40}. {_SPIN_HINT}")
        yield GivenSpin(numbers[name], int(value == 1), f"link {name!r}")


def spins_of_slots(network: RadioNetwork, slots: Mapping[str, int], origin: str) -> Iterator[GivenSpin]:
    """Yield the spins that follow from the slot, 0 or 1, of each named radio."""
    ends = radio_ends(network)
    for name, slot in slots.items():
        if name not in ends:
            raise InputError(f"{origin}: the network has no radio {name!r:.60}. {suggestion(name, ends)}")
        link, side = ends[name]
        yield GivenSpin(link, slot ^ side, f"radio {name!r}")


def radio_ends(network: RadioNetwork) -> dict[str, tuple[int, int]]:
    """Return, by the name of each radio, its first link and its side of that link."""
    names = radio_names(network)
    ends: dict[str, tuple[int, int]] = {}
    for link, radios in enumerate(network.cells.radios.tolist()):
        for side, radio in enumerate(radios):
            ends.setdefault(names[radio], (link, side))
    if network.sites is None:  # Earlier releases named the nodes of a measured network after their links.
        for link, link_id in enumerate(network.ids):
            ends.setdefault(f"{link_id}:left", (link, 0))
            ends.setdefault(f"{link_id}:right", (link, 1))
    return ends


def _named_values(network: RadioNetwork, spins: Any, origin: str) -> Iterable[tuple[str, Any]]:
    hint = f"Give a 0 or 1 for each of the {len(network):,} links, in their order or as a dict by link id."
    if hasattr(spins, "items"):  # a mapping, or a pandas Series
        named = [(str(name), value) for name, value in spins.items()]
        names = [name for name, _ in named]
        # A Series is a sequence if its index only counts its rows, and these numbers are not the link ids.
        counts_rows = names == [str(row) for row in range(len(names))] and set(names) != set(network.ids)
        if isinstance(spins, Mapping) or not counts_rows:
            return named
    if hasattr(spins, "spins"):
        raise InputError(f"{origin}: this is a {type(spins).__name__}. Give its attribute spins.")
    try:
        values = np.array(spins, dtype=object)
    except ValueError as error:
        raise InputError(f"{origin}: these are not spins. {hint}") from error
    if values.ndim == 0:
        raise InputError(f"{origin}: {spins!r:.40} is not a list of spins. {hint}")
    if values.shape != (len(network),):
        raise InputError(f"{origin}: the spins have the shape {values.shape}. {hint}")
    return zip(network.ids, values, strict=True)


def complete_spins(
    network: RadioNetwork, given: Iterable[GivenSpin], origin: str, needed: Sequence[str] | None = None
) -> Ints:
    """Return the spins of the `needed` links, by default all. Refuse spins that contradict each other, or too few."""
    cells = network.cells
    cell_spins = np.zeros(len(cells), dtype=np.int8)
    settled_by: dict[int, GivenSpin] = {}
    for entry in given:
        cell, cell_spin = int(cells.of[entry.link]), entry.spin ^ int(cells.flip[entry.link])
        if cell in settled_by and cell_spins[cell] != cell_spin:
            raise InputError(f"{origin}: {_contradiction(network, settled_by[cell], entry)}")
        cell_spins[cell], settled_by[cell] = cell_spin, entry

    numbers = {name: link for link, name in enumerate(network.ids)}
    links = [numbers[name] for name in (network.ids if needed is None else needed)]
    if missing := [network.ids[link] for link in links if cells.of[link] not in settled_by]:
        raise InputError(
            f"{origin}: {len(missing):,} of {len(links):,} links have no spin ({first_few(missing)}). "
            "Give one for each link, also for those that do not change."
        )
    spins: Ints = cells.link_spins(cell_spins)[links]
    return spins


def _contradiction(network: RadioNetwork, earlier: GivenSpin, later: GivenSpin) -> str:
    if earlier.subject == later.subject:
        return f"{later.where()} was listed before, with the other value. Remove one of the two."
    shared = set(network.cells.radios[earlier.link]) & set(network.cells.radios[later.link])
    radio = f"the radio {radio_names(network)[shared.pop()]!r}" if len(shared) == 1 else "a radio"
    return (
        f"{earlier.where()} and {later.where()} would have {radio} send in both slots. "
        "A radio sends in one slot for all its links, and their other ends send in the other. Change one of the two."
    )


def moved_pins(network: RadioNetwork, spins: Ints) -> list[str]:
    """List the names of the pinned radios that `spins` would move to the other slot."""
    names = radio_names(network)
    return [names[radio] for radio in broken_pins(network, spins)]


def radio_names(network: RadioNetwork) -> Sequence[str]:
    """Return each radio's name. Where the input gave none, it is the radio's first link and end, as in `a:left`."""
    if network.radio_ids:
        return network.radio_ids
    first_ends = np.unique(network.cells.radios, return_index=True)[1].tolist()
    return [f"{network.ids[end // 2]}:{('left', 'right')[end % 2]}" for end in first_ends]
