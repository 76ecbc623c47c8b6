"""MST-DP, the paper's centralized method: a maximum spanning tree, and then dynamic programming on it.

The vertices of the tree are cells: groups of links that share radios, and so have one spin.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from distspin.optimize.baselines import pinned_spins
from distspin.optimize.tree import Rooted, spanning_forest
from distspin.optimize.work import count_work
from distspin.radio.arrays import Ints, Mask
from distspin.radio.choice import Choice, choose
from distspin.radio.network.cells import RANDOM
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
    """The spins by link. The lowest link of each component with no pins has spin 0."""
    tree: list[tuple[int, int]]
    bounded: list[int]
    """The cells that had too many children to try all their spins, and used a bounded search."""


def mst_dp(network: RadioNetwork, utility: Utility, graph: Mask) -> TreeAnswer:
    """Run MST-DP on the graph whose edges are the pairs of cells in the mask `graph`."""
    return solve_tree(network, utility, spanning_forest(network, graph))


def solve_tree(network: RadioNetwork, utility: Utility, tree: list[tuple[int, int]]) -> TreeAnswer:
    """Find the spins that maximize `tree_value`: compute choices from the leaves up, and apply them downwards.

    A pin makes a subtree's value depend on the spin of its top cell, so such a cell chooses once for each spin.
    """
    agents, pins = network.agents, pinned_spins(network).tolist()
    rooted = Rooted.of(len(agents), tree)
    choices: dict[tuple[int, int], tuple[Choice, Choice]] = {}  # by cell and its spin
    has_pins = [pin != RANDOM for pin in pins]  # anywhere in the cell's subtree

    def value(cell: int, spin: int, relative: int) -> float:
        return choices[cell, spin][relative].value if pins[cell] in (RANDOM, spin) else -np.inf

    def choices_with(cell: int, spin: int) -> tuple[Choice, Choice]:
        mu = [[value(child, spin ^ relative, relative) for relative in (0, 1)] for child in rooted.children[cell]]
        found = choose(utility, agents.measurement(cell), rooted.parent[cell], rooted.children[cell], mu)
        lookups = 2 ** len(mu) if found[0].exact else _BOUNDED_LOOKUPS * len(mu)
        searches = 1 if rooted.parent[cell] is None else 2
        count_work(searches * lookups * int(agents.cells.sizes[cell]), _CELL_STEPS)
        return found

    for cell in reversed(rooted.preorder):
        pins_below = any(has_pins[child] for child in rooted.children[cell])
        has_pins[cell] |= pins_below
        choices[cell, 0] = choices_with(cell, 0)
        choices[cell, 1] = choices_with(cell, 1) if pins_below else choices[cell, 0]
    count_work(len(agents.inr))
    spins = [0] * len(agents)
    for cell in rooted.preorder:
        parent = rooted.parent[cell]
        if parent is None:
            spins[cell] = int(value(cell, 1, 0) > value(cell, 0, 0))
        choice = choices[cell, spins[cell]][0 if parent is None else spins[cell] ^ spins[parent]]
        for child, relative in zip(rooted.children[cell], choice.relative, strict=True):
            spins[child] = spins[cell] ^ relative
    bounded = [cell for cell in range(len(agents)) if not choices[cell, 0][0].exact]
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
