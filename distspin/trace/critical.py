"""The critical path of a run: the chain of causes that ends in the last link's decision.

Every event in a trace names the event that caused it. Following those causes back from the convergence shows which
messages and timers set the convergence time.
"""

from array import array
from collections import Counter
from dataclasses import dataclass
from typing import cast

from distspin.errors import InputError
from distspin.trace.read import Trace
from distspin.trace.records import ARRIVED, CriticalPath, Event, Step, TimeSplit

_NO_CAUSE = -1
_NS_PER_MS = 1e6


@dataclass(frozen=True)
class Chain:
    """A critical path, with the fields of `CriticalPath` as attributes."""

    length_ms: float
    transit_ms: float
    waiting_ms: float
    by_phase: dict[str, TimeSplit]
    converged: bool
    steps: list[Step]

    def to_dict(self) -> CriticalPath:
        """Return the path as the dict that `distspin.critical_path` gives."""
        return cast(CriticalPath, vars(self))


def critical_path(trace: Trace) -> Chain:
    """Find the critical path of a trace.

    A trace can be larger than the memory. So a first pass keeps only each event's cause, in eight bytes, and a second
    pass collects the events that are on the path.
    """
    causes, last_decision = array("q"), None
    for event in trace:
        causes.append(_NO_CAUSE if event["cause"] is None else event["cause"])
        if event["event"] == "state" and event["type"] == "decided":
            last_decision = event["id"]
    if not causes:
        raise InputError(f"{trace.path}: holds no events. Repeat the run from its scenario.toml.")
    convergence = (trace.footer or {}).get("converged_event")
    if convergence is not None:
        event_id = convergence
    elif last_decision is not None:
        event_id = last_decision
    else:
        event_id = len(causes) - 1
    on_path = set()
    while event_id != _NO_CAUSE:
        on_path.add(event_id)
        event_id = causes[event_id]
    events = []
    for event in trace:
        if event["id"] in on_path:
            events.append(event)
            if len(events) == len(on_path):
                break
    return _split_time(events, converged=convergence is not None)


def _split_time(events: list[Event], *, converged: bool) -> Chain:
    """Split the time between each event of a path and the next into transit and waiting.

    Each gap counts in the phase of the event that ends it. Sums are taken in whole nanoseconds, so they are exact.
    """
    transit_ns: Counter[str] = Counter()
    waiting_ns: Counter[str] = Counter()
    steps: list[Step] = []
    before = 0
    for event in events:
        now = round(event["t_ms"] * _NS_PER_MS)
        gap, before = now - before, now
        transit = gap - round(event.get("wait_ms", 0) * _NS_PER_MS) if event["event"] in ARRIVED else 0
        steps.append({**event, **_in_ms(transit, gap - transit)})
        transit_ns[event["phase"]] += transit
        waiting_ns[event["phase"]] += gap - transit
    by_phase = {phase: _in_ms(transit_ns[phase], waiting_ns[phase]) for phase in transit_ns}
    total = _in_ms(transit_ns.total(), waiting_ns.total())
    return Chain(before / _NS_PER_MS, total["transit_ms"], total["waiting_ms"], by_phase, converged, steps)


def _in_ms(transit_ns: int, waiting_ns: int) -> TimeSplit:
    return {"transit_ms": transit_ns / _NS_PER_MS, "waiting_ms": waiting_ns / _NS_PER_MS}
