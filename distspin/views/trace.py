"""A trace's summary and its two explanations, for the terminal."""

from collections.abc import Mapping
from typing import Any

from distspin.trace.lines import printable, route
from distspin.trace.records import ARRIVED, SENT
from distspin.views.common.console import print_table, say
from distspin.views.common.numbers import counted, duration, number
from distspin.views.run.terminal import print_signalling

_MOST_DECISIONS = 12
_WHEN = {
    "dsa": ", when its coin let it move",
    "mgm": ", the most among its neighbours",
    "value-propagation": ", after the rounds of max-sum",
}


def print_summary(summary: Mapping[str, Any], /) -> None:
    """What the trace holds."""
    events = summary["events"]
    say(
        f"{counted(sum(events.values()), 'event')} up to {duration(summary['last_ms'])}, "
        f"{counted(summary['epochs'], 'epoch')}",
        "bold",
    )
    for label, counts in (("Events", events), ("Drops", summary["drops"]), ("Faults", summary["faults"])):
        if counts:
            say(f"{label}: " + printable(", ".join(f"{count:,} {name}" for name, count in counts.items())))
    spans = (
        (phase, duration(sums["first_ms"]), duration(sums["last_ms"])) for phase, sums in summary["by_phase"].items()
    )
    print_table(("Phase", "first send", "last send"), spans)
    print_signalling(summary)


def print_critical_path(path: Mapping[str, Any], /) -> None:
    """The split of the time, then the chain, with each send folded into its delivery."""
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
    print_table(("Phase", "transit", "waiting"), ((name, *map(duration, split.values())) for name, split in splits))
    rows, waited = [], 0.0
    for step, following in zip(path["steps"], [*path["steps"][1:], None], strict=True):
        waited += step["waiting_ms"]
        if not (step["event"] in SENT and following and following["event"] in ARRIVED):
            what = step["type"] + (" (not answered)" if step["event"] in SENT else "")
            spent = (duration(value) if value else "" for value in (step["transit_ms"], waited))
            rows.append((f"#{step['id']}", route(step), printable(what), f"{step['t_ms']:,.3f}", *spent))
            waited = 0.0
    print_table(("Event", "where", "what", "at ms", "transit", "waiting"), rows, 3)


def print_why(why: Mapping[str, Any], /) -> None:
    """The decisions, the margins and the interferers."""
    epoch, cell = "" if why["epoch"] is None else f", decided in epoch {why['epoch']}", why["cell"]
    say(f"Link {why['link']} has spin {why['spin']}{epoch}.", "bold")
    if (planned := why.get("plan_spin", why["spin"])) != why["spin"]:
        say(f"The plan gives it spin {planned}: its left radio sends in slot {1 + planned}.")
    if len(cell) > 1:
        way = "the same as" if why["spin"] == why["decisions"][-1]["spin"] else "opposite to"
        first = "which goes by this one" if cell[0] == why["link"] else f"which goes by {cell[0]}"
        tie = f" Its spin is always {way} the cell's." * (cell[0] != why["link"])
        say(f"It is in a cell of {len(cell):,} links, {first}.{tie} What follows is of the cell.")
    if (earlier := len(why["decisions"]) - _MOST_DECISIONS) > 0:
        say(f"… {counted(earlier, 'earlier decision')}, which --json lists")
    for decision in why["decisions"][-_MOST_DECISIONS:]:
        say(f"At {duration(decision['t_ms'])} (event #{decision['event']}): {_reason(decision)}")
        if decision.get("children"):
            rows = (
                (c["link"], *(f"{mu:,.3f}" for mu in c["mu"]), _relation(c["relative"])) for c in decision["children"]
            )
            print_table(("Child", "μ if same", "μ if opposite", "chosen"), rows)
            say("")
    if why["tree_margin"] is not None:
        say(
            f"Margin on the tree: the other spin relative to the parent "
            f"would cost MST-DP's objective {number(why['tree_margin'])}."
        )
    effect = "lower" if why["margin"] >= 0 else "raise"
    what = "cell" if len(cell) > 1 else "link"
    say(f"Margin in truth: flipping this {what} alone would {effect} the true utility by {number(abs(why['margin']))}.")
    if why["interferers"]:
        rows = (
            (
                other["link"],
                _relation(other["relative"]),
                *("none" if other[key] is None else f"{other[key]:.1f}" for key in ("inr_db", "inr_if_flipped_db")),
                *(f"{other[key]:+.3f}" for key in ("worth_to_this_link", "worth_to_that_link")),
            )
            for other in why["interferers"]
        )
        print_table(("Interferer", "spin", "INR dB", "if flipped", "worth here", "worth there"), rows, 2)


def _relation(relative: int) -> str:
    return "opposite" if relative else "same"


def _reason(decision: Mapping[str, Any]) -> str:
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
    return f"{spin}, {_own_move(decision)}."


def _own_move(decision: Mapping[str, Any]) -> str:
    """Of a protocol in which each link decides for itself."""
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
            return f"by a flip while it leaned. With what its {partners} said of those behind them, it expected {gains}"
        return f"by a flip that gained it and its {partners} {gains}"
    return f"by a flip that gained {gains}{_WHEN.get(by, '')}"
