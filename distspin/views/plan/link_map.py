"""Collects the data for the report's map: which end sends first, which links gain, and what interferes with each."""

import math
from typing import Any, NamedTuple

import numpy as np

from distspin.optimize.baselines import radio_slots
from distspin.optimize.changes import worst_interferers
from distspin.radio.arrays import Floats, Ints
from distspin.radio.network.model import RadioNetwork
from distspin.radio.network.sites import Sites
from distspin.results.evaluation.baseline import LOSS
from distspin.results.run.result import Result

MOST_LINKS = 20_000

CLASSES = (
    ("loses over 20%", "#B23A00"),
    (f"loses over {LOSS:.0%}", "#F2A340"),
    ("about the same", "#B4BAC1"),
    (f"gains over {LOSS:.0%}", "#5FB0E8"),
    ("gains over 20%", "#084C9C"),
)
"""The name and colour of each class of links. With any common colour blindness, orange and blue stay apart."""
_CLASS_BOUNDS = 0.8, 1 - LOSS, 1 + LOSS, 1.2


class LinkChanges(NamedTuple):
    """Each link's spin, and its mean rate before and after the change."""

    spins: Ints
    before_mbps: Floats
    after_mbps: Floats

    def classes(self) -> Ints:
        """Return each link's index in `CLASSES`."""
        before, after = self.before_mbps, self.after_mbps
        ratios = np.divide(after, before, out=np.ones(len(after)), where=before > 0)
        return np.searchsorted(_CLASS_BOUNDS, ratios, side="right")


def link_changes(result: Result) -> LinkChanges:
    """Set the plan against the operator's baseline, or with no plan the protocol's spins against random spins."""
    rates = result.tables["rates"]
    if "plan_spin" in rates:
        spins, before, after = rates["plan_spin"], rates["baseline_mean_mbps"], rates["plan_mean_mbps"]
    else:
        spins, before, after = rates["spin"], rates["random_mean_mbps"], rates["mean_mbps"]
    return LinkChanges(np.array(spins, dtype=int), np.array(before, dtype=float), np.array(after, dtype=float))


def link_map(result: Result, network: RadioNetwork) -> dict[str, Any] | None:
    """Return what `network.js` reads about the links alive at the end, or None with no positions or too many links."""
    if network.geometry is None or len(network) > MOST_LINKS:
        return None
    changes, sites = link_changes(result), network.sites
    spins, classes = changes.spins, changes.classes().tolist()
    ends, radios = network.geometry.positions.reshape(-1, 4).round(2).tolist(), network.cells.radios.tolist()
    flipped = spins != np.array(result.tables["rates"].get("baseline_spin", spins))
    sinr_db = (10 * np.log10(network.sinr(spins))).round(1).tolist()
    links = []
    for link, name in enumerate(network.ids):
        entry = {
            "name": name,
            "ends": ends[link],
            "spin": int(spins[link]),
            "mbps": [float(f"{rate:.4g}") for rate in (changes.before_mbps[link], changes.after_mbps[link])],
            "kind": classes[link],
            "sinr": sinr_db[link],
            "hears": [
                [other, direction, round(10 * math.log10(inr), 1)]
                for other, direction, inr in worst_interferers(network, spins, link)
            ],
        }
        if sites:
            entry["radios"] = radios[link]
        if flipped[link]:
            entry["changes"] = True
        links.append(entry)
    equipment = _sites_and_radios(sites, radio_slots(network, spins)) if sites else {"sites": [], "radios": []}
    return {"links": links, "classes": CLASSES, **equipment}


def _sites_and_radios(sites: Sites, slots: Ints) -> dict[str, Any]:
    """List the sites that have radios, and each radio with its slot."""
    used_sites, site_of_radio = np.unique(sites.site, return_inverse=True)
    radios = []
    for radio, name in enumerate(sites.radio_ids):
        entry: dict[str, Any] = {
            "name": name,
            "site": int(site_of_radio[radio]),
            "slot": int(slots[radio]) + 1,
            "channel": sites.channel_ids[sites.channel[radio]],
        }
        if sites.antenna[radio] == "sector":
            entry["sector"] = [float(sites.azimuth_deg[radio]), float(sites.beamwidth_deg[radio])]
        radios.append(entry)
    places = [{"name": sites.site_ids[site], "at": sites.position_m[site, :2].round(2).tolist()} for site in used_sites]
    return {"sites": places, "radios": radios}
