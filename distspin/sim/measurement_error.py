"""The errors in the INRs that links measure, and how those errors change during a run.

Each INR has its own error in dB, which is normal and stays the same for as long as the true INR does. While the true
INR changes, its error follows a Gauss-Markov process with the same standard deviation. Many small steps of such a
process add up to one large step, so the size of the timeline's steps does not decide how fast the errors change.
"""

import math

import numpy as np

from distspin.radio.arrays import Floats
from distspin.sim.timeline import Change

CORRELATION_DISTANCE_M = 10.0
"""After a link has moved this far, the correlation of its errors with the earlier ones is 1/e."""


def _correlation(change: Change) -> float:
    """Return the correlation between an error before one step of a drift or a move, and the error after it."""
    event = change.event
    if event.by_m is not None:
        return math.exp(-change.share * math.hypot(*event.by_m) / CORRELATION_DISTANCE_M)
    assert event.duration_ms and event.correlation_ms
    return math.exp(-change.share * event.duration_ms / event.correlation_ms)


class MeasurementError:
    """Keeps `error_db`, the error of each of the true INRs `inr`. Its standard deviation is `sigma_db`."""

    def __init__(self, sigma_db: float, inr: Floats, rng: np.random.Generator) -> None:
        self._sigma_db, self._inr, self._rng = sigma_db, inr, rng
        self.error_db: Floats | float = rng.normal(0, sigma_db, inr.shape) if sigma_db else 0.0

    def advance(self, change: Change, inr: Floats) -> None:
        """Follow one step of a drift or a move, after which the true INRs are `inr`."""
        if not self._sigma_db:
            return
        correlation = _correlation(change)
        step_db = self._rng.normal(0, self._sigma_db * math.sqrt(1 - correlation**2), inr.shape)
        self.error_db = np.where(inr == self._inr, self.error_db, correlation * self.error_db + step_db)
        self._inr = inr
