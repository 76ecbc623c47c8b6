"""Estimating each metric over the drops of a sweep, with a 95% confidence interval.

The intervals come from a bootstrap that resamples whole drops (random networks), because the links of one network
are not independent. A *pooled* percentile is that of the rates of all drops together.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from distspin.radio.arrays import Floats
from distspin.radio.rates.statistics import bin_edges, fifth_percentiles
from distspin.radio.streams import stream
from distspin.study.sweep.drop import BINS_PER_STORED_BIN, Record
from distspin.study.sweep.metrics import BASELINES, MEANS, PROPORTIONS, RANGES
from distspin.study.sweep.rows import Estimate

RESAMPLES = 1000
_WEIGHTS_PER_BATCH = 2_000_000
"""The resamples are computed in batches of about this many weights, which bounds the memory."""
_SMALLEST_GAIN = 1e-9
"""If the reference gains no more utility than this over random spins, a share of its gain is not defined."""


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
        prefix: {
            name: _Histograms.of([record[f"{prefix}histograms"][name] for record in records])
            for name in (method, "random")
        }
        for prefix in ("", "window_")
        if all(method in record.get(f"{prefix}histograms", ()) for record in records)
    }
    batches = []
    for weights in _resamples(len(records)):
        with np.errstate(invalid="ignore", divide="ignore"):
            mean = {name: _mean(weights, column) for name, column in columns.items()}
            metrics = {name: mean[name] for name in MEANS if name in mean}
            for prefix, by_method in histograms.items():
                p5 = by_method[method].pooled_p5(weights)
                metrics[f"{prefix}p5_pooled_mbps"] = p5
                metrics[f"{prefix}mean_gain"] = mean[f"{prefix}mean_mbps"] / mean[f"{prefix}random_mean_mbps"]
                metrics[f"{prefix}p5_gain_pooled"] = p5 / by_method["random"].pooled_p5(weights)
            batches.append(metrics | _ratios(mean))
    for name in batches[0]:
        values = np.concatenate([batch[name] for batch in batches])
        estimate = float(values[0])  # The first resample is the sample itself.
        drops = int(np.isfinite(columns[name]).sum()) if name in columns else len(records)
        if np.isfinite(estimate):
            low, high = _interval(name, estimate, values[np.isfinite(values)], drops) if drops > 1 else (None, None)
            yield {"metric": name, "drops": drops, "estimate": estimate, "low": low, "high": high}


def _interval(metric: str, estimate: float, resampled: Floats, drops: int) -> tuple[float, float]:
    """Return the 95% interval of a metric, given its values in the resamples.

    With few drops, the percentiles of the resamples are far too close together. So the interval is at least as wide
    as Student's t interval on their spread. A proportion gets the Clopper–Pearson interval, which has a width even
    if all drops agree.
    """
    from scipy.special import betaincinv, stdtrit

    if metric in PROPORTIONS:
        successes = round(estimate * drops)
        return (
            float(betaincinv(successes, drops - successes + 1, 0.025)) if successes else 0.0,
            float(betaincinv(successes + 1, drops - successes, 0.975)) if successes < drops else 1.0,
        )
    half_width = float(stdtrit(drops - 1, 0.975) * (resampled - estimate).std() * np.sqrt(drops / (drops - 1)))
    low, high = np.percentile(resampled, [2.5, 97.5]).tolist()
    least, most = RANGES.get(metric, (0.0, np.inf))
    return min(low, max(estimate - half_width, least)), max(high, min(estimate + half_width, most))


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


class _Histograms(NamedTuple):
    """The rate histograms of one method in all drops, on common bins."""

    counts: Floats
    """The counts by drop and bin."""
    edges: Floats

    @staticmethod
    def of(stored: Sequence[Sequence[int]]) -> "_Histograms":
        """Align histograms as the journal stores them: the number of the first bin, followed by the counts."""
        first = min(histogram[0] for histogram in stored)
        last = max(histogram[0] + max(len(histogram) - 1, 1) for histogram in stored)
        counts = np.zeros((len(stored), last - first))
        for row, (start, *drop_counts) in zip(counts, stored, strict=True):
            row[start - first :][: len(drop_counts)] = drop_counts
        return _Histograms(counts, bin_edges(np.arange(first, last + 1) * BINS_PER_STORED_BIN))

    def pooled_p5(self, weights: Floats) -> Floats:
        """Return the pooled 5th-percentile rate in each resample."""
        # The counts are whole numbers, so this product is exact in any order of summation.
        return fifth_percentiles(weights @ self.counts, self.edges)
