"""The doubts about a network that was read, and the cures that messages suggest. Each cure is followed."""

import io
import itertools
import json
import math
import re
import tomllib

import numpy as np
import pandas
import pytest
import scipy.io
from input_files import Reader, assert_same_gains, db, network_of, written

import distspin
from distspin.errors import InputError

XY = "x1,y1,x2,y2"
DEGREES = "lat1,lon1,lat2,lon2"
FDD = f"{DEGREES},frequency\n47,8,47,8.01,28200\n47,8.01,47,8,29208"
BY_LINK = np.array([[-60, -95, -100, -105], [-96, -62, -98, -104], [-101, -99, -61, -97], [-106, -103, -94, -63]])
BY_NODE = np.array([[0, -60, -85, -70], [-62, 0, -80, -90], [-86, -81, 0, -61], [-71, -91, -63, 0]])


@pytest.fixture
def read(tmp_path):
    return Reader(tmp_path)


def suggested(message, key):
    """Return the first value that a message suggests for a key of [network], as keys to pass on."""
    return tomllib.loads(re.search(rf'network\.({key} = ("[^"]*"|\{{.*\}}|-?[\d.e+-]*\d))', message)[1])


def refusal(read, content, **keys):
    with pytest.raises(InputError) as caught:
        read(content, **keys)
    return str(caught.value)


def note_with(read, words):
    (note,) = (note for note in read.notes if words in note)
    return note


def kml(*placemarks):
    shapes = (
        f"<name>{name}</name><{shape}><coordinates>{at}</coordinates></{shape}>" for name, shape, at in placemarks
    )
    return "<kml>" + "".join(f"<Placemark>{shape}</Placemark>" for shape in shapes) + "</kml>"


def topology(altitude_m):
    places = {"A": (8, 1610), "B": (8.001, altitude_m)}
    return json.dumps(
        {
            "sites": [
                {"name": name, "location": {"latitude": 47, "longitude": lon, "altitude": height}}
                for name, (lon, height) in places.items()
            ],
            "nodes": [{"name": name, "site_name": name} for name in places],
            "links": [{"name": "ab", "a_node_name": "A", "z_node_name": "B", "link_type": 1}],
        }
    )


@pytest.mark.parametrize(
    "content", [topology, lambda height: f"link,{DEGREES},a,b,height1,height2\nab,47,8,47,8.001,A,B,1610,{height}"]
)
def test_a_nearly_vertical_link(read, content):
    read(content(0), kind="sites")
    assert read.noted("'ab' joins 'A' at 1,610 m and 'B' at 0 m, which are 76 m apart")
    read(content(1560), kind="sites")
    assert not read.noted("steeper")


@pytest.mark.parametrize(("height_m", "doubted"), [(200, True), (30, False)])
def test_a_height_of_zero_on_high_ground(read, height_m, doubted):
    read("left,right\nA,B\nB,C", sites=f"site,x,y,height\nA,0,0,{height_m}\nB,300,0,0\nC,600,0,{height_m}")
    assert read.noted("('B') is 0") == doubted


def test_a_short_link_up_to_a_roof_is_not_doubted(read):
    read(f"{XY},height1,height2\n0,0,15,0,2,25", kind="sites")
    assert not read.noted("steeper")


@pytest.mark.parametrize("keys", [{}, {"kind": "sites"}, {"kind": "sites", "reference_loss_db": 61.5}])
def test_an_fdd_link(read, keys):
    read(FDD + "\n47.1,8,47.1,8.01,28200", **keys)
    assert "2 links join the same ends" in note_with(read, "FDD")
    assert len(read(FDD.replace("47,8.01,47,8,", "47,8,47,8.01,"), **keys)) == 2 and not read.noted("FDD")


@pytest.mark.parametrize(("back", "doubted"), [("47.0002,8.01,47.0002,8", True), ("47.0002,8.01,47,8", False)])
def test_an_fdd_link_that_was_surveyed_twice(read, back, doubted):
    read(FDD.replace("47,8.01,47,8", back))
    assert read.noted("FDD") == doubted


def test_a_backup_in_another_band_is_no_fdd_link(read):
    assert len(read(FDD.replace("28200", "5500"))) == 2 and not read.noted("FDD")


def test_two_lines_either_side_of_a_pin(read):
    pin = ("Hill", "Point", "8,47")
    content = kml(pin, ("e", "LineString", "8.00012,47 8.01,47"), ("w", "LineString", "7.99988,47 7.99,47"))
    assert len(read(content).sites.site_ids) == 4
    sites = read(content, **suggested(note_with(read, "18 m apart"), "site_radius_m")).sites
    assert len(sites.site_ids) == 3 and "Hill" in sites.site_ids and not read.noted("m apart")


@pytest.mark.parametrize(
    "rows",
    ["0,0,1500,0\n0,11,0,1500\n0,22,-1500,0", "9,0,1500,0\n-9,0,-1500,0\n9,0,100,60"],
    ids=["chain", "short link"],
)
def test_the_suggested_radius_makes_one_tower(read, rows):
    read(f"{XY}\n{rows}", kind="sites")
    cure = suggested(note_with(read, "one site each"), "site_radius_m")
    assert len(read(f"{XY}\n{rows}", kind="sites", **cure).sites.site_ids) == 4


def test_ends_that_may_share_a_tower(read):
    content = f"link,{XY}\nshort,0,5,30,5\neast,9,0,900,0\nwest,-9,0,-900,0"
    assert read(content).sites is None
    note = note_with(read, "1 pair of ends may share a tower, such as those of the links 'east', 'west'")
    sites = read(content, **suggested(note, "kind"), **suggested(note, "site_radius_m")).sites
    assert sites.site[sites.ends[1, 0]] == sites.site[sites.ends[2, 0]]


def test_close_sites_against_brute_force(read):
    rng = np.random.default_rng(5)
    towers = 3000 * np.array(list(itertools.product(range(8), range(8)))) + rng.uniform(0, 500, (64, 2))
    points = np.vstack([towers, towers + rng.uniform(-20, 20, towers.shape)]).round(2)
    links = [(site, site + 1) for site in range(0, 128, 2)]
    sites = "site,x,y\n" + "\n".join(f"n{site},{x},{y}" for site, (x, y) in enumerate(points))
    read("left,right\n" + "\n".join(f"n{left},n{right}" for left, right in links), sites=sites)
    close = sum(math.dist(*pair) <= 20 for pair in itertools.combinations(points, 2))
    assert 0 < close < 64 and "give them one name" in note_with(read, f": {close} pairs of sites")


@pytest.mark.parametrize(("gap_m", "hub", "doubted"), [(12, "H", False), (12, "G", True), (5, "H", True)])
def test_neighbours_that_share_a_hub_are_two_sites(read, gap_m, hub, doubted):
    read(f"left,right\nH,A\n{hub},B", sites=f"site,x,y\nH,0,0\nG,0,500\nA,900,0\nB,900,{gap_m}")
    assert read.noted("may be one site each, such as 'A', 'B'") == doubted


@pytest.mark.parametrize(("azimuth", "loss_db"), [(90, 0), (5, 0), (350, 15), (270, 30)])
def test_a_client_outside_its_sectors_beam(read, azimuth, loss_db):
    radios = f"radio,site,antenna,azimuth\nap,A,sector,{azimuth}\ncpe,B,dish,"
    read("link,left,right\nhome,cpe,ap", sites="site,x,y\nA,0,0\nB,900,0", radios=radios)
    assert read.noted("outside an antenna's beam") == bool(loss_db)
    assert not loss_db or read.noted(
        f"'ap' points to {azimuth}°, and loses {loss_db} dB on 'home', whose other end is at 90°"
    )


@pytest.mark.parametrize(
    ("matrix", "values"), [(BY_LINK, "dbm"), (-BY_LINK, "path-loss"), (10 ** (BY_LINK / 10), "linear-gain")]
)
def test_a_matrix_by_link(read, matrix, values):
    notes = []
    network_of(matrix, notes, values=values)
    assert any("all four paths" in note for note in notes)
    read(pandas.DataFrame(matrix, list("abcd"), list("abcd")).to_csv(), values=values)
    assert read.noted("all four paths")
    read(pandas.DataFrame(matrix * (1 - np.eye(4))).to_csv(index=False, header=False), values=values)
    assert not read.noted("all four paths")


def test_a_matrix_by_link_in_which_links_disturb_each_other():
    rng, notes = np.random.default_rng(0), []
    senders = rng.uniform(0, 200, (40, 2))
    receivers = senders + rng.uniform(-20, 20, (40, 2))
    dbm = -30 - 30 * np.log10(1 + np.linalg.norm(senders[:, None] - receivers, axis=2))
    assert np.mean(dbm.argmax(axis=1) == np.arange(40)) < 0.8
    network_of(dbm, notes)
    assert any("all four paths" in note for note in notes)


@pytest.mark.parametrize("diagonal", [[-30] * 4, [20, 23, 20, 17], [-95, -96, -94, -97], list("xxxx")])
def test_other_diagonals_are_not_doubted(read, diagonal):
    matrix = BY_NODE.astype(object)
    np.fill_diagonal(matrix, diagonal)
    assert_same_gains(read(pandas.DataFrame(matrix, list("abcd"), list("abcd")).to_csv()), network_of(BY_NODE))
    assert not read.noted("all four paths")


def test_an_ignored_column_with_a_radios_unit(read):
    content = f"{XY},TX1 (dBm),TX2 (dBm),Cable (m)\n0,0,100,0,10,13,5"
    assumed = read(content)
    assert read.noted("ignored 'TX1 (dBm)', 'TX2 (dBm)', which")
    mapped = read(content, columns={"left_power_dbm": "TX1 (dBm)", "right_power_dbm": "TX2 (dBm)"})
    assert db(mapped.snr / assumed.snr)[0] == pytest.approx([-10, -7]) and not read.notes


def test_a_radios_unit_may_stand_anywhere_in_a_header(read):
    read(f"{XY},TX1 (dBm) A,P1 (W)\n0,0,100,0,10,1")
    assert read.noted("ignored 'TX1 (dBm) A', 'P1 (W)', which")


@pytest.mark.parametrize("line", ["\n", "# \n", ",,,\n"])
def test_endless_blank_lines_are_refused(read, monkeypatch, line):
    monkeypatch.setattr("distspin.inputs.tables.sheet._MAX_EMPTY_LINES", 5)
    assert len(read(f"{XY}\n0,0,90,0\n" + line * 5)) == 1
    assert "over 5 blank lines" in refusal(read, f"{XY}\n0,0,90,0\n" + line * 6)


def test_endless_rows_of_links_are_refused(read, monkeypatch):
    monkeypatch.setattr("distspin.inputs.sites.rows.MAX_LINKS", 5)
    assert "line 7: there are over 5 rows" in refusal(read, XY + "\n0,0,90,0" * 6)


@pytest.mark.parametrize("command", ["run", "plan", "check"])
def test_commands_show_the_doubts(tmp_path, cli, command):
    written(tmp_path, "hops.csv", FDD)
    shown = cli(command, "hops.csv")
    assert "FDD" in shown.out + shown.err


def test_the_bundled_towers_raise_no_doubt():
    assert distspin.check("towers").notes == []


@pytest.mark.parametrize(
    ("header", "value", "keys"),
    [
        ("path_loss", -80, {}),
        ("path_loss", 80, {}),
        ("path_loss", -80, {"values": "path-loss"}),
        ("gain", -80, {"values": "linear-gain"}),
        ("gain", 80, {"values": "db-gain"}),
        ("gain", 1e-8, {"values": "db-gain"}),
        ("rssi", 80, {}),
    ],
)
def test_the_suggested_kind_of_values_fits(read, header, value, keys):
    content = f"tx,rx,{header}\na,b,{value}\nb,a,{value}"
    network = read(content, **suggested(refusal(read, content, **keys), "values"))
    assert db(network.snr)[0] == pytest.approx([20 - 80 + 95] * 2)


@pytest.mark.parametrize("mark", [-2147483648, 2147483647])
def test_a_long_mark_for_no_reading_is_suggested_whole(read, mark):
    content = f"tx,rx,loss\na,b,80\nb,a,80\na,c,{mark}"
    cure = suggested(refusal(read, content, values="path-loss"), "not_heard")
    assert read(content, values="path-loss", **cure).ids == ("a-b",)


@pytest.mark.parametrize(
    ("header", "known"),
    [("NearLatitude,NearLongitude,FarLatitude,FarLongitude", DEGREES), ("Hub X,Hub Y,Client X,Client Y", XY)],
)
def test_unknown_headers_are_offered_the_columns_that_they_resemble(read, header, known):
    row = "\nab,47,8,47,8.01" if known == DEGREES else "\nab,0,5,300,20"
    message = refusal(read, f"Link,{header}{row}")
    assert "no header" not in message and ("left_x" in message) == (known == XY)
    assert_same_gains(read(f"Link,{header}{row}", **suggested(message, "columns")), read(f"link,{known}{row}"))


def test_a_header_in_another_language_is_still_a_header(read):
    message = refusal(read, "Von,Nach,Pegel\na,b,-60\nb,a,-60")
    assert "no header" not in message and "left_lat" in message


def test_twin_headers_cannot_be_told_apart_by_a_key(read):
    assert "network.columns" not in refusal(read, "tx,rx,rssi,RSSI\na,b,-60,-61\nb,a,-60,-61")


def test_a_column_that_was_switched_off_is_not_pointed_out(read):
    content = f"{XY},power\n0,0,90,0,-60"
    read(content)
    read(content, **suggested(note_with(read, "looks like that received"), r"columns\.tx_power_dbm"))
    assert not read.notes


@pytest.mark.parametrize("matrix", [BY_NODE.astype(float), BY_NODE.astype(np.int16)])
def test_a_matlab_file_of_version_4(read, matrix):
    old, new = io.BytesIO(), io.BytesIO()
    scipy.io.savemat(old, {"rssi": matrix}, format="4")
    assert "version 4. Save it again with save -v7" in refusal(read, old.getvalue())
    scipy.io.savemat(new, {"rssi": matrix}, do_compression=True)
    assert_same_gains(read(new.getvalue()), network_of(BY_NODE))


@pytest.mark.parametrize("name", ["Total", "Grand Total", "mean", "All"])
@pytest.mark.parametrize("as_column", [False, True])
def test_a_summary_of_a_matrix_is_no_node(tmp_path, name, as_column):
    frame = pandas.DataFrame(BY_NODE, list("abcd"), list("abcd"))
    if as_column:
        frame[name] = frame.sum(axis=1)
    frame.loc[name] = frame.sum()
    file = written(tmp_path, "m.csv", frame.to_csv())
    found = distspin.check(file)
    assert found.counts["nodes"] == 4 and any(f"ignored {name!r}" in note for note in found.notes)
    assert_same_gains(network_of(file), network_of(BY_NODE))


def test_a_row_of_1_2_3_is_no_header(read):
    assert db(read("1 2 3\n2 1 4", values="path-loss", layout="list").snr)[0] == pytest.approx([112, 111])


def test_an_id_that_is_listed_each_way_is_not_sent_to_be_doubled(read):
    rows = f"link,{DEGREES},frequency\na,47,8,47,8.01,28200\n"
    message = refusal(read, rows + "a,47,8.01,47,8,29208")
    assert "FDD" in message and "network.columns" not in message
    assert "FDD" in refusal(read, rows + "a,47,8,47,8.01,29208")
    other = rows + "a,47.1,8,47.1,8.01,29208"
    assert len(read(other, **suggested(refusal(read, other), r"columns\.link"))) == 2


def test_a_link_that_is_too_far_away_is_quoted(read):
    assert "lies at lat 0, lon 0," in refusal(read, f"{DEGREES}\n47,8,0,0")
    assert "line 3: this link lies at lat 8.01, lon 47.1," in refusal(
        read, f"{DEGREES}\n47,8,47,8.01\n47.1,8,8.01,47.1"
    )


@pytest.mark.parametrize("rows", ["left_slot,right_slot\n0,0,90,0,1,1", "slot1,slot2\n0,0,90,0,odd,odd"])
def test_a_plan_that_contradicts_itself_can_be_ignored(read, rows):
    content = f"{XY},{rows}"
    assert len(read(content, **suggested(refusal(read, content), "columns"))) == 1


@pytest.mark.parametrize("kind", ["measured", "positions", "sites"])
def test_each_kind_that_is_offered_for_positions_with_powers(read, kind):
    content = f"tx,rx,rssi,{XY}\na,b,-60,0,0,50,0\nb,a,-60,50,0,0,0"
    assert f'"{kind}"' in refusal(read, content) and len(read(content, kind=kind)) == 1


def test_powers_beside_the_names_of_ends_can_be_named(read):
    content = "left,right,lvl\na,b,-60\nb,a,-61"
    names = re.findall(r"network\.columns\.(\w+)", refusal(read, content))
    network = read(content, columns={name: {"rssi_dbm": "lvl", "tx": "left", "rx": "right"}[name] for name in names})
    assert db(network.snr)[0] == pytest.approx([35, 34])
