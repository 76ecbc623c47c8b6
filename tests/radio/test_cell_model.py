"""Tests of the radio model for cells: links that share radios, and so have one spin and take turns."""

import itertools
import math
from dataclasses import replace

import networkx as nx
import numpy as np
import oracle
import pytest
from helpers import drop
from scipy import stats
from site_tables import cell_network

from distspin.errors import InputError
from distspin.radio.modem import Modem
from distspin.radio.network.cells import RANDOM, Cells
from distspin.radio.network.from_measurements import network_of
from distspin.radio.propagation.variation import ChangingNetwork, as_measured
from distspin.radio.rates.frames import play
from distspin.radio.streams import stream
from distspin.radio.utility import proportional_fair, sum_rate


def some_spins(network, seed):
    return network.cells.link_spins(np.random.default_rng(seed).integers(0, 2, len(network.cells)))


def test_cells_are_the_components_and_turns_a_proper_colouring():
    for seed in range(150):
        rng = np.random.default_rng(seed)
        ends = rng.permuted(2 * rng.integers(0, 2 + seed % 12, (1 + seed % 40, 2)) + [0, 1], axis=1)
        cells, (mates, shares) = Cells.of_radios(ends, ()), oracle.cells(ends.tolist())
        assert [set(cells.members(cell)) for cell in cells.of] == mates and cells.share.tolist() == shares
        assert cells.first.tolist() == sorted({min(links) for links in mates})
        assert (cells.turn < np.rint(1 / cells.share)).all() and not cells.flip[cells.first].any()
        assert len({(radio, turn) for pair, turn in zip(ends, cells.turn, strict=True) for radio in pair}) == ends.size
        by_cell = rng.integers(0, 2, (len(cells), 3))
        spins = cells.link_spins(by_cell)
        slots = {
            (radio, *(spin ^ side)) for pair, spin in zip(ends, spins, strict=True) for side, radio in enumerate(pair)
        }
        assert len(slots) == len(np.unique(ends)) and (cells.cell_spins(spins) == by_cell).all()
        assert (cells.link_spins(np.full(len(cells), RANDOM)) == RANDOM).all()


def test_an_odd_cycle_is_named_and_nothing_else():
    ends = np.array([[9, 0], [0, 1], [2, 1], [2, 3], [3, 8], [4, 3], [4, 0]])
    with pytest.raises(InputError, match=r"links 'b', 'c', 'd', 'f', 'g' form|links 'g', 'f', 'd', 'c', 'b' form"):
        Cells.of_radios(ends, "abcdefg")
    with pytest.raises(InputError, match="'b' joins a radio to itself"):
        Cells.of_radios(np.array([[0, 1], [1, 1]]), "ab")
    for seed in range(40):
        graph = nx.gnm_random_graph(9, 8, seed)
        if nx.is_bipartite(graph):
            Cells.of_radios(np.array(graph.edges), "abcdefgh")
        else:
            with pytest.raises(InputError, match="odd cycle through the radios"):
                Cells.of_radios(np.array(graph.edges), "abcdefgh", "012345678")


@pytest.mark.parametrize("modem", [Modem(), Modem(3, 4.5)])
def test_shares_the_gap_and_the_cap_reach_every_utility(modem):
    utilities = {
        proportional_fair: lambda rates: np.log(rates.sum(axis=1)),
        sum_rate: lambda rates: rates.sum(axis=1),
        (lambda lr, rl: np.sqrt(np.log2(1 + lr)) + 3 * np.log2(1 + rl)): lambda r: np.sqrt(r[:, 0]) + 3 * r[:, 1],
    }
    for seed in range(12):
        network, gains = cell_network(seed)
        spins, cells = some_spins(network, seed), network.cells
        limits = 10 ** (modem.snr_gap_db / 10), modem.max_bps_hz or math.inf
        rates = oracle.cell_rates(gains, oracle.cells(cells.radios.tolist()), cells.turn, spins, *limits)
        assert network.long_term_bps_hz(spins, modem) == pytest.approx(rates.sum(axis=1))
        for base, of_rates in utilities.items():
            utility, expected = modem.utility(base), of_rates(rates)
            assert network.utility(spins, utility) == pytest.approx(expected.sum())
            assert network.utilities(spins[None], utility) == pytest.approx([expected.sum()])
            for cell, spin in enumerate(cells.cell_spins(spins)):
                measured = network.agents.measurement(cell)
                inr = measured.inr[np.arange(len(measured.heard)), cells.cell_spins(spins)[measured.heard] ^ spin]
                cell_utility = measured.score(utility, 1 + measured.faint + inr.sum(axis=0))
                assert cell_utility == pytest.approx(expected[cells.members(cell)].sum())


def assert_same_measurement(first, second):
    for name, value in vars(first).items():
        assert np.array_equal(value, getattr(second, name)), name


def test_a_subset_and_a_controller_measure_what_the_cells_do():
    for seed in range(10):
        network, _ = cell_network(seed, 5)
        agents, on_air = network.agents, np.arange(5) != seed % 5
        reports = {cell: agents.measurement(cell, on_air) for cell in np.flatnonzero(on_air).tolist()}
        part, built = network.subset(on_air[network.cells.of]), network_of(reports)
        assert (part.agents.pairs == (on_air.cumsum() - 1)[agents.pairs[agents.pairs_among(on_air)]]).all()
        for place, report in enumerate(reports.values()):
            for other in (part, built):
                renumbered = replace(report, heard=(on_air.cumsum() - 1)[report.heard])
                assert_same_measurement(renumbered, other.agents.measurement(place))
        value = part.utility(some_spins(part, seed), proportional_fair)
        assert built.utility(some_spins(built, seed), proportional_fair) == pytest.approx(value)
    alone = network_of({3: agents.measurement(3)})
    assert 1 + alone.faint.ravel() == pytest.approx(agents.measurement(3).background([]))
    with pytest.raises(ValueError, match="all links of a cell"):
        network.subset(np.arange(len(network)) != network.cells.members(network.cells.sizes.argmax())[0])


def test_control_power_and_edges_go_by_the_loudest_receiver():
    network, gains = cell_network(3, 6)
    agents, cells = network.agents, network.cells
    sent = gains.reshape(len(network), 2, -1).sum(axis=1) * cells.share[:, None]
    receivers = (2 * cells.order[:, None] + [1, 0]).ravel()
    power = np.array([sent[cells.of == c].sum(axis=0) * (cells.of != c).repeat(2) for c in range(6)])[:, receivers]
    assert agents.control_power() == pytest.approx(power)
    most = np.array([[power[c, cells.of[receivers // 2] == v].max() for v in range(6)] for c in range(6)])
    assert (agents.at_any_receiver(power > 30) == (most > 30)).all()
    assert agents.control_reach() == pytest.approx(most[agents.pairs[:, ::-1], agents.pairs])
    loudest = [max(agents.measurement(a).inr_from([b]).max() for a, b in (pair, pair[::-1])) for pair in agents.pairs]
    assert agents.edges(17).tolist() == [level >= 10**1.7 for level in loudest] and 0 < agents.edges(17).mean() < 1


def test_lone_links_share_their_arrays_with_the_view():
    network = drop(5)
    assert np.shares_memory(network.agents.inr, network.inr) and network.agents.pairs is network.pairs


def test_a_cell_that_hears_no_other_works_like_any():
    network = cell_network(0, 1)[0]
    channels = ChangingNetwork(network)
    channels.drift(1, 3, stream(1, "x"))
    agents = as_measured(channels.network, 1, 1).agents
    assert agents.edges(0).shape == (0,) and agents.control_reach().shape == (0, 2)
    assert agents.measurement(0).half_stakes(sum_rate, agents.measurement(0).inr).shape == (0,)
    spins = some_spins(network, 0)
    assert frames_of(network, spins, 3, fading="none")[:, 2] == pytest.approx(network.long_term_bps_hz(spins), rel=1e-5)
    assert not len(network.subset(np.zeros(len(network), dtype=bool)).agents)


def test_errors_and_steps_are_on_what_a_cell_measures():
    network, _ = cell_network(1, 20)
    heard = network.agents.inr > 0
    errors_db = stream(1, "x").normal(0, 2, network.agents.inr.shape)
    noisy, stepped = (as_measured(network, *keys).agents for keys in ((errors_db, 0), (0, 3)))
    assert (noisy.pairs == network.agents.pairs).all() and (noisy.faint == network.agents.faint).all()
    error_db = 10 * np.log10(noisy.inr[heard] / network.agents.inr[heard])
    assert (error_db.mean(), error_db.std()) == pytest.approx((0, 2), abs=0.1)
    steps = [10 * np.log10(agents.inr[heard]) / 3 for agents in (stepped, network.agents)]
    assert steps[0] == pytest.approx(steps[1].round())


def frames_of(network, schedule, frames, **keys):
    """Return the rates of all frames as (links, frames), at a bandwidth of 1 MHz."""
    return np.concatenate([batch[0] for batch in play(network, [schedule], frames, 1, stream(1, "x"), **keys)], axis=1)


def mean_over_turns(network, gains, spins, link, rate):
    """Return the mean of `rate(snr, inrs)` over every combination of the other cells' turns."""
    cells, total = network.cells, []
    choices = [range(round(1 / cells.share[first])) for first in cells.first]
    choices[cells.of[link]] = [cells.turn[link]]
    for turns, side in itertools.product(itertools.product(*choices), (0, 1)):
        heard = oracle.interferers(gains, spins, link, side)
        inrs = [power for other, power in heard.items() if cells.turn[other] == turns[cells.of[other]]]
        total.append(rate(gains[2 * link + side, 2 * link + 1 - side], inrs))
    return 2 * np.mean(total) * cells.share[link]


@pytest.mark.parametrize("fading", ["rayleigh", "none"])
def test_mean_rates_of_cells_match_the_closed_form(fading):
    (network, gains), gap, cap = cell_network(5, 3), 2, 6
    bits, cells = np.linspace(0, cap, 301), network.cells
    assert sorted(cells.sizes)[1] > 2

    def rate(snr, inrs):
        if fading == "none":
            return min(math.log2(1 + snr / gap / (1 + sum(inrs))), cap)
        needed = gap * (2**bits - 1) / snr
        return np.trapezoid(np.exp(-needed) / np.prod(1 + np.outer(inrs, needed), axis=0), bits)

    feasible = oracle.feasible_spins(cells.radios.tolist())
    means = np.array(
        [[mean_over_turns(network, gains, spins, k, rate) for k in range(len(network))] for spins in feasible]
    )
    keys = {"modem": Modem(10 * math.log10(gap), cap), "fading": fading}
    for schedule, expected in ((feasible[1], means[1]), ([RANDOM] * len(network), means.mean(axis=0))):
        rates = frames_of(network, np.array(schedule), 60_000, **keys)
        assert rates.mean(axis=1) == pytest.approx(expected, rel=0.015) and rates.min() > 0


@pytest.mark.parametrize("k_db", [-30, 6, 20])
def test_rician_rates_match_the_closed_form(k_db):
    """The wanted power is a noncentral chi-squared variable, and the interferer's is exponential."""
    network, k = drop(2), 10 ** (k_db / 10)
    network = replace(network, snr=np.full((2, 2), 100.0), inr=np.full((1, 2, 2, 2), 5.0))
    middles = (np.arange(1000) + 0.5) / 1000
    wanted, other = stats.ncx2.ppf(middles, 2, 2 * k) / (2 * k + 2), stats.expon.ppf(middles)
    one_way = np.log2(1 + 100 * wanted[:, None] / (1 + 5 * other))
    # Both directions share the wanted draw, and each has an interfering one of its own.
    spread = math.sqrt(4 * one_way.mean(axis=1).var() + 2 * one_way.var(axis=1).mean())
    rates = frames_of(network, np.zeros(2, dtype=int), 100_000, fading="rician", rician_k_db=k_db)
    assert (rates.mean(), rates.std()) == pytest.approx((2 * one_way.mean(), spread), rel=0.006)
