import errno
import json
import os
import shutil
from pathlib import Path

import pytest
from helpers import ROOT

import distspin
from distspin.study.sweep import run

pytestmark = pytest.mark.usefixtures("no_plot_files")
STUDY = 'study={drops=3,methods=["random"],plots=[{name="p",x="method",y="jain"}]}'
SWEEP = ("sweep", "tiny", "--set", STUDY, "--jobs", 1, "--out", "s")
OTHER = (*SWEEP, "--set", "study.drops=4")
PLUGIN = """
import distspin

class Mine(distspin.Protocol):
    def start(self):
        self.link.set_spin(0)
        self.link.finish()

    def receive(self, sender, message):
        pass

distspin.register_protocol("mine", Mine)
distspin.register_utility("mine", lambda lr, rl: lr + rl)
"""


@pytest.fixture(autouse=True)
def _quick_report(monkeypatch):
    def write(sweep, folder, existing):
        (folder / "plots").mkdir()
        for name in ("report.html", f"plots/{sweep.plots[0]['name']}.svg"):
            (folder / name).write_text(str(sweep.finished_drops))

    monkeypatch.setattr("distspin.api.studies.write_sweep_report", write)


def contents(folder="s"):
    files = (path for path in Path(folder).rglob("*.*") if "replacement" not in path.parts)
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}


def with_drops(monkeypatch, cli, arguments, fates):
    """`fates` has, by drop, an error to record or KeyboardInterrupt."""
    real = run.run_drop

    def run_drop(drop):
        if fates.get(drop.index) is KeyboardInterrupt:
            raise KeyboardInterrupt
        return drop.record(error=fates[drop.index]) if drop.index in fates else real(drop)

    with monkeypatch.context() as patch:
        patch.setattr(run, "run_drop", run_drop)
        return cli(*arguments)


def test_the_old_sweep_stays_whole_until_the_new_one_is(cli, monkeypatch):
    cli(*OTHER, "--out", "reference")
    cli(*SWEEP)
    before = contents()
    assert with_drops(monkeypatch, cli, (*OTHER, "--overwrite"), dict.fromkeys(range(4), "broken")).status == 2
    assert with_drops(monkeypatch, cli, (*OTHER, "--overwrite"), {2: KeyboardInterrupt}).status == 130
    assert contents() == before and distspin.load_sweep("s").finished_drops == 3
    assert with_drops(monkeypatch, cli, OTHER, {0: KeyboardInterrupt}).status == 0  # drop 0 is not run again
    assert contents() == contents("reference") and not Path("s/replacement").exists()


@pytest.mark.parametrize("from_the_start", [True, False])
def test_a_locked_table_loses_neither_sweep(cli, monkeypatch, from_the_start):
    cli(*SWEEP)
    before, real = contents(), os.replace

    def replace(source, destination):
        if source == Path("s/summary.csv") and (from_the_start or source != destination):
            raise PermissionError(errno.EACCES, "In use")
        real(source, destination)

    with monkeypatch.context() as patch:
        patch.setattr(os, "replace", replace)
        ended = cli(*OTHER, "--overwrite")
    assert ended.status == 2 and "summary.csv: cannot replace it" in ended.err and contents() == before
    assert ("The new drops are kept" in ended.err) == (cli(*OTHER).status == 0) == (not from_the_start)


def test_an_edited_file_stays_while_it_is_current_and_is_set_aside_once_it_is_not(cli, monkeypatch):
    fails = {1: "broken", 2: "broken"}
    with_drops(monkeypatch, cli, SWEEP, fails)
    Path("s/drops.csv").write_text("mine")
    assert "drops.csv was edited, and is left alone" in with_drops(monkeypatch, cli, SWEEP, fails).err
    assert Path("s/drops.csv").read_text() == "mine"
    ended = with_drops(monkeypatch, cli, SWEEP, {2: KeyboardInterrupt})
    assert "drops.outdated.csv" in ended.err
    assert contents().keys() == {"drops.outdated.csv", "study.json", "journal.jsonl", "digests.json"}
    cli(*SWEEP)
    cli(*SWEEP, "--out", "reference")
    assert contents()["drops.outdated.csv"] == b"mine" and contents()["drops.csv"] == contents("reference")["drops.csv"]


def test_new_plots_replace_ours_and_no_digest_reaches_outside(cli):
    cli(*SWEEP)
    Path("precious").write_text("1")
    digests = json.loads(Path("s/digests.json").read_text())
    Path("s/digests.json").write_text(json.dumps(digests | {"../precious": "", "plots/../../precious": ""}))
    assert cli(*SWEEP, "--set", "study.plots.0.name=q").err == ""
    assert os.listdir("s/plots") == ["q.svg"] and Path("precious").exists()


def test_without_digests_a_differing_file_counts_as_edited(cli):
    cli(*SWEEP)
    before = contents()
    Path("s/digests.json").unlink()
    Path("s/summary.csv").write_text("mine")
    cli(*SWEEP)
    assert contents() == before | {"summary.outdated.csv": b"mine"}


def test_a_sweep_of_an_earlier_release_opens_and_is_not_resumed(cli, monkeypatch):
    monkeypatch.setattr("distspin.study.sweep.study.__version__", "9.0.0")
    shutil.copytree(next((ROOT / "tests/data/format-1").rglob("study.json")).parent, "s")
    before = contents()
    assert "holds a sweep of distspin 0.1.0" in cli(*SWEEP).err
    assert contents() == before and distspin.load_sweep("s").finished_drops
    assert cli(*SWEEP, "--overwrite").status == 0 and distspin.load_sweep("s").finished_drops == 3


@pytest.mark.parametrize("edit", [("set_spin(0)", "set_spin(1)"), ("lr + rl", "lr + 2 * rl")])
def test_a_sweep_is_not_resumed_with_another_version_of_a_plugin(cli, monkeypatch, edit):
    arguments = (*SWEEP, "--plugin=mine.py", "--set=study.methods=['mine']", "--set=protocol.utility=mine")
    Path("mine.py").write_bytes(PLUGIN.encode())
    assert with_drops(monkeypatch, cli, arguments, {1: KeyboardInterrupt}).status == 130
    before = contents()
    Path("mine.py").write_text(PLUGIN.replace(*edit))
    assert "holds drops of another version of the" in cli(*arguments).err and contents() == before
    Path("mine.py").write_bytes(PLUGIN.replace("\n", "\r\n").encode())
    assert cli(*arguments).status == 0


def test_a_table_that_is_edited_during_a_sweep_reaches_no_drop(cli):
    table = "link,left_x,left_y,right_x,right_y\na,0,0,10,0\nb,0,20,10,20\n"
    Path("links.csv").write_text(table)
    Path("study.toml").write_text(f'network={{kind="positions",links="links.csv",shadowing_db=3}}\n{STUDY}')

    def edit(stage, done, total):
        if (stage, done) == ("Drops", 1):
            Path("links.csv").write_text(table.replace("20", "12"))

    for progress, words in ((edit, "links.csv has changed since"), (edit, "different study: links.csv has changed")):
        with pytest.raises(distspin.InputError, match=words):
            distspin.sweep("study.toml", out="s", jobs=1, progress=progress)
    Path("links.csv").write_text(table)
    assert distspin.sweep("study.toml", out="s", jobs=1).rows == distspin.sweep("study.toml", out="r", jobs=1).rows


@pytest.mark.slow
def test_a_kill_at_any_move_loses_neither_sweep(cli, monkeypatch):
    cli(*OTHER, "--out", "reference")
    cli(*SWEEP)
    before, real, moments = contents(), os.replace, []

    def replace(source, destination):
        """A copy of the folder is what a kill would leave."""
        real(source, destination)
        if source != destination and Path("s/replacement").exists():
            moments.append(shutil.copytree("s", f"killed-{len(moments)}"))

    with monkeypatch.context() as patch:
        patch.setattr(os, "replace", replace)
        cli(*OTHER, "--overwrite")
    broken = [folder for folder in moments if not Path(folder, "study.json").exists()]
    assert len(broken) > 10
    for folder in broken:
        assert cli(*SWEEP, "--out", folder).status == 0 and contents(folder) == before
        assert distspin.load_sweep(Path(folder, "replacement")).finished_drops == 4
    for folder in moments[-len(broken) - 7 :: 2] + moments[-1:]:
        assert cli(*OTHER, "--out", folder).status == 0 and contents(folder) == contents("reference")
        assert cli(*OTHER, "--out", folder, "--overwrite").status == 0


def test_a_table_that_cannot_even_be_read_is_named(cli, monkeypatch):
    cli(*SWEEP)
    real = Path.open

    def locked(path, *arguments, **options):
        if path == Path("s/drops.csv"):
            raise PermissionError(errno.EACCES, "In use")
        return real(path, *arguments, **options)

    monkeypatch.setattr(Path, "open", locked)
    assert "drops.csv: cannot read it (In use). Close the program" in cli(*SWEEP).err
