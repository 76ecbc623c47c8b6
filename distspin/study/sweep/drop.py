"""Running one drop of a study: the task that a worker receives, and the record that it sends back.

A drop is one random network. All the methods of the study run on it, and each gives one row of `drops.csv`.
"""

import gc
from dataclasses import dataclass, field
from typing import Any

from distspin.errors import InputError
from distspin.inputs.networks.build import build_network
from distspin.inputs.scenario.keys import Scenario
from distspin.radio.network.model import RadioNetwork
from distspin.study.compare.compare import compare_methods
from distspin.study.compare.comparison import Method
from distspin.study.compare.methods import unused_by
from distspin.study.sweep.histograms import stored_form
from distspin.study.sweep.traffic_record import stored_traffic, traffic_row

_COLLECT_GARBAGE_ABOVE_LINKS = 50
_WINDOW_COUNTS_PER_LINK = 10_000
"""The histogram of a time window is scaled to this, so that drops weigh the same however long their windows are."""

_COPIED_FIELDS = (
    "utility",
    "converged",
    "convergence_ms",
    "convergences",
    "mean_convergence_ms",
    "cold_start_ms",
    "cold_start_messages",
    "repair_ms",
    "repair_messages",
    "repair_spins_changed",
    "spins_changed",
    "max_children",
    "proven_optimal",
)
"""These fields of a method's result go into its row unchanged."""

Record = dict[str, Any]
"""The outcome of one drop, which is one line of the sweep's journal.

It has `point`, `drop` and `seed`. A finished drop also has `rows` and `histograms`, each by method, and may have
`window_histograms`, `traffic` and `notes`. A drop that failed has an `error` instead.
"""


@dataclass(frozen=True)
class Drop:
    """All that a worker needs to run one drop. The fields from `methods` on are the study's keys of those names."""

    point: int
    index: int
    scenario: Scenario
    network: RadioNetwork | None
    """A network that was read from files travels here, so that workers need no shared disk. Otherwise it is None."""
    methods: list[str]
    optimal_max_links: int
    gain_share: bool = True
    max_links: dict[str, int] = field(default_factory=dict)

    def record(self, **fields: Any) -> Record:
        """Return a record that names this drop and holds `fields`."""
        return {"point": self.point, "drop": self.index, "seed": self.scenario.seed, **fields}


def run_drop(drop: Drop) -> Record:
    """Run the methods on the drop. An error is recorded and not raised, so that the sweep goes on."""
    try:
        return drop.record(**_measure(drop))
    except Exception as error:
        return drop.record(error=str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}")


def _measure(drop: Drop) -> dict[str, Any]:
    """Compare the methods, and return the fields of the drop's record."""
    scenario = drop.scenario
    network = build_network(scenario) if drop.network is None else drop.network
    methods = [method for method in drop.methods if _is_small_enough(network, method, drop)]
    comparison = compare_methods(
        scenario,
        network,
        [*methods, "random"],
        with_shares=drop.gain_share,
        with_baseline=False,
        without_traffic=() if "random" in methods else ("random",),
    )
    if len(network) > _COLLECT_GARBAGE_ABOVE_LINKS:
        gc.collect()  # Agents and their hosts form reference cycles, which would pile up from drop to drop.
    random_rates = comparison.methods["random"]["rates"]
    in_every_row: dict[str, Any] = {
        "links": comparison.link_count,
        "random_utility": comparison.random_utility,
        "random_mean_mbps": random_rates["mean_mbps"],
        "random_p5_mbps": random_rates["p5_mbps"],
    }
    if drop.gain_share:
        reference = comparison.reference
        in_every_row |= {
            "best_utility": reference["utility"],
            "reference_method": reference["method"],
            "reference_proven": reference["kind"] == "optimum",
        }
    fields: dict[str, Any] = {
        "rows": {
            method: in_every_row | _row(comparison.methods[method], len(network), comparison.link_count)
            for method in methods
        },
        "histograms": {method: stored_form(histogram) for method, histogram in comparison.histograms.items()},
    }
    # Notes on unused keys are left to the study, which knows whether another point of the grid uses the key.
    unused_key_notes = unused_by(methods, [scenario])
    notes = [note for note in comparison.notes if note not in unused_key_notes]
    if comparison.traffic:
        fields["traffic"] = stored_traffic(comparison.traffic)
        for method, traffic in comparison.traffic.items():
            fields["rows"][method] |= traffic_row(traffic)
        if not any(row["files"] for row in fields["rows"].values()):
            notes.append("No file arrived, so the drop adds nothing to the throughputs and delays of files.")
    if notes:
        fields["notes"] = notes
    if comparison.window_histograms:
        total = _WINDOW_COUNTS_PER_LINK * len(network)
        fields["window_histograms"] = {
            method: stored_form(histogram * (total / (histogram.counts.sum() or 1)))
            for method, histogram in comparison.window_histograms.items()
        }
    return fields


def _is_small_enough(network: RadioNetwork, method: str, drop: Drop) -> bool:
    """Tell whether the study's limits on size let `method` run on this network."""
    if method == "optimal" and len(network.cells) > drop.optimal_max_links:
        return False
    return method not in drop.max_links or len(network) <= drop.max_links[method]


def _row(result: Method, links: int, links_at_end: int) -> dict[str, Any]:
    """Flatten one method's result into the columns of `drops.csv`, leaving out those that have no value."""
    row: dict[str, Any] = {name: result.get(name) for name in _COPIED_FIELDS} | dict(result["rates"])
    if signalling := result.get("signalling"):
        phases = signalling["by_phase"]
        row |= {
            "messages": signalling["messages"],
            "bytes": signalling["bytes"],
            "delivered_bytes": signalling.get("delivered_bytes"),
            "bytes_per_link": signalling["bytes"] / links,
            "delivered_bytes_per_link": signalling["delivered_bytes"] / links,
            "busiest_link_bytes": signalling["busiest_link"]["bytes"],
            "discovery_messages": phases["discovery"]["messages"] + phases["discovery"].get("bundled", 0),
            "tree_messages": phases["tree"]["messages"] + phases["tree"].get("bundled", 0),
            "tree_bytes": phases["tree"]["bytes"],
            "refine_bytes": phases["refine"]["bytes"] if "refine" in phases else 0,
        }
        if (upkeep := signalling.get("upkeep_bytes_per_s")) is not None:
            row["upkeep_bytes_per_s_per_link"] = upkeep / links_at_end
    if result.get("converged"):  # Otherwise the spins had not stopped changing.
        row["last_spin_change_ms"] = result["last_spin_change_ms"]
    if "restarts" in result:
        row["restarts"] = sum(result["restarts"].values())
    if payoff := result.get("payoff"):
        row |= {name: payoff.get(name) for name in ("net_gain", "break_even_ms", "window_ms")}
        for prefix in ("", "random_"):
            for rate in ("mean_mbps", "p5_mbps", "throughput_mbps"):
                row[f"window_{prefix}{rate}"] = payoff.get(prefix + rate)
    return {name: value for name, value in row.items() if value is not None}
