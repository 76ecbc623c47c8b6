"""What a study or a comparison says of its numbers: intervals, times, windows, notes and names."""

import json

import numpy as np
import pytest
from scipy import stats

import distspin
from distspin.protocol.registry import PROTOCOLS
from distspin.study.sweep.statistics import estimates
from distspin.views.compare import text as compare_text
from distspin.views.run import text as run_text
from distspin.views.sweep import text as sweep_text

pytestmark = pytest.mark.usefixtures("no_plot_files")
SMALL = {"network.link_count": 5, "network.side_m": 40, "data.frames": 5}
FAR = "link,left_x,left_y,right_x,right_y\n" + "".join(f"{n},0,{10 * n},90000,{10 * n}\n" for n in range(4))
DRIFT = {"at_ms": 0, "drift": True, "duration_ms": 200, "correlation_ms": 50, "step_ms": 50}


def intervals(**columns):
    rows = [dict(zip(columns, values, strict=True)) for values in zip(*columns.values(), strict=True)]
    records = [{"rows": {"m": {"p5_mbps": 1, "random_p5_mbps": 1} | row}} for row in rows]
    return {row["metric"]: (row["low"], row["high"]) for row in estimates(records, "m")}


@pytest.mark.parametrize("drops", [20, 30, 100])
def test_the_interval_of_a_mean_is_students(drops):
    values = np.random.default_rng(drops).normal(size=drops)
    low, high = stats.ttest_1samp(values, 0).confidence_interval()
    assert intervals(utility=values)["utility"] == pytest.approx((low, high), abs=0.05 * (high - low))


@pytest.mark.parametrize("yes", [0, 3, 5])
def test_the_interval_of_a_proportion_is_exact(yes):
    assert intervals(converged=np.arange(5) < yes)["converged"] == pytest.approx(
        stats.binomtest(yes, 5).proportion_ci()
    )


@pytest.mark.slow
@pytest.mark.parametrize("drops", [20, 50])
def test_intervals_cover_a_skewed_mean_and_a_ratio(drops):
    rng, covered = np.random.default_rng(drops), []
    for _ in range(400):
        base = rng.gamma(6, 1 / 6, drops)
        by_metric = intervals(bytes=base, random_p5_mbps=base, p5_mbps=2 * base * rng.gamma(20, 1 / 20, drops))
        truths = {"bytes": 1, "p5_gain_per_drop": 2}
        covered.append([by_metric[name][0] <= truth <= by_metric[name][1] for name, truth in truths.items()])
    assert np.mean(covered, axis=0) == pytest.approx(0.95, abs=0.035)


def test_time_is_how_long_convergences_take_and_not_when_the_last_ends(tmp_path):
    keys = SMALL | {"duration_ms": 300, "protocol.reoptimize_period_ms": 90}
    comparison = distspin.compare("paper", keys, methods=["distributed", "central"])
    took = [convergence["duration_ms"] for convergence in distspin.run("paper", keys).convergences]
    assert len(took) > 2 and comparison.methods["distributed"]["mean_convergence_ms"] == pytest.approx(np.mean(took))
    assert "time" in " ".join(compare_text.remarks(comparison)).partition("central is cheaper in")[2].split(";")[0]
    sweep = distspin.sweep("paper", keys | {"study.drops": 1}, out=tmp_path / "out", jobs=1)
    assert "last" in sweep_text.axis_label(sweep, "convergence_ms")
    (row,) = (row for row in sweep.rows if row["method"] == "distributed")
    assert float(sweep_text.tables(sweep)[-1].rows[0][-1]) == pytest.approx(row["mean_convergence_ms"], rel=0.01)


@pytest.mark.parametrize(
    ("events", "window_ms"),
    [
        ([DRIFT, {"at_ms": 200, "move": "3", "by_m": [0.01, 0]}], 220),
        ([{"at_ms": 200, "move": "3", "by_m": [30, 20]}], 1200),
        ([DRIFT], 200),
    ],
)
def test_where_gains_vary_the_events_alone_set_the_window(events, window_ms):
    for keys in ({}, {"protocol.reoptimize_change_db": False}, {"protocol.reoptimize_period_ms": 3000}):
        assert distspin.run("paper", SMALL | keys | {"events": events}).payoff["window_ms"] == window_ms


def test_a_trailing_periodic_epoch_does_not_stretch_the_window():
    keys = SMALL | {"events": [{"at_ms": 100, "crash": "3"}]}
    plain, periodic = (distspin.run("paper", keys | more) for more in ({}, {"protocol.reoptimize_period_ms": 3000}))
    assert periodic.payoff["window_ms"] == plain.payoff["window_ms"]


def test_a_window_that_cuts_off_the_last_event_says_so():
    move = {"at_ms": 200, "move": "3", "by_m": [30, 20]}
    assert "Events go on" in distspin.run("paper", SMALL | {"events": [move], "duration_ms": 200}).notes[-1]
    keys = SMALL | {"events": [{"at_ms": 200, "crash": "3"}], "duration_ms": 210}
    assert "before the links settle" in distspin.compare("paper", keys, methods=["lean"]).notes[-1]


@pytest.mark.filterwarnings("ignore:far.csv")
def test_a_sweep_counts_the_notes_of_its_drops(tmp_path):
    keys = {
        "data.frames": 5,
        "study.drops": 2,
        "study.methods": ["ghs", "lean"],
        "study.grid": {"duration_ms": [3, 500]},
    }
    (links := tmp_path / "far.csv").write_text(FAR, "utf-8")
    sweep = distspin.sweep(
        "paper", keys | {"network": {"kind": "positions", "links": str(links)}}, out=tmp_path / "out", jobs=1
    )
    weak, early = (next(note for note in sweep.notes if words in note) for words in ("under 0 dB", "first converge"))
    assert weak.startswith("In 4 of 4 drops (") and early.startswith("In 2 of 4 drops, under ghs, lean (")
    assert early in (tmp_path / "out" / "report.html").read_text("utf-8")


def test_a_short_window_is_not_blamed_on_data_frames():
    keys = SMALL | {"data.frames": 100, "data.frame_ms": 10, "events": [DRIFT | {"duration_ms": 150}]}
    assert "the window has 15 frames" in dict(run_text.facts(distspin.run("paper", keys)))["Precision"]


def test_a_report_names_the_release_that_made_its_numbers(tmp_path):
    distspin.sweep("paper", SMALL | {"study.drops": 1}, out=tmp_path / "out", jobs=1)
    manifest = json.loads((path := tmp_path / "out" / "study.json").read_text("utf-8"))
    manifest["fixed"]["version"] = "0.1.0"
    path.write_text(json.dumps(manifest), "utf-8")
    distspin.report(tmp_path / "out", overwrite=True)
    assert "Made by distspin 0.1.0, and drawn by" in (tmp_path / "out" / "report.html").read_text("utf-8")


@pytest.mark.parametrize("name", ["current", "site-rule", "dsa", "central-compact"])
def test_a_plug_in_keeps_a_name_that_is_now_built_in(name, monkeypatch, tmp_path):
    monkeypatch.setitem(PROTOCOLS, name, PROTOCOLS["mst-dp"])
    comparison = distspin.compare("paper", SMALL, methods=["ghs", name])
    assert comparison.methods[name] == comparison.methods["ghs"]
    assert not any("cheaper" in line or "cost the same" in line for line in compare_text.remarks(comparison))
    keys = SMALL | {"study.drops": 1, "study.methods": ["ghs", name]}
    built_in, plug_in = distspin.sweep("paper", keys, out=tmp_path / "out", jobs=1).rows
    assert built_in["bytes"] == plug_in["bytes"]


def test_a_plug_in_is_judged_against_the_baseline_of_its_name(monkeypatch):
    plain = distspin.compare("towers", {"data.frames": 20}, methods=["ghs"])
    name = plain.baseline["method"]
    monkeypatch.setitem(PROTOCOLS, name, PROTOCOLS["mst-dp"])
    comparison = distspin.compare("towers", {"data.frames": 20}, methods=[name])
    assert comparison.methods[name] == plain.methods["ghs"]
    assert comparison.baseline["utility"] == plain.baseline["utility"] and "not your protocol" in comparison.notes[-1]
