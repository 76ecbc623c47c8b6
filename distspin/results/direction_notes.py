"""Warnings about the two directions of a link, which differ under unequal frames or unequal loads."""

import numpy as np

from distspin.inputs.account import counted, first_few
from distspin.inputs.scenario.keys import Scenario
from distspin.inputs.scenario.network_keys import SavedNetwork
from distspin.radio.frame import Frame
from distspin.radio.network.model import RadioNetwork
from distspin.radio.rates.statistics import Rates
from distspin.results.traffic.play import down_and_up_mbps

_BAD_LINK_SHARE, _BAD_P5_SHARE = 0.5, 0.9
"""A direction gets a note if a link keeps less than the first share of its rate, or the 5th percentile the second."""


def downlink_notes(scenario: Scenario, network: RadioNetwork) -> list[str]:
    """Count the cells of a user's network whose downlink follows only from the order of a link's two ends."""
    keys, cells = scenario.network, network.cells
    kind = keys.source.get("kind") if isinstance(keys, SavedNetwork) else keys.kind
    has_unequal_loads = scenario.traffic and np.diff(down_and_up_mbps(scenario.traffic, network)).any()
    if kind == "random" or not (network.frame.has_middle or has_unequal_loads):
        return []
    highest_rank = np.zeros((len(cells), 2))  # by cell, and by the slot in which its radios send
    np.maximum.at(
        highest_rank, (cells.of[:, None], cells.flip[:, None] ^ np.arange(2)), cells.downlink_rank[cells.radios]
    )
    if not (tied := [network.ids[link] for link in cells.first[highest_rank[:, 0] == highest_rank[:, 1]]]):
        return []
    return [
        f"{len(tied):,} of {counted(len(cells), 'cell')} have no hub ({first_few(tied)}), so their downlink is taken "
        "to run from left to right. The figures depend on that: check that each base station is a left end."
    ]


def direction_loss_notes(network: RadioNetwork, after: Rates, before: Rates) -> list[str]:
    """Warn where one direction loses much against the baseline, which the two-way sum-rate can hide."""
    if not (after.directions and before.directions):
        return []
    notes = []
    for name, new, old in zip(("downlink", "uplink"), after.directions, before.directions, strict=True):
        new_p5, old_p5 = new.summary()["p5_mbps"], old.summary()["p5_mbps"]
        if new_p5 < _BAD_P5_SHARE * old_p5:
            notes.append(f"The {name}'s 5th percentile is {1 - new_p5 / old_p5:.0%} lower than under the baseline.")
        losers = np.flatnonzero(new.link_mean_mbps < _BAD_LINK_SHARE * old.link_mean_mbps)
        if len(losers):
            worst_first = losers[np.argsort(new.link_mean_mbps[losers] / old.link_mean_mbps[losers])]
            notes.append(
                f"The {name} of {counted(len(losers), 'link')} falls to under half of the baseline's "
                f"({first_few(network.ids[link] for link in worst_first)})."
            )
    return notes


def other_frame_notes(made_for: Frame, network: RadioNetwork) -> list[str]:
    """Warn if spins that were chosen for one frame are judged in another."""
    if made_for == network.frame:
        return []
    return [
        f"These spins were chosen for data.downlink_share = {made_for.downlink_share:g} and guard_share = "
        f"{made_for.guard_share:g}, and are judged here with {network.frame.downlink_share:g} and "
        f"{network.frame.guard_share:g}. Set those keys to get their own figures."
    ]
