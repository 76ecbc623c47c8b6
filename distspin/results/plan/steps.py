"""From better spins to a plan: each radio's slot, the changes in order of their gain, and the links that lose.

A *step* flips one cell, or a few cells that gain more together than alone.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from distspin.core.spins import radio_names
from distspin.optimize.baselines import radio_cells, radio_slots
from distspin.optimize.changes import Change, nearest_plan, ordered_changes
from distspin.radio.arrays import Ints
from distspin.radio.network.model import RadioNetwork
from distspin.radio.network.sites import Sites
from distspin.radio.utility import Utility
from distspin.results.evaluation.baseline import Baseline, beats, losing_links
from distspin.results.evaluation.performance import Performance
from distspin.results.records import PlanSummary, Stage
from distspin.results.run.result import Columns

MOST_OF_THE_GAIN = 0.8
"""A plan also says how few of its steps give this share of its gain."""


@dataclass(frozen=True, eq=False)
class Plan:
    """The steps that lead from the baseline to `spins`. With no steps, the advice is to change nothing."""

    baseline: Baseline
    spins: Ints
    steps: Sequence[Change] = ()
    stops_early: bool = False
    """Whether the plan leaves out the last steps towards its target, because they would lower the utility."""


def plan_towards(
    baseline: Baseline,
    target: Ints,
    utility: Utility,
    is_better: Callable[[float, float], bool] = beats,
    group: Ints | None = None,
) -> Plan:
    """Return the steps from the baseline towards the spins `target`, up to the highest utility on the way.

    `is_better` says whether one utility is enough above another to be worth a change. `group` is as in
    `ordered_changes`.
    """
    network, spins = baseline.final, baseline.spins
    start = network.utility(spins, utility)
    if not is_better(network.utility(target, utility), start):
        return Plan(baseline, spins)
    steps = ordered_changes(network, utility, spins, nearest_plan(network, target, spins), group)
    reached = [start + step.cumulative_gain for step in steps]
    highest = max(reached)
    last = next(index for index, value in enumerate(reached) if not is_better(highest, value))
    kept = steps[: last + 1]
    flipped = np.isin(network.cells.of, [cell for step in kept for cell in step.cells])
    return Plan(baseline, spins ^ flipped, kept, stops_early=len(kept) < len(steps))


def plan_summary(plan: Plan, after: Performance, before: Performance) -> PlanSummary:
    """Return the `plan` field of a result. `after` is what the plan gives, and `before` what the baseline gives."""
    network, steps = plan.baseline.final, changes_table(plan)
    shares = np.array([0, *steps["cumulative_share"]])

    def first_steps(count: int) -> Stage:
        cells, radios = sum(steps["cell_count"][:count]), sum(steps["radio_count"][:count])
        return {"steps": count, "cells": cells, "radios": radios, "gain_share": float(shares[count])}

    new, old = after.rates.link_mean_mbps, before.rates.link_mean_mbps
    losers = sorted(np.flatnonzero(losing_links(after.rates, before.rates)), key=lambda link: new[link] / old[link])
    return {
        "adopted": bool(plan.steps),
        "utility": after.utility,
        "radio_count": len(radio_cells(network)),
        "whole": first_steps(len(plan.steps)),
        "most": first_steps(int((shares >= MOST_OF_THE_GAIN).argmax())),
        "losers": [
            {"link": network.ids[link], "mean_mbps": float(new[link]), "baseline_mean_mbps": float(old[link])}
            for link in losers
        ],
    }


def slots_table(network: RadioNetwork, spins: Ints) -> Columns:
    """Return the columns of the table `plan` that need no baseline. It has a row for each radio."""
    sites, cell_of_radio = network.sites, radio_cells(network)
    return {
        "radio": list(radio_names(network)),
        "site": [sites.site_ids[site] for site in sites.site] if sites else [None] * len(cell_of_radio),
        "slot": (1 + radio_slots(network, spins)).tolist(),
    }


def radios_table(plan: Plan) -> Columns:
    """Return the table `plan`, which has a row for each radio. Its slots count from 1."""
    baseline = plan.baseline
    network, sites, cell_of_radio = baseline.final, baseline.final.sites, radio_cells(baseline.final)
    step_of_cell = np.zeros(len(network.cells), dtype=np.int64)
    for number, step in enumerate(plan.steps, start=1):
        step_of_cell[list(step.cells)] = number
    step_of_radio = step_of_cell[cell_of_radio]
    columns: Columns = {
        **slots_table(network, plan.spins),
        "changes": (step_of_radio > 0).tolist(),
        "baseline_slot": (1 + radio_slots(network, baseline.spins)).tolist(),
        "baseline_assumed": baseline.assumed()[cell_of_radio].tolist(),
        "step": [number or None for number in step_of_radio.tolist()],
        "cell": [network.agents.ids[cell] for cell in cell_of_radio],
    }
    if sites:
        columns |= _equipment_columns(sites)
    if sites and sites.width_mhz is not None and network.cells.width_mhz is not None:
        columns["channel_width_mhz"] = sites.width_mhz.tolist()
    return columns


def _equipment_columns(sites: Sites) -> Columns:
    azimuths = zip(sites.antenna, sites.azimuth_deg.tolist(), strict=True)
    beamwidths = zip(sites.antenna, sites.beamwidth_deg.tolist(), strict=True)
    return {
        "channel": [sites.channel_ids[channel] or None for channel in sites.channel],
        "antenna": list(sites.antenna),
        "azimuth_deg": [round(angle, 2) if antenna in ("sector", "dish") else None for antenna, angle in azimuths],
        "beamwidth_deg": [angle if antenna == "sector" else None for antenna, angle in beamwidths],
        "x_m": sites.position_m[sites.site, 0].round(2).tolist(),
        "y_m": sites.position_m[sites.site, 1].round(2).tolist(),
    }


def radios_of_steps(plan: Plan) -> list[list[str]]:
    """List the radios that each step moves to the other slot."""
    network = plan.baseline.final
    names, cell_of_radio = radio_names(network), radio_cells(network)
    return [
        [names[radio] for radio in np.flatnonzero(np.isin(cell_of_radio, step.cells)).tolist()] for step in plan.steps
    ]


def changes_table(plan: Plan) -> Columns:
    """Return the table `changes`, which has a row for each step."""
    network = plan.baseline.final
    steps, radio_counts, link_counts = plan.steps, np.bincount(radio_cells(network)), network.cells.sizes
    return {
        "step": list(range(1, len(steps) + 1)),
        "cells": [" + ".join(network.agents.ids[cell] for cell in step.cells) for step in steps],
        "cell_count": [len(step.cells) for step in steps],
        "radio_count": [int(radio_counts[list(step.cells)].sum()) for step in steps],
        "link_count": [int(link_counts[list(step.cells)].sum()) for step in steps],
        "gain": [step.gain for step in steps],
        "cumulative_gain": [step.cumulative_gain for step in steps],
        "cumulative_share": [step.cumulative_gain / steps[-1].cumulative_gain for step in steps],
    }
