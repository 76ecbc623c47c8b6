"""The paper's centralized method: the maximum spanning tree, then dynamic programming on it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from distspin.optimize.tree import Rooted, spanning_forest
from distspin.radio.arrays import Ints, Mask
from distspin.radio.choice import Choice, choose
from distspin.radio.network.model import RadioNetwork
from distspin.radio.utility import Utility


@dataclass(frozen=True, eq=False)
class TreeAnswer:
    """Spins by link, with 0 for the lowest of each component, and the tree of cells that they came from."""

    spins: Ints
    tree: list[tuple[int, int]]
    bounded: list[int]
    """The cells that had too many children for the exact step."""


def mst_dp(network: RadioNetwork, utility: Utility, graph: Mask) -> TreeAnswer:
    """MST-DP on the pairs of cells in `graph`."""
    return solve_tree(network, utility, spanning_forest(network, graph))


def solve_tree(network: RadioNetwork, utility: Utility, tree: list[tuple[int, int]]) -> TreeAnswer:
    """The spins that maximize `tree_value`."""
    agents = network.agents
    rooted = Rooted.of(len(agents), tree)
    choices: dict[int, tuple[Choice, Choice]] = {}
    for cell in reversed(rooted.preorder):
        mu = [[choice.value for choice in choices[child]] for child in rooted.children[cell]]
        choices[cell] = choose(utility, agents.measurement(cell), rooted.parent[cell], rooted.children[cell], mu)
    spins = [0] * len(agents)
    for cell in rooted.preorder:
        parent = rooted.parent[cell]
        choice = choices[cell][0 if parent is None else spins[cell] ^ spins[parent]]
        for child, relative in zip(rooted.children[cell], choice.relative, strict=True):
            spins[child] = spins[cell] ^ relative
    bounded = sorted(cell for cell, (choice, _) in choices.items() if not choice.exact)
    return TreeAnswer(network.cells.link_spins(np.array(spins, dtype=np.int8)), tree, bounded)


def tree_value(network: RadioNetwork, utility: Utility, tree: Sequence[tuple[int, int]], spins: Ints) -> float:
    """The approximate objective that MST-DP maximizes: pairs outside `tree` count with their average."""
    agents = network.agents
    code = np.array([len(agents), 1])
    in_tree = np.isin(agents.pairs @ code, np.array(tree, dtype=np.int64).reshape(-1, 2) @ code)
    true, average = agents.suffered(network.cells.cell_spins(spins)), (agents.inr[:, 0] + agents.inr[:, 1]) / 2
    suffered = np.where(agents.by_entry(in_tree.repeat(2))[:, None], true, average)
    return float(agents.score(utility, agents.disturbance(suffered)).sum())
