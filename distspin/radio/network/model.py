"""A network: every link's long-term SNRs, and the INRs between the pairs that interfere."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.sparse import csc_array

from distspin.errors import InputError
from distspin.radio.arrays import Floats, Ints, Mask
from distspin.radio.measurement import Measurement, score
from distspin.radio.modem import SHANNON, Modem
from distspin.radio.network.by_cell import Agents, by_cell, group_rows
from distspin.radio.network.by_cell import gather_pairs as gather_pairs
from distspin.radio.network.cells import Cells
from distspin.radio.network.sites import Propagation, Sites
from distspin.radio.utility import Utility, sum_rate

_LONE = Cells.lone(0)


@dataclass(frozen=True, eq=False)
class Geometry:
    """Where the gains came from, which is what drift and movement need to change them."""

    positions: Floats
    """(M, 2, 2): x and y in metres of each link's L and R."""
    exponent: float
    min_distance_m: float
    shadowing_db: float
    own_shadow_db: Floats
    """(M,): the shadowing between each link's own nodes."""
    pair_shadow_db: Floats
    """(P, 2, 2): for each pair, between node X of its first link and node Y of its second."""


@dataclass(frozen=True, eq=False)
class RadioNetwork:
    """All powers are linear and relative to the noise. Links are numbered by their place in `ids`."""

    ids: tuple[str, ...]
    snr: Floats
    """(M, 2): left to right, right to left."""
    pairs: Ints
    """(P, 2): the pairs k < l that interfere at least one way, in ascending order."""
    inr: Floats
    """(P, 2, 2, 2): `inr[p, side, r, d]` is what link `pairs[p, side]` suffers in direction d under relative spin r,
    while the other link is served."""
    faint: Floats
    """(M, 2): the mean interference from links that `pairs` leaves out. Zero in a dense network."""
    power: Floats
    """(M, 2): the transmit powers of L and R, in any one unit."""
    geometry: Geometry | None = None
    cells: Cells = _LONE
    """By default, every link is a cell of its own."""
    sites: Sites | None = None
    propagation: Propagation | None = None
    """With `sites`, the model that gave the gains."""
    averaged: bool = False
    """Whether `inr` has each interferer at its share already, as cells measure it. That cannot give frames."""

    def __post_init__(self) -> None:
        if self.cells is _LONE:
            object.__setattr__(self, "cells", Cells.lone(len(self)))

    def __len__(self) -> int:
        return len(self.ids)

    @cached_property
    def long_term_inr(self) -> Floats:
        """`inr` with a link of another cell at its share, and one of the same cell only if it has the same turn."""
        cells = self.cells
        if cells.all_lone or self.averaged:
            return self.inr
        inside, together = (np.equal(*values[self.pairs.T])[:, None] for values in (cells.of, cells.turn))
        scaled: Floats = self.inr * np.where(inside, together, cells.share[self.pairs[:, ::-1]])[:, :, None, None]
        return scaled

    @cached_property
    def agents(self) -> Agents:
        """The view by cell. For lone links it holds this network's very arrays."""
        if self.cells.all_lone:
            return Agents(
                self.ids, self.cells, self.pairs, self.inr.reshape(-1, 2, 2), self.snr, self.faint, self.power
            )
        pairs, inr, inside = by_cell(self.cells, self.pairs, self.long_term_inr)
        ids = tuple(self.ids[link] for link in self.cells.first)
        return Agents(ids, self.cells, pairs, inr, self.snr, self.faint + inside, self.power)

    @cached_property
    def incoming(self) -> tuple[Ints, Ints]:
        """`(rows, starts)`: link l suffers the rows `rows[starts[l]:starts[l + 1]]` of `inr.reshape(-1, 2, 2)`.

        Row i comes from link `pairs.ravel()[i ^ 1]`; a link's interferers ascend.
        """
        return self.agents.incoming if self.cells.all_lone else group_rows(self.pairs, len(self))

    def measurement(self, link: int, on_air: Mask | None = None) -> Measurement:
        """What the cell of `link` measures while the links `on_air` (default: all) transmit."""
        return self.agents.measurement(self.cells.of[link], None if on_air is None else on_air[self.cells.first])

    def disturbance(self, suffered: Floats) -> Floats:
        """(M, 2): noise plus interference, given (P, 2, 2) INRs by pair, side and direction."""
        victims = self.pairs.ravel()
        sums = [np.bincount(victims, suffered[:, :, d].ravel(), len(self)) for d in (0, 1)]
        total: Floats = 1 + self.faint + np.stack(sums, axis=1)
        return total

    def suffered(self, spins: Ints) -> Floats:
        """(P, 2, 2): the long-term INRs under `spins`, by pair, side and direction."""
        opposed = spins[self.pairs[:, 0]] != spins[self.pairs[:, 1]]
        return np.where(opposed[:, None, None], self.long_term_inr[:, :, 1], self.long_term_inr[:, :, 0])

    def sinr(self, spins: Ints) -> Floats:
        """(M, 2): each link's long-term SINRs while it is served."""
        return self.snr / self.disturbance(self.suffered(spins))

    def score(self, utility: Utility, disturbance: Floats) -> Floats:
        """(..., M): each link's utility under (..., M, 2) noise plus interference."""
        return score(utility, self.snr, disturbance, None if self.cells.all_lone else self.cells.share)

    def link_utilities(self, spins: Ints, utility: Utility) -> Floats:
        """(M,): each link's true long-term utility."""
        return self.score(utility, self.disturbance(self.suffered(spins)))

    def long_term_bps_hz(self, spins: Ints, modem: Modem = SHANNON) -> Floats:
        """(M,): each link's two-way sum-rate at its long-term SINRs, times its share."""
        return self.link_utilities(spins, modem.utility(sum_rate))

    def utility(self, spins: Ints, utility: Utility) -> float:
        """The true long-term utility, summed over the links."""
        total = float(self.link_utilities(spins, utility).sum())
        if not np.isfinite(total):
            raise InputError(
                f"it is {total} on this network. Make it finite for any SINR above 0.", key="protocol.utility"
            )
        return total

    def utilities(self, spins: Ints, utility: Utility) -> Floats:
        """`utility` for each row of spins, at a fraction of the time a row."""
        rows = (2 * self.pairs[:, :, None] + np.arange(2)).ravel()
        by_link = np.ascontiguousarray(spins.T, dtype=bool)
        opposed = by_link[self.pairs[:, 0]] ^ by_link[self.pairs[:, 1]]
        total = (1 + self.faint).reshape(-1, 1)
        for r in (0, 1):
            entries = self.long_term_inr[:, :, r].ravel(), rows, np.arange(0, len(rows) + 1, 4)
            total = total + csc_array(entries, shape=(2 * len(self), len(self.pairs))) @ (opposed == r)
        sums: Floats = self.score(utility, total.T.reshape(len(spins), -1, 2)).sum(axis=1)
        return sums

    def edges(self, threshold_db: float | None = None) -> Mask:
        """(P,): the pairs of links over the threshold. The topology graph is `agents.edges`."""
        if threshold_db is None:
            return np.ones(len(self.pairs), dtype=bool)
        loud: Mask = self.inr.reshape(-1, 8).max(axis=1) >= 10 ** (threshold_db / 10)
        return loud

    def pairs_among(self, links: Mask) -> Mask:
        """(P,): the pairs with both ends in `links`."""
        both: Mask = links[self.pairs[:, 0]] & links[self.pairs[:, 1]]
        return both

    def subset(self, links: Mask) -> "RadioNetwork":
        """The network of `links` alone, which must be whole cells, renumbered in the same order."""
        if links.all():
            return self
        kept = self.pairs_among(links)
        geometry = self.geometry and replace(
            self.geometry,
            positions=self.geometry.positions[links],
            own_shadow_db=self.geometry.own_shadow_db[links],
            pair_shadow_db=self.geometry.pair_shadow_db[kept],
        )
        ids = tuple(name for name, keep in zip(self.ids, links, strict=True) if keep)
        pairs = (links.cumsum() - 1)[self.pairs[kept]]
        arrays = self.snr[links], pairs, self.inr[kept], self.faint[links], self.power[links]
        sites = self.sites and self.sites.subset(links)
        return RadioNetwork(ids, *arrays, geometry, self.cells.subset(links), sites, self.propagation, self.averaged)


def by_spin(by_node: Floats) -> Floats:
    """Rearrange INRs from `[..., sending node, receiving node]` to `[..., relative spin, direction]`."""
    return by_node[..., [[0, 1], [1, 0]], [[1, 0], [1, 0]]]


def both_ways(gain: Floats, first_power: Floats, second_power: Floats) -> Floats:
    """`RadioNetwork.inr` from (P, 2, 2) gains, by node of the first link and of the second, and the (P, 2) powers."""
    heard = gain.swapaxes(1, 2) * second_power[:, :, None], gain * first_power[:, :, None]
    return np.stack([by_spin(by_node) for by_node in heard], axis=1)
