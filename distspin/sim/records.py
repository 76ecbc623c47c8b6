"""The types of the dicts in which a result reports the control messages. `docs/formats.md` explains each field."""

from typing import Any, NotRequired, TypeAlias, TypedDict

MaybeNone: TypeAlias = Any
"""Marks a field that every simulation fills, but that is None in a saved run which did not measure it.

As in typeshed, `int | MaybeNone` lets the code that handles a new simulation use the number without a test for None.
"""


class Traffic(TypedDict):
    """A number of transmissions, and their total size."""

    messages: int
    bytes: int
    bundled: NotRequired[int]
    """The packets of a type or phase that were sent inside bundles. They count in `bytes`, and not in `messages`."""


class TypeTraffic(Traffic):
    """The transmissions of one type of message."""

    phase: str


class LinkTraffic(Traffic):
    """The transmissions that one link sent or received."""

    link: str


class Signalling(Traffic):
    """All transmissions of a run. Each makes one copy for each addressee, which is delivered, lost or in flight."""

    by_phase: dict[str, Traffic]
    by_type: dict[str, TypeTraffic]
    busiest_link: LinkTraffic
    retransmissions: int
    copies: int
    duplicated: int
    delivered: int
    lost: int
    in_flight: int
    delivered_bytes: int | MaybeNone
    detects_failures: NotRequired[bool | None]
    """Whether the links sent heartbeats. This and the next field are unknown for a run of an earlier release."""
    upkeep_bytes_per_s: NotRequired[float | None]
    """What all links together send at rest. It is None where `sim.upkeep` has nothing to measure."""


class Convergence(Traffic):
    """One time that the network settled, with the transmissions that it took."""

    cause: str
    epoch: int
    start_ms: float
    end_ms: float
    duration_ms: float
    spins_changed: int | MaybeNone
    protocol_messages: int | MaybeNone
    """The messages other than acknowledgements and heartbeats, whether sent alone or in a bundle."""


Wait = TypedDict("Wait", {"link": str, "peer": str | None, "for": str})
"""What a link was waiting for at the time limit."""
