"""Tests that the frame of a scenario reaches every result, whether its network is drawn, held, saved or swept."""

import pytest
from helpers import SIX_LINKS

import distspin
from distspin.radio.frame import Frame

FEW = {"data.frames": 20}
THREE_TO_ONE = FEW | {"data.preset": "75/25"}
DIRECTIONS = {"downlink_mbps", "uplink_mbps", "downlink_p5_mbps", "uplink_p5_mbps"}


def frame_of(source, overrides=None):
    return distspin.load_scenario(source, overrides).data.frame


def test_a_key_wins_over_the_preset_with_a_note():
    assert frame_of("tiny", {"data.preset": "DDDSU"}) == Frame(52 / 68, 2 / 70)
    result = distspin.run("tiny", FEW | {"data.preset": "dddsu", "data.guard_share": 0})
    assert result.data["downlink_share"] == 52 / 68 and "guard_share" not in result.data
    assert "data.guard_share = 0 overrides the 0.0285714 of data.preset = 'dddsu'" in result.notes[0]
    with pytest.raises(distspin.InputError, match=r"data\.preset: '80/20' is not known"):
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
