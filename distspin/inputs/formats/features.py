"""A map's points and lines, read as a table of links whose columns are the lines' properties."""

from dataclasses import dataclass, field
from typing import Any

from distspin.inputs.account import counted, some
from distspin.inputs.scenario.network_keys import SitesNetwork
from distspin.inputs.sites.by_coordinates import Landmark, read_meeting
from distspin.inputs.sites.inventory import Inventory
from distspin.inputs.sites.settings import bind_site_settings, read_height, read_settings
from distspin.inputs.tables import columns
from distspin.inputs.tables.numbers import is_nothing
from distspin.inputs.tables.source import Source
from distspin.inputs.tables.table import Table

MAX_DEPTH = 100
_MAX_PROPERTIES, _MAX_CELLS = 400, 10_000_000

Vertex = list[str]
"""The longitude, the latitude and the height, which may be blank."""


@dataclass
class Feature:
    """A point has one vertex, a line more, and any other shape none."""

    number: int
    vertices: list[Vertex]
    properties: dict[str, str] = field(default_factory=dict)


def as_cell(value: Any) -> str:
    """A JSON value as a table would show it. Lists and objects are blank."""
    return "" if value is None or isinstance(value, list | dict) else str(value).strip()


def read_features(source: Source, features: list[Feature], keys: SitesNetwork, form: str) -> Inventory:
    """A line is a link from its first vertex to its last. A point names the site that it stands on."""
    points = [feature for feature in features if len(feature.vertices) == 1]
    lines = [feature for feature in features if len(feature.vertices) > 1]
    others = len(features) - len(points) - len(lines)
    if not lines:
        has = f"{counted(len(points), 'point')} and {counted(others, 'other shape')}"
        raise source.error(f"this is {form} with {has}, but no lines. Draw a line for each link.")
    if others:
        source.note(f"left out {counted(others, 'shape')}, being neither point nor line.")
    if bent := [line.properties.get("name") or f"feature {line.number}" for line in lines if len(line.vertices) > 2]:
        source.note(f"took {counted(len(bent), 'line')} with bends as one link from end to end: {some(bent)}.")

    table = _table(source, lines, [*columns.DEGREES, *columns.HEIGHTS])
    marks = _table(source, points, [*columns.SITE_DEGREES, columns.HEIGHT])
    table.bind(columns.LINK)
    bound = bind_site_settings(marks.bind(columns.SITE))
    landmarks = [
        Landmark(
            marks.checked_name(row[0], marks.cell(row, columns.SITE)),
            (marks.value(row, columns.SITE_DEGREES[0]), marks.value(row, columns.SITE_DEGREES[1])),
            read_height(marks, row, columns.HEIGHT),
            read_settings(marks, row, bound),
        )
        for row in marks.rows()
    ]
    inventory = read_meeting(table, columns.DEGREES, keys, landmarks)
    table.record(f"the lines of {form}, whose ends that meet are a site")
    if points:
        marks.record(f"the points of {form}")
    return inventory


def _table(source: Source, features: list[Feature], geometry: list[columns.Column]) -> Table:
    """The ends' `geometry`, axis by axis, then each property that has a value somewhere."""
    names = list(dict.fromkeys(key for f in features for key, value in f.properties.items() if not is_nothing(value)))
    if len(names) > _MAX_PROPERTIES or len(names) * len(features) > _MAX_CELLS:
        raise source.error(f"the features have {len(names):,} different properties. Export only those that you need.")
    rows = []
    for feature in features:
        ends = feature.vertices[:: max(len(feature.vertices) - 1, 1)]
        cells = [end[axis] for axis in range(3) for end in ends]
        rows.append((feature.number, cells + [" ".join(feature.properties.get(name, "").split()) for name in names]))
    heights = geometry[len(geometry) * 2 // 3 :]
    table = source.made_table([""] * len(geometry) + names, rows, "feature")
    for place, column in enumerate(geometry):
        # With no third coordinate, a property may give the height.
        if column not in heights or any(cells[place] for _, cells in rows):
            table.bind_at(column, place)
    return table.bind(*heights)
