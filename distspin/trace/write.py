"""Writing a trace to disk while the simulation runs. `docs/formats.md` describes the format.

Each line is put together from pieces of JSON text, because `json.dumps` for every event would triple a run's time.
"""

import gzip
import json
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO, cast

from distspin.protocol.mstdp.messages import Hello
from distspin.protocol.refined.messages import Stake
from distspin.protocol.wire.bundle import Bundle
from distspin.protocol.wire.fields import BROADCAST
from distspin.protocol.wire.message import Message
from distspin.protocol.wire.packet import UNRELIABLE, Packet

FORMAT = 1
KIND = "distspin-trace"

Ticket = tuple[int, str]
"""The id of a `send` event, and the JSON text that describes its packet.

It travels with each copy of the packet, so that the event of the copy's delivery or loss can reuse both.
"""

Members = Mapping[str, Sequence[str]]
"""The names of the links in each cell (links that share radios), by the cell's name. Single links are left out."""

_LINK_KEYS = frozenset({"link", "peer", "parent", "children", "core", "controller"})
"""The keys under which a number is a link, which the trace shows by its name."""
_EVENTS_PER_WRITE = 256
_MAX_CACHED_MESSAGES = 8192
_compact = json.JSONEncoder(separators=(",", ":"), default=lambda numpy_value: numpy_value.tolist()).encode


class TraceWriter:
    """Writes a trace's events and numbers them. A method that writes an event returns its id, or a `Ticket` with it.

    The argument `now` is the simulated time in nanoseconds, and `cause` is the id of the event that led to this one.
    """

    def __init__(self, stream: BinaryIO, names: Sequence[str], cells: Members | None = None) -> None:
        self._stream, self._names = stream, names
        self._quoted = dict(enumerate(map(_compact, names))) | {BROADCAST: "null"}
        header = {"format": FORMAT, "kind": KIND, "links": list(names)} | ({"cells": cells} if cells else {})
        self._lines = [_compact(header) + "\n"]
        self._described: dict[int, tuple[Message, int, str]] = {}
        """Recent messages, each with its epoch and its text. The same message often goes to many links."""
        self._count = 0
        self._now, self._stamp = -1, ""
        self.converged_event: int | None = None

    def send(self, now: int, packet: Packet, cause: int | None, copies: int) -> Ticket:
        """Write the `send` event of a transmission to `copies` addressees."""
        text = self._describe(packet)
        extra = f',"copies":{copies}' if packet.dst == BROADCAST else ""
        quoted = self._quoted
        fields = f'"send","link":{quoted[packet.src]},"peer":{quoted[packet.dst]},{text}{extra}'
        return self._event(now, fields, cause), text

    def copy(self, now: int, event: str, receiver: int, packet: Packet, ticket: Ticket, extra: str = "") -> int:
        """Write what became of one copy of a transmission. `extra` is JSON text of more fields, after a comma."""
        send_id, text = ticket
        quoted = self._quoted
        return self._event(
            now, f'"{event}","link":{quoted[receiver]},"peer":{quoted[packet.src]},{text}{extra}', send_id
        )

    def pack(self, now: int, bundle: Bundle, index: int, ticket: Ticket, cause: int | None) -> int:
        """Write the `pack` event of one packet in a bundle. These events must follow the `send` at once, in order."""
        packet, quoted = bundle.packets[index], self._quoted
        ends = f'"link":{quoted[packet.src]},"peer":{quoted[packet.dst]}'
        return self._event(now, f'"pack",{ends},{self._describe_bundled(bundle, index, ticket)}', cause)

    def packed_copy(
        self, now: int, event: str, receiver: int, bundle: Bundle, index: int, ticket: Ticket, extra: str
    ) -> int:
        """Write what became of one packet in a copy of a bundle. The cause is that packet's `pack` event."""
        ends = f'"link":{self._quoted[receiver]},"peer":{self._quoted[bundle.packets[index].src]}'
        text = f'"{event}",{ends},{self._describe_bundled(bundle, index, ticket)}{extra}'
        pack_id = ticket[0] + 1 + index  # The `pack` events directly follow the bundle's `send`.
        return self._event(now, text, pack_id)

    def note(self, now: int, event: str, link: int | None, fields: Mapping[str, Any], cause: int | None) -> int:
        """Write an event with the given `fields`, such as a change of state. Links in them are given by number."""
        named = _compact({"link": None if link is None else self._names[link], **self._with_link_names(fields)})
        return self._event(now, f'"{event}",{named[1:-1]}', cause)

    def close(self) -> None:
        """Write the footer."""
        self._lines.append(
            _compact({"end": True, "events": self._count, "converged_event": self.converged_event}) + "\n"
        )
        self._flush()

    def _event(self, now: int, text: str, cause: int | None) -> int:
        """Write one line, and return its id. `text` holds the value of `event` and all fields before `cause`."""
        if now != self._now:
            self._now, self._stamp = now, f',"t_ms":{now / 1e6!r},"event":'
        number = self._count
        self._count = number + 1
        self._lines.append(f'{{"id":{number}{self._stamp}{text},"cause":{"null" if cause is None else cause}}}\n')
        if number % _EVENTS_PER_WRITE == 0:
            self._flush()
        return number

    def _flush(self) -> None:
        self._stream.write("".join(self._lines).encode())
        self._lines.clear()
        if len(self._described) > _MAX_CACHED_MESSAGES:
            self._described.clear()

    def _describe_bundled(self, bundle: Bundle, index: int, ticket: Ticket) -> str:
        """Return the JSON fields of a packet in a bundle, where it takes fewer bytes than it would alone."""
        packet = bundle.packets[index]
        text = self._describe(packet).replace(f'"bytes":{packet.size}', f'"bytes":{bundle.sizes[index]}', 1)
        return f'{text},"bundle":{ticket[0]}'

    def _describe(self, packet: Packet) -> str:
        """Return the JSON fields that describe a packet."""
        message = packet.message
        if packet.seq != UNRELIABLE:
            part = packet.part
            is_last_part = part is None or part.following == 0  # Only the last part of a message shows the payload.
            text = f'{self._common_fields(packet, is_last_part)},"seq":{packet.seq}'
            if packet.attempt:
                text += f',"attempt":{packet.attempt}'
            if part:
                text += f',"part":[{part.number + 1},{part.total}]'
            return text
        if isinstance(message, Bundle):
            text = self._common_fields(packet, with_payload=True)
            return f'{text},"attempt":{packet.attempt}' if packet.attempt else text
        # The key is the message's identity, for speed: hashing a long message on every send would cost too much, and
        # a plug-in's may not be hashable. The entry keeps the message alive, so no other object can get its id.
        _, epoch, text = self._described.get(id(message), (None, None, ""))
        if epoch != packet.epoch:
            text = self._common_fields(packet, with_payload=True)
            self._described[id(message)] = message, packet.epoch, text
        return text

    def _common_fields(self, packet: Packet, with_payload: bool) -> str:
        message: Any = packet.message
        if not with_payload:
            payload = "{}"
        elif type(message) in (Hello, Stake):  # These are half of all messages, so they get a faster path.
            payload = f'{{"half":{message.half!r}}}'
        else:
            payload = _compact(message.payload(self._names))
        kind = f'"phase":"{message.phase}","type":"{type(message).__name__}"'
        return f'{kind},"epoch":{packet.epoch},"bytes":{packet.size},"payload":{payload}'

    def _with_link_names(self, value: Any, is_link: bool = False) -> Any:
        """Return `value` with the name of each link in place of its number."""
        if isinstance(value, Mapping):
            return {key: self._with_link_names(item, key in _LINK_KEYS) for key, item in value.items()}
        if isinstance(value, list | tuple):
            return [self._with_link_names(item, is_link) for item in value]
        return self._names[value] if is_link and isinstance(value, int) else value


@contextmanager
def write_trace(path: Path, names: Sequence[str], cells: Members | None = None) -> Iterator[TraceWriter]:
    """Open a `TraceWriter` on `path`, and write the footer at the end. A path that ends in `.gz` is compressed."""
    with path.open("wb") as raw:
        # The gzip header gets no name and no time, so that the same seed always gives the same bytes.
        stream = gzip.GzipFile("", "wb", compresslevel=1, fileobj=raw, mtime=0) if path.suffix == ".gz" else raw
        with stream:
            writer = TraceWriter(cast(BinaryIO, stream), names, cells)
            yield writer
            writer.close()
