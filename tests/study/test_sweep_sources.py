"""Studies that are given from Python: as a dict, a `Scenario`, a `Network` or an array."""

import numpy as np
import pandas
import pytest
from helpers import SIX_LINKS

import distspin
from distspin.study.sweep.study import load_study

pytestmark = pytest.mark.usefixtures("no_plot_files")
STUDY = {"drops": 2, "methods": ["mst-dp"], "plots": [{"name": "p", "x": "method", "y": "jain"}]}
KEYS = {"network": {"link_count": 4, "side_m": 30}, "data": {"frames": 10}}


def test_a_dict_and_a_scenario_give_the_sweep_of_a_file(tmp_path):
    (tmp_path / "study.toml").write_text("network = {link_count = 4, side_m = 30}\ndata.frames = 10")
    in_python = STUDY | {"drops": np.int64(2), "grid": {"network": {"link_count": np.arange(3, 5)}}}
    dotted = {f"study.{key}": value for key, value in STUDY.items()} | {"study.grid.network.link_count": [3, 4]}
    expected = distspin.sweep(tmp_path / "study.toml", dotted, out=tmp_path / "file", jobs=1)
    assert distspin.sweep(KEYS | {"study": in_python}, out=tmp_path / "dict", jobs=1) == expected
    scenario = distspin.load_scenario(KEYS)
    assert distspin.sweep(scenario, {"study": in_python}, out=tmp_path / "scenario", jobs=1) == expected


def test_nested_overrides_count_as_dotted_ones():
    nested = load_study("protocols", {"control": {"kind": "air"}, "study": {"drops": 1}})
    assert nested.manifest() == load_study("protocols", {"control.kind": "air", "study.drops": 1}).manifest()
    with pytest.raises(distspin.InputError, match=r"grid sets this key. Override 'study.grid.network.link_count'"):
        load_study("paper-gain", {"network": {"link_count": 5}})


@pytest.mark.parametrize("jobs", [1, pytest.param(2, marks=pytest.mark.slow)])
@pytest.mark.parametrize("source", [KEYS, "towers"])
def test_a_network_has_its_gains_in_every_drop(tmp_path, source, jobs):
    net = distspin.network(source, {"data.frames": 10}, seed=3)
    distspin.register_optimizer("mine", lambda given: [0] * len(given))
    study = STUDY | {"methods": ["mine"], "gain_share": False, "grid": {"control.loss": np.linspace(0, 0.1, 2)}}
    drops = distspin.sweep(net, {"study": study}, out=tmp_path / "s", jobs=jobs).tables["drops"]
    assert drops["utility"] == pytest.approx([net.utility([0] * len(net))] * 4)
    assert len(set(drops["mean_mbps"])) == 2  # Each drop has its own fading.


@pytest.mark.parametrize("form", [distspin.Network.from_gains, lambda gains: 10 * np.log10(gains + 1e-3) - 95])
@pytest.mark.filterwarnings("ignore:<array>")
def test_a_sweep_resumes_only_with_the_same_gains(tmp_path, form):
    def sweep(gains):
        return distspin.sweep(form(gains), {"study": STUDY, "data.frames": 10}, out=tmp_path / "s", jobs=1)

    gains = distspin.network(KEYS).gains.copy()
    assert sweep(gains) == sweep(gains.copy())
    gains[0, 2] *= 1.01
    with pytest.raises(distspin.InputError, match=r"different study: <\w+> has changed"):
        sweep(gains)


@pytest.mark.filterwarnings("ignore:<array>")
def test_each_point_reads_its_own_data(tmp_path):
    levels = 10 * np.log10(distspin.network(KEYS).gains + 1e-3) - 95
    study = STUDY | {"drops": 1, "grid": {"network.links": [[(0, 1)], [(0, 1), (2, 3)]]}}
    sweep = distspin.sweep(levels, {"study": study, "data.frames": 10}, out=tmp_path / "s", jobs=1)
    assert sweep.tables["drops"]["links"] == [1, 2]


def test_a_grid_may_list_paths():
    (point,) = load_study(SIX_LINKS / "scenario.toml", {"study.grid.network.gains": [SIX_LINKS / "rssi.csv"]}).points
    assert point.values == {"network.gains": str(SIX_LINKS / "rssi.csv")}


def test_what_a_sweep_cannot_do_is_refused_before_any_work(tmp_path):
    sparse = distspin.network("city", {"network.link_count": 60, "network.storage": "sparse"})
    thresholds = ["none", sparse.scenario.protocol.neighbor_threshold_db]
    table = pandas.read_csv(SIX_LINKS / "rssi.csv")
    for source, overrides, words in (
        (KEYS, None, r"no \[study\] table.*give overrides"),
        (sparse, {"study.grid.network.link_count": [5]}, "the gains of a Network are fixed"),
        (sparse, {"study.grid.protocol.neighbor_threshold_db": thresholds}, "has sparse gains"),
        (SIX_LINKS / "scenario.toml", {"study.grid.network.gains": [table]}, "only numbers, text, lists and dicts"),
    ):
        with pytest.raises(distspin.InputError, match=words):
            distspin.sweep(source, overrides, out=tmp_path / "s", jobs=1)
    assert not (tmp_path / "s").exists()


def test_a_sweep_says_where_its_description_and_its_intervals_do_not_hold():
    changed = load_study("paper", {"network.link_count": 6, "study.drops": 6})
    assert changed.manifest()["description"].endswith(": network.link_count.")
    assert "Changed" not in load_study("paper", {"study.drops": 6}).manifest()["description"]
    assert "same gains" in load_study(distspin.network(KEYS), {"study": STUDY}).manifest()["notes"][0]
