"""What became of the files of one simulation, counted in sums and histograms of a fixed size.

A file's *delay* runs from its arrival until it is done. Its *user-perceived throughput* (UPT) is its size over its
delay. An unfinished file counts with the bits and the time so far.
"""

import numpy as np

from distspin.radio.arrays import Floats, Ints
from distspin.radio.rates.statistics import Histogram

SPANS = 40
"""The time is cut into this many spans of equal length, and each file counts in the one in which it arrives."""
BATCHES = 5
"""For the sampling errors, the spans are joined into this many batches."""
_LOWEST_UPT_MBPS = 2.0**-20
"""The histograms count a lower throughput as this one, which is about one bit a second."""
_SHORTEST_DELAY_MS = 2.0**-20
_FILES_PER_FLUSH = 8192


def zero_if_lowest(upt_mbps: Floats) -> Floats:
    """Return percentiles of a histogram of throughputs, with 0 in place of those that lie in its lowest bins."""
    return np.where(upt_mbps < 2 * _LOWEST_UPT_MBPS, 0, upt_mbps)


class FileHistograms:
    """The distributions of the throughput and of the delay, over a set of files."""

    def __init__(self) -> None:
        self.upt_mbps = self.delay_ms = Histogram.of(np.zeros(0))

    def add(self, upt_mbps: Floats, delay_ms: Floats) -> None:
        """Count more files."""
        self.upt_mbps += Histogram.of(upt_mbps.clip(_LOWEST_UPT_MBPS))
        self.delay_ms += Histogram.of(delay_ms.clip(_SHORTEST_DELAY_MS))

    def __add__(self, other: "FileHistograms") -> "FileHistograms":
        both = FileHistograms()
        both.upt_mbps, both.delay_ms = self.upt_mbps + other.upt_mbps, self.delay_ms + other.delay_ms
        return both


class FileSums:
    """Sums over the files of each of `count` groups."""

    def __init__(self, count: int) -> None:
        self.files, self.unfinished, self.sent_bits, self.upt_mbps, self.delay_ms = np.zeros((5, count))

    def add(self, group: Ints, is_unfinished: Floats, sent_bits: Floats, upt_mbps: Floats, delay_ms: Floats) -> None:
        """Add more files, each to its `group`."""
        count = len(self.files)
        self.files += np.bincount(group, minlength=count)
        self.unfinished += np.bincount(group, is_unfinished, count)
        self.sent_bits += np.bincount(group, sent_bits, count)
        self.upt_mbps += np.bincount(group, upt_mbps, count)
        self.delay_ms += np.bincount(group, delay_ms, count)


class Tally:
    """The counts of one simulation. `downlink` has the direction of each link's downlink.

    The counts are complete after a call of `flush`.
    """

    def __init__(self, downlink: Ints, file_bits: float, duration_ms: float) -> None:
        self.file_bits, self.duration_ms = file_bits, duration_ms
        self.is_uplink = (np.arange(2) != downlink[:, None]).ravel()
        count = len(self.is_uplink)
        self.open_ms, self.waiting_ms, self.sending_ms = np.zeros((3, count))
        """For how long each queue's link was on the air, the queue had data, and it sent."""
        self.is_backlogged = np.zeros(count, dtype=bool)
        """Whether each queue had data when it was last closed."""
        self.by_queue, self.by_span = FileSums(count), FileSums(SPANS)
        self.downlink, self.uplink = FileHistograms(), FileHistograms()
        self.by_batch = [FileHistograms() for _ in range(BATCHES)]
        self._files: list[tuple[int, float, float, float]] = []

    def add_file(self, queue: int, arrival_ms: float, delay_ms: float, sent_bits: float) -> None:
        """Count a file that is done, or that is left unfinished after `sent_bits`."""
        self._files.append((queue, arrival_ms, delay_ms, sent_bits))
        if len(self._files) == _FILES_PER_FLUSH:
            self.flush()

    def flush(self) -> None:
        """Move the files that were added into the sums and the histograms."""
        queue_numbers, arrival_ms, delay_ms, sent_bits = np.array(self._files).reshape(-1, 4).T
        self._files.clear()
        queue, upt_mbps = queue_numbers.astype(np.int64), sent_bits / delay_ms / 1000
        span = np.minimum(arrival_ms * (SPANS / self.duration_ms), SPANS - 1).astype(np.int64)
        is_unfinished = (sent_bits < self.file_bits).astype(float)
        self.by_queue.add(queue, is_unfinished, sent_bits, upt_mbps, delay_ms)
        self.by_span.add(span, is_unfinished, sent_bits, upt_mbps, delay_ms)
        is_uplink, batch = self.is_uplink[queue], span // (SPANS // BATCHES)
        self.downlink.add(upt_mbps[~is_uplink], delay_ms[~is_uplink])
        self.uplink.add(upt_mbps[is_uplink], delay_ms[is_uplink])
        for number in np.unique(batch).tolist():
            self.by_batch[number].add(upt_mbps[batch == number], delay_ms[batch == number])
