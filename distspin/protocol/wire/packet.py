"""Packets: a message with its header, and how both are encoded. `docs/wire-format.md` shows the layout.

The simulator passes packets around as objects, and needs only their sizes. The tests use `encode` and `decode` to
check that those sizes are the sizes of real bytes.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

from distspin.protocol.wire.fields import ADDRESS, VARINT, Fixed, Reader, Record, WireError
from distspin.protocol.wire.message import CODES, HEADER_BYTES, TYPES, Message

_HEADER = Record(Fixed("B"), ADDRESS, ADDRESS, Fixed("H"))
"""The type byte, the sender, the receiver, and 16 bits for the flag `patient`, the attempt and the epoch."""
ATTEMPTS, EPOCHS = 8, 4096
"""How many attempts and epochs the header can tell apart. Higher numbers wrap around."""
SEQUENCED, SPLIT = 0x80, 0x40
"""The flags in the type byte, above the type code: a sequence number follows, and this is a piece of a message."""

SEQ_BYTES, SEQ_MASK = 2, 0xFFFF
UNRELIABLE = -1
"""The `seq` of a packet that has no sequence number, and so is neither acknowledged nor repeated."""


class Piece(NamedTuple):
    """Says which piece a packet carries of a message that is too long for one packet."""

    number: int
    """The place of this piece among the pieces, from 0."""
    total: int
    """The number of pieces."""
    start: int
    """The place in the message's body at which this piece starts."""

    @property
    def following(self) -> int:
        """How many pieces come after this one."""
        return self.total - self.number - 1


@dataclass(slots=True, eq=False)
class Packet:
    """One transmission of a message. It is not frozen only because that would make it three times slower to create."""

    src: int
    dst: int
    message: Message
    epoch: int
    """The run of the protocol that this packet belongs to."""
    size: int
    seq: int = UNRELIABLE
    attempt: int = 0
    """How many times this packet has been sent before."""
    part: Piece | None = None
    """The piece of the message that this packet stands for, or None for the whole message."""
    patient: bool = False
    """Whether the packet's epoch lets the previous epoch run to its end."""
    echo: int = 0
    """In an Ack, the `attempt` that it answers, modulo `ATTEMPTS`."""


def split(message: Message, largest_bytes: int | None) -> list[tuple[int, Piece | None]]:
    """Return the `size` and `part` of each sequenced packet that is needed to carry `message`."""
    size = message.size() + SEQ_BYTES
    if largest_bytes is None or size <= largest_bytes:
        return [(size, None)]
    overhead = HEADER_BYTES + SEQ_BYTES
    body_bytes = size - overhead
    # Each piece also says how many follow it, and that number is never longer than the body's length as a varint.
    piece_bytes = largest_bytes - overhead - len(VARINT.pack(body_bytes))
    total = math.ceil(body_bytes / piece_bytes)
    pieces = [Piece(number, total, number * piece_bytes) for number in range(total)]
    return [
        (overhead + len(VARINT.pack(piece.following)) + min(piece_bytes, body_bytes - piece.start), piece)
        for piece in pieces
    ]


def encode(packet: Packet) -> bytes:
    """Return the packet's bytes. Epochs, attempts and sequence numbers keep only their low bits."""
    type_byte, extension, body = packet.message.code, b"", packet.message.body()
    if packet.seq != UNRELIABLE:
        type_byte |= SEQUENCED
        extension += (packet.seq & SEQ_MASK).to_bytes(SEQ_BYTES)
    if packet.part:
        type_byte |= SPLIT
        extension += VARINT.pack(packet.part.following)
        piece_bytes = packet.size - HEADER_BYTES - len(extension)
        body = body[packet.part.start : packet.part.start + piece_bytes]
    attempt = packet.attempt + packet.echo  # They share their bits, because an Ack is never repeated.
    return header(type_byte, packet.src, packet.dst, packet.epoch, packet.patient, attempt) + extension + body


def header(type_byte: int, src: int, dst: int, epoch: int, patient: bool, attempt: int = 0) -> bytes:
    """Return the bytes that every packet begins with. `type_byte` is the type code with its flags."""
    last_bits = (int(patient) * ATTEMPTS + attempt % ATTEMPTS) * EPOCHS + epoch % EPOCHS
    return _HEADER.pack((type_byte, src, dst, last_bits))


def type_of(type_byte: int, family: str) -> type[Message]:
    """Return the type of message that a packet's first byte names, in the protocol's `family` or in the common one."""
    code = type_byte % CODES
    kind = TYPES.get((family, code)) or TYPES.get(("", code))
    if kind is None:
        raise WireError("unknown message type")
    return kind


def decode(*pieces: bytes, family: str = "") -> Packet:
    """Decode the bytes of one packet, or of all pieces of one message in order. The header is the last piece's."""
    if not pieces:
        raise WireError("there is no packet")
    body = b""
    for index, piece in enumerate(pieces):
        reader = Reader(piece)
        type_byte, src, dst, last_bits = _HEADER.unpack(reader)
        seq = int.from_bytes(reader.take(SEQ_BYTES)) if type_byte & SEQUENCED else UNRELIABLE
        following = VARINT.unpack(reader) if type_byte & SPLIT else 0
        if following != len(pieces) - index - 1:
            raise WireError("pieces are missing or out of order")
        body += reader.take(reader.left)
    kind, reader = type_of(type_byte, family), Reader(body)
    message = kind(*[codec.unpack(reader) for codec in kind.layout.values()])
    if reader.left:
        raise WireError("there are bytes after the message")
    patient, attempt = divmod(last_bits // EPOCHS, ATTEMPTS)
    packet = Packet(src, dst, message, last_bits % EPOCHS, sum(map(len, pieces)), seq, patient=bool(patient))
    if seq == UNRELIABLE:
        packet.echo = attempt
    else:
        packet.attempt = attempt
    return packet
