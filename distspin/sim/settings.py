"""From a scenario to the agents' settings: the defaults that an operator would choose for that channel."""

import math

import numpy as np

from distspin.errors import InputError
from distspin.inputs.scenario.keys import ControlKeys, Scenario, utility_of
from distspin.protocol.base import Protocol
from distspin.protocol.host import Air, Timing, Tuning
from distspin.radio.measurement import mirror
from distspin.radio.network.model import RadioNetwork
from distspin.sim.air import slots_per_frame
from distspin.sim.backhaul import byte_ms, reorder_ms
from distspin.sim.clock import ms
from distspin.sim.timeline import Timeline

MAX_EDGES, MAX_REFINED_LINKS, MAX_TIMERS = 2_500_000, 2_000, 50_000_000

_FALSE_SUSPICION = 1e-6
_AIR_PATIENCE = 40


def tuning_of(scenario: Scenario) -> Tuning:
    """The settings of the optimization."""
    keys = scenario.protocol
    return Tuning(keys, utility_of(scenario), keys.options, keys.inr_step_db, scenario.seed)


def timing_of(scenario: Scenario, timeline: Timeline) -> Timing:
    """The settings of the layers beneath. Each layer runs only where the scenario has a need for it."""
    keys, control = scenario.protocol, scenario.control
    air, retransmit_ms, heartbeat_ms = None, keys.retransmit_ms, keys.heartbeat_ms
    if control.kind == "air":
        level = 0.0 if keys.neighbor_threshold_db is None else 10 ** (keys.neighbor_threshold_db / 10)
        air = Air(scenario.data.frame_ms / slots_per_frame(scenario), control.slot_bytes, control.backoff_slots, level)
    else:
        longest_ms = control.latency_ms + control.jitter_ms + reorder_ms(control)
        retransmit_ms = retransmit_ms or max(2.5 * longest_ms, 0.01)
        heartbeat_ms = heartbeat_ms or max(20.0, 4 * retransmit_ms)
    supervised = timeline.has_faults or keys.heartbeat_ms is not None or bool(air and timeline.varies)
    return Timing(
        reliable=bool(supervised or air or control.loss or control.duplicate or control.reorder),
        retransmit_ms=retransmit_ms,
        hop_ms=None
        if air
        else max(control.latency_ms + control.jitter_ms + control.processing_ms + 32 * byte_ms(control), 0.001),
        packet_ms=control.processing_ms,
        byte_ms=0.0 if air else byte_ms(control),
        patience=keys.suspect_after_tries or _patience(control),
        supervised=supervised,
        heartbeat_ms=heartbeat_ms,
        period_ms=keys.reoptimize_period_ms if timeline.horizon else None,
        change_db=keys.reoptimize_change_db or None if timeline.varies else None,
        resolution_db=keys.sensing_resolution_db,
        floor=0.0 if keys.sensing_floor_db is None else 10 ** (keys.sensing_floor_db / 10),
        air=air,
    )


def _patience(control: ControlKeys) -> int:
    """Enough tries that loss alone silences a live peer about once in a million exchanges."""
    least = _AIR_PATIENCE if control.kind == "air" else 3
    if control.loss in (0, 1):
        return least
    again = max(control.loss * (2 - control.loss), 1 - 1 / control.burst_length)
    return min(max(math.ceil(math.log(_FALSE_SUSPICION) / min(math.log(again), -1e-9)), least), 256)


def time_limit_ms(scenario: Scenario, timeline: Timeline) -> float:
    """When to give up."""
    control, last_ms = scenario.control, ms(timeline.horizon)
    if scenario.time_limit_ms is not None:
        if scenario.time_limit_ms < last_ms:
            raise InputError(
                f"the scenario lasts until {last_ms:g} ms. Raise the limit, or remove it.", key="time_limit_ms"
            )
        return scenario.time_limit_ms
    if control.kind == "air":
        allowance = 1.8e6 * scenario.data.frame_ms / slots_per_frame(scenario)
    else:
        allowance = 50_000 * (control.latency_ms + control.jitter_ms + control.processing_ms + 64 * byte_ms(control))
    return last_ms + 2 * (scenario.protocol.reoptimize_period_ms or 0) + max(60_000, allowance)


def check_limits(scenario: Scenario, timing: Timing, horizon_ms: float, links: int, edges: int) -> None:
    """Refuse a run that would fill the memory or never seem to end."""
    if edges > MAX_EDGES:
        raise InputError(
            f"{edges:,} edges are over the limit of {MAX_EDGES:,}. Raise protocol.neighbor_threshold_db.", key="network"
        )
    if scenario.protocol.name == "refined" and scenario.protocol.refine_rounds != 0 and links > MAX_REFINED_LINKS:
        raise InputError(
            f"while refining, every link holds the whole tree, so the limit is {MAX_REFINED_LINKS:,} "
            "links. Set protocol.refine_rounds = 0, or use mst-dp.",
            key="protocol.name",
        )
    ticks = timing.supervised or timing.change_db
    timers = timing.period_ms, timing.heartbeat_ms if ticks else None, timing.air and 8 * timing.air.slot_ms
    expiries = sum(links * horizon_ms / interval for interval in timers if isinstance(interval, float))
    if expiries > MAX_TIMERS:
        raise InputError(
            f"lasting {horizon_ms:,.0f} ms takes about {expiries:,.0f} timer events, over the "
            f"limit of {MAX_TIMERS:,}. Shorten the scenario, or raise protocol.heartbeat_ms.",
            key="events",
        )


def check_cells(scenario: Scenario, protocol: type[Protocol], network: RadioNetwork) -> None:
    """Refuse a protocol for single links on a network with shared radios."""
    if not (protocol.supports_cells or network.cells.all_lone):
        one, other = (network.ids[link] for link in network.cells.members(int(network.cells.sizes.argmax()))[:2])
        raise InputError(
            f"{scenario.protocol.name!r} is written for single links, and {one!r} and {other!r} are in one cell. "
            "Let it score with measurement.score and set supports_cells = True, as docs/extending.md shows.",
            key="protocol.name",
        )


def check_reciprocity(scenario: Scenario, measured: RadioNetwork, timeline: Timeline, timing: Timing) -> None:
    """Refuse a discovery that infers the far half of each weight where that would give a wrong one."""
    keys = scenario.protocol
    if keys.discovery == "exchange" or keys.name not in ("mst-dp", "refined"):
        return

    def refuse(why: str, cure: str = "exchange") -> InputError:
        return InputError(f"{keys.discovery!r} {why}. Use {cure!r}.", key="protocol.discovery")

    if not measured.cells.all_lone:
        raise refuse("cannot tell what a cell of several links suffers from what another hears of it")
    if timeline.varies or keys.measurement_error_db:
        raise refuse("needs both ends of a channel to measure the same, which drift, movement and errors prevent")
    if keys.sensing_floor_db is not None:
        raise refuse("needs both ends of a channel to hear each other, which protocol.sensing_floor_db prevents")
    for side in (0, 1):
        own, other = measured.power[measured.pairs[:, side]], measured.power[measured.pairs[:, 1 - side]]
        inferred, true = mirror(measured.inr[:, side], own, other), measured.inr[:, 1 - side]
        wrong = np.flatnonzero((inferred != true).any(axis=(1, 2)))
        if len(wrong):
            one, another = (measured.ids[link] for link in measured.pairs[wrong[0]])
            count = f"{len(wrong):,} of {len(true):,} pairs of links are not, such as {one!r} and {another!r}"
            raise refuse(f"needs reciprocal channels, and {count}")
    if keys.discovery == "silent":
        if keys.name == "refined" or not timing.single_epoch:
            raise refuse("is for mst-dp on a backhaul with no events or re-optimization", "beacon")
        if (measured.power != measured.power[0]).any():
            raise refuse("needs all links to have the same transmit powers", "beacon")
