"""Rate statistics in memory that does not grow with the number of frames."""

from dataclasses import dataclass
from typing import Any, TypedDict

import numpy as np
from numpy.typing import NDArray

from distspin.radio.arrays import Floats, Ints

# A rate's bin is the top of its float32 pattern: the exponent and 9 bits, so under 0.2% wide at any scale.
_SHIFT = 14

GROUPS, _STUDENT = 20, 2.093  # Student's t for 95% at 19 degrees of freedom
# A group's bins are eight an octave, from 2^-70 to 2^26 Mbit/s.
_GROUP_WIDTH, _GROUP_FIRST, _GROUP_BINS = 64, 8 * (127 - 70), 8 * 96


@dataclass(frozen=True, eq=False)
class Histogram:
    """Counts of rates in the consecutive bins that start at `first`."""

    first: int
    counts: NDArray[Any]
    """Whole numbers, unless the rates were weighted."""

    @classmethod
    def of(cls, rates: Floats, weights: Floats | None = None) -> "Histogram":
        """Count `rates`, which are not negative. `weights` are one for each column."""
        bins = _bins(rates).ravel()
        first = int(bins.min()) if bins.size else 0
        return cls(first, np.bincount(bins - first, _spread(weights, rates)))

    def __mul__(self, weight: float) -> "Histogram":
        return Histogram(self.first, self.counts * weight)

    def __add__(self, other: "Histogram") -> "Histogram":
        parts = [part for part in (self, other) if len(part.counts)] or [self]
        first = min(part.first for part in parts)
        last = max(part.first + len(part.counts) for part in parts)
        counts = np.zeros(last - first, dtype=np.result_type(*(part.counts for part in parts)))
        for part in parts:
            counts[part.first - first :][: len(part.counts)] += part.counts
        return Histogram(first, counts)

    def quantiles(self, shares: Floats) -> Floats:
        """The rates below which `shares` of the counts lie, interpolated within a bin."""
        if not len(self.counts):
            return np.zeros(len(shares))
        running = self.counts.cumsum()
        wanted = shares * running[-1]
        at = running.searchsorted(wanted)
        low, high = bin_edges(self.first + at), bin_edges(self.first + at + 1)
        found: Floats = high - (high - low) * (running[at] - wanted) / self.counts[at]
        return found

    def fifth_percentile(self) -> float:
        """The rate below which 5% of the counts lie."""
        return float(self.quantiles(np.array([0.05]))[0])


def _bins(rates: Floats) -> Ints:
    return (rates.astype(np.float32, copy=False).view(np.int32) & 0x7FFFFFFF) >> _SHIFT


def _spread(weights: Floats | None, rates: Floats) -> Floats | None:
    return None if weights is None else np.broadcast_to(weights, rates.shape).ravel()


def bin_edges(bins: Ints) -> Floats:
    """The lowest rate of each bin."""
    return (bins << _SHIFT).astype(np.int32).view(np.float32).astype(float)


class Groups:
    """Frames dealt in turn into `GROUPS` groups, from whose spread comes the sampling error of a gain."""

    def __init__(self) -> None:
        self._frames = 0
        self._sums, self._counts = np.zeros(GROUPS), np.zeros((GROUPS, _GROUP_BINS))

    def add(self, rates: Floats, weights: Floats | None = None) -> None:
        """Take the next frames, as (links, frames)."""
        group = (self._frames + np.arange(rates.shape[1])) % GROUPS
        self._frames += rates.shape[1]
        self._sums += np.bincount(group, rates.sum(axis=0, dtype=float) * (1 if weights is None else weights), GROUPS)
        cells = (_bins(rates) // _GROUP_WIDTH - _GROUP_FIRST).clip(0, _GROUP_BINS - 1) + group * _GROUP_BINS
        self._counts += np.bincount(cells.ravel(), _spread(weights, rates), self._counts.size).reshape(GROUPS, -1)

    def merge(self, other: "Groups", weight: float) -> None:
        """Take all the frames of `other`, each with `weight`."""
        self._sums += other._sums * weight
        self._counts += other._counts * weight

    def gain_errors(self, baseline: "Groups") -> tuple[float | None, float | None]:
        """Half the 95% interval of the gain in the mean and in the 5th percentile; None with too few frames.

        A jackknife that leaves out one group of both at a time, as the two saw the same fading.
        """
        if not self._counts.any(axis=1).all():
            return None, None
        with np.errstate(divide="ignore", invalid="ignore"):
            errors = _STUDENT * np.sqrt((GROUPS - 1) * (self._left_out() / baseline._left_out()).var(axis=1))
        mean, fifth = (float(error) if np.isfinite(error) else None for error in errors)
        return mean, fifth

    def _left_out(self) -> Floats:
        """(2, GROUPS): the mean and the 5th percentile without each group."""
        counts = (self._counts.sum(axis=0) - self._counts).clip(0)
        edges = bin_edges((_GROUP_FIRST + np.arange(_GROUP_BINS + 1)) * _GROUP_WIDTH)
        return np.stack([(self._sums.sum() - self._sums) / counts.sum(axis=1), fifth_percentiles(counts, edges)])


def ratio_error(ours: Floats, baseline: Floats) -> float:
    """Half the 95% interval of the ratio of two means, from `GROUPS` paired samples. It is 0 if those are alike."""
    if not baseline.any() or not (np.ptp(ours) or np.ptp(baseline)):
        return 0.0
    residuals = ours - baseline * (ours.sum() / baseline.sum())
    return float(_STUDENT * residuals.std(ddof=1) / np.sqrt(GROUPS) / baseline.mean())


def fifth_percentiles(counts: Floats, edges: Floats) -> Floats:
    """For each row of `counts`, in the bins between `edges`."""
    running, rows = counts.cumsum(axis=1), np.arange(len(counts))
    wanted = 0.05 * running[:, -1]
    at = (running < wanted[:, None]).sum(axis=1)
    rate: Floats = edges[at + 1] - np.diff(edges)[at] * (running[rows, at] - wanted) / counts[rows, at]
    return rate


class RateSummary(TypedDict):
    """The `rates` field of a result."""

    mean_mbps: float
    p5_mbps: float
    jain: float
    throughput_mbps: float


@dataclass(frozen=True, eq=False)
class Rates:
    """Two-way sum-rates in Mbit/s, over links and frames."""

    link_mean_mbps: Floats
    histogram: Histogram
    groups: Groups
    """Empty unless sampling errors were asked for."""

    def summary(self, air_share: float = 0.0) -> RateSummary:
        """The `rates` field of a result."""
        means = self.link_mean_mbps
        mean = float(means.mean()) if len(means) else 0.0
        return {
            "mean_mbps": mean,
            "p5_mbps": self.histogram.fifth_percentile(),
            "jain": mean**2 / float((means**2).mean()) if mean else 1.0,
            "throughput_mbps": mean / 2 * (1 - air_share),
        }
