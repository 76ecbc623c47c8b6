"""Gains that change, and gains as a receiver measures them."""

import math
from dataclasses import replace

import numpy as np

from distspin.radio.arrays import Floats, Ints, Mask
from distspin.radio.network.from_measurements import link_pairs
from distspin.radio.network.model import RadioNetwork, by_spin
from distspin.radio.network.sites import Sites
from distspin.radio.propagation.site_gains import Paths, pair_ends

_METRES_PER_DEGREE = 111_195.0


class Channels:
    """A network under drifting shadowing and movement."""

    def __init__(self, network: RadioNetwork) -> None:
        self.network = network
        geometry = network.geometry
        self._own_db = geometry.own_shadow_db if geometry else np.zeros(len(network))
        self._pair_db = geometry.pair_shadow_db if geometry else np.zeros((len(network.pairs), 2, 2))
        self._processes: tuple[Ints, Mask] | None = None

    def drift(self, correlations: float, sigma_db: float, rng: np.random.Generator) -> None:
        """Let every channel's shadowing, a Gauss-Markov process, run for so many correlation times."""
        memory = math.exp(-correlations)
        spread = sigma_db * math.sqrt(1 - memory**2)
        own_step, pair_step = self._steps(spread, rng)
        own, pair = memory * self._own_db + own_step, memory * self._pair_db + pair_step
        network = _scaled(self.network, 10 ** ((own - self._own_db) / 10), 10 ** ((pair - self._pair_db) / 10))
        geometry = network.geometry and replace(network.geometry, own_shadow_db=own, pair_shadow_db=pair)
        self.network, self._own_db, self._pair_db = replace(network, geometry=geometry), own, pair

    def _steps(self, spread_db: float, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """For the links' own channels and the pairs': one draw for each pair of radios, and none inside a site."""
        network, links = self.network, len(self.network)
        if network.cells.all_lone and not network.sites:
            steps = rng.normal(0, spread_db, links + self._pair_db.size)
        else:
            process, drifts = self._processes = self._processes or _processes(network)
            steps = (rng.normal(0, spread_db, len(drifts)) * drifts)[process]
        return steps[:links], steps[links:].reshape(-1, 2, 2)

    def move(self, cell: int, by_m: Floats) -> None:
        """Shift all radios of `cell`. Path loss and angles follow; shadowing stays."""
        network, geometry = self.network, self.network.geometry
        assert geometry is not None
        moving = network.cells.of == cell
        touched = moving[network.pairs[:, 0]] != moving[network.pairs[:, 1]]
        if network.sites and network.propagation:
            sites = _shifted(network.sites, moving, by_m)
            paths, inr = Paths(sites, network.propagation), network.inr.copy()
            inr[touched] = paths.inr(network.pairs[touched], self._pair_db[touched])
            self.network = replace(network, inr=inr, sites=sites, geometry=replace(geometry, positions=paths.positions))
            self._processes = self._processes if sites.site_ids == network.sites.site_ids else None
            return
        positions = geometry.positions.copy()
        positions[moving] += by_m
        first, second = network.pairs[touched].T
        before, after = (
            np.linalg.norm(at[first, :, None] - at[second, None, :], axis=-1).clip(geometry.min_distance_m)
            for at in (geometry.positions, positions)
        )
        factor = np.ones((len(touched), 2, 2))
        factor[touched] = (before / after) ** geometry.exponent
        moved = _scaled(network, np.ones(len(network)), factor)
        self.network = replace(moved, geometry=replace(geometry, positions=positions))


def _processes(network: RadioNetwork) -> tuple[Ints, Mask]:
    """The pair of radios that each channel joins, as a number, and for each number whether it spans two sites."""
    radio, count = network.cells.radios.ravel(), network.cells.radios.max() + 1
    one, other = (
        np.concatenate([radio[side::2], radio[ends].ravel()])
        for side, ends in enumerate(np.broadcast_arrays(*pair_ends(network.pairs)))
    )
    codes, process = np.unique(np.minimum(one, other) * count + np.maximum(one, other), return_inverse=True)
    site = network.sites.site if network.sites else np.arange(count)
    return process, site[codes // count] != site[codes % count]


def _shifted(sites: Sites, links: Mask, by_m: Floats) -> Sites:
    """Move the radios of `links`. Those that leave others behind on a site get a new one."""
    if not np.any(by_m):
        return sites
    moving = np.isin(np.arange(len(sites.site)), sites.ends[links])
    split = np.intersect1d(sites.site[moving], sites.site[~moving])
    site, names = sites.site.copy(), list(sites.site_ids)
    for old in split:
        site[moving & (sites.site == old)] = len(names)
        name = names[old]
        while name in names:
            name += " (moved)"
        names.append(name)
    origin, shifted = np.concatenate([np.arange(len(sites.site_ids)), split]), np.unique(site[moving])
    position_m, lon_lat = sites.position_m[origin].astype(float), None
    position_m[shifted, :2] += by_m
    if sites.lon_lat is not None:
        lon_lat = sites.lon_lat[origin].astype(float)
        lon_lat[shifted, 0] += by_m[0] / _METRES_PER_DEGREE / np.cos(np.radians(lon_lat[shifted, 1]))
        lon_lat[shifted, 1] += by_m[1] / _METRES_PER_DEGREE
    return replace(sites, site_ids=tuple(names), position_m=position_m, lon_lat=lon_lat, site=site)


def _scaled(network: RadioNetwork, own: Floats, pair: Floats) -> RadioNetwork:
    """Scale each channel, both ways; `pair` is by node of the first link and node of the second."""
    factor = np.stack([by_spin(pair.swapaxes(1, 2)), by_spin(pair)], axis=1)
    return replace(network, snr=network.snr * own[:, None], inr=network.inr * factor)


def as_measured(network: RadioNetwork, error_db: Floats | float, step_db: float) -> RadioNetwork:
    """Every INR that a cell measures, off by its entry of `error_db`, then rounded to a multiple of `step_db`.

    Read the answer through its `agents`, which have the pairs of `network.agents`.
    """
    if not np.any(error_db) and not step_db:
        return network
    agents = network.agents
    heard = agents.inr > 0
    levels = 10 * np.log10(np.where(heard, agents.inr, 1)) + error_db
    if step_db:
        levels = np.round(levels / step_db) * step_db
    inr = np.where(heard, 10 ** (levels / 10), 0)
    if network.cells.all_lone:
        return replace(network, inr=inr.reshape(network.inr.shape))
    pairs, inr = link_pairs(network.cells, agents.sources(), agents.victims, inr)
    return replace(network, pairs=pairs, inr=inr, faint=agents.faint, geometry=None, averaged=True)
