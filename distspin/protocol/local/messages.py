"""The messages of the `local` protocol.

A link sends `Lean` while it negotiates and its spin is tentative, and `Stand` once it is steady. (`Lean` has nothing
to do with the lean tree.) Each of the two replaces all that its sender told that partner before.

A *stake* is the utility that the sender gains if the two links' spins differ, compared with equal spins. Amounts of
utility are rounded to ±2^(level / 4), where the *level* is a whole number.
"""

import math
from functools import lru_cache
from typing import Annotated

from distspin.protocol.wire.fields import VARINT, Byte, Reader, Varint, WireError
from distspin.protocol.wire.message import Message, message

STEPS_PER_OCTAVE = 4
_MIDDLE_LEVEL = -16
"""The level with the shortest code. One byte covers the 31 levels on each side of it: about 0.0003 to 13."""
_FLOAT_LEVELS = range(-1075 * STEPS_PER_OCTAVE, 1024 * STEPS_PER_OCTAVE)
"""The levels that a 64-bit float can hold."""


def rounded(amount: float) -> float:
    """Return the nearest amount of utility that a message can carry."""
    return math.copysign(2 ** (_level(amount) / STEPS_PER_OCTAVE), amount) if amount else 0.0


def _level(amount: float) -> int:
    return round(STEPS_PER_OCTAVE * math.log2(abs(amount)))


class LogScale(Varint):
    """Encodes a `rounded` amount of any size as a varint.

    Zero has the code 0. Any other amount has 1, plus twice the zigzag code of its level's offset from the middle
    level, plus 1 if the amount is negative.
    """

    @staticmethod
    @lru_cache(maxsize=1024)  # A run uses few levels, and packs every message to learn its size.
    def pack(value: float) -> bytes:
        if not value:
            return VARINT.pack(0)
        offset = _level(value) - _MIDDLE_LEVEL
        zigzag = 2 * offset if offset >= 0 else -2 * offset - 1
        return VARINT.pack(1 + 2 * zigzag + (value < 0))

    def unpack(self, reader: Reader) -> float:  # type: ignore[override]
        if not (code := super().unpack(reader)):
            return 0.0
        zigzag, negative = divmod(code - 1, 2)
        offset = -(zigzag >> 1) - 1 if zigzag & 1 else zigzag >> 1
        level = _MIDDLE_LEVEL + offset
        if level not in _FLOAT_LEVELS:
            raise WireError("the number is beyond any float")
        size = float(2 ** (level / STEPS_PER_OCTAVE))
        return -size if negative else size


Amount = Annotated[float, LogScale()]


@message("optimize", 8, "local")
class Stand(Message):
    """This is my spin, and I gain `stake` if yours differs from it. If I `ask`, keep telling me yours."""

    spin: Byte
    ask: bool
    stake: Amount


@message("optimize", 9, "local")
class Lean(Message):
    """This is my spin for now, and I gain `stake` if yours differs from it. If I `ask`, keep telling me yours.

    I could still flip. That would cost me and my other partners `cost`, and my stake would be `flipped_stake`.
    """

    spin: Byte
    ask: bool
    stake: Amount
    cost: Amount
    flipped_stake: Amount


@message("optimize", 10, "local")
class Full(Message):
    """I have too many partners. Forget my earlier messages. I will answer you when I have a free place."""


SpinMessage = Stand | Lean
