"""Chooses and names the rivals that are shown, and sets one figure against a rival's."""

import math
from typing import Literal, NamedTuple

from distspin.results.traffic.records import FILE_FIGURES, FileFigure, Rival, RivalTraffic, Traffic, TrafficFigures
from distspin.views.common.baseline import BASELINE_NAMES
from distspin.views.common.numbers import duration, gain

FIGURE_NAMES: dict[FileFigure, str] = {
    "mean_upt_mbps": "mean throughput per file",
    "p5_upt_mbps": "5th-percentile throughput per file",
    "median_delay_ms": "median delay",
    "p95_delay_ms": "95% delay",
}
DELAYS: tuple[FileFigure, ...] = "median_delay_ms", "p95_delay_ms"
MARK = "*"
"""This follows a figure that has no steady value."""


class Contrast(NamedTuple):
    """How one of our figures stands against a rival's. `ratio` is written with its error, and is empty if none."""

    outcome: Literal["better", "worse", "same", "unclear", "no error", "no ratio", "unsteady"]
    ratio: str = ""


def is_steady(figures: TrafficFigures, name: FileFigure) -> bool:
    """Tell whether a figure would be the same over a longer time."""
    return name not in figures["depends_on_duration"]


def is_all_steady(figures: TrafficFigures) -> bool:
    """Tell whether no figure depends on the duration."""
    return not figures["depends_on_duration"]


def contrast(own: TrafficFigures, rival: RivalTraffic, name: FileFigure) -> Contrast:
    """Set one figure against the rival's. It is better or worse only if the difference exceeds its error."""
    if not (is_steady(own, name) and is_steady(rival, name)):
        return Contrast("unsteady")
    ratio, error = rival["ratios"][name], rival["ratio_errors"][name]
    if ratio is None or not (rough := gain(own[name] or 0, rival[name] or 0, None)):
        return Contrast("no ratio")
    if is_same(own, rival):
        return Contrast("same", "same")
    if error is None:
        return Contrast("no error", rough)
    # The outcome follows from the numbers as they are written, so that a reader can check it.
    places = 2 if error < 1 else 1
    ratio, error = round(ratio, places), rounded_up(error, places)
    text = f"{ratio:,.{places}f}× ±{error:,.{places}f}"
    if round(abs(ratio - 1), places) <= error:
        return Contrast("unclear", text)
    return Contrast("better" if (ratio < 1) == (name in DELAYS) else "worse", text)


def rounded_up(error: float, places: int) -> float:
    """Round an error up to so many decimal places, and to no less than one in the last of them."""
    steps_per_unit: int = 10**places
    return max(1, math.ceil(error * steps_per_unit)) / steps_per_unit


def is_same(one: TrafficFigures, other: TrafficFigures) -> bool:
    """Tell whether two simulations gave exactly the same figures, as they do with the same spins and rule."""
    return all(one[name] == other[name] for name in FILE_FIGURES)


def shown_rivals(traffic: Traffic) -> dict[Rival, RivalTraffic]:
    """Return the rivals that are worth showing. Under dynamic TDD, those that only have other spins are not."""
    rivals = traffic["against"]
    if traffic["duplex"] != "dynamic":
        return rivals
    shown: dict[Rival, RivalTraffic] = {"baseline_fixed": rivals["baseline_fixed"]}
    if not is_same(traffic, rivals["dynamic"]):
        shown["dynamic"] = rivals["dynamic"]
    return shown


def dynamic_name(traffic: Traffic) -> str:
    """Name dynamic TDD, with the time between its changes of direction if it has one."""
    period_ms = traffic["dynamic_period_ms"]
    return f"dynamic TDD at a period of {duration(period_ms)}" if period_ms else "dynamic TDD"


def rival_name(traffic: Traffic, rival: Rival, *, with_period: bool = False) -> str:
    """Name a rival other than `settled`, for use within a sentence."""
    if rival == "dynamic" and traffic["duplex"] == "dynamic":
        return "no control messages"
    if rival == "dynamic":
        return dynamic_name(traffic) if with_period else "dynamic TDD"
    if rival == "random":
        return "random spins"
    name = BASELINE_NAMES[str(traffic["against"][rival]["method"])]
    return f"{name} under the fixed rule" if rival == "baseline_fixed" else name


def rival_label(traffic: Traffic, rival: Rival) -> str:
    """Name a rival in a word or two, for a table or a legend."""
    method = str(traffic["against"][rival]["method"])
    dynamic = "no control" if traffic["duplex"] == "dynamic" else "dynamic TDD"
    return {"baseline": method, "baseline_fixed": f"{method} (fixed)", "dynamic": dynamic}.get(rival, rival)
