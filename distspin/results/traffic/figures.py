"""The figures of one simulation of traffic, with their sampling errors, and the links that are overloaded.

Files that arrive close together meet the same queues and the same interference, so they are not independent. The
errors therefore come from a few long *batches* of time: each figure is computed again for the files of each batch, and
the spread of those values about the figure gives its error. Where the delays are too long for that, there is no error.
"""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from distspin.radio.arrays import Floats, Mask
from distspin.radio.traffic.stretch import either_direction
from distspin.radio.traffic.tally import BATCHES, FileHistograms, Tally, zero_if_lowest
from distspin.results.traffic.records import (
    FILE_FIGURES,
    FileFigure,
    FileFigures,
    LinkTraffic,
    Load,
    TrafficFigures,
    TrafficSummary,
)

_STUDENT_T = 2.776  # for a 95% interval at BATCHES - 1 degrees of freedom
_FEWEST_FILES = {"mean_upt_mbps": 50, "p5_upt_mbps": 200, "median_delay_ms": 50, "p95_delay_ms": 200}
"""The fewest files that give each figure a sampling error."""
_OVERLOAD_WAITING_SHARE = 0.25
"""A queue is not called overloaded unless it had data for at least this share of the time."""
_OVERLOADED_SHARE, _OVERLOADED_SHARE_FOR_TAILS = 0.1, 0.025
"""If overloaded queues get more than these shares of the files, all figures depend on the duration, or the tails do.
Such queues send all the time and slow their neighbours, so they move a percentile long before they reach it."""
_LONGEST_STEADY_DELAY = 0.1
"""A percentile of the delay that exceeds this share of the duration has had no time to settle."""


class _Counts(NamedTuple):
    """Sums over the files and the time of some queues. Each is one number, or an array with one for each queue."""

    files: Any
    unfinished: Any
    sent_bits: Any
    upt_mbps: Any
    delay_ms: Any
    sending_ms: Any


class TrafficOutcome:
    """What one simulation gave. `offered_mbps` is the load that each queue is offered on average."""

    def __init__(self, tally: Tally, link_ids: Sequence[str], offered_mbps: Floats, duplex: str) -> None:
        self.tally, self.link_ids, self._duplex = tally, link_ids, duplex
        self.histograms = tally.downlink + tally.uplink
        is_too_slow = tally.by_queue.sent_bits < 1000 * offered_mbps * tally.waiting_ms
        has_waited_long = tally.waiting_ms >= _OVERLOAD_WAITING_SHARE * tally.open_ms
        self.is_overloaded: Mask = tally.is_backlogged & has_waited_long & is_too_slow
        """The queues that are served more slowly while they have data than they are filled, and end with a backlog."""
        self.is_link_overloaded = either_direction(self.is_overloaded.reshape(-1, 2))

    @cached_property
    def summary(self) -> TrafficSummary:
        """The figures over all files and by direction."""
        is_uplink = self.tally.is_uplink
        overloaded = np.flatnonzero(self.is_link_overloaded)
        return {
            "duplex": self._duplex,
            **self._overall,
            "errors": _by_name(_half_widths(self._values, self._by_batch)),
            "overloaded_links": [self.link_ids[link] for link in overloaded.tolist()],
            "downlink": self._figures(~is_uplink, self.tally.downlink),
            "uplink": self._figures(is_uplink, self.tally.uplink),
        }

    def ratios_to(self, other: "TrafficOutcome") -> tuple[FileFigures, FileFigures]:
        """Return the ratio of each figure to that of `other`, and its error. Both must have had the same arrivals."""
        with np.errstate(divide="ignore", invalid="ignore"):
            ratios = self._values / other._values
            return _by_name(ratios), _by_name(_half_widths(ratios, self._by_batch / other._by_batch))

    def by_link(self, queues: Mask | None = None) -> dict[str, LinkTraffic]:
        """Return the figures of each link, over both its queues or over those in the mask `queues`."""
        counts = self._counts if queues is None else self._counts * queues[:, None]
        by_link = (_Counts(*row) for row in counts.reshape(len(self.link_ids), 2, -1).sum(axis=1).tolist())
        return {
            name: LinkTraffic(
                **self._load(link, link_ms),
                mean_upt_mbps=link.upt_mbps / link.files if link.files else None,
                mean_delay_ms=link.delay_ms / link.files if link.files else None,
            )
            for name, link, link_ms in zip(self.link_ids, by_link, self.tally.open_ms[::2].tolist(), strict=True)
        }

    @cached_property
    def _counts(self) -> Floats:
        """The fields of `_Counts` for each queue, as (queues, fields)."""
        sums = self.tally.by_queue
        columns = _Counts(
            sums.files, sums.unfinished, sums.sent_bits, sums.upt_mbps, sums.delay_ms, self.tally.sending_ms
        )
        return np.stack(columns, axis=1)

    @cached_property
    def _overall(self) -> TrafficFigures:
        return self._figures(np.ones_like(self.tally.is_uplink), self.histograms)

    def _figures(self, queues: Mask, histograms: FileHistograms) -> TrafficFigures:
        counts = _Counts(*self._counts[queues].sum(axis=0).tolist())
        load = self._load(counts, float(self.tally.open_ms[::2].sum()))
        figures = _by_name(_file_figures(counts.files, counts.upt_mbps, histograms))
        overloaded_files = self.tally.by_queue.files[queues & self.is_overloaded].sum()
        unsteady = unsteady_figures(figures, load["files"], overloaded_files, self.tally.duration_ms)
        return {**load, **figures, "depends_on_duration": unsteady}

    def _load(self, counts: _Counts, link_ms: float) -> Load:
        """Return the load of some queues, whose links were on the air for `link_ms` in all."""
        per_link_ms = 1 / link_ms if link_ms else 0.0
        return {
            "offered_mbps": counts.files * self.tally.file_bits / 1000 * per_link_ms,
            "served_mbps": counts.sent_bits / 1000 * per_link_ms,
            "busy_share": counts.sending_ms * per_link_ms,
            "files": int(counts.files),
            "unfinished_files": int(counts.unfinished),
        }

    @cached_property
    def _values(self) -> Floats:
        """The values of `FILE_FIGURES` over all files."""
        return np.array([self._overall[name] for name in FILE_FIGURES], dtype=float)

    @cached_property
    def _by_batch(self) -> Floats:
        """The figures of each batch, as (BATCHES, figures). NaN marks a figure that can have no error."""
        spans, overall = self.tally.by_span, self._overall
        files, upt_sums = (sums.reshape(BATCHES, -1).sum(axis=1) for sums in (spans.files, spans.upt_mbps))
        figures = np.array([_file_figures(*each) for each in zip(files, upt_sums, self.tally.by_batch, strict=True)])
        has_error = [
            name not in overall["depends_on_duration"] and overall["files"] >= _FEWEST_FILES[name]
            for name in FILE_FIGURES
        ]
        return np.where(has_error, figures, np.nan)


def unsteady_figures(
    figures: Mapping[str, Any], files: float, overloaded_files: float, duration_ms: float
) -> list[FileFigure]:
    """Return the figures that depend on the duration, given the delays in `figures` and the files in overload."""

    def is_unsteady(delay: FileFigure, overloaded_share: float) -> bool:
        is_in_overload = overloaded_files > overloaded_share * files
        return bool(is_in_overload or (figures[delay] or 0) > _LONGEST_STEADY_DELAY * duration_ms)

    if is_unsteady("median_delay_ms", _OVERLOADED_SHARE):
        return list(FILE_FIGURES)
    return ["p5_upt_mbps", "p95_delay_ms"] if is_unsteady("p95_delay_ms", _OVERLOADED_SHARE_FOR_TAILS) else []


def upt_quantiles(histograms: FileHistograms, shares: Floats) -> Floats:
    """Return the throughputs below which `shares` of the files lie. One in the lowest bin is 0."""
    return zero_if_lowest(histograms.upt_mbps.quantiles(shares))


def _file_figures(files: float, upt_sum: float, histograms: FileHistograms) -> Floats:
    """Return the values of `FILE_FIGURES`, which are NaN if there are no files."""
    if not files:
        return np.full(len(FILE_FIGURES), np.nan)
    delays_ms = histograms.delay_ms.quantiles(np.array([0.5, 0.95]))
    return np.array([upt_sum / files, *upt_quantiles(histograms, np.array([0.05])), *delays_ms])


def _half_widths(values: Floats, by_batch: Floats) -> Floats:
    """Return half the width of each value's 95% interval.

    A percentile of a batch is biased. Taking the spread about the overall value, and not about the batches' mean,
    widens the interval for that.
    """
    widths: Floats = _STUDENT_T * np.sqrt(((by_batch - values) ** 2).mean(axis=0) / (BATCHES - 1))
    return widths


def _by_name(values: Floats) -> FileFigures:
    mean, p5, median, p95 = (value if np.isfinite(value) else None for value in values.tolist())
    return {"mean_upt_mbps": mean, "p5_upt_mbps": p5, "median_delay_ms": median, "p95_delay_ms": p95}
