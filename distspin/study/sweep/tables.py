"""A study's results: its rows and their summary."""

import json
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, cast

from distspin.display import Displayed
from distspin.study.sweep.journal import Records, read_journal, read_manifest
from distspin.study.sweep.rows import DropRow, SummaryRow
from distspin.study.sweep.statistics import estimates


@dataclass(frozen=True, repr=False)
class Sweep(Displayed):
    """A study's results. `rows` and `summary` are `drops.csv` and `summary.csv`, a dict for each row."""

    name: str
    description: str
    grid_keys: list[str]
    methods: list[str]
    plots: list[dict[str, Any]]
    planned_drops: int
    finished_drops: int
    rows: list[DropRow]
    summary: list[SummaryRow]
    failures: list[DropRow]
    version: str = ""
    """The release that ran it."""
    network_changes: bool = False
    """Whether gains or links change at any point of the grid."""
    notes: list[str] = field(default_factory=list)
    cases: dict[str, list[str]] = field(default_factory=dict)
    """The keys of each case's grid, if the study has cases. Every row then names its `case`."""
    changing_cases: list[str] = field(default_factory=list)
    """Those in which gains or links change."""

    def __repr__(self) -> str:
        drops = f"{self.finished_drops:,} of {self.planned_drops:,} drops"
        return f"<Sweep {self.name!r}: {drops}, {', '.join(self.methods)}>"


def load_sweep(folder: Path) -> Sweep:
    """The sweep in `folder`, as far as it has come."""
    return tabulate(read_manifest(folder), read_journal(folder)[0])


def tabulate(manifest: dict[str, Any], records: Records) -> Sweep:
    points, methods = manifest["fixed"]["points"], list(dict.fromkeys(manifest["fixed"]["methods"]))
    rows, summary, failures = [], [], []
    grid_keys = list(dict.fromkeys(key for point in points for key in point["values"]))
    for number, point in enumerate(points):
        values = {"case": point["case"]} if "case" in point else {}
        values |= {key: _scalar(point["values"].get(key)) for key in grid_keys}
        own = [records[number, drop] for drop in range(point["drops"]) if (number, drop) in records]
        for record in own:
            head = {"point": number, **values, "drop": record["drop"], "seed": record["seed"]}
            if "error" in record:
                failures.append(head | {"error": record["error"]})
                rows.append(failures[-1])
            rows += [head | {"method": method} | row for method, row in record.get("rows", {}).items()]
        summary += [
            {"point": number, **values, "method": method, **found}
            for method in methods
            for found in estimates(own, method)
        ]
    changing = [point for point in points if any("outage" not in event for event in point["scenario"]["events"])]
    return Sweep(
        name=manifest["name"],
        description=manifest["description"],
        grid_keys=grid_keys,
        methods=methods,
        plots=manifest["plots"],
        planned_drops=sum(point["drops"] for point in points),
        finished_drops=len(records) - len(failures),
        rows=cast(list[DropRow], rows),
        summary=cast(list[SummaryRow], summary),
        failures=cast(list[DropRow], failures),
        version=manifest["fixed"]["version"],
        network_changes=bool(changing),
        notes=[*manifest.get("notes", []), *_drop_notes(records, methods)],
        cases={point["case"]: list(point["values"]) for point in points if "case" in point},
        changing_cases=list(dict.fromkeys(point["case"] for point in changing if "case" in point)),
    )


def _drop_notes(records: Records, methods: list[str]) -> Iterator[str]:
    """Notes that differ only in their numbers and methods are of one kind. Each kind is counted, with an example."""
    kinds: dict[str, dict[tuple[int, int], str]] = {}
    whose: dict[str, set[str]] = {}
    for place in sorted(records):
        for note in records[place].get("notes", ()):
            head, _, rest = note.partition(": ")
            named = head.split(", ") if set(head.split(", ")) <= set(methods) else []
            text = rest if named else note
            kind = re.sub(r"\d[\d,.e+]*", "", text)
            kinds.setdefault(kind, {}).setdefault(place, text)
            whose.setdefault(kind, set()).update(named)
    for kind, drops in kinds.items():
        (point, drop), text = next(iter(drops.items()))
        under = ", ".join(method for method in methods if method in whose[kind])
        yield (
            f"In {len(drops):,} of {len(records):,} drops{f', under {under}' * bool(under)} "
            f"(here drop {drop} of point {point}): {text}"
        )


def _scalar(value: Any) -> Any:
    return json.dumps(value) if isinstance(value, list | dict) else value
