"""The steps of an operator's plan: which cells must flip to reach better spins, and in which order.

A cell is a group of links that share radios, and to *flip* it is to swap the slots of all its radios. This file also
finds the radios that interfere most with a link.
"""

import heapq
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from distspin.optimize.baselines import pinned_cells, radio_cells, unknown_cells
from distspin.optimize.search import pair_flip_losses
from distspin.optimize.signed import components
from distspin.radio.arrays import Floats, Ints, Mask
from distspin.radio.forest import maximum_forest
from distspin.radio.measurement import score
from distspin.radio.network.model import RadioNetwork
from distspin.radio.utility import Utility

_MAX_CLUSTER_CELLS = 12
"""A cluster that is still growing is tried as one step only up to this size."""


@dataclass(frozen=True)
class Change:
    """One step of a plan: a cell to flip, or several cells that gain more together than any of them alone."""

    cells: tuple[int, ...]
    gain: float
    """The utility that this step adds, once the steps before it are made."""
    cumulative_gain: float


def nearest_plan(network: RadioNetwork, spins: Ints, to: Ints) -> Ints:
    """Return spins with the same SINRs as `spins`, in which the fewest radios differ from the spins `to`.

    Flipping a whole component of the interference graph changes no SINR, so each is taken the better way round. Cells
    whose slots today are known count first, because the others may be new, or in either slot. A component with a
    pinned cell is never flipped.
    """
    agents, cells = network.agents, network.cells
    spin_matters = agents.by_side(np.abs(agents.inr[:, 1] - agents.inr[:, 0]).sum(axis=1)).any(axis=1)
    component = components(len(cells), agents.pairs[spin_matters])
    radio_counts = np.bincount(radio_cells(network), minlength=len(cells))
    votes = np.where((spins != to)[cells.first], radio_counts, -radio_counts)
    weights = np.full(len(cells), radio_counts.sum() + 1)  # one known radio outweighs all unknown ones
    weights[unknown_cells(network)] = 1
    flipped = (np.bincount(component, votes * weights) > 0) & (np.bincount(component, pinned_cells(network)) == 0)
    nearest: Ints = spins ^ flipped[component[cells.of]]
    return nearest


def ordered_changes(
    network: RadioNetwork, utility: Utility, baseline: Ints, plan: Ints, group: Ints | None = None
) -> list[Change]:
    """Return the steps from the spins `baseline` to `plan`, ordered greedily by the gain for each cell flipped.

    The last cumulative gain is that of the whole plan. A step can gain more than the one before it, if that one
    opened the way for it. If `group` numbers the group of each cell, each step flips one whole group.
    """
    spins, waiting = network.cells.cell_spins(baseline), (baseline != plan)[network.cells.first]
    baseline_utility, to_flip = network.utility(baseline, utility), int(waiting.sum())
    changes: list[Change] = []
    while remaining := int(waiting.sum()):
        state = _PlanState(network, utility, spins)
        if group is None:
            groups = state.groups(waiting)
        else:
            groups = {tuple(np.flatnonzero(waiting & (group == number)).tolist()) for number in set(group[waiting])}
        heap = [state.candidate(cells, len(changes)) for cells in groups]
        heapq.heapify(heap)
        # The groups are formed again whenever the number of flipped cells has doubled.
        flipped_before = to_flip - remaining
        while heap and remaining - waiting.sum() <= flipped_before:
            best = heapq.heappop(heap)
            if best.steps_made == len(changes):
                state.flip(best.cells)
                waiting[list(best.cells)] = False
                previous = changes[-1].cumulative_gain if changes else 0
                cumulative = float(state.values.sum()) - baseline_utility
                changes.append(Change(best.cells, cumulative - previous, cumulative))
            elif cells := tuple(cell for cell in best.cells if waiting[cell]):
                # Its gain is out of date, so compute it again for the cells that have not flipped since.
                heapq.heappush(heap, state.candidate(cells, len(changes)))
    return changes


class _Candidate(NamedTuple):
    """A possible next step. The best sorts first: the highest gain for each cell, and then the fewest cells."""

    loss_per_cell: float
    size: int
    cells: tuple[int, ...]
    steps_made: int
    """How many steps had been made when the loss was computed."""


class _PlanState:
    """The cells' spins partway through a plan, and each link's utility under them. It changes `spins` in place."""

    def __init__(self, network: RadioNetwork, utility: Utility, spins: Ints) -> None:
        self._network, self._utility, self._spins = network, utility, spins
        self._disturbance = network.agents.disturbance(network.agents.received_inr(spins))
        self.values = network.score(utility, self._disturbance)
        self._inr_difference = network.agents.inr[:, 1] - network.agents.inr[:, 0]

    def groups(self, waiting: Mask) -> set[tuple[int, ...]]:
        """Return the groups of `waiting` cells that are worth trying as one step.

        Cells are joined into clusters along a maximum spanning forest, beginning with the pairs that would lose most
        if only one of the two flipped. The groups are the single cells, these pairs, the small clusters that form on
        the way, and the final clusters.
        """
        network, agents = self._network, self._network.agents
        among = agents.pairs_among(waiting)
        pairs = agents.pairs[among]
        weights = pair_flip_losses(network, self._utility, network.cells.link_spins(self._spins)).sum(axis=1)[among]
        cluster: dict[int, tuple[int, ...]] = {cell: (cell,) for cell in np.flatnonzero(waiting).tolist()}
        groups = set(cluster.values())
        pair_code = np.array([len(agents), 1])  # `pairs @ pair_code` is one number for each pair, in the same order
        edges = np.array(maximum_forest(len(agents), pairs, weights), dtype=int).reshape(-1, 2)
        strongest = np.argsort(-weights[np.searchsorted(pairs @ pair_code, edges @ pair_code)], kind="stable")
        for first, second in edges[strongest].tolist():
            joined = tuple(sorted(cluster[first] + cluster[second]))
            cluster |= dict.fromkeys(joined, joined)
            groups.add((first, second))
            if len(joined) <= _MAX_CLUSTER_CELLS:
                groups.add(joined)
        return groups | set(cluster.values())

    def candidate(self, cells: tuple[int, ...], steps_made: int) -> _Candidate:
        """Compute what flipping `cells` would gain now."""
        links, _, values = self._after_flip(cells)
        gain = float((values - self.values[links]).sum())
        return _Candidate(-gain / len(cells), len(cells), cells, steps_made)

    def flip(self, cells: tuple[int, ...]) -> None:
        """Flip `cells`, and update the utilities of the links that this affects."""
        links, disturbance, values = self._after_flip(cells)
        self._disturbance[links], self.values[links] = disturbance, values
        self._spins[list(cells)] ^= 1

    def _after_flip(self, cells: tuple[int, ...]) -> tuple[Ints, Floats, Floats]:
        """Return the links that flipping `cells` affects, and their noise plus interference and utility after it."""
        agents, spins = self._network.agents, self._spins
        rows, ends = agents.rows_across(cells), agents.pairs.ravel()
        entries = agents.entries(rows)
        relative = (spins[ends[rows]] ^ spins[ends[rows ^ 1]]).repeat(agents.cells.sizes[ends[rows]])
        victims, inr_change = (
            agents.victims[entries],
            self._inr_difference.take(entries, 0) * (1 - 2 * relative)[:, None],
        )
        change = np.stack([np.bincount(victims, inr_change[:, d], len(self.values)) for d in (0, 1)], axis=1)
        links = np.flatnonzero(np.bincount(victims))
        after = np.maximum(self._disturbance[links] + change[links], 1)
        return links, after, score(self._utility, agents.snr[links], after, agents.share(links))


def worst_interferers(network: RadioNetwork, spins: Ints, link: int, count: int = 5) -> list[tuple[int, int, float]]:
    """Return the `count` radios that interfere most with `link` under `spins`, the strongest first.

    Each item holds a link of that radio, the direction of `link` that is disturbed, and the long-term INR. If a radio
    serves several links, their INRs are added, and the strongest of them is named.
    """
    order, starts = network.incoming
    rows = order[starts[link] : starts[link + 1]]
    sources = network.pairs.ravel()[rows ^ 1]
    relative = spins[sources] ^ spins[link]
    inr = network.long_term_inr.reshape(-1, 2, 2)[rows, relative].ravel()
    senders = network.cells.radios[sources[:, None], relative[:, None] ^ np.arange(2)]
    by_power = np.argsort(-inr, kind="stable")
    # `inr` has one item for each interfering link and direction. Add up those of one radio and direction.
    radio_and_direction = (2 * senders + np.arange(2)).ravel()
    _, first, group = np.unique(radio_and_direction[by_power], return_index=True, return_inverse=True)
    totals = np.bincount(group, inr[by_power])
    worst = []
    for index in np.argsort(-totals, kind="stable")[:count]:
        if totals[index] > 0:
            row, direction = divmod(int(by_power[first[index]]), 2)
            worst.append((int(sources[row]), direction, float(totals[index])))
    return worst
