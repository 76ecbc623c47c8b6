"""Given spins: from Python, from tables and from saved runs."""

import json
import math

import numpy as np
import pandas as pd
import pytest
from helpers import hostile_scenario
from scipy.special import exp1

import distspin
from distspin import InputError

FEW = {"data.frames": 50}


def test_a_lone_links_mean_rate_is_that_of_the_closed_form():
    net, snr = distspin.Network.from_gains([[0, 100], [10, 0]]), np.array([100, 10])
    expected = 10 * (np.exp(1 / snr) * exp1(1 / snr)).sum() / math.log(2)
    assert distspin.evaluate(net, [1], {"data.frames": 50_000}).rates["mean_mbps"] == pytest.approx(expected, rel=0.01)


@pytest.mark.parametrize("scenario", ["paper", "towers"])
def test_run_compare_evaluate_and_a_sweep_give_the_same_spins_the_same_figures(scenario, tmp_path, no_plot_files):
    study = FEW | {"study.drops": 1, "study.methods": ["distributed"]}
    (row,) = distspin.sweep(scenario, study, out=tmp_path / "sweep", jobs=1).rows
    result = distspin.run(scenario, FEW, seed=row["seed"])
    method = distspin.compare(scenario, FEW, seed=row["seed"], methods=["distributed"]).methods["distributed"]
    evaluation = distspin.evaluate(scenario, result, FEW, seed=row["seed"])
    assert evaluation.utility == result.utility == method["utility"] == row["utility"]
    assert evaluation.rates == result.rates == method["rates"] == {name: row[name] for name in result.rates}
    assert evaluation.random_rates == result.random_rates
    assert evaluation.against_baseline == method.get("against_baseline")


def test_a_runs_files_all_give_their_spins(cli, saved):
    folder, result = saved("towers"), distspin.load_result(saved("towers"))
    plan, rates, run = (
        json.loads(cli("evaluate", "towers", path, "--set", "data.frames=50", "--json").out)
        for path in (folder / "plan.csv", folder / "rates.csv", folder)
    )
    assert list(plan["spins"].values()) == result.tables["rates"]["plan_spin"]
    assert plan["utility"] == pytest.approx(result.plan["utility"])
    assert rates["spins"] == run["spins"] == result.spins
    assert run["baseline"]["rates"] == result.baseline["rates"]
    assert distspin.evaluate("towers", pd.DataFrame(result.tables["plan"]), FEW).spins == plan["spins"]


def test_a_plan_is_held_fixed_in_another_world(saved):
    plan = saved("towers") / "plan.csv"
    usual, leaky = (distspin.evaluate("towers", plan, {"network.site_isolation_db": db}) for db in (85, 65))
    assert leaky.spins == usual.spins
    assert leaky.against_baseline["p5_gain"] < 1 < usual.against_baseline["p5_gain"]


def test_a_run_on_other_gains_is_pointed_out(saved):
    assert distspin.evaluate("paper", saved("paper"), FEW).notes == []
    assert "had other gains" in distspin.evaluate("paper", saved("paper"), FEW, seed=5).notes[0]


def test_spins_are_evaluated_after_the_last_event():
    keys = FEW | {"events": [{"at_ms": 100, "crash": "1"}]}
    result = distspin.run("tiny", keys)
    for spins in (result.spins, [result.spins["0"], 0, result.spins["2"]]):
        evaluation = distspin.evaluate("tiny", spins, keys)
        assert (evaluation.spins, evaluation.rates) == (result.spins, result.rates)
        assert "after the last one" in evaluation.notes[-1]


def test_names_that_look_like_formulas_come_back_from_our_own_tables(tmp_path):
    scenario = hostile_scenario(tmp_path)
    result = distspin.run(scenario, out=tmp_path / "run")
    assert distspin.evaluate(scenario, tmp_path / "run" / "rates.csv").spins == result.spins


def test_one_radio_settles_its_link(tmp_path):
    (tmp_path / "slots.csv").write_text("Radio;Polarity\n0:left;odd\n1:right;A\n2:right;2\n2:left;\n")
    assert distspin.evaluate("tiny", tmp_path / "slots.csv", FEW).spins == {"0": 0, "1": 1, "2": 0}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("link,spin\n0,0\n1,1\n", r"spins.csv: 1 of 3 links have no spin \('2'\)"),
        ("link,spin\n0,0\n1,2\n2,0\n", "spins.csv, line 3: spin is '2'. Write 0 or 1"),
        ("link,spin\n0,0\n7,1\n", "spins.csv, line 3: the network has no link '7'"),
        ("radio,slot\n0:left,0\n", "line 2: slot is '0'. Write 1 or 2"),
        ("radio,slot\n0:left,1\n0:right,1\n", "radio '0:left' on line 2 and radio '0:right' on line 3"),
        ("a,b\n1,2\n", "not a table of spins"),
        ("", "not a table of spins"),
    ],
)
def test_a_wrong_table_is_refused(tmp_path, text, message):
    (tmp_path / "spins.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        distspin.evaluate("tiny", tmp_path / "spins.csv")


def test_the_command_prints_what_python_prints(cli, saved):
    ended = cli("evaluate", "paper", saved("paper"))
    assert ended.status == 0
    assert ended.out.split() == str(distspin.evaluate("paper", saved("paper"))).split()
