"""One look at the network that was read, for what is valid but probably not what the user meant.

A *doubt* is a note that names the links or sites, and says what to do. It changes nothing in the network, and does not
depend on the format of the files. `docs/checking.md` lists the doubts.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from distspin.inputs.account import counted, first_few
from distspin.radio.arrays import Floats, Ints
from distspin.radio.network.sites import Sites
from distspin.radio.propagation.antennas import PATTERNS

BY_LINK = (
    "the diagonal varies and is stronger than most entries, so this seems to have a row for each link. Spins need "
    "all four paths between two links: give a row for each node. If it has that, set the diagonal to 0."
)
"""What to tell the user about a matrix for which `is_by_link` or `seems_by_link` holds."""

_DOMINANT_SHARE = 0.8
"""In a matrix by link, at least this share of the links hear themselves better than any other link does."""
_RECEIVED_DBM = (-90, -10)
"""A link's signal typically lies in this range. A noise floor lies below it, and a transmit power above."""
_ABOVE_TYPICAL = 10
"""A link's signal is usually at least this many times as strong as the median of its paths to other links."""
_HIGH_GROUND_M = 100
"""Among sites that are typically as high as this, a height of 0 is probably a blank."""
_LEAST_RISE_M = 30
"""A steep link that rises less than this may well run from a street to a roof."""
_OFF_BEAM_DB = 12
"""A sector loses this much at twice the angle of its beam's edge."""
_SURVEY_ERROR_M = 20
"""Two positions of one site may lie this far apart, but by no more than the share below of its shortest link."""
_SURVEY_ERROR_SHARE = 0.1
_TOWER_SHARE = 0.02
"""Two sites that are closer than this share of their longest links are doubted, even if they have short links too."""
_SAME_SPOT_M = 1
"""Sites as close as this are doubted, however short their links are."""
_NEIGHBOURS_M = 8
"""Sites that are linked to the same site are taken for neighbouring buildings, unless they are closer than this."""
_DUPLEX_DB = 2
"""The two frequencies of an FDD link differ by less than a quarter, and so their path losses by less than this."""


class _ClosePair(NamedTuple):
    """Two sites, by their index, and the distance between them on the map."""

    gap_m: float
    first: int
    second: int


def is_by_link(diagonal: Floats, strongest_other: Floats) -> bool:
    """Tell whether a matrix seems to have a row for each link, where it should have one for each node.

    The arguments are linear powers, with an item for each row: its entry on the diagonal, and its largest other entry.
    """
    if len(diagonal) < 3 or not np.isfinite(diagonal).all():
        return False
    return bool(np.ptp(diagonal) > 0 and np.mean(diagonal > strongest_other) >= _DOMINANT_SHARE)


def seems_by_link(diagonal_mw: Floats, rows_mw: list[list[float]]) -> bool:
    """Tell the same of received powers, in which a link may well hear some other link better than itself.

    `rows_mw` has the other entries of each row. This is enough for a doubt, but not for a refusal.
    """
    low_mw, high_mw = 10 ** (np.array(_RECEIVED_DBM) / 10)
    typical_mw = np.array([np.median(row or [0.0]) for row in rows_mw])
    if low_mw < np.median(diagonal_mw) < high_mw and is_by_link(diagonal_mw, _ABOVE_TYPICAL * typical_mw):
        return True
    return is_by_link(diagonal_mw, np.array([max(row, default=0.0) for row in rows_mw]))


def doubts_about_sites(sites: Sites, *, joined_by_radius: bool) -> list[str]:
    """Return the doubts about a network of the kind `sites`.

    `joined_by_radius` says whether the sites were made from the ends that lie within `network.site_radius_m`.
    """
    doubts = (_steep_links(sites) or _sites_at_zero(sites)) + _duplex_links(sites) + _links_off_beam(sites)
    if close := _close_pairs(sites.position_m, sites.site[sites.ends]):
        gap_m, first, second = close[0]
        cure = f"set {_radius_for(close, sites.position_m[:, :2])}" if joined_by_radius else "give them one name"
        doubts.append(
            f"{counted(len(close), 'pair')} of sites may be one site each, such as "
            f"{first_few([sites.site_ids[first], sites.site_ids[second]])}, which are {gap_m:.2g} m apart. "
            f"As two, they have no site isolation between them. If they are one, {cure}."
        )
    return doubts


def doubts_about_positions(sites: Sites) -> list[str]:
    """Return the doubts about a network of the kind `positions`, in which every end is a site of its own."""
    doubts = _duplex_links(sites) + _links_off_beam(sites)
    ends_m = sites.position_m[sites.site[sites.ends], :2]
    # Short links stand close together by chance, so only the ends of long ones are taken for towers.
    length_m = np.linalg.norm(ends_m[:, 0] - ends_m[:, 1], axis=1)
    long_links = np.flatnonzero(_SURVEY_ERROR_SHARE * length_m >= _SURVEY_ERROR_M)
    points = ends_m[long_links].reshape(-1, 2)
    first_end, place = _places(points)
    if close := _close_pairs(points[first_end], place.reshape(-1, 2)):
        gap_m, *places = close[0]
        radius = _radius_for(close, points[first_end])
        names = first_few(sites.link_ids[link] for link in sorted(long_links[first_end[places] // 2]))
        doubts.append(
            f"{counted(len(close), 'pair')} of ends may share a tower, such as those of the links {names}, which are "
            f'{gap_m:.2g} m apart. If they do, set network.kind = "sites" and {radius}.'
        )
    return doubts


def _steep_links(sites: Sites) -> list[str]:
    """Doubt the links that rise more than they run, as they do if heights are measured from different levels."""
    link_sites = sites.site[sites.ends]
    east, north, up = (sites.position_m[link_sites[:, 1]] - sites.position_m[link_sites[:, 0]]).T
    run_m, rise_m = np.hypot(east, north), np.abs(up)
    steep = np.flatnonzero(rise_m > np.maximum(run_m, _LEAST_RISE_M))
    if not len(steep):
        return []
    link = steep[rise_m[steep].argmax()]
    left, right = (
        f"{first_few([sites.site_ids[site]])} at {sites.position_m[site, 2]:,.0f} m" for site in link_sites[link]
    )
    return [
        f"{_links(sites, steep)} would be steeper than 45°. {first_few([sites.link_ids[link]])} joins {left} and "
        f"{right}, which are {run_m[link]:,.0f} m apart on the map. "
        "If that is wrong, give all heights from one level, such as the sea."
    ]


def _sites_at_zero(sites: Sites) -> list[str]:
    """Doubt a height of exactly 0 in a network that stands on high ground."""
    height_m = sites.position_m[:, 2]
    names = [sites.site_ids[site] for site in np.flatnonzero(height_m == 0)]
    if not names or np.median(height_m) < _HIGH_GROUND_M:
        return []
    return [
        f"the height of {counted(len(names), 'site')} ({first_few(names)}) is 0, and the others' median is "
        f"{np.median(height_m[height_m != 0]):,.0f} m. If 0 stands for an unknown height, give the true one."
    ]


def _duplex_links(sites: Sites) -> list[str]:
    """Doubt the links that run back along another link, on another frequency of the same band."""
    channel, loss_db = sites.channel[sites.ends[:, 0]], sites.reference_loss_db[sites.ends[:, 0]]
    if not (np.ptp(channel) or np.ptp(loss_db)):
        return []
    from scipy.spatial import cKDTree

    ends_m = sites.position_m[sites.site[sites.ends], :2]
    routes, first_link = np.unique(ends_m.reshape(-1, 4), axis=0, return_index=True)
    gap_m, route = cKDTree(routes).query(ends_m[:, ::-1].reshape(-1, 4))
    back = first_link[route]
    length_m = np.linalg.norm(ends_m[:, 0] - ends_m[:, 1], axis=1)
    shares_end = (ends_m == ends_m[back, ::-1]).all(axis=2).any(axis=1)  # A hub may serve two neighbours.
    error_m = np.where(shares_end, _NEIGHBOURS_M, 2 * _SURVEY_ERROR_M)
    runs_back = gap_m < np.minimum(error_m, _SURVEY_ERROR_SHARE * length_m)
    apart_db = np.abs(loss_db - loss_db[back])
    duplex = np.flatnonzero(runs_back & ((channel != channel[back]) | (apart_db > 0)) & (apart_db < _DUPLEX_DB))
    if not len(duplex):
        return []
    example = first_few(sites.link_ids[link] for link in (duplex[0], back[duplex[0]]))
    return [
        f"{counted(len(np.union1d(duplex, back[duplex])), 'link')} join the same ends once each way on different "
        f"frequencies, such as {example}. Such a pair is probably one FDD link, which has no spin: remove both. "
        "If they are two TDD links, give both the same left end."
    ]


def _links_off_beam(sites: Sites) -> list[str]:
    """Doubt the links on which a sector or a dish points far away from the other end."""
    ends_m = sites.position_m[sites.site[sites.ends], :2]
    east, north = np.moveaxis(ends_m[:, ::-1] - ends_m, -1, 0)
    north_deg = 0 if sites.north_deg is None else sites.north_deg[sites.ends]
    bearing_deg = (np.degrees(np.arctan2(east, north)) - north_deg) % 360
    off_deg = np.abs((bearing_deg - sites.azimuth_deg[sites.ends] + 180) % 360 - 180)
    antenna, loss_db = np.array(sites.antenna)[sites.ends], np.zeros(sites.ends.shape)
    for kind in ("sector", "dish"):
        aimed = (antenna == kind) & (np.hypot(east, north) > 0)
        gain_dbi, beamwidth_deg = sites.gain_dbi[sites.ends[aimed]], sites.beamwidth_deg[sites.ends[aimed]]
        loss_db[aimed] = gain_dbi - PATTERNS[kind](off_deg[aimed], gain_dbi, beamwidth_deg)
    outside = np.flatnonzero(loss_db.max(axis=1) > _OFF_BEAM_DB)
    if not len(outside):
        return []
    worst = np.unravel_index(loss_db.argmax(), loss_db.shape)
    radio = sites.ends[worst]
    return [
        f"{_links(sites, outside)} would lie far outside an antenna's beam. The {sites.antenna[radio]} "
        f"{first_few([sites.radio_ids[radio]])} points to {sites.azimuth_deg[radio]:.0f}°, and loses "
        f"{loss_db[worst]:.0f} dB on {first_few([sites.link_ids[worst[0]]])}, whose other end is at "
        f"{bearing_deg[worst]:.0f}°. Correct the azimuth, which is clockwise from north, or the link's radio."
    ]


def _close_pairs(position_m: Floats, link_sites: Ints) -> list[_ClosePair]:
    """Find the sites that may be one with their nearest site, the closest first. `link_sites` is by link and end."""
    from scipy.spatial import cKDTree

    points, sites = position_m[:, :2], np.arange(len(position_m))
    if len(points) < 2:
        return []
    first_site, place = _places(points)
    nearest = first_site[place]  # This is right for a site that stands exactly where an earlier one does.
    if len(first_site) > 1:
        _, nearest_places = cKDTree(points[first_site]).query(points[first_site], k=2)
        nearest[first_site] = first_site[nearest_places[:, 1]]
    gap_m = np.linalg.norm(points - points[nearest], axis=1)
    near = sites[(gap_m <= _SURVEY_ERROR_M) & (nearest != sites)]
    gap_m, other = gap_m[near], nearest[near]

    shortest_m, longest_m = np.full(len(sites), np.inf), np.zeros(len(sites))
    length_m = np.linalg.norm(points[link_sites[:, 0]] - points[link_sites[:, 1]], axis=1)
    between = link_sites[:, 0] != link_sites[:, 1]
    np.minimum.at(shortest_m, link_sites[between], length_m[between, None])
    np.maximum.at(longest_m, link_sites, length_m[:, None])
    linked = csr_array((np.ones(link_sites.size), (link_sites.ravel(), link_sites[:, ::-1].ravel())))
    are_neighbours = (gap_m >= _NEIGHBOURS_M) & (linked[near].multiply(linked[other]).sum(axis=1) > 0)
    are_linked = np.array([linked[pair] > 0 for pair in zip(near, other, strict=True)], dtype=bool)
    is_small = gap_m < _SURVEY_ERROR_SHARE * np.minimum(shortest_m[near], shortest_m[other])
    is_small |= (gap_m < _TOWER_SHARE * np.minimum(longest_m[near], longest_m[other])) & ~are_linked
    close = (gap_m <= _SAME_SPOT_M) | (is_small & ~are_neighbours)
    first, second = np.sort([near[close], other[close]], axis=0).tolist()
    return sorted(set(map(_ClosePair, gap_m[close].tolist(), first, second)))


def _places(points: Floats) -> tuple[Ints, Ints]:
    """Number the different places among (N, 2) points. Return each place's first point, and each point's place."""
    # NumPy sorts complex numbers several times as fast as it sorts rows.
    _, first_point, place = np.unique(points[:, 0] + 1j * points[:, 1], return_index=True, return_inverse=True)
    return first_point, place


def _radius_for(close: list[_ClosePair], points: Floats) -> str:
    """Write the key that makes one site of each of these pairs of `points`. It spans each chain of pairs."""
    from scipy.sparse.csgraph import connected_components

    _, first, second = zip(*close, strict=True)
    count, chain = connected_components(csr_array((np.ones(len(close)), (first, second)), shape=(len(points),) * 2))
    low, high = np.full((count, 2), np.inf), np.full((count, 2), -np.inf)
    np.minimum.at(low, chain, points)
    np.maximum.at(high, chain, points)
    return f"network.site_radius_m = {math.floor(np.linalg.norm(high - low, axis=1).max()) + 1}"


def _links(sites: Sites, links: Ints) -> str:
    """Count links and name the first few, as in `2 links ('a', 'b')`."""
    return f"{counted(len(links), 'link')} ({first_few(sites.link_ids[link] for link in links)})"
