"""Describes the baseline: the slots that an operator would use with no coordination.

Only a network with sites, shared radios, slots or pins has one. Any other network is compared with random spins.
"""

from collections.abc import Mapping

from distspin.radio.rates.statistics import RateSummary
from distspin.results.evaluation.baseline import (
    LITTLE_LINK_GAIN,
    LITTLE_MEAN_GAIN,
    LITTLE_P5_GAIN,
    NOTICEABLE_CHANGE,
    little_overall,
)
from distspin.results.records import BaselineRates, BaselineSummary
from distspin.views.common.numbers import counted

UTILITY_TOLERANCE = 1e-6
"""Two utilities that differ by less than this are called equal."""

BASELINE_NAMES = {"current": "the current plan", "aligned": "aligned slots", "site-rule": "the site rule"}
_RULES = {
    "current": "the slots in use today",
    "aligned": "in each cell, the radio with the most links sends first",
    "site-rule": "radios of one site and channel send together where they can",
}


def baseline_name(baseline: BaselineRates | None) -> str:
    """Name what the gains are measured against, for use within a sentence."""
    return BASELINE_NAMES[baseline["method"]] if baseline else "random spins"


def describe_baseline(baseline: BaselineRates) -> str:
    """Say what the baseline is, and why it was chosen."""
    method, unknown = baseline["method"], len(baseline["unknown_cells"])
    text = f"{method}, utility {baseline['utility']:,.2f}: {_RULES[method]}"
    if method != "current":
        return f"{text}. No slots are given, and this is the best rule of thumb"
    if unknown:
        return f"{text}, with {counted(unknown, 'cell')} of unknown slots taken as aligned"
    return text


def possible_gain(baseline: BaselineSummary, shown: Mapping[str, RateSummary]) -> str:
    """Say how much the best known spins would add to the baseline.

    `shown` has the rates that the reader sees beside this sentence, by the name of their method. The best spins are
    those with the highest utility, so other spins may have a higher rate, and the sentence then says so.
    """
    best, name = baseline["best_found"], baseline_name(baseline)
    if best["method"] == baseline["method"]:
        if higher := _higher_rate(baseline, shown, 1 + NOTICEABLE_CHANGE, 1 + NOTICEABLE_CHANGE):
            return f"No spins were found that beat {name} in utility. Yet {higher}."
        return f"There is nothing to gain here: no spins were found that beat {name}."
    mean, p5 = ("–" if ratio is None else f"{ratio - 1:+.1%}" for ratio in (best["mean_gain"], best["p5_gain"]))
    text = f"best spins found give {mean} in the mean rate and {p5} in the 5th percentile over {name}."
    if not little_overall(best):
        return f"The {text}"
    if higher := _higher_rate(baseline, shown, LITTLE_MEAN_GAIN, LITTLE_P5_GAIN):
        return f"The {text} Yet {higher}."
    if baseline["little_to_gain"]:
        return f"There is little to gain here: the {text}"
    return f"The {text} Yet at least one link gains over {LITTLE_LINK_GAIN - 1:.0%}."


def _higher_rate(baseline: BaselineRates, shown: Mapping[str, RateSummary], mean_gain: float, p5_gain: float) -> str:
    """Name the highest gain in a rate among those that reach `mean_gain` or `p5_gain`, or return nothing."""
    before, gains = baseline["rates"], []
    for method, rates in shown.items():
        for what, new, old, least in (
            ("mean rate", rates["mean_mbps"], before["mean_mbps"], mean_gain),
            ("5th percentile", rates["p5_mbps"], before["p5_mbps"], p5_gain),
        ):
            if old and new >= least * old:
                gains.append((new / old, f"{method} gives {new / old - 1:+.1%} in the {what}"))
    return max(gains)[1] if gains else ""
