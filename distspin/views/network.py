"""The summary and the map of a network that a user holds."""

from typing import TYPE_CHECKING

import numpy as np

from distspin.core.network import Network, radio_network
from distspin.optimize.tree import spanning_forest
from distspin.radio.arrays import Floats
from distspin.results.records import frame_setting
from distspin.views.common.frames import frame_clause
from distspin.views.common.numbers import network_size
from distspin.views.common.parts import Facts, Paragraph, Summary

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_LABELS = 40


def summary(network: Network) -> Summary:
    """Return the network's size, its powers, and the keys that decide its utility."""
    radio, scenario = radio_network(network), network.scenario
    interference = radio.disturbance(radio.long_term_inr.mean(axis=2))
    edge_count = int(radio.agents.edges(scenario.protocol.neighbor_threshold_db).sum())
    facts = [
        ("SNR", _range_db(radio.snr)),
        ("SINR", f"{_range_db(radio.snr / interference)}, with each interferer averaged over its two spins"),
        ("Edges", f"{edge_count:,} in the interference graph"),
        ("Utility", scenario.protocol.utility),
        ("Bandwidth", f"{scenario.data.bandwidth_mhz:g} MHz"),
        ("Seed", str(scenario.seed)),
    ]
    if scenario.events:
        facts.append(("Events", f"{len(scenario.events):,}, and these figures are from before the first"))
    title = f"A network of {network_size(len(radio), len(radio.cells))}{frame_clause(frame_setting(radio.frame))}"
    return Summary([Paragraph(title, "bold"), Facts(facts)], network.notes)


def _range_db(ratios: Floats) -> str:
    levels = 10 * np.log10(ratios)
    return f"{levels.min():,.1f} to {levels.max():,.1f} dB, median {np.median(levels):,.1f}"


def figures(network: Network) -> "dict[str, Figure]":
    """Draw the links at their positions. Without positions, draw the tree of the strongest interference."""
    from matplotlib.collections import LineCollection
    from matplotlib.figure import Figure

    from distspin.views.common.figures import BLUE, GREY, ORANGE, WIDTH, literal
    from distspin.views.run.layout import tree_layout

    radio, figure = radio_network(network), Figure(figsize=(WIDTH, WIDTH))
    axes, dot_size = figure.subplots(), np.clip(1000 / len(radio), 1, 15)
    if radio.geometry:
        ends = radio.geometry.positions
        axes.add_collection(LineCollection(list(ends), colors=GREY, linewidths=1))
        axes.scatter(ends[:, 0, 0], ends[:, 0, 1], s=dot_size, c=BLUE, marker="s", zorder=3, label="left radio")
        axes.scatter(ends[:, 1, 0], ends[:, 1, 1], s=dot_size, c=ORANGE, marker="o", zorder=3, label="right radio")
        axes.set(xlabel="x (m)", ylabel="y (m)")
    else:
        ids, tree = radio.agents.ids, spanning_forest(radio, radio.agents.edges())
        ends = tree_layout([ids[cell] for cell in radio.cells.of], [[ids[one], ids[other]] for one, other in tree])
        points = ends[radio.cells.first, 0]
        lines = [points[list(edge)] for edge in tree]
        axes.add_collection(LineCollection(lines, colors=GREY, linewidths=1, label="strongest interference"))
        axes.scatter(
            points[:, 0], points[:, 1], s=dot_size, c=BLUE, zorder=3, label="link" if radio.cells.all_lone else "cell"
        )
        axes.set_axis_off()
    if len(radio.cells) <= _MOST_LABELS:
        for link in radio.cells.first:
            name = literal(radio.ids[link][:20])
            axes.annotate(name, ends[link].mean(axis=0), xytext=(4, 4), textcoords="offset points", fontsize=7)
    axes.set_aspect("equal", adjustable="datalim")
    figure.legend(loc="outside upper center", ncols=2)
    return {"map": figure}
