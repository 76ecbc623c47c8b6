"""A run's summary, for the terminal."""

from collections.abc import Mapping
from typing import Any

from distspin.results.run.result import Result
from distspin.views.common.console import print_table, say
from distspin.views.common.numbers import Table
from distspin.views.plan import text as plan_words
from distspin.views.run import protocols
from distspin.views.run import text as run_words

_MOST_CONVERGENCES, _MOST_PLAN_ROWS = 8, 5


def show(table: Table) -> None:
    """A table under its caption."""
    if table.caption:
        say(f"\n{table.caption}")
    print_table(table.header, table.rows, table.text_columns)


def print_signalling(signalling: Mapping[str, Any]) -> None:
    """Messages and bytes by phase and by type."""
    rows = []
    for phase, sums in signalling["by_phase"].items():
        types = {kind: own for kind, own in signalling["by_type"].items() if own["phase"] == phase}
        rows.append((phase, next(iter(types)) if len(types) == 1 else "", sums))
        rows += [("", kind, own) for kind, own in types.items() if len(types) > 1]
    if signalling.get("delivered_bytes", signalling["bytes"]) == signalling["bytes"]:
        rows.append(("total", "", signalling))
    else:
        delivered = {"messages": signalling["delivered"], "bytes": signalling["delivered_bytes"]}
        rows += [("total", "sent", signalling), ("", "delivered", delivered)]
    columns = ["messages", "bundled", "bytes"] if "Bundle" in signalling["by_type"] else ["messages", "bytes"]
    cells = ((phase, kind, *(f"{sums[key]:,}" if key in sums else "" for key in columns)) for phase, kind, sums in rows)
    print_table(("Signalling", "type", *columns), cells, 2)


def print_run(result: Result) -> None:
    """The answer to: does coordination pay here, what does it cost, and how fast does it settle?"""
    say(run_words.setting(result))
    say(run_words.verdict(result), "bold" if result.converged else "bold red")
    for line in run_words.waits(result):
        say(f"  {line}")
    for sentence in plan_words.advice(result):
        say(sentence)
    for table in (*run_words.rate_tables(result), *plan_words.tables(result, _MOST_PLAN_ROWS)):
        show(table)
    print_signalling({**result.signalling, "by_phase": protocols.phases(result)})
    if len(result.convergences) > 1:
        table = run_words.convergence_table(result)
        rows = list(table.rows)
        if len(rows) > _MOST_CONVERGENCES:
            rows[_MOST_CONVERGENCES - 2 : -1] = [(f"… {len(rows) - _MOST_CONVERGENCES + 1} more",)]
        print_table(table.header, rows)
    say("")
    for label, text in run_words.facts(result):
        say(f"{label + ':':<16}{text}")
