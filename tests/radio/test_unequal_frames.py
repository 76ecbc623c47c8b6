"""Tests of utilities and faded rates in unequal frames, against a plain walk through the frame, radio by radio."""

import itertools
import math
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
from helpers import drop, network_of

import distspin
from distspin.core.network import radio_network
from distspin.optimize.exact import optimal
from distspin.optimize.search import anneal, local_search
from distspin.radio.frame import Frame
from distspin.radio.modem import SHANNON, Modem
from distspin.radio.network.cells import RANDOM
from distspin.radio.rates.closed_form import MeanRates
from distspin.radio.rates.frames import play
from distspin.radio.rates.model import RateModel
from distspin.radio.rates.sampled import SampledMeanRates
from distspin.radio.utility import proportional_fair, sum_rate
from distspin.results.evaluation.rates import measure_rates

# The hub 0 is a left radio, the hub 5 a right one, and the hub 8 is both. The last two links are lone.
LINKS = [(0, 1), (0, 2), (3, 5), (4, 5), (6, 5), (7, 8), (8, 9), (10, 11), (12, 13)]
HUBS = [0, 0, 5, 5, 5, 8, 8, 10, 12]
FRAMES = [Frame(0.75), Frame(0.2), Frame(52 / 68, 2 / 70), Frame(0.5, 0.1)]
OF_RATES = {
    "proportional-fair": lambda lr, rl: math.log(lr + rl),
    "sum-rate": lambda lr, rl: lr + rl,
    "lopsided": lambda lr, rl: min(lr, 3 * rl),
}


def lopsided(sinr_lr, sinr_rl):
    return np.minimum(np.log2(1 + sinr_lr), 3 * np.log2(1 + sinr_rl))


def gains_of(seed):
    gains = 10 ** np.random.default_rng(seed).uniform(-1, 2, (14, 14))
    for left, right in LINKS:
        gains[[left, right], [right, left]] *= 50
    return gains


def held(gains, frame, **keys):
    shares = {"data.downlink_share": frame.downlink_share, "data.guard_share": frame.guard_share}
    return distspin.network(distspin.Network.from_gains(gains, LINKS), shares | keys)


def all_spins():
    """Yield each link's spin, for every choice of the hubs that send first."""
    for choice in itertools.product((True, False), repeat=len(set(HUBS))):
        is_first = dict(zip(sorted(set(HUBS)), choice, strict=True))
        yield [int(is_first[hub] != (hub == left)) for (left, _), hub in zip(LINKS, HUBS, strict=True)]


def walk(gains, spins, frame, modem=SHANNON, steps=340):
    """Return each link's rate in bit/s/Hz by sending radio, from asking at each instant which radios send."""
    turns, rates = Counter(HUBS), [Counter() for _ in LINKS]
    for step in range(steps):
        time, senders = (step + 0.5) / steps, []
        for (left, right), hub, spin in zip(LINKS, HUBS, spins, strict=True):
            hub_is_first = (left, right)[spin] == hub
            is_down = (time if hub_is_first else 1 - time) < frame.downlink_share
            senders.append(hub if is_down else left + right - hub)
        for link, (ends, hub, sender) in enumerate(zip(LINKS, HUBS, senders, strict=True)):
            receiver = sum(ends) - sender
            others = [
                gains[radio, receiver] / turns[its] for radio, its in zip(senders, HUBS, strict=True) if its != hub
            ]
            sinr = gains[sender, receiver] / (1 + sum(others)) / 10 ** (modem.snr_gap_db / 10)
            rate = min(math.log2(1 + sinr), modem.max_bps_hz or math.inf)
            rates[link][sender] += 2 * (1 - frame.guard_share) * rate / steps / turns[hub]
    return rates


@pytest.mark.parametrize("frame", FRAMES, ids=str)
@pytest.mark.parametrize("modem", [SHANNON, Modem(3, 2.5)], ids=["shannon", "capped"])
def test_utilities_equal_a_walk_through_the_frame(frame, modem):
    distspin.register_utility("lopsided", lopsided)
    gains, keys = gains_of(1), {"data.snr_gap_db": modem.snr_gap_db, "data.max_bps_hz": modem.max_bps_hz}
    for spins in list(all_spins())[::7]:
        rates = walk(gains, spins, frame, modem)
        for name, of_rates in OF_RATES.items():
            expected = sum(of_rates(by[left], by[right]) for by, (left, right) in zip(rates, LINKS, strict=True))
            assert held(gains, frame, **keys, **{"protocol.utility": name}).utility(spins) == pytest.approx(expected)


@pytest.mark.parametrize("frame", FRAMES, ids=str)
def test_cells_score_their_true_utility_among_the_links_on_the_air(frame):
    network, utility = radio_network(held(gains_of(2), frame)), Modem(1, 3).utility(lopsided)
    spins, on_air = np.array(list(all_spins())[11]), np.array(HUBS) != 8
    cell_spins, scores = network.cells.cell_spins(spins), []
    for cell in np.unique(network.cells.of[on_air]):
        measured = network.measurement(network.cells.first[cell], on_air)
        heard = [
            inr[cell_spins[cell] ^ cell_spins[peer]] for peer, inr in zip(measured.heard, measured.inr, strict=True)
        ]
        scores.append(measured.score(utility, 1 + measured.faint + sum(heard)))
    assert sum(scores) == pytest.approx(network.subset(on_air).utility(spins[on_air], utility))


@pytest.mark.parametrize("frame", FRAMES[:2], ids=str)
@pytest.mark.parametrize("utility", [proportional_fair, sum_rate, Modem(0, 2).utility(lopsided)])
def test_searches_agree_with_trying_all_spins(frame, utility):
    for seed in range(3):
        network = radio_network(held(gains_of(seed), frame))
        every = np.array(list(all_spins()))
        values = [network.utility(spins, utility) for spins in every]
        assert network.utilities(every, utility) == pytest.approx(values)
        found = optimal(network, utility, every[np.argmin(values)])
        assert found.proven and found.bound == pytest.approx(max(values))
        assert network.utility(found.spins, utility) == pytest.approx(max(values))
        assert network.utility(anneal(network, utility, seed), utility) == pytest.approx(max(values))
        climbed = local_search(network, utility, seed)
        neighbours = [network.utility(climbed ^ (np.array(HUBS) == hub), utility) for hub in HUBS]
        assert max(neighbours) <= network.utility(climbed, utility) + 1e-9


@pytest.mark.parametrize("frame", FRAMES, ids=str)
def test_rates_by_direction_without_fading_equal_the_walk(frame):
    # A cell's turn is random. So that it does not matter, all peers of one hub get the same gains to other cells.
    gains, spins = gains_of(3), list(all_spins())[13]
    for hub in set(HUBS):
        peers = [sum(ends) - hub for ends, its in zip(LINKS, HUBS, strict=True) if its == hub]
        outside = [radio for radio in range(14) if radio not in (hub, *peers)]
        gains[np.ix_(peers, outside)] = gains[peers[0], outside]
    found = distspin.evaluate(held(gains, frame), spins, {"data.fading": "none", "data.frames": 3})
    rates, table = walk(gains, spins, frame), found.tables["rates"]
    down = np.array([10 * by[hub] for by, hub in zip(rates, HUBS, strict=True)])
    up = np.array([10 * by.total() for by in rates]) - down
    assert table["downlink_mbps"] == pytest.approx(down, rel=1e-5)
    assert table["uplink_mbps"] == pytest.approx(up, rel=1e-5)
    assert found.rates["downlink_mbps"] + found.rates["uplink_mbps"] == pytest.approx(found.rates["mean_mbps"])
    assert found.rates["downlink_p5_mbps"] == pytest.approx(down.min(), rel=0.003)
    assert found.rates["uplink_p5_mbps"] == pytest.approx(up.min(), rel=0.003)


@pytest.mark.parametrize("frame", FRAMES[1:], ids=str)
def test_faded_means_agree_with_the_closed_form(frame):
    network = drop(6, 2, network__asymmetric_fraction=0.5, network__side_m=50).with_frame(frame)
    spins = np.array([0, 1, RANDOM, 1, 0, RANDOM])
    exact, sampled = (
        MeanRates(network, np.zeros(6, int), 10),
        SampledMeanRates(network, np.ones(6, int), 10, 1, effort=10),
    )
    for link, spin in enumerate(spins.tolist()):
        exact.switch(link, spin)
        sampled.switch(link, spin)
    (played,) = measure_rates(network, [spins], 40_000, 10, 1)
    assert played.link_mean_mbps == pytest.approx(exact.mbps(), rel=0.03)
    assert sampled.mbps() == pytest.approx(exact.mbps(), rel=0.03)


@pytest.mark.parametrize("frame", FRAMES[:2], ids=str)
def test_sampled_means_of_cells_agree_with_played_frames(frame):
    network, spins = radio_network(held(gains_of(4), frame)), np.array(list(all_spins())[9])
    model = RateModel(Modem(2, 4), "rician")
    (played,) = measure_rates(network, [spins], 20_000, 10, 1, model=model)
    sampled = SampledMeanRates(network, spins, 10, 1, model, effort=5)
    assert sampled.mbps() == pytest.approx(played.link_mean_mbps, rel=0.03)


@pytest.mark.parametrize("spins", [[0, 0], [1, 1], [0, 1], [1, 0]])
def test_each_channel_between_two_radios_fades_once_a_frame(spins):
    # Two links with unit gains, so strong that the noise does not count. The draws are made here by pair of radios.
    network, frames, rng = (
        replace(network_of(np.full((4, 4), 1e9)), frame=Frame(0.75)),
        60_000,
        np.random.default_rng(1),
    )
    draws = np.triu(rng.exponential(size=(frames, 4, 4)), 1)
    draws += draws.swapaxes(1, 2)
    expected = np.zeros((2, frames))
    for length, senders in ((0.25, spins), (0.5, [0, 0]), (0.25, [1 - spin for spin in spins])):
        for link in (0, 1):
            sender, receiver, other = (
                2 * link + senders[link],
                2 * link + 1 - senders[link],
                2 - 2 * link + senders[1 - link],
            )
            expected[link] += 2 * length * np.log2(1 + draws[:, sender, receiver] / draws[:, other, receiver])
    played = np.concatenate([rates for (rates,) in play(network, [np.array(spins)], frames, 1, rng)], axis=1)
    assert played.mean(axis=1) == pytest.approx(expected.mean(axis=1), rel=0.02)
    assert np.cov(played) == pytest.approx(np.cov(expected), abs=0.25)


def test_a_narrower_channel_scales_the_rate_of_every_part():
    frame, widths, spins = Frame(0.75, 0.1), np.array([20, 20, 5, 5, 5, 10, 10, 20, 5.0]), list(all_spins())[5]
    network = radio_network(held(gains_of(5), frame))
    network = replace(network, cells=replace(network.cells, width_mhz=widths, unit_width_mhz=20))
    expected = [by.total() for by in walk(gains_of(5), spins, frame)] * widths / 20
    assert network.long_term_bps_hz(np.array(spins)) == pytest.approx(expected)
