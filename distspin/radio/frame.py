"""The shape of a TDD frame: how its time is divided between the downlink, the uplink and a guard.

The *downlink* is what a cell's hub sends, and the *uplink* is what it receives. A frame has up to three *parts*. The
first and the last are the paper's two slots: in the first, the radio that the spin names sends, and in the last its
peer does. If the two directions have unequal shares, the rest of the larger share lies between them. In this *middle
part* all links send in that direction, whatever their spins.
"""

from dataclasses import dataclass

import numpy as np

from distspin.radio.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class UnequalShare:
    """How the SINRs of links turn into their rates, in a frame that has a middle part. It is indexed by link."""

    slot: Floats
    """(...): the factor on each link's rate in the first and in the last part."""
    middle_to_slot: float
    """The length of the middle part, divided by that of the first."""
    middle_sinr: Floats
    """(..., 2): each link's SINR in the middle part, by direction. It is 0 in the direction that is not sent."""

    def __getitem__(self, links: int | slice | Ints) -> "UnequalShare":
        return UnequalShare(self.slot[links], self.middle_to_slot, self.middle_sinr[links])


Share = UnequalShare | Floats | float | None
"""The factor on the rates of links, or None if it is 1 for all. With a middle part, one factor does not say enough."""


@dataclass(frozen=True)
class Frame:
    """The division of a frame. The defaults are the paper's two equal slots."""

    downlink_share: float = 0.5
    """The downlink's share of the time that carries data."""
    guard_share: float = 0.0
    """The share of the frame that carries no data. It is taken off every rate."""

    @property
    def slot_share(self) -> float:
        """The length of the first part, and also of the last, as a share of the frame."""
        return min(self.downlink_share, 1 - self.downlink_share)

    @property
    def middle_share(self) -> float:
        """The length of the middle part, as a share of the frame."""
        return abs(2 * self.downlink_share - 1)

    @property
    def has_middle(self) -> bool:
        """Whether the two directions have unequal shares."""
        return self.downlink_share != 0.5

    @property
    def slot_weight(self) -> float:
        """The factor with which the rate in the first part, and that in the last, count in the two-way sum-rate."""
        return 2 * self.slot_share * (1 - self.guard_share)

    @property
    def middle_weight(self) -> float:
        """The factor with which the rate in the middle part counts in the two-way sum-rate."""
        return 2 * self.middle_share * (1 - self.guard_share)

    def share(self, factor: Floats | float | None, middle_sinr: Floats | None) -> Share:
        """Return the share of links whose rates have the `factor` in the paper's frame, where None stands for 1.

        `middle_sinr` is as in `UnequalShare`, and is None if the frame has no middle part.
        """
        if not (self.has_middle or self.guard_share):
            return factor
        slot = self.slot_weight * (1.0 if factor is None else factor)
        if not self.has_middle:
            return slot
        assert middle_sinr is not None
        return UnequalShare(np.full(middle_sinr.shape[:-1], slot), self.middle_share / self.slot_share, middle_sinr)

    def middle_direction(self, downlink: Ints) -> Ints:
        """Return the direction in which each link sends in the middle part, given that of its `downlink`."""
        return downlink if self.downlink_share >= 0.5 else 1 - downlink


EQUAL_SLOTS = Frame()


def share_of(share: Share, links: int | slice | Ints) -> Share:
    """Return the share of only `links`."""
    return share if share is None or isinstance(share, float) else share[links]


def one_way(sinr: Floats, direction: Ints) -> Floats:
    """Return SINRs by link and direction, as (M, 2), for links that each send in only their `direction`."""
    return np.where(direction[:, None] == np.arange(2), sinr[:, None], 0.0)
