"""A plan in words: whether to change anything, what first, and who loses."""

import math

from distspin.results.evaluation.baseline import LITTLE_LINK_GAIN, LOSS, little_overall
from distspin.results.plan.steps import MOST_OF_THE_GAIN
from distspin.results.records import Baseline, PlanSummary, Stage
from distspin.results.run.result import Result
from distspin.views.common.numbers import Table, counted, gain, number
from distspin.views.plan.caveats import caveats, own_rates
from distspin.views.run.periods import window

BEST_PLAN = "--set protocol.name=central --set protocol.controller=anneal"
_NEAR_THE_BEST = 0.95
_WIDEST_CELLS = 40

_NAMES = {"current": "the current plan", "aligned": "aligned slots", "site-rule": "the site rule"}
_WHY = {
    "current": "the slots in use today",
    "aligned": "in each cell, the radio with the most links sends first",
    "site-rule": "radios of one site and channel send together where they can",
}


def rival(baseline: Baseline | None) -> str:
    """What a gain is over."""
    return _NAMES[baseline["method"]] if baseline else "random spins"


def baseline_line(baseline: Baseline) -> str:
    """What it is, and why it was taken."""
    method, unknown = baseline["method"], len(baseline["unknown_cells"])
    said = f"{method}, utility {baseline['utility']:,.2f}: {_WHY[method]}"
    if method != "current":
        return f"{said}. No slots are given, and this is the best rule of thumb"
    return said + f", with {counted(unknown, 'cell')} of unknown slots taken as aligned" * bool(unknown)


def room(baseline: Baseline) -> str:
    """How much the best spins known would add."""
    best, usual = baseline["best_found"], rival(baseline)
    if best["method"] == baseline["method"]:
        return f"There is nothing to gain here: no spins were found that beat {usual}."
    mean, fifth = ("–" if ratio is None else f"{ratio - 1:+.1%}" for ratio in (best["mean_gain"], best["p5_gain"]))
    said = f"best spins found give {mean} in the mean rate and {fifth} in the 5th percentile over {usual}."
    if baseline["little_to_gain"]:
        return f"There is little to gain here: the {said}"
    return f"The {said}" + f" Yet at least one link gains over {LITTLE_LINK_GAIN - 1:.0%}." * little_overall(best)


def advice(result: Result) -> list[str]:
    """What to do, sentence by sentence. Nothing for a network with no baseline."""
    baseline, plan, ours = result.baseline, result.plan, result.against_baseline
    if not (baseline and plan and ours):
        return []
    usual, best = rival(baseline), baseline["best_found"]
    if plan["adopted"]:
        said = [_changes(plan, usual), *own_rates(result, usual), *_running_it(result, usual)]
    elif not result.converged:
        said = [f"With no answer, the plan is to keep to {usual}."]
    else:
        how = "worse than" if ours["utility_gain"] < -1e-6 else "no better than"
        said = [
            f"The answer is {how} {usual} (utility {result.utility:,.2f} against {baseline['utility']:,.2f}), "
            "so the plan changes nothing."
        ]
    got, possible = plan["utility"] - baseline["utility"], best["utility"] - baseline["utility"]
    if baseline["little_to_gain"] or best["method"] == baseline["method"]:
        said.insert(0, room(baseline))
    elif got < _NEAR_THE_BEST * possible:
        share = f"This plan has {got / possible:.0%} of that gain in utility. " * plan["adopted"]
        annealed = result.protocol["name"] == "central" and not result.tree
        more = " --set control.kind=backhaul" * (result.protocol["control"] == "air")
        said.append(
            f"{room(baseline)} {share}"
            + f"For the best plan, add `{BEST_PLAN}{more}`." * (result.converged and not annealed)
        )
    elif little_overall(best):
        said.append(room(baseline))
    return [sentence.strip() for sentence in said] + (caveats(result) if plan["adopted"] else [])


def _changes(plan: PlanSummary, usual: str) -> str:
    whole, most = plan["whole"], plan["most"]
    said = (
        f"The plan changes {whole['radios']:,} of {counted(plan['radio_count'], 'radio')} from {usual}, "
        f"in {counted(whole['cells'], 'cell')}."
    )
    if most["steps"] < whole["steps"]:
        verb = "gives" if most["steps"] == 1 else "give"
        said += f" The first {_stage(most)} {verb} {_share(most['gain_share'])} of its gain in utility."
    elif whole["steps"] > 1:
        said += f" It takes all {whole['steps']:,} steps to reach {MOST_OF_THE_GAIN:.0%} of its gain in utility."
    return said


def _share(share: float) -> str:
    """Rounded down, so that no step seems to reach 80% or 100% before it does."""
    return f"{math.floor(100 * share + 1e-9)}%"


def _stage(stage: Stage) -> str:
    steps = "step" if stage["steps"] == 1 else f"{stage['steps']:,} steps"
    return f"{steps} ({counted(stage['cells'], 'cell')}, {counted(stage['radios'], 'radio')})"


def _running_it(result: Result, usual: str) -> list[str]:
    """A plan is set once, and the protocol runs on: the two can differ in whether they pay."""
    period, payoff, said = window(result), result.payoff, []
    if (payoff["air_share"] or payoff["network_changes"]) and period.throughput.ours < period.throughput.baseline:
        said.append(
            f"Running the protocol loses throughput: {period.name}, net of control, "
            f"it carries {gain(*period.throughput) or 'less than'} as much as {usual}."
            + " A plan that is set by hand takes no air time."
            * bool(payoff["air_share"])
        )
    return said + ["The plan is for the network as it stands at the end."] * payoff["network_changes"]


def changes_table(result: Result) -> Table:
    """The steps in order of worth."""
    rows = []
    if "changes" in result.tables:
        radios, steps = result.tables["plan"], result.tables["changes"]
        a_cell = dict(zip(radios["step"], radios["cell"], strict=True))
        names = "step", "cells", "cell_count", "radio_count", "link_count", "gain", "cumulative_share"
        for step, cells, count, *sizes, worth, share in zip(*(steps[name] for name in names), strict=True):
            named = cells if count == 1 or len(cells) <= _WIDEST_CELLS else f"{a_cell[step]} + {count - 1:,} more"
            rows.append((f"{step:,}", named, *(f"{size:,}" for size in sizes), f"{worth:+,.3f}", _share(share)))
    header = "Step", "flip the cells of", "radios", "links", "utility", "of the gain"
    return Table(header, rows, 2, "Changes, in order of worth")


def losers_table(result: Result) -> Table:
    """The links that the plan slows down, the worst first."""
    losers = result.plan["losers"] if result.plan else []
    rows = [
        (
            own["link"],
            number(own["baseline_mean_mbps"]),
            number(own["mean_mbps"]),
            f"{own['mean_mbps'] / own['baseline_mean_mbps'] - 1:+.0%}",
        )
        for own in losers
    ]
    caption = f"Links that lose over {LOSS:.0%} of their mean rate: {len(losers):,} of {result.link_count:,}"
    return Table(("Link", "Mbit/s before", "after", "change"), rows, caption=caption)


def tables(result: Result, most_rows: int | None = None) -> list[Table]:
    """The changes and the losers, where there are any."""
    found = []
    for table in (changes_table(result), losers_table(result)):
        rows = list(table.rows)
        if most_rows and len(rows) > most_rows + 1:
            more = ("",) * (table.text_columns - 1) + (f"… {len(rows) - most_rows:,} more",)
            rows[most_rows:] = [more + ("",) * (len(table.header) - len(more))]
        found += [table._replace(rows=rows)] * bool(rows)
    return found
