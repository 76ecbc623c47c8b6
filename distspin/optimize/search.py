"""Heuristics on the true utility: local search and simulated annealing."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from distspin.optimize.dp import solve_tree
from distspin.optimize.tree import Rooted
from distspin.radio.arrays import Floats, Ints
from distspin.radio.forest import maximum_forest
from distspin.radio.measurement import half_stakes, score
from distspin.radio.modem import with_share
from distspin.radio.network.by_cell import Agents
from distspin.radio.network.model import RadioNetwork
from distspin.radio.streams import stream
from distspin.radio.utility import Utility

_MOST_SWEEPS = 50
_REPLICAS, _ANNEAL_SWEEPS = (16, 8, 4, 2, 1), 120
_ANNEAL_SUBTREE = 12
_FIRST_SWEEPS, _FEWEST_TREES, _MOST_TREES, _NOISE = 4, 3, 40, 0.5
_WORK = 150_000_000
"""The INR look-ups that the descent may take, and half those of the annealing. It bounds the time at any size."""
_MOVE_OVERHEAD = 1500
_MOST_HURRY = 4
"""Large networks of cells get down to 1/4 of the sweeps and trees: few of their pairs matter, and they settle early."""


@dataclass(frozen=True, eq=False)
class _Move:
    """Cells that flip together, and the entries that this changes, grouped by the link that suffers them."""

    cells: Ints
    entries: Ints
    starts: Ints
    victims: Ints

    @classmethod
    def of(cls, agents: Agents, cells: Sequence[int]) -> "_Move":
        entries = agents.entries(agents.rows_across(cells))
        entries = entries[agents.victims[entries].argsort(kind="stable")]
        victims, starts = np.unique(agents.victims[entries], return_index=True)
        return cls(np.array(cells), entries, starts, victims)


class _Replicas:
    """Several sets of cells' spins, which all consider the same move at once. The last axis is the replica."""

    def __init__(self, network: RadioNetwork, utility: Utility, spins: Ints) -> None:
        self._network, self._utility, self.spins = network, utility, spins.astype(np.int8)
        agents = network.agents
        self._suffering, self._sources = agents.by_entry(agents.pairs.ravel()), agents.sources()
        self._swing = (agents.inr[:, 1] - agents.inr[:, 0]).reshape(-1, 2, 1)

    def sweep(self, moves: Sequence[_Move], thresholds: Floats) -> bool:
        """Make each move where it gains more than its threshold. Tells whether any was made."""
        agents, spins, changed = self._network.agents, self.spins, False
        snr, share = agents.snr[:, :, None], agents.share()

        def worth_of(links: Ints, disturbance: Floats) -> Floats:
            sinr = snr.take(links, 0) / disturbance
            return with_share(self._utility, sinr[:, 0], sinr[:, 1], None if share is None else share[links][:, None])

        # From scratch each sweep: adding and taking away huge INRs leaves rounding errors behind.
        disturbance = np.stack([agents.disturbance(agents.suffered(own)) for own in spins.T], axis=-1)
        values = worth_of(np.arange(len(snr)), disturbance)
        # `take` is several times as fast as indexing on rows this short.
        for move, threshold in zip(moves, thresholds, strict=True):
            opposed = spins.take(self._suffering[move.entries], 0) ^ spins.take(self._sources[move.entries], 0)
            change = np.add.reduceat(self._swing.take(move.entries, 0) * (1 - 2 * opposed)[:, None], move.starts)
            before, held = disturbance.take(move.victims, 0), values.take(move.victims, 0)
            after = np.maximum(before + change, 1)
            worth = worth_of(move.victims, after)
            made = (worth - held).sum(axis=0) > threshold
            if made.any():
                changed = True
                spins[move.cells] ^= made
                disturbance[move.victims] = np.where(made, after, before)
                values[move.victims] = np.where(made, worth, held)
        return changed

    def climb(self, moves: Sequence[_Move], most_sweeps: int) -> Ints:
        """Make moves until none helps, and return the best replica's spins, with 0 for cell 0."""
        for _ in range(most_sweeps):
            if not self.sweep(moves, np.full(len(moves), 1e-10)):
                break
        network = self._network
        best: Ints = max(self.spins.T, key=lambda own: network.utility(network.cells.link_spins(own), self._utility))
        flipped: Ints = best ^ best[0]
        return flipped


def _moves(agents: Agents, groups: Sequence[Sequence[int]]) -> list[_Move]:
    return [move for move in (_Move.of(agents, cells) for cells in groups) if len(move.entries)]


def _cost(moves: Sequence[_Move], replicas: int) -> int:
    return 1 + sum(_MOVE_OVERHEAD + len(move.entries) * replicas for move in moves)


def local_search(network: RadioNetwork, utility: Utility, seed: int) -> Ints:
    """From random spins, flip single cells until none helps."""
    agents = network.agents
    start = stream(seed, "local-search").integers(0, 2, (len(agents), 1))
    singles = _moves(agents, [[cell] for cell in range(len(agents))])
    return network.cells.link_spins(_Replicas(network, utility, start).climb(singles, _MOST_SWEEPS))


def utility_weights(network: RadioNetwork, utility: Utility) -> Floats:
    """(Q,): what each relative spin is worth to its two cells, with the others at their quietest."""
    agents, links = network.agents, network.agents.victims
    snr = agents.snr.take(links, 0)
    quietest = agents.disturbance(np.minimum(agents.inr[:, 0], agents.inr[:, 1])).take(links, 0)
    stakes = agents.by_side(half_stakes(utility, snr, quietest, agents.inr, agents.share(links)))
    weights: Floats = np.abs(stakes[:, 0] + stakes[:, 1])
    return weights


def pair_worth(network: RadioNetwork, utility: Utility, spins: Ints) -> Floats:
    """(Q, 2): what each cell of each pair would lose if that one relative spin were the other. `spins` are by link."""
    agents, links, spins = network.agents, network.agents.victims, network.cells.cell_spins(spins)
    now, otherwise = agents.suffered(spins), replace(agents, inr=agents.inr[:, ::-1]).suffered(spins)
    snr, share, disturbance = agents.snr.take(links, 0), agents.share(links), agents.disturbance(now).take(links, 0)
    changed = np.maximum(disturbance - now, 1) + otherwise
    return agents.by_side(score(utility, snr, disturbance, share) - score(utility, snr, changed, share))


def _subtrees(agents: Agents, tree: Sequence[tuple[int, int]], largest: int) -> list[_Move]:
    rooted = Rooted.of(len(agents), tree)
    spans = ((place, rooted.size[cell]) for place, cell in enumerate(rooted.preorder))
    return _moves(agents, [rooted.preorder[place : place + size] for place, size in spans if 1 < size <= largest])


def anneal(network: RadioNetwork, utility: Utility, seed: int) -> Ints:
    """Simulated annealing with single and subtree flips, then a descent on ever new trees.

    MST-DP on utility weights competes with the annealed replicas. A network too large to anneal starts the
    descent from that alone.
    """
    agents, cells = network.agents, network.cells
    count, weights, rng = len(agents), utility_weights(network, utility), stream(seed, "anneal")
    tree = maximum_forest(count, agents.pairs, weights)
    starts = cells.cell_spins(solve_tree(network, utility, tree).spins)[:, None]
    singles = _moves(agents, [[cell] for cell in range(count)])
    if not singles:
        return cells.link_spins(starts[:, 0])
    small = (
        singles + _subtrees(agents, tree, _ANNEAL_SUBTREE) if _cost(singles, 1) < _WORK / _ANNEAL_SWEEPS else singles
    )
    hurry = 1 if cells.all_lone else min(1 + _MOST_HURRY * _cost(singles, 1) * _ANNEAL_SWEEPS // _WORK, _MOST_HURRY)
    sweeps = min(_ANNEAL_SWEEPS // hurry, 3 * count)
    if replicas := next((n for n in _REPLICAS if _cost(small, n) * _ANNEAL_SWEEPS <= 2 * _WORK), 0):
        annealed = _Replicas(network, utility, rng.integers(0, 2, (count, replicas)))
        for temperature in np.sort(weights)[-count:].mean() * np.geomspace(0.8, 0.04, sweeps):
            annealed.sweep(small, rng.logistic(0, temperature, (len(small), replicas)))
        starts = np.concatenate([starts, annealed.spins], axis=1)
    spins = _Replicas(network, utility, starts).climb(small, _FIRST_SWEEPS)

    # Each tree is the maximum one of the bonds that hold now, with noise, so its subtrees are new clusters.
    largest, work = int(np.clip(_WORK / 15 / len(agents.pairs), 8, 100)), 0
    for attempt in range(min(_MOST_TREES // hurry, count)):
        if work > _WORK and attempt >= _FEWEST_TREES:
            break
        worth = pair_worth(network, utility, cells.link_spins(spins))
        bonds = worth.sum(axis=1) * rng.lognormal(0, _NOISE, len(weights))
        moves = _subtrees(agents, maximum_forest(count, agents.pairs, bonds), largest) + singles
        spins = _Replicas(network, utility, spins[:, None]).climb(moves, 1)
        work += 2 * _cost(moves, 1)
    return cells.link_spins(_Replicas(network, utility, spins[:, None]).climb(singles, _FIRST_SWEEPS))
