"""The `mst-dp` protocol, which is the paper's method run by the links themselves. It has three phases.

1. In discovery, neighbours learn the weight of the edge between them. Each end measures one *half*: the most that the
   relative spin changes an INR at its receivers. The weight is the larger half.
2. The algorithm of Gallager, Humblet and Spira (GHS) builds the maximum spanning tree.
3. Dynamic programming (DP) on that tree chooses the spins.
"""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np

from distspin.protocol.base import Link, Protocol
from distspin.protocol.mstdp.dp import TreeDP
from distspin.protocol.mstdp.ghs import GHS
from distspin.protocol.mstdp.keys import MstDpKeys
from distspin.protocol.mstdp.lean import LeanGHS
from distspin.protocol.mstdp.messages import Powers
from distspin.protocol.mstdp.stepped import halves_in, hellos
from distspin.protocol.wire.message import Message
from distspin.radio.arrays import Floats
from distspin.radio.measurement import half_weights, mirror


class MstDp(Protocol):
    """Runs the three phases on one link. The link learns from a message that a phase has ended."""

    supports_cells = True

    def __init__(self, link: Link) -> None:
        super().__init__(link)
        self._keys = link.keys(MstDpKeys)
        self._tree: GHS
        self._dp: TreeDP | None = None

    def greet(self, peers: Sequence[int]) -> Mapping[int, Message] | Message | None:
        measured, discovery = self.link.measurement, self._keys.discovery
        if discovery == "exchange":
            greetings = hellos(measured.inr_from(peers), self.link.tuning.inr_step_db)
            return dict(zip(peers, greetings, strict=True))
        return Powers(tuple(measured.power.tolist())) if discovery == "beacon" else None

    def can_use(self, sender: int, greeting: Message) -> bool:
        """Refuse a beacon from a link that was not measured, since the two ends would compute different weights."""
        return "power" not in greeting.layout or sender in self.link.measurement.heard

    def start(self) -> None:
        link = self.link
        weights = self._weights(link.measurement.inr_from(link.neighbors))
        algorithm = LeanGHS if self._keys.tree == "lean" else GHS
        self._tree = algorithm(link, dict(zip(link.neighbors, weights.tolist(), strict=True)), self._on_tree_done)
        self.greetings = {}
        self._tree.start()

    def receive(self, sender: int, message: Message) -> None:
        (self._dp or self._tree).receive(sender, message)

    def waiting_for(self) -> Mapping[int, str]:
        return (self._dp or self._tree).waiting_for()

    def partners(self) -> Collection[int]:
        return self._tree.branches

    def tree_edges(self) -> Collection[tuple[int, int]]:
        return [(self.link.number, peer) for peer in self._tree.branches]

    def bounded(self) -> Collection[int]:
        if self._dp and not all(choice.exact for choice in self._dp.choices):
            return [self.link.number]
        return []

    def _greeting_field(self, field: str) -> Any:
        """Return one field of every neighbour's greeting, as an array."""
        return np.array([getattr(self.greetings[peer], field) for peer in self.link.neighbors])

    def _weights(self, inr: Floats) -> Floats:
        """Return the weight of the edge to each neighbour, given the INRs from them."""
        power, discovery = self.link.measurement.power, self._keys.discovery
        if discovery == "exchange":
            neighbor_halves = halves_in(
                [self.greetings[peer] for peer in self.link.neighbors], self.link.tuning.inr_step_db
            )
        else:  # the channels are reciprocal, so the neighbours' halves follow from their transmit powers
            powers = self._greeting_field("power") if discovery == "beacon" else np.tile(power, len(inr))
            neighbor_halves = half_weights(mirror(inr, power, powers.reshape(-1, 2)))
        weights: Floats = np.maximum(half_weights(inr), neighbor_halves)
        return weights

    def _on_tree_done(self, parent: int | None, children: list[int]) -> None:
        self.link.host.note("rooted", "tree", {"parent": parent, "children": children})
        self._dp = TreeDP(self.link, parent, children, self._on_spin_chosen)
        self._dp.start()

    def _on_spin_chosen(self, spin: int) -> None:
        self.link.finish()
