"""Links at positions in the plane, and the gains that path loss and log-normal shadowing give them.

This file also makes the paper's *drop*: one random placement of links. A *dense* network holds the interference
between every pair of links. In the shapes of arrays, M is the number of links.
"""

from dataclasses import dataclass

import numpy as np

from distspin.errors import InputError
from distspin.radio.arrays import Floats, Ints
from distspin.radio.measurement import round_gain
from distspin.radio.network.model import Geometry, RadioNetwork, both_ways
from distspin.radio.streams import stream

MAX_DENSE_LINKS = 2000
_CHUNK_PAIRS = 1 << 16

# The paper's two kinds of link. The SNRs are linear, from left to right and from right to left.
_SYMMETRIC_LENGTH_M, _SYMMETRIC_SNR = 10.0, (100.0, 100.0)
_ASYMMETRIC_LENGTH_M, _ASYMMETRIC_SNR = 50.0, (100.0, 10.0)


@dataclass(frozen=True, eq=False)
class Layout:
    """Links in the plane, and their path-loss law. Link l has the nodes 2l (left) and 2l + 1 (right)."""

    ids: tuple[str, ...]
    positions: Floats
    """(M, 2, 2): x and y in metres of each link's two nodes."""
    power: Floats
    """(M, 2): the power received from each node at a distance of 1 m, relative to the noise."""
    exponent: float
    min_distance_m: float
    shadowing_db: float
    seed: int

    def channel(self, node: Ints, peer: Ints) -> tuple[Floats, Floats]:
        """Return the gain between `node` and `peer`, which is the same both ways, and its shadowing in dB."""
        x, y = self.positions.reshape(-1, 2).T
        distance = np.maximum(np.hypot(x[node] - x[peer], y[node] - y[peer]), self.min_distance_m)
        shadow = self.shadowing_db * normal_by_pair(self.seed, node, peer)
        return round_gain(distance**-self.exponent * 10 ** (shadow / 10)), shadow

    def network(self, pairs: Ints, faint: Floats) -> RadioNetwork:
        """Return the network that holds the INRs of `pairs`. `faint` is the mean of all other interference."""
        inr, shadows = np.empty((len(pairs), 2, 2, 2)), np.empty((len(pairs), 2, 2))
        ends = np.arange(2)
        for start in range(0, len(pairs), _CHUNK_PAIRS):
            span = slice(start, start + _CHUNK_PAIRS)
            first, second = pairs[span].T
            gain, shadows[span] = self.channel(
                2 * first[:, None, None] + ends[:, None], 2 * second[:, None, None] + ends
            )
            inr[span] = both_ways(gain, self.power[first], self.power[second])
        left = 2 * np.arange(len(self.ids))
        link_gain, own_shadow = self.channel(left, left + 1)
        geometry = Geometry(self.positions, self.exponent, self.min_distance_m, self.shadowing_db, own_shadow, shadows)
        return RadioNetwork(self.ids, link_gain[:, None] * self.power, pairs, inr, faint, self.power, geometry)

    def dense_network(self) -> RadioNetwork:
        """Return the network that holds the INRs of every pair of links."""
        count = len(self.ids)
        refuse_large_dense(count)
        return self.network(np.stack(np.triu_indices(count, 1), axis=1), np.zeros((count, 2)))


def refuse_large_dense(link_count: int) -> None:
    """Raise InputError if a dense network of `link_count` links would take too much memory."""
    if link_count > MAX_DENSE_LINKS:
        raise InputError(
            f"{link_count:,} links are too many for a dense network (the limit is {MAX_DENSE_LINKS:,}). "
            "Set protocol.neighbor_threshold_db = 0 for sparse gains (on a backhaul, with no drift or movement), "
            "or use fewer links.",
            key="network",
        )


def paper_drop(
    link_count: int,
    side_m: float,
    asymmetric_fraction: float,
    seed: int,
    *,
    exponent: float = 4.0,
    shadowing_db: float = 8.0,
    min_distance_m: float = 0.001,
) -> Layout:
    """Place links at random in a square, as the paper does.

    A symmetric link is 10 m long, with an SNR of 20 dB both ways. An asymmetric link is 50 m long, with 20 and 10 dB.
    """
    rng = stream(seed, "drop")
    anchor = rng.uniform(0, side_m, (link_count, 2))
    angle = rng.uniform(0, 2 * np.pi, link_count)
    anchor_is_left = rng.random(link_count) < 0.5
    asymmetric = rng.permutation(link_count) < int(asymmetric_fraction * link_count + 0.5)

    length = np.where(asymmetric, _ASYMMETRIC_LENGTH_M, _SYMMETRIC_LENGTH_M)[:, None]
    positions = np.stack([anchor, anchor + length * np.stack([np.cos(angle), np.sin(angle)], axis=1)], axis=1)
    positions = np.where(anchor_is_left[:, None, None], positions, positions[:, ::-1])
    power = np.where(asymmetric[:, None], _ASYMMETRIC_SNR, _SYMMETRIC_SNR) * length**exponent
    return Layout(tuple(map(str, range(link_count))), positions, power, exponent, min_distance_m, shadowing_db, seed)


def normal_by_pair(seed: int, node: Ints, peer: Ints) -> Floats:
    """Return a standard normal number for each pair of nodes, which depends only on the seed and the unordered pair.

    The numbers come from a hash (SplitMix64) and are not drawn one after another. So a sparse network, which leaves
    pairs out, has exactly the same shadowing as the dense one.
    """
    pair = np.minimum(node, peer).astype(np.uint64) << np.uint64(32) | np.maximum(node, peer).astype(np.uint64)
    bits = pair * np.uint64(0x9E3779B97F4A7C15) + np.uint64(stream(seed, "shadowing").bit_generator.random_raw())
    bits = (bits ^ bits >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ bits >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)
    bits ^= bits >> np.uint64(31)
    # The two halves of the hash are uniform numbers, and the Box-Muller transform makes a normal one of them.
    for_radius, for_angle = ((half + 0.5) / 2**32 for half in (bits >> np.uint64(32), bits & np.uint64(0xFFFFFFFF)))
    normal: Floats = np.sqrt(-2 * np.log(for_radius)) * np.cos(2 * np.pi * for_angle)
    return normal
