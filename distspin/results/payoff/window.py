"""Whether coordinating paid, over the whole window from time zero."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from distspin.inputs.scenario.keys import Scenario
from distspin.radio.network.model import RadioNetwork
from distspin.radio.rates.statistics import Groups, Histogram, Rates, ratio_error
from distspin.results.payoff.mean_rates import Delivery, Steps, deliveries
from distspin.results.payoff.spin_history import Course, network_changes, shared_window_ms
from distspin.results.payoff.timeline import play_history
from distspin.results.records import Payoff
from distspin.results.run.result import Columns
from distspin.sim.clock import ns
from distspin.sim.deployment import Progress


@dataclass(frozen=True, eq=False)
class Paid:
    """One course against random spins."""

    fields: Payoff
    timeline: Columns
    histogram: Histogram
    """The rates over the links and frames of the window."""
    groups: Groups
    delivery: Delivery
    frames: float
    """The window's length."""


def payoffs(
    scenario: Scenario,
    network: RadioNetwork,
    courses: Sequence[Course],
    settled: Sequence[Rates],
    settled_random: Rates,
    progress: Progress,
) -> list[Paid]:
    """Judge `courses` over one window and under the same fading. `settled` are the rates measured after each."""
    frame_ms, window_ms = scenario.data.frame_ms, shared_window_ms(scenario, courses)
    window, changes = max(ns(window_ms), 1) / ns(frame_ms), network_changes(scenario)
    with_random = [*courses, Course()]
    history = play_history(scenario, network, with_random, [*settled, settled_random], window, progress)
    links, (*totals, random_total) = deliveries(scenario, network, with_random, window, progress)
    *samples, random = history.samples
    link_frames = links.total(window) or 1
    random_mean = random_total.rate.total(window) / link_frames

    found = []
    for course, total, sample, measured in zip(courses, totals, samples, settled, strict=True):
        lead = total.rate.lead_over(random_total.rate, 1 - course.air_share)
        net_mean = random_mean + lead.total(window) / link_frames
        break_even = break_even_frame(lead, window, steady=course.converged and not changes)
        settled_errors = measured.groups.gain_errors(settled_random.groups)
        fields: Payoff = {
            "air_share": course.air_share,
            "window_ms": window_ms,
            "network_changes": changes,
            "mean_mbps": net_mean / (1 - course.air_share),
            "p5_mbps": sample.histogram.fifth_percentile(),
            "random_mean_mbps": random_mean,
            "random_p5_mbps": random.histogram.fifth_percentile(),
            "throughput_mbps": net_mean / 2,
            "random_throughput_mbps": random_mean / 2,
            "net_gain": net_mean / random_mean if random_mean else None,
            "break_even_ms": None if break_even is None else break_even * frame_ms,
            "mean_gain_error": ratio_error(total.samples, random_total.samples),
            "p5_gain_error": sample.groups.gain_errors(random.groups)[1],
            "settled_mean_gain_error": settled_errors[0],
            "settled_p5_gain_error": settled_errors[1],
        }
        timeline = {
            "t_ms": history.bounds[:-1] * frame_ms,
            "span_ms": np.diff(history.bounds) * frame_ms,
            "links": history.links,
            "mean_mbps": sample.mean_mbps,
            "random_mean_mbps": random.mean_mbps,
        }
        columns = {name: column.tolist() for name, column in timeline.items()}
        found.append(Paid(fields, columns, sample.histogram, sample.groups, total, window))
    return found


def break_even_frame(lead: Steps, window: float, *, steady: bool) -> float | None:
    """It lies within the window exactly if the window ends in the lead. Only a `steady` network is followed past it."""
    within = lead.positive_from(window)
    return lead.positive_from(math.inf) if within is None and steady else within
