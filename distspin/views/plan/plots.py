"""Draws a plan as a map, and collects the plots of a plan."""

from collections import Counter

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PatchCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch, Wedge

from distspin.radio.arrays import Floats, Ints
from distspin.results.plan.result import PlanResult
from distspin.results.run.result import POSITIONS, Columns, Result
from distspin.views.common.baseline import baseline_name
from distspin.views.common.figures import GREEN, literal
from distspin.views.common.rate_cdf import plot_rate_cdf
from distspin.views.common.traffic.plots import traffic_figures
from distspin.views.plan.link_map import CLASSES, link_changes

_MOST_LABELS = 25
_MOST_RADIOS_WITH_LABELS = 500


def plan_figures(result: PlanResult) -> dict[str, Figure]:
    """Draw all plots of a plan, and return them by name. A network with no positions has no map."""
    ends = positions_of(result.tables["rates"])
    cdf = plot_rate_cdf(
        result.tables["rate-cdf"], "the plan", baseline_name(result.baseline), "Two-way sum-rate (Mbit/s)"
    )
    return ({} if ends is None else {"plan": plan_map(result, ends)}) | {"rate-cdf": cdf} | traffic_figures(result)


def positions_of(links: Columns) -> Floats | None:
    """Return the positions of both ends of each link in the table `rates`, or None if it has none."""
    if POSITIONS[0] not in links:
        return None
    return np.array([links[name] for name in POSITIONS], dtype=float).T.reshape(-1, 2, 2)


def plan_map(result: Result | PlanResult, ends: Floats) -> Figure:
    """Draw sites, sectors, and links with their direction in slot 1, coloured by their gain over the baseline."""
    figure = Figure(figsize=(6.4, 6.4))
    axes, changes = figure.subplots(), link_changes(result)
    classes, width = changes.classes(), float(np.clip(12 / np.sqrt(len(ends)), 0.5, 1.6))
    order = np.argsort(abs(classes - len(CLASSES) // 2), kind="stable")  # The links that change most go on top.
    colours = [CLASSES[index][1] for index in classes[order]]
    axes.add_collection(LineCollection(list(ends[order]), colors=colours, linewidths=width))
    first_slot_arrows(axes, ends[order], changes.spins[order], colours, width)
    handles: list[Line2D | Patch] = [Line2D([], [], color=colour, linewidth=2, label=name) for name, colour in CLASSES]
    if "x_m" in result.tables.get("plan", {}):
        handles += _draw_sites(axes, result.tables["plan"], float(np.ptp(ends.reshape(-1, 2), axis=0).max()), width)
    axes.set_aspect("equal", adjustable="datalim")
    axes.autoscale()
    axes.set(xlabel="East (m)", ylabel="North (m)")
    axes.set_title(f"Mean rate against {baseline_name(result.baseline)}. Arrows show the direction in slot 1.")
    figure.legend(handles=handles, loc="outside upper center", ncols=4)
    return figure


def first_slot_arrows(axes: Axes, ends: Floats, spins: Ints, colours: list[str] | str, width: float) -> None:
    """Draw an arrowhead on each link that is long enough for one, pointing from the end that sends first."""
    along = (ends[:, 1] - ends[:, 0]) * (1 - 2 * spins)[:, None]
    length = np.linalg.norm(along, axis=1)
    long = length > 0.012 * width * np.ptp(ends.reshape(-1, 2), axis=0).max()
    if long.any():
        places, directions = (ends.mean(axis=1) + 0.25 * along)[long], along[long] / length[long, None]
        axes.quiver(
            *places.T,
            *directions.T,
            color=colours if isinstance(colours, str) else np.array(colours)[long],
            units="inches",
            angles="xy",
            scale_units="inches",
            scale=1 / (0.04 + 0.04 * width),
            width=(0.04 + 0.04 * width) / 5,
            headwidth=4,
            headlength=5,
            headaxislength=4.5,
            pivot="middle",
            zorder=2,
        )


def _draw_sites(axes: Axes, radios: Columns, span_m: float, width: float) -> list[Line2D | Patch]:
    """Draw the sites and their sectors, and return their entries for the legend."""
    places = list(zip(radios["x_m"], radios["y_m"], strict=True))
    sectors = [
        Wedge(place, 0.035 * width * span_m, 90 - azimuth - beam / 2, 90 - azimuth + beam / 2)
        for place, azimuth, beam in zip(places, radios["azimuth_deg"], radios["beamwidth_deg"], strict=True)
        if beam is not None
    ]
    axes.add_collection(PatchCollection(sectors, color=GREEN, alpha=0.18, linewidth=0, zorder=1))
    changed = {place for place, changes in zip(places, radios["changes"], strict=True) if changes}
    handles: list[Line2D | Patch] = []
    if sectors:
        handles.append(Patch(color=GREEN, alpha=0.18, linewidth=0, label="sector"))
    kinds = (set(places) - changed, "site", "black", 2), (changed, "site with a change", "white", 3.2)
    for sites, label, fill, size in kinds:
        if sites:
            x, y = zip(*sorted(sites), strict=True)
            handles += axes.plot(x, y, "o", ms=size * width, mfc=fill, mec="black", mew=0.6 * width, label=label)
    names = dict(zip(places, radios["site"], strict=True))
    for place in _places_to_label(places):
        axes.annotate(literal(names[place][:20]), place, xytext=(5, 5), textcoords="offset points", fontsize=7)
    return handles


def _places_to_label(radio_places: list[tuple[float, float]]) -> list[tuple[float, float]]:
    """Choose all sites if they are few, or else those with several radios if these are few, or else none."""
    if len(radio_places) >= _MOST_RADIOS_WITH_LABELS:
        return []
    radio_counts = Counter(radio_places)
    places = [place for place, count in radio_counts.items() if count > 1 or len(radio_counts) <= _MOST_LABELS]
    return sorted(places) if len(places) <= _MOST_LABELS else []
