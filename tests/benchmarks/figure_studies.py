"""The tables of docs/figures.md that come from the studies `paper-gain`, `paper-rates` and `reoptimization`."""

from figure_tools import ASYMMETRIC, DROPS, LINK_KINDS, SYMMETRIC, table

from distspin.study.sweep.statistics import FEWEST_DROPS

# The figures of an independent implementation, by the number and the kind of the links. The first text is the mean rate
# with random spins and with MST-DP. The second is the gain in the 5th percentile, pooled and per drop.
INDEPENDENT = {
    (10, SYMMETRIC): ("47.5 → 55.8", "2.6, 2.1"),
    (10, ASYMMETRIC): ("5.04 → 6.87", "4.5, 4.2"),
    (100, SYMMETRIC): ("4.00 → 5.66", "3.6, 3.5"),
    (100, ASYMMETRIC): ("0.143 → 0.230", "6.4, 6.5"),
}
GAINS = "p5_gain_pooled", "p5_gain_per_drop"
NEARLY_DOUBLE = dict.fromkeys(GAINS, 1.8)


def paper_gain(work, keys=None):
    """Run the points of the study `paper-gain` that the tables need."""
    return work.study("paper-gain", keys or {"study.grid.network.link_count": [10, 100]}, FEWEST_DROPS)


def paper_rates(work):
    """Run the points of the study `paper-rates` that the tables need."""
    return work.study("paper-rates", {"study.grid.network.link_count": [5, 10, 30]}, FEWEST_DROPS)


def yes_or_no(holds):
    return "yes" if holds else "no"


def claim_row(claim, study, method, point, least_gains):
    """Return the row for one claim, which is confirmed if the intervals of both gains lie above `least_gains`."""
    summaries = {metric: study.summary(method, metric, *point) for metric in GAINS}
    confirmed = all(summaries[metric]["low"] > least_gains[metric] for metric in GAINS)
    intervals = (study.interval(method, metric, *point) for metric in GAINS)
    return claim, summaries["p5_gain_pooled"]["drops"], *intervals, yes_or_no(confirmed)


@table("long")
def paper_gains(work):
    gain, rates = paper_gain(work), paper_rates(work)
    symmetric_gains = {metric: gain.estimate("mst-dp", metric, 10, SYMMETRIC) for metric in GAINS}
    yield "the paper says", "drops", "gain, pooled", "gain, per drop", "confirmed"
    claim = "the 5th-percentile rate nearly doubles at 10 symmetric links"
    yield claim_row(claim, gain, "mst-dp", (10, SYMMETRIC), NEARLY_DOUBLE)
    claim = "asymmetric links gain more: at 10 links"
    yield claim_row(claim, gain, "mst-dp", (10, ASYMMETRIC), symmetric_gains)
    for kind, kind_name in LINK_KINDS.items():
        claim = f"the gain is substantial up to 100 links: {kind_name}"
        yield claim_row(claim, gain, "mst-dp", (100, kind), NEARLY_DOUBLE)
    claim = "exhaustive search gains more than MST-DP: at 10 symmetric links"
    yield claim_row(claim, rates, "optimal", (10,), symmetric_gains)


@table("long")
def paper_trends(work):
    gain, rates = paper_gain(work), paper_rates(work)
    total = {links: links * rates.estimate("mst-dp", "mean_mbps", links) for links in (5, 30)}
    p5 = {links: rates.estimate("mst-dp", "p5_pooled_mbps", links) for links in (5, 30)}
    most = {kind: max(gain.column("mst-dp", "max_children", 100, kind)) for kind in LINK_KINDS}
    mean = {kind: gain.estimate("mst-dp", "max_children", 100, kind) for kind in LINK_KINDS}
    yield "the paper says", "distspin finds", "confirmed"
    yield (
        "more links raise the sum-rate and lower the worst rates",
        f"from 5 to 30 links under MST-DP, the network's total goes from {total[5]:.0f} to {total[30]:.0f} Mbit/s, and "
        f"the pooled 5th percentile from {p5[5]:.3g} to {p5[30]:.3g}",
        yes_or_no(total[30] > total[5] and p5[30] < p5[5]),
    )
    yield (
        "at 100 links no link has over 9 children, and a drop's largest number of children is under 6 on average",
        f"at most {most[SYMMETRIC]}, and {mean[SYMMETRIC]:.1f} on average; "
        f"with asymmetric links, at most {most[ASYMMETRIC]}, and {mean[ASYMMETRIC]:.1f} on average",
        yes_or_no(max(most.values()) <= 9 and max(mean.values()) < 6),
    )


@table("long")
def independent(work):
    grid = {"network.link_count": [10], "network.asymmetric_fraction": [0.0, 1.0]}
    others = {"seed": 2, "data.frames": 50, "study.drops": 10_000, "study.max_link_drops": None, "study.grid": grid}
    yield (
        "links",
        "drops",
        "our mean rate, random → MST-DP, Mbit/s",
        "their mean rate",
        "their gain, pooled and per drop",
    )
    for (links, kind), their_figures in INDEPENDENT.items():
        for keys in (None, others) if links == 10 else (None,):
            study = paper_gain(work, keys)
            random, mst_dp = (study.summary(method, "mean_mbps", links, kind) for method in ("random", "mst-dp"))
            error = (mst_dp["high"] - mst_dp["low"]) / 2
            means = f"{random['estimate']:.3g} → {mst_dp['estimate']:.3g} (±{error:.2g})"
            drops = f"{mst_dp['drops']:,} others" if keys else f"{mst_dp['drops']:,}"
            yield f"{links} {LINK_KINDS[kind]}", drops, means, *their_figures


@table("long")
def reoptimization(work):
    periods = [100, 1600, 6400]
    study = work.study("reoptimization", {"study.drops": DROPS, "study.grid.protocol.reoptimize_period_ms": periods})
    columns = [(100, "backhaul"), (1600, "backhaul"), (6400, "backhaul"), (100, "air"), (6400, "air")]
    yield "correlation time", *(f"{channel}, every {period_ms / 1000:g} s" for period_ms, channel in columns)
    for correlation_ms in (1000, 8000, 64000):
        points = [(period_ms, correlation_ms, channel) for period_ms, channel in columns]
        yield (
            f"{correlation_ms // 1000} s",
            *(f"{study.estimate('distributed', 'net_gain', *point):.2f}" for point in points),
        )
