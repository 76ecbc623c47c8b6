"""The moves that refinement can make on a tree, and what each does to one link's utility.

Every link holds the same map of the tree. A link's *position* is its index in preorder, so a subtree is a range of
positions. Move 2p flips the link at position p, and move 2p + 1 flips its whole subtree.
"""

from collections.abc import Iterable, Mapping, Sequence
from functools import partial

import numpy as np

from distspin.protocol.refined.messages import Shape
from distspin.radio.arrays import Floats, Ints, Mask
from distspin.radio.measurement import Measurement
from distspin.radio.utility import Utility


class TreeMap:
    """The tree and the spins that a `Shape` encodes. `links`, `spins` and `parent` are indexed by position."""

    def __init__(self, shape: Shape) -> None:
        self.links = [link for link, _ in shape]
        self.spins = np.array([code & 1 for _, code in shape], dtype=bool)
        self.parent: list[int | None] = []
        awaiting_child: list[int] = []  # holds a position once for each of its children that is still to come
        for position, (_, code) in enumerate(shape):
            self.parent.append(awaiting_child.pop() if awaiting_child else None)
            awaiting_child += [position] * (code >> 1)
        subtree_size = [1] * len(shape)
        for parent, child in reversed(self.edges()):
            subtree_size[parent] += subtree_size[child]

        self.move_count = 2 * len(shape)
        self.start = np.arange(self.move_count) // 2
        self.stop = self.start + 1
        """Each move flips the positions from its `start` up to, but not including, its `stop`."""
        self.stop[1::2] = self.start[1::2] + subtree_size
        self.redundant = np.zeros(self.move_count, dtype=bool)
        """The moves that add nothing: a leaf's subtree is the leaf, and flipping the whole tree has no effect."""
        self.redundant[1::2] = np.isin(subtree_size, (1, len(shape)))

    def edges(self) -> list[tuple[int, int]]:
        """Return the tree's edges as pairs of positions, with the parent first."""
        return [(parent, position) for position, parent in enumerate(self.parent) if parent is not None]

    def rooted_at_centre(self, edges: Iterable[tuple[int, int]]) -> Shape:
        """Encode the tree of `edges`, with its centre as the root and the children in order of address.

        The result is as shallow as possible, and does not depend on which link was the root before.
        """
        adjacent: dict[int, list[int]] = {link: [] for link in self.links}
        for first, second in edges:
            adjacent[self.links[first]].append(self.links[second])
            adjacent[self.links[second]].append(self.links[first])
        spin = dict(zip(self.links, self.spins.tolist(), strict=True))
        shape = []
        stack: list[tuple[int, int | None]] = [(_centre(adjacent), None)]
        while stack:
            link, parent = stack.pop()
            children = sorted(set(adjacent[link]) - {parent}, reverse=True)
            shape.append((link, 2 * len(children) + spin[link]))
            stack += [(child, link) for child in children]
        return tuple(shape)

    def flips(self, moves: Sequence[int], positions: Ints) -> Mask:
        """Return whether each move flips each of `positions`, with one row for each move."""
        chosen = np.array(moves, dtype=int)[:, None]
        flipped: Mask = (self.start[chosen] <= positions) & (positions < self.stop[chosen])
        return flipped

    def spins_after(self, moves: Sequence[int]) -> Mask:
        """Return the spins after all `moves` are made."""
        spins: Mask = self.spins ^ np.logical_xor.reduce(self.flips(moves, np.arange(len(self.links))), axis=0)
        return spins


def _centre(adjacent: Mapping[int, Sequence[int]]) -> int:
    """Find the centre of a tree by removing its leaves, layer by layer. Of two centres, return the lower."""
    degree = {link: len(neighbors) for link, neighbors in adjacent.items()}
    leaves = [link for link in adjacent if degree[link] <= 1]
    remaining = len(adjacent)
    while remaining > 2:
        remaining -= len(leaves)
        removed, leaves = leaves, []
        for leaf in removed:
            for neighbor in adjacent[leaf]:
                degree[neighbor] -= 1
                if degree[neighbor] == 1:
                    leaves.append(neighbor)
    return min(leaves)


class MoveGains:
    """Computes what moves do to the true utility of link `number`. Links outside the map count with their average."""

    def __init__(self, tree: TreeMap, number: int, measured: Measurement, utility: Utility) -> None:
        self._tree, self._score = tree, partial(measured.score, utility)
        self.position = tree.links.index(number)
        self._inr, self._background = measured.inr_from(tree.links), measured.background(tree.links)
        self._relevant = np.append(self.position, np.flatnonzero(self._inr.any(axis=(1, 2))))
        """This link's position, and then those of its interferers. In a sparse network they are few."""

    def exact_gain(self, spins: Mask) -> float:
        """Return the gain of going from the map's spins to `spins`."""
        before, after = self._utilities(np.stack([self._tree.spins, spins])[:, self._relevant])
        return float(after - before)

    def _utilities(self, relevant_spins: Mask) -> Floats:
        """Return this link's utility under each row of spins. The columns are the `_relevant` positions."""
        opposed = relevant_spins ^ relevant_spins[:, :1]
        levels = np.ascontiguousarray(self._inr[self._relevant].transpose(1, 2, 0))
        # r is the relative spin, s the row of spins, k the interferer, and d the receiver.
        interference = sum(np.einsum("sk,dk->sd", (opposed == r).astype(float), levels[r]) for r in (0, 1))
        return self._score(self._background + interference)

    def of_every_move(self, spins: Mask) -> Floats:
        """Return the gain of each single move from `spins`."""
        tree, positions = self._tree, np.arange(len(spins))
        opposed = (spins ^ spins[self.position]).astype(int)
        now = self._inr[positions, opposed]
        change = self._inr[positions, 1 - opposed] - now
        # A move flips a range of positions, so running sums give its change of interference at once.
        running = np.concatenate([np.zeros_like(now[:1]), change.cumsum(axis=0)])
        inside = running[tree.stop] - running[tree.start]
        # If the move flips this link too, the relative spin changes for the links outside the range instead.
        flips_this_link = (tree.start <= self.position) & (self.position < tree.stop)
        before = self._background + now.sum(axis=0)
        after = np.maximum(before + np.where(flips_this_link[:, None], running[-1] - inside, inside), self._background)
        gains: Floats = self._score(after) - self._score(before[None])
        gains[tree.redundant] = 0
        return gains

    def strongest_couplings(self, count: int) -> list[tuple[int, float]]:
        """Return the `count` positions whose flip matters most to this link, each with what this link would lose."""
        losses = -self.of_every_move(self._tree.spins)[::2]
        losses[self.position] = 0
        strongest = np.argsort(-np.abs(losses), kind="stable")[:count]
        return list(zip(strongest.tolist(), losses[strongest].tolist(), strict=True))

    def interactions(self, moves: Sequence[int]) -> Floats:
        """Return, for each pair of `moves`, their gain together minus their two gains alone."""
        spins, flips = self._tree.spins[self._relevant], self._tree.flips(moves, self._relevant)
        first, second = np.triu_indices(len(moves), 1)
        alone = self._utilities(spins ^ flips)
        excess: Floats = self._utilities(spins ^ flips[first] ^ flips[second]) - alone[first] - alone[second]
        return excess + self._utilities(spins[None])
