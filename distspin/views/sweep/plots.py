"""The plots of a sweep: estimates with their 95% intervals.

A figure has one or more *panels* side by side. Each panel has one curve for each method and *variant*. A variant is
one combination of the grid's values that neither an axis nor the panels show.
"""

import itertools
import math
import textwrap
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

from matplotlib.axes import Axes
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter, StrMethodFormatter

from distspin.study.sweep.keys import EVERY_POINT, MAIN, PlotKeys
from distspin.study.sweep.metrics import LABELS, RIVALS, TRAFFIC
from distspin.study.sweep.tables import Sweep
from distspin.views.common.figures import GREY, SERIES_COLOURS, literal
from distspin.views.sweep.rivals import rival_entries, usual_rivals
from distspin.views.sweep.text import (
    Entry,
    axis_label,
    by_case,
    converges_again,
    delivery_differs,
    entries_of,
    has_traffic,
    reference_line,
    short_key,
)

_COLOURS = (*SERIES_COLOURS, "#882255", "#999933", "#332288")
_OWN_COLOURS = {"random": GREY, RIVALS["dynamic"]: "black"}
_MARKERS, _DASHES = "os^DvP*X<>h", ("-", "--", ":", "-.")
_DEFAULT_METRICS = ("mean_mbps", "p5_pooled_mbps", "gain_share", "net_gain", "bytes", "convergence_ms")
_WINDOW_METRICS = ("window_mean_mbps", "window_p5_pooled_mbps")
_DELAY_METRICS = ("median_delay_pooled_ms", "p95_delay_pooled_ms")
_TRAFFIC_METRICS = ("mean_upt_mbps", "p5_upt_pooled_mbps", *_DELAY_METRICS, "served_share")
_DUPLEX, _LOAD = "traffic.duplex", "traffic.load_mbps"
_MOST_LOAD_TICKS = 8
_UNSTEADY_LEGEND = "hollow: depends on the duration"
_MOST_CURVES, _MOST_PANELS, _LABEL_WIDTH = 24, 6, 42
_FEW_METHODS, _BAR_OPACITY = 4, 0.45
_CHARACTERS_PER_INCH = 13
_LEGEND_ROWS, _LEGEND_ROW_INCHES = 3, 0.2
"""A figure has room for so many rows of its legend, and grows by so much for each further row."""
_KEY_LABELS = {
    "method": "Method",
    "network.link_count": "Links, M",
    "protocol.reoptimize_period_ms": "Re-optimization period (ms)",
    "data.preset": "Frame",
    "data.downlink_share": "Downlink's share of the frame",
    "control.loss": "Share of control packets lost",
    _LOAD: "Offered load per link (Mbit/s)",
}


class _Panel(NamedTuple):
    """What one panel shows: a metric, at one value of the plot's key `panels`."""

    value: Any
    metric: str


class _Curve(NamedTuple):
    """What one curve shows. `method` is empty if the methods lie along the x axis."""

    method: str
    variant: str


def sweep_figures(sweep: Sweep) -> dict[str, Figure]:
    """Draw the study's own plots. If it names none, draw the main metrics against the first key of its grid."""
    cases, figures = by_case(sweep), {}
    plots = [PlotKeys(**keys) for keys in sweep.plots]
    if not plots:
        plots = [plot for name, case in cases.items() for plot in _default_plots(name, case)]
    for plot in plots:
        joined = _join_cases([cases[name] for name in plot.cases if name in cases])
        if entries := _plotted_entries(joined, plot):
            figures[plot.name] = _figure(joined, plot, entries)
    return figures


def _plotted_entries(sweep: Sweep, plot: PlotKeys) -> list[Entry]:
    """Return the entries that a plot shows: those of its methods, and under traffic those of their rivals."""
    methods, of_methods = plot.methods or [*sweep.methods, *usual_rivals(sweep)], entries_of(sweep)
    rivals = rival_entries(sweep, of_methods, methods)
    rules = {entry.get(_DUPLEX) for entry in of_methods}
    if len(rules) > 1 and _DUPLEX not in (plot.x, plot.panels, plot.along):
        rivals = list(_with_one_dynamic_curve(sweep, rivals))
    return [
        entry for entry in [*of_methods, *rivals] if plot.x in entry and plot.y in entry and entry["method"] in methods
    ]


def _with_one_dynamic_curve(sweep: Sweep, rivals: list[Entry]) -> Iterator[Entry]:
    """Yield the rivals' entries. Dynamic TDD is the same beside every duplex rule, so its repeats are left out."""
    seen = set()
    for entry in rivals:
        if entry["method"] != RIVALS["dynamic"]:
            yield entry
            continue
        without_rule = entry | {_DUPLEX: None}
        identity = (*(without_rule[key] for key in sweep.grid_keys), entry["mean_upt_mbps"]["estimate"])
        if identity not in seen:
            seen.add(identity)
            yield without_rule


def _join_cases(cases: list[Sweep]) -> Sweep:
    """Make one sweep of several cases. Their points join one curve where their grids give them the same values."""
    return replace(
        cases[0],
        grid_keys=list(dict.fromkeys(key for case in cases for key in case.grid_keys)),
        rows=[row for case in cases for row in case.rows],
        summary=[row for case in cases for row in case.summary],
        network_changes=any(case.network_changes for case in cases),
    )


def _default_plots(name: str, case: Sweep) -> list[PlotKeys]:
    metrics = [*_WINDOW_METRICS, *_DEFAULT_METRICS] if case.network_changes else [*_DEFAULT_METRICS]
    if has_traffic(case):
        metrics = [*_TRAFFIC_METRICS, *metrics]
    if converges_again(case):
        metrics.append("mean_convergence_ms")
    if delivery_differs(entries_of(case)):
        metrics.append("delivered_bytes")
    x = case.grid_keys[0] if case.grid_keys else "method"
    prefix = "" if name == MAIN else f"{name}-"
    return [
        PlotKeys(name=prefix + metric, x=x, y=metric, log_y=metric in _DELAY_METRICS, cases=[name])
        for metric in metrics
    ]


def _setting(key: str, value: Any) -> str:
    """Write one value of the grid, for a legend or a title."""
    if key == "network.asymmetric_fraction" and value in (0, 1):
        return "asymmetric" if value else "symmetric"
    return literal(str(value) if key == _DUPLEX else f"{short_key(key)} = {value}")


def _point_label(entry: Entry, keys: list[str], along: str) -> str:
    """Name a point of a curve by its value of the key `along`, or else by its values of `keys` or by its case."""
    if along == EVERY_POINT:
        values = [str(entry[key]) for key in keys if entry[key] is not None]
        return literal(", ".join(values) or entry["case"] or "")
    return f"M = {entry[along]}" if along == "network.link_count" else literal(str(entry[along]))


def _varied_keys(sweep: Sweep, plot: PlotKeys, entries: list[Entry]) -> list[str]:
    """Return the keys of the grid in which the entries of one panel may differ."""
    return [key for key in sweep.grid_keys if key != plot.panels and len({entry[key] for entry in entries}) > 1]


def _sort_into_panels(
    sweep: Sweep, plot: PlotKeys, entries: list[Entry], metrics: list[str], along: str | None
) -> dict[_Panel, dict[_Curve, list[Entry]]]:
    """Return the entries of each curve in each panel. `along` is the key that changes along a curve."""
    variant_keys = [key for key in _varied_keys(sweep, plot, entries) if along not in (key, EVERY_POINT)]
    panels: dict[_Panel, dict[_Curve, list[Entry]]] = defaultdict(lambda: defaultdict(list))
    for entry, metric in itertools.product(entries, metrics):
        if metric in entry:
            panel = _Panel(entry.get(plot.panels or ""), metric)
            variant = ", ".join(_setting(key, entry[key]) for key in variant_keys if entry[key] is not None)
            curve = _Curve("" if along == "method" else entry["method"], variant)
            panels[panel][curve].append(entry)
    return panels


def _figure(sweep: Sweep, plot: PlotKeys, entries: list[Entry]) -> Figure:
    along = plot.along if plot.x in LABELS else plot.x
    metrics = [plot.y, plot.beside] if plot.beside else [plot.y]
    panels = _sort_into_panels(sweep, plot, entries, metrics, along)
    curves = list(dict.fromkeys(curve for panel_curves in panels.values() for curve in panel_curves))
    methods = list(dict.fromkeys(curve.method for curve in curves))
    variants = list(dict.fromkeys(curve.variant for curve in curves))
    several_methods = len(methods) > 1
    varied_keys = _varied_keys(sweep, plot, entries)
    shows_traffic = any(metric in TRAFFIC for metric in (plot.x, *metrics))
    all_methods = [*sweep.methods, *RIVALS.values()]

    def style(method: str, variant: str) -> dict[str, Any]:
        """The colour and marker tell the method, or with only one method the variant. The dashes tell the variant.

        In a plot of traffic a hollow marker has another meaning, so the marker's shape tells the variant.
        """
        place = variants.index(variant)
        hue = all_methods.index(method) if method and (several_methods or not variant) else place
        marker = _MARKERS[(place if shows_traffic and len(variants) > 1 else hue) % len(_MARKERS)]
        colour = _COLOURS[hue % len(_COLOURS)]
        return {
            "color": _OWN_COLOURS.get(method, colour) if several_methods else colour,
            "marker": marker,
            "markersize": 8 if marker == "*" else 5,
            "markerfacecolor": "white" if several_methods and place % 2 and not shows_traffic else None,
            "linestyle": "none" if along in (None, "method") else _DASHES[place % len(_DASHES)],
        }

    def legend_name(curve: _Curve) -> str:
        if along == EVERY_POINT:
            points = [entry for entry in entries if entry["method"] == curve.method]
            keys = [short_key(key) for key in varied_keys if any(entry[key] is not None for entry in points)]
            return literal(f"{curve.method}, by {', '.join(keys)}" if keys else curve.method)
        if curve.method and curve.variant and several_methods:
            return f"{literal(curve.method)}, {curve.variant}"
        return curve.variant or literal(curve.method)

    count = min(len(panels), _MOST_PANELS)
    figure = Figure(figsize=(2.8 + 3.4 * count, 4.6) if len(methods) > _FEW_METHODS else (1.2 + 3.2 * count, 3.7))
    all_axes = figure.subplots(1, count, squeeze=False, sharey=True)[0]
    handles: dict[str, Any] = {}
    for axes, (panel, entries_by_curve) in zip(all_axes, panels.items(), strict=False):
        panel_plot = plot.model_copy(update={"y": panel.metric})
        for curve in curves[:_MOST_CURVES]:
            if curve in entries_by_curve:
                points = entries_by_curve[curve]
                if along == EVERY_POINT:
                    points = sorted(points, key=lambda entry: entry[plot.x]["estimate"])
                handles[legend_name(curve)] = _draw_curve(axes, panel_plot, points, style(*curve))
                # Curves along one key share its values, so labels on the first curve are enough.
                if along and plot.x in LABELS and (curve == curves[0] or along == EVERY_POINT):
                    for entry in points:
                        place = entry[plot.x]["estimate"], entry[panel.metric]["estimate"]
                        label = _point_label(entry, varied_keys, along)
                        axes.annotate(label, place, xytext=(4, -9), textcoords="offset points", fontsize=7)
        axes.set_title(_setting(plot.panels, panel.value) if plot.panels else "")
        if plot.beside or axes is all_axes[0]:
            axes.set_ylabel(textwrap.fill(axis_label(sweep, panel.metric), _LABEL_WIDTH))
            axes.tick_params(labelleft=True)
    zero_y = any(entry[metric]["estimate"] == 0 for entry in entries for metric in metrics if metric in entry)
    for axes in all_axes:
        _set_up_axes(axes, sweep, plot, zero_y=zero_y)
        if axes.get_xscale() == "log" and plot.x == _LOAD:
            loads = sorted({entry[_LOAD] for entry in entries if entry[_LOAD] not in (0, "none")})
            if len(loads) <= _MOST_LOAD_TICKS:
                axes.set_xticks(loads)
    if len(methods) > _FEW_METHODS and len(variants) == 2 and not shows_traffic:
        # A legend of all pairs would fill the figure, so it lists the methods and the variants separately.
        handles = {literal(method): Line2D([], [], **style(method, variants[0])) for method in methods}
        plain: dict[str, Any] = {"color": GREY, "marker": "o", "markersize": 5}
        handles |= {variant: Line2D([], [], **style(methods[0], variant) | plain) for variant in variants}
    if any(_is_unsteady(entry, plot.x, *metrics) for entry in entries):
        handles[_UNSTEADY_LEGEND] = Line2D([], [], color=GREY, marker="o", markerfacecolor="white", linestyle="none")
    title, characters = plot.title, _CHARACTERS_PER_INCH * figure.get_figwidth()
    if len(curves) > _MOST_CURVES or len(panels) > _MOST_PANELS:
        title += " (first series only)"
    reference = (
        textwrap.fill(reference_line(sweep, entries), int(characters)) if "gain_share" in (plot.x, *metrics) else ""
    )
    figure.suptitle(literal("\n".join(filter(None, [title, reference]))), fontsize=10 if plot.title else 9)
    if any(handles):
        columns = max(1, int(characters / (8 + max(map(len, handles)))))
        figure.legend(handles.values(), handles.keys(), loc="outside lower center", ncols=columns)
        extra_rows = max(0, math.ceil(len(handles) / columns) - _LEGEND_ROWS)
        figure.set_figheight(figure.get_figheight() + _LEGEND_ROW_INCHES * extra_rows)
    return figure


def _is_unsteady(entry: Entry, *axes: str) -> bool:
    """Tell whether one of the `axes` shows a metric that depends on the duration in this entry."""
    return any(entry[name].get("depends_on_duration") for name in axes if name in TRAFFIC and name in entry)


def _draw_curve(axes: Axes, plot: PlotKeys, entries: list[Entry], style: dict[str, Any]) -> Any:
    """Draw one curve with its error bars, and return its handle for the legend."""

    def estimates(metric: str) -> tuple[list[float], list[list[float]]]:
        rows = [entry[metric] for entry in entries]
        errors = [
            [0 if row[end] is None else abs(row[end] - row["estimate"]) for row in rows] for end in ("low", "high")
        ]
        return [row["estimate"] for row in rows], errors

    x: list[Any]
    if plot.x in LABELS:
        x, x_errors = estimates(plot.x)
    elif all(type(entry[plot.x]) in (int, float) for entry in entries):
        entries = sorted(entries, key=lambda entry: entry[plot.x])
        x, x_errors = [entry[plot.x] for entry in entries], None
    else:
        x, x_errors = [literal(str(entry[plot.x])) for entry in entries], None
    y, y_errors = estimates(plot.y)
    bars = to_rgba(style["color"], _BAR_OPACITY)
    handle = axes.errorbar(x, y, y_errors, x_errors, ecolor=bars, capsize=2, elinewidth=0.8, **style)
    if unsteady := [index for index, entry in enumerate(entries) if _is_unsteady(entry, plot.x, plot.y)]:
        (hollow,) = axes.plot(x, y, markevery=unsteady, **style)
        hollow.set(markerfacecolor="white", linestyle="none", zorder=handle.lines[0].get_zorder())
    return handle


def _set_up_axes(axes: Axes, sweep: Sweep, plot: PlotKeys, *, zero_y: bool) -> None:
    """Label the x axis, and set the scales. A logarithmic y axis that has to show zero is linear below 1."""
    x_label = textwrap.fill(axis_label(sweep, plot.x), _LABEL_WIDTH) if plot.x in LABELS else _KEY_LABELS.get(plot.x)
    axes.set_xlabel(x_label or literal(plot.x))
    for axis, is_log, set_scale in (
        (axes.xaxis, plot.log_x, axes.set_xscale),
        (axes.yaxis, plot.log_y, axes.set_yscale),
    ):
        if is_log and zero_y and axis is axes.yaxis:
            set_scale("symlog", linthresh=1, linscale=0.5)
            axes.set_ylim(bottom=-0.1)
            axis.set_major_formatter(StrMethodFormatter("{x:,.12g}"))
        elif is_log and axis.get_data_interval()[1] > 0:
            set_scale("log")
            low, high = axis.get_view_interval()
            decades = LogLocator(subs=(1, 2, 5) if high < 200 * low else (1,))
            axis.set_major_locator(decades if high > 5 * low else MaxNLocator(4))
            axis.set_major_formatter(StrMethodFormatter("{x:,.12g}"))
            axis.set_minor_formatter(NullFormatter())
    if plot.x == "method":
        axes.tick_params(axis="x", labelrotation=30)
