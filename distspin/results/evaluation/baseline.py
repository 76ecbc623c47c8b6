"""The baseline: the spins that the operator of a real network would use anyway, and how others compare with them.

Nobody runs a network of sites or shared radios with random spins. So its gains are also given over the slots in
use today, or else over the better of two rules that operators follow.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from distspin.core.spins import radio_names
from distspin.errors import InputError
from distspin.inputs.account import counted, first_few
from distspin.inputs.scenario.keys import Scenario
from distspin.optimize import baselines
from distspin.optimize.changes import nearest_plan
from distspin.optimize.ties import margin_utility
from distspin.radio.arrays import Ints, Mask
from distspin.radio.network.model import RadioNetwork
from distspin.radio.rates.statistics import Rates, ratio_error
from distspin.radio.utility import Utility, find_utility
from distspin.results.evaluation.performance import Candidate, Performance
from distspin.results.payoff.payoffs import WindowPayoff, break_even_frame
from distspin.results.payoff.spin_history import SpinHistory
from distspin.results.records import AgainstBaseline, BaselineSummary, BestFound, RateGains, WindowGain

BASELINE_METHODS = ("aligned", "site-rule", "current")
NOTICEABLE_CHANGE = 0.01
"""A rate counts as lower or higher if it changes by more than this share."""
LITTLE_MEAN_GAIN, LITTLE_P5_GAIN = 1.03, 1.10
"""Below both of these ratios, changing the slots is hardly worth the work."""
LITTLE_LINK_GAIN = 1.5
"""In a large network, a few links can gain much and move neither the mean nor the 5th percentile."""
_ROUNDING = 1e-9


def has_baseline(network: RadioNetwork) -> bool:
    """Return whether the network has sites, shared radios, known slots or pins."""
    is_operated = baselines.has_slots(network) or bool(network.pinned_radios.any())
    return is_operated or network.sites is not None or not network.cells.all_lone


def baseline_methods(network: RadioNetwork) -> list[str]:
    """List the baseline methods for which the network has the facts."""
    methods = ["aligned"]
    if network.sites is not None:
        methods.append("site-rule")
    if baselines.has_slots(network):
        methods.append("current")
    return methods


def check_baseline_method(method: str, network: RadioNetwork) -> None:
    """Refuse a baseline method for which the network lacks the facts."""
    if method in BASELINE_METHODS and method not in baseline_methods(network):
        need = "a network of sites. Use kind = 'sites'"
        if method == "current" and network.radio_ids:
            need = "the slots in use today. Add a slot column"
        raise InputError(f"The method {method!r} needs {need}, or leave the method out.")


def ranking_of(scenario: Scenario) -> Utility:
    """Return a utility that ranks spins as the scenario's does, and those that tie under a cap by their margin."""
    return margin_utility(scenario.data.modem, find_utility(scenario.protocol.utility))


@dataclass(frozen=True, eq=False)
class Baseline:
    """Spins that are set at time zero and then left alone, while the network changes from `start` to `final`."""

    method: str
    start: RadioNetwork
    final: RadioNetwork
    start_spins: Ints

    @classmethod
    def by_method(cls, method: str, start: RadioNetwork, final: RadioNetwork, seed: int) -> "Baseline":
        """Return the baseline that one of `BASELINE_METHODS` gives."""
        if method == "site-rule":
            spins = baselines.site_rule(start, seed)
        elif method == "current":
            spins = baselines.current(start)
        else:
            spins = baselines.aligned(start)
        return cls(method, start, final, spins)

    @classmethod
    def of_operator(cls, start: RadioNetwork, final: RadioNetwork, ranking: Utility, seed: int) -> "Baseline":
        """Return today's slots if any are known, and else the rule that is higher in `ranking`; see `ranking_of`."""
        methods = ["current"] if baselines.has_slots(start) else baseline_methods(start)
        choices = (cls.by_method(method, start, final, seed) for method in methods)
        return max(choices, key=lambda baseline: final.utility(baseline.spins, ranking))

    @cached_property
    def spins(self) -> Ints:
        """The spins of the links of `final`."""
        alive = set(self.final.ids)
        return self.start_spins[[name in alive for name in self.start.ids]]

    def candidate(self) -> Candidate:
        """Return these spins for evaluation, with their history from time zero."""
        return Candidate(self.spins, SpinHistory.fixed(self.start_spins))

    def assumed(self) -> Mask:
        """Mark the cells of `final` whose spin comes from a rule, and is not known to be the one in use."""
        assumed = np.full(len(self.final.cells), self.method != "current")
        assumed[baselines.unknown_cells(self.final)] = True
        return assumed

    def unknown_cells(self) -> list[str]:
        """List the cells with no slot, where the baseline is today's slots."""
        if self.method != "current":
            return []
        return [self.final.agents.ids[cell] for cell in np.flatnonzero(self.assumed())]

    def change_notes(self, earlier_slots: Mapping[str, int]) -> list[str]:
        """Warn if a plan was made against another baseline, whose slots by radio are `earlier_slots`."""
        slots = zip(radio_names(self.final), baselines.radio_slots(self.final, self.spins).tolist(), strict=True)
        if not (moved := [name for name, slot in slots if earlier_slots.get(name, slot) != slot]):
            return []
        return [
            f"The baseline here is {self.method!r}, which differs from the plan's own baseline in "
            f"{counted(len(moved), 'radio')} ({first_few(moved)}). So these gains do not compare with those that the "
            "plan states. To keep its baseline, give the network the plan's baseline_slot as today's slots."
        ]

    def notes(self) -> list[str]:
        """Warn if today's slots are known only in part."""
        if not (unknown := self.unknown_cells()):
            return []
        return [
            f"No slot is given for {len(unknown):,} of {len(self.final.cells):,} cells, such as that of link "
            f"{unknown[0]!r}. 'current' takes them as 'aligned': fill in the slot column."
        ]


def beats(utility: float, other: float) -> bool:
    """Return whether a utility is higher than the other by more than rounding."""
    return utility - other > _ROUNDING * max(1, abs(other))


def baseline_fields(baseline: Baseline, before: Performance, rivals: Mapping[str, Performance]) -> BaselineSummary:
    """Return the `baseline` field of a result. `before` is what the baseline gives.

    The field says how much there is to gain, so one of the `rivals` must come from a strong optimizer. Under a cap
    on the rates, utilities often tie. The faded rates then decide.
    """
    methods = {baseline.method: before, **rivals}
    winner = max(methods, key=lambda name: methods[name].utility)
    tied = {name: found for name, found in methods.items() if not beats(methods[winner].utility, found.utility)}
    if baseline.method in tied:
        winner = baseline.method
    if faster := [name for name in tied if is_faster(tied[name].rates, methods[winner].rates)]:
        winner = max(faster, key=lambda name: tied[name].rates.summary()["p5_mbps"])
    after = methods[winner]
    gains = rate_gains(after.rates, before.rates)
    best: BestFound = {
        "method": winner,
        "utility": after.utility,
        "mean_gain": gains["mean_gain"],
        "p5_gain": gains["p5_gain"],
    }
    helps_a_link = (after.rates.link_mean_mbps > LITTLE_LINK_GAIN * before.rates.link_mean_mbps).any()
    fields: BaselineSummary = {
        "method": baseline.method,
        "utility": before.utility,
        "rates": before.rate_summary(),
        "unknown_cells": baseline.unknown_cells(),
        "best_found": best,
        "little_to_gain": little_overall(best) and not helps_a_link,
    }
    if before.payoff:
        fields["payoff"] = before.payoff.fields
    return fields


def is_faster(after: Rates, before: Rates) -> bool:
    """Return whether the mean rate or the 5th percentile rises noticeably, and neither falls noticeably."""
    new, old = after.summary(), before.summary()
    rates = (new["mean_mbps"], old["mean_mbps"]), (new["p5_mbps"], old["p5_mbps"])
    return any(now > (1 + NOTICEABLE_CHANGE) * was for now, was in rates) and all(
        now >= (1 - NOTICEABLE_CHANGE) * was for now, was in rates
    )


def little_overall(best: BestFound) -> bool:
    """Return whether both the mean and the 5th percentile gain little."""
    mean, p5 = best["mean_gain"], best["p5_gain"]
    return mean is not None and p5 is not None and mean < LITTLE_MEAN_GAIN and p5 < LITTLE_P5_GAIN


def against_baseline(
    network: RadioNetwork, after: Performance, before: Performance, frame_ms: float
) -> AgainstBaseline:
    """Return the `against_baseline` field of a result. `before` is what the baseline gives."""
    gains = rate_gains(after.rates, before.rates)
    cell_changes = (nearest_plan(network, after.spins, before.spins) != before.spins)[network.cells.first]
    fields: AgainstBaseline = {
        "utility_gain": after.utility - before.utility,
        "better": beats(after.utility, before.utility),
        "mean_gain": gains["mean_gain"],
        "mean_gain_error": gains["mean_gain_error"],
        "p5_gain": gains["p5_gain"],
        "p5_gain_error": gains["p5_gain_error"],
        "changed_radios": int(cell_changes[baselines.radio_cells(network)].sum()),
        "losing_links": int(losing_links(after.rates, before.rates).sum()),
    }
    if after.payoff and before.payoff:
        fields["window"] = _window_gain(after.payoff, before.payoff, frame_ms, converged=after.candidate.converged)
    return fields


def _window_gain(after: WindowPayoff, before: WindowPayoff, frame_ms: float, *, converged: bool) -> WindowGain:
    lead = after.total_rate.mean.lead_over(before.total_rate.mean, 1 - after.fields["air_share"])
    break_even = break_even_frame(lead, after.window_frames, steady=converged and not after.fields["network_changes"])
    return {
        "net_gain": _ratio(after.fields["throughput_mbps"], before.fields["throughput_mbps"]),
        "mean_gain_error": ratio_error(after.total_rate.samples, before.total_rate.samples),
        "p5_gain_error": after.groups.gain_errors(before.groups)[1],
        "break_even_ms": None if break_even is None else break_even * frame_ms,
    }


def losing_links(after: Rates, before: Rates) -> Mask:
    """Mark the links whose mean rate falls by more than `NOTICEABLE_CHANGE`."""
    worse: Mask = after.link_mean_mbps < (1 - NOTICEABLE_CHANGE) * before.link_mean_mbps
    return worse


def rate_gains(after: Rates, before: Rates) -> RateGains:
    """Return the ratio of the mean rates and that of the 5th percentiles. A ratio to zero is None."""
    new, old = after.summary(), before.summary()
    mean_error, p5_error = after.groups.gain_errors(before.groups)
    return {
        "mean_gain": _ratio(new["mean_mbps"], old["mean_mbps"]),
        "mean_gain_error": mean_error,
        "p5_gain": _ratio(new["p5_mbps"], old["p5_mbps"]),
        "p5_gain_error": p5_error,
    }


def _ratio(value: float, baseline: float) -> float | None:
    return value / baseline if baseline else None
