"""A damaged trace gives a clear error, and no value in a trace crashes a view."""

import gzip
import json
import math
import random
import shutil
from pathlib import Path

import pytest

import distspin
from distspin.inputs.networks.archive import load_network
from distspin.results.saved.folder import NETWORK
from distspin.trace.critical import critical_path
from distspin.trace.read import Trace
from distspin.trace.records import CriticalPath, Event, Step, TraceSummary
from distspin.views.run.replay import Replay

DEEP = json.loads("[" * 600 + "]" * 600)
ODD = [None, True, -1, 0.5, 10**400, 1e308, math.inf, math.nan, "", "x", "\ud800", "\x1b[2J", [], [[1]], {"a": 1}, DEEP]
VIEWS = (["--all"], ["--summary"], ["--critical-path"], ["--critical-path", "--json"], ["--link", "1"], ["--why", "2"])
EXPORTS = ("csv", "perfetto", "mermaid")


def write(records):
    Path("run/trace.jsonl").write_text("".join(json.dumps(record) + "\n" for record in records))


@pytest.fixture
def records(cli, saved):
    shutil.copytree(saved("tiny"), "run")
    return [json.loads(line) for line in Path("run/trace.jsonl").read_text().splitlines()]


def test_the_types_name_the_fields_that_there_are(saved):
    path = distspin.critical_path(saved("lossy"))
    assert path.keys() == CriticalPath.__required_keys__
    assert all(step.keys() >= Step.__required_keys__ for step in path["steps"])
    assert distspin.summarize_trace(saved("tiny")).keys() == TraceSummary.__required_keys__
    seen = {key for name in ("lossy", "air") for event in distspin.read_trace(saved(name)) for key in event}
    assert Event.__required_keys__ < seen <= Event.__annotations__.keys()


@pytest.mark.parametrize(
    ("key", "value"),
    [
        ("t_ms", math.inf),
        ("t_ms", 10**400),
        ("t_ms", 0),
        ("cause", 0.5),
        ("epoch", "1"),
        ("copies", "many"),
        ("wait_ms", math.nan),
        ("reason", []),
        ("phase", "\x1b[2J"),
        ("payload", {"deep": DEEP}),
        ("payload", {"half": "\ud800"}),
    ],
    ids=lambda value: ascii(value)[:12],
)
def test_a_field_of_the_wrong_kind_is_named_by_its_line(records, key, value):
    records[30][key] = value
    write(records)
    with pytest.raises(distspin.InputError, match="line 31: this event is damaged"):
        distspin.summarize_trace("run")


def test_a_small_file_of_very_many_blank_lines_is_not_read_to_its_end(records):
    Path("bomb.gz").write_bytes(gzip.compress(json.dumps(records[0]).encode() + b"\n" * 10**6))
    with pytest.raises(distspin.InputError, match="line 1000:"):
        distspin.summarize_trace("bomb.gz")


def test_a_plugins_odd_fields_are_no_damage(cli, records):
    for record in records[1:-1]:
        if record["type"] == "Mu":
            record["payload"] = {"peer": [1, 2], "link": [3], "gain": math.inf}
    write(records)
    assert '"gain": "Infinity"' in cli("trace", "run", "--critical-path", "--json").out
    assert '"gain":"Infinity"' in cli("trace", "run", "--export", "perfetto").out
    assert cli("trace", "run", "--link", "1").status == 0


@pytest.mark.slow
def test_no_view_crashes_on_any_odd_value(cli, records):
    rng, statuses = random.Random(1), set()
    ends = load_network(Path("run", NETWORK)).geometry.positions
    by_kind = {(record.get("event"), record.get("type"), len(record)): record for record in records}
    for _ in range(150):
        record = rng.choice(list(by_kind.values()))
        holder = record["payload"] if record.get("payload") and rng.random() < 0.6 else record
        key = rng.choice(list(holder))
        original, holder[key] = holder[key], rng.choice(ODD)
        write(records)
        holder[key] = original
        status = cli("trace", "run", "--json").status
        statuses.add(status)
        if status == 0:
            for view in (*VIEWS, *(["--export", name, "--output", "out", "--overwrite"] for name in EXPORTS)):
                statuses.add(cli("trace", "run", *view).status)
            trace = Trace(Path("run"), print)
            Replay(trace, ends, critical_path(trace), 30, 11.0)
    assert statuses == {0, 2}
