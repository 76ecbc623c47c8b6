"""Checks on each line of a trace, so that a damaged file gives a clear error and cannot crash the code that shows it.

Fields that this release does not know are accepted as they are.
"""

import json
import math
from collections.abc import Callable, Mapping
from typing import Any

from distspin.trace.records import Event

_MESSAGE_EVENTS = ("send", "deliver", "drop", "duplicate", "defer", "discard")
_BUNDLED_EVENTS = ("pack", "unpack", "miss")
EVENTS = (*_MESSAGE_EVENTS, *_BUNDLED_EVENTS, "state", "spin", "fault")

_MAX_TIME_MS = 1e18
_MAX_NESTING = 20
_MAX_LABEL_SETS, _MAX_LABEL_LENGTH = 2000, 200

_COMMON_FIELDS = Event.__required_keys__
_REQUIRED_FIELDS = {
    **dict.fromkeys(_MESSAGE_EVENTS, _COMMON_FIELDS | {"peer", "bytes"}),
    **dict.fromkeys(_BUNDLED_EVENTS, _COMMON_FIELDS | {"peer", "bytes", "bundle"}),
}

Test = Callable[[Any], bool]
"""A function that says whether a field's value is valid."""


def is_count(value: Any) -> bool:
    """Return whether `value` is a whole number that is not negative and fits in 64 bits."""
    return type(value) is int and 0 <= value < 2**63


def _is_number(value: Any) -> bool:
    return type(value) is float or (type(value) is int and abs(value) < 2**63)


def _is_text(value: Any) -> bool:
    return type(value) is str


def _is_bit(value: Any) -> bool:
    return value in (0, 1)


def _or_null(test: Test) -> Test:
    return lambda value: value is None or test(value)


def _list_of(test: Test, length: int | None = None) -> Test:
    return lambda value: type(value) is list and length in (None, len(value)) and all(map(test, value))


def _dict_with(**tests: Test) -> Test:
    return lambda value: type(value) is dict and all(key in value and tests[key](value[key]) for key in tests)


_is_mu = _list_of(_is_number, 2)
_OPTIONAL_FIELDS: dict[str, Test] = {
    "copies": is_count,
    "bundle": is_count,
    "seq": is_count,
    "attempt": is_count,
    "part": _list_of(is_count, 2),
    "wait_ms": lambda value: _is_number(value) and 0 <= value < _MAX_TIME_MS,
}
_FAULT_PAYLOAD: dict[str, Test] = {
    "groups": _list_of(_list_of(_is_text)),
    "position_m": _list_of(_list_of(lambda value: _is_number(value) and math.isfinite(value))),
}
_SPIN_PAYLOAD: dict[str, Test] = {
    "t_ms": lambda _: False,  # In an explanation of the spin, this key would replace the event's own time.
    "parent": _or_null(_is_text),
    "children": _list_of(_dict_with(link=_is_text, mu=_is_mu, relative=_is_bit)),
}
_SPIN_PAYLOAD_BY_SOURCE: dict[str, Test] = {
    "dp": _dict_with(parent=_or_null(_is_text), relative=_or_null(_is_bit), mu=_is_mu),
    "refine": _dict_with(round=is_count, moves=_list_of(_dict_with(link=_is_text, subtree=_is_bit))),
    "controller": _dict_with(controller=_is_text),
}


class Checker:
    """Checks a trace's events one after another. `count` is the number that it has accepted."""

    def __init__(self, links: list[str]) -> None:
        self._links = {None, *links}
        self._known_labels: set[tuple[str, ...]] = set()
        self._now = 0.0
        self.count = 0

    def accepts(self, event: dict[str, Any]) -> bool:
        """Return whether `event` is a valid `Event`, and the next one by its id and its time."""
        try:
            kind, cause, epoch = event["event"], event["cause"], event["epoch"]
            labels = kind, event["phase"], event["type"], event.get("reason", "")
            valid = (
                event.keys() >= _REQUIRED_FIELDS.get(kind, _COMMON_FIELDS)
                and type(event["id"]) is int
                and event["id"] == self.count
                and type(event["t_ms"]) in (float, int)
                and self._now <= event["t_ms"] < _MAX_TIME_MS
                and (cause is None or (type(cause) is int and 0 <= cause < self.count))
                and (epoch is None or (type(epoch) is int and -1 <= epoch < 2**63))
                and is_count(event.get("bytes", 0))
                and event["link"] in self._links
                and event.get("peer") in self._links
                and type(event["payload"]) is dict
                and (labels in self._known_labels or self._accept_new_labels(labels))
                and (_OPTIONAL_FIELDS.keys().isdisjoint(event) or _present_fields_pass(event, _OPTIONAL_FIELDS))
                and (kind != "fault" or _present_fields_pass(event["payload"], _FAULT_PAYLOAD))
                and (kind != "spin" or _is_spin_payload(event["payload"]))
            )
        except (KeyError, TypeError):
            return False
        if valid:
            self.count, self._now = self.count + 1, event["t_ms"]
        return bool(valid)

    def _accept_new_labels(self, labels: tuple[str, ...]) -> bool:
        """Return whether a new combination of event, phase, type and reason is acceptable, and remember it.

        Each label may become a row of a printed table, so labels must be short, printable and few.
        """
        self._known_labels.add(labels)
        return len(self._known_labels) <= _MAX_LABEL_SETS and all(
            _is_text(label) and len(label) <= _MAX_LABEL_LENGTH and label.isprintable() for label in labels
        )


def _present_fields_pass(fields: Mapping[str, Any], tests: Mapping[str, Test]) -> bool:
    return all(test(fields[key]) for key, test in tests.items() if key in fields)


def _is_spin_payload(payload: dict[str, Any]) -> bool:
    """Return whether the payload of a `spin` event is valid. A plug-in may give any reasons for its spin."""
    source = payload["by"]
    if not _is_bit(payload["spin"]):
        return False
    if source not in _SPIN_PAYLOAD_BY_SOURCE:
        return True
    return _SPIN_PAYLOAD_BY_SOURCE[source](payload) and _present_fields_pass(payload, _SPIN_PAYLOAD)


def parse_line(line: bytes) -> dict[str, Any] | None:
    """Return the JSON object in `line`, or None if there is none, it is nested too deeply, or its text is not valid."""
    try:
        value = json.loads(line.decode())
        if b"\\" in line and b"\\ud" in line.lower():
            # An escape such as \ud800 can be half of a surrogate pair, which UTF-8 cannot hold. Then this raises.
            json.dumps(value, ensure_ascii=False).encode()
    except (ValueError, RecursionError):
        return None
    # Counting brackets is quick, and spares almost every line the slow walk through its value.
    if type(value) is not dict or (line.count(b"[") + line.count(b"{") > _MAX_NESTING and _too_deep(value)):
        return None
    return value


def _too_deep(value: Any) -> bool:
    level = [value]
    for _ in range(_MAX_NESTING):
        level = [
            item
            for outer in level
            for item in (outer.values() if type(outer) is dict else outer)
            if type(item) in (dict, list)
        ]
    return bool(level)
