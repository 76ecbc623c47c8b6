"""The evaluation of spins that a user gives, with no protocol simulated."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any

import numpy as np

from distspin.core.spins import moved_pins
from distspin.display import Displayed
from distspin.inputs.account import first_few
from distspin.inputs.scenario.keys import Scenario
from distspin.progress import Progress
from distspin.radio.arrays import Ints
from distspin.radio.network.model import RadioNetwork
from distspin.radio.rates.statistics import RateSummary
from distspin.results.direction_notes import direction_loss_notes, downlink_notes
from distspin.results.evaluation.baseline import Baseline, against_baseline, has_baseline, ranking_of, rate_gains
from distspin.results.evaluation.performance import Candidate, Performance, evaluate_candidates, rate_cdf, spins_by_link
from distspin.results.notes import event_notes, network_notes, width_notes
from distspin.results.payoff.payoffs import RANDOM_SPINS
from distspin.results.payoff.window import network_changes
from distspin.results.records import AgainstBaseline, BaselineRates, FrameSetting, RateGains, frame_setting
from distspin.results.run.result import Columns
from distspin.results.traffic.judge import TrafficJudge
from distspin.results.traffic.notes import traffic_notes
from distspin.results.traffic.play import check_traffic
from distspin.results.traffic.records import Traffic
from distspin.results.unused_keys import unused_without_protocol
from distspin.version import __version__

FORMAT = 1


@dataclass(frozen=True, kw_only=True, repr=False)
class Evaluation(Displayed):
    """What given spins achieve on a network. `evaluate` returns it, and `print` shows its summary.

    Attributes
    ----------
    spins
        The spin of each link that is on the air after the scenario's last event.
    utility
        The long-term utility of the spins. `utility_name` says which utility that is.
    rates
        `mean_mbps` and `p5_mbps` of the two-way sum-rate over all links and frames, `jain` and `throughput_mbps`.
    random_rates, against_random
        The same for random spins under the same fading, and the gains over them with their sampling errors.
    baseline, against_baseline
        What an operator would use anyway, and the gains over that. They are None unless the network has sites,
        shared radios, slots or pins.
    broken_pins
        The pinned radios that the spins would move to the other slot. It is None if the network has no pins.
    traffic
        The throughput and the delay of files, `against` the baseline and dynamic TDD. It is None unless the scenario
        has `[traffic]`.
    frame
        The `downlink_share` and `guard_share` where they are not the paper's, or None. With them, `rates` also has
        each direction's mean and 5th percentile.
    notes
        What a reader of these figures must know.
    tables
        The columns of two tables by name: `rates` has a row for each link, and `rate-cdf` one for each quantile.
        Traffic adds `traffic`, `traffic-cdf` and `traffic-timeline`.

    Examples
    --------
    >>> evaluation = distspin.evaluate("tiny", [0, 1, 1])
    >>> evaluation.tables["rates"]["spin"]
    [0, 1, 1]
    >>> sorted(evaluation.rates)
    ['jain', 'mean_mbps', 'p5_mbps', 'throughput_mbps']
    """

    format: int = FORMAT
    version: str = __version__
    seed: int
    link_count: int
    cell_count: int
    spins: dict[str, int]
    utility_name: str
    utility: float
    rates: RateSummary
    random_rates: RateSummary
    against_random: RateGains
    baseline: BaselineRates | None = None
    against_baseline: AgainstBaseline | None = None
    broken_pins: list[str] | None = None
    traffic: Traffic | None = None
    frame: FrameSetting | None = None
    notes: list[str]
    tables: dict[str, Columns] = field(default_factory=dict)

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {self.link_count:,} links, seed {self.seed}, utility {self.utility:.6g}>"

    def to_dict(self) -> dict[str, Any]:
        """Return what the command prints with `--json`."""
        values = {item.name: getattr(self, item.name) for item in fields(self) if item.name != "tables"}
        return {name: value for name, value in values.items() if value is not None}


def evaluate_spins(
    scenario: Scenario,
    start: RadioNetwork,
    final: RadioNetwork,
    spins: Ints,
    plan_baseline: Mapping[str, int],
    notes: Sequence[str],
    progress: Progress,
) -> Evaluation:
    """Evaluate the `spins` of the links of `final`, which is what the scenario's events leave of `start`.

    If the spins are those of a plan, `plan_baseline` has each radio's slot under that plan's baseline.
    """
    check_traffic(scenario, final)
    all_notes = [*notes, *notes_without_protocol(scenario, start)]
    candidates = {"given": Candidate(spins)}
    baseline = Baseline.of_operator(start, final, ranking_of(scenario), scenario.seed) if has_baseline(start) else None
    if baseline:
        candidates["baseline"] = baseline.candidate()
        all_notes += baseline.change_notes(plan_baseline)
    performances = evaluate_candidates(scenario, start, final, candidates, progress)
    return evaluation_of(scenario, final, baseline, performances, all_notes, progress)


def notes_without_protocol(scenario: Scenario, start: RadioNetwork) -> list[str]:
    """Return the warnings about a scenario of which only the network and its rates are used."""
    notes = [
        *unused_without_protocol(scenario),
        *network_notes(start),
        *width_notes(scenario, start),
        *downlink_notes(scenario, start),
        *event_notes(scenario, start),
        *traffic_notes(scenario, start),
    ]
    if network_changes(scenario):
        notes.append("The scenario has events. These figures are for the network as it is after the last one.")
    return notes


def evaluation_of(
    scenario: Scenario,
    final: RadioNetwork,
    baseline: Baseline | None,
    performances: Mapping[str, Performance],
    notes: Sequence[str],
    progress: Progress,
) -> Evaluation:
    """Return the evaluation of `performances["given"]`, beside random spins and `performances["baseline"]`."""
    given, random, all_notes = performances["given"], performances[RANDOM_SPINS], list(notes)
    by_link: Columns = {
        "link": list(final.ids),
        "spin": given.spins.tolist(),
        "mean_mbps": given.rates.link_mean_mbps.tolist(),
        **given.rates.direction_columns(),
        "random_mean_mbps": random.rates.link_mean_mbps.tolist(),
    }
    sinr_columns = _sinr_columns(final, given.spins, "")
    cdf_columns = {"rate_mbps": given, "random_rate_mbps": random}
    baseline_summary = against = None
    if baseline:
        before = cdf_columns["baseline_rate_mbps"] = performances["baseline"]
        by_link["baseline_spin"] = before.spins.tolist()
        by_link["baseline_mean_mbps"] = before.rates.link_mean_mbps.tolist()
        by_link |= before.rates.direction_columns("baseline_")
        sinr_columns |= _sinr_columns(final, before.spins, "baseline_")
        baseline_summary = BaselineRates(
            method=baseline.method,
            utility=before.utility,
            rates=before.rate_summary(),
            unknown_cells=baseline.unknown_cells(),
        )
        against = against_baseline(final, given, before, scenario.data.frame_ms)
        all_notes += [*baseline.notes(), *direction_loss_notes(final, given.rates, before.rates)]
    if broken := moved_pins(final, given.spins):
        all_notes.append(
            f"These spins cannot be set: they move {len(broken):,} of the {final.pinned_radios.sum():,} pinned radios "
            f"to the other slot ({first_few(broken)})."
        )
    evaluation = Evaluation(
        seed=scenario.seed,
        link_count=len(final),
        cell_count=len(final.cells),
        spins=spins_by_link(final, given.spins),
        utility_name=scenario.protocol.utility,
        utility=given.utility,
        rates=given.rate_summary(),
        random_rates=random.rate_summary(),
        against_random=rate_gains(given.rates, random.rates),
        baseline=baseline_summary,
        against_baseline=against,
        broken_pins=broken if final.pinned_radios.any() else None,
        frame=frame_setting(final.frame) or None,
        notes=all_notes,
        tables={"rates": by_link | sinr_columns, "rate-cdf": rate_cdf(cdf_columns)},
    )
    if scenario.traffic is None:
        return evaluation
    traffic = TrafficJudge.after_events(scenario, final, baseline, progress).judge("given", Candidate(given.spins))
    return replace(evaluation, traffic=traffic.fields, tables=evaluation.tables | traffic.tables())


def _sinr_columns(network: RadioNetwork, spins: Ints, prefix: str) -> Columns:
    """Return the long-term SINR at each link's left receiver and at its right one."""
    at_right, at_left = (10 * np.log10(network.sinr(spins))).round(2).T.tolist()
    return {f"{prefix}left_sinr_db": at_left, f"{prefix}right_sinr_db": at_right}
