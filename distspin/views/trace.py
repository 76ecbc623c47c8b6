"""Prints what `distspin trace` finds: a trace's totals, its critical path, and why a link has its spin."""

from collections.abc import Mapping
from typing import Any

from distspin.trace.lines import printable, route
from distspin.trace.records import ARRIVED, SENT
from distspin.views.common.console import print_parts, say
from distspin.views.common.numbers import counted, duration, number
from distspin.views.common.parts import Table
from distspin.views.common.signalling import signalling_table

_MOST_DECISIONS = 12
# What let a link flip, by the kind of its decision.
_WHEN = {
    "dsa": ", which it makes only with some probability",
    "mgm": ", the most among its neighbours",
    "value-propagation": ", after the rounds of max-sum",
}


def print_summary(summary: Mapping[str, Any], /) -> None:
    """Print how many events of each kind the trace holds, and its signalling."""
    events = summary["events"]
    say(
        f"{counted(sum(events.values()), 'event')} up to {duration(summary['last_ms'])}, "
        f"{counted(summary['epochs'], 'epoch')}",
        "bold",
    )
    for label, counts in (("Events", events), ("Drops", summary["drops"]), ("Faults", summary["faults"])):
        if counts:
            say(f"{label}: " + printable(", ".join(f"{count:,} {name}" for name, count in counts.items())))
    spans = [
        (phase, duration(sums["first_ms"]), duration(sums["last_ms"])) for phase, sums in summary["by_phase"].items()
    ]
    print_parts([Table(("Phase", "first send", "last send"), spans), signalling_table(summary)])


def print_critical_path(path: Mapping[str, Any], /) -> None:
    """Print how the time divides among the phases, and then the chain. A send shares a row with its delivery."""
    goal = (
        "set the convergence time"
        if path["converged"]
        else "led to the last decision or event (there was no convergence)"
    )
    hops = counted(sum(step["event"] in ARRIVED for step in path["steps"]), "message")
    say(f"A chain of {hops} {goal}: {duration(path['length_ms'])}", "bold")
    splits = [
        *path["by_phase"].items(),
        ("total", {"transit_ms": path["transit_ms"], "waiting_ms": path["waiting_ms"]}),
    ]
    by_phase = [(name, duration(split["transit_ms"]), duration(split["waiting_ms"])) for name, split in splits]
    print_parts([Table(("Phase", "transit", "waiting"), by_phase)])
    rows, waited = [], 0.0
    for step, following in zip(path["steps"], [*path["steps"][1:], None], strict=True):
        waited += step["waiting_ms"]
        if not (step["event"] in SENT and following and following["event"] in ARRIVED):
            what = step["type"] + (" (not answered)" if step["event"] in SENT else "")
            spent = (duration(value) if value else "" for value in (step["transit_ms"], waited))
            rows.append((f"#{step['id']}", route(step), printable(what), f"{step['t_ms']:,.3f}", *spent))
            waited = 0.0
    print_parts([Table(("Event", "where", "what", "at ms", "transit", "waiting"), rows, text_columns=3)])


def print_why(why: Mapping[str, Any], /) -> None:
    """Print the decisions that gave a link its spin, what the other spin would cost, and its main interferers."""
    cell = why["cell"]
    epoch = "" if why["epoch"] is None else f", decided in epoch {why['epoch']}"
    say(f"Link {why['link']} has spin {why['spin']}{epoch}.", "bold")
    if (planned := why.get("plan_spin", why["spin"])) != why["spin"]:
        say(f"The plan gives it spin {planned}: its left radio sends in slot {1 + planned}.")
    if len(cell) > 1:
        say(_about_the_cell(why))
    if (earlier := len(why["decisions"]) - _MOST_DECISIONS) > 0:
        say(f"… {counted(earlier, 'earlier decision')}, which --json lists")
    for decision in why["decisions"][-_MOST_DECISIONS:]:
        say(f"At {duration(decision['t_ms'])} (event #{decision['event']}): {_reason(decision)}")
        if decision.get("children"):
            children = [
                (child["link"], *(f"{mu:,.3f}" for mu in child["mu"]), _relation(child["relative"]))
                for child in decision["children"]
            ]
            print_parts([Table(("Child", "μ if same", "μ if opposite", "chosen"), children)])
            say("")
    if why["tree_margin"] is not None:
        say(
            f"Margin on the tree: the other spin relative to the parent "
            f"would cost MST-DP's objective {number(why['tree_margin'])}."
        )
    effect = "lower" if why["margin"] >= 0 else "raise"
    what = "cell" if len(cell) > 1 else "link"
    say(f"True margin: flipping this {what} alone would {effect} the true utility by {number(abs(why['margin']))}.")
    if why["interferers"]:
        rows = [
            (
                other["link"],
                _relation(other["relative"]),
                *("none" if other[key] is None else f"{other[key]:.1f}" for key in ("inr_db", "inr_if_flipped_db")),
                *(f"{other[key]:+.3f}" for key in ("worth_to_this_link", "worth_to_that_link")),
            )
            for other in why["interferers"]
        ]
        header = "Interferer", "spin", "INR dB", "if flipped", "utility to\nthis link", "utility to\nthat link"
        print_parts([Table(header, rows, text_columns=2)])


def _about_the_cell(why: Mapping[str, Any]) -> str:
    """Say how a link belongs to its cell, which has the name and the spin of its first link."""
    cell = why["cell"]
    if cell[0] == why["link"]:
        name = "which is named after this link."
    else:
        relation = "the same as" if why["spin"] == why["decisions"][-1]["spin"] else "opposite to"
        name = f"which is named after {cell[0]}. Its spin is always {relation} the cell's."
    return f"It is in a cell of {len(cell):,} links, {name} What follows is about the cell."


def _relation(relative: int) -> str:
    return "opposite" if relative else "same"


def _reason(decision: Mapping[str, Any]) -> str:
    """Say which spin a decision gave, and why."""
    spin = f"spin {decision['spin']}"
    if decision["by"] == "dp" and decision["parent"] is None:
        return (
            f"{spin}. It is the root, which gives the lowest link spin 0. Its tree is worth {decision['mu'][0]:,.3f}."
        )
    if decision["by"] == "dp":
        same, opposite = decision["mu"]
        return (
            f"{spin}, from its parent {decision['parent']}, which chose the {_relation(decision['relative'])} spin. "
            f"It had sent up μ = {same:,.3f} if the same, {opposite:,.3f} if opposite."
        )
    if decision["by"] == "refine":
        moves = " and ".join(
            f"{'the subtree of' if move['subtree'] else 'link'} {move['link']}" for move in decision["moves"]
        )
        return f"{spin}, as round {decision['round']} of refining flipped {moves}."
    if decision["by"] == "controller":
        return f"{spin}, from the controller {decision['controller']}."
    return f"{spin}, {_local_reason(decision)}."


def _local_reason(decision: Mapping[str, Any]) -> str:
    """Give the reason for a decision in a protocol where each link decides for itself."""
    by = decision["by"]
    if by == "start" or (by, decision.get("move")) == ("local", "start"):
        return "drawn at random to start with"
    if by == "max-sum" and "belief" in decision:
        return f"which its belief favoured by {number(abs(decision['belief']))} in round {decision['round']} of max-sum"
    if not {"gain", "own_gain"} <= decision.keys():
        return "set by the protocol"
    gains = f"{number(decision['gain'])} in utility, of which {number(decision['own_gain'])} its own"
    if by == "local":
        partners = counted(decision["partners"], "partner")
        if decision["move"] == "lean":
            return (
                f"by a flip while negotiating. From what its {partners} said of the links beyond, it expected {gains}"
            )
        return f"by a flip that gained it and its {partners} {gains}"
    return f"by a flip that gained {gains}{_WHEN.get(by, '')}"
