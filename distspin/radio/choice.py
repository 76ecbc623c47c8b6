"""One cell's step of the dynamic programming in MST-DP: choose the best relative spins for its children in the tree.

A cell is a group of links that share radios, and so have one spin. The relative spin of two cells is 0 if their spins
are the same, and 1 if not. Each child reports two numbers, the paper's μ: the best utility of its subtree for each
relative spin to this cell. The protocol and the centralized optimizer both use this step.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from distspin.radio.arrays import Floats, Ints
from distspin.radio.measurement import Measurement
from distspin.radio.utility import Utility

EXACT_CHILDREN = 20
"""A lone link with up to this many children tries all their spins. Each doubling of a cell's links lowers it by one."""

_BLOCK_CHILDREN = 10
"""The bounded search tries all spins of this many children at a time."""
_MAX_SWEEPS = 8


@dataclass(frozen=True)
class Choice:
    """The best utility of a subtree, and the relative spins of the children that reach it."""

    value: float
    relative: tuple[int, ...]
    exact: bool
    """Whether every combination of the children's spins was tried."""


def choose(
    utility: Utility, measured: Measurement, parent: int | None, children: Sequence[int], mu: Sequence[Sequence[float]]
) -> tuple[Choice, Choice]:
    """Return the best choice for relative spin 0 to the parent, and for 1. At a root, the two are the same.

    `mu` holds the two values that each child reported. An interferer that is neither the parent nor a child counts
    with the average of its two INRs. A tie goes to relative spin 0.
    """
    tree_neighbors = [*children] if parent is None else [*children, parent]
    inr, background = measured.inr_from(tree_neighbors), measured.background(tree_neighbors)
    child_values = np.array(mu, dtype=float).reshape(-1, 2)
    doublings = (measured.link_count - 1).bit_length()
    search = _exact_search if len(children) <= EXACT_CHILDREN - doublings else _bounded_search
    if parent is None:
        best = search(utility, measured, background, inr, child_values)
        return best, best
    same, opposed = (search(utility, measured, background + level, inr[:-1], child_values) for level in inr[-1])
    return same, opposed


def _exact_search(utility: Utility, measured: Measurement, base: Floats, inr: Floats, mu: Floats) -> Choice:
    """Try every combination of the children's relative spins, and return the best.

    `base` is the noise plus the interference from all but these children.
    """
    disturbance, subtree_values = base[None], np.zeros(1)
    # Each child doubles the rows, so bit i of a row's number is the relative spin of child i.
    for levels, child_value in zip(inr, mu, strict=True):
        disturbance = np.concatenate([disturbance + levels[0], disturbance + levels[1]])
        subtree_values = np.concatenate([subtree_values + child_value[0], subtree_values + child_value[1]])
    values = measured.score(utility, disturbance) + subtree_values
    best = int(values.argmax())
    return Choice(float(values[best]), tuple(best >> child & 1 for child in range(len(inr))), exact=True)


def _bounded_search(utility: Utility, measured: Measurement, base: Floats, inr: Floats, mu: Floats) -> Choice:
    """Return a good choice where there are too many children to try every combination.

    It solves one block of children exactly while the others keep their spins, and then goes on to the next block.
    Each block overlaps the one before by half. The best outcome of four starting points is returned.
    """
    children = np.arange(len(inr))
    by_influence = np.argsort(-np.abs(inr[:, 1] - inr[:, 0]).sum(axis=1), kind="stable")
    blocks = [by_influence[start : start + _BLOCK_CHILDREN] for start in range(0, len(inr), _BLOCK_CHILDREN // 2)]

    def climb(relative: Ints) -> Choice:
        value = -np.inf
        for _ in range(_MAX_SWEEPS):
            before = value
            for block in blocks:
                rest = np.delete(children, block)
                fixed_disturbance = base + inr[rest, relative[rest]].sum(axis=0)
                step = _exact_search(utility, measured, fixed_disturbance, inr[block], mu[block])
                relative[block] = step.relative
                value = step.value + mu[rest, relative[rest]].sum()
            if value <= before:
                break
        return Choice(float(value), tuple(relative.tolist()), exact=False)

    by_direction = inr.reshape(len(inr), 2, -1, 2).sum(axis=2)
    # Start from what is best for the subtrees, from the least interference, and from the least in each direction.
    starts = mu.argmax(axis=1), inr.sum(axis=2).argmin(axis=1), *by_direction.argmin(axis=1).T
    return max((climb(start.copy()) for start in starts), key=lambda choice: choice.value)
