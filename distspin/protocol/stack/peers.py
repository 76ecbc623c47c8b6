"""The peer table: the links that this link believes to be alive and reachable.

The layers that find or lose a peer record that here, and the table tells the other layers.
"""

from collections.abc import Callable, Iterable

from distspin.protocol.stack.messages import Goodbye
from distspin.protocol.wire.packet import Packet


class PeerTable:
    """Keeps the set of live peers. A packet that reaches the table adds its sender, and a Goodbye removes it."""

    def __init__(self, peers: Iterable[int]) -> None:
        self.alive = set(peers)
        self._newest_epoch: dict[int, int] = {}
        self.on_came: list[Callable[[int, int], None]] = []
        """Each of these is called with a new peer, and the epoch that the peer is known to have reached."""
        self.on_went: list[Callable[[int, str], None]] = []
        """Each of these is called with a removed peer, and the reason."""

    def add(self, peer: int, peer_epoch: int = 0) -> None:
        """Add `peer` and tell the other layers, unless it is already in the table."""
        if peer not in self.alive:
            self.alive.add(peer)
            for listener in self.on_came:
                listener(peer, peer_epoch)

    def remove(self, peer: int, reason: str) -> None:
        """Remove `peer` and tell the other layers, if it is in the table."""
        if peer in self.alive:
            self.alive.remove(peer)
            for listener in self.on_went:
                listener(peer, reason)

    def filter(self, packet: Packet) -> bool:
        """Update the table from a received packet, and return whether the packet goes on to the next layer."""
        if isinstance(packet.message, Goodbye):
            # A Goodbye with an older epoch was sent before the peer restarted, and no longer holds.
            if packet.epoch >= self._newest_epoch.get(packet.src, 0):
                self.remove(packet.src, "goodbye")
            return False
        if packet.epoch:
            self._newest_epoch[packet.src] = max(packet.epoch, self._newest_epoch.get(packet.src, 0))
        self.add(packet.src, packet.epoch)
        return True
