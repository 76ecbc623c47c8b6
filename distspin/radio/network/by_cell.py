"""A network by cell: who interferes with whom among those that choose a spin, in the long term."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from distspin.radio.arrays import Floats, Ints, Mask
from distspin.radio.measurement import Measurement, score
from distspin.radio.network.cells import Cells
from distspin.radio.utility import Utility


@dataclass(frozen=True, eq=False)
class Agents:
    """C cells, of which Q pairs interfere. Spins, masks and numbers are by cell, and `r` is between two cells.

    *Row* `2q + side` stands for what cell `pairs[q, side]` suffers from the other cell of the pair. It has one
    *entry* for each link of that cell. Where all links are lone, rows and entries are the same.
    """

    ids: tuple[str, ...]
    """A cell goes by the id of its first link."""
    cells: Cells
    pairs: Ints
    """(Q, 2): in ascending order."""
    inr: Floats
    """(E, 2, 2): by entry, relative spin and direction, with each interfering link at its share."""
    snr: Floats
    faint: Floats
    """(M, 2): with the interference between the links of one cell, which no spin changes."""
    power: Floats

    def __len__(self) -> int:
        return len(self.ids)

    @cached_property
    def incoming(self) -> tuple[Ints, Ints]:
        """`(rows, starts)`: cell c suffers the rows `rows[starts[c]:starts[c + 1]]`.

        Row i comes from cell `pairs.ravel()[i ^ 1]`; a cell's interferers ascend.
        """
        return group_rows(self.pairs, len(self))

    @cached_property
    def row_starts(self) -> Ints:
        """(2Q + 1,): each row's first entry."""
        return np.concatenate([[0], self.cells.sizes[self.pairs.ravel()].cumsum()])

    @cached_property
    def victims(self) -> Ints:
        """(E,): the link that suffers each entry."""
        ends = self.pairs.ravel()
        if self.cells.all_lone:
            return ends
        return self.cells.order[spans(self.cells.starts[ends], self.cells.sizes[ends])]

    def sources(self) -> Ints:
        """(E,): the cell that causes each entry."""
        return self.by_entry(self.pairs[:, ::-1].ravel())

    def rows_across(self, cells: Sequence[int]) -> Ints:
        """The rows between `cells` and all others, both ways: those that change if `cells` flip together."""
        order, starts = self.incoming
        rows = np.concatenate([order[starts[cell] : starts[cell + 1]] for cell in cells])
        if len(cells) > 1:
            rows = rows[~np.isin(self.pairs.ravel()[rows ^ 1], cells)]
        return np.concatenate([rows, rows ^ 1])

    def entries(self, rows: Ints) -> Ints:
        """The entries of `rows`, row by row."""
        if self.cells.all_lone:
            return rows
        return spans(self.row_starts[rows], self.row_starts[rows + 1] - self.row_starts[rows])

    def by_entry(self, by_row: NDArray[Any]) -> NDArray[Any]:
        """(E, ...): each row's value, for each of its entries."""
        return by_row if self.cells.all_lone else by_row.repeat(np.diff(self.row_starts), axis=0)

    def by_side(self, by_entry: Floats, combine: np.ufunc = np.add) -> Floats:
        """(Q, 2): (E,) values, combined over the links of each cell of each pair."""
        by_row = by_entry if self.cells.all_lone else combine.reduceat(by_entry, self.row_starts[:-1])
        return by_row.reshape(-1, 2)

    def measurement(self, cell: int, on_air: Mask | None = None) -> Measurement:
        """What `cell` measures while the cells `on_air` (default: all) transmit."""
        order, starts = self.incoming
        rows, links = order[starts[cell] : starts[cell + 1]], self.cells.members(cell)
        sources, inr = self.pairs.ravel()[rows ^ 1], self.inr.take(self.entries(rows), axis=0)
        inr = inr.reshape(-1, len(links), 2, 2).swapaxes(1, 2).reshape(-1, 2, 2 * len(links))
        heard = inr.any(axis=(1, 2))
        if on_air is not None:
            heard &= on_air[sources]
        snr, faint, power = (values.take(links, axis=0).flatten() for values in (self.snr, self.faint, self.power))
        return Measurement(
            snr, sources[heard], inr.compress(heard, axis=0), faint, power, float(self.cells.share[links[0]])
        )

    def edges(self, threshold_db: float | None = None) -> Mask:
        """(Q,): the pairs that are edges of the topology graph."""
        if threshold_db is None:
            return np.ones(len(self.pairs), dtype=bool)
        if self.cells.all_lone:
            loudest = self.inr.reshape(-1, 8).max(axis=1)
        else:
            loudest = np.maximum.reduceat(self.inr.ravel(), 4 * self.row_starts[:-1:2])
        loud: Mask = loudest >= 10 ** (threshold_db / 10)
        return loud

    def pairs_among(self, cells: Mask) -> Mask:
        """(Q,): the pairs with both ends in `cells`."""
        both: Mask = cells[self.pairs[:, 0]] & cells[self.pairs[:, 1]]
        return both

    def suffered(self, spins: Ints) -> Floats:
        """(E, 2): the INRs under the cells' `spins`."""
        opposed = self.by_entry((spins[self.pairs[:, 0]] != spins[self.pairs[:, 1]]).repeat(2))
        return np.where(opposed[:, None], self.inr[:, 1], self.inr[:, 0])

    def disturbance(self, suffered: Floats) -> Floats:
        """(M, 2): noise plus interference on each link, given (E, 2) INRs."""
        sums = [np.bincount(self.victims, suffered[:, d], len(self.snr)) for d in (0, 1)]
        total: Floats = 1 + self.faint + np.stack(sums, axis=1)
        return total

    def share(self, links: Ints | slice = slice(None)) -> Floats | None:
        """The shares of `links`, as `score` takes them."""
        return None if self.cells.all_lone else self.cells.share[links]

    def score(self, utility: Utility, disturbance: Floats) -> Floats:
        """(..., M): each link's utility under (..., M, 2) noise plus interference."""
        return score(utility, self.snr, disturbance, self.share())

    def control_power(self) -> Floats:
        """(C, 2M): what each cell's control packet measures at every receiver of the others, cell by cell.

        Both radios of each link send it, at the link's share of their power, so no radio exceeds its own.
        """
        power = np.zeros((len(self), len(self.snr), 2))
        power[self.sources(), self.cells.order.argsort()[self.victims]] = self.inr.sum(axis=1)
        return power.reshape(len(self), -1)

    def at_any_receiver(self, by_receiver: Mask) -> Mask:
        """(..., C): whether something holds at any receiver of each cell, given (..., 2M) as in `control_power`."""
        by_link: Mask = by_receiver[..., 0::2] | by_receiver[..., 1::2]
        return by_link if self.cells.all_lone else np.logical_or.reduceat(by_link, self.cells.starts[:-1], axis=-1)

    def control_reach(self) -> Floats:
        """(Q, 2): the most `control_power` that a receiver of cell `pairs[q, side]` gets from the other cell."""
        return self.by_side(self.inr.sum(axis=1).max(axis=1), np.maximum)


def group_rows(pairs: Ints, count: int) -> tuple[Ints, Ints]:
    """The places in `pairs.ravel()`, sorted by the number there, and where each of `count` numbers starts."""
    victims = pairs.ravel()
    return np.argsort(victims, kind="stable"), np.concatenate([[0], np.bincount(victims, minlength=count).cumsum()])


def spans(starts: Ints, lengths: Ints) -> Ints:
    """The ranges of so many numbers from each start, one after another."""
    joined: Ints = np.arange(lengths.sum()) + (starts - lengths.cumsum() + lengths).repeat(lengths)
    return joined


def gather_pairs(count: int, source: Ints, victim: Ints) -> tuple[Ints, tuple[Ints, Ints]]:
    """The `pairs` among directed entries, and each entry's pair and side."""
    codes, pair = np.unique(np.minimum(source, victim) * count + np.maximum(source, victim), return_inverse=True)
    return np.stack(np.divmod(codes, count), axis=1), (pair, (victim > source).astype(np.int64))


def by_cell(cells: Cells, pairs: Ints, inr: Floats) -> tuple[Ints, Floats, Floats]:
    """From pairs of links and their long-term INRs: `Agents.pairs`, `Agents.inr` and (M, 2) from inside the cell."""
    victim, source = pairs.ravel(), pairs[:, ::-1].ravel()
    turned = (cells.flip[victim] != cells.flip[source])[:, None, None]
    inr = np.where(turned, inr.reshape(-1, 2, 2)[:, ::-1], inr.reshape(-1, 2, 2))
    inside = cells.of[victim] == cells.of[source]
    own = np.stack([np.bincount(victim[inside], inr[inside, 0, d], len(cells.of)) for d in (0, 1)], axis=1)

    victim, source, inr = victim[~inside], source[~inside], inr[~inside].reshape(-1, 4)
    cell_pairs, (pair, side) = gather_pairs(len(cells), cells.of[source], cells.of[victim])
    starts = np.concatenate([[0], cells.sizes[cell_pairs.ravel()].cumsum()])
    place = cells.order.argsort() - cells.starts[cells.of]
    entry = starts[2 * pair + side] + place[victim]
    sums = np.stack([np.bincount(entry, column, starts[-1]) for column in inr.T], axis=1, dtype=float)
    return cell_pairs, sums.reshape(-1, 2, 2), own.astype(float)
