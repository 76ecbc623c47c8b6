"""Files as people have them give the clean file's network; the rest get a message with file, line and hint."""

import csv
import gzip
import io
import json
import math
import re

import numpy as np
import openpyxl
import pytest
from helpers import SIX_LINKS, shared
from hypothesis import example, given
from hypothesis import strategies as st

from distspin import InputError, load_scenario
from distspin.inputs import text
from distspin.inputs.networks.build import build_network

NAMES = {"aL": "007", "aR": "7", "bL": "Büro 2", "bR": "a,b;c"}
GAINS, LINKS = (
    [[NAMES.get(field, field) for field in row] for row in csv.reader((SIX_LINKS / name).read_text().split())]
    for name in ("rssi.csv", "links.csv")
)
LINKS[1][0], LINKS[2][0] = "007", "Büro 2"
POSITIONS = [
    ["link", "left_x", "left_y", "right_x", "right_y"],
    ["007", "0.5", "-3.25", "10", "0"],
    ["Büro 2", "1200.5", "7", "1190", "-2.5"],
]


def as_text(rows, delimiter=",", end="\n"):
    out = io.StringIO()
    csv.writer(out, delimiter=delimiter, lineterminator=end).writerows(rows)
    return out.getvalue()


def read(folder, notes=None, **files):
    """Build the network from `gains` and `links`, or from `links` alone. Other keys go to the scenario."""
    keys = {"kind": "measured" if "gains" in files else "positions"}
    for key, content in files.items():
        if key in ("gains", "links"):
            content = as_text(content) if isinstance(content, list) else content
            (folder / f"{key}.csv").write_bytes(content.encode() if isinstance(content, str) else content)
        keys[key] = str(folder / f"{key}.csv") if key in ("gains", "links") else content
    return build_network(load_scenario({"network": keys}), notes)


def assert_same(one, other):
    assert one.ids == other.ids and (one.pairs == other.pairs).all()
    np.testing.assert_allclose(one.snr, other.snr, rtol=1e-12)
    np.testing.assert_allclose(one.inr, other.inr, rtol=1e-12)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("tables")


@st.composite
def dialects(draw):
    """Draw a function that writes rows in some way that a person, Windows or a spreadsheet might."""
    delimiter, end = draw(st.sampled_from(",;\t |")), draw(st.sampled_from(["\n", "\r\n", "\r"]))
    encoding = draw(st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"]))
    comma, minus, title, gaps, extra, zipped = (draw(st.booleans()) for _ in range(6))
    case, shuffle = draw(st.sampled_from([str, str.upper, str.title])), draw(st.randoms(use_true_random=False))
    spellings = {
        "tx": ["src", "Source node"],
        "rx": ["dst", "To"],
        "rssi_dbm": ["RSSI (dBm)", "mean_rssi"],
        "link": ["Link ID"],
        "left_x": ["x1 [m]"],
    }

    def number(field):
        field = field.replace(".", ",") if comma else field
        return field.replace("-", "−") if minus and encoding != "cp1252" else field

    def write(rows):
        header = [case(shuffle.choice([name, *spellings.get(name, [])])) for name in rows[0]]
        table = [
            header,
            *([number(field) if re.fullmatch(r"-?[\d.]+", field) else field for field in row] for row in rows[1:]),
        ]
        table = [[*row, "Remark" if row is header else "fine"] for row in table] if extra else table
        order = shuffle.sample(range(len(table[0])), len(table[0]))
        table = [[row[index] for index in order] for row in table]
        if gaps:
            table[2:2] = [[], [""] * len(order)]
        if title:
            table = [["Survey, May"], [], *table]
        content = as_text(table, delimiter, end).encode(encoding)
        return gzip.compress(content) if zipped else content

    return write


@given(dialects())
def test_any_dialect_gives_the_clean_network(folder, write):
    assert_same(read(folder, gains=write(GAINS), links=write(LINKS)), read(folder, gains=GAINS, links=LINKS))
    assert_same(read(folder, links=write(POSITIONS)), read(folder, links=POSITIONS))
    assert read(folder, links=write(POSITIONS)).ids == ("007", "Büro 2")


@given(st.integers(0, 400), st.integers(0, 4), st.binary(max_size=4) | st.sampled_from([b'"', b"\n", b",", b"e999"]))
@example(0, 400, b"")
def test_a_damaged_file_is_read_or_refused_by_name(folder, at, cut, junk):
    for key, rows, others in (("gains", GAINS, {"links": LINKS}), ("links", POSITIONS, {})):
        content = as_text(rows).encode()
        try:
            network = read(
                folder, **{key: content[: at % len(content)] + junk + content[at % len(content) + cut :]}, **others
            )
            assert np.isfinite(network.inr).all() and (network.snr > 0).all()
        except InputError as error:
            assert ".csv" in str(error)


@pytest.mark.parametrize(
    ("name", "encoding"),
    [("Łódź", "cp1250"), ("Москва офис", "cp1251"), ("東京オフィス", "cp932"), ("Señor", "cp1252")],
)
def test_code_pages_are_guessed_aloud(folder, name, encoding):
    notes, content = [], as_text([POSITIONS[0], [name, *POSITIONS[1][1:]]]).encode(encoding)
    assert read(folder, notes, links=content).ids == (name,) and encoding in notes[0]
    notes.clear()
    assert read(folder, notes, links=content, encoding=encoding).ids == (name,) and not notes


def workbook(rows):
    book, out = openpyxl.Workbook(), io.BytesIO()
    book.active.append(["Notes only"])
    sheet = book.create_sheet("Data")
    for row in [["Survey"], *rows]:
        sheet.append([float(field) if re.fullmatch(r"-?[\d.]+", field) else field for field in row])
        for field, typed in zip(sheet[sheet.max_row], row, strict=False):
            field.number_format = "000" if typed == "007" else "General"
    book.save(out)
    return out.getvalue()


def matrix(corner, by_receiver=False):
    nodes, power = list(dict.fromkeys(row[0] for row in GAINS[1:])), {(tx, rx): dbm for tx, rx, dbm in GAINS[1:]}
    return [
        [*corner, *nodes],
        *([a, *(power.get((b, a) if by_receiver else (a, b), "-") for b in nodes)] for a in nodes),
    ]


def test_workbooks_and_matrices(folder):
    clean = read(folder, gains=GAINS, links=LINKS)
    for gains in (
        workbook(GAINS),
        matrix([""]),
        matrix([]),
        matrix(["rx\\tx"], True),
        workbook(matrix(["tx"])),
        as_text(matrix(["tx/rx"]), ";"),
    ):
        assert_same(read(folder, gains=gains, links=workbook(LINKS)), clean)


def test_k7_rows_are_averaged_in_linear_power_and_blanks_are_counted(folder):
    trace = json.dumps({"location": "lab, upstairs", "channels": [11, 12]}) + (
        "\ndatetime,src,dst,channel,mean_rssi,pdr,tx_count\n"
        "2018-01-11T16:32:22.0,0,1,11,-60,1.0,100\n2018-01-11 16:32:22,0,1,12,-70\n11/1/18,1,0,11,-65,1,100\n"
        "2018-01-11,,1,11,-20,1,100\n2018-01-11,1,0,11,,0,100\n2018-01-11,1\n2018-01-11,9,0,11,-50,1,100\n"
    )
    notes = []
    network = read(folder, notes, gains=gzip.compress(trace.encode()), links="link,left,right\nv,0,1", noise_dbm=-90)
    assert network.snr[0] == pytest.approx([550, 10**2.5]) and not len(network.pairs)
    assert "averaged 2 channels" in notes[0] and notes[1:] == ["gains.csv: skipped 3 rows with a blank node or power."]


def test_an_ignored_node_that_looks_like_a_slip_is_pointed_out(folder):
    notes = []
    read(folder, notes, gains=[*GAINS, ["CL", "dL", "-50"], ["other", "dL", "-50"]], links=LINKS)
    assert notes == ["gains.csv: ignored node 'CL', which is in no link. Is it 'cL'?"]


def test_pairing_takes_the_strongest_two_way_channels_first(folder):
    rows = [
        (1, 2, -50),
        (2, 1, -50),
        (2, 3, -40),
        (3, 2, -45),
        (1, 10, -80),
        (10, 1, -70),
        (3, 5, -10),
        (5, 1, -90),
        (1, 5, -30),
    ]
    notes = []
    assert read(folder, notes, gains=[GAINS[0], *rows]).ids == ("1-10", "2-3") and "left out 1" in notes[0]


def test_positions_follow_the_path_loss_with_powers_by_node(folder):
    rows = "link,left_x (km),left_y,right_x,right_y,left_power_dbm\na,0.1,0,110,0,30\nb,0.11,0,110,20,"
    network = read(folder, links=rows, right_power_dbm=10, path_loss_exponent=2, min_distance_m=2)
    assert 10 * np.log10(network.snr[0]) == pytest.approx([30 - 40 - 20 + 95, 10 - 40 - 20 + 95])
    assert 10 * np.log10(network.inr[0, 0, 0, 0]) == pytest.approx(20 - 40 - 20 * math.log10(2) + 95)


@pytest.mark.parametrize(
    ("ends", "metres"), [("0,10,0,10.01", 1113.19), ("45,7,45.01,7", 1111.32), ("60,179.995,60,-179.995", 558.0)]
)
def test_degrees_become_true_distances(folder, ends, metres):
    left, right = read(folder, links=f"link,left_lat,left_lon,right_lat,right_lon\na,{ends}").geometry.positions[0]
    assert math.dist(left, right) == pytest.approx(metres, rel=1e-4)


def test_nycmesh_is_read_with_its_colocated_nodes():
    notes = []
    network = build_network(
        load_scenario({"network": {"kind": "positions", "links": shared("nycmesh/links.csv")}}), notes
    )
    assert len(network) == 1124 and np.isfinite(network.inr).all() and "16 links are shorter" in notes[0]


TWO = "tx,rx,rssi_dbm\na,b,-60\nb,a,-60\nc,d,-60\n"
XY, DEGREES = "link,left_x,left_y,right_x,right_y\n", "link,left_lat,left_lon,right_lat,right_lon\n"


@pytest.mark.parametrize(
    ("files", "words"),
    [
        ({"gains": TWO + "d,c,weak"}, "gains.csv, line 5: rssi_dbm is 'weak', not a number. Give"),
        ({"gains": TWO + "d,c,87"}, "gains.csv, line 5: .* path loss"),
        ({"gains": TWO + "d,c,-999"}, "gains.csv, line 5: .* too low"),
        ({"gains": TWO + "d,c,-60,5"}, "gains.csv, line 5: there are 4 cells under 3 headers. Put quotes"),
        ({"gains": TWO + 'd,"c,-60\nc,a,-70\nc,b,-70\n'}, "gains.csv, line 5: a quotation mark"),
        ({"gains": TWO.replace("rssi_dbm", "Path loss (dB)")}, "gains.csv.* path loss, not received power"),
        ({"gains": TWO.replace("rssi_dbm", "RSSI (mW)")}, "gains.csv, line 1: .* Convert it to dbm"),
        ({"gains": TWO.replace("rssi_dbm", "rssi,mean_rssi")}, "gains.csv, line 1: .* could both be"),
        ({"gains": "u,v,w\na,b,-60\nb,a,-60\n"}, "gains.csv, line 1: .* no header. Name the columns tx,rx,rssi_dbm"),
        ({"gains": b""}, "gains.csv: there are no readable rows"),
        ({"gains": gzip.compress(TWO.encode())[:-9]}, "gains.csv: the gzip data is cut off"),
        ({"gains": b"PK\x03\x04 not a workbook"}, "gains.csv: this is not a readable xlsx"),
        (
            {"gains": TWO, "links": "link,left,right\nx,a,b\ny,c,d"},
            "links.csv, line 3: link 'y' has no measurement from 'd' to 'c'",
        ),
        (
            {"gains": TWO + "b,c,-60\nc,b,-60\na,c,-60\nc,a,-60", "links": "link,left,right\nx,a,b\ny,b,c\nz,c,a"},
            "links.csv: the links .* form an odd cycle",
        ),
        (
            {"gains": TWO, "links": "link,left,right\nx,a,b\nx,c,d"},
            "links.csv, line 3: the link id 'x' is on line 2 too",
        ),
        ({"links": XY + "a,0,0,1,1\n\na,0,0,1,1"}, "links.csv, line 4: the link id 'a' is on line 2 too"),
        ({"links": XY + "a,0,0,1,1\nTotal,0,0,1,1"}, "links.csv, line 3: 'Total' looks like a summary row"),
        (
            {"links": (XY + "Büro Köln Süd,0,0,1,1\n").encode() + b"\xe9,0,0,1,1"},
            "links.csv, line 3: this is not utf-8",
        ),
        ({"links": XY + "a,0,0,1,"}, "links.csv, line 2: right_y is blank"),
        (
            {"links": XY + 'a,0,0,"1,234",1'},
            "links.csv, line 2: right_x is '1,234', which may be a fraction or thousands",
        ),
        ({"links": XY + 'a,"0,5",0,1.234,1'}, "links.csv, line 2: right_x is '1.234'"),
        ({"links": XY + "\x1b[31ma,0,0,1,1"}, "links.csv, line 2: .* control character"),
        ({"links": DEGREES + "a,140.7,35.6,140.7,35.7"}, "links.csv, line 2: left_lat is 140.7, .* swapped"),
        ({"links": DEGREES + "a,40,7,40,7.1\nb,40,7,40,7.2\nc,0,0,40,7"}, "links.csv, line 4: this link lies"),
    ],
)
def test_what_is_ambiguous_or_impossible_is_refused(folder, files, words):
    with pytest.raises(InputError, match=words):
        read(folder, **files)


def test_a_table_that_unzips_beyond_the_limit_is_refused(folder):
    bomb = gzip.compress(TWO.encode()) + gzip.compress(b"a,b,-60\n" * (1 << 20)) * (8 * text.MAX_BYTES >> 23)
    with pytest.raises(InputError, match="more than 128 MB once unpacked"):
        read(folder, gains=bomb)
