"""The paper's maximum spanning forest of a network, and forests with roots.

The vertices are cells: groups of links that share radios. An edge joins two cells that interfere.
"""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from distspin.radio.arrays import Floats, Mask
from distspin.radio.forest import maximum_forest
from distspin.radio.measurement import half_weights
from distspin.radio.network.model import RadioNetwork


def edge_weights(network: RadioNetwork) -> Floats:
    """Return the paper's weight of each pair of cells: the most that their relative spin changes any INR."""
    halves = network.agents.by_side(half_weights(network.agents.inr), np.maximum)
    return np.maximum(halves[:, 0], halves[:, 1])


def spanning_forest(network: RadioNetwork, graph: Mask) -> list[tuple[int, int]]:
    """Return the edges of the maximum spanning forest over the pairs of cells in the mask `graph`."""
    return maximum_forest(len(network.agents), network.agents.pairs[graph], edge_weights(network)[graph])


@dataclass(frozen=True)
class Rooted:
    """A forest in which the root of each tree is its lowest cell."""

    parent: list[int | None]
    children: list[list[int]]
    preorder: list[int]
    """All cells in depth-first order, so each is followed directly by the rest of its subtree."""
    size: list[int]
    """The number of cells in each cell's subtree, itself included."""

    @classmethod
    def of(cls, count: int, edges: Iterable[tuple[int, int]]) -> "Rooted":
        """Return the rooted forest of `count` cells with these `edges`."""
        adjacent: list[list[int]] = [[] for _ in range(count)]
        for first, second in edges:
            adjacent[first].append(second)
            adjacent[second].append(first)
        rooted = cls([None] * count, [[] for _ in range(count)], [], [1] * count)
        for root in range(count):
            stack = [root] if rooted.parent[root] is None else []
            while stack:
                cell = stack.pop()
                rooted.preorder.append(cell)
                rooted.children[cell] = sorted(set(adjacent[cell]) - {rooted.parent[cell]})
                for child in rooted.children[cell]:
                    rooted.parent[child] = cell
                    stack.append(child)
        for cell in reversed(rooted.preorder):
            rooted.size[cell] += sum(rooted.size[child] for child in rooted.children[cell])
        return rooted
