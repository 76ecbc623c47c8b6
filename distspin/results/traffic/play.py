"""Simulates the queues of a scenario from time zero, while the spins and the network change."""

import math
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from distspin.errors import InputError
from distspin.inputs.scenario.keys import Scenario, TrafficKeys
from distspin.radio.arrays import Floats
from distspin.radio.network.loads import Loads
from distspin.radio.network.model import RadioNetwork
from distspin.radio.traffic.clock import PartClock
from distspin.radio.traffic.duplex import Borrow, Duplex, Dynamic
from distspin.radio.traffic.own_rules import OwnDuplex, check_rule_name
from distspin.radio.traffic.queues import Queues
from distspin.radio.traffic.simulation import TrafficSimulation
from distspin.radio.traffic.tally import Tally
from distspin.radio.traffic.tones import BusyTones
from distspin.results.evaluation.rates import rate_model
from distspin.results.payoff.window import intervals
from distspin.sim.clock import ns

MOST_FILES = 20_000_000
BITS_PER_KB = 8000


@dataclass(frozen=True)
class TrafficCase:
    """All that differs between the simulations of one scenario's traffic."""

    duplex: str
    switches: tuple[tuple[int, int, int], ...] = ()
    """The changes of the spins, as in `SpinHistory`. Until its first, a link draws a spin in every frame."""
    air_share: float = 0.0
    """The part of each frame that control messages take."""


def down_and_up_mbps(keys: TrafficKeys, network: RadioNetwork) -> Floats:
    """Return the load that each link's downlink and uplink are offered on average, as (M, 2)."""
    loads = network.loads or Loads.unknown(len(network))
    return keys.load_scale * loads.down_and_up(keys.load_mbps, keys.downlink_fraction)


def offered_mbps(keys: TrafficKeys, network: RadioNetwork) -> Floats:
    """Return the load that each queue is offered on average. Queue 2l + d is link l in direction d."""
    down_and_up = down_and_up_mbps(keys, network)
    return np.where(network.cells.downlink[:, None], down_and_up[:, ::-1], down_and_up).ravel()


def check_traffic(scenario: Scenario, network: RadioNetwork) -> None:
    """Refuse traffic that cannot be simulated, before any time is spent on the spins."""
    if (keys := scenario.traffic) is None:
        return
    check_rule_name(keys.duplex)
    files = offered_mbps(keys, network).sum() * 1000 * keys.duration_ms / (keys.file_kb * BITS_PER_KB)
    if files > MOST_FILES:
        raise InputError(
            f"about {files:,.0f} files would arrive, and the limit is {MOST_FILES:,}. Raise file_kb, or lower the load "
            "or duration_ms.",
            key="traffic",
        )


def frame_count(scenario: Scenario, keys: TrafficKeys) -> int:
    """Return how many whole frames it takes to cover the duration of the traffic."""
    return math.ceil(ns(keys.duration_ms) / ns(scenario.data.frame_ms))


def play_traffic(
    scenario: Scenario, network: RadioNetwork, case: TrafficCase, progress: Callable[[int], None]
) -> Tally:
    """Play the scenario's traffic through its events. `progress` is told how many frames have been played."""
    keys, data, cells = scenario.traffic, scenario.data, network.cells
    assert keys is not None
    frames, clock = frame_count(scenario, keys), PartClock(network.frame, data.frame_ms)
    end_ms, file_bits = frames * data.frame_ms, keys.file_kb * BITS_PER_KB
    tally = Tally(cells.downlink, file_bits, end_ms)
    queues = Queues(offered_mbps(keys, network), file_bits, scenario.seed, clock, end_ms, tally)
    duplex = _duplex(case.duplex, keys, network, clock)
    data_share = (1 - network.frame.guard_share) * (1 - case.air_share) * (1 - duplex.cost_share)
    # A link has its whole channel while it sends. The simulation decides how the links of a cell share the time.
    mbps_per_nat = cells.mbps_per_nat(data.bandwidth_mhz) / cells.share * data_share
    simulation = TrafficSimulation(network, rate_model(data), mbps_per_nat, clock, duplex, queues, tally, scenario.seed)

    switches = deque(case.switches)
    for interval in intervals(scenario, network):
        if interval.start >= frames:
            break
        simulation.set_network(interval.network, interval.on_air)
        stop = int(min(interval.stop, frames))
        while switches and switches[0][0] < stop:
            frame, link, spin = switches.popleft()
            simulation.play_until(frame, progress)
            simulation.spins[link] = spin
        simulation.play_until(stop, progress)
        progress(stop)
    simulation.finish()
    return tally


def _duplex(name: str, keys: TrafficKeys, network: RadioNetwork, clock: PartClock) -> Duplex:
    if name == "fixed":
        return Duplex()
    if name == "dynamic":
        return Dynamic(clock, keys.dynamic_period_ms, network.cells.downlink)
    tones = BusyTones(len(network), clock.parts_per_frame)
    if name == "borrow":
        return Borrow(tones, keys.borrow_harm_limit, keys.borrow_tone_share)
    return OwnDuplex(name, clock, tones)
