import os
import pickle
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

import numpy as np
import psutil
import pytest
from helpers import COMMAND

import distspin
from distspin.radio.utility import UTILITIES
from distspin.study.campaign import run as campaigns
from distspin.study.workers import payload
from distspin.study.workers.plugins import load_plugin, pack_plugins
from distspin.study.workers.pool import Pool

SCRIPT = """
import numpy as np, distspin

@distspin.message()
class Hi(distspin.Message):
    spin: int

class Mine(distspin.Protocol):
    def start(self):
        for peer in self.link.neighbors:
            self.link.send(peer, Hi(1))

    def receive(self, sender, message):
        self.link.set_spin(message.spin)
        self.link.finish()

distspin.register_protocol("mine", Mine)
distspin.register_utility("weaker", lambda lr, rl: np.log2(1 + np.minimum(lr, rl)))
if __name__ == "__main__":
    study = {"drops": 3, "methods": ["mine"], "plots": [{"name": "p", "x": "method", "y": "jain"}]}
    one, two = (
        distspin.sweep("tiny", {"study": study, "protocol.utility": "weaker"}, out=f"s{jobs}", jobs=jobs)
        for jobs in (1, 2)
    )
    print(one.rows == two.rows, two.finished_drops)
"""


def at_a_worker(plugin):
    """The utility's value at (1, 2), after the journey."""
    del UTILITIES[plugin.name]
    payload.answer_in(pickle.loads(payload.Job(abs, (plugin,)).payload(0)))
    return UTILITIES[plugin.name](1, 2)


def plugin_that_reads_a_file(tmp_path):
    (weight := tmp_path / "weight").write_text("3")
    (file := tmp_path / "mine.py").write_text(
        f"import distspin, pathlib\nweight = int(pathlib.Path({str(weight)!r}).read_text())\n"
        "distspin.register_utility('mine', lambda lr, rl: weight * lr + rl)\n"
    )
    load_plugin(str(file))
    (plugin,) = pack_plugins({"mine"})
    return plugin, file, weight


def test_a_file_travels_as_text_to_any_python_and_as_objects_if_it_cannot_run_there(tmp_path):
    plugin, file, weight = plugin_that_reads_a_file(tmp_path)
    file.unlink()
    weight.unlink()
    assert at_a_worker(plugin) == 5
    weight.write_text("3")
    assert at_a_worker(replace(plugin, python="3.99", pickled=b"unreadable")) == 5


def test_a_file_that_reads_other_data_at_a_worker_adds_nothing_of_its_own(tmp_path):
    plugin, _, weight = plugin_that_reads_a_file(tmp_path)
    weight.write_text("4")
    assert at_a_worker(plugin) == 5
    with pytest.raises(distspin.InputError, match="another version of the utility 'mine'"):
        at_a_worker(replace(plugin, python="3.99"))


def test_a_worker_that_still_holds_an_older_module_is_refused(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    sent, modules = [], []
    for spin in ("0", "1 + 0"):
        (tmp_path / "edited.py").write_text(SCRIPT.replace("Hi(1)", f"Hi({spin})"))
        load_plugin("edited")
        sent.append(payload.Job(abs, pack_plugins({"mine"})).payload(-1))
        modules.append(sys.modules.pop("edited"))
    monkeypatch.setitem(sys.modules, "edited", modules[0])
    assert payload.answer_in(pickle.loads(sent[0])) == 1
    with pytest.raises(distspin.InputError, match="another version of the protocol 'mine'"):
        payload.answer_in(pickle.loads(sent[1]))


def value_after_a_pause(_):
    time.sleep(0.05)
    return UTILITIES["mine"](1, 2)


def test_two_studies_on_one_workers_threads_keep_their_own_plugins():
    sent = []
    for weight in (3, 4):
        distspin.register_utility("mine", lambda lr, rl, weight=weight: weight * lr + rl)
        sent.append(payload.Job(value_after_a_pause, pack_plugins({"mine"})).payload(0))
    with ThreadPoolExecutor(4) as threads:
        assert [payload.answer_in(reply) for reply in threads.map(pickle.loads, sent * 2)] == [5, 6, 5, 6]


def test_bytecode_is_not_opened_by_another_python():
    distspin.register_utility("by-name", np.add)
    distspin.register_utility("by-value", lambda lr, rl: lr + rl)
    by_name, by_value = pack_plugins({"by-name", "by-value"})
    assert by_name.mismatch("3.99") is None and "has Python 3.99" in by_value.mismatch("3.99")
    assert at_a_worker(by_name) == at_a_worker(by_value) == 3
    with pytest.raises(distspin.InputError, match=r"registered from Python 3\.99"):
        at_a_worker(replace(by_value, python="3.99"))


def test_a_module_that_only_the_client_has_is_named(tmp_path, monkeypatch):
    (tmp_path / "only_here.py").write_text(
        "import distspin\ndef total(lr, rl): return lr + rl\ndistspin.register_utility('total', total)"
    )
    with monkeypatch.context() as patch:
        patch.syspath_prepend(tmp_path)
        load_plugin("only_here")
        (plugin,) = pack_plugins({"total"})
    del sys.modules["only_here"]
    with pytest.raises(distspin.InputError, match=r"No module named 'only_here'.*Install what it needs"):
        at_a_worker(plugin)


def test_a_plugin_that_cannot_be_pickled_matters_only_if_it_is_used(tmp_path):
    lock = threading.Lock()
    distspin.register_utility("locked", lambda lr, rl: lr + rl + lock.locked())
    assert pack_plugins({"sum-rate"}) == ()
    with pytest.raises(distspin.InputError, match="'locked' cannot be sent to a worker"):
        distspin.sweep("tiny", {"protocol.utility": "locked", "study.drops": 2}, out=tmp_path / "s", jobs=2)


def test_an_answer_of_another_release_is_refused(monkeypatch):
    sent = payload.Job(abs, ()).payload(-1)
    assert payload.answer_in(pickle.loads(sent)) == 1
    with monkeypatch.context() as patch:
        patch.setattr(payload, "__version__", "9.9")
        reply = pickle.loads(sent)
    with pytest.raises(distspin.InputError, match=r"has distspin 9\.9"):
        payload.answer_in(reply)


def test_a_campaign_reports_in_the_order_of_its_seeds(monkeypatch):
    class Backwards(Pool):
        def run(self, work, tasks):
            yield from ((task, None if 45 in task else work(task)) for task in reversed(list(tasks)))

    monkeypatch.setattr(campaigns, "check_schedule", lambda seed: str(seed) if seed % 30 == 0 else None)
    found = campaigns.campaign(5, 115, Backwards(), lambda *_: None)
    assert (found[0], *found[2:]) == ("30", "90") and "--first 45 --schedules 20" in found[1]


def test_a_stopped_campaign_names_what_it_found(cli, monkeypatch):
    def check_schedule(seed):
        if seed == 45:
            raise KeyboardInterrupt
        return "broken" if seed in (3, 27) else None

    monkeypatch.setattr(campaigns, "check_schedule", check_schedule)
    ended = cli("campaign", "--jobs", 1)
    assert ended.status == 130 and "violations at seeds 3, 27." in ended.err


@pytest.mark.slow
def test_classes_and_lambdas_of_a_script_reach_the_workers(tmp_path):
    Path(tmp_path, "script.py").write_text(SCRIPT)
    assert subprocess.check_output([sys.executable, "script.py"], cwd=tmp_path, text=True) == "True 3\n"


@pytest.mark.slow
@pytest.mark.skipif(os.name == "nt", reason="sends POSIX signals")
@pytest.mark.parametrize(("stop", "worked_s"), [("SIGINT", 0.05), ("SIGINT", 1.5), ("SIGKILL", 1.5)])
def test_a_stopped_campaign_is_quiet_and_leaves_no_worker(stop, worked_s):
    command = [*COMMAND, "campaign", "--schedules", "100000", "--jobs", "2"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True, start_new_session=True) as process:
        parent, deadline = psutil.Process(process.pid), time.monotonic() + 60
        while sum(one.cpu_times().user > worked_s and "Loky" in str(one.cmdline()) for one in parent.children()) < 2:
            assert time.monotonic() < deadline
            time.sleep(0.01)
        (os.killpg if stop == "SIGINT" else os.kill)(process.pid, signal.Signals[stop])  # Ctrl-C reaches them all
        assert "Traceback" not in process.communicate(timeout=60)[1]  # which ends only when the workers are gone too
    assert process.returncode == (130 if stop == "SIGINT" else -9)
