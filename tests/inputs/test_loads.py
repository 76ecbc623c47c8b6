"""The loads that a table of links offers."""

import json

import networkx
import numpy as np
import pandas
import pytest
from input_files import Reader, assert_same_gains, network_of, written

import distspin
from distspin.errors import InputError
from distspin.inputs.networks.archive import load_network, save_network
from distspin.inputs.networks.build import build_network
from distspin.views.check import print_check

NAN = np.nan
TRAFFIC = {"traffic.load_mbps": 2}
XY = "link,left_x,left_y,right_x,right_y"
GAINS = "tx,rx,rssi_dbm\n" + "".join(f"{a},{b},-60\n{b},{a},-60\n" for a, b in ("AB", "CD", "CB", "EF"))
SITES = "site,x,y\nA,0,0\nB,500,0\nC,0,900\nD,500,900\nE,0,2000\nF,500,2000\n"


@pytest.fixture
def read(tmp_path):
    return Reader(tmp_path)


def table(headers, *rows):
    """Return a table of positions with one link for each of `rows`, which are its fields under `headers`."""
    return f"{XY},{headers}\n" + "".join(f"l{n},0,{50 * n},20,{50 * n},{row}\n" for n, row in enumerate(rows))


def assert_loads(network, expected):
    """`expected` has the total, the downlink and the uplink of each link, by its id."""
    loads = network.loads
    assert network.ids == tuple(expected)
    found = np.column_stack([loads.total_mbps, loads.downlink_mbps, loads.uplink_mbps])
    np.testing.assert_allclose(found, list(expected.values()))


THREE = table("load_mbps,downlink_mbps,uplink_mbps", "10,,", "n/a,0,1.5", ",,", "8,6,")
THREE_LOADS = {"l0": (10, NAN, NAN), "l1": (NAN, 0, 1.5), "l2": (NAN, NAN, NAN), "l3": (8, 6, NAN)}


@pytest.mark.parametrize("keys", [{}, {"kind": "sites"}, {"antenna": "dish", "kind": "positions"}])
def test_links_by_position_have_loads_and_the_same_gains(read, keys):
    assert_loads(read(THREE, **keys), THREE_LOADS)
    plain = read(table("owner", *"abcd"), **keys)
    assert plain.loads is None
    assert_same_gains(read(THREE, **keys), plain)


def test_sparse_gains_and_dataframes_keep_loads(tmp_path):
    frame = pandas.read_csv(written(tmp_path, "links.csv", THREE))
    keys = {"network.storage": "sparse", "protocol.neighbor_threshold_db": 0}
    assert_loads(build_network(distspin.load_scenario(frame, keys)), THREE_LOADS)


@pytest.mark.parametrize("other", [{"gains": GAINS}, {"sites": SITES}])
def test_loads_stay_with_their_links_when_rows_are_merged(read, other):
    rows = "E,F,,,\nA,B,1,,\nE,F,,5,6\nC,D,,,\nD,C,3,,\nB,A,1,,\n"
    network = read("left,right,load_mbps,downlink_mbps,uplink_mbps\n" + rows, **other)
    assert_loads(network, {"E-F": (NAN, 5, 6), "A-B": (1, NAN, NAN), "C-D": (3, NAN, NAN)})
    assert read.noted("not the sum of both")


def test_rows_that_are_left_out_take_their_loads_with_them(read):
    links = "left,right,link_type,load_mbps\nA,C,fiber,lots\nA,A,radio,-1\nC,D,radio,7\nA,B,radio,2\n"
    assert_loads(read(links, sites=SITES), {"C-D": (7, NAN, NAN), "A-B": (2, NAN, NAN)})


@pytest.mark.parametrize("rows", ["A,B,4,\nB,A,5,\n", "A,B,4,\nA,B,5,\n", "A,B,,\nB,A,,5\n", "A,B,,4\nB,A,,5\n"])
def test_rows_of_one_link_must_agree(tmp_path, rows):
    links = written(tmp_path, "links.csv", "left,right,load_mbps,downlink_mbps\n" + rows)
    with pytest.raises(InputError, match=r"links.csv, line 3: this repeats the link of line 2 with another"):
        distspin.check(links, {"network.gains": str(written(tmp_path, "gains.csv", GAINS))} | TRAFFIC)


def test_the_downlink_of_a_cell_is_sent_by_its_hub_on_either_side(read):
    network = read("left,right,downlink_mbps\nA,B,1\nC,B,2\nF,E,3\n", gains=GAINS)
    senders = network.cells.radios[np.arange(3), network.cells.downlink]
    assert [network.radio_ids[radio] for radio in senders] == ["B", "B", "F"]
    assert network.loads.downlink_mbps.tolist() == [1, 2, 3]


def test_the_lines_of_maps_have_loads(read):
    lines = {"a": ([[8, 47], [8.01, 47]], {"DL load (kbps)": 1500}), "b": ([[8, 47.1], [8.01, 47.1]], {"load_mbps": 0})}
    features, placemarks = [], ""
    for name, (ends, loads) in lines.items():
        geometry = {"type": "LineString", "coordinates": ends}
        features.append({"type": "Feature", "properties": {"name": name} | loads, "geometry": geometry})
        data = "".join(f'<Data name="{key}"><value>{value}</value></Data>' for key, value in loads.items())
        line = f"<LineString><coordinates>{' '.join(f'{lon},{lat}' for lon, lat in ends)}</coordinates></LineString>"
        placemarks += f"<Placemark><name>{name}</name><ExtendedData>{data}</ExtendedData>{line}</Placemark>"
    for content in (json.dumps({"type": "FeatureCollection", "features": features}), f"<kml>{placemarks}</kml>"):
        assert_loads(read(content), {"a": (NAN, 1.5, NAN), "b": (0, NAN, NAN)})


@pytest.mark.parametrize(("kind", "link"), [(networkx.Graph, "A-B"), (networkx.DiGraph, "B-A")])
def test_a_graph_that_may_swap_the_ends_says_so(kind, link):
    graph, notes = kind(), []
    graph.add_nodes_from([("A", {"pos": (0, 0)}), ("B", {"pos": (500, 0)})])
    graph.add_edge("B", "A", downlink_mbps=9)
    assert_loads(network_of(graph, notes), {link: (NAN, 9, NAN)})
    assert any("added to the graph first" in note for note in notes) == (kind is networkx.Graph)


def test_loads_outside_a_table_of_links_are_pointed_out(read):
    assert read("tx,rx,rssi_dbm,uplink_mbps\nA,B,-60,1\nB,A,-60,1\n").loads is None
    assert read.noted("ignored 'uplink_mbps', which may matter")


@pytest.mark.parametrize(
    ("header", "field", "expected"),
    [
        ("Load (Mbit/s)", "3", (3, NAN, NAN)),
        ("LOAD_MBPS", "3 Mbps", (3, NAN, NAN)),
        ("offeredMbps", "1.234", (1.234, NAN, NAN)),
        ("Traffic Mb/s", "500 kbit/s", (0.5, NAN, NAN)),
        ("traffic_kbps", '"1,234.5"', (1.2345, NAN, NAN)),
        ("Total load [Gbps]", "0.25", (250, NAN, NAN)),
        ("downlink_load_mbps", '"2,5"', (NAN, 2.5, NAN)),
        ("load_dl_bps", "2e6", (NAN, 2, NAN)),
        ("ul_load_mbit_s", "4", (NAN, NAN, 4)),
        ("uplinkbps", "4000", (NAN, NAN, 0.004)),
    ],
)
def test_spellings_and_units(read, header, field, expected):
    assert_loads(read(table(header, field)), {"l0": expected})


@pytest.mark.parametrize(
    "header",
    [
        "capacity_mbps",
        "rate_mbps",
        "tx_mbps",
        "dl_mbps",
        "Downlink (PHY Mbps)",
        "uplink_mbps (max)",
        "Uplink",
        "Upload",
    ],
)
def test_what_may_not_be_a_load_is_not_read(read, header):
    assert read(table(header, "30")).loads is None
    assert not read.notes


@pytest.mark.parametrize("header", ["Download (Mbps)", "dl_mbps", "Downlink"])
def test_what_may_be_a_load_is_pointed_out_under_traffic(tmp_path, header):
    (note,) = distspin.check(written(tmp_path, "links.csv", table(header, "30")), TRAFFIC).notes
    assert f"ignored {header!r}, which may matter" in note


@pytest.mark.parametrize("header", ["Load", "Load (%)", "traffic_gb", "Peak load (Mbps)", "Traffic In (Mbps)"])
def test_a_doubtful_load_is_pointed_out(read, header):
    assert read(table(header, "30")).loads is None
    assert read.noted(f"ignored {header!r}, which may matter")


def test_columns_can_be_mapped_and_switched_off(read):
    content = table("Busy hour,Peak kbps (in),Load (Mbps)", "3,500,junk")
    columns = {"downlink_mbps": "Busy hour", "uplink_mbps": "Peak kbps (in)", "load_mbps": ""}
    assert_loads(read(content, columns=columns), {"l0": (NAN, 3, 0.5)})
    assert not read.notes


@pytest.mark.parametrize("header", ["Use (%)", "Use (MB/s)", "use_gb", "Use (dBm)", "avgbps", "Use (Gbit/day)"])
def test_a_mapped_column_in_another_unit_is_refused(read, header):
    with pytest.raises(InputError, match=r"line 1: .* is not in bit/s"):
        read(table(header, "3"), columns={"load_mbps": header})


@pytest.mark.parametrize(
    ("content", "problem"),
    [
        (table("load_mbps", "1", "-2"), "line 3: load_mbps is '-2', outside 0 to"),
        (table("uplink_mbps", "high"), "line 2: uplink_mbps is 'high', not a number"),
        (table("load_mbps", "inf"), "line 2: load_mbps is 'inf', not a number"),
        (table("load_mbps", "3 MBps"), "line 2: load_mbps is '3 MBps', not a number"),
        (table("load_mbps", "30%"), "line 2: load_mbps is '30%', not a number"),
        (table("load_kbps", '"1,200"'), "line 2: load_mbps is '1,200', which may be a fraction or thousands"),
        (table("load_kbps", "1.200").replace(",", ";"), "line 2: load_mbps is '1.200', which may be a fraction"),
        (table("Load (MB/s)", "3"), "line 1: 'Load (MB/s)' is not in bit/s"),
        (table("load_MBps", "3"), "line 1: 'load_MBps' is not in bit/s"),
        (table("downlink_mbps,dl_load_mbps", "3,2"), "line 1: 'downlink_mbps' and 'dl_load_mbps' could both be"),
        (table("load_mbps,downlink_mbps", "3,4"), "line 2: downlink_mbps is 4, but load_mbps"),
        (table("load_mbps,downlink_mbps,uplink_mbps", "9,4,1"), "line 2: downlink_mbps is 4 and uplink_mbps is 1, but"),
    ],
)
def test_bad_loads_are_an_error_only_with_traffic(tmp_path, content, problem):
    file = written(tmp_path, "links.csv", content)
    with pytest.raises(InputError) as raised:
        distspin.check(file, TRAFFIC)
    assert f"links.csv, {problem}" in str(raised.value)
    later = distspin.check(distspin.network(file), TRAFFIC)
    (note,) = later.notes
    assert note.startswith("links.csv: ignored all loads")
    assert problem in note
    assert later.offered_mbps == dict.fromkeys(("downlink", "uplink"), later.counts["links"])


def test_rounded_directions_fit_their_total(read):
    assert_loads(read(table("load_mbps,downlink_mbps,uplink_mbps", "6.7,3.3,3.3")), {"l0": (6.7, 3.3, 3.3)})


def test_a_decimal_comma_in_any_column_of_loads_decides(read):
    content = table("downlink_mbps,uplink_mbps", "1.250,0.5").replace(",", ";").replace(".", ",")
    assert_loads(read(content), {"l0": (NAN, 1.25, 0.5)})


def test_loads_survive_saving_events_and_subsets(tmp_path):
    events = [
        {"drift": True, "at_ms": 10, "duration_ms": 20, "correlation_ms": 50, "sigma_db": 4},
        {"move": "l3", "at_ms": 40, "by_m": [5, 0]},
        {"crash": "l0", "at_ms": 60},
    ]
    out = tmp_path / "run"
    distspin.run(written(tmp_path, "links.csv", THREE), {"events": events, "data.frames": 10}, out=out)
    assert_loads(network_of(out / "scenario.toml"), THREE_LOADS)
    assert_loads(load_network(out / "final-network.npz"), {name: THREE_LOADS[name] for name in ("l1", "l2", "l3")})


def test_a_damaged_archive_is_refused(read, tmp_path):
    path = tmp_path / "network.npz"
    save_network(read(table("load_mbps", "", "")), path)
    with np.load(path) as stored:
        assert stored["format"] == 1
    save_network(read(THREE), path)
    with np.load(path) as stored:
        arrays = dict(stored)
    for damaged in (np.ones(3), -np.ones(4), np.full(4, np.inf)):
        np.savez(path, **arrays | {"loads.uplink_mbps": damaged})
        with pytest.raises(InputError, match="the loads do not fit"):
            load_network(path)


def test_check_says_what_is_offered(tmp_path, capsys):
    file = written(tmp_path, "links.csv", THREE)
    without = distspin.check(file)
    assert without.files[0]["used"].keys() >= {"load_mbps", "downlink_mbps", "uplink_mbps"}
    assert (without.counts["links_with_a_load"], without.offered_mbps) == (3, None)
    print_check(without.to_dict())
    assert "no effect without [traffic]" in capsys.readouterr().out
    keys = TRAFFIC | {"traffic.downlink_fraction": 0.75, "traffic.load_scale": 2}
    found = distspin.check(distspin.network(file), keys)
    assert found.offered_mbps == {"downlink": 2 * (7.5 + 0 + 1.5 + 6), "uplink": 2 * (2.5 + 1.5 + 0.5 + 2)}
    print_check(found.to_dict())
    assert "30 Mbit/s down and 13 up" in capsys.readouterr().out
