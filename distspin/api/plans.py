"""Making a plan, and reading a saved one."""

from collections.abc import Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from distspin.api import PathLike
from distspin.inputs.networks.build import build_network
from distspin.inputs.scenario.load import ScenarioSource, open_scenario
from distspin.progress import Progress, no_progress
from distspin.results.payoff.window import final_network
from distspin.results.plan.make import make_plan
from distspin.results.plan.result import PlanResult
from distspin.results.saved import plans as saved_plan
from distspin.results.saved.folder import new_run_folder, save_networks, save_scenario


def plan(
    scenario: ScenarioSource,
    overrides: Mapping[str, Any] | None = None,
    *,
    seed: int | None = None,
    cautious: bool = False,
    out: PathLike | None = None,
    overwrite: bool = False,
    progress: Progress = no_progress,
) -> PlanResult:
    """Find the best spins that the hardware allows, and test them. No protocol is simulated.

    Pinned radios keep their slots. The plan is then held fixed, and tried with other interference than the model's.

    Parameters
    ----------
    scenario
        A `Network`, or any scenario. If it has events, the plan is for the network after the last one.
    overrides
        Keys to replace, either dotted or nested.
    seed
        Replaces the scenario's seed.
    cautious
        Whether the radios of a site that send together today, and can hear each other, must still send together.
    out
        A folder in which to save the plan and the network.
    overwrite
        Whether to replace a plan that is in `out` already.
    progress
        Is called with the name of a stage, how much of it is done, and the total.

    Returns
    -------
    PlanResult
        The spins, the steps that lead to them, their gain over what the operator would do anyway, and their risks.
        A network with no such baseline is judged against random spins, and has no steps.

    Examples
    --------
    >>> plan = distspin.plan("towers", {"data.frames": 100})
    >>> plan.utility > plan.baseline["utility"]
    True
    >>> distspin.evaluate("towers", plan, {"network.site_isolation_db": 65}).spins == plan.spins
    True
    """
    notes: list[str] = []
    with open_scenario(scenario, overrides, seed) as checked, ExitStack() as stack:
        folder = None
        if out is not None:
            folder = stack.enter_context(new_run_folder(Path(out), overwrite=overwrite, kind=saved_plan.PLAN_FOLDER))
        progress("Network", 0, 1)
        start = build_network(checked, notes)
        final = final_network(checked, start)
        result = make_plan(checked, start, final, notes, progress, cautious=cautious)
        if folder:
            save_scenario(folder, checked, notes)
            save_networks(folder, checked, start, final)
            saved_plan.save_plan(folder, result, final)
    return result


def load_plan(folder: PathLike) -> PlanResult:
    """Read a saved plan.

    Parameters
    ----------
    folder
        The folder that `plan` saved.

    Returns
    -------
    PlanResult
        The plan with its tables, as `plan` returned it.

    Examples
    --------
    >>> plan = distspin.plan("tiny", out="plans/tiny")
    >>> distspin.load_plan("plans/tiny") == plan
    True
    """
    return saved_plan.load_plan(Path(folder))
