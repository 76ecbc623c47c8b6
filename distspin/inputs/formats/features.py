"""Read the *features* of a map, which are its points and lines, whether they come from GeoJSON or from KML.

The lines become a table of links, whose columns are their coordinates and their properties. So a property of a line
means what a column of that name means in a table.
"""

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any, NamedTuple

from distspin.inputs.account import counted, first_few
from distspin.inputs.budget import Budget
from distspin.inputs.scenario.network_keys import SitesNetwork
from distspin.inputs.sites.by_coordinates import Landmark, read_by_coordinates
from distspin.inputs.sites.inventory import Inventory
from distspin.inputs.sites.rows import is_wired
from distspin.inputs.sites.settings import bind_site_settings, read_height, read_settings
from distspin.inputs.tables import columns
from distspin.inputs.tables.numbers import is_missing, loose_number
from distspin.inputs.tables.source import Source
from distspin.inputs.tables.table import Table

MAX_DEPTH = 100
"""How deeply a map may nest its folders or shapes."""
_MAX_PROPERTIES, _MAX_FIELDS = 400, 10_000_000

_ALSO_IN_PLACE_NAMES = re.compile(r"\b(cable|copper|wire|tun|tunnel|eth)\b")
_WORDS_OF_LINKS = re.compile(
    r"(link|line|connection|route|run|path|layer|network|backhaul|backbone|uplink|type|linktype)s?|\d\w*|cat\d\w*"
    r"|active|inactive|planned|proposed|existing|new|old|buried|aerial|underground|coax|lan|ip|gre|ipsec|and"
)
"""Words that may stand beside one such as `cable` in a name that means cables, and not a place."""

Vertex = list[str]
"""The longitude, the latitude and the height, which may be blank."""


class Shape(NamedTuple):
    """A point has one end, a line has two, and any other shape has none."""

    ends: list[Vertex]
    has_bends: bool = False


class Feature(NamedTuple):
    """A shape on a map. `groups` name what it stands in, from the outside in: folders, and an item of many lines."""

    number: int
    shape: Shape
    properties: dict[str, str]
    groups: tuple[str, ...]


@dataclass
class Map:
    """The features of a map. Each entry of `left_out` says what else the file had, and why that was not read."""

    budget: Budget
    features: list[Feature] = field(default_factory=list)
    left_out: list[str] = field(default_factory=list)

    def add(
        self, number: int, shapes: Iterable[Shape], properties: dict[str, str], folders: tuple[str, ...] = ()
    ) -> None:
        """Add the shapes of one item of the file. The two parts of a line that is cut at the antimeridian are one."""
        whole: list[Shape] = []
        for shape in shapes:
            self.budget.spend(1, "shapes", bytes_each=500)
            if whole and (joined := _joined(whole[-1], shape) or _joined(shape, whole[-1])):
                whole[-1] = joined
            else:
                whole.append(shape)
        name = properties.get("name") or properties.get("Name", "")
        is_group = sum(len(shape.ends) == 2 for shape in whole) > 1 and is_wired(name)
        groups = (*folders, name) if is_group else folders
        self.features += [Feature(number, shape, properties, groups) for shape in whole or [Shape([])]]


def _joined(first: Shape, second: Shape) -> Shape | None:
    """Return the two lines as one, if the first ends at the antimeridian where the second starts on its other side."""
    if len(first.ends) < 2 or len(second.ends) < 2:
        return None
    (start, cut), (resumed, end) = first.ends, second.ends
    if {loose_number(cut[0]), loose_number(resumed[0])} != {180, -180}:
        return None
    if loose_number(cut[1]) != loose_number(resumed[1]):
        return None
    return Shape([start, end], first.has_bends or second.has_bends)


def as_field(value: Any) -> str:
    """Return a JSON value as a table would show it. Null, lists and objects are blank."""
    return "" if value is None or isinstance(value, list | dict) else str(value).strip()


def read_features(source: Source, drawn: Map, keys: SitesNetwork, form: str) -> Inventory:
    """Read each line as a link from its first vertex to its last. A point names the site on which it stands.

    `form` is the kind of map in words, such as `a KML map`.
    """
    points = [feature for feature in drawn.features if len(feature.shape.ends) == 1]
    lines = [feature for feature in drawn.features if len(feature.shape.ends) == 2]
    others = len(drawn.features) - len(points) - len(lines)
    if not lines:
        has = f"this is {form} with {counted(len(points), 'point')} and {counted(others, 'other shape')}"
        if drawn.left_out:
            hint = "Save a line for each radio link in the map itself."
            raise source.error(f"{has}, after leaving out {', and '.join(drawn.left_out)}. {hint}")
        raise source.error(f"{has}, but no lines. Draw a line for each link.")
    for what in drawn.left_out:
        source.note(f"left out {what}.")
    if others:
        source.note(f"left out {counted(others, 'shape')}, being neither point nor line.")
    if bent := [line.properties.get("name") or f"feature {line.number}" for line in lines if line.shape.has_bends]:
        source.note(f"took {counted(len(bent), 'line')} with bends as one link from end to end: {first_few(bent)}.")

    table = _table(source, lines, [*columns.DEGREES, *columns.HEIGHTS])
    _note_unused_groups(table, lines)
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


@lru_cache(maxsize=1000)
def _is_place(name: str) -> bool:
    """Tell whether a name only seems to mean cables. `Cable Hill` is a place, but `Cable links` is not."""
    words = _ALSO_IN_PLACE_NAMES.sub("", re.sub(r"[\W_]+", " ", name.casefold()))
    return is_wired(name) and not is_wired(words) and not all(map(_WORDS_OF_LINKS.fullmatch, words.split()))


@lru_cache(maxsize=1000)
def _folder(groups: tuple[str, ...]) -> str:
    """Return the column `folder` of a feature, which gives a line its type if no property does.

    That is the innermost group. If some group means cables, it is the path from there, such as `Fiber/Active`.
    """
    names = [name for name in groups if not _is_place(name)]
    start = max((index for index, name in enumerate(names) if is_wired(name)), default=-1)
    return "/".join(names[start:])


def _note_unused_groups(table: Table, lines: list[Feature]) -> None:
    """Name the groups that seem to mean cables, but whose lines are not left out for that."""
    seem_wired = list(filter(is_wired, dict.fromkeys(name for line in lines for name in line.groups)))
    if places := list(filter(_is_place, seem_wired)):
        table.note(f"took {first_few(places)} for a place. If its lines are cables, call it 'Wired'.")
    wired = [name for name in seem_wired if not _is_place(name)]
    titles = [table.header[index] for index in table.candidates(columns.MEDIUM)]
    if wired and titles and titles[0] != "folder":
        table.note(
            f"took the lines' types from {titles[0]!r}, and not from {first_few(wired)}. "
            'To use the folders, set network.columns.link_type = "folder".'
        )


def _longitude(text: str) -> str:
    """Bring a longitude within ±180. A map that spans the antimeridian may count on beyond it."""
    degrees = loose_number(text)
    if degrees is None or not 180 < abs(degrees) <= 360:
        return text
    return f"{math.remainder(degrees, 360):.10f}"


def _table(source: Source, features: list[Feature], geometry: list[columns.Column]) -> Table:
    """Make a table with a row for each feature.

    The `geometry` columns come first: the longitudes of the ends, then their latitudes, then their heights.
    After them comes each property that has a value in some feature.
    """
    properties = (item for feature in features for item in feature.properties.items())
    names = list(dict.fromkeys(name for name, value in properties if not is_missing(value)))
    has_folders = any(feature.groups for feature in features) and "folder" not in map(str.lower, names)
    if len(names) > _MAX_PROPERTIES or len(names) * len(features) > _MAX_FIELDS:
        raise source.error(f"the features have {len(names):,} different properties. Export only those that you need.")
    rows = []
    for feature in features:
        ends = feature.shape.ends
        fields = [_longitude(end[0]) for end in ends] + [end[axis] for axis in (1, 2) for end in ends]
        texts = [feature.properties.get(name, "") for name in names]
        if has_folders:
            texts.append(_folder(feature.groups))
        rows.append((feature.number, fields + [" ".join(text.split()) for text in texts]))
    table = source.make_table([""] * len(geometry) + names + (["folder"] if has_folders else []), rows, "feature")
    heights = {index: column for index, column in enumerate(geometry) if column.units is columns.LENGTH}
    # A flat map often has 0 as every third coordinate. Then, or if the user says so, a property gives the height.
    is_flat = all(not fields[index] or loose_number(fields[index]) == 0 for _, fields in rows for index in heights)
    for index, column in enumerate(geometry):
        is_mapped = column.name in table.mapping or columns.HEIGHT.name in table.mapping
        if index not in heights or not (is_flat or is_mapped):
            table.bind_at(column, index)
    return table.bind(*heights.values())
