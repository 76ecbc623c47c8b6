"""All that an agent has of the world: its settings, and a host that owns time, transport and the radio.

An *agent* is the control software of one link. Its messages travel either on a *backhaul*, which is a separate
network, or *over the air*, in short *mini-slots* at the start of each frame.
"""

import typing
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from typing import Any

from distspin.protocol.wire.message import Message
from distspin.protocol.wire.packet import Packet
from distspin.radio.measurement import Measurement
from distspin.radio.utility import Utility, proportional_fair
from distspin.section import Section


class Host(typing.Protocol):
    """The device. In a simulation it is the link's SimPy process; in a test it can be a list."""

    @property
    def now(self) -> float:
        """The time in ms, which all links share, as their frames are aligned."""

    def transmit(self, packet: Packet) -> None:
        """Hand a packet to the control channel."""

    def broadcast(self, packet: Packet, peers: Collection[int]) -> None:
        """Send a packet in one transmission: on a backhaul to `peers`, and over the air to whoever decodes it."""

    def after(self, delay_ms: float, action: Callable[[], None]) -> None:
        """Call `action` after `delay_ms`."""

    def remind(self, delay_ms: float, action: Callable[[], None]) -> None:
        """Set the timer of a periodic re-optimization.

        So that it can end, a simulation ignores this once the link has measured after the scenario's last event.
        """

    def random(self) -> float:
        """Return a random number that is uniform in [0, 1)."""

    def measure(self) -> Measurement:
        """Return what the link's own nodes receive now. It is the same object for as long as nothing changes."""

    def set_spin(self, spin: int, why: Mapping[str, Any]) -> None:
        """Use `spin` from the next frame on."""

    def note(self, state: str, phase: str, detail: Mapping[str, Any]) -> None:
        """Log a change of state."""

    def note_held(self, event: str, sender: int, message: Message, reason: str) -> None:
        """Log that a message was not handled at once. `event` is "defer" or "discard"."""


@dataclass(frozen=True)
class ProtocolSettings:
    """The settings of the optimization that every protocol shares."""

    keys: Section
    """The scenario's `[protocol]`, of which each protocol reads its own part through `Link.keys`."""
    utility: Utility = proportional_fair
    options: Mapping[str, Any] = field(default_factory=dict)
    inr_step_db: float = 0.0
    """The measured INRs are whole multiples of this, if it is not 0."""
    seed: int = 0
    """The seed of any optimizer that a link runs."""


@dataclass(frozen=True)
class AirSettings:
    """The settings of control over the air."""

    slot_ms: float
    """The mean time from one mini-slot to the next."""
    slot_bytes: int
    backoff_slots: float | None
    """A fixed mean back-off in mini-slots. With None, the back-off follows the load."""
    neighbor_threshold: float
    """The neighbour threshold as a linear INR."""


@dataclass(frozen=True)
class StackSettings:
    """The settings of the layers beneath the protocol. An operator would choose them for the channel."""

    reliable: bool = False
    """Whether packets are acknowledged, and repeated if they are lost."""
    retransmit_ms: float | None = None
    """The shortest timeout of a packet. Over the air, None lets each link derive it from its back-off."""
    hop_ms: float | None = None
    """About how long one message takes. Over the air, None lets each link derive it from its back-off."""
    packet_ms: float = 0.0
    """How long a link's processor is busy with one packet."""
    byte_ms: float = 0.0
    """How long a link's backhaul line is busy with one byte."""
    suspect_after_tries: int = 3
    """After this many unanswered transmissions in a row, a peer is suspected to have failed."""
    most_busy_copies: int = 1
    """A link sends its warning of a long queue up to this many times, because the warning may be lost."""
    detects_failures: bool = False
    """Whether links watch for failures."""
    heartbeat_ms: float | None = None
    """The time between two heartbeats, and between two checks of the measurement."""
    period_ms: float | None = None
    """The period of re-optimization, if there is one."""
    change_db: float | None = None
    """If set, a link optimizes again when an SNR or its interference has moved by this much."""
    resolution_db: float = 0.0
    """By how much interferers that come or go must move a receiver's noise plus interference to be noticed."""
    floor: float = 0.0
    """The linear INR under which interferers are not told apart. With 0, every link that is up is heard."""
    air: AirSettings | None = None
    """The settings of control over the air, or None on a backhaul."""

    @property
    def single_epoch(self) -> bool:
        """Whether nothing can ever start a second epoch."""
        return not (self.detects_failures or self.air or self.period_ms or self.change_db)
