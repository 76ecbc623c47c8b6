"""Networks of sites for the tests of the model, made without the product's readers."""

import csv
import math
from dataclasses import replace
from pathlib import Path

import numpy as np
from helpers import network_of

from distspin.radio.network.cells import Cells
from distspin.radio.network.sites import Propagation, Sites
from distspin.radio.propagation.site_gains import sites_network

TOWN = Path(__file__).parent / "data" / "town"
FREE_SPACE = Propagation(-95, 2, 0, 70, 0, 1)


def load(folder):
    """Build the network of a folder that has sites.csv, radios.csv and links.csv."""
    sites, radios, links = (
        list(csv.DictReader((folder / f"{name}.csv").read_text().splitlines())) for name in ("sites", "radios", "links")
    )
    site_ids, radio_ids = tuple(row["site"] for row in sites), tuple(row["radio"] for row in radios)
    position = np.array([[float(row["x"]), float(row["y"]), 0] for row in sites])
    site = np.array([site_ids.index(row["site"]) for row in radios])
    ends = np.array([[radio_ids.index(row[end]) for end in ("left", "right")] for row in links])
    gain, width, azimuth, power = (
        np.array([float(row[name] or "nan") for row in radios])
        for name in ("gain_dbi", "beamwidth_deg", "azimuth_deg", "power_dbm")
    )
    for radio, peer in [*ends, *ends[:, ::-1]]:
        if math.isnan(azimuth[radio]):
            azimuth[radio] = math.degrees(math.atan2(*(position[site[peer]] - position[site[radio]])[:2]))
    names, channel = np.unique([row["channel"] for row in radios], return_inverse=True)
    described = Sites(
        site_ids=site_ids,
        position_m=position,
        lon_lat=None,
        radio_ids=radio_ids,
        site=site,
        antenna=tuple(row["antenna"] for row in radios),
        gain_dbi=gain,
        beamwidth_deg=width,
        azimuth_deg=azimuth,
        power_dbm=power,
        channel=channel,
        reference_loss_db=np.full(len(site), 47.0),
        slot=np.full(len(site), -1),
        channel_ids=tuple(names.tolist()),
        link_ids=tuple(row["link"] for row in links),
        ends=ends,
    )
    return sites_network(described, FREE_SPACE, 1)


def random_ends(rng, cell_count):
    """Draw the two radios of each link. The cells are stars, chains, rings and other bipartite graphs.

    The links are shuffled, and some have their ends swapped.
    """
    ends, used = [], 0
    for cell in range(cell_count):
        left, right = (2, rng.integers(2, 4)) if cell == 0 else rng.integers(1, 4, 2)
        spine = {(0, b) for b in range(right)} | {(a, 0) for a in range(left)}
        extra = {(a, b) for a in range(left) for b in range(right) if rng.random() < 0.3}
        ends += [(used + a, used + left + b)[:: rng.choice((1, -1))] for a, b in sorted(spine | extra)]
        used += left + right
    return rng.permutation(ends)


def cell_network(seed, cell_count=4):
    """Draw a network in which at least one cell is not a star.

    Return it with its matrix of gains between link ends, which is not symmetric.
    """
    rng = np.random.default_rng(seed)
    ends = random_ends(rng, cell_count)
    radios = ends.max() + 1
    between = 10 ** rng.normal(0, 1.2, (radios, radios)) * (rng.random((radios, radios)) < 0.8)
    for radio, peer in [*ends, *ends[:, ::-1]]:
        between[radio, peer] = 10 ** rng.uniform(1, 3.5)
    gains = between[np.ix_(ends.ravel(), ends.ravel())]
    lone = network_of(gains)
    return replace(lone, cells=Cells.of_radios(ends, lone.ids)), gains


def random_sites(seed, cell_count=6, site_count=7):
    """Draw sites that several radios share, with every kind of antenna, two channels, and different heights."""
    rng = np.random.default_rng(seed)
    ends = random_ends(rng, cell_count)
    radios, cells = ends.max() + 1, Cells.of_radios(ends, ())
    channel, site = np.zeros(radios, dtype=int), rng.integers(0, site_count, radios)
    channel[ends] = rng.random(len(cells))[cells.of, None] < 0.3
    return Sites(
        site_ids=tuple(f"s{n}" for n in range(site_count)),
        position_m=rng.uniform(0, [900, 900, 80], (site_count, 3)),
        lon_lat=rng.uniform(40, 41, (site_count, 2)) if seed % 2 else None,
        radio_ids=tuple(f"r{n}" for n in range(radios)),
        site=site,
        antenna=tuple(rng.choice(["omni", "sector", "dish", "steered"], radios).tolist()),
        gain_dbi=rng.uniform(8, 55, radios),
        beamwidth_deg=rng.uniform(30, 120, radios),
        azimuth_deg=rng.uniform(0, 360, radios),
        power_dbm=rng.uniform(0, 25, radios),
        channel=channel,
        reference_loss_db=47.0 + 20 * channel,
        slot=np.full(radios, -1),
        channel_ids=("a", "b"),
        link_ids=tuple(f"l{n}" for n in range(len(ends))),
        ends=ends,
    )
