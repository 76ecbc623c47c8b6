"""Take the points and lines from a KML or KMZ map. XML entities are refused, and no other file is fetched."""

import posixpath
import re
from collections import Counter
from collections.abc import Iterator
from typing import Any
from urllib.parse import unquote

from distspin.errors import InputError
from distspin.inputs.account import counted, first_few
from distspin.inputs.budget import Budget, xml_elements
from distspin.inputs.formats.features import MAX_DEPTH, Map, Shape
from distspin.inputs.sites.inventory import UniqueNames
from distspin.inputs.tables.columns import SIDE_WORDS
from distspin.inputs.tables.source import Source

_ROOTS = ("kml", "Document", "Folder", "Placemark")
_SHAPES = ("Point", "LineString")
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


def map_of_kml(source: Source, budget: Budget) -> Map:
    """Return the map in a KML file. Each feature has the number of its placemark, counted from 1."""
    return _Reader(source, {source.path.name: source.content}, budget).read(source.path.name)


def map_of_kmz(source: Source, members: dict[str, bytes], budget: Budget) -> Map:
    """Return the map in the main one of a KMZ's KML `members`, and in those that it links to.

    The main one is `doc.kml`, or else the first of those in the outermost directory.
    """
    if not members:
        raise source.error("this zip archive has no map. Save the map again as KML or KMZ.")
    main = min(members, key=lambda name: (name.count("/"), posixpath.basename(name).lower() != "doc.kml"))
    return _Reader(source, members, budget).read(main)


class _Reader:
    """Walks through a KML document, and through the members of its archive that network links lead to."""

    def __init__(self, source: Source, members: dict[str, bytes], budget: Budget) -> None:
        self._source, self._map = source, Map(budget)
        self._members, self._unread = members, dict.fromkeys(members)
        self._placemarks = self._outside_links = self._demands = 0
        self._modes: set[str] = set()

    def read(self, member: str) -> Map:
        self._read_member(member, 0, ())
        if self._modes >= set(_MODES_WITH_HEIGHT):
            self._source.note(
                "some heights are above the sea and others above the ground, but all count from one level."
            )
        left_out = self._map.left_out
        if self._outside_links:
            left_out.append(f"{counted(self._outside_links, 'network link')} to other files, which are not fetched")
        if self._unread:
            left_out.append(f"{first_few(self._unread)} in the archive, to which {member[:60]!r} does not link")
        if self._demands:
            lines = counted(self._demands, "line")
            left_out.append(f"{lines} in the folder {_DEMAND_FOLDER!r}, which shows demands and not radio links")
        return self._map

    def _read_member(self, member: str, depth: int, folders: tuple[str, ...]) -> None:
        del self._unread[member]
        root = _parse(self._source, self._source.decoded(self._members[member]), self._map.budget)
        if _tag(root) not in _ROOTS:
            other = f"XML with the root <{_tag(root)[:40]}>, not KML. Give the links as KML, GeoJSON or CSV"
            raise self._source.error(f"this is {_OTHER_XML.get(_tag(root), other)}.")
        self._walk(member, root, depth, folders, is_layer=depth > 0)

    def _walk(self, member: str, element: Any, depth: int, folders: tuple[str, ...], *, is_layer: bool = False) -> None:
        """Read an element of `member` that stands in `folders`. An inner or linked document is like a folder."""
        if depth > MAX_DEPTH:
            raise self._source.error(f"this is nested over {MAX_DEPTH} deep. Flatten its folders.")
        tag = _tag(element)
        if (tag in ("Folder", "NetworkLink") or (tag == "Document" and is_layer)) and (name := _text(element, "name")):
            folders = (*folders, name)
        if tag == "Placemark":
            self._read_placemark(element, folders)
        elif tag == "NetworkLink":
            self._follow(member, element, depth, folders)
        else:
            for child in element:
                self._walk(member, child, depth + 1, folders, is_layer=is_layer or tag != "kml")

    def _follow(self, member: str, network_link: Any, depth: int, folders: tuple[str, ...]) -> None:
        """Read the member that a network link leads to, unless it has been read."""
        href = next((_text(child, "href") for child in network_link if _tag(child) in ("Link", "Url")), "")
        for spelling in (href, unquote(href)):
            target = posixpath.normpath(posixpath.join(posixpath.dirname(member), spelling.replace("\\", "/")))
            if target in self._members:
                if target in self._unread:
                    self._read_member(target, depth + 1, folders)
                return
        self._outside_links += 1

    def _read_placemark(self, placemark: Any, folders: tuple[str, ...]) -> None:
        self._placemarks += 1
        if _DEMAND_FOLDER in folders:
            self._demands += 1
            return
        self._modes |= {_text(part, "altitudeMode") for part in placemark.iter() if _tag(part) in _SHAPES}
        shapes = _shapes(self._source, self._placemarks, placemark)
        self._map.add(self._placemarks, shapes, _properties(placemark), folders)


def _parse(source: Source, text: str, budget: Budget) -> Any:
    from defusedxml import DefusedXmlException, ElementTree

    if re.match(r"(?i)\s*<!doctype html", text):
        raise source.error(f"this is {_OTHER_XML['html']}.")
    # Descriptions often hold much HTML as plain text, which is not parsed.
    markup = re.sub(rb"(?s)<!\[CDATA\[.*?(?:\]\]>|\Z)", b"", text.encode(errors="replace"))
    budget.spend(xml_elements(markup), "XML elements", bytes_each=150)
    budget.spend(max(markup.count(b"=") - markup.count(b"<"), 0), "XML attributes", bytes_each=300)
    budget.spend(text.count(","), "coordinates", bytes_each=80)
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
        elif _tag(element) == "ExtendedData":
            for key, value in _own_data(element):
                properties.setdefault(key, value)
    if any(key.lower() == "name" and key != "name" for key in properties):
        properties = {key: value for key, value in properties.items() if key.lower() != "name" or key == "name"}
    return properties


def _own_data(extended_data: Any) -> Iterator[tuple[str, str]]:
    """Yield the names and values of data that a program keeps in its own namespace, as in `<rf:power>23</rf:power>`.

    Attributes count too. A name that is unclear alone gets its parent's before it, as in `left.power`.
    """
    found = []
    stack = [("", element) for element in reversed(extended_data)]
    while stack:
        parent, element = stack.pop()
        if (tag := _tag(element)) not in ("Data", "SchemaData", "ExtendedData"):
            found.append((parent, tag, (element.text or "").strip()))
            found += [(tag, key.rpartition("}")[2], value.strip()) for key, value in element.items()]
            stack += [(tag, child) for child in reversed(element)]
    uses, names = Counter(name for _, name, value in found if value), UniqueNames()
    for parent, name, value in found:
        is_unclear = uses[name] > 1 or parent.lower() in SIDE_WORDS or name == "id"
        if value:
            yield names.new(f"{parent}.{name}" if parent and is_unclear else name), value


def _shapes(source: Source, number: int, placemark: Any) -> Iterator[Shape]:
    """Yield each point and line in a placemark."""
    for element in placemark.iter():
        if _tag(element) in _SHAPES:
            # Spaces separate the vertices, so those next to a comma are removed first.
            coordinates = ",".join(part.strip() for part in _text(element, "coordinates").split(","))
            vertices = coordinates.split()
            if not vertices:
                continue
            count_fits = len(vertices) == 1 if _tag(element) == "Point" else len(vertices) > 1
            if not count_fits or any(vertex.count(",") not in (1, 2) for vertex in vertices):
                hint = "Write longitude,latitude or longitude,latitude,height, with spaces between a line's points."
                raise InputError(f"{source.path}, feature {number}: cannot read its coordinates. {hint}")
            has_height = _text(element, "altitudeMode") in _MODES_WITH_HEIGHT
            ends = [vertex.split(",") for vertex in vertices[:1] + vertices[1:][-1:]]
            ends = [[*end[:2], end[2] if has_height and len(end) > 2 else ""] for end in ends]
            yield Shape(ends, has_bends=len(vertices) > 2)
