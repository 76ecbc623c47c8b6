"""Makes the rivals under traffic, which are the baseline and dynamic TDD, look like methods in tables and plots."""

from collections.abc import Collection, Sequence
from typing import Any

from distspin.study.sweep.metrics import RIVALS
from distspin.study.sweep.tables import Sweep


def usual_rivals(sweep: Sweep) -> list[str]:
    """Name the rivals to show beside all the methods. The baseline is left out if it is one of those at every point."""
    ran = {(row["point"], row.get("method")) for row in sweep.rows}
    baselines = {(row["point"], row["baseline_method"]) for row in sweep.rows if "baseline_method" in row}
    return [RIVALS["dynamic"]] if baselines <= ran else list(RIVALS.values())


def rival_entries(sweep: Sweep, entries: Sequence[dict[str, Any]], names: Collection[str]) -> list[dict[str, Any]]:
    """Return an entry for each of the named rivals at each point, with its metrics under their names without a prefix.

    All the methods of a point have the same rivals, so these come from the method that ran on the most drops.
    """
    by_point = {entry["point"]: entry for entry in sorted(entries, key=lambda entry: entry["drops"])}
    rivals = []
    for _, entry in sorted(by_point.items()):
        shared = {key: entry[key] for key in (*sweep.grid_keys, "point", "case", "drops")}
        for rival, name in RIVALS.items():
            prefix = f"{rival}_"
            metrics = {key.removeprefix(prefix): row for key, row in entry.items() if key.startswith(prefix)}
            if metrics and name in names:
                rivals.append(shared | metrics | {"method": name, "reference": ""})
    return rivals
