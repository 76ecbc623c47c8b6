"""A network as arrays: the long-term SNRs of every link, and the INRs between the pairs of links that interfere.

In the shapes of arrays, M is the number of links and P the number of pairs. Each link has a left node L and a right
node R. Direction d is 0 from L to R, and 1 from R to L. The relative spin r of two links is 0 if their spins are the
same, and 1 if not. *Long-term* means without fading, and *disturbance* is noise plus interference.

Links that share radios form a *cell*. They take turns, so each is *served* in only a *share* of the frames.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.sparse import csc_array

from distspin.errors import InputError
from distspin.radio.arrays import Floats, Ints, Mask
from distspin.radio.frame import EQUAL_SLOTS, Frame
from distspin.radio.measurement import Measurement, score
from distspin.radio.modem import SHANNON, Modem
from distspin.radio.network.by_cell import Agents, by_cell, group_rows
from distspin.radio.network.cells import Cells
from distspin.radio.network.loads import Loads
from distspin.radio.network.radios import Radios
from distspin.radio.network.sites import Propagation, Sites
from distspin.radio.utility import Utility, sum_rate

_NO_CELLS_GIVEN = Cells.lone(0)
"""The default of `RadioNetwork.cells`. It is replaced once the number of links is known."""


@dataclass(frozen=True, eq=False)
class Geometry:
    """The positions, path loss and shadowing that gave the gains. Drift and movement need them.

    The names of the fields are stored in `network.npz`, so they must not change.
    """

    positions: Floats
    """(M, 2, 2): x and y in metres of each link's L and R."""
    exponent: float
    """The path-loss exponent."""
    min_distance_m: float
    shadowing_db: float
    own_shadow_db: Floats
    """(M,): the shadowing between each link's own nodes."""
    pair_shadow_db: Floats
    """(P, 2, 2): the shadowing in each pair, by node of its first link and node of its second."""


@dataclass(frozen=True, eq=False)
class RadioNetwork:
    """The links of a network and the powers between them, which are linear and relative to the noise.

    Links are numbered by their place in `ids`.
    """

    ids: tuple[str, ...]
    snr: Floats
    """(M, 2): each link's SNR from left to right, and from right to left."""
    pairs: Ints
    """(P, 2): the pairs of links that interfere at least one way, in ascending order. The lower link comes first."""
    inr: Floats
    """(P, 2, 2, 2): `inr[p, side, r, d]` is the INR at link `pairs[p, side]` in direction d under relative spin r,
    while the other link of the pair is served.
    """
    faint: Floats
    """(M, 2): the mean interference from links that `pairs` leaves out. Zero in a dense network."""
    power: Floats
    """(M, 2): the transmit powers of L and R, in any one unit."""
    geometry: Geometry | None = None
    cells: Cells = _NO_CELLS_GIVEN
    """By default, every link is a cell of its own."""
    sites: Sites | None = None
    propagation: Propagation | None = None
    """The propagation model that gave the gains, if the network has `sites`."""
    averaged: bool = False
    """Whether `inr` is already multiplied by each interferer's share, as cells measure it. Data frames cannot be
    simulated on such a network.
    """
    radios: Radios | None = None
    """What is known about the radios, if the network has no `sites` to say it."""
    loads: Loads | None = None
    """The traffic that the table of links offers, if it has columns for that."""
    frame: Frame = EQUAL_SLOTS
    """The division of the frames, which comes from the scenario and is not stored with the network."""
    reported_middle_sinr: Floats | None = None
    """(M, 2): `Measurement.middle_sinr` of all links, if the network was built from reports that had it. Otherwise the
    SINRs in the frame's middle part follow from the INRs.
    """

    def __post_init__(self) -> None:
        if self.cells is _NO_CELLS_GIVEN:
            object.__setattr__(self, "cells", Cells.lone(len(self)))

    def __len__(self) -> int:
        return len(self.ids)

    @property
    def radio_count(self) -> int:
        """How many radios there are. `cells.radios` has their numbers, which index the properties below."""
        return int(self.cells.radios.max(initial=-1)) + 1

    @property
    def radio_ids(self) -> tuple[str, ...] | None:
        """Each radio's name, or None if the input named none."""
        known = self.sites or self.radios
        return known.radio_ids if known else None

    @property
    def radio_macs(self) -> tuple[str, ...] | None:
        """Each radio's MAC address, blank where it is not known, or None if the input gave none."""
        return self.sites.radio_macs if self.sites else None

    @property
    def radio_slots_today(self) -> Ints:
        """The slot in which each radio sends today, 0 or 1; -1 where that is not known."""
        known = self.sites or self.radios
        return known.slot if known else np.full(self.radio_count, -1)

    @property
    def pinned_radios(self) -> Mask:
        """The radios that must keep today's slot. Where that is not known, it is the slot that `aligned` gives."""
        known = self.sites or self.radios
        return known.pinned if known and known.pinned is not None else np.zeros(self.radio_count, dtype=bool)

    @property
    def hub_radios(self) -> Mask:
        """The radios that have several links, and as many as any radio of their cell."""
        return self.cells.hubs

    @cached_property
    def long_term_inr(self) -> Floats:
        """The INRs averaged over the turns of the cells, in the shape of `inr`.

        A link of another cell counts with its share. A link of the same cell counts only if it has the same turn.
        """
        cells = self.cells
        if cells.all_lone or self.averaged:
            return self.inr
        first, second = self.pairs.T
        same_cell, same_turn = cells.of[first] == cells.of[second], cells.turn[first] == cells.turn[second]
        interferer_share = cells.share[self.pairs[:, ::-1]]
        weight = np.where(same_cell[:, None], same_turn[:, None], interferer_share)
        scaled: Floats = self.inr * weight[:, :, None, None]
        return scaled

    @cached_property
    def agents(self) -> Agents:
        """The same network by cell, as protocols and optimizers see it. If all links are lone, it shares the arrays."""
        if self.cells.all_lone:
            ids, pairs, inr, faint = self.ids, self.pairs, self.inr.reshape(-1, 2, 2), self.faint
        else:
            pairs, inr, within_cell = by_cell(self.cells, self.pairs, self.long_term_inr)
            ids, faint = tuple(self.ids[link] for link in self.cells.first), self.faint + within_cell
        return Agents(ids, self.cells, pairs, inr, self.snr, faint, self.power, self.frame, self.reported_middle_sinr)

    def with_frame(self, frame: Frame) -> "RadioNetwork":
        """Return this network with another division of its frames."""
        return self if frame == self.frame else replace(self, frame=frame)

    @cached_property
    def incoming(self) -> tuple[Ints, Ints]:
        """An index `(rows, starts)` of the interference that each link receives.

        Link l receives the rows `rows[starts[l]:starts[l + 1]]` of `inr.reshape(-1, 2, 2)`, in ascending order of the
        interferer. Row i comes from link `pairs.ravel()[i ^ 1]`.
        """
        return self.agents.incoming if self.cells.all_lone else group_rows(self.pairs, len(self))

    def measurement(self, link: int, on_air: Mask | None = None) -> Measurement:
        """Return what the cell of `link` measures while the links `on_air` transmit. By default, all do."""
        return self.agents.measurement(self.cells.of[link], None if on_air is None else on_air[self.cells.first])

    def disturbance(self, received_inr: Floats) -> Floats:
        """Return each link's noise plus interference as (M, 2), from (P, 2, 2) INRs by pair, side and direction."""
        victims = self.pairs.ravel()
        sums = [np.bincount(victims, received_inr[:, :, d].ravel(), len(self)) for d in (0, 1)]
        total: Floats = 1 + self.faint + np.stack(sums, axis=1)
        return total

    def received_inr(self, spins: Ints) -> Floats:
        """Return the long-term INRs that links receive under `spins`, as (P, 2, 2): by pair, side and direction."""
        opposed = spins[self.pairs[:, 0]] != spins[self.pairs[:, 1]]
        return np.where(opposed[:, None, None], self.long_term_inr[:, :, 1], self.long_term_inr[:, :, 0])

    def sinr(self, spins: Ints) -> Floats:
        """Return each link's two long-term SINRs in the two slots while it is served, as (M, 2)."""
        return self.snr / self.disturbance(self.received_inr(spins))

    def score(self, utility: Utility, disturbance: Floats) -> Floats:
        """Return each link's utility as (..., M), from its noise plus interference as (..., M, 2)."""
        # Only a middle part needs `agents`, which take long to build for a large network of cells.
        share = self.agents.share() if self.frame.has_middle else self.frame.share(self.cells.rate_share, None)
        return score(utility, self.snr, disturbance, share)

    def link_utilities(self, spins: Ints, utility: Utility) -> Floats:
        """Return each link's long-term utility under `spins`."""
        return self.score(utility, self.disturbance(self.received_inr(spins)))

    def long_term_bps_hz(self, spins: Ints, modem: Modem = SHANNON) -> Floats:
        """Return each link's two-way sum-rate at its long-term SINRs, with its share and the frame allowed for."""
        return self.link_utilities(spins, modem.utility(sum_rate))

    def utility(self, spins: Ints, utility: Utility) -> float:
        """Return the long-term utility under `spins`, summed over the links."""
        total = float(self.link_utilities(spins, utility).sum())
        if not np.isfinite(total):
            raise InputError(
                f"it is {total} on this network. Make it finite for any SINR above 0.", key="protocol.utility"
            )
        return total

    def utilities(self, spins: Ints, utility: Utility) -> Floats:
        """Return the summed utility for each row of `spins`. This is much faster than a call of `utility` for each."""
        rows = (2 * self.pairs[:, :, None] + np.arange(2)).ravel()
        by_link = np.ascontiguousarray(spins.T, dtype=bool)
        opposed = by_link[self.pairs[:, 0]] ^ by_link[self.pairs[:, 1]]
        total = (1 + self.faint).reshape(-1, 1)
        for r in (0, 1):
            # Column p of this matrix holds the four INRs that pair p adds when its relative spin is r.
            entries = self.long_term_inr[:, :, r].ravel(), rows, np.arange(0, len(rows) + 1, 4)
            total = total + csc_array(entries, shape=(2 * len(self), len(self.pairs))) @ (opposed == r)
        sums: Floats = self.score(utility, total.T.reshape(len(spins), -1, 2)).sum(axis=1)
        return sums

    def edges(self, threshold_db: float | None = None) -> Mask:
        """Return a mask of the pairs of links in which any INR reaches the threshold.

        Protocols work on the graph of cells, which `agents.edges` gives.
        """
        if threshold_db is None:
            return np.ones(len(self.pairs), dtype=bool)
        loud: Mask = self.inr.reshape(-1, 8).max(axis=1) >= 10 ** (threshold_db / 10)
        return loud

    def pairs_among(self, links: Mask) -> Mask:
        """Return a mask of the pairs whose links are both in the mask `links`."""
        both: Mask = links[self.pairs[:, 0]] & links[self.pairs[:, 1]]
        return both

    def subset(self, links: Mask) -> "RadioNetwork":
        """Return the network of only `links`, renumbered in the same order. They must make up whole cells."""
        if links.all():
            return self
        kept = self.pairs_among(links)
        geometry = None
        if self.geometry:
            geometry = replace(
                self.geometry,
                positions=self.geometry.positions[links],
                own_shadow_db=self.geometry.own_shadow_db[links],
                pair_shadow_db=self.geometry.pair_shadow_db[kept],
            )
        new_number = links.cumsum() - 1
        return RadioNetwork(
            ids=tuple(name for name, keep in zip(self.ids, links, strict=True) if keep),
            snr=self.snr[links],
            pairs=new_number[self.pairs[kept]],
            inr=self.inr[kept],
            faint=self.faint[links],
            power=self.power[links],
            geometry=geometry,
            cells=self.cells.subset(links),
            sites=self.sites.subset(links) if self.sites else None,
            propagation=self.propagation,
            averaged=self.averaged,
            radios=self.radios.subset(np.unique(self.cells.radios[links])) if self.radios else None,
            loads=self.loads.subset(links) if self.loads else None,
            frame=self.frame,
            reported_middle_sinr=None if self.reported_middle_sinr is None else self.reported_middle_sinr[links],
        )


def by_spin(by_node: Floats) -> Floats:
    """Rearrange INRs from `[..., sending node, receiving node]` to `[..., relative spin, direction]`."""
    return by_node[..., [[0, 1], [1, 0]], [[1, 0], [1, 0]]]


def both_ways(gain: Floats, first_power: Floats, second_power: Floats) -> Floats:
    """Return `RadioNetwork.inr` for pairs of links whose channels have the same gain both ways.

    `gain` is (P, 2, 2), by node of the first link and node of the second. The transmit powers are (P, 2).
    """
    at_first = gain.swapaxes(1, 2) * second_power[:, :, None]
    at_second = gain * first_power[:, :, None]
    return np.stack([by_spin(at_first), by_spin(at_second)], axis=1)
