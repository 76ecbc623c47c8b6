"""The plots about traffic: the distributions over the files, and the delay over time."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import LogFormatter
from matplotlib.typing import LineStyleType

from distspin.radio.arrays import Floats
from distspin.results.evaluation.evaluate import Evaluation
from distspin.results.run.result import Columns, Result
from distspin.results.traffic.records import Rival, Traffic, TrafficFigures
from distspin.views.common.figures import BLUE, GREEN, GREY, HEIGHT, ORANGE, PURPLE, SKY, WIDTH, inline_svg, literal
from distspin.views.common.traffic.rivals import MARK, is_all_steady, rival_label, shown_rivals
from distspin.views.common.traffic.summary import TrafficText, own_label, traffic_text

CAPTIONS = {
    "file-throughput-cdf": "Distribution of the throughput per file",
    "delay-cdf": "Distribution of the delay",
    "delay-over-time": "Delay over time",
}
"""The caption in a report of each plot about traffic."""

RIVAL_STYLES: dict[Rival, tuple[str, LineStyleType]] = {
    "baseline": (ORANGE, "-."),
    "baseline_fixed": (PURPLE, ":"),
    "random": (GREY, "--"),
    "dynamic": (GREEN, "--"),
    "settled": (SKY, ":"),
}
_WIDEST_THROUGHPUT_RANGE = 1e4
"""The axis of the throughput spans at most this ratio, since files in overload get next to nothing."""


class ReportSection(NamedTuple):
    """What `assets/traffic.html` shows."""

    text: TrafficText
    plots: list[tuple[str, str, str]]
    """The name, the caption and the SVG element of each plot."""


class Series(NamedTuple):
    """One curve. Its values are in the columns of `table` whose names begin with `prefix`."""

    label: str
    figures: TrafficFigures
    table: Columns
    prefix: str
    colour: str
    dashes: LineStyleType
    is_pale: bool = False
    """A pale curve is also wide, so that it stands apart from another of the same colour."""

    def values(self, column: str) -> Floats:
        """Return a column, with NaN where it has no value."""
        return np.array(self.table[self.prefix + column], dtype=float)


def series_of(traffic: Traffic, table: Columns, label: str) -> list[Series]:
    """Return our own curve, which is called `label`, and then the rivals' curves."""
    return [Series(label, traffic, table, "", BLUE, "-")] + [
        Series(rival_label(traffic, name), rival, table, f"{name}_", *RIVAL_STYLES[name])
        for name, rival in shown_rivals(traffic).items()
    ]


def traffic_figures(result: Result | Evaluation) -> dict[str, Figure]:
    """Draw the distributions for a result and its rivals. There are none if no file arrived."""
    if not (result.traffic and result.traffic["files"] and "traffic-cdf" in result.tables):
        return {}
    return distributions(series_of(result.traffic, result.tables["traffic-cdf"], own_label(result)))


def report_section(result: Result | Evaluation, figures: Mapping[str, Figure]) -> ReportSection | None:
    """Collect what a report shows of the traffic, if the result has any. `figures` are all plots of the result."""
    if not (text := traffic_text(result)):
        return None
    plots = [(name, caption, inline_svg(figures[name])) for name, caption in CAPTIONS.items() if name in figures]
    return ReportSection(text, plots)


def distributions(series: Sequence[Series]) -> dict[str, Figure]:
    """Draw the distributions of the throughput per file and of the delay, and return them by name."""
    throughput = _cdf(series, "upt_mbps", "Throughput per file (Mbit/s)", 0.05)
    lowest, highest = throughput.axes[0].get_xlim()
    if throughput.axes[0].get_xscale() == "log" and highest > _WIDEST_THROUGHPUT_RANGE * lowest:
        most = throughput.axes[0].dataLim.x1
        throughput.axes[0].set_xlim(most / _WIDEST_THROUGHPUT_RANGE, 1.5 * most)
    return {"file-throughput-cdf": throughput, "delay-cdf": _cdf(series, "delay_ms", "Delay (ms)", 0.95)}


def _cdf(series: Sequence[Series], column: str, x_label: str, marked_share: float) -> Figure:
    figure = Figure(figsize=(WIDTH + 1.2, HEIGHT))
    axes = figure.subplots()
    for each in series:
        label = literal(each.label) + ("" if is_all_steady(each.figures) else MARK)
        (line,) = axes.plot(each.values(column), each.table["quantile"], color=each.colour, label=label)
        line.set_linestyle(each.dashes)
        if each.is_pale:
            line.set(linewidth=3.5, alpha=0.4, zorder=1.5)
    axes.axhline(marked_share, color="black", linewidth=0.6, label=f"{marked_share:.0%} of files")
    if axes.dataLim.x1 > 0:
        axes.set_xscale("log")
        _plain_ticks(axes.xaxis)
    axes.set(xlabel=x_label, ylabel="Share of files below it", ylim=(0, 1))
    if not all(is_all_steady(each.figures) for each in series):
        figure.supxlabel(f"{MARK} The slow end of this curve depends on the duration.", fontsize=8)
    figure.legend(loc="outside right upper")
    return figure


def _plain_ticks(axis: Axis) -> None:
    """Label a logarithmic axis with plain numbers. Powers of ten run into each other where its range is short."""
    axis.set_major_formatter("{x:,g}")
    axis.set_minor_formatter(LogFormatter())


def draw_delays(axes: Axes, traffic: Traffic, table: Columns, label: str) -> None:
    """Draw the table `traffic-timeline`: the mean delay of the files that arrive in each span of time."""
    edges = [*table["t_ms"], traffic["duration_ms"]]
    for each in series_of(traffic, table, label):
        width, alpha, layer = (1.0, 0.6, 2) if each.prefix else (1.8, 1.0, 3)
        axes.stairs(
            each.values("mean_delay_ms"),
            edges,
            baseline=None,
            color=each.colour,
            label=literal(each.label),
            linewidth=width,
            alpha=alpha,
            zorder=layer,
        )
    axes.set(xlabel="Time of arrival (ms)", ylabel="Mean delay (ms)", xlim=(0, edges[-1]), yscale="log")
    _plain_ticks(axes.yaxis)
