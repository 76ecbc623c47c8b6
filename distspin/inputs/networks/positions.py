"""Links whose ends are given by position, each with two radios that stand alone."""

from collections import Counter

import numpy as np

from distspin.inputs.account import Account, counted
from distspin.inputs.scenario.network_keys import PositionsNetwork
from distspin.inputs.sites.geography import flatten, in_degrees
from distspin.inputs.sites.inventory import Inventory, Radio
from distspin.inputs.sites.rows import LinkRow, merge, name_links, read_rows, repeats, table_of_places
from distspin.inputs.tables import columns
from distspin.inputs.tables.source import Source
from distspin.inputs.tables.table import Table
from distspin.radio.arrays import Floats
from distspin.radio.network.sites import Propagation, Sites
from distspin.radio.propagation.layout import Layout

_SETTINGS = [column for column in columns.SETTINGS if column is not columns.SLOT]


def read_positions(keys: PositionsNetwork, account: Account) -> Inventory:
    """The links that `keys` describe. Every end is a site of its own."""
    source = Source(keys.links, keys, account)
    if source.format in ("json", "xml", "kmz"):
        raise source.error('this is not a table. For a map or a topology, set network.kind = "sites".')
    found = table_of_places(source, columns.METRES, columns.DEGREES)
    if found is None:
        raise source.no_header(columns.METRES, columns.DEGREES)
    table, axes = found
    links = _once(table, read_rows(table, axes, _SETTINGS, wired=True))
    name_links(table, links)
    table.record("links by position")

    by_axis = np.array([[end.place[axis] for axis in (0, 1) for end in link.ends] for link in links])
    places = by_axis.reshape(-1, 2, 2).swapaxes(1, 2)
    degrees = in_degrees(table, axes, keys, places)
    metres = flatten(table, [link.line for link in links], places, "link") if degrees else places
    if short := int((np.linalg.norm(metres[:, 0] - metres[:, 1], axis=1) < keys.min_distance_m).sum()):
        table.note(f"{short} links are shorter than network.min_distance_m and count as that long.")
    if meeting := links_that_meet(links):
        table.note(
            f"{counted(meeting, 'link')} end where another does, and count as network.min_distance_m apart there. "
            'For radios that share a tower, set network.kind = "sites".'
        )
    if twins := [(one, other) for one, other, _ in repeats(links, lambda end: end.place)] or _near_twins(links, metres):
        table.note(
            f"{counted(len(twins), 'link')} between the same two spots as another kept apart, such as "
            f"{twins[0][0].name!r} and {twins[0][1].name!r}. If they are one link, remove a row."
        )
    radios: list[Radio] = []
    for link in links:
        if keys.right_power_dbm is not None:
            link.ends[1].settings.setdefault("power_dbm", keys.right_power_dbm)
        for side, end in zip("LR", link.ends, strict=True):
            radios.append(Radio(f"{link.name}.{side}", len(radios), table.where(link.line), end.settings))
    return Inventory(
        table.path,
        [radio.name for radio in radios],
        metres.reshape(-1, 2),
        places.reshape(-1, 2) if degrees else None,
        [None] * len(radios),
        radios,
        {link.name: (2 * place, 2 * place + 1) for place, link in enumerate(links)},
        {"antenna": "omni"},
    )


def _near_twins(links: list[LinkRow], metres: Floats) -> list[tuple[LinkRow, LinkRow]]:
    """Links that run back along an earlier one on its channel, but for a surveyor's error of 1% of their length."""
    from scipy.spatial import cKDTree

    off, nearest = cKDTree(metres.reshape(-1, 4)).query(metres[:, ::-1].reshape(-1, 4), distance_upper_bound=10)
    close = (off < 0.01 * np.linalg.norm(metres[:, 0] - metres[:, 1], axis=1)) & (nearest < np.arange(len(links)))
    pairs = ((links[nearest[link]], links[link]) for link in np.flatnonzero(close))
    return [(one, other) for one, other in pairs if one.band == other.band]


def _uses(links: list[LinkRow]) -> Counter[tuple[float, ...]]:
    return Counter(place for link in links for place in {end.place for end in link.ends})


def links_that_meet(links: list[LinkRow]) -> int:
    """How many of the links have an end at the very spot of another's."""
    uses = _uses(links)
    return sum(any(uses[end.place] > 1 for end in link.ends) for link in links)


def links_that_share_a_name(links: list[LinkRow]) -> bool:
    """Whether two links name the same end, wherever they place it."""
    names = [name for link in links for name in {end.name for end in link.ends} if name]
    return len(set(names)) < len(names)


def _once(table: Table, links: list[LinkRow]) -> list[LinkRow]:
    """Merge what is listed once each way. At a spot that other links use too, two links may just round alike."""
    repeated, uses = repeats(links, lambda end: end.place), _uses(links)
    both_ways = [repeat for repeat in repeated if repeat[2]]
    if 2 * len(both_ways) < len(links):
        both_ways = [repeat for repeat in both_ways if all(uses[end.place] == 2 for end in repeat[0].ends)]
    return merge(table, links, both_ways)


def plain_layout(sites: Sites, propagation: Propagation, seed: int) -> Layout | None:
    """The simpler model, if it says the same: omnidirectional radios on one channel, with nothing absorbed."""
    if (
        set(sites.antenna) != {"omni"}
        or sites.gain_dbi.any()
        or sites.channel.any()
        or propagation.absorption_db_per_km
    ):
        return None
    power = 10 ** ((sites.power_dbm - sites.reference_loss_db - propagation.noise_dbm).reshape(-1, 2) / 10)
    positions = sites.position_m[:, :2].reshape(-1, 2, 2).copy()
    model = propagation.exponent, propagation.min_distance_m, propagation.shadowing_db
    return Layout(sites.link_ids, positions, power, *model, seed)
