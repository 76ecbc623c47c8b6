"""The parts of all frames, numbered from time zero, and their times."""

import math
from bisect import bisect_left

import numpy as np

from distspin.radio.arrays import Floats, Ints
from distspin.radio.frame import Frame


class PartClock:
    """Converts between times and the numbers of parts. A frame has two parts, or three if its shares are unequal."""

    def __init__(self, frame: Frame, frame_ms: float) -> None:
        shares = [share for share in (frame.slot_share, frame.middle_share, frame.slot_share) if share]
        self.frame_ms, self.parts_per_frame = frame_ms, len(shares)
        self.length_ms: Floats = np.array(shares) * frame_ms
        """The length of each part of a frame."""
        self._offset_ms = self.length_ms.cumsum() - self.length_ms

    def start_ms(self, parts: Ints | int) -> Floats:
        """Return when each of `parts` begins, which is also when the part before it ends."""
        frames, place = divmod(parts, self.parts_per_frame)
        start: Floats = frames * self.frame_ms + self._offset_ms[place]
        return start

    def first_part_from(self, time_ms: float) -> int:
        """Return the first part that begins at `time_ms` or later."""
        frame = math.floor(time_ms / self.frame_ms)
        return frame * self.parts_per_frame + bisect_left(self._offset_ms, time_ms - frame * self.frame_ms)
