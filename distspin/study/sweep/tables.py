"""The results of a sweep as two tables, which are computed from its manifest and its journal."""

import json
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, cast

from distspin.display import Displayed
from distspin.study.sweep.journal import Records, read_journal, read_manifest
from distspin.study.sweep.metrics import BY_DIRECTION, COLUMNS, TRAFFIC_COLUMNS
from distspin.study.sweep.rows import DropRow, Estimate, SummaryRow
from distspin.study.sweep.statistics import estimates
from distspin.study.sweep.upgrade import upgrade


@dataclass(frozen=True, repr=False)
class Sweep(Displayed):
    """The results of a study, as `sweep` and `load_sweep` return them.

    A *point* is one combination of the values in the study's grid, and a *drop* is one random network at a point.

    Attributes
    ----------
    tables
        The columns of `drops.csv` and `summary.csv`, under the names `drops` and `summary`.
    name
        The name of the study's file without its ending, or "study" if it came from no file.
    description
        The scenario's `description`.
    grid_keys
        The dotted scenario keys that the grid varies. Every row has a field for each.
    methods
        The names of the methods that were compared.
    plots
        The keys of each plot that the study asks for.
    planned_drops
        The number of drops in the whole study, over all points.
    finished_drops
        The number of drops that have ended without an error.
    rows
        The rows of `drops.csv` as dicts, one for each drop and method. A row has only the fields that apply to it.
    summary
        The rows of `summary.csv` as dicts, one for each point, method and metric.
    failures
        The rows of the drops that failed, each with its `seed` and `error`.
    version
        The release of distspin that ran the study.
    network_changes
        Whether gains or links change during a run, at any point of the grid.
    notes
        What you should know when you read the results, such as keys that had no effect.
    cases
        The grid keys of each case, if the study has cases. Every row then names its `case`.
    changing_cases
        The names of the cases in which gains or links change during a run.
    labels
        The label of each metric that does not have its usual meaning in this sweep.
    reference_searched
        Whether the reference of `gain_share` was sought beyond the study's own methods.

    Examples
    --------
    >>> study = {"study.drops": 2, "study.plots": [{"name": "rate", "x": "method", "y": "mean_mbps"}]}
    >>> sweep = distspin.sweep("tiny", study, out="results", jobs=1)
    >>> sweep.tables["drops"]["method"]
    ['random', 'distributed', 'random', 'distributed']
    >>> list(sweep.tables["summary"])[:8]
    ['point', 'method', 'metric', 'drops', 'estimate', 'low', 'high', 'why_no_interval']
    >>> list(sweep.tables["summary"])[8:]
    ['drops_min', 'drops_p5', 'drops_median', 'drops_p95', 'drops_max']
    """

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
    network_changes: bool = False
    notes: list[str] = field(default_factory=list)
    cases: dict[str, list[str]] = field(default_factory=dict)
    changing_cases: list[str] = field(default_factory=list)
    labels: dict[str, str] = field(default_factory=dict)
    reference_searched: bool = True

    @property
    def tables(self) -> dict[str, dict[str, list[Any]]]:
        """The columns of each CSV file by its name, ready for `pandas.DataFrame`. An empty field is None."""
        point = ["point", "case", *self.grid_keys] if self.cases else ["point", *self.grid_keys]
        unused = [name for name in BY_DIRECTION if not any(name in row for row in self.rows)]
        if not any("files" in row for row in self.rows):
            unused += TRAFFIC_COLUMNS
        of_drops = [name for name in COLUMNS if name not in unused]
        of_estimates = [name for name in Estimate.__annotations__ if name not in unused]
        return {
            "drops": _columns(self.rows, [*point, "drop", "seed", "method", *of_drops, "error"]),
            "summary": _columns(self.summary, [*point, "method", *of_estimates]),
        }

    def __repr__(self) -> str:
        drops = f"{self.finished_drops:,} of {self.planned_drops:,} drops"
        return f"<Sweep {self.name!r}: {drops}, {', '.join(self.methods)}>"


def _columns(rows: Sequence[Mapping[str, Any]], names: Sequence[str]) -> dict[str, list[Any]]:
    return {name: [row.get(name) for row in rows] for name in names}


def load_sweep(folder: Path) -> Sweep:
    """Read the sweep in `folder`, with the drops that have ended so far."""
    manifest = read_manifest(folder)
    records, _ = read_journal(folder)
    upgrade(manifest, records)
    return tabulate(manifest, records)


def tabulate(manifest: dict[str, Any], records: Records) -> Sweep:
    """Turn the records of the drops into rows, and estimate each metric at each point of the grid."""
    points, methods = manifest["fixed"]["points"], list(dict.fromkeys(manifest["fixed"]["methods"]))
    rows, summary, failures = [], [], []
    grid_keys = list(dict.fromkeys(key for point in points for key in point["values"]))
    for number, point in enumerate(points):
        point_fields: dict[str, Any] = {"point": number}
        if "case" in point:
            point_fields["case"] = point["case"]
        point_fields |= {key: _as_field(point["values"].get(key)) for key in grid_keys}
        point_records = [records[number, drop] for drop in range(point["drops"]) if (number, drop) in records]
        for record in point_records:
            drop_fields = point_fields | {"drop": record["drop"], "seed": record["seed"]}
            if "error" in record:
                failure = drop_fields | {"error": record["error"]}
                failures.append(failure)
                rows.append(failure)
            rows += [drop_fields | {"method": method} | row for method, row in record.get("rows", {}).items()]
        for method in methods:
            summary += [{**point_fields, "method": method, **row} for row in estimates(point_records, method)]
    # An outage affects only the control channel. Every other event changes the radio network.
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
        labels=manifest.get("labels", {}),
        reference_searched=manifest.get("reference_searched", True),
    )


def _drop_notes(records: Records, methods: list[str]) -> Iterator[str]:
    """Yield one note for each kind of note that the drops have, with a count and an example.

    Notes are of one kind if they differ only in their numbers and in the methods that they begin with.
    """
    texts_by_kind: dict[str, dict[tuple[int, int], str]] = {}
    methods_by_kind: dict[str, set[str]] = {}
    for point, drop in sorted(records):
        for note in records[point, drop].get("notes", ()):
            named_methods, text = _split_note(note, methods)
            kind = re.sub(r"\d[\d,.e+]*", "", text)
            texts_by_kind.setdefault(kind, {}).setdefault((point, drop), text)
            methods_by_kind.setdefault(kind, set()).update(named_methods)
    for kind, texts in texts_by_kind.items():
        (point, drop), example = next(iter(texts.items()))
        where = f"In {len(texts):,} of {len(records):,} drops"
        if methods_by_kind[kind]:
            where += ", under " + ", ".join(method for method in methods if method in methods_by_kind[kind])
        yield f"{where} (here drop {drop} of point {point}): {example}"


def _split_note(note: str, methods: list[str]) -> tuple[list[str], str]:
    """Split a note such as "ghs, lean: text" into its methods and its text. It need not name any method."""
    start, _, text = note.partition(": ")
    names = start.split(", ")
    return (names, text) if set(names) <= set(methods) else ([], note)


def _as_field(value: Any) -> Any:
    """Write a list or a table as JSON, so that it fits into one field of a CSV file."""
    return json.dumps(value) if isinstance(value, list | dict) else value
