import csv
import dataclasses
import os
import signal
import subprocess
import time
from pathlib import Path

import numpy as np
import pandas
import pytest
from helpers import COMMAND, SIX_LINKS, drop
from scipy import stats

import distspin
from distspin.radio.rates.frames import RANDOM, play
from distspin.radio.streams import stream

pytestmark = pytest.mark.usefixtures("no_plot_files")
STUDY = """
[network]
kind = "measured"
gains = "rssi.csv"
links = "links.csv"
[control]
jitter_ms = 1
[data]
frames = 30
[study]
drops = 60
methods = ["random", "distributed"]
grid.control.loss = [0.0, 0.2]
plots = [{name = "time", x = "control.loss", y = "convergence_ms"}]
"""
TABLES = ("drops.csv", "summary.csv")


def tables(folder):
    return [(Path(folder) / name).read_bytes() for name in TABLES]


def finished(folder):
    journal = folder / "journal.jsonl"
    return journal.read_bytes().count(b"\n") if journal.exists() else 0


def wait_until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.005)


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    """The study's file; beside it, `reference` is its result from one process."""
    folder = tmp_path_factory.mktemp("study")
    for name in ("rssi.csv", "links.csv"):
        (folder / name).write_bytes((SIX_LINKS / name).read_bytes())
    (folder / "study.toml").write_text(STUDY)
    distspin.sweep(folder / "study.toml", out=folder / "reference", jobs=1)
    return folder / "study.toml"


def test_rows_are_tidy_and_each_replays_by_its_seed(study):
    rows = list(csv.DictReader((study.parent / "reference/drops.csv").read_text().splitlines()))
    assert len({(row["control.loss"], row["drop"], row["method"]) for row in rows}) == len(rows) == 240
    row = rows[-1]
    keys = {"control.jitter_ms": 1, "control.loss": 0.2, "data.frames": 30}
    again = distspin.run(SIX_LINKS / "scenario.toml", keys, seed=int(row["seed"]))
    assert (again.convergence_ms, again.rates["mean_mbps"]) == (float(row["convergence_ms"]), float(row["mean_mbps"]))


def test_tables_are_the_columns_of_the_csv_files(study):
    sweep = distspin.load_sweep(study.parent / "reference")
    assert list(sweep.tables) == ["drops", "summary"] and "tables" not in dataclasses.asdict(sweep)
    for name, columns in sweep.tables.items():
        stored = pandas.read_csv(study.parent / f"reference/{name}.csv")
        assert list(columns) == list(stored)
        filled = stored.dropna(axis="columns")
        pandas.testing.assert_frame_equal(pandas.DataFrame(columns)[list(filled)], filled)


def test_intervals_span_scipys_bootstrap_and_the_studentized_one(study):
    sweep = distspin.load_sweep(study.parent / "reference")
    times = [row["convergence_ms"] for row in sweep.rows if row["point"] == 1 and row["method"] == "distributed"]
    (ours,) = (row for row in sweep.summary if (row["point"], row["metric"]) == (1, "convergence_ms"))
    low, high = stats.bootstrap([times], np.mean, method="percentile", random_state=1).confidence_interval
    resamples = np.random.default_rng(1).choice(times, (10_000, len(times)))
    t = stats.ttest_1samp(resamples, np.mean(times), axis=1).statistic
    studentized = np.mean(times) - np.percentile(t, [97.5, 2.5]) * stats.sem(times)
    low, high = min(low, studentized[0]), max(high, studentized[1])
    assert ours["estimate"] == pytest.approx(np.mean(times))
    assert (ours["low"], ours["high"]) == pytest.approx((low, high), abs=0.08 * (high - low))


def test_the_pooled_percentile_is_that_of_all_frames_of_all_drops(tmp_path):
    keys = {
        "study": {"drops": 20, "methods": ["random"], "plots": [{"name": "p", "x": "method", "y": "p5_pooled_mbps"}]},
        "network.link_count": 8,
    }
    sweep = distspin.sweep("paper", keys, out=tmp_path / "sweep", jobs=1)
    seeds = [row["seed"] for row in sweep.rows]
    rates = [
        batch[0].ravel()
        for s in seeds
        for batch in play(drop(8, s), [np.full(8, RANDOM)], 1000, 10, stream(s, "fading"))
    ]
    (pooled,) = (row["estimate"] for row in sweep.summary if row["metric"] == "p5_pooled_mbps")
    assert pooled == pytest.approx(np.percentile(np.concatenate(rates), 5), rel=0.005)


@pytest.mark.skipif(os.name == "nt", reason="sends POSIX signals")
@pytest.mark.slow
def test_two_workers_stopped_and_killed_give_one_workers_result(study, tmp_path):
    out = tmp_path / "sweep"
    command = [*COMMAND, "sweep", study, "--out", out, "--jobs", "2"]
    for stop, status in ((signal.SIGINT, 130), (signal.SIGKILL, -9)):
        before = finished(out)
        with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
            wait_until(lambda before=before: finished(out) > before + 5)
            process.send_signal(stop)
            assert "Traceback" not in process.stderr.read()  # which ends only when the workers are gone too
            assert process.wait() == status
    assert finished(out) < 120
    with (out / "journal.jsonl").open("a") as journal:
        journal.write('{"point":1,"dro')
    subprocess.run(command, check=True, capture_output=True)
    assert tables(out) == tables(study.parent / "reference") and finished(out) == 120


def test_a_changed_study_or_input_file_is_not_resumed(study, cli):
    reference = study.parent / "reference"
    before = tables(reference)
    for change, words in (
        ("data.frames=31", "frames was 30 and is now 31"),
        ("study.drops=61", "drops was 60"),
        ("network.gains=rssi2.csv", "gains was"),
    ):
        Path("rssi2.csv").write_text((SIX_LINKS / "rssi.csv").read_text().replace("-70.7", "-70.8"))
        ended = cli("sweep", study, "--out", reference, "--set", change)
        assert ended.status == 2 and words in ended.err
    assert cli("sweep", study, "--out", study.parent, "--overwrite").status == 2
    assert cli("sweep", study, "--out", reference).status == 0 and tables(reference) == before


PLUGIN = """
import os, distspin

class Fragile(distspin.Protocol):
    def start(self):
        if self.link.options["fail"] == "raise":
            raise RuntimeError("=broken")
        if self.link.options["fail"] == "die":
            os._exit(1)
        self.link.set_spin(0)
        self.link.finish()

    def receive(self, sender, message):
        pass

distspin.register_protocol("fragile", Fragile)
"""


@pytest.mark.slow
def test_a_drop_that_fails_or_kills_its_worker_is_recorded_and_the_rest_go_on(cli):
    Path("plugin.py").write_text(PLUGIN)
    keys = 'study={drops=1,methods=["fragile"],grid={"protocol.options.fail"=["raise","die","no"]},'
    keys += 'plots=[{name="p",x="method",y="jain"}]}'
    ended = cli("sweep", "tiny", "--set", keys, "--plugin", "plugin.py", "--jobs", 2, "--out", "sweep")
    raised, died, fine = csv.DictReader(Path("sweep/drops.csv").read_text().splitlines())
    assert ended.status == 0 and f"2 drops failed (see drops.csv), the first with seed {raised['seed']}" in ended.err
    assert (raised["error"], died["error"][:15], fine["error"]) == ("RuntimeError: =broken", "The worker died", "")


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"study.grid": {f"protocol.options.{name}": list(range(1000)) for name in "abc"}}, "1,000,000,000 points"),
        ({"study.drops": 10**9, "study.max_link_drops": None}, "drops in all are over the limit"),
        (
            {"study.grid": {"network.link_count": [5], "control.los": [0.1]}},
            "study.grid: control.los: unknown key. Did you mean",
        ),
        ({"study.grid": {"network.link_count": [5, 50_000]}}, "too many for a dense network"),
        ({"study.methods": ["mstdp"]}, "Did you mean 'mst-dp'"),
        ({"study.plots.0.y": "p5_poled_mbps"}, "Did you mean 'p5_pooled_mbps'"),
    ],
)
def test_a_bad_study_is_refused_before_any_work(tmp_path, keys, words):
    with pytest.raises(distspin.InputError, match=words):
        distspin.sweep("paper-rates", keys, out=tmp_path / "sweep")
    assert not (tmp_path / "sweep").exists()


@pytest.mark.parametrize(("asymmetric", "means", "gain"), [(0, (47.5, 55.8), 2.6), (1, (5.04, 6.87), 4.5)])
@pytest.mark.slow
def test_ten_links_agree_with_an_independent_implementation(tmp_path, asymmetric, means, gain):
    keys = {"network.link_count": 10, "network.asymmetric_fraction": asymmetric, "data.frames": 100}
    study = {"drops": 400, "methods": ["random", "mst-dp"], "plots": [{"name": "p", "x": "method", "y": "jain"}]}
    found = {
        (row["method"], row["metric"]): row
        for row in distspin.sweep("paper", keys | {"study": study}, out=tmp_path / "s", jobs=1).summary
    }
    for key, reference in (
        (("random", "mean_mbps"), means[0]),
        (("mst-dp", "mean_mbps"), means[1]),
        (("mst-dp", "p5_gain_pooled"), gain),
    ):
        assert abs(found[key]["estimate"] - reference) < 0.75 * (
            found[key]["high"] - found[key]["low"]
        )  # three standard errors
