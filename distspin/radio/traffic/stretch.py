"""A run of consecutive parts that is simulated at once, because no file is done in it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from distspin.radio.arrays import Floats, Ints, Mask
from distspin.radio.network.cells import Cells
from distspin.radio.traffic.channel import Channel

DIRECTIONS = np.arange(2)


@dataclass(frozen=True, eq=False)
class Stretch:
    """The next S parts as they would be if no file were done, for the A links that have data in any of them."""

    parts: Ints
    """(S,): the numbers of the parts."""
    links: Ints
    """(A,): the links, sorted by cell and then by turn."""
    waiting: Mask
    """(S, A, 2): whether each direction has data when the part begins."""
    own_turn: Mask
    """(S, A, 2): the direction to which the spin gives the part."""
    arrival_ms: Floats
    """(A, 2): when the oldest unfinished file of each direction arrives."""
    cells: Cells
    channel: Channel

    @cached_property
    def queues(self) -> Ints:
        """(2A,): the queues of the links."""
        return (2 * self.links[:, None] + DIRECTIONS).ravel()

    @cached_property
    def is_first_of_cell(self) -> Mask:
        """(A,): the links with which another cell begins."""
        return differs_from_previous(self.cells.of[self.links])

    def any_in_cell(self, by_link: Mask) -> Mask:
        """Return, as (S, A), whether `by_link` holds for any link of each link's cell."""
        if self.cells.all_lone:
            return by_link
        by_cell = np.logical_or.reduceat(by_link, np.flatnonzero(self.is_first_of_cell), axis=1)
        in_own_cell: Mask = by_cell.take(self.is_first_of_cell.cumsum() - 1, axis=1)
        return in_own_cell


def first_radios(cells: Cells, links: Ints) -> Ints:
    """Return the first radio of the cell of each of `links`. Its key gives the random choices of the whole cell."""
    radios: Ints = cells.radios[cells.first[cells.of[links]], 0]
    return radios


def differs_from_previous(values: Ints) -> Mask:
    """Mark the first value, and each one that differs from the value before it."""
    differs = np.ones(len(values), dtype=bool)
    np.not_equal(values[1:], values[:-1], out=differs[1:])
    return differs


def either_direction(by_direction: Mask) -> Mask:
    """Return whether the mask holds in either direction. This is faster than `any` along so short an axis."""
    return by_direction[..., 0] | by_direction[..., 1]
