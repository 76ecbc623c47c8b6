"""The plots of a comparison."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, PercentFormatter
from matplotlib.typing import LineStyleType

from distspin.radio.rates.statistics import Histogram
from distspin.results.traffic.tables import quantile_columns
from distspin.study.compare.comparison import Comparison
from distspin.views.common.figures import BLUE, GREY, HEIGHT, ORANGE, SERIES_COLOURS, WIDTH, literal
from distspin.views.common.traffic.plots import RIVAL_STYLES, Series, distributions
from distspin.views.compare.methods import protocols
from distspin.views.compare.text import settled_name
from distspin.views.compare.traffic import methods_shown, rivals_shown

_QUANTILES = np.linspace(0.002, 0.998, 250)
_DASHES: tuple[LineStyleType, ...] = "--", "-", "-.", ":"
"""Methods with equal spins have the same curve, which only different dashes can show."""


def comparison_figures(comparison: Comparison) -> dict[str, Figure]:
    """Draw the plots for which the comparison has the numbers, and return them by name."""
    when = settled_name(comparison)
    methods = list(comparison.histograms)
    figures = {"rate-cdf": _rate_cdf(comparison.histograms, methods, when)}
    if comparison.window_histograms:
        figures["window-rate-cdf"] = _rate_cdf(comparison.window_histograms, methods, "over the window")
    if any(row["gain_share"] is not None for row in comparison.methods.values()):
        figures["gain-share"] = _gain_share(comparison, when)
    if protocols(comparison):
        figures["signalling"] = _signalling(comparison)
    if any(found.fields["files"] for found in comparison.traffic.values()):
        figures |= distributions(_traffic_series(comparison, methods))
    return figures


def _style(method: str, methods: Sequence[str]) -> tuple[str, LineStyleType]:
    """Return the colour and the dashes of a method. Its place in `methods` sets them, the same in every plot."""
    place = methods.index(method)
    colour = GREY if method == "random" else SERIES_COLOURS[(place - 1) % len(SERIES_COLOURS)]
    return colour, _DASHES[place % len(_DASHES)]


def _traffic_series(comparison: Comparison, methods: Sequence[str]) -> list[Series]:
    """Return a curve for each method, and then for each rival."""
    series = [
        Series(name, traffic, quantile_columns(comparison.traffic[name].own), "", *_style(name, methods))
        for name, traffic in methods_shown(comparison).items()
    ]
    outcomes = next(iter(comparison.traffic.values())).rivals  # All methods have the same rivals.
    for rival, label in rivals_shown(comparison).items():
        outcome = outcomes[rival]
        series.append(
            Series(label, outcome.summary, quantile_columns(outcome), "", RIVAL_STYLES[rival][0], "-", is_pale=True)
        )
    return series


def _rate_cdf(histograms: Mapping[str, Histogram], methods: Sequence[str], when: str) -> Figure:
    """Plot each method's distribution of rates."""
    figure = Figure(figsize=(WIDTH + 1.2, HEIGHT))
    axes = figure.subplots()
    for method, histogram in histograms.items():
        colour, dashes = _style(method, methods)
        axes.plot(histogram.quantiles(_QUANTILES), _QUANTILES, color=colour, linestyle=dashes, label=literal(method))
    if axes.dataLim.x1 > 0:
        axes.set_xscale("log")
    axes.set(xlabel=f"Two-way sum-rate, {when} (Mbit/s)", ylabel="Share of links and frames below it", ylim=(0, 1))
    figure.legend(loc="outside right upper")
    return figure


def _gain_share(comparison: Comparison, when: str) -> Figure:
    """Plot the share of the best known gain in utility that each method reaches."""
    shares = {literal(name): row["gain_share"] or 0 for name, row in comparison.methods.items()}
    figure = Figure(figsize=(WIDTH, HEIGHT))
    axes, reference = figure.subplots(), comparison.reference
    axes.bar_label(axes.barh(list(shares), list(shares.values()), color=BLUE), fmt="{:.1%}", padding=2, fontsize=7)
    whose = "the optimum" if reference["kind"] == "optimum" else f"the best found ({literal(reference['method'])})"
    axes.set_xlabel(f"Share of the gain of {whose},\n{when}")
    axes.xaxis.set_major_formatter(PercentFormatter(1))
    axes.use_sticky_edges = min(shares.values()) >= 0
    axes.margins(x=0.17)
    axes.grid(axis="y", visible=False)
    axes.invert_yaxis()
    return figure


def _signalling(comparison: Comparison) -> Figure:
    """Plot the bytes that each protocol sent, and those delivered if they differ."""
    signalling = {literal(name): method["signalling"] for name, method in protocols(comparison).items()}
    sent = [totals["bytes"] for totals in signalling.values()]
    delivered = [totals["delivered_bytes"] for totals in signalling.values()]
    series = [("sent", sent, BLUE)]
    if delivered != sent:
        series.append(("delivered", delivered, ORANGE))
    figure = Figure(figsize=(WIDTH, HEIGHT))
    axes, places, height = figure.subplots(), np.arange(len(signalling)), 0.8 / len(series)
    for step, (label, sizes, colour) in enumerate(series):
        bars = axes.barh(places + height * (step + 0.5) - 0.4, sizes, height, color=colour, label=label)
        axes.bar_label(bars, fmt="{:,.0f}", padding=2, fontsize=7)
    axes.set_yticks(places, list(signalling))
    axes.set_xlabel("Signalling (bytes)")
    axes.xaxis.set_major_formatter(EngFormatter(sep=""))
    axes.margins(x=0.2)
    axes.grid(axis="y", visible=False)
    axes.invert_yaxis()
    figure.legend(loc="outside upper center", ncols=2)
    return figure
