"""Collects the data for the report's map: which end sends first, which links gain, and what interferes with each."""

import math
from typing import Any, NamedTuple

import numpy as np

from distspin.optimize.baselines import radio_slots
from distspin.optimize.changes import worst_interferers
from distspin.optimize.masts import parted_radios
from distspin.radio.arrays import Floats, Ints
from distspin.radio.network.model import RadioNetwork
from distspin.radio.network.sites import Sites
from distspin.results.evaluation.baseline import NOTICEABLE_CHANGE
from distspin.results.plan.result import PlanResult
from distspin.results.run.result import Result

MOST_LINKS = 20_000

CLASSES = (
    ("loses over 20%", "#B23A00"),
    (f"loses over {NOTICEABLE_CHANGE:.0%}", "#F2A340"),
    ("about the same", "#B4BAC1"),
    (f"gains over {NOTICEABLE_CHANGE:.0%}", "#5FB0E8"),
    ("gains over 20%", "#084C9C"),
)
"""The name and colour of each class of links. With any common colour blindness, orange and blue stay apart."""
_CLASS_BOUNDS = 0.8, 1 - NOTICEABLE_CHANGE, 1 + NOTICEABLE_CHANGE, 1.2


class LinkChanges(NamedTuple):
    """Each link's spin, and its mean rate before and after the change."""

    spins: Ints
    before_spins: Ints | None
    """The spins of the operator's baseline. It is None where the rates before are those of random spins."""
    before_mbps: Floats
    after_mbps: Floats

    def classes(self) -> Ints:
        """Return each link's index in `CLASSES`."""
        before, after = self.before_mbps, self.after_mbps
        ratios = np.divide(after, before, out=np.ones(len(after)), where=before > 0)
        return np.searchsorted(_CLASS_BOUNDS, ratios, side="right")


def link_changes(result: Result | PlanResult) -> LinkChanges:
    """Set the plan against the operator's baseline, or with no baseline the result's spins against random spins."""
    rates = result.tables["rates"]
    plan = "plan_" if "plan_spin" in rates else ""  # In a run, the plain columns are the protocol's answer.
    spins, after = np.array(rates[f"{plan}spin"], dtype=int), np.array(rates[f"{plan}mean_mbps"], dtype=float)
    if result.plan is None:
        return LinkChanges(spins, None, np.array(rates["random_mean_mbps"], dtype=float), after)
    before_spins = np.array(rates["baseline_spin"], dtype=int)
    return LinkChanges(spins, before_spins, np.array(rates["baseline_mean_mbps"], dtype=float), after)


def risky_radios(result: Result | PlanResult, network: RadioNetwork) -> set[str]:
    """Name the radios that send together with a neighbour on their site today, and under the plan no longer do."""
    changes, sites = link_changes(result), network.sites
    if sites is None or changes.before_spins is None:
        return set()
    return {sites.radio_ids[radio] for radio in parted_radios(network, changes.before_spins, changes.spins)}


def link_map(result: Result | PlanResult, network: RadioNetwork) -> dict[str, Any] | None:
    """Return what `network.js` reads about the links alive at the end, or None with no positions or too many links."""
    if network.geometry is None or len(network) > MOST_LINKS:
        return None
    changes, sites = link_changes(result), network.sites
    spins, classes = changes.spins, changes.classes().tolist()
    ends, radios = network.geometry.positions.reshape(-1, 4).round(2).tolist(), network.cells.radios.tolist()
    sinr_db = _sinr_db(network, spins)
    sinr_before_db = None if changes.before_spins is None else _sinr_db(network, changes.before_spins)
    plan = result.tables.get("plan", {})
    step_of_cell = dict(zip(plan.get("cell", ()), plan.get("step", ()), strict=True))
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
        if sinr_before_db:
            entry["sinrBefore"] = sinr_before_db[link]
        if step := step_of_cell.get(network.agents.ids[network.cells.of[link]]):
            entry["step"] = step
        links.append(entry)
    equipment: dict[str, Any] = {"sites": [], "radios": []}
    if sites:
        equipment = _sites_and_radios(sites, radio_slots(network, spins), risky_radios(result, network))
    return {"links": links, "classes": CLASSES, **equipment}


def _sinr_db(network: RadioNetwork, spins: Ints) -> list[list[float]]:
    """Return each link's long-term SINR from left to right, and from right to left."""
    sinr_db: list[list[float]] = (10 * np.log10(network.sinr(spins))).round(1).tolist()
    return sinr_db


def _sites_and_radios(sites: Sites, slots: Ints, risky: set[str]) -> dict[str, Any]:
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
        if name in risky:
            entry["risky"] = True
        radios.append(entry)
    places = [{"name": sites.site_ids[site], "at": sites.position_m[site, :2].round(2).tolist()} for site in used_sites]
    return {"sites": places, "radios": radios}
