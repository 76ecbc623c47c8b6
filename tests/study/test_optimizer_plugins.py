"""A user's optimizer in a sweep: how it reaches the workers, and when the sweep may resume."""

import csv
import os
import pickle
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import pytest

import distspin
from distspin.core.optimizers import OPTIMIZERS
from distspin.protocol.registry import PROTOCOLS
from distspin.study.workers import payload
from distspin.study.workers.plugins import installed, load_plugin, pack_plugins, plugin_digests

pytestmark = pytest.mark.usefixtures("no_plot_files")
STUDY = {"drops": 3, "methods": ["mine"], "plots": [{"name": "p", "x": "method", "y": "jain"}]}
DEFINITIONS = """
import functools, logging, dataclasses
import numpy as np
import distspin

STEP, NAMES, WEIGHTS = 2, {"a", "b", "c", "d"}, np.arange(5000)
log, rng = logging.getLogger("mine"), np.random.default_rng()

def spin(link):
    return 0 if link < 1 else 1 - spin(link - 1)

def function(net, first=0):
    log.debug("%s %s %s", NAMES, WEIGHTS, rng)
    return [spin(link // STEP + first) for link in range(len(net)) if "x" not in {"p", "q", "r"}]

def closure(value):
    return lambda net: [value] * len(net)

@dataclasses.dataclass
class Search:
    rounds: int
    width = 3

    def __call__(self, net):
        return self.solve(net)

    def solve(self, net):
        return [self.rounds % 2] * len(net)

OPTIMIZERS = {
    "function": function,
    "closure": closure(0),
    "partial": functools.partial(function, first=4),
    "object": Search(10),
    "method": Search(10).solve,
}
for name, optimizer in OPTIMIZERS.items():
    distspin.register_optimizer(name, optimizer)
"""
NAMES = ("function", "closure", "partial", "object", "method")


def digests_of_script(text):
    exec(text, {"__name__": "__main__"})
    return plugin_digests(NAMES)


def run_script(text, folder, hash_seed):
    Path(folder, "script.py").write_text(text)
    environment = os.environ | {"PYTHONHASHSEED": str(hash_seed)}
    return subprocess.check_output([sys.executable, "script.py"], cwd=folder, env=environment, text=True)


@pytest.mark.parametrize(
    ("old", "new", "changed"),
    [
        ("\nSTEP,", "\n# A comment.\nspins = unrelated = 5\nSTEP,", set()),
        ("= 2, {", "= 3, {", {"function", "partial"}),
        ("np.arange(5000)", "np.arange(5000) * (np.arange(5000) != 2500)", {"function", "partial"}),
        ("0 if link < 1", "1 if link < 1", {"function", "partial"}),
        ("first=0", "first=1", {"function", "partial"}),
        ("first=4", "first=5", {"partial"}),
        ("closure(0)", "closure(1)", {"closure"}),
        ("[value]", "[1 - value]", {"closure"}),
        ("Search(10)", "Search(11)", {"object", "method"}),
        ("width = 3", "width = 4", {"object", "method"}),
        ("rounds % 2", "rounds % 1", {"object", "method"}),
    ],
)
def test_an_edit_of_a_script_changes_the_digests_of_just_the_optimizers_that_it_affects(old, new, changed):
    assert old in DEFINITIONS
    script = DEFINITIONS.replace("def spin", "@functools.cache\ndef spin")
    before, after = digests_of_script(script), digests_of_script(script.replace(old, new))
    assert {name for name in NAMES if before[f"optimizer {name!r}"] != after[f"optimizer {name!r}"]} == changed


def test_a_digest_is_the_same_in_a_new_process_and_another_folder(tmp_path):
    text = f"{DEFINITIONS}\nfrom distspin.study.workers.plugins import plugin_digests\nprint(plugin_digests({NAMES}))"
    (tmp_path / "moved").mkdir()
    assert run_script(text, tmp_path, 1) == run_script(text, tmp_path / "moved", 2)


def spins_of_four_links(name):
    return OPTIMIZERS[name](range(4))


@pytest.mark.parametrize("name", NAMES)
def test_a_files_optimizer_travels_as_text_to_any_python_and_as_bytecode(tmp_path, name):
    (tmp_path / "mine.py").write_text(DEFINITIONS)
    load_plugin(str(tmp_path / "mine.py"))
    expected, (plugin,) = spins_of_four_links(name), pack_plugins({name})
    OPTIMIZERS.clear()
    for sent in (replace(plugin, python="3.99"), replace(plugin, source=None)):
        assert payload.answer_in(pickle.loads(payload.Job(spins_of_four_links, (sent,)).payload(name))) == expected


def test_a_worker_has_all_of_a_file_in_every_task_and_none_of_it_afterwards(tmp_path):
    (tmp_path / "both.py").write_text(
        "import distspin\nclass Helper(distspin.Protocol):\n    start = receive = print\n"
        "distspin.register_protocol('helper', Helper)\ndistspin.register_optimizer('mine', lambda net: [0] * len(net))"
    )
    load_plugin(str(tmp_path / "both.py"))
    plugins = pack_plugins({"mine"})
    del OPTIMIZERS["mine"], PROTOCOLS["helper"]
    for _ in range(2):
        with installed(plugins):
            assert "mine" in OPTIMIZERS and "helper" in PROTOCOLS
        assert "mine" not in OPTIMIZERS and "helper" not in PROTOCOLS


def test_a_sweep_resumes_only_with_the_same_closure(tmp_path):
    def sweep(period):
        distspin.register_optimizer("mine", lambda net: [link // period % 2 for link in range(len(net))])
        return distspin.sweep("tiny", {"study": STUDY}, out=tmp_path / "s", jobs=1)

    assert sweep(1).finished_drops == 3 and sweep(1) == distspin.load_sweep(tmp_path / "s")
    with pytest.raises(distspin.InputError, match=r"another version of the optimizer 'mine'.*overwrite=True"):
        sweep(2)


@pytest.mark.parametrize("jobs", [1, pytest.param(2, marks=pytest.mark.slow)])
def test_a_sweep_runs_a_files_optimizer_and_is_not_resumed_after_an_edit(cli, jobs):
    Path("mine.py").write_text(DEFINITIONS)
    arguments = ("sweep", "tiny", "--set=study.drops=2", f"--set=study.methods={list(NAMES)}", "--plugin=mine.py")
    arguments += ("--set=study.plots=[{name='p',x='method',y='jain'}]", "--out=s", "--jobs", jobs)
    assert cli(*arguments).status == cli(*arguments).status == 0
    rows = csv.DictReader(Path("s/drops.csv").read_text().splitlines())
    assert [row["method"] for row in rows] == [*NAMES, *NAMES]
    Path("mine.py").write_text(DEFINITIONS.replace("[value]", "[1 - value]"))
    assert "another version of the optimizer" in cli(*arguments).err


@pytest.mark.slow
def test_a_scripts_optimizers_reach_the_workers_and_resume_in_a_new_process(tmp_path):
    study = STUDY | {"methods": NAMES}
    text = f"{DEFINITIONS}\nsweep = distspin.sweep('tiny', {{'study': {study}}}, out='s', jobs=2)\n"
    text += "print(len(sweep.rows), sweep.failures)"
    assert run_script(text, tmp_path, 1) == "15 []\n"
    journal = tmp_path / "s/journal.jsonl"
    journal.write_text(journal.read_text().splitlines(keepends=True)[0])
    assert run_script(text, tmp_path, 2) == "15 []\n"
