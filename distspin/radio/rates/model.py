"""What turns long-term gains into rates, apart from the bandwidth."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from distspin.radio.arrays import Floats, Ints
from distspin.radio.modem import SHANNON, Modem
from distspin.radio.network.model import RadioNetwork
from distspin.radio.rates.frames import Fading, play


@dataclass(frozen=True)
class RateModel:
    """The modem and the fading. The defaults are the paper's."""

    modem: Modem = SHANNON
    fading: Fading = "rayleigh"
    rician_k_db: float = 10.0

    def play(
        self,
        network: RadioNetwork,
        schedules: Sequence[Ints],
        frames: int,
        bandwidth_mhz: float,
        rng: np.random.Generator,
    ) -> Iterator[list[Floats]]:
        """`frames.play` under this model."""
        return play(network, schedules, frames, bandwidth_mhz, rng, **vars(self))


PAPER = RateModel()
