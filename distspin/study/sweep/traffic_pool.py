"""The metrics of traffic that are taken over the files of many drops together, and which of them have no steady value.

Every file counts once, so a drop in which no file arrives has no weight.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from distspin.radio.arrays import Floats
from distspin.radio.traffic.tally import zero_if_lowest
from distspin.results.traffic.figures import unsteady_figures
from distspin.results.traffic.records import FileFigure
from distspin.study.sweep.drop import Record
from distspin.study.sweep.histograms import Histograms
from distspin.study.sweep.metrics import FILE_GROUPS, POOLED_NAMES, RIVALS
from distspin.study.sweep.traffic_record import StoredFiles

_GAINS = {"mean_upt_gain": "mean_upt_mbps", "p5_upt_gain": "p5_upt_pooled_mbps"}
"""The metric of which each gain is a ratio."""


class TrafficPool:
    """The files of one method and of its rivals, in all the drops of one point."""

    def __init__(self, records: Sequence[Record], method: str) -> None:
        stored = [record["traffic"]["methods"][method] | record["traffic"]["rivals"] for record in records]
        rows = [record["rows"][method] for record in records]
        self._duration_ms = records[0]["traffic"]["duration_ms"]
        self._groups = {prefix: _Group([drop[prefix] for drop in stored], rows, prefix) for prefix in FILE_GROUPS}

    def metrics(self, weights: Floats | None) -> dict[str, Floats]:
        """Compute each metric for each row of `weights`, or without weights for each drop. NaN stands for no files."""
        metrics: dict[str, Floats] = {}
        for prefix, group in self._groups.items():
            metrics |= {prefix + name: values for name, values in group.means(weights).items()}
            metrics |= {prefix + POOLED_NAMES[name]: values for name, values in group.percentiles(weights).items()}
        for rival in RIVALS:
            for gain, metric in _GAINS.items():
                theirs = metrics[f"{rival}_{metric}"]
                metrics[f"{gain}_over_{rival}"] = np.where(theirs == 0, np.inf, metrics[metric] / theirs)
        return metrics

    def unsteady_metrics(self) -> set[str]:
        """Return the metrics that depend on the duration.

        An average of the drops' percentiles does so if that of any drop does, and a gain if either of its sides does.
        """
        names = set()
        for prefix, group in self._groups.items():
            in_any_drop = {name for drop in group.drops for name in drop["depends_on_duration"]}
            names |= {prefix + name for name in in_any_drop & POOLED_NAMES.keys()}
            names |= {prefix + POOLED_NAMES.get(name, name) for name in group.unsteady_when_pooled(self._duration_ms)}
        for rival in RIVALS:
            for gain, metric in _GAINS.items():
                if names & {metric, f"{rival}_{metric}"}:
                    names.add(f"{gain}_over_{rival}")
        return names


class _Group:
    """One group of files in all drops. Its columns in the drops' `rows` begin with `prefix`."""

    def __init__(self, drops: Sequence[StoredFiles], rows: Sequence[Mapping[str, Any]], prefix: str) -> None:
        self.drops = drops
        self._files = np.array([drop["files"] for drop in drops], dtype=float)
        self._means = {
            name: np.array([row.get(prefix + name, np.nan) for row in rows])
            for name in ("served_share", "mean_upt_mbps")
        }
        self._upt_mbps = Histograms.of([drop["upt_mbps"] for drop in drops])
        self._delay_ms = Histograms.of([drop["delay_ms"] for drop in drops])

    def means(self, weights: Floats | None) -> dict[str, Floats]:
        """Return the figures that are means over files."""
        if weights is None:
            return self._means
        files = weights * self._files
        return {name: np.nansum(files * means, axis=1) / files.sum(axis=1) for name, means in self._means.items()}

    def percentiles(self, weights: Floats | None) -> dict[FileFigure, Floats]:
        """Return the figures that are percentiles. As in a single run, a throughput in the lowest bin is 0."""
        return {
            "p5_upt_mbps": zero_if_lowest(self._upt_mbps.quantile(0.05, weights)),
            "median_delay_ms": self._delay_ms.quantile(0.5, weights),
            "p95_delay_ms": self._delay_ms.quantile(0.95, weights),
        }

    def unsteady_when_pooled(self, duration_ms: float) -> list[FileFigure]:
        """Return the figures of all drops together that depend on the duration."""
        each_once = np.ones((1, len(self.drops)))
        pooled: dict[str, float] = {name: values[0] for name, values in self.percentiles(each_once).items()}
        overloaded_files = sum(drop["overloaded_files"] for drop in self.drops)
        return unsteady_figures(pooled, self._files.sum(), overloaded_files, duration_ms)
