"""Which links share spectrum, and how much. `docs/sites.md` gives the rule.

A radio's *band* is the range of frequencies that its channel's centre and width give. A channel with no known centre is
a bare label, which shares nothing with other channels. Beside its band, a radio has a *shoulder* on each side that is
as wide as the band. Power leaks through the shoulders, but only between radios on one site.
"""

import numpy as np

from distspin.errors import InputError
from distspin.radio.arrays import Floats, Ints
from distspin.radio.network.by_cell import spans
from distspin.radio.network.cells import Cells
from distspin.radio.network.sites import Propagation, Sites
from distspin.radio.propagation.layout import MAX_DENSE_LINKS

MAX_PAIRS = MAX_DENSE_LINKS * (MAX_DENSE_LINKS - 1) // 2
_WITH_SHOULDERS = 3
"""A band with its shoulders is this many times as wide."""
_GROUP_STEP_KHZ = 10**10
"""More than any band can span, so that bands which are moved by multiples of it do not meet."""


def coupling(sites: Sites, propagation: Propagation, radio: Ints, peer: Ints) -> Floats | float:
    """Return the factor that the spectrum puts on the power over the noise between `radio` and `peer`.

    A sender spreads its power evenly over its band, and a receiver's noise grows with its width. So the factor is the
    shared width over the product of both widths, and is the same both ways.
    """
    if sites.centre_mhz is None or sites.width_mhz is None:
        return 1.0
    one, other = sites.width_mhz[radio], sites.width_mhz[peer]
    apart_mhz = np.nan_to_num(np.abs(sites.centre_mhz[radio] - sites.centre_mhz[peer]), nan=np.inf)
    apart_mhz[sites.channel[radio] == sites.channel[peer]] = 0

    def overlap(first: Floats, second: Floats) -> Floats:
        common_mhz: Floats = ((first + second) / 2 - apart_mhz).clip(0, np.minimum(first, second))
        return common_mhz

    shared_mhz = overlap(one, other)
    if propagation.adjacent_channel_loss_db is not None:
        leaking_mhz = (overlap(_WITH_SHOULDERS * one, other) + overlap(one, _WITH_SHOULDERS * other)) / 2 - shared_mhz
        same_site = sites.site[radio] == sites.site[peer]
        shared_mhz += np.where(same_site, leaking_mhz * 10 ** (-propagation.adjacent_channel_loss_db / 10), 0)
    noise_width_mhz = propagation.noise_width_mhz or np.minimum(one, other)
    return shared_mhz * noise_width_mhz / (one * other)


def interfering_pairs(sites: Sites, propagation: Propagation, cells: Cells) -> Ints:
    """Return the sorted pairs of links that share spectrum, and can be served in the same frame."""
    left, right = sites.ends.T
    if len(split := np.flatnonzero(sites.channel[left] != sites.channel[right])):
        raise InputError(
            f"the ends of link {sites.link_ids[split[0]]!r} are on two channels. Give them one.", key="network"
        )
    pairs = _overlapping(*_edges_khz(sites, left))
    if propagation.adjacent_channel_loss_db is not None:
        radios = sites.ends.ravel()
        ends = _overlapping(*_edges_khz(sites, radios, by_site=True, widen=_WITH_SHOULDERS))
        leaks = np.broadcast_to(coupling(sites, propagation, *radios[ends.T]), len(ends)) > 0
        pairs = np.concatenate([pairs, ends[leaks] // 2])
    first, second = np.sort(pairs, axis=1).T
    simultaneous = (first != second) & (
        (cells.of[first] != cells.of[second]) | (cells.turn[first] == cells.turn[second])
    )
    codes = np.unique(first[simultaneous] * len(left) + second[simultaneous])  # one number that sorts like the pair
    return np.stack(np.divmod(codes, len(left)), axis=1)


def site_channels(sites: Sites) -> Ints:
    """Number the groups of radios that stand on one site and whose bands overlap, directly or through others there."""
    low, high = _edges_khz(sites, np.arange(len(sites.site)), by_site=True)
    order = low.argsort(kind="stable")
    starts_group = low[order][1:] >= np.maximum.accumulate(high[order])[:-1]
    return np.concatenate([[0], starts_group.cumsum()])[order.argsort()]


def _edges_khz(sites: Sites, radios: Ints, *, by_site: bool = False, widen: float = 1) -> tuple[Ints, Ints]:
    """Return the lower and upper edges of the bands of `radios`, in whole kHz so that bands can touch exactly.

    Each bare label gets a stretch of the axis to itself. With `by_site`, so does each site.
    """
    centre_mhz: Floats = np.full(len(radios), np.nan)
    width_mhz: Floats = np.ones(len(radios))
    if sites.centre_mhz is not None and sites.width_mhz is not None:
        centre_mhz, width_mhz = sites.centre_mhz[radios], widen * sites.width_mhz[radios]
    group = np.where(np.isnan(centre_mhz), sites.channel[radios] + 1, 0)
    if by_site:
        group = np.unique(sites.site[radios] * (len(sites.channel_ids) + 1) + group, return_inverse=True)[1]
    low, high = (
        np.rint(1000 * (np.nan_to_num(centre_mhz) + side * width_mhz / 2)).astype(np.int64) for side in (-1, 1)
    )
    return low + group * _GROUP_STEP_KHZ, np.maximum(high, low + 1) + group * _GROUP_STEP_KHZ


def _overlapping(low: Ints, high: Ints) -> Ints:
    """Return the pairs of the ranges from `low` to `high` that overlap. Ranges that only touch do not."""
    order = low.argsort(kind="stable")
    following = np.arange(1, len(order) + 1)
    counts = low[order].searchsorted(high[order]) - following
    if (total := int(counts.sum())) > MAX_PAIRS:
        raise InputError(
            f"{total:,} pairs of links share a channel, and the limit is {MAX_PAIRS:,} ({MAX_DENSE_LINKS:,} links on "
            "one channel). Plan each band or district on its own.",
            key="network",
        )
    return np.stack([order.repeat(counts), order[spans(following, counts)]], axis=1)
