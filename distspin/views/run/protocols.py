"""What a view may say about a run, given the kind of its protocol."""

from typing import NamedTuple

from distspin.protocol.registry import is_plugin
from distspin.results.run.result import Result
from distspin.sim.records import Traffic


class _Description(NamedTuple):
    """How a built-in protocol with no tree finds its spins."""

    message: str
    """A type of message that it always sends. A user's protocol may have the same name, but sends other messages."""
    text: str


_DESCRIPTIONS = {
    "local": _Description(
        "Stand",
        "There is no tree and no leader. Each {agent} starts with a random spin, and tells a few partners what a flip "
        "would cost it. It negotiates for some rounds, in which whole groups can flip together. After that it flips "
        "only where that gains it and its partners more than a margin. "
        "The network has converged when all are at rest.",
    ),
    "central-compact": _Description(
        "Readings",
        "Each {agent} reports the interferers that matter most to it. A controller anneals on those reports, and sends "
        "the spins back.",
    ),
    "dsa": _Description(
        "Stakes",
        "Each {agent} starts with a random spin. One that would gain by a flip makes it with some probability, until "
        "none would.",
    ),
    "mgm": _Description(
        "Stakes",
        "Each {agent} starts with a random spin. Of those that would gain by a flip, the one with the largest gain "
        "among its neighbours makes it, until none would.",
    ),
    "max-sum": _Description(
        "Stakes",
        "Each {agent} starts with a random spin, and follows its belief through some rounds of max-sum. Single flips "
        "then take what is left.",
    ),
}


def builds_tree(result: Result) -> bool:
    """Tell whether the spins came from a tree, or would have if the run had converged."""
    return bool(result.tree) or result.protocol["name"] in ("mst-dp", "refined")


def signalling_by_phase(result: Result) -> dict[str, Traffic]:
    """Return the signalling of each phase. For a protocol that builds no tree, empty phases are left out."""
    by_phase = result.signalling["by_phase"]
    return {phase: sums for phase, sums in by_phase.items() if sums["bytes"] or builds_tree(result)}


def how_it_works(result: Result) -> str:
    """Say how the protocol finds its spins, if it is a built-in one with no tree. Otherwise return nothing."""
    name = result.protocol["name"]
    description = _DESCRIPTIONS.get(name)
    if description is None or is_plugin(name) or description.message not in result.signalling["by_type"]:
        return ""
    return description.text.format(agent=agent_noun(result))


def agent_noun(result: Result) -> str:
    """Name the thing that has one spin: a link, or a cell where links share radios."""
    return "link" if result.cell_count == result.link_count else "cell"
