"""Busy tones, from which a radio learns how much harm it would do by sending.

A receiver that is waiting for data sends a tone for the part that its spin gives it, with a power in proportion to
1 / SNR. Channels are reciprocal, so the sum of the tones at another radio is the sum of INR / SNR that this radio would
cause at those receivers. The tones see the long-term gains, and are one frame old when they are used.
"""

import numpy as np

from distspin.radio.arrays import Floats, Ints, Mask
from distspin.radio.traffic.stretch import Stretch


class BusyTones:
    """Remembers the tones of the last frame."""

    def __init__(self, link_count: int, parts_per_frame: int) -> None:
        self._tones = np.zeros((parts_per_frame, 2 * link_count), dtype=bool)
        """Which queues' receivers sent a tone in each of the parts just before `_next_part`."""
        self._next_part = 0

    def harm(self, stretch: Stretch, senders: Ints) -> Floats:
        """Return the sum of the tones that the senders of the queues `senders` have heard, by part and queue."""
        tones = self._from_a_frame_before(stretch)[: len(stretch.parts)]
        receivers = np.flatnonzero(tones.any(axis=0))
        loudness = tones.take(receivers, axis=1) / stretch.channel.snr[receivers]
        harm: Floats = loudness @ stretch.channel.inr(receivers, senders)
        return harm

    def played(self, stretch: Stretch, count: int) -> None:
        """Remember the tones of the first `count` parts of `stretch`, which have now happened."""
        self._tones = self._from_a_frame_before(stretch)[count : count + len(self._tones)]
        self._next_part = int(stretch.parts[0]) + count

    def _from_a_frame_before(self, stretch: Stretch) -> Mask:
        """Return the tones by part and queue, from one frame before the stretch up to its end."""
        frame_parts, parts = len(self._tones), len(stretch.parts)
        tones = np.zeros((frame_parts + parts, self._tones.shape[1]), dtype=bool)
        # In the parts that were skipped since the last stretch, no queue had data.
        remembered = self._tones[stretch.parts[0] - self._next_part :]
        tones[: len(remembered)] = remembered
        tones[frame_parts:, stretch.queues] = (stretch.waiting & stretch.own_turn).reshape(parts, -1)
        return tones
