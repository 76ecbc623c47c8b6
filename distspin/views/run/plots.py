"""The plots of one run."""

from itertools import pairwise
from typing import Literal

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import EngFormatter

from distspin.radio.arrays import Floats, Ints
from distspin.results.run.result import Result
from distspin.sim.records import Convergence
from distspin.views.common.baseline import baseline_name
from distspin.views.common.figures import BLUE, GREY, HEIGHT, ORANGE, PHASE_COLOURS, VERMILION, WIDTH, literal
from distspin.views.common.periods import settled
from distspin.views.common.rate_cdf import plot_rate_cdf
from distspin.views.common.traffic.plots import draw_delays, traffic_figures
from distspin.views.common.traffic.summary import own_label
from distspin.views.plan.plots import first_slot_arrows, plan_map, positions_of
from distspin.views.run.layout import tree_layout
from distspin.views.run.text import total_bytes

_LEAST_FRAMES_PER_AVERAGE = 10
_MOST_AVERAGES = 30
_MOST_MARKED_CONVERGENCES = 30
_MOST_LABELS = 40
_MEASURES: tuple[Literal["messages", "bytes"], ...] = "messages", "bytes"


def result_figures(result: Result) -> dict[str, Figure]:
    """Draw all plots of a run from its result alone, and return them by name."""
    ends = positions_of(result.tables["rates"])
    if ends is None:
        return run_figures(result, tree_layout(_cell_of_each_link(result), result.tree), in_metres=False)
    return run_figures(result, ends, in_metres=True)


def run_figures(result: Result, ends: Floats, *, in_metres: bool) -> dict[str, Figure]:
    """Draw all plots of a run, and return them by name. `ends` places both ends of each link alive at the end."""
    plan = {"plan": plan_map(result, ends)} if result.plan and in_metres else {}
    return plan | {
        "map": final_map(result, ends, in_metres=in_metres),
        "rate-over-time": rate_over_time(result),
        "rate-cdf": rate_cdf(result),
        "signalling": signalling(result),
        **traffic_figures(result),
        **_delay_over_time(result),
    }


def _cell_of_each_link(result: Result) -> list[str]:
    return result.tables["rates"].get("cell", list(result.spins))


def rate_over_time(result: Result) -> Figure:
    """Plot the mean rate per link in each frame (dots) and on average (steps), and mark the convergences."""
    figure = Figure(figsize=(WIDTH, HEIGHT))
    axes = figure.subplots()
    table = {name: np.array(column) for name, column in result.tables["timeline"].items()}
    time, end_ms = table["t_ms"], table["t_ms"][-1] + table["span_ms"][-1]
    marks = result.convergences[-_MOST_MARKED_CONVERGENCES:]
    starts = _starts_of_averages(time, [mark[key] for mark in marks for key in ("start_ms", "end_ms")])
    edges = np.append(time[starts], end_ms)
    series = [("random_mean_mbps", "random spins", GREY)]
    if "baseline_mean_mbps" in table:
        series.append(("baseline_mean_mbps", baseline_name(result.baseline), ORANGE))
    series.append(("mean_mbps", "coordinated", BLUE))
    for name, label, colour in series:
        means = np.add.reduceat(table[name] * table["span_ms"], starts) / np.diff(edges)
        axes.plot(time + table["span_ms"] / 2, table[name], ".", color=colour, markersize=2, alpha=0.3)
        axes.stairs(means, edges, baseline=None, color=colour, label=label, linewidth=1.6, zorder=3)
    _mark_convergences(axes, marks)
    if result.payoff["window_ms"] < end_ms:
        axes.axvspan(
            result.payoff["window_ms"], end_ms, color="black", alpha=0.07, linewidth=0, label="past the window"
        )
    axes.set(xlabel="Time (ms)", ylabel="Mean two-way sum-rate (Mbit/s)", xlim=(0, edges[-1]))
    figure.legend(loc="outside upper center", ncols=3, columnspacing=1, handlelength=1.5)
    return figure


def _delay_over_time(result: Result) -> dict[str, Figure]:
    """Plot the delay of the files by their time of arrival, if the run has any, and mark the convergences."""
    if not (result.traffic and result.traffic["files"] and "traffic-timeline" in result.tables):
        return {}
    figure = Figure(figsize=(WIDTH + 1.2, HEIGHT))
    axes = figure.subplots()
    draw_delays(axes, result.traffic, result.tables["traffic-timeline"], own_label(result))
    marks = [mark for mark in result.convergences if mark["start_ms"] < result.traffic["duration_ms"]]
    _mark_convergences(axes, marks[-_MOST_MARKED_CONVERGENCES:])
    figure.legend(loc="outside right upper")
    return {"delay-over-time": figure}


def _mark_convergences(axes: Axes, marks: list[Convergence]) -> None:
    """Draw a line where each convergence ends, and one where an event set it off."""
    for place, convergence in enumerate(marks):
        axes.axvline(
            convergence["end_ms"], color="black", linestyle="--", linewidth=0.8, label=None if place else "converged"
        )
    for place, convergence in enumerate(mark for mark in marks if mark["start_ms"] > 0):
        axes.axvline(convergence["start_ms"], color=VERMILION, linestyle=":", label=None if place else "disturbed")


def _starts_of_averages(time: Floats, marks_ms: list[float]) -> Ints:
    """Return the first frame of each average. None spans a mark, so that a step in the rate shows where it happens."""
    bounds = np.unique([0, *time.searchsorted(marks_ms), len(time)])
    frames_per_average = max(_LEAST_FRAMES_PER_AVERAGE, len(time) / _MOST_AVERAGES)
    starts = []
    for first, last in pairwise(bounds):
        count = max(1, round((last - first) / frames_per_average))
        starts.append(np.linspace(first, last, count, endpoint=False, dtype=int))
    return np.concatenate(starts)


def rate_cdf(result: Result) -> Figure:
    """Plot the distribution of the settled rates over links and frames."""
    x_label = f"Two-way sum-rate, {settled(result).name} (Mbit/s)"
    return plot_rate_cdf(result.tables["rate-cdf"], "coordinated", baseline_name(result.baseline), x_label)


def signalling(result: Result) -> Figure:
    """Plot the messages and bytes of each type, coloured by phase. Packets sent inside bundles have a paler bar."""
    types = result.signalling["by_type"]
    figure = Figure(figsize=(WIDTH, max(HEIGHT, 1 + 0.17 * len(types))))
    panels = figure.subplots(1, 2, sharey=True)
    for axes, key in zip(panels, _MEASURES, strict=True):
        bars = axes.barh(
            list(types),
            [sums[key] for sums in types.values()],
            color=[PHASE_COLOURS[s["phase"]] for s in types.values()],
        )
        bundled = [sums.get("bundled", 0) if key == "messages" else 0 for sums in types.values()]
        labels = [
            f"{sums[key]:,} + {count:,}" if count else f"{sums[key]:,}"
            for sums, count in zip(types.values(), bundled, strict=True)
        ]
        if any(bundled):
            lefts, colours = [bar.get_width() for bar in bars], [bar.get_facecolor() for bar in bars]
            bars = axes.barh(list(types), bundled, left=lefts, color=colours, alpha=0.4)
        axes.bar_label(bars, labels, padding=2, fontsize=7)
        axes.set_xlabel("Sent + bundled (messages)" if any(bundled) else f"Sent ({key})")
        axes.margins(x=0.9 if any(bundled) else 0.45)
        axes.xaxis.set_major_formatter(EngFormatter(sep=""))
        axes.grid(axis="y", visible=False)
    panels[0].invert_yaxis()
    figure.supxlabel(f"In all, {total_bytes(result)}", fontsize=8)
    phases = dict.fromkeys(sums["phase"] for sums in types.values())
    handles = [Patch(color=PHASE_COLOURS[phase], label=phase) for phase in phases]
    figure.legend(
        handles=handles, loc="outside upper center", ncols=6, columnspacing=0.8, handlelength=0.9, handletextpad=0.4
    )
    return figure


def final_map(result: Result, ends: Floats, *, in_metres: bool) -> Figure:
    """Draw each cell's last spin, and the tree if there is one. `ends` places both ends of each link."""
    figure = Figure(figsize=(WIDTH, WIDTH))
    axes, cells = figure.subplots(), _cell_of_each_link(result)
    middles: dict[str, list[Floats]] = {}
    for cell, point in zip(cells, ends.mean(axis=1), strict=True):
        middles.setdefault(cell, []).append(point)
    middle = {cell: np.mean(points, axis=0) for cell, points in middles.items()}
    tree = [(middle[a], middle[b]) for a, b in result.tree]
    axes.add_collection(LineCollection(list(ends), colors="#BBBBBB", linewidths=2, label="link" if in_metres else None))
    axes.add_collection(LineCollection(tree, colors="black", linewidths=0.7, label="tree edge" if tree else None))
    if in_metres:
        first_slot_arrows(axes, ends, np.array(list(result.spins.values())), GREY, 1 if len(ends) < 200 else 0.4)
    for spin, colour, marker in ((0, BLUE, "o"), (1, ORANGE, "s")):
        points = np.array([point for cell, point in middle.items() if result.spins[cell] == spin]).reshape(-1, 2)
        axes.scatter(
            points[:, 0],
            points[:, 1],
            s=np.clip(2000 / len(middle), 1, 30),
            c=colour,
            marker=marker,
            zorder=3,
            label=f"spin {spin}",
        )
    if len(middle) <= _MOST_LABELS:
        for cell, point in middle.items():
            axes.annotate(literal(cell[:20]), point, xytext=(4, 4), textcoords="offset points", fontsize=7)
    axes.set_aspect("equal", adjustable="datalim")
    axes.set(xlabel="x (m)", ylabel="y (m)")
    if not in_metres:
        axes.set_axis_off()
    figure.legend(loc="outside upper center", ncols=4)
    return figure
