"""One network, and each method's answer for it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from distspin.inputs.scenario.keys import Scenario, utility_of
from distspin.optimize import baselines
from distspin.optimize.dp import mst_dp
from distspin.optimize.exact import Optimum, optimal
from distspin.optimize.search import anneal, local_search
from distspin.optimize.tree import Rooted
from distspin.protocol.registry import is_plugin
from distspin.radio.arrays import Ints
from distspin.radio.network.model import RadioNetwork
from distspin.radio.rates.frames import RANDOM
from distspin.radio.streams import stream
from distspin.results.evaluation.baseline import PRACTICES, Practice, has_baseline
from distspin.results.notes import caveats
from distspin.results.payoff.spin_history import Course
from distspin.results.run.simulate import filled_spins
from distspin.sim.deployment import Deployment, Outcome, Progress
from distspin.sim.records import Convergence
from distspin.study.compare.comparison import Details, Reference

CENTRALIZED = ("random", *PRACTICES, "mst-dp", "local-search", "anneal", "optimal")
VARIANTS: dict[str, dict[str, str]] = {
    "distributed": {},
    "ghs": {"name": "mst-dp", "tree": "ghs"},
    "lean": {"name": "mst-dp", "tree": "lean"},
}

_QUICK_SEARCH_CELLS = 24
"""Up to here, the exact search takes less time than annealing a first answer for it would."""
_REFERENCE_NODES = 1_000_000
_RANDOM_WORK = 8_000_000


@dataclass(frozen=True, eq=False)
class Answer:
    """What a method ends with."""

    schedule: Ints
    """RANDOM for a link with no spin."""
    spins: dict[str, int] | None
    utility: float
    details: Details
    course: Course | None = None
    """How it got there, if it lived through the run."""
    convergences: Sequence[Convergence] = ()


def is_protocol(method: str) -> bool:
    """Whether it is simulated. A plug-in keeps its name, even one that a centralized method has too."""
    return method not in CENTRALIZED or is_plugin(method)


class Bench:
    """`network` is as it stands after the scenario's last event. `notes` grows with each answer."""

    def __init__(self, scenario: Scenario, network: RadioNetwork, progress: Progress) -> None:
        self._scenario, self._start, self._progress = scenario, network, progress
        self.network, self._graph = Deployment(_with_protocol(scenario, "central"), network).final_graph()
        self._utility = utility_of(scenario)
        self._annealed = cache(lambda: anneal(self.network, self._utility, scenario.seed))
        self.random = Answer(np.full(len(self.network), RANDOM), None, self._random_utility(), {}, Course())
        self.notes: list[str] = []

    def answer(self, method: str, time_limit_s: float | None, node_limit: int | None) -> Answer:
        """The limits are those of `optimal`."""
        network = self.network
        if is_protocol(method):
            return self._simulated(method)
        if method == "mst-dp":
            found = mst_dp(network, self._utility, self._graph)
            return self._rated(found.spins, self._tree_fields(found.tree, found.bounded))
        if method == "optimal":
            best = self._search(time_limit_s, node_limit)
            return self._rated(best.spins, {"proven_optimal": best.proven, "bound": best.bound, "nodes": best.nodes})
        if method == "local-search":
            return self._rated(local_search(network, self._utility, self._scenario.seed), {})
        if method == "anneal":
            return self._rated(self._annealed(), {})
        if method == "random":
            return self.random
        return self.practised(Practice.of(method, self._start, network, self._scenario.seed))

    def usual_practice(self) -> Practice:
        """The baseline of a network with sites or shared radios."""
        return Practice.usual(self._start, self.network, self._utility, self._scenario.seed)

    def practised(self, practice: Practice) -> Answer:
        """On a real network it is a rival over the window too."""
        self.notes += [note for note in practice.notes() if note not in self.notes]
        return replace(self._rated(practice.spins, {}), course=practice.course if has_baseline(self._start) else None)

    def reference(self, answers: Mapping[str, Answer]) -> tuple[Reference, Answer]:
        """The optimum if it is proven, else the best of annealing and `answers`. A small network is always searched."""
        rivals = dict(answers)
        if "optimal" not in rivals and len(self.network.cells) <= _QUICK_SEARCH_CELLS:
            rivals["optimal"] = self.answer("optimal", None, _REFERENCE_NODES)
        if "optimal" in rivals and rivals["optimal"].details["proven_optimal"]:
            return {"kind": "optimum", "method": "optimal", "utility": rivals["optimal"].utility}, rivals["optimal"]
        rivals["anneal"] = self.answer("anneal", None, None)
        best = best_found(rivals)
        return best, rivals[best["method"]]

    def _random_utility(self) -> float:
        """The mean over spin draws: all of them where there are few, else up to 256."""
        network, cells = self.network, self.network.cells
        cost = len(network.pairs) + len(network)
        if len(cells) <= 9 or (not cells.all_lone and 2 ** (len(cells) - 1) * cost <= _RANDOM_WORK):
            draws = cells.link_spins(np.arange(2 ** (len(cells) - 1)) >> np.arange(len(cells))[:, None] & 1).T
        else:
            count = int(np.clip(_RANDOM_WORK // cost, 8, 256))
            draws = baselines.random_spins(network, stream(self._scenario.seed, "random-spins"), count)
        return float(self.network.utilities(draws, self._utility).mean())

    def _search(self, time_limit_s: float | None, node_limit: int | None) -> Optimum:
        network = self.network
        return optimal(
            network,
            self._utility,
            self._annealed() if len(network.cells) > _QUICK_SEARCH_CELLS else local_search(network, self._utility, 0),
            time_limit_s=time_limit_s,
            node_limit=node_limit,
            progress=lambda nodes: self._progress("Branch and bound, nodes", nodes, node_limit or 2 * nodes),
        )

    def _simulated(self, method: str) -> Answer:
        """Run a protocol on the scenario's channel, through its events."""
        deployment = Deployment(_with_protocol(self._scenario, method), self._start)
        outcome = deployment.run(lambda stage, done, total: self._progress(f"{method}: {stage}", done, total))
        self.notes += [f"{method}: {note}" for note in caveats(outcome)]
        details: Details = {
            "converged": outcome.convergence_ms is not None,
            "convergence_ms": outcome.convergence_ms,
            "convergences": len(outcome.convergences),
            **_convergence_costs(self._scenario, outcome),
            "signalling": outcome.signalling,
            **self._tree_fields(outcome.tree, outcome.bounded),
        }
        if all("spins_changed" in convergence for convergence in outcome.convergences):
            details["spins_changed"] = sum(later["spins_changed"] for later in outcome.convergences[1:])
        rated = self._rated(filled_spins(outcome, self._scenario.seed), details)
        return Answer(
            outcome.spins, rated.spins, rated.utility, details, Course.of(deployment, outcome), outcome.convergences
        )

    def _rated(self, spins: Ints, details: Details) -> Answer:
        named = dict(zip(self.network.ids, spins.tolist(), strict=True))
        return Answer(spins, named, self.network.utility(spins, self._utility), details)

    def _tree_fields(self, tree: list[tuple[int, int]], bounded: list[int]) -> Details:
        ids = self.network.agents.ids
        return {
            "tree": [[ids[one], ids[other]] for one, other in tree],
            "max_children": max(map(len, Rooted.of(len(ids), tree).children)) if tree else None,
            "bounded_search": [ids[cell] for cell in bounded],
        }


def _convergence_costs(scenario: Scenario, outcome: Outcome) -> Details:
    """A cold start can be told from repairs only if it is over before the first event."""
    if outcome.convergence_ms is None:
        return {}
    first, *later = outcome.convergences
    repair_ms = sum((own["duration_ms"] for own in later), 0.0)
    costs: Details = {"mean_convergence_ms": (first["end_ms"] + repair_ms) / len(outcome.convergences)}
    if all(first["end_ms"] <= event.at_ms for event in scenario.events):
        costs |= {"cold_start_ms": first["end_ms"], "cold_start_messages": first["protocol_messages"]}
        if scenario.events:
            costs["repair_ms"] = repair_ms
            costs["repair_messages"] = sum(own["protocol_messages"] for own in later)
            costs["repair_spins_changed"] = sum(own["spins_changed"] for own in later)
    return costs


def best_found(answers: Mapping[str, Answer]) -> Reference:
    """The first of the best."""
    best = max(answers, key=lambda method: answers[method].utility)
    return {"kind": "best found", "method": best, "utility": answers[best].utility}


def _with_protocol(scenario: Scenario, method: str) -> Scenario:
    changes = VARIANTS.get(method, {"name": method})
    if method == "refined" and scenario.protocol.discovery == "silent":
        changes = changes | {"discovery": "beacon"}
    return scenario.model_copy(update={"protocol": scenario.protocol.model_copy(update=changes)})
