"""Bundles: several packets of one sender in one transmission over the air.

Each packet in a bundle has a short header, which leaves out what it shares with the previous packet: the sender, the
epoch, and even the message if that is the same. `docs/wire-format.md` shows the layout.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

from distspin.protocol.wire.fields import ADDRESS, ADDRESS_BYTES, BROADCAST, VARINT, Reader, WireError
from distspin.protocol.wire.message import CODES, HEADER_BYTES, Message
from distspin.protocol.wire.packet import (
    EPOCHS,
    SEQ_BYTES,
    SEQ_MASK,
    SEQUENCED,
    SPLIT,
    UNRELIABLE,
    Packet,
    encode,
    header,
    type_of,
)

BUNDLE_HEADER_BYTES = 1 + ADDRESS_BYTES
_SAME_MESSAGE = 42
"""In place of a type code, this says that the packet has the message of the previous packet."""
_NEW_EPOCH = 43
"""In place of a type code, this says that an epoch follows, which holds from the next packet on."""


@dataclass(frozen=True, slots=True)
class Bundle(Message):
    """A message that holds several packets. Its header has only its code and the sender's address."""

    code: ClassVar[int] = 40
    phase: ClassVar[str] = "transport"

    packets: tuple[Packet, ...]
    sizes: tuple[int, ...]
    """The number of bytes that each packet takes inside the bundle."""

    def size(self) -> int:
        return BUNDLE_HEADER_BYTES + sum(self.sizes)

    def body(self) -> bytes:
        entries = []
        for previous, packet in zip((None, *self.packets), self.packets, strict=False):
            encoded, length = encode(packet), _body_bytes(packet, previous)
            entries.append(_short_header(packet, previous, length) + encoded[len(encoded) - length :])
        return b"".join(entries)

    def payload(self, names: Sequence[str]) -> dict[str, Any]:
        return {"packets": len(self.packets)}

    def indices_for(self, receiver: int) -> list[int]:
        """Return the indices of the packets that are meant for `receiver`."""
        return [place for place, packet in enumerate(self.packets) if packet.dst in (receiver, BROADCAST)]


def size_in_bundle(packet: Packet, previous: Packet | None) -> int:
    """Return the number of bytes that `packet` takes in a bundle, where it follows `previous`."""
    length = _body_bytes(packet, previous)
    return len(_short_header(packet, previous, length)) + length


def encode_bundle(bundle: Bundle) -> bytes:
    """Return the bytes of the whole transmission."""
    return bytes([Bundle.code]) + ADDRESS.pack(bundle.packets[0].src) + bundle.body()


def unbundle(data: bytes, family: str = "") -> list[bytes]:
    """Return the bytes of each packet in an encoded bundle, as that packet would be sent alone for the first time."""
    reader = Reader(data)
    if reader.take(1)[0] != Bundle.code:
        raise WireError("this is not a bundle")
    src = ADDRESS.unpack(reader)
    epoch = patient = 0
    previous_code, body = None, b""
    packets = []
    while reader.left:
        type_byte = reader.take(1)[0]
        if type_byte == _NEW_EPOCH:
            epoch, patient = divmod(VARINT.unpack(reader), 2)
            type_byte = reader.take(1)[0]
        dst = (VARINT.unpack(reader) - 1) % (BROADCAST + 1)  # 0 wraps around to the broadcast address.
        extension = (VARINT.unpack(reader) & SEQ_MASK).to_bytes(SEQ_BYTES) if type_byte & SEQUENCED else b""
        if type_byte & SPLIT:
            extension += VARINT.pack(VARINT.unpack(reader))
            previous_code, body = None, reader.take(VARINT.unpack(reader))
        elif type_byte % CODES == _SAME_MESSAGE and previous_code is not None:
            type_byte += previous_code - _SAME_MESSAGE  # The flags stay, and so does `body`.
        else:
            # The body's length is not sent, so its end is found by reading the fields.
            start = len(data) - reader.left
            for codec in type_of(type_byte, family).layout.values():
                codec.unpack(reader)
            previous_code, body = type_byte % CODES, data[start : len(data) - reader.left]
        packets.append(header(type_byte, src, dst, epoch, bool(patient)) + extension + body)
    return packets


def _has_same_message(packet: Packet, previous: Packet | None) -> bool:
    return previous is not None and packet.message is previous.message and not (packet.part or previous.part)


def _epoch_field(packet: Packet | None) -> int:
    """Return the packet's epoch and its flag `patient` as one number. Before the first packet, that is 0."""
    return 2 * (packet.epoch % EPOCHS) + packet.patient if packet else 0


def _body_bytes(packet: Packet, previous: Packet | None) -> int:
    """Return the number of bytes that follow the packet's short header."""
    if _has_same_message(packet, previous):
        return 0
    length = packet.size - HEADER_BYTES
    if packet.seq != UNRELIABLE:
        length -= SEQ_BYTES
    if packet.part:
        length -= len(VARINT.pack(packet.part.following))
    return length


def _short_header(packet: Packet, previous: Packet | None, body_bytes: int) -> bytes:
    type_byte = _SAME_MESSAGE if _has_same_message(packet, previous) else packet.message.code
    fields = VARINT.pack(0 if packet.dst == BROADCAST else packet.dst + 1)
    if packet.seq != UNRELIABLE:
        type_byte |= SEQUENCED
        fields += VARINT.pack(packet.seq & SEQ_MASK)
    if packet.part:
        type_byte |= SPLIT
        fields += VARINT.pack(packet.part.following) + VARINT.pack(body_bytes)
    epoch_field = _epoch_field(packet)
    prefix = b"" if epoch_field == _epoch_field(previous) else bytes([_NEW_EPOCH]) + VARINT.pack(epoch_field)
    return prefix + bytes([type_byte]) + fields
