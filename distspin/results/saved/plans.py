"""Writes a plan's folder, and reads it back. `docs/plans.md` describes the files."""

import json
from dataclasses import MISSING, fields
from pathlib import Path

from distspin.errors import InputError
from distspin.radio.frame import Frame
from distspin.radio.network.model import RadioNetwork
from distspin.results.plan.result import FORMAT, PlanResult
from distspin.results.plan.terragraph import node_overrides
from distspin.results.records import frame_of
from distspin.results.saved.folder import RESULT, RUN_FOLDER, FolderKind, read_versioned, save_geojson
from distspin.results.saved.tables import load_tables, save_tables
from distspin.trace.read import FILE_NAMES

PLAN, TERRAGRAPH = "plan.json", "terragraph-overrides.json"
_TABLES = ("rates", "rate-cdf", "plan")
"""The tables that every plan has."""
_ONLY_IN_A_RUN = (RESULT, "timeline.csv", *FILE_NAMES)

PLAN_FOLDER = FolderKind(
    "plan", PLAN, (PLAN, TERRAGRAPH, *(name for name in RUN_FOLDER.files if name not in _ONLY_IN_A_RUN))
)


def save_plan(folder: Path, result: PlanResult, final: RadioNetwork) -> None:
    """Write the plan, its tables, and the files that other tools read."""
    text = json.dumps(result.to_dict(), indent=2, allow_nan=False) + "\n"
    (folder / PLAN).write_text(text, encoding="utf-8", newline="\n")
    save_tables(folder, result.tables)
    save_geojson(folder, result, final)
    if final.radio_macs and any(final.radio_macs):
        overrides = node_overrides(result.tables["plan"], final.radio_macs)
        (folder / TERRAGRAPH).write_text(overrides, encoding="utf-8", newline="\n")


def slots_file(folder: Path) -> Path:
    """Return the path of a saved plan's table of slots, which the user may have edited. Refuse an unknown format."""
    read_versioned(folder / PLAN, FORMAT)
    return folder / "plan.csv"


def plan_frame(folder: Path) -> Frame:
    """Return the frame for which the plan in `folder` was made."""
    return frame_of(read_versioned(folder / PLAN, FORMAT).get("frame"))


def load_plan(folder: Path) -> PlanResult:
    """Read the plan that was saved in `folder`."""
    stored = read_versioned(folder / PLAN, FORMAT)
    known = [item for item in fields(PlanResult) if item.name != "tables"]
    if missing := [item.name for item in known if item.default is MISSING and item.name not in stored]:
        raise InputError(f"{folder / PLAN}: {missing[0]} is missing. Restore the file, or make the plan again.")
    values = {item.name: stored[item.name] for item in known if item.name in stored}
    return PlanResult(**values, tables=load_tables(folder, _TABLES))
