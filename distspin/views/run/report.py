"""Writes the `report.html` of a saved run: the summary, the maps, the sequence chart and the plots."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from distspin.files import Existing, write_derived
from distspin.inputs.networks.archive import load_network
from distspin.radio.arrays import Floats
from distspin.radio.network.model import RadioNetwork
from distspin.results.run.explain import has_epochs
from distspin.results.run.result import Result
from distspin.results.saved.folder import NETWORK, REPORT, load_final_network, load_result
from distspin.trace.critical import critical_path
from distspin.trace.read import FILE_NAMES, Trace
from distspin.views.common import periods
from distspin.views.common.figures import PHASE_COLOURS, inline_svg, plot_style, save_figures
from distspin.views.common.templates import fill_template
from distspin.views.common.traffic.plots import CAPTIONS, report_section
from distspin.views.plan.report import plan_section
from distspin.views.plan.text import advice
from distspin.views.run import protocols
from distspin.views.run import text as run_text
from distspin.views.run.layout import link_ends
from distspin.views.run.plots import run_figures
from distspin.views.run.replay import Replay

_MOST_LINKS_IN_STILL_MAP = 2000


def write_run_report(folder: Path, existing: Existing, *, plots: bool, warn: Callable[[str], None]) -> None:
    """Write the page of the run in `folder`, and with `plots` the figures as files."""
    result, network = load_result(folder), load_network(folder / NETWORK)
    ends, in_metres = link_ends(network, result), network.geometry is not None
    final, path = load_final_network(folder, result), None
    notes: list[str] = []
    replay_data: dict[str, Any] = {}
    if any((folder / name).exists() for name in FILE_NAMES):
        trace = Trace(folder, notes.append)
        path = critical_path(trace)
        for note in notes:
            warn(note)
        bundled = sum(sums.get("bundled", 0) for sums in result.signalling["by_phase"].values())
        replay = Replay(trace, ends[network.cells.first], path, result.signalling["copies"] + bundled, _last_ms(result))
        notes += replay.caveats
        replay_data = replay.data() | _replay_settings(result, network, ends)
    else:
        notes.append("This run was saved without a trace, so there is no replay and no sequence chart.")
    with plot_style():
        final_ends = final.geometry.positions if final.geometry else ends[np.isin(network.ids, list(result.spins))]
        figures = run_figures(result, final_ends, in_metres=in_metres)
        # The page has interactive maps of the plan and, with a trace, of the spins. Traffic has its own section.
        left_out = {"plan", *CAPTIONS}
        if path is not None or result.link_count > _MOST_LINKS_IN_STILL_MAP:
            left_out.add("map")
        page = fill_template(
            "run.html",
            made_by=result.version,
            result=result,
            trace_notes=notes,
            path=path,
            section=plan_section(result, final),
            traffic=report_section(result, figures),
            replay_data=replay_data,
            figures={name: inline_svg(figure) for name, figure in figures.items() if name not in left_out},
            advice=advice(result),
            periods=periods,
            protocols=protocols,
            run_text=run_text,
        )
        write_derived(folder / REPORT, page.encode(), existing)
        if plots:
            save_figures(figures, folder, existing)


def _replay_settings(result: Result, network: RadioNetwork, ends: Floats) -> dict[str, Any]:
    """Return what the page's scripts need for the replay, apart from the trace."""
    return {
        "cells": _cell_shapes(network, ends),
        "agent": protocols.agent_noun(result),
        "hasTree": protocols.builds_tree(result),
        "hasEpochs": has_epochs(result),
        "inMetres": network.geometry is not None,
        "hasBroadcasts": result.signalling["copies"] != result.signalling["messages"],
        "convergences": [convergence["end_ms"] for convergence in result.convergences],
        "colours": PHASE_COLOURS,
    }


def _cell_shapes(network: RadioNetwork, ends: Floats) -> list[tuple[str, list[list[float]]]]:
    """Return the name and the links' ends of each cell that has several links.

    The replay moves only a cell's first link, so the ends are offsets from the middle of that link.
    """
    cells, shapes = network.cells, []
    for cell in np.flatnonzero(cells.sizes > 1).tolist():
        member_ends = ends[cells.members(cell)]
        offsets = member_ends - member_ends[0].mean(axis=0)
        shapes.append((network.agents.ids[cell], offsets.reshape(-1, 4).round(2).tolist()))
    return shapes


def _last_ms(result: Result) -> float:
    """Return where the time slider ends: at the convergence, unless events or the time limit come later."""
    last_ms, frame_ms = result.end_ms, result.tables["timeline"]["span_ms"][0]
    if result.convergence_ms is not None and result.end_ms - result.convergence_ms < frame_ms:
        last_ms = result.convergence_ms
    return last_ms or 1.0
