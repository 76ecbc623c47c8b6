"""What the terminal, the report and a notebook say."""

import html
import json
import shutil
import subprocess
import sys
from dataclasses import replace

import pytest
from helpers import HOSTILE, ROOT, hostile_scenario
from matplotlib.figure import Figure

import distspin
from distspin.views.common import numbers
from distspin.views.compare import text as compare_text
from distspin.views.run import text as run_text
from distspin.views.viewer import print_summary

OLD = ROOT / "tests" / "data" / "format-1"
SMALL = {"network.link_count": 5, "network.side_m": 40, "data.frames": 100}


@pytest.mark.parametrize(
    ("arguments", "expected"),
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
def test_a_gain_has_the_digits_that_its_error_supports(arguments, expected):
    assert numbers.gain(*arguments) == expected


def test_under_drift_the_verdict_is_of_the_window():
    often, never = (distspin.run("drift", SMALL | {"protocol.reoptimize_period_ms": ms}) for ms in (200, 20_000))
    assert often.rates == never.rates and often.payoff["mean_mbps"] > never.payoff["mean_mbps"]
    for result in (often, never):
        verdict = run_text.verdict(result)
        assert "Over the first 2,000 ms" in verdict and f"the mean {result.payoff['mean_mbps']:.1f} Mbit/s" in verdict
        titles = [table.header[0] for table in run_text.rate_tables(result)]
        assert titles == ["Per link, over the first 2,000 ms", "Per link, settled on the final network"]


def test_a_changing_network_that_does_not_pay_is_not_extrapolated():
    keys = {"control.kind": "air", "duration_ms": 100, "events.0.duration_ms": 100}
    assert dict(run_text.facts(distspin.run("drift", SMALL | keys)))["Break-even"] == "not within the window"


def test_a_comparison_under_drift_keeps_the_window_and_the_final_network_apart():
    window, final = compare_text.rate_tables(distspin.compare("drift", SMALL, methods=["distributed", "optimal"]))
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
        print_summary(shown)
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


@pytest.mark.parametrize("command", ["run", "compare"])
def test_print_gives_the_commands_summary_and_then_its_warnings(cli, tmp_path, command):
    path = hostile_scenario(tmp_path)
    ended = cli(command, path, "--set", "network.tx_power_dbm=-70")
    shown = getattr(distspin, command)(path, {"network.tx_power_dbm": -70})
    assert shown.notes and f"{shown}\n" == ended.out + "\n" + ended.err.replace("warning: ", "Note: ")
    assert f"Note: {shown.notes[0]}" in html.unescape(shown._repr_html_())


def test_print_gives_the_summary_of_a_sweep(cli, no_plot_files):
    ended = cli("sweep", "tiny", "--out=sweep", "--jobs=1", "--set=study.drops=1", "--set=control.loss=1")
    summary, note = str(distspin.load_sweep("sweep")).split("\nNote: ")
    assert "Once settled" in summary and ended.out.startswith(summary.rstrip()) and "did not converge" in note


def test_a_comparison_groups_its_methods_and_says_what_each_is(monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    comparison = distspin.compare("paper", SMALL)
    (table,) = compare_text.rate_tables(comparison)
    labels = {row[0]: row[1] for row in table.rows}
    assert labels.keys() == comparison.methods.keys() and not any("your" in label for label in labels.values())
    assert labels["distributed"] == "scenario protocol: mst-dp" and labels["mst-dp"] == "MST-DP, computed centrally"
    lines = str(comparison).partition("Shares are")[0].splitlines()
    assert max(map(len, lines)) <= 80
    for heading, first in (
        ("Simulated protocols", "distributed"),
        ("Centralized references", "mst-dp"),
        ("Baselines with no coordination", "random"),
    ):
        assert lines[lines.index(heading) + 1].split()[0] == first and heading in comparison._repr_html_()


def test_a_users_optimizer_is_among_the_centralized_references():
    built_in = distspin.compare("towers", {"data.frames": 20, "duration_ms": 50}, methods=["ghs", "anneal", "current"])
    comparison = replace(
        built_in,
        methods=built_in.methods | {"[red]$_$": built_in.methods["anneal"]},
        histograms=built_in.histograms | {"[red]$_$": built_in.histograms["anneal"]},
    )
    centralized = str(comparison).partition("Centralized references")[2].partition("Baselines")[0]
    assert centralized.split("[red]$_$")[1].split()[:2] == ["your", "optimizer"]
    assert compare_text.verdict(comparison) == compare_text.verdict(built_in)
    for figure in comparison.figures().values():
        figure.draw_without_rendering()


@pytest.mark.slow
def test_computing_or_printing_a_result_loads_no_plots_or_templates():
    probe = f"""import sys, distspin
for shown in distspin.run("tiny"), distspin.compare("tiny"), distspin.load_sweep({str(OLD / "sweep")!r}):
    repr(shown), str(shown)
print({{"matplotlib", "jinja2"}} & set(sys.modules))"""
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
    folder = shutil.copytree(OLD / "run", tmp_path / "run")
    stored = json.loads((folder / "result.json").read_text())
    (folder / "result.json").write_text(json.dumps(stored | {"payoff": stored["payoff"] | payoff}))
    result = distspin.load_result(folder)
    facts = dict(run_text.facts(result))
    assert facts["Break-even"].startswith(expected) and "0.1.0 saved no sampling errors" in facts["Precision"]
    assert "Settled on the final network" in run_text.verdict(result) and "±" not in result._repr_html_()


def test_a_sweep_of_the_first_release_names_its_weak_reference(tmp_path, no_plot_files):
    folder = shutil.copytree(OLD / "sweep", tmp_path / "sweep")
    assert "shares were of the best method in the study" in distspin.report(folder).read_text("utf-8")
