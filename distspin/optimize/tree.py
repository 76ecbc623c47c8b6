"""The maximum spanning forest of the topology graph."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from distspin.radio.arrays import Floats, Mask
from distspin.radio.forest import maximum_forest
from distspin.radio.measurement import half_weights
from distspin.radio.network.model import RadioNetwork


def edge_weights(network: RadioNetwork) -> Floats:
    """(Q,): the paper's weight of each pair of cells."""
    halves = network.agents.by_side(half_weights(network.agents.inr), np.maximum)
    return np.maximum(halves[:, 0], halves[:, 1])


def spanning_forest(network: RadioNetwork, graph: Mask) -> list[tuple[int, int]]:
    """The paper's tree over the pairs of cells in `graph`."""
    return maximum_forest(len(network.agents), network.agents.pairs[graph], edge_weights(network)[graph])


@dataclass(frozen=True)
class Rooted:
    """A forest in which each tree hangs from its lowest cell."""

    parent: list[int | None]
    children: list[list[int]]
    preorder: list[int]
    size: list[int]
    """Of each cell's subtree, which follows the cell in `preorder`."""

    @classmethod
    def of(cls, count: int, edges: Iterable[tuple[int, int]]) -> "Rooted":
        """Root the forest with these `edges`."""
        adjacent: list[list[int]] = [[] for _ in range(count)]
        for one, other in edges:
            adjacent[one].append(other)
            adjacent[other].append(one)
        rooted = cls([None] * count, [[] for _ in range(count)], [], [1] * count)
        for root in range(count):
            stack = [root] if rooted.parent[root] is None else []
            while stack:
                link = stack.pop()
                rooted.preorder.append(link)
                rooted.children[link] = sorted(set(adjacent[link]) - {rooted.parent[link]})
                for child in rooted.children[link]:
                    rooted.parent[child] = link
                    stack.append(child)
        for link in reversed(rooted.preorder):
            rooted.size[link] += sum(rooted.size[child] for child in rooted.children[link])
        return rooted
