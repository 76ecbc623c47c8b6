"""Writes a run's folder, whole or not at all, and reads it back. `docs/formats.md` describes the files."""

import json
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w

from distspin.errors import InputError, option
from distspin.files import check_unlocked, replace_files, staged, undo_unfinished
from distspin.inputs.networks.archive import load_network, save_network
from distspin.inputs.scenario.keys import Scenario, gains_vary
from distspin.inputs.scenario.network_keys import as_saved
from distspin.radio.network.model import RadioNetwork
from distspin.results.plan.geojson import plan_geojson
from distspin.results.plan.result import PlanResult
from distspin.results.records import frame_of
from distspin.results.run.result import FORMAT, OPTIONAL, Result
from distspin.results.saved.tables import INDEX, TABLES, load_tables, read_index, save_tables
from distspin.results.saved.upgrade import add_positions, needs_upgrade, upgrade_fields, with_upkeep_fields
from distspin.trace.read import FILE_NAMES

RESULT, SCENARIO, NETWORK, FINAL_NETWORK = "result.json", "scenario.toml", "network.npz", "final-network.npz"
GEOJSON = "plan.geojson"
PLAN_FILES = ("plan.csv", "changes.csv", GEOJSON)
REPORT, PLOTS = "report.html", "plots"
RUN_PLOTS = (
    "map",
    "rate-over-time",
    "rate-cdf",
    "signalling",
    "plan",
    "file-throughput-cdf",
    "delay-cdf",
    "delay-over-time",
)
PLOT_FORMATS = ("png", "svg", "pdf")

_RUN_FILES = (
    RESULT,
    SCENARIO,
    NETWORK,
    FINAL_NETWORK,
    REPORT,
    INDEX,
    *(f"{name}.csv" for name in TABLES),
    *PLAN_FILES,
    *FILE_NAMES,
    *(f"{PLOTS}/{name}.{ending}" for name in RUN_PLOTS for ending in PLOT_FORMATS),
)
"""The files that a run or its report may have written, and that overwriting the run removes."""


@dataclass(frozen=True)
class FolderKind:
    """What a saved folder holds."""

    noun: str
    mark: str
    """The file that makes a folder one of this kind."""
    files: tuple[str, ...]
    """The files that overwriting the folder removes, apart from the tables that its index names."""


RUN_FOLDER = FolderKind("run", RESULT, _RUN_FILES)


@contextmanager
def new_run_folder(target: Path, *, overwrite: bool, kind: FolderKind = RUN_FOLDER) -> Iterator[Path]:
    """Yield a folder to fill, whose files reach `target` only if the block succeeds.

    Overwriting replaces the files of an earlier result of that `kind`, and removes the views made from them. Other
    files stay.
    """
    undo_unfinished(target)
    _check_free(target, overwrite, kind)
    check_unlocked(target, _older_files(target, kind))
    with staged(target) as draft:
        draft.mkdir()
        yield draft
        _check_free(target, overwrite, kind)
        if not target.exists():
            os.rename(draft, target.resolve())
            return
        replace_files(target, draft, _older_files(target, kind), mark=kind.mark)


def _older_files(target: Path, kind: FolderKind) -> list[str]:
    """Return the names of all files that an earlier result in `target` may have left."""
    names = list(kind.files)
    with suppress(InputError):
        names += (f"{name}.csv" for name in read_index(target))
    return names


def _check_free(target: Path, overwrite: bool, kind: FolderKind) -> None:
    """Refuse a target that is a file, that holds something else, or that holds such a result without `overwrite`."""
    if not os.path.exists(target):
        return
    if not target.is_dir():
        raise InputError(f"{target} is a file. Name a new folder for {option('out')}.")
    if not any(target.iterdir()):
        return
    if not ((target / kind.mark).is_file() and (target / NETWORK).is_file()):
        raise InputError(
            f"{target} holds files that are not a {kind.noun}. Name a new or empty folder for {option('out')}."
        )
    if not overwrite:
        raise InputError(
            f"{target} holds a {kind.noun} already. Choose another folder, or pass {option('overwrite', True)}."
        )


def save_result(folder: Path, result: Result) -> None:
    """Write the result and its tables."""
    (folder / RESULT).write_text(result.to_json(), encoding="utf-8", newline="\n")
    save_tables(folder, result.tables)


def save_geojson(folder: Path, result: Result | PlanResult, final: RadioNetwork) -> None:
    """Write the plan as GeoJSON, if the network has sites."""
    if final.sites:
        (folder / GEOJSON).write_text(plan_geojson(result, final.sites), encoding="utf-8", newline="\n")


def save_networks(folder: Path, scenario: Scenario, start: RadioNetwork, final: RadioNetwork) -> None:
    """Write the network at time zero, and the final one too if its gains differ."""
    save_network(start, folder / NETWORK)
    if gains_vary(scenario):
        save_network(final, folder / FINAL_NETWORK)


def save_scenario(folder: Path, scenario: Scenario, notes: list[str]) -> None:
    """Write the scenario in full. Unless its network is drawn from the seed, it points to the saved one."""
    keys = scenario.model_dump(exclude_none=True)
    if scenario.network.kind != "random":
        saved = as_saved(scenario.network, NETWORK, notes)
        keys["network"] = {"kind": saved.kind, "file": saved.file, "notes": saved.notes, "source": saved.source}
    if not keys["events"]:
        del keys["events"]  # so that [[events]] can be appended
    (folder / SCENARIO).write_text(tomli_w.dumps(keys), encoding="utf-8", newline="\n")


def read_versioned(path: Path, newest: int) -> dict[str, Any]:
    """Read a stored JSON object. Refuse it if its `format` is later than `newest`."""
    try:
        stored = json.loads(path.read_bytes())
        version = stored["format"]
    except OSError as error:
        hint = f"Name a folder that {option('out')} wrote."
        raise InputError(f"{path}: cannot read it ({error.strerror}). {hint}") from error
    except (ValueError, KeyError, TypeError, RecursionError) as error:
        line = f", line {error.lineno}" if isinstance(error, json.JSONDecodeError) else ""
        raise InputError(f"{path}{line}: this is damaged. Restore it, or repeat the run.") from error
    if version not in range(1, newest + 1):
        raise InputError(f"{path}: has format {version!r:.20}, which this release does not read. Upgrade distspin.")
    return dict(stored)


def load_result(folder: Path) -> Result:
    """Read the result that a run saved in `folder`."""
    stored, tables = read_versioned(folder / RESULT, FORMAT), load_tables(folder)
    is_old = needs_upgrade(stored)
    if is_old:
        try:
            stored = upgrade_fields(stored, tables["rates"], folder / SCENARIO)
        except (KeyError, TypeError, ArithmeticError) as error:
            raise InputError(f"{folder / RESULT}: this is damaged. Restore it, or repeat the run.") from error
    names = [item.name for item in fields(Result) if item.name != "tables"]
    if missing := [name for name in names if name not in stored and name not in OPTIONAL]:
        raise InputError(f"{folder / RESULT}: {missing[0]} is missing. Restore the file, or repeat the run.")
    stored["signalling"] = with_upkeep_fields(stored["signalling"])
    tables["rates"]["link"] = list(stored["spins"])
    result = Result(**{name: stored[name] for name in names if name in stored}, tables=tables)
    if is_old:
        with suppress(InputError):  # The result is of use without its network.
            add_positions(result.tables["rates"], load_final_network(folder, result))
    return result


def load_final_network(folder: Path, result: Result | PlanResult) -> RadioNetwork:
    """Read the network of the links alive at the end of the run in `folder`."""
    network = load_network(folder / (FINAL_NETWORK if (folder / FINAL_NETWORK).exists() else NETWORK))
    final = network.subset(np.array([name in result.spins for name in network.ids]))
    if list(final.ids) != list(result.spins):
        raise InputError(f"{folder}: the network and the result are of different runs. Repeat the run.")
    return final.with_frame(frame_of(result.data))
