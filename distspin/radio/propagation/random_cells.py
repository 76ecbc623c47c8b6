"""A random drop in which links share radios."""

from dataclasses import replace

import numpy as np

from distspin.radio.network.model import RadioNetwork
from distspin.radio.network.sites import Propagation, Sites
from distspin.radio.propagation.layout import Layout
from distspin.radio.propagation.site_gains import sites_network
from distspin.radio.streams import stream


def joined_into_cells(layout: Layout, links_per_cell: int) -> RadioNetwork:
    """So many links in a row form a cell: each is shifted until one of its ends is a radio of an earlier one.

    A left end takes a left radio and a right end a right one, so cells are stars, chains and other trees.
    A radio has the highest power that any of its links would give it.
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
    model = Propagation(0, layout.exponent, 0, 0, layout.shadowing_db, layout.min_distance_m)
    return replace(sites_network(sites, model, layout.seed), sites=None, propagation=None)  # no operator, no plan
