"""One drop of a study: all that a worker needs, and what it sends back."""

import gc
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from distspin.errors import InputError
from distspin.inputs.networks.build import build_network
from distspin.inputs.scenario.keys import Scenario
from distspin.radio.network.model import RadioNetwork
from distspin.radio.rates.statistics import Histogram
from distspin.study.compare.comparison import Method
from distspin.study.compare.methods import compare_methods, unused_by

COARSE = 32
"""So many of a histogram's bins are stored as one: 16 an octave, which is enough to pool a percentile."""

_COLLECT_ABOVE_LINKS = 50
_WINDOW_COUNTS = 10_000
"""A window's histogram is stored with so many counts a link, so that drops weigh the same however long they last."""

Record = dict[str, Any]
"""`point`, `drop` and `seed`, then by method `rows`, `histograms` and any `window_histograms`, and any `notes`.

A drop that failed has an `error` instead.
"""


@dataclass(frozen=True)
class Drop:
    """It carries any network that came from files, so that workers need no shared disk."""

    point: int
    index: int
    scenario: Scenario
    network: RadioNetwork | None
    methods: list[str]
    optimal_max_links: int
    gain_share: bool = True
    max_links: dict[str, int] = field(default_factory=dict)

    def record(self, **fields: Any) -> Record:
        """A line of the journal."""
        return {"point": self.point, "drop": self.index, "seed": self.scenario.seed, **fields}


def run_drop(drop: Drop) -> Record:
    """Never raises: a failure is recorded, and the study goes on."""
    try:
        return drop.record(**_measure(drop))
    except Exception as error:
        return drop.record(error=str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}")


def _measure(drop: Drop) -> dict[str, Any]:
    scenario = drop.scenario
    network = build_network(scenario) if drop.network is None else drop.network
    small = len(network.cells) <= drop.optimal_max_links
    methods = [method for method in drop.methods if method != "optimal" or small]
    methods = [method for method in methods if len(network) <= drop.max_links.get(method, len(network))]
    comparison = compare_methods(
        scenario, network, [*methods, "random"], with_shares=drop.gain_share, with_baseline=False
    )
    if len(network) > _COLLECT_ABOVE_LINKS:
        gc.collect()  # agents and their hosts form cycles, which would pile up from drop to drop
    random = comparison.methods["random"]["rates"]
    shared: dict[str, Any] = {
        "links": comparison.link_count,
        "random_utility": comparison.random_utility,
        "random_mean_mbps": random["mean_mbps"],
        "random_p5_mbps": random["p5_mbps"],
    }
    if drop.gain_share:
        reference = comparison.reference
        shared |= {
            "best_utility": reference["utility"],
            "reference_method": reference["method"],
            "reference_proven": reference["kind"] == "optimum",
        }
    found: dict[str, Any] = {
        "rows": {method: shared | _row(comparison.methods[method], len(network)) for method in methods},
        "histograms": {method: _coarse(histogram) for method, histogram in comparison.histograms.items()},
    }
    idle = unused_by(methods, [scenario])  # the plan says which keys do nothing at any point
    if notes := [note for note in comparison.notes if note not in idle]:
        found["notes"] = notes
    if comparison.window_histograms:
        found["window_histograms"] = {
            method: _coarse(histogram * (_WINDOW_COUNTS * len(network) / (histogram.counts.sum() or 1)))
            for method, histogram in comparison.window_histograms.items()
        }
    return found


def _row(answer: Method, links: int) -> dict[str, Any]:
    names = (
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
    row: dict[str, Any] = {name: answer.get(name) for name in names} | dict(answer["rates"])
    if signalling := answer.get("signalling"):
        phases = signalling["by_phase"]
        row |= {
            "messages": signalling["messages"],
            "bytes": signalling["bytes"],
            "delivered_bytes": signalling.get("delivered_bytes"),
            "bytes_per_link": signalling["bytes"] / links,
            "delivered_bytes_per_link": signalling["delivered_bytes"] / links,
            "busiest_link_bytes": signalling["busiest_link"]["bytes"],
            **{f"{p}_messages": phases[p]["messages"] + phases[p].get("bundled", 0) for p in ("discovery", "tree")},
            "tree_bytes": phases["tree"]["bytes"],
            "refine_bytes": phases["refine"]["bytes"] if "refine" in phases else 0,
        }
    if payoff := answer.get("payoff"):
        rates = ("mean_mbps", "p5_mbps", "throughput_mbps")
        row |= {name: payoff.get(name) for name in ("net_gain", "break_even_ms", "window_ms")}
        row |= {f"window_{whose}{name}": payoff.get(whose + name) for whose in ("", "random_") for name in rates}
    return {name: value for name, value in row.items() if value is not None}


def _coarse(histogram: Histogram) -> list[int]:
    """The first coarse bin's number, then the counts."""
    first, offset = divmod(histogram.first, COARSE)
    counts = np.bincount((offset + np.arange(len(histogram.counts))) // COARSE, histogram.counts)
    return [first, *np.diff(counts.cumsum().round(), prepend=0).astype(np.int64).tolist()]
