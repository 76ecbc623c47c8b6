"""Control over the air: slotted ALOHA with capture, in mini-slots at the start of each frame.

Both nodes of a link send its packet, and either node of another link may decode it. A node decodes a packet
whose power is at least the sensitivity and whose SINR, against the noise and all else sent in that mini-slot,
is at least the threshold. Gains are the long-term ones. A link that sends hears nothing. One that does not can
tell whether a mini-slot held at least as much energy as the noise.
"""

import math
from collections.abc import Collection
from functools import partial

import numpy as np
import simpy

from distspin.errors import InputError
from distspin.inputs.scenario.keys import Scenario
from distspin.protocol.stack.agent import Agent
from distspin.protocol.stack.outbox import Outbox, Waiting
from distspin.protocol.wire.bundle import Bundle
from distspin.protocol.wire.fields import BROADCAST
from distspin.protocol.wire.packet import UNRELIABLE, Packet
from distspin.radio.arrays import Floats, Mask
from distspin.radio.network.by_cell import Agents
from distspin.radio.propagation.layout import refuse_large_dense
from distspin.sim.channel import Channel
from distspin.sim.clock import Agenda, ns
from distspin.sim.ledger import Copy, Ledger
from distspin.sim.station import Timer
from distspin.sim.world import World

_MEMORY = 1 - 1 / 16
"""A radio averages what it senses over about 16 mini-slots."""


def slots_per_frame(scenario: Scenario) -> int:
    """How many mini-slots fit in control's share of a frame, at the Shannon rate of the decoding threshold."""
    control, data = scenario.control, scenario.data
    efficiency = math.log2(1 + 10 ** (control.decode_sinr_db / 10))
    bits = control.air_share * data.frame_ms * data.bandwidth_mhz * 1000 * efficiency
    slots = min(int(bits / (8 * control.slot_bytes)), ns(control.air_share * data.frame_ms))
    if not slots:
        raise InputError(
            f"that share of a frame carries {bits / 8:.0f} bytes, and a mini-slot needs "
            f"{control.slot_bytes}. Raise control.air_share or data.frame_ms.",
            key="control.air_share",
        )
    return slots


class AirChannel(Channel):
    """Each link's agent says how long to back off, and its `Outbox` what goes into the mini-slot."""

    def __init__(self, env: simpy.Environment, scenario: Scenario, world: World, ledger: Ledger) -> None:
        super().__init__(env, scenario, world, ledger)
        refuse_large_dense(len(world.network))
        keys = self._keys
        self._slots, self._frame = slots_per_frame(scenario), ns(scenario.data.frame_ms)
        self._slot = ns(keys.air_share * scenario.data.frame_ms) // self._slots
        self._threshold = 10 ** (keys.decode_sinr_db / 10)
        self._sensitivity = self._threshold * 10 ** (keys.sensitivity_margin_db / 10)
        self._outboxes = [Outbox(keys.slot_bytes) for _ in world.agents.ids]
        self._senders: dict[int, Agent] = {}
        """Each link's latest, which outlives the station's for as long as it takes to say goodbye."""
        self._busy_share, self._sensed_until = np.zeros(len(world.agents)), 0
        self._contending: set[int] = set()
        self._turns: Agenda[int] = Agenda(env, self._play_slot)
        self._gains_of: Agents | None = None

    def transmit(self, packet: Packet) -> None:
        agent = self.stations[packet.src].agent
        assert agent is not None
        self._senders[packet.src] = agent
        self._outboxes[packet.src].add(Waiting(packet, agent.wants, self._ledger.cause))
        if packet.src not in self._contending:
            self._back_off(packet.src)

    def broadcast(self, packet: Packet, peers: Collection[int]) -> None:
        self.transmit(packet)

    def silence(self, link: int) -> None:
        self._outboxes[link] = Outbox(self._keys.slot_bytes)

    def provisioned(self, link: int) -> list[int]:
        return []

    def reachable(self) -> Mask:
        decodes = self._world.agents.control_reach() >= self._sensitivity
        both: Mask = decodes[:, 0] & decodes[:, 1]
        return both

    def graph(self) -> Mask:
        return self.reachable() & self._world.loud_pairs()

    def _next_slot(self) -> int:
        """The number of the first mini-slot that begins after this moment."""
        frame, into = divmod(int(self._env.now), self._frame)
        return frame * self._slots + min(into // self._slot + 1, self._slots)

    def _tell_load(self, link: int, slot: int) -> None:
        """Nothing was sent in the mini-slots since the last that was sensed."""
        self._senders[link].access.sense(self._busy_share.item(link) * _MEMORY ** (slot - self._sensed_until))

    def _back_off(self, link: int) -> None:
        following = self._next_slot()
        self._tell_load(link, following)
        frame, slot = divmod(following + self._senders[link].access.slots_to_skip(), self._slots)
        self._contending.add(link)
        self._turns.add(frame * self._frame + slot * self._slot, link)

    def _power(self) -> Floats:
        """What each link's nodes together measure at each node of the others."""
        agents = self._world.agents
        if agents is not self._gains_of:
            self._gains_of, self._gains = agents, agents.control_power()
        return self._gains

    def _play_slot(self, links: list[int]) -> None:
        self._contending.difference_update(links)
        sending = {link: taken for link in links if (taken := self._outboxes[link].take())}
        if not sending:
            return
        senders = list(sending)
        power = self._power()[senders]
        total, strong = power.sum(axis=0), power >= self._sensitivity
        decoded = strong & (power >= self._threshold * (1 + (total - power)))
        in_range, clear, busy = map(self._world.agents.at_any_receiver, (strong, decoded, total >= 1))
        self._sense(busy, senders)
        for row, (link, (packet, contents)) in enumerate(sending.items()):
            if self._outboxes[link]:
                self._back_off(link)
            else:
                self._tell_load(link, self._sensed_until)
            self._send(packet, contents, sending, in_range[row], clear[row])

    def _sense(self, busy: Mask, senders: list[int]) -> None:
        following = self._next_slot()
        before = self._busy_share * _MEMORY ** (following - 1 - self._sensed_until)
        self._busy_share, self._sensed_until = _MEMORY * before + (1 - _MEMORY) * busy, following
        self._busy_share[senders] = before[senders]

    def _send(
        self, packet: Packet, contents: list[Waiting], sending: Collection[int], in_range: Mask, clear: Mask
    ) -> None:
        ledger, addressees = self._ledger, {waiting.packet.dst for waiting in contents}
        if BROADCAST in addressees:
            addressees.remove(BROADCAST)
            addressees.update(np.flatnonzero(in_range & self._world.on_air).tolist())
        ledger.cause = contents[0].mark
        ticket = ledger.send(packet, len(addressees))
        events = ledger.pack(packet, ticket, [w.mark for w in contents]) if contents[1:] else [ticket and ticket[0]]
        for waiting, event in zip(contents, events, strict=True):
            if waiting.packet.seq != UNRELIABLE:
                ledger.cause = event
                self._senders[packet.src].departs(waiting.packet, 0)
        for receiver in sorted(addressees):
            if receiver in sending:
                ledger.drop(receiver, packet, ticket, "half-duplex")
            elif not clear[receiver]:
                ledger.drop(receiver, packet, ticket, "collision" if in_range[receiver] else "range")
            else:
                for _ in range(self._survivors(receiver, packet, ticket)):
                    self._travelling.add(self._env.now + self._slot, (receiver, packet, ticket, 0))

    def _hand_over(self, copies: list[Copy]) -> None:
        for copy in copies:
            station = self.stations[copy[0]]
            station.post(copy)
            if isinstance(copy[1].message, Bundle) and station.agent:
                station.post(Timer(partial(self._ledger.unpack, copy, station.agent.receive), station.agent, None))
