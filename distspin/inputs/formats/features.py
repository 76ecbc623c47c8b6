"""Read the *features* of a map, which are its points and lines, whether they come from GeoJSON or from KML.

The lines become a table of links, whose columns are their coordinates and their properties. So a property of a line
means what a column of that name means in a table.
"""

from dataclasses import dataclass, field
from typing import Any

from distspin.inputs.account import counted, first_few
from distspin.inputs.scenario.network_keys import SitesNetwork
from distspin.inputs.sites.by_coordinates import Landmark, read_by_coordinates
from distspin.inputs.sites.inventory import Inventory
from distspin.inputs.sites.settings import bind_site_settings, read_height, read_settings
from distspin.inputs.tables import columns
from distspin.inputs.tables.numbers import is_missing
from distspin.inputs.tables.source import Source
from distspin.inputs.tables.table import Table

MAX_DEPTH = 100
"""How deeply a map may nest its folders or shapes."""
_MAX_PROPERTIES, _MAX_FIELDS = 400, 10_000_000

Vertex = list[str]
"""The longitude, the latitude and the height, which may be blank."""


@dataclass
class Feature:
    """A shape on a map. A point has one vertex, a line has more, and any other shape has none."""

    number: int
    vertices: list[Vertex]
    properties: dict[str, str] = field(default_factory=dict)


def as_field(value: Any) -> str:
    """Return a JSON value as a table would show it. Null, lists and objects are blank."""
    return "" if value is None or isinstance(value, list | dict) else str(value).strip()


def read_features(source: Source, features: list[Feature], keys: SitesNetwork, form: str) -> Inventory:
    """Read each line as a link from its first vertex to its last. A point names the site on which it stands.

    `form` is the kind of map in words, such as `a KML map`.
    """
    points = [feature for feature in features if len(feature.vertices) == 1]
    lines = [feature for feature in features if len(feature.vertices) > 1]
    others = len(features) - len(points) - len(lines)
    if not lines:
        has = f"{counted(len(points), 'point')} and {counted(others, 'other shape')}"
        raise source.error(f"this is {form} with {has}, but no lines. Draw a line for each link.")
    if others:
        source.note(f"left out {counted(others, 'shape')}, being neither point nor line.")
    if bent := [line.properties.get("name") or f"feature {line.number}" for line in lines if len(line.vertices) > 2]:
        source.note(f"took {counted(len(bent), 'line')} with bends as one link from end to end: {first_few(bent)}.")

    table = _table(source, lines, [*columns.DEGREES, *columns.HEIGHTS])
    point_table = _table(source, points, [*columns.SITE_DEGREES, columns.HEIGHT])
    table.bind(columns.LINK)
    bound = bind_site_settings(point_table.bind(columns.SITE))
    landmarks = [
        Landmark(
            point_table.checked_name(row[0], point_table.field(row, columns.SITE)),
            (point_table.value(row, columns.SITE_DEGREES[0]), point_table.value(row, columns.SITE_DEGREES[1])),
            read_height(point_table, row, columns.HEIGHT),
            read_settings(point_table, row, bound),
        )
        for row in point_table.rows()
    ]
    inventory = read_by_coordinates(table, columns.DEGREES, keys, landmarks)
    table.record(f"the lines of {form}, whose ends that meet are a site")
    if points:
        point_table.record(f"the points of {form}")
    return inventory


def _table(source: Source, features: list[Feature], geometry: list[columns.Column]) -> Table:
    """Make a table with a row for each feature.

    The `geometry` columns come first: the longitudes of the ends, then their latitudes, then their heights.
    After them comes each property that has a value in some feature.
    """
    properties = (item for feature in features for item in feature.properties.items())
    names = list(dict.fromkeys(name for name, value in properties if not is_missing(value)))
    if len(names) > _MAX_PROPERTIES or len(names) * len(features) > _MAX_FIELDS:
        raise source.error(f"the features have {len(names):,} different properties. Export only those that you need.")
    rows = []
    for feature in features:
        ends = [feature.vertices[0], feature.vertices[-1]] if len(feature.vertices) > 1 else feature.vertices
        fields = [end[axis] for axis in range(3) for end in ends]
        rows.append((feature.number, fields + [" ".join(feature.properties.get(name, "").split()) for name in names]))
    heights = [column for column in geometry if column.units is columns.LENGTH]
    table = source.make_table([""] * len(geometry) + names, rows, "feature")
    for index, column in enumerate(geometry):
        # With no third coordinate, a property may give the height.
        if column not in heights or any(fields[index] for _, fields in rows):
            table.bind_at(column, index)
    return table.bind(*heights)
