"""What a protocol is, and what it may know.

Every link runs its own instance of the protocol, and that instance sees the world only through a `Link`. An
*epoch* is one run of the protocol. A new epoch starts when a link fails or joins, or when the links measure again.
A *cell* is a group of links that are joined by shared radios, and it takes part as if it were one link.
"""

from abc import ABC, abstractmethod
from bisect import bisect_left
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any, ClassVar, TypeVar

from distspin.protocol.host import Host, ProtocolSettings
from distspin.protocol.wire.message import Message
from distspin.radio.measurement import Measurement
from distspin.section import Section

Keys = TypeVar("Keys", bound=Section)


class Link:
    """A protocol's view of its own link, or of its cell where links share a radio.

    The simulator creates it, and the protocol finds it in `self.link`.

    Attributes
    ----------
    number : int
        This link's address. Addresses count from 0, in the order of the network's links.
    neighbors : list of int
        The addresses of the links that take part in this epoch and can be sent to, in ascending order.
    measurement : Measurement
        The powers that this link receives: its own signal, and the interference from each link that it hears.
    utility : callable
        The scenario's utility, a function of the linear SINRs of a link's two directions.
    options : mapping
        The scenario's `protocol.options`.
    hop_ms : float
        About how long one message takes to reach a neighbour, as an operator would estimate it.

    Examples
    --------
    >>> class Alternate(distspin.Protocol):
    ...     def start(self):
    ...         print(self.link.number, "has the neighbours", self.link.neighbors)
    ...         self.link.set_spin(self.link.number % 2)
    ...         self.link.finish()
    ...
    ...     def receive(self, sender, message):
    ...         pass
    >>> distspin.register_protocol("alternate", Alternate)
    >>> result = distspin.run("paper", {"protocol.name": "alternate", "network.link_count": 3, "data.frames": 10})
    0 has the neighbours [1, 2]
    1 has the neighbours [0, 2]
    2 has the neighbours [0, 1]
    """

    def __init__(
        self,
        number: int,
        measurement: Measurement,
        tuning: ProtocolSettings,
        host: Host,
        send: Callable[[int, Message], None],
        send_to: Callable[[Collection[int], Message], None] | None = None,
    ) -> None:
        self.number = number
        self.measurement = measurement
        self.utility = tuning.utility
        self.options = tuning.options
        self.neighbors: list[int] = []
        self.hop_ms = 0.0
        self.send_unchecked = send
        """A faster `send`, which does not check that the receiver is a neighbour."""
        self._send_to = send_to
        self.tuning = tuning
        self.host = host
        self.finished = False
        """Whether the protocol has called `finish`."""
        self.closed = False
        """Whether the epoch is over, so that its timers no longer act."""
        self.on_finish: Callable[[], None] = lambda: None

    def send(self, neighbor: int, message: Message) -> None:
        """Send a message to a neighbour. It arrives once, and in order with the other messages to that neighbour."""
        self.send_unchecked(self._checked(neighbor), message)

    def send_to(self, neighbors: Collection[int], message: Message) -> None:
        """Send a message to each of `neighbors`, in one transmission where the channel can do that."""
        peers = sorted(map(self._checked, neighbors))
        if self._send_to:
            self._send_to(peers, message)
        else:
            for peer in peers:
                self.send_unchecked(peer, message)

    def after(self, delay_ms: float, action: Callable[[], None]) -> None:
        """Call `action` after `delay_ms`, unless the epoch is over by then."""
        self.host.after(delay_ms, lambda: None if self.closed else action())

    def random(self) -> float:
        """Return a random number that is uniform in [0, 1), and that the run's seed determines."""
        return self.host.random()

    def keys(self, part: type[Keys]) -> Keys:
        """Return the scenario's `[protocol]` table, typed as the `part` that one built-in protocol reads."""
        assert isinstance(self.tuning.keys, part)
        return self.tuning.keys

    def set_spin(self, spin: int, by: str = "protocol", **why: Any) -> None:
        """Use `spin`, which is 0 or 1, from the next frame on. It may be changed again before `finish`.

        The trace records `by`, the name of the step that chose the spin, and any further keyword arguments.
        """
        if spin not in (0, 1):
            raise ValueError(f"a spin is 0 or 1, not {spin!r}")
        self.host.set_spin(int(spin), {"by": by, **why})

    def finish(self) -> None:
        """Declare this link's spin final for the epoch."""
        if not self.finished:
            self.finished = True
            self.on_finish()

    def _checked(self, neighbor: int) -> int:
        place = bisect_left(self.neighbors, neighbor)
        if self.neighbors[place : place + 1] != [neighbor]:
            raise ValueError(f"link {self.number} has no control channel to link {neighbor}")
        return int(neighbor)


class Protocol(ABC):
    """The base class of a protocol, by which links exchange messages and choose their spins.

    Each link gets a new instance for each *epoch*, which is one run of the protocol. A subclass implements `start`
    and `receive`. In the end, every link must call `link.set_spin` and then `link.finish`.

    Parameters
    ----------
    link
        The link that this instance runs on. The simulator passes it in.

    Attributes
    ----------
    link : Link
        All that the protocol knows and can do.
    greetings : mapping of int to Message
        The greeting of each neighbour, by address, if the protocol defines `greet`.
    supports_cells : bool
        Set this to True in a subclass that can also decide for a cell, which is a group of links that share radios.
        The measurement of a cell has more than two receivers.

    Examples
    --------
    Link 0 takes spin 0, and tells its neighbours to take spin 1.

    >>> @distspin.message()
    ... class UseSpin(distspin.Message):
    ...     spin: int
    >>> class Leader(distspin.Protocol):
    ...     def start(self):
    ...         if self.link.number == 0:
    ...             self.link.send_to(self.link.neighbors, UseSpin(1))
    ...             self.link.set_spin(0)
    ...             self.link.finish()
    ...
    ...     def receive(self, sender, message):
    ...         self.link.set_spin(message.spin)
    ...         self.link.finish()
    >>> distspin.register_protocol("leader", Leader)
    >>> distspin.run("paper", {"protocol.name": "leader", "network.link_count": 3, "data.frames": 10}).spins
    {'0': 0, '1': 1, '2': 1}
    """

    supports_cells: ClassVar[bool] = False

    def __init__(self, link: Link) -> None:
        self.link = link
        self.greetings: Mapping[int, Message] = {}

    def greet(self, peers: Sequence[int]) -> Mapping[int, Message] | Message | None:
        """Return the greeting that opens the epoch: a message for each peer, one message for all, or None.

        A greeting must be of the phase `discovery`. The neighbours' greetings are in `self.greetings` when `start`
        is called.
        """
        return None

    def can_use(self, sender: int, greeting: Message) -> bool:
        """Return whether this epoch's measurement is enough to interpret `greeting`. If not, a new epoch starts."""
        return True

    @abstractmethod
    def start(self) -> None:
        """Begin the protocol. This is called once the neighbours are known."""

    @abstractmethod
    def receive(self, sender: int, message: Message) -> None:
        """Handle a message from the neighbour `sender`. This is never called before `start`."""

    def waiting_for(self) -> Mapping[int, str]:
        """Return the neighbours that this link still waits for, each with a few words on what it expects.

        These neighbours get heartbeats until the link finishes, and a run that does not converge reports them.
        """
        return dict.fromkeys(self.link.neighbors, "a message")

    def partners(self) -> Collection[int]:
        """Return the neighbours that get heartbeats at all times.

        The edges to the partners of all links must together connect each component of the neighbour graph.
        """
        return self.link.neighbors

    def tree_edges(self) -> Collection[tuple[int, int]]:
        """Return the edges of the result's `tree` that this link knows, as pairs of addresses."""
        return ()

    def bounded(self) -> Collection[int]:
        """Return the links for which this one used a bounded search, because the exact one would take too long."""
        return ()


class ContinuousProtocol(Protocol):
    """A protocol with no epochs: one instance lives as long as its link, and is told what changes around it.

    It has no greeting and does not `finish`. `link.neighbors` and `link.measurement` are kept up to date. Its
    `partners` need not connect the network: they are simply the neighbours whose failure is noticed at once.
    The network has converged when every link is at rest and no message is under way.

    Parameters
    ----------
    link
        The link that this instance runs on. The simulator passes it in.

    Examples
    --------
    Each link takes spin 1 while it has an odd number of neighbours. Here, one of three links crashes.

    >>> class Parity(distspin.ContinuousProtocol):
    ...     def start(self):
    ...         self.link.set_spin(len(self.link.neighbors) % 2)
    ...
    ...     def neighbor_went(self, peer):
    ...         self.link.set_spin(len(self.link.neighbors) % 2)
    ...
    ...     neighbor_came = neighbor_went
    ...
    ...     def receive(self, sender, message):
    ...         pass
    >>> distspin.register_protocol("parity", Parity)
    >>> overrides = {"protocol.name": "parity", "network.link_count": 3, "data.frames": 10}
    >>> result = distspin.run("paper", {**overrides, "events": [{"at_ms": 10, "crash": "2"}]})
    >>> result.spins["0"], result.spins["1"]
    (1, 1)
    """

    def neighbor_came(self, peer: int) -> None:
        """Handle a new neighbour. It can be sent to, and knows nothing that this link told it before."""

    def neighbor_went(self, peer: int) -> None:
        """Handle a neighbour that cannot be reached or has restarted.

        Messages that were under way are lost. The neighbour may still interfere.
        """

    def measurement_changed(self) -> None:
        """Handle a new measurement, which is already in `link.measurement`."""

    def at_rest(self) -> bool:
        """Return whether this link will do nothing more until a message arrives or something changes.

        If a subclass does not define this, its link is at rest whenever none of its timers is running.
        """
        return True
