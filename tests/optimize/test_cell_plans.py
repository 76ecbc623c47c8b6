"""Tests of the optimizers, the baselines and the steps of a plan, on networks in which links share radios."""

import itertools
import json
from dataclasses import replace

import numpy as np
import oracle
import pytest
from helpers import network_of, shared
from site_tables import FREE_SPACE, TOWN, cell_network, load, random_sites

from distspin.errors import InputError
from distspin.optimize.baselines import aligned, current, radio_slots, random_spins, site_rule, unknown_cells
from distspin.optimize.changes import nearest_plan, ordered_changes, worst_interferers
from distspin.optimize.dp import mst_dp, tree_value
from distspin.optimize.exact import optimal
from distspin.optimize.search import anneal, local_search, pair_flip_losses, utility_weights
from distspin.optimize.signed import fewest_conflicts
from distspin.optimize.tree import edge_weights
from distspin.radio.modem import Modem
from distspin.radio.propagation.site_gains import sites_network
from distspin.radio.utility import proportional_fair, sum_rate


def feasible_spins(network):
    return np.array(oracle.feasible_spins(network.cells.radios.tolist()))


def plain_utilities(network, gains, candidates, of_rate=np.log, **keys):
    """Return the oracle's utility for each of the sets of spins in `candidates`."""
    layout, turns = oracle.cells(network.cells.radios.tolist()), network.cells.turn.tolist()
    return [of_rate(oracle.cell_rates(gains, layout, turns, spins, **keys).sum(axis=1)).sum() for spins in candidates]


def test_optimal_equals_enumeration_on_100_networks_with_cells():
    for seed in range(100):
        network, gains = cell_network(seed, 1 + seed % 5)
        assert (network.cells.sizes > 1.01 / network.cells.share[network.cells.first]).any()  # not all stars
        base, of_rate = ((proportional_fair, np.log), (sum_rate, abs))[seed % 2]
        modem, keys = (Modem(10, 3), {"gap": 10, "cap": 3}) if seed % 3 == 0 else (Modem(), {})
        candidates, optimum = feasible_spins(network).tolist(), optimal(network, modem.utility(base), aligned(network))
        values = plain_utilities(network, gains, candidates, of_rate, **keys)
        assert optimum.proven and optimum.bound == pytest.approx(max(values))
        assert values[candidates.index(optimum.spins.tolist())] == pytest.approx(max(values))


def test_mst_dp_on_cells_equals_brute_force_on_the_approximate_objective():
    for seed in range(15):
        network, gains = cell_network(seed, 1 + seed % 5)
        answer = mst_dp(network, proportional_fair, network.agents.edges())
        tree = {tuple(network.cells.first[list(edge)]) for edge in answer.tree}
        value, *all_values = plain_utilities(
            network, gains, [answer.spins, *feasible_spins(network).tolist()], tree=tree
        )
        assert value == pytest.approx(max(all_values))
        assert tree_value(network, proportional_fair, answer.tree, answer.spins) == pytest.approx(value)


def test_weights_and_worth_are_what_two_cells_find_on_their_own():
    network, _ = cell_network(2, 7)
    agents, spins = network.agents, aligned(network)
    central = edge_weights(network), utility_weights(network, sum_rate), pair_flip_losses(network, sum_rate, spins)
    by_cell = network.cells.cell_spins(spins)
    for pair, weight, utility_weight, worth in zip(agents.pairs, *central, strict=True):
        sides = [(agents.measurement(cell), cell, other) for cell, other in (pair, pair[::-1])]
        assert weight == max(np.ptp(measured.inr_from([other]), axis=1).max() for measured, _, other in sides)
        assert utility_weight == abs(
            sum(measured.half_stakes(sum_rate, measured.inr_from([other]))[0] for measured, _, other in sides)
        )
        for (measured, cell, other), lost in zip(sides, worth, strict=True):
            relative = (by_cell[measured.heard] ^ by_cell[cell]) ^ np.outer([0, 1], measured.heard == other)
            now, then = measured.score(
                sum_rate, 1 + measured.faint + measured.inr[np.arange(len(measured.heard)), relative].sum(axis=1)
            )
            assert lost == pytest.approx(now - then)


def test_the_searches_flip_whole_cells():
    network, _ = cell_network(7, 10)
    candidates = feasible_spins(network)
    values = dict(zip(map(tuple, candidates), network.utilities(candidates, proportional_fair), strict=True))
    assert values[tuple(anneal(network, proportional_fair, 1))] == max(values.values())
    spins = local_search(network, proportional_fair, 1)
    flipped = [network.utility(spins ^ (network.cells.of == cell), proportional_fair) for cell in range(10)]
    assert max(flipped) < values[tuple(spins)]


def test_the_town_has_its_optimal_and_random_utilities():
    network, expected = load(TOWN), json.loads((TOWN / "expected.json").read_text())
    optimum = optimal(network, proportional_fair, aligned(network))
    assert optimum.proven and optimum.bound == pytest.approx(expected["optimal_utility"], abs=2e-6)
    drawn = random_spins(network, np.random.default_rng(0), 4000)
    assert {*map(tuple, drawn ^ drawn[:, :1])} <= {*map(tuple, feasible_spins(network))}
    assert network.utilities(drawn, proportional_fair).mean() == pytest.approx(expected["random_utility"], abs=0.1)


@pytest.mark.slow
def test_nyc_has_its_reference_figures():
    network = load(shared("nyc-sites"))
    assert network.utility(aligned(network), proportional_fair) == pytest.approx(1456.86, abs=0.005)
    drawn = random_spins(network, np.random.default_rng(0), 100)
    assert network.utilities(drawn, proportional_fair).mean() == pytest.approx(1367, abs=5)
    assert network.utility(site_rule(network, 1), proportional_fair) > 1444
    assert network.utility(anneal(network, proportional_fair, 1), proportional_fair) > 1557


def test_aligned_sends_first_from_the_busiest_radio_and_the_left_in_a_tie():
    network = load(TOWN)
    first = np.array(network.sites.radio_ids)[radio_slots(network, aligned(network)) == 0]
    assert {*first} == {*(f"ap{n}" for n in range(5)), *(network.sites.radio_ids[r] for r in network.sites.ends[:7, 0])}
    for seed in range(20):
        network, _ = cell_network(seed)
        radios, slots = network.cells.radios, radio_slots(network, aligned(network))
        for cell in range(4):
            ends = radios[network.cells.members(cell)].T.ravel().tolist()
            assert slots[max(ends, key=ends.count)] == 0


def test_the_site_rule_leaves_the_fewest_conflicts():
    for seed in range(12):
        sites = random_sites(seed, 8, 3 + seed)
        network = sites_network(sites, FREE_SPACE, 1)
        together = (sites.site[:, None] == sites.site) & (sites.channel[:, None] == sites.channel)
        slots = np.array(
            [radio_slots(network, spins) for spins in (site_rule(network, seed), *feasible_spins(network))]
        )
        conflicts, *others = (together & (slots[:, :, None] != slots[:, None])).sum(axis=(1, 2))
        assert conflicts == min(others)


def test_signed_graphs_are_cut_as_well_as_by_enumeration():
    flips, pairs = np.array(oracle.all_spins(13)), np.array(list(itertools.combinations(range(13), 2)))
    for seed in range(20):
        rng = np.random.default_rng(seed)
        weights = rng.integers(-4, 5, len(pairs)) * (rng.random(len(pairs)) < 0.1 + seed / 30)
        sides = fewest_conflicts(pairs, weights, np.ones(13, dtype=int), rng)
        assert (
            np.ptp(sides[pairs], axis=1) @ weights == ((flips[:, pairs[:, 0]] ^ flips[:, pairs[:, 1]]) @ weights).min()
        )
        assert sides.sum() <= 6


def test_current_reads_the_slots_and_refuses_those_that_cannot_be():
    network = load(TOWN)

    def with_slots(**slots):
        return replace(
            network, sites=replace(network.sites, slot=np.array([slots.get(r, -1) for r in network.sites.radio_ids]))
        )

    plan = random_spins(network, np.random.default_rng(1), 1)[0]
    assert (
        current(with_slots(**dict(zip(network.sites.radio_ids, radio_slots(network, plan), strict=True)))) == plan
    ).all()
    partly = with_slots(cpe02=0)
    assert np.array(network.ids)[current(partly) != aligned(network)].tolist() == ["c00", "c01", "c02", "c03"]
    assert len(unknown_cells(partly)) == 11
    for slots, words in (
        ({}, "Add a slot column"),
        ({"ap0": 1, "cpe01": 1}, "'ap0' and 'cpe01' of link 'c01' have the same slot"),
        ({"cpe00": 0, "cpe03": 1}, "'cpe00' and 'cpe03' need them in the same slot"),
    ):
        with pytest.raises(InputError, match=words):
            current(with_slots(**slots))


def test_the_nearest_plan_is_the_nearest_of_those_with_the_same_sinrs():
    network = load(TOWN)
    on_second = network.sites.channel[network.sites.ends[:, 0]]
    for plan, today in random_spins(network, np.random.default_rng(0), 40).reshape(20, 2, -1):
        nearest = nearest_plan(network, plan, today)
        alike = [plan ^ np.array(flips)[on_second] for flips in itertools.product((0, 1), repeat=2)]
        changed, *others = [
            (radio_slots(network, spins) != radio_slots(network, today)).sum() for spins in (nearest, *alike)
        ]
        assert changed == min(others) and (network.sinr(nearest) == network.sinr(plan)).all()


def test_changes_add_up_to_the_plan_and_start_with_the_best():
    for seed in range(8):
        network, _ = cell_network(seed, 12)
        spins, plan, of = aligned(network), local_search(network, sum_rate, 1), network.cells.of
        start, changes = network.utility(spins, sum_rate), ordered_changes(network, sum_rate, spins, plan)
        best = max(network.utility(spins ^ (of == cell), sum_rate) for cell in of[spins != plan]) - start
        assert changes[0].gain / len(changes[0].cells) >= best - 1e-9
        for change in changes:
            before, spins = network.utility(spins, sum_rate), spins ^ np.isin(of, change.cells)
            after = network.utility(spins, sum_rate)
            assert (change.gain, change.cumulative_gain) == pytest.approx((after - before, after - start), abs=1e-9)
        assert (spins == plan).all() and ordered_changes(network, sum_rate, plan, plan) == []


def test_changes_that_only_pay_together_are_one_step():
    gains = np.kron(np.eye(5), [[0, 1000.0], [1000, 0]])
    for node, peer, level in ((0, 2, 900), (2, 4, 900), (4, 7, 30), (6, 9, 1)):  # links 0, 1 and 2 share masts
        gains[node, peer] = gains[peer, node] = level
    network = network_of(gains)
    changes = ordered_changes(network, sum_rate, np.zeros(5, dtype=int), np.array([1, 1, 1, 0, 1]))
    assert [change.cells for change in changes] == [(0, 1, 2), (4,)] and changes[1].gain > 0


def test_the_worst_interferers_are_the_loudest_in_the_long_term():
    network, gains = cell_network(4)
    spins, cells = aligned(network), network.cells
    for link in range(len(network)):
        weight = np.where(cells.of == cells.of[link], cells.turn == cells.turn[link], cells.share)
        heard = {}
        for d in (0, 1):
            for k, inr in oracle.interferers(gains, spins, link, d).items():
                sender = cells.radios[k, d ^ spins[link] ^ spins[k]]
                heard[sender, d] = heard.get((sender, d), 0) + inr * weight[k]
        worst = worst_interferers(network, spins, link, 3)
        assert [inr for *_, inr in worst] == pytest.approx(sorted(heard.values())[:-4:-1])
        assert all(heard[cells.radios[k, d ^ spins[link] ^ spins[k]], d] == pytest.approx(inr) for k, d, inr in worst)
