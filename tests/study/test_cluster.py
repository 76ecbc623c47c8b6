"""Every scheduler and worker here is a process of the test's own, on 127.0.0.1."""

import http.server
import shutil
import socket
import subprocess
import sys
import threading
import time
from contextlib import ExitStack, closing
from itertools import count
from pathlib import Path

import pytest
from helpers import ROOT, code_blocks

import distspin
from distspin.core.optimizers import OPTIMIZERS
from distspin.study.workers import cluster as clusters
from distspin.study.workers import connection
from distspin.study.workers.plugins import load_plugin
from distspin.study.workers.pool import Pool

pytestmark = pytest.mark.usefixtures("no_plot_files")
STUDY = {"data.frames": 20, "study": {"drops": 150, "plots": [{"name": "p", "x": "method", "y": "jain"}]}}


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as free:
        return str(free.getsockname()[1])


class Cluster:
    """Started with the commands of the docs. The scheduler cannot import distspin."""

    def __init__(self, stack, folder):
        from distributed import Client

        self._stack, self._folder = stack, folder
        (block,) = (code for _, code in code_blocks(ROOT / "docs" / "clusters.md") if code.startswith("dask "))
        scheduler, self._worker, self.sweep = (line.split() for line in block.replace("8786", free_port()).splitlines())
        self.address, self.scheduler = self.sweep[-1], self._start(scheduler, release=None)
        self.client = stack.enter_context(Client(self.address, timeout=120, set_as_default=False))

    def _start(self, command, release):
        home = self._folder / f"home-{release}"
        if not home.exists():
            shutil.copytree(Path(distspin.__file__).parent, home / "distspin")
            text = f"__version__ = {release!r}" if release else "raise ImportError('no distspin')"
            (home / "distspin/version.py").write_text(text)
        process = subprocess.Popen([sys.executable, "-m", *command], cwd=home, stderr=subprocess.DEVNULL)
        self._stack.callback(self._stack.enter_context(process).kill)
        return process

    def add_worker(self, threads=1, release=distspin.__version__):
        before = self.client.nthreads().keys()
        options = ["--no-nanny", "--local-directory", self._folder, "--nthreads", str(threads)]
        process, deadline = self._start([*self._worker, *options], release), time.monotonic() + 120
        while self.client.nthreads().keys() <= before:
            assert time.monotonic() < deadline
            time.sleep(0.05)
        return process


@pytest.fixture
def cluster(tmp_path):
    with ExitStack() as stack:
        yield Cluster(stack, tmp_path)


def at_drop(number, action):
    return lambda stage, done, total: (stage, done) == ("Drops", number) and action()


@pytest.mark.slow
def test_a_cluster_that_loses_a_worker_gives_the_local_result(cluster, cli):
    first, _ = cluster.add_worker(), cluster.add_worker()
    there = distspin.sweep("tiny", STUDY, out="there", scheduler=cluster.address, progress=at_drop(20, first.kill))
    assert there.rows == distspin.sweep("tiny", STUDY, out="here", jobs=1).rows and first.poll() is not None
    Path("study.toml").write_text(
        "[network]\nlink_count = 4\n[study]\ndrops = 2\nplots = [{name = 'p', x = 'method', y = 'jain'}]"
    )
    Path("mine.py").write_text("import distspin\ndistspin.register_utility('mine', lambda lr, rl: lr + rl)")
    ended = cli(*cluster.sweep[1:], "--plugin", "mine.py", "--set", "protocol.utility=mine")
    assert (ended.status, ended.err) == (0, "")
    assert "3 schedules, 0 violations" in cli("campaign", "--schedules", 3, "--scheduler", cluster.address).out


@pytest.mark.slow
def test_one_worker_serves_a_closure_and_then_a_files_protocol_of_the_same_name(cluster, cli):
    cluster.add_worker(threads=2)
    net, spins = distspin.network("tiny"), [0, 1, 1]
    distspin.register_optimizer("mine", lambda _: spins)
    keys = STUDY | {"study.drops": 2, "study.methods": ["mine"]}
    sweep = distspin.sweep(net, keys, out="closure", scheduler=cluster.address)
    assert sweep.tables["drops"]["utility"] == pytest.approx([net.utility(spins)] * 2)
    del OPTIMIZERS["mine"]
    Path("mine.py").write_text(
        "import distspin\nclass Mine(distspin.Protocol):\n    receive = print\n"
        "    def start(self): self.link.set_spin(0); self.link.finish()\n"
        "distspin.register_protocol('mine', Mine)\ndistspin.register_optimizer('other', lambda net: [0] * len(net))"
    )
    load_plugin("mine.py")
    sweep = distspin.sweep(net, keys | {"study.methods": ["mine", "other"]}, out="file", scheduler=cluster.address)
    assert sweep.tables["drops"]["converged"] == [True, None] * 2


@pytest.mark.slow
def test_the_work_in_flight_follows_the_clusters_size(cluster):
    cluster.add_worker()
    handed_out = []
    with closing(Pool(scheduler=cluster.address).run(abs, (handed_out.append(n) or n for n in count()))) as answers:
        next(answers)
        assert len(handed_out) <= 8
        cluster.add_worker(threads=32)
        assert any(len(handed_out) - done > 100 for done, _ in zip(range(2000), answers, strict=False))


@pytest.mark.slow
@pytest.mark.parametrize(("release", "words"), [("9.9", r"has distspin 9\.9"), (None, "cannot import distspin")])
def test_a_late_worker_of_another_release_adds_nothing(cluster, tmp_path, release, words):
    first = cluster.add_worker()

    def swap():
        cluster.add_worker(release=release)
        first.kill()

    with pytest.raises(distspin.InputError, match=words) as caught:
        distspin.sweep("tiny", STUDY, out=tmp_path / "s", scheduler=cluster.address, progress=at_drop(5, swap))
    assert "resume" not in str(caught.value) and 5 <= distspin.load_sweep(tmp_path / "s").finished_drops <= 5 + 8


@pytest.mark.slow
def test_losing_every_worker_or_the_scheduler_is_said_and_can_be_resumed(cluster, tmp_path, monkeypatch):
    def sweep(progress):
        distspin.sweep("tiny", STUDY, out=tmp_path / "s", scheduler=cluster.address, progress=progress)

    monkeypatch.setattr(clusters, "PATIENCE_S", 4)
    worker = cluster.add_worker()
    with (
        pytest.warns(UserWarning, match="no workers"),
        pytest.raises(distspin.InputError, match=r"no workers.*\n.*resume"),
    ):
        sweep(at_drop(5, worker.kill))
    cluster.add_worker()
    with pytest.raises(distspin.InputError, match=r"lost the cluster.*resume"):
        sweep(at_drop(30, lambda: (cluster.client.close(), cluster.scheduler.kill())))
    assert 30 <= distspin.load_sweep(tmp_path / "s").finished_drops < 150


@pytest.mark.slow
def test_a_reply_that_is_lost_with_the_last_worker_logs_no_traceback(cluster, monkeypatch, caplog):
    from distributed import Client

    worker, fetch = cluster.add_worker(), Client._gather

    async def fetch_too_late(*arguments, **options):
        worker.kill()
        worker.wait()
        return await fetch(*arguments, **options)

    monkeypatch.setattr(Client, "_gather", fetch_too_late)
    monkeypatch.setattr(clusters, "PATIENCE_S", 4)
    with pytest.warns(UserWarning, match="no workers"), pytest.raises(distspin.InputError, match="no workers"):
        list(Pool(scheduler=cluster.address).run(abs, [-1]))
    assert [record.getMessage() for record in caplog.records if record.exc_info] == []


@pytest.mark.slow
def test_what_is_not_a_scheduler_is_named(cluster, cli, monkeypatch):
    monkeypatch.setattr(connection, "CONNECT_S", 1)
    cluster.add_worker()
    with (
        http.server.ThreadingHTTPServer(("127.0.0.1", 0), http.server.BaseHTTPRequestHandler) as web,
        socket.socket() as deaf,
    ):
        deaf.bind(("127.0.0.1", 0))
        threading.Thread(target=web.serve_forever, daemon=True).start()
        for address, words in (
            (next(iter(cluster.client.nthreads())), "a worker, not a scheduler"),
            (f"tcp://127.0.0.1:{web.server_port}", "HTTP port"),
            (f"127.0.0.1:{deaf.getsockname()[1]}", "cannot connect"),
        ):
            ended = cli("campaign", "--scheduler", address)
            assert ended.status == 2 and words in ended.err and "Traceback" not in ended.err
        web.shutdown()


def test_permanent_faults_of_this_machine_are_named_before_connecting(cli, monkeypatch):
    monkeypatch.setattr("distributed.Client", None)
    for address, words in (("tls://127.0.0.1:1", "needs certificates"), ("http://127.0.0.1:1", "tcp://HOST:PORT")):
        assert words in cli("campaign", "--scheduler", address).err
    monkeypatch.setattr("distributed.__version__", "2022.12.1")
    assert "needs Dask 2024.8 or later" in cli("campaign", "--scheduler", "tcp://127.0.0.1:1").err
