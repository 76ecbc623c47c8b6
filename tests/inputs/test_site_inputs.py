"""Tables of sites, radios and links, and tables of positions with antennas and channels."""

import json
import math

import numpy as np
import pytest
from helpers import ROOT, shared
from input_files import Reader, assert_same_gains, db, network_of

from distspin import InputError
from distspin.inputs.networks.archive import load_network, save_network

SITES = "site,x,y\nA,0,0\nB,1000,0\nC,0,2000\n"
LINKS = "link,left,right\nab,A,B\nac,A,C\n"
RADIOS = "radio,site,antenna,azimuth_deg,channel,slot\nap,A,sector,45,1,\nb,B,dish,,,odd\nc,C,dish,,,\n"
STAR = "link,left,right\nab,ap,b\nac,c,ap\n"
XY = "link,x1,y1,x2,y2"


@pytest.fixture
def read(tmp_path):
    return Reader(tmp_path)


def friis_db(metres, mhz):
    return 20 * math.log10(metres / 1000) + 20 * math.log10(mhz) + 32.4478


def test_town_has_its_expected_snrs_and_assumes_nothing():
    town, notes = ROOT / "tests" / "data" / "town", []
    network, expected = network_of(town, notes), json.loads((town / "expected.json").read_text())
    assert len(network.cells) == expected["cells"] and notes == []
    np.testing.assert_allclose(db(network.snr), [expected["snr_db"][link] for link in network.ids], atol=1e-4)


def test_the_link_budget_follows_frequency_absorption_and_height(read):
    sites = "site,x,y,height (ft)\nA,0,0,0\nB,300,0,1312.336\nC,0,2000,\n"
    network = read(LINKS, sites=sites, frequency_mhz=24_000, absorption_db_per_km=2, gain_dbi=30, height_m=0)
    budget = [20 + 60 - friis_db(metres, 24_000) - metres / 500 + 95 for metres in (500, 2000)]
    assert db(network.snr[:, 0]) == pytest.approx(budget, abs=1e-3)
    assert db(network.inr.max()) == pytest.approx(20 - 70 + 95)
    assert network.sites.radio_ids == ("A>B", "B>A", "A>C", "C>A") and read.noted("assumed dish antennas, 20 dBm")


def test_blanks_follow_the_cell(read):
    sites = read(STAR, sites=SITES, radios=RADIOS).sites
    assert sites.slot.tolist() == [1, 0, 0] and sites.channel_ids == ("1",)
    assert sites.azimuth_deg.tolist() == pytest.approx([45, 270, 180])


@pytest.mark.parametrize(
    ("sites", "links"),
    [
        ("name,longitude,latitude\n{}", "tx_site,rx_site\nA,B\nB,A\nA,C\nC,A"),
        ("id,lng,lat\n{}", "source,target,type\nA,B,radio\nB,C,fiber\nA,C,radio\nA,A,radio"),
        ("Site Name;Lon;Lat\n{}", "Link;Site A;Site Z\nx;A;B\ny;A;C"),
        ("node,lon,lat\n{}\nspare,100,0", "from to\nA B\nA C\nA B"),
        (None, "Site A Latitude,Site A Longitude,Site B Latitude,Site B Longitude\n{}"),
        (None, "a_lat,a_lon,z_lat,z_lon\n{}"),
        (None, "site_0_lat,site_0_lon,site_1_lat,site_1_lon\n{}"),
    ],
)
def test_the_usual_names_give_one_network(read, sites, links):
    places = "A,8,47\nB,8.01,47\nC,8,47.02"
    clean = read(LINKS, sites=f"site,lon,lat\n{places}")
    tables = {"sites": sites.format(places.replace(",", ";" if ";" in sites else ","))} if sites else {}
    network = read(links.format("47,8,47,8.01\n47°0'0\"N,8 E,47:01:12N,8"), **tables)
    assert_same_gains(network, clean, 1e-3)
    assert db(network.snr[0, 0]) == pytest.approx(66 + 95 - friis_db(760.56, 5500), abs=0.01)


def test_links_may_use_the_id_or_the_name_of_a_site(read):
    sites = "id,name,x,y\n1,A,0,0\n2,B,1000,0\n3,C,0,2000\n"
    assert read("source,target\n1,2\n1,3", sites=sites).ids == ("1-2", "1-3")
    assert read("source,target\nA,B\nA,C", sites=sites).ids == ("A-B", "A-C")


def test_columns_maps_and_ignores_headers(read):
    sites, links = SITES.replace("site,x,y", "Mast,Ost (km),Nord"), "Von,Nach,Channel\nA,B,1\nA,C,2"
    mapping = {"site": "mast", "x": "Ost (km)", "y": "Nord", "left": "Von", "right": "Nach", "channel": ""}
    network = read(links, sites=sites.replace("1000", "1"), columns=mapping)
    assert_same_gains(network, read(LINKS, sites=SITES))
    for slip, words in (({"azimut": "x"}, "Did you mean 'azimuth_deg'"), ({"slot": "Pol"}, "has a column 'Pol'")):
        with pytest.raises(InputError, match=words):
            read(LINKS, sites=SITES, columns=slip)


def test_each_way_of_a_link_speaks_for_its_sender(read):
    network = read("tx_site,rx_site,tx_power\nA,B,10\nB,A,17", sites=SITES)
    assert network.sites.power_dbm.tolist() == [10, 17] and read.noted("line 2 and line 3")
    assert len(read("left,right,channel\nA,B,1\nB,A,2", sites=SITES)) == 2


@pytest.mark.parametrize(
    ("header", "one", "other", "keys", "interfere"),
    [
        ("frequency", 5180, 60480, {}, False),
        ("Freq (GHz)", 5.18, 5.2, {}, False),
        ("freq", "5.18 GHz", 5180, {}, True),
        ("freq", 5180, 5190, {}, True),
        ("freq", 5180, 5200, {"channel_width_mhz": 40}, True),
        ("frequency_hz", 58.32e9, 60.48e9, {}, False),
        ("channel", 36, 40, {}, False),
        ("channel", "06", "6.0", {}, True),
    ],
)
def test_which_positions_interfere(read, header, one, other, keys, interfere):
    assert len(read(f"{XY},{header}\na,0,0,100,0,{one}\nb,0,50,100,50,{other}", **keys).pairs) == interfere


def test_the_loss_follows_each_links_frequency_unless_a_key_gives_it(read):
    table = f"{XY},frequency\na,0,0,1,0,5180\nb,0,50,1,50,60480"
    assert db(read(table).snr[:, 0]) == pytest.approx([115 - friis_db(1, mhz) for mhz in (5180, 60480)], abs=1e-3)
    assert db(read(table, reference_loss_db=45).snr[:, 0]) == pytest.approx([70, 70]) and read.noted("every frequency")


def test_positions_take_antennas_and_azimuths(read):
    omni = read(f"{XY}\na,0,0,0,100").snr
    turned = read(f"{XY},antenna_a,azimuth_a,beamwidth_a\na,0,0,0,100,sector,30,60", kind="positions").snr
    assert db(turned / omni) == pytest.approx(16 - 3, abs=1e-3)
    assert (read(f"{XY},antenna\na,0,0,0,100,LiteBeam").snr == omni).all() and read.noted("ignored 'antenna'")


def test_powers_by_side_count_and_other_columns_are_named(read):
    network = read(f"{XY},power_a,power_b,EIRP,owner\na,0,0,100,0,0,3,1,x")
    assert db(network.snr[0]) == pytest.approx([-5, -2]) and read.noted("ignored 'EIRP', which")


def test_degrees_under_the_name_of_metres(read):
    table = "ID XStart YStart XEnd YEnd\na 5.10 52.10 5.13 52.115"
    with pytest.raises(InputError, match=r"look like degrees.*network.coordinates"):
        read(table)
    for kind in ("sites", "positions"):
        ends = read(table, coordinates="degrees", kind=kind).geometry.positions[0]
        assert math.dist(*ends) == pytest.approx(2648, abs=2)
    assert read.noted("For dishes with line of sight")
    assert len(read(table, coordinates="metres")) == 1


def test_a_position_listed_each_way_is_one_link(read):
    assert read(f"{XY}\nab,0,0,100,0\nba,100,0,0,0\nc,0,9,100,9").ids == ("ab", "c") and read.noted("'ba' (line 3)")


def test_a_link_that_nearly_retraces_another_is_pointed_out(read):
    assert len(read(f"{XY}\nab,0,0,900,0\nba,902,1,0,2")) == 2 and read.noted("'ab' and 'ba'")
    assert len(read(f"{XY}\nab,0,0,100,0\nba,102,1,0,2")) == 2 and not read.noted("same two spots")


def test_columns_that_only_sound_like_settings_are_left_alone(read):
    sites = "site,x,y,power,frequency\nBüro,0,0,48,monthly\nB,1000,0,12,\nC,0,2000,48,"
    network = read("left,right,gain\nBu\u0308ro,B,2\nBüro,C,3", sites=sites)
    assert read.noted("ignored 'power', 'frequency'") and read.noted("ignored 'gain'")
    assert_same_gains(network, read(LINKS, sites=SITES))


def test_ends_that_meet_are_a_site_unless_the_kind_says_otherwise(read):
    table = f"{XY}\nab,0,0,1000,0\nac,0,0,0,2000"
    assert_same_gains(read(table, antenna="dish"), read(LINKS, sites=SITES))
    assert read(table, kind="positions").sites is None and read.noted('network.kind = "sites"')
    apart = table.replace("ac,0,0", "ac,3,0")
    assert len(read(apart, kind="sites").sites.site_ids) == 4 and read.noted("network.site_radius_m")
    assert len(read(apart, site_radius_m=5).sites.site_ids) == 3


@pytest.mark.parametrize(
    ("header", "more", "keys", "snr_db"),
    [
        (XY, "", {}, 115 - 40 - 30 * math.log10(3000)),
        (XY, "", {"frequency_mhz": 900}, 115 - friis_db(1, 900) - 30 * math.log10(3000)),
        (XY + ",frequency", ",5180", {}, 115 - friis_db(1, 5180) - 30 * math.log10(3000)),
        (XY + ",gain_dbi,frequency_mhz", ",30,5500", {}, 175 - friis_db(3000, 5500)),
        (XY, "", {"gain_dbi": 30}, 175 - friis_db(3000, 5500)),
    ],
)
def test_one_more_link_on_a_mast_does_not_change_the_model(read, header, more, keys, snr_db):
    table = f"{header}\na,0,0,3000,0{more}\nb,3000,400,0,400{more}"
    two, three = read(table, **keys), read(f"{table}\nc,0,0,0,-900{more}", **keys)
    assert db(two.snr) == pytest.approx(snr_db, abs=1e-3) and len(three.sites.site_ids) == 5
    assert_same_gains(three.subset(np.array([True, True, False])), two, 1e-6)
    assert read.noted("dish antennas" if snr_db > 40 else "omni antennas")
    assert read.noted("that of free space" if snr_db > 40 else "an exponent of 3")


def test_links_between_named_sites_are_dishes(read):
    table = f"{XY},left_site,right_site\na,0,0,3000,0,mill,farm"
    assert db(read(table).snr) == pytest.approx(161 - friis_db(3000, 5500), abs=0.01)


def test_links_on_a_map_are_dishes_unless_the_scenario_says_otherwise(read):
    table = "lat1,lon1,lat2,lon2\n47,8,47,8.01"
    assert db(read(table).snr) == pytest.approx(161 - friis_db(760.56, 5500), abs=0.01)
    for keys in ({"kind": "positions"}, {"antenna": "omni"}):
        assert db(read(table, **keys).snr) == pytest.approx(75 - 30 * math.log10(760.56), abs=0.01)


@pytest.mark.parametrize("form", ["positions", "coordinates", "names"])
def test_azimuths_are_from_true_north(read, form):
    """Two links run due north, 223 km apart. Their meridians are 3.5 degrees from parallel on the map."""
    model = {"antenna": "dish", "gain_dbi": 38}
    if form == "names":
        header, rows = "left,right", ["A,B", "C,D"]
        model["sites"] = "site,lat,lon\nA,60,10\nB,60.05,10\nC,60,14\nD,60.05,14"
    else:
        header, rows = "lat1,lon1,lat2,lon2", ["60,10,60.05,10", "60,14,60.05,14"]
        model["kind"] = "positions" if form == "positions" else "sites"
    aimed = read("\n".join([header, *rows]), **model)
    given = read("\n".join([header + ",left_azimuth,right_azimuth", *(row + ",0,180" for row in rows)]), **model)
    assert db(given.snr) == pytest.approx(db(aimed.snr), abs=1e-3)
    assert given.sites.azimuth_deg.tolist() == [0, 180, 0, 180]
    assert (aimed.sites.azimuth_deg + 90) % 360 == pytest.approx([90, 270, 90, 270], abs=1e-3)


def test_a_radio_below_a_dish_is_off_its_axis(read):
    sites = "site,x,y,height_m\nA,0,0,100\nB,1000,0,100\nC,70,0,0\nD,70,500,0"
    network = read("left,right,antenna,gain_dbi\nA,B,dish,30\nC,D,omni,0", sites=sites)
    back_lobe_dbi = -3 - 5 * (30 - 7.7) / 20
    from_a_at_c = network.inr[0, 1, 1, 1]
    assert db(from_a_at_c) == pytest.approx(115 + back_lobe_dbi - friis_db(math.hypot(70, 100), 5500), abs=1e-3)


def test_a_measured_level_sets_the_signal_and_leaves_the_interference(read, tmp_path):
    sites, modelled_dbm = SITES + "D,0,-4000", [66 - friis_db(metres, 5500) for metres in (1000, 2000, 4000)]
    rows = ["left,right,right_power_dbm,Signal (dBm),left_rssi", "A,B,20,-60,", "A,C,17,,-70", "A,D,20,,"]
    plain = read("\n".join(rows), sites=sites, columns={"rssi_dbm": "", "left_rssi_dbm": ""})
    network = read("\n".join(rows), sites=sites)
    assert db(network.snr) - 95 == pytest.approx(np.array([[-60, -60], [-67, -70], [modelled_dbm[2]] * 2]), abs=1e-3)
    assert (network.inr == plain.inr).all()
    excess = modelled_dbm[0] + 60, modelled_dbm[1] + 67
    assert read.noted(f"2 links of 3. The model is {sum(excess) / 2:.1f} dB too strong in the median")
    assert read.noted(f"at worst {excess[1]:.1f} dB too strong, on 'A-C'")
    save_network(network.subset(np.array([False, True, True])), tmp_path / "network.npz")
    np.testing.assert_array_equal(load_network(tmp_path / "network.npz").sites.rssi_dbm, [[-67, -70], [np.nan] * 2])


def test_measured_levels_in_other_tables(read):
    each_way = read("tx_site,rx_site,rssi\nA,B,-60\nB,A,-63", sites=SITES)
    assert db(each_way.snr[0]) == pytest.approx([35, 32])
    assert db(read(f"{XY},rssi_dbm\na,0,0,9,0,-80", shadowing_db=8).snr) == pytest.approx(15)
    with pytest.raises(InputError, match=r'line 2: rssi_dbm is 45, outside.*network.columns.rssi_dbm = ""'):
        read("left,right,rssi\nA,B,45", sites=SITES)


@pytest.mark.slow
def test_nycmesh_runs_directly_as_sites():
    assert len(network_of(shared("nycmesh/links.csv")).sites.site_ids) == 829


@pytest.mark.parametrize(
    ("links", "keys", "words"),
    [
        (LINKS + "ad,a,C", {}, r"data, line 4: there is no site 'a' in sites.csv. Did you mean 'A'\?"),
        (LINKS, {"sites": SITES + "B,5,5"}, "sites.csv, line 5: the site 'B' is on line 3 too"),
        (LINKS, {"sites": "site,x,north_m2\nA,0,0"}, "sites.csv, line 1: .* has no column y.*network.columns.y"),
        (LINKS, {"frequency_mhz": 900, "reference_loss_db": 40}, "Remove one"),
        (STAR, {"radios": RADIOS.replace("c,C", "c,D")}, "radios.csv, line 4: there is no site 'D'"),
        (STAR, {"radios": RADIOS.replace("45", "")}, "radios.csv, line 2: the sector 'ap' serves 2 links"),
        (STAR, {"radios": RADIOS.replace(",,odd", ",2,odd")}, "radios.csv, line 3: .* differ in channel"),
        (STAR, {"radios": RADIOS.replace("1,\n", "1,A\n")}, "radios.csv, line 3: .* send at once"),
        (STAR, {"radios": RADIOS.replace("odd", "0")}, "radios.csv, line 3: slot is '0'. Write 1 or 2"),
        (STAR, {"radios": RADIOS.replace("sector", "yagi")}, "radios.csv, line 2: antenna is 'yagi'"),
        (STAR + "bc,b,c", {"radios": RADIOS}, "data: the links .* odd cycle through the radios"),
        (STAR + "x,b,b", {"radios": RADIOS}, "data, line 4: link 'x' has one radio at both ends"),
        ("left,right,freq\nA,B,0", {}, "data, line 2: frequency_mhz is '0'"),
    ],
)
def test_what_cannot_be_is_refused(read, links, keys, words):
    with pytest.raises(InputError, match=words):
        read(links, **{"sites": SITES} | keys)
