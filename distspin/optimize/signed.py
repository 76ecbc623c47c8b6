"""Split the nodes of a signed graph into two sides, with as little conflict as possible.

Each edge has a whole-number weight. A positive weight asks for its two nodes to be on the same side, and a negative
one for opposite sides. A node's side is also written as a *sign*, +1 or -1. The site rule uses this to put the radios
of a site into one slot.
"""

import numpy as np
from scipy.sparse import csr_array

from distspin.radio.arrays import Ints

_REPLICAS, _SWEEPS = 32, 300  # a replica is one independent run of the annealing
_MIN_FIRST_TEMPERATURE, _LAST_TEMPERATURE = 2, 0.05


def components(count: int, pairs: Ints) -> Ints:
    """Return the number of the connected component of each of `count` nodes, given the edges `pairs`."""
    from scipy.sparse.csgraph import connected_components  # here, as it loads all of SciPy's linear algebra

    graph = csr_array((np.ones(len(pairs), dtype=bool), tuple(pairs.T)), shape=(count, count))
    labels: Ints = connected_components(graph, directed=False)[1]
    return labels


def fewest_conflicts(pairs: Ints, weights: Ints, node_sizes: Ints, rng: np.random.Generator) -> Ints:
    """Return a side for each node, 0 or 1, so that the edges between the sides have a low sum of `weights`.

    Nodes with at most two neighbours are eliminated exactly, which solves trees and rings. The rest is annealed. In
    each component, side 1 is the one with the smaller sum of `node_sizes`.
    """
    count = len(node_sizes)
    adjacent: list[dict[int, int]] = [{} for _ in range(count)]
    for (first, second), weight in zip(pairs.tolist(), weights.tolist(), strict=True):
        if weight:
            adjacent[first][second] = adjacent[second][first] = weight
    component = components(count, pairs[weights != 0])
    removed = _eliminate(adjacent)
    signs = _anneal(adjacent, component, rng)
    for node, neighbours in reversed(removed):
        signs[node] = -1 if sum(weight * signs[other] for other, weight in neighbours.items()) < 0 else 1
    inverted = np.bincount(component, signs * node_sizes) < 0
    flips: Ints = ((signs < 0) ^ inverted[component]).astype(np.int8)
    return flips


def _eliminate(adjacent: list[dict[int, int]]) -> list[tuple[int, dict[int, int]]]:
    """Remove nodes from `adjacent` while any has at most two neighbours, and return each with the edges it had.

    The best side for such a node follows from its neighbours' sides, so it can be chosen afterwards.
    """
    removed, waiting, gone = [], list(range(len(adjacent))), set()
    for node in waiting:
        if node in gone or len(adjacent[node]) > 2:
            continue
        neighbours, adjacent[node] = adjacent[node], {}
        removed.append((node, neighbours))
        gone.add(node)
        for other in neighbours:
            del adjacent[other][node]
        if len(neighbours) == 2:
            # One edge between the two neighbours has the same effect on them as the path through this node.
            (first, first_weight), (second, second_weight) = neighbours.items()
            path_weight = (abs(first_weight + second_weight) - abs(first_weight - second_weight)) // 2
            adjacent[first][second] = adjacent[second][first] = adjacent[first].get(second, 0) + path_weight
        waiting += neighbours
    return removed


def _anneal(adjacent: list[dict[int, int]], component: Ints, rng: np.random.Generator) -> Ints:
    """Return a sign for each node by simulated annealing. Each component takes the replica that ends best in it."""
    best_signs = np.ones(len(adjacent), dtype=np.int64)
    core = [node for node, neighbours in enumerate(adjacent) if neighbours]
    if not core:
        return best_signs
    first, second, weight = np.array([(node, *edge) for node in core for edge in adjacent[node].items()]).T
    matrix = csr_array((weight, (np.searchsorted(core, first), np.searchsorted(core, second))), dtype=float)
    colour: dict[int, int] = {}
    for node in core:  # nodes of one colour are not neighbours, so they can all move at once
        colour[node] = min(set(range(len(adjacent[node]) + 1)) - {colour.get(peer) for peer in adjacent[node]})
    colours = np.array(list(colour.values()))
    nodes_by_colour = [np.flatnonzero(colours == number) for number in range(colours.max() + 1)]
    classes = [(nodes, matrix[nodes]) for nodes in nodes_by_colour]
    signs = rng.choice([-1.0, 1.0], (len(core), _REPLICAS))
    for temperature in np.geomspace(max(np.abs(weight).max(), _MIN_FIRST_TEMPERATURE), _LAST_TEMPERATURE, _SWEEPS):
        for nodes, rows in classes:
            signs[nodes] = np.where(rows @ signs > rng.logistic(0, temperature, (len(nodes), _REPLICAS)), 1, -1)
    agreement = np.zeros((component.max() + 1, _REPLICAS))
    np.add.at(agreement, component[core], signs * (matrix @ signs))
    best_signs[core] = signs[np.arange(len(core)), agreement.argmax(axis=1)[component[core]]]
    return best_signs
