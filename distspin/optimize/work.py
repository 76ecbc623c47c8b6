"""A count of the work that an optimizer does, which is the same on every machine.

The unit is the *look-up*: the work of reading one interferer's INRs at one link, and finding what they do to its
utility. A step of an optimizer also has a fixed cost, which is counted in the same unit.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass

STEP_LOOKUPS = 1500
"""The fixed cost of one step, such as trying a move."""


@dataclass
class Work:
    """The work that has been done so far."""

    lookups: int = 0


_current: ContextVar[Work | None] = ContextVar("work", default=None)


@contextmanager
def counted_work() -> Iterator[Work]:
    """Count the work that optimizers do within a `with` block."""
    work = Work()
    token = _current.set(work)
    try:
        yield work
    finally:
        _current.reset(token)


def count_work(lookups: int, steps: int = 0) -> None:
    """Add `lookups` and the fixed cost of `steps` to the count, if one is being kept."""
    if work := _current.get():
        work.lookups += lookups + steps * STEP_LOOKUPS
