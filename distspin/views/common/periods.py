"""A run's rates in each of its two periods, beside the rates with no coordination.

The *window* runs from time zero, so it includes convergence, drift and faults. The *settled* period is the frames that
are measured at the end, with the last spins on the final network.
"""

from typing import NamedTuple

from distspin.results.run.result import Result
from distspin.views.common.numbers import duration, gain, net_gain_error


class RatePair(NamedTuple):
    """A rate in Mbit/s with coordination and without, and the sampling error of their ratio."""

    coordinated: float
    baseline: float
    error: float | None

    def gain(self) -> str:
        """Write the ratio of the two rates, or nothing if the baseline's rate is tiny."""
        return gain(self.coordinated, self.baseline, self.error)


class Period(NamedTuple):
    """The mean rate, the 5th percentile and the throughput in one period. `name` fits within a sentence."""

    name: str
    mean: RatePair
    p5: RatePair
    throughput: RatePair


def settled(result: Result, *, against_random: bool = False) -> Period:
    """Return the settled rates. They are set against the operator's baseline, if any, unless `against_random`."""
    rates, other, payoff = result.rates, result.random_rates, result.payoff
    mean_error, p5_error = payoff["settled_mean_gain_error"], payoff["settled_p5_gain_error"]
    if result.baseline and result.against_baseline and not against_random:
        other, errors = result.baseline["rates"], result.against_baseline
        mean_error, p5_error = errors["mean_gain_error"], errors["p5_gain_error"]
    name = "once settled" if payoff["network_changes"] is False else "settled on the final network"
    return Period(
        name if result.converged else "at the time limit",
        RatePair(rates["mean_mbps"], other["mean_mbps"], mean_error),
        RatePair(rates["p5_mbps"], other["p5_mbps"], p5_error),
        RatePair(rates["throughput_mbps"], other["throughput_mbps"], net_gain_error(mean_error, payoff["air_share"])),
    )


def window(result: Result, *, against_random: bool = False) -> Period:
    """Return the window's rates. They are set against the operator's baseline, if any, unless `against_random`."""
    payoff = result.payoff
    mean, p5, throughput = payoff["random_mean_mbps"], payoff["random_p5_mbps"], payoff["random_throughput_mbps"]
    mean_error, p5_error = payoff["mean_gain_error"], payoff["p5_gain_error"]
    if result.baseline and result.against_baseline and not against_random:
        baseline, errors = result.baseline["payoff"], result.against_baseline["window"]
        mean, p5, throughput = baseline["mean_mbps"], baseline["p5_mbps"], baseline["throughput_mbps"]
        mean_error, p5_error = errors["mean_gain_error"], errors["p5_gain_error"]
    return Period(
        f"over the first {duration(payoff['window_ms'])}",
        RatePair(payoff["mean_mbps"], mean, mean_error),
        RatePair(payoff["p5_mbps"], p5, p5_error),
        RatePair(payoff["throughput_mbps"], throughput, net_gain_error(mean_error, payoff["air_share"])),
    )


def judged_by_window(result: Result) -> bool:
    """Tell whether the window matters most. It does where gains or links change, if its rates were measured."""
    return bool(result.payoff["network_changes"]) and result.payoff["p5_mbps"] is not None


def main_period(result: Result) -> Period:
    """Return the period by which the run should be judged."""
    return window(result) if judged_by_window(result) else settled(result)
