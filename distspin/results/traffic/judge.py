"""Compares spins under traffic with their rivals: the baseline and dynamic TDD, on the same arrivals and fading."""

from dataclasses import dataclass, replace

import numpy as np

from distspin.inputs.scenario.keys import Scenario
from distspin.progress import Progress
from distspin.radio.network.cells import RANDOM
from distspin.radio.network.model import RadioNetwork
from distspin.results.evaluation.baseline import Baseline, has_baseline, ranking_of
from distspin.results.evaluation.performance import Candidate
from distspin.results.payoff.spin_history import SpinHistory
from distspin.results.payoff.window import network_changes
from distspin.results.run.result import Columns
from distspin.results.traffic.figures import TrafficOutcome
from distspin.results.traffic.play import TrafficCase, frame_count, offered_mbps, play_traffic
from distspin.results.traffic.records import Rival, RivalTraffic, Traffic
from distspin.results.traffic.tables import traffic_tables


@dataclass(frozen=True, eq=False)
class TrafficComparison:
    """What one method gives under traffic, and what its rivals give."""

    fields: Traffic
    """The field `traffic` of a result."""
    own: TrafficOutcome
    rivals: dict[Rival, TrafficOutcome]

    def tables(self) -> dict[str, Columns]:
        """Return the tables that traffic adds to a result."""
        return traffic_tables(self.own, self.rivals)


class TrafficJudge:
    """Plays the traffic of one scenario for any spins. A case that several methods share is played only once.

    `start` is the network at time zero, and `final` is what the events leave of it. Without a `baseline`, the judge
    takes the operator's, or `aligned` if the network has no operator.
    """

    def __init__(
        self,
        scenario: Scenario,
        start: RadioNetwork,
        final: RadioNetwork,
        baseline: Baseline | None,
        progress: Progress,
    ) -> None:
        assert scenario.traffic is not None
        self._scenario, self._keys, self._progress = scenario, scenario.traffic, progress
        self._start, self._final = start, final
        if baseline is None and has_baseline(start):
            baseline = Baseline.of_operator(start, final, ranking_of(scenario), scenario.seed)
        self._baseline = baseline or Baseline.by_method("aligned", start, final, scenario.seed)
        self._outcomes: dict[TrafficCase, TrafficOutcome] = {}

    @classmethod
    def after_events(
        cls, scenario: Scenario, final: RadioNetwork, baseline: Baseline | None, progress: Progress
    ) -> "TrafficJudge":
        """Return a judge for which the network is `final` from time zero on."""
        if baseline:
            baseline = replace(baseline, start=final, start_spins=baseline.spins)
        return cls(scenario.model_copy(update={"events": []}), final, final, baseline, progress)

    def judge(self, name: str, candidate: Candidate, *, among_methods: bool = False) -> TrafficComparison:
        """Play the `candidate` under the scenario's duplex rule, and compare it with its rivals.

        The rivals are the `baseline` under the same rule, and `dynamic` TDD. If the rule is not `fixed`, the baseline
        also plays under that, as `baseline_fixed`. Two more are left out `among_methods`, where a user can name such
        spins as methods: `random` spins where the network has no operator, and for a protocol on a steady network
        its last spins as if they had been `settled` from the start, at no cost.
        """
        duplex, history = self._keys.duplex, candidate.history
        baseline_method, baseline_spins = self._baseline.method, SpinHistory.fixed(self._baseline.start_spins)
        rivals: dict[Rival, tuple[str | None, TrafficCase]] = {
            "baseline": (baseline_method, _case(duplex, baseline_spins))
        }
        if duplex != "fixed":
            rivals["baseline_fixed"] = baseline_method, _case("fixed", baseline_spins)
        if not among_methods and not has_baseline(self._start):
            rivals["random"] = "random", TrafficCase(duplex)
        rivals["dynamic"] = None, TrafficCase("dynamic")
        held = self._held_from_the_start(candidate)
        if not among_methods and history and history.converged and not network_changes(self._scenario):
            rivals["settled"] = name, _case(duplex, held)

        followed = history if history and history.switches else held
        own = self._outcome(name, _case(duplex, followed, history.air_share if history else 0.0))
        outcomes = {rival: self._outcome(rival, case) for rival, (_, case) in rivals.items()}
        against: dict[Rival, RivalTraffic] = {}
        for rival, (method, _) in rivals.items():
            ratios, errors = own.ratios_to(outcomes[rival])
            against[rival] = {"method": method, **outcomes[rival].summary, "ratios": ratios, "ratio_errors": errors}
        fields: Traffic = {
            **own.summary,
            "file_kb": self._keys.file_kb,
            "duration_ms": own.tally.duration_ms,
            "dynamic_period_ms": self._keys.dynamic_period_ms,
            "against": against,
            "by_link": own.by_link(),
        }
        return TrafficComparison(fields, own, outcomes)

    def _held_from_the_start(self, candidate: Candidate) -> SpinHistory:
        """Return the history in which the candidate's last spins never change.

        An optimizer gives no spin to a link that the events remove, so that link has the baseline's until it goes.
        """
        spins = np.full(len(self._start), RANDOM) if candidate.history else self._baseline.start_spins.copy()
        alive = set(self._final.ids)
        spins[[name in alive for name in self._start.ids]] = candidate.spins
        return SpinHistory.fixed(spins)

    def _outcome(self, name: str, case: TrafficCase) -> TrafficOutcome:
        if case not in self._outcomes:
            frames, network = frame_count(self._scenario, self._keys), self._start
            tally = play_traffic(
                self._scenario, network, case, lambda done: self._progress(f"Traffic, {name}: frames", done, frames)
            )
            self._outcomes[case] = TrafficOutcome(tally, network.ids, offered_mbps(self._keys, network), case.duplex)
        return self._outcomes[case]


def _case(duplex: str, spins: SpinHistory, air_share: float = 0.0) -> TrafficCase:
    """Return a case without the switches that have no effect, so that it equals any other with the same outcome."""
    if duplex == "dynamic":
        return TrafficCase(duplex, air_share=air_share)
    switches = ((frame, link, spin) for frame, link, spin in spins.switches if frame > 0 or spin != RANDOM)
    return TrafficCase(duplex, tuple(switches), air_share)
