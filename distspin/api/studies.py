"""The public functions that make many runs at once: sweeps over a parameter grid, and the fault campaign."""

import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from distspin.api import PathLike
from distspin.inputs.scenario.load import ScenarioSource
from distspin.progress import Progress, no_progress
from distspin.study.campaign.run import campaign
from distspin.study.sweep import tables
from distspin.study.sweep.run import run_sweep
from distspin.study.sweep.study import load_study
from distspin.study.sweep.tables import Sweep
from distspin.study.workers.pool import Pool
from distspin.views.report import write_sweep_report


def sweep(
    study: ScenarioSource,
    overrides: Mapping[str, Any] | None = None,
    *,
    out: PathLike,
    jobs: int | None = None,
    scheduler: str | None = None,
    overwrite: bool = False,
    progress: Progress = no_progress,
) -> Sweep:
    """Run a study, and write its tables, plots and report into a folder.

    A study is a scenario with a `study` table. That table lists the methods to compare, a grid of values for
    scenario keys, and the number of *drops* (random networks) at each point of the grid. If the folder holds an
    unfinished sweep of the same study, only the missing drops are run.

    Parameters
    ----------
    study
        A study file's path, a bundled study's name, or a dict of keys. It may also be anything else that `run`
        takes, such as a `Scenario` or a `Network`; `overrides` then gives the `study` table. A `Network` keeps its
        gains in every drop, so its drops differ only in fading, the control channel and the methods' random choices.
    overrides
        Keys to replace, either dotted or nested, such as `{"study.drops": 10}`. A grid's values may be a list, a
        range or a NumPy array.
    out
        The folder for the results. It must be new, empty, or the folder of a sweep.
    jobs
        The number of worker processes on this machine. By default there is one for each core.
    scheduler
        The address of a Dask scheduler, such as "tcp://127.0.0.1:8786". Its workers are used in place of `jobs`.
    overwrite
        Start again, even if the folder holds another study. The old sweep stays until the new one is complete.
    progress
        A function that is called with the name of a stage, the number of steps done, and the number in all.

    Returns
    -------
    Sweep
        The rows of every drop, and their summary. A drop that fails is listed in its `failures`, and raises no error.

    Examples
    --------
    >>> study = {"drops": 2, "methods": ["mst-dp"], "grid": {"network.link_count": [4, 6]}}
    >>> study["plots"] = [{"name": "gain", "x": "network.link_count", "y": "mean_gain"}]
    >>> sweep = distspin.sweep("paper", {"study": study}, out="results", jobs=1)
    >>> sweep.tables["drops"]["links"]
    [4, 4, 6, 6]
    """
    pool = Pool(jobs, scheduler)
    notes: list[str] = []
    results = run_sweep(
        load_study(study, overrides),
        Path(out),
        pool=pool,
        overwrite=overwrite,
        draw=lambda finished, folder: write_sweep_report(finished, folder, "refuse"),
        progress=progress,
        notes=notes,
    )
    for note in dict.fromkeys(notes):
        warnings.warn(note, stacklevel=2)
    return results


def load_sweep(folder: PathLike) -> Sweep:
    """Read the results of a sweep from its folder. The sweep may be unfinished, or still running.

    Parameters
    ----------
    folder
        The folder that was given to `sweep` as `out`.

    Returns
    -------
    Sweep
        The rows and the summary of the drops that have ended so far.

    Examples
    --------
    >>> study = {"study.drops": 2, "study.plots": [{"name": "rate", "x": "method", "y": "mean_mbps"}]}
    >>> _ = distspin.sweep("tiny", study, out="results", jobs=1)
    >>> distspin.load_sweep("results").finished_drops
    2
    """
    return tables.load_sweep(Path(folder))


def fault_campaign(
    schedules: int = 300,
    *,
    first: int = 0,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Progress = no_progress,
) -> list[str]:
    """Test the built-in protocols under random faults, and report each run that breaks one of their invariants.

    A *schedule* is a small scenario with random faults, such as lost packets and crashed links. One seed decides it.

    Parameters
    ----------
    schedules
        The number of schedules to check.
    first
        The seed of the first schedule. The others have the seeds that follow it.
    jobs
        The number of worker processes on this machine. By default there is one for each core. Fewer than 100
        schedules run in this process.
    scheduler
        The address of a Dask scheduler. Its workers are used in place of `jobs`.
    progress
        A function that is called with the name of a stage, the number of steps done, and the number in all.

    Returns
    -------
    list of str
        For each violation, the text of a scenario file that replays it. The list is empty if there was none.

    Examples
    --------
    >>> distspin.fault_campaign(2)
    []
    """
    return campaign(first, schedules, Pool(jobs, scheduler), progress)
