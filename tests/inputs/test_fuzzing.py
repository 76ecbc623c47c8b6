"""The fuzzer finds no fault in the parsers, and does find faults that are planted for it."""

import re
import runpy
import subprocess
import sys

import pytest
from helpers import ROOT

import distspin

FUZZ = ROOT / "tests" / "benchmarks" / "fuzz.py"


@pytest.fixture
def fuzz(monkeypatch):
    monkeypatch.syspath_prepend(FUZZ.parent)
    return runpy.run_path(str(FUZZ))


@pytest.mark.slow
def test_a_short_campaign_finds_nothing(fuzz, tmp_path):
    names = list(fuzz["targets"](tmp_path))
    ended = subprocess.run([sys.executable, FUZZ, "--cases=60", "--seconds=30", *names], capture_output=True, text=True)
    assert ended.returncode == 0 and ended.stdout.count(" 0 findings") == len(names), ended.stdout + ended.stderr


@pytest.mark.slow
def test_the_fuzzer_sees_a_crash_and_a_hang(fuzz, tmp_path):
    fault = fuzz["fault"]
    assert "ValueError" in fault(lambda path: int(path.read_text()), tmp_path / "case", b"x")[0]
    assert (
        "TooSlow" in fault(lambda path: re.fullmatch("(a*)*b", path.read_text()), tmp_path / "case", b"a" * 25, 0.1)[0]
    )


def test_a_header_of_underscores_is_just_another_column(tmp_path):
    (tmp_path / "a.csv").write_text(f"tx,rx,rssi,{'_' * 100_000}\na,b,-60\nb,a,-60")
    assert distspin.check(tmp_path / "a.csv").counts["links"] == 1
