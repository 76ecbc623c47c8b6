"""Workbooks and archives of arrays are read as their users see them, and no small file fills the memory."""

import gzip
import io
import tracemalloc
import zipfile

import numpy as np
import openpyxl
import pytest
import scipy.io
import scipy.sparse
from input_files import Reader, assert_same_gains, members_of, saved, zip_of

from distspin import InputError
from distspin.inputs import budget

HEADER = ["link", "x1", "y1", "x2", "y2", "left_power_dbm", "right_power_dbm"]
SHEET, STYLES, BOOK = "xl/worksheets/sheet1.xml", "xl/styles.xml", "xl/workbook.xml"
DBM = np.array([[0, -60], [-61, 0.0]])


@pytest.fixture
def read(tmp_path):
    return Reader(tmp_path)


def rows(*powers):
    return [HEADER, *([f"l{n}", 0, 50 * n, 100, 50 * n, *pair] for n, pair in enumerate(powers))]


def as_csv(table):
    return "\n".join(",".join(map(str, row)) for row in table)


def workbook(table, merged=()):
    book = openpyxl.Workbook()
    for row in table:
        book.active.append(row)
    for cells in merged:
        book.active.merge_cells(cells)
    return saved(book.save)


def edited(content, member, old, new):
    members = members_of(content)
    assert old in members[member]
    return zip_of(members | {member: members[member].replace(old, new, 1)})


def test_every_merged_cell_has_the_value(read):
    table = [["Survey"], *rows((7, 1), (None, 2), (None, 3), (4, None), (5, 6))]
    content = workbook(table, merged=["A1:G1", "F3:F5", "F6:G6", "A7:A8", "B7:B8"])
    assert_same_gains(read(content), read(as_csv(rows((7, 1), (7, 2), (7, 3), (4, 4), (5, 6)))))


def test_a_formulas_zero_counts_only_in_a_workbook_that_was_computed(read):
    def storing(value):
        """XlsxWriter stores 0 unless it is given the value. Like openpyxl, it sets fullCalcOnLoad."""
        return edited(workbook(rows(("=20+3", 0))), SHEET, b"</f><v />", b"</f><v>%d</v>" % value)

    with pytest.raises(InputError, match="line 2: a formula has no stored value"):
        read(storing(0))
    assert_same_gains(read(storing(23)), read(as_csv(rows((23, 0)))))
    assert_same_gains(read(edited(storing(0), BOOK, b'fullCalcOnLoad="1"', b"")), read(as_csv(rows((0, 0)))))


def test_the_names_beside_a_matrix_are_used_or_named_as_ignored(read):
    for names in (["a", "ü"], [b"a", "ü".encode()], [["a"], ["ü"]]):
        assert read(saved(np.savez, g=DBM, names=names)).ids == ("a-ü",) and not read.noted("ignored")
    numbered = read(saved(np.save, DBM)).ids
    objects = np.array(["a", "b"], dtype=object)
    for content in (
        saved(np.savez, g=DBM, names=objects),
        saved(np.savez, g=DBM, names=["a", "b", "c"]),
        saved(np.savez, g=DBM, names=["a", "b"], rooms=["c", "d"]),
        saved(scipy.io.savemat, {"g": DBM, "names": objects}),
    ):
        assert read(content).ids == numbered and read.noted("ignored 'names'")


def sparse_matrices(count):
    empty = scipy.sparse.csc_array((2000, 2000))
    return saved(scipy.io.savemat, {f"m{n}": empty for n in range(count)}, do_compression=True)


def workbook_with(member, before, more):
    return edited(workbook(rows((1, 2))), member, before, more + before)


# Each makes a small file of which parsing would take gigabytes, or a hundredth of that at `scale` 1.
SWOLLEN = {
    "flat XML": lambda scale: zip_of({"doc.kml": "<kml>" + "<a/>" * 80_000 * scale + "</kml>"}),
    "nested XML": lambda scale: zip_of({"doc.kml": "<kml>" + "<a>" * 100_000 * scale}),
    "namespace": lambda scale: f'<kml xmlns="{"u" * 1000 * scale}">' + "".join(f"<a{n}/>" for n in range(500 * scale)),
    "attributes": lambda scale: "<kml " + " ".join(f'a{n}=""' for n in range(25_000 * scale)) + "/>",
    "coordinates": lambda scale: "<kml>" + "8,4 " * 75_000 * scale + "</kml>",
    "spaces": lambda scale: gzip.compress(b"a b c\n" + b"1 " * 500_000 * scale),
    "JSON": lambda scale: gzip.compress(b'{"type":"MultiPoint","coordinates":[%s[]]}' % (b"[0,0]," * 50_000 * scale)),
    "shapes": lambda scale: gzip.compress(b'{"type":"MultiPoint","coordinates":[%s[]]}' % (b"[0,0]," * 8000 * scale)),
    "sparse matrices": lambda scale: sparse_matrices(2 * scale),
    "styles": lambda scale: workbook_with(STYLES, b"</cellXfs>", b"<xf/>" * 20_000 * scale),
    "long row": lambda scale: workbook_with(SHEET, b"</row>", b"<c/>" * 310_000 * scale),
    "shorter row": lambda scale: workbook_with(SHEET, b"</row>", b"<c/>" * 20_000 * scale),
    "text": lambda scale: gzip.compress(b"tx,rx,rssi" + b"," * 500_000 * scale),
}


@pytest.mark.parametrize("scale", [1, pytest.param(100, marks=pytest.mark.slow)])
@pytest.mark.parametrize("kind", SWOLLEN)
def test_a_file_that_would_fill_the_memory_is_refused(read, monkeypatch, kind, scale):
    monkeypatch.setattr(budget, "MAX_PARSED_BYTES", budget.MAX_PARSED_BYTES * scale // 100)
    with pytest.raises(InputError, match=r"data: holds too many .* MB of memory"):
        read(SWOLLEN[kind](scale))


def test_a_member_is_not_unpacked_beyond_the_size_that_it_declares(read):
    stream, padding = io.BytesIO(), 30 << 20
    with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members_of(workbook(rows((1, 2)))).items():
            archive.writestr(name, content + b" " * padding if name == STYLES else content)
        archive.getinfo(STYLES).file_size = 1000
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match="not a readable xlsx"):
            read(stream.getvalue())
        assert tracemalloc.get_traced_memory()[1] < padding
    finally:
        tracemalloc.stop()
