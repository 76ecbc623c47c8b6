"""Estimates over drops, with 95% intervals from a bootstrap that resamples whole drops."""

from collections.abc import Iterator, Sequence

import numpy as np

from distspin.radio.arrays import Floats
from distspin.radio.rates.statistics import bin_edges, fifth_percentiles
from distspin.radio.streams import stream
from distspin.study.sweep.drop import COARSE, Record
from distspin.study.sweep.metrics import BASELINES, MEANS, PROPORTIONS, RANGES
from distspin.study.sweep.rows import Estimate

RESAMPLES = 1000
_BATCH_CELLS = 2_000_000


def estimates(records: Sequence[Record], method: str) -> Iterator[Estimate]:
    """One for each metric that `method` has in these drops."""
    records = [record for record in records if method in record.get("rows", ())]
    if not records:
        return
    columns = {
        name: np.array([record["rows"][method].get(name, np.nan) for record in records], dtype=float)
        for name in (*MEANS, *BASELINES)
    }
    columns = {name: column for name, column in columns.items() if np.isfinite(column).any()}
    pools = {
        prefix: [_stack([record[f"{prefix}histograms"][name] for record in records]) for name in (method, "random")]
        for prefix in ("", "window_")
        if all(method in record.get(f"{prefix}histograms", ()) for record in records)
    }
    batches = []
    for weights in _resamples(len(records)):
        with np.errstate(invalid="ignore", divide="ignore"):
            mean = {name: _mean(weights, column) for name, column in columns.items()}
            found = {name: mean[name] for name in MEANS if name in mean}
            for prefix, pool in pools.items():
                # The counts are whole numbers, so the product is exact in any order.
                ours, random = (fifth_percentiles(weights @ counts, edges) for counts, edges in pool)
                found[f"{prefix}p5_pooled_mbps"] = ours
                found[f"{prefix}mean_gain"] = mean[f"{prefix}mean_mbps"] / mean[f"{prefix}random_mean_mbps"]
                found[f"{prefix}p5_gain_pooled"] = ours / random
            batches.append(found | _ratios(mean))
    for name in batches[0]:
        values = np.concatenate([batch[name] for batch in batches])
        drops = int(np.isfinite(columns[name]).sum()) if name in columns else len(records)
        if np.isfinite(values[0]):
            low, high = _interval(name, values[np.isfinite(values)], drops) if drops > 1 else (None, None)
            yield {"metric": name, "drops": drops, "estimate": float(values[0]), "low": low, "high": high}


def _interval(metric: str, values: Floats, drops: int) -> tuple[float, float]:
    """From the estimate and its resamples, in that order.

    The resamples' percentiles alone are far too close together with few drops, so the interval is at least Student's
    on their spread. A proportion gets Clopper and Pearson's, which has a width even if all drops agree.
    """
    from scipy.special import betaincinv, stdtrit

    estimate = float(values[0])
    if metric in PROPORTIONS:
        yes = round(estimate * drops)
        return (
            float(betaincinv(yes, drops - yes + 1, 0.025)) if yes else 0.0,
            float(betaincinv(yes + 1, drops - yes, 0.975)) if yes < drops else 1.0,
        )
    half = float(stdtrit(drops - 1, 0.975) * (values - estimate).std() * np.sqrt(drops / (drops - 1)))
    low, high = np.percentile(values, [2.5, 97.5]).tolist()
    least, most = RANGES.get(metric, (0.0, np.inf))
    return min(low, max(estimate - half, least)), max(high, min(estimate + half, most))


def _ratios(mean: dict[str, Floats]) -> dict[str, Floats]:
    """Each is a ratio of means, so that the gains can be set against each other."""
    found: dict[str, Floats] = {"p5_gain_per_drop": mean["p5_mbps"] / mean["random_p5_mbps"]}
    if "best_utility" in mean:
        possible = mean["best_utility"] - mean["random_utility"]
        found["gain_share"] = (mean["utility"] - mean["random_utility"]) / np.where(possible > 1e-9, possible, np.nan)
    if "window_throughput_mbps" in mean:
        found["net_gain"] = mean["window_throughput_mbps"] / mean["window_random_throughput_mbps"]
    return found


def _resamples(drops: int) -> Iterator[Floats]:
    """Rows that say how often each drop is taken: first the sample itself, then the resamples, in batches."""
    yield np.ones((1, drops))
    rng, batch = stream(0, "bootstrap", drops), max(1, _BATCH_CELLS // drops)
    for start in range(0, RESAMPLES, batch):
        picks = rng.integers(0, drops, (min(batch, RESAMPLES - start), drops))
        yield np.array([np.bincount(row, minlength=drops) for row in picks], dtype=float)


def _mean(weights: Floats, column: Floats) -> Floats:
    """Over the drops that have a value. Not by BLAS, whose rounding depends on its number of threads."""
    known = np.isfinite(column)
    taken = weights if known.all() else weights[:, known]
    mean: Floats = np.einsum("rd,d->r", taken, column[known]) / taken.sum(axis=1)
    return mean


def _stack(histograms: Sequence[Sequence[int]]) -> tuple[Floats, Floats]:
    """Counts by drop and bin, and the bins' edges."""
    first = min(histogram[0] for histogram in histograms)
    last = max(histogram[0] + max(len(histogram) - 1, 1) for histogram in histograms)
    counts = np.zeros((len(histograms), last - first))
    for row, (start, *own) in zip(counts, histograms, strict=True):
        row[start - first :][: len(own)] = own
    return counts, bin_edges((first + np.arange(counts.shape[1] + 1)) * COARSE)
