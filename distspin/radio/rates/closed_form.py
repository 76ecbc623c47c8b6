"""Mean rates under Rayleigh fading, from a formula. They are what simulated frames give on average.

For a signal S over noise N and interferers I, where all but N fade independently,

    E ln(1 + S / (N + ΣI)) = ∫ exp(−zN) · zS / (1 + zS) · Π 1 / (1 + zI) · d(ln z).

Each interferer contributes one *factor* 1 / (1 + zI) to the product. If its spin is random, it contributes the mean
of its two factors. The trapezoid rule in ln z is good to about five digits. Where the formula does not hold,
`mean_rates` falls back on `SampledMeanRates`.
"""

import math

import numpy as np

from distspin.radio.arrays import Floats, Ints
from distspin.radio.network.cells import RANDOM
from distspin.radio.network.model import RadioNetwork
from distspin.radio.rates.model import PAPER, RateModel
from distspin.radio.rates.sampled import SampledMeanRates
from distspin.radio.rates.statistics import GROUPS

# The integral is taken in steps of ln z, from the highest z down to where z times the strongest power is negligible.
_LOG_Z_STEP, _HIGHEST_Z, _NEGLIGIBLE = 0.75, 16.0, 1e-5
# These limits keep the arithmetic within the range of float32.
_MIN_INR, _MAX_INR, _MIN_EXPONENT = 1e-12, 1e30, -80
_CHUNK_ROWS = 1024


class MeanRates:
    """Each link's mean two-way sum-rate, kept up to date while links switch their spins. No links may share a radio.

    A *row* is the interference from one link at another, its *victim*, as in `RadioNetwork.incoming`.
    """

    def __init__(self, network: RadioNetwork, spins: Ints, bandwidth_mhz: float) -> None:
        self._network, self._spins = network, spins.astype(np.int8)
        self._victims, self._inr = network.pairs.ravel(), network.inr.reshape(-1, 2, 2)
        frame, scale = network.frame, _LOG_Z_STEP * network.cells.mbps_per_nat(bandwidth_mhz)
        self._scale = frame.slot_weight * scale
        loudest = max(network.snr.max(), network.disturbance(network.inr[:, :, 0]).min())
        self._z = np.exp(np.arange(math.log(_HIGHEST_Z), math.log(_NEGLIGIBLE / loudest), -_LOG_Z_STEP)).astype(
            np.float32
        )
        self._middle_mbps = np.zeros(len(network))
        """What the frame's middle part adds to each link's mean. No spin changes it."""
        if frame.has_middle:
            links, downlink = np.arange(len(network)), network.cells.downlink
            integrands = self._integrands(links, self._log_products_under(downlink))
            in_middle = integrands[links, downlink, frame.middle_direction(downlink)]
            self._middle_mbps = frame.middle_weight * scale * in_middle.sum(axis=1)
        self._log_products = self._log_products_under(self._spins)
        self._means, self._stale = np.zeros(len(network)), np.ones(len(network), dtype=bool)

    def switch(self, link: int, spin: int) -> None:
        """Let `link` use `spin` from now on."""
        if spin == self._spins[link]:
            return
        order, starts = self._network.incoming
        caused = order[starts[link] : starts[link + 1]] ^ 1
        factors, victims = self._factors(caused), self._victims[caused]
        before, after = _by_victim_spin(factors, self._spins[link]), _by_victim_spin(factors, spin)
        self._log_products[victims] += np.log(after / before)
        self._spins[link] = spin
        self._stale[victims] = self._stale[link] = True

    def mbps(self) -> Floats:
        """Return each link's mean rate in Mbit/s under the present spins."""
        stale = np.flatnonzero(self._stale)
        for start in range(0, len(stale), _CHUNK_ROWS):
            links = stale[start : start + _CHUNK_ROWS]
            by_spin = self._integrands(links, self._log_products[links]).sum(axis=(2, 3))
            spin_1 = _probability_of_spin_1(self._spins[links])
            in_slots = self._scale[links] * ((1 - spin_1) * by_spin[:, 0] + spin_1 * by_spin[:, 1])
            self._means[links] = in_slots + self._middle_mbps[links]
        self._stale[:] = False
        return self._means

    def totals(self) -> Floats:
        """Return the sum of the links' means `GROUPS` times, to match the samples of `SampledMeanRates.totals`."""
        return np.full(GROUPS, self.mbps().sum())

    def _log_products_under(self, spins: Ints) -> Floats:
        """Return the logarithm of the product of the factors, by link, that link's spin, direction and z."""
        log_products = np.zeros((len(self._network), 2, 2, len(self._z)))
        order, _ = self._network.incoming
        for start in range(0, len(order), _CHUNK_ROWS):
            rows = order[start : start + _CHUNK_ROWS]
            victims = self._victims[rows]
            firsts = np.flatnonzero(np.diff(victims, prepend=-1))
            factors = _by_victim_spin(self._factors(rows), spins[self._victims[rows ^ 1]])
            log_products[victims[firsts]] += np.add.reduceat(np.log(factors, out=factors), firsts)
        return log_products

    def _integrands(self, links: Ints, log_products: Floats) -> Floats:
        """Return what is integrated for `links`, in the shape of their `log_products`."""
        signal = self._network.snr[links, None, :, None] * self._z
        noise = (1 + self._network.faint[links, None, :, None]) * self._z
        product = np.exp((log_products - noise).clip(_MIN_EXPONENT).astype(np.float32))
        integrands: Floats = product * (signal / (1 + signal))
        return integrands

    def _factors(self, rows: Ints) -> Floats:
        """Return 1 / (1 + zI) by row, relative spin, direction and z."""
        factors: Floats = self._inr[rows].clip(_MIN_INR, _MAX_INR).astype(np.float32)[..., None] * self._z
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
    """Return the means in closed form where it holds, and otherwise sampled means.

    It holds for links that share no radio, with Rayleigh fading and Shannon's rates. `seed`, `part` and `effort`
    matter only for `SampledMeanRates`, which explains them.
    """
    if network.cells.all_lone and (model.modem, model.fading) == (PAPER.modem, PAPER.fading):
        return MeanRates(network, spins, bandwidth_mhz)
    return SampledMeanRates(network, spins, bandwidth_mhz, seed, model, part, effort)


def _probability_of_spin_1(spins: Ints) -> Floats:
    return np.where(spins == RANDOM, 0.5, spins).astype(np.float32)


def _by_victim_spin(factors: Floats, spins: Ints | int) -> Floats:
    """Convert factors by relative spin to factors by the victim's spin, given the interferer's spin in each row or all.

    If every spin is random, the victim's does not matter. That axis then has length 1, which halves the later work.
    """
    is_random = np.asarray(spins == RANDOM)
    if is_random.all():
        return 0.5 * factors[:, :1] + 0.5 * factors[:, 1:]
    if not is_random.ndim:
        return factors[:, ::-1] if spins else factors
    spin_1 = _probability_of_spin_1(np.reshape(spins, (-1, 1, 1, 1)))
    mixed: Floats = (1 - spin_1) * factors + spin_1 * factors[:, ::-1]
    return mixed
