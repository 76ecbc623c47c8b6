"""The one entry to the views of a result, a comparison and a sweep."""

from distspin.results.run.result import Result
from distspin.study.compare.comparison import Comparison
from distspin.study.sweep.tables import Sweep
from distspin.views.compare.terminal import print_comparison, print_sweep
from distspin.views.run.terminal import print_run


def print_summary(shown: Result | Comparison | Sweep) -> None:
    """Print the summary on the terminal."""
    if isinstance(shown, Result):
        print_run(shown)
    elif isinstance(shown, Comparison):
        print_comparison(shown)
    else:
        print_sweep(shown)
