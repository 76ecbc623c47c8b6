"""The viewer that `results/display.py` names: summaries and figures for a notebook."""

import numpy as np
from matplotlib.figure import Figure

from distspin.results.run.result import POSITIONS, Result
from distspin.study.compare.comparison import Comparison
from distspin.study.sweep.tables import Sweep
from distspin.views.common.figures import house_style
from distspin.views.common.numbers import counted
from distspin.views.common.templates import fill
from distspin.views.compare import text as compare_words
from distspin.views.compare.plots import comparison_figures
from distspin.views.plan import text as plan_words
from distspin.views.run import text as run_words
from distspin.views.run.layout import tree_layout
from distspin.views.run.plots import run_figures
from distspin.views.sweep import text as sweep_words
from distspin.views.sweep.plots import sweep_figures


def summary(shown: Result | Comparison | Sweep) -> str:
    """What the command prints, as a piece of HTML."""
    if isinstance(shown, Result):
        title, lead, tables = run_words.setting(shown), run_words.verdict(shown), run_words.rate_tables(shown)
        lead, tables = " ".join([lead, *plan_words.advice(shown)]), tables + plan_words.tables(shown, 10)
        signalling = "Signalling", f"{counted(shown.signalling['messages'], 'message')}, {run_words.traffic(shown)}"
        facts = [f"{label}: {text}" for label, text in (signalling, *run_words.facts(shown))]
        remarks = [*run_words.waits(shown), *facts, *shown.notes]
    elif isinstance(shown, Comparison):
        title, lead, tables = compare_words.title(shown), compare_words.verdict(shown), compare_words.tables(shown)
        remarks = [*compare_words.remarks(shown), *shown.notes]
    else:
        title, lead, tables = sweep_words.title(shown), shown.description, sweep_words.tables(shown)
        failed = [f"{counted(len(shown.failures), 'drop')} failed: see `failures`."] * bool(shown.failures)
        remarks = [*sweep_words.remarks(shown), *failed]
    return fill("notebook.html", title=title, lead=lead, tables=tables, remarks=remarks)


def figures(shown: Result | Comparison | Sweep) -> dict[str, Figure]:
    """The plots by name."""
    with house_style():
        if isinstance(shown, Comparison):
            return comparison_figures(shown)
        if isinstance(shown, Sweep):
            return sweep_figures(shown)
        columns = shown.tables["rates"]
        if POSITIONS[0] not in columns:
            return run_figures(shown, tree_layout(columns.get("cell", list(shown.spins)), shown.tree), in_metres=False)
        ends = np.array([columns[name] for name in POSITIONS], dtype=float).T.reshape(-1, 2, 2)
        return run_figures(shown, ends, in_metres=True)
