"""What an earlier release stored still opens. Never regenerate the files in data/format-*: add a new folder."""

import csv
import json
import shutil

import pytest
from helpers import ROOT

import distspin


@pytest.fixture
def stored(tmp_path):
    return shutil.copytree(ROOT / "tests" / "data" / "format-1", tmp_path / "stored")


def as_stored(loaded, raw):
    """Return `loaded` without the keys, at any depth, that `raw` lacks."""
    if isinstance(raw, dict):
        return {key: as_stored(loaded[key], value) for key, value in raw.items()}
    if isinstance(raw, list):
        return [as_stored(item, value) for item, value in zip(loaded, raw, strict=True)]
    return loaded


def test_a_run_of_format_1(stored):
    folder = stored / "run"
    raw, result = json.loads((folder / "result.json").read_text()), distspin.load_result(folder)
    assert as_stored(result.to_dict(), raw) == raw
    assert distspin.summarize_trace(folder)["bytes"] == raw["signalling"]["bytes"]
    assert distspin.critical_path(folder)["length_ms"] == raw["convergence_ms"]
    assert distspin.explain_spin(folder, "b")["spin"] == raw["spins"]["b"]
    assert "Last converged" in distspin.report(folder).read_text("utf-8")
    again = distspin.run(folder / "scenario.toml")
    assert (again.spins, again.tree, again.utility) == (raw["spins"], raw["tree"], pytest.approx(raw["utility"]))


def test_a_run_of_the_first_release_gets_the_fields_of_today(stored):
    folder = stored / "run"
    before = {path: path.read_bytes() for path in folder.iterdir()}
    old, new = distspin.load_result(folder), distspin.run(folder / "scenario.toml")
    assert (old.version, old.cell_count, old.data) == ("0.1.0", new.cell_count, new.data)
    assert old.to_dict().keys() == new.to_dict().keys() and old.payoff.keys() == new.payoff.keys()
    assert old.signalling.keys() == new.signalling.keys()
    assert old.convergences[-1].keys() == new.convergences[-1].keys()
    assert old.payoff["network_changes"] is True
    assert old.payoff["mean_mbps"] / old.payoff["random_mean_mbps"] == pytest.approx(old.payoff["net_gain"])
    assert old.payoff["mean_mbps"] == 2 * old.payoff["throughput_mbps"]
    never_measured = [value for name, value in old.payoff.items() if "p5" in name or "error" in name]
    never_measured += [old.convergences[-1]["spins_changed"], old.convergences[-1]["protocol_messages"]]
    never_measured.append(old.signalling["delivered_bytes"])  # The link that crashed is not in rates.csv.
    never_measured += [old.restarts, old.last_spin_change_ms, old.signalling["upkeep_bytes_per_s"]]
    assert never_measured == [None] * 12
    assert {path: path.read_bytes() for path in folder.iterdir()} == before


@pytest.mark.parametrize("keys", [{"control.loss": 0.2}, {"control.kind": "air"}])
def test_what_the_upgrade_derives_is_what_a_run_measures(tmp_path, keys):
    new = distspin.run("tiny", keys | {"data.frames": 20, "data.bandwidth_mhz": 7}, out=tmp_path, trace=False)
    raw = json.loads(new.to_json())
    del raw["cell_count"], raw["data"], raw["signalling"]["delivered_bytes"]
    kept = "air_share", "window_ms", "throughput_mbps", "random_throughput_mbps", "net_gain", "break_even_ms"
    (tmp_path / "result.json").write_text(json.dumps(raw | {"payoff": {name: new.payoff[name] for name in kept}}))
    rows = (tmp_path / "rates.csv").read_text().splitlines()
    (tmp_path / "rates.csv").write_text("\n".join(row.rsplit(",", 4)[0] for row in rows))  # without the positions
    old = distspin.load_result(tmp_path)
    assert (old.cell_count, old.data, old.signalling, old.tables) == (3, new.data, new.signalling, new.tables)
    for name in ("network_changes", "mean_mbps", "random_mean_mbps"):
        assert old.payoff[name] == pytest.approx(new.payoff[name], rel=1e-14)


def test_a_run_of_the_first_release_opens_without_its_scenario_and_network(stored):
    (stored / "run" / "scenario.toml").write_text("not TOML")
    (stored / "run" / "final-network.npz").write_text("not an archive")
    result = distspin.load_result(stored / "run")
    assert result.data is None and result.payoff["network_changes"] is None
    assert "Settled on the final network" in str(result)


def test_a_run_with_a_network_of_format_2(tmp_path):
    folder = shutil.copytree(ROOT / "tests" / "data" / "format-2" / "run", tmp_path / "run")
    raw, result = json.loads((folder / "result.json").read_text()), distspin.load_result(folder)
    assert as_stored(result.to_dict(), raw) == raw and raw["cell_count"] < raw["link_count"]
    assert result.restarts is None and result.signalling["upkeep_bytes_per_s"] is None
    assert len(result.tables["plan"]["radio"]) == raw["plan"]["radio_count"]
    assert distspin.summarize_trace(folder)["bytes"] == raw["signalling"]["bytes"]
    assert distspin.explain_spin(folder, "c01")["spin"] == raw["spins"]["c01"]
    assert "The plan" in distspin.report(folder).read_text("utf-8")
    again = distspin.run(folder / "scenario.toml")
    assert (again.spins, again.utility) == (raw["spins"], pytest.approx(raw["utility"]))


def test_a_run_with_traffic_in_an_unequal_frame(tmp_path):
    folder = shutil.copytree(ROOT / "tests" / "data" / "format-3" / "run", tmp_path / "run")
    raw, result = json.loads((folder / "result.json").read_text()), distspin.load_result(folder)
    assert as_stored(result.to_dict(), raw) == raw and raw["traffic"]["duplex"] == "borrow"
    assert distspin.summarize_trace(folder)["bytes"] == raw["signalling"]["bytes"]
    assert "borrow" in distspin.report(folder).read_text("utf-8")
    again = distspin.run(folder / "scenario.toml")
    assert (again.spins, again.traffic["files"]) == (raw["spins"], raw["traffic"]["files"])


def test_a_plan_of_format_3(tmp_path):
    folder = shutil.copytree(ROOT / "tests" / "data" / "format-3" / "plan", tmp_path / "plan")
    raw, plan = json.loads((folder / "plan.json").read_text()), distspin.load_plan(folder)
    assert as_stored(plan.to_dict(), raw) == raw
    assert len(plan.tables["changes"]["step"]) == len((folder / "changes.csv").read_text().splitlines()) - 1
    assert "The plan" in distspin.report(folder).read_text("utf-8")


@pytest.mark.parametrize("version", [1, 3])
def test_a_stored_sweep(tmp_path, version):
    folder = shutil.copytree(ROOT / "tests" / "data" / f"format-{version}" / "sweep", tmp_path / "sweep")
    rows = list(csv.DictReader((folder / "summary.csv").read_text().splitlines()))
    estimates = {
        (row["point"], row["method"], row["metric"]): row["estimate"] for row in distspin.load_sweep(folder).summary
    }
    assert rows and [estimates[int(row["point"]), row["method"], row["metric"]] for row in rows] == pytest.approx(
        [float(row["estimate"]) for row in rows]
    )


@pytest.mark.parametrize(
    ("name", "opener"), [("run/result.json", distspin.load_result), ("sweep/study.json", distspin.load_sweep)]
)
def test_a_later_format_is_refused_by_name(stored, name, opener):
    path = stored / name
    path.write_text(json.dumps(json.loads(path.read_text()) | {"format": 99}))
    with pytest.raises(distspin.InputError, match=f"{path.name}: has format 99.*Upgrade"):
        opener(path.parent)
