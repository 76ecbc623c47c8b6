"""A run's rates over some part of it, beside those under random spins or under the operator's baseline."""

from typing import NamedTuple

from distspin.results.run.result import Result
from distspin.views.common.numbers import duration, gain, number, rate


class Versus(NamedTuple):
    """A rate in Mbit/s, coordinated and under a baseline, with the sampling error of their ratio."""

    ours: float
    baseline: float
    error: float | None

    def cells(self) -> tuple[str, str, str]:
        """Both rates, and the gain."""
        return number(self.ours), number(self.baseline), gain(*self) or "–"

    def phrase(self, digits: int, whose: str = "") -> str:
        """The same within a sentence."""
        ratio = gain(*self)
        return f"{rate(self.ours, digits)} against {rate(self.baseline, digits)}{whose}" + f" ({ratio})" * bool(ratio)


class Period(NamedTuple):
    """The rates over some part of a run."""

    name: str
    mean: Versus
    fifth: Versus
    throughput: Versus


def settled(result: Result, *, random: bool = False) -> Period:
    """The frames measured at the end. They are set against the baseline if there is one, unless `random`."""
    ours, theirs, payoff = result.rates, result.random_rates, result.payoff
    error, fifth_error = payoff.get("settled_mean_gain_error"), payoff.get("settled_p5_gain_error")
    if result.baseline and result.against_baseline and not random:
        theirs, errors = result.baseline["rates"], result.against_baseline
        error, fifth_error = errors["mean_gain_error"], errors["p5_gain_error"]
    name = "once settled" if payoff.get("network_changes") is False else "settled on the final network"
    return Period(
        name if result.converged else "at the time limit",
        Versus(ours["mean_mbps"], theirs["mean_mbps"], error),
        Versus(ours["p5_mbps"], theirs["p5_mbps"], fifth_error),
        Versus(ours["throughput_mbps"], theirs["throughput_mbps"], error and error * (1 - payoff["air_share"])),
    )


def window(result: Result, *, random: bool = False) -> Period:
    """The same from time zero."""
    payoff = result.payoff
    theirs = payoff["random_mean_mbps"], payoff["random_p5_mbps"], payoff["random_throughput_mbps"]
    error, fifth_error = payoff.get("mean_gain_error", 0), payoff["p5_gain_error"]
    if result.baseline and result.against_baseline and not random:
        usual, errors = result.baseline["payoff"], result.against_baseline["window"]
        theirs = usual["mean_mbps"], usual["p5_mbps"], usual["throughput_mbps"]
        error, fifth_error = errors["mean_gain_error"], errors["p5_gain_error"]
    return Period(
        f"over the first {duration(payoff['window_ms'])}",
        Versus(payoff["mean_mbps"], theirs[0], error),
        Versus(payoff["p5_mbps"], theirs[1], fifth_error),
        Versus(payoff["throughput_mbps"], theirs[2], error * (1 - payoff["air_share"])),
    )


def leading(result: Result, *, random: bool = False) -> Period:
    """What to judge by: the whole window where gains or links change, else the settled rates."""
    return (window if result.payoff.get("network_changes") else settled)(result, random=random)
