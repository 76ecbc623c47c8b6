"""The session of a protocol that runs in epochs: it starts the protocol anew whenever something changes.

An *epoch* is one run of the protocol, among the peers that the link believes to be alive. Epochs are numbered. A link
that sees a reason to start again takes the next number and greets its peers, and a link that receives a higher number
follows. So a wrong suspicion only costs one more epoch. The spin in use stays until a newer one is decided.

When a peer has come or gone, the old epoch may never end, so every link abandons it at once. An epoch that only
brings a newer measurement is *patient*, and its packets say so. A link joins a patient epoch only after it has decided
in the old one, and it still answers the links that have not. No epoch gets past its greetings without all the
neighbours. So every link decides in every epoch, however short the period of re-optimization is.
"""

from collections.abc import Callable

from distspin.protocol.base import Link, Protocol
from distspin.protocol.stack.discovery import Discovery
from distspin.protocol.stack.session import LowerLayers, Session
from distspin.protocol.stack.transport import Transport
from distspin.protocol.wire.packet import Packet

_GREETING_BYTES = 64
"""The size of greeting that the timeout of discovery allows for on a backhaul."""


class Epoch:
    """Holds one link's transport, discovery and protocol for one epoch.

    It accepts packets from the moment that it is created, but the link measures and greets only in `open`.
    """

    def __init__(self, lower: LowerLayers, number: int) -> None:
        self._lower, self.number = lower, number
        self.transport = lower.new_transport(number)
        self.discovery = Discovery(lower.host, lower.timing, self._on_discovered)
        self.protocol: Protocol | None = None
        """The running protocol, or None until discovery is over."""

    @property
    def is_open(self) -> bool:
        """Whether the link has measured and greeted in this epoch."""
        return self.discovery.protocol is not None

    @property
    def is_decided(self) -> bool:
        """Whether the link's spin is final for this epoch."""
        return self.protocol is not None and self.protocol.link.finished

    def open(self, protocol_class: type[Protocol], on_decided: Callable[[], None]) -> None:
        """Measure, create the protocol, and greet the peers."""
        lower, transport = self._lower, self.transport
        link = Link(lower.number, lower.host.measure(), lower.tuning, lower.host, transport.send, transport.send_to)
        link.on_finish, link.hop_ms = on_decided, lower.timeouts.hop_ms
        timeout_ms = lower.timeouts.hop_ms if lower.timing.air else lower.timeouts.expected_ms(_GREETING_BYTES)
        self.discovery.open(
            protocol_class(link), lower.peers, lambda greeting: transport.broadcast(lower.peers, greeting), timeout_ms
        )

    def receive(self, packet: Packet) -> None:
        """Pass a packet of this epoch to the transport, and deliver the messages that it completes."""
        for message in self.transport.receive(packet):
            if self.protocol is None or message.phase == "discovery":
                self.discovery.receive(packet.src, message)
            else:
                self.protocol.receive(packet.src, message)

    def close(self) -> None:
        """End the epoch, so that it sends nothing more."""
        self.transport.close()
        self.discovery.close()

    def _on_discovered(self) -> None:
        self.protocol = self.discovery.protocol


class EpochSession(Session):
    """Decides when one link starts a new epoch, and routes each packet to the epoch that it belongs to."""

    def __init__(self, lower: LowerLayers, protocol_class: type[Protocol], epoch: int) -> None:
        self._lower, self._host, self._protocol_class, self.epoch = lower, lower.host, protocol_class, epoch
        self._is_lossless = not lower.timing.reliable
        self.current = Epoch(lower, epoch)
        self.previous: Epoch | None = None
        """The epoch before a patient current one. This link has decided in it, and still answers its messages."""
        self._next: Epoch | None = None
        """A patient epoch that a peer has started. This link joins it once it has decided in the current one."""

    @property
    def protocol(self) -> Protocol | None:
        return self.current.protocol

    @property
    def stored_epoch(self) -> int:
        return (self._next or self.current).number

    def start(self, *, late: bool) -> None:
        self._begin(self.epoch, "start")

    def open(self) -> None:
        if not self.current.is_open and not self._lower.is_listening():
            self.measured_ms = self._host.now
            self.current.open(self._protocol_class, self._on_decided)

    def receive(self, packet: Packet) -> None:
        if self._is_lossless and packet.epoch == self.epoch:
            # For speed, the usual case skips the transport, and does here what `Epoch.receive` would do.
            current, message = self.current, packet.message
            if current.protocol is None or message.phase == "discovery":
                current.discovery.receive(packet.src, message)
            else:
                current.protocol.receive(packet.src, message)
            return
        epoch = self.current if packet.epoch == self.epoch else self._epoch_for(packet)
        if epoch is None:
            self._host.note_held("discard", packet.src, packet.message, "stale")
        elif packet.message.phase == "discovery" and epoch.discovery.needs_new_measurement(packet.src, packet.message):
            self._begin(self.epoch + 1, "change")
        else:
            epoch.receive(packet)

    def peer_came(self, peer: int, peer_epoch: int) -> None:
        if self.current.is_open:
            self._begin(max(self.epoch + 1, peer_epoch), "newcomer")
        else:
            self.current.transport.patient = False  # The newcomer has no old epoch that could come to its end.

    def peer_went(self, peer: int, reason: str) -> None:
        if self.previous:
            self.previous.transport.forget(peer)
        self.current.transport.forget(peer)
        if not self.current.discovery.try_without(peer):
            self._begin(self.epoch + 1, reason)

    def can_remeasure(self) -> bool:
        return self.current.is_decided

    def remeasure(self, reason: str) -> None:
        self._begin(self.epoch + 1, reason, patient=True)

    def transport_to(self, peer: int) -> Transport:
        return self.current.transport

    def transport_of(self, packet: Packet) -> Transport | None:
        for epoch in (self.current, self.previous, self._next):
            if epoch and epoch.number == packet.epoch:
                return epoch.transport
        return None

    def is_done(self) -> bool:
        return self.current.is_decided

    def waiting_for(self) -> dict[int, str]:
        if self.protocol is None:
            return dict.fromkeys(sorted(self.current.discovery.missing), "its greeting")
        return {} if self.is_done() else dict(self.protocol.waiting_for())

    def _epoch_for(self, packet: Packet) -> Epoch | None:
        """Return the epoch of a packet that is not of the current one, or None if that epoch is over.

        A packet of a newer epoch makes this link start that epoch, now or after it has decided.
        """
        if packet.epoch < self.epoch:
            return self.previous if self.previous and self.previous.number == packet.epoch else None
        patient = packet.patient and packet.epoch == self.epoch + 1 and self.current.is_open
        if patient and not self.current.is_decided:
            self._next = self._next or Epoch(self._lower, packet.epoch)
            self._next.transport.patient = True
            return self._next
        self._begin(packet.epoch, "peer", patient=patient)
        return self.current if self.epoch == packet.epoch else self._epoch_for(packet)

    def _begin(self, number: int, reason: str, *, patient: bool = False) -> None:
        """Make the epoch `number` the current one. The old one stays open only if the new one is `patient`."""
        if self.previous:
            self.previous.close()
        if patient:
            self.previous = self.current
        else:
            self.current.close()
            self.previous = None
        self.current = self._next if self._next and self._next.number == number else Epoch(self._lower, number)
        self.epoch, self._next = number, None
        self.current.transport.patient = patient
        self._host.note("epoch", "discovery", {"reason": reason})
        self.open()

    def _on_decided(self) -> None:
        self._host.note("decided", "optimize", {})
        decided = self.current

        def begin_next(reason: str) -> None:
            if self.current is decided:  # Otherwise, a newer epoch has begun in the meantime.
                self.remeasure(reason)

        if self._next:
            # The timer lets the protocol return from its call of `finish` before the next epoch begins.
            self._host.after(0, lambda: begin_next("peer"))
        elif period_ms := self._lower.timing.period_ms:
            self._host.remind(period_ms, lambda: begin_next("period"))
