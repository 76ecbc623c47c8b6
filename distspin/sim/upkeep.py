"""Measuring the *upkeep*: the bytes a second that the links still send when they have nothing left to agree on.

A run ends when its network has settled, so it holds little or no time at rest. The simulation therefore goes on for a
while after the end. Nothing else is recorded of that time.
"""

import math
from collections.abc import Callable, Sequence

import simpy

from distspin.protocol.host import StackSettings
from distspin.protocol.stack.agent import Agent
from distspin.protocol.stack.beacons import SLOW_BEACON_WINDOWS
from distspin.protocol.stack.messages import Probe
from distspin.sim.clock import ns
from distspin.sim.ledger import Ledger

_CALMING_PERIODS = 2
"""The last acknowledgements and quick beacons of the run die away within this many periods, which are not counted."""
_MEASURED_PERIODS = 8
"""This number is even, because a peer that has just answered a heartbeat gets none in the next period."""
_ATTEMPTS = 3
_LONGEST_PERIOD_WINDOWS = 1024
"""Over the air, the beacons of a period that is longer than this many back-off windows take too long to simulate."""


def upkeep_bytes_per_s(
    env: simpy.Environment,
    ledger: Ledger,
    agents: Sequence[Agent],
    timing: StackSettings,
    state_changes: Callable[[], int],
) -> float | None:
    """Let a settled network run on, and return the bytes a second that all its links send, or None if that is unknown.

    `state_changes()` counts the changes of any agent's state. A time with such a change, such as a false suspicion,
    is not a time at rest, so the measurement then begins again.
    """
    period_ms = _period_ms(agents, timing)
    if period_ms is None:
        return None
    period = max(ns(period_ms), 1)
    for _ in range(_ATTEMPTS):
        changes_before = state_changes()
        with ledger.off_the_record():
            _run_for(env, _CALMING_PERIODS * period)
        with ledger.off_the_record():
            _run_for(env, _MEASURED_PERIODS * period)
            by_type = ledger.summary(in_flight=0)["by_type"]
        if state_changes() == changes_before:
            # The probes for a link that has failed become ever rarer, so they have no lasting rate.
            size = sum(sums["bytes"] for name, sums in by_type.items() if name != Probe.__name__)
            return size * ns(1000) / (_MEASURED_PERIODS * period)
    return None


def _period_ms(agents: Sequence[Agent], timing: StackSettings) -> float | None:
    """Return a time within which every link does its periodic work, or None if there is no upkeep to measure.

    A backhaul without failure detection is silent at rest. That holds only because the scenario rules out faults, so
    it is no figure for the protocol.
    """
    heartbeat_ms = max(agent.tick_ms for agent in agents) if timing.detects_failures else 0.0
    if timing.air:
        window_ms = max(agent.access.window_ms for agent in agents)
        if heartbeat_ms > _LONGEST_PERIOD_WINDOWS * window_ms:
            return None
        return max(heartbeat_ms, SLOW_BEACON_WINDOWS * window_ms)
    if not timing.detects_failures:
        return None
    # A link sends no heartbeat while it waits for the answer to the last one, so a period must cover a round trip.
    assert timing.hop_ms is not None
    return heartbeat_ms * math.ceil(2 * timing.hop_ms / heartbeat_ms)


def _run_for(env: simpy.Environment, duration: int) -> None:
    env.run(until=env.now + duration)
