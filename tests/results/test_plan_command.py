"""`distspin plan`: its folder, its other worlds, pins as a user meets them, and ties under a cap."""

import json
from pathlib import Path

import numpy as np
import pytest

import distspin
from distspin import InputError

FEW_FRAMES = {"data.frames": 100}
PINNED = FEW_FRAMES | {"network.pin_hubs": True}


@pytest.fixture(scope="module")
def towers():
    return distspin.plan("towers", FEW_FRAMES)


def measured(folder, slots, interference_dbm=-62):
    """Write two links whose ends `a2` and `b1` hear each other, so that they had better send together."""
    levels = {("a1", "a2"): -50, ("b1", "b2"): -50, ("a2", "b1"): interference_dbm}
    rows = [f"{one},{other},{dbm}\n{other},{one},{dbm}\n" for (one, other), dbm in levels.items()]
    (folder / "rssi.csv").write_text("tx,rx,rssi_dbm\n" + "".join(rows))
    (folder / "links.csv").write_text(f"link,left,right,slot\na,a1,a2,{slots[0]}\nb,b1,b2,{slots[1]}\n")
    return {"network": {"kind": "measured", "gains": str(folder / "rssi.csv"), "links": str(folder / "links.csv")}}


def test_a_saved_plan_is_read_back_evaluated_and_kept(cli, towers):
    ended = cli("plan", "towers", "--set=data.frames=100", "--out=plan", "--json")
    assert json.loads(ended.out) == towers.to_dict() and distspin.load_plan("plan") == towers
    for given in ("plan", "plan/plan.json", "plan/plan.csv", "plan/rates.csv", towers):
        evaluation = distspin.evaluate("towers", given, FEW_FRAMES)
        assert (evaluation.rates, evaluation.against_baseline) == (towers.rates, towers.against_baseline)
    links = [feature["properties"] for feature in json.loads(Path("plan/plan.geojson").read_text())["features"]]
    assert [link["mean_mbps"] for link in links if link["kind"] == "link"] == towers.tables["rates"]["mean_mbps"]

    assert "holds a plan already" in cli("plan", "tiny", "--out=plan").err
    assert "not a run" in cli("run", "tiny", "--out=plan", "--overwrite").err
    Path("plan/mine.txt").write_text("mine")
    assert "judged against random spins" in cli("plan", "tiny", "--out=plan", "--overwrite").out
    left = {path.name for path in Path("plan").iterdir()}
    assert "mine.txt" in left and not left & {"changes.csv", "worlds.csv", "plan.geojson"}
    Path("plan/plan.json").write_text('{"format": 2}')
    assert "Upgrade distspin" in cli("evaluate", "tiny", "plan").err


def test_the_isolation_worlds_are_what_evaluate_gives(towers):
    worlds = [world for world in towers.risks["worlds"] if world["kind"] == "isolation"]
    assert [world["change_db"] for world in worlds] == [10, 20]
    for world in worlds:
        other = distspin.evaluate("towers", towers, FEW_FRAMES | {"network.site_isolation_db": 85 - world["change_db"]})
        for name in ("utility_gain", "mean_gain", "p5_gain"):
            assert world[name] == pytest.approx(other.against_baseline[name], rel=1e-3)
    assert worlds[1]["p5_gain"] < 1 < towers.against_baseline["p5_gain"]
    links = other.tables["rates"]
    bad = np.array(links["link"])[np.array(links["mean_mbps"]) < 0.8 * np.array(links["baseline_mean_mbps"])]
    assert len(bad) and set(bad) <= {link["link"] for link in towers.risks["links"]}


def test_towers_keeps_the_shares_that_an_independent_implementation_found(towers):
    kept = {kind: [] for kind in ("isolation", "shadowing", "blocked")}
    for world in towers.risks["worlds"]:
        kept[world["kind"]].append(world["kept_share"])
    assert kept["isolation"][0] == pytest.approx(0.97, abs=0.02)
    assert towers.without_hub_flips["kept_share"] == pytest.approx(0.44, abs=0.02)
    assert np.mean(kept["blocked"]) == pytest.approx(0.81, abs=0.1)
    assert np.mean(kept["shadowing"]) == pytest.approx(1.03, abs=0.3) and len(set(kept["shadowing"])) > 1


def test_steps_name_their_radios_and_links_have_both_sinrs(towers):
    radios, steps = towers.tables["plan"], towers.tables["changes"]
    named = [name for names in steps["radios"] for name in names.split(" + ")]
    assert sorted(named) == sorted(np.array(radios["radio"])[radios["changes"]])
    assert named[0] in str(towers) and towers.risks["sites"][0]["site"] in towers._repr_html_()
    assert list(towers.figures())


def test_pins_are_shown_kept_and_never_broken_in_silence(cli, towers):
    net = distspin.network("towers", PINNED)
    plan = distspin.plan(net)
    assert net.pinned_spins and net.pinned_spins.items() <= plan.spins.items()
    assert plan.broken_pins == [] and plan.without_hub_flips is None
    assert towers.without_hub_flips["utility_gain"] <= plan.against_baseline["utility_gain"]
    assert "set network.pin_hubs=true" in cli("plan", "towers", "--set=data.frames=2").out

    evaluation = distspin.evaluate(net, towers)
    assert evaluation.broken_pins == towers.without_hub_flips["flipped_hubs"]
    assert f"cannot be set: they move {len(evaluation.broken_pins)} of" in str(evaluation)
    distspin.register_optimizer("free", lambda net: towers.spins)
    with pytest.raises(InputError, match=f"'free' moved pinned radios .*{evaluation.broken_pins[0]}"):
        distspin.compare(net, methods=["free"])
    for command in (("run", "--out=run"), ("compare", "--methods=optimal,local")):
        ended = cli(*command, "towers", "--set=network.pin_hubs=true")
        assert ended.status == 2 and "cannot keep pinned radios" in ended.err and not Path("run").exists()


def test_a_measured_network_is_judged_against_its_slots(tmp_path):
    good = distspin.plan(measured(tmp_path, (1, 2)), FEW_FRAMES)
    assert good.baseline["method"] == "current" and not good.plan["adopted"] and "is to keep to" in str(good)
    assert good.against_baseline["mean_gain"] == 1 and good.tables["plan"]["radio"] == ["a1", "a2", "b1", "b2"]
    assert distspin.run(measured(tmp_path, (1, 2)), FEW_FRAMES).against_baseline["mean_gain"] == 1

    scenario = measured(tmp_path, (1, 1))
    plan = distspin.plan(scenario, FEW_FRAMES | {"network.noise_dbm": -90})
    links = plan.tables["rates"]
    disturbed_db = 40 - 10 * np.log10(1 + 10**2.8)
    assert links["left_sinr_db"] == links["right_sinr_db"] == [40, 40]
    assert links["baseline_right_sinr_db"] == pytest.approx([disturbed_db, 40], abs=0.01)
    assert links["baseline_left_sinr_db"] == pytest.approx([40, disturbed_db], abs=0.01)
    assert {world["kind"] for world in plan.risks["worlds"]} == {"shadowing"}
    (tmp_path / "old.csv").write_text("radio,slot\na:left,1\nb:right,1\n")
    assert distspin.evaluate(scenario, tmp_path / "old.csv", FEW_FRAMES).spins == {"a": 0, "b": 1}
    with pytest.raises(InputError, match="cautious=True needs a network of sites"):
        distspin.plan(scenario, cautious=True)


def test_under_a_cap_margin_breaks_the_tie_and_the_verdict_follows_the_rows(tmp_path):
    scenario, capped = measured(tmp_path, (1, 1)), {"data.max_bps_hz": 4}
    plan = distspin.plan(scenario, capped)
    assert plan.utility == plan.baseline["utility"] and plan.plan["adopted"]
    assert plan.against_baseline["p5_gain"] > 1.3 and "more margin against fading" in str(plan)
    for methods in (["current", "anneal", "optimal"], ["distributed"], ["random"]):
        comparison = distspin.compare(scenario, capped, methods=methods)
        assert "to gain" not in str(comparison)
        assert comparison.baseline["best_found"]["p5_gain"] == plan.against_baseline["p5_gain"]
    assert "to gain" not in str(distspin.run(scenario, capped))
    assert not distspin.plan(scenario, capped | {"data.fading": "none"}).plan["adopted"]
    assert not distspin.plan(measured(tmp_path, (1, 1), -95), capped).plan["adopted"]


def test_a_terragraph_plan_is_saved_as_node_overrides(tmp_path):
    sites = {"A": 8.0, "B": 8.001, "C": 8.002}
    ends = [("a", "0A:01", "b", "0B:01"), ("b", "0B:02", "c", "0C:01")]
    titles = "a_node_name", "a_node_mac", "z_node_name", "z_node_mac"
    topology = {
        "sites": [{"name": name, "location": {"latitude": 47, "longitude": lon}} for name, lon in sites.items()],
        "nodes": [{"name": name.lower(), "site_name": name} for name in sites],
        "links": [{"name": end[0], "link_type": 1, **dict(zip(titles, end, strict=True))} for end in ends],
    }
    (tmp_path / "topology.json").write_text(json.dumps(topology))
    plan = distspin.plan(tmp_path / "topology.json", FEW_FRAMES, out=tmp_path / "plan")
    expected = {"a": {}, "b": {}, "c": {}}
    for left, left_mac, right, right_mac in ends:
        expected[left][left_mac.lower()] = {"fwParams": {"polarity": 1 + plan.spins[left]}}
        expected[right][right_mac.lower()] = {"fwParams": {"polarity": 2 - plan.spins[left]}}
    overrides = json.loads((tmp_path / "plan" / "terragraph-overrides.json").read_text())
    assert overrides == {node: {"radioParamsOverride": radios} for node, radios in expected.items()}
    assert "by hand" not in str(plan)

    del topology["links"][1]["z_node_mac"]
    (tmp_path / "topology.json").write_text(json.dumps(topology))
    plan = distspin.plan(tmp_path / "topology.json", FEW_FRAMES)
    assert any(note.endswith(f"by hand: 'c' to {2 - plan.spins['b']}.") for note in plan.notes)


def test_a_wide_channel_is_not_beyond_modems(tmp_path):
    rows = ["a,0,0,20e3,0,1,80", "b,0,0,0,20e3,2,80"]
    (tmp_path / "links.csv").write_text("\n".join(["link,x1,y1,x2,y2,slot,channel_width", *rows]))
    plan = distspin.plan(tmp_path / "links.csv", FEW_FRAMES)
    assert max(plan.tables["rates"]["mean_mbps"]) > 20 * plan.data["bandwidth_mhz"] and plan.plan["adopted"]
    assert "beyond most modems" not in str(plan)
