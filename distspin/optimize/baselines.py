"""Baselines: the spins that a network would have without optimization. All spins here are by link.

A link's spin is the slot, 0 or 1, in which its left radio sends. Links that share radios form a *cell*, whose spins
can only flip together. A *pinned* radio must keep today's slot, and so pins its whole cell. Every baseline and every
search leaves the pinned cells as they are.
"""

import numpy as np
from scipy.sparse import csr_array, triu

from distspin.errors import InputError
from distspin.optimize.signed import fewest_conflicts
from distspin.radio.arrays import Ints, Mask
from distspin.radio.network.cells import RANDOM
from distspin.radio.network.model import RadioNetwork
from distspin.radio.propagation.spectrum import site_channels
from distspin.radio.streams import stream


def random_spins(network: RadioNetwork, rng: np.random.Generator, count: int) -> Ints:
    """Draw a random spin for each free cell `count` times, and return the links' spins as (count, links)."""
    return network.cells.link_spins(with_pins(network, rng.integers(0, 2, (count, len(network.cells))).T)).T


def radio_slots(network: RadioNetwork, spins: Ints) -> Ints:
    """Return the slot in which each radio sends under `spins`, 0 or 1."""
    radios = network.cells.radios
    slots = np.zeros(radios.max(initial=-1) + 1, dtype=np.int8)
    slots[radios[:, 0]], slots[radios[:, 1]] = spins, 1 - spins
    return slots


def radio_cells(network: RadioNetwork) -> Ints:
    """Return the cell of each radio."""
    radios = network.cells.radios
    cells = np.zeros(radios.max(initial=-1) + 1, dtype=np.int64)
    cells[radios] = network.cells.of[:, None]
    return cells


def cells_with(network: RadioNetwork, radios: Mask) -> Mask:
    """Mark the cells that have any of the `radios`."""
    return np.bincount(radio_cells(network), radios) > 0


def pinned_cells(network: RadioNetwork) -> Mask:
    """Mark the cells that have a pinned radio."""
    return cells_with(network, network.pinned_radios)


def pinned_spins(network: RadioNetwork) -> Ints:
    """Return the spin that each pinned cell must keep, by cell. A free cell has RANDOM."""
    if not network.pinned_radios.any():
        return np.full(len(network.cells), RANDOM)
    today = current(network) if has_slots(network) else _busiest_first(network)
    return np.where(pinned_cells(network), network.cells.cell_spins(today), RANDOM)


def with_pins(network: RadioNetwork, cell_spins: Ints) -> Ints:
    """Return a copy of the spins by cell, (C,) or (C, sets), in which the pinned cells have their own spins."""
    pins = pinned_spins(network)
    return np.where(pins == RANDOM, cell_spins.T, pins).T.astype(cell_spins.dtype, order="C")


def broken_pins(network: RadioNetwork, spins: Ints) -> Ints:
    """Return the pinned radios that `spins` would move to the other slot."""
    cell_spins = network.cells.cell_spins(spins)
    moved = cell_spins != with_pins(network, cell_spins)
    return np.flatnonzero(network.pinned_radios & moved[radio_cells(network)])


def aligned(network: RadioNetwork) -> Ints:
    """Return the spins with which, in every free cell, the radio with the most links sends first."""
    cells = network.cells
    return cells.link_spins(with_pins(network, cells.cell_spins(_busiest_first(network))))


def _busiest_first(network: RadioNetwork) -> Ints:
    """Return the spins with which, in every cell, the radio with the most links sends first.

    A pinned radio goes before any other, as a synchronized access point does.
    """
    link_counts = np.bincount(network.cells.radios.ravel())
    return network.cells.spins_with_first(np.where(network.pinned_radios, link_counts + len(network), link_counts))


def site_rule(network: RadioNetwork, seed: int) -> Ints:
    """Return the spins of the operators' rule that radios on one site and channel should send in the same slot.

    A search leaves as few pairs of such radios in opposite slots as it can, and ignores all other interference. A
    group of cells that is joined by shared sites can flip as a whole without changing that number. Each group is
    taken the way round that is nearest to `aligned`, or that keeps its pins.
    """
    sites, cells, pinned = network.sites, network.cells, pinned_cells(network)
    if sites is None:
        raise InputError("'site-rule' needs a network of sites. Use kind = 'sites'.", key="network.kind")
    # All pinned cells count as one node. It outweighs the others together, so the search never returns it flipped.
    node = np.unique(np.where(pinned, -1, np.arange(len(cells))), return_inverse=True)[1]
    node_sizes = np.bincount(node, np.where(pinned, len(network), cells.sizes)).astype(np.int64)
    slots = radio_slots(network, aligned(network)).astype(np.int64)
    site_channel = site_channels(sites)
    # `surplus` says, by node and by site and channel, how many more radios send first than second. The product of two
    # nodes' rows is the number of their pairs of radios in the same slot, less the number in opposite slots.
    surplus = csr_array((1 - 2 * slots, (node[radio_cells(network)], site_channel)))
    couplings = triu(surplus @ surplus.T, 1).tocoo()
    pairs = np.stack([couplings.row, couplings.col], axis=1).astype(np.int64)
    flips = fewest_conflicts(pairs, couplings.data, node_sizes, stream(seed, "site-rule"))
    spins: Ints = aligned(network) ^ flips[node[cells.of]]
    return spins


def has_slots(network: RadioNetwork) -> bool:
    """Return whether the slot in use today is known for any radio."""
    return bool((network.radio_slots_today >= 0).any())


def unknown_cells(network: RadioNetwork) -> Ints:
    """Return the cells in which the slot in use today is known for no radio."""
    return np.flatnonzero(~cells_with(network, network.radio_slots_today >= 0))


def current(network: RadioNetwork) -> Ints:
    """Return the spins in use today, or raise InputError if the radios' slots contradict each other.

    One known slot fixes a whole cell. A cell with no known slot is taken as `aligned`.
    """
    slots, names, cells = network.radio_slots_today, network.radio_ids, network.cells
    if names is None or not has_slots(network):
        raise InputError("'current' needs the slots in use today. Add a slot column to the radios.", key="network")
    left, right = slots[cells.radios].T
    same_slot = np.flatnonzero((left == right) & (left >= 0))
    if len(same_slot):
        link = same_slot[0]
        first_id, second_id = (names[radio] for radio in cells.radios[link])
        raise InputError(
            f"the radios {first_id!r} and {second_id!r} of link {network.ids[link]!r} have the same slot, so "
            "neither would hear the other. Change one slot, or leave it blank.",
            key="network",
        )
    known, spins = np.flatnonzero(slots >= 0), _busiest_first(network)
    cell, differs = radio_cells(network)[known], (slots != radio_slots(network, spins))[known]
    # The last known radio of each cell decides whether the cell is flipped from `spins`. The others must agree.
    flips, deciding_radio = np.zeros(len(cells), dtype=np.int8), np.zeros(len(cells), dtype=np.int64)
    flips[cell], deciding_radio[cell] = differs, known
    disagreeing = np.flatnonzero(flips[cell] != differs)
    if len(disagreeing):
        first, second = known[disagreeing[0]], deciding_radio[cell[disagreeing[0]]]
        need = "opposite slots" if slots[first] == slots[second] else "the same slot"
        raise InputError(
            f"the links between the radios {names[first]!r} and {names[second]!r} need them in "
            f"{need}. Change one slot, or leave it blank.",
            key="network",
        )
    today: Ints = spins ^ flips[cells.of]
    return today
