"""Sites, their radios, and the links between radios: a network as its operator describes it."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from distspin.radio.arrays import Floats, Ints, Mask

Antenna = Literal["omni", "sector", "dish", "steered"]
RADIO_ARRAYS = ("site", "gain_dbi", "beamwidth_deg", "azimuth_deg", "power_dbm", "channel", "reference_loss_db", "slot")
OPTIONAL_RADIO_ARRAYS = ("pinned", "north_deg", "centre_mhz", "width_mhz")


@dataclass(frozen=True, eq=False)
class Sites:
    """S sites, R radios and M links, with every default filled in. A site is a place, such as a mast or a roof.

    The names of this class and its fields are stored in `network.npz`, so they must not change.
    """

    site_ids: tuple[str, ...]
    position_m: Floats
    """(S, 3): east, north and height."""
    lon_lat: Floats | None
    """(S, 2): longitude and latitude in degrees, if the user gave them."""

    radio_ids: tuple[str, ...]
    site: Ints
    """(R,): the site of each radio. Every radio is in at least one link."""
    antenna: tuple[Antenna, ...]
    gain_dbi: Floats
    beamwidth_deg: Floats
    azimuth_deg: Floats
    """(R,): where the antenna points, clockwise from true north. `omni` and `steered` antennas ignore it."""
    power_dbm: Floats
    channel: Ints
    """(R,): an index into `channel_ids`."""
    reference_loss_db: Floats
    """(R,): the loss over the first metre at the radio's frequency."""
    slot: Ints
    """(R,): the slot in which the radio sends today, 0 or 1; -1 where that is not known."""
    channel_ids: tuple[str, ...]

    link_ids: tuple[str, ...]
    ends: Ints
    """(M, 2): each link's left and right radio."""

    # The fields below are None in a network that does not need them.
    pinned: Mask | None = None
    """(R,): the radios that must keep today's slot."""
    radio_macs: tuple[str, ...] | None = None
    """Each radio's MAC address, which is blank where the file gives none."""
    north_deg: Floats | None = None
    """(R,): the direction of true north at the radio, clockwise from the map's north."""
    centre_mhz: Floats | None = None
    """(R,): the centre of the radio's channel, or NaN if that is a bare label. It comes with `width_mhz`."""
    width_mhz: Floats | None = None
    """(R,): the width of the radio's channel. Without it, radios share all of a channel or nothing."""
    rssi_dbm: Floats | None = None
    """(M, 2): each link's measured level from left to right, and from right to left; NaN where it has none."""

    def subset(self, links: Mask) -> "Sites":
        """Return only `links` and their radios, renumbered in the same order. Every site stays."""
        radios, ends = np.unique(self.ends[links], return_inverse=True)
        arrays = {name: getattr(self, name) for name in RADIO_ARRAYS + OPTIONAL_RADIO_ARRAYS}
        return replace(
            self,
            radio_ids=tuple(self.radio_ids[radio] for radio in radios),
            antenna=tuple(self.antenna[radio] for radio in radios),
            link_ids=tuple(self.link_ids[link] for link in np.flatnonzero(links)),
            ends=ends.reshape(-1, 2),
            rssi_dbm=None if self.rssi_dbm is None else self.rssi_dbm[links],
            radio_macs=None if self.radio_macs is None else tuple(self.radio_macs[radio] for radio in radios),
            **{name: array[radios] for name, array in arrays.items() if array is not None},
        )


@dataclass(frozen=True)
class Propagation:
    """The parameters of the propagation model: noise, path loss and shadowing.

    The names of this class and its fields are stored in `network.npz`, so they must not change.
    """

    noise_dbm: float
    exponent: float
    """The path-loss exponent."""
    absorption_db_per_km: float
    site_isolation_db: float
    """The loss between two radios on the same site, whatever their antennas."""
    shadowing_db: float
    """The standard deviation of the log-normal shadowing."""
    min_distance_m: float
    noise_width_mhz: float | None = None
    """The width of a channel whose noise is `noise_dbm`. If it is given, each link's width sets its noise and rate."""
    adjacent_channel_loss_db: float | None = None
    """How much less a radio receives from the next channel on its site than from its own. None means no leakage."""
