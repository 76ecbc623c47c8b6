"""The interface of the session, which is the top layer of an agent.

A session runs the protocol, and decides what happens to it when a peer comes or goes or the measurement changes.
There are two kinds. `EpochSession` starts the protocol anew for every change, and each such run is an *epoch*.
`ContinuousSession` keeps one instance of the protocol, and tells it what changed.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass

from distspin.protocol.base import Protocol
from distspin.protocol.host import Host, ProtocolSettings, StackSettings
from distspin.protocol.stack.timeouts import Timeouts
from distspin.protocol.stack.transport import Transport
from distspin.protocol.wire.packet import Packet


@dataclass(frozen=True)
class LowerLayers:
    """What a session may use of the layers beneath it."""

    number: int
    """This link's address."""
    host: Host
    tuning: ProtocolSettings
    timing: StackSettings
    timeouts: Timeouts
    peers: Collection[int]
    """The live peers. This is the peer table's own set, so it is always up to date."""
    new_transport: Callable[[int], Transport]
    """Makes the transport for the epoch with the given number."""
    is_listening: Callable[[], bool]
    """Says whether more neighbours may be about to appear. `Session.open` is called when that ends."""


class Session(ABC):
    """Runs the protocol on one link."""

    epoch: int
    """The number of the current epoch. Without epochs, it is the highest number of a connection to a peer."""
    measured_ms = 0.0
    """When the protocol's measurement was taken."""

    @property
    @abstractmethod
    def protocol(self) -> Protocol | None:
        """The running protocol, or None if it has not started yet."""

    @property
    def stored_epoch(self) -> int:
        """The highest epoch that this link has used. It survives a crash, as if it were stored in flash memory."""
        return self.epoch

    @abstractmethod
    def start(self, *, late: bool) -> None:
        """Power on. `late` says that the network is already running."""

    @abstractmethod
    def open(self) -> None:
        """Measure and begin with the peers that are known now, unless that is done or more may be about to appear."""

    @abstractmethod
    def receive(self, packet: Packet) -> None:
        """Handle a packet from a peer."""

    @abstractmethod
    def peer_came(self, peer: int, peer_epoch: int) -> None:
        """Handle a new peer, which is known to have reached `peer_epoch`."""

    @abstractmethod
    def peer_went(self, peer: int, reason: str) -> None:
        """Handle a peer that has left, or is suspected to have failed."""

    @abstractmethod
    def can_remeasure(self) -> bool:
        """Return whether the protocol could use a new measurement now."""

    @abstractmethod
    def remeasure(self, reason: str) -> None:
        """Take a new measurement, and go on with that."""

    @abstractmethod
    def transport_to(self, peer: int) -> Transport:
        """Return the transport that carries new messages to `peer`."""

    @abstractmethod
    def transport_of(self, packet: Packet) -> Transport | None:
        """Return the transport that sent `packet`, or None if that transport has been closed."""

    @abstractmethod
    def is_done(self) -> bool:
        """Return whether the protocol has nothing left to do."""

    @abstractmethod
    def waiting_for(self) -> dict[int, str]:
        """Return the peers that this link waits for, each with a few words on what it expects."""

    def watched_peers(self) -> Iterable[int]:
        """Return the peers whose failure would matter now: those that it waits for, and the protocol's partners."""
        peers = list(self.waiting_for())
        if self.protocol:
            peers.extend(self.protocol.partners())
        return peers
