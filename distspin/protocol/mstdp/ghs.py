"""The spanning tree of Gallager, Humblet and Spira (1983), for the maximum.

Every link starts as a fragment of level 0 and sends Connect over its heaviest edge. Two fragments of one
level that choose the same edge merge: the edge is the new core and name, and the level rises by one. A
fragment of lower level is absorbed. Initiate spreads the name and starts a search, in which each link Tests
its heaviest open edge until one leads out, and Reports carry the best such edge to the core. ChangeRoot then
walks to it, and Connect is sent again. A message that cannot be answered yet is deferred.

When both ends of the core report that no edge leads out, the tree is complete. The lower of the two is the
root, and Done carries the news to the leaves. The numbers in the docstrings are the paper's rules.
"""

from collections.abc import Callable, Mapping
from typing import Any

from distspin.protocol.base import Link
from distspin.protocol.mstdp.messages import Accept, ChangeRoot, Connect, Done, Edge, Initiate, Reject, Report, Test
from distspin.protocol.wire.message import Message

_ACCEPT, _REJECT = Accept(), Reject()


class GHS:
    """Runs GHS on one link, and calls `on_done(parent, children)` when the link knows its place in the whole tree."""

    def __init__(self, link: Link, weights: Mapping[int, float], on_done: Callable[[int | None, list[int]], None]):
        self._link, self._weights, self._done = link, weights, on_done
        self._send = link.send_unchecked
        # Among one link's edges, (weight, peer) orders as (weight, lower link, higher link) does.
        self._untried = sorted(sorted(weights), key=weights.__getitem__)
        self._basic = set(weights)
        self.branches: set[int] = set()

        self._name = Test(0, (link.number, link.number))  # level and core, ready to send
        self._finding = False
        self._in_branch: int | None = None
        self._test_edge: int | None = None
        self._awaited: set[int] = set()
        self._best: Edge | None = None
        self._best_via: int | None = None
        self._deferred: list[tuple[int, Message]] = []
        self._retry = False

    def start(self) -> None:
        """(1), (2): wake up."""
        if self._untried:
            self._connect(self._untried[-1])
        else:
            self._done(None, [])

    def receive(self, sender: int, message: Message) -> None:
        """Apply the message's rule; then retry what was deferred, if that changed anything it waits for."""
        if reason := self._apply(sender, message):
            self._deferred.append((sender, message))
            self._link.host.note_held("defer", sender, message, reason)
        while self._retry:
            self._retry = False
            self._deferred = [waiting for waiting in self._deferred if self._apply(*waiting)]

    def waiting_for(self) -> dict[int, str]:
        """Return what this link waits for, by neighbour."""
        waits = dict.fromkeys(sorted(self._awaited), "a Report")
        if self._test_edge is not None:
            waits[self._test_edge] = "the answer to a Test"
        return waits or dict.fromkeys(sorted(self.branches), "news of the fragment")

    def _apply(self, sender: int, message: Message) -> str | None:
        """Apply the message's rule. If the message must wait, return the reason."""
        return _RULES[type(message)](self, sender, message)

    def _on_connect(self, sender: int, connect: Connect) -> str | None:
        """(3)"""
        if self._too_early(sender, connect):
            return "a higher level, or this fragment choosing the same edge"
        self._link.host.note("branch", "tree", {"peer": sender})
        level = self._name.level
        if connect.level < level:
            self._add_branch(sender)
            self._send(sender, Initiate(level, self._name.core, self._finding))
            if self._finding:
                self._awaited.add(sender)
        else:
            self._send(sender, Initiate(level + 1, self._edge(sender)[1:], True))
        return None

    def _too_early(self, sender: int, connect: Connect) -> bool:
        return connect.level >= self._name.level and sender not in self.branches

    def _on_initiate(self, sender: int, initiate: Initiate) -> None:
        """(4)"""
        self._name, self._finding, self._in_branch = (Test(initiate.level, initiate.core), initiate.find, sender)
        self._best = self._best_via = None
        self._retry = True
        self._link.host.note("fragment", "tree", {"level": initiate.level, "core": initiate.core})
        for peer in sorted(self._searchers() - {sender}):
            self._send(peer, initiate)
            if initiate.find:
                self._awaited.add(peer)
        if initiate.find:
            self._test()

    def _searchers(self) -> set[int]:
        """Return the branches that take part in a search. The lean variant leaves some out."""
        return self.branches

    def _test(self) -> None:
        """(5)"""
        untried = self._untried
        while untried and untried[-1] not in self._basic:
            untried.pop()
        if untried:
            self._test_edge = untried[-1]
            self._send(untried[-1], self._name)
        else:
            self._test_edge = None
            self._report()

    def _on_test(self, sender: int, test: Test) -> str | None:
        """(6)"""
        if test.level > self._name.level:
            return "this link's level to catch up"
        if test.core != self._name.core:
            self._send(sender, _ACCEPT)
            return None
        self._basic.discard(sender)
        if self._test_edge == sender:  # our Tests crossed: each is the other's Reject
            self._test()
        else:
            self._send(sender, _REJECT)
        return None

    def _on_accept(self, sender: int, _: Accept) -> None:
        """(7)"""
        self._test_edge = None
        self._consider(self._edge(sender), sender)
        self._report()

    def _on_reject(self, sender: int, _: Reject) -> None:
        """(8)"""
        self._basic.discard(sender)
        self._test()

    def _report(self) -> None:
        """(9)"""
        if not self._awaited and self._test_edge is None:
            assert self._in_branch is not None
            self._finding, self._retry = False, True
            self._send(self._in_branch, Report(self._best))

    def _on_report(self, sender: int, report: Report) -> str | None:
        """(10)"""
        if sender != self._in_branch:
            self._awaited.remove(sender)
            self._consider(report.best, sender)
            self._report()
        elif self._finding:
            return "this side of the core to finish its search"
        elif self._best is None and report.best is None:
            self._finish(None if self._link.number < sender else sender)
        elif self._best is not None and (report.best is None or self._best > report.best):
            self._change_root()
        return None

    def _change_root(self, *_: object) -> None:
        """(11), (12)"""
        assert self._best_via is not None
        if self._best_via in self.branches:
            self._send(self._best_via, ChangeRoot())
        else:
            self._connect(self._best_via)

    def _on_done(self, sender: int, _: Done) -> None:
        self._finish(sender)

    def _finish(self, parent: int | None) -> None:
        for peer in sorted(self.branches - {self._in_branch}):
            self._send(peer, Done())
        self._untried, self._basic = [], set()
        self._done(parent, sorted(self.branches - {parent}))

    def _connect(self, peer: int) -> None:
        self._add_branch(peer)
        self._send(peer, Connect(self._name.level))
        self._retry = True

    def _add_branch(self, peer: int) -> None:
        self._basic.discard(peer)
        self.branches.add(peer)

    def _consider(self, edge: Edge | None, via: int) -> None:
        if edge is not None and (self._best is None or edge > self._best):
            self._best, self._best_via = edge, via

    def _edge(self, peer: int) -> Edge:
        return self._weights[peer], min(peer, self._link.number), max(peer, self._link.number)


_RULES: dict[type[Message], Callable[[GHS, int, Any], str | None]] = {
    Connect: GHS._on_connect,
    Initiate: GHS._on_initiate,
    Test: GHS._on_test,
    Accept: GHS._on_accept,
    Reject: GHS._on_reject,
    Report: GHS._on_report,
    ChangeRoot: GHS._change_root,
    Done: GHS._on_done,
}
