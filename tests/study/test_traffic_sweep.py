"""Sweeps with traffic: their columns, the pooling of files, the mark on unsteady figures, and their views."""

import csv
import json

import numpy as np
import pytest

import distspin
from distspin.radio.rates.statistics import Histogram
from distspin.radio.traffic import own_rules
from distspin.radio.traffic.tally import Tally
from distspin.study.sweep.histograms import stored_form
from distspin.study.sweep.metrics import FILE_GROUPS, POOLED_NAMES, TRAFFIC, TRAFFIC_COLUMNS
from distspin.study.sweep.rows import DropRow
from distspin.study.sweep.statistics import UNBOUNDED, estimates
from distspin.study.sweep.study import load_study
from distspin.views.sweep.plots import sweep_figures
from distspin.views.sweep.text import tables

pytestmark = pytest.mark.usefixtures("no_plot_files")
SCENARIO = {"network": {"link_count": 4, "side_m": 40}, "data": {"frames": 2}, "traffic": {"duration_ms": 600}}
RULE = """
import distspin

def in_turn(part):
    return part.own_turn

distspin.register_duplex_rule("in-turn", in_turn)
"""


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Sweeps the small scenario, and writes no report."""
    monkeypatch.setattr("distspin.views.sweep.plots.sweep_figures", lambda sweep: {})
    monkeypatch.setattr("distspin.study.sweep.statistics.RESAMPLES", 50)

    def call(overrides=None, *, scenario=SCENARIO, jobs=1, **study):
        study = {"drops": 2, "methods": ["optimal"], "gain_share": False} | study
        return distspin.sweep(scenario | {"study": study}, overrides, out=tmp_path / "out", jobs=jobs)

    return call


@pytest.fixture
def forget_rules():
    yield
    own_rules.OWN_RULES.pop("in-turn", None)


def by_metric(sweep, point=0):
    return {row["metric"]: row for row in sweep.summary if row["point"] == point}


def test_a_row_has_the_figures_of_compare_with_its_seed(run):
    sweep = run({"traffic.duplex": "borrow"}, drops=1, methods=["optimal", "random"])
    (seed,) = {row["seed"] for row in sweep.rows}
    compared = distspin.compare(SCENARIO, {"traffic.duplex": "borrow"}, methods=["optimal", "random"], seed=seed)
    assert [row["method"] for row in sweep.rows] == ["optimal", "random"]
    for row in sweep.rows:
        traffic = compared.methods[row["method"]]["traffic"]
        for name in ("files", "offered_mbps", "served_mbps", "busy_share", "mean_upt_mbps", "p95_delay_ms"):
            assert row[name] == traffic[name]
        assert row["uplink_p5_upt_mbps"] == traffic["uplink"]["p5_upt_mbps"]
        assert row["dynamic_median_delay_ms"] == traffic["against"]["dynamic"]["median_delay_ms"]
        assert row["baseline_mean_upt_mbps"] == traffic["against"]["baseline"]["mean_upt_mbps"]
        assert row["overloaded_link_count"] == len(traffic["overloaded_links"])
    assert set(TRAFFIC_COLUMNS) <= DropRow.__annotations__.keys() & sweep.tables["drops"].keys()


def test_pooled_figures_are_those_of_the_files_of_all_drops(run, monkeypatch):
    files, add_file = {}, Tally.add_file

    def record(tally, queue, arrival_ms, delay_ms, sent_bits):
        files.setdefault(tally, []).append((delay_ms, sent_bits, tally.is_uplink[queue]))
        add_file(tally, queue, arrival_ms, delay_ms, sent_bits)

    monkeypatch.setattr(Tally, "add_file", record)
    found = by_metric(run({"traffic.file_kb": 5, "traffic.load_mbps": 1, "network.link_count": 8}, drops=3))
    plays = list(files.values())
    assert len(plays) == 9  # Each drop plays the method, the baseline and dynamic TDD, and no random spins.
    own, baseline, dynamic = (np.concatenate(plays[first::3]) for first in range(3))
    is_uplink = own[:, 2] == 1
    groups = {"": own, "downlink_": own[~is_uplink], "uplink_": own[is_uplink]}
    means = {}
    for prefix, group in (groups | {"baseline_": baseline, "dynamic_": dynamic}).items():
        delay_ms, bits, _ = group.T
        upt_mbps = bits / delay_ms / 1000
        means[prefix] = upt_mbps.mean()
        assert found[f"{prefix}mean_upt_mbps"]["estimate"] == pytest.approx(upt_mbps.mean())
        assert found[f"{prefix}served_share"]["estimate"] == pytest.approx(bits.mean() / 40_000)
        for name, values, share in (
            ("p5_upt_pooled_mbps", upt_mbps, 0.05),
            ("median_delay_pooled_ms", delay_ms, 0.5),
            ("p95_delay_pooled_ms", delay_ms, 0.95),
        ):
            exact = np.quantile(values, share, method="inverted_cdf")
            assert found[prefix + name]["estimate"] == pytest.approx(exact, rel=1 / 16)  # the width of a bin
    assert found["mean_upt_gain_over_dynamic"]["estimate"] == pytest.approx(means[""] / means["dynamic_"])


def test_drops_without_files_are_counted_and_have_no_weight(run):
    sweep = run(drops=6, grid={"traffic.load_mbps": [0.3, 0]})
    with_files = [row for row in sweep.rows if row["files"]]
    assert 0 < len(with_files) < 6
    assert not sweep.failures
    found = by_metric(sweep)
    for metric in ("mean_upt_mbps", "p95_delay_ms", "p95_delay_pooled_ms", "mean_upt_gain_over_dynamic"):
        assert found[metric]["drops"] == len(with_files)
        assert metric not in by_metric(sweep, point=1)
    assert found["files"]["drops"] == 6
    mean = np.average([row["mean_upt_mbps"] for row in with_files], weights=[row["files"] for row in with_files])
    assert found["mean_upt_mbps"]["estimate"] == pytest.approx(mean)
    assert any(f"In {12 - len(with_files)} of 12 drops" in note and "No file" in note for note in sweep.notes)
    assert "dynamic TDD" in str(sweep)


def made_up_drop(upt_mbps=10.0, delay_ms=10.0, overloaded=0, rival_upt_mbps=5.0):
    """Return the record of a drop of 1,000 ms with 100 files that are all alike."""

    def group(upt_mbps, overloaded):
        return {
            "files": 100,
            "overloaded_files": overloaded,
            "depends_on_duration": ["p95_delay_ms"] if overloaded else [],
            "upt_mbps": stored_form(Histogram.of(np.full(100, upt_mbps))),
            "delay_ms": stored_form(Histogram.of(np.full(100, delay_ms))),
        }

    row = {"p5_mbps": 1, "random_p5_mbps": 1, "p95_delay_ms": delay_ms, "mean_upt_mbps": upt_mbps}
    row |= {"baseline_mean_upt_mbps": upt_mbps / 2}
    own = dict.fromkeys(("", "downlink_", "uplink_"), group(upt_mbps, overloaded))
    rivals = dict.fromkeys(("baseline_", "dynamic_"), group(rival_upt_mbps, 0))
    return {"rows": {"m": row}, "traffic": {"duration_ms": 1000, "methods": {"m": own}, "rivals": rivals}}


TAILS = {"p5_upt_pooled_mbps", "p95_delay_pooled_ms", "p5_upt_gain_over_baseline", "p5_upt_gain_over_dynamic"}
MEANS = {"mean_upt_mbps", "mean_upt_gain_over_baseline"}


@pytest.mark.parametrize(
    ("last_drop", "expected"),
    [
        ({}, set()),
        ({"overloaded": 7}, {"p95_delay_ms"}),
        ({"overloaded": 8}, {"p95_delay_ms", *TAILS}),
        ({"overloaded": 31}, {"p95_delay_ms", "median_delay_pooled_ms", *TAILS, *MEANS}),
        ({"delay_ms": 90.0}, set()),
        ({"delay_ms": 110.0}, TAILS),
    ],
)
def test_pooled_percentiles_are_marked_by_the_pooled_overload_and_delay(last_drop, expected):
    rows = estimates([made_up_drop(), made_up_drop(), made_up_drop(**last_drop)], "m")
    marked = {row["metric"] for row in rows if row.get("depends_on_duration")}
    assert {name for name in marked if not name.startswith(tuple(filter(None, FILE_GROUPS)))} == expected


def test_gains_are_paired_and_have_no_interval_if_the_rival_may_have_nothing():
    drops = [made_up_drop(upt_mbps=1.0 + index) for index in range(24)] + [made_up_drop(rival_upt_mbps=2.0**-20)]
    found = {row["metric"]: row for row in estimates(drops, "m")}
    assert found["mean_upt_mbps"]["high"] > 1.2 * found["mean_upt_mbps"]["low"]
    gain = found["mean_upt_gain_over_baseline"]
    assert (gain["estimate"], gain["why_no_interval"]) == (2, "all drops agree")
    assert found["p5_upt_gain_over_dynamic"]["why_no_interval"] == UNBOUNDED


def test_overload_is_marked_in_the_files_the_summary_and_the_plots(run, tmp_path):
    plot = {"name": "delay", "x": "traffic.load_mbps", "y": "p95_delay_pooled_ms"}
    grid = {"traffic.load_mbps": [1, 200], "traffic.duplex": ["fixed", "borrow"]}
    sweep = run({"traffic.file_kb": 30, "network.side_m": 300}, drops=1, grid=grid, plots=[plot])
    for row in sweep.rows:  # The pool of one drop is marked as that drop is.
        found = by_metric(sweep, row["point"])
        for prefix in FILE_GROUPS:
            for name, pooled in POOLED_NAMES.items():
                in_drop = prefix + name in row.get("depends_on_duration", "").split()
                assert found[prefix + pooled]["depends_on_duration"] == in_drop == (row["traffic.load_mbps"] == 200)
    with (tmp_path / "out" / "summary.csv").open(encoding="utf-8") as file:
        marks = [row["depends_on_duration"] for row in csv.DictReader(file) if row["metric"] == plot["y"]]
    assert [mark.lower() for mark in marks] == ["false", "false", "true", "true"]

    first = tables(sweep)[0]
    assert [row[2] for row in first.rows[:3]] == ["optimal", "baseline spins", "dynamic TDD"]
    assert all(("*" in "".join(row)) == (row[0] == "200") for row in first.rows)
    assert "depends on traffic.duration_ms" in str(sweep)

    figure = sweep_figures(sweep)["delay"]
    names = [text.get_text() for text in figure.legends[0].get_texts()]
    assert names == [
        *("optimal, fixed", "optimal, borrow", "baseline spins, fixed", "dynamic TDD", "baseline spins, borrow"),
        "hollow: depends on the duration",
    ]
    hollow = [line for line in figure.axes[0].lines if line.get_markerfacecolor() == "white"]
    assert [list(line.get_xdata()[line.get_markevery()]) for line in hollow] == [[200]] * 5


def test_default_plots_begin_with_the_traffic(run):
    sweep = run(drops=1, methods=["aligned"])
    figures = sweep_figures(sweep)
    assert list(figures)[:2] == ["mean_upt_mbps", "p5_upt_pooled_mbps"]
    assert list(figures["mean_upt_mbps"].axes[0].lines[0].get_xdata()) == ["aligned", "dynamic TDD"]


def test_a_sweep_resumes_and_opens(run, tmp_path):
    whole = run(grid={"traffic.load_mbps": [1, 4]})
    journal = tmp_path / "out" / "journal.jsonl"
    journal.write_bytes(journal.read_bytes().splitlines(keepends=True)[0])
    assert distspin.load_sweep(tmp_path / "out").finished_drops == 1
    assert run(grid={"traffic.load_mbps": [1, 4]}).tables == whole.tables
    assert distspin.load_sweep(tmp_path / "out").tables == whole.tables


def test_a_sweep_without_traffic_stores_nothing_of_it(run, tmp_path):
    sweep = run(scenario={key: table for key, table in SCENARIO.items() if key != "traffic"})
    assert not {*TRAFFIC, *TRAFFIC_COLUMNS} & {*sweep.tables["drops"], *sweep.tables["summary"], *by_metric(sweep)}
    manifest = json.loads((tmp_path / "out" / "study.json").read_bytes())
    assert "downlink_share" not in manifest["fixed"]["points"][0]["scenario"]["data"]
    assert "traffic" not in (tmp_path / "out" / "journal.jsonl").read_text("utf-8")


def assert_rule_equals_fixed(sweep):
    own, fixed = ([row["mean_upt_mbps"] for row in sweep.rows if row["point"] == point] for point in (0, 1))
    assert len(own) == 2
    assert own == pytest.approx(fixed)


@pytest.mark.slow
def test_a_rule_from_python_reaches_the_workers(run, forget_rules):
    distspin.register_duplex_rule("in-turn", lambda part: part.own_turn)
    assert_rule_equals_fixed(run(grid={"traffic.duplex": ["in-turn", "fixed"]}, jobs=2))


@pytest.mark.slow
def test_a_rule_from_a_plugin_reaches_the_workers(cli, tmp_path, forget_rules):
    (tmp_path / "rule.py").write_text(RULE, "utf-8")
    study = "network.link_count = 4\ntraffic.duration_ms = 600\n[study]\ndrops = 2\nmethods = ['aligned']\n"
    (tmp_path / "own.toml").write_text(study + "grid.traffic.duplex = ['in-turn', 'fixed']\n", "utf-8")
    cli("sweep", "own.toml", "--plugin", "rule.py", "--jobs", 2, "--out", "out")
    assert_rule_equals_fixed(distspin.load_sweep(tmp_path / "out"))


def test_the_study_of_load_gives_the_downlink_its_share_of_the_load():
    scenarios = [point.scenario for point in load_study("load").points]
    assert {(each.data.downlink_share, each.traffic.downlink_fraction) for each in scenarios} == {
        (0.5, 0.5),
        (0.75, 0.75),
    }
