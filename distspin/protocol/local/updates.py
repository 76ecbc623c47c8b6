"""The next message that a link of the `local` protocol sends to a partner.

Each function returns None if there is nothing to send. A link sends nothing new while its last message is still right
to within a tolerance, or while the partner has not answered its first.
"""

from collections.abc import Sequence
from dataclasses import replace

from distspin.protocol.local.max_sum import lean_fields
from distspin.protocol.local.messages import Lean, SpinMessage, Stand, rounded
from distspin.protocol.local.partners import Partner

_DAMPING = 0.3
"""The weight of the last message in the next. Without damping, partners that send at the same time oscillate."""


def negotiating_update(partner: Partner, spin: int, amounts: Sequence[float], tolerance: float) -> Lean | None:
    """Return the message of a link that negotiates. `amounts` are its stake, its cost and its flipped stake."""
    if (told := partner.told) is not None:
        if partner.heard is None:
            return None
        assert isinstance(told, Lean)
        if told.spin == spin:
            before = told.stake, told.cost, told.flipped_stake
        else:  # the link has flipped since, so restate the last message for its new spin
            before = told.flipped_stake, -told.cost, told.stake
        amounts = [new + _DAMPING * (old - new) for new, old in zip(amounts, before, strict=True)]
        if abs(_influence(spin, amounts, partner.heard) - _influence(spin, before, partner.heard)) <= tolerance:
            return None
    message = Lean(spin, partner.is_needed, *map(rounded, amounts))
    return None if message == told else message


def steady_update(partner: Partner, spin: int, stake: float, tolerance: float) -> Stand | None:
    """Return the message of a link that is steady. A partner that has answered is always told of a new spin."""
    told = partner.told
    if told is not None and partner.heard is None:
        return None
    spin_is_known = isinstance(told, Stand) and told.spin == spin
    if told and spin_is_known and (abs(stake - told.stake) <= tolerance or rounded(stake) == told.stake):
        return None
    return Stand(spin, partner.is_needed, rounded(stake))


def repetition(partner: Partner) -> SpinMessage | None:
    """Return the last message again, if it must be resent or if its field `ask` is out of date."""
    if partner.told and (partner.must_resend or partner.told.ask != partner.is_needed):
        return replace(partner.told, ask=partner.is_needed)
    return None


def _influence(spin: int, amounts: Sequence[float], from_partner: SpinMessage) -> float:
    """Return how much a `Lean` with these amounts would add to the partner's preference for spin 1."""
    stake, cost, flipped_stake = amounts
    partner_spin, partner_stake, _, partner_flipped_stake = lean_fields(from_partner)
    values = []
    for candidate in (0, 1):  # for each spin of the partner, this link keeps its spin or flips, whichever is better
        stake_back = partner_stake if candidate == partner_spin else partner_flipped_stake
        half = 0.5 if candidate != spin else -0.5
        values.append(max(half * (stake + stake_back), -half * (flipped_stake + stake_back) - cost))
    return values[1] - values[0]
