"""The frames that are measured once the network has settled."""

from collections.abc import Callable, Sequence

import numpy as np

from distspin.inputs.scenario.keys import DataKeys
from distspin.radio.arrays import Floats, Ints
from distspin.radio.frame import EQUAL_SLOTS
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
    by_direction = network.frame != EQUAL_SLOTS
    two_way, downlink, uplink = ([_Tally(len(network)) for _ in schedules] for _ in range(3))
    rng, done = stream(seed, "fading"), 0
    for batch in model.play(network, schedules, frames, bandwidth_mhz, rng, by_direction=by_direction):
        for index, rates in enumerate(batch):
            two_way[index].add(rates.sum(axis=0) if by_direction else rates, with_errors=with_errors)
            if by_direction:
                downlink[index].add(rates[0])
                uplink[index].add(rates[1])
        done += batch[0].shape[-1]
        if progress:
            progress(done)
    return [
        both.rates(frames, (down.rates(frames), up.rates(frames)) if by_direction else None)
        for both, down, up in zip(two_way, downlink, uplink, strict=True)
    ]


class _Tally:
    """Adds up the rates of frames, batch by batch."""

    def __init__(self, links: int) -> None:
        self._total, self._histogram, self._groups = np.zeros(links), Histogram.of(np.zeros(0)), FrameGroups()

    def add(self, rates: Floats, *, with_errors: bool = False) -> None:
        """Add the rates of the next frames, as (links, frames)."""
        self._total += rates.sum(axis=1)
        self._histogram += Histogram.of(rates)
        if with_errors:
            self._groups.add(rates)

    def rates(self, frames: int, directions: tuple[Rates, Rates] | None = None) -> Rates:
        """Return the statistics, once all the `frames` have been added."""
        return Rates(self._total / frames, self._histogram, self._groups, directions)
