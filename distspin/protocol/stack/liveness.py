"""Failure detection: finding out that a peer has failed, without mistaking a busy peer for a failed one.

`Liveness` sends heartbeats to silent peers. A peer that leaves too many transmissions unanswered becomes a *suspect*,
and is treated as gone. Suspects are probed from time to time, in case they come back.

`Backlog` prevents false suspicions. Measured round trips cannot warn of a sudden queue, as when every link sends its
measurements to a controller at once. So a link announces when its backhaul line or its processor will be busy for
longer than its peers would wait. Until that time is over, no packet to or from that link times out.
"""

import math
from collections.abc import Callable, Iterable

from distspin.protocol.host import Host
from distspin.protocol.stack.messages import Busy, Probe
from distspin.protocol.stack.peers import PeerTable
from distspin.protocol.stack.timeouts import Timeouts
from distspin.protocol.stack.transport import Transport
from distspin.protocol.wire.message import HEADER_BYTES, Message
from distspin.protocol.wire.packet import SEQ_BYTES, Packet

_MOST_TRIES = 256
"""False suspicions do not raise the number of tries above this."""
_BACKLOG_MARGIN = 1.25
"""A backlog is announced as longer by this factor, so that a growing one needs only a few announcements."""


class Liveness:
    """Suspects a peer after `tries` timeouts with no packet from it in between, and removes it from the peer table.

    `watched_peers()` returns the peers whose failure would matter now. `transport_to(peer)` returns the transport
    that carries the messages to a peer.
    """

    def __init__(
        self,
        host: Host,
        peers: PeerTable,
        tries: int,
        watched_peers: Callable[[], Iterable[int]],
        transport_to: Callable[[int], Transport],
    ) -> None:
        self._host, self._peers, self._tries = host, peers, tries
        self._watched_peers, self._transport_to = watched_peers, transport_to
        self._suspects: set[int] = set()
        self._timeout_counts: dict[int, int] = {}
        self._heard_since_tick: set[int] = set()
        # These three start again with each suspicion.
        self._ticks_since_suspicion = self._next_probe_tick = 0
        self._has_doubled_tries = False

    def filter(self, packet: Packet) -> bool:
        """Take note that the sender is alive, and let the packet go on to the next layer."""
        self._heard_since_tick.add(packet.src)
        self._timeout_counts.pop(packet.src, None)
        return True

    def count_timeout(self, peer: int) -> None:
        """Count one unanswered transmission, and suspect `peer` if there have been too many."""
        self._timeout_counts[peer] = self._timeout_counts.get(peer, 0) + 1
        if self._timeout_counts[peer] >= self._tries:
            del self._timeout_counts[peer]
            self._suspects.add(peer)
            self._ticks_since_suspicion, self._next_probe_tick = 0, 1
            self._has_doubled_tries = False
            self._host.note("suspect", "liveness", {"peer": peer})
            self._peers.remove(peer, "suspicion")

    def peer_came(self, peer: int, *_: int) -> None:
        """If `peer` was a suspect, allow twice as many tries from now on.

        The number doubles only once, however many suspects come back after one outage.
        """
        if peer in self._suspects and not self._has_doubled_tries:
            self._has_doubled_tries = True
            self._tries = max(self._tries, min(2 * self._tries, _MOST_TRIES))
        self._suspects -= self._peers.alive

    def revive_suspects(self, peer: int, *_: int) -> None:
        """If `peer` was a suspect, treat all suspects as alive again. This must be called before `peer_came`.

        One suspect that answers suggests that an outage has ended. Trying all of them at once costs the timeouts of
        those that have really failed, but saves an epoch for each of the others.
        """
        if peer in self._suspects:
            self._peers.alive |= self._suspects

    def send_heartbeats(self) -> None:
        """Send a heartbeat to every watched peer that has been silent since the last tick of the agent's timer."""
        heard, self._heard_since_tick = self._heard_since_tick, set()
        for peer in sorted(self._peers.alive.intersection(self._watched_peers()) - heard):
            self._transport_to(peer).ping(peer)

    def probe_suspects(self) -> None:
        """Count a tick, and probe the suspects if that is due.

        Probes become rarer with time: the gap is a quarter of the latest suspicion's age, and at least two ticks.
        """
        self._ticks_since_suspicion += 1
        age = self._ticks_since_suspicion
        if age >= self._next_probe_tick:
            self._next_probe_tick = age + max(2, age // 4)
            for peer in sorted(self._suspects):
                self._transport_to(peer).send_once(peer, Probe())


class Backlog:
    """Announces this link's long queues with `Busy`, and suspends timeouts while this link or a peer is busy.

    A peer that misses the announcement of a long queue would suspect this link. It cannot be repeated later, since
    it would then wait in that queue. So it is sent several times at once, but at most `most_copies` times.
    """

    def __init__(self, host: Host, timeouts: Timeouts, broadcast: Callable[[Message], None], most_copies: int) -> None:
        self._host, self._timeouts, self._broadcast, self._most_copies = host, timeouts, broadcast, most_copies
        self._announced_until_ms = 0.0

    def report(self, for_ms: float) -> None:
        """Take note that this link's own queues will take `for_ms` to empty, and tell the peers if that is long."""
        # This time allows for two packets from every peer, so that one round of Busy cannot cause another.
        usual_ms = self._timeouts.expected_ms(HEADER_BYTES + SEQ_BYTES)
        if for_ms <= usual_ms:
            return
        self._timeouts.hold(None, for_ms)
        if self._host.now + for_ms > self._announced_until_ms:
            announced_ms = math.ceil(_BACKLOG_MARGIN * for_ms + usual_ms)
            self._announced_until_ms = self._host.now + announced_ms
            # With one copy for each usual timeout in the queue, the copies cause queues of at most half its length.
            for _ in range(min(int(for_ms / usual_ms), self._most_copies)):
                self._broadcast(Busy(announced_ms))

    def filter(self, packet: Packet) -> bool:
        """Handle a peer's `Busy`, and return whether the packet goes on to the next layer."""
        if isinstance(packet.message, Busy):
            self._timeouts.hold(packet.src, packet.message.for_ms)
            return False
        return True
