"""Simulate TDD data frames under fading, and return the rate of every link in every frame.

There are four channels between the nodes of two links. A frame uses two of them, one ending at each node of the first
link. Each carries interference one way in the first slot, and back in the second. So a frame takes two fading draws
for each pair of links, and one for each link's own signal. The interference is a sparse matrix times those draws.

Links that share radios form a *cell*, and take turns. Each cell draws its turn in each frame. A link's rate in a
frame is its share of the rate that it would get if it were served then. The links that interfere with it are those of
its own cell that have the same turn, and those of other cells whose turn it is.

An unequal frame has a middle part, in which the channels are those of the spins with all hubs first. A pair with the
relative spin of those spins uses the same two channels in the slots, and so the same draws. Any other pair uses the
other two channels in the slots, which get draws of their own.

In the shapes of arrays, M is the number of links.
"""

import math
from collections.abc import Iterator, Sequence
from typing import Any, Literal

import numpy as np
from scipy.sparse import csc_array

from distspin.radio.arrays import Floats, Ints
from distspin.radio.modem import SHANNON, Modem
from distspin.radio.network.cells import RANDOM
from distspin.radio.network.model import RadioNetwork

Fading = Literal["rayleigh", "rician", "none"]
"""`rician` applies only to the wanted signals, which have line of sight, and the interference stays Rayleigh. With
`none`, nothing fades.
"""

_BATCH_DRAWS = 1 << 17  # about what stays in a processor's cache
_MIN_BATCH_FRAMES = 32
_NEGLIGIBLE_INR = 1e-25


def play(
    network: RadioNetwork,
    schedules: Sequence[Ints],
    frames: int,
    bandwidth_mhz: float,
    rng: np.random.Generator,
    *,
    modem: Modem = SHANNON,
    fading: Fading = "rayleigh",
    rician_k_db: float = 10.0,
    by_direction: bool = False,
) -> Iterator[list[Floats]]:
    """Simulate `frames` frames, and yield the two-way sum-rates in Mbit/s, one batch of frames at a time.

    A *schedule* gives the links' spins: as (M,) if they stay the same, or as (M, frames). If one link of a cell is
    RANDOM, all must be. Each batch is a list with an (M, frames in the batch) array for each schedule. All schedules
    get the same random draws, so their rates differ only because their spins do. With `by_direction`, each array is
    (2, M, frames in the batch): what the downlink adds to the two-way sum-rate, and what the uplink adds.
    """
    assert not network.averaged
    links, cells, frame, wanted = len(network), network.cells, network.frame, len(schedules)
    if frame.has_middle:
        schedules = [*schedules, cells.downlink]  # This last schedule gives the SINRs of the middle part.
    turns = np.rint(1 / cells.share[cells.first, None]).astype(np.int64)
    scale = (frame.slot_weight * cells.mbps_per_nat(bandwidth_mhz))[:, None].astype(np.float32)
    spin_rng = rng.spawn(1)[0]
    batch_frames = max(_MIN_BATCH_FRAMES, _BATCH_DRAWS // (2 * len(network.pairs) + links + 1))
    block_pairs = max(_BATCH_DRAWS // (2 * batch_frames), links, 1)
    fixed_spins = [spins if spins.ndim == 1 and RANDOM not in spins else None for spins in schedules]
    blocks = [
        _PairBlock(network, slice(start, start + block_pairs), fixed_spins)
        for start in range(0, len(network.pairs), block_pairs)
    ]
    noise = (1 + network.faint).astype(np.float32).reshape(-1, 1)
    snr = network.snr.astype(np.float32)[:, :, None]

    for start in range(0, frames, batch_frames):
        count = min(batch_frames, frames - start)
        random_spins = spin_rng.integers(0, 2, (len(cells), count), dtype=np.int8)
        served = None
        if not cells.all_lone:
            random_spins = cells.link_spins(random_spins)
            served = np.ones((links + 1, count), dtype=np.float32)
            served[:-1] = spin_rng.integers(0, turns, (len(cells), count))[cells.of] == cells.turn[:, None]
        scheduled = [spins[:, start : start + count] if spins.ndim == 2 else spins[:, None] for spins in schedules]
        spins = [np.where(given == RANDOM, random_spins, given).astype(np.int8) for given in scheduled]
        # Schedules with equal spins are computed once. That is common: until a link has a spin, it is random.
        first_equal = [_first_equal(spins, batch_spins) for batch_spins in spins]
        disturbance = {index: noise.repeat(count, axis=1) for index in first_equal}
        for block in blocks:
            draws = block.draw(rng, count, fading, served)
            other_draws = block.draw(rng, count, fading, served) if frame.has_middle else None
            for index, total in disturbance.items():
                used = draws if other_draws is None else block.by_channel(spins[index], spins[-1], draws, other_draws)
                total += block.interference(index, spins[index], used)
        signal = snr * signal_fading(rng, links, count, fading, rician_k_db)[:, None, :]
        nats = {
            index: np.log1p(modem.effective(signal / total.reshape(signal.shape)))
            for index, total in disturbance.items()
        }
        if frame.has_middle:
            is_sent = frame.middle_direction(cells.downlink)[:, None, None] == np.arange(2)[:, None]
            middle = np.where(is_sent, nats[first_equal[-1]] * (frame.middle_share / frame.slot_share), 0)
            nats = {index: in_slots + middle for index, in_slots in nats.items()}
        if by_direction:
            down_and_up = np.stack([cells.downlink, 1 - cells.downlink])
            rates = {index: each[np.arange(links), down_and_up] * scale for index, each in nats.items()}
        else:
            rates = {index: (each[:, 0] + each[:, 1]) * scale for index, each in nats.items()}
        yield [rates[index] for index in first_equal[:wanted]]


def _first_equal(arrays: Sequence[Ints], wanted: Ints) -> int:
    """Return the index of the first of `arrays` that equals `wanted`."""
    return next(index for index, array in enumerate(arrays) if np.array_equal(array, wanted))


def signal_fading(rng: np.random.Generator, rows: int, columns: int, fading: Fading, rician_k_db: float) -> Floats:
    """Draw the factors by which fading multiplies the power of wanted signals."""
    if fading == "none":
        return np.ones((rows, columns), dtype=np.float32)
    return rician(rng, rows, columns, rician_k_db) if fading == "rician" else rayleigh(rng, rows, columns)


def rician(rng: np.random.Generator, rows: int, columns: int, k_db: float) -> Floats:
    """Draw Rician powers with mean 1, whose line-of-sight part is `k_db` above the scattered part."""
    scattered = 1 / (1 + 10 ** (k_db / 10))
    in_phase, quadrature = rng.standard_normal((2, rows, columns), dtype=np.float32) * math.sqrt(scattered / 2)
    powers: Floats = (in_phase + math.sqrt(1 - scattered)) ** 2 + quadrature**2
    return powers


def rayleigh(rng: np.random.Generator, rows: int, columns: int) -> Floats:
    """Draw the powers of Rayleigh fading, which are exponential with mean 1.

    Each is ln(1 / u) for a uniform u. In float32 that is faster than NumPy's own exponential generator.
    """
    bits = rng.bit_generator.random_raw((rows * columns + 1) // 2).view(np.uint32)[: rows * columns]
    bits >>= 1  # to fit a signed integer
    bits |= 1  # to avoid a division by zero
    powers = bits.view(np.int32).astype(np.float32)
    np.divide(np.float32(2**31 + 256), powers, out=powers)  # the next float up, so that no power is exactly 0
    np.log(powers, out=powers)
    return powers.reshape(rows, columns)


class _PairBlock:
    """A block of consecutive pairs of links, with the matrices that turn their fading draws into interference.

    `fixed_spins` has the spins of each schedule, or None where they change from frame to frame. A schedule of fixed
    spins needs one matrix. The others share two: one for pairs with the same spin, and one for opposite spins.
    """

    def __init__(self, network: RadioNetwork, span: slice, fixed_spins: Sequence[Ints | None]) -> None:
        self._links = len(network)
        self._inr = network.inr[span]
        self.first, self.second = network.pairs[span].T
        self._lone = network.cells.all_lone
        if not self._lone:
            cells = network.cells
            same_cell = cells.of[self.first] == cells.of[self.second]
            same_turn = cells.turn[self.first] == cells.turn[self.second]
            self._inr = self._inr * (same_turn | ~same_cell)[:, None, None, None]
            # For each side of each pair, the row of `served` that says when the interferer sends.
            self._sources = np.where(same_cell, len(network), [self.second, self.first])
        self._fixed_matrices = [
            None if spins is None else self._matrix(spins[self.first] != spins[self.second]) for spins in fixed_spins
        ]
        if any(spins is None for spins in fixed_spins):
            self._same, self._opposed = (self._matrix(np.full(len(self.first), r)) for r in (False, True))

    def draw(self, rng: np.random.Generator, frames: int, fading: Fading, served: Floats | None) -> Floats:
        """Draw the fading of two channels for each pair.

        If links share radios, `served` has a row of 0 and 1 for each link, and a last row of ones for an interferer in
        the same cell. The draws are then repeated for each side of a pair, and are zero while its interferer waits.
        """
        shape = 2 * len(self.first), frames
        draws = np.ones(shape, dtype=np.float32) if fading == "none" else rayleigh(rng, *shape)
        if served is None:
            return draws
        masked: Floats = served.take(self._sources, axis=0)[:, None] * draws.reshape(2, -1, frames)
        return masked.reshape(-1, frames)

    def by_channel(self, spins: Ints, middle_spins: Ints, middle_draws: Floats, other_draws: Floats) -> Floats:
        """Return the draws of the channels that `spins` use in the slots: those of the middle part, or the others."""
        flipped = spins ^ middle_spins
        by_pair = -1, len(self.first), middle_draws.shape[1]
        uses_others = flipped[self.first] != flipped[self.second]
        draws = np.where(uses_others, other_draws.reshape(by_pair), middle_draws.reshape(by_pair))
        return draws.reshape(middle_draws.shape)

    def interference(self, schedule: int, spins: Ints, fading: Floats) -> Any:
        """Return the interference that these pairs cause, as (2M, frames): a row for each link and direction."""
        if (matrix := self._fixed_matrices[schedule]) is not None:
            return matrix @ fading
        opposed = (spins.take(self.first, axis=0) ^ spins.take(self.second, axis=0)).astype(np.float32)
        # `masked` holds the draws of the pairs with opposite spins, and is then reused for all the other draws.
        masked = (fading.reshape(-1, *opposed.shape) * opposed).reshape(fading.shape)
        total = self._opposed @ masked
        total += self._same @ np.subtract(fading, masked, out=masked)
        return total

    def _matrix(self, opposed: Any) -> Any:
        """Return the sparse matrix from draws to interference, given which pairs have opposite spins.

        Column `node * pairs + p` is the channel that ends at that node of pair p's first link. If links share radios,
        these columns come twice: for the interference at the first link, and then for that at the second.
        """
        node, pair, r = np.arange(2)[:, None], np.arange(len(opposed)), opposed.astype(np.int64)
        rows = np.stack([2 * self.first + 1 - node, 2 * self.second + (node ^ r)], axis=-1)
        gains = np.stack([self._inr[pair, 0, r, 1 - node], self._inr[pair, 1, r, node ^ r]], axis=-1)
        gains[gains < _NEGLIGIBLE_INR] = 0  # their products would be denormal numbers, which are slow
        if not self._lone:
            rows, gains = np.moveaxis(rows, -1, 0), np.moveaxis(gains, -1, 0)
        starts = np.arange(0, rows.size + 1, 2 if self._lone else 1, dtype=np.int32)
        entries = gains.astype(np.float32).ravel(), rows.astype(np.int32).ravel(), starts
        return csc_array(entries, shape=(2 * self._links, len(starts) - 1))
