"""The experimenter's view: has the network settled? It reads the agents and tells them nothing."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
import simpy

from distspin.protocol.host import Timing
from distspin.protocol.stack.agent import Agent
from distspin.radio.arrays import Mask
from distspin.radio.rates.frames import RANDOM
from distspin.sim.channel import Channel
from distspin.sim.clock import ms
from distspin.sim.ledger import Ledger
from distspin.sim.records import Convergence
from distspin.sim.world import World

_UPKEEP = ("transport", "liveness")


class Waiting(NamedTuple):
    """A link, from whom it lacks something, and what."""

    link: int
    peer: int | None
    what: str


class Episode(NamedTuple):
    """The time since the network was last converged: what began it, when, and the signalling until then."""

    cause: str
    start: float
    messages: int
    bytes: int


class Moment(NamedTuple):
    """A time, and its event in the trace."""

    time: float
    event: int | None


class Observer(ABC):
    """The network has settled for good when it has converged, the last event is over and no link will start again."""

    def __init__(self, env: simpy.Environment, world: World, channel: Channel, ledger: Ledger, timing: Timing) -> None:
        self._env, self._world, self._channel, self._ledger, self._timing = env, world, channel, ledger, timing
        self.convergences: list[Convergence] = []
        self.settled = env.event()
        self.events_pending = True
        self.spins = np.full(len(world.agents), RANDOM, dtype=np.int8)
        """Each link's latest."""
        self._converged_spins = self.spins.copy()
        self._episode: Episode | None = None
        self._protocol_messages_before = 0

    @abstractmethod
    def on_state(self, link: int, state: str, detail: Mapping[str, Any], event: int | None) -> None:
        """Follow an agent's changes of state."""

    @abstractmethod
    def check(self, cause: str) -> None:
        """Look again, because of `cause`."""

    def powered_on(self, link: int) -> None:  # noqa: B027
        """`link` has a new agent."""

    def powered_off(self, link: int) -> None:  # noqa: B027
        """`link` has lost its agent."""

    def poll(self) -> None:  # noqa: B027
        """Called after every step of the simulation."""

    def waiting(self) -> list[Waiting]:
        """Who waits for whom, and for what."""
        waits: list[Waiting] = []
        for agent in self._agents():
            session, expected = agent.session, agent.session.waiting_for()
            waits += [Waiting(agent.number, peer, what) for peer, what in expected.items()]
            if not expected and not session.is_done():
                waits.append(
                    Waiting(agent.number, None, "its own decision" if session.protocol else "beacons to die down")
                )
        return (
            waits
            or list(self._disagreements())
            or [
                Waiting(
                    a.number, None, "its next re-optimization" if self._restless(a) else "the scenario's last event"
                )
                for a in self._agents()
            ]
        )

    @abstractmethod
    def _disagreements(self) -> Iterator[Waiting]:
        """Where the agents, all done, have the network wrong."""

    def _disturbed(self, cause: str) -> None:
        if self._episode is None:
            self._episode = Episode(cause, self._env.now, *self._ledger.totals())
            self._protocol_messages_before = self._protocol_messages()

    def _protocol_messages(self) -> int:
        phases = self._ledger.summary(0)["by_phase"]
        return sum(sums["messages"] + sums.get("bundled", 0) for name, sums in phases.items() if name not in _UPKEEP)

    def _record(self, episode: Episode, end: Moment, epoch: int) -> None:
        messages, size = self._ledger.totals()
        before, self._protocol_messages_before = self._protocol_messages_before, self._protocol_messages()
        changed = (self.spins != self._converged_spins) & (np.minimum(self.spins, self._converged_spins) != RANDOM)
        self._converged_spins = self.spins.copy()
        self.convergences.append(
            {
                "cause": episode.cause,
                "epoch": epoch,
                "start_ms": ms(episode.start),
                "end_ms": ms(end.time),
                "duration_ms": ms(end.time - episode.start),
                "messages": messages - episode.messages,
                "bytes": size - episode.bytes,
                "spins_changed": int(self._world.agents.cells.sizes[changed].sum()),
                "protocol_messages": self._protocol_messages_before - before,
            }
        )
        if self._ledger.trace:
            self._ledger.trace.converged_event = end.event

    def _settle_if_over(self) -> None:
        if not (self.events_pending or self.settled.triggered or any(map(self._restless, self._agents()))):
            self.settled.succeed()

    def _restless(self, agent: Agent) -> bool:
        """Whether the link, left alone, is going to measure again."""
        periodic = bool(self._timing.period_ms) and self._channel.stations[agent.number].is_in_window()
        return periodic or agent.sensing.is_stale()

    def _agents(self) -> Iterator[Agent]:
        return (station.agent for station in self._channel.stations if station.agent)

    def _adjacent(self, among: Mask) -> list[set[int]]:
        """Each link's peers by those pairs of `among` that no crash or outage parts."""
        adjacent: list[set[int]] = [set() for _ in self._channel.stations]
        for one, other in self._world.agents.pairs[among & self._world.open_pairs()].tolist():
            adjacent[one].add(other)
            adjacent[other].add(one)
        return adjacent
