"""Warnings about traffic that does not test what its user may believe."""

import numpy as np

from distspin.inputs.scenario.keys import Scenario, TrafficKeys
from distspin.radio.network.model import RadioNetwork
from distspin.results.payoff.spin_history import SpinHistory
from distspin.results.payoff.window import last_event
from distspin.results.traffic.play import down_and_up_mbps


def traffic_notes(scenario: Scenario, network: RadioNetwork) -> list[str]:
    """Return the notes that hold for any spins."""
    if (keys := scenario.traffic) is None:
        return []
    notes, cells = [], network.cells
    if keys.duplex == "dynamic":
        notes.append("With traffic.duplex = 'dynamic' the spins have no effect on the traffic.")
    for name, other_value in (
        ("load_mbps", keys.load_mbps + 1),
        ("downlink_fraction", (keys.downlink_fraction + 0.5) % 1),
    ):
        is_set = getattr(keys, name) != TrafficKeys.model_fields[name].default
        otherwise = down_and_up_mbps(keys.model_copy(update={name: other_value}), network)
        if is_set and network.loads and np.array_equal(otherwise, down_and_up_mbps(keys, network)):
            notes.append(
                f"traffic.{name} has no effect, because the table of links gives every load. "
                "traffic.load_scale multiplies those."
            )
    if meshes := int((cells.sizes > np.rint(1 / cells.share[cells.first])).sum()):
        notes.append(
            f"In {meshes:,} of {len(cells):,} cells the links do not all share one radio. Such a cell serves one fixed "
            "set of links at a time, so a real scheduler would give it shorter delays."
        )
    return notes


def event_time_notes(scenario: Scenario) -> list[str]:
    """Warn if the traffic ends before the events do, or goes on after the gains have stopped drifting."""
    if scenario.traffic is None or not scenario.events:
        return []
    duration_ms, (last_ms, sudden) = scenario.traffic.duration_ms, last_event(scenario)
    if last_ms > duration_ms or (sudden and last_ms == duration_ms):
        return [f"Events go on after the traffic's {duration_ms:,g} ms. Raise traffic.duration_ms to count them in it."]
    drift_ends_ms = [event.at_ms + (event.duration_ms or 0) for event in scenario.events if event.drift]
    if drift_ends_ms and max(drift_ends_ms) < duration_ms:
        return [
            f"The drift ends at {max(drift_ends_ms):,g} ms, and the rest of the traffic's {duration_ms:,g} ms plays on "
            "gains that stand still. Give both the same duration_ms to see what drift does."
        ]
    return []


def late_spin_notes(scenario: Scenario, history: SpinHistory | None) -> list[str]:
    """Warn if the traffic ends before any link has a spin."""
    if scenario.traffic is None or history is None or not history.switches:
        return []
    duration_ms = scenario.traffic.duration_ms
    if history.switches[0][0] * scenario.data.frame_ms < duration_ms:
        return []
    return [f"No link has a spin within the traffic's {duration_ms:,g} ms. Raise traffic.duration_ms."]
