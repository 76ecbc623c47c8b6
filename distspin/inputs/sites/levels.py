"""Take the signal levels that were measured on links, and tell the user how far the model is from them."""

from dataclasses import replace

import numpy as np

from distspin.inputs.account import Account, counted
from distspin.inputs.sites.inventory import Inventory
from distspin.radio.network.sites import Propagation, Sites
from distspin.radio.propagation.site_gains import Paths

_DOUBTFUL_DB = 6
"""If the model is typically further off than this, the user is told how to correct it."""


def with_measured_levels(sites: Sites, propagation: Propagation, inventory: Inventory, account: Account) -> Sites:
    """Return `sites` with the inventory's levels. A level at one end gives the other's, as the path is the same."""
    at_ends = [inventory.rssi_dbm.get(link, (None, None)) for link in sites.link_ids]
    given_dbm = np.array(at_ends, dtype=float)[:, ::-1]  # Direction 0 is received at the right end.
    measured = ~np.isnan(given_dbm).all(axis=1)
    if not measured.any():
        return sites
    left, power_dbm = 2 * np.arange(len(measured)), sites.power_dbm[sites.ends]
    modelled_dbm = power_dbm + Paths(sites, propagation).gain_db(left, left + 1, np.zeros(len(left)))[:, None]
    excess_db = np.nanmean((modelled_dbm - given_dbm)[measured], axis=1)
    median_db, worst = float(np.median(excess_db)), np.abs(excess_db).argmax()

    def off_by(excess: float) -> str:
        return f"{abs(excess):.1f} dB too {'strong' if excess >= 0 else 'weak'}"

    text = (
        f"the measured level sets the signal of {counted(len(excess_db), 'link')} of {len(measured):,}. "
        f"The model is {off_by(median_db)} in the median, and at worst {off_by(excess_db[worst])}, "
        f"on {sites.link_ids[np.flatnonzero(measured)[worst]][:60]!r}. The interference stays as modelled."
    )
    if abs(median_db) > _DOUBTFUL_DB:
        text += " It may be off too: check the powers, the antennas' gains and network.path_loss_exponent."
    account.note(f"{inventory.path.name}: {text}")
    from_other_way_dbm = given_dbm[:, ::-1] - power_dbm[:, ::-1] + power_dbm
    return replace(sites, rssi_dbm=np.where(np.isnan(given_dbm), from_other_way_dbm, given_dbm))
