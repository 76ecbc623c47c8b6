"""Running and comparing."""

from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from distspin.api import PathLike
from distspin.errors import InputError
from distspin.inputs.networks.archive import save_network
from distspin.inputs.networks.build import build_network
from distspin.inputs.scenario.bundled import bundled_scenarios, bundled_studies
from distspin.inputs.scenario.keys import gains_vary
from distspin.inputs.scenario.load import ScenarioSource, load_scenario, open_scenario
from distspin.results.run.result import Result
from distspin.results.run.simulate import cell_members, no_progress, simulate
from distspin.results.saved import folder as store
from distspin.sim.deployment import Progress
from distspin.study.compare.comparison import Comparison
from distspin.study.compare.methods import DEFAULT_OPTIMAL_NODES, check_methods, compare_methods, default_methods
from distspin.trace.read import FILE_NAMES
from distspin.trace.write import write_trace

__all__ = ["compare", "load_result", "load_scenario", "run", "scenarios"]

OPTIMAL_TIME_LIMIT_S = 300.0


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
    """Simulate one deployment, and with `out` save it there. `overrides` replace keys, as `--set` does."""
    notes: list[str] = []
    with open_scenario(scenario, overrides, seed) as checked, ExitStack() as stack:
        progress("Network", 0, 1)
        if out is None:
            return simulate(checked, build_network(checked, notes), notes, None, progress)[0]
        folder = stack.enter_context(store.new_run_folder(Path(out), overwrite=overwrite))
        network = build_network(checked, notes)
        tracing = write_trace(folder / FILE_NAMES[gzip], network.agents.ids, cell_members(network))
        writer = stack.enter_context(tracing) if trace else None
        result, final = simulate(checked, network, notes, writer, progress)
        store.save_scenario(folder, checked, notes)
        save_network(network, folder / store.NETWORK)
        if gains_vary(checked):
            save_network(final, folder / store.FINAL_NETWORK)
        store.save_geojson(folder, result, final)
        store.save_result(folder, result)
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
    """Set `methods` side by side on the scenario's network. `time_limit_s` bounds the exact search."""
    if methods is not None:
        methods = [name.strip() for name in methods.split(",") if name.strip()] if isinstance(methods, str) else methods
        check_methods(methods, "--methods")
    if time_limit_s is not None and not time_limit_s >= 0:
        raise InputError(f"--time-limit-s: must be 0 or more, not {time_limit_s}.")
    notes: list[str] = []
    with open_scenario(scenario, overrides, seed) as checked:
        network = build_network(checked, notes)
        # The default table is bounded by work, not by the clock, so that it is the same on every machine.
        by_work = methods is None and time_limit_s is None
        return compare_methods(
            checked,
            network,
            methods or default_methods(checked, network),
            notes=notes,
            time_limit_s=OPTIMAL_TIME_LIMIT_S if time_limit_s is None else time_limit_s,
            node_limit=DEFAULT_OPTIMAL_NODES if by_work else None,
            progress=progress,
        )


def load_result(folder: PathLike) -> Result:
    """The result of a saved run."""
    return store.load_result(Path(folder))


def scenarios() -> dict[str, Path]:
    """The files of the bundled scenarios, then of the bundled studies, by name."""
    return bundled_scenarios() | bundled_studies()
