"""Shows a result on the terminal, as a string, as HTML for a notebook, and as plots.

To show one more class, derive it from `Displayed` and add an entry to `_VIEWS`.
"""

from pkgutil import resolve_name
from typing import TYPE_CHECKING, NamedTuple

from distspin.views.common.console import plain_text, print_parts
from distspin.views.common.parts import Summary

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class _View(NamedTuple):
    """The two functions that show one class. They are given by name, so that each is imported only when needed."""

    summary: str
    """Takes the object, and returns its `Summary`."""
    figures: str
    """Takes the object, and returns its Matplotlib figures by name."""


_VIEWS = {
    "Network": _View("distspin.views.network:summary", "distspin.views.network:figures"),
    "Evaluation": _View("distspin.views.evaluation:summary", "distspin.views.evaluation:figures"),
    "PlanResult": _View("distspin.views.plan.summary:summary", "distspin.views.plan.plots:plan_figures"),
    "Result": _View("distspin.views.run.text:summary", "distspin.views.run.plots:result_figures"),
    "Comparison": _View("distspin.views.compare.text:summary", "distspin.views.compare.plots:comparison_figures"),
    "Sweep": _View("distspin.views.sweep.text:summary", "distspin.views.sweep.plots:sweep_figures"),
}
"""The view of each class, by the name of the class."""


def print_summary(subject: object) -> None:
    """Print the summary on the terminal. The notes are left to the command, which prints them as warnings."""
    print_parts(_summary(subject).parts)


def as_text(subject: object) -> str:
    """Return the summary and the notes as plain text."""
    return plain_text(_summary(subject).with_notes())


def as_html(subject: object) -> str:
    """Return the summary and the notes as a piece of HTML."""
    from distspin.views.common.templates import fill_template

    return fill_template("notebook.html", parts=_summary(subject).with_notes())


def figures(subject: object) -> "dict[str, Figure]":
    """Draw the plots, and return them by name."""
    from distspin.views.common.figures import plot_style

    with plot_style():
        return dict(resolve_name(_view(subject).figures)(subject))


def _summary(subject: object) -> Summary:
    summary: Summary = resolve_name(_view(subject).summary)(subject)
    return summary


def _view(subject: object) -> _View:
    for base in type(subject).__mro__:
        if base.__name__ in _VIEWS:
            return _VIEWS[base.__name__]
    raise TypeError(f"{type(subject).__name__} has no entry in distspin.views.viewer.")
