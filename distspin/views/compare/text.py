"""A comparison in words: its tables, and what they say."""

from distspin.protocol.registry import is_plugin
from distspin.study.compare.comparison import Comparison, Method
from distspin.views.common.numbers import (
    FADING_ONLY,
    Table,
    break_even,
    duration,
    gain,
    listed,
    net_gain_error,
    number,
    size,
)
from distspin.views.compare.baseline import against_table
from distspin.views.compare.baseline import verdict as verdict
from distspin.views.run.protocols import CONTROLLERS


def title(comparison: Comparison) -> str:
    """What was compared on."""
    return f"{size(comparison.link_count, comparison.cell_count)}, {comparison.utility} utility, seed {comparison.seed}"


def tables(comparison: Comparison) -> list[Table]:
    """The methods once settled, and the protocols over the window. That leads where gains or links change."""
    found = [_settled(comparison), *filter(None, [_window(comparison)])]
    against = against_table(comparison)
    return [*filter(None, [against]), *(found[::-1] if comparison.network_changes else found)]


def _settled(comparison: Comparison) -> Table:
    protocols = [row["signalling"] for row in comparison.methods.values() if "signalling" in row]
    differ = any(own.get("delivered_bytes", own["bytes"]) != own["bytes"] for own in protocols)
    share = "share of\noptimum" if comparison.reference["kind"] == "optimum" else "share of\nbest found"
    sizes = ("bytes\nsent", "bytes\ndelivered") if differ else ("bytes",)
    header = (
        "Method",
        "utility",
        share,
        "mean\nMbit/s",
        "5%\nMbit/s",
        "Jain",
        "messages",
        *sizes,
        "busiest\nbytes",
        "time to\nconverge" if _several(comparison) else "time",
    )
    rows = []
    for name, row in comparison.methods.items():
        rates, cells = row["rates"], [name, f"{row['utility']:,.2f}"]
        cells.append("–" if row["gain_share"] is None else f"{row['gain_share']:.1%}")
        cells += [number(rates["mean_mbps"]), number(rates["p5_mbps"]), f"{rates['jain']:.2f}"]
        if own := row.get("signalling"):
            delivered = [own.get("delivered_bytes")] * differ
            cells += map(number, (own["messages"], own["bytes"], *delivered, own["busiest_link"]["bytes"]))
            cells.append(duration(row["mean_convergence_ms"]) if row["converged"] else "never")
        rows.append(cells + [""] * (len(header) - len(cells)))
    caption = (
        "Settled on the final network, held still. Centralized methods are judged on this alone, "
        "so do not set these rates against any over the window:"
    )
    return Table(header, rows, caption=caption * comparison.network_changes)


def _several(comparison: Comparison) -> bool:
    return any(row.get("convergences", 0) > 1 for row in comparison.methods.values())


def _window(comparison: Comparison) -> Table | None:
    paid = {name: row for name, row in comparison.methods.items() if "payoff" in row and name != "random"}
    if not paid:
        return None
    first = next(iter(paid.values()))["payoff"]
    moved = any(row.get("spins_changed") for row in paid.values())
    rows = [["random", number(first["random_mean_mbps"]), number(first["random_p5_mbps"]), "", "", "", *[""] * moved]]
    for name, row in paid.items():
        payoff = row["payoff"]
        rows.append(
            [
                name,
                number(payoff["mean_mbps"]),
                number(payoff["p5_mbps"]),
                gain(payoff["p5_mbps"], payoff["random_p5_mbps"], payoff["p5_gain_error"]) or "–",
                gain(payoff["throughput_mbps"], payoff["random_throughput_mbps"], net_gain_error(payoff)) or "–",
                break_even(payoff, converged=row["converged"]) if "converged" in row else "",
                *[number(row.get("spins_changed"))] * moved,
            ]
        )
    header = ["Method", "mean\nMbit/s", "5%\nMbit/s", "5% gain", "net\ngain", "break-even", *["spins\nchanged"] * moved]
    whose = ", against random spins" * bool(comparison.baseline)
    return Table(header, rows, caption=f"Over the first {duration(first['window_ms'])}, from time zero{whose}:")


def remarks(comparison: Comparison) -> list[str]:
    """What the shares are of, and what the tables say about decentralization."""
    methods, reference = comparison.methods, comparison.reference
    if reference["kind"] == "optimum":
        said = [f"Shares are of the gain of the proven optimum (utility {reference['utility']:,.2f})."]
    else:
        said = [
            f"Shares are of the gain of the best answer found, by {reference['method']} "
            f"(utility {reference['utility']:,.2f}); it is not proven optimal."
        ]
        if "optimal" in methods:
            said.append(
                f"The exact search stopped at its limit: the optimum is at most {methods['optimal']['bound']:,.3f}. "
                "Allow more with --time-limit-s."
            )
    if _several(comparison):
        said.append("The time to converge is the mean over a protocol's convergences, each from what set it off.")
    said += _central_against_distributed(comparison)
    if air_share := max((row["payoff"]["air_share"] for row in methods.values() if "payoff" in row), default=0):
        said.append(f"Rates are before the {air_share:.0%} of the air time that protocols spend on control.")
    return said + [FADING_ONLY] * bool(_window(comparison) or comparison.baseline)


def _costs(row: Method) -> dict[str, float]:
    signalling = row["signalling"]
    return {
        "messages": signalling["messages"],
        "bytes": signalling["bytes"],
        "bytes delivered": signalling.get("delivered_bytes", signalling["bytes"]),
        "the busiest link's load": signalling["busiest_link"]["bytes"],
        "time": row["mean_convergence_ms"],
    }


def _central_against_distributed(comparison: Comparison) -> list[str]:
    """The strongest controller against the scenario's protocol, and against the best one with no controller."""
    rows = {name: row for name, row in comparison.methods.items() if row.get("converged")}
    ranked = sorted(rows, key=lambda name: (-round(rows[name]["utility"], 6), rows[name]["signalling"]["bytes"]))
    controllers = [name for name in CONTROLLERS if not is_plugin(name)]
    central = [name for name in ranked if (comparison.protocol if name == "distributed" else name) in controllers]
    others = [name for name in ranked if name not in central]
    if not central or not others:
        return []
    own = "distributed" if "distributed" in others else others[0]
    better = others[0] if rows[others[0]]["utility"] > rows[own]["utility"] + 1e-6 else own
    said = [f"Here {_duel(central[0], own, rows)}"]
    if better != own:
        said.append(f"Against {better}, the best protocol with no controller, {_duel(central[0], better, rows)}")
    return said


def _duel(central: str, other: str, rows: dict[str, Method]) -> str:
    ours, theirs = _costs(rows[other]), _costs(rows[central])
    if all(costs["bytes delivered"] == costs["bytes"] for costs in (ours, theirs)):
        del ours["bytes delivered"]
    wins = {
        central: [name for name in ours if theirs[name] < ours[name]],
        other: [name for name in ours if ours[name] < theirs[name]],
    }
    cost = "; ".join(f"{who} is cheaper in {listed(what)}" for who, what in wins.items() if what)
    first, second = (rows[name]["gain_share"] for name in (central, other))
    quality = f"In quality, {central} and {other} are equal"
    if first is not None and second is not None and f"{first:.1%}" != f"{second:.1%}":
        quality = f"In quality, {central} gets {first:.1%} of the gain and {other} {second:.1%}"
    return f"{cost or f'{central} and {other} cost the same'}. {quality}."
