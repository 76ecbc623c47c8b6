"""Cuts a trace down to what the report's map and sequence chart need."""

import math
from array import array
from typing import Any

import numpy as np

from distspin.errors import InputError
from distspin.radio.arrays import Floats
from distspin.trace.critical import Chain
from distspin.trace.lines import short_text
from distspin.trace.query import named_link
from distspin.trace.read import Trace
from distspin.trace.records import ARRIVED, BUNDLE, LOST, SENT, Event

MOST_MESSAGES, MOST_STATES, MOST_LINKS, MOST_PATH = 30_000, 60_000, 2_000, 5_000
_BINS = 200
_PAYLOAD_CHARACTERS = 160
_NO_CAUSE, _LEFT_OUT = -1, -2
"""These stand in for the row of a cause: there is no cause, or it is not in the page's sample."""
_HASH_FACTOR, _HASH_RANGE = 2654435761, 2**32
"""Knuth's multiplicative hash picks the sample. Every n-th message would fall in step with the order of the links."""


class Replay:
    """Builds the page's data in one pass. Past its limits it keeps an even sample, and `caveats` says so.

    A row of `messages` is: sent ms, arrived ms, sender, receiver, type, fate, bytes, epoch, payload, the row
    of its cause, the trace's event id, and whether it is on the critical path. A fault or a new epoch that
    starts a chain has a row too, with one link at both ends.
    """

    def __init__(self, trace: Trace, ends: Floats, path: Chain, copies: int, end_ms: float) -> None:
        self._sample_one_in, self._end_ms = math.ceil(copies / MOST_MESSAGES) or 1, end_ms
        if len(trace.links) != len(ends):
            raise InputError(f"{trace.path}: the trace and the network are of different runs. Repeat the run.")
        middles = ends.mean(axis=1)
        distances = np.linalg.norm(middles - np.median(middles, axis=0), axis=1)
        shown = np.sort(distances.argsort(kind="stable")[:MOST_LINKS])
        self._names, self._ends = [trace.links[link] for link in shown], ends[shown]
        self._number: dict[str | None, int] = {name: place for place, name in enumerate(self._names)}
        self._critical = {step["id"] for step in path.steps[-2 * MOST_PATH :]}
        self._kinds: dict[tuple[str, str], int] = {}
        self._texts: dict[str, int] = {}
        self._messages: list[list[Any]] = []
        self._states: list[list[Any]] = []
        self._faults: list[list[Any]] = []
        self._activity: dict[str, list[int]] = {}
        self._sent: dict[int | None, float] = {}
        self._sends = 0
        self._cause_row = array("i")
        """For each event, the row of the nearest message or fault among itself and its causes."""
        self._first_state: dict[int, str] = {}
        self.caveats: list[str] = []
        for event in trace:
            self._take(event)

        if self._sample_one_in > 1:
            self.caveats.append(
                "This run is too large to draw in full, so the page aggregates. The bars count every message. "
                f"The arrows are a sample of one transmission in {self._sample_one_in}, and the critical path. "
                "The trace has them all."
            )
        if len(shown) < len(ends):
            self.caveats.append(
                f"The map and the chart show the {MOST_LINKS:,} links nearest the middle, of {len(ends):,}."
            )
        if len(self._states) > MOST_STATES:
            self.caveats.append(
                f"The map stops changing at {self._states[-1][0]:,.0f} ms, after {MOST_STATES:,} changes."
            )

    def data(self) -> dict[str, Any]:
        """Return what the page's scripts read."""
        return {
            "links": self._names,
            "ends": self._ends.reshape(-1, 4).round(3).tolist(),
            "absent": [link for link, first in self._first_state.items() if first == "join"],
            "endMs": self._end_ms,
            "kinds": list(self._kinds),
            "texts": list(self._texts),
            "messages": self._messages,
            "states": self._states,
            "faults": self._faults,
            "activity": self._activity,
        }

    def _take(self, event: Event) -> None:
        """Add the next event of the trace."""
        kind = event["event"]
        row = _NO_CAUSE if event["cause"] is None else self._cause_row[event["cause"]]
        if kind in SENT and event["type"] != BUNDLE:
            if kind == "send" or event["bundle"] == event["id"] - 1:  # a bundle counts in its first packet's phase
                place = min(int(event["t_ms"] / self._end_ms * _BINS), _BINS - 1)
                self._activity.setdefault(event["phase"], [0] * _BINS)[place] += 1
            self._sends += 1
            sampled = self._sends * _HASH_FACTOR % _HASH_RANGE < _HASH_RANGE / self._sample_one_in
            if sampled or event["id"] in self._critical:
                self._sent[event["id"]] = event["t_ms"]
        elif kind in ARRIVED or kind in LOST:
            sent = self._sent.get(event["cause"])
            row = _LEFT_OUT if sent is None else self._add_row(event, sent, event["peer"], row)
        elif kind in ("state", "spin", "fault"):
            self._add_state(event)
            if event["cause"] is None and event["type"] not in ("drift", "move"):
                row = self._add_row(event, event["t_ms"], event["link"], row)
        self._cause_row.append(row)

    def _add_row(self, event: Event, sent_ms: float, sender: str | None, cause: int) -> int:
        """Add a row to `messages` and return its index, unless one of its links is not shown."""
        if sender not in self._number or event["link"] not in self._number:
            return _LEFT_OUT
        extras = {key: event.get(key) for key in ("attempt", "part", "bundle") if key in event}
        text = short_text(event["payload"] | extras)
        text = text if len(text) <= _PAYLOAD_CHARACTERS else text[:_PAYLOAD_CHARACTERS] + "…"
        if event["event"] in LOST:
            fate = f"lost: {event.get('reason')}"
        elif "peer" in event:
            fate = "delivered"
        else:
            fate = ""
        self._messages.append(
            [
                *map(_short, (sent_ms, event["t_ms"])),
                self._number[sender],
                self._number[event["link"]],
                self._kinds.setdefault((event["type"], event["phase"]), len(self._kinds)),
                self._texts.setdefault(fate, len(self._texts)),
                event.get("bytes", 0),
                event["epoch"],
                self._texts.setdefault(text, len(self._texts)),
                cause,
                event["id"],
                int(event["id"] in self._critical),
            ]
        )
        return len(self._messages) - 1

    def _add_state(self, event: Event) -> None:
        """Record a fault for the chart, and a change of a link's state if the map draws that kind of change."""
        kind, payload, time = event["type"], event["payload"], _short(event["t_ms"])
        link = self._number.get(named_link(event, "link") or event["link"])
        if event["event"] == "fault" and kind not in ("drift", "move"):
            groups = " | ".join(short_text(group) for group in payload.get("groups", ()))
            self._faults.append([time, kind, event["link"] or groups])
        position = payload.get("position_m", ()) if event["event"] == "fault" else ()
        values = {
            "branch": self._number.get(named_link(event, "peer")),
            "rooted": 1 if payload.get("parent", "") is None else None,
            "spin": payload["spin"] if event["event"] == "spin" else None,
            "epoch": event["epoch"],
            "move": [round(value, 3) for node in position for value in node],
        } | dict.fromkeys(("decided", "crash", "leave", "join", "recover"), 1)
        if link is not None and values.get(kind) is not None:
            if kind != "move":
                self._first_state.setdefault(link, kind)
            if len(self._states) <= MOST_STATES:
                self._states.append([time, kind, link, values[kind]])


def _short(milliseconds: float) -> float:
    """Return a whole number as an int, which is shorter in JSON."""
    return int(milliseconds) if milliseconds == int(milliseconds) else milliseconds
