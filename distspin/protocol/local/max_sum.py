"""The max-sum step of the `local` protocol: what each of a link's two spins is worth to it and to its partners.

For each of its own spins, the link looks for the best spins of its partners. A partner that sent `Stand` keeps its
spin. A partner that sent `Lean` may flip, at the cost that it stated. The values that go back to a partner leave out
that partner's own message, so that nothing is counted twice. If all partners sent `Stand`, the values are exact.

A *stake* is the utility that a link gains if a partner's spin differs from its own, compared with equal spins.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from distspin.errors import InputError
from distspin.protocol.local.messages import Lean, SpinMessage
from distspin.radio.arrays import Floats
from distspin.radio.measurement import Measurement
from distspin.radio.utility import Utility

_SPINS = np.arange(2)


@dataclass(frozen=True)
class SpinValues:
    """The result of one step for a link with n partners. The first axis of each array is the link's own spin."""

    utility: Floats
    """(2,): this link's utility."""
    total: Floats
    """(2,): this link's utility, plus what the partners gain according to their messages."""
    stake: Floats
    """(2, n): this link's stake in each partner."""
    total_without: Floats
    """(2, n): `total` without each partner's own message, averaged over that partner's two spins."""


class MaxSumStep:
    """Computes `SpinValues` for one measurement. Interferers that are not `partners` count with their average."""

    def __init__(self, measured: Measurement, utility: Utility, partners: Sequence[int]) -> None:
        self.measured, self._utility, self.partners = measured, utility, partners
        self._inr, self._background = measured.inr_from(partners), measured.background(partners)
        self._swing = self._inr[:, 1] - self._inr[:, 0]

    def compute(self, messages: Sequence[SpinMessage | None], *, optimistic: bool) -> SpinValues:
        """Return the values of the two spins, given the last message of each partner.

        A partner that has sent nothing counts with its average. If `optimistic`, it is instead assumed to take the
        spin that suits this link.
        """
        rows = [lean_fields(message, optimistic) for message in messages]
        spin, stake, cost, flipped_stake = np.array(rows).reshape(-1, 4).T
        # These arrays are indexed by this link's spin and by partner. At first, each partner has its present spin.
        differs = (_SPINS[:, None] != spin).astype(float)
        partner_value = stake * (differs - 0.5)
        partner_gain = flipped_stake * (0.5 - differs) - cost - partner_value  # if that partner flips
        if not optimistic:
            differs[:, [message is None for message in messages]] = 0.5

        # A greedy search, for both of this link's spins at once: flip the partner that helps most, and repeat.
        for flips_left in range(2 * len(messages), -1, -1):
            utility, link_gain = self._utility_and_gains(differs)
            gains = (link_gain + partner_gain).tolist()  # for so few values, lists are faster than arrays
            flips = [(own_spin, row.index(max(row))) for own_spin, row in enumerate(gains) if max(row, default=0) > 0]
            if not (flips and flips_left):
                break
            for flip in flips:
                partner_value[flip] += partner_gain[flip]
                differs[flip], partner_gain[flip] = 1 - differs[flip], -partner_gain[flip]
        total = utility + partner_value.sum(axis=1)
        return SpinValues(
            utility=utility,
            total=total,
            stake=link_gain * (1 - 2 * differs),
            total_without=total[:, None] - partner_value + link_gain / 2,
        )

    def _utility_and_gains(self, differs: Floats) -> tuple[Floats, Floats]:
        """Return this link's utility under the relative spins `differs`, and its gain if each partner alone flips."""
        now = (self._background + (1 - differs) @ self._inr[:, 0] + differs @ self._inr[:, 1])[:, None]
        after_flip = np.maximum(now + (1 - 2 * differs)[..., None] * self._swing, self._background)
        scores = self.measured.score(self._utility, np.concatenate([now, after_flip], axis=1))
        if not np.isfinite(scores).all():
            raise InputError(
                "it is not finite on this network. Make it finite for any SINR above 0.", key="protocol.utility"
            )
        return scores[:, 0], scores[:, 1:] - scores[:, :1]


def lean_fields(message: SpinMessage | None, optimistic: bool = False) -> tuple[float, float, float, float]:
    """Express any message as the `spin`, `stake`, `cost` and `flipped_stake` of a `Lean`.

    A partner that will not flip has an infinite cost.
    """
    if isinstance(message, Lean):
        return message.spin, message.stake, message.cost, message.flipped_stake
    if message is None:
        return 0, 0, 0 if optimistic else np.inf, 0
    return message.spin, message.stake, np.inf, message.stake


def stake_norm(measured: Measurement, utility: Utility) -> float:
    """Return the Euclidean norm of a link's stakes in all its interferers, which says how much spins matter to it."""
    return float(np.linalg.norm(measured.half_stakes(utility, measured.inr)))
