"""Maps and topologies give the network of the same tables; other documents are told apart."""

import json

import numpy as np
import pytest
from helpers import shared
from hypothesis import given, settings
from hypothesis import strategies as st
from input_files import Reader, assert_same_gains, db, network_of, zip_of

import distspin
from distspin import InputError

STEERED = {
    "antenna": "steered",
    "tx_power_dbm": 16,
    "noise_dbm": -74,
    "frequency_mhz": 60e3,
    "absorption_db_per_km": 36,
}
PLACES = {"A": (8, 47, 10), "B": (8.001, 47, 10), "C": (8, 47.001, 10)}


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    return Reader(tmp_path_factory.mktemp("documents"))


def zipped(**members):
    return zip_of({name.replace("_", "."): text for name, text in members.items()})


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


def lines_from_a(name, *norths, data=""):
    """A placemark with a line from the site A for each of `norths`, which are thousandths of a degree."""
    lines = (f"<LineString><coordinates>8,47 8.001,{47 + north / 1000}</coordinates></LineString>" for north in norths)
    return f"<Placemark><name>{name}</name>{data}<MultiGeometry>{''.join(lines)}</MultiGeometry></Placemark>"


def in_folders(path, content):
    for name in reversed(path.split("/")):
        content = f"<Folder><name>{name}</name>{content}</Folder>"
    return content


def network_link(href, name=""):
    return f"<NetworkLink><name>{name}</name><Link><href>{href}</href></Link></NetworkLink>"


def document(*parts, name="Fiber"):
    return f"<kml><Document><name>{name}</name>{''.join(parts)}</Document></kml>"


def test_a_kmz_is_its_main_member_and_what_that_links_to(read):
    members = {
        "old.kml": document(lines_from_a("old", 0)),
        "doc.kml": document(network_link("layers/links.kml"), network_link("layers/glass.kml", "fiber")),
        "layers/links.kml": document(
            lines_from_a("x", 1), *map(network_link, ["../doc.kml", "a%20b.kml", "a b.kml"]), name=""
        ),
        "layers/a b.kml": document(lines_from_a("y", 2), network_link("elsewhere.kml"), name=""),
        "layers/glass.kml": document(lines_from_a("z", 3), name=""),
    }
    assert read(zip_of(members)).ids == ("x", "y")
    assert read.noted("left out 'old.kml'") and read.noted("1 network link") and read.noted("1 wired link")
    assert not read.noted("listed twice")
    members["layers/a b.kml"] = document(lines_from_a("y", 2), name="Fiber")
    assert read(zip_of(members)).ids == ("x",)
    del members["layers/links.kml"]
    with pytest.raises(InputError, match=r"no wireless links.*'layers/a b.kml' in the archive"):
        read(zip_of(members))


@pytest.mark.parametrize(
    ("path", "is_wired"),
    [
        ("Fiber/Active", True),
        ("Wireless network/Fiber/Active", True),
        ("Cable links/North", True),
        ("Fiber/Cable Hill", True),
        ("Acme Fiber/Wireless", False),
        *((f"Acme Fiber/{name}", False) for name in ("PtMP", "PTP", "60 GHz", "Microwave")),
        ("Fiber/PTP", True),
        ("Non-fiber", False),
        ("Cable Hill", False),
        ("Copper Mountain/Active", False),
    ],
)
def test_the_folders_around_a_line_tell_whether_it_is_wired(read, path, is_wired):
    content = document(in_folders("Wireless/Active", lines_from_a("x", 0)), in_folders(path, lines_from_a("y", 1)))
    assert read(content).ids == (("x",) if is_wired else ("x", "y"))
    assert read.noted("for a place") == ("Hill" in path or "Mountain" in path)


def test_a_map_of_wired_lines_alone_says_so(read):
    content = document(in_folders("Fiber/Active", lines_from_a("x", 0)))
    with pytest.raises(InputError, match=r"leaving out 1 wired link: 'Fiber/Active'.*link_type"):
        read(content)
    assert read(content, columns={"link_type": ""}).ids == ("x",)


def test_an_item_of_many_lines_is_like_a_folder(read):
    assert len(read(document(lines_from_a("VPN", 0, 1, 2), lines_from_a("Cable Hill", 3, 4)))) == 2
    a, b, c = PLACES.values()
    vpn = ("MultiLineString", [[a, c], [b, c]], {"name": "VPN"})
    assert len(read(geojson(vpn, ("LineString", [a, b], {})))) == 1 and read.noted("2 wired links")


@pytest.mark.parametrize(
    ("properties", "links"),
    [({"name": "VPN"}, 1), ({"layer": "Fiber"}, 1), ({"name": "Fiber hut to Hill"}, 2), ({"name": "Tunnel"}, 2)],
)
def test_one_line_may_be_wired_by_its_name_or_layer(read, properties, links):
    a, b, c = PLACES.values()
    assert len(read(geojson(("MultiLineString", [[a, c]], properties), ("LineString", [a, b], {})))) == links


def test_pins_whose_heights_count_from_two_levels(read):
    pin = "<Placemark><Point><altitudeMode>{}</altitudeMode><coordinates>{},47,9</coordinates></Point></Placemark>"
    read(document(lines_from_a("x", 0), pin.format("absolute", 8), pin.format("relativeToGround", 8.001)))
    assert read.noted("above the sea and others")


@pytest.mark.parametrize(
    "ends",
    [
        "<r:left><r:power>3</r:power></r:left><r:right><r:power>13</r:power></r:right>",
        '<r:radio left_power="3" right_power="13"/>',
    ],
)
def test_data_in_a_namespace_may_give_each_end_its_own(read, ends):
    data = f'<ExtendedData xmlns:r="r">{ends}</ExtendedData>'
    assert read(document(lines_from_a("x", 0, data=data))).sites.power_dbm.tolist() == [3, 13]


def test_folders_that_a_property_overrules_are_named(read):
    data = '<ExtendedData><Data name="type"><value>PtP</value></Data></ExtendedData>'
    content = document(lines_from_a("x", 0, data=data), in_folders("Fiber", lines_from_a("y", 1)))
    assert len(read(content)) == 2 and read.noted('network.columns.link_type = "folder"')
    assert read(content, columns={"link_type": "folder"}).ids == ("x",)


def test_data_in_a_namespace_is_used_or_named(read):
    data = '<ExtendedData xmlns:r="r"><r:radio><r:tx_power>7</r:tx_power></r:radio><r:tilt>2</r:tilt></ExtendedData>'
    plain = read(document(lines_from_a("x", 0)), tx_power_dbm=7)
    assert_same_gains(read(document(lines_from_a("x", 0, data=data))), plain)
    assert read.noted("ignored 'tilt'")


def test_a_link_across_the_antimeridian_is_one_link(read, tmp_path):
    west, east, north = [179.98, -17], [-179.97, -17.01], [179.98, -16.99]
    parts = [[west, [180, -17.004]], [[-180, -17.004], east]]
    other = ("LineString", [west, north], {})
    # The same two links, half a turn of the Earth away.
    clean = read("lon1,lat1,lon2,lat2\n-0.02,-17,0.03,-17.01\n-0.02,-17,-0.02,-16.99")
    read(geojson(*(("LineString", part, {"name": "x"}) for part in parts)))
    assert read.noted("antimeridian")
    for content in (
        "lon1,lat1,lon2,lat2\n179.98,-17,180.03,-17.01\n179.98,-17,179.98,-16.99",
        geojson(("MultiLineString", [[west, [179.9999999, -17.004]], [[-179.9999999, -17.004], east]], {}), other),
        geojson(("MultiLineString", parts, {}), other),
        geojson(("MultiLineString", parts[::-1], {}), other),
        geojson(("LineString", [west, [180.03, -17.01]], {}), other),
        kml(("LineString", [west, [180.03, -17.01]], {}), other),
    ):
        assert_same_gains(read(content), clean, 1e-6)
        assert not read.noted("bends")
    distspin.plan(read.folder / "data", {"data.frames": 2}, out=tmp_path / "plan")
    assert_same_gains(network_of(tmp_path / "plan" / "plan.geojson"), clean, 1e-6)


@pytest.mark.parametrize(
    ("z", "title", "mapping"), [(0, "height_m", {}), (0, "mast", {"height_m": "mast"}), (9, "h", {"height_m": "h"})]
)
def test_a_property_gives_the_height_on_a_flat_map_or_if_it_is_mapped(read, z, title, mapping):
    a, b = [8, 47, z], [8.001, 47, z]
    content = geojson(("Point", a, {title: 30}), ("Point", b, {title: 12}), ("LineString", [a, b], {}))
    assert read(content, columns=mapping).sites.position_m[:, 2].tolist() == [30, 12]


def test_a_topologys_radios_polarities_and_unused_links(read):
    nodes = [
        ("dn", "A", {"polarity": 3, "wlan_mac_addrs": ["0A", "0B"]}),
        ("b", "B", {"polarity": "EVEN"}),
        ("c", "C", {}),
    ]
    links = [("dn", "b", {"a_node_mac": "0A"}), ("c", "dn", {"z_node_mac": "0a"}), ("b", "c", {"link_type": 2})]
    network = read(topology(PLACES, nodes, [*links, ("b", "c", {"is_backup_cn_link": True})]))
    assert len(network.cells) == 1 and network.sites.slot.tolist() == [0, 1, 1] and read.noted("hybrid")
    assert db(network.snr[0, 0]) == pytest.approx(16 + 60 - 68.011 - 20 * np.log10(76.056) - 2.738 + 74, abs=0.01)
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
        (document(in_folders("Demand Connections", lines_from_a("x", 0))), "leaving out 1 line in .* shows demands"),
        (zipped(doc_kml="<kml>" + " " * (33 << 20) + "</kml>"), "over 32 MB"),
        (zipped(mimetype="application/vnd.oasis.opendocument.spreadsheet", content_xml=""), r"\.ods\). Save it as"),
    ],
    ids=range(23),
)
def test_what_cannot_be_used_is_named(read, content, words):
    with pytest.raises(InputError, match=f"data.*{words}"):
        read(content)
