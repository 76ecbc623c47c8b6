"""The agent, which is the whole control software of one link: a protocol and the layers beneath it.

The agent only creates the layers that its channel and scenario need, and connects them. A layer that is not needed
is absent. A received packet first passes the *filters* of the lower layers, any of which may consume it. It then
goes to the session, which is the layer that runs the protocol. Layers with periodic work share one timer, the *tick*.
"""

from collections.abc import Callable, Iterable

from distspin.protocol.base import ContinuousProtocol, Protocol
from distspin.protocol.host import AirSettings, Host, ProtocolSettings, StackSettings
from distspin.protocol.stack.access import Access
from distspin.protocol.stack.beacons import Beacons
from distspin.protocol.stack.continuous import ContinuousSession
from distspin.protocol.stack.epochs import EpochSession
from distspin.protocol.stack.liveness import Backlog, Liveness
from distspin.protocol.stack.messages import Beacon, Goodbye
from distspin.protocol.stack.peers import PeerTable
from distspin.protocol.stack.reliable import AirTransport, ReliableTransport
from distspin.protocol.stack.sensing import Sensing
from distspin.protocol.stack.session import LowerLayers, Session
from distspin.protocol.stack.timeouts import AirTimeouts, Timeouts
from distspin.protocol.stack.transport import Transport
from distspin.protocol.wire.message import Message
from distspin.protocol.wire.packet import Packet

_AIR_HEARTBEAT_WINDOWS = 128
"""The default time between heartbeats over the air, in back-off windows (see `Access.window_ms`)."""
_AIR_SHORTEST_HEARTBEAT_WINDOWS = 8
"""Heartbeats that came more often than this would leave too few mini-slots for the protocol."""


class Agent:
    """Runs a protocol on the link whose address is `number`.

    `channels` are the links to which a backhaul connects this one. `epoch` is the number of its first epoch. That
    number survives a crash, as if it were stored in flash memory.
    """

    def __init__(
        self,
        number: int,
        channels: Iterable[int],
        host: Host,
        protocol: type[Protocol],
        tuning: ProtocolSettings,
        timing: StackSettings,
        epoch: int = 0,
    ) -> None:
        self.number, self._host, self._timing = number, host, timing
        self._peers = peers = PeerTable(channels)
        self._filters: list[Callable[[Packet], bool]] = [peers.filter]
        self._at_start: list[Callable[[], None]] = []
        self._at_tick: list[Callable[[], None]] = []
        # These three do nothing unless `_add_liveness` or `_add_beacons` replaces them.
        self._on_timeout: Callable[[int], None] = lambda peer: None
        self._is_listening: Callable[[], bool] = lambda: False
        self.report_backlog: Callable[[float], None] = lambda for_ms: None
        """The device calls this to say for how long its backhaul line or processor is busy with queued packets."""

        self._timeouts: Timeouts
        self.tick_ms: float
        """The time between two ticks, which is the period of heartbeats that this link really uses."""
        if timing.air:
            self.access = Access(timing.air, host.measure(), host.random, timing.packet_ms)
            """The back-off. This attribute exists only over the air."""
            self._timeouts = AirTimeouts(host, timing, self.access, peers.alive)
            heartbeat_ms = timing.heartbeat_ms or _AIR_HEARTBEAT_WINDOWS * self.access.window_ms
            self.tick_ms = max(heartbeat_ms, _AIR_SHORTEST_HEARTBEAT_WINDOWS * self.access.window_ms)
        else:
            self._timeouts = Timeouts(host, timing, timing.hop_ms or 0.0, peers.alive)
            self.tick_ms = timing.heartbeat_ms or 0.0

        lower = LowerLayers(
            number, host, tuning, timing, self._timeouts, peers.alive, self._new_transport, lambda: self._is_listening()
        )
        self.session: Session = (
            ContinuousSession(lower, protocol, epoch)
            if issubclass(protocol, ContinuousProtocol)
            else EpochSession(lower, protocol, epoch)
        )
        self.sensing = Sensing(host, self.session, timing)
        if timing.detects_failures or timing.change_db:
            self._at_tick.append(self.sensing.tick)
        if timing.detects_failures:
            self._add_liveness()
        if timing.air:
            self._add_beacons(timing.air)
        peers.on_came.append(self.session.peer_came)
        peers.on_went.append(self.session.peer_went)
        self.receive: Callable[[Packet], None] = self._filter_and_receive if timing.reliable else self.session.receive
        """Takes a packet from the control channel. Where nothing can fail, it skips the filters to save time."""

    def start(self, *, late: bool = False) -> None:
        """Power on. `late` says that the network is already running, which whoever installs a link would know."""
        self.session.start(late=late)
        for start in self._at_start:
            start()
        if self._at_tick:
            self._host.after(self.tick_ms, self._tick)

    def leave(self) -> None:
        """Broadcast one Goodbye. A peer that misses it finds out by timeout."""
        self._broadcast(Goodbye())

    def needs_sending(self, packet: Packet) -> bool:
        """Return whether a packet that has waited for a mini-slot still needs to be sent."""
        if isinstance(packet.message, Beacon):
            return packet.message is self._beacons.latest
        if isinstance(packet.message, Goodbye):
            return True
        transport = self.session.transport_of(packet)
        return transport is not None and transport.needs_sending(packet)

    def departs(self, packet: Packet, in_ms: float) -> None:
        """Take note that a packet with a sequence number leaves this link in `in_ms`. The channel calls this."""
        if transport := self.session.transport_of(packet):
            transport.departs(packet, in_ms)

    def _add_liveness(self) -> None:
        peers, session = self._peers, self.session
        liveness = Liveness(
            self._host, peers, self._timing.suspect_after_tries, session.watched_peers, session.transport_to
        )
        self._on_timeout = liveness.count_timeout
        self._filters.append(liveness.filter)
        self._at_tick.append(liveness.send_heartbeats)
        if not self._timing.air:  # Over the air, beacons find a suspect again, and there is no line that could fill.
            backlog = Backlog(self._host, self._timeouts, self._broadcast, self._timing.most_busy_copies)
            self.report_backlog = backlog.report
            self._filters.append(backlog.filter)
            self._at_tick.append(liveness.probe_suspects)
            if isinstance(session, EpochSession):
                peers.on_came.append(liveness.revive_suspects)
        peers.on_came.append(liveness.peer_came)

    def _add_beacons(self, air: AirSettings) -> None:
        self._beacons = beacons = Beacons(
            self.number, self._host, air, self.access.window_ms, self._peers, self._broadcast, self.session
        )
        # A late neighbour costs a whole new epoch. A protocol without epochs takes one in cheaply, so it starts sooner.
        self._is_listening = beacons.is_listening if isinstance(self.session, EpochSession) else beacons.is_starting
        self._filters.insert(0, beacons.filter)
        self._at_start.append(beacons.start)
        self._peers.on_came.append(beacons.restart_listening)
        self._peers.on_went.append(beacons.forget)

    def _new_transport(self, epoch: int) -> Transport:
        if not self._timing.reliable:
            return Transport(self.number, epoch, self._host)
        air = self._timing.air
        kind = AirTransport if air else ReliableTransport
        largest_bytes = air.slot_bytes if air else None
        # The lambda looks `_on_timeout` up late, because the first transport is older than the failure detector.
        return kind(self.number, epoch, self._host, self._timeouts, largest_bytes, lambda peer: self._on_timeout(peer))

    def _filter_and_receive(self, packet: Packet) -> None:
        for passes in self._filters:
            if not passes(packet):
                return
        self.session.receive(packet)

    def _tick(self) -> None:
        self._host.after(self.tick_ms, self._tick)
        for action in self._at_tick:
            action()

    def _broadcast(self, message: Message) -> None:
        Transport(self.number, self.session.epoch, self._host).broadcast(self._peers.alive, message)
