"""Tests of the radio model for links that share no radio: utilities, fading, the paper's drop and changing gains."""

import math
import tracemalloc

import numpy as np
import oracle
import pytest
from helpers import awkward_gains, deploy, drop, network_of
from scipy import stats

from distspin.radio.measurement import mirror
from distspin.radio.propagation.layout import paper_drop
from distspin.radio.propagation.sparse import sparse_network
from distspin.radio.propagation.variation import ChangingNetwork, as_measured
from distspin.radio.rates.frames import RANDOM, play, rayleigh
from distspin.radio.rates.statistics import Histogram
from distspin.radio.streams import stream
from distspin.radio.utility import proportional_fair, sum_rate
from distspin.results.evaluation.rates import measure_rates


@pytest.mark.parametrize("seed", range(14))
def test_utility_is_the_papers_formula(seed):
    gains = awkward_gains(seed)
    spins = np.random.default_rng(seed).integers(0, 2, len(gains) // 2)
    for utility, reference in ((proportional_fair, oracle.proportional_fair), (sum_rate, oracle.sum_rate)):
        assert network_of(gains).utility(spins, utility) == pytest.approx(oracle.utility(gains, spins, reference))


def test_fading_is_exponential_with_mean_one():
    assert stats.kstest(rayleigh(stream(1, "test"), 401, 501).ravel(), "expon").pvalue > 0.01


def test_mean_rates_match_the_closed_form_for_fixed_and_random_spins():
    gains, spins = awkward_gains(3, 4, "complete"), np.array([0, 1, 1, 0])
    fixed, random = measure_rates(network_of(gains), [spins, np.full(4, RANDOM)], 400_000, 10, seed=1)
    assert fixed.link_mean_mbps == pytest.approx([10 * oracle.mean_rate(gains, spins, k) for k in range(4)], rel=0.01)
    averaged = [np.mean([10 * oracle.mean_rate(gains, s, k) for s in oracle.all_spins(4)]) for k in range(4)]
    assert random.link_mean_mbps == pytest.approx(averaged, rel=0.01)


def test_fifth_percentile_matches_frames_drawn_node_pair_by_node_pair():
    """Unlike the mean, the percentile depends on both slots sharing each pair's draw."""
    rng, spins = np.random.default_rng(0), np.array([0, 1, 0])
    gains = awkward_gains(0, 3, "complete")
    gains = gains + gains.T
    draws = np.triu(rng.exponential(size=(200_000, 6, 6)), 1)
    faded, rates = gains * (draws + draws.swapaxes(1, 2)), 0
    for slot in (0, 1):
        senders = 2 * np.arange(3) + (spins ^ slot)
        heard = faded[:, senders[:, None], senders ^ 1]
        signal = np.einsum("fll->fl", heard)
        rates = rates + 10 * np.log2(1 + signal / (1 + heard.sum(axis=1) - signal))
    played = np.concatenate(
        [batch[0] for batch in play(network_of(gains), [spins], 200_000, 10, stream(1, "x"))], axis=1
    )
    for share in (5, 50, 95):
        assert np.percentile(played, share, axis=1) == pytest.approx(np.percentile(rates, share, axis=0), rel=0.03)


def test_schedules_share_their_fading_whatever_is_played_beside_them():
    network, spins = drop(30), np.arange(30) % 2
    (alone,) = measure_rates(network, [spins], 300, 10, seed=4)
    _, flipped = measure_rates(network, [np.full(30, RANDOM), 1 - spins], 300, 10, seed=4)
    (by_frame,) = measure_rates(network, [np.tile(spins[:, None], 300)], 300, 10, seed=4)
    assert (alone.link_mean_mbps == flipped.link_mean_mbps).all()
    assert by_frame.link_mean_mbps == pytest.approx(alone.link_mean_mbps, rel=1e-5)


def test_frames_take_no_memory_by_their_number():
    network, peaks = drop(10), []
    for frames in (5_000, 100_000):
        tracemalloc.start()
        measure_rates(network, [np.zeros(10, dtype=int)], frames, 10, seed=1)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.2 * peaks[0]


def test_histogram_quantiles_are_those_of_the_values_at_any_scale():
    values, shares = 10 ** np.random.default_rng(0).normal(-6, 3, 200_000), np.array([0.05, 0.5, 0.95])
    histogram = Histogram.of(values[:999]) + Histogram.of(values[999:])
    assert histogram.quantiles(shares) == pytest.approx(np.quantile(values, shares), rel=0.003)


def test_the_drop_is_the_papers():
    layout = paper_drop(40, 100, 0.25, seed=3, shadowing_db=0)
    network, nodes = layout.dense_network(), layout.positions.reshape(-1, 2)
    length = np.linalg.norm(nodes[0::2] - nodes[1::2], axis=1)
    assert sorted(length.round(6)) == [10] * 30 + [50] * 10
    assert ((layout.positions >= 0) & (layout.positions <= 100)).all(axis=2).any(axis=1).all()
    snr = np.where(length[:, None] > 20, [100, 10], 100).ravel()
    distance = np.linalg.norm(nodes[:, None] - nodes, axis=2) + np.eye(80)
    expected = network_of(snr[:, None] * (length.repeat(2)[:, None] / distance) ** 4)
    np.testing.assert_allclose(network.inr, expected.inr, rtol=1e-6)
    np.testing.assert_allclose(network.snr, expected.snr, rtol=1e-6)


def test_shadowing_is_one_normal_draw_for_each_unordered_pair_of_nodes():
    network = drop(120, network__asymmetric_fraction=0.5)
    shadows = network.geometry.pair_shadow_db
    assert stats.kstest(shadows.ravel() / 8, "norm").pvalue > 0.01
    assert np.abs(np.corrcoef(shadows.reshape(-1, 4).T) - np.eye(4)).max() < 0.04
    first, second = network.power[network.pairs.T]
    assert (mirror(network.inr[:, 0], first, second) == network.inr[:, 1]).all()


def test_sparse_gains_account_for_what_they_leave_out():
    layout, spins = paper_drop(600, 548, 0, seed=2), np.arange(600) % 2
    sparse, dense = sparse_network(layout, 0), layout.dense_network()
    assert len(sparse.pairs) < len(dense.pairs) / 8
    edges, true_edges = ({*map(tuple, n.pairs[n.edges(0)].tolist())} for n in (sparse, dense))
    assert edges <= true_edges and len(edges) > 0.998 * len(true_edges)
    error_db = 10 * np.log10(
        sparse.disturbance(sparse.received_inr(spins)) / dense.disturbance(dense.received_inr(spins))
    )
    assert abs(error_db.mean()) < 0.003 and np.abs(error_db).max() < 0.3
    lost_db = 10 * np.log10(1 - sparse.faint / sparse.disturbance(sparse.received_inr(spins)))
    assert lost_db.mean() < -0.02  # so leaving out `faint` would fail the bound above


def test_drift_keeps_the_spread_and_forgets_at_the_correlation_time():
    start = drop(80)
    channels, rng = ChangingNetwork(start), stream(1, "test")
    for _ in range(10):
        channels.drift(0.1, 8, rng)
    before, after = (n.geometry.pair_shadow_db.ravel() for n in (start, channels.network))
    assert after.std() == pytest.approx(8, rel=0.03)
    assert np.corrcoef(before, after)[0, 1] == pytest.approx(math.exp(-1), abs=0.03)
    moved_db = 10 * np.log10(channels.network.inr / start.inr)
    np.testing.assert_allclose(moved_db[:, 1, 0, 0], (after - before).reshape(-1, 2, 2)[:, 0, 1], atol=1e-9)
    np.testing.assert_allclose(moved_db[:, 0, 0, 1], moved_db[:, 1, 0, 0], atol=1e-9)


def test_a_moved_link_has_the_gains_of_one_placed_there():
    layout = paper_drop(6, 100, 0.5, seed=1)
    channels = ChangingNetwork(layout.dense_network())
    channels.move(2, np.array([30.0, -5.0]))
    layout.positions[2] += [30, -5]
    np.testing.assert_allclose(channels.network.inr, layout.dense_network().inr, rtol=1e-6)


def test_measurement_error_and_steps():
    network = drop(40)
    error_db = 10 * np.log10(deploy(network=network, protocol__measurement_error_db=2).world.measured.inr / network.inr)
    assert (error_db.mean(), error_db.std()) == pytest.approx((0, 2), abs=0.1)
    levels = 10 * np.log10(as_measured(network, 0, 3).inr)
    np.testing.assert_allclose(levels / 3, np.round(10 * np.log10(network.inr) / 3), atol=1e-9)
