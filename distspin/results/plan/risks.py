"""What may go wrong with a plan: it is held fixed, and tried in other worlds than the one that it was made for.

A *world* is the same network with other interference. The links' own signals stay as they are, because an operator
can measure those.
"""

from collections.abc import Iterator
from dataclasses import replace
from statistics import NormalDist
from typing import Literal, NamedTuple

import numpy as np

from distspin.core.spins import radio_names
from distspin.inputs.scenario.keys import Scenario, utility_of
from distspin.optimize.masts import parted_radios, radios_of_pairs
from distspin.progress import Progress
from distspin.radio.arrays import Floats
from distspin.radio.network.model import RadioNetwork, both_ways
from distspin.radio.propagation.layout import normal_by_pair
from distspin.radio.streams import stream
from distspin.results.evaluation.baseline import beats, rate_gains
from distspin.results.evaluation.rates import measure_rates, rate_model
from distspin.results.plan.steps import Plan
from distspin.results.records import LinkAtRisk, Risks, RiskySite, World

BAD_LOSS = 0.2
"""A link loses badly if its mean rate falls by more than this share."""
BLOCKED_SHARE = 0.7

_ISOLATION_LOSSES_DB = 10.0, 20.0
_SHADOWING_DB, _BLOCKING_DB = 8.0, 25.0
_DRAWS = 3
_MIN_FRAMES, _FRAME_WORK = 100, 10_000_000
"""A world gets the scenario's frames, or fewer if its frames × pairs of links would exceed this work."""


class _Change(NamedTuple):
    """How a world differs from the model."""

    kind: Literal["isolation", "shadowing", "blocked"]
    change_db: float
    draw: int
    by_path_db: Floats
    """(P, 2, 2): what is added to the gain of each path between interfering links."""


def plan_risks(scenario: Scenario, plan: Plan, progress: Progress) -> Risks:
    """Return the `risks` field of a plan. In each world, the plan and the baseline get the same fading."""
    network, spins = plan.baseline.final, [plan.spins, plan.baseline.spins]
    data, utility = scenario.data, utility_of(scenario)
    frames = min(data.frames, max(_MIN_FRAMES, _FRAME_WORK // (len(network.pairs) + 1)))
    modelled = [network.utility(each, utility) for each in spins]
    worlds: list[World] = []
    worst: dict[int, LinkAtRisk] = {}
    for change in _changes(network, scenario.seed):
        progress("Other worlds", len(worlds), len(_ISOLATION_LOSSES_DB) + 2 * _DRAWS)
        unit_power = np.ones((len(network.pairs), 2))
        world = replace(network, inr=network.inr * both_ways(10 ** (change.by_path_db / 10), unit_power, unit_power))
        after, before = measure_rates(world, spins, frames, data.bandwidth_mhz, scenario.seed, model=rate_model(data))
        for link in np.flatnonzero(after.link_mean_mbps < (1 - BAD_LOSS) * before.link_mean_mbps).tolist():
            loss: LinkAtRisk = {
                "link": network.ids[link],
                "world": len(worlds),
                "mean_mbps": float(after.link_mean_mbps[link]),
                "baseline_mean_mbps": float(before.link_mean_mbps[link]),
            }
            worst[link] = min(worst.get(link, loss), loss, key=_rate_left)
        gains = rate_gains(after, before)
        utility_gain = world.utility(plan.spins, utility) - world.utility(plan.baseline.spins, utility)
        worlds.append(
            {
                "kind": change.kind,
                "change_db": change.change_db,
                "draw": change.draw,
                "utility_gain": utility_gain,
                "kept_share": kept_share(utility_gain, *modelled),
                "mean_gain": gains["mean_gain"],
                "p5_gain": gains["p5_gain"],
            }
        )
    links = sorted(worst.values(), key=_rate_left)
    return {"frames": frames, "worlds": worlds, "links": links, "sites": _risky_sites(plan)}


def kept_share(gain: float, plan_utility: float, baseline_utility: float) -> float | None:
    """Return a gain in utility as a share of the plan's, or None if the plan gains no utility."""
    return gain / (plan_utility - baseline_utility) if beats(plan_utility, baseline_utility) else None


def _rate_left(loss: LinkAtRisk) -> float:
    return loss["mean_mbps"] / loss["baseline_mean_mbps"]


def _changes(network: RadioNetwork, seed: int) -> Iterator[_Change]:
    """Yield the worlds to try. Measured gains have their isolation and obstacles in them, so they are only shadowed."""
    (first, second), link_ends, sites = radios_of_pairs(network), network.cells.radios, network.sites
    if sites:  # An obstacle stands between two sites, so it acts on all their radios alike.
        first, second, link_ends = sites.site[first], sites.site[second], sites.site[link_ends]
    on_a_mast = first == second
    # Where a link runs between two sites, its own signal shows what that path is like, so the path stays as it is.
    code = link_ends.max() + 1
    has_link = np.isin(first * code + second, [link_ends @ (code, 1), link_ends @ (1, code)])
    is_uncertain = ~on_a_mast & ~has_link

    def normal_by_path(kind: str, draw: int) -> Floats:
        return normal_by_pair(int(stream(seed, f"world-{kind}", draw).integers(2**63)), first, second)

    if sites and on_a_mast.any():
        for loss_db in _ISOLATION_LOSSES_DB:
            yield _Change("isolation", loss_db, 1, np.where(on_a_mast, loss_db, 0))
    for draw in range(1, _DRAWS + 1):
        shadow_db = _SHADOWING_DB * normal_by_path("shadowing", draw)
        yield _Change("shadowing", _SHADOWING_DB, draw, np.where(is_uncertain, shadow_db, 0))
    if sites:
        for draw in range(1, _DRAWS + 1):
            blocked = normal_by_path("blocked", draw) < NormalDist().inv_cdf(BLOCKED_SHARE)
            yield _Change("blocked", _BLOCKING_DB, draw, np.where(blocked & is_uncertain, -_BLOCKING_DB, 0))


def _risky_sites(plan: Plan) -> list[RiskySite]:
    """List the sites at which the plan parts radios that send together today, those with the most such radios first."""
    network = plan.baseline.final
    if network.sites is None:
        return []
    names, sites = radio_names(network), network.sites
    radios_at: dict[str, list[str]] = {}
    for radio in parted_radios(network, plan.baseline.spins, plan.spins):
        radios_at.setdefault(sites.site_ids[sites.site[radio]], []).append(names[radio])
    risky: list[RiskySite] = [{"site": site, "radios": radios} for site, radios in radios_at.items()]
    return sorted(risky, key=lambda site: -len(site["radios"]))
