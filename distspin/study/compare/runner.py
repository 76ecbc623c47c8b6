"""Running each method of a comparison on one network, to get its spins."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from distspin.core.network import hold_network
from distspin.core.optimizers import OPTIMIZERS
from distspin.core.spins import checked_spins, moved_pins
from distspin.errors import InputError
from distspin.inputs.account import first_few
from distspin.inputs.scenario.keys import Scenario, utility_of
from distspin.optimize import baselines
from distspin.optimize.dp import mst_dp
from distspin.optimize.exact import optimal
from distspin.optimize.search import anneal, local_search
from distspin.optimize.ties import break_ties
from distspin.optimize.tree import Rooted
from distspin.progress import Progress
from distspin.radio.arrays import Ints
from distspin.radio.network.model import RadioNetwork
from distspin.radio.streams import stream
from distspin.radio.utility import find_utility
from distspin.results.evaluation.baseline import Baseline, has_baseline
from distspin.results.evaluation.performance import Candidate, filled_spins, random_candidate
from distspin.results.notes import outcome_notes
from distspin.results.payoff.payoffs import RANDOM_SPINS
from distspin.results.payoff.spin_history import SpinHistory
from distspin.sim.deployment import Deployment, Outcome
from distspin.sim.records import Convergence
from distspin.study.compare.comparison import Details, Reference
from distspin.study.compare.methods import VARIANTS, is_protocol

_QUICK_SEARCH_CELLS = 24
"""Up to so many cells, the exact search takes less time than annealing a first answer for it would."""
_REFERENCE_NODES = 1_000_000
"""The exact search visits at most so many nodes when it is run only to get a reference."""
_ALWAYS_ENUMERATED_CELLS = 9
_RANDOM_WORK = 8_000_000
"""The mean utility of random spins may cost so many pairs and links, summed over its draws."""


@dataclass(frozen=True, eq=False)
class Answer:
    """What a method ends with."""

    candidate: Candidate
    utility: float
    details: Details = field(default_factory=lambda: Details())
    convergences: Sequence[Convergence] = ()


class MethodRunner:
    """Runs methods on one scenario. Protocols live through its events, and the others see only the `final` network."""

    def __init__(self, scenario: Scenario, network: RadioNetwork, progress: Progress) -> None:
        self._scenario, self._start, self._progress = scenario, network, progress
        self._utility = utility_of(scenario)
        self.final, self._graph = Deployment(_with_protocol(scenario, "central"), network).final_graph()
        self.random = Answer(random_candidate(self.final), self._random_utility())
        self.notes: list[str] = []
        """The warnings from the methods that have run so far."""

    def answer(self, method: str, time_limit_s: float | None = None, node_limit: int | None = None) -> Answer:
        """Run a method. The limits are for `optimal`."""
        if method in OPTIMIZERS:
            return self._centralized(self._optimized(method))
        if is_protocol(method):
            return self._simulated(method)
        if method == "mst-dp":
            solution = mst_dp(self.final, self._utility, self._graph)
            return self._centralized(solution.spins, self._tree_details(solution.tree, solution.bounded))
        if method == "optimal":
            return self._searched(time_limit_s, node_limit)
        if method == "local-search":
            return self._centralized(local_search(self.final, self._utility, self._scenario.seed))
        if method == "anneal":
            return self._centralized(self._with_margin(self._annealed))
        if method == RANDOM_SPINS:
            return self.random
        return self.baseline_answer(Baseline.by_method(method, self._start, self.final, self._scenario.seed))

    def baseline_answer(self, baseline: Baseline) -> Answer:
        """Return the answer of a baseline. Where an operator would use it, it is judged from time zero too."""
        self.notes += [note for note in baseline.notes() if note not in self.notes]
        answer = self._centralized(baseline.spins)
        return replace(answer, candidate=baseline.candidate()) if has_baseline(self._start) else answer

    def reference(self, answers: Mapping[str, Answer]) -> tuple[Reference, Answer]:
        """Return the optimum if it is proven, and else the best of annealing and `answers`.

        A small network is always searched, even if `optimal` is not among the answers.
        """
        rivals = dict(answers)
        if "optimal" not in rivals and len(self.final.cells) <= _QUICK_SEARCH_CELLS:
            rivals["optimal"] = self.answer("optimal", node_limit=_REFERENCE_NODES)
        if "optimal" in rivals and rivals["optimal"].details["proven_optimal"]:
            return {"kind": "optimum", "method": "optimal", "utility": rivals["optimal"].utility}, rivals["optimal"]
        rivals["anneal"] = self.answer("anneal")
        best = best_found(rivals)
        return best, rivals[best["method"]]

    @cached_property
    def _annealed(self) -> Ints:
        return anneal(self.final, self._utility, self._scenario.seed)

    def _random_utility(self) -> float:
        """Return the mean utility over all spins where there are few, and else over 8 to 256 draws."""
        network, cells = self.final, self.final.cells
        cost = len(network.pairs) + len(network)
        pinned = baselines.pinned_cells(network)
        # With no pins only relative spins matter, so the last cell stays at 0.
        varied = np.flatnonzero(~pinned) if pinned.any() else np.arange(len(cells) - 1)
        few_enough = not cells.all_lone and 2 ** len(varied) * cost <= _RANDOM_WORK
        if len(varied) < _ALWAYS_ENUMERATED_CELLS or few_enough:
            numbers = np.arange(2 ** len(varied))
            cell_spins = np.zeros((len(cells), len(numbers)), dtype=np.int64)
            cell_spins[varied] = (numbers >> np.arange(len(varied))[:, None]) & 1
            draws = cells.link_spins(baselines.with_pins(network, cell_spins)).T
        else:
            count = int(np.clip(_RANDOM_WORK // cost, 8, 256))
            draws = baselines.random_spins(network, stream(self._scenario.seed, "random-spins"), count)
        return float(network.utilities(draws, self._utility).mean())

    def _optimized(self, method: str) -> Ints:
        """Call a user's optimizer. Its network has no events, because they have all happened."""
        network = hold_network(self._scenario.model_copy(update={"events": []}), self.final, [])
        spins = checked_spins(self.final, OPTIMIZERS[method](network), f"The optimizer {method!r}")
        if moved := moved_pins(self.final, spins):
            raise InputError(
                f"The optimizer {method!r} moved pinned radios to the other slot ({first_few(moved)}). "
                "It must keep the spins in network.pinned_spins."
            )
        return spins

    def _searched(self, time_limit_s: float | None, node_limit: int | None) -> Answer:
        is_small = len(self.final.cells) <= _QUICK_SEARCH_CELLS
        best = optimal(
            self.final,
            self._utility,
            local_search(self.final, self._utility, 0) if is_small else self._annealed,
            time_limit_s=time_limit_s,
            node_limit=node_limit,
            progress=lambda nodes: self._progress("Branch and bound, nodes", nodes, node_limit or 2 * nodes),
        )
        details: Details = {"proven_optimal": best.proven, "bound": best.bound, "nodes": best.nodes}
        return self._centralized(self._with_margin(best.spins), details)

    def _with_margin(self, spins: Ints) -> Ints:
        base = find_utility(self._scenario.protocol.utility)
        return break_ties(self.final, self._scenario.data.modem, base, spins, self._scenario.seed)

    def _simulated(self, method: str) -> Answer:
        """Run a protocol on the scenario's control channel, through its events."""
        deployment = Deployment(_with_protocol(self._scenario, method), self._start)
        outcome = deployment.run(lambda stage, done, total: self._progress(f"{method}: {stage}", done, total))
        self.notes += [f"{method}: {note}" for note in outcome_notes(outcome)]
        details: Details = {
            "converged": outcome.convergence_ms is not None,
            "convergence_ms": outcome.convergence_ms,
            "last_spin_change_ms": outcome.last_spin_change_ms,
            "convergences": len(outcome.convergences),
            "restarts": outcome.restarts,
            **_convergence_costs(self._scenario, outcome),
            "signalling": outcome.signalling,
            **self._tree_details(outcome.tree, outcome.bounded),
        }
        if all("spins_changed" in convergence for convergence in outcome.convergences):
            details["spins_changed"] = sum(later["spins_changed"] for later in outcome.convergences[1:])
        candidate = Candidate(outcome.spins, SpinHistory.of_run(deployment, outcome))
        utility = self.final.utility(filled_spins(self.final, outcome.spins, self._scenario.seed), self._utility)
        return Answer(candidate, utility, details, outcome.convergences)

    def _centralized(self, spins: Ints, details: Details | None = None) -> Answer:
        return Answer(Candidate(spins), self.final.utility(spins, self._utility), details or {})

    def _tree_details(self, tree: list[tuple[int, int]], bounded: list[int]) -> Details:
        ids = self.final.agents.ids
        return {
            "tree": [[ids[one], ids[other]] for one, other in tree],
            "max_children": max(map(len, Rooted.of(len(ids), tree).children)) if tree else None,
            "bounded_search": [ids[cell] for cell in bounded],
        }


def _convergence_costs(scenario: Scenario, outcome: Outcome) -> Details:
    """Split the cost into cold start and repairs. That is possible only if the first ends before any event."""
    if outcome.convergence_ms is None:
        return {}
    first, *repairs = outcome.convergences
    repair_ms = sum((repair["duration_ms"] for repair in repairs), 0.0)
    costs: Details = {"mean_convergence_ms": (first["end_ms"] + repair_ms) / len(outcome.convergences)}
    if all(first["end_ms"] <= event.at_ms for event in scenario.events):
        costs |= {"cold_start_ms": first["end_ms"], "cold_start_messages": first["protocol_messages"]}
        if scenario.events:
            costs["repair_ms"] = repair_ms
            costs["repair_messages"] = sum(repair["protocol_messages"] for repair in repairs)
            costs["repair_spins_changed"] = sum(repair["spins_changed"] for repair in repairs)
    return costs


def best_found(answers: Mapping[str, Answer]) -> Reference:
    """Return the method with the highest utility. In a tie, the first one wins."""
    best = max(answers, key=lambda method: answers[method].utility)
    return {"kind": "best found", "method": best, "utility": answers[best].utility}


def _with_protocol(scenario: Scenario, method: str) -> Scenario:
    changes = VARIANTS.get(method, {"name": method})
    if method == "refined" and scenario.protocol.discovery == "silent":
        changes = changes | {"discovery": "beacon"}
    return scenario.model_copy(update={"protocol": scenario.protocol.model_copy(update=changes)})
