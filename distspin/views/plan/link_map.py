"""The report's map of the network: who sends first, who gains, and who is in each link's way."""

import math
from typing import Any

import numpy as np

from distspin.optimize.baselines import radio_slots
from distspin.optimize.changes import worst_interferers
from distspin.radio.arrays import Floats, Ints
from distspin.radio.network.model import RadioNetwork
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
"""Orange against blue, and dark for much: all common kinds of colour blindness keep them apart."""
_BOUNDS = 0.8, 1 - LOSS, 1 + LOSS, 1.2


def shown(result: Result) -> tuple[Ints, Floats, Floats]:
    """By link: the plan's spins and mean rates, and the baseline's rates. With no plan, the answer against random."""
    rates = result.tables["rates"]
    planned = "plan_spin", "plan_mean_mbps", "baseline_mean_mbps"
    spins, after, before = planned if "plan_spin" in rates else ("spin", "mean_mbps", "random_mean_mbps")
    return np.array(rates[spins], dtype=int), np.array(rates[after], dtype=float), np.array(rates[before], dtype=float)


def classes(after: Floats, before: Floats) -> Ints:
    """Each link's place in `CLASSES`."""
    return np.searchsorted(_BOUNDS, np.divide(after, before, out=np.ones(len(after)), where=before > 0), side="right")


def link_map(result: Result, network: RadioNetwork) -> dict[str, Any] | None:
    """What `network.js` reads, for the links alive at the end. None with no positions, or too many links."""
    if network.geometry is None or len(network) > MOST_LINKS:
        return None
    (spins, after, before), sites = shown(result), network.sites
    ends, radios = network.geometry.positions.reshape(-1, 4).round(2).tolist(), network.cells.radios.tolist()
    changes = spins != np.array(result.tables["rates"].get("baseline_spin", spins))
    sinr_db, kinds = (10 * np.log10(network.sinr(spins))).round(1).tolist(), classes(after, before).tolist()
    links = [
        {
            "name": name,
            "ends": ends[link],
            "spin": int(spins[link]),
            "mbps": [float(f"{rate:.4g}") for rate in (before[link], after[link])],
            "kind": kinds[link],
            "sinr": sinr_db[link],
            "hears": [
                [other, direction, round(10 * math.log10(inr), 1)]
                for other, direction, inr in worst_interferers(network, spins, link)
            ],
        }
        | ({"radios": radios[link]} if sites else {})
        | ({"changes": True} if changes[link] else {})
        for link, name in enumerate(network.ids)
    ]
    found: dict[str, Any] = {"links": links, "classes": CLASSES, "sites": [], "radios": []}
    if sites:
        used, site = np.unique(sites.site, return_inverse=True)
        found["sites"] = [
            {"name": sites.site_ids[own], "at": sites.position_m[own, :2].round(2).tolist()} for own in used
        ]
        found["radios"] = [
            {
                "name": name,
                "site": int(site[radio]),
                "slot": slot + 1,
                "channel": sites.channel_ids[sites.channel[radio]],
            }
            | (
                {"sector": [float(sites.azimuth_deg[radio]), float(sites.beamwidth_deg[radio])]}
                if sites.antenna[radio] == "sector"
                else {}
            )
            for radio, (name, slot) in enumerate(
                zip(sites.radio_ids, radio_slots(network, spins).tolist(), strict=True)
            )
        ]
    return found
