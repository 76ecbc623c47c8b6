"""The traffic that a table of links offers to each link."""

from dataclasses import dataclass

import numpy as np

from distspin.radio.arrays import Floats, Mask


@dataclass(frozen=True, eq=False)
class Loads:
    """The offered loads of M links in Mbit/s, each as (M,). A load that the table does not give is NaN.

    The names of this class and its fields are stored in `network.npz`, so they must not change.
    """

    total_mbps: Floats
    downlink_mbps: Floats
    uplink_mbps: Floats

    @classmethod
    def unknown(cls, count: int) -> "Loads":
        """Return the loads of `count` links for which none is given."""
        return cls(*np.full((3, count), np.nan))

    @property
    def given(self) -> Mask:
        """(M,): whether the table gives the link any load."""
        given: Mask = ~(np.isnan(self.total_mbps) & np.isnan(self.downlink_mbps) & np.isnan(self.uplink_mbps))
        return given

    def subset(self, links: Mask) -> "Loads":
        """Return only the loads of `links`."""
        return Loads(self.total_mbps[links], self.downlink_mbps[links], self.uplink_mbps[links])

    def down_and_up(self, default_mbps: float, downlink_fraction: float) -> Floats:
        """Return each link's downlink and uplink load as (M, 2).

        A direction with no load of its own gets what the other leaves of the link's total, if both of those are
        given. Otherwise it gets its fraction of the link's total, or of `default_mbps`.
        """
        given = np.stack([self.downlink_mbps, self.uplink_mbps], axis=1)
        remainder = (self.total_mbps[:, None] - given[:, ::-1]).clip(0)
        total = np.where(np.isnan(self.total_mbps), default_mbps, self.total_mbps)
        by_fraction = np.outer(total, [downlink_fraction, 1 - downlink_fraction])
        return np.where(np.isnan(given), np.where(np.isnan(remainder), by_fraction, remainder), given)
