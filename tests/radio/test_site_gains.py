"""Tests of the gains between sites against plain sums of decibels, and of saving a network with sites."""

import itertools
import json
import math
from dataclasses import replace

import numpy as np
import pytest
from helpers import drop
from scipy import stats
from site_tables import FREE_SPACE, TOWN, cell_network, load, random_sites

from distspin.errors import InputError
from distspin.inputs.networks.archive import load_network, save_network
from distspin.radio.network.sites import Propagation
from distspin.radio.propagation.antennas import PATTERNS
from distspin.radio.propagation.site_gains import sites_network
from distspin.radio.propagation.variation import ChangingNetwork
from distspin.radio.streams import stream

LOSSY = Propagation(-81, 2.3, 15, 60, 0, 1)


def pattern_dbi(kind, gain, width, off):
    if kind != "dish":
        steered = next(loss for up_to, loss in ((5, 0), (10, 13), (16, 17), (90, 20), (181, 45)) if off <= up_to)
        return gain - {"omni": 0, "sector": min(12 * (off / width) ** 2, 30), "steered": steered}[kind]
    r = 10 ** ((gain - 7.7) / 20)
    lobe = 2 + 15 * math.log10(r)
    if off < 20 / r * math.sqrt(gain - lobe):
        return gain - 0.0025 * (r * off) ** 2
    if r > 100:
        return lobe if off < 12.02 * r**-0.6 else 29 - 25 * math.log10(off) if off < 48 else -13
    return 39 - 5 * math.log10(r) - 25 * math.log10(off) if off < 48 else -3 - 5 * math.log10(r)


def over_noise(sites, model, sender, receiver):
    """Return the power over the noise from `sender` at `receiver`, each a (link, end), by a plain sum of decibels."""
    radios = [sites.ends[end] for end in (sender, receiver)]
    level = sites.power_dbm[radios[0]] - model.noise_dbm
    if sites.site[radios[0]] == sites.site[radios[1]]:
        return 10 ** ((level - model.site_isolation_db) / 10)
    here, there = (sites.position_m[sites.site[radio]] for radio in radios)
    for (link, end), radio, way in zip((sender, receiver), radios, (there - here, here - there), strict=True):
        aim = math.radians(sites.azimuth_deg[radio])
        if sites.antenna[radio] == "steered":
            peer = sites.position_m[sites.site[sites.ends[link, 1 - end]]]
            aim = math.atan2(*(peer - sites.position_m[sites.site[radio]])[:2])
        off = math.degrees(math.acos(math.cos(math.atan2(way[0], way[1]) - aim)))
        if sites.antenna[radio] == "dish":
            peers = [sites.ends[other, 1 - side] for other, side in np.argwhere(sites.ends == radio)]
            ways = sites.position_m[sites.site[peers]] - sites.position_m[sites.site[radio]]
            tilt = np.mean([math.atan2(up, math.hypot(east, north)) for east, north, up in ways])
            axis = np.array([math.sin(aim) * math.cos(tilt), math.cos(aim) * math.cos(tilt), math.sin(tilt)])
            off = math.degrees(math.atan2(np.linalg.norm(np.cross(axis, way)), axis @ way))
        level += pattern_dbi(sites.antenna[radio], sites.gain_dbi[radio], sites.beamwidth_deg[radio], off)
    metres = math.dist(here, there)
    level -= sites.reference_loss_db[radios[0]] + 10 * model.exponent * math.log10(metres)
    return 10 ** ((level - model.absorption_db_per_km * metres / 1000) / 10)


def assert_modelled(network, model):
    """Check the network's pairs, SNRs and INRs against `over_noise`."""
    sites, cells, links = network.sites, network.cells, range(len(network))
    channel = sites.channel[sites.ends[:, 0]]
    assert network.pairs.tolist() == [
        [a, b]
        for a, b in itertools.combinations(links, 2)
        if channel[a] == channel[b] and (cells.of[a] != cells.of[b] or cells.turn[a] == cells.turn[b])
    ]
    snr = [[over_noise(sites, model, (link, d), (link, 1 - d)) for d in (0, 1)] for link in links]
    inr = [
        over_noise(sites, model, (pair[1 - side], r ^ d), (pair[side], 1 - d))
        for pair in network.pairs
        for side, r, d in np.ndindex(2, 2, 2)
    ]
    np.testing.assert_allclose(network.snr, snr, rtol=1e-6)
    np.testing.assert_allclose(network.inr.ravel(), inr, rtol=1e-6)


@pytest.mark.parametrize("kind", PATTERNS)
def test_patterns_follow_their_formulas(kind):
    angles = np.concatenate([np.geomspace(0.01, 180, 200), [0, 5, 10, 16, 48, 90]])
    for gain in (10, 23, 47, 48, 60):
        gains_dbi = PATTERNS[kind](angles, np.full(len(angles), gain), np.full(len(angles), 65))
        assert gains_dbi == pytest.approx([pattern_dbi(kind, gain, 65, angle) for angle in angles])


@pytest.mark.parametrize("seed", range(4))
def test_gains_are_the_sum_of_their_decibels(seed):
    network = sites_network(random_sites(seed), LOSSY, 1)
    assert_modelled(network, LOSSY)
    assert_modelled(network.subset(network.cells.of % 2 == 1), LOSSY)


def test_the_town_has_its_snrs_and_rates():
    network, expected = load(TOWN), json.loads((TOWN / "expected.json").read_text())
    snr_db, spins, rates = (
        np.array([expected[name][link] for link in network.ids])
        for name in ("snr_db", "optimal_spins", "optimal_long_term_bps_hz")
    )
    assert len(network.cells) == expected["cells"]
    assert 10 * np.log10(network.snr) == pytest.approx(snr_db, abs=2e-6)
    assert network.long_term_bps_hz(spins) == pytest.approx(rates, abs=2e-6)


def test_shadowing_and_drift_go_by_pair_of_radios_and_spare_a_site():
    sites = random_sites(1, 14)
    clear, start = (sites_network(sites, replace(LOSSY, shadowing_db=sigma), 1) for sigma in (0, 6))
    channels = ChangingNetwork(start)
    channels.drift(1, 6, stream(1, "x"))
    shadows = []
    for network in (start, channels.network):
        own_db, pair_db, by_radios = 10 * np.log10(network.snr / clear.snr), 10 * np.log10(network.inr / clear.inr), {}
        levels = [(ends, level) for ends, both in zip(sites.ends, own_db, strict=True) for level in both]
        for (p, side, r, d), level in np.ndenumerate(pair_db):
            levels.append(
                ((sites.ends[network.pairs[p, 1 - side], r ^ d], sites.ends[network.pairs[p, side], 1 - d]), level)
            )
        for (radio, peer), level in levels:
            first = (
                0 if sites.site[radio] == sites.site[peer] else by_radios.setdefault(frozenset((radio, peer)), level)
            )
            assert abs(level - first) < 1e-5
        shadows.append(list(by_radios.values()))
        assert stats.kstest(np.array(shadows[-1]) / 6, "norm").pvalue > 0.01
    assert np.corrcoef(shadows)[0, 1] == pytest.approx(math.exp(-1), abs=0.1)


def test_a_moved_cell_leaves_its_sites_and_has_the_gains_of_its_new_place():
    sites = random_sites(3)
    channels = ChangingNetwork(sites_network(sites, LOSSY, 1))
    for _ in range(2):
        channels.move(1, np.array([40.0, -15.0]))
    moved = channels.network.sites
    moving = np.isin(np.arange(len(sites.site)), sites.ends[channels.network.cells.members(1)])
    assert moved.position_m[moved.site] == pytest.approx(sites.position_m[sites.site] + np.outer(moving, [80, -30, 0]))
    assert len(sites.site_ids) < len(set(moved.site_ids)) == len(moved.position_m) == len(moved.lon_lat)
    assert_modelled(channels.network, LOSSY)


def test_too_many_links_on_a_channel_and_a_link_across_channels_are_refused():
    sites = random_sites(0)
    many = replace(sites, ends=np.arange(4002).reshape(-1, 2), channel=np.zeros(4002, dtype=int))
    with pytest.raises(InputError, match="2,001,000 pairs of links share a channel"):
        sites_network(many, FREE_SPACE, 1)
    with pytest.raises(InputError, match="'l0' are on two channels"):
        sites_network(replace(sites, channel=np.arange(len(sites.site))), FREE_SPACE, 1)


def test_the_archive_keeps_cells_and_sites_under_a_format_of_their_own(tmp_path):
    path, modelled = tmp_path / "network.npz", [sites_network(random_sites(seed), LOSSY, 1) for seed in (0, 1)]
    for number, network in zip((1, 2, 2, 2), (drop(3), cell_network(0)[0], *modelled), strict=True):
        save_network(network, path)
        read = load_network(path)
        with np.load(path) as stored:
            assert stored["format"] == number
        assert (read.inr == network.inr).all() and read.propagation == network.propagation
        for loaded, saved in ((read.cells, network.cells), (read.sites, network.sites)):
            for name in saved.__dataclass_fields__ if saved else ():
                assert np.array_equal(getattr(loaded, name), getattr(saved, name))


@pytest.mark.parametrize("name", ["cells.of", "cells.flip", "cells.share", "cells.turn", "sites.site", "sites.ends"])
def test_damaged_cells_and_sites_are_refused(tmp_path, name):
    path = tmp_path / "network.npz"
    save_network(load(TOWN), path)
    with np.load(path) as stored:
        arrays = dict(stored)
    for damaged in (arrays[name] + 99, arrays[name][1:]):
        np.savez(path, **arrays | {name: damaged})
        with pytest.raises(InputError, match="cannot read the saved network"):
            load_network(path)
