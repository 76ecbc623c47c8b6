"""Writes the `report.html` of a saved plan, and collects the section about the plan, which a run's page has too."""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from distspin.files import Existing, write_derived
from distspin.radio.network.model import RadioNetwork
from distspin.results.plan.result import PlanResult
from distspin.results.run.result import Columns, Result
from distspin.results.saved.folder import REPORT, load_final_network
from distspin.results.saved.plans import load_plan
from distspin.views.common.baseline import baseline_name
from distspin.views.common.figures import inline_svg, plot_style, save_figures
from distspin.views.common.given_spins import rate_table
from distspin.views.common.numbers import counted
from distspin.views.common.parts import Table
from distspin.views.common.templates import fill_template
from distspin.views.common.traffic.plots import report_section
from distspin.views.plan import summary, text
from distspin.views.plan.link_map import MOST_LINKS, link_map, risky_radios
from distspin.views.plan.plots import plan_figures

Radio = dict[str, Any]
"""A row of the table `plan`."""


@dataclass(frozen=True)
class PlanSection:
    """What `assets/plan_section.html` shows."""

    title: str
    baseline_name: str
    network: dict[str, Any] | None
    """The data of the map, or None if there is no map."""
    steps: Table
    losers: Table
    risky_sites: Table
    notes: list[str]


def write_plan_report(folder: Path, existing: Existing, *, plots: bool) -> None:
    """Write the page of the plan in `folder`, and with `plots` the figures as files."""
    result = load_plan(folder)
    section = plan_section(result, load_final_network(folder, result))
    with plot_style():
        figures = plan_figures(result)
        page = fill_template(
            "plan.html",
            made_by=result.version,
            result=result,
            section=section,
            traffic=report_section(result, figures),
            summary=summary,
            rates=rate_table(result, "plan"),
            rate_cdf=inline_svg(figures["rate-cdf"]),
        )
        write_derived(folder / REPORT, page.encode(), existing)
        if plots:
            save_figures(figures, folder, existing)


def plan_section(result: Result | PlanResult, final: RadioNetwork) -> PlanSection:
    """Collect the map and the tables of the plan. `final` is the network that the plan is for."""
    columns, network = result.tables.get("plan", {}), link_map(result, final)
    radios = [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
    risky = risky_radios(result, final)
    is_too_large = final.geometry is not None and network is None
    return PlanSection(
        title="The plan" if result.plan else "Who sends first, and who gains",
        baseline_name=baseline_name(result.baseline),
        network=network,
        steps=_steps_table(result.tables.get("changes", {}), radios),
        losers=text.losers_table(result),
        risky_sites=_risky_sites_table(radio for radio in radios if radio["radio"] in risky),
        notes=[f"The map of the network is left out above {MOST_LINKS:,} links."] if is_too_large else [],
    )


def _steps_table(steps: Columns, radios: Iterable[Radio]) -> Table:
    """Tabulate the steps, the most valuable first, with the site and the new slot of each radio that they change."""
    rows = []
    if steps:
        radios_in = _grouped(radios, "step")
        for step, gain, share in zip(steps["step"], steps["gain"], steps["cumulative_share"], strict=True):
            changes = _by_slot(radios_in.get(step, []), "To slot", with_sites=True)
            rows.append((str(step), changes, f"{gain:+,.3f}", text.percent(share)))
    header = "Step", "radios to log in to", "utility", "so far"
    return Table(
        header, rows, text_columns=2, caption=f"Changes, in order of worth for each cell: {counted(len(rows), 'step')}"
    )


def _risky_sites_table(radios: Iterable[Radio]) -> Table:
    """Tabulate the sites of the risky `radios`, those with the most such radios first."""
    sites = sorted(_grouped(radios, "site").items(), key=lambda site: -len(site[1]))
    rows = [(site, _by_slot(its_radios, "Slot", with_sites=False)) for site, its_radios in sites]
    caption = f"Risky sites, where one radio newly sends while another receives: {len(rows):,}"
    return Table(("Site", "radios under the plan"), rows, text_columns=2, caption=caption)


def _grouped(radios: Iterable[Radio], column: str) -> dict[Any, list[Radio]]:
    groups: dict[Any, list[Radio]] = {}
    for radio in radios:
        groups.setdefault(radio[column], []).append(radio)
    return groups


def _by_slot(radios: Iterable[Radio], label: str, *, with_sites: bool) -> str:
    """Name the radios, with a line for each slot."""

    def name(radio: Radio) -> str:
        return f"{radio['radio']} at {radio['site']}" if with_sites and radio["site"] else str(radio["radio"])

    slots = _grouped(radios, "slot")
    return "\n".join(f"{label} {slot}: {', '.join(map(name, slots[slot]))}" for slot in sorted(slots))
