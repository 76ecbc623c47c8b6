"""The control plane of one run: stations, a channel and the scenario's events on one SimPy clock."""

import gc
import math
import random
from collections.abc import Callable, Generator, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np
import simpy

from distspin.errors import InputError
from distspin.inputs.memory import check_memory
from distspin.inputs.scenario.keys import Scenario
from distspin.protocol.base import ContinuousProtocol
from distspin.protocol.registry import find_protocol
from distspin.protocol.stack.agent import Agent
from distspin.radio.arrays import Ints, Mask
from distspin.radio.network.model import RadioNetwork
from distspin.radio.rates.frames import RANDOM
from distspin.radio.streams import stream
from distspin.sim.air import AirChannel
from distspin.sim.backhaul import Backhaul
from distspin.sim.clock import ms, ns
from distspin.sim.ledger import Ledger
from distspin.sim.observers import EpochObserver, RestObserver
from distspin.sim.records import Convergence, Signalling, Wait
from distspin.sim.settings import check_cells, check_limits, check_reciprocity, time_limit_ms, timing_of, tuning_of
from distspin.sim.station import Station, Surroundings
from distspin.sim.timeline import Change, Timeline
from distspin.sim.world import World
from distspin.trace.write import TraceWriter

Progress = Callable[[str, int, int], None]
"""Takes a stage, how much of it is done, and how much there is."""


@dataclass(frozen=True, eq=False)
class Outcome:
    """What the agents did. `network` is what is alive at the end; `graph`, `tree` and `bounded` are by its cells."""

    network: RadioNetwork
    graph: Mask
    spins: Ints
    """By link; RANDOM for one that never got one."""
    tree: list[tuple[int, int]]
    bounded: list[int]
    convergence_ms: float | None
    convergences: list[Convergence]
    signalling: Signalling
    waiting: list[Wait]
    air_share: float


class Deployment:
    """Set it up, then `run` it once."""

    def __init__(self, scenario: Scenario, network: RadioNetwork, trace: TraceWriter | None = None) -> None:
        self._scenario, self._names = scenario, network.agents.ids
        self.timeline = timeline = Timeline(scenario, network)
        self._protocol, self._tuning = find_protocol(scenario.protocol.name), tuning_of(scenario)
        self._timing, self._limit = timing_of(scenario, timeline), ns(time_limit_ms(scenario, timeline))
        self.env = env = simpy.Environment()
        self.world = world = World(scenario, network, timeline.present_at_start)
        check_cells(scenario, self._protocol, network)
        check_reciprocity(scenario, world.measured, timeline, self._timing)
        self.ledger = Ledger(env, self._names, trace)
        self.channel = channel = (AirChannel if self._timing.air else Backhaul)(env, scenario, world, self.ledger)
        self._edges = int(channel.graph().sum())
        check_limits(scenario, self._timing, ms(timeline.horizon), len(self._names), self._edges)
        check_memory(scenario, len(network), len(network.pairs), self._edges)
        observer = RestObserver if issubclass(self._protocol, ContinuousProtocol) else EpochObserver
        self._observer = observer(env, world, channel, self.ledger, self._timing)
        self.watch: Callable[[int, str, Mapping[str, Any]], None] | None = None
        """Called with the link, the state and its detail at each change of an agent's state."""

        self._frame = ns(scenario.data.frame_ms)
        self.switches: list[tuple[int, int, int]] = []
        """The frame from which a link uses a spin, the link, and the spin."""
        self.end_frame = 0
        self._stored_epoch: dict[int, int] = {}
        dice = random.Random(int(stream(scenario.seed, "agents").integers(2**63))).random
        around = Surroundings(
            env,
            world,
            self.ledger,
            channel.transmit,
            channel.broadcast,
            dice,
            self._on_state,
            self._on_spin,
            ms(timeline.horizon),
        )
        channel.stations = [Station(number, around) for number in range(len(self._names))]

    def run(self, progress: Progress | None = None) -> Outcome:
        """Simulate until the network has settled after the last event, or until the time limit."""
        env, settled, poll = self.env, self._observer.settled, self._observer.poll
        # With one epoch, the last Acks and repeats run out by themselves; beacons and heartbeats never do.
        stops_early, steps = not self._timing.single_epoch, 0
        expected = 4 * self._edges + round(3 * len(self._names) * math.log2(len(self._names) + 1))
        with _rare_garbage_collection():
            env.process(self._events())
            while env.peek() <= self._limit and not (stops_early and settled.triggered):
                env.step()
                poll()
                steps += 1
                if progress and not steps & 8191:
                    sent = self.ledger.totals()[0]
                    progress(f"Messages, at {ms(env.now):,.0f} ms", sent, max(expected, sent * 5 // 4))
        if not settled.triggered and self.ledger.trace:
            self.ledger.trace.converged_event = None
        end = (
            max(ns(self._observer.convergences[-1]["end_ms"]), self.timeline.horizon)
            if settled.triggered
            else self._limit
        )
        self.end_frame = self.frame_after(end)
        return self._outcome(settled.triggered)

    def final_graph(self) -> tuple[RadioNetwork, Mask]:
        """In place of `run`: the network and the graph that any run of this scenario ends with."""
        for step in self.timeline.replay():
            self.world.apply(*step)
        return self._survivors()

    def _survivors(self) -> tuple[RadioNetwork, Mask]:
        world = self.world
        return world.network.subset(world.links_on_air), self.channel.graph()[world.agents.pairs_among(world.on_air)]

    @property
    def end_ms(self) -> float:
        """When the measured frames begin."""
        return ms(self.end_frame * self._frame)

    def frame_after(self, time: float) -> int:
        """The first frame that begins at or after `time`."""
        return -(-int(time) // self._frame)

    def _events(self) -> Generator[simpy.Event, None, None]:
        env = self.env
        for link in np.flatnonzero(self.world.on_air).tolist():
            self._power_on(link)
        for change, network, on_air in self.timeline.replay():
            if change.at > env.now:
                yield env.timeout(change.at - env.now)
            self.world.apply(change, network, on_air)
            self._apply(change)
        if self.timeline.horizon > env.now:
            yield env.timeout(self.timeline.horizon - env.now)
        self._observer.events_pending = False
        self._observer.check("start")

    def _apply(self, change: Change) -> None:
        payload: dict[str, Any] = {}
        if change.groups:
            payload["groups"] = [[self._names[link] for link in group] for group in change.groups]
        elif change.kind == "move" and (geometry := self.world.network.geometry):
            payload["position_m"] = geometry.positions[self.world.network.cells.first[change.link]].tolist()
        self.ledger.cause = None
        fields = {"phase": "fault", "type": change.kind, "epoch": None, "payload": payload}
        self.ledger.cause = self.ledger.note("fault", change.link, fields)
        if change.link is not None and change.kind in ("crash", "leave"):
            self._power_off(change.link, politely=change.kind == "leave")
        elif change.link is not None and change.kind in ("recover", "join"):
            self._power_on(change.link, late=True)
        if self._timing.supervised:
            self._observer.check(change.kind)

    def _power_on(self, link: int, *, late: bool = False) -> None:
        station, epoch = self.channel.stations[link], self._stored_epoch.get(link, -1) + 1
        station.boot(
            Agent(link, self.channel.provisioned(link), station, self._protocol, self._tuning, self._timing, epoch),
            late=late,
        )
        self._observer.powered_on(link)

    def _power_off(self, link: int, *, politely: bool) -> None:
        station = self.channel.stations[link]
        assert station.agent is not None
        self.channel.silence(link)
        if politely:
            station.agent.leave()
        self._stored_epoch[link], station.agent = station.agent.session.stored_epoch, None
        self._observer.powered_off(link)
        self._on_spin(link, RANDOM)

    def _on_state(self, link: int, state: str, detail: Mapping[str, Any], event: int | None) -> None:
        self._observer.on_state(link, state, detail, event)
        if self.watch:
            self.watch(link, state, detail)

    def _on_spin(self, link: int, spin: int) -> float:
        frame = self.frame_after(self.env.now)
        cells = self.world.network.cells
        for member in cells.members(link).tolist():
            self.switches.append((frame, member, RANDOM if spin == RANDOM else spin ^ int(cells.flip[member])))
        self._observer.spins[link] = spin
        return ms(frame * self._frame)

    def _outcome(self, converged: bool) -> Outcome:
        world, observer, names = self.world, self._observer, self._names
        spins = world.network.cells.link_spins(observer.spins)[world.links_on_air]
        protocols = [s.agent.session.protocol for s in self.channel.stations if s.agent and s.agent.session.protocol]
        alive = {link: place for place, link in enumerate(np.flatnonzero(world.on_air).tolist())}
        edges = {(min(edge), max(edge)) for protocol in protocols for edge in protocol.tree_edges()}
        if converged and RANDOM in spins:
            raise InputError(
                f"The protocol {self._scenario.protocol.name!r} finished with no spin. Call set_spin first."
            )
        return Outcome(
            *self._survivors(),
            spins=spins,
            tree=sorted((alive[one], alive[other]) for one, other in edges if one in alive and other in alive),
            bounded=sorted({alive[link] for protocol in protocols for link in protocol.bounded() if link in alive}),
            convergence_ms=observer.convergences[-1]["end_ms"] if converged else None,
            convergences=observer.convergences,
            signalling=self.ledger.summary(self.channel.in_flight()),
            waiting=[
                {"link": names[wait.link], "peer": None if wait.peer is None else names[wait.peer], "for": wait.what}
                for wait in ([] if converged else observer.waiting())
            ],
            air_share=self._scenario.control.air_share if self._timing.air else 0.0,
        )


@contextmanager
def _rare_garbage_collection() -> Iterator[None]:
    """With millions of packets alive, collections at the usual rate take a third of the time and free nothing."""
    usual = gc.get_threshold()
    gc.set_threshold(200_000, 20, 100)
    try:
        yield
    finally:
        gc.set_threshold(*usual)
