"""Radios that share a mast, and the cautious plan that keeps their slots together.

Two radios of one site are *neighbours* if their links interfere. If they send in opposite slots, one sends while the
other receives, and only the site's isolation separates them. That isolation is seldom known well.
"""

import numpy as np

from distspin.optimize.baselines import pinned_cells, radio_cells, radio_slots
from distspin.optimize.search import search_by_groups
from distspin.optimize.signed import components
from distspin.radio.arrays import Ints
from distspin.radio.network.model import RadioNetwork
from distspin.radio.utility import Utility


def radios_of_pairs(network: RadioNetwork) -> tuple[Ints, Ints]:
    """Return the radios at the two ends of each path between interfering links.

    Both arrays are (P, 2, 2): by pair of links, node of its first link, and node of its second.
    """
    radios, (first, second) = network.cells.radios, network.pairs.T
    of_first, of_second = np.broadcast_arrays(radios[first][:, :, None], radios[second][:, None, :])
    return of_first, of_second


def neighbours_in_step(network: RadioNetwork, spins: Ints) -> Ints:
    """Return the pairs of neighbours that send in the same slot under `spins`, as (pairs, 2) radios."""
    if network.sites is None:
        return np.zeros((0, 2), dtype=np.int64)
    site, slot, (first, second) = network.sites.site, radio_slots(network, spins), radios_of_pairs(network)
    together = (site[first] == site[second]) & (slot[first] == slot[second])
    return np.unique(np.stack([first[together], second[together]], axis=1), axis=0)


def parted_radios(network: RadioNetwork, before: Ints, after: Ints) -> Ints:
    """Return the radios that send together with a neighbour under the spins `before`, and no longer do `after`."""
    pairs, slot = neighbours_in_step(network, before), radio_slots(network, after)
    return np.unique(pairs[slot[pairs[:, 0]] != slot[pairs[:, 1]]])


def cautious_groups(network: RadioNetwork, today: Ints) -> Ints:
    """Number the groups of cells that must flip together, if no neighbours who send together `today` are to part."""
    return components(len(network.cells), radio_cells(network)[neighbours_in_step(network, today)])


def cautious_spins(network: RadioNetwork, utility: Utility, group: Ints, today: Ints, best: Ints, seed: int) -> Ints:
    """Return good spins that differ from `today` only by flips of the groups. The spins `best` need not."""
    cells = network.cells
    # One start is the nearest to `best`: it flips the free groups in which `best` flips most of the cells.
    flips = np.bincount(group, cells.cell_spins(best != today)) > np.bincount(group) / 2
    flips[group[pinned_cells(network)]] = False
    return search_by_groups(network, utility, group, [today, today ^ flips[group[cells.of]]], seed)
