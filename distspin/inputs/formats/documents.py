"""Read a JSON, XML or KMZ document: tell whether it is a map or a topology, and pass it to the right reader."""

import json
import re
from typing import Any

from distspin.errors import InputError
from distspin.inputs.account import first_few
from distspin.inputs.budget import Budget
from distspin.inputs.formats import geojson, kml, terragraph
from distspin.inputs.formats.features import read_features
from distspin.inputs.scenario.network_keys import SitesNetwork
from distspin.inputs.sites.inventory import Inventory
from distspin.inputs.tables.source import Source
from distspin.inputs.zipped import Zipped

MAX_BYTES = 32 << 20
"""The largest document that is read. Once parsed, a document takes many times its size in memory."""

_NEITHER = "and neither GeoJSON nor a Terragraph topology."


def read_document(source: Source, keys: SitesNetwork) -> Inventory:
    """Read the sites, radios and links of a topology or a map."""
    budget = Budget(source.path)
    if source.format == "kmz":
        return read_features(source, kml.map_of_kmz(source, _kml_members(source), budget), keys, "a KMZ map")
    if source.format == "xml":
        _check_size(source, len(source.content))
        return read_features(source, kml.map_of_kml(source, budget), keys, "a KML map")
    document = parse_json(source, budget)
    if geojson.is_geojson(document):
        return read_features(source, geojson.map_of(source, document, budget), keys, "a GeoJSON map")
    if topology := terragraph.topology_in(document):
        return terragraph.read_topology(source, topology, keys)
    if not isinstance(document, dict):
        raise source.error(f"this is a JSON list, {_NEITHER} Save its records as CSV, or pass them as a DataFrame.")
    if "nodes" in document and ("links" in document or "edges" in document):
        raise source.error(f"this is a JSON graph, {_NEITHER} Save its nodes and links as two CSV tables.")
    if {"format", "spins"} <= document.keys():
        raise source.error("this is a run's result. To repeat the run, name its folder.")
    raise source.error(
        f"this is JSON with the keys {first_few(document, 5)}, {_NEITHER} It needs sites with positions, and links."
    )


def _check_size(source: Source, size: int) -> None:
    if size > MAX_BYTES:
        raise source.error(f"this is over {MAX_BYTES >> 20} MB of JSON or XML. Export only the links and their sites.")


def _kml_members(source: Source) -> dict[str, bytes]:
    archive = Zipped(source.path, source.content)
    names = [name for name in archive.names if name.lower().endswith(".kml") and not name.startswith("__MACOSX/")]
    members = {name: archive.read(name) for name in dict.fromkeys(names)}
    _check_size(source, sum(map(len, members.values())))
    return members


def parse_json(source: Source, budget: Budget | None = None) -> Any:
    """Parse the file as JSON. Refuse an object that gives one key two different values."""
    _check_size(source, len(source.content))
    budget = budget or Budget(source.path)
    budget.spend(source.text.count("[") + source.text.count("{"), "lists and objects", bytes_each=80)
    budget.spend(source.text.count(","), "values", bytes_each=30)

    def parse_int(text: str) -> int | float:
        """Read a very long integer as a float, since Python refuses to convert one of thousands of digits."""
        return int(text) if len(text) < 20 else float(text)

    def parse_object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        members = dict(pairs)
        if len(members) < len(pairs):
            for key, value in pairs:
                if members[key] is not value and members[key] != value:  # NaN is not equal to itself
                    raise source.error(f"an object has two different values for {key[:40]!r}. Remove one.")
        return members

    try:
        return json.loads(source.text, parse_int=parse_int, object_pairs_hook=parse_object)
    except json.JSONDecodeError as error:
        problem = re.sub(r" (starting )?at$", "", error.msg)
        hint = "Give one document, with no comments or trailing commas."
        raise InputError(f"{source.path}, line {error.lineno}: this is not valid JSON ({problem}). {hint}") from error
    except RecursionError as error:
        raise source.error("this JSON is nested too deeply to be a map or a topology. Check the file.") from error
