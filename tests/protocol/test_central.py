"""The controllers of `central` and `central-compact`, and the sketches of measurements."""

from itertools import product

import numpy as np
import pytest
from helpers import SHAPES, agree, awkward_gains, drop, network_of
from site_tables import TOWN, load

from distspin.optimize.dp import mst_dp
from distspin.optimize.search import anneal
from distspin.protocol.central.compact import sketch
from distspin.protocol.central.keys import CompactKeys
from distspin.radio.utility import proportional_fair


@pytest.mark.parametrize("threshold_db", [None, 10])
@pytest.mark.parametrize("step_db", [0, 2])
def test_on_cells_the_controller_finds_what_the_agents_find(threshold_db, step_db):
    town, keys = load(TOWN), {"protocol__neighbor_threshold_db": threshold_db, "protocol__inr_step_db": step_db}
    central, agents = (agree(network=town, protocol__name=name, **keys) for name in ("central", "mst-dp"))
    assert central.tree == agents.tree and np.array_equal(central.spins, agents.spins)
    if not step_db:
        assert np.array_equal(central.spins, mst_dp(town, proportional_fair, central.graph).spins)


def test_a_fine_and_full_sketch_gives_the_true_utility_under_any_spins(monkeypatch):
    monkeypatch.setattr(sketch, "_LEAST_HARM", 0)
    monkeypatch.setattr(sketch, "_FLOOR_DB", -90)
    town, rng = load(TOWN), np.random.default_rng(0)
    for cell in range(len(town.agents)):
        true = town.agents.measurement(cell)
        decoded = sketch.measurement_of(
            sketch.sketch_of(true, proportional_fair, CompactKeys(compact_step_db=0.01)), 0.01
        )
        for spins in rng.integers(0, 2, (3, len(town.agents))):
            expected, actual = (
                m.score(proportional_fair, 1 + m.faint + m.inr[np.arange(len(m.heard)), spins[m.heard]].sum(axis=0))
                for m in (true, decoded)
            )
            assert expected == pytest.approx(actual, abs=0.003 * true.link_count)


@pytest.mark.parametrize("seed", range(len(SHAPES)))
def test_the_compact_controller_is_near_the_optimum_on_awkward_graphs(seed):
    network = network_of(awkward_gains(seed, 8))
    values = network.utilities(np.array(list(product((0, 1), repeat=8))), proportional_fair)
    spins = agree(network=network, protocol__name="central-compact", protocol__compact_step_db=0.1).spins
    assert values.max() - network.utility(spins, proportional_fair) <= 0.03 * (values.max() - values.mean()) + 1e-9


@pytest.mark.slow
@pytest.mark.parametrize("asymmetric", [0, 1])
def test_the_compact_controller_keeps_95_percent_of_the_gain_in_20_kb(asymmetric):
    network = drop(100, 2001, network__asymmetric_fraction=asymmetric)
    outcome = agree(network=network, protocol__name="central-compact")
    chance = network.utilities(np.random.default_rng(0).integers(0, 2, (200, 100)), proportional_fair).mean()
    got, best = (network.utility(s, proportional_fair) for s in (outcome.spins, anneal(network, proportional_fair, 5)))
    assert got - chance >= 0.95 * (best - chance) and outcome.signalling["bytes"] < 20_000
