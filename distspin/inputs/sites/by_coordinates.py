"""Links that give the coordinates of their ends: those that meet are a site."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from distspin.inputs.account import counted, some
from distspin.inputs.scenario.network_keys import SitesNetwork
from distspin.inputs.sites.geography import flatten, gather, in_degrees
from distspin.inputs.sites.inventory import Inventory, Names, Settings
from distspin.inputs.sites.named import own_radios
from distspin.inputs.sites.rows import bind_end_names, drop_loops, merge, name_links, read_rows, repeats
from distspin.inputs.tables import columns
from distspin.inputs.tables.columns import Column
from distspin.inputs.tables.table import Table

_NEAR_M = 8
_SAME_HEIGHT_M = 1
_JOIN = "Raise network.site_radius_m to join them."


@dataclass(frozen=True)
class Landmark:
    """A map's point, which gives its name to the site that it stands on."""

    name: str
    lon_lat: tuple[float, float]
    height_m: float | None = None
    settings: Settings = field(default_factory=dict)


def read_meeting(
    table: Table, axes: Sequence[Column], keys: SitesNetwork, landmarks: Sequence[Landmark] = ()
) -> Inventory:
    """The inventory of a table of links with coordinates. Each end gets a radio of its own."""
    bind_end_names(table.bind(*columns.HEIGHTS))
    links = read_rows(table, axes, columns.SETTINGS, wired=True)
    ends = [end for link in links for end in link.ends]
    places = np.array([end.place for end in ends])
    degrees = in_degrees(table, axes, keys, places.reshape(-1, 2, 2))
    metres, marks = places, list(landmarks)
    if degrees:
        lines = [link.line for link in links for _ in link.ends]
        flatten(table, lines, places[:, None], "link")
        low, high = places.min(axis=0) - 0.01, places.max(axis=0) + 0.01
        marks = [mark for mark in marks if ((low <= mark.lon_lat) & (mark.lon_lat <= high)).all()]
        places = np.vstack([places, *(mark.lon_lat for mark in marks)])
        metres = flatten(table, lines + [0] * len(marks), places[:, None], "link", checked=False)[:, 0]
    radius_m = table.account.setting(keys, "site_radius_m", 1.0)
    leader = gather(metres, radius_m)
    at = {id(end): leader[place] for place, end in enumerate(ends)}

    links = drop_loops(table, links, lambda end: at[id(end)])
    links = merge(table, links, repeats(links, lambda end: at[id(end)]))
    ends = [end for link in links for end in link.ends]
    used = list(dict.fromkeys(at[id(end)] for end in ends))
    on_site = dict(zip(leader[len(leader) - len(marks) :][::-1], marks[::-1], strict=True))
    typed = {at[id(end)]: end.name for end in reversed(ends) if end.name} | {
        site: mark.name for site, mark in on_site.items() if mark.name
    }
    heights = {site: mark.height_m for site, mark in on_site.items()} | {
        at[id(end)]: end.height_m for end in reversed(ends) if end.height_m is not None
    }
    names = Names()
    site_ids = {site: names.new(typed.get(site, f"s{place}")) for place, site in enumerate(used, start=1)}
    for end in ends:
        end.name = site_ids[at[id(end)]]
    if not table.header_line:  # a map's labels need not differ
        labels = [link.name for link in links]
        if len(set(labels)) < len(labels):
            for link in links:
                link.name = ""
    name_links(table, links)

    taken = {id(mark) for site, mark in on_site.items() if site in site_ids}
    table.account.leave_out("points", (mark.name or "unnamed" for mark in landmarks if id(mark) not in taken))
    if split := sorted({typed[site] for site in used if site in typed and site_ids[site] != typed[site]}):
        table.note(f"{some(split)} each name several places, which count as separate sites. {_JOIN}")
    if radius_m < _NEAR_M and (near := len(used) - len(set(gather(metres[used], _NEAR_M)))):
        table.note(f"{counted(near, 'site')} within {_NEAR_M} m of another kept apart. {_JOIN}")
    moved = ((end.name, end.height_m - (heights[at[id(end)]] or 0)) for end in ends if end.height_m is not None)
    if off := dict.fromkeys(name for name, by_m in moved if abs(by_m) > _SAME_HEIGHT_M):
        table.note(f"ends at {counted(len(off), 'site')} differ in height, and all take the first one's: {some(off)}.")
    number = {name: place for place, name in enumerate(site_ids.values())}
    inherited = [on_site[site].settings if site in on_site else {} for site in used]
    radios, pairs = own_radios(table, links, number, inherited)
    lon_lat = places[used] if degrees else None
    return Inventory(table.path, list(number), metres[used], lon_lat, [heights.get(s) for s in used], radios, pairs)
