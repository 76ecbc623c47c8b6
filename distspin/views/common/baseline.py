"""Describes the baseline: the slots that an operator would use with no coordination.

Only a network with sites or shared radios has one. Any other network is compared with random spins.
"""

from distspin.results.evaluation.baseline import LITTLE_LINK_GAIN, little_overall
from distspin.results.records import BaselineRates, BaselineSummary
from distspin.views.common.numbers import counted

BEST_PLAN = "--set protocol.name=central --set protocol.controller=anneal"
"""The options of `distspin run` that give the best plan."""

UTILITY_TOLERANCE = 1e-6
"""Two utilities that differ by less than this are called equal."""

_NAMES = {"current": "the current plan", "aligned": "aligned slots", "site-rule": "the site rule"}
_RULES = {
    "current": "the slots in use today",
    "aligned": "in each cell, the radio with the most links sends first",
    "site-rule": "radios of one site and channel send together where they can",
}


def baseline_name(baseline: BaselineRates | None) -> str:
    """Name what the gains are measured against, for use within a sentence."""
    return _NAMES[baseline["method"]] if baseline else "random spins"


def describe_baseline(baseline: BaselineRates) -> str:
    """Say what the baseline is, and why it was chosen."""
    method, unknown = baseline["method"], len(baseline["unknown_cells"])
    text = f"{method}, utility {baseline['utility']:,.2f}: {_RULES[method]}"
    if method != "current":
        return f"{text}. No slots are given, and this is the best rule of thumb"
    if unknown:
        return f"{text}, with {counted(unknown, 'cell')} of unknown slots taken as aligned"
    return text


def possible_gain(baseline: BaselineSummary) -> str:
    """Say how much the best known spins would add to the baseline."""
    best, name = baseline["best_found"], baseline_name(baseline)
    if best["method"] == baseline["method"]:
        return f"There is nothing to gain here: no spins were found that beat {name}."
    mean, p5 = ("–" if ratio is None else f"{ratio - 1:+.1%}" for ratio in (best["mean_gain"], best["p5_gain"]))
    text = f"best spins found give {mean} in the mean rate and {p5} in the 5th percentile over {name}."
    if baseline["little_to_gain"]:
        return f"There is little to gain here: the {text}"
    if little_overall(best):
        return f"The {text} Yet at least one link gains over {LITTLE_LINK_GAIN - 1:.0%}."
    return f"The {text}"
