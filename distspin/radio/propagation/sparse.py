"""Sparse gains for large networks: keep the pairs of links that matter, and add the rest to the noise.

The *level* is the neighbour threshold or the noise, whichever is lower. The *reach* is the distance beyond which a
node is very unlikely to be received at that level. A k-d tree finds the nodes within the reach.

Within the reach, the gain between every two nodes is computed, and a pair of links is kept if any of its INRs comes
within `KEEP_MARGIN_DB` of the level. The other gains add their average over both spins to the receiver's `faint`
interference. From beyond the reach, the expected interference is added, which is summed on a grid.
"""

import math

import numpy as np
from scipy.fft import irfft2, next_fast_len, rfft2
from scipy.spatial import KDTree

from distspin.errors import InputError
from distspin.radio.arrays import Floats, Ints
from distspin.radio.network.model import RadioNetwork
from distspin.radio.propagation.layout import Layout

KEEP_MARGIN_DB = 10.0
REACH_SIGMAS = 4.0
"""At the reach, the strongest node's median INR is this many standard deviations of shadowing under the level."""

MAX_KEPT_PAIRS = 10_000_000
MAX_CHANNELS = 400_000_000

_CHUNK_CHANNELS = 1 << 20
_MAX_GRID_SQUARES = 1024  # along one side
_GRID_SQUARES_PER_REACH = 8
_SAMPLE_LINKS = 64


def sparse_network(layout: Layout, threshold_db: float) -> RadioNetwork:
    """Return the network that holds only the pairs that matter, with the rest in `RadioNetwork.faint`."""
    link_count, nodes, power = len(layout.ids), layout.positions.reshape(-1, 2), layout.power.ravel()
    level_db = min(threshold_db, 0.0)
    keep_inr = 10 ** ((level_db - KEEP_MARGIN_DB) / 10)
    median_at_reach = 10 ** ((level_db - max(REACH_SIGMAS * layout.shadowing_db, KEEP_MARGIN_DB)) / 10)
    reach_m = max(float(power.max() / median_at_reach) ** (1 / layout.exponent), layout.min_distance_m)
    kd_tree = KDTree(nodes)
    faint = _far_field(layout, reach_m)

    def survey(chosen: Ints, *, both_ways: bool) -> tuple[Ints, Ints, Ints, Floats]:
        """Look at all channels within the reach of the `chosen` links.

        Returns the pairs to keep, each as `link * link_count + other link`, and then the two nodes and the gain of
        every other channel. Without `both_ways`, a channel is seen only from its lower link.
        """
        chosen_nodes = (2 * chosen[:, None] + np.arange(2)).ravel()
        near = KDTree(nodes[chosen_nodes]).sparse_distance_matrix(kd_tree, reach_m, output_type="ndarray")
        node, peer = chosen_nodes[near["i"]], near["j"]
        wanted = node // 2 != peer // 2 if both_ways else node // 2 < peer // 2
        node, peer = node[wanted], peer[wanted]
        gain, _ = layout.channel(node, peer)
        pair = node // 2 * link_count + peer // 2
        kept = np.unique(pair[gain * np.maximum(power[node], power[peer]) >= keep_inr])
        rest = ~np.isin(pair, kept, kind="sort")
        return kept, node[rest], peer[rest], gain[rest]

    # Estimate the size from a few links first, to refuse a network that is too large before the work begins.
    sample = np.unique(np.linspace(0, link_count - 1, _SAMPLE_LINKS).astype(np.int64))
    channels_per_link = 2 * float(kd_tree.query_ball_point(nodes[2 * sample], reach_m, return_length=True).mean())
    _refuse_above(channels_per_link * link_count / 2, MAX_CHANNELS, "channels in reach")
    _refuse_above(
        len(survey(sample, both_ways=True)[0]) / len(sample) * link_count / 2, MAX_KEPT_PAIRS, "interfering pairs"
    )

    kept_pairs, step = [], max(1, int(_CHUNK_CHANNELS / channels_per_link))
    for start in range(0, link_count, step):
        kept, node, peer, gain = survey(np.arange(start, min(start + step, link_count)), both_ways=False)
        kept_pairs.append(kept)
        at_node = np.bincount(node, gain * power[peer], 2 * link_count)
        at_peer = np.bincount(peer, gain * power[node], 2 * link_count)
        faint += at_node + at_peer
    pairs = np.stack(np.divmod(np.concatenate(kept_pairs), link_count), axis=1)
    # Halve the power, as a node sends in one slot of two. Swap the nodes, as direction 0 is received at the right one.
    return layout.network(pairs, faint.reshape(link_count, 2)[:, ::-1] / 2)


def _refuse_above(estimate: float, limit: int, what: str) -> None:
    if estimate > limit:
        raise InputError(
            f"there are about {estimate:,.0f} {what}, over the limit of {limit:,}. "
            "Spread the links over a larger area (network.side_m), or use fewer links.",
            key="network",
        )


def _far_field(layout: Layout, reach_m: float) -> Floats:
    """Return the expected power at each node from all nodes beyond the reach.

    The transmit powers are summed in the squares of a grid, and convolved with the path loss by FFT.
    """
    nodes = layout.positions.reshape(-1, 2)
    offset = nodes - nodes.min(axis=0)
    square_m = max(reach_m / _GRID_SQUARES_PER_REACH, float(offset.max()) / _MAX_GRID_SQUARES)
    column, row = (offset // square_m).astype(np.int64).T
    shape = [next_fast_len(2 * int(squares.max()) + 1, real=True) for squares in (column, row)]
    sent = np.zeros(shape)
    np.add.at(sent, (column, row), layout.power.ravel())
    across, along = (np.minimum(np.arange(size), size - np.arange(size)) * square_m for size in shape)
    distance = np.hypot(across[:, None], along)
    kernel = np.where(distance > reach_m, np.maximum(distance, reach_m) ** -layout.exponent, 0.0)
    received = irfft2(rfft2(sent) * rfft2(kernel), shape)[column, row]
    mean_shadowing = math.exp((layout.shadowing_db * math.log(10) / 10) ** 2 / 2)
    expected: Floats = np.maximum(received, 0) * mean_shadowing
    return expected
