"""Whether coordinating paid over the whole window from time zero, against random spins."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from distspin.inputs.scenario.keys import Scenario
from distspin.progress import Progress
from distspin.radio.network.model import RadioNetwork
from distspin.radio.rates.statistics import FrameGroups, Histogram, Rates, ratio_error
from distspin.results.payoff.mean_rates import StepFunction, TotalRate, total_rates
from distspin.results.payoff.spin_history import SpinHistory
from distspin.results.payoff.timeline import sample_timeline
from distspin.results.payoff.window import network_changes, shared_window_ms
from distspin.results.records import Payoff
from distspin.results.run.result import Columns
from distspin.sim.clock import ns

RANDOM_SPINS = "random"
"""The name of the method in which every link draws a new spin in every frame."""


@dataclass(frozen=True, eq=False)
class WindowPayoff:
    """What one method gave over the window."""

    fields: Payoff
    """The `payoff` field of a result."""
    timeline: Columns
    """The table `timeline` of a result."""
    histogram: Histogram
    """The rates over the links and frames of the window."""
    groups: FrameGroups
    total_rate: TotalRate
    window_frames: float


def window_payoffs(
    scenario: Scenario,
    network: RadioNetwork,
    histories: Mapping[str, SpinHistory],
    settled: Mapping[str, Rates],
    progress: Progress,
) -> dict[str, WindowPayoff]:
    """Judge each method's history over one window and under the same fading. `RANDOM_SPINS` must be among them.

    `settled` has the rates that were measured under each method's last spins.
    """
    frame_ms, window_ms = scenario.data.frame_ms, shared_window_ms(scenario, histories.values())
    window, changes = max(ns(window_ms), 1) / ns(frame_ms), network_changes(scenario)
    timeline = sample_timeline(scenario, network, histories, settled, window, progress)
    link_count, totals = total_rates(scenario, network, histories, window, progress)
    random_sample, random_total = timeline.samples[RANDOM_SPINS], totals[RANDOM_SPINS]
    link_frames = link_count.total(window) or 1
    random_mean = random_total.mean.total(window) / link_frames

    payoffs = {}
    for method, history in histories.items():
        total, sample = totals[method], timeline.samples[method]
        lead = total.mean.lead_over(random_total.mean, 1 - history.air_share)
        net_mean = random_mean + lead.total(window) / link_frames
        break_even = break_even_frame(lead, window, steady=history.converged and not changes)
        settled_mean_error, settled_p5_error = settled[method].groups.gain_errors(settled[RANDOM_SPINS].groups)
        fields: Payoff = {
            "air_share": history.air_share,
            "window_ms": window_ms,
            "network_changes": changes,
            "mean_mbps": net_mean / (1 - history.air_share),
            "p5_mbps": sample.histogram.fifth_percentile(),
            "random_mean_mbps": random_mean,
            "random_p5_mbps": random_sample.histogram.fifth_percentile(),
            "throughput_mbps": net_mean / 2,
            "random_throughput_mbps": random_mean / 2,
            "net_gain": net_mean / random_mean if random_mean else None,
            "break_even_ms": None if break_even is None else break_even * frame_ms,
            "mean_gain_error": ratio_error(total.samples, random_total.samples),
            "p5_gain_error": sample.groups.gain_errors(random_sample.groups)[1],
            "settled_mean_gain_error": settled_mean_error,
            "settled_p5_gain_error": settled_p5_error,
        }
        arrays = {
            "t_ms": timeline.bounds[:-1] * frame_ms,
            "span_ms": np.diff(timeline.bounds) * frame_ms,
            "links": timeline.links,
            "mean_mbps": sample.mean_mbps,
            "random_mean_mbps": random_sample.mean_mbps,
        }
        columns = {name: array.tolist() for name, array in arrays.items()}
        payoffs[method] = WindowPayoff(fields, columns, sample.histogram, sample.groups, total, window)
    return payoffs


def break_even_frame(lead: StepFunction, window: float, *, steady: bool) -> float | None:
    """Return the frame from which a method has delivered more data than the other, given its `lead` in rate.

    That frame lies within the window exactly if the method is ahead when the window ends. Only on a `steady`
    network, where nothing changes any more, is it sought beyond the window.
    """
    within = lead.positive_from(window)
    return lead.positive_from(math.inf) if within is None and steady else within
