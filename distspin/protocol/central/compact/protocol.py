"""The `central-compact` protocol: a controller receives each link's reading once, and after that only the changes.

A *reading* is a link's spin and a short form of its measurement. A *wave* of Explore messages, which each link passes
on, builds a tree with the controller at its root. The tree stays, and each link keeps the readings that it relayed.

A link that loses its parent is an *orphan*. It finds another parent as `route.py` explains, and sends it those
readings. If it finds none, it starts a wave of the next *generation*, which replaces the old tree.
"""

import math
from collections.abc import Collection, Mapping

from distspin.protocol.base import ContinuousProtocol, Link
from distspin.protocol.central.compact.assignment import SpinAssignment
from distspin.protocol.central.compact.messages import (
    NO_SPIN,
    Assign,
    Decline,
    Detach,
    Explore,
    Offer,
    Reading,
    Readings,
    Seek,
    UnequalReadings,
    Wave,
)
from distspin.protocol.central.compact.route import Route
from distspin.protocol.central.compact.sketch import sketch_of
from distspin.protocol.central.computation import compute
from distspin.protocol.central.keys import CompactKeys
from distspin.protocol.wire.message import Message

_NO_GENERATION = -1
_STAGGER_HOPS = 4
"""Before it starts a wave, a link waits this many hop times longer for each doubling of its address."""
_FALLBACK_HOPS = 256
"""A link that has a lower neighbour waits this many hop times for a wave before it starts its own."""
_RELAY_HOPS, _CONTROLLER_HOPS = 0.25, 6
"""A relay and the controller wait this many hop times for more changes before they act."""
_SEARCH_HOPS, _SEARCH_HOPS_PER_DEPTH = 32, 4
"""An orphan waits this many hop times for an Offer. The first part lets other orphans notice the same failure, and the
second is for the way to the controller and back."""


class CentralCompact(ContinuousProtocol):
    """Runs the protocol on one link, which reports its reading, relays those of others, and may be the controller."""

    supports_cells = True

    def __init__(self, link: Link) -> None:
        super().__init__(link)
        self._spin, self._sketch = NO_SPIN, sketch_of(link.measurement, link.utility, link.keys(CompactKeys))
        self._wave: Wave = (_NO_GENERATION, link.number)
        self._route = Route(link, self._wave, parent=None, depth=0)
        self._assignment: SpinAssignment | None = None
        """Only the controller has one."""
        self._has_reported = self._timer_running = self._is_computing = False
        self._asked: set[int] = set()
        """The neighbours that have not yet answered this link's Explore."""
        self._to_decline: set[int] = set()
        """The neighbours that must still be sent a Decline."""
        self._relayed: dict[int, dict[int, Reading]] = {}
        """For each child, the readings that came through it, by address."""
        self._changes: dict[int, Reading | None] = {}
        """The readings that the parent has not been sent yet. None stands for a link that is gone."""

    def start(self) -> None:
        link = self.link
        if link.neighbors and link.neighbors[0] < link.number:
            self._start_wave_in(_FALLBACK_HOPS)
        elif link.host.now > 0:  # a link that starts late first listens for an existing wave
            self._start_wave_in(_STAGGER_HOPS)
        else:
            self._start_wave_in(0)

    def receive(self, sender: int, message: Message) -> None:
        if isinstance(message, Assign):
            if sender == self._parent:
                self._assign(dict.fromkeys(message.zeros, 0) | dict.fromkeys(message.ones, 1))
            return
        assert isinstance(message, Explore | Decline | Readings | Seek | Offer | Detach)
        if message.wave == self._wave:
            self._receive_in_wave(sender, message)
        elif _wins(self._wave, message.wave):
            self._invite(sender)
        elif isinstance(message, Explore):
            self._join(message.wave, sender, message.depth + 1, message.covered)
        self._report_soon()

    def neighbor_came(self, peer: int) -> None:
        if self._has_joined():
            self._invite(peer)

    def neighbor_went(self, peer: int) -> None:
        self._asked.discard(peer)
        self._to_decline.discard(peer)
        self._drop_child(peer)
        was_parent = peer == self._parent
        self._route.forget(peer)
        if was_parent:
            self._changes = dict(self._readings())
            _, controller = self._wave
            if self._parent is None and (peer == controller or not self.link.neighbors):
                self._start_wave_in(0)
            elif self._parent is None:
                self._search()
        elif not self._has_joined() and peer < self.link.number:
            self.start()
        self._report_soon()

    def measurement_changed(self) -> None:
        link = self.link
        sketch = sketch_of(link.measurement, link.utility, link.keys(CompactKeys))
        if sketch != self._sketch:
            self._sketch, self._changes[link.number] = sketch, (link.number, self._spin, sketch)
            self._report_soon()

    def at_rest(self) -> bool:
        has_work = self._asked or self._changes or self._to_decline or self._is_computing
        return self._is_attached() and self._spin != NO_SPIN and not has_work

    def waiting_for(self) -> Mapping[int, str]:
        if not self._has_joined():
            return dict.fromkeys(self.link.neighbors[:1], "word of a controller")
        if self._asked or self._parent is None:
            return dict.fromkeys(sorted(self._asked), "the answer to an Explore")
        return {self._parent: "its spin"}

    def partners(self) -> Collection[int]:
        return [*self._relayed] if self._parent is None else [self._parent, *self._relayed]

    @property
    def _parent(self) -> int | None:
        return self._route.parent

    def _receive_in_wave(self, sender: int, message: Explore | Decline | Readings | Seek | Offer | Detach) -> None:
        """Handle a message of the wave that this link is in."""
        if isinstance(message, Seek):
            self._route.on_seek(sender, message)
        elif isinstance(message, Offer):
            self._on_offer(sender, message)
        else:
            if isinstance(message, Readings):
                self._store(sender, message.readings, message.gone)
            elif isinstance(message, Detach):
                self._drop_child(sender)
            else:
                self._route.hear(sender, message.depth)
            if isinstance(message, Explore) and sender not in self._asked:  # Explores that cross answer each other
                self._to_decline.add(sender)
            self._asked.discard(sender)

    def _on_offer(self, sender: int, offer: Offer) -> None:
        """Handle an Offer. If it gives this link a new parent, move the subtree's readings to that one."""
        old_parent = self._parent
        self._route.on_offer(sender, offer)
        if self._parent != old_parent:
            self._changes = dict(self._readings())
            if old_parent is not None:
                self.link.send(old_parent, Detach(self._wave))

    def _has_joined(self) -> bool:
        """Return whether this link has ever joined a wave."""
        generation, _ = self._wave
        return generation != _NO_GENERATION

    def _is_attached(self) -> bool:
        """Return whether this link has a parent or is the controller."""
        return self._parent is not None or self._assignment is not None

    def _search(self) -> None:
        """Seek a parent outside this orphan's subtree, then through the subtree, and in the end start a wave."""
        link, route, revision = self.link, self._route, self._route.revision + 1
        hops = _SEARCH_HOPS + _SEARCH_HOPS_PER_DEPTH * route.depth

        def ask_subtree() -> None:
            if route is self._route and route.revision < revision:
                route.seek(link.neighbors, revision)
                self._start_wave_in(hops)

        route.seek(set(link.neighbors).difference(self._readings()), revision)
        link.after(hops * link.hop_ms, ask_subtree)

    def _start_wave_in(self, hops: float) -> None:
        """Start a wave after a delay, unless a wave or an Offer comes first.

        Higher addresses wait longer, so that few waves compete.
        """
        link, wave, revision = self.link, self._wave, self._route.revision
        generation, _ = wave

        def start_wave() -> None:
            if self._wave == wave and self._route.revision == revision:
                if self._has_joined():
                    link.host.note("wave", "tree", {"generation": generation + 1})
                self._join((generation + 1, link.number), parent=None, depth=0, covered=())
                self._report_soon()

        if link.neighbors and (hops or link.number):
            link.after(link.hop_ms * (hops + _STAGGER_HOPS * math.log2(1 + link.number)), start_wave)
        else:
            start_wave()

    def _join(self, wave: Wave, parent: int | None, depth: int, covered: Collection[int]) -> None:
        """Join `wave`, and pass it on to the neighbours that are not `covered` and to the old parent and children."""
        link = self.link
        self._asked = set(link.neighbors).difference(covered).union(self.partners()) - {parent}
        self._wave, self._route = wave, Route(link, wave, parent, depth)
        self._assignment = SpinAssignment(link) if parent is None else None
        self._to_decline, self._relayed = set(), {}
        self._has_reported = self._is_computing = False
        self._changes = dict(self._readings())
        link.send_to(self._asked, Explore(wave, depth, tuple(link.neighbors)))

    def _invite(self, peer: int) -> None:
        """Ask `peer` to join this link's wave, unless it has been asked or is known to be in it."""
        if not (peer in self._asked or peer in self._relayed or self._route.knows(peer)):
            self._asked.add(peer)
            self.link.send(peer, Explore(self._wave, self._route.depth, ()))

    def _readings(self) -> dict[int, Reading]:
        """Return the readings of this link's whole subtree, by address."""
        below = {link: reading for kept in self._relayed.values() for link, reading in kept.items()}
        return below | {self.link.number: (self.link.number, self._spin, self._sketch)}

    def _store(self, child: int, readings: Collection[Reading], gone: Collection[int]) -> None:
        """Store the changes that a child reports, and note them for the parent."""
        kept = self._relayed.setdefault(child, {})
        # A child that used to be above this link may still hold an old copy of this link's own reading.
        new = {reading[0]: reading for reading in readings if reading[0] != self.link.number}
        kept |= new
        self._changes |= new
        for link in gone:
            if link == self.link.number:
                continue
            kept.pop(link, None)
            # The link is not gone from this subtree if it now reports through another child.
            self._changes[link] = next((other[link] for other in self._relayed.values() if link in other), None)

    def _drop_child(self, peer: int) -> None:
        """Note that all the links that reported through `peer`, if any did, are gone."""
        if peer in self._relayed:
            self._store(peer, (), list(self._relayed[peer]))
            del self._relayed[peer]

    def _report_soon(self) -> None:
        """Send the first report of a wave as soon as possible. Gather later changes, and Declines, for a short time."""
        if not self._has_reported:
            self._report()
        if not self._timer_running and (self._to_decline or self._can_report()):
            self._timer_running = True
            hops = _CONTROLLER_HOPS if self._assignment and not self._to_decline else _RELAY_HOPS
            self.link.after(hops * self.link.hop_ms, self._on_timer)

    def _on_timer(self) -> None:
        self.link.send_to(self._to_decline, Decline(self._wave, self._route.depth))
        self._timer_running, self._to_decline = False, set()
        self._report()

    def _can_report(self) -> bool:
        return bool(self._changes) and not self._asked and self._is_attached() and not self._is_computing

    def _report(self) -> None:
        """Send the changes to the parent. The controller chooses spins for them instead."""
        if not self._can_report():
            return
        changes, self._changes = self._changes, {}
        self._has_reported = True
        readings = tuple(reading for reading in changes.values() if reading)
        if self._parent is not None:
            gone = tuple(sorted(link for link, reading in changes.items() if not reading))
            form = UnequalReadings if self.link.measurement.frame.has_middle else Readings
            self.link.send(self._parent, form(self._wave, readings, gone))
        elif self._assignment and readings:  # a link that is only out of reach still interferes as before
            self._optimize(self._assignment, readings)

    def _optimize(self, assignment: SpinAssignment, new: Collection[Reading]) -> None:
        """Choose spins, and send them when the computation is over. Readings that arrive until then wait."""

        def answer(changed: dict[int, int]) -> None:
            if assignment is not self._assignment:  # This link has joined another wave in the meantime.
                return
            self._is_computing = False
            # Every reading is answered. It may have come by a new path, after the last answer was lost on the old one.
            self._assign(changed | {address: assignment[address] for address, _, _ in new})
            self._report()

        self._is_computing = True
        compute(self.link, lambda: assignment.update(self._readings()), answer)

    def _assign(self, spins: dict[int, int]) -> None:
        """Send each child the spins that belong to its subtree, and take this link's spin if it is among them."""
        link = self.link
        for child, kept in self._relayed.items():
            if addresses := sorted(spins.keys() & kept.keys()):
                zeros = tuple(address for address in addresses if spins[address] == 0)
                ones = tuple(address for address in addresses if spins[address] == 1)
                link.send(child, Assign(zeros, ones))
        if spins.get(link.number, self._spin) != self._spin:
            self._spin = spins[link.number]
            _, controller = self._wave
            link.set_spin(self._spin, "controller", controller=controller)


def _wins(wave: Wave, other: Wave) -> bool:
    """Return whether `wave` replaces `other`: it has a later generation, or the same one and a lower controller."""
    (generation, controller), (other_generation, other_controller) = wave, other
    return (generation, -controller) > (other_generation, -other_controller)
