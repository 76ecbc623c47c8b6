"""MST-DP, the paper's centralized method: a maximum spanning tree, and then dynamic programming on it.

The vertices of the tree are cells: groups of links that share radios, and so have one spin.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from distspin.optimize.tree import Rooted, spanning_forest
from distspin.optimize.work import count_work
from distspin.radio.arrays import Ints, Mask
from distspin.radio.choice import Choice, choose
from distspin.radio.network.model import RadioNetwork
from distspin.radio.utility import Utility

_CELL_STEPS = 3
"""The fixed cost of one cell's choice, in the steps of `work.py`."""
_BOUNDED_LOOKUPS = 5000
"""About how many look-ups a bounded search takes for each child."""


@dataclass(frozen=True, eq=False)
class TreeAnswer:
    """The spins that MST-DP chose, and the tree of cells that it used."""

    spins: Ints
    """The spins by link. The lowest link of each component has spin 0."""
    tree: list[tuple[int, int]]
    bounded: list[int]
    """The cells that had too many children to try all their spins, and used a bounded search."""


def mst_dp(network: RadioNetwork, utility: Utility, graph: Mask) -> TreeAnswer:
    """Run MST-DP on the graph whose edges are the pairs of cells in the mask `graph`."""
    return solve_tree(network, utility, spanning_forest(network, graph))


def solve_tree(network: RadioNetwork, utility: Utility, tree: list[tuple[int, int]]) -> TreeAnswer:
    """Find the spins that maximize `tree_value`: compute choices from the leaves up, and apply them downwards."""
    agents = network.agents
    rooted = Rooted.of(len(agents), tree)
    choices: dict[int, tuple[Choice, Choice]] = {}
    for cell in reversed(rooted.preorder):
        mu = [[choice.value for choice in choices[child]] for child in rooted.children[cell]]
        choices[cell] = choose(utility, agents.measurement(cell), rooted.parent[cell], rooted.children[cell], mu)
        lookups = 2 ** len(mu) if choices[cell][0].exact else _BOUNDED_LOOKUPS * len(mu)
        searches = 1 if rooted.parent[cell] is None else 2
        count_work(searches * lookups * int(agents.cells.sizes[cell]), _CELL_STEPS)
    count_work(len(agents.inr))
    spins = [0] * len(agents)
    for cell in rooted.preorder:
        parent = rooted.parent[cell]
        choice = choices[cell][0 if parent is None else spins[cell] ^ spins[parent]]
        for child, relative in zip(rooted.children[cell], choice.relative, strict=True):
            spins[child] = spins[cell] ^ relative
    bounded = sorted(cell for cell, (choice, _) in choices.items() if not choice.exact)
    return TreeAnswer(network.cells.link_spins(np.array(spins, dtype=np.int8)), tree, bounded)


def tree_value(network: RadioNetwork, utility: Utility, tree: Sequence[tuple[int, int]], spins: Ints) -> float:
    """Return the approximate utility that MST-DP maximizes.

    A pair of cells that is not an edge of `tree` counts with the average over its two relative spins.
    """
    agents = network.agents
    pair_code = np.array([len(agents), 1])  # `pairs @ pair_code` is one number for each pair
    in_tree = np.isin(agents.pairs @ pair_code, np.array(tree, dtype=np.int64).reshape(-1, 2) @ pair_code)
    true, average = agents.received_inr(network.cells.cell_spins(spins)), (agents.inr[:, 0] + agents.inr[:, 1]) / 2
    received_inr = np.where(agents.by_entry(in_tree.repeat(2))[:, None], true, average)
    return float(agents.score(utility, agents.disturbance(received_inr)).sum())
