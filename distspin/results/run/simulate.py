"""One whole run: the agents agree on spins, those spins are evaluated, and the figures go into a `Result`."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from distspin.inputs.scenario.keys import Scenario, utility_of
from distspin.optimize.dp import mst_dp, tree_value
from distspin.optimize.search import anneal
from distspin.optimize.ties import break_ties
from distspin.progress import Progress, no_progress
from distspin.radio.network.cells import RANDOM
from distspin.radio.network.model import RadioNetwork
from distspin.radio.utility import Utility, find_utility
from distspin.results.direction_notes import direction_loss_notes, downlink_notes
from distspin.results.evaluation.baseline import Baseline, against_baseline, baseline_fields, has_baseline, ranking_of
from distspin.results.evaluation.performance import Candidate, Performance, evaluate_candidates, rate_cdf, spins_by_link
from distspin.results.notes import event_notes, network_notes, outcome_notes, width_notes, window_notes
from distspin.results.payoff.payoffs import RANDOM_SPINS
from distspin.results.payoff.spin_history import SpinHistory
from distspin.results.plan.steps import Plan, changes_table, plan_summary, plan_towards, radios_table
from distspin.results.records import Centralized, data_setting
from distspin.results.run.result import POSITIONS, Columns, Result
from distspin.results.traffic.judge import TrafficJudge
from distspin.results.traffic.notes import event_time_notes, late_spin_notes, traffic_notes
from distspin.results.traffic.play import check_traffic
from distspin.results.unused_keys import unused_keys
from distspin.sim.deployment import Deployment, Outcome
from distspin.trace.write import TraceWriter
from distspin.version import __version__


def simulate(
    scenario: Scenario,
    network: RadioNetwork,
    notes: Sequence[str] = (),
    trace: TraceWriter | None = None,
    progress: Progress = no_progress,
) -> tuple[Result, RadioNetwork]:
    """Return the result of a run, and the network of the links that are alive at its end."""
    check_traffic(scenario, network)
    deployment = Deployment(scenario, network, trace)
    outcome = deployment.run(progress)
    final = outcome.network

    candidates = {"distributed": Candidate(outcome.spins, SpinHistory.of_run(deployment, outcome))}
    plan = _plan(scenario, network, outcome, progress) if has_baseline(network) else None
    if plan:
        progress("The best spins, by annealing", 0, 1)
        candidates["baseline"] = plan.baseline.candidate()
        annealed, base = anneal(final, utility_of(scenario), scenario.seed), find_utility(scenario.protocol.utility)
        candidates["anneal"] = Candidate(break_ties(final, scenario.data.modem, base, annealed, scenario.seed))
        if plan.stops_early:
            candidates["plan"] = Candidate(plan.spins)
    performances = evaluate_candidates(scenario, network, final, candidates, progress, with_payoff=True)

    progress("Centralized reference", 0, 1)
    all_notes = [
        *notes,
        *unused_keys(scenario),
        *network_notes(network),
        *width_notes(scenario, network),
        *downlink_notes(scenario, network),
        *event_notes(scenario, network),
        *outcome_notes(outcome),
        *traffic_notes(scenario, network),
        *event_time_notes(scenario),
        *late_spin_notes(scenario, candidates["distributed"].history),
    ]
    result = _result(scenario, deployment, outcome, performances, all_notes)
    if plan:
        result = _with_plan(scenario, result, plan, performances)
    if scenario.traffic:
        judge = TrafficJudge(scenario, network, final, plan.baseline if plan else None, progress)
        traffic = judge.judge("distributed", candidates["distributed"])
        result = replace(result, traffic=traffic.fields, tables=result.tables | traffic.tables())
    return result, final


def _plan(scenario: Scenario, network: RadioNetwork, outcome: Outcome, progress: Progress) -> Plan:
    """Return the steps from the operator's baseline to the agents' spins. A run that did not converge has none."""
    utility = utility_of(scenario)
    baseline = Baseline.of_operator(network, outcome.network, ranking_of(scenario), scenario.seed)
    progress("Plan", 0, 1)
    if outcome.convergence_ms is None:
        return Plan(baseline, baseline.spins)
    return plan_towards(baseline, outcome.spins, utility)


def _result(
    scenario: Scenario,
    deployment: Deployment,
    outcome: Outcome,
    performances: Mapping[str, Performance],
    notes: list[str],
) -> Result:
    """Return the fields and tables that every run has."""
    keys, data, final = scenario.protocol, scenario.data, outcome.network
    distributed, random, cell_ids = performances["distributed"], performances[RANDOM_SPINS], final.agents.ids
    assert distributed.payoff is not None
    return Result(
        version=__version__,
        seed=scenario.seed,
        protocol={"name": keys.name, "tree": keys.tree, "utility": keys.utility, "control": scenario.control.kind},
        link_count=len(final),
        cell_count=len(cell_ids),
        data=data_setting(data),
        edge_count=int(outcome.graph.sum()),
        converged=outcome.convergence_ms is not None,
        convergence_ms=outcome.convergence_ms,
        last_spin_change_ms=outcome.last_spin_change_ms,
        end_ms=deployment.end_ms,
        utility=distributed.utility,
        rates=distributed.rate_summary(),
        random_rates=random.rate_summary(),
        payoff=distributed.payoff.fields,
        centralized=against_centralized(outcome, utility_of(scenario)),
        signalling=outcome.signalling,
        convergences=outcome.convergences,
        restarts=outcome.restarts,
        spins=spins_by_link(final, distributed.spins),
        tree=[[cell_ids[one], cell_ids[other]] for one, other in outcome.tree],
        bounded_search=[cell_ids[cell] for cell in outcome.bounded],
        waiting=outcome.waiting,
        notes=[*notes, *window_notes(scenario, distributed.payoff.fields, outcome.convergences)],
        tables={
            "rates": {
                "link": list(final.ids),
                "spin": distributed.spins.tolist(),
                "mean_mbps": distributed.rates.link_mean_mbps.tolist(),
                **distributed.rates.direction_columns(),
                "random_mean_mbps": random.rates.link_mean_mbps.tolist(),
                **_signalling_columns(deployment, final),
                **_position_columns(final),
            },
            "rate-cdf": rate_cdf({"rate_mbps": distributed, "random_rate_mbps": random}),
            "timeline": distributed.payoff.timeline,
        },
    )


def _with_plan(scenario: Scenario, result: Result, plan: Plan, performances: Mapping[str, Performance]) -> Result:
    """Add the fields and tables of a network that has a baseline."""
    final, distributed, before = plan.baseline.final, performances["distributed"], performances["baseline"]
    assert before.payoff is not None
    if plan.stops_early:
        planned = performances["plan"]
    elif plan.steps:
        planned = distributed  # The plan differs from these spins only by flips that change no SINR.
    else:
        planned = before
    rivals = {"distributed": distributed} if result.converged else {}
    rivals |= {"anneal": performances["anneal"], "plan": planned}
    by_link: Columns = {
        "cell": [final.agents.ids[cell] for cell in final.cells.of],
        "plan_spin": plan.spins.tolist(),
        "plan_mean_mbps": planned.rates.link_mean_mbps.tolist(),
        "baseline_spin": before.spins.tolist(),
        "baseline_mean_mbps": before.rates.link_mean_mbps.tolist(),
    }
    tables = result.tables
    return replace(
        result,
        baseline=baseline_fields(plan.baseline, before, rivals),
        against_baseline=against_baseline(final, distributed, before, scenario.data.frame_ms),
        plan=plan_summary(plan, planned, before),
        notes=[*result.notes, *plan.baseline.notes(), *direction_loss_notes(final, planned.rates, before.rates)],
        tables={
            "rates": tables["rates"] | by_link,
            "rate-cdf": tables["rate-cdf"] | rate_cdf({"baseline_rate_mbps": before, "plan_rate_mbps": planned}),
            "timeline": tables["timeline"] | {"baseline_mean_mbps": before.payoff.timeline["mean_mbps"]},
            "plan": radios_table(plan),
            "changes": changes_table(plan),
        },
    )


def _signalling_columns(deployment: Deployment, final: RadioNetwork) -> Columns:
    """Return what each link sent and received. A cell's counts stand at its first link, so that the sums are right."""
    columns = {}
    for name in ("sent_messages", "sent_bytes", "received_messages", "received_bytes"):
        by_link = np.zeros(len(final), dtype=np.int64)
        by_link[final.cells.first] = np.array(getattr(deployment.ledger, name))[deployment.world.on_air]
        columns[name] = by_link.tolist()
    return columns


def _position_columns(network: RadioNetwork) -> Columns:
    if network.geometry is None:
        return {}
    return dict(zip(POSITIONS, network.geometry.positions.reshape(-1, 4).T.tolist(), strict=True))


def cell_members(network: RadioNetwork) -> dict[str, list[str]]:
    """Return the links of each cell that has several, by the id of its first link."""
    cells, ids = network.cells, network.ids
    return {
        ids[cells.first[cell]]: [ids[link] for link in cells.members(int(cell))]
        for cell in np.flatnonzero(cells.sizes > 1)
    }


def against_centralized(outcome: Outcome, utility: Utility) -> Centralized:
    """Return the `centralized` field of a result: whether the agents found what the paper's central method finds."""
    network = outcome.network
    reference = mst_dp(network, utility, outcome.graph)
    same_tree = reference.tree == outcome.tree
    matches = same_tree and RANDOM not in outcome.spins
    if matches and (reference.spins != outcome.spins).any():
        # Other spins still match if they tie on the tree.
        agents_value = tree_value(network, utility, reference.tree, outcome.spins)
        central_value = tree_value(network, utility, reference.tree, reference.spins)
        matches = math.isclose(agents_value, central_value, rel_tol=1e-11, abs_tol=1e-9)
    return {"utility": network.utility(reference.spins, utility), "same_tree": same_tree, "matches": matches}
