"""The built-in duplex rules, which say in each part which end of a link sends."""

import numpy as np

from distspin.radio.arrays import Ints, Mask
from distspin.radio.traffic.clock import PartClock
from distspin.radio.traffic.stretch import DIRECTIONS, Stretch, either_direction
from distspin.radio.traffic.tones import BusyTones

_ROUNDING = 1e-9


class Duplex:
    """The rule `fixed`, in which the spin decides. The other rules change its methods."""

    cost_share = 0.0
    """The share of every frame that the rule's own signals take."""
    most_parts = 4096
    """The longest stretch for which the rule can decide at once."""

    def senders(self, stretch: Stretch) -> Mask:
        """Return, as (S, A, 2), the direction in which each link may send. A link may have none, but never both."""
        return stretch.own_turn

    def played(self, stretch: Stretch, count: int) -> None:
        """Learn that the first `count` parts of `stretch` have happened. The others are simulated again."""


class Dynamic(Duplex):
    """Dynamic TDD: the end with the older file sends, whatever the spin.

    With a `period_ms`, a link can change its direction only in the first part of each period. At first it has the
    direction of its `downlink`.
    """

    def __init__(self, clock: PartClock, period_ms: float, downlink: Ints) -> None:
        self._clock, self._period_ms, self._direction = clock, period_ms, downlink.astype(np.int64)

    def senders(self, stretch: Stretch) -> Mask:
        may_send: Mask = self._directions(stretch)[..., None] == DIRECTIONS
        return may_send

    def played(self, stretch: Stretch, count: int) -> None:
        if self._period_ms:
            self._direction[stretch.links] = self._directions(stretch)[count - 1]

    def _directions(self, stretch: Stretch) -> Ints:
        older: Ints = stretch.arrival_ms.argmin(axis=1)
        if not self._period_ms:
            return older[None]
        period, period_before = (
            np.floor(self._clock.start_ms(parts) / self._period_ms + _ROUNDING)
            for parts in (stretch.parts, stretch.parts - 1)
        )
        chooses = (period > period_before)[:, None] & either_direction(stretch.waiting)
        return np.where(np.logical_or.accumulate(chooses), older, self._direction[stretch.links])


class Borrow(Duplex):
    """The spin decides. If a cell has nothing to send in its own direction, the other ends may borrow the part.

    A sender borrows only if the `tones` that it hears add up to less than `harm_limit`.
    """

    def __init__(self, tones: BusyTones, harm_limit: float, cost_share: float) -> None:
        self._tones, self._harm_limit, self.cost_share = tones, harm_limit, cost_share

    def senders(self, stretch: Stretch) -> Mask:
        in_turn = stretch.waiting & stretch.own_turn
        is_free = ~stretch.any_in_cell(either_direction(in_turn))
        borrows = (stretch.waiting & is_free[:, :, None]).reshape(len(stretch.parts), -1)
        if len(asking := np.flatnonzero(borrows.any(axis=0))):
            borrows[:, asking] &= self._tones.harm(stretch, stretch.queues[asking]) < self._harm_limit
        return in_turn | borrows.reshape(in_turn.shape)

    def played(self, stretch: Stretch, count: int) -> None:
        self._tones.played(stretch, count)
