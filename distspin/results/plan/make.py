"""Planning: search for the best spins, find the steps to them, and evaluate the outcome. No protocol is simulated."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from distspin.core.spins import radio_names
from distspin.errors import InputError, option
from distspin.inputs.account import counted, first_few
from distspin.inputs.scenario.keys import Scenario, utility_of
from distspin.optimize.baselines import cells_with, pinned_cells, radio_slots
from distspin.optimize.exact import optimal
from distspin.optimize.masts import cautious_groups, cautious_spins, parted_radios
from distspin.optimize.search import anneal, improve
from distspin.optimize.ties import LEAST_MARGIN_GAIN, break_ties
from distspin.progress import Progress
from distspin.radio.arrays import Ints, Mask
from distspin.radio.network.model import RadioNetwork
from distspin.radio.utility import find_utility
from distspin.results.evaluation.baseline import Baseline, against_baseline, beats, has_baseline, is_faster, ranking_of
from distspin.results.evaluation.evaluate import evaluation_of, notes_without_protocol
from distspin.results.evaluation.performance import Candidate, Performance, evaluate_candidates
from distspin.results.plan.result import FORMAT, PlanResult
from distspin.results.plan.risks import kept_share, plan_risks
from distspin.results.plan.steps import (
    Plan,
    changes_table,
    plan_summary,
    plan_towards,
    radios_of_steps,
    radios_table,
    slots_table,
)
from distspin.results.plan.terragraph import export_notes
from distspin.results.records import Alternative, data_setting
from distspin.results.run.result import POSITIONS, Columns
from distspin.results.traffic.play import check_traffic

_EXACT_FREE_CELLS, _EXACT_NODES = 40, 1_000_000
"""Up to so many cells that may flip, an exact search follows the annealing, and visits at most so many nodes."""
_MOST_NAMED_SECTORS = 30


def make_plan(
    scenario: Scenario,
    start: RadioNetwork,
    final: RadioNetwork,
    notes: Sequence[str],
    progress: Progress,
    *,
    cautious: bool,
) -> PlanResult:
    """Plan for `final`, which is what the scenario's events leave of `start`."""
    if cautious and final.sites is None:
        raise InputError(f"{option('cautious', True)} needs a network of sites, and this one has none. Leave it out.")
    check_traffic(scenario, final)
    all_notes = [*notes, *notes_without_protocol(scenario, start)]
    baseline = Baseline.of_operator(start, final, ranking_of(scenario), scenario.seed) if has_baseline(start) else None
    progress("The best spins", 0, 1)
    best, proven = _best_spins(scenario, final, baseline)
    if baseline is None:
        performances = evaluate_candidates(scenario, start, final, {"given": Candidate(best)}, progress)
        result = _result(scenario, final, None, performances, all_notes, progress)
        return replace(result, proven_optimal=proven, tables=result.tables | {"plan": slots_table(final, best)})

    progress("Steps", 0, 1)
    plans = {"given": _steps_to(scenario, baseline, best)}
    if len(parted_radios(final, baseline.spins, plans["given"].spins)):
        plans["given" if cautious else "cautious"] = _cautious_plan(scenario, plans["given"])
        proven = proven and not cautious
    elif cautious:  # The plan as a whole parts no radios, but its steps may do so on the way.
        plans["given"] = _steps_to(scenario, baseline, plans["given"].spins, cautious_groups(final, baseline.spins))
    spins = {name: plan.spins for name, plan in plans.items()}
    spins["without-hub-flips"] = np.where(
        cells_with(final, final.hub_radios)[final.cells.of], baseline.spins, spins["given"]
    )
    candidates = {name: Candidate(each) for name, each in spins.items()} | {"baseline": baseline.candidate()}
    performances = evaluate_candidates(scenario, start, final, candidates, progress)
    for name in plans:
        if not _is_worth_a_change(performances[name], performances["baseline"]):
            plans[name], performances[name] = Plan(baseline, baseline.spins), performances["baseline"]

    all_notes += [*_sector_notes(plans["given"]), *export_notes(final, plans["given"].spins)]
    result = _result(scenario, final, baseline, performances, all_notes, progress)
    result = _with_steps(result, plans["given"], performances)
    result = replace(result, proven_optimal=proven, is_cautious=cautious)
    return _with_risks(scenario, result, plans["given"], performances, progress) if plans["given"].steps else result


def _best_spins(scenario: Scenario, network: RadioNetwork, baseline: Baseline | None) -> tuple[Ints, bool]:
    """Return the best spins that keep the pins, and whether it is proven that none have a higher utility."""
    utility, seed = utility_of(scenario), scenario.seed
    spins, free_cells = anneal(network, utility, seed), int((~pinned_cells(network)).sum())
    if baseline and not beats(network.utility(spins, utility), network.utility(baseline.spins, utility)):
        spins = improve(network, utility, baseline.spins, seed)
    proven = free_cells == 0
    if 0 < free_cells <= _EXACT_FREE_CELLS:
        optimum = optimal(network, utility, spins, node_limit=_EXACT_NODES)
        spins, proven = optimum.spins, optimum.proven
    return break_ties(network, scenario.data.modem, find_utility(scenario.protocol.utility), spins, seed), proven


def _steps_to(scenario: Scenario, baseline: Baseline, target: Ints, group: Ints | None = None) -> Plan:
    """Return the steps towards `target`. Under a cap on the rates, a step that only adds margin counts too."""
    if scenario.data.max_bps_hz is None:
        return plan_towards(baseline, target, utility_of(scenario), group=group)
    return plan_towards(baseline, target, ranking_of(scenario), lambda new, old: new > old + LEAST_MARGIN_GAIN, group)


def _cautious_plan(scenario: Scenario, best: Plan) -> Plan:
    """Return a plan in which no step parts radios of one site that send together today."""
    network, today = best.baseline.final, best.baseline.spins
    group = cautious_groups(network, today)
    spins = cautious_spins(network, ranking_of(scenario), group, today, best.spins, scenario.seed)
    return _steps_to(scenario, best.baseline, spins, group)


def _is_worth_a_change(after: Performance, before: Performance) -> bool:
    """Return whether spins have a higher utility, or the same utility and better rates under fading."""
    return beats(after.utility, before.utility) or is_faster(after.rates, before.rates)


def _sector_notes(plan: Plan) -> list[str]:
    """Name the sectors that the plan flips although all hubs are pinned. A sector with one client is no hub."""
    network = plan.baseline.final
    hubs = network.hub_radios
    if network.sites is None or not hubs.any() or not network.pinned_radios[hubs].all():
        return []
    radios = zip(radio_names(network), network.sites.antenna, _flipped_radios(plan), strict=True)
    if not (sectors := [name for name, antenna, flipped in radios if flipped and antenna == "sector"]):
        return []
    return [
        f"The hubs are pinned, but the plan flips {counted(len(sectors), 'other sector')} "
        f"({first_few(sectors, _MOST_NAMED_SECTORS)}). A sector with one client is no hub. The column pinned pins it."
    ]


def _flipped_radios(plan: Plan) -> Mask:
    network = plan.baseline.final
    flipped: Mask = radio_slots(network, plan.spins) != radio_slots(network, plan.baseline.spins)
    return flipped


def _result(
    scenario: Scenario,
    final: RadioNetwork,
    baseline: Baseline | None,
    performances: Mapping[str, Performance],
    notes: Sequence[str],
    progress: Progress,
) -> PlanResult:
    """Return the fields and tables that every plan has."""
    evaluation, data = evaluation_of(scenario, final, baseline, performances, notes, progress), scenario.data
    by_link = evaluation.tables["rates"] | {"cell": [final.agents.ids[cell] for cell in final.cells.of]}
    if final.geometry:
        by_link |= dict(zip(POSITIONS, final.geometry.positions.reshape(-1, 4).T.tolist(), strict=True))
    return PlanResult(
        **vars(replace(evaluation, format=FORMAT, tables=evaluation.tables | {"rates": by_link})),
        data=data_setting(data),
        proven_optimal=False,
        is_cautious=False,
        pinned_radio_count=int(final.pinned_radios.sum()),
    )


def _with_steps(result: PlanResult, plan: Plan, performances: Mapping[str, Performance]) -> PlanResult:
    """Add the fields and tables of a network that has a baseline."""
    tables: dict[str, Columns] = {
        "plan": radios_table(plan) | {"pinned": plan.baseline.final.pinned_radios.tolist()},
        "changes": changes_table(plan) | {"radios": [" + ".join(radios) for radios in radios_of_steps(plan)]},
    }
    summary = plan_summary(plan, performances["given"], performances["baseline"])
    return replace(result, plan=summary, tables=result.tables | tables)


def _with_risks(
    scenario: Scenario, result: PlanResult, plan: Plan, performances: Mapping[str, Performance], progress: Progress
) -> PlanResult:
    """Add the fields and tables of a plan that changes something: what may go wrong, and the safer alternatives."""
    network, before = plan.baseline.final, performances["baseline"]

    def alternative(name: str) -> Alternative:
        against = against_baseline(network, performances[name], before, scenario.data.frame_ms)
        return {**against, "kept_share": kept_share(against["utility_gain"], result.utility, before.utility)}

    risks = plan_risks(scenario, plan, progress)
    by_world: Columns = {}
    for world in risks["worlds"]:
        for title, value in world.items():
            by_world.setdefault(title, []).append(value)
    result = replace(result, risks=risks, tables=result.tables | {"worlds": by_world})
    if "cautious" in performances:
        result = replace(result, cautious=alternative("cautious"))
    names = radio_names(network)
    if hubs := [names[radio] for radio in np.flatnonzero(_flipped_radios(plan) & network.hub_radios).tolist()]:
        result = replace(result, without_hub_flips={**alternative("without-hub-flips"), "flipped_hubs": hubs})
    return result
