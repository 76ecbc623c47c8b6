"""The frames that are measured once the network has settled."""

from collections.abc import Callable, Sequence

import numpy as np

from distspin.inputs.scenario.keys import DataKeys
from distspin.radio.arrays import Ints
from distspin.radio.network.model import RadioNetwork
from distspin.radio.rates.model import PAPER, RateModel
from distspin.radio.rates.statistics import FrameGroups, Histogram, Rates
from distspin.radio.streams import stream


def rate_model(data: DataKeys) -> RateModel:
    """Return the modem and the fading that a scenario names."""
    return RateModel(data.modem, data.fading, data.rician_k_db)


def measure_rates(
    network: RadioNetwork,
    schedules: Sequence[Ints],
    frames: int,
    bandwidth_mhz: float,
    seed: int,
    progress: Callable[[int], None] | None = None,
    *,
    with_errors: bool = False,
    model: RateModel = PAPER,
) -> list[Rates]:
    """Play `frames` data frames, and return the rates under each set of spins in `schedules`.

    The fading depends on the network and the seed alone, so it is the same for any spins and in any call.
    """
    totals = [np.zeros(len(network)) for _ in schedules]
    histograms = [Histogram.of(np.zeros(0)) for _ in schedules]
    groups, done = [FrameGroups() for _ in schedules], 0
    for batch in model.play(network, schedules, frames, bandwidth_mhz, stream(seed, "fading")):
        for index, rates in enumerate(batch):
            totals[index] += rates.sum(axis=1)
            histograms[index] += Histogram.of(rates)
            if with_errors:
                groups[index].add(rates)
        done += batch[0].shape[1]
        if progress:
            progress(done)
    return [
        Rates(total / frames, histogram, group)
        for total, histogram, group in zip(totals, histograms, groups, strict=True)
    ]
