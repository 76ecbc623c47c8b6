"""The dicts within a result. `docs/formats.md` explains each field."""

from typing import Literal, NotRequired, TypedDict

from distspin.radio.rates.statistics import RateSummary


class Setting(TypedDict):
    """What the agents ran, and over which kind of channel."""

    name: str
    tree: str
    utility: str
    control: str


class DataSetting(TypedDict):
    """The keys of `[data]` that turn an SINR into a rate."""

    bandwidth_mhz: float
    snr_gap_db: float
    max_bps_hz: float | None
    fading: Literal["rayleigh", "rician", "none"]
    rician_k_db: float


class Centralized(TypedDict):
    """The agents' answer against centralized MST-DP."""

    utility: float
    same_tree: bool
    matches: bool


class _WholeWindow(TypedDict, total=False):
    """Absent from runs saved by 0.1.0."""

    network_changes: bool
    mean_mbps: float
    p5_mbps: float
    random_mean_mbps: float
    random_p5_mbps: float
    mean_gain_error: float
    p5_gain_error: float | None
    settled_mean_gain_error: float | None
    settled_p5_gain_error: float | None


class Payoff(_WholeWindow):
    """Whether coordinating paid, over the window from time zero."""

    air_share: float
    window_ms: float
    throughput_mbps: float
    random_throughput_mbps: float
    net_gain: float | None
    break_even_ms: float | None


class BestFound(TypedDict):
    """The best spins that are known, against the baseline."""

    method: str
    utility: float
    mean_gain: float | None
    p5_gain: float | None


class Baseline(TypedDict):
    """What the operator of a network with sites or shared radios would do anyway."""

    method: str
    utility: float
    rates: RateSummary
    unknown_cells: list[str]
    best_found: BestFound
    little_to_gain: bool
    payoff: NotRequired[Payoff]


class WindowGain(TypedDict):
    """A protocol against the baseline, over the window from time zero."""

    net_gain: float | None
    mean_gain_error: float
    p5_gain_error: float | None
    break_even_ms: float | None


class AgainstBaseline(TypedDict):
    """An answer against the baseline."""

    utility_gain: float
    better: bool
    mean_gain: float | None
    mean_gain_error: float | None
    p5_gain: float | None
    p5_gain_error: float | None
    changed_radios: int
    losing_links: int
    window: NotRequired[WindowGain]


class Stage(TypedDict):
    """The first so many steps of a plan's changes."""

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
    """What to change. The tables `plan` and `changes` have the details."""

    adopted: bool
    utility: float
    radio_count: int
    whole: Stage
    most: Stage
    losers: list[Loser]
