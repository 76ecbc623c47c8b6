"""The controllers of `central` and `central-compact`, and the sketches of measurements."""

from itertools import pairwise, product

import numpy as np
import pytest
from helpers import SHAPES, agree, awkward_gains, deploy, drop, network_of
from site_tables import TOWN, load

from distspin.optimize.dp import mst_dp
from distspin.optimize.search import anneal
from distspin.optimize.work import counted_work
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
            sketch.sketch_of(true, proportional_fair, CompactKeys(compact_step_db=0.01)), 0.01, town.frame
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


def computations(deployment):
    """Run, and return the outcome and the start, the end and the look-ups of each computation."""
    found = []

    def watch(link, state, detail):
        if state == "computing":
            now = deployment.channel.stations[link].now
            found.append((now, now + detail["duration_ms"], detail["lookups"]))

    deployment.watch = watch
    return deployment.run(), found


@pytest.mark.parametrize(
    "keys",
    [
        *({"protocol__name": "central", "protocol__controller": name} for name in ("mst-dp", "local-search", "anneal")),
        {"protocol__name": "central-compact"},
    ],
)
def test_a_charged_computation_delays_the_answer_by_its_work_and_changes_nothing_else(keys):
    free, none = computations(deploy(8, **keys))
    assert none == []
    for speed in (0.5, 50):
        charged, ((_, _, lookups),) = computations(deploy(8, **keys, protocol__controller_lookups_per_us=speed))
        assert lookups > 0
        assert charged.convergence_ms - free.convergence_ms == pytest.approx(lookups / speed / 1000, abs=1e-5)
        assert np.array_equal(charged.spins, free.spins) and charged.signalling == free.signalling


def test_the_count_of_work_follows_the_combinations_that_a_hub_tries():
    def lookups(links):
        star = network_of(awkward_gains(0, links, "star"))
        with counted_work() as work:
            mst_dp(star, proportional_fair, star.agents.edges())
        return work.lookups

    # The hub has all links but itself and the root as children, and tries their spins for both spins of the root.
    assert lookups(20) - lookups(19) == pytest.approx(2 * (2**18 - 2**17), rel=0.02)


def test_the_compact_controller_anneals_briefly_under_drift_and_fully_after_a_crash(monkeypatch):
    speedups = []

    def spy(network, utility, seed, speedup):
        speedups.append(speedup)
        return anneal(network, utility, seed, speedup)

    monkeypatch.setattr("distspin.protocol.central.controller.anneal", spy)
    agree(6, protocol__name="central-compact", events=[{"at_ms": 100, "crash": link} for link in "345"])
    assert len(speedups) > 1 and set(speedups) == {1}
    speedups.clear()
    drift = {"at_ms": 0, "drift": True, "duration_ms": 400, "correlation_ms": 100}
    agree(6, protocol__name="central-compact", events=[drift])
    assert speedups[0] == 1 and speedups[-1] > 1


def test_readings_wait_while_the_controller_computes():
    drift = {"at_ms": 0, "drift": True, "duration_ms": 200, "correlation_ms": 50, "step_ms": 5}
    keys = {"protocol__reoptimize_period_ms": 5, "protocol__controller_lookups_per_us": 10}
    deployment = deploy(6, protocol__name="central-compact", events=[drift], **keys)
    outcome, found = computations(deployment)
    assert outcome.convergence_ms >= found[-1][1] - 1e-5 and len(found) > 2
    assert all(start >= end - 1e-5 for (_, end, _), (start, _, _) in pairwise(found))
    assert min(frame for frame, _, _ in deployment.switches) >= deployment.frame_after(found[0][1] * 1e6 - 1)
    links = [station.agent.session.protocol for station in deployment.channel.stations]
    assert links[0]._assignment._sketches == {number: link._sketch for number, link in enumerate(links)}


@pytest.mark.parametrize("name", ["central", "central-compact"])
@pytest.mark.parametrize("crashed", ["0", "3"])
def test_a_crash_during_a_computation_is_repaired(name, crashed):
    keys = {"protocol__name": name, "protocol__controller_lookups_per_us": 0.2}
    outcome, found = computations(deploy(6, **keys, events=[{"at_ms": 30, "crash": crashed}]))
    assert found[0][0] < 30 < found[0][1] and outcome.convergence_ms >= found[-1][1]
    assert set(outcome.spins.tolist()) <= {0, 1}


@pytest.mark.slow
@pytest.mark.parametrize("asymmetric", [0, 1])
def test_the_compact_controller_keeps_95_percent_of_the_gain_in_20_kb(asymmetric):
    network = drop(100, 2001, network__asymmetric_fraction=asymmetric)
    outcome = agree(network=network, protocol__name="central-compact")
    chance = network.utilities(np.random.default_rng(0).integers(0, 2, (200, 100)), proportional_fair).mean()
    got, best = (network.utility(s, proportional_fair) for s in (outcome.spins, anneal(network, proportional_fair, 5)))
    assert got - chance >= 0.95 * (best - chance) and outcome.signalling["bytes"] < 20_000
