"""The single runs of which the tables of docs/figures.md are made. `Work.kept` stores what these functions return."""

import itertools
from dataclasses import dataclass

import networkx as nx
import numpy as np

import distspin
from distspin.inputs.networks.build import build_network
from distspin.inputs.scenario.keys import utility_of
from distspin.optimize.baselines import aligned
from distspin.optimize.exact import optimal
from distspin.radio.network.cells import RANDOM
from distspin.results.payoff.spin_history import SpinHistory
from distspin.results.traffic.figures import TrafficOutcome
from distspin.results.traffic.play import TrafficCase, offered_mbps, play_traffic
from distspin.sim.clock import ns
from distspin.sim.deployment import Deployment

CONTROLLER = 0
"""The link with the lowest address becomes the controller of `central` and `central-compact`."""
HEARTBEATS = {"protocol.heartbeat_ms": 20}
"""On the backhauls of these tables, this turns failure detection on with its default period."""


@dataclass
class Run:
    """The result of one simulation, without its data frames."""

    utility: float
    convergence_ms: float
    signalling: dict


@dataclass
class Cost:
    """The cost of a cold start or of one repair. The messages leave out acknowledgements and heartbeats."""

    messages: int
    ms: float


def deploy(name, keys, seed=None):
    """Return the simulation of a bundled scenario, ready to run."""
    scenario = distspin.load_scenario(name, keys, seed=seed)
    return Deployment(scenario, build_network(scenario))


def simulate(keys, seed):
    """Run a protocol on one drop of the scenario `paper`."""
    outcome = deploy("paper", keys, seed).run(measure_upkeep=False)
    assert outcome.convergence_ms is not None, (keys, seed)
    utility = outcome.network.utility(outcome.spins, utility_of(distspin.load_scenario("paper", keys)))
    return Run(utility, outcome.convergence_ms, outcome.signalling)


def with_upkeep(keys, seed):
    """Return the signalling of one drop, with the bytes a second at rest."""
    return deploy("paper", keys, seed).run().signalling


def centralized(keys, seed):
    """Return the utilities of random spins, of the centralized optimizers, and of the reference on one drop."""
    methods = ["random", "local-search", "anneal"]
    comparison = distspin.compare("paper", keys | {"data.frames": 1}, seed=seed, methods=methods)
    utilities = {method: row["utility"] for method, row in comparison.methods.items()}
    return utilities | {"reference": comparison.reference["utility"]}


def largest_relays(keys, seed):
    """Return the children of the controller of `central-compact`, in descending order of the size of their subtrees."""
    deployment = deploy("paper", keys | HEARTBEATS | {"protocol.name": "central-compact"}, seed)
    deployment.run(measure_upkeep=False)
    agents = [station.agent for station in deployment.channel.stations]
    tree = nx.bfs_tree(
        nx.Graph({agent.number: list(agent.session.protocol.partners()) for agent in agents}), CONTROLLER
    )
    return sorted(tree[CONTROLLER], key=lambda child: -len(nx.descendants(tree, child)))


def crash_in_turn(keys, seed, links, gap_ms):
    """Crash `links` one after the other, `gap_ms` apart. Return the costs of the cold start and of the repairs."""
    times_ms = [gap_ms * turn for turn in range(1, len(links) + 1)]
    events = [{"at_ms": at_ms, "crash": str(link)} for at_ms, link in zip(times_ms, links, strict=True)]
    deployment, totals = deploy("paper", keys | {"events": events}, seed), [0]

    def count_messages(_=None):
        phases = deployment.ledger.summary(0)["by_phase"]
        totals.append(sum(sums["messages"] for name, sums in phases.items() if name not in ("transport", "liveness")))

    for at_ms in times_ms:
        deployment.env.timeout(ns(at_ms) - 1).callbacks.append(count_messages)
    outcome = deployment.run(measure_upkeep=False)
    count_messages()
    assert outcome.convergence_ms is not None, (keys, seed)
    costs = []
    for start_ms, (before, after) in zip([0, *times_ms], itertools.pairwise(totals), strict=True):
        ends_ms = [
            episode["end_ms"] for episode in outcome.convergences if 0 <= episode["start_ms"] - start_ms < gap_ms
        ]
        costs.append(Cost(after - before, max(ends_ms, default=start_ms) - start_ms))
    assert all(cost.ms < gap_ms for cost in costs), f"A crash came before the network had converged: {keys}, {seed}"
    return costs[0], costs[1:]


def follow_drift(keys, seed):
    """Return the net gain and the bytes of one run with its data frames."""
    result = distspin.run("paper", keys | {"data.frames": 20}, seed=seed)
    assert result.converged, (keys, seed)
    return result.payoff["net_gain"], result.signalling["bytes"]


def play_queues(keys, spins, seed, traffic_seed=None):
    """Return what the traffic of one drop gives with `aligned`, `random` or the `best` spins.

    A `traffic_seed` gives other arrivals and other fading on the same drop.
    """
    scenario = distspin.load_scenario("paper", keys, seed=seed)
    network = build_network(scenario)
    chosen = np.full(len(network), RANDOM) if spins == "random" else aligned(network)
    if spins == "best":
        chosen = optimal(network, utility_of(scenario), chosen).spins
    if traffic_seed is not None:
        scenario = scenario.model_copy(update={"seed": traffic_seed})
    case = TrafficCase(scenario.traffic.duplex, tuple(SpinHistory.fixed(chosen).switches))
    tally = play_traffic(scenario, network, case, lambda frames: None)
    outcome = TrafficOutcome(tally, network.ids, offered_mbps(scenario.traffic, network), case.duplex)
    return outcome.summary, outcome.histograms
