"""The queue of packets that wait to be sent over the air, and how they are packed into a mini-slot."""

from collections import deque
from collections.abc import Callable
from typing import NamedTuple

from distspin.protocol.stack.messages import Receipt
from distspin.protocol.wire.bundle import BUNDLE_HEADER_BYTES, Bundle, size_in_bundle
from distspin.protocol.wire.fields import BROADCAST
from distspin.protocol.wire.packet import Packet

_MOST_SKIPPED = 4
"""The search for a packet that fits in the rest of a mini-slot ends after this many that are too large."""


class QueuedPacket(NamedTuple):
    """A packet in the queue."""

    packet: Packet
    is_wanted: Callable[[Packet], bool]
    """Says whether the packet still needs to be sent when its turn comes. If not, it is discarded."""
    cause: int | None
    """A value that the outbox only hands back. The simulator keeps the trace event that caused the packet here."""


class Outbox:
    """Holds one link's packets until it may send, and chooses those that go into each mini-slot.

    Receipts, which are acknowledgements, go first, and the other packets follow from the oldest on. If receipts left
    no space for anything else in one mini-slot, one other packet goes first in the next.
    """

    def __init__(self, slot_bytes: int) -> None:
        self._slot_bytes = slot_bytes
        self._receipts: deque[QueuedPacket] = deque()
        self._others: deque[QueuedPacket] = deque()
        self._others_go_first = False

    def __bool__(self) -> bool:
        return bool(self._receipts or self._others)

    def add(self, waiting: QueuedPacket) -> None:
        """Queue a packet."""
        queue = self._receipts if isinstance(waiting.packet.message, Receipt) else self._others
        queue.append(waiting)

    def take(self) -> tuple[Packet, list[QueuedPacket]] | None:
        """Return the next transmission and the queued packets in it, or None if nothing needs to be sent.

        One packet is sent as it is, and several are sent as a bundle.
        """
        taken: list[QueuedPacket] = []
        sizes: list[int] = []
        if self._others_go_first:
            self._fill(self._others, taken, sizes, most=1)
        self._fill(self._receipts, taken, sizes)
        count_before_others = len(taken)
        self._fill(self._others, taken, sizes)
        others_were_left_out = bool(self._others) and len(taken) == count_before_others
        self._others_go_first = others_were_left_out and not self._others_go_first
        if not taken:
            return None
        first = taken[0].packet
        if len(taken) == 1:
            return first, taken
        bundle = Bundle(tuple(waiting.packet for waiting in taken), tuple(sizes))
        attempt = max(packet.attempt for packet in bundle.packets)
        return Packet(first.src, BROADCAST, bundle, first.epoch, bundle.size(), attempt=attempt), taken

    def _fill(
        self, queue: deque[QueuedPacket], taken: list[QueuedPacket], sizes: list[int], most: int | None = None
    ) -> None:
        """Move the packets that fit from `queue` to `taken`, until that has `most`. Add their sizes to `sizes`."""
        free_bytes = self._slot_bytes - BUNDLE_HEADER_BYTES - sum(sizes)
        skipped: list[QueuedPacket] = []
        while queue and len(skipped) < _MOST_SKIPPED and len(taken) != most:
            waiting = queue.popleft()
            if not waiting.is_wanted(waiting.packet):
                continue
            size = size_in_bundle(waiting.packet, taken[-1].packet if taken else None)
            if size > free_bytes and taken:  # The first packet always fits, because it can be sent without a bundle.
                skipped.append(waiting)
            else:
                taken.append(waiting)
                sizes.append(size)
                free_bytes -= size
        queue.extendleft(reversed(skipped))
