"""The control channel over a backhaul, which is a network apart from the radio links, such as fibre or DSL.

Each link has one *line* into the backhaul, which sends one packet at a time at `control.bitrate_mbps`. The backhaul
connects the links that are neighbours at time zero, and delays each packet by its latency and jitter.
"""

from collections.abc import Collection

import simpy

from distspin.inputs.scenario.keys import ControlKeys, Scenario
from distspin.protocol.wire.packet import UNRELIABLE, Packet
from distspin.radio.arrays import Mask
from distspin.sim.channel import Channel
from distspin.sim.clock import ms, ns
from distspin.sim.ledger import Ledger
from distspin.sim.world import World

_LINK_BITS = 24
"""A link's number fits in this many bits."""


def reorder_ms(keys: ControlKeys) -> float:
    """Return the longest extra delay of a reordered packet.

    By default it is three times the longest usual delay, or 1 ms on a backhaul with no delay.
    """
    if not keys.reorder:
        return 0.0
    if keys.reorder_ms is not None:
        return keys.reorder_ms
    return 3 * (keys.latency_ms + keys.jitter_ms) or 1.0


def byte_ms(keys: ControlKeys) -> float:
    """Return how long a link's line takes to send one byte."""
    return 8e-3 / keys.bitrate_mbps if keys.bitrate_mbps else 0.0


class Backhaul(Channel):
    """Carries packets over the backhaul. Between two links they keep their order, unless `control.reorder` is set."""

    def __init__(self, env: simpy.Environment, scenario: Scenario, world: World, ledger: Ledger) -> None:
        super().__init__(env, scenario, world, ledger)
        keys = self._keys
        self._graph = world.loud_pairs()
        self._latency, self._jitter, self._reorder = (ns(keys.latency_ms), ns(keys.jitter_ms), ns(reorder_ms(keys)))
        self._byte_ns = byte_ms(keys) * 1e6
        self._sender_free_at = [0.0] * len(world.agents)
        self._last_arrival: dict[int, float] = {}
        self._only_latency = not (
            self._jitter or self._byte_ns or keys.loss or keys.duplicate or keys.reorder or scenario.events
        )

    def transmit(self, packet: Packet) -> None:
        if self._only_latency and packet.seq == UNRELIABLE:  # This shortcut makes the usual case faster.
            self._travelling.add(self._env.now + self._latency, (packet.dst, packet, self._ledger.send(packet), 0))
        else:
            self.broadcast(packet, (packet.dst,))

    def broadcast(self, packet: Packet, peers: Collection[int]) -> None:
        """Send the packet once. The backhaul copies it, as a switch does, and delays or loses each copy separately."""
        now, sender, agent = self._env.now, packet.src, self.stations[packet.src].agent
        duration = round(packet.size * self._byte_ns)
        if duration and agent:
            # Tell the agent before the packet takes the line, so that a warning to its peers can go out ahead of it.
            agent.report_backlog(ms(max(self._sender_free_at[sender] - now, 0) + duration))
        ticket, begins = self._ledger.send(packet, len(peers)), max(now, self._sender_free_at[sender])
        leaves = self._sender_free_at[sender] = begins + duration
        if packet.seq != UNRELIABLE and agent:
            agent.departs(packet, ms(leaves - now))
        for receiver in sorted(peers):
            for _ in range(self._surviving_copies(receiver, packet, ticket)):
                arrival = self._arrival_time(sender, receiver, leaves)
                self._travelling.add(arrival, (receiver, packet, ticket, begins - now))

    def _arrival_time(self, sender: int, receiver: int, leaves: float) -> float:
        arrival = leaves + self._latency + (round(self._random() * self._jitter) if self._jitter else 0)
        if self._reorder and self._random() < self._keys.reorder:
            return arrival + round(self._random() * self._reorder)
        if self._jitter:
            # Jitter must not let a packet overtake the one before. One integer is a cheaper key than a tuple.
            pair = sender << _LINK_BITS | receiver
            arrival = self._last_arrival[pair] = max(arrival, self._last_arrival.get(pair, 0))
        return arrival

    def graph(self) -> Mask:
        return self._graph

    def reachable(self) -> Mask:
        return self._graph

    def provisioned(self, link: int) -> list[int]:
        """Return the neighbours of `link` that have been installed by now, whether they are still alive or not."""
        agents = self._world.agents
        order, starts = agents.incoming
        # Rows 2q and 2q + 1 are the two ends of pair q. So `row >> 1` is the pair, and `row ^ 1` is its other end.
        rows = order[starts[link] : starts[link + 1]]
        peers = agents.pairs.ravel()[rows[self._graph[rows >> 1]] ^ 1]
        installed: list[int] = peers[self._world.installed[peers]].tolist()
        return installed

    def silence(self, link: int) -> None:
        """Do nothing, because what a link has handed to its line still goes out."""
