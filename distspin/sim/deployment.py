"""The simulation of one run's control plane.

A `Deployment` puts a station for each link, the control channel and the scenario's events on one SimPy clock, and
runs until the agents have settled on their spins. The data frames are played afterwards, from its list of switches.

Links that share a radio form a *cell* with one agent. A link's number here is the number of its cell.
"""

import math
import random
import time
from collections.abc import Callable, Generator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import simpy

from distspin.errors import InputError
from distspin.inputs.memory import check_memory
from distspin.inputs.scenario.keys import Scenario
from distspin.progress import Progress
from distspin.protocol.base import ContinuousProtocol
from distspin.protocol.registry import find_protocol
from distspin.protocol.stack.agent import Agent
from distspin.radio.arrays import Ints, Mask
from distspin.radio.network.cells import RANDOM
from distspin.radio.network.model import RadioNetwork
from distspin.radio.streams import stream
from distspin.sim.air import AirChannel
from distspin.sim.backhaul import Backhaul
from distspin.sim.checks import check_cells, check_limits, check_reciprocity, check_widths
from distspin.sim.clock import ms, ns
from distspin.sim.garbage import rare_garbage_collection
from distspin.sim.ledger import Ledger
from distspin.sim.observer import ContinuousObserver, EpochObserver
from distspin.sim.records import Convergence, Signalling, Wait
from distspin.sim.restarts import Restarts
from distspin.sim.settings import time_limit_ms, timing_of, tuning_of
from distspin.sim.station import Station, Surroundings
from distspin.sim.timeline import Change, Timeline
from distspin.sim.upkeep import upkeep_bytes_per_s
from distspin.sim.world import World
from distspin.trace.write import TraceWriter

_PROGRESS_PERIOD_S = 0.1
_OBJECTS_PER_EDGE = 10
"""About how many Python objects are alive for each edge, while a greeting is under way in both directions."""


@dataclass(frozen=True, eq=False)
class Outcome:
    """The state in which the agents ended, and what it cost them to get there."""

    network: RadioNetwork
    """The links that are alive at the end. `graph`, `tree` and `bounded` use this network's numbers of cells."""
    graph: Mask
    """For each pair in `network.agents.pairs`, whether the two are neighbours."""
    spins: Ints
    """The spin of each link, or RANDOM for a link that never got one."""
    tree: list[tuple[int, int]]
    bounded: list[int]
    """The cells that had too many children in the tree to try every combination of their spins."""
    convergence_ms: float | None
    """The time of the last convergence, or None if the run reached its time limit."""
    last_spin_change_ms: float | None
    """When a link last chose its first spin or another one, or None if no link ever did."""
    convergences: list[Convergence]
    restarts: dict[str, int]
    """How often a group of links started its protocol again, by reason."""
    signalling: Signalling
    waiting: list[Wait]
    """What the links were waiting for, if the run reached its time limit."""
    air_share: float
    """The share of each frame that control takes from the data."""
    raised_heartbeats_ms: list[float]
    """The period of heartbeats of each agent that found the scenario's `protocol.heartbeat_ms` too short."""


class Deployment:
    """Simulates a scenario's agents on a network. Create it, and then call `run` once."""

    def __init__(self, scenario: Scenario, network: RadioNetwork, trace: TraceWriter | None = None) -> None:
        self._scenario, self._names = scenario, network.agents.ids
        self.timeline = timeline = Timeline(scenario, network)
        self._protocol, self._tuning = find_protocol(scenario.protocol.name), tuning_of(scenario)
        self._timing, self._time_limit = timing_of(scenario, timeline), ns(time_limit_ms(scenario, timeline))
        self.env = env = simpy.Environment()
        self.world = world = World(scenario, network, timeline.present_at_start)
        check_cells(scenario, self._protocol, network)
        check_reciprocity(scenario, world.measured, timeline, self._timing)
        self.ledger = Ledger(env, self._names, trace)
        channel_class = AirChannel if self._timing.air else Backhaul
        self.channel = channel = channel_class(env, scenario, world, self.ledger)
        # Other runs can converge or end between the turns of two stations, so there each turn is a step of its own.
        channel.wakes_together = self._timing.single_epoch and not self._timing.reliable
        self._edge_count = int(channel.graph().sum())
        check_limits(scenario, self._timing, ms(timeline.horizon), len(self._names), self._edge_count)
        check_memory(scenario, len(network), len(network.pairs), self._edge_count)
        observer_class = ContinuousObserver if issubclass(self._protocol, ContinuousProtocol) else EpochObserver
        self._observer = observer_class(env, world, channel, self.ledger, self._timing)
        self._restarts = Restarts(world, channel)
        self._is_over, self._state_changes = False, 0
        self.watch: Callable[[int, str, Mapping[str, Any]], None] | None = None
        """If set, this is called at each change of an agent's state, with the link, the state and its details."""

        self._frame_ns = ns(scenario.data.frame_ms)
        self.switches: list[tuple[int, int, int]] = []
        """Every change of spin, as `(first frame, link, spin)`. These are by link, and not by cell."""
        self._last_spin_change_ms: float | None = None
        self.end_frame = 0
        self._stored_epoch: dict[int, int] = {}
        """The epoch number of each link that has powered off. It is all that a link remembers after a crash."""
        surroundings = Surroundings(
            env=env,
            world=world,
            ledger=self.ledger,
            transmit=channel.transmit,
            broadcast=channel.broadcast,
            random=random.Random(int(stream(scenario.seed, "agents").integers(2**63))).random,
            on_state=self._on_state,
            on_spin=self._on_spin,
            horizon_ms=ms(timeline.horizon),
        )
        channel.stations = [Station(number, surroundings) for number in range(len(self._names))]

    def run(self, progress: Progress | None = None, *, measure_upkeep: bool = True) -> Outcome:
        """Simulate until the network has settled after the last event, or until the time limit.

        With `measure_upkeep`, the agents then run on for a while, which changes nothing else in the outcome.
        """
        check_widths(self._scenario, self.world.network)
        env, settled, poll = self.env, self._observer.settled, self._observer.poll
        # If there can be only one epoch, the last acknowledgements and repeats end by themselves, and are all counted.
        # Beacons and heartbeats never end, so other runs stop as soon as the network has settled.
        stops_early, report_due = not self._timing.single_epoch, time.monotonic() + _PROGRESS_PERIOD_S
        # An epoch that is over is garbage, so only a run with one epoch can let all its greetings pass uncollected.
        with rare_garbage_collection(_OBJECTS_PER_EDGE * self._edge_count if self._timing.single_epoch else 0):
            env.process(self._play_events())
            while env.peek() <= self._time_limit and not (stops_early and settled.triggered):
                env.step()
                poll()
                if progress and time.monotonic() >= report_due:
                    report_due = time.monotonic() + _PROGRESS_PERIOD_S
                    self._report_progress(progress)
        if not settled.triggered and self.ledger.trace:
            self.ledger.trace.converged_event = None
        end = (
            max(ns(self._observer.convergences[-1]["end_ms"]), self.timeline.horizon)
            if settled.triggered
            else self._time_limit
        )
        self.end_frame = self.frame_after(end)
        outcome, self._is_over = self._outcome(settled.triggered), True
        # A short time at rest holds too few bursts of loss to give the long-term rate.
        has_bursts = self._scenario.control.loss > 0 and self._scenario.control.burst_length > 1
        outcome.signalling["detects_failures"] = self._timing.detects_failures
        outcome.signalling["upkeep_bytes_per_s"] = (
            upkeep_bytes_per_s(env, self.ledger, self._agents(), self._timing, lambda: self._state_changes)
            if measure_upkeep and settled.triggered and not has_bursts
            else None
        )
        return outcome

    def _agents(self) -> list[Agent]:
        return [station.agent for station in self.channel.stations if station.agent]

    def _report_progress(self, progress: Progress) -> None:
        """Report the messages sent so far, out of a rough guess at the total that always stays ahead of them."""
        sent, _ = self.ledger.totals()
        links = len(self._names)
        # Building a spanning tree takes a few messages for each edge, and a few for each link at each level.
        expected = 4 * self._edge_count + round(3 * links * math.log2(links + 1))
        progress(f"Messages, at {ms(self.env.now):,.0f} ms", sent, max(expected, sent * 5 // 4))

    def final_graph(self) -> tuple[RadioNetwork, Mask]:
        """Return the network and the neighbour graph that any run of this scenario ends with.

        Call this in place of `run`. It applies the scenario's events, and runs no agent.
        """
        for step in self.timeline.replay():
            self.world.apply(*step)
        return self._surviving_network()

    def _surviving_network(self) -> tuple[RadioNetwork, Mask]:
        """Return the network of the links that are on the air now, and its neighbour graph."""
        world = self.world
        return world.network.subset(world.links_on_air), self.channel.graph()[world.agents.pairs_among(world.on_air)]

    @property
    def end_ms(self) -> float:
        """The time at which the measured frames begin, after the control plane has ended."""
        return ms(self.end_frame * self._frame_ns)

    def frame_after(self, time: float) -> int:
        """Return the first frame that begins at or after `time`, which is in nanoseconds."""
        return -(-int(time) // self._frame_ns)  # This division rounds up.

    def _play_events(self) -> Generator[simpy.Event, None, None]:
        """Power the links on, and then apply each change of the timeline at its time. This is a SimPy process."""
        env = self.env
        for link in np.flatnonzero(self.world.on_air).tolist():
            self._power_on(link)
        for change, network, on_air in self.timeline.replay():
            if change.at > env.now:
                yield env.timeout(change.at - env.now)
            self.world.apply(change, network, on_air)
            self._restarts.world_changed()
            self._apply(change)
        if self.timeline.horizon > env.now:
            yield env.timeout(self.timeline.horizon - env.now)
        self._observer.events_pending = False
        self._observer.check("start")

    def _apply(self, change: Change) -> None:
        """Write a change to the trace, and power its link on or off if the change calls for that."""
        payload: dict[str, Any] = {}
        if change.groups:
            payload["groups"] = [[self._names[link] for link in group] for group in change.groups]
        elif change.kind == "move" and (geometry := self.world.network.geometry):
            payload["position_m"] = geometry.positions[self.world.network.cells.first[change.link]].tolist()
        self.ledger.cause = None  # Nothing in the trace causes a fault.
        fields = {"phase": "fault", "type": change.kind, "epoch": None, "payload": payload}
        self.ledger.cause = self.ledger.note("fault", change.link, fields)
        if change.link is not None and change.kind in ("crash", "leave"):
            self._power_off(change.link, with_goodbye=change.kind == "leave")
        elif change.link is not None and change.kind in ("recover", "join"):
            self._power_on(change.link, late=True)
        if self._timing.detects_failures:
            self._observer.check(change.kind)

    def _power_on(self, link: int, *, late: bool = False) -> None:
        station, epoch = self.channel.stations[link], self._stored_epoch.get(link, -1) + 1
        # All agents share one object for each address. That saves memory, and sets and dicts find it sooner.
        peers = [self.channel.stations[peer].number for peer in self.channel.provisioned(link)]
        agent = Agent(station.number, peers, station, self._protocol, self._tuning, self._timing, epoch)
        station.boot(agent, late=late)
        self._observer.powered_on(link)

    def _power_off(self, link: int, *, with_goodbye: bool) -> None:
        station = self.channel.stations[link]
        assert station.agent is not None
        self.channel.silence(link)
        if with_goodbye:
            station.agent.leave()
        self._stored_epoch[link], station.agent = station.agent.session.stored_epoch, None
        self._observer.powered_off(link)
        self._on_spin(link, RANDOM)

    def _on_state(self, link: int, state: str, detail: Mapping[str, Any], event: int | None) -> None:
        self._state_changes += 1
        if self._is_over:
            return
        if state == "epoch" and isinstance(self._observer, EpochObserver):
            agent = self.channel.stations[link].agent
            assert agent is not None
            self._restarts.epoch_began(link, agent.session.epoch, detail["reason"])
        elif state == "wave":
            self._restarts.epoch_began(link, detail["generation"], "wave")
        self._observer.on_state(link, state, detail, event)
        if self.watch:
            self.watch(link, state, detail)

    def _on_spin(self, link: int, spin: int) -> float:
        """Switch all links of a cell to its new spin at the next frame, and return when that frame begins, in ms."""
        frame = self.frame_after(self.env.now)
        if self._is_over:
            return ms(frame * self._frame_ns)
        if spin not in (RANDOM, self._observer.spins[link]):
            self._last_spin_change_ms = ms(self.env.now)
        cells = self.world.network.cells
        for member in cells.members(link).tolist():
            self.switches.append((frame, member, RANDOM if spin == RANDOM else spin ^ int(cells.flip[member])))
        self._observer.spins[link] = spin
        return ms(frame * self._frame_ns)

    def _outcome(self, converged: bool) -> Outcome:
        world, observer, names = self.world, self._observer, self._names
        spins = world.network.cells.link_spins(observer.spins)[world.links_on_air]
        agents, heartbeat_ms = self._agents(), self._scenario.protocol.heartbeat_ms
        protocols = [agent.session.protocol for agent in agents if agent.session.protocol]
        # The outcome's network has only the surviving links, so they get new numbers.
        alive = {link: new_number for new_number, link in enumerate(np.flatnonzero(world.on_air).tolist())}
        edges = {(min(edge), max(edge)) for protocol in protocols for edge in protocol.tree_edges()}
        if converged and RANDOM in spins:
            raise InputError(
                f"The protocol {self._scenario.protocol.name!r} finished with no spin. Call set_spin first."
            )
        return Outcome(
            *self._surviving_network(),
            spins=spins,
            tree=sorted((alive[low], alive[high]) for low, high in edges if low in alive and high in alive),
            bounded=sorted({alive[link] for protocol in protocols for link in protocol.bounded() if link in alive}),
            convergence_ms=observer.convergences[-1]["end_ms"] if converged else None,
            last_spin_change_ms=self._last_spin_change_ms,
            convergences=observer.convergences,
            restarts=dict(self._restarts.by_reason),
            signalling=self.ledger.summary(self.channel.in_flight()),
            waiting=[
                {"link": names[wait.link], "peer": None if wait.peer is None else names[wait.peer], "for": wait.what}
                for wait in ([] if converged else observer.waiting())
            ],
            air_share=self._scenario.control.air_share if self._timing.air else 0.0,
            raised_heartbeats_ms=[agent.tick_ms for agent in agents if heartbeat_ms and agent.tick_ms > heartbeat_ms],
        )
