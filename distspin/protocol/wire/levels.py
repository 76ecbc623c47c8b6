"""Codecs for powers that are measured in whole steps of decibels.

Such a power is sent as its *step count*: with a step of 2 dB, 14 dB is sent as 7. That takes far fewer bytes than a
float. The step is a setting of both ends, and is not sent.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from distspin.protocol.wire.fields import VARINT, Codec, Doubles, Reader, Record, WireError, Zigzag
from distspin.radio.arrays import Floats, Ints

FINEST_STEP_DB = 1e-6
"""Down to this step, the counts of any powers take fewer bytes than their floats."""


def to_steps(powers: Floats, step_db: float) -> Ints:
    """Return the nearest step count of each linear power, and 0 for a power of 0."""
    counts: Ints = np.round(10 * np.log10(np.where(powers > 0, powers, 1)) / step_db).astype(np.int64)
    return counts


def from_steps(counts: Ints, step_db: float) -> Floats:
    """Return the linear powers, equal to the last bit to those of a receiver that measures in such steps."""
    powers: Floats = 10 ** (counts * step_db / 10)
    return powers


class Bits(Codec):
    """Whole numbers from 0 up: a count, a byte for the width, then each number in that many bits, high bits first."""

    def pack(self, value: Sequence[int] | Ints) -> bytes:
        codes = np.asarray(value, dtype=np.int64)
        width = max(int(codes.max(initial=0)).bit_length(), 1)
        bits = (codes[:, None] >> np.arange(width)[::-1] & 1).astype(np.uint8)
        return VARINT.pack(len(codes)) + bytes([width]) + np.packbits(bits).tobytes()

    def unpack(self, reader: Reader) -> tuple[int, ...]:
        count, width = VARINT.unpack(reader), reader.take(1)[0]
        if not 0 < width < 64:
            raise WireError(f"a number cannot have {width} bits")
        bits = np.unpackbits(np.frombuffer(reader.take((count * width + 7) // 8), dtype=np.uint8), count=count * width)
        return tuple((bits.reshape(count, width) @ (1 << np.arange(width)[::-1])).tolist())


class KeptAsBytes(Codec):
    """A value that stays in the bytes that the codec `inner` made of it, so that a relay can forward it cheaply."""

    def __init__(self, inner: Codec) -> None:
        self._inner = inner

    def pack(self, value: bytes) -> bytes:
        return value

    def unpack(self, reader: Reader) -> bytes:
        return self._inner.pack(self._inner.unpack(reader))

    def show(self, value: bytes, names: Sequence[str]) -> Any:
        return self._inner.show(self._inner.unpack(Reader(value)), names)


BITS = Bits()
_STEPPED = Record(Zigzag(), BITS)
"""The lowest step count, then a code for each power: 0 for no power, 1 for the lowest count, 2 for the next, etc."""
_AS_FLOATS, _AS_STEPS = b"\0", b"\1"
"""The first byte of `Levels` says which form follows."""


@dataclass(frozen=True, slots=True)
class Levels:
    """A list of linear powers. It stays in bytes, so that a relay can forward it cheaply."""

    packed: bytes
    shown_step_db: float = field(default=1.0, compare=False)
    """The step, which is not sent. It is kept only so that a trace can show the powers."""

    @classmethod
    def exact(cls, powers: Floats, step_db: float) -> "Levels":
        """Pack `powers` as step counts if that loses nothing, and as floats otherwise."""
        powers = powers.ravel()
        if step_db >= FINEST_STEP_DB:
            counts, heard = to_steps(powers, step_db), powers > 0
            lowest = int(counts[heard].min()) if heard.any() else 0
            if np.array_equal(np.where(heard, from_steps(counts, step_db), 0), powers):
                codes = np.where(heard, counts - lowest + 1, 0)
                return cls(_AS_STEPS + _STEPPED.pack((lowest, codes)), step_db)
        return cls(_AS_FLOATS + Doubles().pack(powers.astype(">f8").tobytes()))

    def powers(self, step_db: float) -> Floats:
        """Unpack the powers."""
        reader = Reader(self.packed)
        if reader.take(1) == _AS_FLOATS:
            return np.frombuffer(Doubles().unpack(reader), dtype=">f8").astype(float)
        lowest, listed = _STEPPED.unpack(reader)
        codes = np.array(listed, dtype=np.int64)
        return np.where(codes > 0, from_steps(codes + lowest - 1, step_db), 0)


class _LevelsCodec(Codec):
    def pack(self, value: Levels) -> bytes:
        return value.packed

    def unpack(self, reader: Reader) -> Levels:
        form = reader.take(1)
        return Levels(form + KeptAsBytes(Doubles() if form == _AS_FLOATS else _STEPPED).unpack(reader))

    def show(self, value: Levels, names: Sequence[str]) -> list[float]:
        shown: list[float] = value.powers(value.shown_step_db).tolist()
        return shown


LEVELS = _LevelsCodec()


class _Unsent(Codec):
    size = 0

    def pack(self, value: Any) -> bytes:
        return b""

    def unpack(self, reader: Reader) -> None:
        return None


UNSENT = _Unsent()
"""The codec of a field that takes no bytes. The receiver works its value out from step counts, and a trace shows it."""
