"""The shape of a TDD frame: how its time is divided between the downlink, the uplink and a guard.

The *downlink* is what a cell's hub sends, and the *uplink* is what it receives. A frame has up to three *parts*. The
first and the last are the paper's two slots: in the first, the radio that the spin names sends, and in the last its
peer does. If the two directions have unequal shares, the rest of the larger share lies between them. In this *middle
part* all links send in that direction, whatever their spins.
"""

from dataclasses import dataclass

from distspin.radio.arrays import Ints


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

    def middle_direction(self, downlink: Ints) -> Ints:
        """Return the direction in which each link sends in the middle part, given that of its `downlink`."""
        return downlink if self.downlink_share >= 0.5 else 1 - downlink


EQUAL_SLOTS = Frame()
