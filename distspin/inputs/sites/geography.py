"""Project longitudes and latitudes onto a flat map, and group points that lie close together."""

import math
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from distspin.inputs.scenario.network_keys import ModelledKeys
from distspin.inputs.tables import columns
from distspin.inputs.tables.columns import Column
from distspin.inputs.tables.table import Table
from distspin.radio.arrays import Floats

MAX_RADIUS_M = 300_000
"""Within this distance of its middle, the flat map is true to about 0.1%."""

_EQUATOR_M, _ECCENTRICITY_SQUARED = 6_378_137.0, 6.69437999014e-3  # WGS 84
_LONGEST_IN_DEGREES = 0.5
"""If a typical link is shorter than this, coordinates with no unit are probably degrees and not metres."""


def in_degrees(table: Table, axes: Sequence[Column], keys: ModelledKeys, ends: Floats) -> bool:
    """Tell whether the coordinates are degrees. `ends` holds them by link, end and axis."""
    if axes[0].units is columns.ANGLE:
        return True
    could_be_degrees = bool((np.abs(ends) <= [180, 90]).all())
    if keys.coordinates == "degrees" and not could_be_degrees:
        problem = "network.coordinates is 'degrees', but x is outside ±180 or y outside ±90"
        raise table.error(table.header_line, f"{problem}. x must be the longitude, and y the latitude.")
    if keys.coordinates or any(table.unit(axis) for axis in axes) or np.abs(ends).max() > 180:
        return keys.coordinates == "degrees"
    median_length = float(np.median(np.linalg.norm(ends[:, 0] - ends[:, 1], axis=1)))
    if 0 < median_length < _LONGEST_IN_DEGREES:
        text = (
            f"these coordinates look like degrees: as metres, a typical link is {median_length:.2g} m long. "
            'Set network.coordinates = "degrees" (x is the longitude) or "metres".'
        )
        if median_length < keys.min_distance_m:
            raise table.error(table.header_line, text)
        table.note(text)
    return False


def to_metres(table: Table, lines: list[int], degrees: Floats, what: str, *, checked: bool = True) -> Floats:
    """Project degrees to metres east and north, on the plane that touches the Earth in the middle of the points.

    `degrees` has the shape (rows, points in a row, 2), and `lines` has the line of each row. If `checked`, a row that
    lies too far from the others is refused, and the message calls it `what`.
    """
    lon, lat = np.radians(degrees[..., 0]), np.radians(degrees[..., 1])
    # First place the points in three dimensions, on the WGS 84 ellipsoid.
    up = _up(lon, lat)
    radius = _EQUATOR_M / np.sqrt(1 - _ECCENTRICITY_SQUARED * np.sin(lat) ** 2)
    points = radius[..., None] * up * [1, 1, 1 - _ECCENTRICITY_SQUARED]
    offsets = points - np.median(points, axis=(0, 1))
    distance = np.linalg.norm(offsets, axis=-1)
    if checked and distance.max() > MAX_RADIUS_M:
        # A position of 0, 0 is usually a blank, so it is blamed before any other.
        at_zero = (distance > MAX_RADIUS_M) & ~degrees.any(axis=-1)
        row, point = np.argwhere(at_zero if at_zero.any() else distance == distance.max())[0]
        farthest = degrees[row, point]
        there, middle = (f"lat {y:.8g}, lon {x:.8g}" for x, y in (farthest, np.median(degrees, axis=(0, 1))))
        problem = f"this {what} lies at {there}, {distance[row, point] / 1000:,.0f} km from the middle of the network"
        raise table.error(lines[row], f"{problem} at {middle}. Correct it, or give positions in metres.")
    return _on_map(offsets, up)


def north_on_map(degrees: Floats) -> Floats:
    """Return the direction of true north at each of the (N, 2) points, clockwise from north on their map."""
    lon, lat = np.radians(degrees[:, None, 0]), np.radians(degrees[:, None, 1])
    east, north = _on_map(_up(lon, lat + np.pi / 2), _up(lon, lat))[:, 0].T
    direction: Floats = np.degrees(np.arctan2(east, north))
    return direction


def _up(lon: Floats, lat: Floats) -> Floats:
    """Return the unit vectors that point up at these longitudes and latitudes, which are in radians."""
    return np.stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)], axis=-1)


def _on_map(offsets: Floats, up: Floats) -> Floats:
    """Return the parts of the vectors `offsets` to the east and the north, on the plane across the mean of `up`."""
    x, y, z = up.mean(axis=(0, 1))
    mid_lon, mid_lat = np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))
    east = [-np.sin(mid_lon), np.cos(mid_lon), 0]
    north = [-np.sin(mid_lat) * np.cos(mid_lon), -np.sin(mid_lat) * np.sin(mid_lon), np.cos(mid_lat)]
    return np.stack([(offsets * east).sum(axis=-1), (offsets * north).sum(axis=-1)], axis=-1)


def group_nearby(points: Floats, radius_m: float) -> list[int]:
    """Group the (N, 2) points, and return for each the index of its group's first point, the *leader*.

    Each point in turn joins the nearest leader within `radius_m`. If there is none, it becomes a leader.
    """
    radius_m = max(radius_m, 1e-6)
    positions = points.tolist()
    # The leaders are kept in a grid of squares as wide as the radius, so that only nine squares need a search.
    grid: dict[tuple[int, int], list[int]] = defaultdict(list)
    leaders = []
    for index, (x, y) in enumerate(positions):
        column, row = math.floor(x / radius_m), math.floor(y / radius_m)
        near = (n for dx in (-1, 0, 1) for dy in (-1, 0, 1) for n in grid.get((column + dx, row + dy), ()))
        distance, leader = min(((math.dist(positions[n], (x, y)), n) for n in near), default=(math.inf, 0))
        if distance > radius_m:
            leader = index
            grid[column, row].append(index)
        leaders.append(leader)
    return leaders
