"""The rates that real hardware reaches, and how they enter a utility.

A modem needs a higher SINR than Shannon's formula says (the *gap*), and has a top rate (the *cap*). A link that
shares a radio is served in only a *share* of the frames. A utility knows nothing of these three, because it is given
an *effective SINR*:

    log2(1 + effective SINR) = share × min(log2(1 + SINR / gap), cap)

Where channels differ in width, the share is also multiplied by the link's width as a fraction of the widest.
In another frame than the paper's, the right side is a weighted sum over the parts in which that direction is sent.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from distspin.radio.arrays import Floats
from distspin.radio.frame import Share, UnequalShare
from distspin.radio.utility import Utility, proportional_fair, sum_rate

_HIGHEST_CAP = 120.0  # above the rate of any SINR that a network can hold, and 2 ** 120 fits a float32


@dataclass(frozen=True)
class Modem:
    """How far a radio falls short of Shannon's formula. The defaults are that formula."""

    snr_gap_db: float = 0.0
    max_bps_hz: float | None = None
    """The top rate of one direction while its link is served."""

    def effective(self, sinr: Floats) -> Floats:
        """Return the SINR at which Shannon's formula gives the rate that this modem reaches at `sinr`."""
        if self.snr_gap_db:
            sinr = sinr * 10 ** (-self.snr_gap_db / 10)
        if self.max_bps_hz is not None:
            sinr = np.minimum(sinr, 2 ** min(self.max_bps_hz, _HIGHEST_CAP) - 1)
        return sinr

    def utility(self, base: Utility) -> Utility:
        """Return the utility `base`, with this modem's gap and cap applied to its SINRs."""
        return base if self == SHANNON else _ModemUtility(self, base)


SHANNON = Modem()


@dataclass(frozen=True)
class _ModemUtility:
    """A utility that is given a modem's effective SINRs. It is a class so that `with_share` can take it apart."""

    modem: Modem
    base: Utility

    def __call__(self, sinr_lr: Floats, sinr_rl: Floats) -> Floats:
        return self.base(self.modem.effective(sinr_lr), self.modem.effective(sinr_rl))


def with_share(utility: Utility, sinr_lr: Floats, sinr_rl: Floats, share: Share) -> Floats:
    """Return the utility of links that have these SINRs, and are served in `share` of the frames."""
    if share is None:
        return utility(sinr_lr, sinr_rl)
    if isinstance(utility, _ModemUtility):  # the cap holds while a link is served, so it comes before the share
        effective = utility.modem.effective
        if isinstance(share, UnequalShare):
            share = replace(share, middle_sinr=effective(share.middle_sinr))
        return with_share(utility.base, effective(sinr_lr), effective(sinr_rl), share)
    if isinstance(share, UnequalShare):
        return _with_middle_part(utility, sinr_lr, sinr_rl, share)
    # The built-in utilities depend only on the rate, so they need not turn it back into an SINR.
    if utility is sum_rate:
        return share * sum_rate(sinr_lr, sinr_rl)
    if utility is proportional_fair:
        return np.log(share * sum_rate(sinr_lr, sinr_rl))
    return utility(_shared_sinr(sinr_lr, share), _shared_sinr(sinr_rl, share))


def _with_middle_part(utility: Utility, sinr_lr: Floats, sinr_rl: Floats, share: UnequalShare) -> Floats:
    """Return the utility of links that have these SINRs in the two slots, and those of `share` in the middle part."""
    middle = share.middle_to_slot * np.log1p(share.middle_sinr)
    nats_lr = share.slot * (np.log1p(sinr_lr) + middle[..., 0])
    nats_rl = share.slot * (np.log1p(sinr_rl) + middle[..., 1])
    if utility is sum_rate:
        return (nats_lr + nats_rl) / math.log(2)
    if utility is proportional_fair:
        return np.log((nats_lr + nats_rl) / math.log(2))
    return utility(np.expm1(nats_lr), np.expm1(nats_rl))


def _shared_sinr(sinr: Floats, share: Floats | float) -> Floats:
    """Return the SINR at which Shannon's formula gives `share` of the rate at `sinr`."""
    return np.where(share == 1, sinr, np.expm1(share * np.log1p(sinr)))
