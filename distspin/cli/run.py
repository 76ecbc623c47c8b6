"""The commands `run`, `plan`, `evaluate`, `compare` and `scenarios`."""

import atexit
import gc
import json
import sys
from pathlib import Path
from typing import Annotated

import typer

import distspin
from distspin.cli.common import (
    NOT_CONVERGED,
    JsonOption,
    OverwriteOption,
    PluginOption,
    ScenarioArgument,
    SeedOption,
    SetOption,
    load_plugins,
    overrides,
    print_json,
    progress_bar,
    until_reader_leaves,
    warn,
)
from distspin.errors import InputError, suggestion
from distspin.sim.garbage import rare_garbage_collection


def run(
    scenario: ScenarioArgument,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Save the run, with its trace, in this folder.")
    ] = None,
    seed: SeedOption = None,
    assignments: SetOption = None,
    as_json: JsonOption = False,
    gzip: Annotated[bool, typer.Option("--gzip", help="Compress the saved trace.")] = False,
    no_trace: Annotated[bool, typer.Option("--no-trace", help="Save no trace.")] = False,
    overwrite: OverwriteOption = False,
    plugins: PluginOption = None,
) -> None:
    """Simulate one deployment."""
    load_plugins(plugins)
    if not plugins:  # A plug-in may rely on the last collection of garbage, to close its files.
        atexit.register(gc.freeze)  # Freeing the agents one by one would take a twentieth of the run's time.
    with rare_garbage_collection(), progress_bar() as progress:
        result = distspin.run(
            scenario,
            overrides(assignments),
            seed=seed,
            out=out,
            trace=not no_trace,
            gzip=gzip,
            overwrite=overwrite,
            progress=progress,
        )
    for note in result.notes:
        warn(note)
    if as_json:
        with until_reader_leaves():
            sys.stdout.write(result.to_json())
        if not result.converged:
            from distspin.views.run.text import verdict, waits

            warn("\n  ".join([verdict(result), *waits(result)]))
    else:
        from distspin.views.viewer import print_summary

        print_summary(result)
        if out:
            print(f"\nSaved in {out}. Look inside with `distspin trace` and `distspin report`.")
            if result.plan:
                print("The protocol's plan is in plan.csv, and its changes in order of worth are in changes.csv.")
    if not result.converged:
        raise typer.Exit(NOT_CONVERGED)


def plan(
    scenario: ScenarioArgument,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Save the plan in this folder.")] = None,
    cautious: Annotated[
        bool, typer.Option("--cautious", help="Keep together the radios of a site that send together today.")
    ] = False,
    seed: SeedOption = None,
    assignments: SetOption = None,
    as_json: JsonOption = False,
    overwrite: OverwriteOption = False,
    plugins: PluginOption = None,
) -> None:
    """Find the best spins that the hardware allows, with no protocol simulated."""
    load_plugins(plugins)
    with progress_bar() as progress:
        result = distspin.plan(
            scenario,
            overrides(assignments),
            seed=seed,
            cautious=cautious,
            out=out,
            overwrite=overwrite,
            progress=progress,
        )
    _show(result, as_json)
    if out and not as_json:
        print(f"\nSaved in {out}. Each radio's slot is in plan.csv. For a page with a map, use `distspin report`.")


def evaluate(
    scenario: ScenarioArgument,
    plan: Annotated[
        Path, typer.Argument(metavar="PLAN", help="A saved plan or run, or a table of radio,slot or link,spin.")
    ],
    seed: SeedOption = None,
    assignments: SetOption = None,
    as_json: JsonOption = False,
    plugins: PluginOption = None,
) -> None:
    """Judge given spins, with no protocol simulated."""
    load_plugins(plugins)
    with progress_bar() as progress:
        evaluation = distspin.evaluate(scenario, plan, overrides(assignments), seed=seed, progress=progress)
    _show(evaluation, as_json)


def compare(
    scenario: ScenarioArgument,
    methods: Annotated[
        str | None,
        typer.Option(
            metavar="A,B",
            help="Any of random, aligned, site-rule, current, mst-dp, local-search, anneal, optimal, distributed, "
            "ghs, lean, refined, local, central, central-compact, dsa, mgm, max-sum, and your own.",
        ),
    ] = None,
    seed: SeedOption = None,
    assignments: SetOption = None,
    as_json: JsonOption = False,
    time_limit_s: Annotated[
        float | None, typer.Option(metavar="SECONDS", help="When the exact search gives up.")
    ] = None,
    plugins: PluginOption = None,
) -> None:
    """Compare protocols, centralized optimizers and baselines on one network."""
    load_plugins(plugins)
    with progress_bar() as progress:
        comparison = distspin.compare(
            scenario, overrides(assignments), seed=seed, methods=methods, time_limit_s=time_limit_s, progress=progress
        )
    _show(comparison, as_json)
    if unsettled := [name for name, row in comparison.methods.items() if row.get("converged") is False]:
        warn(f"No convergence by the time limit: {', '.join(unsettled)}. `distspin run` says who was waiting.")
        raise typer.Exit(NOT_CONVERGED)


def _show(result: "distspin.Evaluation | distspin.Comparison", as_json: bool) -> None:
    for note in result.notes:
        warn(note)
    if as_json:
        print_json(result.to_dict())
    else:
        from distspin.views.viewer import print_summary

        print_summary(result)


def scenarios(name: Annotated[str | None, typer.Argument(metavar="[NAME]", help="The one to print.")] = None) -> None:
    """List the bundled scenarios and studies, or print one to start from."""
    from distspin.inputs.scenario.bundled import bundled_scenarios, bundled_studies, description

    groups = {"Scenarios, for `run` and `compare`": bundled_scenarios(), "Studies, for `sweep`": bundled_studies()}
    files = {key: path for group in groups.values() for key, path in group.items()}
    if name is None:
        lists = (
            "\n".join([f"{title}:", *(f"  {key:<18}{description(path)}" for key, path in group.items())])
            for title, group in groups.items()
        )
        print("\n\n".join(lists))
    elif name in files:
        # The paths of the scenario's tables become absolute, so that a copy of the text finds them too.
        path_start = json.dumps(f"{files[name].with_suffix('').as_posix()}/", ensure_ascii=False).removesuffix('"')
        sys.stdout.write(files[name].read_text(encoding="utf-8").replace(f'"{name}/', path_start))
    else:
        raise InputError(f"{name}: no such bundled scenario or study. {suggestion(name, files)}")
