"""Statistics of rates: means, quantiles and sampling errors.

Rates are counted in histograms, so the memory does not grow with the number of frames. Every quantile of rates, the
5th percentile included, is computed by `binned_quantiles`.
"""

from dataclasses import dataclass
from typing import Any, NotRequired, TypedDict

import numpy as np
from numpy.typing import NDArray

from distspin.radio.arrays import Floats, Ints

# A rate's bin is its float32 bit pattern without the sign and the lowest 14 bits. That leaves the exponent and 9 bits,
# so there are 512 bins in an octave, and each is under 0.2% wide at any scale.
_DISCARDED_BITS = 14
_WITHOUT_SIGN = 0x7FFFFFFF
_FLOAT32_EXPONENT_BIAS = 127

GROUPS = 20
"""A sampling error is estimated from the spread between this many groups of frames."""
_STUDENT_T = 2.093  # for a 95% interval at GROUPS - 1 degrees of freedom

# The groups use coarser bins, 8 in an octave, over the 96 octaves from 2^-70 to 2^26 Mbit/s.
_BINS_PER_COARSE_BIN = 64
_FIRST_COARSE_BIN = 8 * (_FLOAT32_EXPONENT_BIAS - 70)
_COARSE_BINS = 8 * 96


def binned_quantiles(counts: NDArray[Any], edges: Floats, shares: Floats) -> Floats:
    """Return the rates below which `shares` of the counts lie, as (histograms, shares).

    Each row of `counts` is a histogram over the bins between `edges`. Within a bin, the rate is interpolated linearly.
    """
    cumulative = counts.cumsum(axis=1)
    targets = shares * cumulative[:, -1:]
    bins = np.array([row.searchsorted(target) for row, target in zip(cumulative, targets, strict=True)])
    rows = np.arange(len(counts))[:, None]
    low, high = edges[bins], edges[bins + 1]
    rates: Floats = high - (high - low) * (cumulative[rows, bins] - targets) / counts[rows, bins]
    return rates


def fifth_percentiles(counts: NDArray[Any], edges: Floats) -> Floats:
    """Return the 5th percentile of each row of `counts`, which is a histogram over the bins between `edges`."""
    return binned_quantiles(counts, edges, np.array([0.05]))[:, 0]


@dataclass(frozen=True, eq=False)
class Histogram:
    """Counts of rates in consecutive bins, of which the lowest has the number `first`."""

    first: int
    counts: NDArray[Any]
    """Whole numbers, unless the rates were weighted."""

    @classmethod
    def of(cls, rates: Floats, weights: Floats | None = None) -> "Histogram":
        """Count `rates`, which must not be negative. `weights` has one weight for each column."""
        bins = _bins(rates).ravel()
        first = int(bins.min()) if bins.size else 0
        return cls(first, np.bincount(bins - first, _weight_of_each(weights, rates)))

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
        """Return the rates below which `shares` of the counts lie, or zeros if the histogram is empty."""
        if not len(self.counts):
            return np.zeros(len(shares))
        rates: Floats = binned_quantiles(self.counts[None], self._edges(), shares)[0]
        return rates

    def fifth_percentile(self) -> float:
        """Return the rate below which 5% of the counts lie, or zero if the histogram is empty."""
        if not len(self.counts):
            return 0.0
        return float(fifth_percentiles(self.counts[None], self._edges())[0])

    def _edges(self) -> Floats:
        return bin_edges(self.first + np.arange(len(self.counts) + 1))


def _bins(rates: Floats) -> Ints:
    """Return the number of each rate's bin."""
    return (rates.astype(np.float32, copy=False).view(np.int32) & _WITHOUT_SIGN) >> _DISCARDED_BITS


def _weight_of_each(weights: Floats | None, rates: Floats) -> Floats | None:
    """Repeat the columns' `weights` for every row of `rates`, and flatten them."""
    return None if weights is None else np.broadcast_to(weights, rates.shape).ravel()


def bin_edges(bins: Ints) -> Floats:
    """Return the lowest rate of each bin."""
    return (bins << _DISCARDED_BITS).astype(np.int32).view(np.float32).astype(float)


class FrameGroups:
    """The rates of frames, kept in `GROUPS` groups that take one frame each in rotation.

    The spread between the groups gives the sampling error of a gain, which is the ratio of a rate to a baseline's.
    """

    def __init__(self) -> None:
        self._frames = 0
        self._sums, self._counts = np.zeros(GROUPS), np.zeros((GROUPS, _COARSE_BINS))

    def add(self, rates: Floats, weights: Floats | None = None) -> None:
        """Add the rates of the next frames, as (links, frames). `weights` has one weight for each frame."""
        group = (self._frames + np.arange(rates.shape[1])) % GROUPS
        self._frames += rates.shape[1]
        self._sums += np.bincount(group, rates.sum(axis=0, dtype=float) * (1 if weights is None else weights), GROUPS)
        coarse_bin = (_bins(rates) // _BINS_PER_COARSE_BIN - _FIRST_COARSE_BIN).clip(0, _COARSE_BINS - 1)
        flat_index = (coarse_bin + group * _COARSE_BINS).ravel()
        self._counts += np.bincount(flat_index, _weight_of_each(weights, rates), self._counts.size).reshape(GROUPS, -1)

    def merge(self, other: "FrameGroups", weight: float) -> None:
        """Add all the frames of `other`, each with `weight`."""
        self._sums += other._sums * weight
        self._counts += other._counts * weight

    def gain_errors(self, baseline: "FrameGroups") -> tuple[float | None, float | None]:
        """Return half the width of the 95% interval of the gain over `baseline`, in the mean and the 5th percentile.

        Each is None if there are too few frames. The method is a jackknife. It leaves out the same group on both
        sides, because both had the same fading.
        """
        if not self._counts.any(axis=1).all():
            return None, None
        with np.errstate(divide="ignore", invalid="ignore"):
            gains = self._leave_one_out() / baseline._leave_one_out()
            errors = _STUDENT_T * np.sqrt((GROUPS - 1) * gains.var(axis=1))
        mean, fifth = (float(error) if np.isfinite(error) else None for error in errors)
        return mean, fifth

    def _leave_one_out(self) -> Floats:
        """Return the mean and the 5th percentile with each group left out in turn, as (2, GROUPS)."""
        counts = (self._counts.sum(axis=0) - self._counts).clip(0)
        edges = bin_edges((_FIRST_COARSE_BIN + np.arange(_COARSE_BINS + 1)) * _BINS_PER_COARSE_BIN)
        return np.stack([(self._sums.sum() - self._sums) / counts.sum(axis=1), fifth_percentiles(counts, edges)])


def ratio_error(samples: Floats, baseline: Floats) -> float:
    """Return half the width of the 95% interval of the ratio of two means, from `GROUPS` paired samples.

    It is 0 if neither side's samples vary, as with means from a formula.
    """
    if not baseline.any() or not (np.ptp(samples) or np.ptp(baseline)):
        return 0.0
    residuals = samples - baseline * (samples.sum() / baseline.sum())
    return float(_STUDENT_T * residuals.std(ddof=1) / np.sqrt(GROUPS) / baseline.mean())


class RateSummary(TypedDict):
    """The `rates` field of a result. It has the two directions only if the frame is not the paper's."""

    mean_mbps: float
    p5_mbps: float
    jain: float
    throughput_mbps: float
    downlink_mbps: NotRequired[float]
    uplink_mbps: NotRequired[float]
    downlink_p5_mbps: NotRequired[float]
    uplink_p5_mbps: NotRequired[float]


@dataclass(frozen=True, eq=False)
class Rates:
    """The statistics of two-way sum-rates in Mbit/s, over links and frames."""

    link_mean_mbps: Floats
    histogram: Histogram
    groups: FrameGroups
    """Empty unless sampling errors were asked for."""
    directions: "tuple[Rates, Rates] | None" = None
    """What the downlink and the uplink each add to these rates, if the frame is not the paper's."""

    def summary(self, air_share: float = 0.0) -> RateSummary:
        """Return the `rates` field of a result. `air_share` is the fraction of air time that control messages take."""
        means = self.link_mean_mbps
        mean = float(means.mean()) if len(means) else 0.0
        summary: RateSummary = {
            "mean_mbps": mean,
            "p5_mbps": self.histogram.fifth_percentile(),
            "jain": mean**2 / float((means**2).mean()) if mean else 1.0,
            "throughput_mbps": mean / 2 * (1 - air_share),
        }
        if self.directions:
            down, up = (rates.summary() for rates in self.directions)
            summary["downlink_mbps"], summary["uplink_mbps"] = down["mean_mbps"], up["mean_mbps"]
            summary["downlink_p5_mbps"], summary["uplink_p5_mbps"] = down["p5_mbps"], up["p5_mbps"]
        return summary

    def direction_columns(self, prefix: str = "") -> dict[str, list[float]]:
        """Return each link's means by direction, as columns of the table `rates`. The paper's frame has none."""
        if not self.directions:
            return {}
        down, up = self.directions
        return {
            f"{prefix}downlink_mbps": down.link_mean_mbps.tolist(),
            f"{prefix}uplink_mbps": up.link_mean_mbps.tolist(),
        }
