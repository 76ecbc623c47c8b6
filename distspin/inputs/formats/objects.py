"""Take data from Python in place of a file: a NumPy array, a DataFrame, a NetworkX graph, or a list of node pairs.

Each becomes a `Held`. An array of numbers stays an array. Everything else becomes rows of text, as a workbook's sheet
does, so that the readers of tables treat it just as they treat a file.
"""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from distspin.errors import InputError
from distspin.inputs.account import printable
from distspin.inputs.tables import columns
from distspin.inputs.text import Held

INTERFERENCE_GRAPH = "interference graph"
"""The attribute `kind` of a graph that `Network.graph` made."""

_MEASURED = {*columns.RSSI.synonyms, *columns.RSSI.fallbacks, *columns.PATH_LOSS.synonyms, *columns.PATH_GAIN.synonyms}
"""The bare names of columns that hold measurements."""


def _is_instance(value: object, package: str, class_name: str) -> bool:
    """Do what `isinstance` does, without importing a package that the user may not have."""
    return any(kind.__name__ == class_name and kind.__module__.split(".")[0] == package for kind in type(value).__mro__)


def _is_frame(value: object) -> bool:
    return _is_instance(value, "pandas", "DataFrame")


def _is_graph(value: object) -> bool:
    return _is_instance(value, "networkx", "Graph")


def is_object(value: object) -> bool:
    """Tell whether `value` is something for `hold`: an array, a DataFrame, a graph, or a list or tuple."""
    return isinstance(value, np.ndarray | list | tuple) or _is_frame(value) or _is_graph(value)


def hold(value: Any, key: str) -> Held:
    """Copy `value` into a `Held` for a file key such as `gains` or `links`. The key is '' if that is not yet known.

    A graph gives its nodes for `sites` and `radios`, and its edges for any other key.
    """
    if isinstance(value, list | tuple):
        if key != "links":
            hint = "Give the path of a file, or from Python a NumPy array or a DataFrame."
            raise InputError(f"only network.links can be a list. {hint}", key=f"network.{key}")
        return _hold_pairs(value)
    if isinstance(value, np.ndarray):
        is_pairs = key == "links" and value.dtype.kind in "iu" and value.ndim == 2
        return _hold_pairs(value.tolist()) if is_pairs else _hold_array(value)
    if _is_frame(value):
        return _hold_rows(f"<{key} DataFrame>" if key else "<DataFrame>", _rows_of_frame(value, key))
    if key in ("sites", "radios"):
        nodes = [([node], _node_attributes(attributes)) for node, attributes in value.nodes(data=True)]
        return _hold_rows("<graph nodes>", _rows_of_records(["name"], nodes))
    edges = [([left, right], attributes) for left, right, attributes in value.edges(data=True)]
    if key == "gains" and not value.is_directed():
        edges += [(ends[::-1], attributes) for ends, attributes in edges]
    held = _hold_rows("<graph edges>", _rows_of_records(["source", "target"], edges))
    held.is_undirected = not value.is_directed()
    return held


def files_of(value: Any, given: Mapping[str, Any]) -> tuple[Held, dict[str, Held]]:
    """Hold an object that is given in place of a scenario. `given` are the `[network]` keys that the user set.

    Return what stands for the main file, and what stands for other files by their keys. Only a graph can fill two
    keys: its edges are then the links, and its nodes the sites.
    """
    if isinstance(value, list | tuple):
        hint = "Give a matrix or a table as a NumPy array or a DataFrame. A list of node pairs goes in network.links."
        raise InputError(f"a {type(value).__name__} is not a scenario. {hint}")
    if not _is_graph(value):
        return hold(value, ""), {}
    if value.graph.get("kind") == INTERFERENCE_GRAPH:
        raise InputError("<graph>: its nodes are links, and its weights are not gains. Pass the Network that made it.")
    if len(set(map(str, value.nodes))) < len(value):
        raise InputError("<graph>: two nodes have the same name as text, as 1 and '1' do. Rename one.")
    on_edges = {columns.split_header(str(name))[0] for *_, attributes in value.edges(data=True) for name in attributes}
    on_nodes = {columns.split_header(str(name))[0] for _, attributes in value.nodes(data=True) for name in attributes}
    has_positions = bool(on_nodes & {"pos", "x", "lat", "latitude"})
    # On an edge, `power` may as well be the transmit power.
    has_measurements = bool(on_edges & (_MEASURED - {"power"}) or given.get("values"))
    if given.get("kind", "sites" if has_positions and not has_measurements else "") == "sites":
        sites = hold(value, "sites")
        return (sites if "links" in given else hold(value, "links")), {"sites": sites}
    if not on_edges and "gains" not in given:
        raise InputError(
            "<graph>: there is nothing to get gains from. Give the edges rssi_dbm, or the nodes pos = (x, y)."
        )
    return hold(value, "links" if "gains" in given else "gains"), {}


def _hold_pairs(pairs: Sequence[Any]) -> Held:
    """Hold a list of node pairs as a table of links. Messages count the pairs from 1."""
    if not pairs:
        raise InputError("the list is empty. Give pairs of nodes, such as [[0, 1], [2, 3]].", key="network.links")
    checked = [_checked_pair(pair, number) for number, pair in enumerate(pairs, start=1)]
    held = _hold_rows("<list of links>", [["left node", "right node"], *checked], first_number=0)
    held.pairs, held.row_noun = checked, "pair"
    return held


def _checked_pair(pair: Any, number: int) -> list[int | str]:
    """Return the two nodes of a pair as plain integers or strings. Refuse anything else."""

    def error(problem: str) -> InputError:
        return InputError(f"pair {number} of the list is {printable(repr(pair), 60)}, {problem}", key="network.links")

    nodes = pair.tolist() if isinstance(pair, np.ndarray) else pair
    if not isinstance(nodes, list | tuple) or len(nodes) != 2:
        raise error("which is not two nodes. Give a pair for each link, such as [[0, 1], [2, 3]].")
    nodes = [node.item() if isinstance(node, np.generic) else node for node in nodes]
    if any(isinstance(node, bool) or not isinstance(node, int | str) for node in nodes):
        raise error("but each node must be an integer or a string.")
    if not all(map(_as_field, nodes)):
        raise error("in which a name is blank. Name both nodes.")
    return [int(node) if isinstance(node, int) else str(node) for node in nodes]


def _hold_array(array: Any) -> Held:
    if array.dtype.kind in "OU" and array.ndim == 2:
        return _hold_rows("<array>", array.tolist())
    if array.dtype.names:
        return _hold_rows("<array>", [array.dtype.names, *array.ravel().tolist()])
    if array.dtype.kind not in "biufc":
        raise InputError(
            f"<array>: it holds {array.dtype.name} in the shape {array.shape}. Give a square matrix of numbers."
        )
    if isinstance(array, np.ma.MaskedArray):
        array = (array * 1.0).filled(np.nan)  # The product makes floats of integers, which cannot be NaN.
    held = Held("<array>")
    held.array = np.array(array)
    return held


def _rows_of_frame(frame: Any, key: str) -> list[list[Any]]:
    """Return a DataFrame's rows, laid out as a file would have that matrix or table."""
    header, index = list(frame.columns), list(frame.index)
    rows: list[list[Any]] = frame.astype(object).where(frame.notna(), None).to_numpy().tolist()

    def matrix(corner: Any, names: list[Any]) -> list[list[Any]]:
        return [[corner, *names], *([node, *row] for node, row in zip(index, rows, strict=True))]

    if header == list(range(len(header))) and index == list(range(len(index))):  # no names on either axis
        return [["nan" if value is None else value for value in row] for row in rows]
    if 2 * len(set(map(str, header)) & set(map(str, index))) > len(header):  # mostly the same names on both axes
        return matrix(frame.index.name or "node", header)
    if header == list(range(len(index))) and all(isinstance(node, str) for node in index):  # names on the rows only
        return matrix("node", index)
    levels = list(frame.index.names)
    index_holds_ids = any(levels) or frame.index.dtype.kind not in "iu" or key in ("sites", "radios")
    if index_holds_ids:  # Each level of the index becomes one more column.
        header += [level or "label" for level in levels]
        for row, label in zip(rows, index, strict=True):
            row.extend(label if len(levels) > 1 else [label])
    return [header, *rows]


def _node_attributes(attributes: Mapping[Any, Any]) -> dict[Any, Any]:
    """Return a node's attributes, with NetworkX's `pos` split into `x`, `y` and `height_m`."""
    others = {name: value for name, value in attributes.items() if name not in ("pos", "name")}
    position = attributes.get("pos")
    if not isinstance(position, tuple | list | np.ndarray):
        return others
    return dict(zip(("x", "y", "height_m"), position, strict=False)) | others


def _rows_of_records(id_columns: list[str], records: list[tuple[list[Any], dict[Any, Any]]]) -> list[list[Any]]:
    """Return a header, and a row for each of a graph's nodes or edges. A record is its ids and its attributes."""
    names = list(dict.fromkeys(name for _, attributes in records for name in attributes if name not in id_columns))
    return [id_columns + names, *(ids + [attributes.get(name) for name in names] for ids, attributes in records)]


def _hold_rows(name: str, rows: Iterable[Iterable[Any]], first_number: int = 1) -> Held:
    """Hold rows as text. They are numbered as the lines of a file are, and blank ones are left out."""
    numbered = enumerate(([_as_field(value) for value in row] for row in rows), start=first_number)
    held = Held(name)
    held.rows = [(number, fields) for number, fields in numbered if any(fields)]
    return held


def _as_field(value: Any) -> str:
    """Write a value as text. A whole float loses its `.0`, because pandas makes floats of ids if one is missing."""
    if isinstance(value, float | np.floating):
        return "" if np.isnan(value) else repr(float(value)).removesuffix(".0")
    return "" if value is None else str(value).strip()
