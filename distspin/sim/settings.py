"""The agents' settings for a scenario, with the defaults that an operator would choose for its control channel."""

import math

from distspin.errors import InputError
from distspin.inputs.scenario.keys import ControlKeys, Scenario, utility_of
from distspin.protocol.host import AirSettings, ProtocolSettings, StackSettings
from distspin.sim.air import slots_per_frame
from distspin.sim.backhaul import byte_ms, reorder_ms
from distspin.sim.clock import ms
from distspin.sim.timeline import Timeline

# On a backhaul, the default timeout is a multiple of the longest one-way delay, and the default heartbeat period is a
# multiple of the timeout.
_DELAYS_PER_TIMEOUT, _SHORTEST_TIMEOUT_MS = 2.5, 0.01
_TIMEOUTS_PER_HEARTBEAT, _SHORTEST_HEARTBEAT_MS = 4, 20.0
_SHORTEST_HOP_MS = 0.001
_TYPICAL_PACKET_BYTES, _LONG_PACKET_BYTES = 32, 64

# `suspect_after_tries` is the number of unanswered transmissions after which a link suspects that a peer is dead.
_BACKHAUL_TRIES, _AIR_TRIES, _MOST_TRIES = 3, 40, 256
_FALSE_SUSPICION_CHANCE = 1e-6

# By default, a run may go on after its last event for this many hops or mini-slots, and for at least a minute.
_ALLOWED_HOPS, _ALLOWED_SLOTS, _SHORTEST_ALLOWANCE_MS = 50_000, 1.8e6, 60_000


def tuning_of(scenario: Scenario) -> ProtocolSettings:
    """Return the settings of the optimization, which every protocol shares."""
    keys = scenario.protocol
    return ProtocolSettings(keys, utility_of(scenario), keys.options, keys.inr_step_db, scenario.seed)


def timing_of(scenario: Scenario, timeline: Timeline) -> StackSettings:
    """Return the settings of the layers beneath the protocol. A layer is turned on only if the scenario needs it."""
    keys, control = scenario.protocol, scenario.control
    air, hop_ms, retransmit_ms, heartbeat_ms = None, None, keys.retransmit_ms, keys.heartbeat_ms
    if control.kind == "air":
        level = 0.0 if keys.neighbor_threshold_db is None else 10 ** (keys.neighbor_threshold_db / 10)
        air = AirSettings(
            scenario.data.frame_ms / slots_per_frame(scenario), control.slot_bytes, control.backoff_slots, level
        )
    else:
        longest_ms = control.latency_ms + control.jitter_ms + reorder_ms(control)
        retransmit_ms = retransmit_ms or max(_DELAYS_PER_TIMEOUT * longest_ms, _SHORTEST_TIMEOUT_MS)
        heartbeat_ms = heartbeat_ms or max(_TIMEOUTS_PER_HEARTBEAT * retransmit_ms, _SHORTEST_HEARTBEAT_MS)
        hop_ms = max(_hop_ms(control, _TYPICAL_PACKET_BYTES), _SHORTEST_HOP_MS)
    detects_failures = timeline.has_faults or keys.heartbeat_ms is not None or bool(air and timeline.varies)
    return StackSettings(
        reliable=bool(detects_failures or air or control.loss or control.duplicate or control.reorder),
        retransmit_ms=retransmit_ms,
        hop_ms=hop_ms,
        packet_ms=control.processing_ms,
        byte_ms=0.0 if air else byte_ms(control),
        suspect_after_tries=keys.suspect_after_tries or _default_tries(control),
        most_busy_copies=_default_tries(control) if control.loss else 1,
        detects_failures=detects_failures,
        heartbeat_ms=heartbeat_ms,
        period_ms=keys.reoptimize_period_ms if timeline.horizon else None,
        change_db=(keys.reoptimize_change_db or None) if timeline.varies else None,
        resolution_db=keys.sensing_resolution_db,
        floor=0.0 if keys.sensing_floor_db is None else 10 ** (keys.sensing_floor_db / 10),
        air=air,
    )


def _hop_ms(control: ControlKeys, packet_bytes: int) -> float:
    """Return how long a packet of that size can take over an idle backhaul, with its processing."""
    return control.latency_ms + control.jitter_ms + control.processing_ms + packet_bytes * byte_ms(control)


def _default_tries(control: ControlKeys) -> int:
    """Return enough tries that packet loss alone makes a live peer look dead about once in a million exchanges."""
    least = _AIR_TRIES if control.kind == "air" else _BACKHAUL_TRIES
    if control.loss in (0, 1):
        return least
    # A try fails if the packet or its acknowledgement is lost, or if a burst of losses goes on.
    failure_chance = max(control.loss * (2 - control.loss), 1 - 1 / control.burst_length)
    log_failure = min(math.log(failure_chance), -1e-9)  # The chance may round to 1, whose logarithm is zero.
    tries = math.ceil(math.log(_FALSE_SUSPICION_CHANCE) / log_failure)
    return min(max(tries, least), _MOST_TRIES)


def time_limit_ms(scenario: Scenario, timeline: Timeline) -> float:
    """Return the simulated time at which a run that has not converged is stopped."""
    control, last_ms = scenario.control, ms(timeline.horizon)
    if scenario.time_limit_ms is not None:
        if scenario.time_limit_ms < last_ms:
            raise InputError(
                f"the scenario lasts until {last_ms:g} ms. Raise the limit, or remove it.", key="time_limit_ms"
            )
        return scenario.time_limit_ms
    if control.kind == "air":
        allowance = _ALLOWED_SLOTS * scenario.data.frame_ms / slots_per_frame(scenario)
    else:
        allowance = _ALLOWED_HOPS * _hop_ms(control, _LONG_PACKET_BYTES)
    return last_ms + 2 * (scenario.protocol.reoptimize_period_ms or 0) + max(_SHORTEST_ALLOWANCE_MS, allowance)
