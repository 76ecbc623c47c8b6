"""How each kind of message field is written in bytes. `docs/wire-format.md` describes them.

A *codec* turns one kind of value into bytes and back. A message names the codec of a field in the field's type, as
in `Annotated[int, VARINT]`. The common types are at the end of this file.
"""

import struct
from abc import ABC, abstractmethod
from collections.abc import Sequence
from itertools import accumulate, pairwise
from typing import Annotated, Any

ADDRESS_BYTES = 3
BROADCAST = 2 ** (8 * ADDRESS_BYTES) - 1
"""The address that stands for all receivers."""


class WireError(ValueError):
    """The bytes are not a valid packet."""


class Reader:
    """Reads a string of bytes from the front, a few at a time."""

    def __init__(self, data: bytes) -> None:
        self._data, self._at = data, 0

    @property
    def left(self) -> int:
        """How many bytes remain."""
        return len(self._data) - self._at

    def take(self, count: int) -> bytes:
        """Return the next `count` bytes, and move past them."""
        if count > self.left:
            raise WireError("the packet ends too soon")
        self._at += count
        return self._data[self._at - count : self._at]


class Codec(ABC):
    """Writes and reads one kind of field."""

    size: int | None = None
    """The size of every value in bytes, or None if the size varies."""

    @abstractmethod
    def pack(self, value: Any) -> bytes:
        """Return the value's bytes."""

    @abstractmethod
    def unpack(self, reader: Reader) -> Any:
        """Read the next value."""

    def show(self, value: Any, names: Sequence[str]) -> Any:
        """Return the value as a trace shows it. `names` has the name of the link at each address."""
        return value


class Fixed(Codec):
    """A number in a `struct` format, big-endian."""

    def __init__(self, code: str) -> None:
        self._struct = struct.Struct(f">{code}")
        self.size = self._struct.size

    def pack(self, value: Any) -> bytes:
        return self._struct.pack(value)

    def unpack(self, reader: Reader) -> Any:
        return self._struct.unpack(reader.take(self._struct.size))[0]


class Address(Codec):
    """A link's number."""

    size = ADDRESS_BYTES

    def pack(self, value: int) -> bytes:
        return value.to_bytes(ADDRESS_BYTES)

    def unpack(self, reader: Reader) -> int:
        return int.from_bytes(reader.take(ADDRESS_BYTES))

    def show(self, value: int, names: Sequence[str]) -> str:
        return names[value]


class Varint(Codec):
    """A whole number from 0 up, seven bits a byte, low bits first (LEB128).

    The top bit of each byte says whether another byte follows.
    """

    def pack(self, value: int) -> bytes:
        packed = bytearray()
        while value > 127:
            packed.append(value & 127 | 128)
            value >>= 7
        packed.append(value)
        return bytes(packed)

    def unpack(self, reader: Reader) -> int:
        value = shift = 0
        while True:
            byte = reader.take(1)[0]
            value |= (byte & 127) << shift
            if byte < 128:
                return value
            shift += 7


VARINT = Varint()


class ShortAddress(Varint):
    """A link's number as a varint, for long lists."""

    def show(self, value: int, names: Sequence[str]) -> str:
        return names[value]


class Zigzag(Varint):
    """A whole number of either sign: 0, -1, 1, -2 are written as the varints 0, 1, 2, 3."""

    def pack(self, value: int) -> bytes:
        return super().pack(2 * value if value >= 0 else -2 * value - 1)

    def unpack(self, reader: Reader) -> int:
        value = super().unpack(reader)
        return -(value >> 1) - 1 if value & 1 else value >> 1


class Many(Codec):
    """A count, then that many values."""

    def __init__(self, item: Codec) -> None:
        self._item = item

    def pack(self, value: Sequence[Any]) -> bytes:
        return VARINT.pack(len(value)) + b"".join(map(self._item.pack, value))

    def unpack(self, reader: Reader) -> tuple[Any, ...]:
        return tuple(self._item.unpack(reader) for _ in range(VARINT.unpack(reader)))

    def show(self, value: Sequence[Any], names: Sequence[str]) -> list[Any]:
        return [self._item.show(item, names) for item in value]


class Record(Codec):
    """Values of different kinds, one after another."""

    def __init__(self, *parts: Codec) -> None:
        self._parts = parts
        if all(part.size is not None for part in parts):
            self.size = sum(part.size or 0 for part in parts)

    def pack(self, value: Sequence[Any]) -> bytes:
        return b"".join([part.pack(item) for part, item in zip(self._parts, value, strict=True)])

    def unpack(self, reader: Reader) -> tuple[Any, ...]:
        return tuple(part.unpack(reader) for part in self._parts)

    def show(self, value: Sequence[Any], names: Sequence[str]) -> list[Any]:
        return [part.show(item, names) for part, item in zip(self._parts, value, strict=True)]


class Maybe(Codec):
    """A value that may be None: one byte says whether the value follows."""

    def __init__(self, item: Codec) -> None:
        self._item = item

    def pack(self, value: Any) -> bytes:
        return b"\0" if value is None else b"\1" + self._item.pack(value)

    def unpack(self, reader: Reader) -> Any:
        return self._item.unpack(reader) if reader.take(1)[0] else None

    def show(self, value: Any, names: Sequence[str]) -> Any:
        return None if value is None else self._item.show(value, names)


class Doubles(Codec):
    """A count, then that many 64-bit floats. The value stays in bytes, so that a relay can forward it cheaply."""

    def pack(self, value: bytes) -> bytes:
        return VARINT.pack(len(value) // 8) + value

    def unpack(self, reader: Reader) -> bytes:
        return reader.take(8 * VARINT.unpack(reader))

    def show(self, value: bytes, names: Sequence[str]) -> list[float]:
        return list(struct.unpack(f">{len(value) // 8}d", value))


class AddressSet(Codec):
    """Ascending link numbers, as varint gaps or, where they lie close together, as a bitmap."""

    def pack(self, value: Sequence[int]) -> bytes:
        # The first varint is twice a length, and its lowest bit says whether a bitmap follows.
        if len(value) > 2:
            first = value[0]
            bitmap_bytes = (value[-1] - first + 7) // 8
            if bitmap_bytes < len(value):
                bits = sum(1 << (link - first - 1) for link in value[1:])
                return VARINT.pack(2 * bitmap_bytes + 1) + VARINT.pack(first) + bits.to_bytes(bitmap_bytes, "little")
        gaps = (after - before - 1 for before, after in pairwise((-1, *value)))
        return VARINT.pack(2 * len(value)) + b"".join(map(VARINT.pack, gaps))

    def unpack(self, reader: Reader) -> tuple[int, ...]:
        count, is_bitmap = divmod(VARINT.unpack(reader), 2)
        if is_bitmap:
            first, bits = VARINT.unpack(reader), int.from_bytes(reader.take(count), "little")
            return (first, *(first + 1 + place for place in range(bits.bit_length()) if bits >> place & 1))
        return tuple(total - 1 for total in accumulate(VARINT.unpack(reader) + 1 for _ in range(count)))

    def show(self, value: Sequence[int], names: Sequence[str]) -> list[str]:
        return [names[link] for link in value]


ADDRESS, ADDRESSES, DOUBLE = Address(), AddressSet(), Fixed("d")

Byte = Annotated[int, Fixed("B")]
Count = Annotated[int, VARINT]
Pair = Annotated[tuple[float, float], Record(DOUBLE, DOUBLE)]
LinkNumber = Annotated[int, ADDRESS]
LinkSet = Annotated[tuple[int, ...], ADDRESSES]

DEFAULT_CODECS: dict[object, Codec] = {
    bool: Fixed("?"),
    int: Zigzag(),
    float: DOUBLE,
    tuple[int, ...]: Many(Zigzag()),
    tuple[float, ...]: Many(DOUBLE),
}
"""The codec of a field whose type does not name one, as in the messages of plug-ins."""
