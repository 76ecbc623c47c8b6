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
    # This runs for every partner in every turn, so it names the three amounts and does not loop over them.
    stake, cost, flipped_stake = amounts
    if (told := partner.told) is not None:
        if partner.heard is None:
            return None
        assert isinstance(told, Lean)
        if told.spin == spin:
            old_stake, old_cost, old_flipped_stake = told.stake, told.cost, told.flipped_stake
        else:  # the link has flipped since, so restate the last message for its new spin
            old_stake, old_cost, old_flipped_stake = told.flipped_stake, -told.cost, told.stake
        stake += _DAMPING * (old_stake - stake)
        cost += _DAMPING * (old_cost - cost)
        flipped_stake += _DAMPING * (old_flipped_stake - flipped_stake)
        partner_spin, back_if_same, _, back_if_differs = lean_fields(partner.heard)
        if partner_spin != spin:
            back_if_same, back_if_differs = back_if_differs, back_if_same
        influence = _influence(stake, cost, flipped_stake, back_if_same, back_if_differs)
        old_influence = _influence(old_stake, old_cost, old_flipped_stake, back_if_same, back_if_differs)
        if abs(influence - old_influence) <= tolerance:
            return None
    message = Lean(spin, partner.is_needed, rounded(stake), rounded(cost), rounded(flipped_stake))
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


def _influence(stake: float, cost: float, flipped_stake: float, back_if_same: float, back_if_differs: float) -> float:
    """Return how much a `Lean` with these amounts would add to the partner's preference for the opposite spin.

    The last two arguments are the partner's stake in this link, if it takes this link's spin and if it does not.
    """
    # For each spin of the partner, this link keeps its spin or flips, whichever is better. `max` would be slower.
    keep, flip = 0.5 * (stake + back_if_differs), -0.5 * (flipped_stake + back_if_differs) - cost
    if_differs = flip if flip > keep else keep
    keep, flip = -0.5 * (stake + back_if_same), 0.5 * (flipped_stake + back_if_same) - cost
    if_same = flip if flip > keep else keep
    return if_differs - if_same
