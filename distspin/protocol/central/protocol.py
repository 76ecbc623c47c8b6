"""The `central` protocol: measurements travel to a controller over the control channel, and spins come back.

Each link whose address is lower than those of all its neighbours offers itself as the controller. It starts a *wave*:
an Explore message that each link passes on. A link joins the wave of the lowest controller that it knows of, and
ignores the others. So only the wave of the lowest link in a connected network is answered by all.

The answers carry the measurements, called *readings*, back along the wave's paths. An Explore names the links that were
asked already, so on a complete graph the protocol takes three messages for each link.
"""

from collections.abc import Collection, Mapping, Sequence

from distspin.protocol.base import Link, Protocol
from distspin.protocol.central.computation import compute
from distspin.protocol.central.controller import (
    Reading,
    Readings,
    Solution,
    measurement_of,
    reading_of,
    readings_message,
    solve,
)
from distspin.protocol.central.keys import CentralKeys
from distspin.protocol.central.messages import Assign, Decline, Explore
from distspin.protocol.wire.message import Message


class Central(Protocol):
    """Runs `central` on one link, which reports its reading, relays those of others, and may be the controller."""

    supports_cells = True

    def __init__(self, link: Link) -> None:
        super().__init__(link)
        self._controller: int | None = None
        self._parent: int | None = None
        self._asked: set[int] = set()
        """The neighbours that have not yet answered this link's Explore."""
        self._relayed: dict[int, tuple[Reading, ...]] = {}
        """The readings that came from each child."""
        self._tree: Sequence[tuple[int, int]] = ()
        self._bounded: Sequence[int] = ()

    def start(self) -> None:
        self._lowest_known = min([self.link.number, *self.link.neighbors])
        if self._lowest_known == self.link.number:
            self._join(self.link.number, None, ())

    def receive(self, sender: int, message: Message) -> None:
        if isinstance(message, Assign):
            self._assign(set(message.ones))
        elif isinstance(message, Explore):
            if message.controller == self._controller:
                self.link.send(sender, Decline(message.controller))
            elif message.controller <= self._lowest_known:
                self._join(message.controller, sender, message.covered)
        elif isinstance(message, Decline | Readings) and message.controller == self._controller:
            self._asked.remove(sender)
            if not isinstance(message, Decline):
                self._relayed[sender] = message.readings
            self._report()

    def waiting_for(self) -> Mapping[int, str]:
        if self._controller is None:
            return {self._lowest_known: "word of a controller"}
        if self._asked or self._parent is None:
            return dict.fromkeys(sorted(self._asked), "the answer to an Explore")
        return {self._parent: "its spin"}

    def partners(self) -> Collection[int]:
        return [*self._relayed] if self._parent is None else [self._parent, *self._relayed]

    def tree_edges(self) -> Collection[tuple[int, int]]:
        return self._tree

    def bounded(self) -> Collection[int]:
        return self._bounded

    def _join(self, controller: int, parent: int | None, covered: Collection[int]) -> None:
        """Join the wave of `controller`, and pass it on to the neighbours that have not been asked."""
        self._controller = self._lowest_known = controller
        self._parent, self._relayed = parent, {}
        self._asked = set(self.link.neighbors) - {*covered, parent}
        explore = Explore(controller, tuple(self.link.neighbors))
        for peer in sorted(self._asked):
            self.link.send(peer, explore)
        self._report()

    def _report(self) -> None:
        """Once all neighbours have answered, send the readings to the parent. The controller optimizes instead."""
        if self._asked:
            return
        link = self.link
        readings = (reading_of(link), *(reading for relayed in self._relayed.values() for reading in relayed))
        assert self._controller is not None
        if self._parent is not None:
            link.send(self._parent, readings_message(self._controller, readings))
            return
        step_db, frame = link.tuning.inr_step_db, link.measurement.frame
        measurements = {reading[0]: measurement_of(reading, step_db, frame) for reading in readings}
        method = link.keys(CentralKeys).controller
        compute(link, lambda: solve(method, link.utility, link.tuning.seed, measurements), self._announce)

    def _announce(self, solution: Solution) -> None:
        """Take over the tree that the controller's optimizer found, and hand out its spins."""
        self._tree, self._bounded = solution.tree, solution.bounded
        for first, second in self._tree:
            self.link.host.note("branch", "optimize", {"link": first, "peer": second})
        self._assign({number for number, spin in solution.spins.items() if spin})

    def _assign(self, ones: set[int]) -> None:
        """Take this link's spin, and send each child the spins of its subtree. The links in `ones` take spin 1."""
        for child, readings in self._relayed.items():
            subtree = {reading[0] for reading in readings}
            self.link.send(child, Assign(tuple(sorted(ones & subtree))))
        self.link.set_spin(int(self.link.number in ones), "controller", controller=self._controller)
        self.link.finish()
