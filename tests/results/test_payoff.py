"""Frames on the agents' clock, and whether coordination paid."""

import math

import numpy as np
import pytest
from helpers import ROOT, awkward_gains, drop, network_of, scenario
from scipy.special import exp1

import distspin
from distspin.inputs.networks.build import build_network
from distspin.radio.rates.closed_form import MeanRates, SampledMeanRates
from distspin.radio.rates.frames import RANDOM, play
from distspin.results.evaluation.rates import measure_rates
from distspin.results.payoff.mean_rates import StepFunction
from distspin.results.payoff.payoffs import break_even_frame
from distspin.sim.deployment import Deployment

FIVE = {"network.link_count": 5, "network.side_m": 40}
FIVE_LINKS = {"link_count": 5, "side_m": 40}


def drift(duration_ms, correlation_ms=100):
    return {"at_ms": 0, "drift": True, "duration_ms": duration_ms, "correlation_ms": correlation_ms, "step_ms": 20}


def test_rates_are_those_of_random_spins_until_the_first_frame_after_a_decision(tmp_path):
    result = distspin.run("paper", {"data.frame_ms": 0.7, "data.frames": 300}, out=tmp_path / "run")
    switches = [(e["t_ms"], e["payload"]["from_ms"]) for e in distspin.read_trace(tmp_path / "run", event="spin")]
    for known, used in switches:
        assert known <= used < known + 0.7 and used / 0.7 == pytest.approx(round(used / 0.7))
    time, ours, random = (
        np.array(result.tables["timeline"][name]) for name in ("t_ms", "mean_mbps", "random_mean_mbps")
    )
    before, after = time < switches[0][1] - 1e-9, time >= result.end_ms
    assert time[0] == 0 and (ours[before] == random[before]).all()
    assert ours[before].mean() == pytest.approx(result.random_rates["mean_mbps"], rel=0.06)
    assert ours[after].mean() == pytest.approx(result.rates["mean_mbps"], rel=0.1)


@pytest.mark.parametrize(("snr", "inr"), [(0.01, 0), (100, 0), (1e9, 0), (100, 7), (3, 1e5), (1e8, 1e6)])
def test_mean_rates_are_the_exponential_integrals(snr, inr):
    def alone(power):
        return math.exp(1 / power) * exp1(1 / power) if power else 0

    gains = np.where(np.kron(np.eye(2), np.ones((2, 2))), snr, inr).astype(float)
    nats = snr / (snr - inr) * (alone(snr) - alone(inr))
    found = MeanRates(network_of(gains), np.array([0, RANDOM]), 10).mbps()
    assert found == pytest.approx([20 * nats / math.log(2)] * 2, rel=1e-4)


@pytest.mark.parametrize("seed", range(4))
def test_mean_rates_follow_switches_and_agree_with_frames(seed):
    network, rng = network_of(awkward_gains(seed, 6)), np.random.default_rng(seed)
    spins = rng.integers(-1, 2, 6)
    exact, sampled = MeanRates(network, spins, 10), SampledMeanRates(network, spins, 10, seed)
    for link, spin in zip(rng.integers(0, 6, 9), rng.integers(-1, 2, 9), strict=True):
        exact.mbps()
        spins[link] = spin
        exact.switch(link, spin)
        sampled.switch(link, spin)
    assert exact.mbps() == pytest.approx(MeanRates(network, spins, 10).mbps(), rel=1e-5)
    assert exact.mbps() == pytest.approx(measure_rates(network, [spins], 100_000, 10, 1)[0].link_mean_mbps, rel=0.025)
    assert sampled.mbps().mean() == pytest.approx(exact.mbps().mean(), rel=0.03)


def test_a_network_of_cells_gets_the_means_of_its_frames():
    result = distspin.run(
        ROOT / "tests" / "data" / "town" / "scenario.toml", {"duration_ms": 1e5, "data.frames": 20_000}
    )
    means = result.rates["mean_mbps"], result.random_rates["mean_mbps"]
    assert (result.payoff["mean_mbps"], result.payoff["random_mean_mbps"]) == pytest.approx(means, rel=0.01)


def lead(*steps):
    return StepFunction(*np.array(steps, dtype=float).T)


@pytest.mark.parametrize(
    ("steps", "window", "steady", "expected"),
    [
        ([(0, -1), (100, 3.5)], 1000, False, 100 + 100 / 3.5),
        ([(0, -1), (100, 3.5)], 110, True, 100 + 100 / 3.5),
        ([(0, -1), (100, 3.5)], 110, False, None),
        ([(0, -1), (100, -0.1)], 1000, True, None),
        ([(0, 0), (10, 2), (90, -1)], 100, False, 10),
        ([(0, 1), (10, -2), (20, 5)], 100, False, 22),
        ([(0, 1), (10, -2)], 100, False, None),
        ([(0, 0)], 100, True, None),
    ],
)
def test_break_even_is_when_the_lead_is_last_regained(steps, window, steady, expected):
    assert break_even_frame(lead(*steps), window, steady=steady) == pytest.approx(expected)


def every_frame(checked, frames, repeats):
    """Each frame of the window played `repeats` times: (links, repeats) rates, coordinated and random."""
    network = build_network(checked)
    deployment, rng = Deployment(checked, network), np.random.default_rng(0)
    deployment.run()
    states = [(0, network, deployment.timeline.present_at_start)]
    states += [(change.at / 1e6, *state) for change, *state in deployment.timeline.replay()]
    for frame in range(frames):
        _, gains, on_air = [state for state in states if state[0] <= frame][-1]
        spins = np.full(len(network), RANDOM)
        for _, link, spin in (switch for switch in deployment.switches if switch[0] <= frame):
            spins[link] = spin
        yield next(play(gains.subset(on_air), [spins[on_air], np.full(on_air.sum(), RANDOM)], repeats, 10, rng))


@pytest.mark.parametrize(
    "keys",
    [
        {"duration_ms": 60},
        {"events": [drift(100), {"at_ms": 30.5, "crash": 2}], "protocol__reoptimize_period_ms": 20},
        {"events": [{"at_ms": 40, "move": 1, "by_m": [30, 0]}], "duration_ms": 150},
    ],
)
def test_the_window_is_that_of_playing_every_frame_many_times(keys):
    checked = scenario(5, 6, network__side_m=40, **keys)
    payoff = distspin.run(checked).payoff
    played = list(every_frame(checked, round(payoff["window_ms"]), 800))
    ours, random = (np.concatenate([frame[which] for frame in played]) for which in (0, 1))
    assert (payoff["mean_mbps"], payoff["random_mean_mbps"]) == pytest.approx((ours.mean(), random.mean()), rel=0.01)
    fifths = np.percentile(ours, 5), np.percentile(random, 5)
    assert (payoff["p5_mbps"], payoff["random_p5_mbps"]) == pytest.approx(fifths, rel=0.4)
    assert abs(payoff["p5_mbps"] / payoff["random_p5_mbps"] - fifths[0] / fifths[1]) < 1.5 * payoff["p5_gain_error"]
    ahead = np.cumsum([(frame[0] - frame[1]).sum() for frame in played]) > 0
    assert payoff["break_even_ms"] == pytest.approx(np.flatnonzero(~ahead)[-1] + 1, abs=1.5)


def test_a_long_windows_percentile_mixes_the_time_before_and_after_settling():
    result = distspin.run("paper", FIVE | {"control.latency_ms": 300, "data.frames": 20_000})
    network, spins = drop(5, network__side_m=40), np.array(list(result.spins.values()))
    after = result.payoff["window_ms"] - result.convergence_ms
    batches = [
        next(play(network, [own], 1000, 10, np.random.default_rng(seed)))[0]
        for own, share in ((spins, after), (np.full(5, RANDOM), result.payoff["break_even_ms"]))
        for seed in range(round(share / 100))
    ]
    assert result.payoff["p5_mbps"] == pytest.approx(np.percentile(batches, 5), rel=0.15)


def test_precision_settings_and_the_windows_length_decide_nothing():
    exact = ("window_ms", "mean_mbps", "net_gain", "break_even_ms")
    settings = {"data.frames": 1}, {"data.frames": 3000}, {"data.timeline_frames": 3}
    few, *others = ([distspin.run("air", FIVE | keys).payoff[name] for name in exact] for keys in settings)
    assert others == [few, few]
    short, long = distspin.run("paper"), distspin.run("paper", {"duration_ms": 600_000})
    assert short.payoff["window_ms"] == short.end_ms + 1000
    assert 65 < long.payoff["break_even_ms"] == short.payoff["break_even_ms"] <= short.convergence_ms


@pytest.mark.parametrize("seed", range(6))
def test_break_even_lies_within_a_changing_window_exactly_if_it_paid(seed):
    keys = {"network": FIVE_LINKS, "events": [drift(300, 40)], "control": {"latency_ms": 12}, "data": {"frames": 1}}
    payoff = distspin.run(keys, seed=seed).payoff
    assert payoff["window_ms"] == 300
    assert (payoff["break_even_ms"] is not None and payoff["break_even_ms"] < 300) == (payoff["net_gain"] > 1)
    assert payoff["break_even_ms"] is None or payoff["net_gain"] > 1


def test_an_outage_does_not_hide_a_steady_networks_break_even():
    keys = FIVE | {"events": [{"at_ms": 5, "outage": [[0]], "duration_ms": 40}], "data.frames": 1}
    whole, cut = (distspin.run("paper", keys | {"duration_ms": length}).payoff for length in (1000, 3))
    assert cut["break_even_ms"] == whole["break_even_ms"] > 5


def test_sampling_errors_are_the_spread_over_fading_draws():
    network, spins = drop(8), np.array(list(distspin.run("paper", {"network.link_count": 8}).spins.values()))
    gains, errors = [], []
    for seed in range(100):
        ours, random = measure_rates(network, [spins, np.full(8, RANDOM)], 500, 10, seed, with_errors=True)
        gains.append([ours.summary()[name] / random.summary()[name] for name in ("mean_mbps", "p5_mbps")])
        errors.append(ours.groups.gain_errors(random.groups))
    assert np.mean(errors, axis=0) == pytest.approx(2 * np.std(gains, axis=0), rel=0.25)
    assert distspin.run("tiny", {"data.frames": 19}).payoff["settled_p5_gain_error"] is None
