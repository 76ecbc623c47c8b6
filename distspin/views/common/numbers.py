"""Writes numbers as text, in the same way for the terminal, the report and a notebook.

A *gain* is the ratio of two rates. Its *error* is half the width of its 95% interval: 0 if the gain is exact, and
None if the error is not known.
"""

import math

from distspin.results.records import Payoff, WindowGain

_LEAST_BASELINE_MBPS = 0.001
"""A ratio to a rate below this says nothing, and is not shown."""

FADING_ONLY = "± is the 95% interval for fading on this one network. Other random networks differ: run a sweep."


def number(value: float | None, digits: int = 3) -> str:
    """Write a number with at least `digits` significant digits, and with commas between the thousands."""
    if value is None:
        return "–"
    if isinstance(value, int) or value == 0:
        return f"{value:,.0f}"
    if abs(value) < 1e-4:
        return f"{value:.{digits - 1}e}"
    return f"{value:,.{max(0, digits - 1 - math.floor(math.log10(abs(value))))}f}"


def duration(milliseconds: float | None) -> str:
    """Write a time in ms, or in s from ten seconds up."""
    if milliseconds is None:
        return "–"
    value, unit = (milliseconds / 1000, "s") if milliseconds >= 10_000 else (milliseconds, "ms")
    return f"{number(int(value) if float(value).is_integer() else value)} {unit}"


def counted(count: int, noun: str) -> str:
    """Write a count with its noun: `1 link`, `2 links`."""
    return f"{count:,} {noun}" if count == 1 else f"{count:,} {noun}s"


def network_size(links: int, cells: int | None) -> str:
    """Write the size of a network: `5 links`, or `5 links in 2 cells`."""
    return counted(links, "link") + (f" in {counted(cells, 'cell')}" if cells and cells != links else "")


def listed(items: list[str]) -> str:
    """Write a list as `a, b and c`."""
    *first, last = items
    return f"{', '.join(first)} and {last}" if first else last


def rate(mbps: float, digits: int = 3) -> str:
    """Write a rate in Mbit/s, kbit/s or bit/s, whichever suits its size."""
    if mbps >= 0.01:
        return f"{number(mbps, digits)} Mbit/s"
    return f"{number(mbps * 1e3, digits)} kbit/s" if mbps >= 0.001 else f"{number(mbps * 1e6, digits)} bit/s"


def exact_ratio(value: float, baseline: float) -> str:
    """Write a ratio whose sampling error is too small to matter."""
    return f"{value / baseline:,.2f}×" if baseline else "–"


def gain(mbps: float, baseline_mbps: float, error: float | None) -> str:
    """Write the ratio of two rates with the digits that its `error` supports, or nothing if the baseline is tiny."""
    if baseline_mbps < _LEAST_BASELINE_MBPS:
        return ""
    ratio = mbps / baseline_mbps
    if error is None:
        return f"about {number(float(f'{ratio:.2g}'), 2)}×"
    if error == 0:
        return exact_ratio(mbps, baseline_mbps)
    places = min(2, -math.floor(math.log10(error / 2)))  # the error keeps one digit, or two if the first is 1
    rounded_error = math.ceil(error * 10**places - 1e-9) / 10**places or 0.01
    return f"{round(ratio, places):,.{max(places, 0)}f}× ±{rounded_error:,.{max(places, 0)}f}"


def net_gain_error(mean_gain_error: float | None, air_share: float) -> float | None:
    """Return the error of the gain in throughput, after control has taken `air_share` of each frame."""
    return None if mean_gain_error is None else mean_gain_error * (1 - air_share)


def break_even(payoff: Payoff, *, converged: bool, against: WindowGain | None = None) -> str:
    """Say when coordination has repaid its cost. That is against random spins, unless `against` gives a baseline."""
    window_gain = against or payoff
    time_ms = window_gain["break_even_ms"]
    if time_ms is None:
        return "never" if converged and not payoff["network_changes"] else "not within the window"
    when = f"after about {duration(time_ms)}" if window_gain["mean_gain_error"] else f"after {duration(time_ms)}"
    return f"{when}, beyond the window" if time_ms > payoff["window_ms"] else when
