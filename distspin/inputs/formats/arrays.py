"""Read the plain arrays in NumPy's and MATLAB's files. Nothing in these files is ever run or unpickled."""

import io
import math
import struct
import sys
import warnings
import zlib
from collections.abc import Iterator
from itertools import islice
from typing import Any

import numpy as np

from distspin.errors import InputError
from distspin.inputs.budget import Budget
from distspin.inputs.tables.source import Source
from distspin.inputs.text import MAX_BYTES, too_large
from distspin.inputs.zipped import Zipped

# The codes of the MAT-file format: types of element, classes of array, and flags of an array.
_MAT_TYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8"}
_MATRIX, _COMPRESSED = 14, 15
_CELLS, _CHARACTERS, _SPARSE, _NUMERIC = 1, 4, 5, range(6, 16)
_COMPLEX, _LOGICAL = 0x800, 0x200
_MAT_HEADER = 128
_MAX_SPARSE_ENTRIES = 1 << 22
"""A sparse matrix is made dense, and is skipped if it would then be larger than this."""


def read_arrays(source: Source) -> dict[str, Any]:
    """Return the source's arrays by name. The one array of an npy file, or from Python, has the name ''.

    An array of objects, or of MATLAB's text, is not parsed. An empty array of objects stands for it.
    """
    if source.held is not None:
        return {"": source.held.array}
    if source.format == "mat":
        return _mat(source)
    if source.format == "npy":
        return {"": _npy(source, source.content)}
    archive = Zipped(source.path, source.content)
    return {
        name.removesuffix(".npy"): _npy(source, archive.read(name)) for name in archive.names if name.endswith(".npy")
    }


def _npy(source: Source, content: bytes) -> Any:
    """Parse npy content. The array is a view of `content`, so a false header cannot make it take more memory."""
    stream, layout = io.BytesIO(content), np.lib.format
    try:
        with warnings.catch_warnings(action="ignore"):
            is_version_1 = layout.read_magic(stream) == (1, 0)
            read_header = layout.read_array_header_1_0 if is_version_1 else layout.read_array_header_2_0
            shape, fortran, dtype = read_header(stream)
        if dtype.kind not in "biufcUS" or not dtype.itemsize:
            return np.empty(0, dtype=object)
        if min(shape, default=0) < 0:
            raise ValueError("a negative size")
        flat = np.frombuffer(content, dtype, math.prod(shape), stream.tell())
        if dtype.kind == "U" and (flat.view(dtype.byteorder + "u4") > sys.maxunicode).any():
            raise ValueError("not text")
        return flat.reshape(shape, order="F" if fortran else "C")
    except Exception as error:  # the header is Python text, whose parser raises many types
        raise source.error("the NumPy data is cut off or damaged. Save it again.") from error


def _mat(source: Source) -> dict[str, Any]:
    """Parse a MAT-file of level 5, which is what `save -v7` and SciPy write."""
    content = memoryview(source.content)
    if source.content.startswith(b"MATLAB 7.3"):
        raise source.error("this is MATLAB's HDF5 format. Save it again with save -v7.")
    order = ">" if source.content[_MAT_HEADER - 2 : _MAT_HEADER] == b"MI" else "<"
    arrays: dict[str, Any] = {}
    bytes_left, budget = MAX_BYTES, Budget(source.path)
    try:
        for kind, data in _elements(content[_MAT_HEADER:], order):
            budget.spend(1, "variables", bytes_each=1000)
            if kind == _COMPRESSED:
                unpacked = zlib.decompressobj().decompress(data, bytes_left + 1)
                bytes_left -= len(unpacked)
                if bytes_left < 0:
                    raise too_large(source.path)
                budget.spend(len(unpacked), "numbers", bytes_each=1)
                kind, data = next(_elements(memoryview(unpacked), order))
            if kind == _MATRIX and data:
                arrays |= _variable(data, order, budget)
    except InputError:
        raise
    except (struct.error, zlib.error, ValueError, LookupError, StopIteration) as error:
        raise source.error("the MATLAB data is cut off or damaged. Save it again.") from error
    return arrays


def _elements(data: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    """Yield the type and the bytes of each data element. Each has a tag of 8 bytes, and is padded to 8."""
    at = 0
    while at < len(data):
        kind, size = struct.unpack_from(order + "II", data, at)
        if kind >> 16:  # A small element has its size in the upper half of its type, and its data inside the tag.
            yield kind & 0xFFFF, data[at + 4 : at + 4 + min(kind >> 16, 4)]
            at += 8
            continue
        if at + 8 + size > len(data):
            raise ValueError("cut off")
        yield kind, data[at + 8 : at + 8 + size]
        at += 8 + size + (0 if kind == _COMPRESSED else -size % 8)


def _variable(data: memoryview, order: str, budget: Budget) -> dict[str, Any]:
    """Parse one variable into `{name: array}`. Return an empty dict if it holds neither numbers nor text.

    Its parts are the flags, the shape, the name and the values. A sparse matrix has two more before the values: the
    row of each value, and the index at which each column starts.
    """
    parts = list(islice(_elements(data, order), 6))
    flags = struct.unpack_from(order + "I", parts[0][1])[0]
    array_class = flags & 0xFF
    if array_class in (_CELLS, _CHARACTERS):
        return {bytes(parts[2][1]).decode("latin-1"): np.empty(0, dtype=object)}
    if (array_class not in _NUMERIC and array_class != _SPARSE) or flags & _LOGICAL:
        return {}

    def numbers(part: int) -> Any:
        kind, content = parts[part]
        return np.frombuffer(content, order + _MAT_TYPES[kind])

    name, shape = bytes(parts[2][1]).decode("latin-1"), [int(size) for size in numbers(1)[:33].astype(np.int64)]
    if min(shape) < 0:
        raise ValueError("a negative size")
    if flags & _COMPLEX:
        return {name: np.broadcast_to(0j, shape)}  # It will be refused, so its values are not needed.
    if array_class != _SPARSE:
        return {name: numbers(3).reshape(shape, order="F")}
    starts = numbers(4).astype(np.int64)
    if math.prod(shape) > _MAX_SPARSE_ENTRIES or len(shape) != 2:
        return {}
    if starts[0] or starts[-1] > len(numbers(3)) or starts.min() < 0:
        return {}
    count = starts[-1]
    budget.spend(math.prod(shape), "sparse matrices", bytes_each=8)
    dense = np.full(shape, np.nan)  # what a sparse matrix leaves out is not heard
    columns = np.repeat(np.arange(shape[1]), np.diff(starts.clip(max=count)))
    dense[numbers(3)[:count], columns] = numbers(5)[:count]
    return {name: dense}
