"""The optimum, by branch and bound.

Cells are decided one after another, the most strongly coupled first. An undecided interferer counts with the
smaller of its two values and an undecided cell takes the better of its two spins, so no completion beats a
node's bound as long as the utility does not fall with the SINR. Nodes are expanded depth first, in batches.
"""

import time
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from distspin.optimize.search import utility_weights
from distspin.radio.arrays import Floats, Ints, Mask
from distspin.radio.measurement import score
from distspin.radio.network.model import RadioNetwork
from distspin.radio.utility import Utility

MAX_SEARCH_LINKS = 1000
"""The search is tried while cells × links is at most the square of this."""
_SLACK = 1e-10


@dataclass(frozen=True, eq=False)
class Optimum:
    """The best spins found, and a utility that no spins exceed."""

    spins: Ints
    bound: float
    proven: bool
    nodes: int


@dataclass(frozen=True, eq=False)
class _Nodes:
    """Partial answers of one depth, a row each."""

    spins: Ints
    decided: Floats
    """(rows, links, 2): the least noise plus interference on each link of a decided cell."""
    undecided: Floats
    """(rows, M - links, 2, 2): the same for the others, by the spin that their cell would take."""
    bound: Floats

    def __getitem__(self, rows: Ints | Mask | slice) -> "_Nodes":
        return _Nodes(self.spins[rows], self.decided[rows], self.undecided[rows], self.bound[rows])


def optimal(
    network: RadioNetwork,
    utility: Utility,
    start: Ints,
    *,
    time_limit_s: float | None = None,
    node_limit: int | None = None,
    progress: Callable[[int], None] | None = None,
) -> Optimum:
    """Improve on the spins `start` until the optimum is proven or a limit is reached."""
    agents, cells = network.agents, network.cells
    count, deadline = len(agents), time.monotonic() + (np.inf if time_limit_s is None else time_limit_s)
    best, best_value = cells.cell_spins(start), network.utility(start, utility)
    quietest = agents.disturbance(agents.inr.min(axis=1))
    ceiling = float(agents.score(utility, quietest).sum())
    if count * len(network) > MAX_SEARCH_LINKS**2:
        return Optimum(start, max(ceiling, best_value), ceiling <= best_value + _SLACK, 0)

    order = _by_coupling(network, utility)
    depths = order.argsort()
    links = depths[cells.of].argsort(kind="stable")
    depth_of, starts = depths[cells.of[links]], np.concatenate([[0], cells.sizes[order].cumsum()])
    excess = np.zeros((count, len(links), 2, 2))  # by source cell, victim link, relative spin and direction
    excess[depths[agents.sources()], links.argsort()[agents.victims]] = agents.inr - agents.inr.min(axis=1)[:, None]
    snr, batch, nodes = network.snr[links], int(np.clip(1_000_000 // (count * len(links)), 1, 512)), 0

    def decide(parents: _Nodes, spin: int) -> _Nodes:
        depth = parents.spins.shape[1]
        done, beyond = starts[depth : depth + 2].tolist()
        caused = excess[depth, :, ::-1] if spin else excess[depth]  # now by the victim's own spin
        spins = parents.spins if cells.all_lone else parents.spins[:, depth_of[:done]]
        decided = parents.decided + caused[np.arange(done), spins]
        decided = np.concatenate([decided, parents.undecided[:, : beyond - done, spin]], axis=1)
        undecided = parents.undecided[:, beyond - done :] + caused[beyond:]
        hopes = score(utility, snr[beyond:, None], undecided, agents.share(links[beyond:, None]))
        if not cells.all_lone:
            hopes = np.add.reduceat(hopes, starts[depth + 1 : -1] - beyond, axis=1)
        settled = score(utility, snr[:beyond], decided, agents.share(links[:beyond]))
        bound = settled.sum(axis=1) + np.maximum(hopes[..., 0], hopes[..., 1]).sum(axis=1)
        spins = np.concatenate([parents.spins, np.full((len(bound), 1), spin, dtype=np.int8)], axis=1)
        return _Nodes(spins, decided, undecided, bound)[bound > best_value + _SLACK]

    both = quietest[links][None, :, None].repeat(2, axis=2)
    stack = [_Nodes(np.zeros((1, 0), dtype=np.int8), np.zeros((1, 0, 2)), both, np.array([ceiling]))]
    while stack and time.monotonic() < deadline and (node_limit is None or nodes < node_limit):
        parents = stack.pop()
        parents, depth = parents[parents.bound > best_value + _SLACK], parents.spins.shape[1]
        halves = [decide(parents, spin) for spin in ((0, 1) if depth else (0,))]
        nodes += len(halves) * len(parents.bound)
        children = _Nodes(
            *(np.concatenate(parts) for parts in zip(*(vars(half).values() for half in halves), strict=True))
        )
        ranked = children.bound.argsort()
        if depth + 1 < count:
            stack += [children[ranked[max(end - batch, 0) : end]] for end in range(len(ranked), 0, -batch)][::-1]
        elif len(ranked):
            best, best_value = children.spins[ranked[-1]][depths], float(children.bound[ranked[-1]])
        if progress:
            progress(nodes)
    bound = max([best_value, *(float(waiting.bound.max()) for waiting in stack)])
    return Optimum(cells.link_spins(best ^ best[0]), bound, bound <= best_value + _SLACK, nodes)


def _by_coupling(network: RadioNetwork, utility: Utility) -> Ints:
    """Next comes the cell with the most at stake with those before it."""
    count = len(network.agents)
    coupling = np.zeros((count, count))
    coupling[*network.agents.pairs.T] = utility_weights(network, utility)
    coupling += coupling.T
    order, pull = [], coupling.sum(axis=0) * 0.2
    for _ in range(count):
        order.append(int(pull.argmax()))
        pull += coupling[order[-1]]
        pull[order[-1]] = -np.inf
    return np.array(order)
