"""What one cell measures at its own receivers, and what it can compute from that alone.

A cell is a group of links that share radios, and so have one spin. A lone link is a cell of one. Powers are linear
and relative to the noise, so the noise is 1. An INR is an interference-to-noise ratio, and *disturbance* is noise
plus interference.

Arrays of INRs end in two axes, `[r, d]`. The relative spin r is 0 if the interferer has the same spin, and 1 if not.
The direction d is 0 for left to right, which is received at the right node R, and 1 for right to left. In the paper's
names that block reads `[[LR, RL], [RR, LL]]`. With L = 0 and R = 1, the interferer's sending node is `r ^ d`.

A cell of n links has 2n *receivers* in place of d: the two directions of each link, link by link.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from distspin.radio.arrays import Floats, Ints
from distspin.radio.frame import EQUAL_SLOTS, Frame, Share, share_of
from distspin.radio.modem import with_share
from distspin.radio.utility import Utility

_GAIN_BITS = 24


@dataclass(frozen=True, eq=False)
class Measurement:
    """Long-term powers at the receivers of a cell of n links, linear and relative to the noise."""

    snr: Floats
    """(2n,): the SNR of each link from left to right, and from right to left."""
    heard: Ints
    """(h,): the numbers of the h interfering cells, in ascending order."""
    inr: Floats
    """(h, 2, 2n): the INR from each interfering cell, by the two cells' relative spin and by receiver."""
    faint: Floats
    """(2n,): interference that no spin changes. It comes from sources not in `heard`, and from the cell's own links."""
    power: Floats
    """(2n,): the transmit powers of L and R of each link, in a unit common to all links."""
    share: float = 1.0
    """The fraction of the frames in which each of the cell's links is served."""
    relative_width: float = 1.0
    """The width of the cell's channel, in a unit common to all links."""
    frame: Frame = EQUAL_SLOTS
    """The division of the frames, which is configured and is the same for all links."""
    middle_sinr: Floats | None = None
    """(n, 2): each link's SINR in the frame's middle part, with 0 for the direction that is not sent. No spin changes
    it. It is None if the frame has no middle part."""

    @cached_property
    def rate_share(self) -> Share:
        """How the SINRs of the cell's links turn into their rates. A lone link's has no axis of links."""
        factor = self.share * self.relative_width
        share = self.frame.share(None if factor == 1 else factor, self.middle_sinr)
        return share_of(share, 0) if self.link_count == 1 else share

    @property
    def link_count(self) -> int:
        """How many links the cell has."""
        return len(self.snr) // 2

    def inr_from(self, links: Sequence[int] | Ints) -> Floats:
        """Return the INRs from the cells `links` as (len(links), 2, 2n), with zeros for a cell that is not heard."""
        wanted = np.asarray(links, dtype=np.int64)
        if not len(self.heard):
            return np.zeros((len(wanted), 2, len(self.snr)))
        at = np.minimum(self.heard.searchsorted(wanted), len(self.heard) - 1)
        is_heard = self.heard[at] == wanted
        inr: Floats = self.inr[at] * is_heard[:, None, None]
        return inr

    def background(self, apart_from: Sequence[int] | Ints) -> Floats:
        """Return the noise plus the interference from all cells except `apart_from`, at each receiver.

        Each interferer counts with the average over its two spins.
        """
        # Each cell of `apart_from` is sought among the sorted `heard`, which is several times as fast as `np.isin`.
        first, after = (self.heard.searchsorted(apart_from, side) for side in ("left", "right"))
        others = np.ones(len(self.heard), dtype=bool)
        others[first[first < after]] = False
        total: Floats = 1 + self.faint + self.inr.compress(others, axis=0).sum(axis=(0, 1)) / 2
        return total

    def score(self, utility: Utility, disturbance: Floats) -> Floats:
        """Return the cell's utility under `disturbance`: noise plus interference, with the receiver as last axis."""
        if len(self.snr) == 2:
            return score(utility, self.snr, disturbance, self.rate_share)
        return _sum_over_links(score(utility, _by_link(self.snr), _by_link(disturbance), self.rate_share))

    def half_stakes(self, utility: Utility, inr: Floats, quietest: Floats | None = None) -> Floats:
        """Return the utility that this cell gains if an interferer's relative spin is 1 and not 0.

        There is one value for each (2, 2n) block of `inr`. All other interferers count with their smaller INR. A
        caller that has the result of `quietest()` can pass it, to save time.
        """
        quietest = self.quietest() if quietest is None else quietest
        if len(self.snr) == 2:
            return half_stakes(utility, self.snr, quietest, inr, self.rate_share)
        by_link = _by_link(inr).swapaxes(-3, -2)
        return _sum_over_links(half_stakes(utility, _by_link(self.snr), _by_link(quietest), by_link, self.rate_share))

    def quietest(self) -> Floats:
        """Return the least noise plus interference at each receiver: every interferer has its smaller INR."""
        total: Floats = 1 + self.faint + self.inr.min(axis=1).sum(axis=0)
        return total


def middle_sinr_of(reports: Iterable[Measurement]) -> Floats | None:
    """Return the `middle_sinr` of all the cells' links as (M, 2), or None if the frame has no middle part."""
    by_cell = [report.middle_sinr for report in reports if report.middle_sinr is not None]
    return np.concatenate(by_cell) if by_cell else None


def _by_link(by_receiver: Floats) -> Floats:
    """Split the last axis, of 2n receivers, into (n, 2): by link and direction."""
    return by_receiver.reshape(*by_receiver.shape[:-1], by_receiver.shape[-1] // 2, 2)


def _sum_over_links(by_link: Floats) -> Floats:
    """Sum over the last axis.

    `reduceat` rounds exactly as `Agents.by_side` does, so that the protocol and the optimizer build the same tree.
    """
    return np.add.reduceat(by_link, [0], axis=-1)[..., 0]


def score(utility: Utility, snr: Floats, disturbance: Floats, share: Share = None) -> Floats:
    """Return the links' utilities under noise plus interference `disturbance`. The last axis is the direction."""
    return with_share(utility, snr[..., 0] / disturbance[..., 0], snr[..., 1] / disturbance[..., 1], share)


def half_weights(inr: Floats) -> Floats:
    """Return the most that an interferer's relative spin changes the INR at any receiver.

    This is what one end of an edge knows. The paper's edge weight is the larger of the two ends' values.
    """
    change = np.abs(inr[..., 1, :] - inr[..., 0, :])
    # For two receivers, `np.maximum` is faster than `max` along the axis.
    largest: Floats = np.maximum(change[..., 0], change[..., 1]) if change.shape[-1] == 2 else change.max(axis=-1)
    return largest


def half_stakes(utility: Utility, snr: Floats, quietest: Floats, inr: Floats, share: Share = None) -> Floats:
    """Return the utility that a link gains if an interferer's relative spin is 1 and not 0.

    `quietest` is the link's noise plus interference with every interferer at its smaller INR. The result is one end's
    half of what the pair has to gain; the interferer has the other half.
    """
    others = np.maximum(quietest - inr.min(axis=-2), 1.0)
    return score(utility, snr, others + inr[..., 1, :], share) - score(utility, snr, others + inr[..., 0, :], share)


def round_gain(gain: Floats) -> Floats:
    """Round to 24 significant bits, so that `gain * power / power` rounds back to exactly the same number."""
    mantissa, exponent = np.frexp(gain)
    rounded: Floats = np.ldexp(np.round(mantissa * 2.0**_GAIN_BITS), exponent - _GAIN_BITS)
    return rounded


def mirror(inr: Floats, own_power: Floats, their_power: Floats) -> Floats:
    """Return the INRs that a lone link causes at n other links, from the (n, 2, 2) INRs that it receives from them.

    This assumes that each channel has the same gain both ways. Both ends of an edge must get the same weight to the
    last bit, or the tree protocol (GHS) has no single order of the edges. They do get the same weight where the two
    transmit powers are equal, or where the gains were made with `round_gain`.
    """
    caused = np.empty_like(inr)
    for r in (0, 1):
        for d in (0, 1):
            own_node, their_node = r ^ d, 1 - d
            heard = inr[:, r, 1 - own_node]
            sent, power = their_power[:, their_node], own_power[..., own_node]
            caused[:, r, d] = np.where(sent == power, heard, round_gain(heard / sent) * power)
    return caused


def change_db(before: Measurement, after: Measurement) -> float:
    """Return the largest change in dB of an SNR, or of all the interference at one receiver taken together.

    Both measurements must list the same interfering cells.
    """
    changed = np.abs(after.inr - before.inr).sum(axis=(0, 1)) / 2
    unchanged = 1 + before.faint + np.minimum(after.inr, before.inr).sum(axis=(0, 1)) / 2
    return float(10 * np.abs(np.log10([after.snr / before.snr, 1 + changed / unchanged])).max())
