"""The public functions that look into a saved run: its trace, the reasons for its spins, and its report."""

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


def _several(names: Names) -> Sequence[str]:
    return [names] if isinstance(names, str) else names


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
    """Read the events of a saved run, one at a time and in order of time.

    An event must match every filter that is given. `link`, `type`, `phase` and `event` each take one name or several,
    of which any one may match. The memory that reading takes does not grow with the trace.

    Parameters
    ----------
    folder
        A folder that `run` wrote with `out`, or the trace file itself.
    link
        Keep the events at, from or to these links.
    pair
        Keep the events between these two links.
    type
        Keep these message types, states or faults, such as `"Connect"`, `"decided"` or `"crash"`.
    phase
        Keep these phases of the protocol, such as `"discovery"`, `"tree"` or `"optimize"`.
    event
        Keep these kinds of event, such as `"send"`, `"deliver"`, `"drop"` (a lost packet), `"state"` or `"spin"`.
    from_ms, to_ms
        Keep the events in this span of simulated time, both ends included.

    Returns
    -------
    Iterator[Event]
        A dict for each event, with `id`, `t_ms`, `event`, `link`, `phase`, `type`, `epoch`, `payload` and `cause`.
        The event of a message has more fields, such as `peer` and `bytes`.

    Examples
    --------
    >>> result = distspin.run("tiny", out="tiny-run")
    >>> for event in distspin.read_trace("tiny-run", event="send", type="Spin"):
    ...     print(event["t_ms"], event["link"], event["peer"])
    9.0 1 2
    10.0 2 0
    """
    selection = Filter(_several(link), pair, _several(type), _several(phase), _several(event), from_ms, to_ms)
    return selection.apply(Trace(Path(folder), _warn))


def summarize_trace(folder: PathLike, **filters: Any) -> TraceSummary:
    """Add up the events of a saved run.

    Parameters
    ----------
    folder
        A folder that `run` wrote with `out`, or the trace file itself.
    **filters
        The filters of `read_trace`. Only the events that match them are counted.

    Returns
    -------
    TraceSummary
        A dict of totals. It has the `messages` and `bytes` that were sent, also `by_phase` and `by_type`, and the
        copies that were `delivered` and `lost`. `drops` counts the lost copies by the reason for their loss.

    Examples
    --------
    >>> result = distspin.run("tiny", out="tiny-run")
    >>> distspin.summarize_trace("tiny-run")["messages"] == result.signalling["messages"]
    True
    >>> distspin.summarize_trace("tiny-run", phase="optimize")["messages"]
    4
    """
    return summarize(read_trace(folder, **filters))


def export_trace(folder: PathLike, format: str, output: PathLike, *, overwrite: bool = False, **filters: Any) -> None:
    """Write the events of a saved run to a file that another tool can open.

    Parameters
    ----------
    folder
        A folder that `run` wrote with `out`, or the trace file itself.
    format
        `"csv"` for a table, `"perfetto"` for the Perfetto trace viewer, or `"mermaid"` for a sequence diagram of at
        most 300 events.
    output
        The file to write.
    overwrite
        Whether to replace `output` if it exists.
    **filters
        The filters of `read_trace`. Only the events that match them are written.

    Examples
    --------
    >>> from pathlib import Path
    >>> result = distspin.run("tiny", out="tiny-run")
    >>> distspin.export_trace("tiny-run", "mermaid", "spins.mmd", type="Spin")
    >>> print(Path("spins.mmd").read_text(encoding="utf-8"))
    sequenceDiagram
        participant L0 as 1
    ...
    """
    events, links = read_trace(folder, **filters), Trace(Path(folder), _warn).links
    with new_file(Path(output), overwrite=overwrite) as draft, draft.open("w", encoding="utf-8", newline="") as out:
        export(format, events, links, out, _warn)


def critical_path(folder: PathLike) -> CriticalPath:
    """Find the chain of events that set a saved run's convergence time.

    Each event in the chain caused the next, and the last one is the last link's decision.

    Parameters
    ----------
    folder
        A folder that `run` wrote with `out`, or the trace file itself.

    Returns
    -------
    CriticalPath
        A dict with the chain's `steps` and its `length_ms`. That time is split into `transit_ms`, when a message was
        on its way, and `waiting_ms`, and also `by_phase`. If `converged` is false, the chain ends in the trace's last
        decision, or else in its last event.

    Examples
    --------
    >>> result = distspin.run("tiny", out="tiny-run")
    >>> path = distspin.critical_path("tiny-run")
    >>> path["length_ms"], path["by_phase"]["tree"]
    (11.0, {'transit_ms': 6.0, 'waiting_ms': 0.0})
    """
    return critical.critical_path(Trace(Path(folder), _warn)).to_dict()


def explain_spin(folder: PathLike, link: str) -> "Explanation":
    """Explain why a link has its spin at the end of a saved run.

    Parameters
    ----------
    folder
        A folder that `run` wrote with `out`.
    link
        The id of the link.

    Returns
    -------
    Explanation
        A dict with the link's `spin`, the `decisions` that led to it, and the `interferers` whose spins matter most.
        `margin` is the utility that the network loses if this link alone flips, and is negative if that would help.
        If the link shares a radio with others, they are listed in `cell`, and they all flip together.

    Examples
    --------
    >>> result = distspin.run("tiny", out="tiny-run")
    >>> why = distspin.explain_spin("tiny-run", "2")
    >>> why["spin"], why["decisions"][-1]["parent"]
    (1, '1')
    """
    from distspin.results.run import explain

    return explain.explain_spin(Trace(Path(folder), _warn), link)


def report(folder: PathLike, *, plots: bool = False, overwrite: bool = False) -> Path:
    """Write `report.html` into the folder of a saved run, plan or sweep. It is one file that works offline.

    Parameters
    ----------
    folder
        A folder that `run`, `plan` or `sweep` wrote with `out`.
    plots
        Whether to also write the figures of a run or a plan to `plots/` in the folder, as PNG, SVG and PDF. A sweep's
        figures are always written.
    overwrite
        Whether to replace a page or a figure that exists and has other content.

    Returns
    -------
    Path
        The path of the page.

    Examples
    --------
    >>> result = distspin.run("tiny", out="tiny-run")
    >>> distspin.report("tiny-run").name
    'report.html'
    """
    from distspin.views.report import write_report

    return write_report(Path(folder), "replace" if overwrite else "refuse", plots=plots, warn=_warn)
