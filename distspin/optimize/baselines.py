"""The spins that a network would have anyway. Each is by link."""

import numpy as np
from scipy.sparse import csr_array, triu

from distspin.errors import InputError
from distspin.optimize.signed import fewest_conflicts
from distspin.radio.arrays import Ints
from distspin.radio.network.model import RadioNetwork
from distspin.radio.network.sites import Sites
from distspin.radio.streams import stream


def random_spins(network: RadioNetwork, rng: np.random.Generator, count: int) -> Ints:
    """(count, M): so many draws of one spin for each cell."""
    return network.cells.link_spins(rng.integers(0, 2, (count, len(network.cells))).T).T


def radio_slots(network: RadioNetwork, spins: Ints) -> Ints:
    """(R,): the slot in which each radio sends, 0 or 1."""
    radios = network.cells.radios
    slots = np.zeros(radios.max(initial=-1) + 1, dtype=np.int8)
    slots[radios[:, 0]], slots[radios[:, 1]] = spins, 1 - spins
    return slots


def radio_cells(network: RadioNetwork) -> Ints:
    """(R,): each radio's cell."""
    radios = network.cells.radios
    cells = np.zeros(radios.max(initial=-1) + 1, dtype=np.int64)
    cells[radios] = network.cells.of[:, None]
    return cells


def aligned(network: RadioNetwork) -> Ints:
    """In every cell the radio with the most links sends first. In a tie it is the earliest left one."""
    cells = network.cells
    busy = np.bincount(cells.radios.ravel())[cells.radios]
    side = busy.argmax(axis=1)
    leading = np.lexsort((side, -busy.max(axis=1), cells.of))[cells.starts[:-1]]
    return cells.link_spins((side ^ cells.flip)[leading].astype(np.int8))


def site_rule(network: RadioNetwork, seed: int) -> Ints:
    """As few pairs of co-channel radios of one site in opposite slots as a search finds, blind to all else.

    The rule leaves each group of cells that such sites join free to flip. It then stays nearest to `aligned`.
    """
    sites, cells = _sites(network, "site-rule"), network.cells
    slots = radio_slots(network, aligned(network)).astype(np.int64)
    place = np.unique(sites.site * len(sites.channel_ids) + sites.channel, return_inverse=True)[1]
    # By cell and place, how many more radios send first than second. Their products count agreements less conflicts.
    lean = csr_array((1 - 2 * slots, (radio_cells(network), place)))
    bonds = triu(lean @ lean.T, 1).tocoo()
    pairs = np.stack([bonds.row, bonds.col], axis=1).astype(np.int64)
    flips = fewest_conflicts(pairs, bonds.data, cells.sizes, stream(seed, "site-rule"))
    spins: Ints = aligned(network) ^ flips[cells.of]
    return spins


def has_slots(network: RadioNetwork) -> bool:
    """Whether any radio's slot of today is known."""
    return network.sites is not None and bool((network.sites.slot >= 0).any())


def unknown_cells(network: RadioNetwork) -> Ints:
    """The cells in which no radio's slot of today is known."""
    cells = np.arange(len(network.cells))
    return np.setdiff1d(cells, radio_cells(network)[network.sites.slot >= 0]) if network.sites else cells


def current(network: RadioNetwork) -> Ints:
    """The plan in use today. One known slot settles a whole cell, and `unknown_cells` are taken as `aligned`."""
    sites, cells = _sites(network, "current"), network.cells
    if not has_slots(network):
        raise InputError("'current' needs the slots in use today. Add a slot column to the radios.", key="network")
    left, right = sites.slot[sites.ends].T
    for link in np.flatnonzero((left == right) & (left >= 0)):
        one, other = (sites.radio_ids[radio] for radio in sites.ends[link])
        raise InputError(
            f"the radios {one!r} and {other!r} of link {sites.link_ids[link]!r} have the same slot, so neither would "
            "hear the other. Change one slot, or leave it blank.",
            key="network",
        )
    known, spins = np.flatnonzero(sites.slot >= 0), aligned(network)
    cell, differs = radio_cells(network)[known], (sites.slot != radio_slots(network, spins))[known]
    flips, witness = np.zeros(len(cells), dtype=np.int8), np.zeros(len(cells), dtype=np.int64)
    flips[cell], witness[cell] = differs, known
    for wrong in np.flatnonzero(flips[cell] != differs):
        radios = known[wrong], witness[cell[wrong]]
        one, other = (sites.radio_ids[radio] for radio in radios)
        need = "opposite slots" if sites.slot[radios[0]] == sites.slot[radios[1]] else "the same slot"
        raise InputError(
            f"the links between the radios {one!r} and {other!r} need them in {need}. "
            "Change one slot, or leave it blank.",
            key="network",
        )
    today: Ints = spins ^ flips[cells.of]
    return today


def _sites(network: RadioNetwork, method: str) -> Sites:
    if network.sites is None:
        raise InputError(f"{method!r} needs a network of sites. Use kind = 'sites'.", key="network.kind")
    return network.sites
