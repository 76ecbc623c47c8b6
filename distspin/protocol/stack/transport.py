"""The transport layer, which carries messages to a peer as packets.

This file has the simplest transport, which is enough on a channel that loses nothing and keeps the order. The
transports in `reliable.py` extend it.
"""

from collections.abc import Collection, Iterable

from distspin.protocol.host import Host
from distspin.protocol.wire.fields import BROADCAST
from distspin.protocol.wire.message import Message
from distspin.protocol.wire.packet import UNRELIABLE, Packet


class Transport:
    """Sends each message of one link in one epoch as a single packet, once.

    The methods that concern acknowledgements do nothing here, and the reliable transports override them.
    """

    def __init__(self, number: int, epoch: int, host: Host) -> None:
        self._number, self.epoch, self._host = number, epoch, host
        self.patient = False
        """Whether its packets say that their epoch lets the previous epoch run to its end."""

    def send_once(self, peer: int, message: Message) -> None:
        """Send a message in one packet, which is neither acknowledged nor repeated."""
        size = message.fixed_bytes or message.size()
        # Nearly every message passes here, and keyword arguments would be slower.
        self._host.transmit(Packet(self._number, peer, message, self.epoch, size, UNRELIABLE, 0, None, self.patient))

    def broadcast(self, peers: Collection[int], message: Message) -> None:
        """Send a message to all `peers` in one transmission, which is neither acknowledged nor repeated."""
        packet = Packet(self._number, BROADCAST, message, self.epoch, message.size(), patient=self.patient)
        self._host.broadcast(packet, peers)

    send = send_once
    """Send a message so that it arrives once and in order. On a channel without faults, `send_once` does that."""

    def send_to(self, peers: Collection[int], message: Message) -> None:
        """Send a message to each of `peers` as `send` does, in as few transmissions as the channel allows."""
        if len(peers) > 1:
            self.broadcast(peers, message)
        elif peers:
            self.send(min(peers), message)

    def receive(self, packet: Packet) -> Iterable[Message]:
        """Handle a received packet, and return the messages that can now be delivered."""
        return (packet.message,)

    def ping(self, peer: int) -> None:
        """Make sure that some packet waits for an answer from `peer`, so that its failure would cause timeouts."""

    def forget(self, peer: int) -> None:
        """Stop repeating the packets that `peer` has not acknowledged."""

    def close(self) -> None:
        """Stop repeating all packets."""

    def needs_sending(self, packet: Packet) -> bool:
        """Return whether a packet that has waited in a queue, or for its timeout, still needs to be sent."""
        return True

    def departs(self, packet: Packet, in_ms: float) -> None:
        """Take note that a packet with a sequence number leaves this link in `in_ms`."""

    def is_idle(self) -> bool:
        """Return whether every message has arrived and been delivered, as far as this transport can know."""
        return True
