"""Comparisons and sweeps, for the terminal."""

from distspin.study.compare.comparison import Comparison
from distspin.study.sweep.tables import Sweep
from distspin.views.common.console import say
from distspin.views.compare import text as compare_words
from distspin.views.run.terminal import show
from distspin.views.sweep import text as sweep_words

_MOST_ROWS = 60


def print_comparison(comparison: Comparison) -> None:
    """The tables, and what they say about decentralization."""
    say(compare_words.title(comparison), "bold")
    if verdict := compare_words.verdict(comparison):
        say(verdict)
    for table in compare_words.tables(comparison):
        show(table)
    say("\n".join(["", *compare_words.remarks(comparison)]))


def print_sweep(sweep: Sweep) -> None:
    """The main estimates."""
    say(sweep_words.title(sweep), "bold")
    for table in sweep_words.tables(sweep):
        show(table._replace(rows=table.rows[:_MOST_ROWS]))
        if len(table.rows) > _MOST_ROWS:
            say(f"… and {len(table.rows) - _MOST_ROWS:,} more rows in summary.csv")
    say("\n".join(["", *sweep_words.remarks(sweep)]))
