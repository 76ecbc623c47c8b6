"""Reading a network without simulating it."""

import os
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w

from distspin.api import PathLike
from distspin.errors import InputError
from distspin.files import new_file
from distspin.inputs.account import Account, describe
from distspin.inputs.networks.build import account_for
from distspin.inputs.scenario.keys import Scenario, TrafficKeys
from distspin.inputs.scenario.load import ScenarioSource, open_scenario
from distspin.inputs.scenario.network_keys import FILE_KEYS
from distspin.inputs.text import Held
from distspin.radio.arrays import Floats
from distspin.radio.network.model import RadioNetwork
from distspin.results.traffic.play import down_and_up_mbps


@dataclass(frozen=True)
class Check:
    """What distspin read from a network's files, and what it assumed. `check` returns it.

    Attributes
    ----------
    kind
        The kind of network, such as "sites" or "measured".
    files
        For each file, its form and the columns that were used and ignored.
    counts
        How many links, cells, sites, radios and interfering pairs there are.
    left_out
        The names of what is in the files and not in the network, by the reason.
    length_m, snr_db
        The `min`, `median` and `max` over the links. The lengths are None without positions.
    assumed
        The defaults that filled gaps, by the key of `[network]` that would replace each.
    notes
        The warnings.
    offered_mbps
        The `downlink` and `uplink` loads that are offered to all links together. It is None without `[traffic]`.

    Examples
    --------
    >>> distspin.check("towers").kind
    'sites'
    """

    kind: str
    files: list[dict[str, Any]]
    counts: dict[str, int]
    left_out: dict[str, list[str]]
    length_m: dict[str, float] | None
    snr_db: dict[str, float]
    bandwidth_mhz: float
    assumed: dict[str, Any]
    notes: list[str]
    offered_mbps: dict[str, float] | None = None

    def to_dict(self) -> dict[str, Any]:
        """Return what `distspin check --json` prints."""
        return asdict(self)


def check(
    scenario: ScenarioSource,
    overrides: Mapping[str, Any] | None = None,
    *,
    seed: int | None = None,
    write: PathLike | None = None,
    overwrite: bool = False,
) -> Check:
    """Read a scenario's network and say what was found, without simulating it.

    Parameters
    ----------
    scenario
        A `Network`, a file's path, a bundled scenario's name, a dict of keys, or the data of a network as an array,
        a DataFrame or a NetworkX graph.
    overrides
        Keys to replace, either dotted or nested.
    seed
        Replaces the scenario's seed.
    write
        A file in which to save the scenario for editing, with each assumed value as a comment.
    overwrite
        Whether to replace that file if it exists.

    Returns
    -------
    Check
        What was read, left out and assumed.

    Examples
    --------
    >>> distspin.check("paper").counts["links"]
    20
    """
    account = Account()
    with open_scenario(scenario, overrides, seed) as checked:
        network = account_for(checked, account)
    keys = checked.network
    if keys.kind == "random":
        account.assumed |= keys.model_dump(exclude={"kind", *keys.model_fields_set}, exclude_none=True)
    if write is not None:
        text = _scenario_text(checked, account.assumed, Path(write))
        with new_file(Path(write), overwrite=overwrite) as draft:
            draft.write_text(text, encoding="utf-8", newline="\n")
    counts = account.counts | {"links": len(network), "cells": len(network.cells)}
    ends = network.geometry.positions if network.geometry else None
    if sites := network.sites:
        ends = sites.position_m[sites.site[sites.ends]]
        counts |= {"sites": len(sites.site_ids), "radios": len(sites.radio_ids), "channels": len(sites.channel_ids)}
        counts["radios_with_a_slot"] = int((sites.slot >= 0).sum())
    if network.loads:
        counts["links_with_a_load"] = int(network.loads.given.sum())
    return Check(
        keys.kind,
        account.files,
        counts | {"interfering_pairs": _edges(checked, network)},
        account.left_out,
        None if ends is None else _span(np.linalg.norm(ends[:, 0] - ends[:, 1], axis=1)),
        _span(10 * np.log10(network.snr)),
        checked.data.bandwidth_mhz,
        account.assumed,
        account.notes,
        _offered_mbps(checked.traffic, network) if checked.traffic else None,
    )


def _offered_mbps(traffic: TrafficKeys, network: RadioNetwork) -> dict[str, float]:
    downlink, uplink = down_and_up_mbps(traffic, network).sum(axis=0)
    return {"downlink": float(downlink), "uplink": float(uplink)}


def _edges(scenario: Scenario, network: RadioNetwork) -> int:
    return int(network.edges(scenario.protocol.neighbor_threshold_db).sum())


def _span(values: Floats) -> dict[str, float]:
    return {"min": float(values.min()), "median": float(np.median(values)), "max": float(values.max())}


def _scenario_text(scenario: Scenario, assumed: Mapping[str, Any], target: Path) -> str:
    """Return the keys that were given, with paths relative to `target`, then each default as a comment."""
    keys = scenario.model_dump(exclude_unset=True, exclude_none=True)
    network = {"kind": scenario.network.kind, **keys.pop("network")}
    for key in network.keys() & FILE_KEYS:
        path = getattr(scenario.network, key)
        if isinstance(path, Held) and path.pairs:
            network[key] = path.pairs
            continue
        if isinstance(path, Held):
            raise InputError(f"{target}: a scenario cannot name {path}, which is in no file. Save it in one first.")
        if target.exists() and target.samefile(path):
            raise InputError(f"{target} is the network's data. Name another file for the scenario.")
        try:
            network[key] = Path(os.path.relpath(os.path.realpath(path), target.resolve().parent)).as_posix()
        except ValueError:  # The file is on another drive.
            network[key] = path
    nested = {key: network.pop(key) for key in ("columns", "source") if key in network}
    defaults = []
    for key, value in assumed.items():
        if isinstance(value, dict) or (isinstance(value, str) and " " in value):
            defaults.append(f"# {key}: {describe(value)}\n")
        else:
            defaults.append(f"# {tomli_w.dumps({key: value})}")
    parts = [
        tomli_w.dumps({key: value for key, value in keys.items() if not isinstance(value, dict | list)}),
        tomli_w.dumps({"network": network}) + ("# Assumed:\n" + "".join(defaults) if defaults else ""),
        tomli_w.dumps({"network": nested}) if nested else "",
        "".join(tomli_w.dumps({key: value}) for key, value in keys.items() if isinstance(value, dict)),
        "".join(f"[[events]]\n{tomli_w.dumps(event)}" for event in keys.get("events", ())),
    ]
    return "\n".join(filter(None, parts))
