"""Take the points and lines from a KML map. XML entities are refused, and nothing that a file refers to is fetched."""

import re
from collections.abc import Iterator
from typing import Any

from distspin.errors import InputError
from distspin.inputs.account import counted
from distspin.inputs.formats.features import MAX_DEPTH, Feature, Vertex
from distspin.inputs.tables.source import Source

_ROOTS = ("kml", "Document", "Folder", "Placemark")
_OTHER_XML = {
    "graphml": "GraphML. From Python, pass networkx.read_graphml(file)",
    "gexf": "a GEXF graph. From Python, pass networkx.read_gexf(file)",
    "Workbook": "an Excel 2003 XML sheet. Save it as xlsx or CSV",
    "html": "a web page. Download the raw file, or save its table as CSV",
}
_MODES_WITH_HEIGHT = ("absolute", "relativeToGround")
"""The altitude modes in which a height counts. In the others, and by default, a shape lies on the ground."""
_DEMAND_FOLDER = "Demand Connections"
"""The folder in which Terragraph's planner draws lines from customers to the sites that serve them."""


def features(source: Source, text: str) -> list[Feature]:
    """Return a feature for each shape. Each has the number of its placemark, counted from 1."""
    root = _parse(source, text)
    if _tag(root) not in _ROOTS:
        other = f"XML with the root <{_tag(root)[:40]}>, not KML. Give the links as KML, GeoJSON or CSV"
        raise source.error(f"this is {_OTHER_XML.get(_tag(root), other)}.")
    parsed = []
    number = network_links = demands = 0
    stack = [(root, 0, False, "")]
    while stack:
        element, depth, in_demand, folder = stack.pop()
        if depth > MAX_DEPTH:
            raise source.error(f"this is nested over {MAX_DEPTH} deep. Flatten its folders.")
        if _tag(element) == "NetworkLink":
            network_links += 1
        if _tag(element) != "Placemark":
            if _tag(element) == "Folder":
                folder = _text(element, "name") or folder
            stack += [(child, depth + 1, in_demand or folder == _DEMAND_FOLDER, folder) for child in reversed(element)]
            continue
        number += 1
        if in_demand:
            demands += 1
        else:
            properties = _properties(element)
            if not any(key.lower() == "folder" for key in properties):
                properties["folder"] = folder
            shapes = list(_shapes(source, number, element)) or [[]]
            parsed += [Feature(number, vertices, properties) for vertices in shapes]
    modes = {_text(element, "altitudeMode") for element in root.iter() if _tag(element) == "LineString"}
    if modes >= set(_MODES_WITH_HEIGHT):
        source.note("some lines' heights are above the sea and others' above the ground, but all count from one level.")
    if network_links and not parsed:
        raise source.error("this KML only links to other files, which are not fetched. Save their content in it.")
    if network_links:
        source.note(f"did not follow {counted(network_links, 'network link')} to other files.")
    if demands:
        source.note(f"left out {counted(demands, 'line')} in the folder {_DEMAND_FOLDER!r}.")
    return parsed


def _parse(source: Source, text: str) -> Any:
    from defusedxml import DefusedXmlException, ElementTree

    if re.match(r"(?i)\s*<!doctype html", text):
        raise source.error(f"this is {_OTHER_XML['html']}.")
    try:
        return ElementTree.fromstring(_with_prefixes_declared(re.sub(r"\A(\s*+)<\?xml[^>]*>", r"\1", text)))
    except DefusedXmlException as error:
        raise source.error("this XML declares entities, which are never expanded. Remove its DOCTYPE.") from error
    except ElementTree.ParseError as error:
        problem = str(error).partition(":")[0]
        hint = "Export it again, and write & as &amp;."
        raise InputError(
            f"{source.path}, line {error.position[0]}: this is not valid XML ({problem}). {hint}"
        ) from error


def _with_prefixes_declared(text: str) -> str:
    """Declare KML's usual namespace prefixes, which many programs use without declaring them."""
    root = re.search(r"<kml(?=[\s>])([^<>]*+)", text)
    if root is None:
        return text
    lacking = (prefix for prefix in ("gx", "atom", "xsi") if f"xmlns:{prefix}" not in root[1])
    return text[: root.start(1)] + "".join(f' xmlns:{prefix}="{prefix}"' for prefix in lacking) + text[root.start(1) :]


def _tag(element: Any) -> str:
    """Return the element's tag without its namespace."""
    return str(element.tag.rpartition("}")[2])


def _text(element: Any, tag: str) -> str:
    """Return the text of the element's first child that has this tag, or ''."""
    return next(((child.text or "").strip() for child in element if _tag(child) == tag), "")


def _properties(placemark: Any) -> dict[str, str]:
    """Return the placemark's name and its extended data. Data called `Name` is left out, as it would clash."""
    properties = {"name": _text(placemark, "name")}
    for element in placemark.iter():
        if _tag(element) in ("Data", "SimpleData") and not properties.get(key := element.get("name", "")):
            properties[key] = _text(element, "value") or (element.text or "").strip()
    if any(key.lower() == "name" and key != "name" for key in properties):
        properties = {key: value for key, value in properties.items() if key.lower() != "name" or key == "name"}
    return properties


def _shapes(source: Source, number: int, placemark: Any) -> Iterator[list[Vertex]]:
    """Yield the vertices of each point and line in a placemark."""
    for element in placemark.iter():
        if _tag(element) in ("Point", "LineString"):
            # Spaces separate the vertices, so those next to a comma are removed first.
            coordinates = ",".join(part.strip() for part in _text(element, "coordinates").split(","))
            vertices = [vertex.split(",") for vertex in coordinates.split()]
            if not vertices:
                continue
            count_fits = len(vertices) == 1 if _tag(element) == "Point" else len(vertices) > 1
            if not count_fits or any(len(vertex) not in (2, 3) for vertex in vertices):
                hint = "Write longitude,latitude or longitude,latitude,height, with spaces between a line's points."
                raise InputError(f"{source.path}, feature {number}: cannot read its coordinates. {hint}")
            has_height = _text(element, "altitudeMode") in _MODES_WITH_HEIGHT
            yield [[*vertex[:2], vertex[2] if has_height and len(vertex) > 2 else ""] for vertex in vertices]
