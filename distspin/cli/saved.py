"""The commands that look into a saved run: `distspin trace` and `distspin report`."""

import json
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

import typer

import distspin
from distspin.cli.common import (
    JsonOption,
    OverwriteOption,
    PluginOption,
    load_plugins,
    print_json,
    progress_bar,
    until_reader_leaves,
    warn,
)
from distspin.errors import InputError

Folder = Annotated[Path, typer.Argument(metavar="DIR", help="A folder that --out wrote.")]


def trace(
    folder: Folder,
    link: Annotated[list[str] | None, typer.Option(metavar="ID", help="Events at, from or to this link.")] = None,
    pair: Annotated[tuple[str, str] | None, typer.Option(metavar="ID ID", help="Events between two links.")] = None,
    kind: Annotated[
        list[str] | None, typer.Option("--type", metavar="TYPE", help="A message type, state or fault.")
    ] = None,
    phase: Annotated[
        list[str] | None, typer.Option("--phase", metavar="PHASE", help="Such as discovery, tree or optimize.")
    ] = None,
    event: Annotated[
        list[str] | None, typer.Option("--event", metavar="EVENT", help="Such as send, drop, state or spin.")
    ] = None,
    from_ms: Annotated[float | None, typer.Option(metavar="MS", help="From this time on.")] = None,
    to_ms: Annotated[float | None, typer.Option(metavar="MS", help="Up to this time.")] = None,
    every: Annotated[bool, typer.Option("--all", help="List every event.")] = False,
    summary: Annotated[bool, typer.Option("--summary", help="Totals, also of filtered events or as JSON.")] = False,
    critical_path: Annotated[
        bool, typer.Option("--critical-path", help="The chain that set the convergence time.")
    ] = False,
    why: Annotated[str | None, typer.Option(metavar="ID", help="Why this link has its spin.")] = None,
    export: Annotated[str | None, typer.Option(metavar="FORMAT", help="Write csv, perfetto or mermaid.")] = None,
    output: Annotated[Path | None, typer.Option(metavar="FILE", help="Export to this file.")] = None,
    as_json: JsonOption = False,
    overwrite: OverwriteOption = False,
    plugins: PluginOption = None,
) -> None:
    """Filter, explain and export a saved run's messages.

    With no option, a summary. With a filter, the matching events; repeat a filter for more values.
    """
    given = {
        "link": link,
        "pair": pair,
        "type": kind,
        "phase": phase,
        "event": event,
        "from_ms": from_ms,
        "to_ms": to_ms,
    }
    filters = {name: value for name, value in given.items() if value is not None}
    explains = critical_path or why is not None
    if sum((every, summary, critical_path, why is not None, export is not None)) > 1:
        raise InputError("Choose one of --all, --summary, --critical-path, --why and --export.")
    if (explains and filters) or (export and as_json) or (output and not export):
        raise InputError(
            "Filters do not go with --critical-path or --why, nor --json with --export; --output needs --export."
        )
    load_plugins(plugins)
    with until_reader_leaves():
        if export is not None:
            _export(folder, export, output, overwrite, filters)
        elif not (explains or summary) and (filters or every or as_json):
            _list_events(folder, as_json, filters)
        else:
            _print_analysis(folder, critical_path, why, as_json, filters)


def _list_events(folder: Path, as_json: bool, filters: dict[str, Any]) -> None:
    from distspin.trace.lines import event_line

    any_matched = False
    for event in distspin.read_trace(folder, **filters):
        sys.stdout.write((json.dumps(event, separators=(",", ":")) if as_json else event_line(event)) + "\n")
        any_matched = True
    if not any_matched:
        warn("No event matches. Run `distspin trace` with no filter to see which types and times there are.")


def _print_analysis(folder: Path, critical_path: bool, why: str | None, as_json: bool, filters: dict[str, Any]) -> None:
    """Print the critical path, the reasons for a link's spin, or else the summary."""
    from distspin.trace.lines import strict_json_value
    from distspin.views import trace as view

    answer: Mapping[str, Any]
    if critical_path:
        answer, show = distspin.critical_path(folder), view.print_critical_path
    elif why is not None:
        answer, show = distspin.explain_spin(folder, why), view.print_why
    else:
        answer, show = distspin.summarize_trace(folder, **filters), view.print_summary
    if as_json:
        print_json(strict_json_value(answer))
    else:
        show(answer)


def _export(folder: Path, name: str, output: Path | None, overwrite: bool, filters: dict[str, Any]) -> None:
    from distspin.trace.export import export
    from distspin.trace.read import Trace

    if output:
        distspin.export_trace(folder, name, output, overwrite=overwrite, **filters)
    else:
        export(name, distspin.read_trace(folder, **filters), Trace(folder, warn).links, sys.stdout, warn)


def report(
    folder: Folder,
    plots: Annotated[
        bool, typer.Option("--plots", help="Also write the figures to DIR/plots, as PNG, SVG and PDF.")
    ] = False,
    overwrite: OverwriteOption = False,
) -> None:
    """Write DIR/report.html for a run, a plan or a sweep."""
    with progress_bar() as progress:
        progress("Report", 0, 1)
        page = distspin.report(folder, plots=plots, overwrite=overwrite)
    print(f"Wrote {page} and {folder / 'plots'}" if plots else f"Wrote {page}")
