"""Tests of the centralized optimizers on links that share no radio, mostly against trying all spins."""

import itertools

import numpy as np
import oracle
import pytest
from helpers import awkward_gains, drop, network_of

from distspin.optimize.dp import mst_dp, tree_value
from distspin.optimize.exact import optimal
from distspin.optimize.search import anneal, local_search
from distspin.radio import choice
from distspin.radio.utility import proportional_fair, sum_rate

UTILITIES = ((proportional_fair, oracle.proportional_fair, np.log), (sum_rate, oracle.sum_rate, lambda rate: rate))


def test_mst_dp_equals_brute_force_on_the_approximate_objective():
    for seed in range(140):
        gains = awkward_gains(seed, 1 + seed // 7 % 7)
        network, (utility, reference, _) = network_of(gains), UTILITIES[seed % 2]
        answer = mst_dp(network, utility, network.edges())
        assert answer.tree == oracle.tree(gains)
        best = max(oracle.utility(gains, spins, reference, answer.tree) for spins in oracle.all_spins(len(network)))
        assert oracle.utility(gains, answer.spins, reference, answer.tree) == pytest.approx(best)
        assert tree_value(network, utility, answer.tree, answer.spins) == pytest.approx(best)


@pytest.mark.parametrize(("utility", "_", "of_rate"), UTILITIES)
def test_optimal_equals_enumeration_on_200_networks(utility, _, of_rate):
    for seed in range(200):
        gains = awkward_gains(seed)
        network = network_of(gains)
        optimum = optimal(network, utility, np.zeros(len(network), dtype=np.int8))
        assert optimum.proven
        assert network.utility(optimum.spins, utility) == pytest.approx(oracle.best_by_enumeration(gains, of_rate))


def test_a_stopped_search_returns_a_true_bound():
    network, start = drop(24, network__asymmetric_fraction=1), np.zeros(24, dtype=np.int8)
    best = network.utility(optimal(network, proportional_fair, start).spins, proportional_fair)
    for limits in ({"node_limit": 3000}, {"time_limit_s": 0}):
        stopped = optimal(network, proportional_fair, start, **limits)
        assert not stopped.proven
        assert network.utility(stopped.spins, proportional_fair) <= best + 1e-9 < stopped.bound


def test_local_search_ends_where_no_single_flip_helps():
    network = drop(40)
    spins = local_search(network, proportional_fair, 1)
    neighbours = [network.utility(spins ^ flip, proportional_fair) for flip in np.eye(40, dtype=np.int8)]
    assert max(neighbours) <= network.utility(spins, proportional_fair)


@pytest.mark.parametrize("asymmetric", [0, 1])
def test_annealing_finds_the_optimum_of_30_links(asymmetric):
    network = drop(30, network__asymmetric_fraction=asymmetric)
    spins = anneal(network, proportional_fair, 1)
    optimum = optimal(network, proportional_fair, spins)
    assert optimum.proven and optimum.bound == pytest.approx(network.utility(spins, proportional_fair))


def test_twenty_children_are_exact_and_more_are_flagged():
    for count, flagged in ((21, False), (60, True)):
        network = network_of(awkward_gains(1, count, "star"))
        hub = count // 2
        children = [link for link in range(count) if link != hub]
        best, _ = choice.choose(
            proportional_fair, network.measurement(hub), None, children, [(0, 0.01)] * len(children)
        )
        assert best.exact != flagged
    assert mst_dp(network, proportional_fair, network.edges()).bounded == [hub]


def test_the_bounded_search_comes_close_to_the_exact_one(monkeypatch):
    for seed, limit in itertools.product(range(5), (20, 3)):
        network = network_of(awkward_gains(seed, 16, "star"))
        monkeypatch.setattr(choice, "EXACT_CHILDREN", limit)
        answer = mst_dp(network, proportional_fair, network.edges())
        value = tree_value(network, proportional_fair, answer.tree, answer.spins)
        if limit == 20:
            exact = value
        else:
            assert answer.bounded and exact - 0.01 < value <= exact + 1e-9
