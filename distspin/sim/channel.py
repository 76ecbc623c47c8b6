"""What the two control channels, the backhaul and the air, have in common.

That is packet loss, outages, duplication, and the queue at the receiver. One transmission makes one *copy* of its
packet for each addressee, and each copy is delivered or lost separately.
"""

import random
from abc import ABC, abstractmethod
from collections.abc import Collection

import simpy

from distspin.inputs.scenario.keys import Scenario
from distspin.protocol.wire.packet import Packet
from distspin.radio.arrays import Mask
from distspin.radio.streams import stream
from distspin.sim.clock import Agenda, ms, ns
from distspin.sim.ledger import Copy, Ledger
from distspin.sim.station import Station
from distspin.sim.world import World
from distspin.trace.write import Ticket


class Channel(ABC):
    """Carries packets from one station's agent to another's inbox."""

    _byte_ns = 0.0
    """How long a receiver's backhaul line is busy with each byte. Zero means that there is no limit on the bit rate."""

    def __init__(self, env: simpy.Environment, scenario: Scenario, world: World, ledger: Ledger) -> None:
        self._env, self._keys, self._world, self._ledger = env, scenario.control, world, ledger
        self._random = random.Random(int(stream(scenario.seed, "control").integers(2**63))).random
        self.stations: list[Station] = []
        self.wakes_together = False
        """Whether one SimPy event wakes, in turn, all stations that get a copy at one moment. That is faster."""
        self._in_burst: dict[tuple[int, int], bool] = {}
        """For each sender and receiver, whether the last packet between them was lost in a burst."""
        self._line_free_at = [float("-inf")] * len(world.agents)
        self._processor_free_at = [float("-inf")] * len(world.agents)
        self._processing = ns(self._keys.processing_ms)
        self._travelling: Agenda[Copy] = Agenda(env, self._arrive)
        """The copies that are on their way to the receiver."""
        self._queued: Agenda[Copy] = Agenda(env, self._put_in_inboxes)
        """The copies that have arrived, and wait for the receiver's line or processor."""

    @abstractmethod
    def transmit(self, packet: Packet) -> None:
        """Send a packet to the link `packet.dst`."""

    @abstractmethod
    def broadcast(self, packet: Packet, peers: Collection[int]) -> None:
        """Send a packet to several links in one transmission."""

    @abstractmethod
    def reachable(self) -> Mask:
        """Return, for each pair in `world.agents.pairs`, whether messages can pass both ways if there is no outage."""

    @abstractmethod
    def graph(self) -> Mask:
        """Return, for each pair in `world.agents.pairs`, whether the two should be neighbours if there is no outage."""

    @abstractmethod
    def provisioned(self, link: int) -> list[int]:
        """Return the links that `link` already knows of when it powers on."""

    @abstractmethod
    def silence(self, link: int) -> None:
        """Discard what `link` has queued and not yet sent, because it powers off."""

    def in_flight(self) -> int:
        """Count the copies that are neither delivered nor lost.

        This looks into the queues and does not use the ledger, so the ledger's counts can be checked against it.
        """
        return len(self._travelling) + len(self._queued) + sum(station.unread() for station in self.stations)

    def is_carrying(self) -> bool:
        """Return whether any copy has yet to reach an inbox."""
        return bool(self._travelling or self._queued)

    def _surviving_copies(self, receiver: int, packet: Packet, ticket: Ticket | None) -> int:
        """Decide how many copies reach `receiver`: none if the packet is lost, two if it is duplicated, or else one."""
        keys = self._keys
        if self._world.is_cut(packet.src, receiver):
            self._ledger.lose(receiver, packet, ticket, "outage")
        elif keys.loss and self._loses(packet.src, receiver):
            self._ledger.lose(receiver, packet, ticket, "loss")
        elif keys.duplicate and self._random() < keys.duplicate:
            self._ledger.duplicate(receiver, packet, ticket)
            return 2
        else:
            return 1
        return 0

    def _loses(self, sender: int, receiver: int) -> bool:
        """Decide whether the next packet from `sender` to `receiver` is lost.

        Bursts follow Gilbert's model: every packet in a burst is lost, and none outside it. The chances give bursts
        of the mean length `control.burst_length`, and a long-term loss rate of `control.loss`.
        """
        loss, length = self._keys.loss, self._keys.burst_length
        if length == 1 or loss == 1:
            return self._random() < loss
        in_burst = self._in_burst.get((sender, receiver))
        if in_burst is None:  # This is the first packet between the two.
            chance = loss
        elif in_burst:
            chance = 1 - 1 / length
        else:
            chance = loss / (1 - loss) / length
        self._in_burst[sender, receiver] = lost = self._random() < chance
        return lost

    def _arrive(self, copies: list[Copy]) -> None:
        """Queue each copy for the receiver's line and then for its processor. Each takes one packet at a time."""
        if not self._byte_ns and not self._processing:
            self._put_in_inboxes(copies)
            return
        now = self._env.now
        for receiver, packet, ticket, waited in copies:
            received = max(now, self._line_free_at[receiver] + round(packet.size * self._byte_ns))
            done = max(received, self._processor_free_at[receiver]) + self._processing
            self._line_free_at[receiver], self._processor_free_at[receiver] = received, done
            self._queued.add(done, (receiver, packet, ticket, waited + done - now))
            if agent := self.stations[receiver].agent:
                self._ledger.cause = ticket[0] if ticket else None
                agent.report_backlog(ms(done - now))

    def _put_in_inboxes(self, copies: list[Copy]) -> None:
        stations, wake_up = self.stations, simpy.Timeout(self._env, 0) if self.wakes_together else None
        for copy in copies:
            stations[copy[0]].post(copy, wake_up)
