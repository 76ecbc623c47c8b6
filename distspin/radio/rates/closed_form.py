"""Mean rates under Rayleigh fading, in closed form: what `frames.play` gives on average, free of sampling error.

For a signal S over noise N and interferers I, all but N faded independently,

    E ln(1 + S / (N + ΣI)) = ∫ exp(−zN) · zS / (1 + zS) · Π 1 / (1 + zI) · d(ln z).

An interferer with a random spin gives the mean of its two factors. The trapezoid rule in ln z is good to about
five digits. Where the formula does not hold, the means come from frames that every set of spins shares.
"""

import math

import numpy as np

from distspin.radio.arrays import Floats, Ints
from distspin.radio.network.model import RadioNetwork
from distspin.radio.rates.frames import RANDOM
from distspin.radio.rates.model import PAPER, RateModel
from distspin.radio.rates.sampled import SampledMeanRates
from distspin.radio.rates.statistics import GROUPS

_STEP, _HIGHEST_Z, _TRUNCATION = 0.75, 16.0, 1e-5
_CHUNK_ROWS = 1024


class MeanRates:
    """Each lone link's mean two-way sum-rate, kept up to date while links switch their spins."""

    def __init__(self, network: RadioNetwork, spins: Ints, bandwidth_mhz: float) -> None:
        self._network, self._spins = network, spins.astype(np.int8)
        self._ends, self._inr = network.pairs.ravel(), network.inr.reshape(-1, 2, 2)
        self._scale = _STEP * bandwidth_mhz / math.log(2)
        loudest = max(network.snr.max(), network.disturbance(network.inr[:, :, 0]).min())
        self._z = np.exp(np.arange(math.log(_HIGHEST_Z), math.log(_TRUNCATION / loudest), -_STEP)).astype(np.float32)
        self._logs = np.zeros((len(network), 2, 2, len(self._z)))
        """The logarithm of the product, by link, its own spin, direction and z."""
        order, _ = network.incoming
        for start in range(0, len(order), _CHUNK_ROWS):
            rows = order[start : start + _CHUNK_ROWS]
            victims = self._ends[rows]
            firsts = np.flatnonzero(np.diff(victims, prepend=-1))
            factors = _given(self._factors(rows), self._spins[self._ends[rows ^ 1], None, None, None])
            self._logs[victims[firsts]] += np.add.reduceat(np.log(factors, out=factors), firsts)
        self._means, self._stale = np.zeros(len(network)), np.ones(len(network), dtype=bool)

    def switch(self, link: int, spin: int) -> None:
        """Let `link` use `spin` from now on."""
        if spin == self._spins[link]:
            return
        order, starts = self._network.incoming
        caused = order[starts[link] : starts[link + 1]] ^ 1
        factors, victims = self._factors(caused), self._ends[caused]
        self._logs[victims] += np.log(_given(factors, np.array(spin)) / _given(factors, self._spins[link]))
        self._spins[link] = spin
        self._stale[victims] = self._stale[link] = True

    def mbps(self) -> Floats:
        """(M,): the means under the spins of now."""
        stale = np.flatnonzero(self._stale)
        for start in range(0, len(stale), _CHUNK_ROWS):
            links = stale[start : start + _CHUNK_ROWS]
            signal = self._network.snr[links, None, :, None] * self._z
            noise = (1 + self._network.faint[links, None, :, None]) * self._z
            product = np.exp((self._logs[links] - noise).clip(-80).astype(np.float32))
            by_spin = (product * (signal / (1 + signal))).sum(axis=(2, 3))
            one = _chance_of_one(self._spins[links])
            self._means[links] = self._scale * ((1 - one) * by_spin[:, 0] + one * by_spin[:, 1])
        self._stale[:] = False
        return self._means

    def totals(self) -> Floats:
        """(GROUPS,): the sum of the means, as `SampledMeanRates` gives it. The samples are all the same."""
        return np.full(GROUPS, self.mbps().sum())

    def _factors(self, rows: Ints) -> Floats:
        """1 / (1 + zI), by row, relative spin, direction and z."""
        factors: Floats = self._inr[rows].clip(1e-12, 1e30).astype(np.float32)[..., None] * self._z
        factors += 1
        return np.reciprocal(factors, out=factors)


def mean_rates(
    network: RadioNetwork,
    spins: Ints,
    bandwidth_mhz: float,
    seed: int,
    model: RateModel = PAPER,
    part: int = 0,
    effort: float = 1.0,
) -> MeanRates | SampledMeanRates:
    """The closed form wherever it holds: for lone links, Rayleigh fading and Shannon's rates."""
    if network.cells.all_lone and (model.modem, model.fading) == (PAPER.modem, PAPER.fading):
        return MeanRates(network, spins, bandwidth_mhz)
    return SampledMeanRates(network, spins, bandwidth_mhz, seed, model, part, effort)


def _chance_of_one(spins: Ints) -> Floats:
    return np.where(spins == RANDOM, 0.5, spins).astype(np.float32)


def _given(factors: Floats, spins: Ints) -> Floats:
    """From factors by relative spin to factors by the victim's own spin, given the interferers' `spins`."""
    one = _chance_of_one(spins)
    mixed: Floats = (1 - one) * factors + one * factors[:, ::-1]
    return mixed
