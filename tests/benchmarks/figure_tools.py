"""The list of the tables of docs/figures.md, and the tools that their functions share to run and read sweeps."""

import hashlib
import os
import pickle
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import distspin

ROOT = Path(__file__).resolve().parents[2]
TABLES = {}
# These packages only show results, so a change in them leaves a kept sweep valid.
_DISPLAY_PACKAGES = {"cli", "views"}
_TRIAL_KEYS = {"study.drops": 2, "study.max_link_drops": None, "data.frames": 20}
# The two values of `network.asymmetric_fraction` that the studies use.
SYMMETRIC, ASYMMETRIC = 0, 1
LINK_KINDS = {SYMMETRIC: "symmetric", ASYMMETRIC: "asymmetric"}
PROTOCOLS = ("ghs", "lean", "refined", "local", "central", "central-compact", "dsa", "mgm", "max-sum")


class MissingDataError(Exception):
    """A table needs data that this machine does not have, so the page keeps the old table."""


class Table(NamedTuple):
    """A function that takes a `Work` and yields a header and rows, and its kind as `table` explains it."""

    measure: Callable
    kind: str


def rounded(value):
    """Format a number with three significant digits, and with commas between the thousands."""
    return f"{float(f'{value:.3g}'):,.10g}"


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
    """How the tables are measured: where sweeps are kept, with how many processes, and whether only as a trial."""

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

    def study(self, name, keys=None):
        """Run a bundled study. Its sweep is kept, and used again while its keys and the code stay the same."""
        import fcntl

        keys = (keys or {}) | self.size({}, _TRIAL_KEYS)
        digest = hashlib.sha256(repr(keys).encode() + distspin.scenarios()[name].read_bytes())
        package = Path(distspin.__file__).parent
        for path in sorted(package.rglob("*.py")):
            if path.relative_to(package).parts[0] not in _DISPLAY_PACKAGES:
                digest.update(path.read_bytes())
        out = self.folder / f"{name}-{digest.hexdigest()[:10]}"
        finished, partial = out.with_suffix(".pickle"), out.with_suffix(".partial")
        self.folder.mkdir(parents=True, exist_ok=True)
        with out.with_suffix(".lock").open("w") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)  # Another table may be running the same sweep.
            if not finished.exists():
                sweep = distspin.sweep(name, keys, out=out, jobs=self.jobs)
                assert not sweep.failures, sweep.failures[0]
                partial.write_bytes(pickle.dumps(sweep))
                partial.replace(finished)
        return Study(pickle.loads(finished.read_bytes()))
