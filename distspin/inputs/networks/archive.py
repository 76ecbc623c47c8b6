"""A network as a NumPy archive, exact to the bit."""

import json
from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np

from distspin.errors import InputError
from distspin.inputs.account import shown
from distspin.radio.network.cells import Cells
from distspin.radio.network.model import Geometry, RadioNetwork
from distspin.radio.network.sites import RADIO_ARRAYS, Propagation, Sites
from distspin.radio.propagation.antennas import PATTERNS

FORMAT = 1
CELLS_FORMAT = 2
"""For a network with cells or sites, so that a reader of format 1 refuses it and does not see lone links."""

_ARRAYS = ("snr", "pairs", "inr", "faint", "power")
_MAX_BYTES = 2 << 30


def save_network(network: RadioNetwork, path: Path) -> None:
    """Write `network` to `path`."""
    arrays = {name: getattr(network, name) for name in _ARRAYS}
    if network.geometry:
        arrays |= {field.name: getattr(network.geometry, field.name) for field in fields(Geometry)}
    plain = network.cells.all_lone and not network.sites
    if not plain:
        arrays |= _packed(network.cells) | _packed(network.sites) | _packed(network.propagation)
        arrays["averaged"] = network.averaged
    np.savez(path, format=FORMAT if plain else CELLS_FORMAT, ids=_text(network.ids), **arrays)


def _text(names: tuple[str, ...]) -> Any:
    return np.frombuffer(json.dumps(names).encode(), dtype=np.uint8)


def _packed(part: Cells | Sites | Propagation | None) -> dict[str, Any]:
    """The fields of `part` as arrays, named after its class."""
    if part is None:
        return {}
    values = {f"{type(part).__name__.lower()}.{field.name}": getattr(part, field.name) for field in fields(part)}
    return {name: _text(v) if isinstance(v, tuple) else v for name, v in values.items() if v is not None}


def _unpacked(kind: Any, stored: Any) -> Any:
    """What `_packed` made of an instance of `kind`."""
    values: dict[str, Any] = {}
    for field in fields(kind):
        name = f"{kind.__name__.lower()}.{field.name}"
        if field.name == "lon_lat" and name not in stored:
            values[field.name] = None
        elif field.name.endswith("_ids") or field.name == "antenna":
            values[field.name] = tuple(json.loads(stored[name].tobytes()))
        else:
            values[field.name] = float(stored[name]) if kind is Propagation else stored[name]
    return kind(**values)


def load_network(path: Path) -> RadioNetwork:
    """Read what `save_network` wrote."""
    try:
        with np.load(path) as stored:
            if sum(member.file_size for member in stored.zip.infolist()) > _MAX_BYTES:
                raise ValueError("it is too large")
            if stored["format"] not in (FORMAT, CELLS_FORMAT):
                found = shown(str(stored["format"]), 20)
                raise InputError(f"{path}: has format {found}, from a later release. Upgrade distspin.")
            geometry = None
            if "positions" in stored:
                geometry = Geometry(**{field.name: stored[field.name][()] for field in fields(Geometry)})
            ids = tuple(json.loads(stored["ids"].tobytes()))
            parts = {name: stored[name] for name in _ARRAYS}
            if stored["format"] == CELLS_FORMAT:
                parts |= {"cells": _unpacked(Cells, stored), "averaged": bool(stored["averaged"])}
            if "sites.ends" in stored:
                parts |= {"sites": _unpacked(Sites, stored), "propagation": _unpacked(Propagation, stored)}
            network = RadioNetwork(ids, **parts, geometry=geometry)
        check_network(network)
    except InputError:
        raise
    except Exception as error:  # NumPy passes on whatever its zip and header parsers raise
        reason = getattr(error, "strerror", None) or shown(str(error), 80)
        raise InputError(f"{path}: cannot read the saved network ({reason}). Name a run's network.npz.") from error
    return network


def check_network(network: RadioNetwork) -> None:
    """Raise ValueError unless the arrays fit each other and hold possible powers."""
    links, pairs = len(network), network.pairs
    if not links or len(set(network.ids)) < links or not all(isinstance(name, str) for name in network.ids):
        raise ValueError("the link ids must be distinct strings, at least one")
    shapes = [getattr(network, name).shape for name in _ARRAYS]
    if shapes != [(links, 2), (len(pairs), 2), (len(pairs), 2, 2, 2), (links, 2), (links, 2)]:
        raise ValueError("the arrays do not fit each other")
    ordered = (pairs[:, 0] < pairs[:, 1]).all() and (np.diff(pairs[:, 0] * links + pairs[:, 1]) > 0).all()
    if not ordered or (pairs < 0).any() or (pairs >= links).any():
        raise ValueError("the pairs must ascend")
    for powers in (network.snr, network.inr, network.faint):
        if not ((powers >= 0) & (powers < 1e35)).all():
            raise ValueError("every power over noise must be a number from 0 to 350 dB")
    if not (network.snr > 1e-100).all():
        raise ValueError("every link must hear itself in both directions")
    ends = network.geometry.positions if network.geometry else np.zeros((links, 2, 2))
    if ends.shape != (links, 2, 2) or not (np.abs(ends) < 1e12).all():
        raise ValueError("the positions do not fit the links")
    _check_cells(network.cells, links)
    if network.sites:
        _check_sites(network.sites, network)


def _check_cells(cells: Cells, links: int) -> None:
    numbers = cells.of, cells.flip, cells.turn, cells.radios
    shapes = [array.shape for array in (cells.share, *numbers)]
    if shapes != [(links,)] * 4 + [(links, 2)] or any(array.dtype.kind != "i" or array.min() < 0 for array in numbers):
        raise ValueError("the cells do not fit the links")
    in_order = cells.of.max() < links and cells.sizes.all() and (np.diff(cells.first) > 0).all()
    if not in_order or cells.flip.max() > 1 or cells.flip[cells.first].any():
        raise ValueError("the cells must follow their first links")
    share = cells.share
    if not ((share > 0) & (share * (cells.turn + 0.5) < 1) & (share == share[cells.first][cells.of])).all():
        raise ValueError("the turns do not fit the shares")


def _check_sites(sites: Sites, network: RadioNetwork) -> None:
    places, radios = len(sites.site_ids), len(sites.radio_ids)
    fits = (
        sites.link_ids == network.ids
        and np.array_equal(sites.ends, network.cells.radios)
        and sites.position_m.shape == (places, 3)
        and (sites.lon_lat is None or sites.lon_lat.shape == (places, 2))
        and all(np.shape(getattr(sites, name)) == (radios,) for name in (*RADIO_ARRAYS, "antenna"))
        and set(sites.antenna) <= PATTERNS.keys()
    )
    indices = (sites.ends, radios), (sites.site, places), (sites.channel, len(sites.channel_ids))
    if not fits or not all(index.dtype.kind == "i" and 0 <= index.min() <= index.max() < n for index, n in indices):
        raise ValueError("the sites do not fit the links")
