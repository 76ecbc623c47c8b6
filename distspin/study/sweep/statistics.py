"""Estimating each metric over the drops of a sweep, with a 95% confidence interval and the spread of the drops.

The intervals come from a bootstrap that resamples whole drops (random networks), because the links of one network
are not independent. A *pooled* percentile is that of the rates, or the files, of all drops together.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from distspin.radio.arrays import Floats
from distspin.radio.streams import stream
from distspin.study.sweep.drop import Record
from distspin.study.sweep.histograms import Histograms
from distspin.study.sweep.metrics import BASELINES, MEANS, PROPORTIONS, RANGES, TRAFFIC
from distspin.study.sweep.rows import Estimate
from distspin.study.sweep.traffic_pool import TrafficPool

FEWEST_DROPS = 20
"""Fewer drops too often lack the rare ones of a skewed metric, and then their interval misses the true value."""
TOO_FEW, ALL_AGREE, UNBOUNDED = f"fewer than {FEWEST_DROPS} drops", "all drops agree", "the rival may have 0"
"""The reasons for which an estimate may have no interval."""
RESAMPLES = 1000
_WEIGHTS_PER_BATCH = 2_000_000
"""The resamples are computed in batches of about this many weights, which bounds the memory."""
_SMALLEST_GAIN = 1e-9
"""If the reference gains no more utility than this over random spins, a share of its gain is not defined."""
_ROUNDING = 1e-12
"""Values agree if they differ by no more than this share of their size."""


def estimates(records: Sequence[Record], method: str) -> Iterator[Estimate]:
    """Yield an estimate for each metric that `method` has in these drops."""
    records = [record for record in records if method in record.get("rows", ())]
    if not records:
        return
    columns = {
        name: np.array([record["rows"][method].get(name, np.nan) for record in records], dtype=float)
        for name in (*MEANS, *BASELINES)
    }
    columns = {name: column for name, column in columns.items() if np.isfinite(column).any()}
    # The prefix "" stands for the rates of the final network, and "window_" for those over the time window.
    histograms = {
        prefix: (
            Histograms.of([record[f"{prefix}histograms"][method] for record in records]),
            Histograms.of([record[f"{prefix}histograms"]["random"] for record in records]),
        )
        for prefix in ("", "window_")
        if all(method in record.get(f"{prefix}histograms", ()) for record in records)
    }
    traffic = TrafficPool(records, method) if all("traffic" in record for record in records) else None
    with np.errstate(invalid="ignore", divide="ignore"):
        by_drop = _metrics(columns, histograms, traffic, None)
        batches = [_metrics(columns, histograms, traffic, weights) for weights in _resamples(len(records))]
        unsteady = traffic.unsteady_metrics() if traffic else set()
    for name in batches[0]:
        values = np.concatenate([batch[name] for batch in batches])
        estimate = float(values[0])  # The first resample is the sample itself.
        if not np.isfinite(estimate):
            continue
        drops = int((~np.isnan(by_drop[name])).sum()) if name in TRAFFIC else len(records)
        if name in columns:
            drops = int(np.isfinite(columns[name]).sum())
        resampled = values[np.isfinite(values)]
        reason = _why_no_interval(name, values, drops)
        low, high = (None, None) if reason else _interval(name, estimate, resampled, drops)
        least, p5, median, p95, most = _spread(by_drop[name])
        row: Estimate = {
            "metric": name,
            "drops": drops,
            "estimate": estimate,
            "low": low,
            "high": high,
            "why_no_interval": reason,
            "drops_min": least,
            "drops_p5": p5,
            "drops_median": median,
            "drops_p95": p95,
            "drops_max": most,
        }
        if name in TRAFFIC:
            row["depends_on_duration"] = name in unsteady
        yield row


def _metrics(
    columns: dict[str, Floats],
    histograms: dict[str, tuple[Histograms, Histograms]],
    traffic: TrafficPool | None,
    weights: Floats | None,
) -> dict[str, Floats]:
    """Compute each metric for each resample in `weights`, or without weights for each single drop."""
    mean = columns if weights is None else {name: _mean(weights, column) for name, column in columns.items()}
    metrics = {name: mean[name] for name in MEANS if name in mean}
    for prefix, (of_method, of_random) in histograms.items():
        p5 = of_method.quantile(0.05, weights)
        metrics[f"{prefix}p5_pooled_mbps"] = p5
        metrics[f"{prefix}mean_gain"] = mean[f"{prefix}mean_mbps"] / mean[f"{prefix}random_mean_mbps"]
        metrics[f"{prefix}p5_gain_pooled"] = p5 / of_random.quantile(0.05, weights)
    return metrics | _ratios(mean) | (traffic.metrics(weights) if traffic else {})


def _spread(by_drop: Floats) -> Sequence[float | None]:
    """Return the minimum, the 5th, 50th and 95th percentiles and the maximum of the drops that have a value."""
    known = by_drop[np.isfinite(by_drop)]
    if not known.size:
        return None, None, None, None, None
    percentiles: list[float] = np.percentile(known, [0, 5, 50, 95, 100]).tolist()
    return percentiles


def _why_no_interval(metric: str, values: Floats, drops: int) -> str | None:
    """Return the reason why these drops support no 95% interval, or None. `values` has those of the resamples."""
    if metric in PROPORTIONS:
        return None
    if drops < FEWEST_DROPS:
        return TOO_FEW
    if np.isinf(values).any():
        return UNBOUNDED
    resampled = values[~np.isnan(values)]
    # An interval without a width would claim that no further drop can differ.
    return ALL_AGREE if np.ptp(resampled) <= _ROUNDING * np.abs(resampled).max() else None


def _interval(metric: str, estimate: float, resampled: Floats, drops: int) -> tuple[float, float]:
    """Return the 95% interval of a metric, given its values in the resamples.

    This is Student's t interval on the spread of the resamples, with two corrections that only widen it. It reaches
    further on the side to which the resamples are skewed, by Hall's cubic transformation of t. It also
    spans the middle 95% of the resamples. A proportion gets the Clopper–Pearson interval, which holds for any number
    of drops.
    """
    from scipy.special import betaincinv, stdtrit

    if metric in PROPORTIONS:
        successes = round(estimate * drops)
        return (
            float(betaincinv(successes, drops - successes + 1, 0.025)) if successes else 0.0,
            float(betaincinv(successes + 1, drops - successes, 0.975)) if successes < drops else 1.0,
        )
    t = float(stdtrit(drops - 1, 0.975))
    standard_error = float(resampled.std() * np.sqrt(drops / (drops - 1)))
    skewness = float((((resampled - resampled.mean()) / resampled.std()) ** 3).mean())
    below = max(t, _skewed_quantile(t, skewness)) * standard_error
    above = max(t, -_skewed_quantile(-t, skewness)) * standard_error
    low, high = np.percentile(resampled, [2.5, 97.5]).tolist()
    least, most = RANGES.get(metric, (0.0, np.inf))
    return min(low, max(estimate - below, least)), max(high, min(estimate + above, most))


def _skewed_quantile(quantile: float, skewness: float) -> float:
    """Turn a quantile of Student's t into that of the t statistic of an estimate with this skewness.

    Hall's transformation, T + gT²/3 + g²T³/27 + g/6 for the skewness g, makes the statistic T symmetric. This is its
    inverse, in a form that does not divide by g.
    """
    centred = quantile - skewness / 6
    root = float(np.cbrt(1 + skewness * centred))
    return 3 * centred / (root**2 + root + 1)


def _ratios(mean: dict[str, Floats]) -> dict[str, Floats]:
    """Compute the remaining gains. Each is a ratio of means, so that the gains can be compared with each other."""
    ratios: dict[str, Floats] = {"p5_gain_per_drop": mean["p5_mbps"] / mean["random_p5_mbps"]}
    if "best_utility" in mean:
        gain = mean["utility"] - mean["random_utility"]
        best_gain = mean["best_utility"] - mean["random_utility"]
        ratios["gain_share"] = gain / np.where(best_gain > _SMALLEST_GAIN, best_gain, np.nan)
    if "window_throughput_mbps" in mean:
        ratios["net_gain"] = mean["window_throughput_mbps"] / mean["window_random_throughput_mbps"]
    return ratios


def _resamples(drops: int) -> Iterator[Floats]:
    """Yield batches of weights, where `weights[r, d]` says how often resample r takes drop d.

    The first batch is the sample itself, which takes each drop once.
    """
    yield np.ones((1, drops))
    rng, batch = stream(0, "bootstrap", drops), max(1, _WEIGHTS_PER_BATCH // drops)
    for start in range(0, RESAMPLES, batch):
        picks = rng.integers(0, drops, (min(batch, RESAMPLES - start), drops))
        yield np.array([np.bincount(row, minlength=drops) for row in picks], dtype=float)


def _mean(weights: Floats, column: Floats) -> Floats:
    """Return the mean of `column` in each resample, over the drops that have a value."""
    known = np.isfinite(column)
    taken = weights if known.all() else weights[:, known]
    # A matrix product would use BLAS, whose rounding depends on its number of threads.
    mean: Floats = np.einsum("rd,d->r", taken, column[known]) / taken.sum(axis=1)
    return mean
