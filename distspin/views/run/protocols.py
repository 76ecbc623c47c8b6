"""What a view may say of a run, given the kind of its protocol."""

from distspin.protocol.registry import is_plugin
from distspin.results.run.result import Result
from distspin.sim.records import Traffic

CONTROLLERS = ("central", "central-compact")

_HOW = {
    "local": "There is no tree and no leader. Each {0} starts with a random spin, and tells a few partners what a flip "
    "would cost it. It leans for some rounds, in which whole groups can turn, and then flips only where that gains it "
    "and its partners more than a margin. The network has converged when all are at rest.",
    "central-compact": "Each {0} reports the interferers that matter most to it. A controller anneals on those "
    "reports, and sends the spins back.",
    "dsa": "Each {0} starts with a random spin. One that would gain by a flip makes it with some probability, until "
    "none would.",
    "mgm": "Each {0} starts with a random spin. Of those that would gain by a flip, the one with the largest gain "
    "among its neighbours makes it, until none would.",
    "max-sum": "Each {0} starts with a random spin, and follows its belief through some rounds of max-sum. Single "
    "flips then take what is left.",
}


def builds_tree(result: Result) -> bool:
    """Whether the spins came from a tree, or would have."""
    return bool(result.tree) or result.protocol["name"] in ("mst-dp", "refined")


def phases(result: Result) -> dict[str, Traffic]:
    """The signalling by phase. A protocol that builds no tree shows only those that it has."""
    by_phase = result.signalling["by_phase"]
    return {phase: sums for phase, sums in by_phase.items() if sums["bytes"] or builds_tree(result)}


def how(result: Result) -> str:
    """How a built-in protocol with no tree comes to its spins; empty for any other."""
    name = result.protocol["name"]
    is_own = is_plugin(name) or result.version == "0.1.0"  # which had none of these built in
    return "" if is_own else _HOW.get(name, "").format(agent(result))


def agent(result: Result) -> str:
    """What has one spin."""
    return "link" if result.cell_count in (None, result.link_count) else "cell"
