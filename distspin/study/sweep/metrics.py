"""The names of all that a sweep measures, with the labels that plots give them.

`drops.csv` has a row for each drop (one random network) and method. `summary.csv` estimates each metric over the drops.
"""

import math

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
}
"""These metrics are columns of `drops.csv`, and the summary gives their mean over the drops.

The exception is `net_gain`. Where the drops hold both throughputs, it is a ratio of means, like the other gains.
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

LABELS = MEANS | DERIVED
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
RANGES = {"utility": (-math.inf, math.inf), "gain_share": (-math.inf, 1.0), "jain": (0.0, 1.0)}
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

COLUMNS = ("links", *MEANS, "break_even_ms", *BASELINES, "reference_method")
"""The columns of `drops.csv` between `method` and `error`."""
