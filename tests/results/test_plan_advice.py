"""Plans that an operator could regret: steps that lose, guessed slots, and gains that the averages hide."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from site_tables import TOWN, load

import distspin
from distspin.radio.utility import proportional_fair
from distspin.results.evaluation.rates import measure_rates
from distspin.views.plan import text as plan_text

QUICK = {"data.frames": 100}


def mast(tmp_path, links, **data):
    """A run of dishes, each link given as `name,x,y,x,y,channel,slot`."""
    (tmp_path / "links.csv").write_text("\n".join(["link,left_x,left_y,right_x,right_y,channel,left_slot", *links]))
    network = {"kind": "sites", "links": str(tmp_path / "links.csv")}
    return distspin.run({"network": network, "data": {"frames": 100, "fading": "rician"} | data})


def advice(result):
    return " ".join(plan_text.advice(result))


@pytest.fixture(scope="module")
def town():
    return distspin.run(TOWN / "scenario.toml", QUICK)


def test_a_plan_leaves_out_the_last_steps_that_lose_and_has_its_own_rates(town):
    network, rates, steps = load(TOWN), town.tables["rates"], town.tables["changes"]
    spins = np.array(rates["plan_spin"])
    assert town.plan["utility"] == pytest.approx(network.utility(spins, proportional_fair))
    assert town.plan["utility"] > town.utility + 0.5
    assert max(steps["cumulative_gain"]) == pytest.approx(town.plan["utility"] - town.baseline["utility"])
    assert max(steps["cumulative_share"]) == steps["cumulative_share"][-1] == 1
    (measured,) = measure_rates(network, [spins], 100, 10, town.seed)
    assert rates["plan_mean_mbps"] == pytest.approx(measured.link_mean_mbps)
    slower = measured.link_mean_mbps < 0.99 * np.array(rates["baseline_mean_mbps"])
    assert {loser["link"] for loser in town.plan["losers"]} == set(np.array(network.ids)[slower])
    mean, p5 = (measured.summary()[name] / town.baseline["rates"][name] - 1 for name in ("mean_mbps", "p5_mbps"))
    assert "2 radios more" in advice(town) and f"the plan gives {mean:+.1%} in the mean" in advice(town)
    assert f"{p5:+.1%} in the 5th" in advice(town)


def test_new_links_fit_in_with_the_slots_in_use(tmp_path):
    result = mast(tmp_path, ["old,0,0,4000,0,1,2", "new,0,0,0,4000,1,", "newer,0,0,-4000,0,1,"])
    assert result.tables["plan"]["changes"] == [False] * 2 + [True] * 4
    assert result.tables["rates"]["plan_spin"] == [1, 1, 1]
    assert result.against_baseline["changed_radios"] == 4 and "is a guess for 4 radios" in advice(result)


def test_there_is_not_little_to_gain_if_a_few_links_gain_much(tmp_path):
    quiet = [f"q{n},0,{1000 * n},900,{1000 * n},{n},1" for n in range(5, 65)]
    result = mast(tmp_path, [*quiet, "a,0,0,4000,0,1,1", "b,0,0,0,4000,1,2"], max_bps_hz=8)
    assert result.baseline["best_found"]["mean_gain"] < 1.03 and not result.baseline["little_to_gain"]
    assert "at least one link gains over 50%" in advice(result)
    assert not any(words in advice(result) for words in ("little", "a guess", "opposite slots", "modems", "lowers"))


def test_the_advice_names_what_the_plan_rests_on(town, tmp_path):
    radios = list(zip(*(town.tables["plan"][n] for n in ("site", "channel", "baseline_slot", "slot")), strict=True))
    parted = {one[0] for one, other in itertools.combinations(radios, 2) if one[:3] == other[:3] and one != other}
    assert parted and f"modelled, not measured. At {len(parted)} site" in advice(town)
    assert "set data.max_bps_hz" in advice(mast(tmp_path, ["a,0,0,4e3,0,1,1", "b,0,0,0,4e3,1,2", "c,0,9,50,9,2,1"]))


def test_a_plan_that_lowers_a_rate_says_so(town):
    rates = town.tables["rates"] | {
        "plan_mean_mbps": [0.9 * mbps for mbps in town.tables["rates"]["baseline_mean_mbps"]]
    }
    assert "lowers the mean rate by 10%." in advice(replace(town, tables=town.tables | {"rates": rates}))
    assert "lowers" not in advice(town)


def test_the_explanation_of_a_spin_gives_the_plans_slot_too(saved, cli):
    rates = distspin.load_result(saved("towers")).tables["rates"]
    at = np.flatnonzero(np.array(rates["plan_spin"]) != rates["spin"])[0]
    link, spin = rates["link"][at], rates["plan_spin"][at]
    assert distspin.explain_spin(saved("towers"), link)["plan_spin"] == spin
    assert f"its left radio sends in slot {1 + spin}" in cli("trace", saved("towers"), "--why", link).out


def test_a_step_names_a_whole_cell_and_never_rounds_up_to_most_of_the_gain():
    names = [f"link-between-two-radios-with-long-names-{n}" for n in range(3)]
    steps = {"step": [1, 2], "cells": [" + ".join(names[:2]), names[2]], "cell_count": [2, 1], "gain": [3.98, 1.02]}
    steps |= {"radio_count": [4, 2], "link_count": [2, 1], "cumulative_share": [0.796, 1.0]}
    result = replace(distspin.run("tiny"), tables={"changes": steps, "plan": {"step": [1, 1, 2], "cell": names}})
    rows = plan_text.changes_table(result).rows
    assert [(row[1], row[-1]) for row in rows] == [(f"{names[1]} + 1 more", "79%"), (names[2], "100%")]
