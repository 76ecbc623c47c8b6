"""Large networks: keep the pairs that matter, found through a k-d tree, and account for the rest.

Within the reach, every channel is computed, and a pair of links is kept if any of its INRs comes within
`KEEP_MARGIN_DB` of the neighbour threshold (or of the noise, if that is lower). The other channels there add
their average over both spins to the receiver's `faint` interference. Beyond the reach, the expected
interference is added, summed on a grid.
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
"""At the reach, the loudest node's median INR is this many shadowing deviations under the threshold."""

MAX_KEPT_PAIRS = 10_000_000
MAX_CHANNELS = 400_000_000

_CHUNK_CHANNELS = 1 << 20
_MAX_GRID = 1024


def sparse_network(layout: Layout, threshold_db: float) -> RadioNetwork:
    """The network whose faint pairs are folded into `RadioNetwork.faint`."""
    links, nodes, power = len(layout.ids), layout.positions.reshape(-1, 2), layout.power.ravel()
    level_db = min(threshold_db, 0.0)
    keep = 10 ** ((level_db - KEEP_MARGIN_DB) / 10)
    median_at_reach = 10 ** ((level_db - max(REACH_SIGMAS * layout.shadowing_db, KEEP_MARGIN_DB)) / 10)
    reach_m = max(float(power.max() / median_at_reach) ** (1 / layout.exponent), layout.min_distance_m)
    index = KDTree(nodes)
    faint = _far_field(layout, reach_m)

    def survey(chosen: Ints, *, both_ways: bool) -> tuple[Ints, Ints, Ints, Floats]:
        """For the `chosen` links: the pairs to keep as `k * links + l`, and the other channels in reach."""
        own = (2 * chosen[:, None] + np.arange(2)).ravel()
        near = KDTree(nodes[own]).sparse_distance_matrix(index, reach_m, output_type="ndarray")
        one, other = own[near["i"]], near["j"]
        wanted = one // 2 != other // 2 if both_ways else one // 2 < other // 2
        one, other = one[wanted], other[wanted]
        gain, _ = layout.channel(one, other)
        pair = one // 2 * links + other // 2
        kept = np.unique(pair[gain * np.maximum(power[one], power[other]) >= keep])
        rest = ~np.isin(pair, kept, kind="sort")
        return kept, one[rest], other[rest], gain[rest]

    sample = np.unique(np.linspace(0, links - 1, 64).astype(np.int64))
    per_link = 2 * float(index.query_ball_point(nodes[2 * sample], reach_m, return_length=True).mean())
    _refuse(per_link * links / 2, MAX_CHANNELS, "channels in reach")
    _refuse(len(survey(sample, both_ways=True)[0]) / len(sample) * links / 2, MAX_KEPT_PAIRS, "interfering pairs")

    found, step = [], max(1, int(_CHUNK_CHANNELS / per_link))
    for start in range(0, links, step):
        kept, one, other, gain = survey(np.arange(start, min(start + step, links)), both_ways=False)
        found.append(kept)
        faint += np.bincount(one, gain * power[other], 2 * links) + np.bincount(other, gain * power[one], 2 * links)
    pairs = np.stack(np.divmod(np.concatenate(found), links), axis=1)
    # A node sends in one slot of two, and direction 0 is heard at R.
    return layout.network(pairs, faint.reshape(links, 2)[:, ::-1] / 2)


def _refuse(estimate: float, limit: int, what: str) -> None:
    if estimate > limit:
        raise InputError(
            f"there are about {estimate:,.0f} {what}, over the limit of {limit:,}. "
            "Spread the links over a larger area (network.side_m), or use fewer links.",
            key="network",
        )


def _far_field(layout: Layout, reach_m: float) -> Floats:
    """(2M,): the expected power at each node from all nodes beyond the reach."""
    nodes = layout.positions.reshape(-1, 2)
    offset = nodes - nodes.min(axis=0)
    cell_m = max(reach_m / 8, float(offset.max()) / _MAX_GRID)
    column, row = (offset // cell_m).astype(np.int64).T
    shape = [next_fast_len(2 * int(cells.max()) + 1, real=True) for cells in (column, row)]
    sent = np.zeros(shape)
    np.add.at(sent, (column, row), layout.power.ravel())
    across, along = (np.minimum(np.arange(size), size - np.arange(size)) * cell_m for size in shape)
    distance = np.hypot(across[:, None], along)
    kernel = np.where(distance > reach_m, np.maximum(distance, reach_m) ** -layout.exponent, 0.0)
    received = irfft2(rfft2(sent) * rfft2(kernel), shape)[column, row]
    mean_shadowing = math.exp((layout.shadowing_db * math.log(10) / 10) ** 2 / 2)
    field: Floats = np.maximum(received, 0) * mean_shadowing
    return field
