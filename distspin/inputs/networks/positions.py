"""Read a network of the kind `positions`: links given by the positions of their ends, which share no site or radio."""

from collections import Counter

import numpy as np

from distspin.inputs.account import Account, counted
from distspin.inputs.scenario.network_keys import PositionsNetwork
from distspin.inputs.sites.geography import in_degrees, north_on_map, to_metres
from distspin.inputs.sites.inventory import Inventory, Radio
from distspin.inputs.sites.loads import read_loads
from distspin.inputs.sites.rows import (
    LinkRow,
    find_repeats,
    measured_levels,
    merge_repeats,
    name_links,
    read_link_rows,
    table_of_positions,
)
from distspin.inputs.tables import columns
from distspin.inputs.tables.source import DOCUMENT_FORMATS, Source
from distspin.inputs.tables.table import Table
from distspin.radio.arrays import Floats
from distspin.radio.network.sites import Propagation, Sites
from distspin.radio.propagation.layout import Layout

_SETTINGS = [column for column in columns.SETTINGS if column not in columns.PLAN]

_SURVEY_ERROR_SHARE, _SURVEY_ERROR_M = 0.01, 10
"""Two surveys of one link may differ by this share of its length, but by no more than this many metres."""


def read_positions(keys: PositionsNetwork, account: Account) -> Inventory:
    """Read the links from the file that `keys` name. Every end is a site of its own, with one radio."""
    source = Source(keys.links, keys, account)
    if source.format in DOCUMENT_FORMATS:
        raise source.error('this is not a table. For a map or a topology, set network.kind = "sites".')
    positioned = table_of_positions(source, columns.METRES, columns.DEGREES)
    if positioned is None:
        raise source.no_header(columns.METRES, columns.DEGREES)
    table, axes = positioned
    links = _merge_both_directions(table, read_link_rows(table, axes, _SETTINGS, skip_wired=True, with_levels=True))
    name_links(table, links)
    loads = read_loads(table, links)
    table.record("links by position")

    # `positions` and `metres` have the shape (link, end, axis).
    by_axis = np.array([[end.position[axis] for axis in (0, 1) for end in link.ends] for link in links])
    positions = by_axis.reshape(-1, 2, 2).swapaxes(1, 2)
    degrees = in_degrees(table, axes, keys, positions)
    metres = to_metres(table, [link.line for link in links], positions, "link") if degrees else positions
    if short := int((np.linalg.norm(metres[:, 0] - metres[:, 1], axis=1) < keys.min_distance_m).sum()):
        table.note(f"{short} links are shorter than network.min_distance_m and count as that long.")
    if meeting := links_that_meet(links):
        table.note(
            f"{counted(meeting, 'link')} end where another does, and count as network.min_distance_m apart there. "
            'For radios that share a tower, set network.kind = "sites".'
        )
    duplicates = [(repeat.first, repeat.again) for repeat in find_repeats(links, lambda end: end.position)]
    if duplicates := duplicates or _near_duplicates(links, metres):
        first, second = duplicates[0]
        table.note(
            f"{counted(len(duplicates), 'link')} between the same two spots as another kept apart, such as "
            f"{first.name!r} and {second.name!r}. If they are one link, remove a row."
        )
    radios: list[Radio] = []
    for link in links:
        if keys.right_power_dbm is not None:
            link.ends[1].settings.setdefault("power_dbm", keys.right_power_dbm)
        for side, end in zip("LR", link.ends, strict=True):
            radios.append(Radio(f"{link.name}.{side}", len(radios), table.where(link.line), end.settings))
    return Inventory(
        path=table.path,
        site_ids=[radio.name for radio in radios],
        position_m=metres.reshape(-1, 2),
        lon_lat=positions.reshape(-1, 2) if degrees else None,
        heights_m=[None] * len(radios),
        radios=radios,
        links={link.name: (2 * index, 2 * index + 1) for index, link in enumerate(links)},
        defaults={"antenna": "omni"},
        north_deg=north_on_map(positions.reshape(-1, 2)) if degrees else None,
        rssi_dbm=measured_levels(links),
        loads=loads,
    )


def _near_duplicates(links: list[LinkRow], metres: Floats) -> list[tuple[LinkRow, LinkRow]]:
    """Find pairs of links on one channel of which the later runs back along the earlier, within a survey's error."""
    from scipy.spatial import cKDTree

    forwards, backwards = metres.reshape(-1, 4), metres[:, ::-1].reshape(-1, 4)
    distance, nearest = cKDTree(forwards).query(backwards, distance_upper_bound=_SURVEY_ERROR_M)
    length = np.linalg.norm(metres[:, 0] - metres[:, 1], axis=1)
    close = (distance < _SURVEY_ERROR_SHARE * length) & (nearest < np.arange(len(links)))
    pairs = ((links[nearest[link]], links[link]) for link in np.flatnonzero(close))
    return [(earlier, later) for earlier, later in pairs if earlier.band == later.band]


def _links_at(links: list[LinkRow]) -> Counter[tuple[float, ...]]:
    """Count the links that end at each position."""
    return Counter(position for link in links for position in {end.position for end in link.ends})


def links_that_meet(links: list[LinkRow]) -> int:
    """Count the links that have an end at exactly the position of another link's end."""
    links_at = _links_at(links)
    return sum(any(links_at[end.position] > 1 for end in link.ends) for link in links)


def links_that_share_a_name(links: list[LinkRow]) -> bool:
    """Tell whether two links give an end the same name, wherever they place it."""
    names = [name for link in links for name in {end.name for end in link.ends} if name]
    return len(set(names)) < len(names)


def _merge_both_directions(table: Table, links: list[LinkRow]) -> list[LinkRow]:
    """Merge the two rows of each link that is listed once each way.

    Where other links end at the same position, the rows may be two links whose coordinates were rounded alike.
    Those are merged only if the whole table lists every link both ways.
    """
    both_ways = [repeat for repeat in find_repeats(links, lambda end: end.position) if repeat.is_reversed]
    if 2 * len(both_ways) < len(links):
        links_at = _links_at(links)
        both_ways = [repeat for repeat in both_ways if all(links_at[end.position] == 2 for end in repeat.first.ends)]
    return merge_repeats(table, links, both_ways)


def plain_layout(sites: Sites, propagation: Propagation, seed: int) -> Layout | None:
    """Return the network as a `Layout`, the simpler model, or None if that cannot describe it.

    A layout has omnidirectional radios with no antenna gain, one channel, no absorption and no measured levels.
    """
    if (
        set(sites.antenna) != {"omni"}
        or sites.gain_dbi.any()
        or sites.channel.any()
        or sites.width_mhz is not None
        or sites.rssi_dbm is not None
        or propagation.absorption_db_per_km
    ):
        return None
    power = 10 ** ((sites.power_dbm - sites.reference_loss_db - propagation.noise_dbm).reshape(-1, 2) / 10)
    positions = sites.position_m[:, :2].reshape(-1, 2, 2).copy()
    model = propagation.exponent, propagation.min_distance_m, propagation.shadowing_db
    return Layout(sites.link_ids, positions, power, *model, seed)
