"""The invariants of the fault campaign that concern queues and plans, and not the agents' messages."""

from dataclasses import replace

import numpy as np

from distspin.core.spins import moved_pins
from distspin.inputs.scenario.keys import Scenario
from distspin.optimize.baselines import radio_slots, random_spins
from distspin.progress import no_progress
from distspin.radio.network.model import RadioNetwork
from distspin.radio.network.radios import Radios
from distspin.radio.streams import stream
from distspin.results.payoff.spin_history import SpinHistory
from distspin.results.payoff.window import final_network
from distspin.results.plan.make import make_plan
from distspin.results.traffic.play import TrafficCase, play_traffic

_PINNED_SHARE = 0.2
_ROUNDING = 1e-9


class BrokenDataPlane(Exception):
    """An invariant of the queues or of a plan does not hold."""


def check_queues(scenario: Scenario, network: RadioNetwork, history: SpinHistory) -> None:
    """Play the traffic while the spins follow `history`, and raise `BrokenDataPlane` where an invariant fails."""
    assert scenario.traffic is not None
    followed = TrafficCase(scenario.traffic.duplex, tuple(history.switches), history.air_share)
    tally, without_spins = (
        play_traffic(scenario, network, case, lambda frames: None) for case in (followed, TrafficCase("dynamic"))
    )
    sums = tally.by_queue
    if not np.array_equal(sums.files, without_spins.by_queue.files):
        raise BrokenDataPlane("the arrivals depend on the spins or on the duplex rule")
    sent_files = sums.sent_bits / tally.file_bits
    if ((sent_files < sums.files - sums.unfinished - _ROUNDING) | (sent_files > sums.files + _ROUNDING)).any():
        raise BrokenDataPlane("the bits that were sent do not fit the files that were done")
    slack_ms = _ROUNDING * tally.duration_ms
    if (tally.waiting_ms > tally.open_ms + slack_ms).any() or (tally.sending_ms > tally.waiting_ms + slack_ms).any():
        raise BrokenDataPlane("a queue sent while it was empty, or had data while its link was off the air")
    radios, link_ms = network.cells.radios, tally.sending_ms.reshape(-1, 2).sum(axis=1)
    radio_ms = np.bincount(radios.ravel(), link_ms.repeat(2))
    if (radio_ms[radios] > tally.open_ms.reshape(-1, 2) + slack_ms).any():
        raise BrokenDataPlane("a radio was in use for longer than it was on the air")


def check_pins(scenario: Scenario, network: RadioNetwork) -> None:
    """Pin some radios in random slots, plan for what the events leave, and check that the plan is safe.

    Protocols refuse pins, so a plan is all that can be checked with them.
    """
    rng = stream(scenario.seed, "pins")
    slots = radio_slots(network, random_spins(network, rng, 1)[0])
    names = tuple(f"radio {number}" for number in range(len(slots)))
    start = replace(network, radios=Radios(names, slots, rng.random(len(slots)) < _PINNED_SHARE))
    final = final_network(scenario, start)
    plan = make_plan(scenario, start, final, [], no_progress, cautious=False)
    if moved := moved_pins(final, np.array(list(plan.spins.values()))):
        raise BrokenDataPlane(f"the plan moves the pinned {moved[0]}")
    assert plan.baseline is not None
    if plan.utility < plan.baseline["utility"] - _ROUNDING:
        raise BrokenDataPlane("the plan is worse than the slots in use")
