"""`lowest.py pins` prints the lowest declared version of each dependency; `lowest.py smoke` tries them out.

Run `smoke` in an empty folder, with the Python of an environment that has those versions and distspin.
"""

import json
import logging
import os
import re
import subprocess
import sys
import tomllib
from importlib.metadata import version
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
COMMAND = [sys.executable, "-m", "distspin"]
STUDY = ("sweep", "tiny", "--set", "study={drops=4,grid={'control.loss'=[0.0,0.1]}}")


def declared():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    for line in (*project["dependencies"], *project["optional-dependencies"]["dask"]):
        found = re.fullmatch(r"([\w-]+)(\[.*\])?>=([\d.]+)(,.*)?", line)
        assert found, f"{line}: declare a lowest version, as NAME>=VERSION"
        yield found[1], found[2] or "", found[3]


def distspin(*arguments, status=0):
    """Run the command and return its output. No warning of a library may reach the user."""
    ended = subprocess.run([*COMMAND, *arguments], capture_output=True, text=True, timeout=600)
    assert ended.returncode == status and not re.search("Traceback|[Dd]eprecat", ended.stderr), (arguments, ended)
    return ended.stdout + ended.stderr if status else ended.stdout


def closed_pipe(*arguments):
    reader, writer = os.pipe()
    os.close(reader)
    ended = subprocess.run([*COMMAND, *arguments], stdout=writer, stderr=subprocess.PIPE, timeout=600)
    os.close(writer)
    assert (ended.returncode, ended.stderr) == (0, b""), (arguments, ended)


def six_links_as_sheets():
    from openpyxl import Workbook

    data = ROOT / "tests" / "data" / "six-links"
    for name in ("rssi", "links"):
        book = Workbook()
        for line in (data / f"{name}.csv").read_text().split():
            book.active.append(line.split(","))
        book.save(f"{name}.xlsx")
    Path("sheets.toml").write_text((data / "scenario.toml").read_text().replace(".csv", ".xlsx"))
    return json.loads(distspin("run", str(data / "scenario.toml"), "--json"))["spins"]


def smoke():
    from distributed import LocalCluster

    for name, _, lowest in declared():
        assert re.fullmatch(re.escape(lowest) + r"(\.0)*", version(name)), (name, version(name))
    assert "sweep" in distspin("--help") and "--seed" in distspin("run", "--help")
    assert "Missing argument" in distspin("run", status=2)
    assert "control.los" in distspin("run", "tiny", "--set", "control.los=1", status=2)
    assert json.loads(distspin("run", "paper", "--json", "--out", "run"))["centralized"]["matches"]
    assert six_links_as_sheets() == json.loads(distspin("run", "sheets.toml", "--json"))["spins"]
    for name in ("air", "crash", "drift", "femtocells"):
        distspin("run", name, "--set", "data.frames=20")
    distspin("run", "city", "--set", "network.link_count=600", "--set", "data.frames=20")
    distspin("run", "run/scenario.toml")
    distspin("compare", "tiny")
    distspin("trace", "run", "--pair", "0", "1", "--export", "csv")
    distspin("report", "run", "--plots")
    closed_pipe("run", "tiny")
    closed_pipe("trace", "run", "--critical-path")
    distspin(*STUDY, "--jobs", "2", "--out", "here")
    local = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}}
    with LocalCluster(n_workers=1, threads_per_worker=1, silence_logs=logging.CRITICAL, **local) as cluster:
        distspin(*STUDY, "--scheduler", cluster.scheduler_address, "--out", "there")
    assert Path("here/drops.csv").read_bytes() == Path("there/drops.csv").read_bytes()
    print("The lowest declared versions work.")


if __name__ == "__main__":
    if sys.argv[1:] == ["pins"]:
        print("\n".join(f"{name}{extras}=={lowest}" for name, extras, lowest in declared()))
    elif sys.argv[1:] == ["smoke"]:
        smoke()
    else:
        sys.exit(__doc__)
