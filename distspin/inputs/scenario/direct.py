"""Work out a scenario for data that is given in place of one, as in `distspin run links.csv`."""

import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

from distspin.errors import InputError, override
from distspin.inputs.account import Account
from distspin.inputs.formats import terragraph
from distspin.inputs.formats.documents import parse_json
from distspin.inputs.networks.positions import links_that_meet, links_that_share_a_name
from distspin.inputs.networks.sites import companion_file, needs_sites
from distspin.inputs.readings.powers import find_entries
from distspin.inputs.scenario.network_keys import MeasuredNetwork, ModelledKeys, PositionsNetwork, SitesNetwork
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

_KEYS_OF_SITES = ("sites", "radios", "site_isolation_db", "adjacent_channel_loss_db", "site_radius_m", "height_m")
"""The keys that only a network of the kind `sites` has."""
_KEYS_OF_POSITIONS = ("right_power_dbm", "storage")
_ANTENNA_SETTINGS = ("antenna", "gain_dbi", "beamwidth_deg", "azimuth_deg")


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
    if kind is None and any(key in given for key in _KEYS_OF_SITES):
        kind = "sites"
    network = _detect_keys(source, reading, given) if kind is None else {"kind": kind}
    kind = network["kind"]
    network[{"measured": "gains", "saved": "file"}.get(str(kind), "links")] = file
    if kind == "sites" and source.format == "xlsx" and "sites" not in given and _has_links_and_sites(source):
        network["sites"] = file
        if _has_radios(source):
            network["radios"] = file
    return {"network": network}


def implied_data_keys(keys: ModelledKeys) -> dict[str, float]:
    """Return the defaults of `[data]` that follow from a Terragraph topology, or from the width of the channels."""
    implied: dict[str, float] = {}
    with suppress(InputError):  # The error comes again when the network is read.
        if isinstance(keys, SitesNetwork) and _is_topology(Source(keys.links, keys, Account())):
            implied |= terragraph.DATA_DEFAULTS
    if keys.channel_width_mhz:
        implied["bandwidth_mhz"] = keys.channel_width_mhz
    return implied


def _is_topology(source: Source) -> bool:
    return source.format == "json" and bool(terragraph.topology_in(parse_json(source)))


def _detect_keys(source: Source, reading: MeasuredNetwork, given: Mapping[str, Any]) -> dict[str, Any]:
    """Tell from its content which kind of network a file holds. Return that key, and any that choose its model."""
    if source.format in DOCUMENT_FORMATS:
        return {"kind": "sites"}
    if source.format in ARRAY_FORMATS:
        names = Zipped(source.path, source.content).names if source.format == "npz" else []
        return {"kind": "saved" if {"format.npy", "snr.npy", "inr.npy"} <= set(names) else "measured"}
    if positioned := table_of_positions(source, columns.METRES, columns.DEGREES):
        if any(source.tables_with([columns.TX, columns.RX, replace(columns.RSSI, fallbacks=())])):
            hint = 'Set network.kind = "measured", "positions" or "sites".'
            raise source.error(f"this has both positions and received powers. {hint}")
        return _keys_of_positioned_links(*positioned, given)
    if source.format == "xlsx" and _has_links_and_sites(source):
        return {"kind": "sites"}
    if _has_only_node_positions(source, reading):
        likely = companion_file(source, ("sites", "nodes"), ("links", "edges"))
        raise source.error(
            "these are the positions of nodes alone, with no links. "
            f"Add a table of left,right with {override('network.links', likely)}."
        )
    if find_entries(source, reading):
        return {"kind": "measured"}
    if table_of_names(source):
        raise needs_sites(source)
    raise _unknown_file_error(source)


def _keys_of_positioned_links(table: Table, axes: list[columns.Column], given: Mapping[str, Any]) -> dict[str, Any]:
    """Choose the kind of network and the model for links that give the positions of their ends.

    The model depends on the columns and the keys, and never on the rows. A table of an operator's equipment gets the
    defaults of `sites`, and any other those of `positions`, even if it needs sites because its links share masts.
    """
    links = read_link_rows(bind_end_names(table), axes, columns.SETTINGS, skip_wired=True)

    def has(*settings: str) -> bool:
        for_both_ends = [column for column in columns.SETTINGS if column.name in settings]
        return any(table.has(each) for column in for_both_ends for each in (column, *columns.END_SETTINGS[column.name]))

    if any(key in given for key in _KEYS_OF_POSITIONS):
        return {"kind": "positions"}
    on_a_map = axes is columns.DEGREES or given.get("coordinates") == "degrees"
    has_antennas = has(*_ANTENNA_SETTINGS) or any(key in given for key in _ANTENNA_SETTINGS)
    names_sites = all(table.has(end) and re.search("(?i)site|tower", table.title(end)) for end in columns.ENDS)
    has_equipment = (on_a_map or has_antennas or names_sites) and given.get("antenna") != "omni"
    if has_equipment or has("slot", "pinned") or given.get("pin_hubs"):
        return {"kind": "sites"}
    both_ways = [repeat for repeat in find_repeats(links, lambda end: end.position) if repeat.is_reversed]
    links = merge_repeats(table, links, both_ways)
    has_heights = any(map(table.candidates, columns.HEIGHTS))
    if not (has_heights or links_that_meet(links) or links_that_share_a_name(links)):
        return {"kind": "positions"}
    usual = PositionsNetwork(kind="positions", links=str(table.path))
    keys = {"kind": "sites", "antenna": "omni", "path_loss_exponent": usual.path_loss_exponent}
    return keys if has("frequency_mhz") else keys | {"reference_loss_db": usual.reference_loss_db}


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
