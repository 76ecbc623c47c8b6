"""Estimating the memory that a run needs, and finding the limits that apply to this process.

A process that runs out of memory often ends without any message. So a run that cannot fit is refused before it starts,
and on Linux a watchdog stops a command just before it reaches a limit.
"""

import math
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path, PurePosixPath
from typing import NamedTuple

from distspin.errors import InputError
from distspin.inputs.scenario.keys import Scenario

SETTING = "DISTSPIN_MEMORY_GB"

# These are peak bytes, measured in runs of 150 to 3,000 links. They are on the low side, so that no run is refused
# which would have fitted. A pair is two links that interfere, and an edge is a pair on which the protocol runs.
_AT_START, _PER_LINK, _PER_PAIR = 65_000_000, 10_000, 330
_PER_EDGE, _PER_GHS_EDGE, _PER_JITTERED_EDGE, _PER_RELIABLE_EDGE = 350, 900, 2000, 3200

_UNLIMITED = 2**60
"""A limit of this size or more means that there is none. Version 1 of cgroups writes it that way."""
_WATCHDOG_MARGIN_BYTES, _WATCHDOG_PERIOD_S = 12_000_000, 0.005
_ULIMIT_V, _ULIMIT_D = "`ulimit -v`", "`ulimit -d`"
_CGROUPS, _PROC = Path("/sys/fs/cgroup"), Path("/proc")


@dataclass(frozen=True)
class Limit:
    """A limit on memory, in bytes."""

    size: float
    origin: str
    """What sets the limit, in words for a message."""
    shared: bool = True
    """True if all worker processes count against the limit together, and False if each may use this much."""
    reserved: int = 0
    """Address space that libraries have reserved. It is not in use, but it counts against this limit."""


class _Usage(NamedTuple):
    """The memory of this process in bytes, in the order of Linux's `/proc/self/statm`."""

    address_space: int
    resident: int
    resident_from_files: int
    code: int
    libraries: int
    data: int
    dirty: int


def peak_bytes(scenario: Scenario, links: int, pairs: int, edges: int = 0) -> int:
    """Estimate the peak memory of a run in which `pairs` of links interfere, and a protocol uses `edges` of them."""
    return _AT_START + _PER_LINK * links + _PER_PAIR * pairs + _bytes_per_edge(scenario) * edges


def _bytes_per_edge(scenario: Scenario) -> int:
    control, protocol = scenario.control, scenario.protocol
    if protocol.name not in ("mst-dp", "refined") or control.kind != "backhaul":
        return _PER_EDGE
    if control.loss or control.duplicate or control.reorder or protocol.heartbeat_ms:
        return _PER_RELIABLE_EDGE
    return _PER_JITTERED_EDGE if control.jitter_ms else _PER_GHS_EDGE


def check_memory(scenario: Scenario, links: int, pairs: int, edges: int = 0) -> None:
    """Refuse a run that cannot fit into memory. The arguments are those of `peak_bytes`."""
    processes_that_fit(peak_bytes(scenario, links, pairs, edges), links)


def processes_that_fit(size: int, links: int) -> float:
    """Return how many processes of `size` bytes fit into memory, which may be infinite. Raise if not even one fits."""
    most = math.inf
    for limit in limits():
        if size + limit.reserved > limit.size:
            raise InputError(
                f"{links:,} links need about {gigabytes(size + limit.reserved)} of memory, and {limit.origin} allows "
                f"{gigabytes(limit.size)}. Set or raise protocol.neighbor_threshold_db, which keeps only the "
                f"strong pairs, or use fewer links. To try all the same, set the environment variable {SETTING}=inf.",
                key="network",
            )
        if limit.shared and limit.size < math.inf:
            most = min(most, limit.size // size)
    return most


@contextmanager
def memory_watchdog(give_up: Callable[[], None]) -> Iterator[None]:
    """Watch the memory during the block, and raise `MemoryError` just before the process reaches a limit.

    At the limit itself, Python could crash or be killed. SimPy delays an error until the other events of the same
    instant have run. If those use up half of the memory that was left, `give_up` is called to end the process.
    """
    if sys.platform != "linux" or threading.current_thread() is not threading.main_thread():
        yield
        return
    sizes = _watched_limits()
    if not sizes:
        yield
        return
    free_when_raised: float | None = None

    def check(*_: object) -> None:
        nonlocal free_when_raised
        usage = _usage()
        counted = {_ULIMIT_V: usage.address_space, _ULIMIT_D: usage.data}
        counted_by_container = usage.resident - usage.resident_from_files
        free, origin = min((size - counted.get(origin, counted_by_container), origin) for origin, size in sizes.items())
        if free > _WATCHDOG_MARGIN_BYTES:
            free_when_raised = None
        elif free_when_raised is None:
            free_when_raised = free
            raise MemoryError(f"{origin} allows {gigabytes(sizes[origin])}.")
        elif free < free_when_raised / 2:
            give_up()

    before = signal.signal(signal.SIGVTALRM, check)
    signal.setitimer(signal.ITIMER_VIRTUAL, _WATCHDOG_PERIOD_S, _WATCHDOG_PERIOD_S)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
        signal.signal(signal.SIGVTALRM, before)


def _watched_limits() -> dict[str, float]:
    """Return the size of each limit that the watchdog guards, by its origin."""
    # The user's setting overrides a container's limit, because there may be swap. It cannot override `ulimit`.
    finders = (_process_limits,) if os.environ.get(SETTING) else (_process_limits, _cgroup_limits)
    sizes: dict[str, float] = {}
    for find in finders:
        with suppress(OSError, ValueError):
            for limit in find():
                if limit.size < sizes.get(limit.origin, _UNLIMITED):
                    sizes[limit.origin] = limit.size
    return sizes


def _usage() -> _Usage:
    pages = (_PROC / "self/statm").read_bytes().split()
    return _Usage(*(int(count) * os.sysconf("SC_PAGE_SIZE") for count in pages))


def gigabytes(size: float) -> str:
    """Write a number of bytes as gigabytes, for a message."""
    return f"{size / 1e9:,.2f} GB"


def limits() -> list[Limit]:
    """Return the limit that the user has set, or else those of the system.

    None is found on Windows. There, a lack of memory raises `MemoryError`, which can be reported.
    """
    if not (text := os.environ.get(SETTING)):
        return _system_limits()
    with suppress(ValueError):
        if float(text) > 0:
            return [Limit(float(text) * 1e9, SETTING)]
    raise InputError(f"{SETTING}={text:.20}: give a number of gigabytes above 0, or inf for no check.")


@cache
def _system_limits() -> list[Limit]:
    """Find the system's limits, the smallest first. This is done once, before the first network takes memory."""
    all_limits: list[Limit] = []
    for find in (_process_limits, _cgroup_limits, _machine_limit):
        with suppress(OSError, ValueError, AttributeError, TypeError):
            all_limits += find()
    return sorted(all_limits, key=lambda limit: limit.size)


def _process_limits() -> Iterator[Limit]:
    """Yield the limits that `ulimit` has set."""
    if sys.platform == "linux":  # macOS does not enforce them.
        import resource

        usage = _usage()
        for kind, origin, counted in (
            (resource.RLIMIT_AS, _ULIMIT_V, usage.address_space),
            (resource.RLIMIT_DATA, _ULIMIT_D, usage.data),
        ):
            size, _ = resource.getrlimit(kind)
            if size != resource.RLIM_INFINITY:
                yield Limit(size, origin, shared=False, reserved=max(0, counted - usage.resident))


def _cgroup_limits() -> Iterator[Limit]:
    """Yield the limits of a container or a batch job, from this process's control group and those above it.

    Version 1 of cgroups names the controllers of each group, and version 2 names none.
    """
    for line in (_PROC / "self/cgroup").read_text().splitlines():
        _, controllers, group = line.split(":", 2)
        if controllers and "memory" not in controllers.split(","):
            continue
        root, name = (_CGROUPS / "memory", "memory.limit_in_bytes") if controllers else (_CGROUPS, "memory.max")
        path = PurePosixPath(group.lstrip("/"))
        for level in (path, *path.parents):
            with suppress(OSError, ValueError):  # The group is not visible from here, or its limit is "max".
                yield Limit(int((root / level / name).read_text()), "this container or job")


def _machine_limit() -> Iterator[Limit]:
    if sys.platform != "win32" and (pages := os.sysconf("SC_PHYS_PAGES")) > 0:
        yield Limit(pages * os.sysconf("SC_PAGE_SIZE"), "this machine")
