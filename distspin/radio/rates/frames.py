"""TDD data frames under fading.

A frame uses two of the four channels between two links, one ending at each node of the first link, and each
carries interference one way in the first slot and back in the second. So a frame takes two draws per pair
of links and one per link, and the interference is a sparse matrix times those draws. Spin schedules that are
played together share every draw.

Each cell draws its turn in each frame. A link's rate is its share of what it would get if it were served in
that frame: beside its own cell's links of the same turn, and the other cells' links whose turn it is.
"""

import math
from collections.abc import Iterator, Sequence
from typing import Any, Literal

import numpy as np
from scipy.sparse import csc_array

from distspin.radio.arrays import Floats, Ints
from distspin.radio.modem import SHANNON, Modem
from distspin.radio.network.cells import RANDOM as RANDOM
from distspin.radio.network.model import RadioNetwork

Fading = Literal["rayleigh", "rician", "none"]
"""`rician` is for the wanted signals, which have line of sight; interference stays Rayleigh.
With `none`, nothing fades."""

_BATCH_DRAWS = 1 << 17  # about what stays in a core's cache
_MIN_BATCH_FRAMES = 32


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
) -> Iterator[list[Floats]]:
    """Yield, a batch of frames at a time, each schedule's two-way sum-rates in Mbit/s as (M, frames).

    A schedule is (M,) spins, or (M, frames) where they change. The links of a cell are RANDOM together.
    """
    assert not network.averaged
    links, cells = len(network), network.cells
    turns = np.rint(1 / cells.share[cells.first, None]).astype(np.int64)
    scale = (bandwidth_mhz / math.log(2) * cells.share[:, None]).astype(np.float32)
    spin_rng = rng.spawn(1)[0]
    batch_frames = max(_MIN_BATCH_FRAMES, _BATCH_DRAWS // (2 * len(network.pairs) + links + 1))
    block_pairs = max(_BATCH_DRAWS // (2 * batch_frames), links, 1)
    steady = [spins if spins.ndim == 1 and RANDOM not in spins else None for spins in schedules]
    blocks = [
        _Block(network, slice(start, start + block_pairs), steady)
        for start in range(0, len(network.pairs), block_pairs)
    ]
    noise = (1 + network.faint).astype(np.float32).reshape(-1, 1)
    snr = network.snr.astype(np.float32)[:, :, None]

    for start in range(0, frames, batch_frames):
        count = min(batch_frames, frames - start)
        drawn = spin_rng.integers(0, 2, (len(cells), count), dtype=np.int8)
        served = None
        if not cells.all_lone:
            drawn = cells.link_spins(drawn)
            served = np.ones((links + 1, count), dtype=np.float32)
            served[:-1] = spin_rng.integers(0, turns, (len(cells), count))[cells.of] == cells.turn[:, None]
        now = [spins[:, start : start + count] if spins.ndim == 2 else spins[:, None] for spins in schedules]
        spins = [np.where(planned == RANDOM, drawn, planned).astype(np.int8) for planned in now]
        # Until a first link has decided, a deployment plays just what random spins do: compute that once.
        twin = [next(j for j in range(i + 1) if np.array_equal(spins[j], own)) for i, own in enumerate(spins)]
        disturbance = {index: noise.repeat(count, axis=1) for index in twin}
        for block in blocks:
            shape = 2 * len(block.first), count
            draws = np.ones(shape, dtype=np.float32) if fading == "none" else rayleigh(rng, *shape)
            draws = draws if served is None else block.while_served(draws, served)
            for index, total in disturbance.items():
                total += block.interference(index, spins[index], draws)
        signal = snr * _wanted(rng, links, count, fading, rician_k_db)[:, None, :]
        rates = {}
        for index, total in disturbance.items():
            nats = np.log1p(modem.effective(signal / total.reshape(signal.shape)))
            rates[index] = (nats[:, 0] + nats[:, 1]) * scale
        yield [rates[index] for index in twin]


def _wanted(rng: np.random.Generator, rows: int, columns: int, fading: Fading, rician_k_db: float) -> Floats:
    if fading == "none":
        return np.ones((rows, columns), dtype=np.float32)
    return rician(rng, rows, columns, rician_k_db) if fading == "rician" else rayleigh(rng, rows, columns)


def rician(rng: np.random.Generator, rows: int, columns: int, k_db: float) -> Floats:
    """Powers with mean 1, of which the steady part is `k_db` over the scattered part."""
    scattered = 1 / (1 + 10 ** (k_db / 10))
    along, across = rng.standard_normal((2, rows, columns), dtype=np.float32) * math.sqrt(scattered / 2)
    powers: Floats = (along + math.sqrt(1 - scattered)) ** 2 + across**2
    return powers


def rayleigh(rng: np.random.Generator, rows: int, columns: int) -> Floats:
    """Exponential powers with mean 1, by inversion: a vectorized logarithm beats NumPy's ziggurat."""
    bits = rng.bit_generator.random_raw((rows * columns + 1) // 2).view(np.uint32)[: rows * columns]
    bits >>= 1
    bits |= 1
    powers = bits.view(np.int32).astype(np.float32)
    np.divide(np.float32(2**31 + 256), powers, out=powers)  # the next float up, so that no power is exactly 0
    np.log(powers, out=powers)
    return powers.reshape(rows, columns)


class _Block:
    """Some consecutive pairs, as matrices from their draws to the interference on (link, direction)."""

    def __init__(self, network: RadioNetwork, span: slice, steady: Sequence[Ints | None]) -> None:
        self._links = len(network)
        self._inr = network.inr[span]
        self.first, self.second = network.pairs[span].T
        self._lone = network.cells.all_lone
        if not self._lone:
            inside, together = (own[self.first] == own[self.second] for own in (network.cells.of, network.cells.turn))
            self._inr = self._inr * (together | ~inside)[:, None, None, None]
            self._sources = np.where(inside, len(network), [self.second, self.first])
        self._steady = [
            None if spins is None else self._matrix(spins[self.first] != spins[self.second]) for spins in steady
        ]
        if any(spins is None for spins in steady):
            self._same, self._opposed = (self._matrix(np.full(len(self.first), r)) for r in (False, True))

    def while_served(self, fading: Floats, served: Floats) -> Floats:
        """The draws once for each link of a pair, and zero while the other waits. `served` ends in a row of ones."""
        frames = fading.shape[1]
        masked: Floats = served.take(self._sources, axis=0)[:, None] * fading.reshape(2, -1, frames)
        return masked.reshape(-1, frames)

    def interference(self, schedule: int, spins: Ints, fading: Floats) -> Any:
        """(2M, frames): what these pairs add."""
        if (matrix := self._steady[schedule]) is not None:
            return matrix @ fading
        opposed = (spins.take(self.first, axis=0) ^ spins.take(self.second, axis=0)).astype(np.float32)
        share = (fading.reshape(-1, *opposed.shape) * opposed).reshape(fading.shape)
        total = self._opposed @ share
        total += self._same @ np.subtract(fading, share, out=share)
        return total

    def _matrix(self, opposed: Any) -> Any:
        """Column `node * pairs + p` is the channel that ends at that node of pair p's first link.

        With cells these columns come twice: for what the first link suffers, then for what the second does.
        """
        node, pair, r = np.arange(2)[:, None], np.arange(len(opposed)), opposed.astype(np.int64)
        rows = np.stack([2 * self.first + 1 - node, 2 * self.second + (node ^ r)], axis=-1)
        gains = np.stack([self._inr[pair, 0, r, 1 - node], self._inr[pair, 1, r, node ^ r]], axis=-1)
        gains[gains < 1e-25] = 0  # nothing beside the noise, and denormal products are slow
        if not self._lone:
            rows, gains = np.moveaxis(rows, -1, 0), np.moveaxis(gains, -1, 0)
        starts = np.arange(0, rows.size + 1, 2 if self._lone else 1, dtype=np.int32)
        entries = gains.astype(np.float32).ravel(), rows.astype(np.int32).ravel(), starts
        return csc_array(entries, shape=(2 * self._links, len(starts) - 1))
