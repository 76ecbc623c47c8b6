"""Save a network as a NumPy archive (`network.npz`), and load it again exactly.

The arrays in the archive are named after the fields of `RadioNetwork`, `Geometry`, `Cells`, `Sites`, `Radios`,
`Loads` and `Propagation`, and for the last five after the class too. Renaming any would make saved files unreadable.

A network is stored in the lowest format that can hold it. An earlier release then opens all that it understands, and
refuses the rest.
"""

import json
from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np

from distspin.errors import InputError
from distspin.inputs.account import printable
from distspin.radio.network.cells import Cells
from distspin.radio.network.loads import Loads
from distspin.radio.network.model import Geometry, RadioNetwork
from distspin.radio.network.radios import Radios
from distspin.radio.network.sites import OPTIONAL_RADIO_ARRAYS, RADIO_ARRAYS, Propagation, Sites
from distspin.radio.propagation.antennas import PATTERNS

FORMAT = 1
CELLS_FORMAT = 2
"""The format of a network with cells or sites."""
DETAILS_FORMAT = 3
"""The format of a network that has `Radios`, `Loads`, or any field of a part whose default is None."""

_ARRAYS = ("snr", "pairs", "inr", "faint", "power")
_MAX_BYTES = 2 << 30
_MAX_POWER_OVER_NOISE = 1e35
_MIN_SNR = 1e-100
_MAX_COORDINATE_M = 1e12


def save_network(network: RadioNetwork, path: Path) -> None:
    """Write `network` to `path`."""
    arrays = {name: getattr(network, name) for name in _ARRAYS}
    if network.geometry:
        arrays |= {field.name: getattr(network.geometry, field.name) for field in fields(Geometry)}
    version = _format_of(network)
    if version != FORMAT:
        for part in (network.cells, network.sites, network.propagation, network.radios, network.loads):
            arrays |= _to_arrays(part)
        arrays["averaged"] = network.averaged
    np.savez(path, format=version, ids=_json_bytes(network.ids), **arrays)


def _format_of(network: RadioNetwork) -> int:
    """Return the lowest format that can hold `network`."""
    parts = [part for part in (network.cells, network.sites, network.propagation) if part is not None]
    details = [getattr(part, field.name) for part in parts for field in fields(part) if field.default is None]
    if network.radios or network.loads or any(detail is not None for detail in details):
        return DETAILS_FORMAT
    return FORMAT if network.cells.all_lone and not network.sites else CELLS_FORMAT


def _json_bytes(names: tuple[str, ...]) -> Any:
    """Encode `names` as JSON in an array of bytes, which NumPy can load without pickle."""
    return np.frombuffer(json.dumps(names).encode(), dtype=np.uint8)


def _to_arrays(part: Cells | Sites | Propagation | Radios | Loads | None) -> dict[str, Any]:
    """Return the fields of `part` under names such as `cells.share`. Fields that are None are left out."""
    if part is None:
        return {}
    arrays = {}
    for field in fields(part):
        name, value = f"{type(part).__name__.lower()}.{field.name}", getattr(part, field.name)
        if value is not None:
            arrays[name] = _json_bytes(value) if isinstance(value, tuple) else value
    return arrays


def _from_arrays(kind: Any, stored: Any) -> Any:
    """Rebuild an instance of the class `kind` from the arrays that `_to_arrays` made of it."""
    values: dict[str, Any] = {}
    for field in fields(kind):
        name = f"{kind.__name__.lower()}.{field.name}"
        if (field.default is None or field.name == "lon_lat") and name not in stored:
            values[field.name] = None
        elif field.name.endswith(("_ids", "_macs")) or field.name == "antenna":
            values[field.name] = tuple(json.loads(stored[name].tobytes()))
        else:
            values[field.name] = stored[name] if stored[name].ndim else float(stored[name])
    return kind(**values)


def load_network(path: Path) -> RadioNetwork:
    """Read what `save_network` wrote."""
    try:
        with np.load(path) as stored:
            if sum(member.file_size for member in stored.zip.infolist()) > _MAX_BYTES:
                raise ValueError("it is too large")
            if stored["format"] not in (FORMAT, CELLS_FORMAT, DETAILS_FORMAT):
                version = printable(str(stored["format"]), 20)
                raise InputError(f"{path}: has format {version}, from a later release. Upgrade distspin.")
            geometry = None
            if "positions" in stored:
                # Indexing with () turns a stored scalar into a number, and leaves an array as it is.
                geometry = Geometry(**{field.name: stored[field.name][()] for field in fields(Geometry)})
            ids = tuple(json.loads(stored["ids"].tobytes()))
            parts = {name: stored[name] for name in _ARRAYS}
            if stored["format"] != FORMAT:
                parts |= {"cells": _from_arrays(Cells, stored), "averaged": bool(stored["averaged"])}
            if "sites.ends" in stored:
                parts |= {"sites": _from_arrays(Sites, stored), "propagation": _from_arrays(Propagation, stored)}
            if "radios.slot" in stored:
                parts["radios"] = _from_arrays(Radios, stored)
            if "loads.total_mbps" in stored:
                parts["loads"] = _from_arrays(Loads, stored)
            network = RadioNetwork(ids, **parts, geometry=geometry)
        check_network(network)
    except InputError:
        raise
    except Exception as error:  # NumPy passes on whatever its zip and header parsers raise
        reason = getattr(error, "strerror", None) or printable(str(error), 80)
        raise InputError(f"{path}: cannot read the saved network ({reason}). Name a run's network.npz.") from error
    return network


def check_network(network: RadioNetwork) -> None:
    """Raise ValueError unless the arrays fit each other and hold possible powers."""
    link_count, pairs = len(network), network.pairs
    if not link_count or len(set(network.ids)) < link_count or not all(isinstance(name, str) for name in network.ids):
        raise ValueError("the link ids must be distinct strings, at least one")
    shapes = [getattr(network, name).shape for name in _ARRAYS]
    if shapes != [(link_count, 2), (len(pairs), 2), (len(pairs), 2, 2, 2), (link_count, 2), (link_count, 2)]:
        raise ValueError("the arrays do not fit each other")
    ordered = (pairs[:, 0] < pairs[:, 1]).all() and (np.diff(pairs[:, 0] * link_count + pairs[:, 1]) > 0).all()
    if not ordered or (pairs < 0).any() or (pairs >= link_count).any():
        raise ValueError("the pairs must ascend")
    for powers in (network.snr, network.inr, network.faint):
        if not ((powers >= 0) & (powers < _MAX_POWER_OVER_NOISE)).all():
            raise ValueError("every power over noise must be a number from 0 to 350 dB")
    if not (network.snr > _MIN_SNR).all():
        raise ValueError("every link must hear itself in both directions")
    positions = network.geometry.positions if network.geometry else np.zeros((link_count, 2, 2))
    if positions.shape != (link_count, 2, 2) or not (np.abs(positions) < _MAX_COORDINATE_M).all():
        raise ValueError("the positions do not fit the links")
    _check_cells(network.cells, link_count)
    if network.sites:
        _check_sites(network.sites, network)
    if network.sites or network.radios:
        _check_radios(network)
    if loads := network.loads:
        for mbps in (loads.total_mbps, loads.downlink_mbps, loads.uplink_mbps):
            if mbps.shape != (link_count,) or mbps.dtype.kind != "f" or (np.isinf(mbps) | (mbps < 0)).any():
                raise ValueError("the loads do not fit the links")


def _check_cells(cells: Cells, link_count: int) -> None:
    """Raise ValueError unless `cells` are valid for a network of `link_count` links."""
    integers = cells.of, cells.flip, cells.turn, cells.radios
    shapes = [array.shape for array in (cells.share, *integers)]
    if shapes != [(link_count,)] * 4 + [(link_count, 2)] or any(
        array.dtype.kind != "i" or array.min() < 0 for array in integers
    ):
        raise ValueError("the cells do not fit the links")
    in_order = cells.of.max() < link_count and cells.sizes.all() and (np.diff(cells.first) > 0).all()
    if not in_order or cells.flip.max() > 1 or cells.flip[cells.first].any():
        raise ValueError("the cells must follow their first links")
    share = cells.share
    turn_exists = share * (cells.turn + 0.5) < 1  # a cell has 1 / share turns, and the half allows for rounding
    same_in_cell = share == share[cells.first][cells.of]
    if not ((share > 0) & turn_exists & same_in_cell).all():
        raise ValueError("the turns do not fit the shares")
    if cells.is_client is not None and (cells.is_client.dtype, *cells.is_client.shape) != (
        bool,
        cells.radios.max() + 1,
    ):
        raise ValueError("the clients do not fit the radios")
    if cells.width_mhz is not None:
        relative = cells.relative_width
        if (
            cells.unit_width_mhz is None
            or relative.shape != (link_count,)
            or not ((relative > 0) & (relative <= 1)).all()
        ):
            raise ValueError("the channels' widths do not fit the links")


def _check_radios(network: RadioNetwork) -> None:
    """Raise ValueError unless each radio has a name, a possible slot, and a pin or none."""
    count, slots, pinned = network.radio_count, network.radio_slots_today, network.pinned_radios
    texts = [names for names in (network.radio_ids, network.radio_macs) if names is not None]
    named = all(len(names) == count and all(isinstance(name, str) for name in names) for names in texts)
    fits = slots.shape == pinned.shape == (count,) and slots.dtype.kind == "i" and pinned.dtype == bool
    if not (named and fits and np.isin(slots, (-1, 0, 1)).all()):
        raise ValueError("the radios do not fit the links")


def _check_sites(sites: Sites, network: RadioNetwork) -> None:
    """Raise ValueError unless `sites` describe the links of `network`, and every index is in range."""
    site_count, radio_count = len(sites.site_ids), len(sites.radio_ids)
    optional = [name for name in OPTIONAL_RADIO_ARRAYS if getattr(sites, name) is not None]
    fits = (
        sites.link_ids == network.ids
        and np.array_equal(sites.ends, network.cells.radios)
        and sites.position_m.shape == (site_count, 3)
        and (sites.lon_lat is None or sites.lon_lat.shape == (site_count, 2))
        and all(np.shape(getattr(sites, name)) == (radio_count,) for name in (*RADIO_ARRAYS, *optional, "antenna"))
        and (sites.rssi_dbm is None or sites.rssi_dbm.shape == sites.ends.shape)
        and set(sites.antenna) <= PATTERNS.keys()
    )
    indices = (sites.ends, radio_count), (sites.site, site_count), (sites.channel, len(sites.channel_ids))
    if not fits or not all(index.dtype.kind == "i" and 0 <= index.min() <= index.max() < n for index, n in indices):
        raise ValueError("the sites do not fit the links")
