"""Turning a trace's events into text that is safe to print, one readable line for each event."""

import json
from typing import Any

from distspin.trace.records import SENT, Event

_MAX_LIST_ITEMS = 8


def short_text(value: Any) -> str:
    """Write a payload, or a part of one, as short text. Numbers are rounded, and long lists are cut."""
    if isinstance(value, dict):
        return " ".join(f"{key}={short_text(item)}" for key, item in value.items())
    if isinstance(value, list):
        items = [short_text(item) for item in value[:_MAX_LIST_ITEMS]]
        if len(value) > _MAX_LIST_ITEMS:
            items.append(f"… {len(value) - _MAX_LIST_ITEMS} more")
        return f"[{', '.join(items)}]"
    if isinstance(value, float):
        return f"{value:.6g}"
    return printable(value) if isinstance(value, str) else str(value).lower()


def printable(text: str) -> str:
    """Return `text` with an escape code in place of each character that a terminal would act on."""
    return text if text.isprintable() else "".join(char if char.isprintable() else ascii(char)[1:-1] for char in text)


def strict_json_value(value: Any) -> Any:
    """Return `value` with each infinity or NaN as text, because strict JSON has no such numbers.

    A plug-in's message may hold them.
    """
    return json.loads(json.dumps(value), parse_constant=str)


def route(event: Event) -> str:
    """Return where an event happened: `sender → receiver` for a message, and otherwise the link's name."""
    if "peer" not in event:
        return printable(event["link"] or "")
    link, peer = event["link"] or "", event["peer"] or "all"
    return printable(f"{link} → {peer}" if event["event"] in SENT else f"{peer} → {link}")


def event_line(event: Event) -> str:
    """Write an event as one line: its id, time, kind, route, phase, type, details and cause."""
    details = []
    if "bytes" in event:
        details.append(f"{event['bytes']} B")
    if event["payload"]:
        details.append(short_text(event["payload"]))
    extras = {
        key: value for key in ("epoch", "attempt", "part", "wait_ms", "reason", "bundle") if (value := event.get(key))
    }
    if extras:
        details.append(f"({short_text(extras)})")
    if event["cause"] is not None:
        details.append(f"← #{event['cause']}")
    head = f"#{event['id']:<6} {event['t_ms']:>10.3f} ms  {event['event']:<9} {route(event):<12} {event['phase']:<9}"
    return printable(f"{head} {event['type']:<10} {'  '.join(details)}").rstrip()
