"""`run`, `compare` and the saved folder."""

import csv
import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import oracle
import pytest
from helpers import COMMAND, HOSTILE, ROOT, SIX_LINKS, awkward_gains, hostile_scenario, network_of, scenario

import distspin
from distspin.study.compare.compare import compare_methods


def contents(folder):
    return {path.name: path.read_bytes() for path in Path(folder).iterdir()}


def test_one_seed_gives_the_same_bytes_in_any_process(tmp_path):
    shutil.copytree(SIX_LINKS, tmp_path, dirs_exist_ok=True)
    sets = [
        "protocol.name=refined",
        "protocol.tree=lean",
        "control.loss=0.2",
        "control.kind=air",
        "events=[{at_ms=400,crash='c'}]",
    ]
    for name in ("1", "2"):
        command = [*COMMAND, "run", "scenario.toml", "--gzip", "--out", name, *(f"--set={text}" for text in sets)]
        subprocess.run(
            command, cwd=tmp_path, env=os.environ | {"PYTHONHASHSEED": name}, check=True, capture_output=True
        )
    assert contents(tmp_path / "1") == contents(tmp_path / "2")
    assert "trace.jsonl.gz" in contents(tmp_path / "1")


def test_a_saved_run_repeats_without_its_files(cli):
    shutil.copytree(SIX_LINKS, "input")
    Path("input/rssi.csv").write_text((SIX_LINKS / "rssi.csv").read_text() + "aL,,-50\n")
    drift = "events=[{at_ms=20,drift=true,duration_ms=50,correlation_ms=50,sigma_db=4}]"
    first = cli("run", "input/scenario.toml", "--out", "first", "--json", "--set", drift)
    assert first.out == Path("first/result.json").read_text() and "skipped 1 row" in first.err
    shutil.rmtree("input")
    assert cli("run", "first/scenario.toml", "--out", "second").status == 0
    assert contents("first") == contents("second")
    assert os.getcwd() not in Path("first/scenario.toml").read_text()


def test_the_result_has_the_promised_fields_and_they_add_up(saved):
    result = json.loads((saved("lossy") / "result.json").read_text())
    assert result["format"] == 1 and result["converged"] is True and result["convergence_ms"] > 0
    assert set(result["spins"].values()) == {0, 1} and len(result["tree"]) == 19
    counts, rows = result["signalling"], list(csv.DictReader((saved("lossy") / "rates.csv").read_text().splitlines()))
    for key in ("messages", "bytes"):
        parts = [[part[key] for part in counts[split].values()] for split in ("by_phase", "by_type")]
        assert {sum(values) for values in (*parts, [int(row[f"sent_{key}"]) for row in rows])} == {counts[key]}
    assert counts["copies"] + counts["duplicated"] == counts["delivered"] + counts["lost"] + counts["in_flight"]
    assert counts["busiest_link"]["bytes"] == max(int(row["sent_bytes"]) + int(row["received_bytes"]) for row in rows)
    means = np.array([float(row["mean_mbps"]) for row in rows])
    assert result["rates"]["mean_mbps"] == pytest.approx(means.mean())
    assert result["rates"]["jain"] == pytest.approx(means.sum() ** 2 / 20 / (means**2).sum())


def test_the_python_result_is_the_saved_one(tmp_path):
    assert distspin.run(hostile_scenario(tmp_path), out=tmp_path / "run") == distspin.load_result(tmp_path / "run")


def test_nothing_is_overwritten_unasked(cli):
    assert cli("run", "tiny", "--out", "run").status == cli("report", "run").status == cli("report", "run").status == 0
    Path("run/notes.txt").write_text("mine")
    Path("run/report.html").write_text("edited")
    before = contents("run")
    assert cli("run", "paper", "--out", "run").status == cli("report", "run").status == 2
    assert cli("run", "paper", "--out", "run", "--overwrite", "--set", "events=[{at_ms=1,crash=99}]").status == 2
    assert contents("run") == before and os.listdir() == ["run"]
    assert cli("run", "paper", "--out", "run", "--overwrite", "--no-trace").status == 0
    assert set(before) - set(contents("run")) == {"report.html", "trace.jsonl"}
    assert distspin.load_result("run").link_count == 20

    Path("work").mkdir()
    Path("work/scenario.toml").write_text("mine")
    assert cli("run", "tiny", "--out", "work", "--overwrite").status == 2
    assert cli("run", "tiny", "--out", "work/scenario.toml/run").status == 2
    assert contents("work") == {"scenario.toml": b"mine"}


def test_names_stay_text_in_the_terminal_and_in_csv(cli, tmp_path):
    path = hostile_scenario(tmp_path)
    shown = cli("run", path, "--out", "dead", "--set", "control.loss=1").out
    assert all(f"{name} was waiting" in shown for name in HOSTILE)
    cells = [row[0] for row in csv.reader(Path("dead/rates.csv").read_text().splitlines())]
    assert cells[1:] == [name.replace("=1", "'=1") for name in HOSTILE]


def test_help_loads_nothing_heavy():
    probe = "import sys, distspin.cli.main; print({'numpy', 'pydantic', 'simpy', 'matplotlib'} & set(sys.modules))"
    assert subprocess.run([sys.executable, "-c", probe], capture_output=True, text=True).stdout == "set()\n"


def test_every_public_name_is_there_and_documented():
    manual = "".join((ROOT / "docs" / page).read_text("utf-8") for page in ("python.md", "extending.md"))
    for name in distspin.__all__:
        assert getattr(distspin, name) and f"`{name}" in manual, name


def test_compare_on_six_links(cli):
    expected = json.loads((SIX_LINKS / "expected.json").read_text())
    answer = json.loads(cli("compare", SIX_LINKS / "scenario.toml", "--json").out)
    methods, run = answer["methods"], distspin.run(SIX_LINKS / "scenario.toml")
    assert methods["optimal"]["proven_optimal"] and answer["reference"]["kind"] == "optimum"
    assert methods["optimal"]["utility"] == pytest.approx(expected["optimal_utility"], abs=1e-5)
    for name in ("mst-dp", "distributed", "lean", "central"):
        assert (methods[name]["spins"], methods[name]["rates"]) == (expected["spins"], run.rates)
    assert methods["distributed"]["signalling"] == run.signalling and methods["random"]["rates"] == run.random_rates
    assert (methods["random"]["gain_share"], methods["optimal"]["gain_share"]) == (0, 1)


@pytest.mark.parametrize(("links", "tolerance"), [(6, 1e-9), (10, 0.05)])
def test_random_is_the_mean_over_spin_draws(links, tolerance):
    gains = awkward_gains(1, links, "complete")
    exact = np.mean([oracle.utility(gains, spins) for spins in oracle.all_spins(links)])
    assert compare_methods(scenario(), network_of(gains), ["random"]).random_utility == pytest.approx(
        exact, rel=tolerance
    )


def test_the_table_says_what_is_unproven_and_where_central_wins(cli):
    shown = cli("compare", "paper", "--methods", "distributed,central,optimal", "--time-limit-s", 0).out
    assert "best found" in shown and "the optimum is at most" in shown and "central is cheaper in messages" in shown


def test_compare_judges_the_survivors_and_reports_no_convergence(cli):
    methods = distspin.compare(
        "tiny", {"events": [{"at_ms": 4, "crash": 0}]}, methods=["mst-dp", "distributed"]
    ).methods
    assert methods["mst-dp"]["spins"] == methods["distributed"]["spins"] and list(methods["mst-dp"]["spins"]) == [
        "1",
        "2",
    ]
    assert cli("compare", "tiny", "--set", "control.loss=1").status == 3


@pytest.mark.parametrize(
    ("utility", "words"),
    [(lambda a, b: -a, "must not fall"), (lambda a, b: 1.0, "for each pair"), (max, "NumPy arrays")],
)
def test_a_utility_that_would_give_wrong_numbers_is_refused(utility, words):
    with pytest.raises(distspin.InputError, match=words):
        distspin.register_utility("mine", utility)


def test_a_users_utility_is_what_the_agents_optimize():
    distspin.register_utility("weaker", lambda lr, rl: np.log1p(np.minimum(lr, rl)))
    own, usual = (distspin.run("paper", keys) for keys in ({"protocol.utility": "weaker"}, {}))
    assert own.centralized["matches"] and own.spins != usual.spins


@pytest.mark.parametrize("options", [[], ["--json"]])
def test_a_closed_pipe_is_no_error(options):
    with subprocess.Popen(
        [*COMMAND, "run", "tiny", *options], stdout=subprocess.PIPE, stderr=subprocess.PIPE
    ) as process:
        process.stdout.close()
        assert (process.stderr.read(), process.wait()) == (b"", 0)
