"""The coverage of a sweep's intervals, and the spread of its drops."""

import shutil

import numpy as np
import pytest
from helpers import ROOT

import distspin
from distspin.study.sweep.journal import read_journal
from distspin.study.sweep.statistics import ALL_AGREE, FEWEST_DROPS, TOO_FEW, estimates
from distspin.views.sweep import text as sweep_text

pytestmark = pytest.mark.usefixtures("no_plot_files")
ONE_PLOT = [{"name": "p", "x": "method", "y": "jain"}]


def summarize(**columns):
    rows = [dict(zip(columns, values, strict=True)) for values in zip(*columns.values(), strict=True)]
    records = [{"rows": {"m": {"p5_mbps": 1, "random_p5_mbps": 1, "random_utility": 0} | row}} for row in rows]
    return {row["metric"]: row for row in estimates(records, "m")}


def test_the_fewest_drops_cover_skewed_metrics(monkeypatch):
    """As under `local`, many drops reach the optimum and a few lose much. The true values are closed forms."""
    monkeypatch.setattr("distspin.study.sweep.statistics.RESAMPLES", 200)
    rng, covered = np.random.default_rng(1), []
    truths = {"gain_share": 1 - 0.5 * 0.06, "repair_messages": 40}
    for _ in range(300):
        best = rng.gamma(6, 1, FEWEST_DROPS)
        loss = np.where(rng.random(FEWEST_DROPS) < 0.5, rng.exponential(0.06, FEWEST_DROPS), 0)
        rows = summarize(
            utility=best * (1 - loss), best_utility=best, repair_messages=rng.exponential(40, FEWEST_DROPS)
        )
        covered.append([rows[name]["low"] <= truth <= rows[name]["high"] for name, truth in truths.items()])
    assert np.mean(covered, axis=0) == pytest.approx(0.95, abs=0.04)


@pytest.mark.slow
def test_the_fewest_drops_cover_a_pool_of_real_drops(tmp_path):
    study = {"drops": 200, "methods": ["local"], "plots": ONE_PLOT}
    keys = {"network.link_count": 16, "data.frames": 100, "study": study}
    truths = {
        row["metric"]: row["estimate"] for row in distspin.sweep("paper", keys, out=tmp_path / "s", jobs=1).summary
    }
    pool, rng, covered = list(read_journal(tmp_path / "s")[0].values()), np.random.default_rng(0), {}
    for _ in range(400):
        for row in estimates(rng.choice(pool, FEWEST_DROPS), "local"):
            if row["low"] is not None:
                covered.setdefault(row["metric"], []).append(row["low"] <= truths[row["metric"]] <= row["high"])
    for metric in ("gain_share", "mean_mbps", "p5_mbps", "p5_pooled_mbps", "p5_gain_pooled", "bytes"):
        assert len(covered[metric]) > 390 and np.mean(covered[metric]) > 0.9, metric


@pytest.mark.parametrize(
    ("values", "reason"),
    [
        (range(FEWEST_DROPS - 1), TOO_FEW),
        ([*range(FEWEST_DROPS - 1), np.nan], TOO_FEW),
        (np.full(50, 0.1), ALL_AGREE),
        (np.zeros(50), ALL_AGREE),
        (range(FEWEST_DROPS), None),
    ],
)
def test_a_missing_interval_has_a_reason(values, reason):
    row = summarize(repair_ms=values)["repair_ms"]
    assert row["why_no_interval"] == reason
    assert (row["low"] is None) == (row["high"] is None) == (reason is not None)


def test_the_spread_of_a_share_leaves_out_drops_with_nothing_to_gain():
    row = summarize(utility=[1, 3, 8, 0], best_utility=[4, 6, 8, 0])["gain_share"]
    spread = [row[f"drops_{name}"] for name in ("min", "p5", "median", "p95", "max")]
    assert (row["estimate"], *spread) == pytest.approx((12 / 18, 0.25, 0.275, 0.5, 0.95, 1))


def test_a_small_sweep_shows_its_worst_drop_and_why_it_has_no_intervals(tmp_path):
    keys = {"network.link_count": 8, "network.side_m": 30, "data.frames": 50}
    study = {"drops": 3, "methods": ["lean"], "plots": ONE_PLOT}
    sweep = distspin.sweep("paper", keys | {"study": study}, out=tmp_path / "out", jobs=1)
    alone = [distspin.compare("paper", keys, seed=row["seed"], methods=["lean"]).methods["lean"] for row in sweep.rows]
    lowest = min(method["gain_share"] for method in alone)
    rows = {row["metric"]: row for row in sweep.summary}
    assert rows["gain_share"]["drops_min"] == pytest.approx(lowest) != rows["gain_share"]["estimate"]
    assert rows["p5_pooled_mbps"]["drops_max"] == pytest.approx(rows["p5_mbps"]["drops_max"], rel=0.05)
    settled, *_, spread = sweep_text.tables(sweep)
    assert settled.rows[0][settled.header.index("lowest\ndrop")] == f"{lowest:.3f}"
    assert spread.rows[0][:4] == ["gain_share", "lean", "3", f"{lowest:.3f}"]
    report = (tmp_path / "out" / "report.html").read_text("utf-8")
    assert TOO_FEW in report and spread.caption in report and TOO_FEW in sweep._repr_html_()


def test_a_sweep_of_the_first_release_is_upgraded_on_loading(tmp_path):
    folder = shutil.copytree(ROOT / "tests/data/format-1/sweep", tmp_path / "sweep")
    journal = folder / "journal.jsonl"
    journal.write_text(journal.read_text("utf-8").replace('"converged":', '"net_gain":1.5,"converged":'), "utf-8")
    sweep = distspin.load_sweep(folder)
    assert {entry["reference"] for entry in sweep_text.entries_of(sweep)} == {"best method run"}
    assert "mean of ratios" in sweep_text.axis_label(sweep, "net_gain") and "mean of ratios" in sweep.notes[-1]
    assert not any("annealing" in remark for remark in sweep_text.remarks(sweep))
