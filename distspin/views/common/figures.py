"""What all plots share: the colours, the style, and files that are the same every time."""

import io
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.figure import Figure

from distspin.files import Existing, write_derived
from distspin.results.saved.folder import PLOT_FORMATS, PLOTS

WIDTH, HEIGHT = 4.6, 3.1
"""The usual size of a plot, in inches."""

# Okabe and Ito's palette, which readers with any common colour blindness can tell apart.
BLUE, ORANGE, GREEN, VERMILION, PURPLE, SKY, GREY = (
    "#0072B2",
    "#E69F00",
    "#009E73",
    "#D55E00",
    "#CC79A7",
    "#56B4E9",
    "#777777",
)
SERIES_COLOURS = (BLUE, ORANGE, GREEN, VERMILION, PURPLE, SKY, "black")
PHASE_COLOURS = {
    "discovery": SKY,
    "tree": ORANGE,
    "optimize": GREEN,
    "refine": PURPLE,
    "transport": GREY,
    "liveness": BLUE,
}

_STYLE: Any = {
    "font.size": 9,
    "axes.titlesize": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.alpha": 0.25,
    "legend.frameon": False,
    "legend.fontsize": 8,
    "lines.linewidth": 1.3,
    "figure.constrained_layout.use": True,
    "pdf.fonttype": 42,  # publishers refuse Type 3 fonts
    "svg.fonttype": "none",
    "svg.hashsalt": "distspin",
}
# Metadata that would differ from one run to the next is left out of the files.
_UNDATED: dict[str, dict[str, None]] = {
    "png": {},
    "pdf": {"CreationDate": None},
    "svg": dict.fromkeys(("Date", "Creator", "Format", "Type")),
}


@contextmanager
def plot_style() -> Iterator[None]:
    """Apply the style of all plots. Figures must be both drawn and saved inside this block."""
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # a link's name may be in a script that the font lacks
        yield


def literal(text: str) -> str:
    """Escape `text`, so that Matplotlib does not read it as a formula."""
    return text.replace("$", r"\$")


def render(figure: Figure, ending: str) -> bytes:
    """Return the content of a file that holds the figure. `ending` names its format."""
    if figure.get_layout_engine():  # Fix the layout once, so that it does not depend on the format saved first.
        figure.draw_without_rendering()
        figure.set_layout_engine(None)
    content = io.BytesIO()
    figure.savefig(content, format=ending, dpi=300, metadata=_UNDATED[ending])
    return content.getvalue()


def inline_svg(figure: Figure) -> str:
    """Return the figure as an SVG element for an HTML page."""
    text = render(figure, "svg").decode()
    return text[text.index("<svg") :]


def save_figures(figures: Mapping[str, Figure], folder: Path, existing: Existing) -> None:
    """Write each figure under `plots/`, in every format."""
    for name, figure in figures.items():
        for ending in PLOT_FORMATS:
            write_derived(folder / PLOTS / f"{name}.{ending}", render(figure, ending), existing)
