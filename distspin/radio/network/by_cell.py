"""A network by cell, as protocols and optimizers see it: which cells interfere with which, in the long term.

A cell is a group of links that share radios. It has one spin, and one *agent* that chooses it. A lone link is a cell
of one. Powers are linear and relative to the noise. A *victim* is a link that receives interference.

In the shapes of arrays, M is the number of links, C of cells, Q of pairs of cells that interfere, and E of entries,
which `Agents` explains.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from distspin.radio.arrays import Floats, Ints, Mask
from distspin.radio.frame import EQUAL_SLOTS, Frame, Share, one_way, share_of
from distspin.radio.measurement import Measurement, score
from distspin.radio.network.cells import Cells
from distspin.radio.utility import Utility


@dataclass(frozen=True, eq=False)
class Agents:
    """The cells of a network and the interference between them. Spins, masks and numbers are by cell.

    Each pair q has two *rows*. Row `2q + side` is the interference that cell `pairs[q, side]` receives from the other
    cell, so row `i ^ 1` is the reverse of row i. A row has one *entry* for each link of the receiving cell. If all
    links are lone, rows and entries are the same.
    """

    ids: tuple[str, ...]
    """Each cell's id, which is that of its first link."""
    cells: Cells
    pairs: Ints
    """(Q, 2): the pairs of cells that interfere, in ascending order."""
    inr: Floats
    """(E, 2, 2): the INRs by entry, relative spin and direction. An interfering link counts with its power times
    its *share*, which is the part of the frames in which its radios serve it."""
    snr: Floats
    """(M, 2): each link's SNR from left to right, and from right to left."""
    faint: Floats
    """(M, 2): the interference that no spin changes, which includes that between the links of one cell."""
    power: Floats
    """(M, 2): the transmit powers of each link's left and right radio, in any one unit."""
    frame: Frame = EQUAL_SLOTS
    reported_middle_sinr: Floats | None = None
    """As in `RadioNetwork`."""

    def __len__(self) -> int:
        return len(self.ids)

    @cached_property
    def incoming(self) -> tuple[Ints, Ints]:
        """An index `(rows, starts)` of the interference that each cell receives.

        Cell c receives the rows `rows[starts[c]:starts[c + 1]]`, in ascending order of the interferer. Row i comes
        from cell `pairs.ravel()[i ^ 1]`.
        """
        return group_rows(self.pairs, len(self))

    @cached_property
    def row_starts(self) -> Ints:
        """(2Q + 1,): each row's first entry."""
        return np.concatenate([[0], self.cells.sizes[self.pairs.ravel()].cumsum()])

    @cached_property
    def victims(self) -> Ints:
        """(E,): the link that receives the interference of each entry."""
        ends = self.pairs.ravel()
        if self.cells.all_lone:
            return ends
        return self.cells.order[spans(self.cells.starts[ends], self.cells.sizes[ends])]

    def sources(self) -> Ints:
        """Return the cell that causes the interference of each entry."""
        return self.by_entry(self.pairs[:, ::-1].ravel())

    def rows_across(self, cells: Sequence[int]) -> Ints:
        """Return the rows between `cells` and all other cells, both ways. These change if `cells` flip together."""
        order, starts = self.incoming
        rows = np.concatenate([order[starts[cell] : starts[cell + 1]] for cell in cells])
        if len(cells) > 1:
            is_outside = np.ones(len(self), dtype=bool)
            is_outside[list(cells)] = False
            rows = rows[is_outside[self.pairs.ravel()[rows ^ 1]]]
        return np.concatenate([rows, rows ^ 1])

    def entries(self, rows: Ints) -> Ints:
        """Return the entries of `rows`, row by row."""
        if self.cells.all_lone:
            return rows
        return spans(self.row_starts[rows], self.row_starts[rows + 1] - self.row_starts[rows])

    def by_entry(self, by_row: NDArray[Any]) -> NDArray[Any]:
        """Repeat each row's value for each of its entries, which gives (E, ...)."""
        return by_row if self.cells.all_lone else by_row.repeat(np.diff(self.row_starts), axis=0)

    def by_side(self, by_entry: Floats, combine: np.ufunc = np.add) -> Floats:
        """Combine the values of each row's entries into one, and return them as (Q, 2): by pair and side."""
        by_row = by_entry if self.cells.all_lone else combine.reduceat(by_entry, self.row_starts[:-1])
        return by_row.reshape(-1, 2)

    def measurement(self, cell: int, on_air: Mask | None = None) -> Measurement:
        """Return what `cell` measures while the cells `on_air` transmit. By default, all do."""
        order, starts = self.incoming
        rows, links = order[starts[cell] : starts[cell + 1]], self.cells.members(cell)
        sources, inr = self.pairs.ravel()[rows ^ 1], self.inr.take(self.entries(rows), axis=0)
        # Rearrange from (entry, relative spin, direction) to (interfering cell, relative spin, receiver).
        inr = inr.reshape(-1, len(links), 2, 2).swapaxes(1, 2).reshape(-1, 2, 2 * len(links))
        heard = inr.any(axis=(1, 2))
        if on_air is not None:
            heard &= on_air[sources]
        snr, faint, power = (values.take(links, axis=0).flatten() for values in (self.snr, self.faint, self.power))
        share, width = float(self.cells.share[links[0]]), float(self.cells.relative_width[links[0]])
        sources, inr, middle_sinr = sources[heard], inr.compress(heard, axis=0), None
        if self.reported_middle_sinr is not None:
            middle_sinr = self.reported_middle_sinr[links]
        elif self.frame.has_middle:
            hubs_first = self.cells.cell_spins(self.cells.downlink)
            received = inr[np.arange(len(inr)), hubs_first[sources] ^ hubs_first[cell]]
            middle_sinr = self._in_middle_part((snr / (1 + faint + received.sum(axis=0))).reshape(-1, 2), links)
        return Measurement(snr, sources, inr, faint, power, share, width, self.frame, middle_sinr)

    def _in_middle_part(self, sinr: Floats, links: Ints | slice = slice(None)) -> Floats:
        """Return the SINRs of `links` in the frame's middle part, from those that they have if all hubs send first."""
        direction = self.frame.middle_direction(self.cells.downlink[links])
        return one_way(sinr[np.arange(len(sinr)), direction], direction)

    def edges(self, threshold_db: float | None = None) -> Mask:
        """Return a mask of the pairs in which any INR reaches the threshold. They are the edges of the graph."""
        if threshold_db is None:
            return np.ones(len(self.pairs), dtype=bool)
        if self.cells.all_lone:
            loudest = self.inr.reshape(-1, 8).max(axis=1)
        else:
            # A pair's entries begin at its first row, and each entry holds four INRs.
            loudest = np.maximum.reduceat(self.inr.ravel(), 4 * self.row_starts[:-1:2])
        loud: Mask = loudest >= 10 ** (threshold_db / 10)
        return loud

    def pairs_among(self, cells: Mask) -> Mask:
        """Return a mask of the pairs whose cells are both in the mask `cells`."""
        both: Mask = cells[self.pairs[:, 0]] & cells[self.pairs[:, 1]]
        return both

    def received_inr(self, spins: Ints) -> Floats:
        """Return the INRs that links receive under the cells' `spins`, as (E, 2): by entry and direction."""
        opposed = self.by_entry((spins[self.pairs[:, 0]] != spins[self.pairs[:, 1]]).repeat(2))
        # `take` is several times as fast as `np.where` on rows this short.
        inr: Floats = self.inr.reshape(-1, 2).take(np.arange(0, 2 * len(opposed), 2) + opposed, axis=0)
        return inr

    def disturbance(self, received_inr: Floats) -> Floats:
        """Return each link's noise plus interference as (M, 2), from INRs as (E, 2)."""
        sums = [np.bincount(self.victims, received_inr[:, d], len(self.snr)) for d in (0, 1)]
        total: Floats = 1 + self.faint + np.stack(sums, axis=1)
        return total

    def share(self, links: Ints | slice = slice(None)) -> Share:
        """Return how the SINRs of `links` turn into their rates, by `Cells.rate_share` and the frame."""
        return share_of(self._share, links)

    @cached_property
    def _share(self) -> Share:
        middle_sinr = self.reported_middle_sinr
        if self.frame.has_middle and middle_sinr is None:
            hubs_first = self.cells.cell_spins(self.cells.downlink)
            middle_sinr = self._in_middle_part(self.snr / self.disturbance(self.received_inr(hubs_first)))
        return self.frame.share(self.cells.rate_share, middle_sinr)

    def score(self, utility: Utility, disturbance: Floats) -> Floats:
        """Return each link's utility as (..., M), from its noise plus interference as (..., M, 2)."""
        return score(utility, self.snr, disturbance, self.share())

    def control_power(self) -> Floats:
        """Return the power of each cell's control packet at every receiver of the other cells, as (C, 2M).

        The receivers are ordered cell by cell. Both radios of each link send the packet, at the link's share of their
        power, so that no radio exceeds its transmit power.
        """
        power = np.zeros((len(self), len(self.snr), 2))
        power[self.sources(), self.cells.order.argsort()[self.victims]] = self.inr.sum(axis=1)
        return power.reshape(len(self), -1)

    def at_any_receiver(self, by_receiver: Mask) -> Mask:
        """Return, as (..., C), whether `by_receiver` is true at any receiver of each cell.

        `by_receiver` is (..., 2M), with the receivers in the order of `control_power`.
        """
        by_link: Mask = by_receiver[..., 0::2] | by_receiver[..., 1::2]
        return by_link if self.cells.all_lone else np.logical_or.reduceat(by_link, self.cells.starts[:-1], axis=-1)

    def control_reach(self) -> Floats:
        """Return, as (Q, 2), the highest `control_power` that cell `pairs[q, side]` receives from the other cell."""
        return self.by_side(self.inr.sum(axis=1).max(axis=1), np.maximum)


def group_rows(pairs: Ints, count: int) -> tuple[Ints, Ints]:
    """Return the rows sorted by their receiver, and the place where each of the `count` receivers starts."""
    victims = pairs.ravel()
    return np.argsort(victims, kind="stable"), np.concatenate([[0], np.bincount(victims, minlength=count).cumsum()])


def spans(starts: Ints, lengths: Ints) -> Ints:
    """Return the ranges `start, ..., start + length - 1`, joined into one array."""
    joined: Ints = np.arange(lengths.sum()) + (starts - lengths.cumsum() + lengths).repeat(lengths)
    return joined


def gather_pairs(count: int, source: Ints, victim: Ints) -> tuple[Ints, tuple[Ints, Ints]]:
    """Return the sorted pairs that occur in a list of (source, victim), and the pair and side of each item.

    `count` is the number of links or cells. The side is the victim's place in its pair.
    """
    codes, pair = np.unique(np.minimum(source, victim) * count + np.maximum(source, victim), return_inverse=True)
    return np.stack(np.divmod(codes, count), axis=1), (pair, (victim > source).astype(np.int64))


def by_cell(cells: Cells, pairs: Ints, inr: Floats) -> tuple[Ints, Floats, Floats]:
    """Add up the long-term INRs between pairs of links, to give those between pairs of cells.

    Returns `Agents.pairs`, `Agents.inr`, and the (M, 2) interference that each link receives from its own cell.
    """
    victim, source = pairs.ravel(), pairs[:, ::-1].ravel()
    # Where just one of two links has the opposite spin to its cell, their relative spin is opposite to the cells'.
    opposite = (cells.flip[victim] != cells.flip[source])[:, None, None]
    inr = np.where(opposite, inr.reshape(-1, 2, 2)[:, ::-1], inr.reshape(-1, 2, 2))
    same_cell = cells.of[victim] == cells.of[source]
    within_cell = [np.bincount(victim[same_cell], inr[same_cell, 0, d], len(cells.of)) for d in (0, 1)]

    victim, source, inr = victim[~same_cell], source[~same_cell], inr[~same_cell].reshape(-1, 4)
    cell_pairs, (pair, side) = gather_pairs(len(cells), cells.of[source], cells.of[victim])
    row_starts = np.concatenate([[0], cells.sizes[cell_pairs.ravel()].cumsum()])
    place_in_cell = cells.order.argsort() - cells.starts[cells.of]
    entry = row_starts[2 * pair + side] + place_in_cell[victim]
    sums = np.stack([np.bincount(entry, column, row_starts[-1]) for column in inr.T], axis=1, dtype=float)
    return cell_pairs, sums.reshape(-1, 2, 2), np.stack(within_cell, axis=1).astype(float)
