"""The names of all that a sweep measures, with the labels that plots give them.

`drops.csv` has a row for each drop (one random network) and method. `summary.csv` estimates each metric over the drops.
"""

import math

from distspin.results.traffic.records import FileFigure, Rival

RIVALS: dict[Rival, str] = {"baseline": "baseline spins", "dynamic": "dynamic TDD"}
"""What a method is compared with under traffic, with the name that each has in tables and plots."""
FILE_GROUPS = {
    "": "",
    "downlink_": ", downlink",
    "uplink_": ", uplink",
    **{f"{rival}_": f", {name}" for rival, name in RIVALS.items()},
}
"""The groups of files that have metrics of their own: the prefix of these metrics, and what their labels add."""
POOLED_NAMES: dict[FileFigure, str] = {
    "p5_upt_mbps": "p5_upt_pooled_mbps",
    "median_delay_ms": "median_delay_pooled_ms",
    "p95_delay_ms": "p95_delay_pooled_ms",
}
"""The name of each percentile when it is taken over the files of all drops."""


def _for_each_group(labels: dict[str, str]) -> dict[str, str]:
    """Name and label some metrics for each of `FILE_GROUPS`. A label has `{}` where it names the group."""
    return {
        prefix + name: label.format(group) for prefix, group in FILE_GROUPS.items() for name, label in labels.items()
    }


_TRAFFIC_MEANS = {
    "files": "Files that arrive in a drop",
    "offered_mbps": "Offered load per link (Mbit/s)",
    "served_mbps": "Served load per link (Mbit/s)",
    "busy_share": "Share of the time in which a link sends",
    "overloaded_link_count": "Overloaded links in a drop",
    **_for_each_group(
        {
            "served_share": "Share of the offered load that is served{}",
            "mean_upt_mbps": "Mean throughput of a file{} (Mbit/s)",
            "p5_upt_mbps": "5th-percentile throughput of a file{}, per drop then averaged (Mbit/s)",
            "median_delay_ms": "Median delay{}, per drop then averaged (ms)",
            "p95_delay_ms": "95th-percentile delay{}, per drop then averaged (ms)",
        }
    ),
}
_TRAFFIC_DERIVED = {
    **_for_each_group(
        {
            "p5_upt_pooled_mbps": "5th-percentile throughput of a file{}, pooled (Mbit/s)",
            "median_delay_pooled_ms": "Median delay{}, pooled (ms)",
            "p95_delay_pooled_ms": "95th-percentile delay{}, pooled (ms)",
        }
    ),
    "mean_upt_gain_over_baseline": "Mean throughput of a file over the baseline's (ratio)",
    "p5_upt_gain_over_baseline": "5th-percentile throughput of a file over the baseline's, pooled (ratio)",
    "mean_upt_gain_over_dynamic": "Mean throughput of a file over dynamic TDD's (ratio)",
    "p5_upt_gain_over_dynamic": "5th-percentile throughput of a file over dynamic TDD's, pooled (ratio)",
}
TRAFFIC = _TRAFFIC_MEANS | _TRAFFIC_DERIVED
"""The metrics that a drop has only if its scenario has traffic."""
TRAFFIC_COLUMNS = (*_TRAFFIC_MEANS, "baseline_method", "depends_on_duration")
"""The columns that traffic adds to `drops.csv`."""

MEANS = {
    "utility": "Utility",
    "mean_mbps": "Mean two-way sum-rate per link (Mbit/s)",
    "p5_mbps": "5th-percentile rate, per drop then averaged (Mbit/s)",
    "jain": "Jain's index",
    "throughput_mbps": "Throughput per link (Mbit/s)",
    "downlink_mbps": "Downlink's part of the mean two-way sum-rate (Mbit/s)",
    "uplink_mbps": "Uplink's part of the mean two-way sum-rate (Mbit/s)",
    "downlink_p5_mbps": "5th percentile of the downlink, per drop then averaged (Mbit/s)",
    "uplink_p5_mbps": "5th percentile of the uplink, per drop then averaged (Mbit/s)",
    "messages": "Signalling (messages)",
    "bytes": "Signalling (bytes)",
    "busiest_link_bytes": "Busiest link, sent and received (bytes)",
    "discovery_messages": "Discovery (messages)",
    "tree_messages": "Tree phase (messages)",
    "tree_bytes": "Tree phase (bytes)",
    "refine_bytes": "Refinement (bytes)",
    "converged": "Share of drops converged",
    "convergence_ms": "Convergence time (ms)",
    "convergences": "Convergences in the run",
    "max_children": "Most children of one link, D",
    "proven_optimal": "Share of drops proven optimal",
    "net_gain": "Net throughput over random spins (ratio)",
    "delivered_bytes": "Signalling delivered (bytes)",
    "spins_changed": "Spins changed after the first convergence",
    "reference_proven": "Share of drops whose reference is proven optimal",
    "window_ms": "Window (ms)",
    "window_mean_mbps": "Mean rate over the window (Mbit/s)",
    "window_p5_mbps": "5th-percentile rate over the window, per drop then averaged (Mbit/s)",
    "window_throughput_mbps": "Net throughput per link over the window (Mbit/s)",
    "bytes_per_link": "Sent per link (bytes)",
    "delivered_bytes_per_link": "Delivered per link (bytes)",
    "mean_convergence_ms": "Mean time that a convergence takes (ms)",
    "cold_start_ms": "Cold start (ms)",
    "cold_start_messages": "Cold start (messages beyond acknowledgements and heartbeats)",
    "repair_ms": "Repair (ms)",
    "repair_messages": "Repair (messages beyond acknowledgements and heartbeats)",
    "repair_spins_changed": "Spins changed by repair",
    "restarts": "Restarts in the run",
    "last_spin_change_ms": "Last change of a spin (ms)",
    "upkeep_bytes_per_s_per_link": "Sent per link at rest (bytes/s)",
    **_TRAFFIC_MEANS,
}
"""These metrics are columns of `drops.csv`, and the summary gives their mean over the drops.

The exception is `net_gain`. Where the drops hold both throughputs, it is a ratio of means, like the other gains.
Under traffic, the served shares and the mean throughputs of files are means over the files of all drops.
"""

DERIVED = {
    "p5_pooled_mbps": "5th-percentile rate, pooled (Mbit/s)",
    "mean_gain": "Mean rate over random spins (ratio)",
    "p5_gain_pooled": "5th-percentile gain, pooled (ratio)",
    "p5_gain_per_drop": "5th-percentile gain, per drop then averaged (ratio)",
    "gain_share": "Share of the reference's gain",
    "window_p5_pooled_mbps": "5th-percentile rate over the window, pooled (Mbit/s)",
    "window_mean_gain": "Mean rate over the window, over random spins (ratio)",
    "window_p5_gain_pooled": "5th-percentile gain over the window, pooled (ratio)",
}
"""These metrics are only in the summary, because they are computed from all drops together."""

LABELS = MEANS | DERIVED | TRAFFIC
BY_DIRECTION = ("downlink_mbps", "uplink_mbps", "downlink_p5_mbps", "uplink_p5_mbps")
"""The metrics that a drop has only if its frame is not the paper's."""
SETTLED = frozenset(
    {
        "utility",
        "mean_mbps",
        "p5_mbps",
        "jain",
        "throughput_mbps",
        *BY_DIRECTION,
        *(name for name in DERIVED if "window" not in name),
    }
)
"""The metrics that describe the network as it stands at the end, with the last spins."""

PROPORTIONS = frozenset({"converged", "proven_optimal", "reference_proven"})
"""The metrics that are true or false in each drop."""
RANGES = {"utility": (-math.inf, math.inf), "gain_share": (-math.inf, 1.0), "jain": (0.0, 1.0)} | dict.fromkeys(
    ["busy_share", *(f"{prefix}served_share" for prefix in FILE_GROUPS)], (0.0, 1.0)
)
"""The lowest and highest possible values of these metrics. Every other metric is zero or more."""

BASELINES = (
    "random_utility",
    "best_utility",
    "random_mean_mbps",
    "random_p5_mbps",
    "window_random_mean_mbps",
    "window_random_p5_mbps",
    "window_random_throughput_mbps",
)
"""These columns hold what a method is compared with: random spins, and the best spins known."""

COLUMNS = ("links", *MEANS, "break_even_ms", *BASELINES, "reference_method", "baseline_method", "depends_on_duration")
"""The columns of `drops.csv` between `method` and `error`."""
