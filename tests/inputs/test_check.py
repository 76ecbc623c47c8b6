"""`distspin check`, and data in place of a scenario."""

import json
import tomllib
from pathlib import Path

import networkx
import numpy as np
import pandas
import pytest
from helpers import SIX_LINKS
from input_files import assert_same_gains, network_of

import distspin
from distspin.inputs.scenario.document import Document, parse_overrides

FEW = {"data.frames": 5}


def test_check_shows_what_was_read_and_writes_a_scenario_that_reads_the_same(cli):
    Path("links.csv").write_text("From,Peer,[red]Owner\nA,B,x\nA,C,y")
    Path("sites.csv").write_text("name,x,y\nA,0,0\nB,300,0\nC,0,400\nD,9,9")
    sets = ["--set=network.sites=sites.csv", "--set=network.columns.right=Peer", "--set=events=[{at_ms=5,crash='A-B'}]"]
    report = json.loads(cli("check", "links.csv", *sets, "--json", "--write", "sub/s.toml").out)
    assert report["files"][1] == {
        "file": "links.csv",
        "form": "links between sites",
        "used": {"left": "From", "right": "Peer"},
        "ignored": ["[red]Owner"],
    }
    assert report["length_m"] == {"min": 300, "median": 350, "max": 400} and report["left_out"] == {"sites": ["D"]}
    assert report["snr_db"]["max"] - report["snr_db"]["min"] == pytest.approx(20 * np.log10(4 / 3), abs=1e-4)
    assert distspin.check("sub/s.toml").to_dict() == report and "[red]Owner" in cli("check", "sub/s.toml").out

    text = Path("sub/s.toml").read_text()
    Path("sub/all.toml").write_text(
        "\n".join(line.removeprefix("# ") if " = " in line else line for line in text.split("\n"))
    )
    edited = distspin.check("sub/all.toml")
    assert edited.snr_db == report["snr_db"] and set(edited.assumed) == {"channel", "gain_dbi"}

    for target, more, words in (("sub/s.toml", [], "exists already"), ("sites.csv", ["--overwrite"], "data")):
        before, ended = Path(target).read_text(), cli("check", "links.csv", *sets, "--write", target, *more)
        assert ended.status == 2 and words in ended.err and Path(target).read_text() == before


def test_a_file_runs_and_compares_as_its_scenario_does(cli):
    noise = tomllib.loads((SIX_LINKS / "scenario.toml").read_text())["network"]["noise_dbm"]
    sets = [f"--set=network.noise_dbm={noise}", "--set=data.frames=5", "--json"]
    for command in (["run"], ["compare", "--methods=mst-dp"]):
        results = [
            json.loads(cli(*command, *source, *sets).out)
            for source in (
                [SIX_LINKS],
                [SIX_LINKS / "rssi.csv", "--set=network.links=links.csv"],
                [SIX_LINKS / "links.csv", "--set=network.gains=rssi.csv"],
            )
        ]
        spins = [result.get("methods", {"mst-dp": result})["mst-dp"]["spins"] for result in results]
        assert spins[0] == spins[1] == spins[2] and len(spins[0]) == 6


def test_a_scenario_may_have_any_name(tmp_path):
    (tmp_path / "s.txt").write_text("[network]\nlink_count = 3", "utf-16")
    assert distspin.check(tmp_path / "s.txt").counts["links"] == 3


def test_a_run_from_objects_repeats_from_its_folder(tmp_path):
    gains, links = (pandas.read_csv(SIX_LINKS / name) for name in ("rssi.csv", "links.csv"))
    keys = {"network.links": links, "network.columns": {"rssi_dbm": "x"}, "network.not_heard": [0]}
    scenario = distspin.load_scenario(gains.rename(columns={"rssi_dbm": "x"}), keys | FEW)
    first = distspin.run(scenario, out=tmp_path / "run")
    assert distspin.run(tmp_path / "run").to_json() == first.to_json()
    source = distspin.load_scenario(tmp_path / "run").network.source
    assert (source["columns"], source["not_heard"], source["gains"]) == ({"rssi_dbm": "x"}, [0], "<DataFrame>")
    assert distspin.run(tmp_path / "run" / "network.npz", FEW).spins == first.spins
    with pytest.raises(distspin.InputError, match="in no file"):
        distspin.check(scenario, write=tmp_path / "s.toml")


def test_a_graph_with_positions_and_two_frames_are_sites():
    sites = pandas.DataFrame({"x": [0, 300, 0], "y": [0, 0, 400]}, index=list("ABC"))
    links = pandas.DataFrame({"source": ["A", "A"], "target": ["B", "C"], "tx_power": [10, None]})
    graph = networkx.from_pandas_edgelist(links, edge_attr=True)
    networkx.set_node_attributes(graph, dict(zip("ABC", sites.to_numpy(), strict=True)), "pos")
    network = network_of({"network": {"kind": "sites", "sites": sites, "links": links}})
    assert network.sites.power_dbm.tolist() == [10, 10, 20, 20]
    assert_same_gains(network_of(graph), network)
    assert network_of(networkx.Graph([(1, 2, {"weight": -60})])).snr.tolist() == [[pytest.approx(10**3.5)] * 2]
    for source, words in ((networkx.path_graph(3), "nothing to get gains from"), (5, "not a scenario")):
        with pytest.raises(distspin.InputError, match=words):
            distspin.check(source)


@pytest.mark.parametrize(
    ("typed", "path"),
    [
        (r'"\\server\share\a.csv"', r"\\server\share\a.csv"),
        (r'"\\\\server\\share\\a.csv"', r"\\server\share\a.csv"),
        (r"'\\server\share\a.csv'", r"\\server\share\a.csv"),
        (r'"\data\new.csv"', r"\data\new.csv"),
        (r'"\\data\\new.csv"', r"\data\new.csv"),
    ],
)
def test_a_windows_path_keeps_its_backslashes(tmp_path, typed, path):
    (tmp_path / "s.toml").write_text(f"[network]\nsites = {typed}")
    assert Document.read(tmp_path / "s.toml").keys["network"]["sites"] == path
    assert parse_overrides([f"network.sites={typed}"]) == {"network.sites": path}


@pytest.mark.parametrize(
    "value", ["9" * 5000, "0x" + "f" * 5000, "[" * 5000 + "]" * 5000, "{" + "a." * 5000 + "b=1}"], ids=range(4)
)
def test_an_endless_value_gets_a_short_message(cli, value):
    Path("s.toml").write_text(f"seed = {value}\n[network]")
    for ended in (cli("check", "s.toml"), cli("check", "tiny", "--set", f"seed={value}")):
        assert ended.status == 2 and "too " in ended.err and len(ended.err) < 250
