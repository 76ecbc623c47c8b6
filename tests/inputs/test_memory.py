import os
import subprocess
import sys
from pathlib import Path

import pytest
from helpers import scenario

import distspin
from distspin.inputs import memory
from distspin.study.sweep.memory import fitting_pool
from distspin.study.sweep.study import load_study
from distspin.study.workers.pool import Pool

on_linux = pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
PEAK = """
import distspin, sys
distspin.run("paper", {"network.link_count": int(sys.argv[1]), "control.loss": float(sys.argv[2]), "data.frames": 10})
print(next(line.split()[1] for line in open("/proc/self/status") if line.startswith("VmHWM")))
"""
CAPPED = """
import resource
resource.setrlimit(resource.RLIMIT_AS, (10**9, 10**9))
import distspin
from distspin.inputs.memory import check_memory
check_memory(distspin.load_scenario("paper"), 500, 124_750, 124_750)
print("500 fit")
check_memory(distspin.load_scenario("paper"), 2000, 1_999_000, 1_999_000)
"""
OUTGROWN = """
import os, resource, sys
os.environ["DISTSPIN_MEMORY_GB"] = "inf"
import distspin
from distspin.cli.main import main
distspin.run("tiny")
cap = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize() + int(sys.argv[1]) * 10**6
resource.setrlimit(resource.RLIMIT_AS, (cap, cap))
sys.argv[1:] = ["run", "paper", "--set=network.link_count=500"]
main()
"""


@on_linux
@pytest.mark.slow
@pytest.mark.parametrize(("links", "loss"), [(400, 0), (150, 0.05)])
def test_the_estimate_is_near_a_real_peak(links, loss):
    peak = 1024 * int(subprocess.check_output([sys.executable, "-c", PEAK, str(links), str(loss)]))
    pairs = links * (links - 1) // 2
    assert 0.65 < memory.peak_bytes(scenario(links, control__loss=loss), links, pairs, pairs) / peak < 1.15


@on_linux
def test_a_cap_on_the_address_space_is_seen():
    ended = subprocess.run([sys.executable, "-c", CAPPED], capture_output=True, text=True)
    assert ended.stdout == "500 fit\n" and "`ulimit -v` allows 1.00 GB. Set or raise protocol.neigh" in ended.stderr


@on_linux
@pytest.mark.slow
@pytest.mark.parametrize("spare_mb", [30, 45, 60, 75, 90])
def test_a_run_that_outgrows_a_cap_ends_with_the_message(spare_mb):
    ended = subprocess.run([sys.executable, "-c", OUTGROWN, str(spare_mb)], capture_output=True, text=True)
    assert ended.returncode == 2 and ended.stderr.splitlines()[-1].startswith("error: out of memory.")


@on_linux
def test_growth_stops_short_of_a_containers_limit(monkeypatch):
    _, resident, of_files, *_ = memory._usage()
    monkeypatch.delenv(memory.SETTING, raising=False)
    monkeypatch.setattr(memory, "_cgroup_limits", lambda: [memory.Limit(resident - of_files + 40e6, "this job")])
    held = []
    with pytest.raises(MemoryError, match="this job allows"), memory.memory_watchdog(pytest.fail):
        while len(held) < 2000:
            held.append(bytes([sum(range(10_000)) % 251]) * 200_000)
    assert len(held) > 100


@pytest.mark.parametrize(
    ("group", "files"),
    [
        ("0::/batch/job", {"batch/job/memory.max": "max", "batch/memory.max": "500000000"}),
        ("3:cpu:/\n4:memory:/not/mounted", {"memory/memory.limit_in_bytes": "500000000"}),
    ],
)
def test_a_cgroups_limit_is_found_above_the_process_too(tmp_path, monkeypatch, group, files):
    for name, text in (files | {"self/cgroup": group}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    for name in ("_PROC", "_CGROUPS"):
        monkeypatch.setattr(memory, name, tmp_path)
    assert memory._system_limits.__wrapped__()[0] == memory.Limit(5e8, "this container or job")


def test_a_system_that_tells_of_no_limit_has_none(tmp_path, monkeypatch):
    monkeypatch.setattr(memory, "_PROC", tmp_path)
    monkeypatch.delattr(os, "sysconf", raising=False)
    assert memory._system_limits.__wrapped__() == []


def test_a_sweep_counts_its_workers(cli, monkeypatch):
    monkeypatch.setenv(memory.SETTING, "1.5")
    monkeypatch.setattr("loky.cpu_count", lambda: 16)
    study = load_study("paper", {"network.link_count": 900, "study.drops": 20})
    with pytest.warns(UserWarning, match="room for 2 at once"):
        assert fitting_pool(Pool(), study, None) == Pool(2)
    for links, words in ((900, "Pass --jobs 2."), (2000, "2,000 links need about")):
        ended = cli(
            "sweep", "paper", f"--set=network.link_count={links}", "--set=study.drops=20", "--jobs=3", "--out=s"
        )
        assert ended.status == 2 and words in ended.err and not Path("s").exists()
    monkeypatch.setenv(memory.SETTING, "inf")
    assert fitting_pool(Pool(), study, None) == Pool()
    monkeypatch.setenv(memory.SETTING, "lots")
    with pytest.raises(distspin.InputError, match="number of gigabytes"):
        fitting_pool(Pool(), study, None)
