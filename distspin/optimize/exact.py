"""Find the optimal spins by branch and bound.

A cell is a group of links that share radios, and so have one spin. The search decides the cells' spins one after
another: the pinned cells first, and then the most strongly coupled. A *node* of the search is a choice of spins for
the first few cells, and its *depth* is their number.

A node's *bound* is the utility that results if each undecided interferer counts with the smaller of its two INRs, and
each undecided cell takes the better of its two spins. No spins below that node can do better, as long as the utility
does not fall when an SINR rises. Nodes are expanded depth first, in batches.
"""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from distspin.optimize.baselines import pinned_cells
from distspin.optimize.search import utility_weights
from distspin.radio.arrays import Floats, Ints, Mask
from distspin.radio.measurement import score
from distspin.radio.network.model import RadioNetwork
from distspin.radio.utility import Utility

MAX_SEARCH_LINKS = 1000
"""The search is tried only if cells × links is at most the square of this."""
_TOLERANCE = 1e-10
"""A bound must exceed the best utility by more than this, or the difference is taken as rounding."""
_MAX_BATCH_NODES = 512
_MAX_BATCH_SIZE = 1_000_000
"""A batch is smaller if its nodes × cells × links would exceed this."""
_TOTAL_COUPLING_WEIGHT = 0.2
"""In the order of the cells, coupling to all cells counts this much beside coupling to those already decided."""


@dataclass(frozen=True, eq=False)
class Optimum:
    """The best spins found, a utility that no spins exceed, and whether these spins are proven to reach it."""

    spins: Ints
    bound: float
    proven: bool
    nodes: int
    """How many nodes the search visited."""


@dataclass(frozen=True, eq=False)
class _Nodes:
    """A batch of search nodes of one depth. Each array has one row for each node."""

    spins: Ints
    decided: Floats
    """(rows, decided links, 2): the least noise plus interference on each link of a decided cell, by direction."""
    undecided: Floats
    """(rows, other links, 2, 2): the least noise plus interference on each other link, by its cell's spin and
    direction.
    """
    bound: Floats

    def __getitem__(self, rows: Ints | Mask | slice) -> "_Nodes":
        return _Nodes(self.spins[rows], self.decided[rows], self.undecided[rows], self.bound[rows])

    @classmethod
    def joined(cls, batches: Sequence["_Nodes"]) -> "_Nodes":
        """Return one batch with the nodes of all `batches`."""
        return cls(
            np.concatenate([batch.spins for batch in batches]),
            np.concatenate([batch.decided for batch in batches]),
            np.concatenate([batch.undecided for batch in batches]),
            np.concatenate([batch.bound for batch in batches]),
        )


def optimal(
    network: RadioNetwork,
    utility: Utility,
    start: Ints,
    *,
    time_limit_s: float | None = None,
    node_limit: int | None = None,
    progress: Callable[[int], None] | None = None,
) -> Optimum:
    """Improve on the spins `start`, which must keep the pins, until the optimum is proven or a limit is reached.

    `progress` is called after each batch, with the number of nodes visited so far.
    """
    agents, cells = network.agents, network.cells
    count, deadline = len(agents), time.monotonic() + (np.inf if time_limit_s is None else time_limit_s)
    best, best_value = cells.cell_spins(start), network.utility(start, utility)
    quietest = agents.disturbance(agents.inr.min(axis=1))
    root_bound = float(agents.score(utility, quietest).sum())
    if count * len(network) > MAX_SEARCH_LINKS**2:
        return Optimum(start, max(root_bound, best_value), root_bound <= best_value + _TOLERANCE, 0)

    # From here on, cells are numbered by the depth at which they are decided, and links are sorted to match.
    order = _search_order(network, utility)
    depths = order.argsort()
    links = depths[cells.of].argsort(kind="stable")
    depth_of, starts = depths[cells.of[links]], np.concatenate([[0], cells.sizes[order].cumsum()])
    # `excess` is what an INR adds to the smaller of its two values, by source cell, link, relative spin and direction.
    excess = np.zeros((count, len(links), 2, 2))
    excess[depths[agents.sources()], links.argsort()[agents.victims]] = agents.inr - agents.inr.min(axis=1)[:, None]
    batch = int(np.clip(_MAX_BATCH_SIZE // (count * len(links)), 1, _MAX_BATCH_NODES))
    snr, nodes = network.snr[links], 0

    def decide(parents: _Nodes, spin: int) -> _Nodes:
        """Give the next cell `spin` in each of `parents`, and return the new nodes that may beat the best so far."""
        depth = parents.spins.shape[1]
        cell_start, cell_end = starts[depth : depth + 2].tolist()
        caused = excess[depth, :, ::-1] if spin else excess[depth]  # by the receiving cell's spin
        spins = parents.spins if cells.all_lone else parents.spins[:, depth_of[:cell_start]]
        decided = parents.decided + caused[np.arange(cell_start), spins]
        decided = np.concatenate([decided, parents.undecided[:, : cell_end - cell_start, spin]], axis=1)
        undecided = parents.undecided[:, cell_end - cell_start :] + caused[cell_end:]
        undecided_values = score(utility, snr[cell_end:, None], undecided, agents.share(links[cell_end:, None]))
        if not cells.all_lone:
            undecided_values = np.add.reduceat(undecided_values, starts[depth + 1 : -1] - cell_end, axis=1)
        decided_values = score(utility, snr[:cell_end], decided, agents.share(links[:cell_end]))
        bound = decided_values.sum(axis=1) + np.maximum(undecided_values[..., 0], undecided_values[..., 1]).sum(axis=1)
        spins = np.concatenate([parents.spins, np.full((len(bound), 1), spin, dtype=np.int8)], axis=1)
        return _Nodes(spins, decided, undecided, bound)[bound > best_value + _TOLERANCE]

    pinned = pinned_cells(network)
    choices = [(int(best[cell]),) if pinned[cell] else (0, 1) for cell in order]
    if not pinned.any():
        choices[0] = (0,)  # only relative spins matter, so the first cell needs only one
    root_disturbance = quietest[links][None, :, None].repeat(2, axis=2)
    stack = [_Nodes(np.zeros((1, 0), dtype=np.int8), np.zeros((1, 0, 2)), root_disturbance, np.array([root_bound]))]
    while stack and time.monotonic() < deadline and (node_limit is None or nodes < node_limit):
        parents = stack.pop()
        parents, depth = parents[parents.bound > best_value + _TOLERANCE], parents.spins.shape[1]
        branches = [decide(parents, spin) for spin in choices[depth]]
        nodes += len(branches) * len(parents.bound)
        children = _Nodes.joined(branches)
        ranked = children.bound.argsort()
        if depth + 1 < count:
            # The batch with the highest bounds goes on top of the stack.
            for end in reversed(range(len(ranked), 0, -batch)):
                stack.append(children[ranked[max(end - batch, 0) : end]])
        elif len(ranked):
            best, best_value = children.spins[ranked[-1]][depths], float(children.bound[ranked[-1]])
        if progress:
            progress(nodes)
    bound = max([best_value, *(float(waiting.bound.max()) for waiting in stack)])
    if not pinned.any():
        best = best ^ best[0]
    return Optimum(cells.link_spins(best), bound, bound <= best_value + _TOLERANCE, nodes)


def _search_order(network: RadioNetwork, utility: Utility) -> Ints:
    """Order the cells for the search: the pinned ones, and then always the one most coupled to those before it."""
    count = len(network.agents)
    coupling = np.zeros((count, count))
    coupling[*network.agents.pairs.T] = utility_weights(network, utility)
    coupling += coupling.T
    order, priority = [], coupling.sum(axis=0) * _TOTAL_COUPLING_WEIGHT
    pinned = np.flatnonzero(pinned_cells(network)).tolist()
    for depth in range(count):
        order.append(pinned[depth] if depth < len(pinned) else int(priority.argmax()))
        priority += coupling[order[-1]]
        priority[order[-1]] = -np.inf
    return np.array(order)
