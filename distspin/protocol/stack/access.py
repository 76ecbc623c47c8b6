"""Medium access over the air: when a link may send a control packet.

The scheme is slotted ALOHA. Before each transmission, a link skips a random number of mini-slots, which is its
*back-off*. The mean back-off grows with the share of mini-slots that the link senses busy, up to a longest value
that is called its *window*.

The back-off is a function of that share, and has no memory of its own. A rule that steered the share to a target
would starve the links in the middle of the network, which always sense more than those at its edge.

A user may fix the mean back-off. That says how soon a waiting packet is sent, but it never shortens a timer. Beacons
and repeats that were timed for fewer contenders than there are would jam the channel. Links would then find their
neighbours late, and each late neighbour would make the network start again.
"""

import math
from collections.abc import Callable

from distspin.protocol.host import AirSettings
from distspin.radio.measurement import Measurement

_CONTENDING_INR = 0.25
"""A link that is heard above this linear INR (−6 dB) is taken to contend for the same mini-slots."""
_FEWEST_CONTENDERS = 4
_QUIET_BACKOFF_SLOTS = 2.0
"""The mean back-off while no mini-slot is busy."""
_FULL_LOAD_SHARE = 0.8
"""From this busy share on, a link assumes that all links that it hears are contending."""
_LOAD_EXPONENT = 2
"""An exponent above 1 keeps the back-off short under a light load."""
_ANSWER_BACKOFFS, _ANSWER_SLOTS = 3, 4
"""An answer is expected within this many mean back-offs, plus this many mini-slots.

A back-off lasts up to twice its mean, and the peer's mean may be longer than this link's.
"""


def _count_contenders(measured: Measurement) -> int:
    """Return how many links may contend for the mini-slots here, this link included."""
    inr_by_link = measured.inr.sum(axis=1).max(axis=1, initial=0)
    return max(_FEWEST_CONTENDERS, 1 + int((inr_by_link > _CONTENDING_INR).sum()))


class Access:
    """Chooses one link's back-off: from the load, or with the fixed mean `air.backoff_slots` if that is set."""

    def __init__(
        self, air: AirSettings, measured: Measurement, random: Callable[[], float], packet_ms: float = 0.0
    ) -> None:
        self._air, self._random = air, random
        self._contenders = _count_contenders(measured)
        self._load_slots: float = self._contenders
        """The mean back-off that the present load calls for."""
        window_slots = max(self._contenders, air.backoff_slots or 0)
        self.window_ms = window_slots * max(air.slot_ms, packet_ms / 2)
        """The time in which every contender can send once, or longer where a slow processor could not keep up.

        Timers that must work under any load are multiples of this time.
        """

    @property
    def backoff_slots(self) -> float:
        """The present mean back-off."""
        return self._air.backoff_slots or self._load_slots

    def sense(self, busy_share: float) -> None:
        """Adapt the back-off to the share of the latest mini-slots in which the radio sensed energy."""
        load = min(busy_share / _FULL_LOAD_SHARE, 1.0) ** _LOAD_EXPONENT
        self._load_slots = _QUIET_BACKOFF_SLOTS * (self._contenders / _QUIET_BACKOFF_SLOTS) ** load

    def slots_to_skip(self) -> int:
        """Draw the number of mini-slots to skip before the next transmission.

        With a fixed mean, the draw is geometric, as in classic ALOHA. An adaptive back-off is uniform, so that there
        is a latest time for an answer.
        """
        if self._air.backoff_slots:
            return int(math.log1p(-self._random()) / math.log1p(-1 / self.backoff_slots))
        return int(self._random() * (2 * self.backoff_slots - 1))

    def answer_ms(self) -> float:
        """Return the time within which a peer under the same load should answer.

        A fixed back-off that is too short for the load brings no earlier answer, because more of its tries collide.
        """
        return (_ANSWER_BACKOFFS * max(self.backoff_slots, self._load_slots) + _ANSWER_SLOTS) * self._air.slot_ms
