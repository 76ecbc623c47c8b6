"""What the terminal, the report and a notebook say."""

import json
import shutil
import subprocess
import sys
from dataclasses import replace

import pytest
from helpers import HOSTILE, ROOT, hostile_scenario
from matplotlib.figure import Figure

import distspin
from distspin.views.common import numbers as words
from distspin.views.compare import text as compare_words
from distspin.views.run import text as run_words
from distspin.views.run.terminal import print_run

SMALL = {"network.link_count": 5, "network.side_m": 40, "data.frames": 100}


@pytest.mark.parametrize(
    ("numbers", "expected"),
    [
        ((14.18, 1, 2.2), "14× ±3"),
        ((2.634, 1, 0.29), "2.6× ±0.3"),
        ((1.2767, 1, 0.006), "1.28× ±0.01"),
        ((1.2767, 1, 0.11), "1.28× ±0.11"),
        ((2148.76, 1, 370), "2,100× ±400"),
        ((1.2767, 1, 0), "1.28×"),
        ((14.18, 1, None), "about 14×"),
        ((0.03, 14e-6, 1), ""),
    ],
)
def test_a_gain_has_the_digits_that_its_error_supports(numbers, expected):
    assert words.gain(*numbers) == expected


def test_under_drift_the_verdict_is_of_the_window():
    often, never = (distspin.run("drift", SMALL | {"protocol.reoptimize_period_ms": ms}) for ms in (200, 20_000))
    assert often.rates == never.rates and often.payoff["mean_mbps"] > never.payoff["mean_mbps"]
    for result in (often, never):
        said = run_words.verdict(result)
        assert "Over the first 2,000 ms" in said and f"the mean {result.payoff['mean_mbps']:.1f} Mbit/s" in said
        titles = [table.header[0] for table in run_words.rate_tables(result)]
        assert titles == ["Per link, over the first 2,000 ms", "Per link, settled on the final network"]


def test_a_changing_network_that_does_not_pay_is_not_extrapolated():
    keys = {"control.kind": "air", "duration_ms": 100, "events.0.duration_ms": 100}
    assert dict(run_words.facts(distspin.run("drift", SMALL | keys)))["Break-even"] == "not within the window"


def test_a_comparison_under_drift_keeps_the_window_and_the_final_network_apart():
    window, final = compare_words.tables(distspin.compare("drift", SMALL, methods=["distributed", "optimal"]))
    assert [row[0] for row in window.rows] == ["random", "distributed"] and "first 2,000 ms" in window.caption
    assert "Centralized methods are judged on this alone" in final.caption


def test_links_that_are_too_weak_get_rates_and_a_warning_but_no_ratio(cli, tmp_path):
    ended = cli("run", hostile_scenario(tmp_path), "--set", "network.tx_power_dbm=-70")
    assert "under 0 dB both ways on 5 of 5 links" in ended.err
    assert " bit/s under random spins, and the mean" in ended.out


def test_bytes_delivered_show_only_where_they_differ(capsys):
    result = distspin.run("tiny")
    for extra in (0, 1000):
        signalling = result.signalling | {"delivered_bytes": result.signalling["bytes"] + extra}
        shown = replace(result, signalling=signalling)
        print_run(shown)
        for text in (capsys.readouterr().out, shown._repr_html_()):
            assert ("delivered" in text and f"{signalling['delivered_bytes']:,}" in text) == bool(extra)


def test_a_notebook_gets_a_summary_and_figures(tmp_path, no_plot_files):
    path = hostile_scenario(tmp_path)
    result = distspin.run(path, {"control.loss": 1}, out=tmp_path / "run")
    comparison = distspin.compare(path, {"duration_ms": 50}, methods=["mst-dp", "distributed"])
    study = {"drops": 2, "plots": [{"name": "mine", "x": "method", "y": "jain"}]}
    sweep = distspin.sweep(path, {"study": study, "description": HOSTILE[0]}, out=tmp_path / "sweep", jobs=1)
    for shown, names, text in (
        (result, {"map", "rate-over-time", "rate-cdf", "signalling"}, "&lt;script&gt;x&lt;/script&gt; was waiting"),
        (comparison, {"rate-cdf", "window-rate-cdf", "gain-share", "signalling"}, "the proven optimum"),
        (sweep, {"mine"}, "&lt;script&gt;"),
    ):
        figures, page = shown.figures(), shown._repr_html_()
        assert figures.keys() == names and all(isinstance(figure, Figure) for figure in figures.values())
        assert text in page and "<script>" not in page and len(repr(shown)) < 80
    (axes,) = distspin.load_result(tmp_path / "run").figures()["map"].axes
    assert axes.collections[0].get_segments()[1].tolist() == [[12, 0], [13, 9]]


@pytest.mark.slow
def test_computing_a_result_loads_no_view():
    probe = "import sys, distspin; repr(distspin.run('tiny')); print({'matplotlib', 'jinja2'} & set(sys.modules))"
    assert subprocess.run([sys.executable, "-c", probe], capture_output=True, text=True).stdout == "set()\n"


@pytest.mark.parametrize(
    ("payoff", "expected"),
    [
        ({}, "after about 33 ms"),
        ({"break_even_ms": None}, "within the window"),
        ({"break_even_ms": 17_900, "net_gain": 0.9}, "not within the window"),
    ],
)
def test_a_run_of_the_first_release_claims_no_more_than_it_saved(tmp_path, payoff, expected):
    folder = shutil.copytree(ROOT / "tests" / "data" / "format-1" / "run", tmp_path / "run")
    stored = json.loads((folder / "result.json").read_text())
    (folder / "result.json").write_text(json.dumps(stored | {"payoff": stored["payoff"] | payoff}))
    result = distspin.load_result(folder)
    facts = dict(run_words.facts(result))
    assert facts["Break-even"].startswith(expected) and "0.1.0 saved no sampling errors" in facts["Precision"]
    assert "Settled on the final network" in run_words.verdict(result) and "±" not in result._repr_html_()


def test_a_sweep_of_the_first_release_names_its_weak_reference(tmp_path, no_plot_files):
    folder = shutil.copytree(ROOT / "tests" / "data" / "format-1" / "sweep", tmp_path / "sweep")
    assert "shares were of the best method in the study" in distspin.report(folder).read_text("utf-8")
