"""Networks of sites through the commands: the verdict against the operator's practice, and the plan's files."""

import csv
import json
import shutil
from dataclasses import replace

import numpy as np
import pytest
from helpers import ROOT, SIX_LINKS, shared
from site_tables import TOWN, cell_network, load

import distspin
from distspin.inputs.networks.archive import load_network
from distspin.radio.modem import Modem
from distspin.radio.network.cells import RANDOM
from distspin.radio.rates.closed_form import MeanRates, mean_rates
from distspin.radio.rates.model import RateModel
from distspin.radio.rates.sampled import SampledMeanRates
from distspin.radio.rates.statistics import ratio_error
from distspin.radio.utility import proportional_fair
from distspin.results.evaluation.rates import measure_rates
from distspin.results.plan.geojson import plan_geojson
from distspin.views.compare import text as compare_text
from distspin.views.plan import text as plan_text
from distspin.views.run import text as run_text

EXPECTED = json.loads((TOWN / "expected.json").read_text())
QUICK = {"data.frames": 100}
TOWERS_UTILITY = Modem(3, 7).utility(proportional_fair)


def rows(path):
    return list(csv.DictReader(path.read_text("utf-8").splitlines()))


def town_with_slots(folder, spins):
    """A copy of the town in which the left radio of each link in `spins` has its slot."""
    shutil.copytree(TOWN, folder / "town")
    slots = {row["left"]: 1 + spins[row["link"]] for row in rows(TOWN / "links.csv") if row["link"] in spins}
    header, *lines = (TOWN / "radios.csv").read_text().splitlines()
    lines = [f"{line},{slots.get(line.split(',')[0], '')}" for line in lines]
    (folder / "town" / "radios.csv").write_text("\n".join([f"{header},slot", *lines]))
    return folder / "town" / "scenario.toml"


def test_the_town_gives_its_expected_figures(cli, tmp_path):
    compared = json.loads(cli("compare", TOWN / "scenario.toml", "--json", "--methods=optimal,aligned,site-rule").out)
    best, network = compared["methods"]["optimal"], load(TOWN)
    assert (compared["cell_count"], best["proven_optimal"]) == (EXPECTED["cells"], True)
    assert compared["random_utility"] == pytest.approx(EXPECTED["random_utility"], abs=1e-6)
    assert best["utility"] == pytest.approx(EXPECTED["optimal_utility"], abs=1e-6)
    expected = network.sinr(np.array(list(EXPECTED["optimal_spins"].values())))
    assert network.sinr(np.array(list(best["spins"].values()))) == pytest.approx(expected)
    assert compared["baseline"]["utility"] == max(
        compared["methods"][name]["utility"] for name in ("aligned", "site-rule")
    )

    assert "use `distspin plan`" in cli("run", TOWN / "scenario.toml", "--set=data.frames=50").out
    annealed = "--set=protocol.name=central", "--set=protocol.controller=anneal"
    ended = cli("run", TOWN / "scenario.toml", "--out=run", "--set=data.frames=50", *annealed)
    assert "22 links in 12 cells" in ended.out and "For the best plan" not in ended.out
    plan, saved = distspin.load_result("run"), load_network(tmp_path / "run" / "network.npz")
    assert plan.plan["utility"] == pytest.approx(EXPECTED["optimal_utility"], abs=1e-6)
    assert 10 * np.log10(saved.snr) == pytest.approx(np.array(list(EXPECTED["snr_db"].values())), abs=1e-5)
    rates = network.long_term_bps_hz(np.array(plan.tables["rates"]["plan_spin"]))
    assert rates == pytest.approx(list(EXPECTED["optimal_long_term_bps_hz"].values()), abs=1e-5)


def test_the_plans_files_agree_with_the_input_and_each_other(saved):
    folder, tables = saved("towers"), ROOT / "scenarios" / "towers"
    result, network = distspin.load_result(folder), load_network(folder / "network.npz")
    given, links = {row["radio"]: row for row in rows(tables / "radios.csv")}, rows(tables / "links.csv")
    plan = {row["radio"]: row for row in rows(folder / "plan.csv")}
    assert {name: (row["site"], row["baseline_slot"]) for name, row in plan.items()} == {
        name: (row["site"], row["slot"]) for name, row in given.items()
    }
    assert all(row["changes"] == str(row["slot"] != row["baseline_slot"]) for row in plan.values())
    assert all({plan[link["left"]]["slot"], plan[link["right"]]["slot"]} == {"1", "2"} for link in links)

    def utility_after(step):
        ends = (plan[link["left"]] for link in links)
        spins = [int(end["slot" if 0 < int(end["step"] or 0) <= step else "baseline_slot"]) - 1 for end in ends]
        return network.utility(np.array(spins), TOWERS_UTILITY)

    steps = rows(folder / "changes.csv")
    gains = np.array([utility_after(step) for step in range(len(steps) + 1)]) - result.baseline["utility"]
    assert gains == pytest.approx([0, *(float(step["cumulative_gain"]) for step in steps)])
    assert gains[-1] == pytest.approx(result.utility - result.baseline["utility"]) and gains[-1] > 1
    assert result.plan["most"]["steps"] == np.flatnonzero(gains >= 0.8 * gains[-1])[0]
    for channel in {row["channel"] for row in plan.values()}:  # each is a component
        assert np.mean([row["changes"] == "True" for row in plan.values() if row["channel"] == channel]) <= 0.5
    rates = rows(folder / "rates.csv")
    slower = {row["link"] for row in rates if float(row["mean_mbps"]) < 0.99 * float(row["baseline_mean_mbps"])}
    assert {loser["link"] for loser in result.plan["losers"]} == slower != set()
    assert sum(int(row["sent_bytes"]) for row in rates) == result.signalling["bytes"]
    assert max(float(row["mean_mbps"]) for row in rates) <= 2 * 7 * 20
    again = distspin.run(folder / "scenario.toml")
    assert (again.to_dict(), again.tables) == (result.to_dict(), result.tables)


def test_geojson_has_the_users_coordinates_or_none(saved, tmp_path):
    features = json.loads((saved("towers") / "plan.geojson").read_text())["features"]
    places = {row["site"]: [float(row["lon"]), float(row["lat"])] for row in rows(ROOT / "scenarios/towers/sites.csv")}
    assert {f["properties"]["site"]: f["geometry"]["coordinates"] for f in features[: len(places)]} == places
    lines = features[len(places) :]
    assert len(lines) == 54
    for line in lines:
        ends = [places[line["properties"][f"{end}_site"]] for end in ("left", "right")]
        assert line["geometry"] == {"type": "LineString", "coordinates": ends}

    sites = load_network(saved("towers") / "network.npz").sites
    astride = replace(sites, lon_lat=sites.lon_lat + np.array([177.58, 0]))
    moved = json.loads(plan_geojson(distspin.load_result(saved("towers")), astride))["features"]
    (west, cut), (again, east) = moved[len(places)]["geometry"]["coordinates"]
    assert (west[0], cut[0], again[0], east[0]) == pytest.approx((179.98, 180, -180, -179.95104))
    assert west[1] < cut[1] == again[1] < east[1]

    distspin.run(TOWN / "scenario.toml", QUICK, out=tmp_path / "run", trace=False)
    features = json.loads((tmp_path / "run" / "plan.geojson").read_text())["features"]
    assert {feature["geometry"] for feature in features} == {None} and features[0]["properties"]["x_m"] == 1535


def test_a_worse_answer_changes_nothing(tmp_path):
    scenario = town_with_slots(tmp_path, EXPECTED["optimal_spins"])
    result = distspin.run(scenario, QUICK, out=tmp_path / "run")
    assert result.baseline["method"] == "current" and result.utility < result.plan["utility"]
    assert not any(result.tables["plan"]["changes"]) and not rows(tmp_path / "run" / "changes.csv")
    advice = " ".join(plan_text.advice(distspin.load_result(tmp_path / "run")))
    assert "nothing to gain" in advice and "worse than the current plan" in advice
    comparison = distspin.compare(scenario, QUICK, methods=["distributed"])
    assert "Worse than the current plan in utility: distributed" in compare_text.verdict(comparison)


def test_little_to_gain_is_of_the_best_spins_and_unknown_slots_are_noted(tmp_path):
    scenario = town_with_slots(tmp_path, {"b24": 0})
    quiet = distspin.run(scenario, QUICK | {"network.noise_dbm": -30, "network.site_isolation_db": 80})
    assert quiet.baseline["little_to_gain"] and "little to gain" in plan_text.advice(quiet)[0]
    assert len(quiet.baseline["unknown_cells"]) == 11 and "No slot is given for 11 of 12 cells" in quiet.notes[-1]
    assert quiet.tables["plan"]["baseline_assumed"].count(False) == 2
    assert not distspin.run(scenario, QUICK).baseline["little_to_gain"]


def test_air_time_counts_against_the_protocol_and_not_against_the_plan():
    result = distspin.run("towers", QUICK | {"control.kind": "air", "control.air_share": 0.2})
    assert result.plan["adopted"] and result.against_baseline["mean_gain"] > 1.03
    assert result.against_baseline["window"]["net_gain"] < 0.8 * result.against_baseline["mean_gain"]
    assert "Running the protocol loses throughput" in " ".join(plan_text.advice(result))
    assert "against the current plan, never" in dict(run_text.facts(result))["Break-even"]


def test_a_changing_network_is_judged_over_the_window_against_slots_held_fixed():
    keys = {"data.frames": 2000, "events": [{"at_ms": 200, "crash": "ridge-060-b"}], "duration_ms": 800}
    result = distspin.run("towers", keys)
    whole = distspin.compare("towers", {"data.frames": 2000}, methods=["current"]).methods["current"]["rates"]
    before, after = 200 * 54, 600 * result.link_count
    expected = (before * whole["mean_mbps"] + after * result.baseline["rates"]["mean_mbps"]) / (before + after)
    assert result.baseline["payoff"]["mean_mbps"] == pytest.approx(expected, rel=0.01)
    assert "Over the first 800 ms" in run_text.verdict(result) and "the current plan" in run_text.verdict(result)
    assert any(f"whole cell of {54 - result.link_count} links" in note for note in result.notes)
    comparison = distspin.compare("towers", keys, methods=["distributed", "aligned"])
    assert comparison.methods["distributed"]["against_baseline"] == result.against_baseline
    assert [row[0] for row in compare_text.rate_tables(comparison)[1].rows] == ["random", "distributed", "aligned"]


@pytest.mark.slow
def test_measured_links_that_share_a_node_get_a_plan(cli, tmp_path):
    folder = shutil.copytree(SIX_LINKS, tmp_path / "six")
    (folder / "links.csv").write_text((SIX_LINKS / "links.csv").read_text().replace("b,bL,", "b,aL,"))
    assert "6 links in 5 cells" in cli("run", folder / "scenario.toml", "--out=run", "--set=data.frames=50").out
    assert [row["radio"] for row in rows(tmp_path / "run" / "plan.csv")][:3] == ["aL", "aR", "bR"]
    assert cli("report", "run").status == 0 and not (tmp_path / "run" / "plan.geojson").exists()
    assert "needs a network of sites" in cli("compare", folder / "scenario.toml", "--methods=site-rule").err
    assert "slots in use today" in cli("compare", TOWN / "scenario.toml", "--methods=current").err


def test_a_cells_spin_is_explained_with_the_runs_modem(saved):
    folder = saved("towers")
    result, network = distspin.load_result(folder), load_network(folder / "network.npz")
    why, spins = distspin.explain_spin(folder, "silo-100-b"), np.array(list(result.spins.values()))
    assert why["cell"] == [name for name in network.ids if name.startswith("silo-100")]
    flipped = spins ^ np.isin(network.ids, why["cell"])
    assert why["margin"] == pytest.approx(result.utility - network.utility(flipped, TOWERS_UTILITY))


def test_the_modem_and_the_fading_reach_every_rate_of_lone_links():
    keys = {"network.link_count": 1, "data.fading": "none", "data.max_bps_hz": 0.01, "data.rician_k_db": 3}
    result = distspin.run("paper", keys | QUICK)
    rates = result.rates["mean_mbps"], result.payoff["mean_mbps"], result.tables["timeline"]["mean_mbps"][0]
    assert rates == pytest.approx([2 * 0.01 * 10] * 3, rel=1e-4) and result.utility == pytest.approx(np.log(0.02))
    assert result.notes == ["data.rician_k_db has no effect without data.fading = 'rician'."] and not result.plan


@pytest.mark.parametrize("model", [RateModel(), RateModel(Modem(3, 4), "rician", 6), RateModel(fading="none")])
def test_sampled_means_of_cells_follow_switches_and_agree_with_frames(model):
    network, _ = cell_network(2)
    spins = network.cells.link_spins(np.array([1, RANDOM, 0, 1]))
    means = mean_rates(network, network.cells.link_spins(np.array([RANDOM, 0, 1, 1])), 10, 1, model)
    means.mbps()
    for link, spin in enumerate(spins):
        means.switch(link, spin)
    assert means.mbps() == pytest.approx(mean_rates(network, spins, 10, 1, model).mbps())
    (frames,) = measure_rates(network, [spins], 40_000, 10, 1, model=model)
    pooled = np.mean([mean_rates(network, spins, 10, 1, model, part).mbps() for part in range(10)], axis=0)
    assert pooled == pytest.approx(frames.link_mean_mbps, rel=0.025)


def test_the_error_of_a_sampled_gain_covers_the_exact_one():
    cells, _ = cell_network(1, 2)
    network = replace(cells, cells=type(cells.cells).lone(len(cells)))
    both = np.arange(len(network)) % 2, np.full(len(network), RANDOM)
    alternating, random = (MeanRates(network, spins, 10).mbps().sum() for spins in both)
    misses = []
    for seed in range(30):
        one, other = (SampledMeanRates(network, spins, 10, seed).totals() for spins in both)
        misses.append(abs(one.mean() / other.mean() - alternating / random) / ratio_error(one, other))
    assert np.mean(np.array(misses) < 1) > 0.8 and np.mean(misses) > 0.2


@pytest.mark.slow
def test_a_copy_of_the_bundled_scenario_runs_and_sweeps(cli, tmp_path, no_plot_files):
    study = '[study]\ndrops = 1\nmethods = ["current", "site-rule", "optimal"]\n'
    (tmp_path / "mine.toml").write_text(cli("scenarios", "towers").out + "frames = 20\n" + study)
    by_method = {row["method"]: row for row in distspin.sweep("mine.toml", out="sweep", jobs=1).rows}
    assert by_method["optimal"]["utility"] > max(by_method[name]["utility"] for name in ("current", "site-rule")) + 1
    with pytest.raises(distspin.InputError, match="needs a network of sites"):
        distspin.sweep("paper-gain", {"study.methods": ["current"], "study.plots": []}, out="other")


@pytest.mark.slow
def test_nyc_sites_reaches_the_reference_figures():
    methods = ["aligned", "anneal", "refined"]
    compared = distspin.compare(shared("nyc-sites") / "scenario.toml", {"data.frames": 20}, methods=methods)
    aligned, anneal, refined = (compared.methods[name]["utility"] - compared.random_utility for name in methods)
    assert compared.baseline["utility"] == pytest.approx(1456.86, abs=0.005) == aligned + compared.random_utility
    assert anneal + compared.random_utility == pytest.approx(1558, abs=4) and refined >= 0.95 * anneal


@pytest.mark.slow
def test_the_default_run_of_nyc_sites_is_judged_against_aligned_slots():
    result = distspin.run(shared("nyc-sites") / "scenario.toml", {"data.frames": 20})
    assert result.baseline["utility"] == pytest.approx(1456.86, abs=0.005) and result.plan["adopted"]
