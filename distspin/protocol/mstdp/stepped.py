"""Shorter forms of the messages `Hello` and `Mu`, for scenarios that round INRs or μ to whole steps.

These forms carry numbers of steps in place of floats. One is used only if it is shorter than the plain form in
`messages.py`, and if the receiver gets exactly the same floats back. The `UNSENT` fields take no bytes: they let a
trace show the floats.
"""

from collections.abc import Sequence
from dataclasses import field
from typing import Annotated

import numpy as np

from distspin.protocol.mstdp import messages
from distspin.protocol.wire.fields import Byte, Count, LinkNumber, Record, Zigzag
from distspin.protocol.wire.levels import FINEST_STEP_DB, UNSENT, from_steps, to_steps
from distspin.protocol.wire.message import Message, message
from distspin.radio.arrays import Floats, Ints
from distspin.radio.measurement import half_weights

FAMILY = "mst-dp"

_EXACT_COUNT = 2.0**53
"""A float holds every whole number up to this exactly."""
_DOWN_TO_ZERO, _DOWN_NO_STEPS = 0, 1
"""The values of `Hello.down` if the quieter INR is zero, and if it equals the louder one."""


@message("discovery", 21, FAMILY)
class Hello(Message):
    """My half of our edge's weight is the difference between these two INRs.

    `loud` is the louder INR in steps. `down` is 1 plus the steps down to the quieter INR, or 0 if that INR is zero.
    """

    loud: int
    down: Count
    half: Annotated[float | None, UNSENT] = field(default=None, compare=False)


@message("optimize", 22, FAMILY)
class Mu(Message):
    """A `messages.Mu` whose `steps` are the first μ, and the difference from there to the second."""

    steps: Annotated[tuple[int, int], Record(Zigzag(), Zigzag())]
    lowest: LinkNumber
    lowest_relative: Byte
    mu: Annotated[tuple[float, float] | None, UNSENT] = field(default=None, compare=False)


def hellos(inr: Floats, step_db: float) -> list[Message]:
    """Return the `Hello` for each interferer of `inr`, each in its shorter form."""
    halves = half_weights(inr)
    if step_db < FINEST_STEP_DB:
        return list(map(messages.Hello, halves.tolist()))
    most_affected_receiver = np.ptp(inr, axis=1).argmax(axis=1)
    levels = inr[np.arange(len(inr)), :, most_affected_receiver]
    loud, quiet = to_steps(levels.max(axis=1), step_db), to_steps(levels.min(axis=1), step_db)
    down = np.select([halves == 0, levels.min(axis=1) == 0], [_DOWN_NO_STEPS, _DOWN_TO_ZERO], 1 + loud - quiet)
    stepped = map(Hello, loud.tolist(), down.tolist(), halves.tolist())
    is_exact = _halves(loud, down, step_db) == halves
    return [
        _shorter(messages.Hello(half), hello if exact else None)
        for half, hello, exact in zip(halves.tolist(), stepped, is_exact, strict=True)
    ]


def halves_in(greetings: Sequence[Message], step_db: float) -> Floats:
    """Return the half of the edge weight that each `Hello` carries, whichever form it has."""
    halves = np.array([hello.half if isinstance(hello, messages.Hello) else 0.0 for hello in greetings])
    stepped = [(index, hello.loud, hello.down) for index, hello in enumerate(greetings) if isinstance(hello, Hello)]
    if stepped:
        indices, loud, down = np.array(stepped).T
        halves[indices] = _halves(loud, down, step_db)
    return halves


def shorten(plain: messages.Mu, step: float) -> Message:
    """Return the shorter form of a `Mu` whose values are multiples of `step`."""
    if not (step and all(abs(mu) < _EXACT_COUNT * step for mu in plain.mu)):
        return plain
    same, opposed = (round(mu / step) for mu in plain.mu)
    stepped = Mu((same, opposed - same), plain.lowest, plain.lowest_relative, plain.mu)
    return _shorter(plain, stepped if restore(stepped, step) == plain else None)


def restore(stepped: Mu, step: float) -> messages.Mu:
    """Return the plain `Mu` from which `shorten` made `stepped`."""
    same, difference = stepped.steps
    return messages.Mu((same * step, (same + difference) * step), stepped.lowest, stepped.lowest_relative)


def _halves(loud: Ints, down: Ints, step_db: float) -> Floats:
    quiet = np.where(down == _DOWN_TO_ZERO, 0, from_steps(loud + 1 - down, step_db))
    return from_steps(loud, step_db) - quiet


def _shorter(plain: Message, stepped: Message | None) -> Message:
    return stepped if stepped and stepped.size() < plain.size() else plain
