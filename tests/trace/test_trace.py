"""Traces agree with their results, and can be filtered, explained and exported."""

import csv
import gzip
import io
import itertools
import json
import re
import subprocess
import tracemalloc
from pathlib import Path

import numpy as np
import oracle
import pytest
from helpers import COMMAND, HOSTILE, SIX_LINKS, hostile_scenario

import distspin
from distspin.inputs.scenario.bundled import bundled_scenarios


def events_of(text):
    return [json.loads(line) for line in text.splitlines()]


@pytest.mark.parametrize(
    "name",
    [pytest.param(name, marks=pytest.mark.slow) if name in ("city", "dense") else name for name in bundled_scenarios()],
)
def test_each_bundled_scenario_converges_and_its_trace_agrees_with_its_result(saved, name):
    result, totals, path = (
        distspin.load_result(saved(name)),
        distspin.summarize_trace(saved(name)),
        distspin.critical_path(saved(name)),
    )
    assert result.converged and (result.centralized["matches"] or result.utility > result.centralized["utility"])
    for key in ("messages", "bytes", "by_type", "retransmissions", "copies", "duplicated", "delivered", "lost"):
        assert totals[key] == result.signalling[key]
    assert path["length_ms"] == result.convergence_ms == pytest.approx(path["transit_ms"] + path["waiting_ms"])
    assert sum(sum(split.values()) for split in path["by_phase"].values()) == pytest.approx(result.convergence_ms)
    assert all(after["cause"] == before["id"] for before, after in itertools.pairwise(path["steps"]))
    assert min(min(step["transit_ms"], step["waiting_ms"]) for step in path["steps"]) >= 0


@pytest.mark.parametrize("name", ["crash", "lossy", "air"])
def test_every_event_is_caused_by_something_that_its_link_could_know(saved, name):
    events = list(distspin.read_trace(saved(name)))
    assert [event["t_ms"] for event in events] == sorted(event["t_ms"] for event in events)
    for event in events:
        if event["cause"] is None:
            assert event["event"] == "fault" or (event["type"], event["t_ms"]) == ("epoch", 0)
        elif event["event"] in ("deliver", "drop", "duplicate"):
            cause = events[event["cause"]]
            assert (cause["event"], cause["link"], cause["payload"]) == ("send", event["peer"], event["payload"])
        elif event["event"] in ("unpack", "miss"):
            cause = events[event["cause"]]
            assert (cause["event"], cause["link"], cause["payload"]) == ("pack", event["peer"], event["payload"])
        else:
            assert events[event["cause"]]["link"] == event["link"]


def test_the_critical_path_tells_transit_from_waiting(tmp_path):
    distspin.run("tiny", {"network.link_count": 2, "control.processing_ms": 0.25}, out=tmp_path / "run")
    split = distspin.critical_path(tmp_path / "run")["by_phase"]
    assert split == {
        name: {"transit_ms": hops, "waiting_ms": hops / 4}
        for name, hops in (("discovery", 1), ("tree", 3), ("optimize", 2))
    }


@pytest.mark.parametrize(
    ("options", "wanted"),
    [
        (["--link", "3", "--event", "send"], lambda e: e["event"] == "send" and "3" in (e["link"], e["peer"])),
        (
            ["--pair", "5", "2", "--type", "hello"],
            lambda e: e["type"] == "Hello" and {e["link"], e["peer"]} == {"2", "5"},
        ),
        (["--type", "Mu", "--type", "crash"], lambda e: e["type"] in ("Mu", "crash")),
        (
            ["--phase", "tree", "--from-ms", "10", "--to-ms", "12"],
            lambda e: e["phase"] == "tree" and 10 <= e["t_ms"] <= 12,
        ),
    ],
)
def test_filters(cli, saved, options, wanted):
    every = events_of(cli("trace", saved("crash"), "--json").out)
    chosen = events_of(cli("trace", saved("crash"), "--json", *options).out)
    assert chosen == list(filter(wanted, every)) != []
    assert len(cli("trace", saved("crash"), *options).out.splitlines()) == len(chosen)


def test_a_filter_that_cannot_match_says_so(cli, saved):
    assert "Did you mean 'tree'" in cli("trace", saved("tiny"), "--phase", "tre").err
    assert cli("trace", saved("tiny"), "--link", "9").status == 2
    assert "No event matches" in cli("trace", saved("tiny"), "--type", "Tset").err


def test_reading_takes_no_memory_by_the_number_of_events(saved):
    folder, peaks = saved("lossy"), []
    for to_ms in (5, 1e9):
        tracemalloc.start()
        distspin.summarize_trace(folder, to_ms=to_ms)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < peaks[0] + 20_000


def test_a_closed_pipe_ends_quietly(saved):
    with subprocess.Popen(
        [*COMMAND, "trace", saved("lossy"), "--all"], stdout=subprocess.PIPE, stderr=subprocess.PIPE
    ) as process:
        process.stdout.readline()
        process.stdout.close()
        assert (process.stderr.read(), process.wait()) == (b"", 0)


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_a_cut_off_trace_yields_what_it_holds(cli, saved, pack):
    whole = pack((saved("paper") / "trace.jsonl").read_bytes())
    Path("trace.jsonl").write_bytes(whole[: len(whole) // 2])
    ended = cli("trace", ".", "--json")
    events = events_of(ended.out)
    assert ended.status == 0 and f"cut off after {len(events):,} events" in ended.err
    assert len(events) > 900 and events == list(distspin.read_trace(saved("paper")))[: len(events)]


@pytest.mark.parametrize("damage", ["{broken\n", '{"id":8}\n', "[1]\n", ""])
def test_a_damaged_or_missing_line_is_named(cli, saved, damage):
    lines = (saved("tiny") / "trace.jsonl").read_text().splitlines(keepends=True)
    Path("trace.jsonl").write_text("".join([*lines[:9], damage, *lines[10:]]))
    ended = cli("trace", ".")
    assert ended.status == 2 and "trace.jsonl, line 10:" in ended.err


def test_why_gives_the_parent_mu_and_margins_that_brute_force_confirms(tmp_path):
    result = distspin.run(SIX_LINKS / "scenario.toml", out=tmp_path / "run")
    nodes = [link + side for link in "abcdef" for side in "LR"]
    gains = np.zeros((12, 12))
    for tx, rx, dbm in list(csv.reader((SIX_LINKS / "rssi.csv").read_text().split()))[1:]:
        gains[nodes.index(tx), nodes.index(rx)] = 10 ** ((float(dbm) + 95) / 10)
    tree = oracle.tree(gains)
    leaves = [link for link in range(6) if sum(link in edge for edge in tree) == 1]
    for link in leaves:
        why, spins = distspin.explain_spin(tmp_path / "run", "abcdef"[link]), list(result.spins.values())
        flipped = [spin ^ (other == link) for other, spin in enumerate(spins)]
        (decision,) = why["decisions"]
        assert why["margin"] == pytest.approx(oracle.utility(gains, spins) - oracle.utility(gains, flipped))
        if decision["parent"]:
            assert why["tree_margin"] == pytest.approx(
                oracle.utility(gains, spins, tree=tree) - oracle.utility(gains, flipped, tree=tree)
            )
            assert (
                decision["mu"]
                == next(distspin.read_trace(tmp_path / "run", link=why["link"], type="Mu"))["payload"]["mu"]
            )
        assert len(why["interferers"]) == 5
    assert len(leaves) == 3


@pytest.mark.parametrize("protocol", ["mst-dp", "refined", "central"])
def test_names_stay_text_in_every_view_and_export(cli, tmp_path, protocol):
    cli("run", hostile_scenario(tmp_path), "--out", "run", "--set", f"protocol.name={protocol}")
    for name in HOSTILE:
        assert f"Link {name} has spin" in cli("trace", "run", "--why", name).out
        assert name in cli("trace", "run", "--link", name).out
    rows = list(csv.DictReader(io.StringIO(cli("trace", "run", "--export", "csv").out)))
    assert {row["link"] for row in rows} == {name.replace("=1", "'=1") for name in HOSTILE}
    diagram = cli("trace", "run", "--export", "mermaid").out
    names = re.findall(r"participant L\d as (.*)", diagram)
    assert sorted(re.sub(r"#(\d+);", lambda code: chr(int(code[1])), name) for name in names) == sorted(HOSTILE)
    assert not re.search(r'[<;"$#]', re.sub(r"#\d+;", "", diagram))


@pytest.mark.parametrize("protocol", ["mst-dp", "refined", "central"])
def test_names_stay_text_in_the_critical_path(cli, tmp_path, protocol):
    """The path of `central` has only two links, so the names are moved round until each has been on a path."""
    scenario, links_file = hostile_scenario(tmp_path), tmp_path / "links.csv"
    header, *rows = csv.reader(links_file.read_text().splitlines())
    shown = set()
    for shift in range(len(HOSTILE)):
        names = HOSTILE[shift:] + HOSTILE[:shift]
        with links_file.open("w", newline="") as file:
            csv.writer(file).writerows([header, *([name, *row[1:]] for name, row in zip(names, rows, strict=True))])
        folder = tmp_path / f"run-{shift}"
        distspin.run(scenario, {"protocol.name": protocol}, out=folder)
        printed = cli("trace", folder, "--critical-path").out
        for step in distspin.critical_path(folder)["steps"]:
            if step["event"] == "deliver":
                assert f"{step['peer']} → {step['link']}" in printed
                shown |= {step["peer"], step["link"]}
    assert shown == set(HOSTILE)


def test_errors_name_flags_in_the_command_and_arguments_in_python(cli, saved):
    assert "--from-ms 5 is not before --to-ms 3" in cli("trace", saved("tiny"), "--from-ms", 5, "--to-ms", 3).err
    assert "--export svg: not a format" in cli("trace", saved("tiny"), "--export", "svg").err
    assert "--out DIR" in cli("trace", ".").err
    with pytest.raises(distspin.InputError, match="`from_ms` 5 is not before `to_ms` 3"):
        distspin.read_trace(saved("tiny"), from_ms=5, to_ms=3)
    with pytest.raises(distspin.InputError, match="format='svg': not a format"):
        distspin.export_trace(saved("tiny"), "svg", "trace.svg")
    with pytest.raises(distspin.InputError, match="out=folder"):
        distspin.read_trace(".")


def test_perfetto_flows_bind_to_slices_on_the_links_tracks(cli, saved):
    """By the Trace Event Format: a flow's ends bind to the enclosing slices of their threads, which must nest."""
    assert cli("trace", saved("crash"), "--export", "perfetto", "--output", "t.json").status == 0
    assert cli("trace", saved("crash"), "--export", "perfetto", "--output", "t.json").status == 2
    records = json.loads(Path("t.json").read_text())["traceEvents"]
    tracks = {record["tid"]: record["args"]["name"] for record in records if record["name"] == "thread_name"}
    slices = {record["args"]["id"]: record for record in records if record["ph"] == "X"}
    ends = dict.fromkeys(tracks, 0)
    for piece in slices.values():
        assert piece["ts"] >= ends[piece["tid"]] - 1e-6 and abs(piece["ts"] - 1000 * piece["args"]["t_ms"]) < 10
        link = piece["args"]["link"]
        assert tracks[piece["tid"]] == (f"link {link}, track" if link else "network, track")
        ends[piece["tid"]] = piece["ts"] + piece["dur"]
    starts, finishes = ({record["id"]: record for record in records if record["ph"] == phase} for phase in "sf")
    assert (
        starts.keys() == finishes.keys() and len(starts) == distspin.load_result(saved("crash")).signalling["delivered"]
    )
    for number, finish in finishes.items():
        start, delivery = starts[number], slices[number]
        assert (
            finish["bp"] == "e"
            and start["ts"] < finish["ts"]
            and (start["name"], start["cat"]) == (finish["name"], finish["cat"])
        )
        for point, piece in ((start, slices[delivery["args"]["cause"]]), (finish, delivery)):
            assert point["tid"] == piece["tid"] and piece["ts"] < point["ts"] < piece["ts"] + piece["dur"]
