"""A link's way to the controller of `central-compact`, and how an *orphan*, which has lost its parent, finds another.

Each link has a *rank*: the newer its *revision* the lower, and then by depth and address. Within a wave, a link's rank
never rises, and a link only takes a parent whose rank it has heard to be lower than its own. What it has heard may be
old, but then the true rank is lower still. So ranks fall along every path of parents, and no cycle can form.

An orphan that knows of no lower rank sends a Seek for the next revision. The Seek travels from parent to parent. Only
the controller makes a new revision, which comes back in Offers and lowers the rank of each link on the way. A Seek that
meets another orphan waits there. These are the sequence numbers of distance-vector routing, as in DSDV and Babel.
"""

from collections.abc import Iterable
from typing import NamedTuple

from distspin.protocol.base import Link
from distspin.protocol.central.compact.messages import Offer, Seek, Wave


class _Rank(NamedTuple):
    """A link's place in the order that keeps the tree free of cycles."""

    minus_revision: int
    depth: int
    address: int


class Route:
    """One link's parent and rank in one wave. A link that is given no parent at the start is the controller."""

    def __init__(self, link: Link, wave: Wave, parent: int | None, depth: int) -> None:
        self._link, self._wave, self._is_controller = link, wave, parent is None
        self.parent, self.depth, self.revision = parent, depth, 0
        self._ranks: dict[int, _Rank] = {}
        """The rank of each neighbour that is known to be in this wave."""
        self._seekers: dict[int, int] = {}
        """The neighbours that wait for an Offer, each with the revision that it needs."""
        self._sought: dict[int, int] = {}
        """The newest revision for which each neighbour has been sent a Seek."""

    def knows(self, peer: int) -> bool:
        """Return whether `peer` is known to be in this wave."""
        return peer in self._ranks or peer == self.parent

    def hear(self, peer: int, depth: int, revision: int = 0) -> None:
        """Take note of a neighbour's rank. A message that names no revision counts as the oldest, which is safe."""
        self._ranks[peer] = _Rank(-revision, depth, peer)

    def forget(self, peer: int) -> None:
        """Forget a neighbour. If it was the parent, take the neighbour of lowest rank, if that is below this link's."""
        for by_peer in (self._ranks, self._seekers, self._sought):
            by_peer.pop(peer, None)
        if peer == self.parent:
            own = _Rank(-self.revision, self.depth, self._link.number)
            lowest = min([own, *self._ranks.values()])
            self.parent = None if lowest == own else lowest.address
            self._serve_seekers()

    def seek(self, peers: Iterable[int], revision: int) -> None:
        """Ask `peers` for an Offer of `revision`, except those that have been asked for it."""
        if new := [peer for peer in peers if self._sought.get(peer, 0) < revision]:
            self._sought |= dict.fromkeys(new, revision)
            self._link.send_to(new, Seek(self._wave, revision))

    def on_seek(self, sender: int, seek: Seek) -> None:
        """Answer a Seek or pass it on. One from the parent says that the way through the parent is cut."""
        self._seekers[sender] = seek.revision
        if self._is_controller:
            self.revision = max(self.revision, seek.revision)
        elif sender == self.parent and seek.revision > self.revision:
            self.seek(self._link.neighbors, seek.revision)
        self._serve_seekers()

    def on_offer(self, sender: int, offer: Offer) -> None:
        """Take the sender as the parent, if it is the first to offer a newer revision."""
        self.hear(sender, offer.depth, offer.revision)
        if offer.revision > self.revision:
            self.parent, self.depth, self.revision = sender, offer.depth + 1, offer.revision
            self._serve_seekers()

    def _serve_seekers(self) -> None:
        """Send an Offer to the seekers for which this revision is new enough, and ask the parent for the rest."""
        if self.parent is None and not self._is_controller:
            return
        if served := [peer for peer, revision in self._seekers.items() if revision <= self.revision]:
            self._link.send_to(served, Offer(self._wave, self.revision, self.depth))
            self._seekers = {peer: revision for peer, revision in self._seekers.items() if revision > self.revision}
        if self._seekers and self.parent is not None:
            self.seek([self.parent], max(self._seekers.values()))
