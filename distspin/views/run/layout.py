"""Chooses where to draw each link. A network with no positions is drawn as its spanning tree."""

import math
from collections.abc import Sequence

import numpy as np

from distspin.optimize.tree import Rooted, spanning_forest
from distspin.radio.arrays import Floats
from distspin.radio.network.model import RadioNetwork
from distspin.results.run.result import Result

_MOST_FOR_SPRINGS = 150
"""A tree of more cells than this keeps its radial layout, because a spring layout would be too slow."""


def link_ends(network: RadioNetwork, result: Result) -> Floats:
    """Return the position of both ends of each link, with the shape (links, 2, 2).

    If the network has no positions, both ends lie at the link's place in a drawing of the tree. If the result has no
    tree either, a tree is made from the strongest interference.
    """
    if network.geometry:
        return network.geometry.positions
    ids = network.agents.ids
    tree = result.tree or [[ids[a], ids[b]] for a, b in spanning_forest(network, network.agents.edges())]
    return tree_layout([ids[cell] for cell in network.cells.of], tree)


def tree_layout(cells: Sequence[str], tree: Sequence[Sequence[str]]) -> Floats:
    """Place both ends of each link at its cell's place in a drawing of `tree`. `cells` names the cell of each link."""
    number = {name: place for place, name in enumerate(dict.fromkeys(cells))}
    count, edges = len(number), [(number[a], number[b]) for a, b in tree]
    roots = [link for link, parent in enumerate(Rooted.of(count, edges).parent) if parent is None]
    edges += [(roots[0], root) for root in roots[1:]]  # These only hold the components together.
    points = _radial(Rooted.of(count, edges))
    if 2 < count <= _MOST_FOR_SPRINGS:
        import networkx

        placed = networkx.kamada_kawai_layout(networkx.Graph(edges), pos=dict(enumerate(points)))
        points = np.array([placed[link] for link in range(count)])
    return np.stack([points, points], axis=1)[[number[name] for name in cells]]


def _radial(tree: Rooted) -> Floats:
    """Place the tree around its root. The depth is the radius, and each subtree has its own sector."""
    count = len(tree.preorder)
    points, depth = np.zeros((count, 2)), [0] * count
    for place, link in enumerate(tree.preorder):
        if (parent := tree.parent[link]) is not None:
            depth[link] = depth[parent] + 1
            angle = 2 * math.pi * (place + tree.size[link] / 2) / count
            points[link] = depth[link] * math.cos(angle), depth[link] * math.sin(angle)
    return points
