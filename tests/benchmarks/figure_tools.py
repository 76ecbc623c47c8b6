"""The list of the tables of docs/figures.md, and the tools that their functions share to run and keep experiments."""

import hashlib
import os
import pickle
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from typing import NamedTuple

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import distspin

ROOT = Path(__file__).resolve().parents[2]
TABLES = {}
# These packages only show results, so a change in them leaves a kept sweep valid.
_DISPLAY_PACKAGES = {"cli", "views"}
_TRIAL_KEYS = {"study.max_link_drops": None, "data.frames": 20}
# The two values of `network.asymmetric_fraction` that the studies use.
SYMMETRIC, ASYMMETRIC = 0, 1
LINK_KINDS = {SYMMETRIC: "symmetric", ASYMMETRIC: "asymmetric"}
PROTOCOLS = ("ghs", "lean", "refined", "local", "central", "central-compact", "dsa", "mgm", "max-sum")
CHARGED = {"protocol.controller_lookups_per_us": 50}
"""With this key, a controller computes about as fast as one core of a server."""
DROPS, LARGE_DROPS = 30, 10
"""The fewest drops behind a figure for up to 100 links, and for up to 1,000."""
FIRST_SEED = 6000
"""The drops of the tables have the seeds from this one on. No protocol and no setting was tuned on them."""


class MissingDataError(Exception):
    """A table needs data that this machine does not have, so the page keeps the old table."""


class Table(NamedTuple):
    """A function that takes a `Work` and yields a header and rows, and its kind as `table` explains it."""

    measure: Callable
    kind: str


def rounded(value):
    """Format a number with three significant digits, and with commas between the thousands."""
    return f"{float(f'{value:.3g}'):,.10g}"


def keys_of(method):
    """Return the scenario keys that choose a method. `ghs` and `lean` are the default protocol with that tree."""
    if method in ("ghs", "lean"):
        return {"protocol.tree": method}
    return {"protocol.name": method, "protocol.tree": "lean"}


def digest_of(data):
    """Return a short checksum of some bytes, for the name of a file."""
    return hashlib.sha256(data).hexdigest()[:16]


@cache
def code_digest():
    """Return a checksum of all the code on which a measurement depends."""
    package = Path(distspin.__file__).parent
    paths = [path for path in package.rglob("*.py") if path.relative_to(package).parts[0] not in _DISPLAY_PACKAGES]
    paths.append(Path(__file__).with_name("figure_measurements.py"))
    return digest_of(b"".join(path.read_bytes() for path in sorted(paths)))


def store(path, function, arguments):
    """Call a function and store its result. The file appears only when it is complete."""
    partial = path.with_suffix(f".{os.getpid()}")
    partial.write_bytes(pickle.dumps(function(*arguments)))
    partial.replace(path)


def table(kind):
    """Register a function as the table of the same name, with hyphens for its underscores.

    A table of the kind `quick` is the same on any machine, and CI checks it. A `long` one is not checked. A `named` one
    is measured only when it is asked for by name.
    """

    def register(function):
        TABLES[function.__name__.replace("_", "-")] = Table(function, kind)
        return function

    return register


@dataclass
class Study:
    """A finished sweep. Its methods take a `point` of the grid as its values, in the order of the grid's keys."""

    sweep: distspin.Sweep

    def _select(self, rows, method, point):
        keys = self.sweep.grid_keys
        return [row for row in rows if row["method"] == method and tuple(row[key] for key in keys) == point]

    def case(self, *names):
        """Return the part of the study that belongs to the named cases."""
        rows = [row for row in self.sweep.rows if row["case"] in names]
        summary = [row for row in self.sweep.summary if row["case"] in names]
        return Study(replace(self.sweep, rows=rows, summary=summary))

    def points(self):
        """Return the points of the grid, in ascending order."""
        return sorted({tuple(row[key] for key in self.sweep.grid_keys) for row in self.sweep.rows})

    def field(self, method, metrics, *point):
        """Format the estimates of some metrics for one field of a table, with bytes as kB, or as a dash if missing."""
        estimates = {row["metric"]: row["estimate"] for row in self._select(self.sweep.summary, method, point)}
        if any(name not in estimates for name in metrics):
            return "–"
        return " / ".join(rounded(estimates[name] / (1000 if "bytes" in name else 1)) for name in metrics)

    def summary(self, method, metric, *point):
        """Return the summary's row for one metric, with its `drops`, `estimate`, `low` and `high`."""
        (row,) = (row for row in self._select(self.sweep.summary, method, point) if row["metric"] == metric)
        return row

    def estimate(self, method, metric, *point):
        """Return the estimate of one metric."""
        return self.summary(method, metric, *point)["estimate"]

    def interval(self, method, metric, *point, form=".2f"):
        """Format the estimate of one metric, followed by its 95% interval if it has one."""
        row = self.summary(method, metric, *point)
        ends = "" if row["low"] is None else f" ({row['low']:{form}}–{row['high']:{form}})"
        return f"{row['estimate']:{form}}{ends}"

    def column(self, method, name, *point):
        """Return the value that the column `name` has in each drop."""
        return [row[name] for row in self._select(self.sweep.rows, method, point)]


@dataclass
class Work:
    """How the tables are measured: where results are kept, with how many processes, and whether only as a trial."""

    folder: Path
    jobs: int | None
    trial: bool

    def size(self, full, trial):
        """Return `trial` in a trial, and otherwise `full`."""
        return trial if self.trial else full

    def map(self, function, *arguments):
        """Call a function with each of the arguments in several processes, and return the results in order."""
        with ProcessPoolExecutor(self.jobs) as pool:
            return list(pool.map(function, *arguments))

    def seeds(self, drops):
        """Return the seeds of so many drops, or of two in a trial."""
        return range(FIRST_SEED, FIRST_SEED + self.size(drops, 2))

    def kept(self, function, calls):
        """Return what a function of figure_measurements.py gives for each tuple of arguments in `calls`.

        Each result is kept in a file, and is used again while the code stays the same.
        """
        folder = self.folder / code_digest()
        folder.mkdir(parents=True, exist_ok=True)
        paths = [folder / f"{function.__name__}-{digest_of(repr(call).encode())}.pickle" for call in calls]
        if missing := {path: call for path, call in zip(paths, calls, strict=True) if not path.exists()}:
            self.map(store, missing, [function] * len(missing), missing.values())
        return [pickle.loads(path.read_bytes()) for path in paths]

    def by_drop(self, function, keys, drops):
        """Return what `function(keys, seed)` gives for each of so many drops."""
        return self.kept(function, [(dict(sorted(keys.items())), seed) for seed in self.seeds(drops)])

    def study(self, name, keys=None, trial_drops=2):
        """Run a bundled study. Its sweep is kept, and used again while its keys and the code stay the same."""
        import fcntl

        keys = (keys or {}) | self.size({}, _TRIAL_KEYS | {"study.drops": trial_drops})
        digest = digest_of(repr(keys).encode() + distspin.scenarios()[name].read_bytes())
        out = self.folder / code_digest() / f"{name}-{digest}"
        finished, partial = out.with_suffix(".pickle"), out.with_suffix(".partial")
        out.parent.mkdir(parents=True, exist_ok=True)
        with out.with_suffix(".lock").open("w") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)  # Another table may be running the same sweep.
            if not finished.exists():
                sweep = distspin.sweep(name, keys, out=out, jobs=self.jobs)
                assert not sweep.failures, sweep.failures[0]
                partial.write_bytes(pickle.dumps(sweep))
                partial.replace(finished)
        return Study(pickle.loads(finished.read_bytes()))
