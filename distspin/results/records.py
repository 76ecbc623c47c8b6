"""The types of the dicts within a result. `docs/formats.md` and `docs/plans.md` explain each field.

The *baseline* is the slots that the operator of a real network would use with no coordination. The *window* is the
time from zero, with convergence, drift and faults in it.
"""

from typing import Literal, NotRequired, TypedDict

from distspin.inputs.scenario.keys import DataKeys
from distspin.radio.frame import EQUAL_SLOTS, Frame
from distspin.radio.rates.statistics import RateSummary
from distspin.sim.records import MaybeNone


class Setting(TypedDict):
    """The protocol that the links ran, and the kind of control channel that they used."""

    name: str
    tree: str
    utility: str
    control: str


class FrameSetting(TypedDict, total=False):
    """The division of a frame. A share is left out if it is the paper's."""

    downlink_share: float
    guard_share: float


def frame_setting(frame: Frame) -> FrameSetting:
    """Return the shares in which `frame` differs from the paper's."""
    setting: FrameSetting = {}
    if frame.downlink_share != EQUAL_SLOTS.downlink_share:
        setting["downlink_share"] = frame.downlink_share
    if frame.guard_share != EQUAL_SLOTS.guard_share:
        setting["guard_share"] = frame.guard_share
    return setting


def frame_of(setting: FrameSetting | None) -> Frame:
    """Return the frame of a result, given its field `data` or `frame`."""
    shares = setting or {}
    return Frame(
        shares.get("downlink_share", EQUAL_SLOTS.downlink_share), shares.get("guard_share", EQUAL_SLOTS.guard_share)
    )


class DataSetting(FrameSetting):
    """The keys of `[data]` that turn an SINR into a rate."""

    bandwidth_mhz: float
    snr_gap_db: float
    max_bps_hz: float | None
    fading: Literal["rayleigh", "rician", "none"]
    rician_k_db: float


def data_setting(data: DataKeys) -> DataSetting:
    """Return the `data` field of a result."""
    return {
        "bandwidth_mhz": data.bandwidth_mhz,
        "snr_gap_db": data.snr_gap_db,
        "max_bps_hz": data.max_bps_hz,
        "fading": data.fading,
        "rician_k_db": data.rician_k_db,
        **frame_setting(data.frame),
    }


class Centralized(TypedDict):
    """How the protocol's spins compare with those of centralized MST-DP."""

    utility: float
    same_tree: bool
    matches: bool


class Payoff(TypedDict):
    """Whether coordinating paid over the window, compared with random spins."""

    air_share: float
    window_ms: float
    network_changes: bool | None
    mean_mbps: float
    p5_mbps: float | MaybeNone
    random_mean_mbps: float
    random_p5_mbps: float | MaybeNone
    throughput_mbps: float
    random_throughput_mbps: float
    net_gain: float | None
    break_even_ms: float | None
    mean_gain_error: float | None
    p5_gain_error: float | None
    settled_mean_gain_error: float | None
    settled_p5_gain_error: float | None


class BestFound(TypedDict):
    """How the best known spins compare with the baseline."""

    method: str
    utility: float
    mean_gain: float | None
    p5_gain: float | None


class BaselineRates(TypedDict):
    """What the operator of a network with sites or shared radios would do anyway."""

    method: str
    utility: float
    rates: RateSummary
    unknown_cells: list[str]


class BaselineSummary(BaselineRates):
    """The baseline, and how much the best known spins would add to it."""

    best_found: BestFound
    little_to_gain: bool
    payoff: NotRequired[Payoff]


class WindowGain(TypedDict):
    """How a protocol compares with the baseline over the window."""

    net_gain: float | None
    mean_gain_error: float
    p5_gain_error: float | None
    break_even_ms: float | None


class RateGains(TypedDict):
    """The ratios of two methods' rates. Each error is half the 95% interval that the fading leaves."""

    mean_gain: float | None
    mean_gain_error: float | None
    p5_gain: float | None
    p5_gain_error: float | None


class AgainstBaseline(RateGains):
    """How a method's spins compare with the baseline."""

    utility_gain: float
    better: bool
    changed_radios: int
    losing_links: int
    window: NotRequired[WindowGain]


class Stage(TypedDict):
    """What the first `steps` steps of a plan change, and their share of its gain in utility."""

    steps: int
    cells: int
    radios: int
    gain_share: float


class Loser(TypedDict):
    """A link that is slower under the plan."""

    link: str
    mean_mbps: float
    baseline_mean_mbps: float


class PlanSummary(TypedDict):
    """What a plan changes, in totals. The tables `plan` and `changes` have the details."""

    adopted: bool
    utility: float
    radio_count: int
    whole: Stage
    most: Stage
    losers: list[Loser]


class Alternative(AgainstBaseline):
    """Other spins than the plan's, against the same baseline."""

    kept_share: float | None
    """Their gain in utility, as a share of the plan's. It is None if the plan gains no utility."""


class WithoutHubFlips(Alternative):
    """What is left of a plan if the cells with a hub stay as they are."""

    flipped_hubs: list[str]


class World(TypedDict):
    """What the plan gains over the baseline if the interference is not as modelled. Both are held fixed."""

    kind: Literal["isolation", "shadowing", "blocked"]
    change_db: float
    draw: int
    utility_gain: float
    kept_share: float | None
    mean_gain: float | None
    p5_gain: float | None


class LinkAtRisk(TypedDict):
    """A link that loses badly by the plan in some world, with its rates in the world where it loses most."""

    link: str
    world: int
    """The place of that world in the list of worlds, from 0."""
    mean_mbps: float
    baseline_mean_mbps: float


class RiskySite(TypedDict):
    """A site at which the plan puts radios that hear each other newly in opposite slots."""

    site: str
    radios: list[str]


class Risks(TypedDict):
    """What may go wrong with a plan."""

    frames: int
    worlds: list[World]
    links: list[LinkAtRisk]
    sites: list[RiskySite]
