"""Studies with cases, and the metrics of cold start and repair."""

import csv
from dataclasses import replace
from pathlib import Path

import pytest

import distspin
from distspin.study.sweep.study import load_study
from distspin.views.sweep.plots import sweep_figures
from distspin.views.sweep.text import remarks, tables

pytestmark = pytest.mark.usefixtures("no_plot_files")
STUDY = """
data.frames = 5
network.side_m = 40
[study]
drops = 2
methods = ["lean"]
gain_share = false
grid.network.link_count = [4, 5]
[[study.cases]]
name = "crash"
drops = 1
methods = ["ghs", "central"]
max_links.central = 5
set = { control.latency_ms = 2, events = [{ at_ms = 200, crash = "1" }] }
grid = { network.link_count = [5, 6], protocol.heartbeat_ms = [25] }
[[study.plots]]
name = "bytes"
x = "network.link_count"
y = "bytes_per_link"
[[study.plots]]
name = "repair"
cases = ["crash"]
x = "network.link_count"
y = "cold_start_messages"
beside = "repair_messages"
"""


@pytest.fixture
def study(tmp_path):
    path = tmp_path / "cases.toml"
    path.write_text(STUDY, "utf-8")
    return path


def test_each_case_has_its_own_keys_methods_drops_and_plots(study, tmp_path):
    sweep = distspin.sweep(study, out=tmp_path / "out", jobs=1)
    ran = [(row["case"], row["network.link_count"], row["method"]) for row in sweep.rows]
    crashes = [("crash", 5, "ghs"), ("crash", 5, "central"), ("crash", 6, "ghs")]
    assert ran == [*[("main", 4, "lean")] * 2, *[("main", 5, "lean")] * 2, *crashes]
    assert sweep == distspin.load_sweep(tmp_path / "out")
    with Path(tmp_path, "out", "summary.csv").open(encoding="utf-8") as file:
        heads = {(row["case"], row["protocol.heartbeat_ms"]) for row in csv.DictReader(file)}
    assert heads == {("main", ""), ("crash", "25")}

    row = sweep.rows[-1]
    keys = {"network.link_count": 6, "network.side_m": 40, "control.latency_ms": 2, "protocol.heartbeat_ms": 25}
    run = distspin.run("paper", keys | {"events": [{"at_ms": 200, "crash": "1"}], "data.frames": 5}, seed=row["seed"])
    cold, repair = run.convergences
    assert (row["cold_start_ms"], row["repair_ms"]) == (cold["end_ms"], repair["end_ms"] - 200)
    assert row["bytes_per_link"] == run.signalling["bytes"] / 6
    protocol_messages = sum(
        run.signalling["by_phase"][phase]["messages"] for phase in ("discovery", "tree", "optimize")
    )
    assert (
        row["cold_start_messages"] + row["repair_messages"] == protocol_messages
        and 0 < row["repair_messages"] < repair["messages"]
    )

    figures = sweep_figures(sweep)
    assert [text.get_text() for text in figures["repair"].legends[0].texts] == ["ghs", "central"]
    drawn = [axes.containers[0][0].get_ydata()[-1] for axes in figures["repair"].axes]
    assert drawn == [row["cold_start_messages"], row["repair_messages"]]
    both = replace(sweep, plots=[sweep.plots[0] | {"cases": ["main", "crash"]}])
    assert [len(drawn[0].get_xdata()) for drawn in sweep_figures(both)["bytes"].axes[0].containers] == [2, 2, 1]
    assert "final network" not in "".join(table.caption for table in tables(sweep) if "main" in table.caption)


def test_a_crash_during_the_cold_start_is_no_repair(study, tmp_path):
    keys = {"study.only": ["crash"], "study.cases.0.set.events.0.at_ms": 20}
    sweep = distspin.sweep(study, keys, out=tmp_path / "out", jobs=1)
    assert {row["method"] for row in sweep.rows if "repair_ms" in row} == {"central"}
    assert any("an event came before the first convergence" in remark for remark in remarks(sweep))


def test_overrides_win_over_cases_and_a_new_grid_runs_alone(study):
    loaded = load_study(study, {"study.drops": 3, "control.latency_ms": 7})
    assert [(point.drops, point.scenario.control.latency_ms) for point in loaded.points] == [(3, 7)] * 4
    loaded = load_study(study, {"study.grid.network.link_count": [9]})
    assert [point.values for point in loaded.points] == [{"network.link_count": 9}]
    assert [plot.name for plot in loaded.keys.plots] == ["bytes"] and "crash" in loaded.manifest()["notes"][0]
    assert {point.keys.name for point in load_study("protocols", {"control.kind": "air"}).points} == {"main"}
    assert load_study(study, {"network.side_m": 9, "study.only": ["crash"]}).points[0].scenario.network.side_m == 9


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"study.only": ["crush"]}, "'crush' is not a case"),
        ({"study.cases.0.name": "main"}, "names two cases"),
        ({"study.plots.1.cases": ["other"]}, "name some of the cases: main, crash"),
        ({"study.plots.0.panels": "protocol.heartbeat_ms"}, "is not known"),
        ({"study.cases.0.max_links": {"centrel": 5}}, "'centrel' is not a method"),
        ({"study.cases.0.set.control.lateness": 1}, "the case 'crash': control.lateness"),
        ({"protocol.heartbeat_ms": 30}, "study.cases.0.grid.protocol.heartbeat_ms"),
    ],
)
def test_a_wrong_case_is_refused(study, keys, words):
    with pytest.raises(distspin.InputError, match=words):
        load_study(study, keys)


def test_a_plot_joins_the_settings_of_each_method_across_cases(tmp_path):
    cases = [
        {"name": "pruned", "methods": ["lean"], "grid": {"protocol.neighbor_threshold_db": [10, 30]}},
        {"name": "whole", "methods": ["lean"]},
        {"name": "rounds", "methods": ["refined"], "grid": {"protocol.refine_rounds": [1]}},
    ]
    plot = {"name": "trade", "x": "bytes", "y": "gain_share", "along": "point", "methods": ["lean", "refined"]}
    study = {"drops": 1, "cases": cases, "plots": [plot | {"cases": [case["name"] for case in cases]}]}
    keys = {"network.link_count": 8, "network.side_m": 40, "data.frames": 1, "study": study}
    sweep = distspin.sweep("paper", keys, out=tmp_path / "out", jobs=1)
    (axes,) = sweep_figures(sweep)["trade"].axes
    sent = [row["bytes"] for row in sweep.rows]
    assert [list(curve[0].get_xdata()) for curve in axes.containers] == [sorted(sent[:3]), sent[3:]]
    legend = [text.get_text() for text in axes.figure.legends[0].texts]
    assert legend == ["lean, by neighbor_threshold_db", "refined, by refine_rounds"]
    labels = ["10", "30", "whole", "1"]
    assert {text.get_text(): text.xy[0] for text in axes.texts} == dict(zip(labels, sent, strict=True))
