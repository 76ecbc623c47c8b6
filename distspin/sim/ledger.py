"""The counters of the control channel: every transmission, and what became of each copy of it.

A transmission makes one *copy* of its packet for each addressee. Over the air, several packets can share one
transmission, which is then a *bundle*. If the run has a trace, the ledger also writes each event to it.
"""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any, cast

import simpy

from distspin.protocol.wire.bundle import Bundle
from distspin.protocol.wire.message import PHASES, Message
from distspin.protocol.wire.packet import Packet
from distspin.sim.clock import ms
from distspin.sim.records import Signalling, Traffic, TypeTraffic
from distspin.trace.write import Ticket, TraceWriter

Copy = tuple[int, Packet, Ticket | None, float]
"""A packet on its way to one receiver: `(receiver, packet, ticket, waited)`.

The ticket refers to the packet's `send` event in the trace, and `waited` is the time spent in queues, in nanoseconds.
A run makes millions of copies, and a plain tuple is the fastest to create.
"""

_ALWAYS_LISTED = ("discovery", "tree", "optimize")
"""A result lists these phases even if nothing was sent in them."""


def _wait_field(waited: float) -> str:
    """Return the JSON text of the trace's field `wait_ms`, or nothing if the copy did not wait."""
    return f',"wait_ms":{ms(waited)!r}' if waited else ""


class Ledger:
    """Counts messages and bytes by type and by link, and passes each event to the trace if there is one."""

    def __init__(self, env: simpy.Environment, names: tuple[str, ...], trace: TraceWriter | None) -> None:
        self._env, self._names, self.trace = env, names, trace
        self.cause: int | None = None
        """The id of the trace event that is being handled. It is recorded as the cause of the events that follow."""
        self._start_counting()

    def _start_counting(self) -> None:
        self._by_type: dict[type[Message], list[int]] = {}
        """For each message type, the number of transmissions and their bytes."""
        self._bundled: Counter[type[Message]] = Counter()
        self.sent_messages, self.sent_bytes = [0] * len(self._names), [0] * len(self._names)
        self.received_messages, self.received_bytes = [0] * len(self._names), [0] * len(self._names)
        self.extra_copies = self.retransmissions = self.duplicated = self.lost = 0

    @contextmanager
    def off_the_record(self) -> Iterator[None]:
        """Count from zero and write no trace within this block. After it, the ledger is as it was before."""
        before = vars(self).copy()
        self.trace = None
        self._start_counting()
        try:
            yield
        finally:
            vars(self).update(before)

    def send(self, packet: Packet, copies: int = 1) -> Ticket | None:
        """Count a transmission to `copies` addressees. If there is a trace, return the ticket of its `send` event."""
        try:
            totals = self._by_type[type(packet.message)]
        except KeyError:
            totals = self._by_type[type(packet.message)] = [0, 0]
        totals[0] += 1
        totals[1] += packet.size
        self.sent_messages[packet.src] += 1
        self.sent_bytes[packet.src] += packet.size
        if copies != 1 or packet.attempt:
            self.extra_copies += copies - 1
            if packet.attempt:
                self.retransmissions += 1
        return self.trace.send(int(self._env.now), packet, self.cause, copies) if self.trace else None

    def pack(self, packet: Packet, ticket: Ticket | None, causes: Sequence[int | None]) -> list[int | None]:
        """Move the bytes of each packet in a bundle from the type `Bundle` to the packet's own type.

        Call this right after `send`. It returns the id of each packet's `pack` event.
        """
        bundle = cast(Bundle, packet.message)
        for inner, size in zip(bundle.packets, bundle.sizes, strict=True):
            self._by_type.setdefault(type(inner.message), [0, 0])[1] += size
            self._by_type[Bundle][1] -= size
            self._bundled[type(inner.message)] += 1
        if not (ticket and self.trace):
            return [None] * len(causes)
        now = int(self._env.now)
        return [self.trace.pack(now, bundle, index, ticket, cause) for index, cause in enumerate(causes)]

    def unpack(self, copy: Copy, receive: Callable[[Packet], None]) -> None:
        """Pass to `receive` each packet of a delivered bundle that is addressed to this receiver."""
        receiver, packet, ticket, waited = copy
        bundle = cast(Bundle, packet.message)
        for index in bundle.indices_for(receiver):
            if ticket and self.trace:
                now = int(self._env.now)
                self.cause = self.trace.packed_copy(now, "unpack", receiver, bundle, index, ticket, _wait_field(waited))
            receive(bundle.packets[index])

    def trace_delivery(self, copy: Copy) -> None:
        """Write to the trace that a copy has reached its agent. The receiver's station counts the copy."""
        receiver, packet, ticket, waited = copy
        if ticket and self.trace:
            extra = _wait_field(waited) if waited else ""
            self.cause = self.trace.copy(int(self._env.now), "deliver", receiver, packet, ticket, extra)

    def lose(self, receiver: int, packet: Packet, ticket: Ticket | None, reason: str) -> None:
        """Count a copy that is lost. The trace calls this event `drop`, and `miss` for a packet inside a bundle."""
        self.lost += 1
        if ticket and self.trace:
            now, extra = int(self._env.now), f',"reason":"{reason}"'
            self.trace.copy(now, "drop", receiver, packet, ticket, extra)
            if isinstance(bundle := packet.message, Bundle):
                for index in bundle.indices_for(receiver):
                    self.trace.packed_copy(now, "miss", receiver, bundle, index, ticket, extra)

    def duplicate(self, receiver: int, packet: Packet, ticket: Ticket | None) -> None:
        """Count an extra copy that the channel makes."""
        self.duplicated += 1
        if ticket and self.trace:
            self.trace.copy(int(self._env.now), "duplicate", receiver, packet, ticket)

    def note(self, event: str, link: int | None, fields: Mapping[str, Any]) -> int | None:
        """Write a change of state, a fault or another such event to the trace. Return its id, or None with no trace."""
        return self.trace.note(int(self._env.now), event, link, fields, self.cause) if self.trace else None

    def totals(self) -> tuple[int, int]:
        """Return the number of transmissions so far, and their bytes."""
        return sum(count for count, _ in self._by_type.values()), sum(size for _, size in self._by_type.values())

    def summary(self, in_flight: int) -> Signalling:
        """Return the counts as the `signalling` field of a result, without the fields about its upkeep."""
        by_phase: dict[str, Traffic] = {phase: {"messages": 0, "bytes": 0} for phase in PHASES}
        by_type: dict[str, TypeTraffic] = {}
        for kind in sorted(self._by_type, key=lambda kind: (PHASES.index(kind.phase), kind.code)):
            count, size = self._by_type[kind]
            by_type[kind.__name__] = {"phase": kind.phase, "messages": count, "bytes": size}
            by_phase[kind.phase]["messages"] += count
            by_phase[kind.phase]["bytes"] += size
            if bundled := self._bundled[kind]:
                for sums in (by_type[kind.__name__], by_phase[kind.phase]):
                    sums["bundled"] = sums.get("bundled", 0) + bundled
        messages, size = self.totals()
        busiest = max(range(len(self._names)), key=lambda link: self.sent_bytes[link] + self.received_bytes[link])
        return {
            "messages": messages,
            "bytes": size,
            "by_phase": {phase: sums for phase, sums in by_phase.items() if sums["bytes"] or phase in _ALWAYS_LISTED},
            "by_type": by_type,
            "busiest_link": {
                "link": self._names[busiest],
                "messages": self.sent_messages[busiest] + self.received_messages[busiest],
                "bytes": self.sent_bytes[busiest] + self.received_bytes[busiest],
            },
            "retransmissions": self.retransmissions,
            "copies": messages + self.extra_copies,
            "duplicated": self.duplicated,
            "delivered": sum(self.received_messages),
            "delivered_bytes": sum(self.received_bytes),
            "lost": self.lost,
            "in_flight": in_flight,
        }
