"""The `local` protocol: its messages, its max-sum step, and its rest after a start or a fault."""

import re
from contextlib import suppress
from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from helpers import ROOT, agree, awkward_gains, deploy, network_of
from hypothesis import given
from hypothesis import strategies as st

from distspin.errors import InputError
from distspin.optimize.search import anneal
from distspin.protocol.local.keys import LocalKeys
from distspin.protocol.local.max_sum import MaxSumStep
from distspin.protocol.local.messages import Full, Lean, Stand, rounded
from distspin.protocol.wire.fields import WireError
from distspin.protocol.wire.packet import Packet, decode, encode
from distspin.radio.measurement import Measurement
from distspin.radio.utility import proportional_fair, register_utility, sum_rate
from distspin.study.campaign.local import Unsettled, check_local

LOCAL = {"protocol__name": "local"}


def settled(links=20, seed=1, network=None, **keys):
    deployment = deploy(links, seed, network, **LOCAL, **keys)
    outcome = deployment.run()
    assert outcome.convergence_ms is not None
    check_local(deployment)
    return deployment, outcome


def protocol_of(deployment, link):
    return deployment.channel.stations[link].agent.session.protocol


def all_utilities(network):
    return network.utilities(np.array(list(product((0, 1), repeat=len(network)))), proportional_fair)


@given(st.floats(-1e300, 1e300, allow_subnormal=False))
def test_a_stake_of_any_size_arrives_within_a_tenth(amount):
    message = Lean(1, True, rounded(amount), rounded(-amount), 0.0)
    assert decode(encode(Packet(1, 2, message, 0, message.size())), family="local").message == message
    assert abs(message.stake - amount) <= 0.1 * abs(amount)


@given(st.binary(max_size=12))
def test_any_bytes_are_a_message_or_are_refused(body):
    with suppress(WireError):
        assert isinstance(decode(bytes([Stand.code]) + bytes(10) + body, family="local").message, Stand)


def test_the_page_has_every_message_and_key():
    page = (ROOT / "docs/local.md").read_text("utf-8")
    rows = re.findall(r"^\| (\d+) \| `(\w+)` \| (\w+) \| (\S+) \|", page, re.M)
    assert rows == [(str(k.code), k.__name__, k.phase, str(k.fixed_bytes or "varies")) for k in (Stand, Lean, Full)]
    defaults = dict(re.findall(r"^\| `(local_\w+)` \| (\S+) \|", page, re.M))
    assert defaults == {name: str(field.default) for name, field in LocalKeys.model_fields.items()}
    assert Stand(1, False, -0.125).body() == bytes([1, 0, 18])


@pytest.mark.parametrize("receivers", [2, 6])
def test_the_max_sum_step_agrees_with_trying_all_spins_of_one_negotiating_partner(receivers):
    for seed in range(30):
        rng = np.random.default_rng(seed)
        snr, inr = 10 ** rng.uniform(0, 2, receivers), 10 ** rng.uniform(-1, 2, (3, 2, receivers))
        measured = Measurement(snr, np.arange(3), inr, np.zeros(receivers), np.ones(receivers))
        steady, negotiating = Stand(seed % 2, True, rng.normal()), Lean(seed // 2 % 2, True, *rng.normal(size=3))
        totals = np.empty((2, 2))
        for spin, partner_spin in product((0, 1), repeat=2):
            disturbance = 1 + inr[0, spin ^ steady.spin] + inr[1, spin ^ partner_spin] + inr[2].mean(axis=0)
            stake, cost = (
                (negotiating.stake, 0)
                if partner_spin == negotiating.spin
                else (negotiating.flipped_stake, negotiating.cost)
            )
            partner_values = steady.stake * ((spin ^ steady.spin) - 0.5) + stake * ((spin ^ partner_spin) - 0.5) - cost
            totals[spin, partner_spin] = measured.score(sum_rate, disturbance) + partner_values
        values = MaxSumStep(measured, sum_rate, [0, 1]).compute([steady, negotiating], optimistic=True)
        assert values.total == pytest.approx(totals.max(axis=1))


def test_negotiation_flips_the_branches_that_single_flips_leave_wrong():
    missed = {0: [], 16: []}
    for seed in range(8):
        network = network_of(awkward_gains(seed, 10, "path"))
        every = all_utilities(network)
        for rounds, shortfalls in missed.items():
            spins = settled(10, seed, network, protocol__local_rounds=rounds)[1].spins
            shortfalls.append((every.max() - network.utility(spins, proportional_fair)) / (every.max() - every.mean()))
    assert np.mean(missed[16]) < min(0.02, np.mean(missed[0]) / 3)


@pytest.mark.parametrize("seed", range(14))
def test_it_comes_to_rest_on_awkward_networks(seed):
    network = network_of(awkward_gains(seed))
    assert set(settled(len(network), seed, network, control__jitter_ms=3)[1].spins) <= {0, 1}


def test_it_comes_to_rest_with_no_tolerance_and_next_to_no_margin():
    keys = {"protocol__local_tolerance": 0, "protocol__local_margin": 1e-12, "protocol__local_rounds": 0}
    outcome = settled(12, control__reorder=0.5, control__reorder_ms=40, **keys)[1]
    flips = outcome.spins ^ np.eye(12, dtype=np.int8)
    network = outcome.network
    gains = network.utilities(flips, proportional_fair) - network.utility(outcome.spins, proportional_fair)
    assert gains.max() < 0.1 * np.abs(gains).mean()


def test_the_utility_may_have_any_unit_but_must_be_finite():
    register_utility("in-bits", lambda one, other: 2.0**24 * sum_rate(one, other))
    plain, scaled = (settled(12, protocol__utility=name)[1] for name in ("sum-rate", "in-bits"))
    assert plain.spins.tolist() == scaled.spins.tolist()
    register_utility("cliff", lambda one, other: np.where(one < 1e-7, np.nan, one))
    with pytest.raises(InputError, match="finite"):
        agree(
            2,
            1,
            network_of(np.where(np.kron(np.eye(2), np.ones((2, 2))), 1, [1, 1e9] * 2)),
            **LOCAL,
            protocol__utility="cliff",
        )


def test_a_loud_interferer_that_all_choose_has_few_partners():
    network = network_of(awkward_gains(1, 60, "star"))
    deployment, outcome = settled(60, 1, network, protocol__local_most_partners=14)
    assert len(protocol_of(deployment, 30).partner_table) == 14
    assert outcome.signalling["by_type"]["Full"]["messages"] <= 3
    turned_away = [link for link in range(60) if link != 30 and protocol_of(deployment, link).partner_table[30].full]
    assert [deployment.ledger.sent_messages[link] for link in turned_away] == [1] * 45


@pytest.mark.parametrize("seed", range(2))
def test_an_outage_and_its_end_change_no_spin(seed):
    outage = {"at_ms": 250, "outage": [[str(link) for link in range(8)]], "duration_ms": 200}
    deployment, outcome = settled(16, seed, events=[outage])
    assert {"outage", "heal"} <= {each["cause"] for each in outcome.convergences}
    assert max(frame for frame, _, _ in deployment.switches) < 250


def test_a_crash_is_forgotten_and_a_recovered_link_finds_its_place():
    deployment, _ = settled(12, events=[{"at_ms": 200, "crash": "3"}], protocol__sensing_resolution_db=0)
    assert not any(3 in protocol_of(deployment, link).partner_table for link in range(12) if link != 3)
    deployment, _ = settled(12, events=[{"at_ms": 200, "crash": "3"}, {"at_ms": 201, "recover": "3"}])
    assert all(partner.heard for partner in protocol_of(deployment, 3).partner_table.values())


def test_the_invariants_notice_a_wrong_spin_a_wrong_stake_a_move_and_a_blind_link():
    def flip(deployment, local):
        deployment.switches.append((10**6, 0, 1 - local.spin))

    def falsify_stake(deployment, local):
        partner = protocol_of(deployment, next(iter(local.partner_table))).partner_table[0]
        partner.heard = replace(partner.heard, stake=partner.heard.stake + 50)

    def make_a_flip_pay(deployment, local):
        partner = next(iter(local.partner_table.values()))
        partner.heard = replace(partner.heard, stake=99 if partner.heard.spin == local.spin else -99)

    faults = {
        "last heard": flip,
        "at stake": falsify_stake,
        "would gain": make_a_flip_pay,
        "left out": lambda _, local: local.partner_table.clear(),
    }
    for words, spoil in faults.items():
        deployment, _ = settled(6, protocol__local_margin=100.0 if words == "left out" else 0.05)
        spoil(deployment, protocol_of(deployment, 0))
        with pytest.raises(Unsettled, match=words):
            check_local(deployment)


@pytest.mark.slow
@pytest.mark.parametrize(("asymmetric", "least"), [(0, 0.95), (1, 0.88)])
def test_it_keeps_most_of_the_gain_for_few_bytes(asymmetric, least):
    gained = best = 0
    for seed in range(2000, 2003):
        outcome = settled(100, seed, network__asymmetric_fraction=asymmetric)[1]
        network = outcome.network
        random = network.utilities(np.random.default_rng(seed).integers(0, 2, (200, 100)), proportional_fair).mean()
        gained += network.utility(outcome.spins, proportional_fair) - random
        best += network.utility(anneal(network, proportional_fair, seed), proportional_fair) - random
        assert outcome.signalling["delivered_bytes"] < 150_000 and outcome.convergence_ms < 250
    assert gained / best > least


@pytest.mark.slow
def test_a_repair_stays_where_the_fault_is():
    events = [{"at_ms": 300, "crash": "7"}, {"at_ms": 500, "join": "8"}, {"at_ms": 700, "move": "9", "by_m": [20, 0]}]
    keys = {"network__links_per_hectare": 20, "protocol__neighbor_threshold_db": 0}
    deployment, sent = deploy(200, 2000, events=events, **LOCAL, **keys), []
    deployment.env.timeout(299e6).callbacks.append(lambda _: sent.append(deployment.ledger.summary(0)["by_phase"]))
    outcome = deployment.run()
    check_local(deployment)
    assert outcome.convergences[0]["end_ms"] < 299
    assert 0 < outcome.signalling["by_phase"]["optimize"]["messages"] - sent[0]["optimize"]["messages"] < 1000
    assert sum(each["spins_changed"] for each in outcome.convergences[1:]) <= 12
