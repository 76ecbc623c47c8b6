"""Describes a sweep in tables, with remarks on what could be misread in them.

A *point* is one combination of values from the study's grid, and a *drop* is one random network at that point. The
*reference* is the best known utility of a drop, against which each method's share of the gain is measured.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from operator import itemgetter
from typing import Any, NamedTuple

from distspin.study.sweep.keys import MAIN
from distspin.study.sweep.metrics import LABELS, RIVALS, SETTLED
from distspin.study.sweep.rows import Estimate
from distspin.study.sweep.statistics import ALL_AGREE, FEWEST_DROPS, TOO_FEW, UNBOUNDED
from distspin.study.sweep.tables import Sweep
from distspin.views.common.frames import DIRECTION_CAPTION, DIRECTION_TITLES
from distspin.views.common.numbers import counted, number
from distspin.views.common.parts import Paragraph, Part, Remarks, Summary, Table
from distspin.views.sweep.rivals import rival_entries, usual_rivals

Entry = dict[str, Any]
"""One method at one point: the grid's values, `point`, `case`, `method`, `drops`, `reference`, and each `Estimate`."""

_MOST_ROWS = 60

# The columns of each table, as the title of each metric.
_SETTLED_COLUMNS = {"mean_mbps": "mean\nMbit/s", "p5_pooled_mbps": "5%\nMbit/s", "gain_share": "share of\nthe gain"}
_WINDOW_COLUMNS = {
    "window_ms": "window\nms",
    "window_mean_mbps": "mean\nMbit/s",
    "window_p5_pooled_mbps": "5%\nMbit/s",
    "net_gain": "net gain",
}
_TRAFFIC_COLUMNS = {
    "mean_upt_mbps": "mean\nMbit/s",
    "p5_upt_pooled_mbps": "5%\nMbit/s",
    "median_delay_pooled_ms": "median\ndelay ms",
    "p95_delay_pooled_ms": "95%\ndelay ms",
    "served_share": "share\nserved",
}
_TRAFFIC_GAIN_COLUMNS = {
    "mean_upt_gain_over_baseline": "mean over\nbaseline",
    "p5_upt_gain_over_baseline": "5% over\nbaseline",
    "mean_upt_gain_over_dynamic": "mean over\ndynamic",
    "p5_upt_gain_over_dynamic": "5% over\ndynamic",
    "overloaded_link_count": "overloaded\nlinks",
}
_REPAIR_COLUMNS = {
    "cold_start_messages": "cold start\nmessages",
    "repair_messages": "repair\nmessages",
    "cold_start_ms": "cold start\nms",
    "repair_ms": "repair\nms",
    "repair_spins_changed": "spins\nchanged",
}


class _Column(NamedTuple):
    """A column that shows one field of an `Estimate`."""

    field: str
    title: str


_WORST_DROP_COLUMNS = {
    "gain_share": _Column("drops_min", "lowest\ndrop"),
    "repair_messages": _Column("drops_max", "highest\ndrop"),
}
"""An estimate of these metrics may hide a far worse drop, so a column with that drop follows it."""

_SPREAD_METRICS = (
    "mean_upt_gain_over_baseline",
    "mean_upt_gain_over_dynamic",
    "overloaded_link_count",
    "gain_share",
    "mean_gain",
    "net_gain",
    "bytes",
    "convergence_ms",
    "repair_messages",
    "repair_ms",
)
_SPREAD_COLUMNS = {
    "drops_min": "lowest",
    "drops_p5": "5%",
    "drops_median": "median",
    "drops_p95": "95%",
    "drops_max": "highest",
}
_NO_INTERVAL_REMARKS = {
    TOO_FEW: f"An estimate from fewer than {FEWEST_DROPS} drops has no interval, because one would miss the true value "
    "too often. Run more drops to get one.",
    ALL_AGREE: "An estimate has no interval if all its drops agree, as they cannot tell how far others differ.",
    UNBOUNDED: "A gain has no interval if its rival has 0 in some resamples of the drops, as it has no upper limit.",
}
_RIVAL_PERCENTILES = [f"{rival}_p5_upt_pooled_mbps" for rival in RIVALS]
_UNSTEADY_MARK = "*"
_UNSTEADY_REMARK = (
    f"A figure with {_UNSTEADY_MARK}, or a hollow point in a plot, depends on traffic.duration_ms: queues are "
    "overloaded, or the run is too short for their delays. Do not quote it as a steady value."
)

# The kinds of reference.
_OPTIMUM, _BEST_FOUND, _BEST_RUN = "optimum", "best found", "best method run"


def summary(sweep: Sweep) -> Summary:
    """Return what `distspin sweep` prints."""
    progress = f"{sweep.finished_drops:,} of {counted(sweep.planned_drops, 'drop')}"
    parts: list[Part] = [Paragraph(f"{sweep.name}: {progress}; ± spans the 95% interval", "bold")]
    if sweep.description:
        parts.append(Paragraph(sweep.description))
    for table in tables(sweep, with_spread=False):
        if len(table.rows) > _MOST_ROWS:
            footer = f"… and {len(table.rows) - _MOST_ROWS:,} more rows in summary.csv"
            table = replace(table, rows=table.rows[:_MOST_ROWS], footer=footer)
        parts.append(table)
    notes = [f"{counted(len(sweep.failures), 'drop')} failed: see `failures`."] if sweep.failures else []
    return Summary([*parts, Remarks(remarks(sweep))], notes + convergence_notes(sweep))


def convergence_notes(sweep: Sweep) -> list[str]:
    """Return a note on the runs that did not converge, if there are any."""
    count = sum(row.get("converged") is False for row in sweep.rows)
    if not count:
        return []
    return [
        f"{counted(count, 'run')} did not converge. They count in rates and signalling, and not in convergence times."
    ]


def by_case(sweep: Sweep) -> dict[str, Sweep]:
    """Return each case of the study as a sweep of its own. A study without cases has only the main one."""
    if not sweep.cases:
        return {MAIN: sweep}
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
    }


def converges_again(sweep: Sweep) -> bool:
    """Tell whether any run converged more than once. Then `convergence_ms` is not how long a convergence takes."""
    return any(row.get("convergences", 0) > 1 for row in sweep.rows)


def has_traffic(sweep: Sweep) -> bool:
    """Tell whether any drop had queues of files."""
    return any("files" in row for row in sweep.rows)


def entries_of(sweep: Sweep) -> list[Entry]:
    """Gather the rows of the sweep's summary into one entry for each point and method."""
    entries: dict[tuple[int, str], Entry] = {}
    rows: Sequence[Mapping[str, Any]] = sweep.summary
    for row in rows:
        keys = {key: row[key] for key in (*sweep.grid_keys, "point", "method")} | {"case": row.get("case")}
        entry = entries.setdefault((row["point"], row["method"]), keys)
        entry[row["metric"]] = row
    for entry in entries.values():
        entry["drops"] = entry["utility"]["drops"]
        entry["reference"] = _reference(sweep, entry)
    return list(entries.values())


def _reference(sweep: Sweep, entry: Entry) -> str:
    """Name the kind of reference of an entry."""
    if "gain_share" not in entry:
        return ""
    proven = entry["reference_proven"]["estimate"]
    if proven == 1:
        return _OPTIMUM
    if proven == 0:
        return _BEST_FOUND if sweep.reference_searched else _BEST_RUN
    return f"{_OPTIMUM} in {min(max(proven, 0.01), 0.99):.0%}"


def reference_line(sweep: Sweep, entries: Sequence[Entry]) -> str:
    """Say which reference the shares in `entries` have, and where along the grid that changes."""
    kinds = list(dict.fromkeys(entry["reference"] for entry in entries if entry["reference"]))
    if len(kinds) == 1:
        return f"Reference: {kinds[0]}"
    for key in sweep.grid_keys:
        values_by_kind = {
            kind: dict.fromkeys(str(entry[key]) for entry in entries if entry["reference"] == kind) for kind in kinds
        }
        all_values = [value for values in values_by_kind.values() for value in values]
        if len(all_values) == len(set(all_values)):  # The value of this key alone tells the kind.
            places = (f"{kind} at {', '.join(values)}" for kind, values in values_by_kind.items())
            return f"Reference by {short_key(key)}: {'; '.join(places)}"
    return f"The reference differs by point ({', '.join(kinds)}): see the table"


def short_key(key: str) -> str:
    """Return a scenario key without its section: `loss` for `control.loss`."""
    return key.rpartition(".")[2]


def axis_label(sweep: Sweep, metric: str) -> str:
    """Return the label of an axis that shows `metric`."""
    if metric in sweep.labels:
        return sweep.labels[metric]
    if metric == "convergence_ms" and converges_again(sweep):
        return "End of the last convergence, from time zero (ms)"
    label = LABELS[metric]
    if sweep.network_changes and metric in SETTLED:
        label += ", settled on the final network"
    return f"{label}, with full queues" if metric in SETTLED and has_traffic(sweep) else label


def delivery_differs(entries: Sequence[Entry]) -> bool:
    """Tell whether the bytes delivered differ from the bytes sent in any entry."""
    return any(
        entry["delivered_bytes"]["estimate"] != entry["bytes"]["estimate"]
        for entry in entries
        if "delivered_bytes" in entry
    )


def tables(sweep: Sweep, *, with_spread: bool = True) -> list[Table]:
    """Return the tables of each case in turn: its estimates, and then the spread of its drops."""
    all_tables = []
    for name, case in by_case(sweep).items():
        case_tables = [*_estimate_tables(case), _spread_table(case)] if with_spread else _estimate_tables(case)
        prefix = f"Case {name}. " if sweep.cases else ""
        all_tables += [replace(table, caption=prefix + table.caption) for table in case_tables if table.rows]
    return all_tables


def _spread_table(case: Sweep) -> Table:
    """Tabulate how the main metrics vary from drop to drop. Random spins are left out, as they gain nothing."""
    entries = [entry for entry in entries_of(case) if entry["method"] != "random"]
    rows = [
        [
            metric,
            *(str(entry[key]) for key in (*case.grid_keys, "method")),
            *(number(entry[metric][column]) for column in ("drops", *_SPREAD_COLUMNS)),
        ]
        for metric in _SPREAD_METRICS
        for entry in entries
        if metric in entry and entry[metric]["drops"] > 1
    ]
    header = ["metric", *map(short_key, case.grid_keys), "method", "drops", *_SPREAD_COLUMNS.values()]
    return Table(header, rows, text_columns=len(case.grid_keys) + 2, caption="The spread of the single drops:")


def _estimate_tables(case: Sweep) -> list[Table]:
    """Tabulate the traffic, the settled rates, the window's rates and the costs.

    If the network changes, the window comes before the settled rates.
    """
    entries = entries_of(case)
    window = _table(case, entries, _WINDOW_COLUMNS, "Over the window, from time zero:")
    if case.network_changes:
        caption = "Settled on the final network, held still. Centralized methods are judged on this alone:"
        rates = [window, _table(case, entries, _SETTLED_COLUMNS, caption)]
    else:
        rates = [_table(case, entries, _SETTLED_COLUMNS, "Once settled:"), window]
    if any("downlink_mbps" in entry for entry in entries):
        caption = DIRECTION_CAPTION.replace(":", ". Here each 5% is taken per drop and averaged, not pooled:")
        rates.append(_table(case, entries, DIRECTION_TITLES, caption))
    costs = [_table(case, entries, _cost_columns(case, entries), "Signalling:")]
    if any("repair_ms" in entry for entry in entries):
        caption = "Cold start and repair, without acknowledgements and heartbeats:"
        costs.append(_table(case, entries, _REPAIR_COLUMNS, caption))
    if not has_traffic(case):
        return rates + costs
    with_full_queues = [replace(table, caption=f"With full queues. {table.caption}") for table in rates]
    return _traffic_tables(case, entries) + with_full_queues + costs


def _traffic_tables(case: Sweep, entries: Sequence[Entry]) -> list[Table]:
    """Tabulate what files get under each method and its rivals, and then the gains over the rivals.

    These tables are wide, so a key of the grid that has only one value is named in the caption and gets no column.
    """
    with_rivals = sorted([*entries, *rival_entries(case, entries, usual_rivals(case))], key=itemgetter("point"))
    baselines = " or ".join(sorted({row["baseline_method"] for row in case.rows if "baseline_method" in row}))
    gains = f"Throughput of a file as a ratio to the baseline ({baselines}, under the same rule) and to dynamic TDD:"
    constant = [key for key in case.grid_keys if len({entry[key] for entry in entries}) == 1]
    narrow = replace(case, grid_keys=[key for key in case.grid_keys if key not in constant])
    settings = "".join(f", {short_key(key)} = {entries[0][key]}" for key in constant)
    figures = f"Throughput and delay of a file, over the files of all drops{settings}:"
    return [
        _table(narrow, with_rivals, _TRAFFIC_COLUMNS, figures),
        _table(narrow, entries, _TRAFFIC_GAIN_COLUMNS, gains),
    ]


def _cost_columns(case: Sweep, entries: Sequence[Entry]) -> dict[str, str]:
    columns = {"bytes": "bytes"}
    if delivery_differs(entries):
        columns = {"bytes": "bytes\nsent", "delivered_bytes": "bytes\ndelivered"}
    if not converges_again(case):
        columns["convergence_ms"] = "time ms"
    elif any("mean_convergence_ms" in entry for entry in entries):
        columns["mean_convergence_ms"] = "mean ms to\nconverge"
    else:
        columns["convergence_ms"] = "last converged\nat ms"
    if any(entry["spins_changed"]["estimate"] for entry in entries if "spins_changed" in entry):
        columns["spins_changed"] = "spins\nchanged"
    return columns


def _table(case: Sweep, entries: Sequence[Entry], columns: Mapping[str, str], caption: str) -> Table:
    """Tabulate the entries that have any of the metrics in `columns`."""
    metrics = [metric for metric in columns if any(metric in entry for entry in entries)]
    header = [*map(short_key, case.grid_keys), "method", "drops"]
    worst_columns = _WORST_DROP_COLUMNS if any(entry["drops"] > 1 for entry in entries) else {}
    for metric in metrics:
        header.append(columns[metric])
        if metric in worst_columns:
            header.append(worst_columns[metric].title)
    if "gain_share" in metrics:
        header.append("reference")
    rows = []
    for entry in entries:
        if any(metric in entry for metric in metrics):
            row = [str(entry[key]) for key in (*case.grid_keys, "method")]
            row.append(number(entry["drops"]))
            for metric in metrics:
                row.append(_with_interval(entry.get(metric)))
                if metric in worst_columns:
                    row.append(number(entry[metric][worst_columns[metric].field]) if metric in entry else "")
            if "gain_share" in metrics:
                row.append(entry["reference"])
            rows.append(row)
    return Table(header, rows, text_columns=len(case.grid_keys) + 1, caption=caption)


def _with_interval(estimate: Estimate | None) -> str:
    """Write an estimate with the longer side of its interval, and mark one that depends on the duration."""
    if estimate is None:
        return ""
    value, low, high = estimate["estimate"], estimate["low"], estimate["high"]
    text = number(value) + (_UNSTEADY_MARK if estimate.get("depends_on_duration") else "")
    if low is None or high is None:
        return text
    return f"{text} ±{number(max(value - low, high - value), 2)}"


def remarks(sweep: Sweep) -> list[str]:
    """Return the study's notes, and remarks on what could be misread in its tables."""
    reasons = {row["why_no_interval"] for row in sweep.summary}
    notes = sweep.notes + [remark for reason, remark in _NO_INTERVAL_REMARKS.items() if reason in reasons]
    if any(row.get("depends_on_duration") for row in sweep.summary):
        notes.insert(0, _UNSTEADY_REMARK)
    if not sweep.cases:
        return notes + _case_remarks(sweep)
    cases_by_remark: dict[str, list[str]] = {}
    for name, case in by_case(sweep).items():
        for remark in _case_remarks(case):
            cases_by_remark.setdefault(remark, []).append(name)
    return notes + [f"Case {', '.join(names)}: {remark}" for remark, names in cases_by_remark.items()]


def _case_remarks(case: Sweep) -> list[str]:
    entries, lines = entries_of(case), []
    kinds = {entry["reference"] for entry in entries} - {""}
    if len(kinds) > 1:
        lines.append(f"{reference_line(case, entries)}. Shares of different references do not compare.")
    if kinds - {_OPTIMUM} and case.reference_searched:
        lines.append(
            "Where the optimum is not proven, the reference is the best of annealing and the methods that ran."
        )
    if any(entry[name]["estimate"] == 0 for entry in entries for name in _RIVAL_PERCENTILES if name in entry):
        lines.append("Where a rival's 5th percentile is 0, there is no ratio to it.")
    if len({entry["window_ms"]["estimate"] for entry in entries if "window_ms" in entry}) > 1:
        lines.append("The window differs from point to point. Set one duration_ms to compare them over the same time.")
    points_with_repair = {row["point"] for row in case.rows if "repair_ms" in row}
    converged = [row for row in case.rows if row.get("converged") and row["point"] in points_with_repair]
    if early := sum("repair_ms" not in row for row in converged):
        lines.append(
            f"In {counted(early, 'run')} an event came before the first convergence, so cold start and repair "
            "leave them out. Put the events later."
        )
    return lines
