"""The modem and the fading, which together with the bandwidth turn long-term gains into rates."""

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
        *,
        by_direction: bool = False,
    ) -> Iterator[list[Floats]]:
        """Simulate data frames with this modem and fading. `frames.play` explains the arguments."""
        return play(
            network,
            schedules,
            frames,
            bandwidth_mhz,
            rng,
            modem=self.modem,
            fading=self.fading,
            rician_k_db=self.rician_k_db,
            by_direction=by_direction,
        )


PAPER = RateModel()
