"""The simulated time that a controller's computation takes. It follows from counted work, and never from a clock."""

from collections.abc import Callable
from typing import TypeVar

from distspin.optimize.work import counted_work
from distspin.protocol.base import Link
from distspin.protocol.central.keys import ComputationKeys

Answer = TypeVar("Answer")

_US_PER_MS = 1000


def compute(link: Link, optimize: Callable[[], Answer], use: Callable[[Answer], None]) -> None:
    """Call `optimize` now, and pass its answer to `use` once the controller would have it."""
    with counted_work() as work:
        answer = optimize()
    lookups_per_us = link.keys(ComputationKeys).controller_lookups_per_us
    if lookups_per_us is None:
        use(answer)
        return
    duration_ms = work.lookups / lookups_per_us / _US_PER_MS
    link.host.note("computing", "optimize", {"lookups": work.lookups, "duration_ms": duration_ms})
    link.after(duration_ms, lambda: use(answer))
