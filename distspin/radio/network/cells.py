"""Cells: groups of links that are joined by shared radios.

A radio sends in the same slot for all its links, so the spin of one link fixes the spins of its whole cell. A radio
also serves only one link in a frame, so the links of a cell take *turns*.
"""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from distspin.errors import InputError
from distspin.radio.arrays import Floats, Ints, Mask

RANDOM = -1
"""This value in place of a spin means that the cell draws a new spin in every frame."""

_MAX_NAMES_IN_ERROR = 15


@dataclass(frozen=True, eq=False)
class Cells:
    """The C cells that M links form, numbered in the order of their first links. A lone link is a cell of one.

    The names of this class and its fields are stored in `network.npz`, so they must not change.
    """

    of: Ints
    """(M,): each link's cell."""
    flip: Ints
    """(M,): a link's spin when its cell's is 0. It is 0 for a cell's first link."""
    share: Floats
    """(M,): the fraction of the frames in which a link is served. It is the same for all links of a cell."""
    turn: Ints
    """(M,): the turn in which a link is served, from 0. A cell has 1 / share turns."""
    radios: Ints
    """(M, 2): each link's left and right radio."""
    width_mhz: Floats | None = None
    """(M,): the width of each link's channel, if links have their own. It is the same for all links of a cell."""
    unit_width_mhz: float | None = None
    """The width of the network's widest channel. Utilities count rates in bit/s for each Hz of this width."""
    is_client: Mask | None = None
    """(R,): the radios that the input calls clients, if it calls any so."""

    @classmethod
    def lone(cls, count: int) -> "Cells":
        """Return the cells of `count` links that share no radio."""
        radios = np.arange(2 * count).reshape(-1, 2)
        return cls(np.arange(count), np.zeros(count, np.int8), np.ones(count), np.zeros(count, np.int64), radios)

    @classmethod
    def of_radios(cls, ends: Ints, link_ids: Sequence[str], radio_ids: Sequence[str] | None = None) -> "Cells":
        """Find the cells, given each link's two radio numbers as (M, 2). The ids are only for error messages."""
        radios = np.asarray(ends, dtype=np.int64).reshape(-1, 2)
        of, flip = _find_cells(radios.tolist(), link_ids, radio_ids)
        # A cell has as many turns as its busiest radio has links.
        turns = np.zeros(of.max(initial=-1) + 1)
        np.maximum.at(turns, of, np.bincount(radios.ravel())[radios].max(axis=1))
        return cls(of, flip, 1 / turns[of], _assign_turns(radios.tolist()), radios)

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
    def relative_width(self) -> Floats:
        """(M,): the width of each link's channel, as a fraction of `unit_width_mhz`."""
        if self.width_mhz is None or self.unit_width_mhz is None:
            return np.ones(len(self.of))
        return self.width_mhz / self.unit_width_mhz

    @cached_property
    def rate_share(self) -> Floats | None:
        """(M,): the factor on each link's rate, which is its share times its relative width. None if all are 1."""
        factor = self.share * self.relative_width
        return None if self.all_lone and (factor == 1).all() else factor

    def mbps_per_nat(self, bandwidth_mhz: float) -> Floats:
        """Return the factor from ln(1 + SINR) to each link's rate. Links' own widths replace `bandwidth_mhz`."""
        return (self.unit_width_mhz or bandwidth_mhz) / math.log(2) * self.share * self.relative_width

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

    @cached_property
    def hubs(self) -> Mask:
        """(R,): the radios that have several links, and as many as any radio of their cell."""
        link_counts = np.bincount(self.radios.ravel())
        most_in_cell = np.zeros(len(link_counts))
        most_in_cell[self.radios] = np.rint(1 / self.share)[:, None]
        hubs: Mask = (link_counts > 1) & (link_counts == most_in_cell)
        return hubs

    @cached_property
    def downlink(self) -> Ints:
        """(M,): the direction of each link's downlink, which is 0 from left to right.

        The downlink is sent by the radio of the cell with the highest `downlink_rank`, and by all that share its slot.
        """
        return self.spins_with_first(self.downlink_rank)

    @property
    def downlink_rank(self) -> Ints:
        """(R,): each radio's number of links, or 0 for a client."""
        link_counts = np.bincount(self.radios.ravel())
        return link_counts if self.is_client is None else np.where(self.is_client, 0, link_counts)

    def spins_with_first(self, radio_rank: Ints) -> Ints:
        """Return the spins by link with which, in every cell, the radio of the highest rank sends first.

        In a tie, a left radio goes before a right one, and then the earliest link decides.
        """
        rank_of_end = radio_rank[self.radios]
        higher_end = rank_of_end.argmax(axis=1)
        deciding_link = np.lexsort((higher_end, -rank_of_end.max(axis=1), self.of))[self.starts[:-1]]
        return self.link_spins((higher_end ^ self.flip)[deciding_link].astype(np.int8))

    def members(self, cell: int) -> Ints:
        """Return the links of `cell`, in ascending order."""
        return self.order[self.starts[cell] : self.starts[cell + 1]]

    def link_spins(self, cell_spins: Ints) -> Ints:
        """Convert spins by cell, (C,) or (C, frames), to spins by link. RANDOM stays RANDOM."""
        spins = cell_spins[self.of]
        flip = self.flip.astype(spins.dtype).reshape(-1, *[1] * (spins.ndim - 1))
        return np.where(spins == RANDOM, spins, spins ^ flip)

    def cell_spins(self, link_spins: Ints) -> Ints:
        """Convert spins by link, (M,) or (M, frames), to spins by cell."""
        return link_spins[self.first]

    def subset(self, links: Mask) -> "Cells":
        """Return only the cells of `links`, with cells and radios renumbered in the same order."""
        kept = links[self.first]
        if (kept[self.of] != links).any():
            raise ValueError("a subset must take all links of a cell, or none")
        kept_radios, radios = np.unique(self.radios[links], return_inverse=True)
        of, width_mhz = (kept.cumsum() - 1)[self.of[links]], None if self.width_mhz is None else self.width_mhz[links]
        is_client = None if self.is_client is None else self.is_client[kept_radios]
        by_link = of, self.flip[links], self.share[links], self.turn[links], radios.reshape(-1, 2)
        return Cells(*by_link, width_mhz, self.unit_width_mhz, is_client)


def _find_cells(ends: list[list[int]], link_ids: Sequence[str], radio_ids: Sequence[str] | None) -> tuple[Ints, Ints]:
    """Return each link's cell and flip, by a breadth-first search from each cell's first radio.

    The search gives that radio slot 0, and the two radios of every link opposite slots.
    """
    links_at: dict[int, list[tuple[int, int]]] = defaultdict(list)
    for link, (left, right) in enumerate(ends):
        links_at[left].append((link, right))
        links_at[right].append((link, left))
    cell_and_slot: dict[int, tuple[int, int]] = {}
    reached_by: dict[int, tuple[int, int]] = {}  # for each radio, the link and the radio before it in the search
    count = 0
    for root, _ in ends:
        if root in cell_and_slot:
            continue
        cell_and_slot[root], queue = (count, 0), [root]
        for radio in queue:
            slot = cell_and_slot[radio][1]
            for link, peer in links_at[radio]:
                if peer not in cell_and_slot:
                    cell_and_slot[peer] = count, 1 - slot
                    reached_by[peer] = link, radio
                    queue.append(peer)
                elif cell_and_slot[peer] == cell_and_slot[radio]:
                    raise _odd_cycle_error(link, radio, peer, reached_by, link_ids, radio_ids)
        count += 1
    of, flip = np.array([cell_and_slot[left] for left, _ in ends], dtype=np.int64).reshape(-1, 2).T
    return of.copy(), flip.astype(np.int8)


def _odd_cycle_error(
    closing_link: int,
    radio: int,
    peer: int,
    reached_by: dict[int, tuple[int, int]],
    link_ids: Sequence[str],
    radio_ids: Sequence[str] | None,
) -> InputError:
    """Return the error for a link whose ends, `radio` and `peer`, would need the same slot.

    The two are equally deep in the search, so going back from both in step leads to the radio where the cycle closes.
    """
    if radio == peer:
        return InputError(f"the link {link_ids[closing_link]!r} joins a radio to itself. Name two radios.")
    links, radios = [closing_link], [radio, peer]
    while radios[0] != radios[-1]:
        (before, radio), (after, peer) = reached_by[radios[0]], reached_by[radios[-1]]
        links, radios = [before, *links, after], [radio, *radios, peer]

    def named(ids: Sequence[str], numbers: list[int]) -> str:
        names = [repr(ids[number]) for number in numbers[:_MAX_NAMES_IN_ERROR]]
        if len(numbers) > _MAX_NAMES_IN_ERROR:
            names.append("…")
        return ", ".join(names)

    through = f" through the radios {named(radio_ids, radios[:-1])}" if radio_ids else ""
    return InputError(
        f"the links {named(link_ids, links)} form an odd cycle{through}, so one radio would have to send and "
        "receive in the same slot. Remove one of these links, or give it a radio of its own."
    )


def _assign_turns(ends: list[list[int]]) -> Ints:
    """Give each link a turn, so that no radio has two links in one turn.

    This is König's edge colouring of a bipartite graph. It needs no more turns than the busiest radio has links.
    """
    turn = [0] * len(ends)
    served: dict[int, dict[int, int]] = defaultdict(dict)  # by radio and turn, the link

    def first_free_turn(radio: int) -> int:
        return min(set(range(len(served[radio]) + 1)) - served[radio].keys())

    for link, (left, right) in enumerate(ends):
        chosen, spare = first_free_turn(left), first_free_turn(right)
        if chosen in served[right] and spare not in served[left]:
            chosen = spare
        # If the chosen turn is taken at the right radio, follow the path of links that have the two turns alternately,
        # and exchange the turns along it. The path cannot reach the left radio.
        other_turn = {chosen: spare, spare: chosen}
        path, radio, wanted = [], right, chosen
        while wanted in served[radio]:
            path.append(served[radio][wanted])
            path_left, path_right = ends[path[-1]]
            radio = path_right if radio == path_left else path_left
            wanted = other_turn[wanted]
        for moved in path:
            for radio in ends[moved]:
                del served[radio][turn[moved]]
            turn[moved] = other_turn[turn[moved]]
        turn[link] = chosen
        for placed in (*path, link):
            for radio in ends[placed]:
                served[radio][turn[placed]] = placed
    return np.array(turn, dtype=np.int64)
