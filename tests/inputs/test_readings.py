"""Measurements in every shape give one network, and doubtful ones are pointed out."""

import io
import itertools

import networkx
import numpy as np
import openpyxl
import pandas
import pytest
import scipy.io
import scipy.sparse
from hypothesis import given, settings
from hypothesis import strategies as st
from input_files import Reader, assert_same_gains, db, network_of

from distspin import InputError

TWO = "tx,rx,rssi_dbm\na,b,-60\nb,a,-60\n"


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    return Reader(tmp_path_factory.mktemp("readings"))


def saved(save, *arguments, **keys):
    stream = io.BytesIO()
    save(stream, *arguments, **keys)
    return stream.getvalue()


def lines(rows, delimiter=" "):
    return "\n".join(delimiter.join(map(str, row)) for row in rows)


@st.composite
def matrices(draw):
    """Draw a matrix of whole dBm, with NaN where nothing is heard. Nodes 0 and 1 always hear each other."""
    rng, count = np.random.default_rng(draw(st.integers(0, 999))), draw(st.integers(2, 7))
    dbm = np.where(rng.random((count, count)) < 0.2, np.nan, rng.integers(-95, -40, (count, count)))
    dbm = np.fmax(dbm, dbm.T) if draw(st.booleans()) else dbm
    dbm[0, 1] = dbm[1, 0] = -39
    np.fill_diagonal(dbm, draw(st.sampled_from([0, np.nan])))
    return dbm


@settings(max_examples=15)
@given(matrices(), st.sampled_from(["nan", "NA", "None", "-inf"]), st.sampled_from([*" ,\t;", ", "]))
def test_every_shape_gives_the_network_of_the_plain_list(read, dbm, nothing, delimiter):
    rows = [(tx, rx, dbm[tx, rx]) for tx, rx in itertools.product(range(len(dbm)), repeat=2)]
    heard = [row for row in rows if row[2] < 0]
    clean = read(lines([("tx", "rx", "rssi_dbm"), *heard], ","))
    loss, linear = {"values": "path-loss", "tx_power_dbm": 10}, {"values": "linear-gain", "tx_power_dbm": 0}
    for content, keys in [
        (lines([(*row, 0.5) for row in rows], delimiter).replace("nan", nothing), {}),
        (lines(dbm, delimiter).replace("nan", nothing), {}),
        (lines(dbm.T, delimiter), {"senders": "columns"}),
        (lines([("noise", 0, -105, 4), *(("gain", *row) for row in heard), ("noise", 1, -105, 4)], "\t"), {}),
        (lines(np.where(dbm == 0, 0, 10 - dbm), delimiter), loss),
        (lines(np.nan_to_num(10 ** (dbm / 10)), delimiter), linear),
        (saved(np.save, np.asfortranarray(dbm, ">f4")), {}),
        (saved(np.save, np.array(rows)), {}),
        (saved(np.savetxt, np.array(rows)), {}),
        (saved(np.savez_compressed, rssi=dbm, noise=-95), {}),
        (saved(scipy.io.savemat, {"note": "x", "G": dbm, "n": 3}, do_compression=delimiter == ","), {}),
        (saved(scipy.io.savemat, {"G": scipy.sparse.csc_array(np.nan_to_num(dbm))}), {}),
    ]:
        network = read(content, **keys)
        assert network.ids == clean.ids
        assert_same_gains(network, clean)
    frame = pandas.DataFrame(rows, columns=["src", "dst", "RSSI"])
    graph = networkx.DiGraph([(tx, rx, {"rssi": value}) for tx, rx, value in heard])
    square = frame.pivot(index="src", columns="dst", values="RSSI")
    for source in (dbm, np.ma.masked_invalid(dbm), frame, pandas.DataFrame(dbm), square.iloc[::-1], graph):
        assert_same_gains(network_of(source), clean)


def test_a_symmetric_matrix_is_not_mistaken_for_one_with_names(read):
    assert read("0,-60,-85,-70\n-60,0,-80,-90\n-85,-80,0,-61\n-70,-90,-61,0").ids == ("0-1", "2-3")
    assert read("0,1,2,3\n1,0,-60,-85\n2,-60,0,-80\n3,-85,-80,0").ids == ("1-2",)
    either = ",60,85,70\n60,,80,90\n85,80,,61\n70,90,61,"
    with pytest.raises(InputError, match=r"network\.layout"):
        read(either, values="path-loss")
    assert read(either, values="path-loss", layout="matrix").ids == ("0-1", "2-3")
    assert read(either, values="path-loss", layout="labelled-matrix").ids == ("70-85",)


def test_a_matrix_may_have_capitals_on_top_and_a_column_of_remarks(read):
    assert db(read("TX,A,B,Remark\na,,-60,fine\nb,-70,,").snr[0]) == pytest.approx([35, 25])
    assert len(read.notes) == 3 and "paired by strength" in read.notes[2]


def test_names_and_choices_in_an_archive(read):
    dbm = np.array([[0, -60], [-61, 0]])
    content = saved(np.savez, day=dbm, night=dbm - 5, nodes=["up", "down"])
    with pytest.raises(InputError, match=r"'day', 'night'.*network\.variable"):
        read(content)
    network = read(content, variable="night")
    assert network.ids == ("down-up",) and db(network.snr[0]) == pytest.approx([29, 30])


def test_a_list_with_no_header_may_have_its_value_elsewhere(read):
    network = read(
        "# by channel\n1 2 26 -60\n2 1 26 -70\n2 1 11 -20", columns={"rssi_dbm": 4, "channel": 3}, channels=26
    )
    assert db(network.snr[0]) == pytest.approx([35, 25])


def test_an_outlier_is_quoted_and_the_median_resists_it(read):
    table = "tx,rx,rssi\nb,a,-90\na,b,-90\na,b,-1\na,b,-90"
    assert db(read(table).snr[0, 0]) == pytest.approx(95 - 5.77, abs=0.01) and read.noted(
        "line 4: the reading of -1 dBm"
    )
    assert db(read(table, average="median").snr[0]) == pytest.approx([5, 5])
    assert len(read.notes) == 1 and "paired by strength" in read.notes[0]


def test_names_that_differ_in_case_are_pointed_out(read):
    read("tx,rx,rssi\nAA:01,b,-60\nb,AA:01,-60\nc,aa:01,-70")
    assert read.noted("'AA:01', 'aa:01' count as different nodes")


def test_channels_are_chosen_and_lost_packets_are_not_heard(read):
    trace = '{"a": 1}\nsrc,dst,channel,mean_rssi,pdr\n0,1,11,-60,1\n1,0,11,-60,0.5\n0,1,12,-80,1\n0,1,11,0,0.0'
    assert read(trace).snr[0, 0] == pytest.approx((10**3.5 + 10**1.5) / 2) and read.noted("2 channels (11, 12)")
    assert db(read(trace, channels=[11]).snr[0]) == pytest.approx([35, 35]) and read.noted("1 row with a pdr of 0")
    with pytest.raises(InputError, match=r"no channel 13\. It has 11, 12"):
        read(trace, channels=[11, 13])


def test_a_strong_reading_and_a_marker_are_accepted_on_request(read):
    assert db(read(TWO + "a,b,3", max_rssi_dbm=5, average="median").snr[0, 0]) == pytest.approx(95 - 28.5)
    assert db(read(TWO + "a,b,0\na,b,-999", not_heard=[0, -999]).snr[0, 0]) == pytest.approx(35)


def test_a_node_in_several_links_makes_a_cell(read):
    nodes, links = ["ap", "c1", "c2", "p", "q", "r"], [("ap", "c1"), ("c2", "ap"), ("p", "q"), ("c1", "r")]
    dbm = dict(zip(itertools.permutations(nodes, 2), range(-40, -99, -1), strict=False))
    network = read(lines((*pair, value) for pair, value in dbm.items()), links=lines([("left", "right"), *links]))
    assert network.cells.of.tolist() == [0, 0, 1, 0] and network.cells.share.tolist() == [0.5, 0.5, 1, 0.5]
    assert network.pairs.tolist() == [[0, 2], [1, 2], [1, 3], [2, 3]]
    for (index, pair), side, spin, way in itertools.product(enumerate(network.pairs), *[(0, 1)] * 3):
        sender, receiver = links[pair[1 - side]][way ^ spin], links[pair[side]][1 - way]
        assert db(network.inr[index, side, spin, way]) == pytest.approx(dbm[sender, receiver] + 95)


def workbook(*sheets, hidden=()):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for index, text in enumerate(sheets):
        sheet = book.create_sheet()
        for line in text.split():
            sheet.append(line.split(","))
        sheet.sheet_state = "hidden" if index in hidden else "visible"
    book.active = len(sheets) - 1
    return saved(book.save)


def test_the_visible_sheet_wins_and_a_workbook_may_hold_all_tables(read):
    assert read(workbook(TWO.replace("a,", "old,"), TWO, hidden=[0])).ids == ("a-b",)
    assert read(workbook("tx,rx,rssi,note a,b,-60,=1+1 b,a,-60,")).ids == ("a-b",)
    book = workbook("link,left,right x,r1,r2", "radio,site r1,A r2,B", "site,x,y A,0,0 B,0,90")
    assert read(book).sites.radio_ids == ("r1", "r2")


@pytest.mark.parametrize(
    ("content", "keys", "words"),
    [
        (workbook(TWO + "a,b,=-60-1"), {}, "line 4: a formula has no stored value"),
        (workbook(",a,b a,,=B3 b,-60,"), {}, "line 2: a formula has no stored value"),
        (workbook(TWO + "#N/A,b,-70"), {}, "line 4: #N/A is a spreadsheet's error"),
        (TWO + "a,b,0", {}, "line 4: .*network.max_rssi_dbm"),
        (TWO + "a,b,inf", {}, "line 4: rssi_dbm is 'inf'"),
        (TWO, {"values": "path-loss"}, "line 2: -60 cannot be a path-loss"),
        (TWO, {"values": "linear-gain"}, "line 2: -60 cannot be a linear-gain"),
        (TWO.replace("rssi_dbm", "gain_db"), {}, "'gain_db' is a gain.*network.values"),
        (TWO.replace("rssi_dbm", "lqi"), {"kind": "measured"}, "line 1: .* has no column rssi_dbm"),
        (TWO, {"channels": 11}, "no channel column"),
        ("0,-60,-85,-70\n-60,0,-80,-90\n-85,-80,0,-61", {}, "line 1: .* must be square"),
        ("n/a?,-60,-85\n-60,0,-80\n-85,-80,0", {}, "line 1: 'n/a.' is not a number"),
        ("1,2,weak\n2,1,-60\n1,2,-60", {}, "line 1: rssi_dbm is 'weak'"),
        ("gain 0 1 -60\ngain 1 0 -60\ngain 1 2", {}, "line 3: this is neither"),
        (saved(np.save, np.ones((2, 2), complex)), {}, "complex"),
        (saved(np.save, np.ones((2, 4, 4))), {}, r"shape \(2, 4, 4\)"),
        (saved(np.save, np.array([[{}, {}]] * 2)), {}, "holds object"),
        (saved(np.save, np.ones((2, 2))).replace(b"(2, 2), }       ", b"(99999, 99999),}"), {}, "cut off"),
        (b"MATLAB 7.3 MAT-file" + bytes(200), {}, "save -v7"),
    ],
    ids=lambda value: value[:30] if isinstance(value, str) else "",
)
def test_what_would_be_misread_is_refused(read, content, keys, words):
    with pytest.raises(InputError, match=words):
        read(content, **keys)
