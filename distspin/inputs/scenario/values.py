"""Values that come from Python, turned into what a TOML file would hold.

Users pass NumPy numbers, tuples and nested dicts where a file has numbers, lists and dotted keys. Under a key that
names a file, they may pass the data itself.
"""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from distspin.inputs.scenario.network_keys import FILE_KEYS

_DATA_KEYS = {f"network.{key}" for key in FILE_KEYS if key != "file"}
"""The keys that take an array, a DataFrame, a graph or a list of node pairs in place of a file's name."""


def plain_value(key: str, value: Any) -> Any:
    """Return a copy of the value of the dotted `key` that holds only dicts, lists, numbers and text."""
    if key in _DATA_KEYS and not isinstance(value, str):
        from distspin.inputs.formats.objects import hold, is_object

        if is_object(value):
            return hold(value, key.removeprefix("network."))
    if isinstance(value, np.generic | np.ndarray):
        return value.tolist()
    if isinstance(value, Mapping):
        prefix = f"{key}." if key else ""
        return {name: plain_value(f"{prefix}{name}", part) for name, part in value.items()}
    if isinstance(value, list | tuple | range):
        return [plain_value(f"{key}.{index}", item) for index, item in enumerate(value)]
    return value


def dotted_overrides(overrides: Mapping[str, Any], network_kind: object) -> dict[str, Any]:
    """Turn `{"network": {"link_count": 5}}` into `{"network.link_count": 5}`, so that the other keys stay.

    A network of another kind than `network_kind` replaces the whole table, because the old keys do not fit it.
    The value of a key that has a dot already is taken as it is.
    """
    dotted: dict[str, Any] = {}
    for key, value in overrides.items():
        is_table = isinstance(value, dict) and "." not in key
        if not is_table or (key == "network" and value.get("kind", network_kind) != network_kind):
            dotted[key] = value
        else:
            dotted.update(_leaves(key, value))
    return dotted


def _leaves(key: str, table: dict[str, Any]) -> Iterator[tuple[str, Any]]:
    for name, value in table.items():
        path = f"{key}.{name}"
        # A study's grid is one value: merging two grids would multiply their points.
        if isinstance(value, dict) and path != "study.grid":
            yield from _leaves(path, value)
        else:
            yield path, value
