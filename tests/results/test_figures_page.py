"""Check that the quick tables of docs/figures.md are up to date, and that their generator can correct them."""

import subprocess
import sys

import pytest
from helpers import ROOT

pytestmark = pytest.mark.slow


def figures(*arguments):
    """Run the generator of the tables, and return the finished process."""
    command = [sys.executable, ROOT / "tests" / "benchmarks" / "figures.py", "--jobs=1", *arguments]
    return subprocess.run(command, capture_output=True, encoding="utf-8")


def test_the_page_is_up_to_date():
    process = figures("--check")
    assert process.returncode == 0 and "broadcasts: the same" in process.stdout, process.stdout + process.stderr


def test_a_wrong_figure_is_found_and_corrected_in_place_though_another_table_fails(tmp_path):
    page = tmp_path / "figures.md"
    page.write_bytes((ROOT / "docs" / "figures.md").read_bytes())
    trial = "broadcasts", "--trial", "--page", page
    assert figures(*trial).returncode == 0
    original = page.read_text("utf-8")
    page.write_text(original.replace("| `ghs`, exchange | ", "| `ghs`, exchange | 1"), "utf-8")
    assert figures("--check", *trial).returncode == 1 and page.read_text("utf-8") != original
    # --work names a file and not a folder, so the table paper-gains cannot keep its sweep, and fails.
    process = figures("paper-gains", *trial, "--work", page)
    assert process.stderr.rstrip().endswith("figures.py paper-gains") and page.read_text("utf-8") == original
