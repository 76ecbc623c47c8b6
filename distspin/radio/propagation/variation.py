"""Gains that change in time, by drifting shadowing or by movement, and gains as measured with errors.

A *channel* here is the radio path between two nodes. A *cell* is a group of links that share radios.
"""

import math
from dataclasses import replace

import numpy as np

from distspin.radio.arrays import Floats, Ints, Mask
from distspin.radio.network.from_measurements import link_pairs
from distspin.radio.network.model import RadioNetwork, by_spin
from distspin.radio.network.sites import Sites
from distspin.radio.propagation.site_gains import Paths, pair_ends

_METRES_PER_DEGREE = 111_195.0


class ChangingNetwork:
    """Keeps `network` up to date while its shadowing drifts and its cells move."""

    def __init__(self, network: RadioNetwork) -> None:
        self.network = network
        geometry = network.geometry
        self._link_shadow_db = geometry.own_shadow_db if geometry else np.zeros(len(network))
        self._pair_shadow_db = geometry.pair_shadow_db if geometry else np.zeros((len(network.pairs), 2, 2))
        self._radio_pairs: tuple[Ints, Mask] | None = None
        """The result of `_radio_pairs`, kept from the first drift on."""

    def drift(self, correlations: float, sigma_db: float, rng: np.random.Generator) -> None:
        """Advance every channel's shadowing, a Gauss-Markov process, by `correlations` correlation times."""
        correlation = math.exp(-correlations)
        link_step, pair_step = self._random_steps(sigma_db * math.sqrt(1 - correlation**2), rng)
        link_db = correlation * self._link_shadow_db + link_step
        pair_db = correlation * self._pair_shadow_db + pair_step
        network = _scaled(
            self.network, 10 ** ((link_db - self._link_shadow_db) / 10), 10 ** ((pair_db - self._pair_shadow_db) / 10)
        )
        if network.geometry:
            geometry = replace(network.geometry, own_shadow_db=link_db, pair_shadow_db=pair_db)
            network = replace(network, geometry=geometry)
        self.network, self._link_shadow_db, self._pair_shadow_db = network, link_db, pair_db

    def _random_steps(self, spread_db: float, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """Draw a change of shadowing for each link's own channel, and for the four channels of each pair of links.

        Channels between the same two radios get the same draw, and channels within a site get none.
        """
        network, links = self.network, len(self.network)
        if network.cells.all_lone and not network.sites:
            steps = rng.normal(0, spread_db, links + self._pair_shadow_db.size)
        else:
            if self._radio_pairs is None:
                self._radio_pairs = _radio_pairs(network)
            radio_pair, between_sites = self._radio_pairs
            steps = (rng.normal(0, spread_db, len(between_sites)) * between_sites)[radio_pair]
        return steps[:links], steps[links:].reshape(-1, 2, 2)

    def move(self, cell: int, by_m: Floats) -> None:
        """Shift all radios of `cell` by `by_m`. Path loss and antenna angles change, and shadowing stays."""
        network, geometry = self.network, self.network.geometry
        assert geometry is not None
        moving = network.cells.of == cell
        touched = moving[network.pairs[:, 0]] != moving[network.pairs[:, 1]]
        if network.sites and network.propagation:
            sites = _shifted(network.sites, moving, by_m)
            paths, inr = Paths(sites, network.propagation), network.inr.copy()
            inr[touched] = paths.inr(network.pairs[touched], self._pair_shadow_db[touched])
            self.network = replace(network, inr=inr, sites=sites, geometry=replace(geometry, positions=paths.positions))
            if sites.site_ids != network.sites.site_ids:
                self._radio_pairs = None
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


def _radio_pairs(network: RadioNetwork) -> tuple[Ints, Mask]:
    """Number the pairs of radios that have a channel between them.

    Returns the number for each channel, the links' own channels first, and for each number whether the two radios are
    on different sites.
    """
    radio, count = network.cells.radios.ravel(), network.cells.radios.max() + 1
    first_ends, second_ends = np.broadcast_arrays(*pair_ends(network.pairs))
    near = np.concatenate([radio[0::2], radio[first_ends].ravel()])
    far = np.concatenate([radio[1::2], radio[second_ends].ravel()])
    codes, radio_pair = np.unique(np.minimum(near, far) * count + np.maximum(near, far), return_inverse=True)
    site = network.sites.site if network.sites else np.arange(count)
    return radio_pair, site[codes // count] != site[codes % count]


def _shifted(sites: Sites, links: Mask, by_m: Floats) -> Sites:
    """Return `sites` with the radios of `links` moved. Radios that leave others behind get a new site."""
    if not np.any(by_m):
        return sites
    moving = np.isin(np.arange(len(sites.site)), sites.ends[links])
    split_sites = np.intersect1d(sites.site[moving], sites.site[~moving])
    site, names = sites.site.copy(), list(sites.site_ids)
    for old in split_sites:
        site[moving & (sites.site == old)] = len(names)
        name = names[old]
        while name in names:
            name += " (moved)"
        names.append(name)
    origin, moved_sites = np.concatenate([np.arange(len(sites.site_ids)), split_sites]), np.unique(site[moving])
    position_m, lon_lat = sites.position_m[origin].astype(float), None
    position_m[moved_sites, :2] += by_m
    if sites.lon_lat is not None:
        lon_lat = sites.lon_lat[origin].astype(float)
        lon_lat[moved_sites, 0] += by_m[0] / _METRES_PER_DEGREE / np.cos(np.radians(lon_lat[moved_sites, 1]))
        lon_lat[moved_sites, 1] += by_m[1] / _METRES_PER_DEGREE
    return replace(sites, site_ids=tuple(names), position_m=position_m, lon_lat=lon_lat, site=site)


def _scaled(network: RadioNetwork, link_factor: Floats, pair_factor: Floats) -> RadioNetwork:
    """Return `network` with the gain of each channel multiplied by a factor, both ways.

    `link_factor` is for each link's own channel. `pair_factor` is by pair, node of its first link and of its second.
    """
    factor = np.stack([by_spin(pair_factor.swapaxes(1, 2)), by_spin(pair_factor)], axis=1)
    return replace(network, snr=network.snr * link_factor[:, None], inr=network.inr * factor)


def as_measured(network: RadioNetwork, error_db: Floats | float, step_db: float) -> RadioNetwork:
    """Return the network as its cells measure it: each INR is off by `error_db`, then rounded to steps of `step_db`.

    `error_db` is one number, or has the shape of `network.agents.inr`. Use only the `agents` of the returned network,
    which have the same pairs as `network.agents`.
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
