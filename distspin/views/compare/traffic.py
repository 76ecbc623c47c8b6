"""Describes what the methods of a comparison give under traffic."""

from distspin.protocol.registry import is_plugin
from distspin.results.traffic.records import Rival, RivalTraffic, Traffic, TrafficSummary
from distspin.study.compare.comparison import Comparison
from distspin.views.common.traffic import sentences
from distspin.views.common.traffic.rivals import is_same, rival_label, rival_name
from distspin.views.common.traffic.summary import TrafficText
from distspin.views.common.traffic.tables import figures_table, ratio_tables
from distspin.views.compare.methods import groups, protocols


def methods_shown(comparison: Comparison) -> dict[str, Traffic]:
    """Return the traffic of the methods. Under dynamic TDD, only those that pay for control differ and are shown."""
    names = [name for group in groups(comparison).values() for name in group if name in comparison.traffic]
    methods = {name: comparison.traffic[name].fields for name in names}
    return {
        name: traffic
        for name, traffic in methods.items()
        if traffic["duplex"] != "dynamic" or not is_same(traffic, traffic["against"]["dynamic"])
    }


def rivals_shown(comparison: Comparison) -> dict[Rival, str]:
    """Return the label of each rival that is not among the methods shown."""
    traffic = comparison.traffic[leading_method(comparison)].fields
    baseline = str(traffic["against"]["baseline"]["method"])
    labels = {rival: rival_label(traffic, rival) for rival in traffic["against"]}
    labels["dynamic"] = "dynamic TDD"
    if traffic["duplex"] == "dynamic" or (baseline in comparison.traffic and not is_plugin(baseline)):
        del labels["baseline"]
    elif baseline in comparison.traffic:
        labels["baseline"] = f"{baseline} (built in)"
    return labels


def leading_method(comparison: Comparison) -> str:
    """Return the method of the verdict: the scenario's protocol, or else the one with the highest utility.

    The traffic has no say in this, because the best of several noisy figures would look better than it is.
    """
    if "distributed" in comparison.traffic:
        return "distributed"
    return max(comparison.traffic, key=lambda name: comparison.methods[name]["utility"])


def comparison_text(comparison: Comparison) -> TrafficText:
    """Return the verdict on the leading method, and the tables of all methods and their rivals."""
    leader = leading_method(comparison)
    traffic = _with_random_rival(comparison, leader)
    is_dynamic = traffic["duplex"] == "dynamic"
    methods = methods_shown(comparison)
    verdict = sentences.verdict(traffic, leader if leader in methods else "")
    if not traffic["files"]:
        return TrafficText(verdict)
    rivals = {label: traffic["against"][rival] for rival, label in rivals_shown(comparison).items()}
    rows: dict[str, TrafficSummary] = {**methods, **rivals}
    overload = sentences.overload_lines(rows)
    tables = [figures_table(traffic, rows, by_direction=False)]
    reference: Rival = "baseline_fixed" if is_dynamic else "baseline"
    pairs = {name: (method, method["against"][reference]) for name, method in methods.items()}
    tables += ratio_tables("Method", f"Ratios to {rival_name(traffic, reference)}:", pairs)
    facts = sentences.facts(traffic, rows.values())
    if protocols(comparison):
        facts.insert(0, ("Costs", "only the protocols pay for their time to converge and their air time"))
    return TrafficText(verdict, sentences.rule_and_spins(traffic), tables, overload, facts=facts)


def _with_random_rival(comparison: Comparison, leader: str) -> Traffic:
    """Return the traffic of the `leader`, with random spins among its rivals if they are one of the other methods."""
    own = comparison.traffic[leader]
    if leader == "random" or "random" not in comparison.traffic:
        return own.fields
    random, against = comparison.traffic["random"].own, own.fields["against"]
    ratios, errors = own.own.ratios_to(random)
    rival: RivalTraffic = {"method": "random", **random.summary, "ratios": ratios, "ratio_errors": errors}
    return {**own.fields, "against": {"baseline": against["baseline"], "random": rival, **against}}
