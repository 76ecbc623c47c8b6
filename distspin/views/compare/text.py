"""Describes a comparison in sentences and tables.

A method's *share* is its gain in utility over random spins, divided by the gain of the best known spins. The *window*
is the time from zero, with convergence, drift and faults in it. The *settled* rates are those of the last spins.
"""

from distspin.errors import option
from distspin.results.records import BaselineSummary
from distspin.study.compare.comparison import Comparison, Method
from distspin.views.common.baseline import UTILITY_TOLERANCE, baseline_name, possible_gain
from distspin.views.common.frames import DIRECTION_CAPTION, DIRECTION_TITLES, by_direction, frame_clause
from distspin.views.common.numbers import (
    FADING_ONLY,
    break_even,
    duration,
    gain,
    listed,
    net_gain_error,
    network_size,
    number,
)
from distspin.views.common.parts import Paragraph, Part, Remarks, Summary, Table
from distspin.views.compare.methods import groups, has_controller, label, protocols
from distspin.views.compare.traffic import comparison_text


def summary(comparison: Comparison) -> Summary:
    """Return what `distspin compare` prints."""
    size = network_size(comparison.link_count, comparison.cell_count) + frame_clause(comparison.frame)
    parts: list[Part] = [Paragraph(f"{size}, {comparison.utility} utility, seed {comparison.seed}", "bold")]
    if comparison.traffic:
        parts += comparison_text(comparison).parts()
    if comparison.baseline:
        parts.append(Paragraph(verdict(comparison)))
    parts += rate_tables(comparison)
    if protocols(comparison):
        parts.append(_signalling_table(comparison))
    notes = list(comparison.notes)
    if unsettled := [name for name, method in protocols(comparison).items() if not method["converged"]]:
        notes.append(f"No convergence by the time limit: {', '.join(unsettled)}.")
    return Summary([*parts, Remarks(remarks(comparison))], notes)


def verdict(comparison: Comparison) -> str:
    """Say how much there is to gain over the operator's baseline, and which protocols would lose against it."""
    baseline = comparison.baseline
    if not baseline:
        return ""
    worse, slower = [], []
    for name, method in protocols(comparison).items():
        if against := method.get("against_baseline"):
            if against["utility_gain"] < -UTILITY_TOLERANCE:
                worse.append(name)
            if "window" in against and (against["window"]["net_gain"] or 1) < 1:
                slower.append(name)
    sentences = [possible_gain(baseline, {name: method["rates"] for name, method in comparison.methods.items()})]
    if worse:
        sentences.append(f"Worse than {baseline_name(baseline)} in utility: {listed(worse)}.")
    if slower:
        sentences.append(
            f"Less throughput than {baseline_name(baseline)} over the window, net of control: {listed(slower)}."
        )
    if not baseline["little_to_gain"] and baseline["best_found"]["method"] != baseline["method"]:
        sentences.append("For a plan, use `distspin plan`.")
    return " ".join(sentences)


def settled_name(comparison: Comparison) -> str:
    """Name the period of the settled rates, for use within a sentence."""
    return "settled on the final network" if comparison.network_changes else "once settled"


def rate_tables(comparison: Comparison) -> list[Table]:
    """Tabulate what the methods achieve. Where gains or links change, the window comes before the settled rates."""
    baseline, settled, window = _baseline_table(comparison), _settled_table(comparison), _window_table(comparison)
    at_end = settled, _direction_table(comparison)
    tables = (baseline, window, *at_end) if comparison.network_changes else (baseline, *at_end, window)
    return [table for table in tables if table]


def _direction_table(comparison: Comparison) -> Table | None:
    """Tabulate the settled rates by direction, if the frame is not the paper's."""
    if not comparison.frame:
        return None
    names = [name for group in groups(comparison).values() for name in group]
    rows = [[name, *map(number, by_direction(comparison.methods[name]["rates"]))] for name in names]
    return Table(["Method", *DIRECTION_TITLES.values()], rows, caption=DIRECTION_CAPTION)


def _baseline_table(comparison: Comparison) -> Table | None:
    """Tabulate each method's gain over the operator's baseline, and how many radios it would change."""
    baseline = comparison.baseline
    methods = {name: method for name, method in comparison.methods.items() if "against_baseline" in method}
    if not baseline or not methods.keys() - {baseline["method"]}:
        return None
    header = ["Method", "mean gain", "5% gain", "radios\nchanged", "links\nthat lose"]
    has_window = any("window" in method["against_baseline"] for method in methods.values())
    if has_window:
        header.append("net gain\nin window")
    rows = []
    for name, method in methods.items():
        if name == baseline["method"]:
            continue
        against, rates = method["against_baseline"], method["rates"]
        row = [
            name,
            gain(rates["mean_mbps"], baseline["rates"]["mean_mbps"], against["mean_gain_error"]) or "–",
            gain(rates["p5_mbps"], baseline["rates"]["p5_mbps"], against["p5_gain_error"]) or "–",
            f"{against['changed_radios']:,}",
            f"{against['losing_links']:,}",
        ]
        if has_window:
            row.append(_net_gain_over(baseline, method))
        rows.append(row)
    caption = f"Against {baseline_name(baseline)} (utility {baseline['utility']:,.2f}), {settled_name(comparison)}:"
    return Table(header, rows, caption=caption)


def _net_gain_over(baseline: BaselineSummary, method: Method) -> str:
    if "window" not in method["against_baseline"]:
        return ""
    payoff = method["payoff"]
    error = net_gain_error(method["against_baseline"]["window"]["mean_gain_error"], payoff["air_share"])
    return gain(payoff["throughput_mbps"], baseline["payoff"]["throughput_mbps"], error) or "–"


def _settled_table(comparison: Comparison) -> Table:
    """Tabulate the utility and the settled rates of every method, group by group."""
    share = "share of\noptimum" if comparison.reference["kind"] == "optimum" else "share of\nbest found"
    header = "Method", "what it is", "utility", share, "mean\nMbit/s", "5%\nMbit/s", "Jain"
    rows: list[list[str]] = []
    headings = {}
    for heading, names in groups(comparison).items():
        headings[len(rows)] = heading
        for name in names:
            method = comparison.methods[name]
            rates = method["rates"]
            rows.append(
                [
                    name,
                    label(comparison, name),
                    f"{method['utility']:,.2f}",
                    "–" if method["gain_share"] is None else f"{method['gain_share']:.1%}",
                    number(rates["mean_mbps"]),
                    number(rates["p5_mbps"]),
                    f"{rates['jain']:.2f}",
                ]
            )
    caption = ""
    if comparison.network_changes:
        caption = (
            "Settled on the final network, held still. Centralized methods are judged on this alone, "
            "so do not set these rates against any over the window:"
        )
    return Table(header, rows, text_columns=2, caption=caption, groups=headings)


def _window_table(comparison: Comparison) -> Table | None:
    """Tabulate the rates over the window, for the methods that have them."""
    methods = {name: method for name, method in comparison.methods.items() if "payoff" in method and name != "random"}
    if not methods:
        return None
    shared = next(iter(methods.values()))["payoff"]  # All methods have the same window and the same random spins.
    header = ["Method", "mean\nMbit/s", "5%\nMbit/s", "5% gain", "net\ngain", "break-even"]
    spins_changed = any(method.get("spins_changed") for method in methods.values())
    if spins_changed:
        header.append("spins\nchanged")
    rows = [["random", number(shared["random_mean_mbps"]), number(shared["random_p5_mbps"])]]
    for name, method in methods.items():
        payoff = method["payoff"]
        net_error = net_gain_error(payoff["mean_gain_error"], payoff["air_share"])
        row = [
            name,
            number(payoff["mean_mbps"]),
            number(payoff["p5_mbps"]),
            gain(payoff["p5_mbps"], payoff["random_p5_mbps"], payoff["p5_gain_error"]) or "–",
            gain(payoff["throughput_mbps"], payoff["random_throughput_mbps"], net_error) or "–",
            break_even(payoff, converged=method["converged"]) if "converged" in method else "",
        ]
        if spins_changed:
            row.append(number(method.get("spins_changed")))
        rows.append(row)
    against = ", against random spins" if comparison.baseline else ""
    return Table(header, rows, caption=f"Over the first {duration(shared['window_ms'])}, from time zero{against}:")


def _signalling_table(comparison: Comparison) -> Table:
    """Tabulate the messages, bytes and time that each protocol takes."""
    methods = protocols(comparison)
    show_delivered = any(map(delivery_differs, methods.values()))
    sizes = ["bytes\nsent", "bytes\ndelivered"] if show_delivered else ["bytes"]
    time = "time to\nconverge" if _converges_again(comparison) else "time"
    header = ["Protocol", "messages", *sizes, "bytes at the\nbusiest link", time]
    upkeep = {name: method["signalling"].get("upkeep_bytes_per_s") for name, method in methods.items()}
    show_upkeep = any(rate is not None for rate in upkeep.values())
    if show_upkeep:
        header.append("bytes/s\nat rest")
    rows = []
    for name, method in methods.items():
        signalling = method["signalling"]
        row = [name, number(signalling["messages"]), number(signalling["bytes"])]
        if show_delivered:
            row.append(number(signalling["delivered_bytes"]))
        row.append(number(signalling["busiest_link"]["bytes"]))
        row.append(duration(method["mean_convergence_ms"]) if method["converged"] else "never")
        if show_upkeep:
            bytes_per_s = upkeep[name]
            row.append("–" if bytes_per_s is None else f"{bytes_per_s:,.0f}")
        rows.append(row)
    return Table(header, rows, caption="Signalling:")


def delivery_differs(protocol: Method) -> bool:
    """Tell whether the bytes delivered differ from the bytes sent, as they do with broadcasts or losses."""
    return protocol["signalling"]["delivered_bytes"] != protocol["signalling"]["bytes"]


def _converges_again(comparison: Comparison) -> bool:
    return any(method["convergences"] > 1 for method in protocols(comparison).values())


def remarks(comparison: Comparison) -> list[str]:
    """Say what the shares are measured against, and what the tables show about doing without a controller."""
    methods, reference = comparison.methods, comparison.reference
    if reference["kind"] == "optimum":
        lines = [f"Shares are of the gain of the proven optimum (utility {reference['utility']:,.2f})."]
    else:
        lines = [
            f"Shares are of the gain of the best answer found, by {reference['method']} "
            f"(utility {reference['utility']:,.2f}); it is not proven optimal."
        ]
        if "optimal" in methods:
            lines.append(
                f"The exact search stopped at its limit: the optimum is at most {methods['optimal']['bound']:,.3f}. "
                f"Allow more with {option('time_limit_s')}."
            )
    if _converges_again(comparison):
        lines.append("The time to converge is the mean over a protocol's convergences, each from what set it off.")
    simulated = protocols(comparison)
    if any(has_controller(comparison, name) for name in simulated):
        lines.append("A controller computes in no time, unless protocol.controller_lookups_per_us is set.")
    signalling = [method["signalling"] for method in simulated.values()]
    if any(sent.get("upkeep_bytes_per_s") and not sent.get("detects_failures") for sent in signalling):
        lines.append("The bytes at rest are those of beacons alone, because no heartbeats ran.")
    lines += _central_against_distributed(comparison)
    air_shares = [method["payoff"]["air_share"] for method in methods.values() if "payoff" in method]
    if any(air_shares):
        lines.append(f"Rates are before the {max(air_shares):.0%} of the air time that protocols spend on control.")
    if _window_table(comparison) or comparison.baseline:
        lines.append(FADING_ONLY)
    return lines


def _central_against_distributed(comparison: Comparison) -> list[str]:
    """Compare the best controller with the scenario's protocol, and with the best protocol that has no controller."""
    methods = {name: method for name, method in protocols(comparison).items() if method["converged"]}
    ranked = sorted(methods, key=lambda name: (-round(methods[name]["utility"], 6), _costs(methods[name])["bytes"]))
    central = [name for name in ranked if has_controller(comparison, name)]
    others = [name for name in ranked if name not in central]
    if not central or not others:
        return []
    best = others[0]
    first = "distributed" if "distributed" in others else best
    lines = [f"Here {_compare_two(central[0], first, methods)}"]
    if methods[best]["utility"] > methods[first]["utility"] + UTILITY_TOLERANCE:
        lines.append(f"Against {best}, the best protocol with no controller, {_compare_two(central[0], best, methods)}")
    return lines


def _costs(protocol: Method) -> dict[str, float]:
    signalling = protocol["signalling"]
    return {
        "messages": signalling["messages"],
        "bytes": signalling["bytes"],
        "bytes delivered": signalling["delivered_bytes"],
        "the busiest link's load": signalling["busiest_link"]["bytes"],
        "time": protocol["mean_convergence_ms"],
    }


def _compare_two(central: str, other: str, methods: dict[str, Method]) -> str:
    """Say in which costs each of two protocols is cheaper, and how good their spins are."""
    central_costs, other_costs = _costs(methods[central]), _costs(methods[other])
    if not delivery_differs(methods[central]) and not delivery_differs(methods[other]):
        del central_costs["bytes delivered"]
    cheaper_in = {
        central: [name for name, cost in central_costs.items() if cost < other_costs[name]],
        other: [name for name, cost in central_costs.items() if cost > other_costs[name]],
    }
    costs = "; ".join(f"{method} is cheaper in {listed(names)}" for method, names in cheaper_in.items() if names)
    central_share, other_share = methods[central]["gain_share"], methods[other]["gain_share"]
    quality = f"In quality, {central} and {other} are equal"
    if central_share is not None and other_share is not None and f"{central_share:.1%}" != f"{other_share:.1%}":
        quality = f"In quality, {central} gets {central_share:.1%} of the gain and {other} {other_share:.1%}"
    return f"{costs or f'{central} and {other} cost the same'}. {quality}."
