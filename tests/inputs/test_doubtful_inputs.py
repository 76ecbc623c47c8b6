"""Files that could be read in a wrong way without anyone noticing, or refused for no reason."""

import io
import json
import tomllib

import numpy as np
import openpyxl
import pandas
import pytest
from input_files import Reader, assert_same_gains, network_of, written

import distspin
from distspin.errors import InputError

XY = "link,x1,y1,x2,y2"
LINKS = "left,right\nA,B\nA,C\n"
SITES = "site,x,y\nA,0,0\nB,1000,0\nC,0,2000\n"
DBM = np.array([[0, -60, -85, -70], [-62, 0, -80, -90], [-86, -81, 0, -61], [-71, -91, -63, 0]])


@pytest.fixture
def read(tmp_path):
    return Reader(tmp_path)


def two_links(header, one, other):
    return f"{XY},{header}\na,0,0,100,0,{one}\nb,0,50,100,50,{other}"


def line(coordinates, more=""):
    return f"<Placemark><LineString>{more}<coordinates>{coordinates}</coordinates></LineString></Placemark>"


def test_a_topology_has_its_bandwidth_in_a_scenario_too(tmp_path):
    topology = {
        "sites": [{"name": n, "location": {"latitude": 47, "longitude": x}} for n, x in (("A", 8), ("B", 8.001))],
        "nodes": [{"name": n, "site_name": n} for n in "AB"],
        "links": [{"name": "ab", "a_node_name": "A", "z_node_name": "B", "link_type": 1}],
    }
    file = written(tmp_path, "t.json", json.dumps(topology))
    scenario = {"network": {"kind": "sites", "links": str(file)}}
    assert distspin.check(scenario).bandwidth_mhz == distspin.check(file).bandwidth_mhz == 2160
    assert distspin.check(scenario, {"data.bandwidth_mhz": 10}).bandwidth_mhz == 10


def test_ends_of_one_name_are_not_taken_to_stand_alone(read):
    table = f"{XY},Node A,Node B\nab,0,0,1000,0,A,B\nac,2,0,0,2000,A,C"
    assert read(table).sites is not None and read.noted("'A' each name several places")
    assert read(table.replace("A,C", "D,C")).sites is None


@pytest.mark.parametrize(
    ("link_type", "links"),
    [("fiber", 1), ("Fibre optic", 1), ("ethernet_cable", 1), ("TUN", 1), ("airFiber", 2), ("Air Fiber", 2)],
)
@pytest.mark.parametrize("kind", ["positions", "sites"])
def test_wired_links_are_left_out(read, kind, link_type, links):
    assert len(read(two_links("type", "wireless", link_type), kind=kind)) == links


@pytest.mark.parametrize(
    ("header", "one", "other", "words"),
    [
        ("type", "5 GHz", "60 GHz", "'5 GHz', '60 GHz' all count as radio links"),
        ("freq,width", "5180,80", "5220,80", "ignored 'width'"),
        ("channel", "36", "36/80", "'36', '36/80' count as not interfering"),
        ("channel", "5180", "5185", "'5180', '5185' count as not interfering"),
        ("power", "-60", "-62", "looks like that received"),
    ],
)
def test_doubtful_columns_are_pointed_out(read, header, one, other, words):
    read(two_links(header, one, other))
    assert read.noted(words)


def test_a_channel_may_have_a_prefix(read):
    assert len(read(two_links("channel", "36", "Ch 36")).pairs) == 1
    assert not len(read(two_links("channel", "36", "ch40")).pairs) and not read.notes


def test_a_bad_setting_says_how_to_ignore_its_column(read):
    table = two_links("frequency", "5150-5250", "5150-5250")
    with pytest.raises(InputError, match=r'line 2: .*network.columns.frequency_mhz = ""'):
        read(table)
    assert len(read(table, columns={"frequency_mhz": ""})) == 2


def test_two_default_widths_are_not_written_as_one(tmp_path):
    distspin.check(written(tmp_path, "t.csv", two_links("frequency", 5180, 60480)), write=tmp_path / "s.toml")
    lines = [text.removeprefix("# ") for text in (tmp_path / "s.toml").read_text().splitlines() if " = " in text]
    keys = tomllib.loads("\n".join(lines))
    assert "noise_dbm" in keys and "channel_width_mhz" not in keys


def test_what_a_site_cannot_keep_is_pointed_out(read):
    read(f"{XY},height_a,height_b\na,0,0,10,0,300,10\nc,0,0,0,10,10,NA")
    assert read.noted("ends at 1 site differ in height") and read.noted("1 site with no height")
    read(LINKS, sites=SITES.replace("1000", "0"))
    assert read.noted("such as 'A', 'B'")
    read("Site A,Site B,Radio A,Radio B\nA,B,ap,b\nA,C,ap,c", sites=SITES)
    assert read.noted("ignored 'Radio A', 'Radio B'")


def test_sites_with_no_name_are_skipped(read):
    assert_same_gains(read(LINKS, sites=SITES), read(LINKS, sites=SITES + ",5,5"))
    assert read.noted("1 row with a blank site")


def test_sites_alone_point_to_the_links_beside_them(tmp_path, cli):
    written(tmp_path, "town_links.csv", LINKS)
    with pytest.raises(InputError, match=r"the override \{'network.links': 'town_links.csv'\}"):
        network_of(written(tmp_path, "town_sites.csv", SITES))
    assert "--set network.links=town_links.csv" in cli("check", "town_sites.csv").err


def test_degrees_with_hyphens(read):
    head = "a_lat,a_lon,z_lat,z_lon\n"
    assert_same_gains(read(head + "47-30-00.0 N,8-15-00 W,47-30-36 N,8-15-00 W"), read(head + "47.5,-8.25,47.51,-8.25"))
    with pytest.raises(InputError, match="not a number"):
        read(head + "47-30,8,47,8")


def test_nested_properties_are_columns(read):
    geometry = {"type": "LineString", "coordinates": [[8, 47], [8.01, 47]]}
    text = json.dumps({"type": "Feature", "geometry": geometry, "properties": {"tags": {"frequency": 2437}}})
    read(text)
    assert read.noted("ignored 'tags.frequency'")
    assert read(text, columns={"frequency_mhz": "tags.frequency"}).sites.channel_ids == ("2437 MHz",)


def test_kml_folders_height_modes_and_prefixes(read):
    folders = {
        "Active": line("8,47,500 8.01,47,500", "<altitudeMode>absolute</altitudeMode><gx:drawOrder/>"),
        "Planned": line("8,47.1,9 8,47.11,9", "<altitudeMode>relativeToGround</altitudeMode>"),
        "Fiber": line("8,47 8,47.1"),
    }
    body = "".join(f"<Folder><name>{name}</name>{lines}</Folder>" for name, lines in folders.items())
    assert len(read(f"<kml>{body}</kml>")) == 2
    assert read.noted("'Active', 'Planned'") and read.noted("above the sea")


def test_a_second_sheet_with_the_same_columns_is_named(read):
    book, stream = openpyxl.Workbook(), io.BytesIO()
    for sheet in (book.active, book.create_sheet("June")):
        for row in (["tx", "rx", "rssi"], ["A", "B", -60], ["B", "A", -60]):
            sheet.append(row)
    book.save(stream)
    read(stream.getvalue())
    assert read.noted("and not 'June'")


@pytest.mark.parametrize("names", ["abcd", "0123", "1234"])
@pytest.mark.parametrize("without", ["index", "header"])
def test_a_matrix_with_names_on_one_side(read, names, without):
    network = read(pandas.DataFrame(DBM, list(names), list(names)).to_csv(**{without: False}))
    assert network.ids == ("{}-{}".format(*names), "{2}-{3}".format(*names))
    assert_same_gains(network, network_of(DBM))


def test_a_frame_that_names_only_its_rows():
    network = network_of(pandas.DataFrame(DBM, list("abcd")))
    assert network.ids == ("a-b", "c-d")
    assert_same_gains(network, network_of(DBM))


def test_positions_beside_a_matrix_are_no_rival(read):
    stream = io.BytesIO()
    np.savez(stream, positions=np.ones((4, 2)), rssi=DBM)
    assert_same_gains(read(stream.getvalue()), network_of(DBM))


def test_a_list_that_starts_with_times_says_how_to_number_its_columns(read):
    rows = "\n".join(f"{1000 + time} {1 + time % 2} {2 - time % 2} -60" for time in range(6))
    with pytest.raises(InputError, match=r"tx=2, rx=3, rssi_dbm=4"):
        read(rows)
    assert read(rows, columns={"tx": 2, "rx": 3, "rssi_dbm": 4}).ids == ("1-2",)
