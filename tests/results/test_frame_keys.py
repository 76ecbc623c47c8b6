"""Tests that the frame of a scenario reaches every result, whether its network is drawn, held, saved or swept."""

import json

import pytest
from helpers import SIX_LINKS

import distspin
from distspin.radio.frame import Frame

FEW = {"data.frames": 20}
THREE_TO_ONE = FEW | {"data.preset": "75/25"}
DIRECTIONS = {"downlink_mbps", "uplink_mbps", "downlink_p5_mbps", "uplink_p5_mbps"}
NODES = {
    "dn1": (0, 0),
    "cn1": (8e-4, 0),
    "dn2": (2e-4, 1e-5),
    "cn2": (1e-3, 2e-5),
    "dn3": (12e-4, 0),
    "cn3": (-1e-4, 3e-5),
}
"""How far north and east each node of a small Terragraph topology lies, in degrees."""


def frame_of(source, overrides=None):
    return distspin.load_scenario(source, overrides).data.frame


def test_a_key_wins_over_the_preset_with_a_note():
    assert frame_of("tiny", {"data.preset": "DDDSU"}) == Frame(52 / 68, 2 / 70)
    result = distspin.run("tiny", FEW | {"data.preset": "dddsu", "data.guard_share": 0})
    assert result.data["downlink_share"] == 52 / 68 and "guard_share" not in result.data
    assert "data.guard_share = 0 overrides the 0.0285714 of data.preset = 'dddsu'" in result.notes[0]
    with pytest.raises(distspin.InputError, match=r"data: the preset '80/20' is not known.* set downlink_share"):
        frame_of("tiny", {"data.preset": "80/20"})


@pytest.mark.parametrize("keys", [{}, {"data.preset": "dddsu"}, {"data.preset": "75/25", "data.guard_share": 0.1}])
def test_a_saved_or_held_scenario_replays_and_takes_another_preset(tmp_path, keys):
    result, net = distspin.run("tiny", FEW | keys, out=tmp_path / "run"), distspin.network("tiny", FEW | keys)
    other = distspin.run("tiny", keys | THREE_TO_ONE)
    for source in (tmp_path / "run", net):
        assert distspin.run(source).to_dict() == result.to_dict()
        assert distspin.run(source, THREE_TO_ONE).to_dict() == other.to_dict()
        assert frame_of(source, {"data.preset": None}) == Frame(0.5, keys.get("data.guard_share", 0))
    assert distspin.network(net, THREE_TO_ONE).utility(other.spins) == other.utility


def test_a_saved_run_is_explained_in_its_own_frame(tmp_path):
    net = distspin.network("paper", THREE_TO_ONE | {"network.link_count": 5})
    result = distspin.run(net, out=tmp_path / "run")
    flipped = result.spins | {"2": 1 - result.spins["2"]}
    assert distspin.explain_spin(tmp_path / "run", "2")["margin"] == pytest.approx(
        result.utility - net.utility(flipped)
    )


def test_a_grid_of_presets_reaches_a_network_that_is_read_once(tmp_path, no_plot_files):
    presets, source = ["50/50", "75/25", "dddsu"], SIX_LINKS / "scenario.toml"
    study = {"study.drops": 1, "study.methods": ["optimal"], "study.grid": {"data.preset": presets}}
    sweep = distspin.sweep(source, FEW | study, out=tmp_path / "sweep", jobs=1)
    for row, preset in zip(sweep.rows, presets, strict=True):
        alone = distspin.compare(source, FEW | {"data.preset": preset}, methods=["optimal"]).methods["optimal"]
        assert row["utility"] == alone["utility"] and (row.keys() >= DIRECTIONS) == (preset != "50/50")
    assert sweep.tables["drops"].keys() >= DIRECTIONS and "downlink" in str(sweep)


@pytest.mark.parametrize("keys", [FEW, THREE_TO_ONE], ids=["equal", "unequal"])
def test_results_name_the_frame_and_its_directions_only_if_it_is_not_the_papers(keys):
    is_unequal, net = "data.preset" in keys, distspin.network("tiny", keys)
    run, comparison = distspin.run(net), distspin.compare(net, methods=["mst-dp"])
    evaluation = distspin.evaluate(net, run.spins)
    assert run.rates == evaluation.rates == comparison.methods["mst-dp"]["rates"]
    assert (run.rates.keys() >= DIRECTIONS) == is_unequal
    for result in (run, evaluation, comparison, distspin.plan(net)):
        assert ("75/25 frames" in str(result)) == ("uplink" in str(result).lower()) == is_unequal
        assert ("downlink_share" in str(result.to_dict())) == ("uplink_mbps" in result.tables["rates"]) == is_unequal


def test_a_terragraph_client_gets_the_downlink_at_either_end(tmp_path):
    def topology(is_sorted):
        nodes = [{"name": name, "node_type": 1 if "cn" in name else 2, "site_name": name} for name in NODES]
        sites = [{"name": name, "latitude": 37 + north, "longitude": east} for name, (north, east) in NODES.items()]
        ends = [sorted(pair, reverse=not is_sorted) for pair in (("dn1", "cn1"), ("dn2", "cn2"), ("dn3", "cn3"))]
        links = [{"name": min(a, z), "a_node_name": a, "z_node_name": z, "link_type": 1} for a, z in ends[:2]]
        links.append({"name": "cn3", "a_node_name": "dn3", "z_node_name": "cn3", "link_type": 1})
        path = tmp_path / f"{is_sorted}.json"
        path.write_text(json.dumps({"nodes": nodes, "sites": sites, "links": links}), "utf-8")
        return path

    keys = THREE_TO_ONE | {"data.max_bps_hz": 100}
    clients_first, clients_last = (distspin.network(topology(is_sorted), keys) for is_sorted in (True, False))
    assert clients_first.utility([1, 0, 0]) == pytest.approx(clients_last.utility([0, 1, 0]))
    refined = {"protocol.name": "refined", "protocol.refine_rounds": 0}
    result = distspin.run(clients_first, refined | {"protocol.discovery": "beacon"}, out=tmp_path / "run")
    assert result.spins == distspin.run(clients_first, refined).spins and "no hub" not in str(result.notes)
    assert distspin.network(tmp_path / "run").utility([1, 0, 0]) == clients_first.utility([1, 0, 0])


def test_notes_name_an_assumed_downlink_a_losing_direction_and_another_frame(tmp_path):
    town = SIX_LINKS.parent / "town" / "scenario.toml"
    plan = distspin.plan(town, THREE_TO_ONE, out=tmp_path / "plan")
    notes, links = " ".join(plan.notes), plan.tables["rates"]
    lone = sum(len(cell) == 1 for cell in distspin.network(town).cells)
    assert f"{lone} of {plan.cell_count} cells have no hub" in notes and "uplink's 5th percentile is" in notes
    rows = zip(links["link"], links["uplink_mbps"], links["baseline_uplink_mbps"], strict=True)
    halved = [link for link, after, before in rows if after < before / 2]
    assert halved and f"The uplink of {len(halved)} link" in notes
    for spins in (plan, tmp_path / "plan"):
        assert "chosen for data.downlink_share = 0.75" in " ".join(distspin.evaluate(town, spins, FEW).notes)
        assert "chosen for" not in " ".join(distspin.evaluate(town, spins, THREE_TO_ONE).notes)
    assert not distspin.run("tiny", THREE_TO_ONE).notes
