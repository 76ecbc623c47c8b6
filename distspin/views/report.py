"""Writes `report.html`, one self-contained page about a saved run, plan or sweep.

Matplotlib and Jinja are slow to load, so they are imported only when a page is written.
"""

from collections.abc import Callable
from pathlib import Path

from distspin.errors import InputError, option
from distspin.files import Existing, write_derived
from distspin.results.saved.folder import REPORT, RESULT
from distspin.results.saved.plans import PLAN
from distspin.study.sweep.journal import MANIFEST
from distspin.study.sweep.tables import Sweep, load_sweep
from distspin.views.sweep.text import convergence_notes, remarks, tables


def write_report(folder: Path, existing: Existing, *, plots: bool, warn: Callable[[str], None]) -> Path:
    """Write `report.html` for the run, plan or sweep in `folder`, and with `plots` the figures as files."""
    if (folder / MANIFEST).is_file():
        write_sweep_report(load_sweep(folder), folder, existing)
    elif (folder / RESULT).is_file():
        from distspin.views.run.report import write_run_report

        write_run_report(folder, existing, plots=plots, warn=warn)
    elif (folder / PLAN).is_file():
        from distspin.views.plan.report import write_plan_report

        write_plan_report(folder, existing, plots=plots)
    else:
        raise InputError(
            f"{folder}: there is no run or sweep here, and no plan. Name a folder that {option('out')} wrote."
        )
    return folder / REPORT


def write_sweep_report(sweep: Sweep, folder: Path, existing: Existing) -> None:
    """Write the page and the plots of a sweep."""
    from distspin.views.common.figures import inline_svg, plot_style, save_figures
    from distspin.views.common.templates import fill_template
    from distspin.views.sweep.plots import sweep_figures

    with plot_style():
        figures = sweep_figures(sweep)
        page = fill_template(
            "sweep.html",
            made_by=sweep.version,
            sweep=sweep,
            remarks=remarks(sweep) + convergence_notes(sweep),
            tables=tables(sweep),
            figures={name: inline_svg(figure) for name, figure in figures.items()},
        )
        write_derived(folder / REPORT, page.encode(), existing)
        save_figures(figures, folder, existing)
