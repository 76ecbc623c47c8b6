"""A run in words: the verdict, the facts and the tables."""

from collections.abc import Mapping
from typing import Any

from distspin.radio.rates.statistics import GROUPS
from distspin.results.run.explain import has_epochs
from distspin.results.run.result import Result
from distspin.results.unused_keys import keys_read_by
from distspin.views.common import numbers as words
from distspin.views.common.numbers import Table, counted, duration, gain, number, times
from distspin.views.plan import text as plan_words
from distspin.views.run import protocols
from distspin.views.run.periods import leading as leading
from distspin.views.run.periods import settled as settled
from distspin.views.run.periods import window


def setting(result: Result) -> str:
    """What was simulated."""
    keys = result.protocol
    name = f"{keys['name']} with {keys['tree']}" if "tree" in keys_read_by(keys["name"]) else keys["name"]
    channel = "over the air" if keys["control"] == "air" else "on a backhaul"
    size = f"{words.size(result.link_count, result.cell_count)}, {counted(result.edge_count, 'edge')}"
    return f"{size}, {name} {channel}, seed {result.seed}"


def verdict(result: Result) -> str:
    """Did it settle, and did it pay?"""
    if not result.converged:
        return f"No convergence by the time limit of {duration(result.end_ms)}."
    period, share = leading(result), result.payoff["air_share"]
    cost = f", before control takes {share:.0%} of the air time" if share else ""
    fifth = period.fifth.phrase(3 if result.baseline else 2, f" under {plan_words.rival(result.baseline)}")
    when = "Last converged at" if len(result.convergences) > 1 else "Converged in"
    return (
        f"{when} {duration(result.convergence_ms)}. {period.name[0].upper()}{period.name[1:]}, "
        f"the 5th-percentile rate is {fifth}, "
        f"and the mean {period.mean.phrase(3)}{cost}."
    )


def facts(result: Result) -> list[tuple[str, str]]:
    """The rest of the answer, as labelled sentences."""
    signalling, busiest, payoff = result.signalling, result.signalling["busiest_link"], result.payoff
    agent = protocols.agent(result)
    found = [
        *([("Baseline", plan_words.baseline_line(result.baseline))] if result.baseline else []),
        ("Centralized", _against_centralized(result)),
        (
            f"Busiest {agent}",
            f"{agent} {busiest['link']}, with {counted(busiest['messages'], 'message')} "
            f"and {busiest['bytes']:,} bytes sent or received",
        ),
    ]
    if signalling["lost"] or signalling["retransmissions"] or signalling["duplicated"]:
        lost, repeats, doubled = (f"{signalling[key]:,}" for key in ("lost", "retransmissions", "duplicated"))
        found.append(
            (
                "Channel",
                f"{lost} of {signalling['copies']:,} copies lost, {doubled} duplicated, {repeats} retransmissions",
            )
        )
    share = f", with {payoff['air_share']:.0%} of the air time spent on control" if payoff["air_share"] else ""
    throughputs, error = (payoff["throughput_mbps"], payoff["random_throughput_mbps"]), words.net_gain_error(payoff)
    ratio = gain(*throughputs, error) or times(*throughputs)
    rivals = f"{ratio} random spins"
    if result.baseline:
        rivals = f"{gain(*window(result).throughput) or '–'} {plan_words.rival(result.baseline)} and {rivals}"
    return [
        *found,
        ("Break-even", _break_even(result)),
        ("Net throughput", f"{rivals} over the first {duration(payoff['window_ms'])}{share}"),
        ("Precision", _precision(result)),
    ]


def _break_even(result: Result) -> str:
    payoff = result.payoff
    if result.against_baseline:
        usual = words.break_even(payoff, converged=result.converged, against=result.against_baseline["window"])
        random = words.break_even(payoff, converged=result.converged)
        return f"against {plan_words.rival(result.baseline)}, {usual}; against random spins, {random}"
    if "network_changes" in payoff:
        said = words.break_even(payoff, converged=result.converged)
        return said + ": the mean throughput is no higher than under random spins" * (said == "never")
    # The first release took it from sampled frames, and assumed that nothing changes after the run.
    moment, ahead = payoff["break_even_ms"], (payoff["net_gain"] or 0) > 1
    if not ahead:
        return "not within the window"
    if moment is None or moment > payoff["window_ms"]:
        return "within the window"
    return (
        f"after about {duration(moment)}, from frames sampled every {duration(result.tables['timeline']['span_ms'][0])}"
    )


def _precision(result: Result) -> str:
    if "network_changes" not in result.payoff:
        return (
            f"distspin {result.version} saved no sampling errors, and no rates over the whole window. "
            "If gains or links change in this scenario, run it again for those."
        )
    if leading(result).fifth.error is None:
        window_ms = result.payoff["window_ms"]
        frames = sum(start < window_ms for start in result.tables["timeline"]["t_ms"])
        if result.payoff["network_changes"] and window_ms <= result.end_ms and frames < GROUPS:
            return (
                f"the window has {counted(frames, 'frame')}, too few to tell the sampling error. "
                "Lengthen it with duration_ms, or raise data.timeline_frames if that is set."
            )
        return "too few frames to tell the sampling error. Raise data.frames."
    return words.FADING_ONLY


def _against_centralized(result: Result) -> str:
    theirs = result.centralized
    if theirs["matches"] and (protocols.builds_tree(result) or result.protocol["name"] == "central"):
        return f"the answer equals centralized MST-DP (utility {result.utility:,.3f})"
    if not protocols.builds_tree(result):
        return f"utility {result.utility:,.3f}, where the paper's centralized MST-DP gets {theirs['utility']:,.3f}"
    how = "the same tree, but other spins than" if theirs["same_tree"] else "the answer differs from"
    if result.protocol["name"] == "refined" and result.utility > theirs["utility"] + 1e-9:
        how = "the answer beats"
    return f"{how} centralized MST-DP (utility {result.utility:,.3f} against {theirs['utility']:,.3f})"


def rate_tables(result: Result) -> list[Table]:
    """The leading period's rates, then the settled ones if those do not lead. Any baseline comes before random."""
    tables, baseline = [], result.baseline
    for period in dict.fromkeys((window if result.payoff.get("network_changes") else settled, settled)):
        own, random = period(result), period(result, random=True)
        labels = "Mean two-way sum-rate, Mbit/s", "5th percentile, Mbit/s", "Throughput net of control, Mbit/s"
        if baseline:
            labels = "Mean sum-rate, Mbit/s", labels[1], "Net throughput, Mbit/s"
        rows = [
            (label, *usual.cells(), *(other.cells()[1:] if baseline else ()))
            for label, usual, other in zip(labels, own[1:], random[1:], strict=True)
        ]
        if period is settled:
            ours, rivals = result.rates["jain"], [*([baseline["rates"]] if baseline else []), result.random_rates]
            ratios = ((number(rates["jain"]), times(ours, rates["jain"])) for rates in rivals)
            rows.append(("Jain's index", number(ours), *(cell for pair in ratios for cell in pair)))
        header = "coordinated", *((baseline["method"], "gain") if baseline else ()), "random", "gain"
        tables.append(Table((f"Per link, {own.name}", *header), rows))
    return tables


def waits(result: Result, most: int = 10) -> list[str]:
    """Who was waiting for what, a line for each link and thing."""
    peers: dict[tuple[str | None, str | None], list[str]] = {}
    for wait in result.waiting:
        peers.setdefault((wait["link"], wait["for"]), []).extend([wait["peer"]] if wait["peer"] else [])
    lines = []
    for (link, what), names in list(peers.items())[:most]:
        more = f" and {len(names) - 5} more" if len(names) > 5 else ""
        lines.append(f"{link} was waiting for {what}" + (f" from {', '.join(names[:5])}{more}" if names else ""))
    return lines + (
        [f"… and {len(peers) - most:,} more, listed under `waiting` in the JSON result"] if len(peers) > most else []
    )


def convergence_table(result: Result) -> Table:
    """The cause of each, when it began, how long it took, and what it cost."""
    counts = [*["epoch"] * has_epochs(result), "messages", "bytes"]
    counts += ["spins_changed"] * any("spins_changed" in convergence for convergence in result.convergences)

    def row(own: Mapping[str, Any]) -> tuple[str, ...]:
        return own["cause"], duration(own["start_ms"]), duration(own["duration_ms"]), *(number(own[k]) for k in counts)

    header = "Convergence after", "at", "took", *(name.replace("_", " ") for name in counts)
    return Table(header, list(map(row, result.convergences)))


def traffic(result: Result) -> str:
    """The bytes sent, and those delivered where they differ."""
    sent = result.signalling["bytes"]
    delivered = result.signalling.get("delivered_bytes", sent)
    return f"{sent:,} bytes" + f" sent, {delivered:,} delivered" * (delivered != sent)
