"""Dynamic programming on the finished tree.

Each link sends its parent μ: the best utility of its subtree if the two spins are equal, and if they differ. When the
root has μ from all its children, it decides, and the spins travel down the tree.

Only relative spins matter, so the root is free to pick its own. It picks the spin that gives the lowest link of the
tree spin 0, and for this the message `Mu` also carries that link's relative spin. The answer then does not depend on
which link became the root, and a new epoch flips no link without need.
"""

import math
from collections.abc import Callable

from distspin.protocol.base import Link
from distspin.protocol.mstdp import stepped
from distspin.protocol.mstdp.keys import MstDpKeys
from distspin.protocol.mstdp.messages import Mu, Spin
from distspin.protocol.wire.message import Message
from distspin.radio.choice import Choice, choose


class TreeDP:
    """Runs the dynamic programme on one link, and calls `on_spin(spin)` when the link knows its spin."""

    def __init__(self, link: Link, parent: int | None, children: list[int], on_spin: Callable[[int], None]) -> None:
        self._link, self._on_spin = link, on_spin
        self._step = link.keys(MstDpKeys).mu_step
        self.parent, self.children = parent, children
        self._from_children: dict[int, Mu] = {}
        self.choices: tuple[Choice, ...] = ()
        """The children's best relative spins if this link's spin equals its parent's, and if it differs."""

    def start(self) -> None:
        """Send μ at once if this link is a leaf."""
        self._report()

    def receive(self, sender: int, message: Message) -> None:
        """Take a child's μ or the parent's decision."""
        if isinstance(message, stepped.Mu):
            message = stepped.restore(message, self._step)
        if isinstance(message, Mu):
            self._from_children[sender] = message
            self._report()
        elif isinstance(message, Spin):
            self._decide(message.spin, message.relative)

    def waiting_for(self) -> dict[int, str]:
        """Return what this link waits for, by neighbour."""
        missing = {child: "μ" for child in self.children if child not in self._from_children}
        return missing if missing or self.parent is None else {self.parent: "its spin"}

    def _report(self) -> None:
        """Once all children have sent μ, send this link's μ to the parent. The root decides instead."""
        if len(self._from_children) < len(self.children):
            return
        link = self._link
        children_mu = [self._from_children[child].mu for child in self.children]
        self.choices = choose(link.utility, link.measurement, self.parent, self.children, children_mu)
        lowest, (if_same, if_opposed) = self._lowest_link()
        if self.parent is None:
            self._decide(spin=if_same, relative=0)
        else:
            message = Mu(self._mu(), lowest, if_same | if_opposed << 1)
            link.send(self.parent, stepped.shorten(message, self._step))

    def _lowest_link(self) -> tuple[int, list[int]]:
        """Return the subtree's lowest link, and its spin relative to this link's under each of the two `choices`."""
        lowest, relatives = self._link.number, [0, 0]
        for index, child in enumerate(self.children):
            message = self._from_children[child]
            if message.lowest < lowest:
                lowest = message.lowest
                child_relatives = [choice.relative[index] for choice in self.choices]
                relatives = [relative ^ (message.lowest_relative >> relative & 1) for relative in child_relatives]
        return lowest, relatives

    def _mu(self) -> tuple[float, float]:
        """Return this link's μ, rounded to `protocol.mu_step` if that is set."""
        same, opposed = (choice.value for choice in self.choices)
        if self._step:
            return same - math.remainder(same, self._step), opposed - math.remainder(opposed, self._step)
        return same, opposed

    def _decide(self, spin: int, relative: int) -> None:
        """Use `spin`, whose value relative to the parent's is `relative`, and send each child its spin."""
        choice = self.choices[relative]
        children = []
        for child, differs in zip(self.children, choice.relative, strict=True):
            self._link.send(child, Spin(spin ^ differs, differs))
            children.append({"link": child, "mu": self._from_children[child].mu, "relative": differs})
        self._link.set_spin(
            spin, "dp", parent=self.parent, relative=relative, mu=self._mu(), children=children, exact=choice.exact
        )
        self._on_spin(spin)
