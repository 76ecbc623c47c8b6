"""Filtering a trace's events, and adding them up into a summary."""

import math
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass

from distspin.errors import InputError, option, suggestion
from distspin.protocol.wire.message import PHASES
from distspin.trace.checks import EVENTS
from distspin.trace.read import Trace
from distspin.trace.records import SENT, Event, PhaseSends, TraceSummary, TypeSends


@dataclass(frozen=True)
class Filter:
    """Selects events. An event must match every field that is set, and it may match any one of a field's values."""

    links: Sequence[str] = ()
    pair: tuple[str, str] | None = None
    types: Sequence[str] = ()
    phases: Sequence[str] = ()
    events: Sequence[str] = ()
    from_ms: float = 0.0
    to_ms: float = math.inf

    def apply(self, trace: Trace) -> Iterator[Event]:
        """Return the matching events. A link, phase or kind of event that the trace cannot hold raises an error."""
        for name in (*self.links, *(self.pair or ())):
            check_name("link", name, trace.agent_of)
        for name in self.phases:
            check_name("phase", name, (*PHASES, "fault"))
        for name in self.events:
            check_name("event", name, EVENTS)
        if not self.from_ms <= self.to_ms:
            raise InputError(
                f"{option('from_ms')} {self.from_ms:g} is not before {option('to_ms')} {self.to_ms:g}. Swap them."
            )
        return self._matching(trace)

    def _matching(self, trace: Trace) -> Iterator[Event]:
        links = {trace.agent_of[name] for name in self.links}
        pair = {trace.agent_of[name] for name in self.pair or ()}
        types = {name.lower() for name in self.types}
        for event in trace:
            if event["t_ms"] > self.to_ms:
                return
            ends = event["link"], event.get("peer") or named_link(event, "peer")
            if (
                event["t_ms"] >= self.from_ms
                and (not links or not links.isdisjoint(ends))
                and (not pair or pair == set(ends))
                and (not types or not types.isdisjoint(_filter_names(event["type"])))
                and (not self.phases or event["phase"] in self.phases)
                and (not self.events or event["event"] in self.events)
            ):
                yield event


def named_link(event: Event, key: str) -> str | None:
    """Return the link that the payload names under `key`, or None. A plug-in's message may hold anything there."""
    name = event["payload"].get(key)
    return name if isinstance(name, str) else None


def _filter_names(kind: str) -> tuple[str, str]:
    """Return the names by which a filter selects this message type. For example, `report` also selects `LeanReport`."""
    return kind.lower(), kind.removeprefix("Lean").lower()


def check_name(what: str, name: str, known: Collection[str]) -> None:
    """Refuse a name that the trace cannot hold."""
    if name not in known:
        raise InputError(f"The trace has no {what} {name!r}. {suggestion(name, known)}")


def summarize(events: Iterable[Event]) -> TraceSummary:
    """Add up `events`. The bytes of a packet in a bundle count under the packet's own type, and not the bundle's."""
    kinds: Counter[str] = Counter()
    losses: Counter[str] = Counter()
    faults: Counter[str] = Counter()
    by_phase: dict[str, PhaseSends] = {}
    by_type: dict[str, TypeSends] = {}
    copies = retransmissions = epochs = 0
    last_ms = 0.0
    last_send: int | None = None
    totals_of_last_send: tuple[PhaseSends | TypeSends, ...] = ()
    for event in events:
        kind, last_ms = event["event"], event["t_ms"]
        kinds[kind] += 1
        if kind in SENT:
            phase = by_phase.setdefault(event["phase"], {"messages": 0, "bytes": 0, "first_ms": last_ms, "last_ms": 0})
            phase["last_ms"] = last_ms
            totals = phase, by_type.setdefault(event["type"], {"phase": event["phase"], "messages": 0, "bytes": 0})
            for sums in totals:
                sums["bytes"] += event["bytes"]
                if kind == "send":
                    sums["messages"] += 1
                else:
                    sums["bundled"] = sums.get("bundled", 0) + 1
            if kind == "send":
                last_send, totals_of_last_send = event["id"], totals
                copies += event.get("copies", 1)
                if "attempt" in event:
                    retransmissions += 1
            elif event["bundle"] == last_send:
                # The bundle's `send` came just before, and has already counted this packet's bytes.
                for sums in totals_of_last_send:
                    sums["bytes"] -= event["bytes"]
        elif kind == "drop":
            losses[event.get("reason", "loss")] += 1
        elif kind == "fault":
            faults[event["type"]] += 1
        elif kind == "state":
            epochs = max(epochs, (event["epoch"] or 0) + 1)
    return {
        "events": dict(kinds),
        "last_ms": last_ms,
        "epochs": epochs,
        "messages": kinds["send"],
        "bytes": sum(sums["bytes"] for sums in by_phase.values()),
        "by_phase": by_phase,
        "by_type": by_type,
        "retransmissions": retransmissions,
        "copies": copies,
        "duplicated": kinds["duplicate"],
        "delivered": kinds["deliver"],
        "lost": kinds["drop"],
        "drops": dict(losses),
        "faults": dict(faults),
    }
