"""How results show themselves in a notebook.

The views sit above the results, so a result does not import them. It names its viewer, as pandas names a plotting
backend, and that is loaded when something is first shown. Computing a result never loads Matplotlib.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Protocol, cast

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_VIEWER = "distspin.views.notebook"


class _Viewer(Protocol):
    def summary(self, shown: object) -> str: ...

    def figures(self, shown: object) -> "dict[str, Figure]": ...


class Displayed:
    """The base of `Result`, `Comparison` and `Sweep`."""

    def figures(self) -> "dict[str, Figure]":
        """The plots by name, as new Matplotlib figures."""
        return cast(_Viewer, import_module(_VIEWER)).figures(self)

    def _repr_html_(self) -> str:
        return cast(_Viewer, import_module(_VIEWER)).summary(self)
