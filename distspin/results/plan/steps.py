"""From a run's answer to a plan: each radio's slot, the changes in order of worth, and the links that lose."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from distspin.optimize.baselines import radio_cells, radio_slots
from distspin.optimize.changes import Change, nearest_plan, ordered_changes
from distspin.radio.arrays import Ints
from distspin.radio.network.model import RadioNetwork
from distspin.radio.utility import Utility
from distspin.results.evaluation.baseline import Judged, Practice, beats, loses
from distspin.results.records import PlanSummary, Stage
from distspin.results.run.result import Columns

MOST_OF_THE_GAIN = 0.8


class Draft(NamedTuple):
    """A plan before its rates are measured."""

    spins: Ints
    changes: Sequence[Change]
    cut_short: bool
    """Whether it leaves out some of the answer's changes, and so has rates of its own."""


def draft_plan(practice: Practice, answer: Ints, utility: Utility, *, converged: bool) -> Draft:
    """The steps from the baseline towards a better `answer`, up to the highest utility on the way."""
    network, spins = practice.final, practice.spins
    start = network.utility(spins, utility)
    if not (converged and beats(network.utility(answer, utility), start)):
        return Draft(spins, [], cut_short=False)
    changes = ordered_changes(network, utility, spins, nearest_plan(network, answer, spins))
    reached = [start + change.cumulative_gain for change in changes]
    peak = max(reached)
    kept = changes[: 1 + [beats(peak, own) for own in reached].index(False)]
    flipped = np.isin(network.cells.of, [cell for change in kept for cell in change.cells])
    return Draft(spins ^ flipped, kept, cut_short=len(kept) < len(changes))


def make_plan(
    practice: Practice, draft: Draft, chosen: Judged, usual: Judged
) -> tuple[PlanSummary, dict[str, Columns]]:
    """The `plan` field, and columns by table. `chosen` is what the `draft` gives."""
    network, spins, changes = practice.final, draft.spins, draft.changes
    step_of = np.zeros(len(network.cells), dtype=np.int64)
    for step, change in enumerate(changes, start=1):
        step_of[list(change.cells)] = step
    steps = _steps(network, changes)
    shares = np.array([0, *steps["cumulative_share"]])

    def stage(step: int) -> Stage:
        cells, radios = (sum(steps[name][:step]) for name in ("cell_count", "radio_count"))
        return {"steps": step, "cells": cells, "radios": radios, "gain_share": float(shares[step])}

    after, before = chosen.rates.link_mean_mbps, usual.rates.link_mean_mbps
    losers = sorted(np.flatnonzero(loses(chosen.rates, usual.rates)), key=lambda link: after[link] / before[link])
    fields: PlanSummary = {
        "adopted": bool(changes),
        "utility": chosen.utility,
        "radio_count": len(radio_cells(network)),
        "whole": stage(len(changes)),
        "most": stage(int((shares >= MOST_OF_THE_GAIN).argmax())),
        "losers": [
            {"link": network.ids[link], "mean_mbps": float(after[link]), "baseline_mean_mbps": float(before[link])}
            for link in losers
        ],
    }
    by_link = {"plan_spin": spins, "plan_mean_mbps": after, "baseline_spin": usual.spins, "baseline_mean_mbps": before}
    rates = {name: column.tolist() for name, column in by_link.items()}
    return fields, {"rates": rates, "plan": _radios(practice, spins, step_of), "changes": steps}


def radio_names(network: RadioNetwork) -> Sequence[str]:
    """Where the input gave none, a radio goes by its first link and its end of that."""
    if network.sites:
        return network.sites.radio_ids
    firsts = np.unique(network.cells.radios, return_index=True)[1].tolist()
    return [f"{network.ids[end // 2]}:{('left', 'right')[end % 2]}" for end in firsts]


def _radios(practice: Practice, spins: Ints, step_of: Ints) -> Columns:
    network, sites = practice.final, practice.final.sites
    cell = radio_cells(network)
    columns: Columns = {
        "radio": list(radio_names(network)),
        "site": [sites.site_ids[site] for site in sites.site] if sites else [None] * len(cell),
        "slot": (1 + radio_slots(network, spins)).tolist(),
        "changes": (step_of[cell] > 0).tolist(),
        "baseline_slot": (1 + radio_slots(network, practice.spins)).tolist(),
        "baseline_assumed": practice.assumed()[cell].tolist(),
        "step": [step or None for step in step_of[cell].tolist()],
        "cell": [network.agents.ids[own] for own in cell],
    }
    if sites:
        aimed = [antenna in ("sector", "dish") for antenna in sites.antenna]
        columns |= {
            "channel": [sites.channel_ids[channel] or None for channel in sites.channel],
            "antenna": list(sites.antenna),
            "azimuth_deg": [
                round(own, 2) if has else None for own, has in zip(sites.azimuth_deg.tolist(), aimed, strict=True)
            ],
            "beamwidth_deg": [
                own if antenna == "sector" else None
                for own, antenna in zip(sites.beamwidth_deg.tolist(), sites.antenna, strict=True)
            ],
            "x_m": sites.position_m[sites.site, 0].round(2).tolist(),
            "y_m": sites.position_m[sites.site, 1].round(2).tolist(),
        }
    return columns


def _steps(network: RadioNetwork, changes: Sequence[Change]) -> Columns:
    radios, links = np.bincount(radio_cells(network)), network.cells.sizes
    return {
        "step": list(range(1, len(changes) + 1)),
        "cells": [" + ".join(network.agents.ids[cell] for cell in change.cells) for change in changes],
        "cell_count": [len(change.cells) for change in changes],
        "radio_count": [int(radios[list(change.cells)].sum()) for change in changes],
        "link_count": [int(links[list(change.cells)].sum()) for change in changes],
        "gain": [change.gain for change in changes],
        "cumulative_gain": [change.cumulative_gain for change in changes],
        "cumulative_share": [change.cumulative_gain / changes[-1].cumulative_gain for change in changes],
    }
