"""Retransmission timeouts: how long a link waits for an acknowledgement before it repeats a packet.

It waits at least as long as the channel should take, and longer where the measured round trips are longer. The
estimate is TCP's (RFC 6298). Each Ack says which transmission it answers. So, as in QUIC, a packet that had to be
repeated gives a valid sample too.
"""

from collections.abc import Sized

from distspin.protocol.host import Host, StackSettings
from distspin.protocol.stack.access import Access
from distspin.protocol.wire.packet import Packet

_MEAN_GAIN, _DEVIATION_GAIN, _DEVIATIONS = 1 / 8, 1 / 4, 4
"""The constants alpha, beta and K of RFC 6298."""
_MARGIN = 1.25
"""The estimate is at least this many times the mean round trip, and at most this many times the longest.

The upper limit is needed because the deviation stays high while there are only a few samples.
"""
_USUAL_DOUBLINGS = 2
"""On a backhaul, the timeout doubles with each repeat of a packet, this many times."""
_LARGEST_FACTOR = 4096
"""Doubling never makes a timeout longer by more than this factor."""
_AIR_GROWTH = 1.2
"""Over the air, the timeout grows by this factor with each repeat of a packet."""
_AIR_MOST_GROWTH_STEPS = 100
"""This limit on the exponent only prevents an overflow."""
_AIR_LONGEST_WINDOWS = 8
"""That growth ends at this many back-off windows (see `Access.window_ms`)."""
_AIR_HOP_WINDOWS = 0.7
"""A message takes about this many windows, which is a little more than the back-off on a loaded channel."""


class _RoundTrips:
    """Estimates a timeout from samples of the round-trip time."""

    def __init__(self, first_ms: float) -> None:
        self._mean_ms = self._longest_ms = first_ms
        self._deviation_ms = first_ms / 2

    def add(self, sample_ms: float) -> None:
        self._deviation_ms += _DEVIATION_GAIN * (abs(sample_ms - self._mean_ms) - self._deviation_ms)
        self._mean_ms += _MEAN_GAIN * (sample_ms - self._mean_ms)
        self._longest_ms = max(self._longest_ms, sample_ms)

    def timeout_ms(self) -> float:
        usual_ms = max(self._mean_ms + _DEVIATIONS * self._deviation_ms, _MARGIN * self._mean_ms)
        return min(usual_ms, _MARGIN * self._longest_ms)


class Timeouts:
    """Computes one link's timeouts on a backhaul. It keeps what it has measured through all epochs."""

    def __init__(self, host: Host, timing: StackSettings, hop_ms: float, peers: Sized) -> None:
        self._host, self._timing, self._peers = host, timing, peers
        self._shortest_ms = timing.retransmit_ms or 0.0
        self.hop_ms = hop_ms
        """About how long one message takes."""
        self.has_queues = bool(timing.packet_ms or timing.byte_ms)
        self._round_trips: dict[int | None, _RoundTrips] = {}
        """The estimate for each peer. The key None has that of all peers together, for one that has not answered."""
        self._held_until_ms: dict[int | None, float] = {}
        """Until when each peer is known to be busy. The key None stands for this link itself."""

    def expected_ms(self, size: int) -> float:
        """Return the shortest timeout for a packet of `size` bytes.

        It allows for the queues at both ends that would form if every peer sent such a packet at once.
        """
        busy_ms = self._timing.packet_ms + size * self._timing.byte_ms
        return self._shortest_ms + 2 * (len(self._peers) + 1) * busy_ms

    def wait_ms(self, packet: Packet) -> float:
        """Return the time from this transmission of `packet` to the next."""
        factor = 1 << min(packet.attempt, _USUAL_DOUBLINGS)
        if not self._timing.detects_failures:
            factor = self._keep_doubling(factor, packet)
        measured = self._round_trips.get(packet.dst) or self._round_trips.get(None)
        return factor * max(self.expected_ms(packet.size), measured.timeout_ms() if measured else 0.0)

    def answered(self, peer: int, departure_ms: float) -> None:
        """Record the round trip of a transmission that left at `departure_ms`, and whose Ack has just arrived."""
        if departure_ms < self._hold_ends_ms(peer):  # It met an announced backlog, so its round trip is not typical.
            return
        sample_ms = self._host.now - departure_ms
        for key in (peer, None):
            if key in self._round_trips:
                self._round_trips[key].add(sample_ms)
            else:
                self._round_trips[key] = _RoundTrips(sample_ms)

    def hold(self, peer: int | None, for_ms: float) -> None:
        """Expect no answer from `peer` for the next `for_ms`. With None, expect no answer from any peer."""
        self._held_until_ms[peer] = max(self._held_until_ms.get(peer, 0.0), self._host.now + for_ms)

    def held_ms(self, peer: int) -> float:
        """Return for how much longer no answer is expected from `peer`."""
        return max(self._hold_ends_ms(peer) - self._host.now, 0.0)

    def _hold_ends_ms(self, peer: int) -> float:
        return max(self._held_until_ms.get(peer, 0.0), self._held_until_ms.get(None, 0.0))

    def _keep_doubling(self, factor: int, packet: Packet) -> int:
        """Double `factor` for each attempt after the one at which failure detection would have given up.

        Where failure detection does not run, a packet is repeated without end, so the repeats must become rare.
        """
        return min(factor << max(packet.attempt - self._timing.suspect_after_tries, 0), _LARGEST_FACTOR)


class AirTimeouts(Timeouts):
    """Computes one link's timeouts over the air, from its back-off. There, the load changes too fast to measure.

    A missing answer mostly means a collision, so the first repeats come quickly. The later ones are spread out, so
    that the tries that lead to a suspicion take longer than any burst of traffic.
    """

    def __init__(self, host: Host, timing: StackSettings, access: Access, peers: Sized) -> None:
        super().__init__(host, timing, timing.hop_ms or _AIR_HOP_WINDOWS * access.window_ms, peers)
        self._access = access

    def expected_ms(self, size: int) -> float:
        return super().expected_ms(size) + (0.0 if self._timing.retransmit_ms else self._access.answer_ms())

    def wait_ms(self, packet: Packet) -> float:
        first_ms = self.expected_ms(packet.size)
        longest_ms = max(_AIR_LONGEST_WINDOWS * self._access.window_ms, first_ms)
        wait_ms = min(first_ms * _AIR_GROWTH ** min(packet.attempt, _AIR_MOST_GROWTH_STEPS), longest_ms)
        if self._timing.detects_failures:
            return wait_ms
        return wait_ms * self._keep_doubling(1, packet)
