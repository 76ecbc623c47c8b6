"""The types of the rows in a sweep's two tables. `docs/studies.md` explains the columns.

Besides the fields below, each row has one field for every key of the parameter grid, with that key's value.
"""

from typing import NotRequired, Required, TypedDict


class Estimate(TypedDict):
    """The estimate of one metric over the drops, with its 95% interval and the spread of the single drops."""

    metric: str
    drops: int
    estimate: float
    low: float | None
    high: float | None
    why_no_interval: str | None
    drops_min: float | None
    drops_p5: float | None
    drops_median: float | None
    drops_p95: float | None
    drops_max: float | None
    depends_on_duration: NotRequired[bool]
    """Only a metric of traffic has this. It is true for a figure with no steady value, and for a gain in one."""


class SummaryRow(Estimate):
    """A row of `summary.csv`, which estimates one metric for one method at one point of the grid."""

    point: int
    case: NotRequired[str]
    method: str


class DropRow(TypedDict, total=False):
    """A row of `drops.csv`, which describes one method on one drop (one random network).

    It has only the fields that apply to the method. A drop that failed has a single row, with its `error`.
    """

    point: Required[int]
    drop: Required[int]
    seed: Required[int]
    case: str
    error: str
    method: str
    links: int

    utility: float
    random_utility: float
    best_utility: float
    reference_method: str
    reference_proven: bool
    proven_optimal: bool
    max_children: int

    mean_mbps: float
    p5_mbps: float
    jain: float
    throughput_mbps: float
    downlink_mbps: float
    uplink_mbps: float
    downlink_p5_mbps: float
    uplink_p5_mbps: float
    random_mean_mbps: float
    random_p5_mbps: float

    messages: int
    bytes: int
    delivered_bytes: int
    busiest_link_bytes: int
    discovery_messages: int
    tree_messages: int
    tree_bytes: int
    refine_bytes: int
    converged: bool
    convergence_ms: float
    convergences: int
    spins_changed: int
    bytes_per_link: float
    delivered_bytes_per_link: float
    mean_convergence_ms: float
    cold_start_ms: float
    cold_start_messages: int
    repair_ms: float
    repair_messages: int
    repair_spins_changed: int
    restarts: int
    last_spin_change_ms: float
    upkeep_bytes_per_s_per_link: float

    window_ms: float
    window_mean_mbps: float
    window_p5_mbps: float
    window_throughput_mbps: float
    window_random_mean_mbps: float
    window_random_p5_mbps: float
    window_random_throughput_mbps: float
    net_gain: float
    break_even_ms: float

    files: int
    offered_mbps: float
    served_mbps: float
    busy_share: float
    overloaded_link_count: int
    served_share: float
    mean_upt_mbps: float
    p5_upt_mbps: float
    median_delay_ms: float
    p95_delay_ms: float
    downlink_served_share: float
    downlink_mean_upt_mbps: float
    downlink_p5_upt_mbps: float
    downlink_median_delay_ms: float
    downlink_p95_delay_ms: float
    uplink_served_share: float
    uplink_mean_upt_mbps: float
    uplink_p5_upt_mbps: float
    uplink_median_delay_ms: float
    uplink_p95_delay_ms: float
    baseline_served_share: float
    baseline_mean_upt_mbps: float
    baseline_p5_upt_mbps: float
    baseline_median_delay_ms: float
    baseline_p95_delay_ms: float
    dynamic_served_share: float
    dynamic_mean_upt_mbps: float
    dynamic_p5_upt_mbps: float
    dynamic_median_delay_ms: float
    dynamic_p95_delay_ms: float
    baseline_method: str
    depends_on_duration: str
