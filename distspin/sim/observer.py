"""Deciding when the network has converged, and when the run can end.

No single link can know either, so an observer looks at all agents from outside. It tells them nothing.

The network has *converged* when every live link has its answer for the network as it truly is. A fault or a new
measurement disturbs that, and the time until the next convergence is an *episode*. The network has *settled* when it
has converged, the scenario's last event is over, and no link is going to start again. That ends the run.

`EpochObserver` is for a protocol that starts anew after each change, in numbered *epochs*. `ContinuousObserver` is for
a protocol that keeps running and adapts.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
import simpy

from distspin.protocol.host import StackSettings
from distspin.protocol.stack.agent import Agent
from distspin.protocol.stack.epochs import Epoch, EpochSession
from distspin.protocol.stack.messages import Beacon
from distspin.radio.arrays import Mask
from distspin.radio.network.cells import RANDOM
from distspin.sim.channel import Channel
from distspin.sim.clock import ms
from distspin.sim.ledger import Ledger
from distspin.sim.records import Convergence
from distspin.sim.world import World

_OVERHEAD_PHASES = ("transport", "liveness")
"""The phases of acknowledgements, heartbeats and the like, which are not the protocol's own messages."""


class Waiting(NamedTuple):
    """Says that `link` is waiting for `what`, and from which `peer` if there is one."""

    link: int
    peer: int | None
    what: str


class Episode(NamedTuple):
    """The start of an episode: its cause, its time in nanoseconds, and the messages and bytes sent before it."""

    cause: str
    start: float
    messages: int
    bytes: int


class Moment(NamedTuple):
    """A time in nanoseconds, with the id of the trace event that happened then."""

    time: float
    event: int | None


class Observer(ABC):
    """Records each convergence in `convergences`, and triggers the SimPy event `settled` when the run can end."""

    def __init__(
        self, env: simpy.Environment, world: World, channel: Channel, ledger: Ledger, timing: StackSettings
    ) -> None:
        self._env, self._world, self._channel, self._ledger, self._timing = env, world, channel, ledger, timing
        self.convergences: list[Convergence] = []
        self.settled = env.event()
        self.events_pending = True
        self.spins = np.full(len(world.agents), RANDOM, dtype=np.int8)
        """The latest spin of each link."""
        self._converged_spins = self.spins.copy()
        self._episode: Episode | None = None
        """The current episode, or None while the network is converged."""
        self._protocol_messages_before = 0

    @abstractmethod
    def on_state(self, link: int, state: str, detail: Mapping[str, Any], event: int | None) -> None:
        """Take note that the agent of `link` has changed its state. `event` is the id of that change in the trace."""

    @abstractmethod
    def check(self, cause: str) -> None:
        """Check again whether the network has converged. If it no longer has, `cause` is recorded as the reason."""

    def powered_on(self, link: int) -> None:  # noqa: B027
        """Take note that `link` has a new agent."""

    def powered_off(self, link: int) -> None:  # noqa: B027
        """Take note that `link` has lost its agent."""

    def poll(self) -> None:  # noqa: B027
        """Look at the agents again. This is called after every step of the simulation."""

    def waiting(self) -> list[Waiting]:
        """Explain why the network has not settled, by listing what each link is waiting for."""
        waits: list[Waiting] = []
        for agent in self._agents():
            session, expected = agent.session, agent.session.waiting_for()
            waits += [Waiting(agent.number, peer, what) for peer, what in expected.items()]
            if not expected and not session.is_done():
                what = "its own decision" if session.protocol else "beacons to die down"
                waits.append(Waiting(agent.number, None, what))
        if not waits:
            waits = list(self._disagreements())
        if not waits:
            for agent in self._agents():
                what = "its next re-optimization" if self._will_restart(agent) else "the scenario's last event"
                waits.append(Waiting(agent.number, None, what))
        return waits

    @abstractmethod
    def _disagreements(self) -> Iterator[Waiting]:
        """Yield each case in which an agent that has finished is wrong about who its neighbours are or what they do."""

    def _begin_episode(self, cause: str) -> None:
        """Begin an episode, unless one is already going on."""
        if self._episode is None:
            self._episode = Episode(cause, self._env.now, *self._ledger.totals())
            self._protocol_messages_before = self._protocol_messages()

    def _protocol_messages(self) -> int:
        """Count the protocol's own messages so far, whether they were sent alone or in a bundle.

        Over the air, beacons go on after the first convergence whatever happens, so they are no cost of a repair.
        """
        beacons_are_upkeep = self._timing.air and self.convergences
        return sum(
            sums["messages"] + sums.get("bundled", 0)
            for name, sums in self._ledger.summary(in_flight=0)["by_type"].items()
            if sums["phase"] not in _OVERHEAD_PHASES and not (beacons_are_upkeep and name == Beacon.__name__)
        )

    def _record_convergence(self, episode: Episode, end: Moment, epoch: int) -> None:
        messages, size = self._ledger.totals()
        has_both_spins = (self.spins != RANDOM) & (self._converged_spins != RANDOM)
        changed = has_both_spins & (self.spins != self._converged_spins)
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
                "protocol_messages": self._protocol_messages() - self._protocol_messages_before,
            }
        )
        self._protocol_messages_before = self._protocol_messages()
        if self._ledger.trace:
            self._ledger.trace.converged_event = end.event

    def _settle_if_over(self) -> None:
        """Trigger `settled` if nothing more can disturb the network. Call this only while it is converged."""
        if not (self.events_pending or self.settled.triggered or any(map(self._will_restart, self._agents()))):
            self.settled.succeed()

    def _will_restart(self, agent: Agent) -> bool:
        """Return whether the link is going to measure and optimize again, even if nothing else happens."""
        periodic = bool(self._timing.period_ms) and self._channel.stations[agent.number].measured_before_horizon()
        return periodic or agent.sensing.is_stale()

    def _agents(self) -> Iterator[Agent]:
        return (station.agent for station in self._channel.stations if station.agent)

    def _peers(self, pairs: Mask) -> list[set[int]]:
        """Return each link's peers in the chosen `pairs`, without those that a crash or an outage has cut off."""
        peers: list[set[int]] = [set() for _ in self._channel.stations]
        for first, second in self._world.agents.pairs[pairs & self._world.open_pairs()].tolist():
            peers[first].add(second)
            peers[second].add(first)
        return peers


class EpochObserver(Observer):
    """Finds the moment at which every live link has decided, in one epoch with all its true neighbours.

    If the period of re-optimization is short, the first links are already in the next epoch at that moment. That epoch
    counts as part of the next episode.
    """

    def __init__(
        self, env: simpy.Environment, world: World, channel: Channel, ledger: Ledger, timing: StackSettings
    ) -> None:
        super().__init__(env, world, channel, ledger, timing)
        self._undecided: set[int] = set()
        self._decided: set[int] = set()
        """The links that have decided in this episode."""
        self._in_next_epoch: dict[int, tuple[str, float]] = {}
        """The decided links that are in the next epoch and still serve the one before, with its reason and start."""
        self._last_decision: Moment | None = None

    def powered_on(self, link: int) -> None:
        self._mark_undecided(link)

    def powered_off(self, link: int) -> None:
        self._forget(link)

    def _mark_undecided(self, link: int) -> None:
        self._forget(link)
        self._undecided.add(link)

    def _forget(self, link: int) -> None:
        self._undecided.discard(link)
        self._decided.discard(link)
        self._in_next_epoch.pop(link, None)

    def on_state(self, link: int, state: str, detail: Mapping[str, Any], event: int | None) -> None:
        if state == "epoch" and link in self._decided and self._session(link).previous:
            self._in_next_epoch[link] = detail["reason"], self._env.now
        elif state == "epoch":
            self._mark_undecided(link)
            self._begin_episode(detail["reason"])
        elif state == "decided":
            self._forget(link)
            self._decided.add(link)
            self._last_decision = Moment(self._env.now, event)
            self.check("peer")

    def check(self, cause: str) -> None:
        if self._undecided or (not self._timing.single_epoch and next(self._disagreements(), None)):
            self._begin_episode(cause)
            return
        if self._episode and self._last_decision:
            epoch = max((self._last_decided(agent.number).number for agent in self._agents()), default=0)
            self._record_convergence(self._episode, self._last_decision, epoch)
        self._episode = self._last_decision = None
        if self._in_next_epoch:
            reason, start = next(iter(self._in_next_epoch.values()))  # The first link to go on began the next episode.
            self._episode = Episode(reason, start, *self._ledger.totals())
        self._undecided, self._decided, self._in_next_epoch = set(self._in_next_epoch), set(), {}
        if not self._undecided:
            self._settle_if_over()

    def _will_restart(self, agent: Agent) -> bool:
        return agent.session.stored_epoch > agent.session.epoch or super()._will_restart(agent)

    def _session(self, link: int) -> EpochSession:
        agent = self._channel.stations[link].agent
        assert agent is not None and isinstance(agent.session, EpochSession)
        return agent.session

    def _last_decided(self, link: int) -> Epoch:
        """Return the latest epoch in which `link` has decided, or its current epoch if it keeps no such epoch."""
        session = self._session(link)
        return session.current if session.is_done() else session.previous or session.current

    def _disagreements(self) -> Iterator[Waiting]:
        reachable, neighbors = self._peers(self._channel.reachable()), self._peers(self._channel.graph())
        epochs = {agent.number: self._last_decided(agent.number) for agent in self._agents()}
        for link, epoch in epochs.items():
            assert epoch.protocol is not None
            used = set(epoch.protocol.link.neighbors)
            gone = (used - epochs.keys()) | (set(epoch.protocol.partners()) - reachable[link])
            newer = (peer for peer in sorted(neighbors[link]) if epochs[peer].number > self._session(link).epoch)
            yield from (Waiting(link, peer, "a sign of life") for peer in sorted(neighbors[link] - used))
            yield from (Waiting(link, peer, "a timeout") for peer in sorted(gone))
            yield from (Waiting(link, peer, "the newer epoch") for peer in newer)


class ContinuousObserver(Observer):
    """Finds the moment at which every live link is at rest, knows who is there, and has no message under way.

    No change of state announces that moment, so `poll` looks for it after every step of the simulation.
    """

    def __init__(
        self, env: simpy.Environment, world: World, channel: Channel, ledger: Ledger, timing: StackSettings
    ) -> None:
        super().__init__(env, world, channel, ledger, timing)
        self._may_have_converged = False
        self._last_busy = 0

    def on_state(self, link: int, state: str, detail: Mapping[str, Any], event: int | None) -> None:
        self._may_have_converged = True
        if state in ("epoch", "came", "went", "measured"):
            self._begin_episode(detail.get("reason", "newcomer"))

    def check(self, cause: str) -> None:
        self._may_have_converged = True
        if cause != "start" and (
            not self._all_at_rest() or self._has_unnoticed_change() or next(self._disagreements(), None)
        ):
            self._begin_episode(cause)

    def poll(self) -> None:
        if not self._may_have_converged or not self._all_at_rest():
            return
        self._may_have_converged = False  # There is no need to look again until a state changes or a fault occurs.
        if self._episode:
            if self._has_unnoticed_change() or next(self._disagreements(), None):
                return
            fields: dict[str, Any] = {"phase": "optimize", "type": "rest", "epoch": None, "payload": {}}
            event = self._ledger.note("state", None, fields)
            self._record_convergence(self._episode, Moment(self._env.now, event), epoch=0)
            self._episode = None
        self._settle_if_over()

    def _has_unnoticed_change(self) -> bool:
        """Return whether a link has yet to measure that an interferer came or went.

        Where links react to drifting gains, some link may always be about to measure again, so that does not count.
        """
        return not self._timing.change_db and any(agent.sensing.is_stale() for agent in self._agents())

    def _all_at_rest(self) -> bool:
        """Return whether no agent has anything left to do, and no message is under way."""
        # Under the reliable layer, a sender is not done until its packets are acknowledged. Without that layer, only
        # the channel and the inboxes show what is under way.
        is_direct = not self._timing.reliable
        if is_direct and self._channel.is_carrying():
            return False
        stations = self._channel.stations
        # Start at the link that was busy last time. It usually still is, which ends the search at once.
        for _ in stations:
            station = stations[self._last_busy]
            if (is_direct and station.unread()) or (station.agent and not station.agent.session.is_done()):
                return False
            self._last_busy = (self._last_busy + 1) % len(stations)
        return True

    def _disagreements(self) -> Iterator[Waiting]:
        if not self._timing.reliable:
            return
        reachable, neighbors = self._peers(self._channel.reachable()), self._peers(self._channel.graph())
        for agent in self._agents():
            link, protocol = agent.number, agent.session.protocol
            assert protocol is not None
            unknown, gone = neighbors[link] - set(protocol.link.neighbors), set(protocol.partners()) - reachable[link]
            yield from (Waiting(link, peer, "a sign of life") for peer in sorted(unknown))
            yield from (Waiting(link, peer, "a timeout") for peer in sorted(gone))
