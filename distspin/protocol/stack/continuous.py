"""The session of a protocol without epochs: one instance runs for the link's whole life, and is told what changes.

There is no network-wide epoch. Instead, each pair of links numbers its own connection, and that number travels in
the header's field for the epoch. So in this file, `epoch` is the number of a connection.

- A link raises the number when it loses the peer, and when it powers on again.
- A link that receives a higher number knows that the peer has forgotten the old connection, and forgets it too.
- A link that receives a lower number answers with a Probe, which carries the right number.
"""

from bisect import insort
from collections.abc import Callable, Collection
from functools import cached_property

import numpy as np

from distspin.protocol.base import ContinuousProtocol, Link
from distspin.protocol.stack.messages import Ack, Present, Probe, Receipt
from distspin.protocol.stack.session import LowerLayers, Session
from distspin.protocol.stack.transport import Transport
from distspin.protocol.wire.message import Message
from distspin.protocol.wire.packet import Packet
from distspin.radio.measurement import Measurement

_TYPICAL_MESSAGE_BYTES = 32
_AIR_HOPS_PER_MESSAGE = 0.2
"""Over the air, a transmission takes about `Link.hop_ms`, and holds about five messages."""


def _are_equal(before: Measurement, after: Measurement) -> bool:
    fields = ("heard", "snr", "faint", "inr")
    return before is after or all(np.array_equal(getattr(before, name), getattr(after, name)) for name in fields)


class ContinuousLink(Link):
    """The `Link` of a protocol without epochs. It says what a message costs, so the protocol can pace itself."""

    busy_ms = 0.0
    """How long this link is busy with sending one message, as an operator would estimate it."""
    shares_messages = True
    """Whether a message for several neighbours is sent only once."""
    running_timers = 0

    def after(self, delay_ms: float, action: Callable[[], None]) -> None:
        def act() -> None:
            self.running_timers -= 1
            action()

        self.running_timers += 1
        super().after(delay_ms, act)


class ContinuousSession(Session):
    """Runs a `ContinuousProtocol` on one link, with a separate transport to each peer."""

    def __init__(self, lower: LowerLayers, protocol_class: type[ContinuousProtocol], epoch: int) -> None:
        self._lower, self._host, self._protocol_class = lower, lower.host, protocol_class
        self.epoch = self._first_epoch = epoch
        self._is_lossless = not lower.timing.reliable
        self._protocol: ContinuousProtocol | None = None
        self._link: ContinuousLink | None = None
        self._transports: dict[int, Transport] = {}
        self._deferred: list[tuple[int, Message]] = []
        """The messages that arrived before the protocol started, each with its sender."""

    @property
    def protocol(self) -> ContinuousProtocol | None:
        return self._protocol

    def start(self, *, late: bool) -> None:
        self._host.note("epoch", "discovery", {"reason": "start"})
        if late:  # The other links may not know that this one exists.
            for peer in sorted(self._lower.peers):
                self._send(peer, Present())
        self.open()

    def open(self) -> None:
        if self.protocol or self._lower.is_listening():
            return
        self._link = link = self._new_link()
        self.measured_ms = self._host.now
        self._host.note("discovered", "discovery", {"neighbors": len(link.neighbors)})
        self._protocol = protocol = self._protocol_class(link)
        protocol.start()
        for sender, message in self._deferred:
            protocol.receive(sender, message)
        self._deferred.clear()
        self._schedule_remeasuring()

    def receive(self, packet: Packet) -> None:
        if self._is_lossless and self._protocol and type(packet.message) is not Present:
            self._protocol.receive(packet.src, packet.message)  # The usual case skips the transport, for speed.
            return
        peer, transport = packet.src, self.transport_to(packet.src)
        if packet.epoch < transport.epoch:
            self._host.note_held("discard", peer, packet.message, "stale")
            if not isinstance(packet.message, Ack | Receipt):
                transport.send_once(peer, Probe())
            return
        if packet.epoch > transport.epoch:
            transport = self._reconnect(peer, packet.epoch)
            self._remove_neighbor(peer, "restart")
            self._add_neighbor(peer)
        for message in transport.receive(packet):
            if isinstance(message, Present):
                continue
            if self.protocol:
                self.protocol.receive(peer, message)
            else:
                self._deferred.append((peer, message))

    def peer_came(self, peer: int, peer_epoch: int) -> None:
        epoch = self.transport_to(peer).epoch
        if peer_epoch > epoch:
            self._reconnect(peer, peer_epoch)
        elif peer_epoch < epoch:
            self._send(peer, Present())  # The peer may still be using a connection that this link has forgotten.
        self._add_neighbor(peer)

    def peer_went(self, peer: int, reason: str) -> None:
        self._reconnect(peer, self.transport_to(peer).epoch + 1)
        self._remove_neighbor(peer, reason)

    def can_remeasure(self) -> bool:
        return self.protocol is not None

    def remeasure(self, reason: str) -> None:
        assert self.protocol is not None
        link, measurement = self.protocol.link, self._host.measure()
        self.measured_ms = self._host.now
        if not _are_equal(link.measurement, measurement):
            link.measurement = measurement
            self._host.note("measured", "discovery", {"reason": reason})
            self.protocol.measurement_changed()

    def transport_to(self, peer: int) -> Transport:
        if not self._lower.timing.reliable:
            return self._shared_transport
        if peer not in self._transports:
            self._transports[peer] = self._lower.new_transport(self._first_epoch)
        return self._transports[peer]

    def transport_of(self, packet: Packet) -> Transport | None:
        transport = self.transport_to(packet.dst)
        return transport if packet.epoch == transport.epoch else None

    def is_done(self) -> bool:
        return self._is_at_rest() and all(transport.is_idle() for transport in self._transports.values())

    def waiting_for(self) -> dict[int, str]:
        waits = {peer: "an acknowledgement" for peer, transport in self._transports.items() if not transport.is_idle()}
        if self.protocol and not self.protocol.at_rest():
            waits.update(self.protocol.waiting_for())
        return waits

    def _new_link(self) -> ContinuousLink:
        lower, timing = self._lower, self._lower.timing
        send = self._send if timing.reliable else self._shared_transport.send
        link = ContinuousLink(lower.number, self._host.measure(), lower.tuning, self._host, send, self._send_to)
        link.neighbors, link.hop_ms = sorted(lower.peers), lower.timeouts.hop_ms
        if timing.air:
            link.busy_ms = _AIR_HOPS_PER_MESSAGE * link.hop_ms
        else:
            link.busy_ms = timing.packet_ms + _TYPICAL_MESSAGE_BYTES * timing.byte_ms
        link.shares_messages = bool(timing.air) or not timing.reliable
        return link

    def _is_at_rest(self) -> bool:
        if self.protocol is None or self._link is None:
            return False
        if self._protocol_class.at_rest is ContinuousProtocol.at_rest:  # The protocol does not define its own rule.
            return not self._link.running_timers
        return self.protocol.at_rest()

    @cached_property
    def _shared_transport(self) -> Transport:
        """The one transport to all peers where nothing can fail, because no connection's number ever changes there."""
        return self._lower.new_transport(self._first_epoch)

    def _send(self, peer: int, message: Message) -> None:
        self.transport_to(peer).send(peer, message)

    def _send_to(self, peers: Collection[int], message: Message) -> None:
        if self._lower.timing.reliable:
            for peer in sorted(peers):
                self._send(peer, message)
        else:
            self._shared_transport.send_to(peers, message)

    def _reconnect(self, peer: int, epoch: int) -> Transport:
        """Forget the connection to `peer`, and return a new one with the number `epoch`."""
        self.transport_to(peer).close()
        self._transports[peer] = self._lower.new_transport(epoch)
        self.epoch = max(self.epoch, epoch)
        self._deferred = [(sender, message) for sender, message in self._deferred if sender != peer]
        return self._transports[peer]

    def _remove_neighbor(self, peer: int, reason: str) -> None:
        if self.protocol:
            self._host.note("went", "discovery", {"peer": peer, "reason": reason})
            self.protocol.link.neighbors.remove(peer)
            self.protocol.neighbor_went(peer)
            self.remeasure(reason)

    def _add_neighbor(self, peer: int) -> None:
        if self.protocol:
            self._host.note("came", "discovery", {"peer": peer})
            self.remeasure("newcomer")
            insort(self.protocol.link.neighbors, peer)
            self.protocol.neighbor_came(peer)

    def _schedule_remeasuring(self) -> None:
        def measure_again() -> None:
            self.remeasure("period")
            self._host.note("period", "discovery", {})
            self._schedule_remeasuring()

        if period_ms := self._lower.timing.period_ms:
            self._host.remind(period_ms, measure_again)
