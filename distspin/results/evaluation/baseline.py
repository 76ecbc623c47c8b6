"""What the operator of a real network would do anyway, and an answer against that."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from distspin.errors import InputError
from distspin.optimize import baselines
from distspin.optimize.changes import nearest_plan
from distspin.radio.arrays import Ints, Mask
from distspin.radio.network.model import RadioNetwork
from distspin.radio.rates.statistics import Rates, ratio_error
from distspin.radio.utility import Utility
from distspin.results.payoff.spin_history import Course
from distspin.results.payoff.window import Paid, break_even_frame
from distspin.results.records import AgainstBaseline, Baseline, BestFound

PRACTICES = ("aligned", "site-rule", "current")
LOSS = 0.01
"""A link loses if its mean rate falls by more than this share."""
LITTLE_MEAN_GAIN, LITTLE_P5_GAIN = 1.03, 1.10
LITTLE_LINK_GAIN = 1.5
"""In a large network, a few links can gain much and move neither the mean nor the 5th percentile."""
_TIE = 1e-9


def has_baseline(network: RadioNetwork) -> bool:
    """Whether it has sites or shared radios, so that nobody would run it with random spins."""
    return network.sites is not None or not network.cells.all_lone


def practices_of(network: RadioNetwork) -> list[str]:
    """Those that `network` has the facts for."""
    return ["aligned", *["site-rule"] * (network.sites is not None), *["current"] * baselines.has_slots(network)]


def check_practice(method: str, network: RadioNetwork) -> None:
    """Refuse a practice that `network` lacks the facts for."""
    if method in PRACTICES and method not in practices_of(network):
        need = (
            "the slots in use today. Add a slot column" if network.sites else "a network of sites. Use kind = 'sites'"
        )
        raise InputError(f"The method {method!r} needs {need}, or leave the method out.")


@dataclass(frozen=True, eq=False)
class Practice:
    """Slots that are set at time zero and then left alone."""

    method: str
    start: RadioNetwork
    final: RadioNetwork
    installed: Ints
    """The spins of all links of `start`."""

    @classmethod
    def of(cls, method: str, start: RadioNetwork, final: RadioNetwork, seed: int) -> "Practice":
        """One of `PRACTICES`."""
        if method == "site-rule":
            return cls(method, start, final, baselines.site_rule(start, seed))
        return cls(method, start, final, (baselines.current if method == "current" else baselines.aligned)(start))

    @classmethod
    def usual(cls, start: RadioNetwork, final: RadioNetwork, utility: Utility, seed: int) -> "Practice":
        """Today's slots if any are known, else the better rule."""
        methods = ["current"] if baselines.has_slots(start) else practices_of(start)
        found = (cls.of(method, start, final, seed) for method in methods)
        return max(found, key=lambda practice: final.utility(practice.spins, utility))

    @cached_property
    def spins(self) -> Ints:
        """Those of the links of `final`."""
        alive = set(self.final.ids)
        return self.installed[[name in alive for name in self.start.ids]]

    @property
    def course(self) -> Course:
        """It holds from the first frame, and takes no air time."""
        return Course([(0, link, spin) for link, spin in enumerate(self.installed.tolist())])

    def assumed(self) -> Mask:
        """By cell of `final`: where these are not known to be the slots in use."""
        assumed = np.full(len(self.final.cells), self.method != "current")
        assumed[baselines.unknown_cells(self.final)] = True
        return assumed

    def notes(self) -> list[str]:
        """A warning if today's slots are known only in part."""
        if self.method != "current" or not (unknown := np.flatnonzero(self.assumed())).size:
            return []
        return [
            f"No slot is given for {len(unknown):,} of {len(self.final.cells):,} cells, such as that of link "
            f"{self.final.agents.ids[unknown[0]]!r}. 'current' takes them as 'aligned': fill in the slot column."
        ]


@dataclass(frozen=True, eq=False)
class Judged:
    """Some spins of the final network, with what they gave."""

    spins: Ints
    utility: float
    rates: Rates
    paid: Paid | None = None


def beats(ours: float, theirs: float) -> bool:
    """Whether a utility is higher by more than rounding."""
    return ours - theirs > _TIE * max(1, abs(theirs))


def baseline_fields(practice: Practice, own: Judged, rivals: Mapping[str, Judged]) -> Baseline:
    """The `baseline` field. `rivals` must hold a strong optimizer's answer."""
    judged = {practice.method: own, **rivals}
    method = max(judged, key=lambda name: judged[name].utility)
    method = method if beats(judged[method].utility, own.utility) else practice.method
    mean, fifth = _gains(judged[method].rates, own.rates)
    best: BestFound = {"method": method, "utility": judged[method].utility, "mean_gain": mean, "p5_gain": fifth}
    unknown = np.flatnonzero(practice.assumed() & (practice.method == "current"))
    helps_one = (judged[method].rates.link_mean_mbps > LITTLE_LINK_GAIN * own.rates.link_mean_mbps).any()
    fields: Baseline = {
        "method": practice.method,
        "utility": own.utility,
        "rates": own.rates.summary(),
        "unknown_cells": [practice.final.agents.ids[cell] for cell in unknown],
        "best_found": best,
        "little_to_gain": little_overall(best) and not helps_one,
    }
    if own.paid:
        fields["payoff"] = own.paid.fields
    return fields


def little_overall(best: BestFound) -> bool:
    """Whether both the mean and the 5th percentile gain little."""
    mean, fifth = best["mean_gain"], best["p5_gain"]
    return mean is not None and fifth is not None and mean < LITTLE_MEAN_GAIN and fifth < LITTLE_P5_GAIN


def against(
    network: RadioNetwork, ours: Judged, theirs: Judged, frame_ms: float, *, converged: bool
) -> AgainstBaseline:
    """An answer against the baseline, once settled and, if both lived through it, over the window."""
    mean, fifth = _gains(ours.rates, theirs.rates)
    mean_error, fifth_error = ours.rates.groups.gain_errors(theirs.rates.groups)
    differs = (nearest_plan(network, ours.spins, theirs.spins) != theirs.spins)[network.cells.first]
    fields: AgainstBaseline = {
        "utility_gain": ours.utility - theirs.utility,
        "better": beats(ours.utility, theirs.utility),
        "mean_gain": mean,
        "mean_gain_error": mean_error,
        "p5_gain": fifth,
        "p5_gain_error": fifth_error,
        "changed_radios": int(differs[baselines.radio_cells(network)].sum()),
        "losing_links": int(loses(ours.rates, theirs.rates).sum()),
    }
    if ours.paid and theirs.paid:
        own, other = ours.paid, theirs.paid
        lead = own.delivery.rate.lead_over(other.delivery.rate, 1 - own.fields["air_share"])
        moment = break_even_frame(lead, own.frames, steady=converged and not own.fields["network_changes"])
        fields["window"] = {
            "net_gain": _ratio(own.fields["throughput_mbps"], other.fields["throughput_mbps"]),
            "mean_gain_error": ratio_error(own.delivery.samples, other.delivery.samples),
            "p5_gain_error": own.groups.gain_errors(other.groups)[1],
            "break_even_ms": None if moment is None else moment * frame_ms,
        }
    return fields


def loses(ours: Rates, theirs: Rates) -> Mask:
    """By link."""
    worse: Mask = ours.link_mean_mbps < (1 - LOSS) * theirs.link_mean_mbps
    return worse


def _gains(ours: Rates, theirs: Rates) -> tuple[float | None, float | None]:
    own, other = ours.summary(), theirs.summary()
    return _ratio(own["mean_mbps"], other["mean_mbps"]), _ratio(own["p5_mbps"], other["p5_mbps"])


def _ratio(value: float, baseline: float) -> float | None:
    return value / baseline if baseline else None
