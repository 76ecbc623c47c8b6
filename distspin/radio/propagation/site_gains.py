"""Compute the gains of a network from its sites, radios and antennas. `docs/sites.md` gives the formulas.

In the shapes of arrays, P is the number of pairs of links.
"""

import numpy as np

from distspin.errors import InputError
from distspin.radio.arrays import Floats, Ints
from distspin.radio.measurement import round_gain
from distspin.radio.network.cells import Cells
from distspin.radio.network.model import Geometry, RadioNetwork, both_ways
from distspin.radio.network.sites import Propagation, Sites
from distspin.radio.propagation.antennas import PATTERNS
from distspin.radio.propagation.layout import MAX_DENSE_LINKS, normal_by_pair

MAX_PAIRS = MAX_DENSE_LINKS * (MAX_DENSE_LINKS - 1) // 2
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
        self._aim_deg = np.where(self._kind == "steered", self._bearing(ends, ends ^ 1), sites.azimuth_deg[self._radio])
        self.power: Floats = 10 ** ((sites.power_dbm[sites.ends] - propagation.noise_dbm) / 10)
        self.positions: Floats = self._position[:, :2].reshape(-1, 2, 2).copy()

    def gain(self, end: Ints, peer: Ints, shadow_db: Floats) -> Floats:
        """Return the linear gain between `end` and `peer`, which is the same both ways."""
        end, peer = np.broadcast_arrays(end, peer)
        model, reference_db = self._propagation, self._sites.reference_loss_db[self._radio]
        metres = np.linalg.norm(self._position[end] - self._position[peer], axis=-1).clip(model.min_distance_m)
        loss_db = (reference_db[end] + reference_db[peer]) / 2 + 10 * model.exponent * np.log10(metres)
        loss_db += model.absorption_db_per_km * metres / 1000
        gain_db = self._antenna_dbi(end, peer) + self._antenna_dbi(peer, end) - loss_db + shadow_db
        same_site = self._site[end] == self._site[peer]
        return round_gain(10 ** (np.where(same_site, -model.site_isolation_db, gain_db) / 10))

    def shadow_db(self, end: Ints, peer: Ints, seed: int) -> Floats:
        """Return the shadowing: one draw for each unordered pair of radios, and none within a site."""
        drawn = self._propagation.shadowing_db * normal_by_pair(seed, self._radio[end], self._radio[peer])
        return np.where(self._site[end] == self._site[peer], 0.0, drawn)

    def inr(self, pairs: Ints, shadow_db: Floats) -> Floats:
        """Return `RadioNetwork.inr` for these pairs of links, given their (P, 2, 2) shadowing."""
        return both_ways(self.gain(*pair_ends(pairs), shadow_db), self.power[pairs[:, 0]], self.power[pairs[:, 1]])

    def _bearing(self, end: Ints, peer: Ints) -> Floats:
        """Return the direction from `end` to `peer`, in degrees clockwise from north."""
        east, north = (self._position[peer, axis] - self._position[end, axis] for axis in (0, 1))
        bearing: Floats = np.degrees(np.arctan2(east, north))
        return bearing

    def _antenna_dbi(self, end: Ints, toward: Ints) -> Floats:
        """Return the gain of the antenna at `end` in the direction of the end `toward`."""
        off_deg = np.abs((self._bearing(end, toward) - self._aim_deg[end] + 180) % 360 - 180)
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
    pairs, paths = _interfering_pairs(sites, cells), Paths(sites, propagation)
    inr, shadows = np.empty((len(pairs), 2, 2, 2)), np.empty((len(pairs), 2, 2))
    left = 2 * np.arange(len(sites.link_ids))
    own_shadow = paths.shadow_db(left, left + 1, seed)
    for start in range(0, len(pairs), _CHUNK_PAIRS):
        span = slice(start, start + _CHUNK_PAIRS)
        shadows[span] = paths.shadow_db(*pair_ends(pairs[span]), seed)
        inr[span] = paths.inr(pairs[span], shadows[span])
    snr = paths.gain(left, left + 1, own_shadow)[:, None] * paths.power
    geometry = Geometry(
        paths.positions, propagation.exponent, propagation.min_distance_m, propagation.shadowing_db, own_shadow, shadows
    )
    faint = np.zeros_like(snr)
    return RadioNetwork(sites.link_ids, snr, pairs, inr, faint, paths.power, geometry, cells, sites, propagation)


def _interfering_pairs(sites: Sites, cells: Cells) -> Ints:
    """Return the sorted pairs of links that use the same channel, and can be served in the same frame."""
    channel, right_channel = sites.channel[sites.ends].T
    if (channel != right_channel).any():
        link = np.flatnonzero(channel != right_channel)[0]
        raise InputError(
            f"the ends of link {sites.link_ids[link]!r} are on two channels. Give them one.", key="network"
        )
    counts = np.bincount(channel)
    if (total := int((counts * (counts - 1) // 2).sum())) > MAX_PAIRS:
        raise InputError(
            f"{total:,} pairs of links share a channel, and the limit is {MAX_PAIRS:,} ({MAX_DENSE_LINKS:,} links on "
            "one channel). Plan each channel or district on its own: channels do not interfere.",
            key="network",
        )
    codes = []  # each pair as one number, which sorts like the pair
    for links in np.split(channel.argsort(kind="stable"), counts.cumsum()[:-1]):
        first, second = (links[places] for places in np.triu_indices(len(links), 1))
        simultaneous = (cells.of[first] != cells.of[second]) | (cells.turn[first] == cells.turn[second])
        codes.append(first[simultaneous] * len(channel) + second[simultaneous])
    return np.stack(np.divmod(np.sort(np.concatenate(codes)), len(channel)), axis=1)
