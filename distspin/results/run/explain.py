"""Explaining why a link has its spin: what the protocol decided, and what the other spin would have cost.

Links that share a radio form a *cell*, which has one agent and flips as a whole. The *relative spin* of two cells is 0
if their spins are the same, and 1 if they differ.
"""

from typing import Any, NotRequired, TypedDict

import numpy as np

from distspin.errors import InputError, for_caller
from distspin.optimize.dp import tree_value
from distspin.optimize.search import pair_flip_losses
from distspin.optimize.tree import Rooted
from distspin.protocol.base import ContinuousProtocol
from distspin.protocol.registry import PROTOCOLS
from distspin.radio.arrays import Ints
from distspin.radio.modem import SHANNON, Modem
from distspin.radio.network.model import RadioNetwork
from distspin.radio.utility import Utility, find_utility
from distspin.results.run.result import Result
from distspin.results.saved.folder import load_final_network, load_result
from distspin.trace.query import check_name
from distspin.trace.read import Trace
from distspin.trace.records import Event

_LISTED_INTERFERERS = 5


class Interferer(TypedDict):
    """A link whose relative spin matters to the one that is explained."""

    link: str
    relative: int
    inr_db: float | None
    inr_if_flipped_db: float | None
    worth_to_this_link: float
    worth_to_that_link: float


class Explanation(TypedDict):
    """The fields of `distspin trace --why LINK --json`, which `docs/traces.md` explains."""

    link: str
    cell: list[str]
    """The links in its cell. The fields from `epoch` to `interferers` describe the cell, named after its first link."""
    spin: int
    epoch: int | None
    decisions: list[dict[str, Any]]
    """Each has `t_ms`, the id of its `event` in the trace, and the reasons that the protocol gave."""
    margin: float
    tree_margin: float | None
    interferers: list[Interferer]
    plan_spin: NotRequired[int]
    """The link's spin in the operator's plan, if there is one.

    It can differ from `spin`, because a plan may flip a whole connected part of the network, or leave a cell unchanged.
    """


def explain_spin(trace: Trace, link: str) -> Explanation:
    """Explain a link's spin from the trace, and from the result and the network that were saved beside it."""
    check_name("link", link, list(trace.agent_of))
    cell = trace.agent_of[link]
    folder = trace.path.parent
    result = load_result(folder)
    how_to_see = for_caller(command="--link", python=f"read_trace(folder, link={link!r})")
    if link not in result.spins:
        raise InputError(f"Link {link!r} is down at the end of the run. See what happened with {how_to_see}.")
    epochs = has_epochs(result)
    decisions = _latest_decisions(trace, cell, epochs=epochs)
    if not decisions:
        raise InputError(f"Link {link!r} never learned a spin in this trace. See what it did with {how_to_see}.")

    network, utility = load_final_network(folder, result), saved_utility(result)
    ids, spins = network.agents.ids, np.array(list(result.spins.values()))
    number = ids.index(cell)
    flipped = spins ^ (network.cells.of == number)
    answer: Explanation = {
        "link": link,
        "cell": [network.ids[member] for member in network.cells.members(number)],
        "spin": result.spins[link],
        "epoch": decisions[-1]["epoch"] if epochs else None,
        "decisions": [{"t_ms": event["t_ms"], "event": event["id"], **event["payload"]} for event in decisions],
        "margin": result.utility - network.utility(flipped, utility),
        "tree_margin": None,
        "interferers": _interferers(network, utility, spins, number),
    }
    if result.plan:
        answer["plan_spin"] = result.tables["rates"]["plan_spin"][network.ids.index(link)]
    parent = decisions[-1]["payload"].get("parent")
    if parent in result.spins and [*sorted((cell, parent), key=network.ids.index)] in result.tree:
        numbers = {name: index for index, name in enumerate(ids)}
        tree = [(numbers[first], numbers[second]) for first, second in result.tree]
        answer["tree_margin"] = _tree_margin(network, utility, tree, spins, number, numbers[parent])
    return answer


def _latest_decisions(trace: Trace, cell: str, *, epochs: bool) -> list[Event]:
    """Return the cell's `spin` events of the last epoch that has any. With no epochs, return those since power-on."""
    decisions, start_ids = [], []
    for event in trace:
        if event["link"] != cell:
            continue
        if event["event"] == "spin":
            decisions.append(event)
        elif event["event"] == "state" and event["type"] == "epoch":  # With no epochs, this marks a power-on.
            start_ids.append(event["id"])
    if not decisions:
        return []
    last = decisions[-1]
    if epochs:
        return [event for event in decisions if event["epoch"] == last["epoch"]]
    power_on_id = max((start_id for start_id in start_ids if start_id < last["id"]), default=-1)
    return [event for event in decisions if event["id"] > power_on_id]


def has_epochs(result: Result) -> bool:
    """Return whether the run's protocol starts anew after a change. A plug-in that is not loaded is assumed to."""
    return not issubclass(PROTOCOLS.get(result.protocol["name"], object), ContinuousProtocol)


def saved_utility(result: Result) -> Utility:
    """Return the utility function that the run optimized."""
    modem = Modem(result.data["snr_gap_db"], result.data["max_bps_hz"]) if result.data else SHANNON
    return modem.utility(find_utility(result.protocol["utility"]))


def _tree_margin(
    network: RadioNetwork, utility: Utility, tree: list[tuple[int, int]], spins: Ints, cell: int, parent: int
) -> float:
    """Return what MST-DP's objective loses if only the tree edge from `cell` to `parent` changes its relative spin."""
    # Flipping the whole subtree below the edge changes that edge and no other. The tree is rooted anew here, so either
    # end may be the lower one.
    rooted = Rooted.of(len(network.cells), tree)
    lower = cell if rooted.parent[cell] == parent else parent
    start = rooted.preorder.index(lower)
    cell_spins = network.cells.cell_spins(spins)
    cell_spins[rooted.preorder[start : start + rooted.size[lower]]] ^= 1
    flipped = network.cells.link_spins(cell_spins)
    return tree_value(network, utility, tree, spins) - tree_value(network, utility, tree, flipped)


def _interferers(network: RadioNetwork, utility: Utility, spins: Ints, cell: int) -> list[Interferer]:
    """List the cells whose relative spin to this one changes the two cells' utility most."""
    agents, by_cell = network.agents, network.cells.cell_spins(spins)
    pairs = np.flatnonzero((agents.pairs == cell).any(axis=1))
    ends, worth = agents.pairs[pairs], pair_flip_losses(network, utility, spins)[pairs]
    interferers: list[Interferer] = []
    for row in np.argsort(-np.abs(worth).sum(axis=1), kind="stable")[:_LISTED_INTERFERERS]:
        side = int(ends[row, 1] == cell)
        other = ends[row, 1 - side]
        relative = int(by_cell[cell] ^ by_cell[other])
        # For each relative spin, take the INR at both nodes together, on the link of this cell that suffers most.
        entries = agents.entries(np.array([2 * pairs[row] + side]))
        inr = agents.inr[entries].sum(axis=2).max(axis=0)
        interferers.append(
            {
                "link": agents.ids[other],
                "relative": relative,
                "inr_db": _in_db(inr[relative]),
                "inr_if_flipped_db": _in_db(inr[1 - relative]),
                "worth_to_this_link": float(worth[row, side]),
                "worth_to_that_link": float(worth[row, 1 - side]),
            }
        )
    return interferers


def _in_db(inr: float) -> float | None:
    """Convert an INR to dB. With no interference at all, return None."""
    return float(10 * np.log10(inr)) if inr else None
