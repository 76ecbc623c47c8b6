"""A comparison against what the operator would do anyway, in words."""

from distspin.results.records import Baseline
from distspin.study.compare.comparison import Comparison, Method
from distspin.views.common.numbers import Table, gain, listed
from distspin.views.plan.text import BEST_PLAN, rival, room


def verdict(comparison: Comparison) -> str:
    """How much there is to gain, and which protocols would lose. Empty for a network with no baseline."""
    if not (baseline := comparison.baseline):
        return ""
    usual, said = rival(baseline), [room(baseline)]
    protocols = {
        name: row["against_baseline"]
        for name, row in comparison.methods.items()
        if "signalling" in row and "against_baseline" in row
    }
    if worse := [name for name, own in protocols.items() if own["utility_gain"] < -1e-6]:
        said.append(f"Worse than {usual} in utility: {listed(worse)}.")
    if lossy := [name for name, own in protocols.items() if "window" in own and (own["window"]["net_gain"] or 1) < 1]:
        said.append(f"Less throughput than {usual} over the window, net of control: {listed(lossy)}.")
    if not baseline["little_to_gain"] and baseline["best_found"]["method"] != baseline["method"]:
        said.append(f"For a plan, use `distspin run` with `--out DIR {BEST_PLAN}`.")
    return " ".join(said)


def against_table(comparison: Comparison) -> Table | None:
    """Each answer's gain over the baseline, and what it would take."""
    baseline = comparison.baseline
    rows = {name: row for name, row in comparison.methods.items() if "against_baseline" in row}
    if not baseline or not rows.keys() - {baseline["method"]}:
        return None
    lasts = any("window" in row["against_baseline"] for row in rows.values())
    header = "Method", "mean gain", "5% gain", "radios\nchanged", "links\nthat lose", *["net gain\nin window"] * lasts
    cells = [[name, *_cells(row, baseline)][: len(header)] for name, row in rows.items() if name != baseline["method"]]
    when = "settled on the final network" if comparison.network_changes else "once settled"
    return Table(header, cells, caption=f"Against {rival(baseline)} (utility {baseline['utility']:,.2f}), {when}:")


def _cells(row: Method, baseline: Baseline) -> list[str]:
    own, ours, theirs, net = row["against_baseline"], row["rates"], baseline["rates"], ""
    if "window" in own:
        error = own["window"]["mean_gain_error"] * (1 - row["payoff"]["air_share"])
        net = gain(row["payoff"]["throughput_mbps"], baseline["payoff"]["throughput_mbps"], error) or "–"
    return [
        gain(ours["mean_mbps"], theirs["mean_mbps"], own["mean_gain_error"]) or "–",
        gain(ours["p5_mbps"], theirs["p5_mbps"], own["p5_gain_error"]) or "–",
        f"{own['changed_radios']:,}",
        f"{own['losing_links']:,}",
        net,
    ]
