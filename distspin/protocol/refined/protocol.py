"""The `refined` protocol, which differs from `mst-dp` in two ways.

Its edge weights are amounts of utility. A link's *stake* in a neighbour is what it gains if their spins differ, while
all other interferers are at their quietest. An edge's weight is the absolute value of the sum of its two stakes.

The spins from the tree are used at once, and then `refine.py` improves them on the true utility.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from distspin.protocol.base import Link
from distspin.protocol.mstdp.protocol import MstDp
from distspin.protocol.refined import unequal
from distspin.protocol.refined.keys import RefinedKeys
from distspin.protocol.refined.messages import Profile, Stake
from distspin.protocol.refined.refine import Refiner
from distspin.protocol.wire.message import Message
from distspin.radio.arrays import Floats
from distspin.radio.frame import Share, one_way
from distspin.radio.measurement import half_stakes, mirror


class Refined(MstDp):
    """Runs `refined` on one link: the three phases of `mst-dp`, and then refinement."""

    def __init__(self, link: Link) -> None:
        super().__init__(link)
        self._quietest = link.measurement.quietest()
        self._refiner: Refiner | None = None

    def greet(self, peers: Sequence[int]) -> Mapping[int, Message] | Message:
        measured = self.link.measurement
        if self._keys.discovery == "exchange":
            stakes = self._stakes(measured.inr_from(peers)).tolist()
            return dict(zip(peers, map(Stake, stakes), strict=True))
        power, snr, quietest = (tuple(pair.tolist()) for pair in (measured.power, measured.snr, self._quietest))
        if measured.middle_sinr is None:
            return Profile(power, snr, quietest)
        return unequal.Profile(
            power, snr, quietest, int(measured.middle_sinr.argmax()), float(measured.middle_sinr.max())
        )

    def receive(self, sender: int, message: Message) -> None:
        (self._refiner or self._dp or self._tree).receive(sender, message)

    def waiting_for(self) -> Mapping[int, str]:
        return (self._refiner or self._dp or self._tree).waiting_for()

    def _stakes(self, inr: Floats) -> Floats:
        return self.link.measurement.half_stakes(self.link.utility, inr, self._quietest)

    def _weights(self, inr: Floats) -> Floats:
        if self._keys.discovery == "exchange":
            neighbor_stakes = self._greeting_field("half")
        else:  # the channels are reciprocal, so the neighbours' stakes follow from their profiles
            power, snr, quietest = (self._greeting_field(field).reshape(-1, 2) for field in Profile.layout)
            inr_at_neighbors = mirror(inr, self.link.measurement.power, power)
            neighbor_stakes = half_stakes(self.link.utility, snr, quietest, inr_at_neighbors, self._neighbor_shares())
        weights: Floats = np.abs(self._stakes(inr) + neighbor_stakes)
        return weights

    def _neighbor_shares(self) -> Share:
        """Return how the neighbours' SINRs turn into their rates."""
        frame, middle_sinr = self.link.measurement.frame, None
        if frame.has_middle:
            middle_sinr = one_way(
                self._greeting_field("middle_sinr"), self._greeting_field("middle_direction").astype(int)
            )
        return frame.share(None, middle_sinr)

    def _on_spin_chosen(self, spin: int) -> None:
        link, budgets = self.link, self.link.keys(RefinedKeys)
        if 0 in (budgets.refine_rounds, budgets.refine_bytes):
            link.finish()
            return
        assert self._dp is not None
        largest_stake = float(np.abs(self._stakes(link.measurement.inr)).max(initial=0))
        self._refiner = Refiner(link, self._dp.parent, self._dp.children, spin, largest_stake)
        self._refiner.start()
