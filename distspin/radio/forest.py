"""Kruskal's algorithm for the maximum spanning forest of a weighted graph."""

import numpy as np

from distspin.radio.arrays import Floats, Ints

_CHUNK_EDGES = 4096
"""Edges become Python lists in chunks, because the tree of a dense graph is complete long before its last edge."""


def maximum_forest(count: int, pairs: Ints, weights: Floats) -> list[tuple[int, int]]:
    """Return the sorted edges of the maximum spanning forest of a graph with `count` vertices.

    `pairs` are the graph's edges, and must be in ascending order. They are taken in descending order of (weight,
    lower vertex, higher vertex), so equal weights still give one definite forest.
    """
    leader = list(range(count))

    def find(vertex: int) -> int:
        while leader[vertex] != vertex:
            leader[vertex] = leader[leader[vertex]]
            vertex = leader[vertex]
        return vertex

    edges: list[tuple[int, int]] = []
    order = np.argsort(weights, kind="stable")[::-1]
    for start in range(0, len(order), _CHUNK_EDGES):
        for low, high in pairs[order[start : start + _CHUNK_EDGES]].tolist():
            low_leader, high_leader = find(low), find(high)
            if low_leader != high_leader:
                leader[low_leader] = high_leader
                edges.append((low, high))
        if len(edges) == count - 1:
            break
    return sorted(edges)
