"""A sample of the data frames from time zero on: for the timeline, and for the 5th percentile over the window.

Time is cut into spans of equal length. One frame, picked at random, is played from each span and stands for all
of it. A short run has spans of one frame, so every frame is played.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from distspin.inputs.scenario.keys import DataKeys, Scenario
from distspin.progress import Progress
from distspin.radio.arrays import Floats, Ints
from distspin.radio.network.cells import RANDOM
from distspin.radio.network.model import RadioNetwork
from distspin.radio.rates.statistics import FrameGroups, Histogram, Rates
from distspin.radio.streams import stream
from distspin.results.evaluation.rates import rate_model
from distspin.results.payoff.spin_history import SpinHistory
from distspin.results.payoff.window import intervals

_LEAST_SPANS, _MOST_SPANS, _LEAST_TAIL_SPANS = 200, 2000, 30


@dataclass(eq=False)
class Sample:
    """The two-way sum-rates of one method."""

    mean_mbps: Floats
    """The mean over the links, in the frame played from each span."""
    histogram: Histogram = field(default_factory=lambda: Histogram.of(np.zeros(0)))
    """Over the links and the frames of the window."""
    groups: FrameGroups = field(default_factory=FrameGroups)

    def add(self, first_span: int, rates: Floats, weights: Floats) -> None:
        """Take the (links, frames) `rates` of consecutive spans, each of which has `weights` frames in the window."""
        self.mean_mbps[first_span : first_span + len(weights)] = rates.mean(axis=0, dtype=float)
        if (inside := weights > 0).any():
            self.histogram += Histogram.of(rates[:, inside], weights[inside])
            self.groups.add(rates[:, inside], weights[inside])

    def add_settled(self, settled: Rates, weight: float) -> None:
        """Take the frames that were measured once the network had settled, each standing for `weight` frames."""
        self.histogram += settled.histogram * weight
        self.groups.merge(settled.groups, weight)


@dataclass(frozen=True, eq=False)
class SampledTimeline:
    """The samples of several methods, under the same fading."""

    bounds: Ints
    """Span i is the frames from `bounds[i]` to before `bounds[i + 1]`."""
    links: Ints
    """How many links are on the air in each span's frame."""
    samples: dict[str, Sample]


def sample_timeline(
    scenario: Scenario,
    network: RadioNetwork,
    histories: Mapping[str, SpinHistory],
    settled: Mapping[str, Rates],
    window_frames: float,
    progress: Progress,
) -> SampledTimeline:
    """Play frames from time zero to a little after the last history ends. The `settled` rates fill the rest."""
    data, end = scenario.data, max(history.end_frame for history in histories.values())
    bounds = _span_bounds(data, end, math.ceil(window_frames))
    rng = stream(scenario.seed, "history")
    frames = rng.integers(bounds[:-1], bounds[1:])
    weights = np.diff(np.minimum(bounds, min(end, window_frames)).astype(float))

    schedules = [_spins_at(frames, history, len(network)) for history in histories.values()]
    samples = {method: Sample(np.zeros(len(frames))) for method in histories}
    link_counts = np.zeros(len(frames), dtype=np.int64)
    for interval in intervals(scenario, network):
        first, stop = frames.searchsorted([interval.start, interval.stop]).tolist()
        if first == stop or not interval.on_air.any():
            continue
        link_counts[first:stop] = interval.on_air.sum()
        spins = [schedule[interval.on_air, first:stop] for schedule in schedules]
        live = interval.network.subset(interval.on_air)
        for batch in rate_model(data).play(live, spins, stop - first, data.bandwidth_mhz, rng):
            count = batch[0].shape[1]
            for sample, rates in zip(samples.values(), batch, strict=True):
                sample.add(first, rates, weights[first : first + count])
            first += count
            progress("Frames until settled", first, len(frames))
    if window_frames > end:
        for method, sample in samples.items():
            sample.add_settled(settled[method], (window_frames - end) / data.frames)
    return SampledTimeline(bounds, link_counts, samples)


def _span_bounds(data: DataKeys, end: int, window: int) -> Ints:
    """Cut time into spans: short ones within the window, longer ones up to the frame `end`, and a few after it.

    The window gets the whole budget of spans, however long the run goes on after it.
    """
    budget = data.timeline_frames or int(np.clip(data.frames, _LEAST_SPANS, _MOST_SPANS))
    judged = min(window, end)
    fine, coarse = (max(1, math.ceil(frames / budget)) for frames in (judged, end))
    tail = end + coarse * np.arange(max(_LEAST_TAIL_SPANS, end // coarse // 4) + 1)
    return np.concatenate([np.arange(0, judged, fine), np.arange(judged, end, coarse), tail])


def _spins_at(frames: Ints, history: SpinHistory, links: int) -> Ints:
    """Return the spin that each link uses in each of `frames`, as a (links, frames) array."""
    if not history.switches:
        return np.broadcast_to(np.int8(RANDOM), (links, len(frames)))
    spins = np.full((links, len(frames)), RANDOM, dtype=np.int8)
    for frame, link, spin in history.switches:
        spins[link, frames.searchsorted(frame) :] = spin
    return spins
