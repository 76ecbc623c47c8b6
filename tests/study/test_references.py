"""The reference of the shares, the shared window, and the gains of a study."""

import numpy as np
import oracle
import pytest
from helpers import awkward_gains, network_of, scenario

import distspin
from distspin.study.compare.compare import compare_methods
from distspin.views.sweep import text as sweep_text

pytestmark = pytest.mark.usefixtures("no_plot_files")
ONE_PLOT = [{"name": "p", "x": "method", "y": "jain"}]


def estimates(sweep, method):
    return {(row["point"], row["metric"]): row["estimate"] for row in sweep.summary if row["method"] == method}


@pytest.mark.parametrize("seed", range(3))
def test_weak_methods_are_set_against_the_optimum(seed):
    gains = awkward_gains(seed, 7, "complete")
    utilities = [oracle.utility(gains, spins) for spins in oracle.all_spins(7)]
    comparison = compare_methods(scenario(data__frames=1), network_of(gains), ["aligned"])
    assert comparison.reference == {"kind": "optimum", "method": "optimal", "utility": pytest.approx(max(utilities))}
    share = (oracle.utility(gains, [0] * 7) - np.mean(utilities)) / (max(utilities) - np.mean(utilities))
    assert comparison.methods["aligned"]["gain_share"] == pytest.approx(share)


@pytest.mark.slow
def test_the_reference_stays_strong_along_an_axis_and_is_named(tmp_path):
    study = {"drops": 2, "methods": ["random", "mst-dp", "optimal"], "optimal_max_links": 12}
    study |= {"grid": {"network.link_count": [12, 13, 25]}, "plots": [ONE_PLOT[0] | {"y": "gain_share"}]}
    keys = {"network.asymmetric_fraction": 1.0, "data.frames": 1}
    sweep = distspin.sweep("paper", keys | {"study": study}, out=tmp_path / "sweep", jobs=1)
    for row in (row for row in sweep.rows if row["method"] == "mst-dp" and row["point"]):
        exact = distspin.compare(
            "paper", keys | {"network.link_count": row["links"]}, seed=row["seed"], methods=["optimal"]
        )
        assert row["best_utility"] == pytest.approx(exact.methods["optimal"]["utility"])
    assert [estimates(sweep, "mst-dp")[point, "reference_proven"] for point in range(3)] == [1, 1, 0]
    named = "Reference by link_count: optimum at 12, 13; best found at 25"
    assert named in sweep._repr_html_() and named in sweep.figures()["p"].get_suptitle().replace("\n", " ")


def test_with_no_reference_there_is_no_share(tmp_path):
    study = {"drops": 1, "methods": ["mst-dp"], "gain_share": False, "plots": ONE_PLOT}
    sweep = distspin.sweep("tiny", {"study": study, "data.frames": 1}, out=tmp_path / "sweep", jobs=1)
    assert {row["metric"] for row in sweep.summary} & {"utility", "gain_share", "reference_proven"} == {"utility"}


def test_methods_share_one_window_and_one_baseline():
    keys = {"network.link_count": 5, "control.kind": "air", "data.frames": 50}
    methods = distspin.compare("paper", keys, methods=["ghs", "refined", "mst-dp"]).methods
    quick, slow = (distspin.run("paper", keys | {"protocol.name": name}).payoff for name in ("mst-dp", "refined"))
    assert methods["refined"]["payoff"] == slow and "payoff" not in methods["mst-dp"]
    assert quick["window_ms"] < slow["window_ms"]
    for name in ("window_ms", "random_mean_mbps", "random_p5_mbps"):
        assert methods["ghs"]["payoff"][name] == slow[name]


def test_net_gain_is_a_ratio_of_means_and_never_above_the_gross_gain(tmp_path):
    keys = {"network.link_count": 6, "network.side_m": 35, "duration_ms": 4000, "data.frames": 100}
    study = {"drops": 8, "methods": ["random", "distributed"], "plots": ONE_PLOT}
    sweep = distspin.sweep("paper", keys | {"study": study}, out=tmp_path / "sweep", jobs=1)
    runs = [distspin.run("paper", keys, seed=row["seed"]).payoff for row in sweep.rows[::2]]
    coordinated, random = (sum(run[name] for run in runs) for name in ("throughput_mbps", "random_throughput_mbps"))
    metrics = estimates(sweep, "distributed")
    assert metrics[0, "net_gain"] == pytest.approx(coordinated / random) == metrics[0, "window_mean_gain"]
    assert metrics[0, "net_gain"] != pytest.approx(np.mean([run["net_gain"] for run in runs]), abs=1e-3)
    assert metrics[0, "window_p5_pooled_mbps"] == pytest.approx(metrics[0, "p5_pooled_mbps"], rel=0.25)


def test_a_study_notes_a_key_that_does_nothing_anywhere_in_its_grid(tmp_path):
    grid = {"protocol.refine_rounds": [1, 2], "control.kind": ["backhaul", "air"]}
    keys = {"control.air_share": 0.2, "data.frames": 1, "study": {"drops": 1, "grid": grid, "plots": ONE_PLOT}}
    sweep = distspin.sweep("tiny", keys, out=tmp_path / "sweep", jobs=1)
    assert sweep.notes == ["protocol.refine_rounds has no effect on these methods."]
    assert sweep.notes[0] in sweep_text.remarks(distspin.load_sweep(tmp_path / "sweep"))
