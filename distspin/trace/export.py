"""Exporting a trace's events as CSV, as a Perfetto trace, or as a Mermaid sequence diagram.

No export holds the whole trace in memory.
"""

import json
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import islice
from textwrap import shorten
from typing import Any, TextIO

from distspin.errors import InputError, for_caller, option, suggestion
from distspin.files import write_csv
from distspin.trace.lines import short_text, strict_json_value
from distspin.trace.records import ARRIVED, BUNDLE, LOST, SENT, Event

MERMAID_LINES = 300
"""Mermaid refuses texts over 50,000 characters, and is unreadable well before that."""

_COLUMNS = (
    *("id", "t_ms", "event", "link", "peer", "phase", "type", "epoch", "bytes", "cause"),
    *("reason", "seq", "attempt", "part", "copies", "wait_ms", "payload", "bundle"),
)
_SLICE_NS = 100
"""The length of an event's slice in Perfetto."""
_REMEMBERED_SENDS = 1 << 20
"""The Perfetto export remembers at least this many of the latest sends, to draw arrows from them."""
_MERMAID_LABEL_LENGTH = 60
_encode_strictly = json.JSONEncoder(separators=(",", ":"), allow_nan=False).encode


def export(name: str, events: Iterable[Event], links: Sequence[str], out: TextIO, warn: Callable[[str], None]) -> None:
    """Write `events` to `out` in the format `name`. `links` are the names of all links in the trace."""
    if name == "csv":
        to_csv(events, out)
    elif name == "perfetto":
        to_perfetto(events, links, out)
    elif name == "mermaid":
        to_mermaid(events, out, warn)
    else:
        argument = for_caller(command=f"--export {name}", python=f"format={name!r}")
        raise InputError(f"{argument}: not a format. {suggestion(name, ('csv', 'perfetto', 'mermaid'))}")


def to_csv(events: Iterable[Event], out: TextIO) -> None:
    """Write one row for each event. Lists and dicts, such as the payload, are written as JSON."""

    def field(value: Any) -> Any:
        return json.dumps(value, ensure_ascii=False) if isinstance(value, dict | list) else value

    write_csv(out, _COLUMNS, ([field(event.get(name)) for name in _COLUMNS] for event in events))


def to_perfetto(events: Iterable[Event], links: Sequence[str], out: TextIO) -> None:
    """Write the events in the JSON Trace Event Format, which Perfetto opens.

    In that format's terms, each link is a *thread*, each event is a *slice* of time on a thread, and each delivery is
    a *flow*: an arrow from the slice of the send to the slice of the delivery.
    """
    out.write('{"displayTimeUnit":"ms","traceEvents":[\n')
    for index, record in enumerate(_perfetto_records(events, links)):
        try:
            text = _encode_strictly(record)
        except ValueError:  # A plug-in's message holds an infinity or a NaN.
            text = _encode_strictly(strict_json_value(record))
        if index:
            out.write(",\n")
        out.write(text)
    out.write("\n]}\n")


def _perfetto_records(events: Iterable[Event], links: Sequence[str]) -> Iterator[dict[str, Any]]:
    """Yield the records of the Trace Event Format.

    Perfetto attaches each end of a flow to the slice that surrounds its time, but a simulated event takes no time. So
    each event gets a short slice, and a link's events of one moment are laid out one after another. A delivery starts
    after its send has ended, so that no arrow runs backwards.

    The key `ph` gives the kind of record: M is metadata, X is a slice, and s and f start and finish a flow. `tid` is
    the thread, and `ts` is the time in microseconds.
    """
    threads: dict[str | None, int] = {name: number for number, name in enumerate([*links, None], start=2)}
    yield {"ph": "M", "name": "process_name", "pid": 1, "tid": 1, "args": {"name": "distspin"}}
    for name, tid in threads.items():
        label = "network, track" if name is None else f"link {name}, track"  # Perfetto adds the thread's number.
        yield {"ph": "M", "name": "thread_name", "pid": 1, "tid": tid, "args": {"name": label}}
        yield {"ph": "M", "name": "thread_sort_index", "pid": 1, "tid": tid, "args": {"sort_index": tid}}
    free_ns = dict.fromkeys(threads.values(), 0)
    sends: dict[int | None, tuple[int, int]] = {}  # The thread and the start of each send's slice, by event id.
    for event in events:
        tid = threads[event["link"]]
        origin = sends.get(event["cause"]) if event["event"] in ARRIVED else None
        start = max(round(event["t_ms"] * 1e6), free_ns[tid], origin[1] + _SLICE_NS if origin else 0)
        free_ns[tid] = start + _SLICE_NS
        name = event["type"] if event["event"] == event["type"] else f"{event['event']} {event['type']}"
        place = {"pid": 1, "tid": tid, "ts": start / 1000}
        yield {"ph": "X", "name": name, "cat": event["phase"], **place, "dur": _SLICE_NS / 1000, "args": event}
        if event["event"] in SENT:
            sends[event["id"]] = tid, start
            if len(sends) > 2 * _REMEMBERED_SENDS:
                sends = dict(islice(sends.items(), _REMEMBERED_SENDS, None))
        elif origin:
            send_tid, send_start = origin
            flow = {"name": event["type"], "cat": event["phase"], "id": event["id"], "pid": 1}
            yield {"ph": "s", **flow, "tid": send_tid, "ts": (send_start + _SLICE_NS // 2) / 1000}
            yield {"ph": "f", "bp": "e", **flow, "tid": tid, "ts": (start + _SLICE_NS // 2) / 1000}


def to_mermaid(events: Iterable[Event], out: TextIO, warn: Callable[[str], None]) -> None:
    """Write a sequence diagram, with an arrow for each message that arrives or is lost, and a note for each state.

    Spins and faults get notes too. The diagram stops after `MERMAID_LINES` events.
    """
    drawn = (*ARRIVED, *LOST, "state", "spin", "fault")
    shown = (event for event in events if event["event"] in drawn and event["type"] != BUNDLE)
    chosen = list(islice(shown, MERMAID_LINES + 1))
    if len(chosen) > MERMAID_LINES:
        filters = f"{option('link')}, {option('pair')}, {option('phase')} or {option('to_ms')}"
        warn(f"The diagram stops after {MERMAID_LINES} lines. Narrow it with {filters}.")
    if not chosen:
        warn("The diagram is empty: it draws deliveries, drops, states, spins and faults, and none matched.")
    actors: dict[str, str] = {}
    lines = []
    for event in chosen[:MERMAID_LINES]:
        names = [event["peer"], event["link"]] if "peer" in event else [event["link"]]
        ends = [actors.setdefault(name or "(network)", f"L{len(actors)}") for name in names]
        description = f"{event['t_ms']:.9g} ms {event['type']} {short_text(event['payload']):.1000}"
        label = _mermaid_text(shorten(description, _MERMAID_LABEL_LENGTH, placeholder=" ...", break_on_hyphens=False))
        arrow = "--x" if event["event"] in LOST else "->>"
        lines.append(f"{arrow.join(ends)}: {label}" if "peer" in event else f"Note over {ends[0]}: {label}")
    heads = [f"participant {actor} as {_mermaid_text(name)}" for name, actor in actors.items()]
    out.write("sequenceDiagram\n" + "".join(f"    {text}\n" for text in heads + lines))


def _mermaid_text(text: str) -> str:
    """Replace each character that Mermaid or a browser might read as syntax with its entity code."""
    return re.sub(r"[^\w .,=()\[\]+-]", lambda match: f"#{ord(match[0])};", text)
