"""The lean variant of the GHS spanning tree (see `ghs.py`), which omits the messages whose answer is already known.

It skips only edges that GHS would reject, so the tree is the same. It saves messages in two ways:

- Links tell each other who is in their fragment, and never send Test to a known member. The members are added to
  messages that stay inside the fragment. Each member is sent over an edge at most once, and a link passes on only its
  own neighbours, which keeps the sets small in a large sparse network.
- A subtree that has reported no outgoing edge will never have one, so later searches skip it.
"""

from collections.abc import Callable, Mapping
from typing import Any

from distspin.protocol.base import Link
from distspin.protocol.mstdp.ghs import GHS
from distspin.protocol.mstdp.messages import (
    ChangeRoot,
    Connect,
    Initiate,
    LeanChangeRoot,
    LeanConnect,
    LeanInitiate,
    LeanReject,
    LeanReport,
    Reject,
    Report,
    Test,
)
from distspin.protocol.wire.message import Message

_WITH_MEMBERS: dict[type[Message], Any] = {
    Connect: LeanConnect,
    Initiate: LeanInitiate,
    Reject: LeanReject,
    Report: LeanReport,
    ChangeRoot: LeanChangeRoot,
}
_PLAIN: dict[type[Message], Any] = {lean: plain for plain, lean in _WITH_MEMBERS.items()}
_ONE_BYTE_GAP = 128
"""A set of addresses takes one byte for each member if the gaps between them are no larger than this."""


class LeanGHS(GHS):
    """Runs the lean variant of GHS on one link."""

    def __init__(self, link: Link, weights: Mapping[int, float], on_done: Callable[[int | None, list[int]], None]):
        super().__init__(link, weights, on_done)
        self._send = self._send_with_members
        self._members: set[int] = set()
        """The neighbours that are known to be in this link's fragment."""
        self._known_to: dict[int, set[int]] = {}
        """For each neighbour, the members that it already knows of."""
        self._exhausted: set[int] = set()
        """The branches whose subtrees have no outgoing edge."""
        # Where the neighbours' addresses lie far apart, members on a Reject cost more bytes than they save.
        self._scattered = max(weights, default=0) - min(weights, default=0) > _ONE_BYTE_GAP * len(weights)

    def _send_with_members(self, peer: int, message: Any) -> None:
        """Send a message, in its lean form if there are members that `peer` may not know of."""
        lean_type = _WITH_MEMBERS.get(type(message))
        if lean_type and not (lean_type is LeanReject and self._scattered):
            known = self._known_to.setdefault(peer, {peer})
            if new_members := self._members - known:
                known |= new_members
                fields = [getattr(message, name) for name in message.layout]
                message = lean_type(*fields, tuple(sorted(new_members)))
        self._link.send_unchecked(peer, message)

    def _apply(self, sender: int, message: Any) -> str | None:
        """Learn the members that a message names, and then apply the rule of GHS to its plain form."""
        members = ()
        if plain_type := _PLAIN.get(type(message)):
            members = message.members
            message = plain_type(*(getattr(message, name) for name in plain_type.layout))
        if self._is_from_member(sender, message):
            known = self._weights.keys() & {sender, *members}
            self._known_to.setdefault(sender, {sender}).update(known)
            self._members |= known
            self._basic -= known
        if isinstance(message, Report) and message.best is None and sender != self._in_branch:
            self._exhausted.add(sender)
        if isinstance(message, Test) and sender in self._members and sender != self._test_edge:
            # The levels are not compared, because a link in a skipped subtree has an old level.
            self._send(sender, Reject())
            return None
        return super()._apply(sender, message)

    def _is_from_member(self, sender: int, message: Message) -> bool:
        """Return whether the message shows that its sender is in this link's fragment."""
        if isinstance(message, Connect):  # a Connect that must wait comes from a fragment that has not merged yet
            return not self._too_early(sender, message)
        return message == self._name or type(message) in _WITH_MEMBERS

    def _searchers(self) -> set[int]:
        return self.branches - self._exhausted
