"""From positions and powers to gains: path loss with log-normal shadowing."""

from dataclasses import dataclass

import numpy as np

from distspin.errors import InputError
from distspin.radio.arrays import Floats, Ints
from distspin.radio.measurement import round_gain
from distspin.radio.network.model import Geometry, RadioNetwork, both_ways
from distspin.radio.streams import stream

MAX_DENSE_LINKS = 2000
_CHUNK = 1 << 16


@dataclass(frozen=True, eq=False)
class Layout:
    """Links in the plane. Link l has nodes 2l (L) and 2l + 1 (R)."""

    ids: tuple[str, ...]
    positions: Floats
    """(M, 2, 2), in metres."""
    power: Floats
    """(M, 2): what each node's signal measures at 1 m, relative to the noise."""
    exponent: float
    min_distance_m: float
    shadowing_db: float
    seed: int

    def channel(self, one: Ints, other: Ints) -> tuple[Floats, Floats]:
        """The gain between nodes, the same both ways, and the shadowing in it in dB."""
        x, y = self.positions.reshape(-1, 2).T
        distance = np.maximum(np.hypot(x[one] - x[other], y[one] - y[other]), self.min_distance_m)
        shadow = self.shadowing_db * normal_by_pair(self.seed, one, other)
        return round_gain(distance**-self.exponent * 10 ** (shadow / 10)), shadow

    def network(self, pairs: Ints, faint: Floats) -> RadioNetwork:
        """The network that tells `pairs` apart and carries the other interference as `faint`."""
        inr, shadows = np.empty((len(pairs), 2, 2, 2)), np.empty((len(pairs), 2, 2))
        ends = np.arange(2)
        for start in range(0, len(pairs), _CHUNK):
            span = slice(start, start + _CHUNK)
            first, second = pairs[span].T
            gain, shadows[span] = self.channel(
                2 * first[:, None, None] + ends[:, None], 2 * second[:, None, None] + ends
            )
            inr[span] = both_ways(gain, self.power[first], self.power[second])
        left = 2 * np.arange(len(self.ids))
        own, own_shadow = self.channel(left, left + 1)
        geometry = Geometry(self.positions, self.exponent, self.min_distance_m, self.shadowing_db, own_shadow, shadows)
        return RadioNetwork(self.ids, own[:, None] * self.power, pairs, inr, faint, self.power, geometry)

    def dense_network(self) -> RadioNetwork:
        """The network with every pair of links."""
        count = len(self.ids)
        refuse_large_dense(count)
        return self.network(np.stack(np.triu_indices(count, 1), axis=1), np.zeros((count, 2)))


def refuse_large_dense(link_count: int) -> None:
    """Stop before a complete graph fills the memory."""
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
    """The paper's set-up: symmetric links of 10 m at 20 dB, asymmetric links of 50 m at 20 and 10 dB."""
    rng = stream(seed, "drop")
    anchor = rng.uniform(0, side_m, (link_count, 2))
    angle = rng.uniform(0, 2 * np.pi, link_count)
    anchor_is_left = rng.random(link_count) < 0.5
    asymmetric = rng.permutation(link_count) < int(asymmetric_fraction * link_count + 0.5)

    length = np.where(asymmetric, 50.0, 10.0)[:, None]
    positions = np.stack([anchor, anchor + length * np.stack([np.cos(angle), np.sin(angle)], axis=1)], axis=1)
    positions = np.where(anchor_is_left[:, None, None], positions, positions[:, ::-1])
    power = np.where(asymmetric[:, None], [100.0, 10.0], 100.0) * length**exponent
    return Layout(tuple(map(str, range(link_count))), positions, power, exponent, min_distance_m, shadowing_db, seed)


def normal_by_pair(seed: int, one: Ints, other: Ints) -> Floats:
    """A standard normal that depends only on the seed and the unordered pair.

    It is hashed (SplitMix64), not drawn in turn, so a sparse network has the dense one's very shadowing.
    """
    pair = np.minimum(one, other).astype(np.uint64) << np.uint64(32) | np.maximum(one, other).astype(np.uint64)
    bits = pair * np.uint64(0x9E3779B97F4A7C15) + np.uint64(stream(seed, "shadowing").bit_generator.random_raw())
    bits = (bits ^ bits >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ bits >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)
    bits ^= bits >> np.uint64(31)
    radius, turn = ((half + 0.5) / 2**32 for half in (bits >> np.uint64(32), bits & np.uint64(0xFFFFFFFF)))
    normal: Floats = np.sqrt(-2 * np.log(radius)) * np.cos(2 * np.pi * turn)
    return normal
