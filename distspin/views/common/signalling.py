"""The table of control messages that the summaries of a run and of a trace both show."""

from collections.abc import Mapping
from typing import Any

from distspin.views.common.parts import Table


def signalling_table(signalling: Mapping[str, Any], delivered: Mapping[str, int] | None = None) -> Table:
    """Tabulate the messages and bytes sent, by phase and by type. `delivered` adds a row with those that arrived."""
    totals = []
    for phase, phase_totals in signalling["by_phase"].items():
        types = {name: sums for name, sums in signalling["by_type"].items() if sums["phase"] == phase}
        if len(types) == 1:
            totals.append((phase, next(iter(types)), phase_totals))
        else:
            totals.append((phase, "", phase_totals))
            totals += [("", name, sums) for name, sums in types.items()]
    if delivered:
        totals += [("total", "sent", signalling), ("", "delivered", delivered)]
    else:
        totals.append(("total", "", signalling))
    columns = ["messages", "bundled", "bytes"] if "Bundle" in signalling["by_type"] else ["messages", "bytes"]
    rows = [
        (phase, name, *(f"{sums[key]:,}" if key in sums else "" for key in columns)) for phase, name, sums in totals
    ]
    return Table(("Signalling", "type", *columns), rows, text_columns=2)
