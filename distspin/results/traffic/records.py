"""The types of the field `traffic` of a result. `docs/traffic.md` explains each entry.

UPT is a file's user-perceived throughput: its size over its delay.
"""

from typing import Literal, TypedDict

FileFigure = Literal["mean_upt_mbps", "p5_upt_mbps", "median_delay_ms", "p95_delay_ms"]
FILE_FIGURES: tuple[FileFigure, ...] = ("mean_upt_mbps", "p5_upt_mbps", "median_delay_ms", "p95_delay_ms")

Rival = Literal["baseline", "baseline_fixed", "random", "dynamic", "settled"]
"""What spins are compared with under traffic. `TrafficJudge.judge` says which of these a result has."""


class FileFigures(TypedDict):
    """A value for each of the figures that are taken over files. It is None where it is not defined."""

    mean_upt_mbps: float | None
    p5_upt_mbps: float | None
    median_delay_ms: float | None
    p95_delay_ms: float | None


class Load(TypedDict):
    """What a set of queues was offered and what it served, for each link while it was on the air."""

    offered_mbps: float
    served_mbps: float
    busy_share: float
    files: int
    unfinished_files: int


class TrafficFigures(Load, FileFigures):
    """The figures of all files, or of those of one direction."""

    depends_on_duration: list[FileFigure]
    """The figures that have no steady value, because of overload or because the simulation is too short."""


class LinkTraffic(Load):
    """The figures of one link, over both directions."""

    mean_upt_mbps: float | None
    mean_delay_ms: float | None


class TrafficSummary(TrafficFigures):
    """What one set of spins gives under one duplex rule."""

    duplex: str
    errors: FileFigures
    """Half the width of each figure's 95% interval."""
    overloaded_links: list[str]
    downlink: TrafficFigures
    uplink: TrafficFigures


class RivalTraffic(TrafficSummary):
    """What a rival gives on the same arrivals, and the ratio of each of our figures to its own."""

    method: str | None
    """Where the rival's spins come from. It is None for dynamic TDD, which uses none."""
    ratios: FileFigures
    ratio_errors: FileFigures


class Traffic(TrafficSummary):
    """The field `traffic` of a result."""

    file_kb: float
    duration_ms: float
    dynamic_period_ms: float
    against: dict[Rival, RivalTraffic]
    by_link: dict[str, LinkTraffic]
