"""Baselines: the spins that a network would have without optimization. All spins here are by link.

A link's spin is the slot, 0 or 1, in which its left radio sends. Links that share radios form a *cell*, whose spins
can only flip together.
"""

import numpy as np
from scipy.sparse import csr_array, triu

from distspin.errors import InputError
from distspin.optimize.signed import fewest_conflicts
from distspin.radio.arrays import Ints
from distspin.radio.network.model import RadioNetwork
from distspin.radio.network.sites import Sites
from distspin.radio.streams import stream


def random_spins(network: RadioNetwork, rng: np.random.Generator, count: int) -> Ints:
    """Draw a random spin for each cell `count` times, and return the links' spins as (count, links)."""
    return network.cells.link_spins(rng.integers(0, 2, (count, len(network.cells))).T).T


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


def aligned(network: RadioNetwork) -> Ints:
    """Return the spins with which, in every cell, the radio with the most links sends first.

    In a tie, a left radio goes before a right one, and then the earliest link decides.
    """
    cells = network.cells
    links_at_end = np.bincount(cells.radios.ravel())[cells.radios]
    busier_end = links_at_end.argmax(axis=1)
    deciding_link = np.lexsort((busier_end, -links_at_end.max(axis=1), cells.of))[cells.starts[:-1]]
    return cells.link_spins((busier_end ^ cells.flip)[deciding_link].astype(np.int8))


def site_rule(network: RadioNetwork, seed: int) -> Ints:
    """Return the spins of the operators' rule that radios on one site and channel should send in the same slot.

    A search leaves as few pairs of such radios in opposite slots as it can, and ignores all other interference. A
    group of cells that is joined by shared sites can flip as a whole without changing that number. Each group is
    taken the way round that is nearest to `aligned`.
    """
    sites, cells = _require_sites(network, "site-rule"), network.cells
    slots = radio_slots(network, aligned(network)).astype(np.int64)
    site_channel = np.unique(sites.site * len(sites.channel_ids) + sites.channel, return_inverse=True)[1]
    # `surplus` says, by cell and by site and channel, how many more radios send first than second. The product of two
    # cells' rows is the number of their pairs of radios in the same slot, less the number in opposite slots.
    surplus = csr_array((1 - 2 * slots, (radio_cells(network), site_channel)))
    couplings = triu(surplus @ surplus.T, 1).tocoo()
    pairs = np.stack([couplings.row, couplings.col], axis=1).astype(np.int64)
    flips = fewest_conflicts(pairs, couplings.data, cells.sizes, stream(seed, "site-rule"))
    spins: Ints = aligned(network) ^ flips[cells.of]
    return spins


def has_slots(network: RadioNetwork) -> bool:
    """Return whether the slot in use today is known for any radio."""
    return network.sites is not None and bool((network.sites.slot >= 0).any())


def unknown_cells(network: RadioNetwork) -> Ints:
    """Return the cells in which the slot in use today is known for no radio."""
    cells = np.arange(len(network.cells))
    return np.setdiff1d(cells, radio_cells(network)[network.sites.slot >= 0]) if network.sites else cells


def current(network: RadioNetwork) -> Ints:
    """Return the spins in use today, or raise InputError if the radios' slots contradict each other.

    One known slot fixes a whole cell. A cell with no known slot is taken as `aligned`.
    """
    sites, cells = _require_sites(network, "current"), network.cells
    if not has_slots(network):
        raise InputError("'current' needs the slots in use today. Add a slot column to the radios.", key="network")
    left, right = sites.slot[sites.ends].T
    same_slot = np.flatnonzero((left == right) & (left >= 0))
    if len(same_slot):
        link = same_slot[0]
        first_id, second_id = (sites.radio_ids[radio] for radio in sites.ends[link])
        raise InputError(
            f"the radios {first_id!r} and {second_id!r} of link {sites.link_ids[link]!r} have the same slot, so "
            "neither would hear the other. Change one slot, or leave it blank.",
            key="network",
        )
    known, spins = np.flatnonzero(sites.slot >= 0), aligned(network)
    cell, differs = radio_cells(network)[known], (sites.slot != radio_slots(network, spins))[known]
    # The last known radio of each cell decides whether the cell is flipped from `aligned`. The others must agree.
    flips, deciding_radio = np.zeros(len(cells), dtype=np.int8), np.zeros(len(cells), dtype=np.int64)
    flips[cell], deciding_radio[cell] = differs, known
    disagreeing = np.flatnonzero(flips[cell] != differs)
    if len(disagreeing):
        first, second = known[disagreeing[0]], deciding_radio[cell[disagreeing[0]]]
        need = "opposite slots" if sites.slot[first] == sites.slot[second] else "the same slot"
        raise InputError(
            f"the links between the radios {sites.radio_ids[first]!r} and {sites.radio_ids[second]!r} need them in "
            f"{need}. Change one slot, or leave it blank.",
            key="network",
        )
    today: Ints = spins ^ flips[cells.of]
    return today


def _require_sites(network: RadioNetwork, method: str) -> Sites:
    if network.sites is None:
        raise InputError(f"{method!r} needs a network of sites. Use kind = 'sites'.", key="network.kind")
    return network.sites
