"""The control channel over the air: slotted ALOHA with capture, in short *mini-slots* at the start of each frame.

Both nodes of a link send its packet, and either node of another link may decode it. A node decodes a packet if its
power is at least the sensitivity, and its SINR is at least the threshold. The SINR counts the noise and all else
that is sent in the mini-slot. Gains are the long-term ones, and powers are multiples of the noise power.

A link that sends hears nothing. A link that does not send can tell whether a mini-slot was *busy*, which means that
it held at least as much energy as the noise.
"""

import math
from collections.abc import Collection
from functools import partial

import numpy as np
import simpy

from distspin.errors import InputError
from distspin.inputs.scenario.keys import Scenario
from distspin.protocol.stack.agent import Agent
from distspin.protocol.stack.outbox import Outbox, QueuedPacket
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

_SMOOTHING = 1 - 1 / 16
"""The weight of the past in a radio's moving average of busy mini-slots, which thus covers about 16 of them."""


def slots_per_frame(scenario: Scenario) -> int:
    """Return how many mini-slots fit in control's share of a frame, at the Shannon rate of the decoding threshold."""
    control, data = scenario.control, scenario.data
    efficiency = math.log2(1 + 10 ** (control.decode_sinr_db / 10))
    bits = control.air_share * data.frame_ms * data.bandwidth_mhz * 1000 * efficiency
    # A mini-slot must also last at least one nanosecond, the clock's step.
    slots = min(int(bits / (8 * control.slot_bytes)), ns(control.air_share * data.frame_ms))
    if not slots:
        raise InputError(
            f"that share of a frame carries {bits / 8:.0f} bytes, and a mini-slot needs "
            f"{control.slot_bytes}. Raise control.air_share or data.frame_ms.",
            key="control.air_share",
        )
    return slots


class AirChannel(Channel):
    """Carries packets over the air.

    Each link's agent decides how long to back off, and the link's `Outbox` decides what goes into its mini-slot.
    """

    def __init__(self, env: simpy.Environment, scenario: Scenario, world: World, ledger: Ledger) -> None:
        super().__init__(env, scenario, world, ledger)
        refuse_large_dense(len(world.network))
        keys = self._keys
        self._slots_per_frame, self._frame_ns = slots_per_frame(scenario), ns(scenario.data.frame_ms)
        self._slot_ns = ns(keys.air_share * scenario.data.frame_ms) // self._slots_per_frame
        self._threshold = 10 ** (keys.decode_sinr_db / 10)
        self._sensitivity = self._threshold * 10 ** (keys.sensitivity_margin_db / 10)
        self._outboxes = [Outbox(keys.slot_bytes) for _ in world.agents.ids]
        self._senders: dict[int, Agent] = {}
        """Each link's latest agent. A link that leaves has no agent at its station, but must still send its goodbye."""
        self._busy_share, self._sensed_until = np.zeros(len(world.agents)), 0
        """Each link's moving average of busy mini-slots, and the first mini-slot that the averages do not cover."""
        self._contending: set[int] = set()
        """The links that are backing off, and so already have a mini-slot in `_transmissions`."""
        self._transmissions: Agenda[int] = Agenda(env, self._play_slot)
        self._gains_of: Agents | None = None

    def transmit(self, packet: Packet) -> None:
        agent = self.stations[packet.src].agent
        assert agent is not None
        self._senders[packet.src] = agent
        self._outboxes[packet.src].add(QueuedPacket(packet, agent.needs_sending, self._ledger.cause))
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
        """Return the number of the first mini-slot that begins after this moment."""
        frame, offset = divmod(int(self._env.now), self._frame_ns)
        return frame * self._slots_per_frame + min(offset // self._slot_ns + 1, self._slots_per_frame)

    def _report_load(self, link: int, slot: int) -> None:
        """Tell the link's agent what share of the mini-slots before `slot` was busy.

        Nothing was sent since `_sensed_until`, so the average has only decayed since then.
        """
        self._senders[link].access.sense(self._busy_share.item(link) * _SMOOTHING ** (slot - self._sensed_until))

    def _back_off(self, link: int) -> None:
        """Schedule the link's next transmission, after the back-off that its agent draws."""
        next_slot = self._next_slot()
        self._report_load(link, next_slot)
        frame, slot = divmod(next_slot + self._senders[link].access.slots_to_skip(), self._slots_per_frame)
        self._contending.add(link)
        self._transmissions.add(frame * self._frame_ns + slot * self._slot_ns, link)

    def _control_power(self) -> Floats:
        """Return the power of each link's packets at each node of the other links. It is cached until gains change."""
        agents = self._world.agents
        if agents is not self._gains_of:
            self._gains_of, self._gains = agents, agents.control_power()
        return self._gains

    def _play_slot(self, links: list[int]) -> None:
        """Simulate one mini-slot, in which each of `links` sends if it still has something to send."""
        self._contending.difference_update(links)
        sending = {link: transmission for link in links if (transmission := self._outboxes[link].take())}
        if not sending:
            return
        senders = list(sending)
        power = self._control_power()[senders]
        total, strong = power.sum(axis=0), power >= self._sensitivity
        decoded = strong & (power >= self._threshold * (1 + (total - power)))
        at_any_receiver = self._world.agents.at_any_receiver
        in_range, decodes = at_any_receiver(strong), at_any_receiver(decoded)
        self._sense(at_any_receiver(total >= 1), senders)
        for row, (link, (packet, contents)) in enumerate(sending.items()):
            if self._outboxes[link]:
                self._back_off(link)
            else:
                self._report_load(link, self._sensed_until)
            self._send(packet, contents, sending, in_range[row], decodes[row])

    def _sense(self, busy: Mask, senders: list[int]) -> None:
        """Add this mini-slot to each link's moving average. The senders hear nothing, so theirs leave it out."""
        next_slot = self._next_slot()
        before = self._busy_share * _SMOOTHING ** (next_slot - 1 - self._sensed_until)
        self._busy_share, self._sensed_until = _SMOOTHING * before + (1 - _SMOOTHING) * busy, next_slot
        self._busy_share[senders] = before[senders]

    def _send(
        self, packet: Packet, contents: list[QueuedPacket], sending: Collection[int], in_range: Mask, decodes: Mask
    ) -> None:
        """Count one transmission, and deliver or lose its copy for each addressee.

        `contents` are the packets in it, of which there are several if `packet` is a bundle. `in_range` and `decodes`
        say for each link whether the packet is strong enough there, and whether it also survives the interference.
        """
        ledger, addressees = self._ledger, {waiting.packet.dst for waiting in contents}
        if BROADCAST in addressees:
            addressees.remove(BROADCAST)
            addressees.update(np.flatnonzero(in_range & self._world.on_air).tolist())
        ledger.cause = contents[0].cause
        ticket = ledger.send(packet, len(addressees))
        if len(contents) > 1:
            events = ledger.pack(packet, ticket, [waiting.cause for waiting in contents])
        else:
            events = [ticket[0] if ticket else None]
        for waiting, event in zip(contents, events, strict=True):
            if waiting.packet.seq != UNRELIABLE:
                ledger.cause = event
                self._senders[packet.src].departs(waiting.packet, 0)
        for receiver in sorted(addressees):
            if receiver in sending:
                ledger.lose(receiver, packet, ticket, "half-duplex")
            elif not decodes[receiver]:
                ledger.lose(receiver, packet, ticket, "collision" if in_range[receiver] else "range")
            else:
                for _ in range(self._surviving_copies(receiver, packet, ticket)):
                    self._travelling.add(self._env.now + self._slot_ns, (receiver, packet, ticket, 0))

    def _put_in_inboxes(self, copies: list[Copy]) -> None:
        for copy in copies:
            receiver, packet, _, _ = copy
            station = self.stations[receiver]
            station.post(copy)
            if isinstance(packet.message, Bundle) and station.agent:
                # Right after the bundle itself, the agent receives each packet in it that is addressed to it.
                station.post(Timer(partial(self._ledger.unpack, copy, station.agent.receive), station.agent, None))
