"""One whole run: the agents, the frames, and the centralized reference."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from distspin.inputs.scenario.keys import Scenario, utility_of
from distspin.optimize.baselines import random_spins
from distspin.optimize.dp import mst_dp, tree_value
from distspin.optimize.search import anneal
from distspin.radio.arrays import Ints
from distspin.radio.network.model import RadioNetwork
from distspin.radio.rates.frames import RANDOM
from distspin.radio.streams import stream
from distspin.radio.utility import Utility
from distspin.results.evaluation.baseline import Judged, Practice, against, baseline_fields, has_baseline
from distspin.results.evaluation.rates import measure_rates, rate_model
from distspin.results.notes import caveats, event_notes, network_notes, window_notes
from distspin.results.payoff.spin_history import Course
from distspin.results.payoff.window import payoffs
from distspin.results.plan.steps import Draft, draft_plan, make_plan
from distspin.results.records import Centralized
from distspin.results.run.result import POSITIONS, Columns, Result
from distspin.results.unused_keys import unused_keys
from distspin.sim.deployment import Deployment, Outcome, Progress
from distspin.trace.write import TraceWriter
from distspin.version import __version__

_QUANTILES = np.concatenate([np.arange(1, 10) / 1000, np.arange(2, 200) / 200, [0.999]])


def no_progress(stage: str, done: int, total: int) -> None:
    """Report nothing."""


def simulate(
    scenario: Scenario,
    network: RadioNetwork,
    notes: Sequence[str] = (),
    trace: TraceWriter | None = None,
    progress: Progress = no_progress,
) -> tuple[Result, RadioNetwork]:
    """The result, and the network of the links alive at the end."""
    deployment = Deployment(scenario, network, trace)
    outcome = deployment.run(progress)
    final, data, utility = outcome.network, scenario.data, utility_of(scenario)
    schedules, courses = [outcome.spins, np.full(len(final), RANDOM)], [Course.of(deployment, outcome)]
    practice = Practice.usual(network, final, utility, scenario.seed) if has_baseline(network) else None
    spins, converged = filled_spins(outcome, scenario.seed), outcome.convergence_ms is not None
    if practice:
        progress("Plan", 0, 1)
        draft = draft_plan(practice, spins, utility, converged=converged)
        progress("The best spins, by annealing", 0, 1)
        schedules += [practice.spins, anneal(final, utility, scenario.seed), *[draft.spins] * draft.cut_short]
        courses.append(practice.course)
    ours, random, *others = measure_rates(
        final,
        schedules,
        data.frames,
        data.bandwidth_mhz,
        scenario.seed,
        lambda done: progress("Measured frames", done, data.frames),
        with_errors=True,
        model=rate_model(data),
    )
    paid, *also_paid = payoffs(scenario, network, courses, [ours, *others[:1]], random, progress)
    progress("Centralized reference", 0, 1)
    rates, random_rates = ours.summary(outcome.air_share), random.summary()
    loads = ("sent_messages", "sent_bytes", "received_messages", "received_bytes")
    keys, alive, agents = scenario.protocol, deployment.world.on_air, final.agents.ids
    result = Result(
        version=__version__,
        seed=scenario.seed,
        protocol={"name": keys.name, "tree": keys.tree, "utility": keys.utility, "control": scenario.control.kind},
        link_count=len(final),
        cell_count=len(agents),
        data={
            "bandwidth_mhz": data.bandwidth_mhz,
            "snr_gap_db": data.snr_gap_db,
            "max_bps_hz": data.max_bps_hz,
            "fading": data.fading,
            "rician_k_db": data.rician_k_db,
        },
        edge_count=int(outcome.graph.sum()),
        converged=converged,
        convergence_ms=outcome.convergence_ms,
        end_ms=deployment.end_ms,
        utility=final.utility(spins, utility),
        rates=rates,
        random_rates=random_rates,
        payoff=paid.fields,
        centralized=against_centralized(outcome, utility),
        signalling=outcome.signalling,
        convergences=outcome.convergences,
        spins=dict(zip(final.ids, spins.tolist(), strict=True)),
        tree=[[agents[one], agents[other]] for one, other in outcome.tree],
        bounded_search=[agents[cell] for cell in outcome.bounded],
        waiting=outcome.waiting,
        notes=[
            *notes,
            *unused_keys(scenario),
            *network_notes(network),
            *event_notes(scenario, network),
            *caveats(outcome),
            *window_notes(scenario, paid.fields, outcome.convergences),
        ],
        tables={
            "rates": {
                "link": list(final.ids),
                "spin": spins.tolist(),
                "mean_mbps": ours.link_mean_mbps.tolist(),
                "random_mean_mbps": random.link_mean_mbps.tolist(),
                **{name: _at_first_links(final, np.array(getattr(deployment.ledger, name))[alive]) for name in loads},
                **_positions(final),
            },
            "rate-cdf": {
                "quantile": _QUANTILES.tolist(),
                "rate_mbps": ours.histogram.quantiles(_QUANTILES).tolist(),
                "random_rate_mbps": random.histogram.quantiles(_QUANTILES).tolist(),
            },
            "timeline": paid.timeline,
        },
    )
    if practice:
        usual, annealed, *short = (
            Judged(own, final.utility(own, utility), measured)
            for own, measured in zip(schedules[2:], others, strict=True)
        )
        answer, usual = Judged(spins, result.utility, ours, paid), replace(usual, paid=also_paid[0])
        planned = short[0] if short else answer if draft.changes else usual
        rivals = ({"distributed": answer} if converged else {}) | {"anneal": annealed, "plan": planned}
        result = replace(
            _with_plan(result, practice, draft, planned, usual),
            baseline=baseline_fields(practice, usual, rivals),
            against_baseline=against(final, answer, usual, data.frame_ms, converged=converged),
        )
    return result, final


def _with_plan(result: Result, practice: Practice, draft: Draft, planned: Judged, usual: Judged) -> Result:
    final = practice.final
    plan, tables = make_plan(practice, draft, planned, usual)
    assert usual.paid is not None
    tables["rates"] = {"cell": [final.agents.ids[cell] for cell in final.cells.of], **tables["rates"]}
    tables["rate-cdf"] = {
        "baseline_rate_mbps": usual.rates.histogram.quantiles(_QUANTILES).tolist(),
        "plan_rate_mbps": planned.rates.histogram.quantiles(_QUANTILES).tolist(),
    }
    tables["timeline"] = {"baseline_mean_mbps": usual.paid.timeline["mean_mbps"]}
    return replace(
        result,
        plan=plan,
        notes=[*result.notes, *practice.notes()],
        tables={name: result.tables.get(name, {}) | tables[name] for name in result.tables | tables},
    )


def _at_first_links(network: RadioNetwork, by_cell: Ints) -> list[int]:
    """By link, with 0 for all but a cell's first, so that the sum stays."""
    by_link = np.zeros(len(network), dtype=np.int64)
    by_link[network.cells.first] = by_cell
    return [int(value) for value in by_link]


def _positions(network: RadioNetwork) -> Columns:
    if network.geometry is None:
        return {}
    return dict(zip(POSITIONS, network.geometry.positions.reshape(-1, 4).T.tolist(), strict=True))


def cell_members(network: RadioNetwork) -> dict[str, list[str]]:
    """The links of each cell that has several."""
    cells, ids = network.cells, network.ids
    return {
        ids[cells.first[cell]]: [ids[link] for link in cells.members(int(cell))]
        for cell in np.flatnonzero(cells.sizes > 1)
    }


def filled_spins(outcome: Outcome, seed: int) -> Ints:
    """The spins, with one random draw for each cell that has none."""
    return np.where(
        outcome.spins == RANDOM, random_spins(outcome.network, stream(seed, "undecided"), 1)[0], outcome.spins
    )


def against_centralized(outcome: Outcome, utility: Utility) -> Centralized:
    """The `centralized` field of a result."""
    network = outcome.network
    reference = mst_dp(network, utility, outcome.graph)
    same_tree = reference.tree == outcome.tree
    matches = same_tree and RANDOM not in outcome.spins
    if matches and (reference.spins != outcome.spins).any():  # a tie may fall either way
        ours, theirs = (
            tree_value(network, utility, reference.tree, spins) for spins in (outcome.spins, reference.spins)
        )
        matches = math.isclose(ours, theirs, rel_tol=1e-11, abs_tol=1e-9)
    return {"utility": network.utility(reference.spins, utility), "same_tree": same_tree, "matches": matches}
