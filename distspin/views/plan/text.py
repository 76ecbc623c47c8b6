"""Describes a run's plan: whether to change anything, what first, who loses, and what it rests on.

The *answer* is the spins that the protocol ended with. The *plan* takes from it the steps that improve on the
operator's baseline. Each step flips one or more cells.
"""

import math
from collections import Counter
from dataclasses import replace
from itertools import compress

from distspin.results.evaluation.baseline import NOTICEABLE_CHANGE, little_overall
from distspin.results.plan.result import PlanResult
from distspin.results.plan.steps import MOST_OF_THE_GAIN
from distspin.results.records import AgainstBaseline, BaselineSummary, PlanSummary, Stage
from distspin.results.run.result import Result
from distspin.views.common.baseline import UTILITY_TOLERANCE, baseline_name, possible_gain
from distspin.views.common.numbers import counted, listed, number
from distspin.views.common.parts import Table
from distspin.views.common.periods import window

MODELLED = "The interference is modelled, not measured."

_NEAR_THE_BEST = 0.95
"""A plan with this share of the best known gain in utility is good enough not to suggest a better one."""
_LONGEST_CELL_LIST = 40
"""The cells of one step are all named only if that takes at most so many characters."""
_FASTEST_MODEM_BPS_HZ = 10
"""The spectral efficiency in one direction of 4096-QAM at a code rate of 5/6."""


def advice(result: Result) -> list[str]:
    """Say what to do, as a list of short paragraphs. It is empty for a network with no baseline."""
    baseline, plan, answer = result.baseline, result.plan, result.against_baseline
    if not (baseline and plan and answer):
        return []
    name, best = baseline_name(baseline), baseline["best_found"]
    possible = possible_gain(baseline, {"the answer": result.rates, "random": result.random_rates})
    if plan["adopted"]:
        lines = [changes_sentence(plan, name), *_plan_rates(result, plan, answer), *_cost_of_running(result)]
    elif not result.converged:
        lines = [f"With no answer, the plan is to keep to {name}."]
    else:
        how = "worse than" if answer["utility_gain"] < -UTILITY_TOLERANCE else "no better than"
        lines = [
            f"The answer is {how} {name} in utility ({result.utility:,.2f} against {baseline['utility']:,.2f}), "
            "so the plan changes nothing."
        ]
    if baseline["little_to_gain"] or best["method"] == baseline["method"]:
        lines.insert(0, possible)
    elif not plan["adopted"] or _share_of_the_best(plan, baseline) < _NEAR_THE_BEST:
        share = f" This plan has {_share_of_the_best(plan, baseline):.0%} of that gain in utility."
        lines.append(f"{possible}{share if plan['adopted'] else ''} For the best plan, use `distspin plan`.")
    elif little_overall(best):
        lines.append(possible)
    if plan["adopted"]:
        lines += _assumptions(result)
        lines.append("`distspin plan` needs no protocol, and also tests the risks of its plan.")
    return lines


def changes_sentence(plan: PlanSummary, baseline: str) -> str:
    """Say how much the plan changes, and how few of its steps give most of its gain."""
    whole, most = plan["whole"], plan["most"]
    text = (
        f"The plan changes {whole['radios']:,} of {counted(plan['radio_count'], 'radio')} from {baseline}, "
        f"in {counted(whole['cells'], 'cell')}."
    )
    if most["steps"] < whole["steps"]:
        verb = "gives" if most["steps"] == 1 else "give"
        text += f" The first {_stage(most)} {verb} {percent(most['gain_share'])} of its gain in utility."
    elif whole["steps"] > 1:
        text += f" It takes all {whole['steps']:,} steps to reach {MOST_OF_THE_GAIN:.0%} of its gain in utility."
    return text


def percent(share: float) -> str:
    """Write a share rounded down, so that no step seems to reach 80% or 100% before it does."""
    return f"{math.floor(100 * share + 1e-9)}%"


def _stage(stage: Stage) -> str:
    steps = "step" if stage["steps"] == 1 else f"{stage['steps']:,} steps"
    return f"{steps} ({counted(stage['cells'], 'cell')}, {counted(stage['radios'], 'radio')})"


def _plan_rates(result: Result, plan: PlanSummary, answer: AgainstBaseline) -> list[str]:
    """Give the plan's rates where it is only a part of the answer, or where it lowers a rate to raise the utility."""
    mean, p5 = _rate_changes(result)
    lines = []
    if left_out := answer["changed_radios"] - plan["whole"]["radios"]:
        lines.append(
            f"The answer would change {counted(left_out, 'radio')} more, for no gain in utility. Without that, the "
            f"plan gives {mean:+.1%} in the mean rate and {p5:+.1%} in the 5th percentile over "
            f"{baseline_name(result.baseline)}."
        )
    changes = ("mean rate", mean, answer["mean_gain_error"]), ("5th percentile", p5, answer["p5_gain_error"])
    lowered = [
        f"the {name} by {-change:.0%}"
        for name, change, error in changes
        if -change > max(NOTICEABLE_CHANGE, error or 0)
    ]
    if lowered:
        lines.append(f"The plan raises the utility, but lowers {listed(lowered)}.")
    return lines


def _rate_changes(result: Result) -> tuple[float, float]:
    """Return the plan's relative change in the mean rate and in the 5th percentile. From a rate of zero it is 0."""

    def change(after: float, before: float) -> float:
        return after / before - 1 if before else 0.0

    links, cdf = result.tables["rates"], result.tables["rate-cdf"]
    p5_row = cdf["quantile"].index(0.05)
    return (
        change(sum(links["plan_mean_mbps"]), sum(links["baseline_mean_mbps"])),
        change(cdf["plan_rate_mbps"][p5_row], cdf["baseline_rate_mbps"][p5_row]),
    )


def _cost_of_running(result: Result) -> list[str]:
    """Warn where a plan that is set once pays, but a protocol that keeps running does not."""
    period, payoff, lines = window(result), result.payoff, []
    throughput = period.throughput
    if (payoff["air_share"] or payoff["network_changes"]) and throughput.coordinated < throughput.baseline:
        text = (
            f"Running the protocol loses throughput: {period.name}, net of control, "
            f"it carries {throughput.gain() or 'less than'} as much as {baseline_name(result.baseline)}."
        )
        if payoff["air_share"]:
            text += " A plan that is set by hand takes no air time."
        lines.append(text)
    if payoff["network_changes"]:
        lines.append("The plan is for the network as it stands at the end.")
    return lines


def _share_of_the_best(plan: PlanSummary, baseline: BaselineSummary) -> float:
    """Return the plan's share of the best known gain in utility."""
    best_gain = baseline["best_found"]["utility"] - baseline["utility"]
    return (plan["utility"] - baseline["utility"]) / best_gain if best_gain > 0 else 1.0


def _assumptions(result: Result) -> list[str]:
    """Name the guesses on which the plan rests, and say how to test them."""
    lines = guessed_slots(result)
    if "channel" in result.tables["plan"]:  # Only a network of sites has a model of the interference.
        model = [MODELLED]
        if sites := _newly_split_sites(result):
            model.append(
                f"At {counted(sites, 'site')} the plan puts radios of one channel newly in opposite slots: "
                f"try its plan.csv in `distspin evaluate` with a lower network.site_isolation_db."
            )
        lines.append(" ".join(model + beyond_modems(result, result.tables["rates"]["plan_mean_mbps"])))
    return lines


def guessed_slots(result: Result | PlanResult) -> list[str]:
    """Warn if the plan's changes are counted from slots that may not be today's. Pinned cells are never set."""
    radios = result.tables["plan"]
    pinned_cells = set(compress(radios["cell"], radios.get("pinned", [])))
    guessed = sum(cell not in pinned_cells for cell in compress(radios["cell"], radios["baseline_assumed"]))
    if not guessed:
        return []
    which = counted(guessed, "radio") + (" in cells with no pin" if pinned_cells else "")
    return [f"Today's slot is a guess for {which}: set each as plan.csv says, changed or not."]


def beyond_modems(result: Result | PlanResult, rates_mbps: list[float]) -> list[str]:
    """Warn if rates have no cap, and some are higher than real modems reach."""
    if not result.data or result.data["max_bps_hz"] is not None:
        return []
    widest_mhz = max(result.tables["plan"].get("channel_width_mhz", [result.data["bandwidth_mhz"]]))
    if max(rates_mbps) > 2 * _FASTEST_MODEM_BPS_HZ * widest_mhz:
        return ["Some rates are beyond most modems, which may inflate the gain: set data.max_bps_hz."]
    return []


def _newly_split_sites(result: Result) -> int:
    """Count the sites with radios of one channel that sent together, and under the plan no longer do."""
    radios = result.tables["plan"]
    distinct = set(zip(radios["site"], radios["channel"], radios["baseline_slot"], radios["slot"], strict=True))
    new_slots = Counter((site, channel, old_slot) for site, channel, old_slot, _ in distinct)
    return len({site for (site, _, _), count in new_slots.items() if count > 1})


def changes_table(result: Result) -> Table:
    """Tabulate the plan's steps, the most valuable first."""
    rows = []
    if "changes" in result.tables:
        radios, steps = result.tables["plan"], result.tables["changes"]
        one_cell_of = dict(zip(radios["step"], radios["cell"], strict=True))
        for index, step in enumerate(steps["step"]):
            cells, cell_count = steps["cells"][index], steps["cell_count"][index]
            if cell_count > 1 and len(cells) > _LONGEST_CELL_LIST:
                cells = f"{one_cell_of[step]} + {cell_count - 1:,} more"
            sizes = f"{steps['radio_count'][index]:,}", f"{steps['link_count'][index]:,}"
            gains = f"{steps['gain'][index]:+,.3f}", percent(steps["cumulative_share"][index])
            rows.append((f"{step:,}", cells, *sizes, *gains))
    header = "Step", "flip the cells of", "radios", "links", "utility", "of the gain"
    return Table(header, rows, text_columns=2, caption="Changes, in order of worth for each cell")


def losers_table(result: Result | PlanResult) -> Table:
    """Tabulate the links that the plan slows down, the worst first."""
    losers = result.plan["losers"] if result.plan else []
    rows = []
    for loser in losers:
        before, after = loser["baseline_mean_mbps"], loser["mean_mbps"]
        rows.append((loser["link"], number(before), number(after), f"{after / before - 1:+.0%}"))
    caption = (
        f"Links that lose over {NOTICEABLE_CHANGE:.0%} of their mean rate: {len(losers):,} of {result.link_count:,}"
    )
    return Table(("Link", "Mbit/s before", "after", "change"), rows, caption=caption)


def plan_tables(result: Result, most_rows: int | None = None) -> list[Table]:
    """Return the tables of changes and of losers, without those that are empty."""
    tables = [table for table in (changes_table(result), losers_table(result)) if table.rows]
    return [first_rows(table, most_rows) for table in tables] if most_rows else tables


def first_rows(table: Table, count: int) -> Table:
    """Shorten a long table to `count` rows, and one more row that counts those left out."""
    if len(table.rows) <= count + 1:
        return table
    last_row = [""] * len(table.header)
    last_row[table.text_columns - 1] = f"… {len(table.rows) - count:,} more"
    return replace(table, rows=[*table.rows[:count], last_row])
