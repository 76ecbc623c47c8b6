"""Overwriting a run: whatever fails on the way, the folder holds the whole old run or the whole new one."""

import dataclasses
import errno
import os
import shutil
import sys
from pathlib import Path

import pytest

import distspin
from distspin.files import undo_unfinished
from distspin.results.saved import folder as store

RUN = ("run", "tiny", "--set", "data.frames=10", "--out", "run")
PLAN = {
    "radio": ["007", "=1+1", "'=x", "'quoted"],
    "site": ["1", "-2", "1e3", None],
    "slot": [1, 2, None, -1],
    "changes": [True, False, None, True],
    "gain_mbps": [-0.5, None, 1e-30, 2.0],
}


def contents(folder):
    return {path: path.is_file() and path.read_bytes() for path in Path(folder).rglob("*")}


def failing_replace(monkeypatch, fails):
    real = os.replace

    def replace(source, destination):
        if error := fails(Path(source), Path(destination)):
            raise error
        real(source, destination)

    monkeypatch.setattr(os, "replace", replace)


def test_a_locked_file_is_named_before_the_run_begins(cli, monkeypatch):
    cli(*RUN)
    before, locked = contents("."), PermissionError(errno.EACCES, "In use")
    failing_replace(monkeypatch, lambda source, _: source == Path("run/rates.csv") and locked)
    monkeypatch.setattr("distspin.api.runs.simulate", None)
    ended = cli(*RUN, "--overwrite")
    assert ended.status == 2 and "rates.csv: cannot replace it (In use). Close the program" in ended.err
    assert contents(".") == before


@pytest.mark.parametrize(
    "error", [PermissionError(errno.EACCES, "In use"), OSError(errno.EIO, "I/O"), KeyboardInterrupt()]
)
def test_whichever_move_fails_the_old_run_stays_whole(cli, monkeypatch, error):
    cli(*RUN)
    before, countdown = contents("."), [0]

    def fails(source, destination):
        countdown[0] -= source != destination
        return source != destination and countdown[0] == -1 and error

    failing_replace(monkeypatch, fails)
    for moves in range(100):
        countdown[0] = moves
        try:
            with store.new_run_folder(Path("run"), overwrite=True) as draft:
                for name in ("result.json", "rates.csv", "new.csv"):
                    (draft / name).write_text("new")
            break
        except (distspin.InputError, KeyboardInterrupt):
            assert contents(".") == before
    assert moves >= 10 and sorted(os.listdir("run")) == ["new.csv", "rates.csv", "result.json"]


def test_whichever_move_a_kill_follows_the_old_run_comes_back(cli, monkeypatch):
    cli(*RUN)
    before, killed = {path.name: data for path, data in contents("run").items()}, []

    def copy(source, destination):
        killed.append(shutil.copytree("run", Path(f"killed-{len(killed)}")))

    with monkeypatch.context() as patch:
        failing_replace(patch, copy)
        with store.new_run_folder(Path("run"), overwrite=True) as draft:
            for name in ("result.json", "rates.csv", "new.csv"):
                (draft / name).write_text("new")
    assert sum(not (folder / "result.json").exists() for folder in killed) > 5
    for folder in killed:
        undo_unfinished(folder)
        assert {path.name: data for path, data in contents(folder).items()} == before


def test_further_tables_come_back_as_they_were_and_go_with_their_run(cli):
    cli(*RUN)
    plain = distspin.load_result("run")
    result = dataclasses.replace(plain, tables=plain.tables | {"plan": PLAN, "other": {"x": [None, 1]}})
    store.save_result(Path("run"), result)
    Path("run/plots").mkdir()
    for name in ("mine.csv", "plan.geojson", "changes.csv", "plots/plan.svg"):
        Path("run", name).write_text("a,b\n")
    assert repr(distspin.load_result("run").tables) == repr(result.tables)
    assert "\n'=1+1,'-2,2,False,\n" in Path("run/plan.csv").read_text()
    Path("run/plan.csv").unlink()
    assert distspin.load_result("run").tables.keys() == {*plain.tables, "other"}
    cli(*RUN, "--overwrite")
    left = {path.name for path in Path("run").rglob("*.*")}
    assert "mine.csv" in left and not left & {"other.csv", "changes.csv", "plan.geojson", "plan.svg", "tables.json"}


@pytest.mark.parametrize("arguments", [["scenarios"], ["trace", "run", "--all"], ["trace", "run"]])
def test_a_pipe_that_closes_as_on_windows_ends_quietly(cli, monkeypatch, arguments):
    cli(*RUN)
    discarded, write = [], sys.stdout.write

    def closed(text):
        if not discarded:
            raise OSError(errno.EINVAL, "Invalid argument")
        return write(text)

    for module in ("cli.common", "views.common.console"):
        monkeypatch.setattr(f"distspin.{module}.discard_stdout", lambda: discarded.append(True))
    monkeypatch.setattr(sys.stdout, "write", closed)
    ended = cli(*arguments)
    assert discarded and (ended.status, ended.err) == (0, "")
