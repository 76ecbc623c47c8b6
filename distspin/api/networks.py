"""Making a network, and evaluating spins on it."""

import math
import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from distspin.api import PathLike
from distspin.core.network import Network, hold_network
from distspin.core.spins import GivenSpin, Spins, complete_spins, given_spins, spins_of_slots
from distspin.inputs.networks.build import build_network
from distspin.inputs.scenario.keys import utility_of
from distspin.inputs.scenario.load import ScenarioSource, Shaped, open_scenario
from distspin.progress import Progress, no_progress
from distspin.radio.arrays import Ints
from distspin.radio.network.model import RadioNetwork
from distspin.results.direction_notes import other_frame_notes
from distspin.results.evaluation.evaluate import Evaluation, evaluate_spins
from distspin.results.payoff.window import final_network
from distspin.results.plan.result import PlanResult
from distspin.results.records import frame_of
from distspin.results.run.result import Result
from distspin.results.saved.folder import RESULT, load_final_network, load_result
from distspin.results.saved.plans import PLAN, plan_frame, slots_file


def network(
    scenario: ScenarioSource, overrides: Mapping[str, Any] | None = None, *, seed: int | None = None
) -> Network:
    """Draw or read a scenario's network, to keep it and pass it to other functions.

    Parameters
    ----------
    scenario
        A file's path, a bundled scenario's name, a dict of keys, or the data of a network as an array, a DataFrame
        or a NetworkX graph.
    overrides
        Keys to replace, either dotted or nested.
    seed
        Replaces the scenario's seed. Each seed draws another random network.

    Returns
    -------
    Network
        The network at time zero, with the scenario's other keys.

    Examples
    --------
    >>> distspin.network("paper", {"network.link_count": 12}, seed=3)
    <Network: 12 links in 12 cells>
    """
    notes: list[str] = []
    with open_scenario(scenario, overrides, seed) as checked:
        return hold_network(checked, build_network(checked, notes), notes)


def evaluate(
    scenario: ScenarioSource,
    spins: Spins | Evaluation | Result | PathLike | Shaped,
    overrides: Mapping[str, Any] | None = None,
    *,
    seed: int | None = None,
    progress: Progress = no_progress,
) -> Evaluation:
    """Work out the utility and the rates of given spins. No protocol is simulated, and the spins are not changed.

    The fading is that of `run` and `compare` with the same seed, so the same spins get the same rates in all three.

    Parameters
    ----------
    scenario
        A `Network`, or any scenario. If it has events, the spins are evaluated after the last one.
    spins
        A 0 or 1 for each link, as a sequence in the order of the network's links or as a dict by link id. It may
        also be what `plan` or `run` returned or saved, or a file or DataFrame with the columns `radio,slot` or
        `link,spin`.
    overrides
        Keys to replace, either dotted or nested.
    seed
        Replaces the scenario's seed.
    progress
        Is called with the name of a stage, how much of it is done, and the total.

    Returns
    -------
    Evaluation
        The figures, beside those of random spins and of the operator's baseline.

    Examples
    --------
    >>> net = distspin.network("tiny")
    >>> result = distspin.run(net)
    >>> distspin.evaluate(net, result.spins).rates == result.rates
    True
    """
    notes: list[str] = []
    with open_scenario(scenario, overrides, seed) as checked:
        progress("Network", 0, 1)
        start = build_network(checked, notes)
        final = final_network(checked, start)
        given, plan_baseline = _final_spins(spins, start, final, notes)
        if isinstance(spins, Result | Evaluation) and spins.seed != checked.seed:
            utility = final.utility(given, utility_of(checked))
            if not math.isclose(utility, spins.utility):
                notes.append(
                    f"These spins come from the seed {spins.seed}, where their utility was {spins.utility:,.2f}. Here "
                    f"the seed is {checked.seed} and the utility {utility:,.2f}, so this may be another network."
                )
        return evaluate_spins(checked, start, final, given, plan_baseline, notes, progress)


def _final_spins(spins: Any, start: RadioNetwork, final: RadioNetwork, notes: list[str]) -> tuple[Ints, dict[str, int]]:
    """Return the spins of the links of `final` and, if they are a plan, each radio's slot under its baseline.

    The user may give the spins of the other links of `start` too. A plan is read by radio, because it must not depend
    on which end of a link is called left.
    """
    if isinstance(spins, str | os.PathLike) and (folder := _plan_folder(Path(spins))):
        spins = slots_file(folder)
        notes += other_frame_notes(plan_frame(folder), start)
    elif isinstance(spins, Evaluation):
        notes += other_frame_notes(frame_of(spins.frame), start)
    origin = os.fspath(spins) if isinstance(spins, str | os.PathLike) else "spins"
    given: Iterable[GivenSpin]
    plan_baseline: dict[str, int] = {}
    if isinstance(spins, Result):
        given = _spins_of_run(spins, start, origin, notes)
    elif isinstance(spins, PlanResult) and start.radio_ids:
        given, plan_baseline = spins_of_slots(start, _slots(spins, "slot"), origin), _slots(spins, "baseline_slot")
    elif isinstance(spins, Evaluation):
        given = given_spins(start, spins.spins, origin)
    elif isinstance(spins, str | os.PathLike) and (folder := _run_folder(Path(spins))):
        result = load_result(folder)
        given = _spins_of_run(result, start, origin, notes)
        if not _same_gains(load_final_network(folder, result), final):
            notes.append(f"The run in {folder} had other gains than this network. Its seed was {result.seed}.")
    elif isinstance(spins, str | os.PathLike) or hasattr(spins, "columns"):
        from distspin.core.spin_files import read_spins  # Spins from Python need not load the readers.
        from distspin.inputs.formats.objects import hold

        file = origin if isinstance(spins, str | os.PathLike) else hold(spins, "spins")
        given, plan_baseline = read_spins(file, start, notes)
    elif isinstance(spins, Mapping) and all(isinstance(spins.get(title), list) for title in ("link", "spin")):
        given = given_spins(start, dict(zip(spins["link"], spins["spin"], strict=True)), origin)  # a table `rates`
    else:
        given = given_spins(start, spins, origin)
    return complete_spins(start, given, origin, final.ids), plan_baseline


def _slots(plan: PlanResult, column: str) -> dict[str, int]:
    """Return a column of a plan's slots by radio, counted from 0. It is empty if the plan lacks that column."""
    radios = plan.tables["plan"]
    if column not in radios:
        return {}
    return {name: slot - 1 for name, slot in zip(radios["radio"], radios[column], strict=True)}


def _plan_folder(path: Path) -> Path | None:
    if path.name == PLAN:
        return path.parent
    return path if os.path.isfile(path / PLAN) else None


def _run_folder(path: Path) -> Path | None:
    if path.name == RESULT:
        return path.parent
    return path if os.path.isdir(path) else None


def _spins_of_run(result: Result, network: RadioNetwork, origin: str, notes: list[str]) -> Iterable[GivenSpin]:
    notes += other_frame_notes(frame_of(result.data), network)
    if not result.converged:
        notes.append("The run did not converge. A link that got no spin in it counts with one random draw.")
    if result.plan and result.plan["utility"] != result.utility:
        notes.append("These are the spins of the run's protocol. Its plan differs: evaluate plan.csv to judge that.")
    return given_spins(network, result.spins, origin)


def _same_gains(one: RadioNetwork, other: RadioNetwork) -> bool:
    return np.array_equal(one.snr, other.snr) and np.array_equal(one.inr, other.inr)
