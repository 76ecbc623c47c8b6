"""Read the *features* of a map, which are its points and lines, whether they come from GeoJSON or from KML.

The lines become a table of links, whose columns are their coordinates and their properties. So a property of a line
means what a column of that name means in a table.
"""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any, NamedTuple

from distspin.errors import InputError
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
    r"|active|inactive|planned|proposed|existing|new|old|buried|aerial|underground|coax|lan|ip|gre|ipsec|optic|and"
)
"""Words that may stand beside one such as `cable` in a name that means cables, and not a place."""
_TOPOLOGY = re.compile(r"(?i)\b(ptm?p|p2m?p)\b")
"""Point-to-point and point-to-multipoint, which usually mean radio links."""
_CUT_DEGREES = 1e-5
"""A line that is cut at the antimeridian may stop short of it by this much, which is about a metre."""

Vertex = list[str]
"""The longitude, the latitude and the height, which may be blank."""


class Shape(NamedTuple):
    """A point has one end, a line has two, and any other shape has none."""

    ends: list[Vertex]
    has_bends: bool = False


class Feature(NamedTuple):
    """A shape on a map. `groups` name what it stands in, from the outside in: folders, a layer and its own item."""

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
        layer = properties.get("layer") or properties.get("Layer", "")  # A GIS adds this when it merges layers.
        groups = (*folders, layer) if is_wired(layer) else folders
        if is_wired(name) and (_means_only_cables(name) or sum(len(shape.ends) == 2 for shape in whole) > 1):
            groups = (*groups, name)
        self.features += [Feature(number, shape, properties, groups) for shape in whole or [Shape([])]]


def _joined(first: Shape, second: Shape) -> Shape | None:
    """Return the two lines as one, if the first ends at the antimeridian where the second starts on its other side."""
    if len(first.ends) < 2 or len(second.ends) < 2:
        return None
    (start, cut), (resumed, end) = first.ends, second.ends
    if _side_of_cut(cut) * _side_of_cut(resumed) != -1:
        return None
    if abs((loose_number(cut[1]) or 0) - (loose_number(resumed[1]) or 0)) > _CUT_DEGREES:
        return None
    return Shape([start, end], first.has_bends or second.has_bends)


def _side_of_cut(vertex: Vertex) -> int:
    """Return 1 for a vertex at 180° east, -1 for one at 180° west, and 0 for any other."""
    longitude = loose_number(vertex[0]) or 0
    return next((side for side in (1, -1) if abs(longitude - 180 * side) <= _CUT_DEGREES), 0)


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
    if cut := [f"feature {line.number}" for line in lines if any(map(_side_of_cut, line.shape.ends))]:
        source.note(f"{first_few(cut)} end on the antimeridian. If a link was cut in two there, draw it as one line.")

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
    try:
        inventory = read_by_coordinates(table, columns.DEGREES, keys, landmarks)
    except InputError as error:
        if drawn.left_out and len(source.account.left_out.get("wired links", ())) == len(lines):
            raise InputError(f"{error} Also left out: {', and '.join(drawn.left_out)}.") from error
        raise
    table.record(f"the lines of {form}, whose ends that meet are a site")
    if points:
        point_table.record(f"the points of {form}")
    return inventory


@lru_cache(maxsize=1000)
def _is_place(name: str) -> bool:
    """Tell whether a name only seems to mean cables. `Cable Hill` is a place, but `Cable links` is not."""
    words = _ALSO_IN_PLACE_NAMES.sub("", re.sub(r"[\W_]+", " ", name.casefold()))
    return is_wired(name) and not is_wired(words) and not all(map(_WORDS_OF_LINKS.fullmatch, words.split()))


def _means_only_cables(name: str) -> bool:
    """Tell whether a name can mean nothing but cables. `VPN` does, but `Fiber hut to Hill` and `Tunnel` do not."""
    words = _ALSO_IN_PLACE_NAMES.sub("", re.sub(r"[\W_]+", " ", name.casefold())).split()
    return any(map(is_wired, words)) and all(is_wired(word) or _WORDS_OF_LINKS.fullmatch(word) for word in words)


@lru_cache(maxsize=1000)
def _folder(groups: tuple[str, ...]) -> str:
    """Return the column `folder` of a feature, which gives a line its type if no property does.

    That is the innermost group. If some group means cables, it is the path from there, such as `Fiber/Active`.
    """
    names = [name for name in groups if not _is_place(name)]
    start = max((index for index, name in enumerate(names) if is_wired(name)), default=-1)
    if any(map(_TOPOLOGY.search, names[start:][1:])) and not _means_only_cables(names[start]):
        return names[-1]  # In `Acme Fiber/PtMP`, the outer name is that of a company.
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


def _table(source: Source, features: list[Feature], geometry: list[columns.Column]) -> Table:
    """Make a table with a row for each feature.

    The `geometry` columns come first: the longitudes of the ends, then their latitudes, then their heights.
    After them comes each property that has a value in some feature.
    """
    by_item = {feature.number: feature.properties for feature in features}  # The shapes of one item share them.
    properties = (entry for item in by_item.values() for entry in item.items())
    names = list(dict.fromkeys(name for name, value in properties if not is_missing(value)))
    has_folders = any(feature.groups for feature in features) and "folder" not in map(str.lower, names)
    if len(names) > _MAX_PROPERTIES or len(names) * len(features) > _MAX_FIELDS:
        raise source.error(f"the features have {len(names):,} different properties. Export only those that you need.")
    rows = []
    for feature in features:
        ends = feature.shape.ends
        fields = [end[axis] for axis in (0, 1, 2) for end in ends]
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
