"""Pinned radios, the cautious plan and ties under a cap, against enumeration."""

import itertools
from dataclasses import replace

import numpy as np
import oracle
import pytest
from site_tables import FREE_SPACE, cell_network, random_sites

import distspin
from distspin.core.network import hold_network
from distspin.optimize import baselines
from distspin.optimize.dp import mst_dp, tree_value
from distspin.radio.network.radios import Radios
from distspin.radio.propagation.site_gains import sites_network
from distspin.radio.utility import proportional_fair

SCENARIO = distspin.load_scenario("tiny", {"data.frames": 2})


def every_spins(ends):
    half = np.array(oracle.feasible_spins(ends.tolist()))
    return np.concatenate([half, 1 - half])


def slots_of(ends, spins):
    slots = np.zeros(ends.max() + 1, dtype=int)
    slots[ends[:, 0]], slots[ends[:, 1]] = spins, 1 - np.array(spins)
    return slots


def slots_and_pins(seed, ends):
    """Draw today's slots and some pins. Return them with all the spins that keep those pins."""
    rng, every = np.random.default_rng(seed), every_spins(ends)
    slots = slots_of(ends, rng.choice(every))
    pinned = rng.random(len(slots)) < 0.12
    pinned[rng.integers(len(slots))] = True
    return slots, pinned, [spins for spins in every if (slots_of(ends, spins) == slots)[pinned].all()]


def pinned_network(seed):
    network, gains = cell_network(seed, 3 + seed % 4)
    slots, pinned, allowed = slots_and_pins(seed, network.cells.radios)
    radios = Radios(radio_ids=tuple(f"r{radio}" for radio in range(len(slots))), slot=slots, pinned=pinned)
    return replace(network, radios=radios), gains, allowed


def is_among(spins, allowed):
    return any(list(spins) == each.tolist() for each in allowed)


@pytest.mark.parametrize("seed", [*range(20), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(20, 100))])
def test_a_plan_equals_enumeration(seed):
    network, gains, allowed = pinned_network(seed)
    cap = (None, 3)[seed % 3 == 0]
    plan = distspin.plan(hold_network(SCENARIO, network, []), {"data.max_bps_hz": cap} if cap else {})
    layout = oracle.cells(network.cells.radios.tolist())

    def utility(spins):
        return np.log(oracle.cell_rates(gains, layout, network.cells.turn, spins, cap=cap or np.inf).sum(axis=1)).sum()

    assert plan.proven_optimal and is_among(plan.spins.values(), allowed)
    assert utility(list(plan.spins.values())) == pytest.approx(max(map(utility, allowed)), abs=1e-8)
    radios = plan.tables["plan"]
    assert not any(changes and pinned for changes, pinned in zip(radios["changes"], radios["pinned"], strict=True))


@pytest.mark.parametrize("seed", range(8))
def test_mst_dp_finds_the_best_value_of_its_tree_among_the_allowed_spins(seed):
    network, _, allowed = pinned_network(seed)
    answer = mst_dp(network, proportional_fair, network.agents.edges())
    values = [tree_value(network, proportional_fair, answer.tree, spins) for spins in allowed]
    assert is_among(answer.spins, allowed)
    assert tree_value(network, proportional_fair, answer.tree, answer.spins) == pytest.approx(max(values))


def opposite_pairs(sites, spins):
    slots = slots_of(sites.ends, spins)
    return {
        (one, other)
        for one, other in itertools.combinations(range(len(slots)), 2)
        if (sites.site[one], sites.channel[one]) == (sites.site[other], sites.channel[other])
        and slots[one] != slots[other]
    }


@pytest.mark.parametrize("seed", range(6))
def test_every_method_of_a_comparison_keeps_the_pins(seed):
    sites = random_sites(seed)
    slots, pinned, allowed = slots_and_pins(seed, sites.ends)
    network = sites_network(replace(sites, slot=slots, pinned=pinned), FREE_SPACE, seed)
    comparison = distspin.compare(hold_network(SCENARIO, network, []))
    methods, utilities = comparison.methods, [network.utility(spins, proportional_fair) for spins in allowed]
    assert methods.pop("random")["utility"] == pytest.approx(np.mean(utilities))
    assert list(methods) == ["aligned", "site-rule", "current", "mst-dp", "local-search", "anneal", "optimal"]
    assert all(is_among(method["spins"].values(), allowed) for method in methods.values())
    assert methods["optimal"]["utility"] == pytest.approx(max(utilities))
    assert any("protocols are left out" in note for note in comparison.notes)
    fewest = min(len(opposite_pairs(sites, spins)) for spins in allowed)
    assert len(opposite_pairs(sites, baselines.site_rule(network, seed))) == fewest


@pytest.mark.parametrize("seed", range(8))
def test_a_cautious_plan_is_the_best_that_parts_no_radios_of_a_mast(seed):
    sites = random_sites(seed, site_count=22)
    slots, pinned, allowed = slots_and_pins(seed, sites.ends)
    if seed % 2:
        pinned, allowed = None, every_spins(sites.ends)
    network = sites_network(replace(sites, slot=slots, pinned=pinned), FREE_SPACE, seed)
    today = opposite_pairs(sites, slots[sites.ends[:, 0]])
    cautious = [spins for spins in allowed if opposite_pairs(sites, spins) <= today]
    net = hold_network(SCENARIO, network, [])
    plan, best = distspin.plan(net, cautious=True), distspin.plan(net)
    assert is_among(plan.spins.values(), cautious) and plan.utility == pytest.approx(max(map(net.utility, cautious)))
    parted = opposite_pairs(sites, list(best.spins.values())) - today
    risky = best.risks["sites"] if best.risks else []
    assert {site["site"] for site in risky} == {sites.site_ids[sites.site[radio]] for radio, _ in parted}
    assert (best.cautious is not None) == bool(parted)
    if parted:
        assert best.cautious["utility_gain"] == pytest.approx(plan.against_baseline["utility_gain"])
