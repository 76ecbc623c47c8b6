"""Channels by their centre and width: overlap, leakage on a mast, and each link's own noise and rate."""

import itertools
import json
import math

import numpy as np
import pytest
from input_files import Reader, db, written

import distspin
from distspin.core.matrix import matrix_of_network
from distspin.inputs.networks.archive import load_network, save_network
from distspin.optimize.baselines import site_rule
from distspin.radio.modem import Modem
from distspin.radio.propagation.spectrum import site_channels
from distspin.radio.rates.closed_form import MeanRates
from distspin.radio.rates.model import RateModel
from distspin.radio.rates.sampled import SampledMeanRates
from distspin.radio.streams import stream
from distspin.radio.utility import sum_rate

SITES = "site,x,y\nA,0,0\nB,1000,0\nC,0,2000\nD,127000,0\nE,127000,900\n"
ON_A_MAST_DB = 20 - 70 + 95
MIXED = "x1,y1,x2,y2,frequency,channel_width\n" + "".join(
    f"{x},{y},{x + 12},{y + 5},{mhz},{width}\n"
    for x, y, mhz, width in [
        (0, 0, 5180, 20),
        (20, 9, 5210, 80),
        (3, 15, 5190, 40),
        (-9, 4, 5200, 30),
        (8, -9, 5230, 40),
    ]
)


@pytest.fixture
def read(tmp_path):
    return Reader(tmp_path)


@pytest.mark.parametrize(
    ("column", "one", "other", "keys", "share"),
    [
        ("channel", 36, 40, {"channel_width_mhz": 40}, 0.5 + 0.5 * 10**-2.5),
        ("channel,channel_width", "36,40", "40,40", {}, 0.5 + 0.5 * 10**-2.5),
        ("channel", 1, 3, {"channel_width_mhz": 20, "frequency_mhz": 2437}, 0.5 + 0.5 * 10**-2.5),
        ("frequency", 5180, 5200, {}, 10**-2.5),
        ("frequency", 5180, 5200, {"adjacent_channel_loss_db": 40}, 1e-4),
        ("frequency", 5180, 5220, {}, 0),
        ("channel", 36, 40, {}, 0),
        ("channel", 1, 2, {"channel_width_mhz": 40}, 0),
        ("channel", 36, 40, {"channel_width_mhz": 40, "frequency_mhz": 24_000}, 0),
        ("channel,frequency", "a,5180", "a,", {}, 1),
    ],
)
def test_two_channels_on_a_mast(read, column, one, other, keys, share):
    network = read(f"left,right,{column}\nA,B,{one}\nA,C,{other}", sites=SITES, noise_dbm=-95, **keys)
    assert len(network.pairs) == bool(share)
    assert network.inr.max(initial=0) == pytest.approx(share * 10 ** (ON_A_MAST_DB / 10), rel=1e-6)


def test_a_wide_link_far_away_joins_no_channels(read):
    links = "left,right,frequency,channel_width\nA,B,5180,20\nA,C,5240,20\nD,E,5210,80"
    network = read(links, sites=SITES)
    assert network.pairs.tolist() == [[0, 2], [1, 2]] and network.inr.max() < 10
    assert len(set(site_channels(network.sites))) == 6
    groups = site_channels(read(links.replace("D,E", "A,E"), sites=SITES).sites)
    assert groups[0] == groups[2] == groups[4] and len(set(groups)) == 4


@pytest.mark.parametrize("seed", range(3))
def test_gains_agree_with_a_sum_over_each_megahertz(read, seed):
    rng = np.random.default_rng(seed)
    ends = [rng.choice(list("ABC"), 2, replace=False) for _ in range(8)]
    centres, widths = 5100 + 10 * rng.permutation(20)[:8], rng.choice([10, 20, 40, 80], 8)
    keys = {"sites": SITES, "antenna": "omni", "reference_loss_db": 47}
    rows = (f"{a},{b},{mhz},{width}" for (a, b), mhz, width in zip(ends, centres, widths, strict=True))
    network = read("\n".join(["left,right,frequency,channel_width", *rows]), **keys)

    place, off = {"A": (0, 0), "B": (1000, 0), "C": (0, 2000)}, np.abs(np.arange(4900.5, 5500) - centres[:, None])
    band, shoulders = off < widths[:, None] / 2, (off > widths[:, None] / 2) & (off < 1.5 * widths[:, None])
    expected = np.zeros((16, 16))
    for sender, receiver in itertools.permutations(range(16), 2):
        (k, here), (m, there) = ((end // 2, ends[end // 2][end % 2]) for end in (sender, receiver))
        shared_mhz, loss_db = (band[k] & band[m]).sum(), 70
        if here == there:
            shared_mhz += 10**-2.5 * ((band[k] & shoulders[m]).sum() + (shoulders[k] & band[m]).sum()) / 2
        else:
            loss_db = 47 + 20 * math.log10(math.dist(place[here], place[there]))
        noise_mw = 10**-9.5 * widths[m] / 20
        expected[sender, receiver] = 10 ** ((20 - loss_db) / 10) * shared_mhz / widths[k] / noise_mw
    np.testing.assert_allclose(matrix_of_network(network), expected, rtol=1e-6)


def test_a_links_width_sets_its_noise_and_its_rate(tmp_path):
    table = written(tmp_path, "t.csv", "x1,y1,x2,y2,channel,channel_width\n0,0,100,0,a,20\n0,50,100,50,b,80")
    result = distspin.run(table, {"data.fading": "none", "data.frames": 20, "protocol.utility": "sum-rate"})
    snr = 10 ** ((75 - 60) / 10)
    mbps = [2 * 20 * math.log2(1 + snr), 2 * 80 * math.log2(1 + snr / 4)]
    assert result.tables["rates"]["mean_mbps"] == pytest.approx(mbps, rel=1e-5)
    assert result.utility == pytest.approx(sum(mbps) / 80, rel=1e-6)


def test_the_key_sets_the_noise_and_the_bandwidth_unless_they_are_given(read, tmp_path):
    table = "x1,y1,x2,y2\n0,0,100,0"
    assert db(read(table, channel_width_mhz=80).snr) == pytest.approx(15 - db(4))
    assert db(read(table, channel_width_mhz=80, noise_dbm=-90).snr) == pytest.approx(10)
    assert db(read("x1,y1,x2,y2,channel_width\n0,0,100,0,80", noise_dbm=-90).snr) == pytest.approx(10)
    scenario = distspin.load_scenario(written(tmp_path, "t.csv", table), {"network.channel_width_mhz": 80})
    assert scenario.data.bandwidth_mhz == 80
    assert distspin.load_scenario(scenario, {"network.channel_width_mhz": 40}).data.bandwidth_mhz == 40
    assert distspin.load_scenario(scenario, {"data.bandwidth_mhz": 72}).data.bandwidth_mhz == 72


def test_frames_means_utilities_and_agents_agree_on_mixed_widths(read, tmp_path):
    save_network(read(MIXED), tmp_path / "network.npz")
    network, spins = load_network(tmp_path / "network.npz"), np.array([0, 1, 1, 0, 1])
    widths, modem = np.array([20, 80, 40, 30, 40]), Modem(3, 2)
    played = np.concatenate(
        [batch[0] for batch in RateModel().play(network, [spins], 20_000, 10, stream(1, "x"))], axis=1
    )
    exact = MeanRates(network, spins, 10).mbps()
    assert played.mean(axis=1) == pytest.approx(exact, rel=0.03)
    assert SampledMeanRates(network, spins, 10, 1).mbps() == pytest.approx(exact, rel=0.06)

    utility = modem.utility(sum_rate)
    by_link = np.minimum(np.log2(1 + network.sinr(spins) / 10**0.3), 2).sum(axis=1) * widths / 80
    assert network.link_utilities(spins, utility) == pytest.approx(by_link)
    disturbance = network.agents.disturbance(network.agents.received_inr(spins))
    assert network.agents.score(utility, disturbance) == pytest.approx(by_link)
    assert [network.measurement(link).score(utility, disturbance[link]) for link in range(5)] == pytest.approx(by_link)
    without_widest = network.subset(widths < 80)
    assert without_widest.cells.rate_share == pytest.approx(widths[widths < 80] / 80)


def test_the_optimum_and_the_tree_weigh_links_by_their_width(tmp_path):
    network = distspin.network(written(tmp_path, "t.csv", MIXED), {"protocol.utility": "sum-rate", "data.frames": 20})
    methods = distspin.compare(network, methods=["optimal", "mst-dp", "distributed"]).methods
    assert methods["optimal"]["utility"] == pytest.approx(
        max(map(network.utility, itertools.product((0, 1), repeat=5)))
    )
    assert methods["distributed"]["spins"] == methods["mst-dp"]["spins"]


def test_terragraph_has_its_modems_cap_and_noise_figure(tmp_path):
    topology = {
        "sites": [
            {"name": name, "location": {"latitude": 47, "longitude": 8 + n / 1000}} for n, name in enumerate("AB")
        ],
        "nodes": [{"name": "a", "site_name": "A"}, {"name": "b", "site_name": "B"}],
        "links": [{"name": "ab", "a_node_name": "a", "z_node_name": "b", "link_type": 1}],
    }
    file = written(tmp_path, "topology.conf", json.dumps(topology))
    assert distspin.check(file).assumed["noise_dbm"] == -81 + 7
    assert distspin.run(file, {"data.fading": "none", "data.frames": 20}).rates["mean_mbps"] == pytest.approx(2 * 4620)
    assert distspin.load_scenario(file, {"data.max_bps_hz": 5}).data.max_bps_hz == 5


@pytest.mark.parametrize(
    "keys", [{"name": "refined", "discovery": "beacon"}, {"name": "central-compact", "utility": "sum-rate"}]
)
def test_a_protocol_that_needs_the_widths_of_others_is_refused(tmp_path, keys):
    with pytest.raises(distspin.InputError, match="width"):
        distspin.run(written(tmp_path, "t.csv", MIXED), {"protocol": keys})


def test_the_site_rule_joins_bands_that_overlap(read):
    network = read("left,right,frequency,channel_width\nA,B,5180,40\nC,A,5200,40", sites=SITES)
    first, second = site_rule(network, 1)
    assert first != second  # A is the left end of one link and the right end of the other.
