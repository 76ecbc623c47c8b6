"""Mean rates where no formula gives them: averages over sample frames, which stay the same when spins change.

A mean depends only on the distribution at each receiver, and not on how receivers are correlated. So each link takes
one fading draw in a frame for all its *victims*, the links that it interferes with, where `frames.play` draws for
every pair. When a link changes its spin, only it and its victims are computed again.
"""

import numpy as np
from scipy.sparse import csr_array

from distspin.radio.arrays import Floats, Ints
from distspin.radio.network.cells import RANDOM
from distspin.radio.network.model import RadioNetwork
from distspin.radio.rates.frames import rayleigh, signal_fading
from distspin.radio.rates.model import PAPER, RateModel
from distspin.radio.rates.statistics import GROUPS
from distspin.radio.streams import stream

_MAX_LINKS_TIMES_FRAMES = 200_000
_MAX_FRAMES = 4000


class SampledMeanRates:
    """Each link's mean two-way sum-rate, kept up to date while links switch their spins.

    It has the methods of `closed_form.MeanRates`, and works for any network, modem and fading. `part` numbers a
    period of the run, and different parts get independent samples. `effort` scales the number of frames, so a short
    part can take less than 1.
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
        wanted_frames = int(effort * min(_MAX_LINKS_TIMES_FRAMES // links, _MAX_FRAMES))
        frames = GROUPS * max(1, wanted_frames // GROUPS)
        frame, scale = network.frame, cells.mbps_per_nat(bandwidth_mhz)
        self._network, self._modem, self._scale = network, model.modem, frame.slot_weight * scale
        self._random_spins = cells.link_spins(rng.integers(0, 2, (len(cells), frames), dtype=np.int8))
        self._spins = np.where(spins[:, None] == RANDOM, self._random_spins, spins[:, None]).astype(np.int8)

        # Links that share a radio form a cell, and take turns. Each cell draws its turn in each frame.
        turns = rng.integers(0, np.rint(1 / cells.share[cells.first, None]).astype(int), (len(cells), frames))
        fading, self._signal_fading = np.ones((2, links, frames), dtype=np.float32)
        if model.fading != "none":
            fading = rayleigh(rng, links, frames)
            self._signal_fading = signal_fading(rng, links, frames, model.fading, model.rician_k_db)
        waits = turns[cells.of] != cells.turn[:, None]
        self._source_fading = np.concatenate([np.where(waits, 0, fading), fading, np.zeros((1, frames))])
        """The factor on an interferer's power in each frame. There is a row for each link as other cells receive it,
        then one for each link as received in its own cell and turn, and last a row of zeros for other turns."""
        victims, sources = network.pairs.ravel(), network.pairs[:, ::-1].ravel()
        same_cell, same_turn = cells.of[victims] == cells.of[sources], cells.turn[victims] == cells.turn[sources]
        self._fading_row = np.where(same_cell, np.where(same_turn, sources + links, 2 * links), sources)
        """For each row of `_inr`, the row of `_source_fading` that applies to it."""
        self._victims, self._inr = victims, network.inr.reshape(-1, 2, 2)
        self._middle_mbps = np.zeros((links, GROUPS))
        """What the frame's middle part adds to each link's mean in each group of frames. No spin changes it."""
        if frame.has_middle:
            self._middle_mbps = frame.middle_weight * scale[:, None] * self._middle_nats()
        self._disturbance = self._disturbance_under(self._spins)
        """The noise plus interference by link, that link's spin, direction and frame."""
        self._means, self._stale = np.zeros((links, GROUPS)), np.ones(links, dtype=bool)

    def switch(self, link: int, spin: int) -> None:
        """Let `link` use `spin` from now on."""
        change = (self._random_spins[link] if spin == RANDOM else np.int8(spin)) - self._spins[link]
        order, starts = self._network.incoming
        caused = order[starts[link] : starts[link + 1]] ^ 1
        victims, inr = self._victims[caused], self._inr[caused]
        signed_fading = self._source_fading[self._fading_row[caused]] * change
        inr_change = (inr[:, 1] - inr[:, 0])[:, :, None] * signed_fading[:, None]
        self._disturbance[victims, 0] += inr_change
        self._disturbance[victims, 1] -= inr_change
        self._spins[link] += change
        self._stale[victims] = self._stale[link] = True

    def mbps(self) -> Floats:
        """Return each link's mean rate in Mbit/s under the present spins."""
        means: Floats = self._group_means().mean(axis=1)
        return means

    def totals(self) -> Floats:
        """Return the sum of the links' mean rates in each of `GROUPS` independent groups of frames."""
        totals: Floats = self._group_means().sum(axis=0)
        return totals

    def _group_means(self) -> Floats:
        """Return the mean rates by link and group of frames, after updating those that a switch has changed."""
        if len(links := np.flatnonzero(self._stale)):
            by_spin = self._disturbance[links]
            disturbance = np.where(self._spins[links, None], by_spin[:, 1], by_spin[:, 0]).clip(1)
            sinr = self._network.snr[links, :, None] * self._signal_fading[links, None] / disturbance
            nats = np.log1p(self._modem.effective(sinr)).sum(axis=1)
            in_slots = nats.reshape(len(links), GROUPS, -1).mean(axis=2) * self._scale[links, None]
            self._means[links] = in_slots + self._middle_mbps[links]
            self._stale[:] = False
        return self._means

    def _middle_nats(self) -> Floats:
        """Return the mean of ln(1 + SINR) in the frame's middle part, by link and group of frames."""
        network, links = self._network, np.arange(len(self._network))
        downlink = network.cells.downlink
        direction = network.frame.middle_direction(downlink)
        disturbance = self._disturbance_under(downlink[:, None])[links, downlink, direction]
        sinr = network.snr[links, direction, None] * self._signal_fading / disturbance
        means: Floats = np.log1p(self._modem.effective(sinr)).reshape(len(links), GROUPS, -1).mean(axis=2)
        return means

    def _disturbance_under(self, link_spins: Ints) -> Floats:
        """Return the noise plus interference by link, that link's spin, direction and frame."""
        network, (links, frames) = self._network, self._spins.shape
        order, starts = network.incoming
        spins = np.concatenate([link_spins, link_spins, link_spins[:1]])  # one row for each of `_source_fading`
        by_spin = [self._source_fading * (spins == spin) for spin in (0, 1)]
        total = np.zeros((links, 2, 2, frames)) + (1 + network.faint)[:, None, :, None]
        for relative, direction in np.ndindex(2, 2):
            entries = self._inr[order, relative, direction], self._fading_row[order], starts
            matrix = csr_array(entries, shape=(links, len(spins)))
            for spin, fading in enumerate(by_spin):
                total[:, spin ^ relative, direction] += matrix @ fading
        return total
