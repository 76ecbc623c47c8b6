"""What `fuzz.py` damages: valid samples of every format, and the calls that parse them."""

import contextlib
import functools
import gzip
import io
import json
import re
import zipfile

import numpy as np

import distspin
from distspin.inputs.scenario.document import parse_overrides
from distspin.protocol.wire.fields import WireError
from distspin.protocol.wire.message import TYPES
from distspin.protocol.wire.packet import decode

SITES = "site,lat,lon,height_m\nA,47,8,10\nB,47.01,8,\nC,47,8.01,5\n"
RADIOS = (
    "radio,site,antenna,gain_dbi,azimuth_deg,frequency,slot\nap,A,sector,16,45,5180,1\nb,B,dish,,,,\nc,C,,,,,even\n"
)
LINKS = "link,left,right\nx,ap,b\ny,c,ap\n"
GAINS = "tx,rx,channel,rssi_dbm,pdr\nap,b,1,-60,1\nb,ap,1,-61,1\nc,ap,2,-70,1\nap,c,1,-71.5,1\nap,c,1,-72,0\n"
MATRIX = np.array([[0, -60, -85], [-60, 0, -80], [-85, -81, 0.0]])
POINTS = {"A": [8, 47, 3], "B": [8.001, 47, 3], "C": [8, 47.001, 9]}
LINKING = "<kml><NetworkLink><name>Cable Hill</name><Link><href>a/b.kml</href></Link></NetworkLink></kml>"
SCENARIO = """seed = 3
[network]
kind = "sites"
links = "links.csv"
sites = "sites.csv"
radios = "radios.csv"
columns = { left = "left" }
[control]
loss = 0.1
[[events]]
at_ms = 5
outage = [["x"]]
duration_ms = 2
"""


def saved(save, *arguments, **keys):
    stream = io.BytesIO()
    save(stream, *arguments, **keys)
    return stream.getvalue()


def zipped(members):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED)
    return stream.getvalue()


def members_of(content):
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def workbook():
    import openpyxl

    book = openpyxl.Workbook()
    for line in GAINS.split():
        book.active.append([*(float(field) if field[-1].isdigit() else field for field in line.split(",")), "=1+1"])
    book.active.merge_cells("C2:C3")
    return zipped(
        {
            name: re.sub(rb"20\d\d-[\d:T-]+Z", b"2020-01-01T00:00:00Z", part)
            for name, part in members_of(saved(book.save)).items()
        }
    )


def matlab():
    import scipy.io
    import scipy.sparse

    forms = (MATRIX, False), (MATRIX, True), (scipy.sparse.csc_array(MATRIX), False)
    files = (saved(scipy.io.savemat, {"G": matrix, "s": "x"}, do_compression=packed) for matrix, packed in forms)
    return [b"MATLAB 5.0 MAT-file".ljust(116) + content[116:] for content in files]


def geojson():
    shapes = [("Point", POINTS["A"]), *(("LineString", [POINTS["A"], POINTS[far]]) for far in "BC")]
    shapes.append(("MultiLineString", [[POINTS["B"], POINTS["C"]], [POINTS["C"], [8.002, 47], [8.002, 47.002]]]))
    features = [
        {
            "type": "Feature",
            "properties": {"name": f"f{n}", "channel": 1},
            "geometry": {"type": kind, "coordinates": at},
        }
        for n, (kind, at) in enumerate(shapes)
    ]
    return json.dumps({"type": "FeatureCollection", "features": features})


def kml():
    data = '<ExtendedData><Data name="freq"><value>5180</value></Data><r:gain xmlns:r="r">9</r:gain></ExtendedData>'
    lines = "".join(
        f"<Placemark><name>{name}</name>{data}<LineString><altitudeMode>absolute</altitudeMode>"
        f"<coordinates>8,47,3 {far}</coordinates></LineString></Placemark>"
        for name, far in (("x", "8.001,47,3"), ("y", "8,47.001"))
    )
    point = "<Placemark><name>A</name><Point><coordinates>8,47</coordinates></Point></Placemark>"
    return f'<?xml version="1.0" encoding="UTF-8"?><kml><Folder>{point}{lines}</Folder></kml>'


def topology():
    axes = "longitude", "latitude", "altitude"
    return json.dumps(
        {
            "sites": [{"name": name, "location": dict(zip(axes, at, strict=True))} for name, at in POINTS.items()],
            "nodes": [{"name": n.lower(), "site_name": n, "mac_addr": n, "polarity": 1 + (n > "A")} for n in POINTS],
            "links": [{"a_node_name": "a", "a_node_mac": "A", "z_node_name": far, "link_type": 1} for far in "bc"],
        }
    )


def targets(folder):
    """Return the targets by name. Each is a function that gives valid samples, and one that parses a file."""
    for name, text in (("sites", SITES), ("radios", RADIOS), ("links", LINKS), ("gains", GAINS)):
        (folder / f"{name}.csv").write_text(text)

    def check(path, **keys):
        json.dumps(distspin.check(path, {f"network.{k}": v for k, v in keys.items()}).to_dict(), allow_nan=False)

    def as_key(key):
        keys = {"kind": "sites"} | {name: folder / f"{name}.csv" for name in ("sites", "radios", "links")}
        return lambda path: check({"network": keys | {key: path}})

    def scenario(path):
        check(path.replace(path.with_suffix(".toml")))

    def assignments(path):
        distspin.load_scenario("tiny", parse_overrides(path.read_bytes().decode(errors="replace").split("\n")))

    @functools.cache
    def run():
        keys = {"network.link_count": 3, "data.frames": 2, "control.loss": 0.2}
        distspin.run("tiny", keys, out=folder / "run")
        return folder / "run"

    def traces():
        plain = (run() / "trace.jsonl").read_bytes()
        return [plain, plain, gzip.compress(plain, mtime=0)]

    def trace(case):
        path = case.replace(run() / "trace.jsonl")
        distspin.summarize_trace(path)
        for form in ("csv", "perfetto", "mermaid"):
            distspin.export_trace(path, form, folder / "export", overwrite=True)
        distspin.critical_path(path)
        distspin.explain_spin(path, "1")

    def packets():
        bodies = bytes(8), b"\1" * 24, b"\3" * 5
        return [
            bytes([code | flags]) + bytes(8) + body
            for _, code in sorted(TYPES)
            for flags in (0, 0xC0)
            for body in bodies
        ]

    def wire(path):
        with contextlib.suppress(WireError):
            decode(path.read_bytes())

    positions = "link,x1 (m),y1,x2,y2,power_a,antenna,channel\na,0,0.5,100,0,3,dish,1\nb,0,50,100,50,,omni,1\n"
    return {
        "lists": (
            lambda: [GAINS, '{"k": 7}\n' + GAINS, "1 2 -60\n2 1 -61\n", "gain 0 1 -60\ngain 1 0 -61\nnoise 0 -99 4\n"],
            check,
        ),
        "matrices": (lambda: [",a,b\na,,-60\nb,-61,\n", saved(np.savetxt, MATRIX, "%g")], check),
        "positions": (lambda: [positions, "a_lat;a_lon;z_lat;z_lon\n47;8;47,01;8\n47;8;47°1'2\"N;8,1\n"], check),
        "sites": (lambda: [SITES], as_key("sites")),
        "radios": (lambda: [RADIOS], as_key("radios")),
        "links": (lambda: [LINKS], as_key("links")),
        "pairs": (lambda: [LINKS], lambda path: check(folder / "gains.csv", links=path)),
        "xlsx": (lambda: [workbook()], check),
        "numpy": (
            lambda: [
                saved(np.save, MATRIX),
                *(zipped(members_of(saved(np.savez, g=MATRIX, n=np.array(list("abc"), kind)))) for kind in "US"),
            ],
            check,
        ),
        "matlab": (matlab, check),
        "geojson": (lambda: [geojson()], check),
        "kml": (lambda: [kml(), zipped({"doc.kml": kml()}), zipped({"doc.kml": LINKING, "a/b.kml": kml()})], check),
        "terragraph": (lambda: [topology()], check),
        "scenario": (lambda: [SCENARIO], scenario),
        "set": (lambda: ["seed=3\nnetwork.side_m=50.5\nevents=[{at_ms=5,crash='1'}]\nevents.0.at_ms=6"], assignments),
        "network": (lambda: [zipped(members_of((run() / "network.npz").read_bytes()))], check),
        "trace": (traces, trace),
        "wire": (packets, wire),
    }
