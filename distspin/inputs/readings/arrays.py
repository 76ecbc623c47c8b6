"""Read measurements from a NumPy array, or from an npy, npz or mat file."""

from typing import Any

import numpy as np

from distspin.errors import InputError, suggestion
from distspin.inputs.account import first_few
from distspin.inputs.formats.arrays import read_arrays
from distspin.inputs.readings.entries import Entries
from distspin.inputs.readings.matrices import MAX_NODES, square_matrix
from distspin.inputs.scenario.network_keys import MeasuredNetwork
from distspin.inputs.tables.sheet import Sheet
from distspin.inputs.tables.source import Source


def from_array(source: Source, keys: MeasuredNetwork) -> Entries:
    """Read an array that is a square matrix, or that has three columns: sender, receiver and value."""
    arrays = read_arrays(source)
    name = _choose_array(source, arrays, keys.variable)
    array = np.squeeze(arrays[name]) if arrays[name].ndim > 2 else arrays[name]
    what = f"{name!r}" if name else "the array"
    if array.dtype.kind == "c":
        raise source.error(f'{what} is complex. Give its squared magnitude, with network.values = "linear-gain".')
    shape = array.shape
    if array.dtype.kind not in "iuf" or len(shape) != 2 or shape[0] < 2 or shape[1] not in (shape[0], 3):
        raise source.error(
            f"{what} holds {array.dtype.name} in the shape {shape}. Give a square matrix of numbers, "
            "or three columns: sender, receiver and value."
        )
    if array.size > MAX_NODES**2:
        raise source.error(f"{what} has over {MAX_NODES**2:,} entries. List only the pairs that hear each other.")
    with np.errstate(all="ignore"):
        array = array.astype(float)
    table = source.table_in(Sheet(lambda: iter(()), row_noun="row"))  # It has no rows, and serves to word errors.
    if _is_list(array, keys):
        rows = ((n, f"{tx:.0f}", f"{rx:.0f}", repr(value)) for n, (tx, rx, value) in enumerate(array.tolist(), 1))
        return Entries(table, rows, "an array of sender, receiver and value")
    if shape[0] != shape[1]:
        raise source.error(f"{what} has three columns, but the first two are not node numbers. Give a square matrix.")
    names = _node_names(source, arrays, len(array))
    return square_matrix(table, [(n, list(map(repr, row.tolist()))) for n, row in enumerate(array, 1)], names, keys)


def _node_names(source: Source, arrays: dict[str, Any], count: int) -> list[str] | None:
    """Return the nodes' names, if the file has just one array of `count` strings. Otherwise name the text left out."""
    texts = {name: array for name, array in arrays.items() if array.dtype.kind in "USO"}
    fitting = [array for array in texts.values() if np.squeeze(array).shape == (count,)]
    if len(fitting) != 1:
        if texts:
            source.note(
                f"ignored {first_few(texts, 8)}, and numbered the nodes. "
                f"To name them, save an npz file with just one array of {count:,} strings, of the dtype str."
            )
        return None
    names = [
        (source.decoded(name) if isinstance(name, bytes) else name).strip() for name in fitting[0].ravel().tolist()
    ]
    if len(set(names) - {""}) < count:
        raise source.error("a node's name is blank or there twice. Give each row its own.")
    return names


def _is_list(array: Any, keys: MeasuredNetwork) -> bool:
    """Tell whether the array is a list of sender, receiver and value."""
    ids = array[:, :2]
    are_node_numbers = (np.isfinite(ids) & (ids >= 0) & (ids == np.floor(ids))).all()
    if array.shape[1] != 3 or not are_node_numbers or (ids[:, 0] == ids[:, 1]).all():
        return False
    if len(array) != 3:
        return True
    # Three rows of three could be a matrix as well. A matrix has one value all along its diagonal.
    return keys.layout == "list" if keys.layout else len(np.unique(array.diagonal())) > 1


def _choose_array(source: Source, arrays: dict[str, Any], variable: str | None) -> str:
    """Return the name of the array to read: the user's `variable`, or else the only one that can be measurements."""
    if variable is not None:
        if variable not in arrays:
            problem = f"{source.path.name} has no array {variable!r}"
            raise InputError(f"{problem}. {suggestion(variable, map(ascii, arrays))}", key="network.variable")
        return variable
    matrices = [name for name, a in arrays.items() if a.dtype.kind in "iufc" and a.ndim > 1 and min(a.shape[-2:]) > 1]
    matrices = [name for name in matrices if arrays[name].shape[-1] in (arrays[name].shape[-2], 3)] or matrices
    if len(matrices) > 1:
        raise source.error(f"there are several matrices ({first_few(matrices, 8)}). Choose one with network.variable.")
    if not matrices and len(arrays) != 1:
        among = f" among {first_few(arrays, 8)}" if arrays else ""
        raise source.error(f"there is no full matrix of numbers{among}. Save one.")
    return (matrices or list(arrays))[0]
