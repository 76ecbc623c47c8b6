"""Every command and example in the manual runs, and prints what the manual shows."""

import re
import runpy
import shlex
from pathlib import Path

import pytest
from helpers import ROOT, code_blocks
from pydantic import BaseModel

from distspin.inputs.scenario import keys as scenario
from distspin.inputs.scenario import network_keys
from distspin.inputs.scenario.bundled import bundled_scenarios, bundled_studies
from distspin.study.sweep import keys as study_keys
from distspin.study.sweep.metrics import LABELS
from distspin.study.sweep.study import load_study

pytestmark = pytest.mark.usefixtures("no_plot_files")
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
SLOW_PAGES = ("figures.md", "faults.md", "studies.md", "traffic.md")
"""These pages run studies, the fault campaign, or seconds of traffic."""


def shortened(words):
    """A study runs one drop at its first point, and a campaign a few schedules."""
    if words[0] == "sweep":
        grid = {key: values[:1] for key, values in load_study(words[1], {}).keys.grid.items()}
        table = ",".join(f"'{key}'={values}" for key, values in grid.items())
        return [*words, "--set=study.drops=1", f"--set=study.grid={{{table}}}", "--jobs=1"]
    return [*words, "--schedules=3"] if words[0] == "campaign" else words


@pytest.mark.parametrize(
    "page",
    [pytest.param(page, marks=pytest.mark.slow) if page.name in SLOW_PAGES else page for page in PAGES],
    ids=lambda page: page.name,
)
def test_a_page_runs_from_top_to_bottom(cli, capsys, page):
    printed = ""
    for language, code in code_blocks(page):
        if named := re.match(r"# (\S+\.(?:toml|py|csv))\n", code):
            Path(named[1]).write_text(code, "utf-8")
        elif language == "python":
            Path("example.py").write_text(code, "utf-8")
            runpy.run_path("example.py")
            printed = capsys.readouterr().out
        elif language == "text":
            shown = [line.rstrip() for line in code.splitlines() if line.strip() not in ("", "…")]
            assert [line for line in shown if line not in map(str.rstrip, printed.splitlines())] == []
        elif language == "sh" and not code.startswith("dask "):  # which test_sweep.py runs
            printed = ""
            for line in code.splitlines():
                program, *words = shlex.split(line, comments=True)
                if program != "distspin":
                    assert "tests/benchmarks" in line or (
                        page.name == "README.md" and "pip install" in line
                    )  # .ci/run runs these
                    continue
                target = words[words.index(">") + 1] if ">" in words else None
                ended = cli(*shortened(words[: words.index(">")] if target else words))
                assert ended.status == 0, (line, ended.err)
                printed += ended.out
                if target:
                    Path(target).write_text(ended.out, "utf-8")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https:)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            titles = re.findall(r"^#+ (.*)", path.read_text("utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", title).lower().replace(" ", "-") for title in titles], anchor


def test_every_key_metric_and_bundled_file_is_documented():
    for pages, modules, more in (
        ("scenarios.md protocol.md local.md traffic.md", (scenario,), bundled_scenarios()),
        ("networks.md", (network_keys,), []),
        ("studies.md", (study_keys,), [*LABELS, *bundled_studies()]),
    ):
        text = "".join((ROOT / "docs" / page).read_text("utf-8") for page in pages.split())
        models = [
            kind
            for module in modules
            for kind in vars(module).values()
            if isinstance(kind, type) and issubclass(kind, BaseModel) and kind.__module__ == module.__name__
        ]
        names = [*(key for model in models for key in model.model_fields), *more]
        assert [name for name in names if not re.search(rf"[`\[.]{name}[`\]]", text)] == []
