"""A scenario: every key, its range and its default. `docs/scenarios.md` explains them."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, SerializerFunctionWrapHandler, model_serializer, model_validator

from distspin.inputs.scenario.network_keys import NetworkKeys
from distspin.inputs.scenario.presets import FRAME_PRESETS, PRESETS
from distspin.protocol.registry import BuiltInKeys
from distspin.radio.frame import Frame
from distspin.radio.modem import Modem
from distspin.radio.utility import Utility, find_utility
from distspin.section import Section

LONGEST_MS = 1e9

LinkId = Annotated[str, BeforeValidator(lambda value: str(value) if type(value) is int else value)]
Delay = Annotated[float, Field(ge=0, le=LONGEST_MS)]
Period = Annotated[float, Field(ge=0.001, le=LONGEST_MS)]
Share = Annotated[float, Field(ge=0, le=1)]
Decibels = Annotated[float, Field(ge=-200, le=200)]


class ProtocolKeys(BuiltInKeys):
    """`[protocol]`: what the agents run. Each protocol's own keys are in its folder."""

    name: str = "mst-dp"
    utility: str = "proportional-fair"
    neighbor_threshold_db: Decibels | None = None
    measurement_error_db: float = Field(default=0, ge=0, le=50)
    inr_step_db: float = Field(default=0, ge=0, le=50)
    sensing_floor_db: Decibels | None = None
    sensing_resolution_db: float = Field(default=0.5, ge=0, le=50)
    retransmit_ms: Period | None = None
    heartbeat_ms: Period | None = None
    suspect_after_tries: int | None = Field(default=None, ge=1)
    reoptimize_period_ms: Period | None = None
    reoptimize_change_db: Annotated[float, Field(gt=0)] | Literal[False] = 3.0
    options: dict[str, bool | int | float | str] = Field(default_factory=dict)


class ControlKeys(Section):
    """`[control]`: the channel that carries the agents' messages."""

    kind: Literal["backhaul", "air"] = "backhaul"
    loss: Share = 0
    duplicate: Share = 0
    burst_length: float = Field(default=1, ge=1, le=1e6)
    processing_ms: Delay = 0

    preset: Literal["ideal", "fibre", "dsl", "wireless"] | None = None
    latency_ms: Delay = 1
    jitter_ms: Delay = 0
    bitrate_mbps: float | None = Field(default=None, ge=1e-6)
    reorder: Share = 0
    reorder_ms: Delay | None = None

    air_share: float = Field(default=0.1, gt=0, lt=1)
    slot_bytes: int = Field(default=64, ge=64, le=65_535)
    decode_sinr_db: Decibels = 3
    sensitivity_margin_db: float = Field(default=3, ge=0, le=100)
    backoff_slots: float | None = Field(default=None, gt=1, le=1e6)

    @model_validator(mode="before")
    @classmethod
    def _fill_from_preset(cls, keys: Any) -> Any:
        if isinstance(keys, dict) and isinstance(keys.get("preset"), str):
            return PRESETS.get(keys["preset"], {}) | keys
        return keys

    @model_validator(mode="after")
    def _bursts_can_reach_the_loss(self) -> Self:
        if self.burst_length > 1 and self.burst_length / (self.burst_length + 1) < self.loss < 1:
            needed = self.loss / (1 - self.loss)
            raise ValueError(f"a loss of {self.loss:g} needs burst_length = 1, or {needed:.3g} or more")
        return self


class DataKeys(Section):
    """`[data]`: the TDD frames."""

    frames: int = Field(default=1000, ge=1, le=10**9)
    bandwidth_mhz: float = Field(default=10, ge=1e-6, le=1e6)
    frame_ms: Period = 1
    timeline_frames: int | None = Field(default=None, ge=1, le=10**6)
    snr_gap_db: float = Field(default=0, ge=0, le=50)
    max_bps_hz: float | None = Field(default=None, ge=0.001)
    fading: Literal["rayleigh", "rician", "none"] = "rayleigh"
    rician_k_db: float = Field(default=10, ge=-30, le=60)
    preset: Literal["50/50", "75/25", "dddsu"] | None = None
    downlink_share: float = Field(default=0.5, ge=0.01, le=0.99)
    guard_share: float = Field(default=0, ge=0, le=0.9)

    @model_validator(mode="before")
    @classmethod
    def _fill_from_preset(cls, keys: Any) -> Any:
        if isinstance(keys, dict) and isinstance(keys.get("preset"), str):
            preset = keys["preset"].lower()
            if preset not in FRAME_PRESETS:
                raise ValueError(
                    f"the preset {keys['preset'][:40]!r} is not known. Choose from {', '.join(FRAME_PRESETS)}, or set "
                    "downlink_share, such as 0.8 for 80/20"
                )
            return FRAME_PRESETS[preset] | keys | {"preset": preset}
        return keys

    @model_serializer(mode="wrap")
    def _without_implied_shares(self, serialize: SerializerFunctionWrapHandler) -> dict[str, Any]:
        """Leave out a share that is the preset's or the default, so that it does not override a later preset."""
        implied = FRAME_PRESETS[self.preset or "50/50"]
        return {key: value for key, value in serialize(self).items() if (key, value) not in implied.items()}

    @property
    def modem(self) -> Modem:
        """Return how far the radios fall short of Shannon's formula."""
        return Modem(self.snr_gap_db, self.max_bps_hz)

    @property
    def frame(self) -> Frame:
        """Return how a frame is divided."""
        return Frame(self.downlink_share, self.guard_share)


class TrafficKeys(Section):
    """`[traffic]`: files that arrive at random and wait in queues. Without this table, no queue is ever empty."""

    load_mbps: float = Field(default=4, ge=0, le=1e6)
    downlink_fraction: Share = 0.5
    load_scale: float = Field(default=1, gt=0, le=1e6)
    file_kb: float = Field(default=100, ge=0.01, le=1e9)
    duration_ms: Annotated[float, Field(ge=1, le=LONGEST_MS)] = 10_000
    duplex: str = "fixed"
    dynamic_period_ms: Delay = 0
    borrow_harm_limit: float = Field(default=0.1, gt=0, le=1e12)
    borrow_tone_share: float = Field(default=0.02, ge=0, le=0.9)


_REQUIRED_KEYS = {"outage": ("duration_ms",), "drift": ("duration_ms", "correlation_ms"), "move": ("by_m",)}
_OPTIONAL_KEYS = {"drift": ("step_ms", "sigma_db"), "move": ("duration_ms", "step_ms")}
_ACTIONS = ("crash", "recover", "join", "leave", "outage", "drift", "move")


class Event(Section):
    """One of `[[events]]`: a time and exactly one action."""

    at_ms: Delay
    crash: LinkId | None = None
    recover: LinkId | None = None
    join: LinkId | None = None
    leave: LinkId | None = None
    outage: Annotated[list[Annotated[list[LinkId], Field(min_length=1)]], Field(min_length=1)] | None = None
    drift: Literal[True] | None = None
    move: LinkId | None = None

    duration_ms: Period | None = None
    correlation_ms: Period | None = None
    step_ms: Period | None = None
    sigma_db: float | None = Field(default=None, gt=0, le=30)
    by_m: Annotated[list[Annotated[float, Field(ge=-1e7, le=1e7)]], Field(min_length=2, max_length=2)] | None = None

    @property
    def action(self) -> str:
        """Return the name of the one action that the event has."""
        return next(name for name in _ACTIONS if getattr(self, name) is not None)

    @model_validator(mode="after")
    def _one_action_with_its_keys(self) -> Self:
        given = [name for name, value in self if value is not None and name != "at_ms"]
        if sum(name in _ACTIONS for name in given) != 1:
            raise ValueError(f"give exactly one of {', '.join(_ACTIONS)}")
        needed = _REQUIRED_KEYS.get(self.action, ())
        for name in needed:
            if name not in given:
                raise ValueError(f"{self.action} needs {name}; add it")
        for name in given:
            if name not in (self.action, *needed, *_OPTIONAL_KEYS.get(self.action, ())):
                raise ValueError(f"{name} does not go with {self.action}; remove it")
        return self


class Scenario(Section):
    """The checked keys of a scenario, as attributes. It cannot be changed, and `load_scenario` makes one.

    Attributes
    ----------
    seed
        The seed of everything that is random.
    duration_ms
        The length of the window over which the payoff is judged. With 0, distspin chooses it.
    time_limit_ms
        The simulated time after which a run that has not converged stops.
    network, protocol, control, data
        The tables of those names, each with its keys as attributes.
    traffic
        The table of that name, or None if the queues are never empty.
    events
        The crashes, joins, outages, drifts and moves.

    Examples
    --------
    >>> scenario = distspin.load_scenario("lossy")
    >>> scenario.protocol.name, scenario.data.frames
    ('mst-dp', 1000)
    """

    format: Literal[1] = 1
    description: str = ""
    seed: int = Field(default=1, ge=0, lt=2**63)
    duration_ms: Delay = 0
    time_limit_ms: Period | None = None
    network: NetworkKeys
    protocol: ProtocolKeys = Field(default_factory=ProtocolKeys)
    control: ControlKeys = Field(default_factory=ControlKeys)
    data: DataKeys = Field(default_factory=DataKeys)
    traffic: TrafficKeys | None = None
    events: list[Event] = Field(default_factory=list)


def utility_of(scenario: Scenario) -> Utility:
    """Return the scenario's utility, at the rates that its radios can reach."""
    return scenario.data.modem.utility(find_utility(scenario.protocol.utility))


def gains_vary(scenario: Scenario) -> bool:
    """Return whether any event changes the network's gains."""
    return any(event.action in ("drift", "move") for event in scenario.events)
