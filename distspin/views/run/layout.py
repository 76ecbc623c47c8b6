"""Where to draw each link."""

import math
from collections.abc import Sequence

import numpy as np

from distspin.optimize.tree import Rooted, spanning_forest
from distspin.radio.arrays import Floats
from distspin.radio.network.model import RadioNetwork
from distspin.results.run.result import Result

_MOST_FOR_SPRINGS = 150


def link_ends(network: RadioNetwork, result: Result) -> Floats:
    """(M, 2, 2): the nodes' true positions; with none, both at the link's place in a drawing of the tree.

    Where the result has no tree, the strongest interference gives one.
    """
    if network.geometry:
        return network.geometry.positions
    ids = network.agents.ids
    tree = result.tree or [[ids[one], ids[other]] for one, other in spanning_forest(network, network.agents.edges())]
    return tree_layout([ids[cell] for cell in network.cells.of], tree)


def tree_layout(cells: Sequence[str], tree: Sequence[Sequence[str]]) -> Floats:
    """(M, 2, 2): both nodes of each link at its cell's place in a drawing of `tree`. `cells` are by link."""
    number = {name: place for place, name in enumerate(dict.fromkeys(cells))}
    count, edges = len(number), [(number[one], number[other]) for one, other in tree]
    roots = [link for link, parent in enumerate(Rooted.of(count, edges).parent) if parent is None]
    edges += [(roots[0], root) for root in roots[1:]]  # not drawn: they only hold the components together
    points = _radial(Rooted.of(count, edges))
    if 2 < count <= _MOST_FOR_SPRINGS:
        import networkx

        placed = networkx.kamada_kawai_layout(networkx.Graph(edges), pos=dict(enumerate(points)))
        points = np.array([placed[link] for link in range(count)])
    return np.stack([points, points], axis=1)[[number[name] for name in cells]]


def _radial(tree: Rooted) -> Floats:
    """Depth is the radius, and each subtree has its own sector."""
    count = len(tree.preorder)
    points, depth = np.zeros((count, 2)), [0] * count
    for place, link in enumerate(tree.preorder):
        if (parent := tree.parent[link]) is not None:
            depth[link] = depth[parent] + 1
            angle = 2 * math.pi * (place + tree.size[link] / 2) / count
            points[link] = depth[link] * math.cos(angle), depth[link] * math.sin(angle)
    return points
