"""The reliable layer: it delivers messages once and in order, over a channel that loses, repeats and reorders packets.

Each packet has a sequence number for its pair of links, and is repeated until it is acknowledged. The numbers start
again with every epoch (run of the protocol), so there is no connection to set up or to repair after a crash.

On a backhaul, each packet gets its own `Ack`. Over the air, transmissions are costly and many are lost, so
acknowledgements are cumulative: one `Receipt` tells a peer all that has arrived from it. A newer receipt replaces one
that still waits for a mini-slot, and makes up for one that was lost.
"""

from collections import defaultdict, deque
from collections.abc import Callable, Collection, Iterator
from dataclasses import replace
from functools import partial

from distspin.protocol.host import Host
from distspin.protocol.stack.messages import Ack, Heartbeat, Probe, Receipt
from distspin.protocol.stack.timeouts import Timeouts
from distspin.protocol.stack.transport import Transport
from distspin.protocol.wire.message import HEADER_BYTES, Message
from distspin.protocol.wire.packet import ATTEMPTS, SEQ_BYTES, UNRELIABLE, Packet, split

SEND_WINDOW = 28
"""Over the air, a sender runs at most this far ahead of its oldest unacknowledged packet, to keep receipts short."""


class ReliableTransport(Transport):
    """Numbers, acknowledges and repeats one link's packets in one epoch.

    A message is cut into pieces if its packet would exceed `largest_bytes`. `on_timeout(peer)` is called when a peer
    has not answered in time.
    """

    def __init__(
        self,
        number: int,
        epoch: int,
        host: Host,
        timeouts: Timeouts,
        largest_bytes: int | None,
        on_timeout: Callable[[int], None],
    ) -> None:
        super().__init__(number, epoch, host)
        self._timeouts, self._largest_bytes, self._on_timeout = timeouts, largest_bytes, on_timeout
        self._next_seq: dict[int, int] = defaultdict(int)
        self._expected_seq: dict[int, int] = defaultdict(int)
        self._out_of_order: dict[tuple[int, int], Packet] = {}
        """The received packets that wait for an earlier one, by peer and sequence number."""
        self._unacked: dict[int, dict[int, Packet]] = defaultdict(dict)
        """The packets that are not acknowledged yet, by peer and then by sequence number, the oldest first."""
        self._departures_ms: dict[tuple[int, int], dict[int, float]] = defaultdict(dict)
        """When each transmission left, by peer and sequence number, and then by the attempt that its Ack will echo."""
        self._last_timeout_ms: dict[int, float] = {}

    def send(self, peer: int, message: Message) -> None:
        for size, part in split(message, self._largest_bytes):
            seq = self._next_seq[peer]
            self._next_seq[peer] = seq + 1
            packet = Packet(self._number, peer, message, self.epoch, size, seq, part=part, patient=self.patient)
            self._unacked[peer][seq] = packet
            self._transmit_new(packet)

    def send_to(self, peers: Collection[int], message: Message) -> None:
        for peer in sorted(peers):
            self.send(peer, message)

    def ping(self, peer: int) -> None:
        """Send a heartbeat, unless `peer` is known to be busy or a short packet already waits for its answer.

        A long packet is no substitute. Its timeout allows for long queues, and would hide a crash for that long.
        """
        soon_ms = 2 * self._timeouts.expected_ms(HEADER_BYTES + SEQ_BYTES)
        due_soon = any(self._timeouts.expected_ms(packet.size) <= soon_ms for packet in self._unacked[peer].values())
        if not due_soon and not self._timeouts.held_ms(peer):
            self.send(peer, Heartbeat())

    def forget(self, peer: int) -> None:
        self._unacked.pop(peer, None)

    def close(self) -> None:
        self._unacked.clear()

    def needs_sending(self, packet: Packet) -> bool:
        return packet.seq == UNRELIABLE or self._unacked[packet.dst].get(packet.seq) is packet

    def is_idle(self) -> bool:
        unacked = (packet.message for packets in self._unacked.values() for packet in packets.values())
        return not self._out_of_order and all(isinstance(message, Heartbeat) for message in unacked)

    def departs(self, packet: Packet, in_ms: float) -> None:
        """Start the packet's timer from the moment that it leaves the sender's queue."""
        self._departures_ms[packet.dst, packet.seq][packet.attempt % ATTEMPTS] = self._host.now + in_ms
        self._start_timer(packet, in_ms)

    def receive(self, packet: Packet) -> Iterator[Message]:
        peer, message = packet.src, packet.message
        if isinstance(message, Ack):
            self._unacked[peer].pop(message.seq, None)
            departures_ms = self._departures_ms.pop((peer, message.seq), {})
            if packet.echo in departures_ms:
                self._timeouts.answered(peer, departures_ms[packet.echo])
        elif isinstance(message, Probe):
            self.ping(peer)
        elif packet.seq == UNRELIABLE:
            yield message
        else:
            self._acknowledge(packet)
            yield from self._put_in_order(packet)

    def _transmit_new(self, packet: Packet) -> None:
        self._host.transmit(packet)

    def _acknowledge(self, packet: Packet) -> None:
        ack, echo = Ack(packet.seq), packet.attempt % ATTEMPTS
        self._host.transmit(
            Packet(self._number, packet.src, ack, self.epoch, ack.size(), patient=self.patient, echo=echo)
        )

    def _report_timeout(self, packet: Packet) -> None:
        """Call `on_timeout`, but only once for packets that may all be late because they wait in the same queue."""
        departure_ms = self._departures_ms[packet.dst, packet.seq].get(packet.attempt % ATTEMPTS, self._host.now)
        if not self._timeouts.has_queues or departure_ms >= self._last_timeout_ms.get(packet.dst, 0.0):
            self._last_timeout_ms[packet.dst] = self._host.now
            self._on_timeout(packet.dst)

    def _put_in_order(self, packet: Packet) -> Iterator[Message]:
        """Store a received packet, and yield the messages that are now complete and next in order."""
        peer = packet.src
        if packet.seq < self._expected_seq[peer] or (peer, packet.seq) in self._out_of_order:
            self._host.note_held("discard", peer, packet.message, "duplicate")
            return
        if packet.seq > self._expected_seq[peer]:
            self._host.note_held("defer", peer, packet.message, "an earlier packet")
        self._out_of_order[peer, packet.seq] = packet
        while ready := self._out_of_order.pop((peer, self._expected_seq[peer]), None):
            self._expected_seq[peer] += 1
            is_complete = ready.part is None or ready.part.following == 0
            if is_complete and not isinstance(ready.message, Heartbeat):
                yield ready.message

    def _start_timer(self, packet: Packet, in_ms: float) -> None:
        self._host.after(in_ms + self._timeouts.wait_ms(packet), partial(self._on_timer, packet))

    def _on_timer(self, packet: Packet) -> None:
        """Repeat the packet, unless it has been acknowledged or one of the two links is known to be busy."""
        if not self.needs_sending(packet):
            return
        if held_ms := self._timeouts.held_ms(packet.dst):
            self._start_timer(packet, held_ms)
            return
        self._report_timeout(packet)
        if self.needs_sending(packet):  # The report may have made this link give up on the peer.
            repeat = self._unacked[packet.dst][packet.seq] = replace(packet, attempt=packet.attempt + 1)
            self._host.transmit(repeat)


class AirTransport(ReliableTransport):
    """The reliable transport over the air, which acknowledges with cumulative receipts and has a send window."""

    def __init__(
        self,
        number: int,
        epoch: int,
        host: Host,
        timeouts: Timeouts,
        largest_bytes: int | None,
        on_timeout: Callable[[int], None],
    ) -> None:
        super().__init__(number, epoch, host, timeouts, largest_bytes, on_timeout)
        self._unsent: dict[int, deque[Packet]] = defaultdict(deque)
        """The packets to each peer that wait for the send window to reach them."""
        self._arrived_bits: dict[int, int] = defaultdict(int)
        """For each peer, a bit for each packet from the expected one on. It is set if that packet has arrived."""
        self._latest_receipt: dict[int, Packet] = {}

    def forget(self, peer: int) -> None:
        super().forget(peer)
        self._unsent.pop(peer, None)

    def close(self) -> None:
        super().close()
        self._unsent.clear()

    def needs_sending(self, packet: Packet) -> bool:
        if isinstance(packet.message, Receipt):
            return self._latest_receipt.get(packet.dst) is packet
        return super().needs_sending(packet)

    def departs(self, packet: Packet, in_ms: float) -> None:
        self._start_timer(packet, in_ms)  # Round trips are not measured over the air, so the time is not kept.

    def receive(self, packet: Packet) -> Iterator[Message]:
        receipt = packet.message
        if not isinstance(receipt, Receipt):
            return super().receive(packet)
        unacked = self._unacked[packet.src]
        arrived_bits = receipt.later << 1  # Bit 0 stands for the expected packet, which has not arrived.
        for seq in list(unacked):
            if seq >= receipt.expected + SEND_WINDOW:
                break
            if seq < receipt.expected or (arrived_bits >> (seq - receipt.expected)) & 1:
                del unacked[seq]
        self._transmit_within_window(packet.src)
        return iter(())

    def _transmit_new(self, packet: Packet) -> None:
        self._unsent[packet.dst].append(packet)
        self._transmit_within_window(packet.dst)

    def _transmit_within_window(self, peer: int) -> None:
        unsent = self._unsent[peer]
        while unsent and unsent[0].seq < self._oldest_unacked_seq(peer) + SEND_WINDOW:
            self._host.transmit(unsent.popleft())

    def _oldest_unacked_seq(self, peer: int) -> int:
        return next(iter(self._unacked[peer]))

    def _acknowledge(self, packet: Packet) -> None:
        peer = packet.src
        expected, arrived_bits = self._expected_seq[peer], self._arrived_bits[peer]
        if packet.seq >= expected:
            arrived_bits |= 1 << (packet.seq - expected)
        while arrived_bits & 1:
            expected += 1
            arrived_bits >>= 1
        self._arrived_bits[peer] = arrived_bits
        receipt = Receipt(expected, arrived_bits >> 1)
        answer = Packet(self._number, peer, receipt, self.epoch, receipt.size(), patient=self.patient)
        self._latest_receipt[peer] = answer
        self._host.transmit(answer)

    def _report_timeout(self, packet: Packet) -> None:
        """Report only the timeout of a peer's oldest packet, because packets that travel together are lost together."""
        if packet.seq == self._oldest_unacked_seq(packet.dst):
            super()._report_timeout(packet)
