"""Compute the gains of a network from its sites, radios and antennas. `docs/sites.md` gives the formulas.

In the shapes of arrays, P is the number of pairs of links.
"""

from dataclasses import replace

import numpy as np

from distspin.radio.arrays import Floats, Ints
from distspin.radio.measurement import round_gain
from distspin.radio.network.cells import Cells
from distspin.radio.network.model import Geometry, RadioNetwork, both_ways
from distspin.radio.network.sites import Propagation, Sites
from distspin.radio.propagation.antennas import PATTERNS
from distspin.radio.propagation.layout import normal_by_pair
from distspin.radio.propagation.spectrum import coupling, interfering_pairs

_CHUNK_PAIRS = 1 << 14


class Paths:
    """The radio paths between the ends of links. Link l has the ends 2l (left) and 2l + 1 (right)."""

    def __init__(self, sites: Sites, propagation: Propagation) -> None:
        self._sites, self._propagation = sites, propagation
        self._radio = sites.ends.ravel()
        self._site = sites.site[self._radio]
        self._position = sites.position_m[self._site]
        self._kind = np.array(sites.antenna)[self._radio]
        ends = np.arange(len(self._radio))
        # A steered beam points at the other end of its link.
        azimuth_deg = sites.azimuth_deg if sites.north_deg is None else sites.azimuth_deg + sites.north_deg
        self._aim_deg = np.where(self._kind == "steered", self._bearing(ends, ends ^ 1), azimuth_deg[self._radio])
        # A dish is tilted towards the other end of its link, or by the mean for all its links.
        summed_tilts = np.bincount(self._radio, self._elevation(ends, ends ^ 1))
        self._tilt = summed_tilts[self._radio] / np.bincount(self._radio)[self._radio]
        self.power: Floats = 10 ** ((sites.power_dbm[sites.ends] - propagation.noise_dbm) / 10)
        self.positions: Floats = self._position[:, :2].reshape(-1, 2, 2).copy()

    def gain(self, end: Ints, peer: Ints, shadow_db: Floats) -> Floats:
        """Return the factor from `power` to the power over the noise at the other end. It is the same both ways."""
        end, peer = np.broadcast_arrays(end, peer)
        return round_gain(10 ** (self.gain_db(end, peer, shadow_db) / 10) * self.coupling(end, peer))

    def coupling(self, end: Ints, peer: Ints) -> Floats | float:
        """Return the factor that the channels of `end` and `peer` put on the power over the noise."""
        return coupling(self._sites, self._propagation, self._radio[end], self._radio[peer])

    def gain_db(self, end: Ints, peer: Ints, shadow_db: Floats) -> Floats:
        """Return the gain of the path and both antennas. `end` and `peer` must have the same shape."""
        model, reference_db = self._propagation, self._sites.reference_loss_db[self._radio]
        metres = np.linalg.norm(self._position[end] - self._position[peer], axis=-1).clip(model.min_distance_m)
        loss_db = (reference_db[end] + reference_db[peer]) / 2 + 10 * model.exponent * np.log10(metres)
        loss_db += model.absorption_db_per_km * metres / 1000
        gain_db = self._antenna_dbi(end, peer) + self._antenna_dbi(peer, end) - loss_db + shadow_db
        same_site = self._site[end] == self._site[peer]
        return np.where(same_site, -model.site_isolation_db, gain_db)

    def shadow_db(self, end: Ints, peer: Ints, seed: int) -> Floats:
        """Return the shadowing: one draw for each unordered pair of radios, and none within a site."""
        drawn = self._propagation.shadowing_db * normal_by_pair(seed, self._radio[end], self._radio[peer])
        return np.where(self._site[end] == self._site[peer], 0.0, drawn)

    def inr(self, pairs: Ints, shadow_db: Floats) -> Floats:
        """Return `RadioNetwork.inr` for these pairs of links, given their (P, 2, 2) shadowing."""
        return both_ways(self.gain(*pair_ends(pairs), shadow_db), self.power[pairs[:, 0]], self.power[pairs[:, 1]])

    def _bearing(self, end: Ints, peer: Ints) -> Floats:
        """Return the direction from `end` to `peer`, in degrees clockwise from the map's north."""
        east, north = (self._position[peer, axis] - self._position[end, axis] for axis in (0, 1))
        bearing: Floats = np.degrees(np.arctan2(east, north))
        return bearing

    def _elevation(self, end: Ints, peer: Ints) -> Floats:
        """Return the angle in radians by which `peer` lies above the horizon of `end`."""
        way = self._position[peer] - self._position[end]
        elevation: Floats = np.arctan2(way[..., 2], np.hypot(way[..., 0], way[..., 1]))
        return elevation

    def _off_dish_deg(self, end: Ints, toward: Ints, sideways_deg: Floats) -> Floats:
        """Return the angle in space from the axis of the dish at `end`, given the horizontal angle `sideways_deg`."""
        tilt, elevation = self._tilt[end], self._elevation(end, toward)
        sideways = np.cos(tilt) * np.cos(elevation) * np.sin(np.radians(sideways_deg) / 2) ** 2
        haversine = np.sin((elevation - tilt) / 2) ** 2 + sideways
        in_space_deg = np.degrees(2 * np.arcsin(np.sqrt(haversine.clip(0, 1))))
        # On level ground the two angles are the same, but rounding could carry one across a step of the pattern.
        return np.where((tilt == 0) & (elevation == 0), sideways_deg, in_space_deg)

    def _antenna_dbi(self, end: Ints, toward: Ints) -> Floats:
        """Return the gain of the antenna at `end` in the direction of the end `toward`."""
        off_deg = np.abs((self._bearing(end, toward) - self._aim_deg[end] + 180) % 360 - 180)
        dish = (self._kind == "dish")[end]
        off_deg[dish] = self._off_dish_deg(end[dish], toward[dish], off_deg[dish])
        gain = np.empty(end.shape)
        for kind, pattern in PATTERNS.items():
            chosen = (self._kind == kind)[end]
            radios = self._radio[end[chosen]]
            gain[chosen] = pattern(off_deg[chosen], self._sites.gain_dbi[radios], self._sites.beamwidth_deg[radios])
        return gain


def pair_ends(pairs: Ints) -> tuple[Ints, Ints]:
    """Return the ends of each pair's first link and of its second, in shapes that broadcast to (P, 2, 2)."""
    sides = np.arange(2)
    return 2 * pairs[:, 0, None, None] + sides[:, None], 2 * pairs[:, 1, None, None] + sides


def sites_network(sites: Sites, propagation: Propagation, seed: int) -> RadioNetwork:
    """Return the network of `sites`, with the interference between all links that can disturb each other."""
    cells = Cells.of_radios(sites.ends, sites.link_ids, sites.radio_ids)
    if propagation.noise_width_mhz is not None and sites.width_mhz is not None:
        cells = replace(cells, width_mhz=sites.width_mhz[sites.ends[:, 0]], unit_width_mhz=float(sites.width_mhz.max()))
    pairs, paths = interfering_pairs(sites, propagation, cells), Paths(sites, propagation)
    inr, shadows = np.empty((len(pairs), 2, 2, 2)), np.empty((len(pairs), 2, 2))
    left = 2 * np.arange(len(sites.link_ids))
    own_shadow = paths.shadow_db(left, left + 1, seed)
    for start in range(0, len(pairs), _CHUNK_PAIRS):
        span = slice(start, start + _CHUNK_PAIRS)
        shadows[span] = paths.shadow_db(*pair_ends(pairs[span]), seed)
        inr[span] = paths.inr(pairs[span], shadows[span])
    snr = paths.gain(left, left + 1, own_shadow)[:, None] * paths.power
    if sites.rssi_dbm is not None:
        measured = ~np.isnan(sites.rssi_dbm[:, 0])
        over_noise = 10 ** ((sites.rssi_dbm - propagation.noise_dbm) / 10) * paths.coupling(
            left[:, None], left[:, None]
        )
        snr[measured], own_shadow[measured] = over_noise[measured], 0
    geometry = Geometry(
        paths.positions, propagation.exponent, propagation.min_distance_m, propagation.shadowing_db, own_shadow, shadows
    )
    faint = np.zeros_like(snr)
    return RadioNetwork(sites.link_ids, snr, pairs, inr, faint, paths.power, geometry, cells, sites, propagation)
