import os
import signal
import sys
import warnings
from dataclasses import dataclass

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import pytest
from hypothesis import settings

import distspin
from distspin.cli.main import main
from distspin.core.optimizers import OPTIMIZERS
from distspin.protocol.registry import PROTOCOLS
from distspin.radio.utility import UTILITIES

signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job's children would ignore it

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")


@dataclass
class Ended:
    status: int
    out: str
    err: str


@pytest.fixture
def cli(capsys, monkeypatch, tmp_path):
    """Runs `distspin ...` in this process, in an empty working folder."""
    monkeypatch.chdir(tmp_path)

    def call(*arguments):
        monkeypatch.setattr(sys, "argv", ["distspin", *map(str, arguments)])
        handler = signal.getsignal(signal.SIGTERM)
        with warnings.catch_warnings(), pytest.raises(SystemExit) as stop:
            warnings.simplefilter("always", UserWarning)
            main()
        signal.signal(signal.SIGTERM, handler)
        return Ended(stop.value.code, *capsys.readouterr())

    return call


@pytest.fixture(scope="session")
def saved(tmp_path_factory):
    """The folder of a bundled scenario's run, made once. Tests must not change it."""
    folders = {}

    def folder_of(name):
        if name not in folders:
            folders[name] = tmp_path_factory.mktemp(name) / "run"
            distspin.run(name, {"data.frames": 50}, out=folders[name])
        return folders[name]

    return folder_of


@pytest.fixture
def no_plot_files(monkeypatch):
    """Saves the time of writing PNG, SVG and PDF files in tests that do not look at them."""
    monkeypatch.setattr("distspin.views.common.figures.PLOT_FORMATS", ())


@pytest.fixture(autouse=True)
def _forget_plugins():
    registries = PROTOCOLS, UTILITIES, OPTIMIZERS
    before = [dict(registry) for registry in registries]
    yield
    for registry, entries in zip(registries, before, strict=True):
        registry.clear()
        registry.update(entries)
