"""From the spins in use to better ones: how little must change, in which order, and who is in a link's way."""

import heapq
from dataclasses import dataclass

import numpy as np

from distspin.optimize.baselines import radio_cells, unknown_cells
from distspin.optimize.search import pair_worth
from distspin.optimize.signed import components
from distspin.radio.arrays import Floats, Ints, Mask
from distspin.radio.forest import maximum_forest
from distspin.radio.measurement import score
from distspin.radio.network.model import RadioNetwork
from distspin.radio.utility import Utility

_LARGEST_GROUP = 12


@dataclass(frozen=True)
class Change:
    """Cells to flip in one step: one, or several that pay better together than any of them alone."""

    cells: tuple[int, ...]
    gain: float
    """In utility, once the changes before it are made."""
    cumulative_gain: float


def nearest_plan(network: RadioNetwork, spins: Ints, to: Ints) -> Ints:
    """`spins` with whole components flipped so that the fewest radios differ from `to`. No SINR changes.

    Radios whose slot of today is known count first: the others may be new, or in either slot.
    """
    agents, cells = network.agents, network.cells
    matters = agents.by_side(np.abs(agents.inr[:, 1] - agents.inr[:, 0]).sum(axis=1)).any(axis=1)
    component = components(len(cells), agents.pairs[matters])
    radios = np.bincount(radio_cells(network), minlength=len(cells))
    votes = np.where((spins != to)[cells.first], radios, -radios)
    weights = np.full(len(cells), radios.sum() + 1)
    weights[unknown_cells(network)] = 1
    flipped = np.bincount(component, votes * weights) > 0
    nearest: Ints = spins ^ flipped[component[cells.of]]
    return nearest


def ordered_changes(network: RadioNetwork, utility: Utility, baseline: Ints, plan: Ints) -> list[Change]:
    """Steps from the spins `baseline` to `plan`, greedily by gain for each cell flipped.

    The last cumulative gain is the plan's. A step can gain more than the one before, which opened the way for it.
    """
    spins, waiting = network.cells.cell_spins(baseline), (baseline != plan)[network.cells.first]
    start, total = network.utility(baseline, utility), int(waiting.sum())
    changes: list[Change] = []
    while left := int(waiting.sum()):
        state = _State(network, utility, spins)
        # By loss for each cell, then size; and how many changes had been made when that was found.
        heap = [(-state.gain(cells) / len(cells), len(cells), cells, len(changes)) for cells in state.groups(waiting)]
        heapq.heapify(heap)
        while heap and left - waiting.sum() <= total - left:  # groups form anew whenever the flips have doubled
            _, _, cells, age = heapq.heappop(heap)
            if age == len(changes):
                state.flip(cells)
                waiting[list(cells)] = False
                reached = float(state.values.sum()) - start
                changes.append(Change(cells, reached - (changes[-1].cumulative_gain if changes else 0), reached))
            elif cells := tuple(cell for cell in cells if waiting[cell]):
                heapq.heappush(heap, (-state.gain(cells) / len(cells), len(cells), cells, len(changes)))
    return changes


class _State:
    """The cells' `spins`, changed in place, and each link's utility under them."""

    def __init__(self, network: RadioNetwork, utility: Utility, spins: Ints) -> None:
        self._network, self._utility, self._spins = network, utility, spins
        self._disturbance = network.agents.disturbance(network.agents.suffered(spins))
        self.values = network.score(utility, self._disturbance)

    def groups(self, waiting: Mask) -> set[tuple[int, ...]]:
        """Each waiting cell, and the clusters that form as pairs join, by the worth of their relative spin."""
        network, agents = self._network, self._network.agents
        among = agents.pairs_among(waiting)
        pairs = agents.pairs[among]
        bonds = pair_worth(network, self._utility, network.cells.link_spins(self._spins)).sum(axis=1)[among]
        cluster: dict[int, tuple[int, ...]] = {cell: (cell,) for cell in np.flatnonzero(waiting).tolist()}
        groups, code = set(cluster.values()), np.array([len(agents), 1])
        edges = np.array(maximum_forest(len(agents), pairs, bonds), dtype=int).reshape(-1, 2)
        strongest = np.argsort(-bonds[np.searchsorted(pairs @ code, edges @ code)], kind="stable")
        for one, other in edges[strongest].tolist():
            joined = tuple(sorted(cluster[one] + cluster[other]))
            cluster |= dict.fromkeys(joined, joined)
            groups |= {(one, other), joined} if len(joined) <= _LARGEST_GROUP else {(one, other)}
        return groups | set(cluster.values())

    def gain(self, cells: tuple[int, ...]) -> float:
        """What flipping `cells` would gain."""
        links, _, values = self._flipped(cells)
        return float((values - self.values[links]).sum())

    def flip(self, cells: tuple[int, ...]) -> None:
        """Flip `cells`."""
        links, disturbance, values = self._flipped(cells)
        self._disturbance[links], self.values[links] = disturbance, values
        self._spins[list(cells)] ^= 1

    def _flipped(self, cells: tuple[int, ...]) -> tuple[Ints, Floats, Floats]:
        """The links that flipping `cells` affects, and their noise plus interference and utility after it."""
        agents, spins = self._network.agents, self._spins
        rows, ends = agents.rows_across(cells), agents.pairs.ravel()
        entries = agents.entries(rows)
        relative = (spins[ends[rows]] ^ spins[ends[rows ^ 1]]).repeat(agents.cells.sizes[ends[rows]])
        victims, swing = agents.victims[entries], agents.inr[entries, 1 - relative] - agents.inr[entries, relative]
        change = np.stack([np.bincount(victims, swing[:, d], len(self.values)) for d in (0, 1)], axis=1)
        links = np.flatnonzero(np.bincount(victims))
        after = np.maximum(self._disturbance[links] + change[links], 1)
        return links, after, score(self._utility, agents.snr[links], after, agents.share(links))


def worst_interferers(network: RadioNetwork, spins: Ints, link: int, count: int = 5) -> list[tuple[int, int, float]]:
    """The loudest radios at `link` under `spins`: a link of each, the direction that suffers, and the long-term INR.

    A radio that serves several links counts with them all, and goes by the loudest.
    """
    order, starts = network.incoming
    rows = order[starts[link] : starts[link + 1]]
    sources = network.pairs.ravel()[rows ^ 1]
    relative = spins[sources] ^ spins[link]
    inr = network.long_term_inr.reshape(-1, 2, 2)[rows, relative].ravel()
    senders = network.cells.radios[sources[:, None], relative[:, None] ^ np.arange(2)]
    by_power = np.argsort(-inr, kind="stable")
    _, first, group = np.unique((2 * senders + np.arange(2)).ravel()[by_power], return_index=True, return_inverse=True)
    totals = np.bincount(group, inr[by_power])
    loudest = [(int(by_power[first[own]]), float(totals[own])) for own in np.argsort(-totals, kind="stable")[:count]]
    return [(int(sources[at // 2]), at % 2, total) for at, total in loudest if total > 0]
