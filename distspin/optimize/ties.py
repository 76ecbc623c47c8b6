"""Choose between spins of equal utility, by their margin.

Under a cap on the rates, the long-term utility gives no value to an SINR above what the top rate needs, so many spins
tie. But that *margin* protects a link against fading, and can raise its faded rates a great deal.
"""

from dataclasses import dataclass

import numpy as np

from distspin.optimize.baselines import pinned_cells
from distspin.optimize.exact import optimal
from distspin.optimize.search import improve
from distspin.radio.arrays import Floats, Ints
from distspin.radio.modem import Modem
from distspin.radio.network.model import RadioNetwork
from distspin.radio.utility import Utility

_MARGIN_WEIGHT = 1e-6
"""An unlimited margin is worth this share more SINR, which is too little to outweigh any real gain in utility."""
LEAST_MARGIN_GAIN = 2e-9
"""A gain in `margin_utility` below this changes a link's faded mean rate by about 0.2% at most."""
_EXACT_FREE_CELLS, _EXACT_NODES = 24, 200_000


@dataclass(frozen=True)
class _MarginModem(Modem):
    """A modem whose rate rises very slightly above its cap."""

    def effective(self, sinr: Floats) -> Floats:
        capped, uncapped = super().effective(sinr), Modem(self.snr_gap_db).effective(sinr)
        # The margin is about the share of the frames in which a signal with Rayleigh fading still gets the top rate.
        margin = np.where(uncapped > capped, 1 - capped / np.maximum(uncapped, np.finfo(float).tiny), 0)
        return capped * (1 + _MARGIN_WEIGHT * margin)


def margin_utility(modem: Modem, base: Utility) -> Utility:
    """Return a utility that ranks spins as `modem.utility(base)` does, and those that tie by their margin."""
    if modem.max_bps_hz is None:
        return modem.utility(base)
    return _MarginModem(modem.snr_gap_db, modem.max_bps_hz).utility(base)


def break_ties(network: RadioNetwork, modem: Modem, base: Utility, spins: Ints, seed: int) -> Ints:
    """Return spins with at least the utility of `spins`, and with as much margin as a search finds."""
    if modem.max_bps_hz is None:
        return spins
    utility, ranking = modem.utility(base), margin_utility(modem, base)
    found = improve(network, ranking, spins, seed)
    if (~pinned_cells(network)).sum() <= _EXACT_FREE_CELLS:
        found = optimal(network, ranking, found, node_limit=_EXACT_NODES).spins
    keeps_utility = network.utility(found, utility) >= network.utility(spins, utility) - LEAST_MARGIN_GAIN
    gains_margin = network.utility(found, ranking) > network.utility(spins, ranking) + LEAST_MARGIN_GAIN
    return found if keeps_utility and gains_margin else spins
