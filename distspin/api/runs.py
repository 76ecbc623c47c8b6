"""Simulating one deployment, and comparing methods on one network."""

from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from distspin.api import PathLike
from distspin.errors import InputError, option
from distspin.inputs.networks.build import build_network
from distspin.inputs.scenario.bundled import bundled_scenarios, bundled_studies
from distspin.inputs.scenario.load import ScenarioSource, open_scenario
from distspin.progress import Progress, no_progress
from distspin.results.run.result import Result
from distspin.results.run.simulate import cell_members, simulate
from distspin.results.saved import folder as saved_run
from distspin.study.compare.compare import compare_methods
from distspin.study.compare.comparison import Comparison
from distspin.study.compare.methods import check_methods, default_methods, refuse_pins
from distspin.trace.read import FILE_NAMES
from distspin.trace.write import write_trace

_OPTIMAL_TIME_LIMIT_S = 300.0
_OPTIMAL_NODE_LIMIT = 1_000_000
"""In the default comparison, the exact search is limited by work, so that every machine prints the same table."""


def run(
    scenario: ScenarioSource,
    overrides: Mapping[str, Any] | None = None,
    *,
    seed: int | None = None,
    out: PathLike | None = None,
    trace: bool = True,
    gzip: bool = False,
    overwrite: bool = False,
    progress: Progress = no_progress,
) -> Result:
    """Simulate one deployment: the agents agree on spins over the control channel, and then send data frames.

    Parameters
    ----------
    scenario
        A `Network`, a file's path, a bundled scenario's name, a dict of keys, or the data of a network as an array,
        a DataFrame or a NetworkX graph.
    overrides
        Keys to replace, either dotted or nested.
    seed
        Replaces the scenario's seed.
    out
        A folder in which to save the result, the network and the trace.
    trace
        Whether to save the trace of every message in `out`.
    gzip
        Whether to compress that trace.
    overwrite
        Whether to replace a run that is in `out` already.
    progress
        Is called with the name of a stage, how much of it is done, and the total.

    Returns
    -------
    Result
        If the agents did not agree by the time limit, its `converged` is false.

    Examples
    --------
    >>> result = distspin.run("paper", {"network.link_count": 10, "control.loss": 0.1}, seed=3)
    >>> result.converged, len(result.spins)
    (True, 10)
    """
    notes: list[str] = []
    with open_scenario(scenario, overrides, seed) as checked, ExitStack() as stack:
        progress("Network", 0, 1)
        folder = None if out is None else stack.enter_context(saved_run.new_run_folder(Path(out), overwrite=overwrite))
        network = build_network(checked, notes)
        refuse_pins(network, checked.protocol.name)
        if folder is None:
            return simulate(checked, network, notes, None, progress)[0]
        tracing = write_trace(folder / FILE_NAMES[gzip], network.agents.ids, cell_members(network))
        writer = stack.enter_context(tracing) if trace else None
        result, final = simulate(checked, network, notes, writer, progress)
        saved_run.save_scenario(folder, checked, notes)
        saved_run.save_networks(folder, checked, network, final)
        saved_run.save_geojson(folder, result, final)
        saved_run.save_result(folder, result)
    return result


def compare(
    scenario: ScenarioSource,
    overrides: Mapping[str, Any] | None = None,
    *,
    seed: int | None = None,
    methods: Sequence[str] | None = None,
    time_limit_s: float | None = None,
    progress: Progress = no_progress,
) -> Comparison:
    """Compare protocols, optimizers and baselines on one network, under the same fading.

    Parameters
    ----------
    scenario
        A `Network`, a file's path, a bundled scenario's name, a dict of keys, or the data of a network as an array,
        a DataFrame or a NetworkX graph.
    overrides
        Keys to replace, either dotted or nested.
    seed
        Replaces the scenario's seed.
    methods
        The names of the methods. By default, those that take only seconds, and every optimizer that you registered.
    time_limit_s
        The time after which the exact search, `optimal`, gives up and returns the best spins so far.
    progress
        Is called with the name of a stage, how much of it is done, and the total.

    Returns
    -------
    Comparison
        Each method's spins, utility and rates.

    Examples
    --------
    >>> methods = distspin.compare("tiny", methods=["distributed", "optimal"]).methods
    >>> methods["optimal"]["utility"] >= methods["distributed"]["utility"]
    True
    """
    if methods is not None:
        if isinstance(methods, str):
            methods = [name.strip() for name in methods.split(",") if name.strip()]
        methods = list(methods)
        check_methods(methods, option("methods"))
    if time_limit_s is not None and not time_limit_s >= 0:
        raise InputError(f"{option('time_limit_s')}: must be 0 or more, not {time_limit_s}.")
    notes: list[str] = []
    with open_scenario(scenario, overrides, seed) as checked:
        network = build_network(checked, notes)
        if methods is None and network.pinned_radios.any():
            notes.append("The protocols are left out, because they cannot keep pinned radios in their slots.")
        return compare_methods(
            checked,
            network,
            methods or default_methods(checked, network),
            notes=notes,
            time_limit_s=_OPTIMAL_TIME_LIMIT_S if time_limit_s is None else time_limit_s,
            node_limit=_OPTIMAL_NODE_LIMIT if methods is None and time_limit_s is None else None,
            progress=progress,
        )


def load_result(folder: PathLike) -> Result:
    """Read a saved run, of this release or an earlier one.

    Parameters
    ----------
    folder
        The folder that `run` saved.

    Returns
    -------
    Result
        The result with its tables, as `run` returned it.

    Examples
    --------
    >>> result = distspin.run("tiny", out="runs/tiny")
    >>> distspin.load_result("runs/tiny").spins == result.spins
    True
    """
    return saved_run.load_result(Path(folder))


def scenarios() -> dict[str, Path]:
    """List the scenarios and studies that come with distspin.

    Returns
    -------
    dict
        The path of each file by its name. The scenarios come first, and then the studies.

    Examples
    --------
    >>> distspin.scenarios()["paper"].name
    'paper.toml'
    """
    return bundled_scenarios() | bundled_studies()
