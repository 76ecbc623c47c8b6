"""Describes a sweep that distspin 0.1.0 stored in the terms of today. No other file needs to know the difference.

A missing field is filled in if it follows exactly from what was stored, and a metric that had another meaning gets a
note. No stored value changes, and nothing is written back to the folder.
"""

from typing import Any

from distspin.study.sweep.journal import Records


def upgrade(manifest: dict[str, Any], records: Records) -> None:
    """Complete the manifest and the records in place, if distspin 0.1.0 wrote them."""
    if manifest["fixed"]["version"] != "0.1.0":
        return
    drops = [record["rows"] for record in records.values() if "rows" in record]
    for row_by_method in drops:
        for row in row_by_method.values():
            row.setdefault("reference_proven", row_by_method.get("optimal", {}).get("proven_optimal", False))
    rows = [row for row_by_method in drops for row in row_by_method.values()]
    manifest["reference_searched"] = False
    notes = manifest.setdefault("notes", [])
    if not all(row["reference_proven"] for row in rows):
        notes.append("In distspin 0.1.0, shares were of the best method in the study, however weak that was.")
    if any("net_gain" in row for row in rows):
        manifest["labels"] = {"net_gain": "Net throughput over random spins (mean of ratios)"}
        notes.append(
            "In distspin 0.1.0, net_gain was a mean of ratios, which does not compare with the other gains, "
            "and no rates were kept over the window. Run the study again for both."
        )
