"""The invariants of the fault campaign: rules that must hold during and after every run, whatever its faults.

An *epoch* is one run of a protocol, which starts anew after a change. A run is *healthy* if nothing in it fails, so
that any suspicion of a fault is a false alarm. `docs/faults.md` lists the invariants.
"""

from collections.abc import Mapping
from itertools import groupby
from operator import itemgetter
from typing import Any

import numpy as np
import tomli_w

from distspin.inputs.networks.build import build_network
from distspin.inputs.scenario.keys import Scenario, utility_of
from distspin.inputs.scenario.load import load_scenario
from distspin.optimize.dp import solve_tree
from distspin.optimize.search import utility_weights
from distspin.protocol.stack.continuous import ContinuousSession
from distspin.radio.forest import maximum_forest
from distspin.radio.network.cells import RANDOM
from distspin.results.payoff.spin_history import SpinHistory
from distspin.results.run.simulate import against_centralized
from distspin.sim.deployment import Deployment, Outcome
from distspin.study.campaign.data_plane import check_pins, check_queues
from distspin.study.campaign.local import check_local
from distspin.study.campaign.schedules import PINS_EVERY, campaign_schedule

MAX_FALSE_ALARMS = 2


class Violation(Exception):
    """An invariant does not hold."""


class _Monitor:
    """Checks the invariants at every change of any agent's state."""

    def __init__(self, deployment: Deployment, healthy: bool) -> None:
        self._deployment, self._healthy = deployment, healthy
        self._undecided: set[int] = set()
        self.false_alarms: set[int] = set()
        """The epochs that a false alarm started. Under a protocol with no epochs, each suspicion gets a number here."""
        self._epochs: dict[int, int] = {}
        self._edges: set[tuple[int, int, int]] = set()
        self._merged_into: dict[tuple[int, int], tuple[int, int]] = {}
        """A union-find forest of `(epoch, link)`. Two links have the same root if that epoch's tree connects them."""

    def __call__(self, link: int, state: str, detail: Mapping[str, Any]) -> None:
        agent = self._deployment.channel.stations[link].agent
        assert agent is not None
        if state == "epoch":
            if agent.session.epoch <= self._epochs.get(link, -1):
                raise Violation(f"link {link} entered epoch {agent.session.epoch} after epoch {self._epochs[link]}")
            self._epochs[link] = agent.session.epoch
            self._check_progress(link, agent.session.epoch, detail["reason"])
        elif state == "decided":
            self._undecided.discard(link)
        elif state == "suspect" and self._healthy and isinstance(agent.session, ContinuousSession):
            self._count_false_alarm(len(self.false_alarms))
        elif state == "branch":
            self._add_branch(agent.session.epoch, *sorted((detail.get("link", link), detail["peer"])))
        if state in ("epoch", "decided"):
            _check_copies_add_up(self._deployment.ledger.summary(self._deployment.channel.in_flight()))

    def _check_progress(self, link: int, epoch: int, reason: str) -> None:
        """Check that in a healthy network, a link decides in each epoch before it enters the next."""
        if self._healthy and reason in ("suspicion", "newcomer"):
            self._count_false_alarm(epoch)
        if self._healthy and link in self._undecided and not self.false_alarms:
            raise Violation(f"link {link} is starved: epoch {epoch} began before it had decided, with no fault")
        self._undecided.add(link)

    def _count_false_alarm(self, alarm: int) -> None:
        self.false_alarms.add(alarm)
        if len(self.false_alarms) > MAX_FALSE_ALARMS:
            raise Violation(f"links started again {len(self.false_alarms)} times for fear of a fault, with none")

    def _add_branch(self, epoch: int, low: int, high: int) -> None:
        """Add an edge to the tree of an epoch, and check that it closes no cycle. Both ends may report the edge."""
        if (epoch, low, high) not in self._edges:
            self._edges.add((epoch, low, high))
            low_root, high_root = self._root((epoch, low)), self._root((epoch, high))
            if low_root == high_root:
                raise Violation(f"the edge from {low} to {high} closes a cycle in the tree of epoch {epoch}")
            self._merged_into[low_root] = high_root

    def _root(self, member: tuple[int, int]) -> tuple[int, int]:
        while member in self._merged_into:
            member = self._merged_into[member]
        return member


def _check_copies_add_up(counts: Mapping[str, Any]) -> None:
    """Check that every copy of a message was delivered, was lost, or is still in flight."""
    if counts["copies"] + counts["duplicated"] != counts["delivered"] + counts["lost"] + counts["in_flight"]:
        names = ("copies", "duplicated", "delivered", "lost", "in_flight")
        raise Violation("messages are unaccounted for: " + ", ".join(f"{name} {counts[name]}" for name in names))


def check_scenario(scenario: Scenario) -> None:
    """Run the scenario, and raise an exception where an invariant fails."""
    network = build_network(scenario)
    deployment = Deployment(scenario, network)
    deployment.watch = _Monitor(deployment, _is_healthy(scenario, deployment))
    outcome = deployment.run(measure_upkeep=False)
    _check_copies_add_up(outcome.signalling)
    if outcome.convergence_ms is None:
        raise Violation(f"no convergence once the faults had stopped; waiting: {outcome.waiting[:3]}")
    sizes = deployment.world.network.cells.sizes
    departures = sum(sizes[change.link] for change in deployment.timeline.changes if change.kind in ("crash", "leave"))
    _check_half_duplex(deployment)
    if scenario.traffic:
        check_queues(scenario, network, SpinHistory.of_run(deployment, outcome))
    if scenario.seed % PINS_EVERY == 0:
        check_pins(scenario, network)
    if scenario.protocol.name == "local":
        check_local(deployment)
    # A link may go back to having no spin, which is RANDOM, only when it crashes or leaves.
    if sum(spin == RANDOM for _, _, spin in deployment.switches) != departures:
        raise Violation("a live link gave up its spin")
    # Over the air, a gain may drift under the neighbour threshold, or out of range in one direction. The agents have
    # no reason to remove such an edge, so the scenario does not determine their graph or their answer.
    if deployment.timeline.varies and scenario.control.kind == "air":
        return
    if _measurements_are_exact(scenario, deployment) and scenario.protocol.name in ("mst-dp", "central", "refined"):
        _check_answer(scenario, outcome)


def _check_half_duplex(deployment: Deployment) -> None:
    """Check that in every frame, all links of a radio have it send in the same slot, or all have no spin."""
    radios = deployment.world.network.cells.radios
    spins = np.full(len(radios), RANDOM)
    for frame, switches in groupby(deployment.switches, key=itemgetter(0)):
        for _, link, spin in switches:
            spins[link] = spin
        slots = np.where(spins[:, None] == RANDOM, RANDOM, spins[:, None] ^ np.arange(2))
        radio_slots = set(zip(radios.ravel().tolist(), slots.ravel().tolist(), strict=True))
        if len(radio_slots) > len(np.unique(radios)):
            raise Violation(f"in frame {frame}, a radio sends and receives in one slot")


def _is_healthy(scenario: Scenario, deployment: Deployment) -> bool:
    """Return whether the run has no faults, and uses a backhaul with the default number of tries before a suspicion."""
    default_tries = scenario.protocol.suspect_after_tries is None
    return default_tries and scenario.control.kind == "backhaul" and not deployment.timeline.has_faults


def _measurements_are_exact(scenario: Scenario, deployment: Deployment) -> bool:
    """Return whether each link decided with exactly the interferers that are really there.

    A link may have missed a change that was too small for it to sense. If it missed a larger one, raise `Violation`.
    """
    exact = True
    for station in deployment.channel.stations:
        if not (station.agent and station.agent.session.protocol):
            continue
        used, true = station.agent.session.protocol.link.measurement, deployment.world.measurement(station.number)
        if missed := sorted(set(used.heard.tolist()) ^ set(true.heard.tolist())):
            exact = False
            error = (used.inr_from(missed) + true.inr_from(missed)).sum(axis=0) / used.background(missed)
            if (1 + error).max() >= 10 ** (scenario.protocol.sensing_resolution_db / 10):
                raise Violation(f"link {station.number} did not measure the surviving network: it missed {missed}")
    return exact


def _check_answer(scenario: Scenario, outcome: Outcome) -> None:
    """Check the agents' tree and spins against a centralized computation on the surviving network."""
    network, graph, utility = outcome.network, outcome.graph, utility_of(scenario)
    if scenario.protocol.name != "refined":
        if not against_centralized(outcome, utility)["matches"]:
            raise Violation("the answer is not centralized MST-DP's for the surviving network")
        return
    tree = maximum_forest(len(network.agents), network.agents.pairs[graph], utility_weights(network, utility)[graph])
    if tree != outcome.tree:
        raise Violation("the tree is not the maximum one under utility weights for the surviving network")
    start = network.utility(solve_tree(network, utility, tree).spins, utility)
    if len(tree) == len(network.agents) - 1 and network.utility(outcome.spins, utility) < start - 1e-9:
        raise Violation("refining lowered the true utility")


def check_schedule(seed: int) -> str | None:
    """Run the schedule of one seed. Return None if all is well, or else the text of a scenario file that replays it.

    The comment at the top of that text says what went wrong.
    """
    keys = campaign_schedule(seed)
    try:
        check_scenario(load_scenario(keys))
    except Exception as error:
        problem = " ".join(f"{type(error).__name__}: {error}".split())
        replay = f"Replay with `distspin run` on this text, or `distspin campaign --first {seed} --schedules 1`"
        return f"# {problem}\n# {replay}\n{tomli_w.dumps(keys)}"
    return None
