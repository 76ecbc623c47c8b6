"""`dsa`, `mgm` and `max-sum` on a channel without faults."""

from itertools import pairwise, product

import numpy as np
import pytest
from helpers import agree, deploy, drop, network_of
from site_tables import TOWN, load

from distspin.protocol.dcop import factors, maxsum
from distspin.radio.utility import proportional_fair


@pytest.fixture
def exact_stakes(monkeypatch):
    """Make the steps so fine that the sum of the factors is the true utility."""
    monkeypatch.setattr(factors, "_STEP_BITS", 40)


def utility_of(network, cell_spins):
    return network.utility(network.cells.link_spins(np.asarray(cell_spins)), proportional_fair)


@pytest.mark.parametrize("cells", [False, True])
@pytest.mark.parametrize("name", ["dsa", "mgm", "max-sum"])
def test_it_rests_where_no_single_flip_helps(exact_stakes, name, cells):
    network = load(TOWN) if cells else drop(14, 2, network__asymmetric_fraction=0.5)
    spins = network.cells.cell_spins(agree(network=network, protocol__name=name).spins)
    flipped = [utility_of(network, spins ^ flip) for flip in np.eye(len(spins), dtype=spins.dtype)]
    assert max(flipped) <= utility_of(network, spins) + 1e-7


@pytest.mark.parametrize("seed", range(3))
def test_every_flip_of_mgm_raises_the_utility_whatever_the_delays(exact_stakes, seed):
    deployment = deploy(16, seed, protocol__name="mgm", control__jitter_ms=5)
    deployment.run()
    spins, values = np.zeros(16, dtype=int), []
    for _, link, spin in deployment.switches:
        spins[link] = spin
        values.append(utility_of(deployment.world.network, spins))
    assert len(values) > 18 and all(after > before for before, after in pairwise(values[15:]))


def test_a_factors_marginals_are_those_of_brute_force():
    rng, cases = np.random.default_rng(1), np.array(list(product((0, 1), repeat=5)))
    table, beliefs = rng.normal(size=32), rng.normal(size=5)
    for variable, marginal in enumerate(maxsum.marginals(table, beliefs)):
        total = table + np.delete(cases, variable, axis=1) @ np.delete(beliefs, variable)
        assert marginal == pytest.approx(total[cases[:, variable] == 1].max() - total[cases[:, variable] == 0].max())


@pytest.mark.parametrize("seed", range(5))
def test_max_sum_alone_finds_the_optimum_of_a_tree(monkeypatch, seed):
    monkeypatch.setattr(maxsum, "_MARGINAL_BITS", 30)
    rng, hears = np.random.default_rng(seed), np.eye(10)
    for link in range(1, 10):  # each is heard by one earlier link, so the factor graph has no cycle
        hears[link, rng.integers(link)] = 1
    network = network_of(10 ** rng.uniform(0, 2, (20, 20)) * np.kron(hears, np.ones((2, 2))))
    deployment = deploy(network=network, seed=seed, protocol__name="max-sum")
    outcome = deployment.run()
    best = network.utilities(np.array(list(product((0, 1), repeat=10))), proportional_fair).max()
    assert utility_of(network, outcome.spins) == pytest.approx(best)
    for station, spin in zip(deployment.channel.stations, outcome.spins, strict=True):
        assert (station.agent.session.protocol._belief.belief > 0) == spin


def test_max_sum_keeps_to_its_budget():
    sent = agree(12, protocol__name="max-sum", protocol__max_sum_rounds=7).signalling["by_type"]
    assert sent["Belief"]["messages"] == 12 * 7


@pytest.mark.parametrize("slow", [{"control__processing_ms": 3}, {"control__bitrate_mbps": 0.02}])
@pytest.mark.parametrize("name", ["dsa", "mgm"])
def test_queues_cost_time_and_hardly_any_messages(name, slow):
    quick, queued = (agree(25, 771, protocol__name=name, time_limit_ms=10_000, **keys) for keys in ({}, slow))
    assert queued.convergence_ms is not None
    assert queued.signalling["messages"] < 2 * quick.signalling["messages"]


@pytest.mark.parametrize(("name", "kind"), [("dsa", "Stakes"), ("max-sum", "Marginals")])
def test_with_no_multicast_a_link_gets_only_its_own_number(name, kind):
    small, large = (
        agree(count, protocol__name=name, control__loss=1e-9).signalling["by_type"][kind] for count in (3, 12)
    )
    assert large["bytes"] / large["messages"] < small["bytes"] / small["messages"] + 1.5


def test_a_round_of_max_sum_takes_two_hops():
    keys = {"protocol__name": "max-sum", "protocol__max_sum_damping": 0}
    short, long = (agree(2, protocol__max_sum_rounds=rounds, **keys).convergence_ms for rounds in (10, 30))
    assert long - short == pytest.approx(20 * 2)
