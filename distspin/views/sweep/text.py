"""A sweep in words: its tables, and what a reader of them must know."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from distspin.study.sweep.keys import MAIN
from distspin.study.sweep.metrics import LABELS, SETTLED
from distspin.study.sweep.rows import Estimate
from distspin.study.sweep.tables import Sweep
from distspin.views.common.numbers import Table, counted, number

Cell = dict[str, Any]
"""One point and method: its grid values, `point`, `method` and `reference`, and the estimate of each metric."""

_SETTLED = {"mean_mbps": "mean\nMbit/s", "p5_pooled_mbps": "5%\nMbit/s", "gain_share": "share of\nthe gain"}
_WINDOW = {
    "window_ms": "window\nms",
    "window_mean_mbps": "mean\nMbit/s",
    "window_p5_pooled_mbps": "5%\nMbit/s",
    "net_gain": "net gain",
}
_REPAIR = {
    "cold_start_messages": "cold start\nmessages",
    "repair_messages": "repair\nmessages",
    "cold_start_ms": "cold start\nms",
    "repair_ms": "repair\nms",
    "repair_spins_changed": "spins\nchanged",
}
_OPTIMUM, _BEST_FOUND, _BEST_RUN = "optimum", "best found", "best method run"


def by_case(sweep: Sweep) -> dict[str, Sweep]:
    """Each case as a sweep of its own. A sweep without cases is the main one."""
    return {
        name: replace(
            sweep,
            grid_keys=keys,
            rows=[row for row in sweep.rows if row["case"] == name],
            summary=[row for row in sweep.summary if row["case"] == name],
            network_changes=name in sweep.changing_cases,
            cases={},
        )
        for name, keys in sweep.cases.items()
    } or {MAIN: sweep}


def converges_again(sweep: Sweep) -> bool:
    """Whether any run converged more than once, so that `convergence_ms` is not how long a convergence takes."""
    return any(row.get("convergences", 0) > 1 for row in sweep.rows)


def cells_of(sweep: Sweep) -> list[Cell]:
    """The summary, gathered by point and method."""
    cells: dict[tuple[int, str], Cell] = {}
    rows: Sequence[Mapping[str, Any]] = sweep.summary
    for row in rows:
        head = {key: row[key] for key in (*sweep.grid_keys, "point", "method")}
        cells.setdefault((row["point"], row["method"]), head)[row["metric"]] = row
    for cell in cells.values():
        cell["reference"] = _reference(cell, cells.get((cell["point"], "optimal"), {}))
    return list(cells.values())


def _reference(cell: Cell, optimal: Cell) -> str:
    if "gain_share" not in cell:
        return ""
    if "reference_proven" not in cell:  # the first release knew no reference but the study's own methods
        solved = "proven_optimal" in optimal and optimal["proven_optimal"]["estimate"] == 1
        return _OPTIMUM if solved else _BEST_RUN
    proven = cell["reference_proven"]["estimate"]
    if proven in (0, 1):
        return _OPTIMUM if proven else _BEST_FOUND
    return f"{_OPTIMUM} in {min(max(proven, 0.01), 0.99):.0%}"


def reference_line(sweep: Sweep, cells: Sequence[Cell]) -> str:
    """What the shares in `cells` are of, and where along the grid that changes."""
    kinds = {cell["reference"]: None for cell in cells if cell["reference"]}
    if len(kinds) == 1:
        return f"Reference: {next(iter(kinds))}"
    for key in sweep.grid_keys:
        values = [dict.fromkeys(str(cell[key]) for cell in cells if cell["reference"] == kind) for kind in kinds]
        if sum(map(len, values)) == len({value for own in values for value in own}):
            parts = (f"{kind} at {', '.join(own)}" for kind, own in zip(kinds, values, strict=True))
            return f"Reference by {key.rpartition('.')[2]}: {'; '.join(parts)}"
    return f"The reference differs by point ({', '.join(kinds)}): see the table"


def label(sweep: Sweep, metric: str) -> str:
    """For an axis."""
    if metric == "net_gain" and _averages_ratios(sweep):
        return "Net throughput over random spins (mean of ratios)"
    if metric == "convergence_ms" and converges_again(sweep):
        return "End of the last convergence, from time zero (ms)"
    return LABELS[metric] + ", settled on the final network" * (sweep.network_changes and metric in SETTLED)


def _averages_ratios(sweep: Sweep) -> bool:
    return any("net_gain" in row and "window_throughput_mbps" not in row for row in sweep.rows)


def delivery_differs(cells: Sequence[Cell]) -> bool:
    """Whether the bytes delivered are anywhere not the bytes sent."""
    return any(
        cell["delivered_bytes"]["estimate"] != cell["bytes"]["estimate"] for cell in cells if "delivered_bytes" in cell
    )


def title(sweep: Sweep) -> str:
    """How far it has come."""
    return f"{sweep.name}: {sweep.finished_drops:,} of {counted(sweep.planned_drops, 'drop')}; ± spans the 95% interval"


def tables(sweep: Sweep) -> list[Table]:
    """Those of each case in turn."""
    return [
        table._replace(caption=f"Case {name}. " * bool(sweep.cases) + table.caption)
        for name, case in by_case(sweep).items()
        for table in _tables(case)
    ]


def _tables(sweep: Sweep) -> list[Table]:
    """The settled rates, those over the window, and the costs. The window leads where gains or links change."""
    cells = cells_of(sweep)
    costs = {"bytes": "bytes"}
    if delivery_differs(cells):
        costs = {"bytes": "bytes\nsent", "delivered_bytes": "bytes\ndelivered"}
    if not converges_again(sweep):
        costs["convergence_ms"] = "time ms"
    elif any("mean_convergence_ms" in cell for cell in cells):
        costs["mean_convergence_ms"] = "mean ms to\nconverge"
    else:
        costs["convergence_ms"] = "last converged\nat ms"
    if any(cell["spins_changed"]["estimate"] for cell in cells if "spins_changed" in cell):
        costs["spins_changed"] = "spins\nchanged"
    settled = "Once settled:"
    if sweep.network_changes:
        settled = "Settled on the final network, held still. Centralized methods are judged on this alone:"
    rates = [_table(sweep, cells, _SETTLED, settled), _table(sweep, cells, _WINDOW, "Over the window, from time zero:")]
    found = [*(rates[::-1] if sweep.network_changes else rates), _table(sweep, cells, costs, "Signalling:")]
    if any("repair_ms" in cell for cell in cells):
        found.append(_table(sweep, cells, _REPAIR, "Cold start and repair, without acknowledgements and heartbeats:"))
    return [table for table in found if table.rows]


def _table(sweep: Sweep, cells: Sequence[Cell], titles: Mapping[str, str], caption: str) -> Table:
    metrics = [name for name in titles if any(name in cell for cell in cells)]
    named = ["reference"] * ("gain_share" in metrics)
    rows = [
        [
            *(str(cell[key]) for key in (*sweep.grid_keys, "method")),
            number(cell["utility"]["drops"]),
            *(interval(cell.get(name)) for name in metrics),
            *(cell[key] for key in named),
        ]
        for cell in cells
        if any(name in cell for name in metrics)
    ]
    keys = (key.rpartition(".")[2] for key in sweep.grid_keys)
    return Table(
        [*keys, "method", "drops", *map(titles.__getitem__, metrics), *named], rows, len(sweep.grid_keys) + 1, caption
    )


def interval(estimate: Estimate | None) -> str:
    """An estimate, with the longer side of its interval."""
    if estimate is None:
        return ""
    value, low, high = estimate["estimate"], estimate["low"], estimate["high"]
    spread = 0 if low is None or high is None else max(value - low, high - value)
    return number(value) + (f" ±{number(spread, 2)}" if spread > 1e-12 * abs(value) else "")


def remarks(sweep: Sweep) -> list[str]:
    """The study's notes, and what could be misread in its tables."""
    cases: dict[str, list[str]] = {}
    for name, case in by_case(sweep).items():
        for remark in _remarks(case):
            cases.setdefault(remark, []).append(name)
    return sweep.notes + [f"Case {', '.join(names)}: " * bool(sweep.cases) + said for said, names in cases.items()]


def _remarks(sweep: Sweep) -> list[str]:
    cells, said = cells_of(sweep), []
    kinds = {cell["reference"] for cell in cells} - {""}
    if len(kinds) > 1:
        said.append(f"{reference_line(sweep, cells)}. Shares of different references do not compare.")
    if kinds - {_OPTIMUM, _BEST_RUN}:
        said.append("Where the optimum is not proven, the reference is the best of annealing and the methods that ran.")
    if _BEST_RUN in kinds:
        said.append(f"In distspin {sweep.version}, shares were of the best method in the study, however weak that was.")
    if _averages_ratios(sweep):
        said.append(
            f"In distspin {sweep.version}, net_gain was a mean of ratios, which does not compare with the other gains, "
            "and no rates were kept over the window. Run the study again for both."
        )
    if len({cell["window_ms"]["estimate"] for cell in cells if "window_ms" in cell}) > 1:
        said.append("The window differs from point to point. Set one duration_ms to compare them over the same time.")
    repairing = {row["point"] for row in sweep.rows if "repair_ms" in row}
    if early := sum(row["point"] in repairing and "repair_ms" not in row for row in sweep.rows if row.get("converged")):
        said.append(
            f"In {counted(early, 'run')} an event came before the first convergence, so cold start and repair "
            "leave them out. Put the events later."
        )
    return said
