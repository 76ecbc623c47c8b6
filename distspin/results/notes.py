"""The notes of a result: warnings about the network, the events, the window and the agents' answer."""

from collections.abc import Sequence

import numpy as np

from distspin.core.spins import radio_names
from distspin.inputs.account import counted, first_few
from distspin.inputs.scenario.keys import Scenario
from distspin.inputs.scenario.network_keys import SavedNetwork
from distspin.optimize.baselines import radio_cells, unknown_cells
from distspin.optimize.signed import components
from distspin.radio.choice import EXACT_CHILDREN
from distspin.radio.network.cells import RANDOM
from distspin.radio.network.model import RadioNetwork
from distspin.results.payoff.window import last_event
from distspin.results.records import Payoff
from distspin.sim.deployment import Outcome
from distspin.sim.records import Convergence

_MAX_EVENT_NOTES = 3
_FEW_CELLS_SHARE = 0.1
"""Cells that are cut off from the others get no note while they are at most this share of all cells."""


def network_notes(network: RadioNetwork) -> list[str]:
    """Warn of links that are too weak to use, and of pinned radios whose slot is not known."""
    return [*_weak_link_notes(network), *_pin_notes(network)]


def _pin_notes(network: RadioNetwork) -> list[str]:
    """Say which slot was assumed for the pinned radios in cells with no known slot."""
    guessed = np.flatnonzero(network.pinned_radios & np.isin(radio_cells(network), unknown_cells(network))).tolist()
    if not guessed:
        return []
    names = radio_names(network)
    return [
        f"No slot is known for {counted(len(guessed), 'pinned radio')} ({first_few(names[each] for each in guessed)}). "
        "In each such cell, the pinned radio with the most links is assumed to send first, as a synchronized access "
        "point does. If it does not, give its slot in a slot column."
    ]


def width_notes(scenario: Scenario, network: RadioNetwork) -> list[str]:
    """Warn if the rates count on more width than was assumed for the channels, and channels so wide would overlap."""
    sites, keys, bandwidth_mhz = network.sites, scenario.network, scenario.data.bandwidth_mhz
    if sites is None or sites.centre_mhz is None or sites.width_mhz is None:
        return []
    made_with = keys.source if isinstance(keys, SavedNetwork) else dict(keys)
    if made_with.get("channel_width_mhz") or network.cells.width_mhz is not None:
        return []
    narrower = sites.width_mhz < bandwidth_mhz
    if not (np.diff(np.unique(sites.centre_mhz[narrower])) < bandwidth_mhz).any():
        return []
    return [
        f"data.bandwidth_mhz gives the rates {bandwidth_mhz:g} MHz, but the overlap of the channels is that of an "
        f"assumed width of {sites.width_mhz[narrower].min():g} MHz. Wider channels would interfere more: "
        f"set network.channel_width_mhz to {bandwidth_mhz:g}."
    ]


def _weak_link_notes(network: RadioNetwork) -> list[str]:
    """Warn if so many links are too weak to use that they set the 5th percentile."""
    weak = int((network.snr.max(axis=1) < 1).sum())
    if weak <= max(1, 0.05 * len(network)):
        return []
    return [
        f"The SNR is under 0 dB both ways on {weak:,} of {len(network):,} links. They carry little whatever the "
        "spins, and weigh on the 5th percentile: judge by the rates, not by their ratio. Check the powers and noise."
    ]


def event_notes(scenario: Scenario, network: RadioNetwork) -> list[str]:
    """Point out the events that do more than they seem to."""
    return [*_cell_event_notes(scenario, network), *_drift_notes(scenario, network)]


def _drift_notes(scenario: Scenario, network: RadioNetwork) -> list[str]:
    """Point out a drift that changes how strong the network's own shadowing is."""
    shadowing_db = float(network.geometry.shadowing_db) if network.geometry else 0.0
    for index, event in enumerate(scenario.events):
        if shadowing_db and event.sigma_db not in (None, shadowing_db):
            return [
                f"events.{index}.sigma_db is not the network's shadowing of {shadowing_db:g} dB. The drift replaces "
                f"that by a shadowing of {event.sigma_db:g} dB, so it changes the kind of network too. "
                "For a slower drift, raise correlation_ms."
            ]
    return []


def _cell_event_notes(scenario: Scenario, network: RadioNetwork) -> list[str]:
    """Point out the events that name only some links of a cell."""
    cells, notes = network.cells, []
    cell_of = dict(zip(network.ids, cells.of.tolist(), strict=True))
    for index, event in enumerate(scenario.events):
        groups = event.outage or ([] if event.drift else [[getattr(event, event.action)]])
        named = [name for group in groups for name in group if name in cell_of]
        for name in named:
            members = [network.ids[link] for link in cells.members(cell_of[name])]
            if not set(members) <= set(named):
                notes.append(
                    f"events.{index}.{event.action} names the link {name!r}, which shares a radio with others. "
                    f"It acts on their whole cell of {len(members):,} links."
                )
                break
    if (more := len(notes) - _MAX_EVENT_NOTES) > 0:
        return [*notes[:_MAX_EVENT_NOTES], f"The same goes for {more:,} more of the events."]
    return notes


def window_notes(scenario: Scenario, payoff: Payoff, convergences: Sequence[Convergence]) -> list[str]:
    """Say what the payoff's window leaves out."""
    window_ms, notes = payoff["window_ms"], []
    if convergences and convergences[0]["end_ms"] > window_ms - scenario.data.frame_ms:
        notes.append(
            f"The window of {window_ms:,g} ms is over by the time the links first converge. Set a longer duration_ms."
        )
    last_ms, sudden = last_event(scenario)
    if last_ms > window_ms + 1e-6 or (sudden and last_ms > window_ms - scenario.data.frame_ms + 1e-6):
        notes.append(f"Events go on after the window of {window_ms:,g} ms. Raise duration_ms to count them in it.")
    elif sudden and any(repair["start_ms"] < window_ms < repair["end_ms"] for repair in convergences[1:]):
        notes.append(
            f"The window of {window_ms:,g} ms is over before the links settle after the last event. "
            "Set a longer duration_ms."
        )
    return notes


def outcome_notes(outcome: Outcome) -> list[str]:
    """Warn of a bounded search, of links with no spin, of links that do not coordinate, and of slower heartbeats."""
    notes = []
    if outcome.bounded:
        count, cells = len(outcome.bounded), outcome.network.cells
        who = f"{count} links have over {EXACT_CHILDREN} children"
        if not cells.all_lone:
            who = f"{count:,} of {len(cells):,} cells had more children than a cell of their size can try all spins of"
        notes.append(f"{who}, so their step was a bounded search and may miss the tree's optimum (see bounded_search).")
    if undecided := int((outcome.spins == RANDOM).sum()):
        notes.append(
            f"{undecided} links never got a spin: their rates are for random spins, and their listed spin is one draw."
        )
    if len(outcome.network.cells) > 1 and not outcome.graph.any():
        notes.append("No two links are neighbours, so there was nothing to agree on. Check the powers and thresholds.")
    return [*notes, *_group_notes(outcome), *_heartbeat_notes(outcome)]


def _group_notes(outcome: Outcome) -> list[str]:
    """Point out groups of links that interfere with each other, and that no chain of neighbours connects."""
    agents = outcome.network.agents
    if outcome.graph.all() or not outcome.graph.any():
        return []
    group, component = components(len(agents), agents.pairs[outcome.graph]), components(len(agents), agents.pairs)
    # Parts of the network that do not interfere lose nothing apart, so the largest group of each is not cut off.
    largest_group = np.zeros(component.max() + 1, dtype=np.int64)
    np.maximum.at(largest_group, component, np.bincount(group)[group])
    if len(agents) - largest_group.sum() <= _FEW_CELLS_SHARE * len(agents):
        return []
    link_counts = np.bincount(group[agents.cells.of])
    if outcome.air_share:
        why = "Over the air, neighbours must decode each other, and reach protocol.neighbor_threshold_db if it is set."
    else:
        why = "A lower protocol.neighbor_threshold_db gives fewer groups."
    return [
        f"The links fall into {len(link_counts):,} groups that coordinate apart, and the largest has "
        f"{link_counts.max():,} of {len(outcome.network):,} links. Each has its own tree or controller if the "
        f"protocol uses one, and nobody manages the interference between them. {why}"
    ]


def _heartbeat_notes(outcome: Outcome) -> list[str]:
    """Say so if agents use a longer period of heartbeats than the scenario sets."""
    periods_ms, cells = outcome.raised_heartbeats_ms, outcome.network.cells
    if not periods_ms:
        return []
    shortest, longest = (f"{round(period_ms, 1):,g}" for period_ms in (min(periods_ms), max(periods_ms)))
    used = shortest if shortest == longest else f"between {shortest} and {longest}"
    return [
        f"protocol.heartbeat_ms is too short for control over the air, so {len(periods_ms):,} of {len(cells):,} "
        f"{'links' if cells.all_lone else 'cells'} raised it to {used} ms. Faster heartbeats would jam the channel."
    ]
