"""Work out a scenario for data that is given in place of one, as in `distspin run links.csv`."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from distspin.errors import InputError, override
from distspin.inputs.account import Account
from distspin.inputs.formats import terragraph
from distspin.inputs.formats.documents import parse_json
from distspin.inputs.networks.positions import links_that_meet, links_that_share_a_name
from distspin.inputs.networks.sites import companion_file, needs_sites
from distspin.inputs.readings.powers import find_entries
from distspin.inputs.scenario.network_keys import MeasuredNetwork, SitesNetwork
from distspin.inputs.sites.named import table_of_sites
from distspin.inputs.sites.rows import (
    bind_end_names,
    find_repeats,
    merge_repeats,
    read_link_rows,
    table_of_names,
    table_of_positions,
)
from distspin.inputs.tables import columns
from distspin.inputs.tables.source import ARRAY_FORMATS, DOCUMENT_FORMATS, Source
from distspin.inputs.tables.table import Table
from distspin.inputs.zipped import Zipped

_KEYS_OF_SITES = ("sites", "radios", "site_isolation_db", "site_radius_m", "height_m")
"""The keys that only a network of the kind `sites` has."""


def keys_for(file: str, given: Mapping[str, Any], reading: MeasuredNetwork) -> dict[str, Any]:
    """Return the keys of the scenario that `file` stands for: the kind of network, and the role of the file in it.

    `given` are the `[network]` keys that the user set, which the caller adds afterwards. `reading` holds those of them
    that say how to read a file.
    """
    source, kind = Source(file, reading, Account()), given.get("kind")
    if kind in (None, "sites") and _is_topology(source):
        return {"network": {"kind": "sites", "links": file}}
    if "gains" in given:
        return {"network": {"kind": "measured", "links": file}}
    if "links" in given:
        is_sites = kind == "sites" or (
            kind is None and source.format in ("text", "xlsx", "rows") and _has_only_node_positions(source, reading)
        )
        return {"network": {"kind": "sites", "sites": file} if is_sites else {"kind": "measured", "gains": file}}
    if kind is None:
        kind = "sites" if any(key in given for key in _KEYS_OF_SITES) else _detect_kind(source, reading)
    file_key = {"measured": "gains", "saved": "file"}.get(str(kind), "links")
    network = {"kind": kind, file_key: file}
    if kind == "sites" and source.format == "xlsx" and "sites" not in given and _has_links_and_sites(source):
        network["sites"] = file
        if _has_radios(source):
            network["radios"] = file
    return {"network": network}


def implied_bandwidth_mhz(keys: SitesNetwork) -> float | None:
    """Return the bandwidth that goes with the default noise of a Terragraph topology, or None for other files."""
    try:
        return terragraph.BANDWIDTH_MHZ if _is_topology(Source(keys.links, keys, Account())) else None
    except InputError:  # The error comes again when the network is read.
        return None


def _is_topology(source: Source) -> bool:
    return source.format == "json" and bool(terragraph.topology_in(parse_json(source)))


def _detect_kind(source: Source, reading: MeasuredNetwork) -> str:
    """Tell from its content which kind of network a file holds."""
    if source.format in DOCUMENT_FORMATS:
        return "sites"
    if source.format in ARRAY_FORMATS:
        names = Zipped(source.path, source.content).names if source.format == "npz" else []
        return "saved" if {"format.npy", "snr.npy", "inr.npy"} <= set(names) else "measured"
    if positioned := table_of_positions(source, columns.METRES, columns.DEGREES):
        if any(source.tables_with([columns.TX, columns.RX, replace(columns.RSSI, fallbacks=())])):
            hint = 'Set network.kind = "measured", "positions" or "sites".'
            raise source.error(f"this has both positions and received powers. {hint}")
        return _kind_of_positioned_links(*positioned)
    if source.format == "xlsx" and _has_links_and_sites(source):
        return "sites"
    if _has_only_node_positions(source, reading):
        likely = companion_file(source, ("sites", "nodes"), ("links", "edges"))
        raise source.error(
            "these are the positions of nodes alone, with no links. "
            f"Add a table of left,right with {override('network.links', likely)}."
        )
    if find_entries(source, reading):
        return "measured"
    if table_of_names(source):
        raise needs_sites(source)
    raise _unknown_file_error(source)


def _kind_of_positioned_links(table: Table, axes: list[columns.Column]) -> str:
    """Return `sites` if links share an end, or the table gives slots (an operator's plan). Else return `positions`."""
    links = read_link_rows(bind_end_names(table), axes, (), skip_wired=True)
    both_ways = [repeat for repeat in find_repeats(links, lambda end: end.position) if repeat.is_reversed]
    links = merge_repeats(table, links, both_ways)
    has_plan = any(
        table.candidates(each) for column in columns.PLAN for each in (column, *columns.END_SETTINGS[column.name])
    )
    return "sites" if has_plan or links_that_meet(links) or links_that_share_a_name(links) else "positions"


def _has_only_node_positions(source: Source, reading: MeasuredNetwork) -> bool:
    """Tell whether the file has columns for the positions of nodes, and is neither a list nor a matrix of powers."""
    placed = any(any(source.tables_with(axes)) for axes in (columns.SITE_METRES, columns.SITE_DEGREES))
    return (
        placed
        and not find_entries(source, reading.model_copy(update={"layout": "labelled-matrix"}))
        and not any(source.tables_with([columns.TX, columns.RX]))
    )


def _has_links_and_sites(source: Source) -> bool:
    return bool(table_of_names(source) and table_of_sites(source))


def _has_radios(source: Source) -> bool:
    return any(source.tables_with([replace(columns.RADIO, fallbacks=("radio", "radioid")), columns.RADIO_SITE]))


def _unknown_file_error(source: Source) -> InputError:
    if source.path.suffix.lower() == ".mat":
        return source.error("this is not a MATLAB file of version 5 to 7. Save it again with save -v7.")
    return source.no_header([columns.TX, columns.RX, columns.RSSI], columns.METRES, columns.DEGREES)
