"""Maps and topologies give the network of the same tables; other documents are told apart."""

import io
import json
import zipfile

import numpy as np
import pytest
from helpers import shared
from hypothesis import given, settings
from hypothesis import strategies as st
from input_files import Reader, assert_same_gains, db, network_of

from distspin import InputError

STEERED = {
    "antenna": "steered",
    "tx_power_dbm": 16,
    "noise_dbm": -81,
    "frequency_mhz": 60e3,
    "absorption_db_per_km": 36,
}
PLACES = {"A": (8, 47, 10), "B": (8.001, 47, 10), "C": (8, 47.001, 10)}


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    return Reader(tmp_path_factory.mktemp("documents"))


def zipped(**members):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in members.items():
            archive.writestr(name.replace("_", "."), text)
    return stream.getvalue()


def geojson(*features):
    listed = [
        {"type": "Feature", "properties": properties, "geometry": {"type": kind, "coordinates": coordinates}}
        for kind, coordinates, properties in features
    ]
    return json.dumps({"type": "FeatureCollection", "features": listed})


def kml(*features, mode="absolute"):
    marks = "".join(
        f"<Placemark><name>{properties.get('name', '')}</name><ExtendedData>"
        + "".join(f'<Data name="{key}"><value>{value}</value></Data>' for key, value in properties.items())
        + f"</ExtendedData><{kind}><altitudeMode>{mode}</altitudeMode><coordinates>"
        + "\n".join(",".join(map(str, point)) for point in np.atleast_2d(coordinates))
        + f"</coordinates></{kind}></Placemark>"
        for kind, coordinates, properties in features
    )
    return f'<?xml version="1.0"?><kml xmlns="http://www.opengis.net/kml/2.2"><Folder>{marks}</Folder></kml>'


def topology(places, nodes, links):
    """`nodes` have a name, a site and more fields; `links` two nodes and more fields."""
    axes = ("longitude", "latitude", "altitude")
    return json.dumps(
        {
            "sites": [{"name": name, "location": dict(zip(axes, at, strict=True))} for name, at in places.items()],
            "nodes": [{"name": name, "site_name": site, **more} for name, site, more in nodes],
            "links": [{"a_node_name": a, "z_node_name": z, "link_type": 1, **more} for a, z, more in links],
        }
    )


@settings(max_examples=10)
@given(st.integers(0, 999), st.integers(2, 7))
def test_maps_and_topologies_give_the_network_of_the_tables(read, seed, count):
    rng = np.random.default_rng(seed)
    places = {f"s{n}": rng.uniform([8, 47, 0], [8.004, 47.004, 30]).round(6).tolist() for n in range(count)}
    links = [(f"s{rng.integers(n)}", f"s{n}") for n in range(1, count)]
    sites = "\n".join(["site,lon,lat,height_m", *(",".join(map(str, [n, *at])) for n, at in places.items())])
    clean = read("\n".join(["left,right", *map(",".join, links)]), sites=sites, **STEERED)
    features = [("Point", at, {"name": name}) for name, at in places.items()] + [
        ("LineString", [places[a], places[z]], {}) for a, z in [*links, links[0][::-1]]
    ]
    nodes = [(a + z, a, {}) for link in links for a, z in (link, link[::-1])]
    for content, keys in [
        (geojson(*features), STEERED),
        (kml(*features), STEERED),
        (zipped(doc_kml=kml(*features), icon_png="x"), STEERED),
        (topology(places, nodes, [(a + z, z + a, {}) for a, z in links]), {}),
    ]:
        network = read(content, **keys)
        assert_same_gains(network, clean, 1e-3)
        assert network.sites.site_ids == clean.sites.site_ids


def test_properties_are_columns_and_other_shapes_are_left_out(read):
    a, b, c = PLACES.values()
    features = [
        ("Point", a, {"name": "Hill", "polarity": "even"}),
        ("LineString", [a, (9, 48, 0), b], {"name": "x", "channel": 1}),
        ("LineString", [a, c], {"name": "y", "channel": 2}),
        ("LineString", [b, c], {"name": "z", "link_type": "Ethernet"}),
        ("Polygon", [a, b, c, a], {}),
    ]
    for write in (geojson, kml):
        network = read(write(*features))
        assert network.ids == ("x", "y") and not len(network.pairs) and network.sites.slot.tolist() == [1, 0, 1, 0]
        assert read.noted("1 line with bends") and read.noted("1 shape") and read.noted("1 wired link")
    assert not read(kml(*features, mode="clampToGround")).sites.position_m[:, 2].any()


def test_a_topologys_radios_polarities_and_unused_links(read):
    nodes = [
        ("dn", "A", {"polarity": 3, "wlan_mac_addrs": ["0A", "0B"]}),
        ("b", "B", {"polarity": "EVEN"}),
        ("c", "C", {}),
    ]
    links = [("dn", "b", {"a_node_mac": "0A"}), ("c", "dn", {"z_node_mac": "0a"}), ("b", "c", {"link_type": 2})]
    network = read(topology(PLACES, nodes, [*links, ("b", "c", {"is_backup_cn_link": True})]))
    assert len(network.cells) == 1 and network.sites.slot.tolist() == [0, 1, 1] and read.noted("hybrid")
    assert db(network.snr[0, 0]) == pytest.approx(16 + 60 - 68.011 - 20 * np.log10(76.056) - 2.738 + 81, abs=0.01)
    links[1][2]["z_node_mac"] = "0B"
    assert read(topology(PLACES, nodes, links)).sites.radio_ids == ("dn/0a", "dn/0b", "b", "c")


def test_the_terragraph_samples():
    folder = shared("terragraph")
    lab, star = (network_of(folder / f"topology_{name}.conf") for name in ("lab_f8_b", "1dn_4cn"))
    assert (len(lab), len(lab.cells), len(star), len(star.cells)) == (7, 7, 4, 1)
    tables = network_of(folder / "test_raw_square_topology_links.csv", sites="test_raw_square_topology_sites.csv")
    drawn = network_of(folder / "test_raw_square_topology.kml")
    assert len(tables) == 8 and np.sort(tables.snr, None) == pytest.approx(np.sort(drawn.snr, None), rel=1e-3)


LINE = ("LineString", [PLACES["A"], PLACES["B"]], {})
NODES = [("a", "A", {}), ("b", "B", {})]


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("name,lat,lon\nA,47,8\nB,47,8.1", "positions of nodes alone.*network.links"),
        ("source,target\nA,B", "name their ends, but not where.*network.sites"),
        ("link,x1,y1,x2\na,0,0,1", "has no column right_y"),
        (geojson(("Point", [8, 47], {})), "1 point .* no lines"),
        (geojson(("LineString", [[500_000, 5e6], [500_100, 5e6]], {})), "feature 1: left_lon is 500000"),
        (geojson(LINE, ("LineString", [[8], [9]], {})), "feature 2: this is not valid GeoJSON"),
        (geojson(LINE)[:-1] + ', "crs": {"properties": {"name": "EPSG:3857"}}}', "EPSG:3857.*WGS 84"),
        (geojson(LINE)[:-9], "line 1: this is not valid JSON"),
        (topology({}, NODES, [("a", "b", {})]), "topology with no sites"),
        (topology({"A": (0, 0, 0), "B": (0, 0, 0)}, NODES, [("a", "b", {})]), "sites have no location"),
        (topology(PLACES, NODES, [("a", "b", {"link_type": 2})]), "no wireless links"),
        (topology(PLACES, NODES, [("a", "x", {})]), "link 1: there is no radio 'x'"),
        ('{"name": "x", "version": 2}', "JSON with the keys 'name', 'version', and neither"),
        ('{"nodes": [{"id": 1}], "links": []}', "a JSON graph"),
        ("[" * 100_000, "nested too deeply"),
        ("<kml>" + "<Folder>" * 200 + "</Folder>" * 200 + "</kml>", "nested over 100 deep"),
        ('<?xml version="1.0"?><gpx/>', "XML with the root <gpx>, not KML"),
        ('<!DOCTYPE kml [<!ENTITY a "aaaa"><!ENTITY b "&a;&a;">]><kml>&b;</kml>', "declares entities"),
        ('<!DOCTYPE kml [<!ENTITY a SYSTEM "sites.csv">]><kml>&a;</kml>', "declares entities"),
        ("<kml><NetworkLink><Link><href>other.kml</href></Link></NetworkLink></kml>", "not fetched"),
        (zipped(doc_kml="<kml>" + " " * (33 << 20) + "</kml>"), "over 32 MB"),
        (zipped(mimetype="application/vnd.oasis.opendocument.spreadsheet", content_xml=""), r"\.ods\). Save it as"),
    ],
    ids=range(22),
)
def test_what_cannot_be_used_is_named(read, content, words):
    with pytest.raises(InputError, match=f"data.*{words}"):
        read(content)
