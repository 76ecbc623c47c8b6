"""How an object shows itself: as text for `print`, as HTML in a notebook, and as plots.

The views import the results, so a result must not import the views. It loads `views/viewer.py` by name instead, when
it is first shown. Only `figures` loads Matplotlib.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Protocol, cast

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class _Viewer(Protocol):
    """The functions of `views/viewer.py` that this file calls."""

    def as_text(self, subject: object) -> str: ...

    def as_html(self, subject: object) -> str: ...

    def figures(self, subject: object) -> "dict[str, Figure]": ...


def _viewer() -> _Viewer:
    return cast(_Viewer, import_module("distspin.views.viewer"))


class Displayed:
    """The base of the classes that have a summary and plots. Each needs an entry in `views/viewer.py`."""

    def figures(self) -> "dict[str, Figure]":
        """Draw the plots, and return them by name as new Matplotlib figures."""
        return _viewer().figures(self)

    def __str__(self) -> str:
        return _viewer().as_text(self)

    def _repr_html_(self) -> str:
        return _viewer().as_html(self)
