"""Gives a run that an earlier release saved the fields of a run of today. No other file needs to know the difference.

A missing field is filled in if it follows exactly from what was saved. It is None if it was never measured. No stored
value changes, and nothing is written back to the folder.
"""

import tomllib
from pathlib import Path
from typing import Any

from distspin.radio.network.model import RadioNetwork
from distspin.results.records import DataSetting
from distspin.results.run.result import POSITIONS, Columns


def needs_upgrade(stored: dict[str, Any]) -> bool:
    """Tell whether the content of a `result.json` has the fields of 0.1.0."""
    return isinstance(stored.get("payoff"), dict) and "network_changes" not in stored["payoff"]


def upgrade_fields(stored: dict[str, Any], rates: Columns, scenario_path: Path) -> dict[str, Any]:
    """Return the content of a `result.json` with the missing fields added. `rates` is the run's table of that name."""
    payoff, signalling = stored["payoff"], stored["signalling"]
    data, network_changes = _read_scenario(scenario_path)
    new_payoff = {
        "network_changes": network_changes,
        # The throughput is defined as half the two-way rate, less the air time of control.
        "mean_mbps": 2 * payoff["throughput_mbps"] / (1 - payoff["air_share"]),
        "random_mean_mbps": 2 * payoff["random_throughput_mbps"],
        "p5_mbps": None,
        "random_p5_mbps": None,
        "mean_gain_error": None,
        "p5_gain_error": None,
        "settled_mean_gain_error": None,
        "settled_p5_gain_error": None,
    }
    # The table has only the links that are alive at the end. Its sum is the total if no other link received anything.
    all_counted = sum(rates.get("received_messages", ())) == signalling["delivered"] and "received_bytes" in rates
    return stored | {
        "cell_count": stored["link_count"],  # Links could not share radios.
        "data": data,
        "payoff": payoff | new_payoff,
        "signalling": signalling | {"delivered_bytes": sum(rates["received_bytes"]) if all_counted else None},
        "convergences": [
            convergence | {"spins_changed": None, "protocol_messages": None} for convergence in stored["convergences"]
        ],
    }


def with_upkeep_fields(signalling: dict[str, Any]) -> dict[str, Any]:
    """Return the field `signalling` with the entries that no release up to 0.2.0 measured."""
    return signalling | {name: signalling.get(name) for name in ("detects_failures", "upkeep_bytes_per_s")}


def _read_scenario(path: Path) -> tuple[DataSetting | None, bool | None]:
    """Return the result's `data`, and whether gains or links change. Both are None if the file cannot be read."""
    try:
        scenario = tomllib.loads(path.read_text("utf-8-sig"))
        bandwidth_mhz = float(scenario["data"]["bandwidth_mhz"])
        network_changes = any("outage" not in event for event in scenario.get("events", ()))
    except (OSError, ValueError, KeyError, TypeError, RecursionError):
        return None, None
    # Rates were always Shannon's, under Rayleigh fading. `rician_k_db` has no effect then, and is at its default.
    data: DataSetting = {
        "bandwidth_mhz": bandwidth_mhz,
        "snr_gap_db": 0.0,
        "max_bps_hz": None,
        "fading": "rayleigh",
        "rician_k_db": 10.0,
    }
    return data, network_changes


def add_positions(rates: Columns, final: RadioNetwork) -> None:
    """Add the positions of the links' ends to the table `rates`, if the network at the end of the run has them."""
    if final.geometry is not None:
        rates.update(zip(POSITIONS, final.geometry.positions.reshape(-1, 4).T.tolist(), strict=True))
