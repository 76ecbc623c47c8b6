"""The types of a trace's events, summary and critical path. Callers get them as plain dicts.

`docs/formats.md` explains the fields.
"""

from typing import Any, NotRequired, TypedDict

SENT, ARRIVED, LOST = ("send", "pack"), ("deliver", "unpack"), ("drop", "miss")
"""The names of events. In each pair, the first is for a whole transmission, and the second for a packet in a bundle."""
BUNDLE = "Bundle"
"""The message type of a bundle, which is one transmission over the air that carries several packets."""


class Event(TypedDict):
    """One line of a trace. Only messages have the optional fields."""

    id: int
    t_ms: float
    event: str
    link: str | None
    phase: str
    type: str
    epoch: int | None
    payload: dict[str, Any]
    """Its keys depend on `type`."""
    cause: int | None
    peer: NotRequired[str | None]
    bytes: NotRequired[int]
    copies: NotRequired[int]
    reason: NotRequired[str]
    wait_ms: NotRequired[float]
    seq: NotRequired[int]
    attempt: NotRequired[int]
    part: NotRequired[list[int]]
    bundle: NotRequired[int]


class PhaseSends(TypedDict):
    """The transmissions of one phase."""

    messages: int
    bytes: int
    first_ms: float
    last_ms: float
    bundled: NotRequired[int]


class TypeSends(TypedDict):
    """The transmissions of one message type."""

    phase: str
    messages: int
    bytes: int
    bundled: NotRequired[int]


class TraceSummary(TypedDict):
    """The totals of some events, under the names that a result's `signalling` uses."""

    events: dict[str, int]
    last_ms: float
    epochs: int
    messages: int
    bytes: int
    by_phase: dict[str, PhaseSends]
    by_type: dict[str, TypeSends]
    retransmissions: int
    copies: int
    duplicated: int
    delivered: int
    lost: int
    drops: dict[str, int]
    """The number of lost copies, by the reason for the loss."""
    faults: dict[str, int]


class TimeSplit(TypedDict):
    """A span of time, split into transit and waiting."""

    transit_ms: float
    """The time that messages spent on their way."""
    waiting_ms: float
    """All other time: timers, back-off, queues, processing, and the time before the fault that started the chain."""


class Step(Event, TimeSplit):
    """An event of the critical path, with the time since the one before."""


class CriticalPath(TimeSplit):
    """The chain of causes that ends in the last link's decision."""

    length_ms: float
    """The time of the chain's last event. If the run converged, this is the convergence time."""
    by_phase: dict[str, TimeSplit]
    converged: bool
    """Whether the run converged. If not, the chain ends in the trace's last decision, or else in its last event."""
    steps: list[Step]
