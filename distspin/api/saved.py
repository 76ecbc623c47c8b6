"""Looking into saved runs."""

import math
import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from distspin.api import PathLike
from distspin.files import new_file
from distspin.trace import critical
from distspin.trace.export import export
from distspin.trace.query import Filter, summarize
from distspin.trace.read import Trace
from distspin.trace.records import CriticalPath, Event, TraceSummary

if TYPE_CHECKING:
    from distspin.results.run.explain import Explanation

Names = str | Sequence[str]


def _warn(text: str) -> None:
    warnings.warn(text, stacklevel=2)


def read_trace(
    folder: PathLike,
    *,
    link: Names = (),
    pair: tuple[str, str] | None = None,
    type: Names = (),
    phase: Names = (),
    event: Names = (),
    from_ms: float = 0.0,
    to_ms: float = math.inf,
) -> Iterator[Event]:
    """Stream the events of a saved run that match every filter given."""
    links, types, phases, events = (
        [names] if isinstance(names, str) else names for names in (link, type, phase, event)
    )
    return Filter(links, pair, types, phases, events, from_ms, to_ms).apply(Trace(Path(folder), _warn))


def summarize_trace(folder: PathLike, **filters: Any) -> TraceSummary:
    """The totals of the events that `read_trace` yields."""
    return summarize(read_trace(folder, **filters))


def export_trace(folder: PathLike, format: str, output: PathLike, *, overwrite: bool = False, **filters: Any) -> None:
    """Write the events that `read_trace` yields as `csv`, `perfetto` or `mermaid`."""
    events, links = read_trace(folder, **filters), Trace(Path(folder), _warn).links
    with new_file(Path(output), overwrite=overwrite) as draft, draft.open("w", encoding="utf-8", newline="") as out:
        export(format, events, links, out, _warn)


def critical_path(folder: PathLike) -> CriticalPath:
    """The causal chain that set the convergence time."""
    return critical.critical_path(Trace(Path(folder), _warn)).to_dict()


def explain_spin(folder: PathLike, link: str) -> "Explanation":
    """Why `link` has its spin."""
    from distspin.results.run import explain

    return explain.explain_spin(Trace(Path(folder), _warn), link)


def report(folder: PathLike, *, plots: bool = False, overwrite: bool = False) -> Path:
    """Write `report.html` for a run or a sweep, and return its path. `plots` also writes a run's figures."""
    from distspin.views.report import write_report

    return write_report(Path(folder), "replace" if overwrite else "refuse", plots=plots, warn=_warn)
