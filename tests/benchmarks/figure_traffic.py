"""The tables of docs/figures.md on traffic."""

import itertools
from functools import reduce
from operator import add

import numpy as np
from figure_measurements import play_queues
from figure_tools import DROPS, rounded, table

from distspin.results.traffic.figures import upt_quantiles
from distspin.results.traffic.records import FILE_FIGURES

REFERENCE_DROPS, TRAFFIC_SEEDS, RESAMPLES = 60, 20, 400
SHORT_DELAYS, LONG_DELAYS = "under 200 ms", "200 ms or more"
TWELVE_LINKS = {"network.link_count": 12, "traffic.duration_ms": 6000}
BORROW, DYNAMIC = {"traffic.duplex": "borrow"}, {"traffic.duplex": "dynamic"}
UNRESTRAINED = BORROW | {"traffic.borrow_harm_limit": 1e12, "traffic.borrow_tone_share": 0}
# The figures of an independent implementation, in the order of the columns of the table `traffic-reference`.
INDEPENDENT = {
    "`fixed`, `aligned`": ("27.8 / 8.2 / 95", "22.2 / 0.50 / 809", "16.3 / 0.00 / 2,633"),
    "`fixed`, best": ("28.0 / 8.8 / 89", "23.9 / 2.8 / 264", "18.6 / 0.85 / 790"),
    "`dynamic`": ("54.5 / 16 / 49", "42.2 / 0.26 / 1,015", "30.3 / 0.00 / 3,295"),
    "`borrow`, `aligned`": ("53.2 / 17 / 48", "40.6 / 2.2 / 302", "31.5 / 0.31 / 1,097"),
    "`borrow`, best": ("53.1 / 17 / 46", "42.1 / 5.6 / 137", "35.1 / 2.4 / 315"),
}


class Pool:
    """The files of several drops together."""

    def __init__(self, drops):
        self.drops = drops

    @classmethod
    def of(cls, work, keys, spins, drops):
        keys = dict(sorted((TWELVE_LINKS | work.size({}, {"traffic.duration_ms": 500}) | keys).items()))
        return cls(work.kept(play_queues, [(keys, spins, seed) for seed in work.seeds(drops)]))

    def mean(self, name, weight=None):
        """Return the mean of a figure over the drops, weighted by another figure if one is named."""
        summaries = [summary for summary, _ in self.drops]
        return np.average([each[name] for each in summaries], weights=weight and [each[weight] for each in summaries])

    def figures(self):
        """Return the mean and the 5th percentile of the throughput per file, and the 95th percentile of the delay."""
        histograms = reduce(add, (histograms for _, histograms in self.drops))
        (p5_mbps,), (p95_ms,) = upt_quantiles(histograms, np.array([0.05])), histograms.delay_ms.quantiles([0.95])
        return self.mean("mean_upt_mbps", "files"), p5_mbps, p95_ms

    def text(self):
        mean_mbps, p5_mbps, p95_ms = self.figures()
        return f"{rounded(mean_mbps)} / {p5_mbps:.2f} / {rounded(p95_ms)}"

    def resampled(self):
        """Return the `figures` of resamples of the drops. Pools of one size get the same resamples."""
        picks = np.random.default_rng(0).integers(len(self.drops), size=(RESAMPLES, len(self.drops)))
        return np.array([Pool([self.drops[drop] for drop in pick]).figures() for pick in picks])


@table("long")
def traffic_reference(work):
    loads = {
        "1 Mbit/s": {"traffic.load_mbps": 1},
        "4 Mbit/s": {"traffic.load_mbps": 4},
        "0.6 Mbit/s, asymmetric": {"traffic.load_mbps": 0.6, "network.asymmetric_fraction": 1},
    }
    yield "rule, spins", *loads
    for title, keys, spins in (
        ("`fixed`, `aligned`", {}, "aligned"),
        ("`fixed`, `random`", {}, "random"),
        ("`fixed`, best", {}, "best"),
        ("`dynamic`", DYNAMIC, "aligned"),
        ("`dynamic`, a period of 10 ms", DYNAMIC | {"traffic.dynamic_period_ms": 10}, "aligned"),
        ("`borrow`, `aligned`", BORROW, "aligned"),
        ("`borrow`, `random`", BORROW, "random"),
        ("`borrow`, best", BORROW, "best"),
        ("`borrow` with no tones, best", UNRESTRAINED, "best"),
    ):
        yield title, *(Pool.of(work, load | keys, spins, REFERENCE_DROPS).text() for load in loads.values())
        if title in INDEPENDENT:
            yield "*independent*", *(f"*{text}*" for text in INDEPENDENT[title])


@table("long")
def traffic_load(work):
    study = work.study("load", work.size({}, {"traffic.duration_ms": 300}))
    loads = sorted({row["traffic.load_mbps"] for row in study.sweep.summary})
    yield "frame", "rule, spins", *(f"{load:g} Mbit/s" for load in loads)
    for (frame, share), (title, rule, method, prefix) in itertools.product(
        (("50/50", 0.5), ("75/25", 0.75)),
        (
            ("`fixed`, `aligned`", "fixed", "aligned", ""),
            ("`fixed`, `random`", "fixed", "random", ""),
            ("`fixed`, `distributed`", "fixed", "distributed", ""),
            ("`fixed`, `optimal`", "fixed", "optimal", ""),
            ("`dynamic`", "fixed", "optimal", "dynamic_"),
            ("`borrow`, `aligned`", "borrow", "aligned", ""),
            ("`borrow`, `optimal`", "borrow", "optimal", ""),
        ),
    ):
        fields = []
        for load in loads:
            metrics = "mean_upt_mbps", "p5_upt_pooled_mbps"
            rows = (study.summary(method, prefix + metric, share, rule, load) for metric in metrics)
            fields.append(
                " / ".join(f"{row['estimate']:.1f}{'†' if row['depends_on_duration'] else ''}" for row in rows)
            )
        yield frame, title, *fields


@table("long")
def borrow(work):
    def with_interval(value, resampled, form):
        low, high = np.percentile(resampled, [2.5, 97.5])
        return f"{value:{form}} ({low:{form}} to {high:{form}})"

    yield (
        "case",
        "drops",
        "busy share",
        "mean, over `dynamic`",
        "5th percentile, Mbit/s",
        "less that of `dynamic`",
        "less that of `fixed`",
    )
    for title, keys, drops in (
        ("4 Mbit/s", {}, REFERENCE_DROPS),
        ("1 Mbit/s", {"traffic.load_mbps": 1}, REFERENCE_DROPS),
        ("12 Mbit/s", {"traffic.load_mbps": 12}, DROPS),
        ("4 Mbit/s, 75/25", {"data.preset": "75/25", "traffic.downlink_fraction": 0.75}, DROPS),
        ("4 Mbit/s, cells of 3 links", {"network.links_per_cell": 3}, DROPS),
        ("4 Mbit/s, files of 1.5 kB, 0.5 s", {"traffic.file_kb": 1.5, "traffic.duration_ms": 500}, DROPS),
    ):
        keys = {"traffic.load_mbps": 4} | keys
        pools = [
            Pool.of(work, keys | rule, spins, drops)
            for rule, spins in ((BORROW, "best"), (DYNAMIC, "aligned"), ({}, "best"))
        ]
        ours, dynamic, fixed = (np.array(pool.figures()) for pool in pools)
        our_samples, dynamic_samples, fixed_samples = (pool.resampled() for pool in pools)
        yield (
            title,
            len(pools[0].drops),
            f"{pools[0].mean('busy_share'):.2f}",
            with_interval(ours[0] / dynamic[0], our_samples[:, 0] / dynamic_samples[:, 0], ".2f"),
            f"{ours[1]:.2f}",
            with_interval(ours[1] - dynamic[1], our_samples[:, 1] - dynamic_samples[:, 1], "+.1f"),
            with_interval(ours[1] - fixed[1], our_samples[:, 1] - fixed_samples[:, 1], "+.1f"),
        )


@table("long")
def traffic_errors(work):
    """Measure how often a run's interval holds the median of many runs on the same network."""
    covered = {SHORT_DELAYS: [], LONG_DELAYS: []}
    for rule, seed in itertools.product(("fixed", "dynamic"), work.seeds(DROPS)):
        keys = {"network.link_count": 12, "traffic.load_mbps": 3, "traffic.duplex": rule}
        calls = [(keys, "best", seed, other) for other in range(work.size(TRAFFIC_SEEDS, 3))]
        runs = [summary for summary, _ in work.kept(play_queues, calls)]
        values, errors = (
            np.array([[each[name] for name in FILE_FIGURES] for each in found], dtype=float)
            for found in (runs, [run["errors"] for run in runs])
        )
        hits = np.where(np.isnan(errors), np.nan, abs(values - np.median(values, axis=0)) <= errors)
        for run, row in zip(runs, hits, strict=True):
            covered[SHORT_DELAYS if run["p95_delay_ms"] < 200 else LONG_DELAYS].append(row)
    yield "the run's 95% delay", "runs", "mean throughput", "5th percentile", "median delay", "95% delay"
    for title, rows in covered.items():
        yield title, len(rows), *(f"{share:.0%}" for share in np.nanmean(rows or [[np.nan] * 4], axis=0))
