"""One self-contained HTML page for a run or a sweep."""

import json
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from distspin.errors import InputError
from distspin.files import Existing, write_derived
from distspin.inputs.networks.archive import load_network
from distspin.radio.arrays import Floats
from distspin.radio.network.model import RadioNetwork
from distspin.results.run.explain import has_epochs
from distspin.results.run.result import Result
from distspin.results.saved.folder import NETWORK, REPORT, RESULT, load_final_network, load_result
from distspin.study.sweep.journal import MANIFEST
from distspin.study.sweep.tables import Sweep, load_sweep
from distspin.trace.critical import critical_path
from distspin.trace.read import FILE_NAMES, Trace
from distspin.views.common.figures import PHASE_COLOURS, house_style, inline_svg, save_figures
from distspin.views.common.templates import fill
from distspin.views.plan.link_map import MOST_LINKS, link_map
from distspin.views.run import plots as run_plots
from distspin.views.run import protocols
from distspin.views.run.layout import link_ends
from distspin.views.run.replay import Replay
from distspin.views.sweep.plots import sweep_figures


def write_report(folder: Path, existing: Existing, *, plots: bool, warn: Callable[[str], None]) -> Path:
    """Write `report.html` for the run or sweep in `folder`, and with `plots` the figures as files."""
    if (folder / MANIFEST).is_file():
        write_sweep_report(load_sweep(folder), folder, existing)
    elif (folder / RESULT).is_file():
        _write_run_report(folder, plots, existing, warn)
    else:
        raise InputError(f"{folder}: there is no run or sweep here. Name a folder that --out wrote.")
    return folder / REPORT


def write_sweep_report(sweep: Sweep, folder: Path, existing: Existing) -> None:
    """The page and the plots of a sweep."""
    with house_style():
        figures = sweep_figures(sweep)
        svgs = {name: inline_svg(figure) for name, figure in figures.items()}
        unsettled = sum(row.get("converged") is False for row in sweep.rows)
        _write_page(folder, "sweep.html", existing, sweep=sweep, figures=svgs, unsettled=unsettled)
        save_figures(figures, folder, existing)


def _write_run_report(folder: Path, plots: bool, existing: Existing, warn: Callable[[str], None]) -> None:
    result, network = load_result(folder), load_network(folder / NETWORK)
    ends, in_metres, notes = link_ends(network, result), network.geometry is not None, list(result.notes)
    final, path = load_final_network(folder, result), None
    data: dict[str, Any] = {"network": link_map(result, final)}
    if in_metres and not data["network"]:
        notes.append(f"The map of the network is left out above {MOST_LINKS:,} links.")
    if any((folder / name).exists() for name in FILE_NAMES):
        trace = Trace(folder, notes.append)
        path = critical_path(trace)
        for note in notes[len(result.notes) :]:
            warn(note)
        counts = result.signalling
        copies = counts["copies"] + sum(sums.get("bundled", 0) for sums in counts["by_phase"].values())
        replay = Replay(trace, ends[network.cells.first], path, copies, _last_ms(result))
        notes += replay.caveats
        marks = [convergence["end_ms"] for convergence in result.convergences]
        data |= replay.data() | (
            {
                "cells": _cell_shapes(network, ends),
                "agent": protocols.agent(result),
                "hasTree": protocols.builds_tree(result),
                "hasEpochs": has_epochs(result),
                "inMetres": in_metres,
                "hasBroadcasts": result.signalling["copies"] != result.signalling["messages"],
                "convergences": marks,
                "colours": PHASE_COLOURS,
            }
        )
    else:
        notes.append("This run was saved without a trace, so there is no replay and no sequence chart.")
    with house_style():
        places = final.geometry.positions if final.geometry else ends[np.isin(network.ids, list(result.spins))]
        figures = run_plots.run_figures(result, places, in_metres=in_metres)
        still_map = path is None and result.link_count <= 2000
        left_out = ["plan", *["map"] * (not still_map)]
        svgs = {name: inline_svg(figure) for name, figure in figures.items() if name not in left_out}
        values = {"result": result, "notes": notes, "path": path, "network": data["network"], "figures": svgs}
        _write_page(folder, "run.html", existing, data=_script_safe(data), **values)
        if plots:
            save_figures(figures, folder, existing)


def _cell_shapes(network: RadioNetwork, ends: Floats) -> list[tuple[str, list[list[float]]]]:
    """For each cell of several links, their ends as offsets from the middle of the first, which the replay follows."""
    cells, shapes = network.cells, []
    for cell in np.flatnonzero(cells.sizes > 1).tolist():
        own = ends[cells.members(cell)]
        shapes.append((network.agents.ids[cell], (own - own[0].mean(axis=0)).reshape(-1, 4).round(2).tolist()))
    return shapes


def _last_ms(result: Result) -> float:
    """Where the time slider ends: at the convergence, unless events or the time limit come later."""
    settled = result.convergence_ms
    frame_ms = result.tables["timeline"]["span_ms"][0]
    return (settled if settled is not None and result.end_ms - settled < frame_ms else result.end_ms) or 1.0


def _script_safe(value: Any) -> str:
    """JSON that no name can break out of a script element with."""
    return json.dumps(value, separators=(",", ":")).replace("<", "\\u003c")


def _write_page(folder: Path, template: str, existing: Existing, **values: Any) -> None:
    write_derived(folder / REPORT, fill(template, **values).encode(), existing)
