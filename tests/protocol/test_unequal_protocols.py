"""Tests that every protocol works with unequal frames, and that agents tell each other what they need for that."""

import numpy as np
import pytest
from helpers import agree, drop

import distspin
from distspin.core.network import radio_network
from distspin.optimize.baselines import random_spins
from distspin.optimize.dp import mst_dp
from distspin.optimize.search import anneal
from distspin.protocol.central import controller
from distspin.protocol.central.compact.sketch import measurement_of, sketch_of
from distspin.protocol.central.keys import CompactKeys
from distspin.radio.network.from_measurements import network_of
from distspin.radio.utility import UTILITIES, proportional_fair, register_utility
from distspin.results.run.simulate import against_centralized

PROTOCOLS = ["mst-dp", "refined", "local", "central", "central-compact", "dsa", "mgm", "max-sum"]
MOSTLY_UP = {"data__downlink_share": 0.15, "data__guard_share": 0.1, "network__asymmetric_fraction": 0.5}
CELLS = {"network__links_per_cell": 2}


@pytest.fixture
def lopsided():
    register_utility("lopsided", lambda lr, rl: np.log(np.log1p(lr)) + np.log(np.log1p(rl)) / 3)
    return UTILITIES["lopsided"]


@pytest.mark.parametrize("keys", [{}, {"protocol__tree": "lean"} | CELLS, {"events": [{"at_ms": 90, "crash": "2"}]}])
def test_the_agents_find_what_centralized_mst_dp_finds(keys):
    outcome = agree(12, 2, data__preset="dddsu", **keys)
    assert against_centralized(outcome, proportional_fair)["matches"]


@pytest.mark.parametrize("name", PROTOCOLS)
def test_every_protocol_optimizes_for_the_frame_that_it_is_in(name):
    # Opposite spins harm link 0 much, and equal spins harm link 1 less. But in 75/25 frames link 0 can fall back on
    # the middle part, in which link 1 is harmed too.
    gains = np.zeros((4, 4))
    gains[0, 1] = gains[1, 0] = gains[2, 3] = gains[3, 2] = 1000
    gains[3, 1], gains[2, 0], gains[0, 3], gains[1, 2] = 200, 200, 100, 100
    for preset, relative_spin in (("50/50", 0), ("75/25", 1)):
        net = distspin.network(distspin.Network.from_gains(gains), {"data.preset": preset})
        assert net.utility([0, relative_spin]) > net.utility([0, 1 - relative_spin])
        first, second = agree(network=radio_network(net), protocol__name=name, data__preset=preset).spins
        assert first ^ second == relative_spin


@pytest.mark.parametrize("keys", [MOSTLY_UP, MOSTLY_UP | CELLS, {"data__guard_share": 0.2}, {"data__preset": "75/25"}])
def test_the_controller_sees_the_true_utility(monkeypatch, lopsided, keys):
    seen = []
    monkeypatch.setattr(controller, "network_of", lambda reports: seen.append(network_of(reports)) or seen[-1])
    outcome = agree(10, 3, protocol__name="central", protocol__utility="lopsided", **keys)
    true, (known,) = outcome.network, seen
    for spins in random_spins(true, np.random.default_rng(1), 5):
        as_known = known.cells.link_spins(true.cells.cell_spins(spins))
        assert known.utility(as_known, lopsided) == pytest.approx(true.utility(spins, lopsided))
    assert outcome.spins.tolist() == mst_dp(true, lopsided, outcome.graph).spins.tolist()


@pytest.mark.parametrize("keys", [MOSTLY_UP, {"data__preset": "75/25"} | CELLS])
def test_a_fine_sketch_gives_the_utility_of_the_measurement(lopsided, keys):
    network, fine = drop(4 if "data__preset" in keys else 2, 3, **keys), CompactKeys(compact_step_db=0.01)
    for link in network.cells.first:
        true = network.measurement(link)
        known = measurement_of(sketch_of(true, lopsided, fine), 0.01, network.frame)
        values = [each.score(lopsided, 1 + each.faint + each.inr.sum(axis=0)) for each in (known, true)]
        assert values[0] == pytest.approx(values[1], abs=0.01)


@pytest.mark.parametrize(
    "keys", [MOSTLY_UP, {"data__guard_share": 0.3}, {"data__preset": "75/25", "data__max_bps_hz": 3}]
)
def test_beacons_give_refined_the_tree_that_exchanged_stakes_give(lopsided, keys):
    keys = keys | {"protocol__name": "refined", "protocol__utility": "lopsided", "protocol__refine_rounds": 0}
    beacons, stakes = agree(15, 4, protocol__discovery="beacon", **keys), agree(15, 4, **keys)
    assert beacons.tree == stakes.tree and beacons.spins.tolist() == stakes.spins.tolist()


@pytest.mark.parametrize("name", PROTOCOLS)
@pytest.mark.parametrize("keys", [{"data__preset": "75/25"}, MOSTLY_UP | CELLS], ids=["lone", "cells"])
def test_every_protocol_converges_and_gains(name, keys):
    outcome = agree(12, 5, protocol__name=name, **keys)
    network = outcome.network
    random = network.utilities(random_spins(network, np.random.default_rng(1), 200), proportional_fair).mean()
    best = network.utility(anneal(network, proportional_fair, 1), proportional_fair)
    assert outcome.convergence_ms is not None
    assert network.utility(outcome.spins, proportional_fair) - random > 0.6 * (best - random)
