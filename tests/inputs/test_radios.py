"""The names, slots, pins and hubs of radios, in networks with and without sites."""

import json

import numpy as np
import pytest
from helpers import ROOT, drop
from input_files import Reader, assert_same_gains
from site_tables import cell_network

from distspin import InputError
from distspin.inputs.networks.archive import load_network, save_network
from distspin.radio.propagation.site_gains import sites_network

SITES = "site,x,y\nA,0,0\nB,1000,0\nC,0,2000\nD,500,500\n"
RADIOS = "radio,site,slot,pinned\nap,A,,\nb,B,odd,no\nc,C,,\nd,D,,Yes\ne,A,,FALSE\n"
LINKS = "link,left,right\nab,ap,b\nac,c,ap\nde,d,e\n"
RSSI = "tx,rx,rssi_dbm\n" + "".join(f"{a},{b},-60\n{b},{a},-61\n" for a, b in (("ap", "b"), ("ap", "c"), ("d", "e")))
MEASURED_LINKS = "link,left,right,right_slot,left_pinned\nab,ap,b,odd,no\nac,c,ap,,\nde,d,e,,true\n"


@pytest.fixture
def read(tmp_path):
    return Reader(tmp_path)


def described(network):
    arrays = network.radio_slots_today, network.pinned_radios, network.hub_radios
    return list(zip(network.radio_ids, *(array.tolist() for array in arrays), strict=True))


@pytest.mark.parametrize("pin_hubs", [False, True])
@pytest.mark.parametrize("measured", [False, True])
def test_radios_keep_their_facts_in_a_subset_and_in_the_archive(read, tmp_path, measured, pin_hubs):
    if measured:
        network = read(RSSI, links=MEASURED_LINKS, pin_hubs=pin_hubs)
    else:
        network = read(LINKS, sites=SITES, radios=RADIOS, pin_hubs=pin_hubs)
    star = [("ap", 1, pin_hubs, True), ("b", 0, False, False), ("c", 0, False, False)]
    lone = [("d", -1, True, False), ("e", -1, False, False)]
    assert described(network) == star + lone and read.noted("2 radios of 5 have no slot")
    assert described(network.subset(np.array([False, False, True]))) == lone
    save_network(network, tmp_path / "network.npz")
    assert described(load_network(tmp_path / "network.npz")) == star + lone
    with np.load(tmp_path / "network.npz") as stored:
        arrays = dict(stored)
    assert arrays["format"] == 3
    name = "radios.pinned" if measured else "sites.pinned"
    np.savez(tmp_path / "network.npz", **arrays | {name: arrays[name][1:]})
    with pytest.raises(InputError, match="cannot read the saved network"):
        load_network(tmp_path / "network.npz")


def test_a_drop_knows_nothing_of_its_radios():
    network = drop(3)
    assert network.radio_ids is None and network.radio_macs is None
    assert network.radio_slots_today.tolist() == [-1] * 2 * len(network)
    assert not network.pinned_radios.any() and not network.hub_radios.any()


@pytest.mark.parametrize("seed", range(5))
def test_hubs_have_the_most_links_of_their_cell(seed):
    network = cell_network(seed)[0]
    hubs = []
    for cell in range(len(network.cells)):
        ends = network.cells.radios[network.cells.members(cell)].ravel().tolist()
        hubs += [radio for radio in set(ends) if ends.count(radio) == max(2, *map(ends.count, ends))]
    assert np.flatnonzero(network.hub_radios).tolist() == sorted(hubs)


def test_any_row_pins_a_radio_and_other_words_are_refused(read):
    links = "left,right,left_pinned\nap,b,no\nap,c,yes\n"
    assert read(RSSI, links=links).pinned_radios.tolist() == [True, False, False]
    with pytest.raises(InputError, match=r"line 3: left_pinned is 'maybe'. Write true or yes"):
        read(RSSI, links=links.replace("yes", "maybe"))
    with pytest.raises(InputError, match="send at once"):
        read(RSSI, links="left,right,right_slot\nap,b,1\nap,c,2\n")
    assert not read(RSSI, pin_hubs=True).pinned_radios.any() and read.noted("pins nothing")


def test_a_topology_keeps_its_mac_addresses(read, tmp_path):
    topology = {
        "sites": [
            {"name": name, "location": {"latitude": 47, "longitude": 8 + n / 1000}} for n, name in enumerate("AB")
        ],
        "nodes": [{"name": "a", "site_name": "A", "wlan_mac_addrs": ["0A:01"]}, {"name": "b", "site_name": "B"}],
        "links": [{"name": "ab", "a_node_name": "a", "z_node_name": "b", "link_type": 1}],
    }
    save_network(read(json.dumps(topology)), tmp_path / "network.npz")
    assert load_network(tmp_path / "network.npz").radio_macs == ("0a:01", "")


def test_networks_of_format_3_still_open():
    """Never regenerate these files. A new format gets a new folder."""
    sites, measured, topology = (
        load_network(ROOT / "tests" / "data" / "format-3" / f"{name}.npz") for name in ("sites", "measured", "topology")
    )
    assert described(measured)[::3] == [("ap", 1, False, True), ("d", -1, True, False)]
    assert topology.radio_macs == ("02:00:00:00:00:01", "")
    assert sites.pinned_radios.tolist() == [True] * 2 + [False] * 6
    assert sites.cells.rate_share.tolist() == [0.25, 1, 0.25, 0.5]
    # The stored facts about the sites give the stored gains again.
    assert_same_gains(sites_network(sites.sites, sites.propagation, 1), sites, 1e-6)
