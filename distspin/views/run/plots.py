"""The plots of one run."""

from itertools import pairwise
from typing import Literal

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import EngFormatter

from distspin.radio.arrays import Floats
from distspin.results.run.result import Result
from distspin.results.saved.folder import RUN_PLOTS
from distspin.views.common.figures import BLUE, GREY, ORANGE, PHASE_COLOURS, VERMILION, literal
from distspin.views.plan.plots import first_slot_arrows, plan_map
from distspin.views.plan.text import rival
from distspin.views.run.text import settled, traffic

_SIZE = 4.6, 3.1
_LEAST_AVERAGED, _MOST_AVERAGES = 10, 30
_MOST_MARKS, _MOST_LABELS = 30, 40
_MEASURES: tuple[Literal["messages", "bytes"], ...] = "messages", "bytes"


def run_figures(result: Result, ends: Floats, *, in_metres: bool) -> dict[str, Figure]:
    """All of them, by name. `ends` are the positions of the nodes of each link alive at the end."""
    drawn = final_map(result, ends, in_metres=in_metres), rate_over_time(result), rate_cdf(result), signalling(result)
    plan = {"plan": plan_map(result, ends)} if result.plan and in_metres else {}
    return plan | dict(zip(RUN_PLOTS, drawn, strict=True))


def rate_over_time(result: Result) -> Figure:
    """The mean rate per link in each frame (dots) and on average (steps), with the convergences marked."""
    figure = Figure(figsize=_SIZE)
    axes, table = (figure.subplots(), {name: np.array(column) for name, column in result.tables["timeline"].items()})
    time, end_ms = table["t_ms"], table["t_ms"][-1] + table["span_ms"][-1]
    # Averages end at the marks, so that a step in the rate shows where it happens.
    marks = result.convergences[-_MOST_MARKS:]
    bounds = np.unique(
        [0, *time.searchsorted([mark[key] for mark in marks for key in ("start_ms", "end_ms")]), len(time)]
    )
    frames = max(_LEAST_AVERAGED, len(time) / _MOST_AVERAGES)
    stretches = (
        np.linspace(a, b, max(1, round((b - a) / frames)), endpoint=False, dtype=int) for a, b in pairwise(bounds)
    )
    starts = np.concatenate(list(stretches))
    edges = np.append(time[starts], end_ms)
    usual = [("baseline_mean_mbps", rival(result.baseline), ORANGE)] * ("baseline_mean_mbps" in table)
    for name, label, colour in (("random_mean_mbps", "random spins", GREY), *usual, ("mean_mbps", "coordinated", BLUE)):
        means = np.add.reduceat(table[name] * table["span_ms"], starts) / np.diff(edges)
        axes.plot(time + table["span_ms"] / 2, table[name], ".", color=colour, markersize=2, alpha=0.3)
        axes.stairs(means, edges, baseline=None, color=colour, label=label, linewidth=1.6, zorder=3)
    for place, convergence in enumerate(marks):
        axes.axvline(
            convergence["end_ms"], color="black", linestyle="--", linewidth=0.8, label=None if place else "converged"
        )
    for place, convergence in enumerate(mark for mark in marks if mark["start_ms"] > 0):
        axes.axvline(convergence["start_ms"], color=VERMILION, linestyle=":", label=None if place else "disturbed")
    if result.payoff["window_ms"] < end_ms:
        axes.axvspan(
            result.payoff["window_ms"], end_ms, color="black", alpha=0.07, linewidth=0, label="past the window"
        )
    axes.set(xlabel="Time (ms)", ylabel="Mean two-way sum-rate (Mbit/s)", xlim=(0, edges[-1]))
    figure.legend(loc="outside upper center", ncols=3, columnspacing=1, handlelength=1.5)
    return figure


def rate_cdf(result: Result) -> Figure:
    """The distribution of rates over links and frames."""
    figure = Figure(figsize=_SIZE)
    axes, table = figure.subplots(), result.tables["rate-cdf"]
    axes.plot(table["random_rate_mbps"], table["quantile"], color=GREY, linestyle="--", label="random spins")
    if "baseline_rate_mbps" in table:
        axes.plot(table["baseline_rate_mbps"], table["quantile"], color=ORANGE, ls="-.", label=rival(result.baseline))
    axes.plot(table["rate_mbps"], table["quantile"], color=BLUE, label="coordinated")
    axes.axhline(0.05, color="black", linewidth=0.8, linestyle=":", label="5th percentile")
    if min(table["rate_mbps"][-1], table["random_rate_mbps"][-1]) > 0:
        axes.set_xscale("log")
    axes.set_xlabel(f"Two-way sum-rate, {settled(result).name} (Mbit/s)")
    axes.set(ylabel="Share of links and frames below it", ylim=(0, 1))
    axes.legend(loc="upper left")
    return figure


def signalling(result: Result) -> Figure:
    """Messages and bytes by type, coloured by phase."""
    types = result.signalling["by_type"]
    figure = Figure(figsize=(_SIZE[0], max(_SIZE[1], 1 + 0.17 * len(types))))
    both = figure.subplots(1, 2, sharey=True)
    for axes, key in zip(both, _MEASURES, strict=True):
        bars = axes.barh(
            list(types),
            [sums[key] for sums in types.values()],
            color=[PHASE_COLOURS[s["phase"]] for s in types.values()],
        )
        inside = [sums.get("bundled", 0) if key == "messages" else 0 for sums in types.values()]
        labels = [f"{sums[key]:,}" + f" + {n:,}" * bool(n) for sums, n in zip(types.values(), inside, strict=True)]
        if any(inside):
            lefts, colours = [bar.get_width() for bar in bars], [bar.get_facecolor() for bar in bars]
            bars = axes.barh(list(types), inside, left=lefts, color=colours, alpha=0.4)
        axes.bar_label(bars, labels, padding=2, fontsize=7)
        axes.set_xlabel("Sent + bundled (messages)" if any(inside) else f"Sent ({key})")
        axes.margins(x=0.9 if any(inside) else 0.45)
        axes.xaxis.set_major_formatter(EngFormatter(sep=""))
        axes.grid(axis="y", visible=False)
    both[0].invert_yaxis()
    figure.supxlabel(f"In all, {traffic(result)}", fontsize=8)
    phases = dict.fromkeys(sums["phase"] for sums in types.values())
    handles = [Patch(color=PHASE_COLOURS[phase], label=phase) for phase in phases]
    figure.legend(
        handles=handles, loc="outside upper center", ncols=6, columnspacing=0.8, handlelength=0.9, handletextpad=0.4
    )
    return figure


def final_map(result: Result, ends: Floats, *, in_metres: bool) -> Figure:
    """Any tree, and each cell's spin at the end. `ends` are the positions of each link's nodes."""
    figure = Figure(figsize=(_SIZE[0], _SIZE[0]))
    axes, cells = figure.subplots(), result.tables["rates"].get("cell", list(result.spins))
    middles: dict[str, list[Floats]] = {}
    for cell, point in zip(cells, ends.mean(axis=1), strict=True):
        middles.setdefault(cell, []).append(point)
    middle = {cell: np.mean(points, axis=0) for cell, points in middles.items()}
    tree = [(middle[one], middle[other]) for one, other in result.tree]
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
    for link, point in middle.items() if len(middle) <= _MOST_LABELS else ():
        axes.annotate(literal(link[:20]), point, xytext=(4, 4), textcoords="offset points", fontsize=7)
    axes.set_aspect("equal", adjustable="datalim")
    axes.set(xlabel="x (m)", ylabel="y (m)")
    if not in_metres:
        axes.set_axis_off()
    figure.legend(loc="outside upper center", ncols=4)
    return figure
