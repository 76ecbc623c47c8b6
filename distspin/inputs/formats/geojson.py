"""Take the points and lines from a GeoJSON document (RFC 7946)."""

import re
from collections.abc import Iterator
from typing import Any

from distspin.errors import InputError
from distspin.inputs.budget import Budget
from distspin.inputs.formats.features import MAX_DEPTH, Map, Shape, Vertex, as_field
from distspin.inputs.tables.source import Source

_TYPES = ("FeatureCollection", "Feature", "GeometryCollection", "Point", "MultiPoint", "LineString", "MultiLineString")


def is_geojson(document: Any) -> bool:
    """Tell whether parsed JSON is a GeoJSON object, or a list of them."""
    first = document[0] if isinstance(document, list) and document else document
    return isinstance(first, dict) and first.get("type") in (*_TYPES, "Polygon", "MultiPolygon")


def map_of(source: Source, document: Any, budget: Budget) -> Map:
    """Return the map. Each feature has the number of its item in the collection, counted from 1."""
    if isinstance(document, dict):
        _check_coordinate_system(source, document.get("crs"))
        document = document.get("features") if document["type"] == "FeatureCollection" else [document]
    if not isinstance(document, list):
        raise source.error("the FeatureCollection has no list of features. Export it again.")
    parsed = Map(budget)
    for number, item in enumerate(document, start=1):
        try:
            properties = _properties(item)
            shapes = _shapes(item.get("geometry") if item["type"] == "Feature" else item, 0)
            parsed.add(number, shapes, properties)
        except InputError:
            raise
        except (AttributeError, LookupError, TypeError, ValueError) as error:
            hint = "It needs a type, and coordinates as [longitude, latitude]."
            raise InputError(f"{source.path}, feature {number}: this is not valid GeoJSON. {hint}") from error
    return parsed


def _check_coordinate_system(source: Source, crs: Any) -> None:
    """Refuse a map that names a coordinate system other than the degrees of WGS 84 or of a datum close to it."""
    if isinstance(crs, dict) and isinstance(crs.get("properties"), dict):
        name = as_field(crs["properties"].get("name"))
        if name and not re.search(r"CRS:?84|\b(4326|4979|4269|4258|4283)$", name):
            raise source.error(f"the coordinates are in {name[:60]!r}. Export the layer in WGS 84 (EPSG:4326).")


def _properties(item: Any) -> dict[str, str]:
    """Return a feature's properties and its id as text. A nested property gets a name such as `tags.frequency`."""
    given = item.get("properties") or {}
    properties = {key: as_field(value) for key, value in given.items()}
    for group, members in given.items():
        if isinstance(members, dict):
            properties |= {f"{group}.{key}": as_field(value) for key, value in members.items()}
    if "id" in item:
        # A column `id` would win over a column `name`, and a column `label` does not.
        properties.setdefault("label" if {"name", "Name"} & properties.keys() else "id", as_field(item["id"]))
    return properties


def _shapes(geometry: Any, depth: int) -> Iterator[Shape]:
    """Yield each shape in a geometry."""
    if depth > MAX_DEPTH:
        raise ValueError("nested too deeply")
    kind = None if geometry is None else geometry["type"]
    if kind == "GeometryCollection":
        for part in geometry["geometries"]:
            yield from _shapes(part, depth + 1)
    elif kind in ("Point", "MultiPoint"):
        for position in [geometry["coordinates"]] if kind == "Point" else geometry["coordinates"]:
            yield Shape([_vertex(position)] if position else [])
    elif kind in ("LineString", "MultiLineString"):
        for line in [geometry["coordinates"]] if kind == "LineString" else geometry["coordinates"]:
            if len(line) == 1:
                raise ValueError("a line with one end")
            yield Shape([_vertex(line[0]), _vertex(line[-1])] if line else [], has_bends=len(line) > 2)
    elif kind in (None, "Polygon", "MultiPolygon"):
        yield Shape([])
    else:
        raise ValueError("no such type")


def _vertex(position: Any) -> Vertex:
    if not isinstance(position, list) or len(position) < 2:
        raise ValueError("not a position")
    return [as_field(value) for value in (*position, None)[:3]]
