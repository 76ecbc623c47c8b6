"""Heuristics that optimize the true utility: local search and simulated annealing.

A cell is a group of links that share radios, and so have one spin. A *move* flips one cell or several together. A
*sweep* tries each move of a list once. A *replica* is one set of spins; several are searched side by side, because
NumPy does that at little extra cost. An *entry* is the interference from one cell at one link, its *victim*.
Every replica starts with the pinned cells at their spins, and no move flips one.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from distspin.optimize.baselines import pinned_cells, with_pins
from distspin.optimize.dp import solve_tree
from distspin.optimize.tree import Rooted
from distspin.optimize.work import STEP_LOOKUPS, count_work
from distspin.radio.arrays import Floats, Ints
from distspin.radio.forest import maximum_forest
from distspin.radio.measurement import half_stakes, score
from distspin.radio.modem import with_share
from distspin.radio.network.by_cell import Agents
from distspin.radio.network.model import RadioNetwork
from distspin.radio.streams import stream
from distspin.radio.utility import Utility

_MIN_GAIN = 1e-10
"""A move that gains no more than this is taken to gain only by rounding."""
_LOCAL_SEARCH_SWEEPS = 50

# Annealing takes the most replicas that the work budget allows, and moves single cells and small subtrees.
_REPLICA_COUNTS = (16, 8, 4, 2, 1)
_ANNEAL_SWEEPS, _ANNEAL_SWEEPS_PER_CELL = 120, 3
_ANNEAL_SUBTREE_CELLS = 12
_FIRST_TEMPERATURE, _LAST_TEMPERATURE = 0.8, 0.04  # relative to the mean weight of the strongest pairs
_FINISHING_SWEEPS = 4

# After the annealing come sweeps over the subtrees of random trees. The more pairs there are, the smaller the subtrees.
_MIN_TREES, _MAX_TREES = 3, 40
_TREE_WEIGHT_SIGMA = 0.5  # of the log-normal noise on the weights
_SUBTREE_LIMIT_RANGE = 8, 100
_SUBTREE_WORK_PER_PAIR = 15  # for each cell that a subtree may have

_WORK_BUDGET = 150_000_000
"""This bounds the time at any size. The random trees may take this many look-ups of an INR, and the annealing twice
as many."""
_WEIGHING_LOOKUPS = 4
"""The work, for each entry, of weighing all pairs and building a tree from the weights."""
_MAX_SPEEDUP = 4
"""Large networks with shared radios divide their sweeps and trees by up to this. Few of their pairs matter, so they
settle early."""


@dataclass(frozen=True, eq=False)
class _Move:
    """Cells that flip together, and the entries that this changes, sorted by victim."""

    cells: Ints
    entries: Ints
    starts: Ints
    """The place in `entries` at which each of `victims` starts."""
    victims: Ints

    @classmethod
    def of(cls, agents: Agents, cells: Sequence[int]) -> "_Move":
        entries = agents.entries(agents.rows_across(cells))
        entries = entries[agents.victims[entries].argsort(kind="stable")]
        victims, starts = np.unique(agents.victims[entries], return_index=True)
        count_work(len(entries), steps=1)
        return cls(np.array(cells), entries, starts, victims)


class _Replicas:
    """Several sets of spins by cell, which all try the same move at once.

    The last axis of an array is the replica. The direction is the first, so that the values of one direction lie side
    by side, where NumPy is fastest.
    """

    def __init__(self, network: RadioNetwork, utility: Utility, spins: Ints) -> None:
        self._network, self._utility, self.spins = network, utility, with_pins(network, spins.astype(np.int8))
        agents = network.agents
        self._sources = agents.sources()
        self._inr_difference = (agents.inr[:, 1] - agents.inr[:, 0]).T[:, :, None].copy()

    def sweep(self, moves: Sequence[_Move], thresholds: Floats) -> bool:
        """Make each move in the replicas where it gains more than its threshold. Return whether any was made."""
        agents, spins, changed = self._network.agents, self.spins, False
        snr = agents.snr.T[:, :, None].repeat(spins.shape[1], axis=2)
        count_work(_cost(moves, spins.shape[1]) + len(agents.inr) * spins.shape[1])

        def utilities_of(links: Ints, disturbance: Floats) -> Floats:
            sinr = snr.take(links, 1) / disturbance
            return with_share(self._utility, sinr[0], sinr[1], agents.share(links[:, None]))

        # Each sweep computes the interference afresh, because adding and subtracting huge INRs leaves rounding errors.
        disturbance = np.stack([agents.disturbance(agents.received_inr(replica)).T for replica in spins.T], axis=-1)
        values = utilities_of(np.arange(len(agents.snr)), disturbance)
        # A flip adds an entry's difference if its two cells have equal signs, and otherwise takes it away.
        signs, cell_of = 1.0 - 2 * spins, agents.cells.of
        # `take` is several times as fast as indexing on rows this short.
        for move, threshold in zip(moves, thresholds, strict=True):
            signed = self._inr_difference.take(move.entries, 1) * signs.take(self._sources[move.entries], 0)
            change = np.add.reduceat(signed, move.starts, axis=1) * signs.take(cell_of[move.victims], 0)
            before, values_before = disturbance.take(move.victims, 1), values.take(move.victims, 0)
            after = np.maximum(before + change, 1)
            values_after = utilities_of(move.victims, after)
            accepted = (values_after - values_before).sum(axis=0) > threshold
            if accepted.any():
                changed = True
                spins[move.cells] ^= accepted
                signs[move.cells] *= 1 - 2 * accepted
                disturbance[:, move.victims] = np.where(accepted, after, before)
                values[move.victims] = np.where(accepted, values_after, values_before)
        return changed

    def climb(self, moves: Sequence[_Move], max_sweeps: int) -> Ints:
        """Make moves until none helps, and return the best replica's spins. With no pins, cell 0 gets spin 0."""
        for _ in range(max_sweeps):
            if not self.sweep(moves, np.full(len(moves), _MIN_GAIN)):
                break
        network = self._network
        best: Ints = max(
            self.spins.T, key=lambda spins: network.utility(network.cells.link_spins(spins), self._utility)
        )
        return best if network.pinned_radios.any() else best ^ best[0]


def _moves(network: RadioNetwork, groups: Sequence[Sequence[int]]) -> list[_Move]:
    """Return a move for the free cells of each group, if their flip changes any interference."""
    pinned = pinned_cells(network).tolist()
    free_groups = ([cell for cell in cells if not pinned[cell]] for cells in groups)
    return [move for move in (_Move.of(network.agents, cells) for cells in free_groups if cells) if len(move.entries)]


def _cost(moves: Sequence[_Move], replicas: int) -> int:
    """Estimate the work of one sweep, in look-ups of an INR."""
    return 1 + sum(STEP_LOOKUPS + len(move.entries) * replicas for move in moves)


def local_search(network: RadioNetwork, utility: Utility, seed: int) -> Ints:
    """Start from random spins, flip single cells until no flip helps, and return the spins by link."""
    agents = network.agents
    start = stream(seed, "local-search").integers(0, 2, (len(agents), 1))
    singles = _moves(network, [[cell] for cell in range(len(agents))])
    return network.cells.link_spins(_Replicas(network, utility, start).climb(singles, _LOCAL_SEARCH_SWEEPS))


def utility_weights(network: RadioNetwork, utility: Utility) -> Floats:
    """Return, for each pair of cells, how much their relative spin changes the sum of their utilities.

    All other interferers count with the smaller of their two INRs.
    """
    agents, links = network.agents, network.agents.victims
    count_work(_WEIGHING_LOOKUPS * len(links))
    snr = agents.snr.take(links, 0)
    quietest = agents.disturbance(np.minimum(agents.inr[:, 0], agents.inr[:, 1])).take(links, 0)
    gains = agents.by_side(half_stakes(utility, snr, quietest, agents.inr, agents.share(links)))
    weights: Floats = np.abs(gains[:, 0] + gains[:, 1])
    return weights


def pair_flip_losses(network: RadioNetwork, utility: Utility, spins: Ints) -> Floats:
    """Return the utility that each cell of each pair would lose if only that pair's relative spin changed.

    `spins` are by link. The result is by pair of cells and side.
    """
    agents, links, spins = network.agents, network.agents.victims, network.cells.cell_spins(spins)
    count_work(_WEIGHING_LOOKUPS * len(links))
    now, otherwise = agents.received_inr(spins), replace(agents, inr=agents.inr[:, ::-1]).received_inr(spins)
    snr, share, disturbance = agents.snr.take(links, 0), agents.share(links), agents.disturbance(now).take(links, 0)
    changed = np.maximum(disturbance - now, 1) + otherwise
    return agents.by_side(score(utility, snr, disturbance, share) - score(utility, snr, changed, share))


def _subtree_moves(network: RadioNetwork, tree: Sequence[tuple[int, int]], largest: int) -> list[_Move]:
    """Return a move for each subtree of `tree` that has from 2 to `largest` cells."""
    rooted = Rooted.of(len(network.cells), tree)
    spans = ((place, rooted.size[cell]) for place, cell in enumerate(rooted.preorder))
    return _moves(network, [rooted.preorder[place : place + size] for place, size in spans if 1 < size <= largest])


def anneal(network: RadioNetwork, utility: Utility, seed: int, speedup: int = 1) -> Ints:
    """Return the spins by link that simulated annealing finds, with moves of single cells and of subtrees.

    The annealed replicas compete with the spins of MST-DP on a tree of `utility_weights`, and the best is improved
    further on random trees. A network that is too large to anneal goes on from the spins of MST-DP alone. The numbers
    of sweeps and of trees are divided by `speedup`.
    """
    agents, cells = network.agents, network.cells
    count, weights, rng = len(agents), utility_weights(network, utility), stream(seed, "anneal")
    tree = maximum_forest(count, agents.pairs, weights)
    starts = cells.cell_spins(solve_tree(network, utility, tree).spins)[:, None]
    singles = _moves(network, [[cell] for cell in range(count)])
    if not singles:
        return cells.link_spins(starts[:, 0])

    moves = singles
    if _cost(singles, 1) < _WORK_BUDGET / _ANNEAL_SWEEPS:
        moves = singles + _subtree_moves(network, tree, _ANNEAL_SUBTREE_CELLS)
    if not cells.all_lone:
        speedup = max(speedup, min(1 + _MAX_SPEEDUP * _cost(singles, 1) * _ANNEAL_SWEEPS // _WORK_BUDGET, _MAX_SPEEDUP))
    sweeps = min(_ANNEAL_SWEEPS // speedup, _ANNEAL_SWEEPS_PER_CELL * count)
    affordable = (
        replicas for replicas in _REPLICA_COUNTS if _cost(moves, replicas) * _ANNEAL_SWEEPS <= 2 * _WORK_BUDGET
    )
    if replicas := next(affordable, 0):
        annealed = _Replicas(network, utility, rng.integers(0, 2, (count, replicas)))
        strong_weight = np.sort(weights)[-count:].mean()
        for temperature in strong_weight * np.geomspace(_FIRST_TEMPERATURE, _LAST_TEMPERATURE, sweeps):
            annealed.sweep(moves, rng.logistic(0, temperature, (len(moves), replicas)))
        starts = np.concatenate([starts, annealed.spins], axis=1)
    spins = _Replicas(network, utility, starts).climb(moves, _FINISHING_SWEEPS)

    spins = _climb_on_random_trees(network, utility, spins, singles, min(_MAX_TREES // speedup, count), rng)
    return cells.link_spins(_Replicas(network, utility, spins[:, None]).climb(singles, _FINISHING_SWEEPS))


def improve(network: RadioNetwork, utility: Utility, start: Ints, seed: int) -> Ints:
    """Return spins by link that are at least as good as `start`, by flips of single cells and of clusters."""
    cells, singles = network.cells, _moves(network, [[cell] for cell in range(len(network.cells))])
    if not singles:
        return start
    rng = stream(seed, "improve")
    spins = _climb_on_random_trees(network, utility, cells.cell_spins(start), singles, _MIN_TREES, rng)
    return cells.link_spins(_Replicas(network, utility, spins[:, None]).climb(singles, _FINISHING_SWEEPS))


def search_by_groups(network: RadioNetwork, utility: Utility, group: Ints, starts: Sequence[Ints], seed: int) -> Ints:
    """Return the best spins by link that flips of whole groups reach from `starts`, which differ only by such flips.

    `group` numbers the group of each cell. A group with a pinned cell never flips. As far as the budget allows, the
    search also starts from random flips of the groups.
    """
    cells = network.cells
    free = np.bincount(group, pinned_cells(network)) == 0
    moves = _moves(network, [np.flatnonzero(group == number).tolist() for number in np.flatnonzero(free)])
    affordable = (count for count in _REPLICA_COUNTS if _cost(moves, count) * _ANNEAL_SWEEPS <= _WORK_BUDGET)
    flips = stream(seed, "groups").integers(0, 2, (len(free), next(affordable, 0))) * free[:, None]
    given = cells.cell_spins(np.stack(starts, axis=1))
    replicas = _Replicas(network, utility, np.concatenate([given, given[:, :1] ^ flips[group]], axis=1))
    return cells.link_spins(replicas.climb(moves, _LOCAL_SEARCH_SWEEPS))


def _climb_on_random_trees(
    network: RadioNetwork, utility: Utility, spins: Ints, singles: list[_Move], max_trees: int, rng: np.random.Generator
) -> Ints:
    """Improve the cells' `spins` by one sweep over the subtrees of each of several trees, and over `singles`.

    Each tree joins the pairs that would lose most if their relative spin changed, so a subtree is a cluster that is
    best flipped as a whole. Noise on the weights makes the clusters differ from tree to tree.
    """
    agents, work = network.agents, 0
    largest = int(np.clip(_WORK_BUDGET / _SUBTREE_WORK_PER_PAIR / len(agents.pairs), *_SUBTREE_LIMIT_RANGE))
    for attempt in range(max_trees):
        if work > _WORK_BUDGET and attempt >= _MIN_TREES:
            break
        losses = pair_flip_losses(network, utility, network.cells.link_spins(spins)).sum(axis=1)
        weights = losses * rng.lognormal(0, _TREE_WEIGHT_SIGMA, len(losses))
        moves = _subtree_moves(network, maximum_forest(len(agents), agents.pairs, weights), largest) + singles
        spins = _Replicas(network, utility, spins[:, None]).climb(moves, 1)
        work += 2 * _cost(moves, 1)
    return spins
