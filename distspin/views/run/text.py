"""Describes a run in sentences and tables: does coordination pay, what does it cost, and how fast does it settle?"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from distspin.radio.rates.statistics import GROUPS, RateSummary
from distspin.results.run.explain import has_epochs
from distspin.results.run.result import Result
from distspin.results.unused_keys import keys_read_by
from distspin.views.common.baseline import baseline_name, describe_baseline
from distspin.views.common.frames import direction_rows, frame_clause
from distspin.views.common.numbers import (
    FADING_ONLY,
    break_even,
    counted,
    duration,
    exact_ratio,
    network_size,
    number,
    rate,
)
from distspin.views.common.parts import Facts, Paragraph, Part, Summary, Table
from distspin.views.common.periods import Period, RatePair, judged_by_window, main_period, settled, window
from distspin.views.common.signalling import signalling_table
from distspin.views.common.traffic.summary import traffic_parts
from distspin.views.plan.text import advice, plan_tables
from distspin.views.run import protocols

_MOST_CONVERGENCES = 8
_MOST_PLAN_ROWS = 5
_MOST_WAITS = 10
_MOST_PEERS = 5
_EARLY_CHANGE_SHARE = 0.8
"""The last change of a spin is shown if it came within this share of the time to the last convergence."""


def summary(result: Result) -> Summary:
    """Return what `distspin run` prints."""
    signalling = {**result.signalling, "by_phase": protocols.signalling_by_phase(result)}
    outcome = [Paragraph(verdict(result), "bold" if result.converged else "failure")]
    outcome += (Paragraph(line, "detail") for line in waits(result))
    parts: list[Part] = [
        Paragraph(title(result)),
        *([*traffic_parts(result), *outcome] if result.converged else [*outcome, *traffic_parts(result)]),
        *map(Paragraph, advice(result)),
        *rate_tables(result),
        *plan_tables(result, _MOST_PLAN_ROWS),
        signalling_table(signalling, _delivered(result)),
    ]
    if len(result.convergences) > 1:
        parts.append(_without_middle_rows(convergence_table(result), _MOST_CONVERGENCES))
    return Summary([*parts, Facts(facts(result))], result.notes)


def title(result: Result) -> str:
    """Say what was simulated."""
    keys = result.protocol
    name = f"{keys['name']} with {keys['tree']}" if "tree" in keys_read_by(keys["name"]) else keys["name"]
    channel = "over the air" if keys["control"] == "air" else "on a backhaul"
    size = f"{network_size(result.link_count, result.cell_count)}, {counted(result.edge_count, 'edge')}"
    return f"{size}{frame_clause(result.data)}, {name} {channel}, seed {result.seed}"


def verdict(result: Result) -> str:
    """Say whether the network settled, and what coordination gave."""
    if not result.converged:
        return f"No convergence by the time limit of {duration(result.end_ms)}."
    period, share = main_period(result), result.payoff["air_share"]
    cost = f", before control takes {share:.0%} of the air time" if share else ""
    p5 = _rates_in_words(period.p5, p5_digits(result), f" under {baseline_name(result.baseline)}")
    when = "Last converged at" if len(result.convergences) > 1 else "Converged in"
    return (
        f"{when} {duration(result.convergence_ms)}. {period.name[0].upper()}{period.name[1:]}, "
        f"the 5th-percentile rate is {p5}, and the mean {_rates_in_words(period.mean, 3)}{cost}."
    )


def p5_digits(result: Result) -> int:
    """Return how many digits of the 5th percentile to show. Gains over an operator's baseline are small: one more."""
    return 3 if result.baseline else 2


def _rates_in_words(rates: RatePair, digits: int, under: str = "") -> str:
    text = f"{rate(rates.coordinated, digits)} against {rate(rates.baseline, digits)}{under}"
    return f"{text} ({rates.gain()})" if rates.gain() else text


def facts(result: Result) -> list[tuple[str, str]]:
    """Return the findings that follow the tables, each with its label."""
    signalling, agent = result.signalling, protocols.agent_noun(result)
    busiest = signalling["busiest_link"]
    load = f"{counted(busiest['messages'], 'message')} and {busiest['bytes']:,} bytes sent or received"
    pairs = []
    if result.baseline:
        pairs.append(("Baseline", describe_baseline(result.baseline)))
    pairs.append(("Centralized", _against_centralized(result)))
    pairs.append((f"Busiest {agent}", f"{agent} {busiest['link']}, with {load}"))
    if signalling["lost"] or signalling["retransmissions"] or signalling["duplicated"]:
        faults = (
            f"{signalling['lost']:,} of {signalling['copies']:,} copies lost, "
            f"{signalling['duplicated']:,} duplicated, {signalling['retransmissions']:,} retransmissions"
        )
        pairs.append(("Channel", faults))
    return [
        *pairs,
        *_settling_facts(result),
        ("Break-even", _break_even(result)),
        ("Net throughput", _net_throughput(result)),
        ("Precision", _precision(result)),
    ]


def _settling_facts(result: Result) -> list[tuple[str, str]]:
    """Return the restarts, an early last change of a spin, and the upkeep, where the run has them."""
    pairs = []
    if result.restarts:
        reasons = ", ".join(f"{reason} {count:,}" for reason, count in result.restarts.items())
        pairs.append(("Restarts", f"{sum(result.restarts.values()):,} ({reasons})"))
    changed_ms, converged_ms = result.last_spin_change_ms, result.convergence_ms
    if changed_ms is not None and converged_ms and changed_ms < _EARLY_CHANGE_SHARE * converged_ms:
        early = f"at {duration(changed_ms)}, which is {duration(converged_ms - changed_ms)} before the last convergence"
        pairs.append(("Last spin change", early))
    if (upkeep := result.signalling.get("upkeep_bytes_per_s")) is not None:
        only = "" if result.signalling.get("detects_failures") else ", for beacons alone: no heartbeats ran"
        pairs.append(("Upkeep", f"{upkeep / result.link_count:,.0f} bytes a second for each link at rest{only}"))
    return pairs


def _net_throughput(result: Result) -> str:
    period, air_share = window(result, against_random=True), result.payoff["air_share"]
    throughput = period.throughput
    gains = f"{throughput.gain() or exact_ratio(throughput.coordinated, throughput.baseline)} random spins"
    if result.baseline:
        gains = f"{window(result).throughput.gain() or '–'} {baseline_name(result.baseline)} and {gains}"
    cost = f", with {air_share:.0%} of the air time spent on control" if air_share else ""
    return f"{gains} {period.name}{cost}"


def _break_even(result: Result) -> str:
    payoff = result.payoff
    if payoff["mean_gain_error"] is None:
        return _rough_break_even(result)
    random = break_even(payoff, converged=result.converged)
    if result.against_baseline:
        baseline = break_even(payoff, converged=result.converged, against=result.against_baseline["window"])
        return f"against {baseline_name(result.baseline)}, {baseline}; against random spins, {random}"
    if random == "never":
        return "never: the mean throughput is no higher than under random spins"
    return random


def _rough_break_even(result: Result) -> str:
    """Describe a break-even time of unknown precision. It is given only where the net gain agrees with it."""
    payoff = result.payoff
    time_ms = payoff["break_even_ms"]
    if (payoff["net_gain"] or 0) <= 1:
        return "not within the window"
    if time_ms is None or time_ms > payoff["window_ms"]:
        return "within the window"
    spacing_ms = result.tables["timeline"]["span_ms"][0]
    return f"after about {duration(time_ms)}, from frames sampled every {duration(spacing_ms)}"


def _precision(result: Result) -> str:
    payoff = result.payoff
    if payoff["mean_gain_error"] is None:
        return (
            f"distspin {result.version} saved no sampling errors, and no 5th percentile over the whole window. "
            "Run the scenario again for those."
        )
    if main_period(result).p5.error is not None:
        return FADING_ONLY
    frames = sum(start < payoff["window_ms"] for start in result.tables["timeline"]["t_ms"])
    if payoff["network_changes"] and payoff["window_ms"] <= result.end_ms and frames < GROUPS:
        return (
            f"the window has {counted(frames, 'frame')}, too few to tell the sampling error. "
            "Lengthen it with duration_ms, or raise data.timeline_frames if that is set."
        )
    return "too few frames to tell the sampling error. Raise data.frames."


def _against_centralized(result: Result) -> str:
    central = result.centralized
    if central["matches"] and (protocols.builds_tree(result) or result.protocol["name"] == "central"):
        return f"the answer equals centralized MST-DP (utility {result.utility:,.3f})"
    if not protocols.builds_tree(result):
        return f"utility {result.utility:,.3f}, where the paper's centralized MST-DP gets {central['utility']:,.3f}"
    how = "the same tree, but other spins than" if central["same_tree"] else "the answer differs from"
    if result.protocol["name"] == "refined" and result.utility > central["utility"] + 1e-9:
        how = "the answer beats"
    return f"{how} centralized MST-DP (utility {result.utility:,.3f} against {central['utility']:,.3f})"


def rate_tables(result: Result) -> list[Table]:
    """Tabulate the settled rates. If the run is judged by its window, a table of the window's rates comes first."""
    tables = []
    if judged_by_window(result):
        tables.append(_rate_table(result, window(result), window(result, against_random=True)))
    table = _rate_table(result, settled(result), settled(result, against_random=True))
    directions = direction_rows(result.rates, _references(result))
    return [*tables, replace(table, rows=[*table.rows, *directions, _fairness_row(result)])]


def _rate_table(result: Result, period: Period, against_random: Period) -> Table:
    """Tabulate one period's rates, beside those of the operator's baseline, if any, and those of random spins."""
    header = [f"Per link, {period.name}", "coordinated"]
    if result.baseline:
        header += [result.baseline["method"], "gain"]
        mean_label, throughput_label = "Mean sum-rate, Mbit/s", "Net throughput, Mbit/s"  # shorter, to fit the screen
    else:
        mean_label, throughput_label = "Mean two-way sum-rate, Mbit/s", "Throughput net of control, Mbit/s"
    rows = []
    for label, rates, random in (
        (mean_label, period.mean, against_random.mean),
        ("5th percentile, Mbit/s", period.p5, against_random.p5),
        (throughput_label, period.throughput, against_random.throughput),
    ):
        row = [label, number(rates.coordinated)]
        if result.baseline:
            row += [number(rates.baseline), rates.gain() or "–"]
        rows.append([*row, number(random.baseline), random.gain() or "–"])
    return Table([*header, "random", "gain"], rows)


def _references(result: Result) -> list[RateSummary]:
    """Return the settled rates that a run's are compared with."""
    return [result.baseline["rates"], result.random_rates] if result.baseline else [result.random_rates]


def _fairness_row(result: Result) -> list[str]:
    jain = result.rates["jain"]
    row = ["Jain's index", number(jain)]
    for rates in _references(result):
        row += [number(rates["jain"]), exact_ratio(jain, rates["jain"])]
    return row


def waits(result: Result) -> list[str]:
    """Say who was waiting for what at the time limit, in one line for each link and thing that it waited for."""
    peers: dict[tuple[str, str], list[str]] = {}
    for wait in result.waiting:
        names = peers.setdefault((wait["link"], wait["for"]), [])
        if wait["peer"]:
            names.append(wait["peer"])
    lines = []
    for (link, what), names in list(peers.items())[:_MOST_WAITS]:
        line = f"{link} was waiting for {what}"
        if names:
            line += f" from {', '.join(names[:_MOST_PEERS])}"
        if len(names) > _MOST_PEERS:
            line += f" and {len(names) - _MOST_PEERS} more"
        lines.append(line)
    if len(peers) > _MOST_WAITS:
        lines.append(f"… and {len(peers) - _MOST_WAITS:,} more, listed under `waiting` in the JSON result")
    return lines


def convergence_table(result: Result) -> Table:
    """Tabulate each convergence: its cause, when it began, how long it took, and what it cost."""
    counts = ["epoch", "messages", "bytes"] if has_epochs(result) else ["messages", "bytes"]
    if any(convergence["spins_changed"] is not None for convergence in result.convergences):
        counts.append("spins_changed")

    def row(convergence: Mapping[str, Any]) -> list[str]:
        times = duration(convergence["start_ms"]), duration(convergence["duration_ms"])
        return [convergence["cause"], *times, *(number(convergence[name]) for name in counts)]

    header = "Convergence after", "at", "took", *(name.replace("_", " ") for name in counts)
    return Table(header, list(map(row, result.convergences)))


def _without_middle_rows(table: Table, most_rows: int) -> Table:
    """Shorten a long table to its first rows, a row that counts those left out, and its last row."""
    if len(table.rows) <= most_rows:
        return table
    first = table.rows[: most_rows - 2]
    return replace(table, rows=[*first, [f"… {len(table.rows) - len(first) - 1} more"], table.rows[-1]])


def _delivered(result: Result) -> dict[str, int] | None:
    """Return the messages and bytes that arrived, if the bytes were counted and differ from those sent."""
    signalling = result.signalling
    if signalling["delivered_bytes"] is None or signalling["delivered_bytes"] == signalling["bytes"]:
        return None
    return {"messages": signalling["delivered"], "bytes": signalling["delivered_bytes"]}


def total_bytes(result: Result) -> str:
    """Say how many bytes were sent, and how many were delivered if that differs."""
    sent, delivered = f"{result.signalling['bytes']:,} bytes", _delivered(result)
    return f"{sent} sent, {delivered['bytes']:,} delivered" if delivered else sent
