"""The first-in, first-out queues of files.

Only the oldest unfinished file of each queue is held, which is its *head*. The head may lie in the future, and then
the queue is empty. The arrival of the next file is drawn when the head is done, so even a queue that grows without
end takes no memory.
"""

import math
from collections.abc import Iterator

import numpy as np

from distspin.radio.arrays import Floats, Ints
from distspin.radio.streams import stream
from distspin.radio.traffic.clock import PartClock
from distspin.radio.traffic.tally import Tally

NEVER = 2**62
"""The number of the part from which a queue has data, if it will have none."""
_DRAWS_AT_ONCE = 16


def arrival_times(seed: int, queue: int, mean_gap_ms: float) -> Iterator[float]:
    """Yield the times of a Poisson process, which depend on nothing but the arguments."""
    rng, time_ms = stream(seed, "arrivals", queue), 0.0
    while True:
        for gap in rng.standard_exponential(_DRAWS_AT_ONCE).tolist():
            time_ms += gap * mean_gap_ms
            yield time_ms


class Queues:
    """The queues of all links, which are closed at first. `load_mbps` has the load that each is offered."""

    def __init__(
        self, load_mbps: Floats, file_bits: float, seed: int, clock: PartClock, end_ms: float, tally: Tally
    ) -> None:
        self._file_bits, self._clock, self._end_ms, self._tally = file_bits, clock, end_ms, tally
        self._arrivals = [
            arrival_times(seed, queue, file_bits / (1000 * load) if load else math.inf)
            for queue, load in enumerate(load_mbps.tolist())
        ]
        self.arrival_ms = np.full(len(load_mbps), -math.inf)
        """When each head arrives."""
        self.first_part = np.full(len(load_mbps), NEVER)
        """The first part in which each head can be sent."""
        self.remaining_bits = np.full(len(load_mbps), float(file_bits))
        """What is left to send of each head."""
        self._last_done_ms = [0.0] * len(load_mbps)

    def open(self, queues: Ints, time_ms: float) -> None:
        """Let files arrive at `queues` from now on. Those that would have come while they were closed never exist."""
        for queue in queues.tolist():
            while self.arrival_ms[queue] < time_ms:
                self._next_head(queue)
            self._set_first_part(queue)
        self._tally.open_ms[queues] -= time_ms

    def close(self, queues: Ints, time_ms: float) -> None:
        """Stop the arrivals at `queues`. The files that are still in them count as unfinished."""
        for queue in queues.tolist():
            self._tally.is_backlogged[queue] = self.arrival_ms[queue] < time_ms
            while self.arrival_ms[queue] < time_ms:
                self._leave(queue, time_ms, self._file_bits - self.remaining_bits[queue])
        self.first_part[queues] = NEVER
        self._tally.open_ms[queues] += time_ms

    def serve(self, queues: Ints, bits: Floats, last_part: int) -> None:
        """Take `bits` from each of `queues`. They were sent up to `last_part`, and no head was done before that."""
        self.remaining_bits[queues] -= bits
        done = queues[self.remaining_bits[queues] <= 0].tolist()
        end_ms = float(self._clock.start_ms(last_part + 1)) if done else math.nan
        for queue in done:
            while (spare_bits := -self.remaining_bits[queue]) >= 0:
                self._leave(queue, end_ms, self._file_bits)
                self._set_first_part(queue)
                if self.first_part[queue] <= last_part:
                    self.remaining_bits[queue] -= spare_bits

    def _leave(self, queue: int, time_ms: float, sent_bits: float) -> None:
        """Count the head, of which `sent_bits` have been sent by `time_ms`, and go on to the next file."""
        arrival_ms = self.arrival_ms[queue]
        self._tally.add_file(queue, arrival_ms, time_ms - arrival_ms, sent_bits)
        self._tally.waiting_ms[queue] += time_ms - max(arrival_ms, self._last_done_ms[queue])
        self._last_done_ms[queue] = time_ms
        self._next_head(queue)

    def _next_head(self, queue: int) -> None:
        self.arrival_ms[queue], self.remaining_bits[queue] = next(self._arrivals[queue]), self._file_bits

    def _set_first_part(self, queue: int) -> None:
        arrival_ms = float(self.arrival_ms[queue])
        self.first_part[queue] = self._clock.first_part_from(arrival_ms) if arrival_ms < self._end_ms else NEVER
