"""Sorts the methods of a comparison into groups, and says in a few words what each method is."""

from distspin.protocol.registry import is_plugin
from distspin.study.compare.comparison import Comparison, Method

# A label has at most 26 characters, so that the table of methods fits in 80 columns.
_PROTOCOLS = {
    "ghs": "MST-DP with the GHS tree",
    "lean": "MST-DP with the lean tree",
    "refined": "MST-DP, then improved",
    "local": "flips agreed with partners",
    "central": "controller, full reports",
    "central-compact": "controller, short reports",
    "dsa": "good flips, made by chance",
    "mgm": "best flip among neighbours",
    "max-sum": "belief propagation",
}
_CENTRALIZED = {
    "mst-dp": "MST-DP, computed centrally",
    "local-search": "flips until none helps",
    "anneal": "simulated annealing",
    "optimal": "exact search",
}
_BASELINES = {
    "random": "random spins",
    "aligned": "left radios send first",
    "site-rule": "same slot within a site",
    "current": "the slots in use today",
}
_CONTROLLERS = ("central", "central-compact")


def protocols(comparison: Comparison) -> dict[str, Method]:
    """Return the methods that were simulated message by message."""
    return {name: method for name, method in comparison.methods.items() if "signalling" in method}


def groups(comparison: Comparison) -> dict[str, list[str]]:
    """Return the names of the methods under the heading of their group. Empty groups are left out."""
    simulated = protocols(comparison)
    computed = [name for name in comparison.methods if name not in simulated]
    names = {
        "Simulated protocols": list(simulated),
        "Centralized references": [name for name in computed if name not in _BASELINES],
        "Baselines with no coordination": [name for name in computed if name in _BASELINES],
    }
    return {heading: members for heading, members in names.items() if members}


def label(comparison: Comparison, name: str) -> str:
    """Say what a method is."""
    if name not in protocols(comparison):
        if name == "aligned" and comparison.cell_count != comparison.link_count:
            return "busiest radios send first"
        return (_CENTRALIZED | _BASELINES).get(name, "your optimizer")
    if name == "distributed":
        return f"scenario protocol: {comparison.protocol}"
    return _PROTOCOLS[name] if name in _PROTOCOLS and not is_plugin(name) else "your protocol"


def has_controller(comparison: Comparison, name: str) -> bool:
    """Tell whether a protocol is one of the built-in ones in which a controller chooses all spins."""
    protocol = comparison.protocol if name == "distributed" else name
    return protocol in _CONTROLLERS and not is_plugin(protocol)
