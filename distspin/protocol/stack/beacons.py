"""Finding neighbours over the air, with beacons.

A link broadcasts beacons that list the links that it has decoded. A link that finds itself in another's beacon knows
that the channel works both ways. The two are neighbours if at least one of them hears the other *loudly*, which means
at or above the neighbour threshold.

At first a link is *listening*: it sends beacons quickly, until several in a row have brought no new link. After that
it sends them slowly for as long as it lives, so that newcomers and missed neighbours are still found.
"""

from collections.abc import Callable
from typing import NamedTuple

from distspin.protocol.host import AirSettings, Host
from distspin.protocol.stack.messages import Beacon, Goodbye
from distspin.protocol.stack.peers import PeerTable
from distspin.protocol.stack.session import Session
from distspin.protocol.wire.bundle import Bundle
from distspin.protocol.wire.fields import BROADCAST
from distspin.protocol.wire.message import Message
from distspin.protocol.wire.packet import Packet

_QUIET_BEACONS = 12
"""A link stops listening once it has sent this many beacons without hearing a new link."""
_FIRST_BEACONS = 4
"""After this many beacons, a link probably knows its nearest neighbours."""
_HELPING_BEACONS = 4
"""A link sends this many beacons quickly when it hears one from a link that is new to it, or is still listening."""
_INTERVAL_WINDOWS = 1.2
"""The mean interval between quick beacons, in back-off windows (see `Access.window_ms`)."""
_SLOW_INTERVALS = 24
"""The time between slow beacons, in those intervals."""
SLOW_BEACON_WINDOWS = _SLOW_INTERVALS * _INTERVAL_WINDOWS
"""The same time, in back-off windows."""
_FORGET_SLOW_BEACONS = 12
"""A link that has not been decoded for the time of this many slow beacons is no longer listed."""


class _Heard(NamedTuple):
    """When a link's beacon was last decoded, and whether that link is loud."""

    at_ms: float
    is_loud: bool


class Beacons:
    """Sends and receives one link's beacons, and adds the neighbours that they reveal to the peer table.

    It calls `session.open` after the first few beacons, and whenever it stops listening.
    """

    def __init__(
        self,
        number: int,
        host: Host,
        air: AirSettings,
        window_ms: float,
        peers: PeerTable,
        broadcast: Callable[[Message], None],
        session: Session,
    ) -> None:
        self._number, self._host, self._air, self._peers = number, host, air, peers
        self._interval_ms, self._broadcast, self._session = _INTERVAL_WINDOWS * window_ms, broadcast, session
        self._heard: dict[int, _Heard] = {}
        """The links that have been decoded, in the order in which they are next to be listed in a beacon."""
        self._listening_intervals_left = self._quick_beacons_left = _QUIET_BEACONS
        self._intervals_since_start = self._intervals_since_beacon = 0
        self.latest: Beacon | None = None
        """The newest beacon. It replaces any older one that still waits for a mini-slot."""

    def is_listening(self) -> bool:
        """Return whether more neighbours may be about to appear."""
        return self._listening_intervals_left > 0

    def is_starting(self) -> bool:
        """Return whether even the nearest neighbours may still be unknown."""
        return self._intervals_since_start < _FIRST_BEACONS

    def start(self) -> None:
        """Begin to send beacons, at a random moment within the first interval."""
        self._host.after(self._interval_ms * self._host.random(), self._on_interval)

    def restart_listening(self, *_: int) -> None:
        """Listen for the full number of quick beacons again, because a new link has appeared."""
        self._listening_intervals_left = self._quick_beacons_left = _QUIET_BEACONS

    def forget(self, peer: int, *_: str) -> None:
        """Stop listing `peer`."""
        self._heard.pop(peer, None)

    def filter(self, packet: Packet) -> bool:
        """Handle a broadcast, and return whether the packet goes on to the peer table.

        No broadcast but a Goodbye goes on, because a broadcast does not prove that its sender hears this link.
        """
        if packet.dst != BROADCAST or isinstance(packet.message, Goodbye):
            return True
        if isinstance(packet.message, Bundle):  # The radio delivers the packets in it one by one.
            return False
        if isinstance(packet.message, Beacon):
            self._receive_beacon(packet.src, packet.message)
        elif packet.src in self._peers.alive:
            self._session.receive(packet)
        return False

    def _receive_beacon(self, sender: int, beacon: Beacon) -> None:
        is_new = sender not in self._heard
        if is_new and self.is_listening():
            self.restart_listening()
        if is_new or beacon.listening:
            self._quick_beacons_left = max(self._quick_beacons_left, _HELPING_BEACONS)
        threshold = self._air.neighbor_threshold
        is_loud = not threshold or bool(self._host.measure().inr_from([sender]).max() >= threshold)
        self._heard[sender] = _Heard(self._host.now, is_loud)
        if self._number in beacon.loud or (is_loud and self._number in beacon.faint):
            self._peers.add(sender)

    def _on_interval(self) -> None:
        self._intervals_since_start += 1
        self._intervals_since_beacon += 1
        if self._quick_beacons_left or self._intervals_since_beacon >= _SLOW_INTERVALS:
            self._quick_beacons_left = max(self._quick_beacons_left - 1, 0)
            self._intervals_since_beacon = 0
            self.latest = self._next_beacon()
            self._broadcast(self.latest)
        # Each interval is random, from half to one and a half times the mean, so that links do not stay in step.
        self._host.after(self._interval_ms * (0.5 + self._host.random()), self._on_interval)
        if self._listening_intervals_left:
            self._listening_intervals_left -= 1
            if not self._listening_intervals_left or self._intervals_since_start == _FIRST_BEACONS:
                self._session.open()

    def _next_beacon(self) -> Beacon:
        """Make a beacon that fits in a mini-slot. If that cannot list all links, they take turns."""
        oldest_ms = self._host.now - _FORGET_SLOW_BEACONS * _SLOW_INTERVALS * self._interval_ms
        heard = self._heard = {peer: last for peer, last in self._heard.items() if last.at_ms >= oldest_ms}
        listed = list(heard)
        while True:
            loud = sorted(peer for peer in listed if heard[peer].is_loud)
            faint = sorted(peer for peer in listed if not heard[peer].is_loud)
            beacon = Beacon(self.is_listening(), tuple(loud), tuple(faint))
            if beacon.size() <= self._air.slot_bytes:
                break
            del listed[len(listed) * 3 // 4 :]  # Try again without the last quarter.
        for peer in listed:
            heard[peer] = heard.pop(peer)  # This moves the peer to the end of the order.
        return beacon
