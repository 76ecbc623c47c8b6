"""The summary of `distspin plan`: what the plan gains, which radios to change, and what may go wrong."""

from collections.abc import Sequence

from distspin.results.evaluation.baseline import LITTLE_LINK_GAIN, LITTLE_MEAN_GAIN, LITTLE_P5_GAIN, NOTICEABLE_CHANGE
from distspin.results.plan.result import PlanResult
from distspin.results.plan.risks import BAD_LOSS, BLOCKED_SHARE
from distspin.results.records import AgainstBaseline, Alternative, World
from distspin.views.common.baseline import baseline_name, describe_baseline
from distspin.views.common.frames import frame_clause
from distspin.views.common.given_spins import rate_table, rates_verdict
from distspin.views.common.numbers import counted, listed, network_size, number
from distspin.views.common.parts import Facts, Paragraph, Part, Remarks, Summary, Table
from distspin.views.common.traffic.summary import traffic_parts
from distspin.views.plan import text

_MOST_ROWS = 5
_LONGEST_NAME_LIST = 44
"""On the terminal, a list of names is cut after so many characters."""


def summary(result: PlanResult) -> Summary:
    """Return what `distspin plan` prints."""
    parts: list[Part] = [Paragraph(title(result)), *traffic_parts(result), Paragraph(verdict(result), "bold")]
    parts += map(Paragraph, advice(result))
    parts.append(rate_table(result, "plan"))
    parts += _shortened(steps_table(result, _LONGEST_NAME_LIST), text.losers_table(result))
    if result.risks:
        parts.append(worlds_table(result))
        parts += _shortened(links_at_risk_table(result), risky_sites_table(result, _LONGEST_NAME_LIST))
        parts.append(Remarks(cautions(result)))
    return Summary([*parts, facts(result)], result.notes)


def _shortened(*tables: Table) -> list[Table]:
    return [text.first_rows(table, _MOST_ROWS) for table in tables if table.rows]


def title(result: PlanResult) -> str:
    """Say what was planned."""
    kind = "a cautious plan" if result.is_cautious else "the best spins found"
    pins = f", {counted(result.pinned_radio_count, 'pinned radio')}" if result.pinned_radio_count else ""
    size = network_size(result.link_count, result.cell_count)
    return f"{size}{pins}{frame_clause(result.frame)}, {kind}, seed {result.seed}"


def verdict(result: PlanResult) -> str:
    """Say what the plan gains, or that it changes nothing."""
    if result.plan and not result.plan["adopted"]:
        spins = "cautious spins" if result.is_cautious else "spins"
        pins = " and keep the pins" if result.pinned_radio_count else ""
        name = baseline_name(result.baseline)
        return f"The plan is to keep to {name}: no {spins} were found that have a higher utility{pins}."
    return rates_verdict(result)


def advice(result: PlanResult) -> list[str]:
    """Say how much the plan changes, and what a reader must know about its gain."""
    plan, against = result.plan, result.against_baseline
    if not (plan and against):
        return [
            "This network has no sites, shared radios or slots, so the plan is judged against random spins. "
            "Slots that an operator has chosen with care may do much better than those."
        ]
    if not plan["adopted"]:
        return text.guessed_slots(result)
    lines = [text.changes_sentence(plan, baseline_name(result.baseline))]
    if not against["better"]:
        lines = [
            f"The plan changes {plan['whole']['radios']:,} of {counted(plan['radio_count'], 'radio')}. The utility "
            "stays the same under data.max_bps_hz: the gain comes from more margin against fading."
        ]
    if lowered := _lowered_rates(against):
        lines.append(f"The plan raises the utility, but lowers {listed(lowered)}.")
    elif _gains_little(result, against):
        lines.append("There is little to gain here, so the changes may not be worth the work.")
    if result.risks:
        worlds = result.risks["worlds"]
        lines.append(
            f"Held fixed in {len(worlds)} other worlds, it gives {_span([world['p5_gain'] for world in worlds])} in "
            f"the 5th percentile and {_span([world['mean_gain'] for world in worlds])} in the mean rate."
        )
    return [*lines, *_alternatives(result), *text.guessed_slots(result)]


def _lowered_rates(against: AgainstBaseline) -> list[str]:
    gains = (
        ("mean rate", against["mean_gain"], against["mean_gain_error"]),
        ("5th percentile", against["p5_gain"], against["p5_gain_error"]),
    )
    return [
        f"the {name} by {1 - gain:.0%}"
        for name, gain, error in gains
        if gain is not None and 1 - gain > max(NOTICEABLE_CHANGE, error or 0)
    ]


def _gains_little(result: PlanResult, against: AgainstBaseline) -> bool:
    mean, p5, links = against["mean_gain"], against["p5_gain"], result.tables["rates"]
    rates = zip(links["mean_mbps"], links["baseline_mean_mbps"], strict=True)
    helps_a_link = any(after > LITTLE_LINK_GAIN * before for after, before in rates)
    return mean is not None and p5 is not None and mean < LITTLE_MEAN_GAIN and p5 < LITTLE_P5_GAIN and not helps_a_link


def _alternatives(result: PlanResult) -> list[str]:
    """Say what is left without the flips of hubs, and what the cautious plan gains."""
    lines = []
    if left := result.without_hub_flips:
        lines.append(
            f"It flips {counted(len(left['flipped_hubs']), 'hub')}, which much synchronized gear cannot do. Without "
            f"those flips, it {_outcome(left)}. To plan with no such flips, set network.pin_hubs=true."
        )
    if result.cautious and result.risks:
        risk = f"It mixes the slots anew at {counted(len(result.risks['sites']), 'site')}."
        if result.cautious["changed_radios"]:
            lines.append(
                f"{risk} A cautious plan does not, and {_outcome(result.cautious)}. "
                "To get it, add --cautious, or cautious=True in Python."
            )
        else:
            lines.append(f"{risk} No gain was found without that.")
    return lines


def _outcome(alternative: Alternative) -> str:
    if not alternative["changed_radios"]:
        return "changes nothing"
    rates = f"gives {_span([alternative['p5_gain']])} in the 5th percentile"
    rates += f" and {_span([alternative['mean_gain']])} in the mean"
    share = alternative["kept_share"]
    return rates if share is None else f"{rates} ({share:.0%} of the gain in utility)"


def _span(values: Sequence[float | None], form: str = "{:.2f}×") -> str:
    """Write the range of the values that are known."""
    known = [value for value in values if value is not None]
    if not known:
        return "–"
    low, high = form.format(min(known)), form.format(max(known))
    return low if low == high else f"{low} to {high}"


def _names(names: Sequence[str], most_characters: int | None) -> str:
    """Join names. With `most_characters`, name at least one, and count those that do not fit."""
    shown = list(names)
    while most_characters and len(shown) > 1 and len(", ".join(shown)) > most_characters:
        shown.pop()
    return ", ".join(shown) + (f" + {len(names) - len(shown):,} more" if len(shown) < len(names) else "")


def steps_table(result: PlanResult, most_characters: int | None = None) -> Table:
    """Tabulate the steps, the most valuable first, with the radios that each changes."""
    rows = []
    if steps := result.tables.get("changes"):
        radios = result.tables["plan"]
        names_in: dict[int, list[str]] = {}
        for name, step in zip(radios["radio"], radios["step"], strict=True):
            names_in.setdefault(step, []).append(name)
        for index, step in enumerate(steps["step"]):
            gains = f"{steps['gain'][index]:+,.3f}", text.percent(steps["cumulative_share"][index])
            rows.append((f"{step:,}", _names(names_in[step], most_characters), *gains))
    header = "Step", "move these radios to the other slot", "utility", "so far"
    footer = "The changes.csv of a saved plan names every radio of every step." if most_characters else ""
    return Table(header, rows, text_columns=2, caption="Changes, in order of worth for each cell", footer=footer)


def world_name(world: World) -> str:
    """Say how a world differs from the model."""
    if world["kind"] == "isolation":
        return f"site isolation {world['change_db']:g} dB lower"
    if world["kind"] == "shadowing":
        return f"{world['change_db']:g} dB of shadowing"
    return f"{BLOCKED_SHARE:.0%} of paths {world['change_db']:g} dB weaker"


def worlds_table(result: PlanResult) -> Table:
    """Tabulate what the plan gains in each kind of world, as a range over its draws."""
    draws_of: dict[str, list[World]] = {}
    for world in result.risks["worlds"] if result.risks else []:
        draws_of.setdefault(world_name(world), []).append(world)
    rows = [
        (
            name,
            _span([world["mean_gain"] for world in draws]),
            _span([world["p5_gain"] for world in draws]),
            _span([world["kept_share"] for world in draws], "{:.0%}"),
        )
        for name, draws in draws_of.items()
    ]
    caption = f"The same plan with other interference, against {baseline_name(result.baseline)} there"
    return Table(("World", "mean gain", "5% gain", "utility\ngain kept"), rows, caption=caption)


def links_at_risk_table(result: PlanResult) -> Table:
    """Tabulate the links that lose badly in some world, the worst first."""
    rows = []
    if risks := result.risks:
        for link in risks["links"]:
            before, after, world = link["baseline_mean_mbps"], link["mean_mbps"], risks["worlds"][link["world"]]
            rows.append((link["link"], world_name(world), number(before), number(after), f"{after / before - 1:+.0%}"))
    caption = f"Links that lose over {BAD_LOSS:.0%} in one of these worlds: {len(rows):,} of {result.link_count:,}"
    return Table(("Link", "worst with", "Mbit/s before", "after", "change"), rows, text_columns=2, caption=caption)


def risky_sites_table(result: PlanResult, most_characters: int | None = None) -> Table:
    """Tabulate the sites at which the plan relies on the isolation between radios."""
    sites = result.risks["sites"] if result.risks else []
    rows = [(site["site"], _names(site["radios"], most_characters)) for site in sites]
    caption = f"Risky sites, where one radio newly sends while another receives: {len(rows):,}"
    return Table(("Site", "radios"), rows, text_columns=2, caption=caption)


def cautions(result: PlanResult) -> list[str]:
    """Say what the plan rests on, and how to test it further."""
    lines = []
    if "channel" in result.tables["plan"]:  # Only a network of sites has a model of the interference.
        lines += [text.MODELLED, *text.beyond_modems(result, result.tables["rates"]["mean_mbps"])]
    return [*lines, "To try this plan under your own assumptions, give it to `distspin evaluate`."]


def facts(result: PlanResult) -> Facts:
    """State the utility, the baseline and the precision."""
    proof = "proven optimal" if result.proven_optimal else "not proven optimal"
    pairs = [("Utility", f"{result.utility:,.2f} ({result.utility_name}), {proof}")]
    if result.baseline:
        pairs.append(("Baseline", describe_baseline(result.baseline)))
    precision = "± is the 95% interval for fading alone."
    if result.risks:
        precision += f" Each other world had {counted(result.risks['frames'], 'frame')}."
    return Facts([*pairs, ("Precision", precision)])
