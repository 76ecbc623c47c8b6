"""Methods side by side, on one network and under the same fading."""

from collections.abc import Mapping, Sequence

from distspin.errors import InputError, suggestion
from distspin.inputs.scenario.keys import Scenario
from distspin.protocol.registry import PROTOCOLS, is_plugin
from distspin.radio.network.model import RadioNetwork
from distspin.radio.rates.frames import RANDOM
from distspin.results.evaluation.baseline import (
    Judged,
    against,
    baseline_fields,
    check_practice,
    has_baseline,
    practices_of,
)
from distspin.results.evaluation.rates import measure_rates, rate_model
from distspin.results.notes import event_notes, network_notes, window_notes
from distspin.results.payoff.spin_history import network_changes
from distspin.results.payoff.window import Paid, payoffs
from distspin.results.run.simulate import no_progress
from distspin.results.unused_keys import keys_read_by, unused_in_all
from distspin.sim.deployment import Progress
from distspin.study.compare.bench import CENTRALIZED, VARIANTS, Answer, Bench, best_found, is_protocol
from distspin.study.compare.comparison import Comparison as Comparison
from distspin.study.compare.comparison import Method

DEFAULT_OPTIMAL_LINKS, DEFAULT_OPTIMAL_NODES = 40, 1_000_000
DEFAULT_PROTOCOL_LINKS = 200
"""Above so many cells, the default table leaves out `lean` and `refined`."""


def known_methods() -> list[str]:
    """Every method that a comparison or study can name, plug-ins included."""
    return list(dict.fromkeys([*CENTRALIZED, *VARIANTS, *PROTOCOLS]))


def check_methods(methods: Sequence[str], origin: str) -> None:
    """Refuse an unknown method."""
    if not methods:
        raise InputError(f"{origin}: name at least one of {', '.join(known_methods())}.")
    for method in methods:
        if method not in known_methods():
            raise InputError(f"{origin}: {method!r} is not a method. {suggestion(method, known_methods())}")


def default_methods(scenario: Scenario, network: RadioNetwork) -> list[str]:
    """What comes back in seconds."""
    keys, cells = scenario.protocol, len(network.cells)
    others = ["lean", "refined"] if cells <= DEFAULT_PROTOCOL_LINKS else []
    same = "lean" if (keys.name, keys.tree) == ("mst-dp", "lean") else keys.name
    protocols = [name for name in (*others, "local", "central", "central-compact") if name != same]
    exact = ["optimal"] if cells <= DEFAULT_OPTIMAL_LINKS else []
    usual = ["random", *practices_of(network), "mst-dp", "distributed", *protocols, "local-search", "anneal", *exact]
    return [method for method in usual if not is_plugin(method)]


def unused_by(methods: Sequence[str], scenarios: Sequence[Scenario]) -> list[str]:
    """A note for each key that is set but does nothing for any of `methods`, in any of `scenarios`."""

    def read(scenario: Scenario, method: str) -> set[str]:
        fixed = VARIANTS.get(method, {"name": method})
        return keys_read_by(fixed.get("name", scenario.protocol.name)) - fixed.keys()

    protocols = [method for method in methods if is_protocol(method)]
    cases = [(scenario, {key for method in protocols for key in read(scenario, method)}) for scenario in scenarios]
    return unused_in_all(cases, "on these methods")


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
    progress: Progress = no_progress,
) -> Comparison:
    """Each of `methods` on the scenario's network. The limits are those of `optimal`.

    Without `with_shares` no strong reference is sought, and so no share of the gain is given. Only with both that
    and `with_baseline` are the answers for a real network set against its operator's practice.
    """
    for method in methods:
        if not is_plugin(method):
            check_practice(method, network)
    bench, data = Bench(scenario, network, progress), scenario.data
    answers = {}
    for place, method in enumerate(dict.fromkeys(methods)):
        progress(method, place, len(methods))
        answers[method] = bench.answer(method, time_limit_s, node_limit)
    progress("Reference", 0, 1)
    practice = bench.usual_practice() if with_shares and with_baseline and has_baseline(network) else None
    usual_name = practice.method + " (built in)" * is_plugin(practice.method) if practice else ""
    rivals = answers | {usual_name: bench.practised(practice)} if practice else answers
    reference, best = bench.reference(rivals) if with_shares else (best_found(answers), bench.random)

    played = {"random": bench.random} | rivals | ({reference["method"]: best} if practice else {})
    courses = {method: answer.course for method, answer in played.items() if answer.course}
    simulated = any(map(is_protocol, answers))
    lasts = simulated and bool(scenario.events or scenario.duration_ms or scenario.control.kind == "air")
    measured = measure_rates(
        bench.network,
        [answer.schedule for answer in played.values()],
        data.frames,
        data.bandwidth_mhz,
        scenario.seed,
        lambda done: progress("Measured frames", done, data.frames),
        with_errors=lasts or practice is not None,
        model=rate_model(data),
    )
    rates = dict(zip(played, measured, strict=True))
    paid: dict[str, Paid] = {}
    if lasts:
        settled = [rates[method] for method in courses]
        found = payoffs(scenario, network, list(courses.values()), settled, rates["random"], progress)
        paid = dict(zip(courses, found, strict=True))

    rows: dict[str, Method] = {}
    gain = reference["utility"] - bench.random.utility
    for method, answer in answers.items():
        rows[method] = {
            "spins": answer.spins,
            "utility": answer.utility,
            **answer.details,
            "rates": rates[method].summary(answer.course.air_share if answer.course else 0.0),
            "gain_share": (answer.utility - bench.random.utility) / gain if with_shares and gain > 1e-9 else None,
        }
        if method in paid:
            rows[method]["payoff"] = paid[method].fields
    baseline = None
    if practice:
        judged = {
            method: Judged(answer.schedule, answer.utility, rates[method], paid.get(method))
            for method, answer in played.items()
            if RANDOM not in answer.schedule
        }
        usual = judged[usual_name]
        baseline = baseline_fields(practice, usual, judged)
        if usual_name != practice.method:
            bench.notes.append(f"The baseline is the built-in {practice.method!r}, not your protocol of that name.")
        for method in rows.keys() & judged.keys():
            converged = rows[method].get("converged", True)
            rows[method]["against_baseline"] = against(
                bench.network, judged[method], usual, data.frame_ms, converged=converged
            )
    return Comparison(
        seed=scenario.seed,
        link_count=len(bench.network),
        cell_count=len(bench.network.cells),
        utility=scenario.protocol.utility,
        random_utility=bench.random.utility,
        reference=reference,
        methods=rows,
        notes=[
            *notes,
            *unused_by(methods, [scenario]),
            *network_notes(network),
            *event_notes(scenario, network),
            *bench.notes,
            *_window_notes(scenario, answers, paid),
        ],
        histograms={method: own.histogram for method, own in rates.items()},
        protocol=scenario.protocol.name,
        baseline=baseline,
        network_changes=network_changes(scenario),
        window_histograms={method: own.histogram for method, own in paid.items()},
    )


def _window_notes(scenario: Scenario, answers: Mapping[str, Answer], paid: Mapping[str, Paid]) -> list[str]:
    """Each once, with the protocols that it holds for unless it holds whatever they do."""
    if not paid:
        return []
    payoff = paid["random"].fields
    general = window_notes(scenario, payoff, ())
    whose: dict[str, list[str]] = {}
    for method, answer in answers.items():
        for note in window_notes(scenario, payoff, answer.convergences):
            whose.setdefault(note, []).append(method)
    return general + [f"{', '.join(methods)}: {note}" for note, methods in whose.items() if note not in general]
