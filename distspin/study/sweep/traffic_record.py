"""What a drop keeps of its traffic: columns for `drops.csv`, and the counts that pool its files with other drops'.

Both are kept for each *group* of files. A group is named by the prefix of its metrics, as in `FILE_GROUPS`.
"""

from collections.abc import Mapping
from typing import Any, TypedDict

import numpy as np

from distspin.radio.traffic.tally import FileHistograms
from distspin.results.traffic.figures import TrafficOutcome
from distspin.results.traffic.judge import TrafficComparison
from distspin.results.traffic.records import FILE_FIGURES, FileFigure, TrafficFigures
from distspin.study.sweep.histograms import stored_form
from distspin.study.sweep.metrics import RIVALS, TRAFFIC_COLUMNS


class StoredFiles(TypedDict):
    """One group of files in one drop."""

    files: int
    overloaded_files: int
    """The files that arrived at overloaded queues."""
    depends_on_duration: list[FileFigure]
    upt_mbps: list[int]
    delay_ms: list[int]


class StoredTraffic(TypedDict):
    """The field `traffic` of a drop's record."""

    duration_ms: float
    methods: dict[str, dict[str, StoredFiles]]
    """Each method's own groups of files."""
    rivals: dict[str, StoredFiles]
    """The groups of the rivals, which are the same for all methods."""


def traffic_row(comparison: TrafficComparison) -> dict[str, Any]:
    """Flatten one method's traffic into the columns of `drops.csv`, leaving out those that have no value."""
    traffic = comparison.fields
    groups: dict[str, TrafficFigures] = {"": traffic, "downlink_": traffic["downlink"], "uplink_": traffic["uplink"]}
    groups |= {f"{rival}_": traffic["against"][rival] for rival in RIVALS}
    row: dict[str, Any] = {}
    for prefix, figures in groups.items():
        row |= {prefix + name: value for name, value in figures.items()}
        if figures["files"]:
            row[f"{prefix}served_share"] = figures["served_mbps"] / figures["offered_mbps"]
    row["overloaded_link_count"] = len(traffic["overloaded_links"])
    row["depends_on_duration"] = " ".join(
        prefix + name
        for prefix, figures in groups.items()
        for name in FILE_FIGURES
        if name in figures["depends_on_duration"]
    )
    return {name: row[name] for name in TRAFFIC_COLUMNS if row.get(name) not in (None, "")}


def stored_traffic(comparisons: Mapping[str, TrafficComparison]) -> StoredTraffic:
    """Return what the journal keeps of the traffic of a drop's methods, of which there must be at least one."""
    first = next(iter(comparisons.values()))
    return {
        "duration_ms": first.fields["duration_ms"],
        "methods": {method: _groups(comparison.own) for method, comparison in comparisons.items()},
        "rivals": {f"{rival}_": _groups(first.rivals[rival])[""] for rival in RIVALS},
    }


def _groups(outcome: TrafficOutcome) -> dict[str, StoredFiles]:
    """Return all the files of one simulation, and those of each direction."""
    tally, summary = outcome.tally, outcome.summary
    overloaded = np.where(outcome.is_overloaded, tally.by_queue.files, 0)
    return {
        "": _stored_files(summary, outcome.histograms, overloaded.sum()),
        "downlink_": _stored_files(summary["downlink"], tally.downlink, overloaded[~tally.is_uplink].sum()),
        "uplink_": _stored_files(summary["uplink"], tally.uplink, overloaded[tally.is_uplink].sum()),
    }


def _stored_files(figures: TrafficFigures, histograms: FileHistograms, overloaded_files: float) -> StoredFiles:
    return {
        "files": figures["files"],
        "overloaded_files": int(overloaded_files),
        "depends_on_duration": figures["depends_on_duration"],
        "upt_mbps": stored_form(histograms.upt_mbps),
        "delay_ms": stored_form(histograms.delay_ms),
    }
