"""The plots of a sweep: estimates with their 95% intervals."""

import itertools
import textwrap
from collections import defaultdict
from dataclasses import replace
from typing import Any

from matplotlib.axes import Axes
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter, StrMethodFormatter

from distspin.study.sweep.keys import MAIN, PlotKeys
from distspin.study.sweep.metrics import LABELS
from distspin.study.sweep.tables import Sweep
from distspin.views.common.figures import GREY, SERIES_COLOURS, literal
from distspin.views.sweep.text import Cell, by_case, cells_of, converges_again, delivery_differs, label, reference_line

_COLOURS = (*SERIES_COLOURS, "#882255", "#999933", "#332288")
_MARKERS, _DASHES = "os^DvP*X<>h", ("-", "--", ":", "-.")
_USUAL = ("mean_mbps", "p5_pooled_mbps", "gain_share", "net_gain", "bytes", "convergence_ms")
_OVER_THE_WINDOW = ("window_mean_mbps", "window_p5_pooled_mbps")
_MOST_SERIES, _MOST_PANELS, _LABEL_WIDTH = 24, 6, 42
_FEW_METHODS, _BAR_OPACITY = 4, 0.45
_KEY_LABELS = {
    "method": "Method",
    "network.link_count": "Links, M",
    "protocol.reoptimize_period_ms": "Re-optimization period (ms)",
    "control.loss": "Share of control packets lost",
}


def sweep_figures(sweep: Sweep) -> dict[str, Figure]:
    """The study's own plots; or if it names none, the main metrics against the first key of its grid."""
    cases, figures = by_case(sweep), {}
    usual = (plot for name, case in cases.items() for plot in _usual(name, case))
    for plot in [PlotKeys(**keys) for keys in sweep.plots] or usual:
        wanted, shown = plot.methods or sweep.methods, _joined([cases[name] for name in plot.cases if name in cases])
        chosen = [cell for cell in cells_of(shown) if plot.x in cell and plot.y in cell and cell["method"] in wanted]
        if chosen:
            figures[plot.name] = _figure(shown, plot, chosen)
    return figures


def _joined(cases: list[Sweep]) -> Sweep:
    """Points of different cases join one curve where their grids give them the same values."""
    return replace(
        cases[0],
        grid_keys=list(dict.fromkeys(key for case in cases for key in case.grid_keys)),
        rows=[row for case in cases for row in case.rows],
        summary=[row for case in cases for row in case.summary],
        network_changes=any(case.network_changes for case in cases),
    )


def _usual(case: str, sweep: Sweep) -> list[PlotKeys]:
    metrics = [*_OVER_THE_WINDOW * sweep.network_changes, *_USUAL]
    metrics += ["mean_convergence_ms"] * converges_again(sweep) + ["delivered_bytes"] * delivery_differs(
        cells_of(sweep)
    )
    x = sweep.grid_keys[0] if sweep.grid_keys else "method"
    return [PlotKeys(name=f"{case}-" * (case != MAIN) + metric, x=x, y=metric, cases=[case]) for metric in metrics]


def _setting(key: str, value: Any) -> str:
    if key == "network.asymmetric_fraction" and value in (0, 1):
        return "asymmetric" if value else "symmetric"
    return literal(f"{key.rpartition('.')[2]} = {value}")


def _figure(sweep: Sweep, plot: PlotKeys, cells: list[Cell]) -> Figure:
    along = plot.along if plot.x in LABELS else plot.x
    varied = [key for key in sweep.grid_keys if len({cell[key] for cell in cells}) > 1]
    apart = [key for key in varied if key not in (along, plot.panels)]
    metrics = [plot.y, *filter(None, [plot.beside])]
    panels: dict[tuple[Any, str], dict[tuple[str, str], list[Cell]]] = defaultdict(lambda: defaultdict(list))
    for cell, metric in itertools.product(cells, metrics):
        variant = ", ".join(_setting(key, cell[key]) for key in apart)
        if metric in cell:
            panel = panels[cell.get(plot.panels or ""), metric]
            panel["" if along == "method" else cell["method"], variant].append(cell)
    series = list(dict.fromkeys(name for panel in panels.values() for name in panel))
    methods, variants = (list(dict.fromkeys(names)) for names in zip(*series, strict=True))
    cut = len(series) > _MOST_SERIES or len(panels) > _MOST_PANELS
    many, joined = len(methods) > 1, along not in (None, "method")

    def style(method: str, variant: str) -> dict[str, Any]:
        place = variants.index(variant)
        hue = sweep.methods.index(method) if method and (many or not variant) else place
        return {
            "color": GREY if method == "random" and many else _COLOURS[hue % len(_COLOURS)],
            "marker": _MARKERS[hue % len(_MARKERS)],
            "markersize": 8 if _MARKERS[hue % len(_MARKERS)] == "*" else 5,
            "markerfacecolor": "white" if many and place % 2 else None,
            "linestyle": _DASHES[place % len(_DASHES)] if joined else "none",
        }

    count = min(len(panels), _MOST_PANELS)
    figure = Figure(figsize=(2.8 + 3.4 * count, 4.6) if len(methods) > _FEW_METHODS else (1.2 + 3.2 * count, 3.7))
    all_axes = figure.subplots(1, count, squeeze=False, sharey=True)[0]
    handles: dict[str, Any] = {}
    for axes, ((value, metric), panel) in zip(all_axes, panels.items(), strict=False):
        for place, (method, variant) in enumerate(series[:_MOST_SERIES]):
            if own := panel.get((method, variant)):
                name = ", ".join(filter(None, (literal(method) if many or not variant else "", variant)))
                tag = along if plot.x in LABELS and not place else None
                handles[name] = _draw(axes, plot.model_copy(update={"y": metric}), own, style(method, variant), tag)
        axes.set_title(_setting(plot.panels, value) if plot.panels else "")
        if plot.beside or axes is all_axes[0]:
            axes.set_ylabel(textwrap.fill(label(sweep, metric), _LABEL_WIDTH))
            axes.tick_params(labelleft=True)
    zero_y = any(cell[metric]["estimate"] == 0 for cell in cells for metric in metrics if metric in cell)
    for axes in all_axes:
        _dress(axes, sweep, plot, zero_y=zero_y)
    if len(methods) > _FEW_METHODS and len(variants) == 2:  # a key to each, where all pairs would fill the figure
        handles = {literal(method): Line2D([], [], **style(method, variants[0])) for method in methods}
        plain: dict[str, Any] = {"color": GREY, "marker": "o", "markersize": 5}
        handles |= {variant: Line2D([], [], **style(methods[0], variant) | plain) for variant in variants}
    titles = [plot.title + " (first series only)" * cut]
    if "gain_share" in (plot.x, *metrics):
        titles.append(textwrap.fill(reference_line(sweep, cells), int(13 * figure.get_figwidth())))
    figure.suptitle(literal("\n".join(filter(None, titles))), fontsize=10 if plot.title else 9)
    if any(handles):
        columns = max(1, int(figure.get_figwidth() * 13 / (8 + max(map(len, handles)))))
        figure.legend(handles.values(), handles.keys(), loc="outside lower center", ncols=columns)
    return figure


def _draw(axes: Axes, plot: PlotKeys, cells: list[Cell], style: dict[str, Any], tag: str | None) -> Any:
    def estimates(metric: str) -> tuple[list[float], list[list[float]]]:
        rows = [cell[metric] for cell in cells]
        errors = [
            [0 if row[end] is None else abs(row[end] - row["estimate"]) for row in rows] for end in ("low", "high")
        ]
        return [row["estimate"] for row in rows], errors

    x: list[Any]
    if plot.x in LABELS:
        x, x_errors = estimates(plot.x)
    elif all(type(cell[plot.x]) in (int, float) for cell in cells):
        cells = sorted(cells, key=lambda cell: cell[plot.x])
        x, x_errors = [cell[plot.x] for cell in cells], None
    else:
        x, x_errors = [literal(str(cell[plot.x])) for cell in cells], None
    y, y_errors = estimates(plot.y)
    for cell, *point in zip(cells, x, y, strict=True) if tag else ():
        text = f"M = {cell[tag]}" if tag == "network.link_count" else literal(str(cell[tag or ""]))
        axes.annotate(text, (point[0], point[1]), xytext=(4, -9), textcoords="offset points", fontsize=7)
    bars = to_rgba(style["color"], _BAR_OPACITY)
    return axes.errorbar(x, y, y_errors, x_errors, ecolor=bars, capsize=2, elinewidth=0.8, **style)


def _dress(axes: Axes, sweep: Sweep, plot: PlotKeys, *, zero_y: bool) -> None:
    """A logarithmic y that has to show zero is linear below 1."""
    named = textwrap.fill(label(sweep, plot.x), _LABEL_WIDTH) if plot.x in LABELS else _KEY_LABELS.get(plot.x)
    axes.set_xlabel(named or literal(plot.x))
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
