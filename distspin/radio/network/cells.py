"""Cells: links that are joined by shared radios, and so have one spin and take turns."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from distspin.errors import InputError
from distspin.radio.arrays import Floats, Ints, Mask

RANDOM = -1
"""In place of a spin: the cell draws a new one in every frame."""

_MOST_NAMED = 15


@dataclass(frozen=True, eq=False)
class Cells:
    """M links in C cells, which are numbered in the order of their first links. A lone link is a cell of one."""

    of: Ints
    """(M,): each link's cell."""
    flip: Ints
    """(M,): a link's spin when its cell's is 0. It is 0 for a cell's first link."""
    share: Floats
    """(M,): the part of the frames in which a link is served, the same for all links of a cell."""
    turn: Ints
    """(M,): which of its cell's 1 / share turns a link has."""
    radios: Ints
    """(M, 2): each link's left and right radio."""

    @classmethod
    def lone(cls, count: int) -> "Cells":
        """So many links, each with two radios of its own."""
        radios = np.arange(2 * count).reshape(-1, 2)
        return cls(np.arange(count), np.zeros(count, np.int8), np.ones(count), np.zeros(count, np.int64), radios)

    @classmethod
    def of_radios(cls, ends: Ints, link_ids: Sequence[str], radio_ids: Sequence[str] | None = None) -> "Cells":
        """The cells of links between the (M, 2) radio numbers `ends`. The ids serve to name an odd cycle."""
        radios = np.asarray(ends, dtype=np.int64).reshape(-1, 2)
        of, flip = _two_sides(radios.tolist(), link_ids, radio_ids)
        turns = np.zeros(of.max(initial=-1) + 1)
        np.maximum.at(turns, of, np.bincount(radios.ravel())[radios].max(axis=1))
        return cls(of, flip, 1 / turns[of], _turns(radios.tolist()), radios)

    def __len__(self) -> int:
        return len(self.sizes)

    @cached_property
    def sizes(self) -> Ints:
        """(C,): how many links each cell has."""
        return np.bincount(self.of)

    @property
    def all_lone(self) -> bool:
        """Whether no two links share a radio."""
        return len(self) == len(self.of)

    @cached_property
    def order(self) -> Ints:
        """(M,): the links, cell by cell."""
        return np.argsort(self.of, kind="stable")

    @cached_property
    def starts(self) -> Ints:
        """(C + 1,): where each cell starts in `order`."""
        return np.concatenate([[0], self.sizes.cumsum()])

    @cached_property
    def first(self) -> Ints:
        """(C,): each cell's first link."""
        return self.order[self.starts[:-1]]

    def members(self, cell: int) -> Ints:
        """The links of `cell`, ascending."""
        return self.order[self.starts[cell] : self.starts[cell + 1]]

    def link_spins(self, cell_spins: Ints) -> Ints:
        """(M,) or (M, frames) spins from (C,) or (C, frames). RANDOM stays RANDOM."""
        spins = cell_spins[self.of]
        flip = self.flip.astype(spins.dtype).reshape(-1, *[1] * (spins.ndim - 1))
        return np.where(spins == RANDOM, spins, spins ^ flip)

    def cell_spins(self, link_spins: Ints) -> Ints:
        """(C,) or (C, frames) spins from (M,) or (M, frames)."""
        return link_spins[self.first]

    def subset(self, links: Mask) -> "Cells":
        """The whole cells that `links` make up, with cells and radios renumbered in the same order."""
        kept = links[self.first]
        if (kept[self.of] != links).any():
            raise ValueError("a subset must take all links of a cell, or none")
        radios = np.unique(self.radios[links], return_inverse=True)[1].reshape(-1, 2)
        return Cells((kept.cumsum() - 1)[self.of[links]], self.flip[links], self.share[links], self.turn[links], radios)


def _two_sides(ends: list[list[int]], link_ids: Sequence[str], radio_ids: Sequence[str] | None) -> tuple[Ints, Ints]:
    """Each link's cell and flip, by a breadth-first search from each cell's first radio."""
    at: dict[int, list[tuple[int, int]]] = defaultdict(list)
    for link, (left, right) in enumerate(ends):
        at[left].append((link, right))
        at[right].append((link, left))
    found: dict[int, tuple[int, int]] = {}  # a radio's cell and side
    reached_by: dict[int, tuple[int, int]] = {}
    count = 0
    for root, _ in ends:
        if root in found:
            continue
        found[root], queue = (count, 0), [root]
        for radio in queue:
            for link, peer in at[radio]:
                if peer not in found:
                    found[peer], reached_by[peer] = (count, 1 - found[radio][1]), (link, radio)
                    queue.append(peer)
                elif found[peer] == found[radio]:
                    raise _odd_cycle(link, radio, peer, reached_by, link_ids, radio_ids)
        count += 1
    of, flip = np.array([found[left] for left, _ in ends], dtype=np.int64).reshape(-1, 2).T
    return of.copy(), flip.astype(np.int8)


def _odd_cycle(
    closing: int,
    one: int,
    other: int,
    reached_by: dict[int, tuple[int, int]],
    link_ids: Sequence[str],
    radio_ids: Sequence[str] | None,
) -> InputError:
    """`one` and `other` are equally deep in the search, so climbing from both at once closes the cycle."""
    if one == other:
        return InputError(f"the link {link_ids[closing]!r} joins a radio to itself. Name two radios.")
    links, radios = [closing], [one, other]
    while radios[0] != radios[-1]:
        (before, one), (after, other) = reached_by[radios[0]], reached_by[radios[-1]]
        links, radios = [before, *links, after], [one, *radios, other]

    def named(ids: Sequence[str], numbers: list[int]) -> str:
        return ", ".join([repr(ids[n]) for n in numbers[:_MOST_NAMED]] + ["…"] * (len(numbers) > _MOST_NAMED))

    through = f" through the radios {named(radio_ids, radios[:-1])}" if radio_ids else ""
    return InputError(
        f"the links {named(link_ids, links)} form an odd cycle{through}, so one radio would have to send and "
        "receive in the same slot. Remove one of these links, or give it a radio of its own."
    )


def _turns(ends: list[list[int]]) -> Ints:
    """König's edge colouring of a bipartite graph, in no more turns than the most links at one radio."""
    turn = [0] * len(ends)
    served: dict[int, dict[int, int]] = defaultdict(dict)  # by radio and turn, the link
    for link, (left, right) in enumerate(ends):
        mine, theirs = (min(set(range(len(served[end]) + 1)) - served[end].keys()) for end in (left, right))
        if mine in served[right] and theirs not in served[left]:
            mine = theirs
        # Free `mine` at the right radio, by exchanging the two turns along their path, which cannot reach the left.
        path, radio, wanted = [], right, mine
        while wanted in served[radio]:
            path.append(served[radio][wanted])
            radio, wanted = sum(ends[path[-1]]) - radio, mine + theirs - wanted
        for moved in path:
            for radio in ends[moved]:
                del served[radio][turn[moved]]
            turn[moved] = mine + theirs - turn[moved]
        turn[link] = mine
        for placed in (*path, link):
            for radio in ends[placed]:
                served[radio][turn[placed]] = placed
    return np.array(turn, dtype=np.int64)
