"""Mean rates where there is no closed form: over sample frames that every set of spins shares.

A mean needs only each receiver's own distribution. So, unlike in `frames.play`, one draw a frame serves all that
a link interferes with, and a change of one link's spin touches only its victims.
"""

import math

import numpy as np
from scipy.sparse import csr_array

from distspin.radio.arrays import Floats, Ints
from distspin.radio.network.model import RadioNetwork
from distspin.radio.rates.frames import RANDOM, rayleigh, rician
from distspin.radio.rates.model import PAPER, RateModel
from distspin.radio.rates.statistics import GROUPS
from distspin.radio.streams import stream

_LINK_FRAMES, _MOST_FRAMES = 200_000, 4000


class SampledMeanRates:
    """`ergodic.MeanRates` for any network, modem and fading.

    Samples of different `part`s are independent, so a part that counts for little needs only an `effort` under 1.
    """

    def __init__(
        self,
        network: RadioNetwork,
        spins: Ints,
        bandwidth_mhz: float,
        seed: int,
        model: RateModel = PAPER,
        part: int = 0,
        effort: float = 1.0,
    ) -> None:
        links, cells, rng = len(network), network.cells, stream(seed, "means", part)
        frames = GROUPS * max(1, int(effort * min(_LINK_FRAMES // links, _MOST_FRAMES)) // GROUPS)
        self._network, self._modem, self._scale = network, model.modem, bandwidth_mhz / math.log(2) * cells.share
        self._drawn = cells.link_spins(rng.integers(0, 2, (len(cells), frames), dtype=np.int8))
        self._spins = np.where(spins[:, None] == RANDOM, self._drawn, spins[:, None]).astype(np.int8)

        turns = rng.integers(0, np.rint(1 / cells.share[cells.first, None]).astype(int), (len(cells), frames))
        fading, self._wanted = np.ones((2, links, frames), dtype=np.float32)
        if model.fading != "none":
            fading = rayleigh(rng, links, frames)
            steady = model.fading == "rician"
            self._wanted = rician(rng, links, frames, model.rician_k_db) if steady else rayleigh(rng, links, frames)
        waits = turns[cells.of] != cells.turn[:, None]
        self._heard = np.concatenate([np.where(waits, 0, fading), fading, np.zeros((1, frames))])
        """Each link's power in other cells, then at its own cell's links of the same turn; then none."""
        victims, sources = network.pairs.ravel(), network.pairs[:, ::-1].ravel()
        inside, together = (own[victims] == own[sources] for own in (cells.of, cells.turn))
        self._heard_as = np.where(inside, np.where(together, sources + links, 2 * links), sources)
        self._victims, self._inr = victims, network.inr.reshape(-1, 2, 2)
        self._disturbance = self._from_scratch()
        """By link, its own spin, direction and frame."""
        self._means, self._stale = np.zeros((links, GROUPS)), np.ones(links, dtype=bool)

    def switch(self, link: int, spin: int) -> None:
        """Let `link` use `spin` from now on."""
        change = (self._drawn[link] if spin == RANDOM else np.int8(spin)) - self._spins[link]
        order, starts = self._network.incoming
        caused = order[starts[link] : starts[link + 1]] ^ 1
        victims, inr = self._victims[caused], self._inr[caused]
        swing = (inr[:, 1] - inr[:, 0])[:, :, None] * (self._heard[self._heard_as[caused]] * change)[:, None]
        self._disturbance[victims, 0] += swing
        self._disturbance[victims, 1] -= swing
        self._spins[link] += change
        self._stale[victims] = self._stale[link] = True

    def mbps(self) -> Floats:
        """(M,): the means under the spins of now."""
        means: Floats = self._by_group().mean(axis=1)
        return means

    def totals(self) -> Floats:
        """(GROUPS,): the sum of the links' means, in each of some independent samples."""
        totals: Floats = self._by_group().sum(axis=0)
        return totals

    def _by_group(self) -> Floats:
        if len(links := np.flatnonzero(self._stale)):
            both = self._disturbance[links]
            disturbance = np.where(self._spins[links, None], both[:, 1], both[:, 0]).clip(1)
            sinr = self._network.snr[links, :, None] * self._wanted[links, None] / disturbance
            nats = np.log1p(self._modem.effective(sinr)).sum(axis=1)
            self._means[links] = nats.reshape(len(links), GROUPS, -1).mean(axis=2) * self._scale[links, None]
            self._stale[:] = False
        return self._means

    def _from_scratch(self) -> Floats:
        network, (links, frames) = self._network, self._spins.shape
        order, starts = network.incoming
        spins = np.concatenate([self._spins, self._spins, self._spins[:1]])
        by_spin = [self._heard * (spins == spin) for spin in (0, 1)]
        total = np.zeros((links, 2, 2, frames)) + (1 + network.faint)[:, None, :, None]
        for relative, direction in np.ndindex(2, 2):
            entries = self._inr[order, relative, direction], self._heard_as[order], starts
            matrix = csr_array(entries, shape=(links, len(spins)))
            for spin, heard in enumerate(by_spin):
                total[:, spin ^ relative, direction] += matrix @ heard
        return total
