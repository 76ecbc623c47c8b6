"""Numbers in words, the same for the terminal, the report and a notebook."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from distspin.results.records import Payoff, WindowGain

_USELESS_MBPS = 0.001
"""A ratio to a rate below this says nothing, and is not shown."""

FADING_ONLY = "± is 95%, for fading on this one network. Other drops differ: run a sweep."


class Table(NamedTuple):
    """Cells as text. The first `text_columns` are words, and the others numbers."""

    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    text_columns: int = 1
    caption: str = ""


def number(value: float | None, digits: int = 3) -> str:
    """At least `digits` significant digits, with thousands separated."""
    if value is None:
        return "–"
    if isinstance(value, int) or value == 0:
        return f"{value:,.0f}"
    if abs(value) < 1e-4:
        return f"{value:.{digits - 1}e}"
    return f"{value:,.{max(0, digits - 1 - math.floor(math.log10(abs(value))))}f}"


def duration(milliseconds: float | None) -> str:
    """In ms, or in s from ten seconds up."""
    if milliseconds is None:
        return "–"
    value, unit = (milliseconds / 1000, "s") if milliseconds >= 10_000 else (milliseconds, "ms")
    return f"{number(int(value) if float(value).is_integer() else value)} {unit}"


def counted(count: int, noun: str) -> str:
    """`1 link`, `2 links`."""
    return f"{count:,} {noun}{'s' * (count != 1)}"


def size(links: int, cells: int | None) -> str:
    """`5 links`, or `5 links in 2 cells`."""
    return counted(links, "link") + (f" in {counted(cells, 'cell')}" if cells and cells != links else "")


def listed(items: list[str]) -> str:
    """`a, b and c`."""
    return " and ".join(filter(None, (", ".join(items[:-1]), items[-1])))


def rate(mbps: float, digits: int = 3) -> str:
    """In a unit that suits it."""
    if mbps >= 0.01:
        return f"{number(mbps, digits)} Mbit/s"
    return f"{number(mbps * 1e3, digits)} kbit/s" if mbps >= 0.001 else f"{number(mbps * 1e6, digits)} bit/s"


def times(value: float, baseline: float) -> str:
    """A ratio that has no sampling error to speak of."""
    return f"{value / baseline:,.2f}×" if baseline else "–"


def gain(mbps: float, baseline_mbps: float, error: float | None) -> str:
    """The ratio of two rates, to the digit that its `error` supports. Empty if the baseline is useless."""
    if baseline_mbps < _USELESS_MBPS:
        return ""
    ratio = mbps / baseline_mbps
    if error is None:
        return f"about {number(float(f'{ratio:.2g}'), 2)}×"
    if error == 0:
        return times(mbps, baseline_mbps)
    places = min(2, -math.floor(math.log10(error / 2)))  # the error keeps one digit, or two if the first is 1
    shown_error = math.ceil(error * 10**places - 1e-9) / 10**places or 0.01
    return f"{round(ratio, places):,.{max(places, 0)}f}× ±{shown_error:,.{max(places, 0)}f}"


def net_gain_error(payoff: Payoff) -> float:
    """That of the net throughput over the window. It is 0 where the means are exact."""
    return payoff.get("mean_gain_error", 0) * (1 - payoff["air_share"])


def break_even(payoff: Payoff, *, converged: bool, against: WindowGain | None = None) -> str:
    """When coordination has repaid its cost, against random spins or else `against` a baseline."""
    moment = (against or payoff)["break_even_ms"]
    if moment is None:
        return "never" if converged and not payoff["network_changes"] else "not within the window"
    about = "about " * bool((against or payoff).get("mean_gain_error"))
    return f"after {about}{duration(moment)}" + ", beyond the window" * (moment > payoff["window_ms"])
