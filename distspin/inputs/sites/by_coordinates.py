"""Read links that give the coordinates of their ends. Ends that lie at one spot become one site."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from distspin.inputs.account import counted, first_few
from distspin.inputs.scenario.network_keys import SitesNetwork
from distspin.inputs.sites.geography import group_nearby, in_degrees, north_on_map, to_metres
from distspin.inputs.sites.inventory import Inventory, Settings, UniqueNames
from distspin.inputs.sites.loads import read_loads
from distspin.inputs.sites.named import radio_for_each_end
from distspin.inputs.sites.rows import (
    End,
    bind_end_names,
    find_repeats,
    measured_levels,
    merge_repeats,
    name_links,
    read_link_rows,
    without_loops,
)
from distspin.inputs.tables import columns
from distspin.inputs.tables.columns import Column
from distspin.inputs.tables.table import Table
from distspin.radio.arrays import Floats

_SAME_HEIGHT_M = 1
_MARGIN_DEGREES = 0.01
"""Landmarks that lie further than this outside the area of the links are ignored."""


@dataclass(frozen=True, eq=False)
class Landmark:
    """A point on a map. It gives its name, height and settings to the site on which it stands."""

    name: str
    lon_lat: tuple[float, float]
    height_m: float | None = None
    settings: Settings = field(default_factory=dict)


def read_by_coordinates(
    table: Table, axes: Sequence[Column], keys: SitesNetwork, landmarks: Sequence[Landmark] = ()
) -> Inventory:
    """Read a table of links with coordinates into an inventory. Each end gets a radio of its own."""
    bind_end_names(table.bind(*columns.HEIGHTS))
    links = read_link_rows(table, axes, columns.SETTINGS, skip_wired=True, with_levels=True)
    ends = [end for link in links for end in link.ends]

    # The points are the ends, and after them the landmarks nearby. A site has the number of its first point.
    positions = np.array([end.position for end in ends])
    if in_degrees(table, axes, keys, positions.reshape(-1, 2, 2)):
        lines = [link.line for link in links for _ in link.ends]
        lon_lat, metres, nearby = _project(table, lines, positions, landmarks)
    else:
        lon_lat, metres, nearby = None, positions, []
    radius_m = table.account.setting(keys, "site_radius_m", 1.0)
    site_of_point = group_nearby(metres, radius_m)
    for end, site in zip(ends, site_of_point[: len(ends)], strict=True):
        end.site = site
    landmark_at: dict[int, Landmark] = {}
    for landmark, site in zip(nearby, site_of_point[len(ends) :], strict=True):
        landmark_at.setdefault(site, landmark)

    links = without_loops(table, links, lambda end: end.site)
    links = merge_repeats(table, links, find_repeats(links, lambda end: end.site))
    ends = [end for link in links for end in link.ends]
    sites = list(dict.fromkeys(end.site for end in ends))

    # A site takes its landmark's name, or else that of its first named end.
    given_names = {end.site: end.name for end in reversed(ends) if end.name}
    given_names |= {site: landmark.name for site, landmark in landmark_at.items() if landmark.name}
    names = UniqueNames()
    site_ids = {site: names.new(given_names.get(site, f"s{number}")) for number, site in enumerate(sites, start=1)}
    for end in ends:
        end.name = site_ids[end.site]
    if not table.has_own_header and len({link.name for link in links}) < len(links):
        for link in links:  # The labels of this map's lines are not ids, so the links are named after their ends.
            link.name = ""
    name_links(table, links)

    used = {landmark_at[site] for site in sites if site in landmark_at}
    table.account.leave_out("points", (landmark.name or "unnamed" for landmark in landmarks if landmark not in used))
    if ambiguous := {given_names[site] for site in sites if given_names.get(site) not in (None, site_ids[site])}:
        table.note(
            f"{first_few(sorted(ambiguous))} each name several places, which count as separate sites. "
            "Raise network.site_radius_m to join them."
        )
    heights = _site_heights(table, ends, landmark_at)

    site_index = {name: index for index, name in enumerate(site_ids.values())}
    site_settings = [landmark_at[site].settings if site in landmark_at else {} for site in sites]
    radios, link_radios = radio_for_each_end(table, links, site_index, site_settings)
    return Inventory(
        path=table.path,
        site_ids=list(site_index),
        position_m=metres[sites],
        lon_lat=None if lon_lat is None else lon_lat[sites],
        heights_m=[heights.get(site) for site in sites],
        radios=radios,
        links=link_radios,
        north_deg=None if lon_lat is None else north_on_map(lon_lat)[sites],
        rssi_dbm=measured_levels(links),
        loads=read_loads(table, links),
    )


def _project(
    table: Table, lines: list[int], ends: Floats, landmarks: Sequence[Landmark]
) -> tuple[Floats, Floats, list[Landmark]]:
    """Put the links' ends, given in degrees, and the landmarks near them on one flat map.

    Return the degrees and the metres of all these points, and the landmarks that are among them.
    """
    to_metres(table, lines, ends[:, None], "link")  # This refuses an end that lies far from the others.
    low, high = ends.min(axis=0) - _MARGIN_DEGREES, ends.max(axis=0) + _MARGIN_DEGREES
    nearby = [landmark for landmark in landmarks if ((low <= landmark.lon_lat) & (landmark.lon_lat <= high)).all()]
    lon_lat = np.vstack([ends, *(landmark.lon_lat for landmark in nearby)])
    metres = to_metres(table, lines + [0] * len(nearby), lon_lat[:, None], "link", checked=False)[:, 0]
    return lon_lat, metres, nearby


def _site_heights(table: Table, ends: list[End], landmark_at: dict[int, Landmark]) -> dict[int, float | None]:
    """Return each site's height: that of its first end that has one, or else that of its landmark."""
    heights = {site: landmark.height_m for site, landmark in landmark_at.items()}
    heights |= {end.site: end.height_m for end in reversed(ends) if end.height_m is not None}
    uneven = dict.fromkeys(
        end.name
        for end in ends
        if end.height_m is not None and abs(end.height_m - (heights[end.site] or 0)) > _SAME_HEIGHT_M
    )
    if uneven:
        table.note(
            f"ends at {counted(len(uneven), 'site')} differ in height, and all take the first one's: "
            f"{first_few(uneven)}."
        )
    return heights
