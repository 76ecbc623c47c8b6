"""Histograms as a sweep's journal stores them, and their percentiles in single drops or pooled over many."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from distspin.radio.arrays import Floats
from distspin.radio.rates.statistics import Histogram, bin_edges, binned_quantiles

_BINS_PER_STORED_BIN = 32
"""This many bins of a histogram are stored as one. That leaves 16 an octave, enough for a pooled percentile."""


def stored_form(histogram: Histogram) -> list[int]:
    """Merge a histogram's bins into wider ones. Return the number of the first wide bin, followed by the counts."""
    first, offset = divmod(histogram.first, _BINS_PER_STORED_BIN)
    wide_bins = (offset + np.arange(len(histogram.counts))) // _BINS_PER_STORED_BIN
    counts = np.bincount(wide_bins, histogram.counts)
    # Scaled counts are fractions. Rounding their running sum keeps the errors from adding up.
    whole_counts = np.diff(counts.cumsum().round(), prepend=0).astype(np.int64)
    return [first, *whole_counts.tolist()]


class Histograms(NamedTuple):
    """One histogram for each drop, on common bins."""

    counts: Floats
    """The counts by drop and bin."""
    edges: Floats

    @staticmethod
    def of(stored: Sequence[Sequence[int]]) -> "Histograms":
        """Align histograms that are in their `stored_form`."""
        first = min(histogram[0] for histogram in stored)
        last = max(histogram[0] + max(len(histogram) - 1, 1) for histogram in stored)
        counts = np.zeros((len(stored), last - first))
        for row, (start, *drop_counts) in zip(counts, stored, strict=True):
            row[start - first :][: len(drop_counts)] = drop_counts
        return Histograms(counts, bin_edges(np.arange(first, last + 1) * _BINS_PER_STORED_BIN))

    def quantile(self, share: float, weights: Floats | None) -> Floats:
        """Return the value below which `share` of the counts lie, or NaN where nothing was counted.

        There is one for each row of `weights`, which says how often each drop is taken into the pool. Without weights,
        there is one for each drop.
        """
        # The counts are whole numbers, so this product is exact in any order of summation.
        counts = self.counts if weights is None else weights @ self.counts
        return binned_quantiles(counts, self.edges, np.array([share]))[:, 0]
