"""The simulated device of one link: a SimPy process that gives the link's agent a clock, a radio and an inbox."""

from collections import deque
from collections.abc import Callable, Collection, Generator, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import simpy

from distspin.protocol.stack.agent import Agent
from distspin.protocol.wire.message import Message
from distspin.protocol.wire.packet import Packet
from distspin.radio.measurement import Measurement
from distspin.sim.clock import ms, ns
from distspin.sim.ledger import Copy, Ledger
from distspin.sim.world import World


class Timer(NamedTuple):
    """An action that waits in an inbox, with the agent that set it and the trace event during which it was set."""

    action: Callable[[], None]
    agent: Agent | None
    cause: int | None


@dataclass(frozen=True)
class Surroundings:
    """The parts of the simulation that all stations share."""

    env: simpy.Environment
    world: World
    ledger: Ledger
    transmit: Callable[[Packet], None]
    broadcast: Callable[[Packet, Collection[int]], None]
    random: Callable[[], float]
    on_state: Callable[[int, str, Mapping[str, Any], int | None], None]
    """Takes a link, its new state, the details of that state, and the id of its event in the trace."""
    on_spin: Callable[[int, int], float]
    """Takes a link and its spin, and returns the time in ms from which that applies."""
    horizon_ms: float
    """When the scenario's events and `duration_ms` are over."""


class Station:
    """Runs one link's agent, as the `protocol.host.Host` of a simulation. `agent` is None while the link is down."""

    def __init__(self, number: int, surroundings: Surroundings) -> None:
        self.number, self._surroundings, self._ledger = number, surroundings, surroundings.ledger
        self.transmit, self.broadcast, self.random = surroundings.transmit, surroundings.broadcast, surroundings.random
        self.agent: Agent | None = None
        self._inbox: deque[Copy | Timer] = deque()
        self._sleep = simpy.Event(surroundings.env)
        """The process waits for this event while its inbox is empty. The event is never triggered: see `post`."""
        surroundings.env.process(self._process())

    def post(self, item: Copy | Timer, wake_up: simpy.Event | None = None) -> None:
        """Put a packet or an expired timer in the inbox. If the process sleeps, it wakes at this same moment.

        The process moves over from `_sleep` to the event `wake_up`, which other stations may share, or to a new one.
        """
        self._inbox.append(item)
        if sleeping := self._sleep.callbacks:
            (wake_up or simpy.Timeout(self._surroundings.env, 0)).callbacks.append(sleeping.pop())

    def boot(self, agent: Agent, *, late: bool = False) -> None:
        """Start `agent` in this process, ahead of anything that arrives at the same moment."""
        self.agent = agent
        self.post(Timer(partial(agent.start, late=True) if late else agent.start, agent, self._ledger.cause))
        self._inbox.rotate()  # Move the timer from the back of the inbox to the front.

    def unread(self) -> int:
        """Count the packets in the inbox."""
        return sum(not isinstance(item, Timer) for item in self._inbox)

    def _process(self) -> Generator[simpy.Event, None, None]:
        """Handle the items in the inbox in their order, and sleep while it is empty."""
        # This uses a deque and a wake-up event, because a simpy.Store costs three times as much per message.
        inbox, ledger = self._inbox, self._ledger
        while True:
            while inbox:
                item: Any = inbox.popleft()
                if type(item) is Timer:
                    if item.agent is self.agent:  # A timer that was set before a crash does nothing.
                        ledger.cause = item.cause
                        item.action()
                elif self.agent is None:
                    _, packet, ticket, _ = item
                    ledger.lose(self.number, packet, ticket, "down")
                else:
                    # Every message passes here, so it is counted without a call of the ledger.
                    receiver, packet, ticket, _ = item
                    ledger.received_messages[receiver] += 1
                    ledger.received_bytes[receiver] += packet.size
                    if ticket:
                        ledger.trace_delivery(item)
                    self.agent.receive(packet)
            yield self._sleep

    @property
    def now(self) -> float:
        return ms(self._surroundings.env.now)

    def after(self, delay_ms: float, action: Callable[[], None]) -> None:
        timer = Timer(action, self.agent, self._ledger.cause)
        simpy.Timeout(self._surroundings.env, max(ns(delay_ms), 1)).callbacks.append(lambda _: self.post(timer))

    def remind(self, delay_ms: float, action: Callable[[], None]) -> None:
        if self.measured_before_horizon():
            self.after(delay_ms, action)

    def measured_before_horizon(self) -> bool:
        """Return whether the agent last measured before the scenario's events were over.

        Periodic re-optimization goes on only while this is true, so that the run can end.
        """
        return self.agent is not None and self.agent.session.measured_ms < self._surroundings.horizon_ms

    def measure(self) -> Measurement:
        return self._surroundings.world.measurement(self.number)

    def set_spin(self, spin: int, why: Mapping[str, Any]) -> None:
        from_ms = self._surroundings.on_spin(self.number, spin)
        phase = "refine" if why["by"] == "refine" else "optimize"
        self._log("spin", phase, "spin", {"payload": {"spin": spin, "from_ms": from_ms, **why}})

    def note(self, state: str, phase: str, detail: Mapping[str, Any]) -> None:
        event = self._log("state", phase, state, {"payload": detail})
        if state == "epoch":
            self._ledger.cause = event
        self._surroundings.on_state(self.number, state, detail, event)

    def note_held(self, event: str, sender: int, message: Message, reason: str) -> None:
        if self._ledger.trace:
            payload = message.payload(self._surroundings.world.agents.ids)
            fields = {"peer": sender, "bytes": message.size(), "payload": payload, "reason": reason}
            self._log(event, message.phase, type(message).__name__, fields)

    def _log(self, event: str, phase: str, kind: str, fields: Mapping[str, Any]) -> int | None:
        """Write an event of this link to the trace, and return its id. With no trace, return None."""
        if self._ledger.trace is None or self.agent is None:
            return None
        return self._ledger.note(
            event, self.number, {"phase": phase, "type": kind, "epoch": self.agent.session.epoch, **fields}
        )
