"""Says in sentences what traffic gets: the verdict, what the rule and the spins each give, and the overload."""

from collections.abc import Iterable, Mapping

from distspin.inputs.account import first_few
from distspin.results.traffic.records import FILE_FIGURES, FileFigure, Rival, Traffic, TrafficSummary
from distspin.views.common.numbers import counted, duration, listed, number
from distspin.views.common.traffic.rivals import (
    DELAYS,
    FIGURE_NAMES,
    Contrast,
    contrast,
    dynamic_name,
    is_steady,
    rival_name,
    rounded_up,
    shown_rivals,
)

_MOST_NAMED_LINKS = 4


def verdict(traffic: Traffic, method: str = "") -> list[str]:
    """Give the throughput per file and the delay against the rivals, and count the overloaded links.

    In a comparison, `method` says whose figures these are.
    """
    if not traffic["files"]:
        return ["With traffic, no file arrived. Raise the load or traffic.duration_ms, or lower traffic.file_kb."]
    opening = f"With traffic for {duration(traffic['duration_ms'])} from empty queues{_rule_clause(traffic)}, "
    if not is_steady(traffic, "mean_upt_mbps"):
        whose = f"with {method} " if method else ""
        sentences = [f"{opening}throughput per file and delay have no steady value: {whose}{_served(traffic)}."]
    else:
        delay: FileFigure = "p95_delay_ms" if is_steady(traffic, "p95_delay_ms") else "median_delay_ms"
        subject = f"{method}'s" if method else "the"
        sentences = [
            f"{opening}{subject} {_against_rivals(traffic, 'mean_upt_mbps')}.",
            f"The {_against_rivals(traffic, delay)}.",
        ]
    return [*sentences, *_steadier_rivals(traffic), *_overload_counts(traffic)]


def _steadier_rivals(traffic: Traffic) -> list[str]:
    """Name the rivals whose slowest files have a steady delay, if ours have none."""
    if is_steady(traffic, "p95_delay_ms"):
        return []
    delays = [
        f"{number(traffic['against'][rival]['p95_delay_ms'])} ms with {rival_name(traffic, rival)}"
        for rival in _verdict_rivals(traffic)
        if is_steady(traffic["against"][rival], "p95_delay_ms")
    ]
    return [f"The 95% delay has no steady value, while it is {listed(delays)}."] if delays else []


def _overload_counts(traffic: Traffic) -> list[str]:
    """Count our overloaded links and those of every rival, if anyone has any."""
    own = len(traffic["overloaded_links"])
    counts = {
        rival_name(traffic, rival): len(traffic["against"][rival]["overloaded_links"])
        for rival in _verdict_rivals(traffic)
    }
    if not (own or any(counts.values())):
        return []
    others = [f"{count:,} with {name}" if count else f"none with {name}" for name, count in counts.items()]
    subject = f"{counted(own, 'link') if own else 'No link'} {'are' if own > 1 else 'is'}"
    against = f", against {listed(others)}" if others else ""
    return [f"{subject} overloaded{against}. With overload, throughput sinks as the time goes on."]


def _rule_clause(traffic: Traffic) -> str:
    if traffic["duplex"] == "dynamic":
        return f" under {dynamic_name(traffic)}, which uses no spins"
    return "" if traffic["duplex"] == "fixed" else f", and the rule {traffic['duplex']} for all spins"


def _verdict_rivals(traffic: Traffic) -> list[Rival]:
    """Return the rivals of the verdict. The others have a sentence of their own."""
    if traffic["duplex"] == "dynamic":
        return list(shown_rivals(traffic))
    return [rival for rival in traffic["against"] if rival not in ("baseline_fixed", "settled")]


def _against_rivals(traffic: Traffic, name: FileFigure) -> str:
    """Give one figure and set it against each rival. The period of dynamic TDD is named with the first figure."""
    clauses, unsteady = [], []
    for rival in _verdict_rivals(traffic):
        other = rival_name(traffic, rival, with_period=name not in DELAYS)
        if is_steady(traffic["against"][rival], name):
            clauses.append(_clause(contrast(traffic, traffic["against"][rival], name), other, name))
        else:
            unsteady.append(other)
    text = f"{FIGURE_NAMES[name]} is {_with_error(traffic, name)}"
    if clauses:
        text += f": {listed(clauses)}"
    return f"{text}; with {listed(unsteady)} it has no steady value" if unsteady else text


def _clause(standing: Contrast, other: str, name: FileFigure) -> str:
    outcome, ratio = standing
    better, worse = ("shorter", "longer") if name in DELAYS else ("higher", "lower")
    return {
        "better": f"{better} than with {other} ({ratio})",
        "worse": f"{worse} than with {other} ({ratio})",
        "same": f"the same as with {other}",
        "unclear": f"not clearly different from {other} ({ratio})",
        "no error": f"{ratio} that with {other} (error unknown)",
        "no ratio": f"not comparable with {other} (next to nothing)",
    }[outcome]


def _with_error(summary: TrafficSummary, name: FileFigure) -> str:
    """Write a figure with its unit and its error, which is rounded up to the figure's last digit."""
    text, error, unit = number(summary[name]), summary["errors"][name], "ms" if name in DELAYS else "Mbit/s"
    if error is None:
        return f"about {text} {unit}"
    places = len(text.partition(".")[2])
    return f"{text} ±{rounded_up(error, places):,.{places}f} {unit}"


def _served(summary: TrafficSummary) -> str:
    served, offered = number(summary["served_mbps"]), number(summary["offered_mbps"])
    return f"the average link serves {served} of the {offered} Mbit/s offered"


def rule_and_spins(traffic: Traffic) -> list[str]:
    """Say what a rule other than the fixed one gives on the baseline's spins, and what our spins add to that."""
    if traffic["duplex"] in ("fixed", "dynamic") or not traffic["files"]:
        return []
    before, after = traffic["against"]["baseline_fixed"], traffic["against"]["baseline"]
    changes = [
        f"the {FIGURE_NAMES[name]} from {_with_error(before, name)} to {_with_error(after, name)}"
        for name in FILE_FIGURES
        if name in ("mean_upt_mbps", "p95_delay_ms") and is_steady(before, name) and is_steady(after, name)
    ]
    if (links_before := len(before["overloaded_links"])) != (links_after := len(after["overloaded_links"])):
        changes.append(f"the overloaded links from {links_before:,} to {links_after:,}")
    if not changes:
        return []
    baseline = rival_name(traffic, "baseline")
    return [f"The rule alone, on {baseline}, takes {listed(changes)}. The ratios to {baseline} are what the spins add."]


def plan_advice(traffic: Traffic) -> list[str]:
    """Say whether a plan's changes, which are chosen for full queues, also pay under this traffic."""
    if not traffic["files"]:
        return []
    if traffic["duplex"] == "dynamic":
        return ["The plan is for full queues. It has no effect under dynamic TDD."]
    baseline = traffic["against"]["baseline"]
    outcomes = {f"the {FIGURE_NAMES[name]}": contrast(traffic, baseline, name).outcome for name in FILE_FIGURES}
    if fewer := len(baseline["overloaded_links"]) - len(traffic["overloaded_links"]):
        outcomes["the number of overloaded links"] = "better" if fewer > 0 else "worse"
    effects = [
        f"{verb} {listed(names)}"
        for verb, wanted in (("improves", "better"), ("worsens", "worse"))
        if (names := [name for name, outcome in outcomes.items() if outcome == wanted])
    ]
    if effects:
        finding = f"it {', but '.join(effects)}"
    elif {"no error", "unsteady"} & set(outcomes.values()):
        finding = "the figures are too uncertain to say whether it pays"
    else:
        finding = "it makes no clear difference, so it may not be worth the work at this load"
    return [
        f"The plan is chosen for full queues. Against {rival_name(traffic, 'baseline')} in this traffic, {finding}."
    ]


def overload_lines(rows: Mapping[str, TrafficSummary]) -> list[str]:
    """Name the overloaded links of each row of a table. Rows with the same outcome share a line."""
    labels_of: dict[str, list[str]] = {}
    for label, summary in rows.items():
        if links := summary["overloaded_links"]:
            text = f"{counted(len(links), 'link')} ({first_few(links, _MOST_NAMED_LINKS)}); {_served(summary)}"
            labels_of.setdefault(text, []).append(label)
    return [f"Overload, {listed(labels)}: {text}." for text, labels in labels_of.items()]


def facts(traffic: Traffic, summaries: Iterable[TrafficSummary]) -> list[tuple[str, str]]:
    """Return the findings that follow the tables, each with its label. `summaries` are the rows of the tables."""
    pairs = [("Per file", "a file's throughput is its size over its delay (UPT in the JSON)")]
    if traffic["dynamic_period_ms"]:
        pairs.append(("Dynamic TDD", f"a link can change its direction every {traffic['dynamic_period_ms']:,g} ms"))
    if "settled" in shown_rivals(traffic):
        pairs.append(("Protocol cost", _protocol_cost(traffic)))
    precision = (
        "± is the 95% interval for arrivals and fading on this one network. It misses jams that are rare or slow to "
        "form: check with a longer traffic.duration_ms."
    )
    if any(is_steady(each, name) and each["errors"][name] is None for each in summaries for name in FILE_FIGURES):
        precision += " Some figures have too few files for an interval."
    return [*pairs, ("Precision", precision)]


def _protocol_cost(traffic: Traffic) -> str:
    """Say what the time to converge and the control messages cost in delay."""
    contrasts = {name: contrast(traffic, traffic["against"]["settled"], name) for name in DELAYS}
    settled = "settled, which has the last spins from the start and no control"
    if any(each.outcome == "same" for each in contrasts.values()):
        return f"none against {settled}"
    ratios = [f"{each.ratio} the {FIGURE_NAMES[name]}" for name, each in contrasts.items() if each.ratio]
    return f"{listed(ratios)} of {settled}" if ratios else f"not known against {settled}"
