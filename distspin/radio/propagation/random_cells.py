"""Random networks in which links share radios. A group of links that is joined in this way is a *cell*."""

from dataclasses import replace

import numpy as np

from distspin.radio.network.model import RadioNetwork
from distspin.radio.network.sites import Propagation, Sites
from distspin.radio.propagation.layout import Layout
from distspin.radio.propagation.site_gains import sites_network
from distspin.radio.streams import stream


def joined_into_cells(layout: Layout, links_per_cell: int) -> RadioNetwork:
    """Return the network in which each `links_per_cell` consecutive links of `layout` form a cell.

    Each link is shifted until one of its ends lies on a radio of an earlier link of the cell, and then uses that
    radio. A left end takes a left radio and a right end a right one, so cells are stars, chains and other trees. A
    radio has the highest transmit power that any of its links would give it.
    """
    count, rng = len(layout.ids), stream(layout.seed, "cells")
    positions, ends = layout.positions.copy(), np.arange(2 * count).reshape(-1, 2)
    for link in range(count):
        if earlier := link % links_per_cell:
            other, side = link - 1 - rng.integers(earlier), rng.integers(2)
            positions[link] += positions[other, side] - positions[link, side]
            ends[link, side] = ends[other, side]
    nodes, radio = np.unique(ends, return_inverse=True)
    names, zeros = tuple(map(str, nodes)), np.zeros(len(nodes))
    power = zeros.copy()
    np.maximum.at(power, radio.ravel(), layout.power.ravel())
    sites = Sites(
        site_ids=names,
        position_m=np.column_stack([positions.reshape(-1, 2)[nodes], zeros]),
        lon_lat=None,
        radio_ids=names,
        site=np.arange(len(nodes)),
        antenna=tuple("omni" for _ in nodes),
        gain_dbi=zeros,
        beamwidth_deg=zeros + 360,
        azimuth_deg=zeros,
        power_dbm=10 * np.log10(power),
        channel=zeros.astype(np.int64),
        reference_loss_db=zeros,
        slot=np.full(len(nodes), -1),
        channel_ids=("1",),
        link_ids=layout.ids,
        ends=radio.reshape(-1, 2),
    )
    propagation = Propagation(
        noise_dbm=0,
        exponent=layout.exponent,
        absorption_db_per_km=0,
        site_isolation_db=0,
        shadowing_db=layout.shadowing_db,
        min_distance_m=layout.min_distance_m,
    )
    # The sites only served to compute the gains. A network that kept them would be given an operator's plan.
    return replace(sites_network(sites, propagation, layout.seed), sites=None, propagation=None)
