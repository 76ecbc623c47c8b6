"""Counting how often the links started their protocol again, and why.

An *epoch* is one run of a protocol. A *restart* is a new epoch in one group of links that are connected by neighbours.
Several links of a group may begin the same epoch for reasons of their own. That is one restart, with the first reason.
`central-compact` has no epochs, but a new wave builds its whole tree again, and so counts as one.
"""

from collections import Counter

import numpy as np

from distspin.optimize.signed import components
from distspin.radio.arrays import Ints
from distspin.sim.channel import Channel
from distspin.sim.world import World


class Restarts:
    """Counts the restarts of a run in `by_reason`."""

    def __init__(self, world: World, channel: Channel) -> None:
        self._world, self._channel = world, channel
        self.by_reason: Counter[str] = Counter()
        self._epochs = np.zeros(len(world.agents), dtype=np.int64)
        """The latest epoch of each link."""
        self._groups: Ints | None = None
        """The number of each link's group, or None if that has to be worked out again."""

    def world_changed(self) -> None:
        """Take note that groups may have split or merged."""
        self._groups = None

    def epoch_began(self, link: int, epoch: int, reason: str) -> None:
        """Count a restart if `link` is the first of its group in this epoch, and does not merely follow a peer."""
        if reason != "peer" and epoch > 0 and epoch > self._newest_epoch_in_group(link):
            self.by_reason[reason] += 1
        self._epochs[link] = epoch

    def _newest_epoch_in_group(self, link: int) -> int:
        if self._groups is None:
            edges = self._world.agents.pairs[self._channel.graph() & self._world.open_pairs()]
            self._groups = components(len(self._epochs), edges)
        return int(self._epochs[self._groups == self._groups[link]].max())
