"""What the summaries, plots and reports say about traffic."""

import copy
import re
from dataclasses import replace

import pytest
from helpers import HOSTILE, hostile_scenario

import distspin
from distspin.views.common.traffic import sentences
from distspin.views.common.traffic.rivals import contrast

HEADING = "For full queues"
DISTRIBUTIONS = {"file-throughput-cdf", "delay-cdf"}


def keys(**traffic):
    """Short traffic with enough files for every sampling error."""
    traffic = {"load_mbps": 2, "file_kb": 2, "duration_ms": 800} | traffic
    return {"data.frames": 20} | {f"traffic.{name}": value for name, value in traffic.items()}


def traffic_part(result):
    before, _ = str(result).split(HEADING)
    return before


def row(text, label):
    return next(line for line in text.splitlines() if line.startswith(f"{label}  ")).removeprefix(label).split()


def curves(figure):
    return {line.get_label(): list(line.get_xdata()) for line in figure.axes[0].lines if "%" not in line.get_label()}


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    folder = tmp_path_factory.mktemp("traffic") / "run"
    return distspin.run("tiny", keys(), out=folder), folder


@pytest.fixture
def traffic(saved):
    return copy.deepcopy(saved[0].traffic)


def test_the_verdict_leads_with_traffic_against_every_rival(saved):
    result, _ = saved
    _, throughput, delay, *_ = str(result).splitlines()
    mean, error = map(float, re.search(r"throughput per file is (\S+) ±(\S+) Mbit/s", throughput).groups())
    assert mean == pytest.approx(result.traffic["mean_upt_mbps"], rel=0.005)
    assert 0 <= error - result.traffic["errors"]["mean_upt_mbps"] < 0.1
    for name in ("aligned slots", "random spins", "dynamic TDD"):
        assert name in throughput and name in delay
    ratio = result.traffic["against"]["dynamic"]["ratios"]["mean_upt_mbps"]
    assert f"lower than with dynamic TDD ({ratio:.2f}× ±" in throughput
    assert f"dynamic TDD ({result.traffic['against']['dynamic']['ratios']['p95_delay_ms']:.2f}× ±" in delay
    assert "Converged in" in str(result).split(HEADING)[1]


def test_the_table_has_the_figures_of_the_result(saved):
    result, _ = saved
    text, traffic = traffic_part(result), result.traffic
    names = "offered_mbps", "served_mbps", "mean_upt_mbps", "p5_upt_mbps", "median_delay_ms", "p95_delay_ms"
    rows = {"coordinated": traffic, "  uplink": traffic["uplink"], "dynamic TDD": traffic["against"]["dynamic"]}
    for label, figures in rows.items():
        shown = [float(value) for value in row(text, label) if "%" not in value]
        assert shown == pytest.approx([figures[name] for name in names], rel=0.005)


@pytest.mark.parametrize(
    ("name", "ratio", "error", "outcome"),
    [
        ("mean_upt_mbps", 1.26, 0.21, "better"),
        ("mean_upt_mbps", 1.2, 0.21, "unclear"),
        ("mean_upt_mbps", 0.9, 0.05, "worse"),
        ("mean_upt_mbps", 1.003, 0.001, "unclear"),
        ("p95_delay_ms", 0.9, 0.05, "better"),
        ("p95_delay_ms", 3.0, 1.5, "worse"),
        ("p95_delay_ms", 3.0, None, "no error"),
        ("p5_upt_mbps", None, None, "no ratio"),
    ],
)
def test_only_a_difference_beyond_its_error_is_a_gain_or_a_loss(traffic, name, ratio, error, outcome):
    rival = traffic["against"]["dynamic"]
    rival["ratios"][name], rival["ratio_errors"][name] = ratio, error
    assert contrast(traffic, rival, name).outcome == outcome


def test_a_figure_that_depends_on_the_duration_gets_no_ratio_and_is_no_headline(saved, traffic):
    dynamic = traffic["against"]["dynamic"]
    dynamic |= {"depends_on_duration": ["p5_upt_mbps", "p95_delay_ms"], "overloaded_links": list("abcdef")}
    text = traffic_part(replace(saved[0], traffic=traffic))
    assert "with dynamic TDD it has no steady value" in text and "longer than with dynamic TDD" not in text
    assert "No link is overloaded, against none with aligned slots, none with random spins and 6 with dynamic" in text
    assert "Overload, dynamic TDD: 6 links ('a', 'b', 'c', 'd', …)" in text
    assert [value.endswith("*") for value in row(text, "dynamic TDD")[3:]] == [False, True, False, True]
    assert row(text.split("Ratio to")[1], "dynamic TDD").count("*") == 2 and "no ratio: lower the load." in text

    dynamic["overloaded_links"], traffic["depends_on_duration"] = [], ["p5_upt_mbps", "p95_delay_ms"]
    text = traffic_part(replace(saved[0], traffic=traffic))
    assert "The median delay is" in text and "The 95% delay is" not in text
    assert re.search(
        r"The 95% delay has no steady value, while it is \S+ ms with aligned slots and \S+ ms with random", text
    )
    assert "no ratio: raise traffic.duration_ms." in text


def test_heavy_overload_leads_with_the_load_that_is_served():
    result = distspin.evaluate("tiny", [0, 1, 1], keys(load_mbps=200, file_kb=100, duration_ms=300))
    text = traffic_part(result)
    assert f"no steady value: the average link serves {result.traffic['served_mbps']:.1f} of the" in text
    assert "3 links are overloaded" in text and "×" not in text


def test_few_files_and_none():
    few = distspin.evaluate("tiny", [0, 1, 1], keys(file_kb=50))
    assert "(error unknown)" in str(few) and "too few files" in str(few) and "lower than" not in traffic_part(few)
    for none in (
        distspin.run("tiny", keys(load_mbps=0)),
        distspin.compare("tiny", keys(load_mbps=0), methods=["optimal"]),
    ):
        assert "no file arrived" in traffic_part(none) and not DISTRIBUTIONS & none.figures().keys()


def test_the_rule_is_kept_apart_from_the_spins():
    result = distspin.evaluate("tiny", [0, 1, 1], keys(duplex="borrow", dynamic_period_ms=5))
    text, against = traffic_part(result), result.traffic["against"]
    shown = re.search(r"The rule alone, on aligned slots, .*? from (\S+) ±\S+ Mbit/s to (\S+) ", text).groups()
    expected = [against[name]["mean_upt_mbps"] for name in ("baseline_fixed", "baseline")]
    assert list(map(float, shown)) == pytest.approx(expected, rel=0.005)
    assert "dynamic TDD at a period of 5 ms" in text


def test_dynamic_tdd_is_not_compared_with_itself():
    for result in (
        distspin.run("tiny", keys(duplex="dynamic")),
        distspin.compare("tiny", keys(duplex="dynamic"), methods=["distributed", "random"]),
    ):
        text = traffic_part(result)
        assert "higher than with aligned slots under the fixed rule" in text
        assert not re.search("with dynamic|random|settled|same|coordinated|distributed", text)
        assert curves(result.figures()["delay-cdf"]).keys() == {"dynamic TDD", "aligned (fixed)"}


def test_a_run_says_what_its_protocol_costs_and_a_failure_comes_first(saved, traffic):
    settled = traffic["against"]["settled"]
    settled["mean_upt_mbps"] *= 2
    settled["ratios"]["p95_delay_ms"], settled["ratio_errors"]["p95_delay_ms"] = 1.37, 0.151
    result = replace(saved[0], traffic=traffic)
    assert re.search(r"Protocol cost: .* 1\.37× ±0\.16 the 95% delay of settled", str(result))
    assert str(replace(result, converged=False)).splitlines()[1].startswith("No convergence")


def test_a_plan_says_whether_it_pays_under_the_traffic(traffic):
    baseline = traffic["against"]["baseline"]
    baseline["mean_upt_mbps"] *= 2
    baseline["ratios"] = dict.fromkeys(baseline["ratios"], 1.04)
    baseline["ratio_errors"] = dict.fromkeys(baseline["ratios"], 0.05)
    assert "may not be worth the work" in sentences.plan_advice(traffic)[0]
    baseline["ratios"] |= {"mean_upt_mbps": 1.2, "p95_delay_ms": 1.5}
    assert "improves the mean throughput per file, but worsens the 95% delay." in sentences.plan_advice(traffic)[0]


def test_a_comparison_has_a_row_and_a_curve_for_each_method_and_rival(monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    methods = ["distributed", "central-compact", "random"]
    comparison = distspin.compare("tiny", keys(duplex="borrow"), methods=methods)
    text = traffic_part(comparison)
    assert "random spins" in text.splitlines()[1] and "only the protocols pay" in text
    for name in methods:
        assert float(row(text, name)[3]) == pytest.approx(
            comparison.methods[name]["traffic"]["mean_upt_mbps"], rel=0.005
        )
    assert all(len(line) <= 80 for line in text.splitlines() if "─" in line)
    assert list(curves(comparison.figures()["delay-cdf"])) == [*methods, "aligned", "aligned (fixed)", "dynamic TDD"]


def test_the_plots_draw_the_tables_and_a_loaded_run_shows_the_same(saved):
    result, folder = saved
    loaded = distspin.load_result(folder)
    assert str(loaded) == str(result)
    figures, table = loaded.figures(), result.tables["traffic-cdf"]
    assert curves(figures["file-throughput-cdf"])["coordinated"] == table["upt_mbps"]
    assert curves(figures["delay-cdf"])["dynamic TDD"] == table["dynamic_delay_ms"]
    assert curves(figures["delay-over-time"])["converged"] == [result.convergence_ms] * 2


def test_without_traffic_nothing_is_said_of_it():
    result = distspin.run("tiny", {"data.frames": 20})
    assert not re.search("traffic|queues", str(result), re.I) and not DISTRIBUTIONS & result.figures().keys()


@pytest.mark.slow
@pytest.mark.parametrize(("make", "load"), [(distspin.run, distspin.load_result), (distspin.plan, distspin.load_plan)])
def test_the_report_begins_with_traffic_and_overwriting_removes_its_plots(tmp_path, make, load):
    scenario, folder = hostile_scenario(tmp_path), tmp_path / "out"
    result = make(scenario, keys(), out=folder)
    assert str(load(folder)) == str(result)
    page = distspin.report(folder, plots=True).read_text("utf-8")
    assert re.search(r'<h1 id="verdict">With traffic', page) and HOSTILE[0] not in page
    section = page[page.index('id="traffic"') : page.index('id="full-queues"')]
    assert all(f'id="{name}"' in section for name in DISTRIBUTIONS) and "&lt;script&gt;x" in section
    assert {path.stem for path in (folder / "plots").iterdir()} >= DISTRIBUTIONS

    (folder / "traffic-cdf.csv").unlink()
    assert not DISTRIBUTIONS & load(folder).figures().keys()
    make(scenario, out=folder, overwrite=True)
    assert not list(folder.glob("plots/*"))
