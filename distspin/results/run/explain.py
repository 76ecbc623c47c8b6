"""Why a link has its spin: what the protocol told it, and what the other spin would have cost."""

from typing import Any, NotRequired, TypedDict

import numpy as np

from distspin.errors import InputError
from distspin.optimize.dp import tree_value
from distspin.optimize.search import pair_worth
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

_INTERFERERS = 5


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
    """The links that share its spin. All that follows `spin` is of this cell, which goes by the first of them."""
    spin: int
    epoch: int | None
    decisions: list[dict[str, Any]]
    """`t_ms`, `event`, and the payload of that event, which each protocol fills in its own way."""
    margin: float
    tree_margin: float | None
    interferers: list[Interferer]
    plan_spin: NotRequired[int]
    """Where there is a plan, which may take the component the other way round, or leave the cell as it is."""


def explain_spin(trace: Trace, link: str) -> Explanation:
    """From the trace, and from the result and the network that were saved beside it."""
    check_name("link", link, list(trace.agent_of))
    cell = trace.agent_of[link]
    folder = trace.path.parent
    result = load_result(folder)
    if link not in result.spins:
        raise InputError(f"Link {link!r} is down at the end of the run. See what happened with --link.")
    epochs, own = has_epochs(result), (event for event in trace if event["link"] == cell)
    marks = [
        event for event in own if event["event"] == "spin" or (event["event"], event["type"]) == ("state", "epoch")
    ]
    decisions = [event for event in marks if event["event"] == "spin"]
    if not decisions:
        raise InputError(f"Link {link!r} never learned a spin in this trace. See what it did with --link.")
    if epochs:
        decisions = [event for event in decisions if event["epoch"] == decisions[-1]["epoch"]]
    else:  # all since the link last came on
        starts = [event["id"] for event in marks if event["event"] == "state" and event["id"] < decisions[-1]["id"]]
        decisions = [event for event in decisions if event["id"] > max(starts, default=-1)]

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
        place = {name: index for index, name in enumerate(ids)}
        tree = [(place[one], place[other]) for one, other in result.tree]
        answer["tree_margin"] = _tree_margin(network, utility, tree, spins, number, place[parent])
    return answer


def has_epochs(result: Result) -> bool:
    """Whether the run's protocol starts anew after a change. One that is not loaded is taken to."""
    return not issubclass(PROTOCOLS.get(result.protocol["name"], object), ContinuousProtocol)


def saved_utility(result: Result) -> Utility:
    """The utility of the scenario that gave `result`."""
    modem = Modem(result.data["snr_gap_db"], result.data["max_bps_hz"]) if result.data else SHANNON
    return modem.utility(find_utility(result.protocol["utility"]))


def _tree_margin(
    network: RadioNetwork, utility: Utility, tree: list[tuple[int, int]], spins: Ints, link: int, parent: int
) -> float:
    """What MST-DP's objective loses if this one tree edge takes its other relative spin."""
    rooted = Rooted.of(len(network.cells), tree)
    lower = link if rooted.parent[link] == parent else parent
    first, flipped = rooted.preorder.index(lower), network.cells.cell_spins(spins)
    flipped[rooted.preorder[first : first + rooted.size[lower]]] ^= 1
    return tree_value(network, utility, tree, spins) - tree_value(
        network, utility, tree, network.cells.link_spins(flipped)
    )


def _interferers(network: RadioNetwork, utility: Utility, spins: Ints, cell: int) -> list[Interferer]:
    """The cells whose relative spin to this one moves the two cells' utility most."""
    agents, by_cell = network.agents, network.cells.cell_spins(spins)
    pairs = np.flatnonzero((agents.pairs == cell).any(axis=1))
    ends, worth = agents.pairs[pairs], pair_worth(network, utility, spins)[pairs]
    found: list[Interferer] = []
    for row in np.argsort(-np.abs(worth).sum(axis=1), kind="stable")[:_INTERFERERS]:
        side = int(ends[row, 1] == cell)
        other = ends[row, 1 - side]
        relative = int(by_cell[cell] ^ by_cell[other])
        inr = agents.inr[agents.entries(np.array([2 * pairs[row] + side]))].sum(axis=2).max(axis=0)
        levels = [float(10 * np.log10(inr[r])) if inr[r] else None for r in (relative, 1 - relative)]
        found.append(
            {
                "link": agents.ids[other],
                "relative": relative,
                "inr_db": levels[0],
                "inr_if_flipped_db": levels[1],
                "worth_to_this_link": float(worth[row, side]),
                "worth_to_that_link": float(worth[row, 1 - side]),
            }
        )
    return found
