"""Many runs at once."""

import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from distspin.api import PathLike
from distspin.results.run.simulate import no_progress
from distspin.sim.deployment import Progress
from distspin.study.campaign.run import campaign
from distspin.study.sweep import tables
from distspin.study.sweep.run import run_sweep
from distspin.study.sweep.study import load_study
from distspin.study.sweep.tables import Sweep
from distspin.study.workers.pool import Pool
from distspin.views.report import write_sweep_report


def sweep(
    study: PathLike,
    overrides: Mapping[str, Any] | None = None,
    *,
    out: PathLike,
    jobs: int | None = None,
    scheduler: str | None = None,
    overwrite: bool = False,
    progress: Progress = no_progress,
) -> Sweep:
    """Run a study into the folder `out`, or resume it there, and write its tables, plots and report."""
    pool = Pool(jobs, scheduler)
    notes: list[str] = []
    done = run_sweep(
        load_study(study, overrides or {}),
        Path(out),
        pool=pool,
        overwrite=overwrite,
        draw=lambda done, folder: write_sweep_report(done, folder, "refuse"),
        progress=progress,
        notes=notes,
    )
    for note in dict.fromkeys(notes):
        warnings.warn(note, stacklevel=2)
    return done


def load_sweep(folder: PathLike) -> Sweep:
    """A saved sweep, as far as it has come."""
    return tables.load_sweep(Path(folder))


def fault_campaign(
    schedules: int = 300,
    *,
    first: int = 0,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Progress = no_progress,
) -> list[str]:
    """Check the invariants under random fault schedules. Returns a scenario file's text for each violation."""
    return campaign(first, schedules, Pool(jobs, scheduler), progress)
