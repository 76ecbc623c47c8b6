"""Read the topology file of a Terragraph controller, by turning it into tables of sites, radios and links.

Terragraph is a 60 GHz mesh system. Its *nodes* stand on sites, and a node may have several radios, each with its own
MAC address. Its *polarity* is what distspin calls a radio's slot.
"""

from collections import defaultdict
from dataclasses import replace
from typing import Any, NamedTuple

from distspin.errors import InputError
from distspin.inputs.account import counted, first_few
from distspin.inputs.formats.features import as_field
from distspin.inputs.scenario.network_keys import SitesNetwork
from distspin.inputs.sites.inventory import Inventory
from distspin.inputs.sites.named import Tables, composed, read_named
from distspin.inputs.tables import columns
from distspin.inputs.tables.sheet import Row
from distspin.inputs.tables.source import Source

FORM = "a Terragraph topology"
_BANDWIDTH_MHZ, _TOP_RATE_MBPS = 2160.0, 4620.0
_THERMAL_NOISE_DBM, _NOISE_FIGURE_DB = -81.0, 7.0
DATA_DEFAULTS = {"bandwidth_mhz": _BANDWIDTH_MHZ, "max_bps_hz": _TOP_RATE_MBPS / _BANDWIDTH_MHZ}
"""The defaults of `[data]` keys that suit Terragraph's modem, whose top modulation is MCS 12."""
DEFAULTS = {
    "antenna": "steered",
    "tx_power_dbm": 16.0,
    "noise_dbm": _THERMAL_NOISE_DBM + _NOISE_FIGURE_DB,
    "noise_width_mhz": _BANDWIDTH_MHZ,
    "frequency_mhz": 60_000.0,
    "absorption_db_per_km": 36.0,
}
"""The defaults of `[network]` keys that suit Terragraph's equipment."""
_POLARITIES = {"1": "odd", "2": "even", "3": "hybrid odd", "4": "hybrid even", "0": ""}
_LINK_TYPES = {"1": "wireless", "2": "ethernet", "wireless": "wireless", "ethernet": "ethernet"}


class _End(NamedTuple):
    """One end of a link. The MAC address is blank if the file gives none."""

    node: str
    mac: str


class _Link(NamedTuple):
    """A wireless link, with its number in the file's list of links."""

    number: int
    name: str
    ends: list[_End]


def topology_in(document: Any) -> dict[str, Any] | None:
    """Return the topology in parsed JSON, or None. Terragraph's own tools may wrap it in another object."""
    for candidate in (document, document.get("topology") if isinstance(document, dict) else None):
        if isinstance(candidate, dict):
            lists = (candidate[key] for key in ("nodes", "links") if isinstance(candidate.get(key), list))
            fields = {field for items in lists for item in items if isinstance(item, dict) for field in item}
            if fields & {"a_node_name", "site_name", "node_type"} or candidate.keys() >= {"nodes", "links", "sites"}:
                return candidate
    return None


def read_topology(source: Source, topology: dict[str, Any], keys: SitesNetwork) -> Inventory:
    """Read the sites, the wireless links, and the radios that those links use."""
    sites, nodes, links = (_records(source, topology, key) for key in ("sites", "nodes", "links"))
    site_rows = _site_rows(source, sites)
    wireless = _wireless_links(source, links, nodes)
    macs: dict[str, dict[str, None]] = defaultdict(dict)  # for each node, the addresses that its links use, in order
    for link in wireless:
        for end in link.ends:
            macs[end.node][end.mac] = None

    def radio_name(node: str, mac: str) -> str:
        return f"{node}/{mac}" if mac and len(macs[node]) > 1 else node

    radio_rows: list[Row] = []
    for number, record in enumerate(nodes, start=1):
        node, polarity = as_field(record.get("name")), as_field(record.get("polarity"))
        fields = [as_field(record.get("site_name")), _POLARITIES.get(polarity.removesuffix(".0"), polarity)]
        radio_rows += [(number, [radio_name(node, mac), *fields]) for mac in macs.get(node, ("",))]
        if len(radio_rows) > len(nodes) + 2 * len(links):  # Only a repeated name can give so many radios.
            raise InputError(f"{source.path}, node {number}: the name {node[:60]!r} is used twice. Rename one.")
    if unclear := [node for node, used in macs.items() if "" in used and len(used) > 1]:
        source.note(f"links that give no MAC address at {first_few(unclear)} count as sharing one more radio there.")
    link_rows = [(link.number, [link.name, *(radio_name(*end) for end in link.ends)]) for link in wireless]
    tables = Tables(
        source.make_table(["link", "left", "right"], link_rows, "link").bind(columns.LINK, *columns.ENDS),
        source.make_table(["name", "latitude", "longitude", "altitude"], site_rows, "site"),
        source.make_table(["name", "site_name", "polarity"], radio_rows, "node"),
    )
    inventory = read_named(tables, keys)
    mac_of = {composed(radio_name(*end)): end.mac for link in wireless for end in link.ends}
    client_nodes = {as_field(node.get("name")) for node in nodes if _is_client(node)}
    clients = {composed(radio_name(node, mac)) for node in client_nodes for mac in macs.get(node, ())}
    for radio in inventory.radios:
        radio.mac, radio.is_client = mac_of[radio.name], radio.name in clients
    used = {"site": "sites.name", "lat": "latitude", "lon": "longitude", "height_m": "altitude", "radio": "nodes.name"}
    used |= {"link": "links.name", "left": "a_node_name, a_node_mac", "right": "z_node_name, z_node_mac"}
    if any("slot" in radio.settings for radio in inventory.radios):
        used["slot"] = "polarity"
    ignored = [key for key in ("ant_azimuth", "ant_elevation") if any(key in node for node in nodes)]
    source.account.files.append({"file": source.path.name, "form": FORM, "used": used, "ignored": ignored})
    return replace(inventory, defaults=DEFAULTS)


def _site_rows(source: Source, sites: list[dict[str, Any]]) -> list[Row]:
    """Return a row for each site: its name, latitude, longitude and altitude."""
    rows = []
    for number, site in enumerate(sites, start=1):
        location = site["location"] if isinstance(site.get("location"), dict) else site
        position = [as_field(location.get(key)) for key in ("latitude", "longitude", "altitude")]
        rows.append((number, [as_field(site.get("name")), *position]))
    if not any(field.strip("0.") for _, fields in rows for field in fields[1:3]):
        raise source.error(f"this is {FORM} whose sites have no location. Give each a latitude and a longitude.")
    return rows


def _wireless_links(source: Source, links: list[dict[str, Any]], nodes: list[dict[str, Any]]) -> list[_Link]:
    """Return the wireless links that are in use. Wired links and backup links are left out, with a note."""
    default_mac = {as_field(node.get("name")): _default_mac(node) for node in nodes}
    wireless = []
    left_out: dict[str, list[str]] = defaultdict(list)
    for number, link in enumerate(links, start=1):
        name = as_field(link.get("name"))
        kind = _LINK_TYPES.get(as_field(link.get("link_type")).lower().removesuffix(".0"))
        if kind is None:
            raise InputError(
                f"{source.path}, link {number}: its link_type is unknown. Give 1 (wireless) or 2 (Ethernet)."
            )
        if kind != "wireless" or as_field(link.get("is_backup_cn_link")).lower() in ("true", "1"):
            left_out["backup link" if kind == "wireless" else "wired link"].append(name or f"link {number}")
            continue
        ends = []
        for side in ("a", "z"):
            node = as_field(link.get(f"{side}_node_name"))
            ends.append(_End(node, as_field(link.get(f"{side}_node_mac")).lower() or default_mac.get(node, "")))
        wireless.append(_Link(number, name, ends))
    if not wireless:
        raise source.error(f"this is {FORM} with no wireless links. Add links of link_type 1.")
    for what, names in left_out.items():
        source.note(f"left out {counted(len(names), what)}.")
        source.account.leave_out(f"{what}s", names)
    return wireless


def _records(source: Source, topology: dict[str, Any], key: str) -> list[dict[str, Any]]:
    """Return the topology's list of `sites`, `nodes` or `links`. Refuse one that is missing or empty."""
    records = topology.get(key)
    if not records:
        needs = {"sites": "each with a name and a location", "nodes": "each with a name and a site_name"}
        raise source.error(f"this is {FORM} with no {key}. Add them, {needs.get(key, 'each between two nodes')}.")
    if not isinstance(records, list) or not all(isinstance(record, dict) for record in records):
        raise source.error(f"its {key} must be a list of objects. Export the topology again.")
    return records


def _is_client(node: dict[str, Any]) -> bool:
    """Tell whether this is a client node (CN), and not a distribution node (DN)."""
    return as_field(node.get("node_type")).lower().removesuffix(".0") in ("1", "cn")


def _default_mac(node: dict[str, Any]) -> str:
    """Return the MAC address of the radio that a link means if it names only the node."""
    radios = node.get("wlan_mac_addrs")
    return as_field(radios[0] if isinstance(radios, list) and len(radios) == 1 else node.get("mac_addr")).lower()
