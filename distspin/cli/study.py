"""`distspin sweep` and `campaign`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

import distspin
from distspin.cli.common import PluginOption, SetOption, load_plugins, overrides, progress_bar, warn
from distspin.errors import InputError

JobsOption = Annotated[
    int | None, typer.Option(metavar="N", min=1, help="Processes to use; by default one for each core.")
]
SchedulerOption = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler's workers.")]

_INTERRUPTED = 130


def sweep(
    study: Annotated[str, typer.Argument(metavar="STUDY", help="A TOML file, or the name of a bundled study.")],
    out: Annotated[
        Path, typer.Option(metavar="DIR", help="Where the results go. An unfinished sweep there is resumed.")
    ],
    jobs: JobsOption = None,
    scheduler: SchedulerOption = None,
    assignments: SetOption = None,
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="Start again, and replace the sweep in DIR at the end.")
    ] = False,
    plugins: PluginOption = None,
) -> None:
    """Run many drops over a parameter grid."""
    from distspin.views.viewer import print_summary

    load_plugins(plugins)
    try:
        with progress_bar() as progress:
            done = distspin.sweep(
                study,
                overrides(assignments),
                out=out,
                jobs=jobs,
                scheduler=scheduler,
                overwrite=overwrite,
                progress=progress,
            )
    except KeyboardInterrupt:
        print(
            f"\nStopped. The finished drops are kept in {out}: repeat the command, without --overwrite, to resume.",
            file=sys.stderr,
        )
        raise typer.Exit(_INTERRUPTED) from None
    if done.failures:
        first = done.failures[0]
        problem = f"{len(done.failures):,} drops failed (see drops.csv), the first with seed {first['seed']}: "
        problem += first["error"]
        if not done.finished_drops:
            raise InputError(problem)
        warn(problem)
    if unsettled := sum(row.get("converged") is False for row in done.rows):
        warn(f"{unsettled:,} runs did not converge. They count in rates and signalling, and not in convergence times.")
    print_summary(done)
    print(f"Wrote drops.csv, summary.csv, plots and report.html in {out}")


def campaign(
    schedules: Annotated[
        int, typer.Option(metavar="N", min=1, max=10**6, help="How many fault schedules to check.")
    ] = 300,
    first: Annotated[int, typer.Option(metavar="SEED", min=0, max=2**62, help="The first schedule's seed.")] = 0,
    jobs: JobsOption = None,
    scheduler: SchedulerOption = None,
) -> None:
    """Check the protocols' invariants under random faults."""
    with progress_bar() as progress:
        violations = distspin.fault_campaign(schedules, first=first, jobs=jobs, scheduler=scheduler, progress=progress)
    print("\n".join([*violations, f"# {schedules:,} schedules, {len(violations):,} violations"]))
    raise typer.Exit(1 if violations else 0)
