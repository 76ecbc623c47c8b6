"""The agents against independent references, on a channel that loses nothing."""

import json
import math

import networkx as nx
import numpy as np
import oracle
import pytest
from helpers import SIX_LINKS, agree, awkward_gains, deploy, drop, network_of, shared

import distspin
from distspin.optimize.dp import mst_dp
from distspin.radio.network.model import RadioNetwork
from distspin.radio.utility import proportional_fair
from distspin.results.run.simulate import against_centralized


@pytest.mark.parametrize("block", [0, *(pytest.param(block, marks=pytest.mark.slow) for block in range(1, 4))])
def test_a_thousand_networks_under_random_delays(block):
    for seed in range(250 * block, 250 * block + 250):
        gains = awkward_gains(seed)
        network, tree = network_of(gains), oracle.tree(gains)
        best = oracle.utility(gains, mst_dp(network, proportional_fair, network.edges()).spins, tree=tree)
        bound = 2 * oracle.graph(gains).number_of_edges() + 5 * len(network) * math.log2(len(network))
        for keys in ({}, {"protocol__tree": "lean"} if seed % 3 else {"protocol__name": "central"}):
            outcome = agree(seed=seed, network=network, control__latency_ms=0.1, control__jitter_ms=5, **keys)
            assert outcome.tree == tree, seed
            assert oracle.utility(gains, outcome.spins, tree=tree) == pytest.approx(best), seed
            assert outcome.signalling["in_flight"] == 0
            if "protocol__name" not in keys:  # the bound is that of GHS, which `central` does not run
                assert outcome.signalling["by_phase"]["tree"]["messages"] <= bound, seed


@pytest.mark.parametrize("tree", ["ghs", "lean"])
def test_euler_107(tree):
    rows = [line.split(",") for line in shared("euler107/p107_network.txt").read_text().split()]
    weights = {(a, b): int(value) for a, row in enumerate(rows) for b, value in enumerate(row) if value != "-"}
    gains = np.kron(np.eye(40), np.ones((2, 2)))
    for (a, b), weight in weights.items():
        gains[2 * a, 2 * b] = 1000 - weight  # negated, and shifted to be a power
    outcome = agree(network=network_of(gains), control__jitter_ms=3, protocol__tree=tree)
    assert sum(weights[edge] for edge in outcome.tree) == 2153


@pytest.mark.parametrize("name", ["six-links", "grenoble"])
def test_measured_networks_give_the_independent_answer(name):
    folder = SIX_LINKS if name == "six-links" else shared(name)
    expected = json.loads((folder / "expected.json").read_text())
    result = distspin.run(folder / "scenario.toml", {"data.frames": 20_000})
    assert (result.tree, result.spins) == (expected["tree"], expected["spins"])
    assert result.utility == pytest.approx(expected["utility"], abs=1e-5)
    assert result.rates["mean_mbps"] == pytest.approx(expected["mean_mbps"], rel=0.01)
    assert result.centralized["matches"]


def test_a_threshold_splits_the_graph_and_the_omitted_edges_count_with_their_average():
    gains = awkward_gains(5, 9, "complete") * np.kron(
        np.eye(9) + 10 ** np.random.default_rng(1).uniform(-5, -1, (9, 9)), np.ones((2, 2))
    )
    loud = np.maximum(gains, gains.T).reshape(9, 2, 9, 2).max(axis=(1, 3)) >= 10**1.2
    tree = oracle.tree(gains * np.kron(loud, np.ones((2, 2))))
    outcome = agree(network=network_of(gains), protocol__neighbor_threshold_db=12)
    assert outcome.tree == tree and 1 < len(tree) < 8
    best = max(oracle.utility(gains, spins, tree=tree) for spins in oracle.all_spins(9))
    assert oracle.utility(gains, outcome.spins, tree=tree) == pytest.approx(best)


def test_a_hub_of_sixty_links_ends_and_is_flagged():
    outcome = agree(network=network_of(awkward_gains(1, 61, "star")))
    assert outcome.convergence_ms and outcome.bounded == [30]


def test_an_agent_holds_nothing_of_the_network_but_its_own_measurement():
    deployment = deploy(6, protocol__name="refined")
    deployment.run()
    station = deployment.channel.stations[2]
    seen, todo = set(), [station.agent]  # `seen` holds identities, because lists and arrays cannot be hashed
    while todo:
        thing = todo.pop()
        if id(thing) in seen or thing is station or callable(thing):
            continue
        seen.add(id(thing))
        assert not isinstance(thing, RadioNetwork | type(station)) and (
            thing is station.agent or type(thing) is not type(station.agent)
        )
        if isinstance(thing, np.ndarray):
            assert not np.shares_memory(thing, deployment.world.network.inr)
        if isinstance(thing, dict):
            todo += thing.values()
        elif isinstance(thing, list | tuple):
            todo += thing
        else:
            todo += getattr(thing, "__dict__", {}).values()
    assert len(seen) > 50


def test_two_links_take_six_hops_and_the_bytes_of_their_ten_messages():
    outcome = agree(2, control__latency_ms=2.5)
    assert outcome.convergence_ms == 6 * 2.5
    assert (outcome.signalling["messages"], outcome.signalling["bytes"]) == (10, 2 * (17 + 10 + 17 + 10) + 29 + 11)


def test_bit_rate_and_processing_add_up_along_the_chain():
    sizes = (17, 10, 17, 10, 29, 11)  # Hello, Connect, Initiate, Report, Mu, Spin
    outcome = agree(2, control__bitrate_mbps=0.008, control__processing_ms=0.25)
    assert outcome.convergence_ms == sum(sizes) + 6 * 1.25


def test_a_controllers_own_line_limits_central():
    outcome = agree(10, protocol__name="central", control__bitrate_mbps=0.008, control__latency_ms=0)
    assert outcome.convergence_ms > outcome.signalling["by_type"]["Readings"]["bytes"]


def test_central_needs_three_messages_a_link_on_a_complete_graph_and_relays_on_a_path():
    assert agree(30, protocol__name="central").signalling["messages"] == 3 * 29
    assert agree(network=network_of(awkward_gains(0, 8, "path")), protocol__name="central").convergence_ms == 3 * 7


def test_a_controller_can_run_a_stronger_optimizer():
    network = drop(16, network__asymmetric_fraction=1)
    plain, strong = (
        agree(network=network, protocol__name="central", protocol__controller=c) for c in ("mst-dp", "anneal")
    )
    assert network.utility(strong.spins, proportional_fair) > network.utility(plain.spins, proportional_fair)


@pytest.mark.parametrize(
    "keys", [{"protocol__measurement_error_db": 6}, {"protocol__inr_step_db": 15}, {"protocol__mu_step": 5}]
)
def test_coarse_knowledge_still_gives_a_tree_and_costs_utility(keys):
    outcomes = [agree(20, seed, **keys) for seed in range(6)]
    assert all(nx.is_tree(nx.Graph(outcome.tree)) and len(outcome.tree) == 19 for outcome in outcomes)
    losses = [
        against_centralized(o, proportional_fair)["utility"] - o.network.utility(o.spins, proportional_fair)
        for o in outcomes
    ]
    assert sum(losses) > 1


def test_the_channel_does_not_move_the_drop_or_the_fading():
    plain, lossy = (distspin.run("tiny", keys) for keys in ({}, {"control.loss": 0.3}))
    assert (plain.rates, plain.random_rates) == (lossy.rates, lossy.random_rates)
    assert plain.convergence_ms < lossy.convergence_ms
