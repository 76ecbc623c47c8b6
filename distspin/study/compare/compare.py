"""Methods side by side: each finds its spins, and all are evaluated on one network under the same fading."""

from collections.abc import Collection, Iterable, Mapping, Sequence

from distspin.errors import InputError
from distspin.inputs.scenario.keys import Scenario
from distspin.progress import Progress, no_progress
from distspin.protocol.registry import is_plugin
from distspin.radio.network.cells import RANDOM
from distspin.radio.network.model import RadioNetwork
from distspin.results.direction_notes import downlink_notes
from distspin.results.evaluation.baseline import (
    BASELINE_METHODS,
    Baseline,
    against_baseline,
    baseline_fields,
    check_baseline_method,
    has_baseline,
    ranking_of,
)
from distspin.results.evaluation.performance import Performance, evaluate_candidates, spins_by_link
from distspin.results.notes import event_notes, network_notes, width_notes, window_notes
from distspin.results.payoff.payoffs import RANDOM_SPINS
from distspin.results.payoff.window import network_changes
from distspin.results.records import frame_setting
from distspin.results.traffic.judge import TrafficJudge
from distspin.results.traffic.notes import event_time_notes, late_spin_notes, traffic_notes
from distspin.results.traffic.play import check_traffic
from distspin.study.compare.comparison import Comparison, Method, comparison_tables, traffic_tables
from distspin.study.compare.methods import is_protocol, refuse_pins, unused_by
from distspin.study.compare.runner import Answer, MethodRunner, best_found

_SMALLEST_GAIN = 1e-9
"""If the best spins gain no more utility than this over random ones, no method gets a share of the gain."""
_SET_AT_TIME_ZERO = (RANDOM_SPINS, *BASELINE_METHODS)


def compare_methods(
    scenario: Scenario,
    network: RadioNetwork,
    methods: Sequence[str],
    *,
    notes: Sequence[str] = (),
    time_limit_s: float | None = None,
    node_limit: int | None = None,
    with_shares: bool = True,
    with_baseline: bool = True,
    without_traffic: Collection[str] = (),
    progress: Progress = no_progress,
) -> Comparison:
    """Compare `methods` on the scenario's network. The limits are for `optimal`.

    `with_shares` seeks the best spins, to give each method's share of their gain. If `with_baseline` is set too,
    the methods are also compared with the operator's baseline, where the network has one. The scenario's traffic is
    not played for the methods in `without_traffic`.
    """
    check_traffic(scenario, network)
    _refuse_changes_after_the_traffic(scenario, methods)
    for method in methods:
        if not is_plugin(method):
            check_baseline_method(method, network)
        if is_protocol(method):
            refuse_pins(network, method)
    runner = MethodRunner(scenario, network, progress)
    final, answers = runner.final, {}
    for done, method in enumerate(dict.fromkeys(methods)):
        progress(method, done, len(methods))
        answers[method] = runner.answer(method, time_limit_s, node_limit)

    # The baseline and the best spins are evaluated too, even where they get no row.
    progress("Reference", 0, 1)
    evaluated, baseline = dict(answers), None
    if with_shares and with_baseline and has_baseline(network):
        baseline = Baseline.of_operator(network, final, ranking_of(scenario), scenario.seed)
        evaluated[_name_of(baseline)] = runner.baseline_answer(baseline)
    if with_shares:
        reference, best = runner.reference(evaluated)
        if baseline:
            evaluated[reference["method"]] = best
    else:
        reference = best_found(answers)

    # The time before convergence matters only to a protocol, and only if the scenario makes it cost something.
    time_matters = bool(scenario.events or scenario.duration_ms or scenario.control.kind == "air")
    with_payoff = time_matters and any(map(is_protocol, answers))
    candidates = {method: answer.candidate for method, answer in evaluated.items()}
    with_errors = with_payoff or baseline is not None
    performances = evaluate_candidates(
        scenario, network, final, candidates, progress, with_errors=with_errors, with_payoff=with_payoff
    )

    best_gain = reference["utility"] - runner.random.utility
    rows = {}
    for method, answer in answers.items():
        has_share = with_shares and best_gain > _SMALLEST_GAIN
        share = (answer.utility - runner.random.utility) / best_gain if has_share else None
        spins = None if method == RANDOM_SPINS else spins_by_link(final, performances[method].spins)
        rows[method] = _row(answer, performances[method], spins, share)

    baseline_summary = None
    if baseline:
        decided = {method: found for method, found in performances.items() if RANDOM not in found.candidate.spins}
        decided.pop(RANDOM_SPINS, None)  # If every cell is pinned, nothing is left to chance.
        before = decided[_name_of(baseline)]
        baseline_summary = baseline_fields(baseline, before, decided)
        for method in rows.keys() & decided.keys():
            rows[method]["against_baseline"] = against_baseline(final, decided[method], before, scenario.data.frame_ms)
        if is_plugin(baseline.method):
            runner.notes.append(f"The baseline is the built-in {baseline.method!r}, not your protocol of that name.")

    traffic = {}
    if scenario.traffic:
        judge = TrafficJudge(scenario, network, final, baseline, progress)
        for method, answer in answers.items():
            if method not in without_traffic:
                traffic[method] = judge.judge(method, answer.candidate, among_methods=True)
                rows[method]["traffic"] = traffic[method].fields
    return Comparison(
        seed=scenario.seed,
        link_count=len(final),
        cell_count=len(final.cells),
        utility=scenario.protocol.utility,
        random_utility=runner.random.utility,
        reference=reference,
        methods=rows,
        notes=[
            *notes,
            *unused_by(methods, [scenario]),
            *network_notes(network),
            *width_notes(scenario, network),
            *downlink_notes(scenario, network),
            *event_notes(scenario, network),
            *runner.notes,
            *_window_notes(scenario, answers, performances[RANDOM_SPINS]),
            *_traffic_notes(scenario, network, answers),
        ],
        histograms={method: found.rates.histogram for method, found in performances.items()},
        protocol=scenario.protocol.name,
        baseline=baseline_summary,
        network_changes=network_changes(scenario),
        window_histograms={method: found.payoff.histogram for method, found in performances.items() if found.payoff},
        tables=comparison_tables(final.ids, rows, performances) | traffic_tables(traffic),
        traffic=traffic,
        frame=frame_setting(final.frame) or None,
    )


def _name_of(baseline: Baseline) -> str:
    """Return the baseline's name among the methods, where a user's protocol may have taken its own."""
    return f"{baseline.method} (built in)" if is_plugin(baseline.method) else baseline.method


def _row(answer: Answer, performance: Performance, spins: dict[str, int] | None, gain_share: float | None) -> Method:
    row: Method = {
        "spins": spins,
        "utility": answer.utility,
        **answer.details,
        "rates": performance.rate_summary(),
        "gain_share": gain_share,
    }
    if performance.payoff:
        row["payoff"] = performance.payoff.fields
    return row


def _optimizers(methods: Iterable[str]) -> list[str]:
    """Return the methods that choose their spins for the network as it is after the last event."""
    return [method for method in methods if not is_protocol(method) and method not in _SET_AT_TIME_ZERO]


def _refuse_changes_after_the_traffic(scenario: Scenario, methods: Sequence[str]) -> None:
    """Refuse to judge optimizers under traffic that is over before the network for which they choose comes about."""
    if scenario.traffic is None or not (optimizers := _optimizers(methods)):
        return
    last_ms = max((event.at_ms for event in scenario.events if event.action != "outage"), default=0)
    if last_ms >= scenario.traffic.duration_ms:
        raise InputError(
            f"the traffic is over before the event at {last_ms:,g} ms, so it never meets the network for which "
            f"{', '.join(optimizers)} would choose spins. Raise this key, or leave out the event or those methods.",
            key="traffic.duration_ms",
        )


def _traffic_notes(scenario: Scenario, network: RadioNetwork, answers: Mapping[str, Answer]) -> list[str]:
    notes = [*traffic_notes(scenario, network), *event_time_notes(scenario)]
    for method, answer in answers.items():
        notes += [f"{method}: {note}" for note in late_spin_notes(scenario, answer.candidate.history)]
    if scenario.traffic and network_changes(scenario) and (in_hindsight := _optimizers(answers)):
        notes.append(
            f"{', '.join(in_hindsight)}: the traffic runs through the events with the spins that were chosen for the "
            "network after the last one. Only the protocols follow the changes."
        )
    return notes


def _window_notes(scenario: Scenario, answers: Mapping[str, Answer], random: Performance) -> list[str]:
    """Return each note on the window once. One that holds for only some protocols starts with their names."""
    if not random.payoff:
        return []
    general = window_notes(scenario, random.payoff.fields, ())
    methods_of: dict[str, list[str]] = {}
    for method, answer in answers.items():
        for note in window_notes(scenario, random.payoff.fields, answer.convergences):
            methods_of.setdefault(note, []).append(method)
    return general + [f"{', '.join(methods)}: {note}" for note, methods in methods_of.items() if note not in general]
