"""The max-sum step of the `local` protocol: what each of a link's two spins is worth to it and to its partners.

For each of its own spins, the link looks for the best spins of its partners. A partner that sent `Stand` keeps its
spin. A partner that sent `Lean` may flip, at the cost that it stated. The values that go back to a partner leave out
that partner's own message, so that nothing is counted twice. If all partners sent `Stand`, the values are exact.

A *stake* is the utility that a link gains if a partner's spin differs from its own, compared with equal spins.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from distspin.errors import InputError
from distspin.protocol.local.messages import Lean, SpinMessage
from distspin.radio.arrays import Floats
from distspin.radio.measurement import Measurement
from distspin.radio.utility import Utility

_SPINS = np.array([[0.0], [1.0]])
_NOBODY = (0.0, 0.0, 0.0, 0.0)
"""The `lean_fields` of a partner that does not exist. Its flip changes nothing, and gains exactly 0."""


class SpinValues(NamedTuple):
    """The result of one step for a link with n partners. The first axis of each array is the link's own spin."""

    utility: list[float]
    """(2,): this link's utility."""
    total: list[float]
    """(2,): this link's utility, plus what the partners gain according to their messages."""
    stake: Floats
    """(2, n): this link's stake in each partner."""
    total_without: Floats
    """(2, n): `total` without each partner's own message, averaged over that partner's two spins."""


class MaxSumStep:
    """Computes `SpinValues` for one measurement. Interferers that are not `partners` count with their average.

    The arrays are so small that the time goes into the calls of NumPy, and a call that broadcasts costs three times as
    much as one that does not. So the search changes its arrays in place, and gives them equal shapes beforehand.
    """

    def __init__(self, measured: Measurement, utility: Utility, partners: Sequence[int]) -> None:
        self.measured, self._utility, self.partners = measured, utility, partners
        inr, background = measured.inr_from(partners), measured.background(partners)
        self._inr_if_same, self._inr_if_differs = inr[:, 0].copy(), inr[:, 1].copy()
        self._swing = np.concatenate([np.zeros((1, len(background))), inr[:, 1] - inr[:, 0]])
        self._background = np.tile(background, (2, 1))

    def compute(self, messages: Sequence[SpinMessage | None], *, optimistic: bool) -> SpinValues:
        """Return the values of the two spins, given the last message of each partner.

        A partner that has sent nothing counts with its average. If `optimistic`, it is instead assumed to take the
        spin that suits this link.
        """
        fields = list(_NOBODY)
        for message in messages:
            fields += lean_fields(message, optimistic)
        columns = np.array(fields, dtype=float)
        spin, stake, cost, flipped_stake = columns[0::4], columns[1::4], columns[2::4], columns[3::4]
        # These arrays are indexed by this link's spin and by partner, where partner 0 is nobody. At first, each partner
        # has its present spin.
        differs = np.abs(_SPINS - spin)
        half = differs - 0.5
        partner_value = stake * half
        partner_gain = flipped_stake * -half - cost - partner_value  # if that partner flips
        if not optimistic:
            differs[:, 1:][:, [message is None for message in messages]] = 0.5
        utility, link_gain = self._search(differs, partner_value, partner_gain)
        total = utility + partner_value[:, 1:].sum(axis=1, keepdims=True)
        return SpinValues(
            utility=utility.ravel().tolist(),
            total=total.ravel().tolist(),
            stake=(link_gain * (1 - 2 * differs))[:, 1:],
            total_without=(total - partner_value + link_gain / 2)[:, 1:],
        )

    def _search(self, differs: Floats, partner_value: Floats, partner_gain: Floats) -> tuple[Floats, Floats]:
        """For both of this link's spins at once, flip the partner that helps most, until that is nobody.

        The arguments are changed in place. Return this link's utility at the end as (2, 1), and its gain if each
        partner alone flips once more.
        """
        count, same = len(self._swing), 1 - differs
        partners_same, partners_differ = same[:, 1:], differs[:, 1:]
        change = (same - differs)[..., None] * self._swing  # of the interference, if that partner flips
        least = self._background[:, None].repeat(count, axis=1)
        for flips_left in range(2 * (count - 1), -1, -1):
            now = self._background + partners_same.dot(self._inr_if_same) + partners_differ.dot(self._inr_if_differs)
            scores = self.measured.score(self._utility, np.maximum(now[:, None].repeat(count, axis=1) + change, least))
            if np.count_nonzero(np.isfinite(scores)) < scores.size:
                raise InputError(
                    "it is not finite on this network. Make it finite for any SINR above 0.", key="protocol.utility"
                )
            utility = scores[:, :1]
            link_gain = scores - utility.repeat(count, axis=1)
            best = (link_gain + partner_gain).argmax(axis=1).tolist()
            if not (any(best) and flips_left):
                break
            for own_spin, partner in enumerate(best):
                if partner:
                    flip = own_spin, partner
                    partner_value[flip] += partner_gain[flip]
                    partner_gain[flip], change[flip] = -partner_gain[flip], -change[flip]
                    same[flip], differs[flip] = differs[flip], same[flip]
        return utility, link_gain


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
