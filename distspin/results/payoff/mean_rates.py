"""The mean rates over time: what each set of spins in a history gives on average, summed over the links.

Means decide the break-even time, which a sample of frames would leave too uncertain.
"""

from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from distspin.inputs.scenario.keys import Scenario
from distspin.progress import Progress
from distspin.radio.arrays import Floats
from distspin.radio.network.cells import RANDOM
from distspin.radio.network.model import RadioNetwork
from distspin.radio.rates.closed_form import mean_rates
from distspin.radio.rates.statistics import GROUPS
from distspin.results.evaluation.rates import rate_model
from distspin.results.payoff.spin_history import SpinHistory
from distspin.results.payoff.window import Interval, intervals

_ROUNDING = 2e-6
"""Rates that differ by less than this share are taken as equal."""


@dataclass(frozen=True, eq=False)
class StepFunction:
    """A value that is `values[i]` from the frame `starts[i]` on. The last one holds for ever."""

    starts: Floats
    values: Floats

    def at(self, frames: Floats) -> Floats:
        """Return the value in each of `frames`."""
        return self.values[self.starts.searchsorted(frames, side="right") - 1]

    def total(self, frames: float) -> float:
        """Return the sum over the first `frames`, which need not be whole."""
        return float((self.values * np.diff(np.minimum(np.append(self.starts, np.inf), frames))).sum())

    def lead_over(self, other: "StepFunction", share: float) -> "StepFunction":
        """Return by how much `share` of this value exceeds the other."""
        starts = np.union1d(self.starts, other.starts)
        ours, theirs = share * self.at(starts), other.at(starts)
        return StepFunction(starts, np.where(abs(ours - theirs) > _ROUNDING * theirs, ours - theirs, 0))

    def positive_from(self, until: float) -> float | None:
        """Return the frame from which the running sum stays above zero up to `until`, which may be infinite."""
        starts, values = (column[self.starts < until] for column in (self.starts, self.values))
        sums = np.concatenate([[0], (values[:-1] * np.diff(starts)).cumsum()])
        final_sum = sums[-1] + values[-1] * (until - starts[-1]) if values[-1] else sums[-1]
        if final_sum <= 0:
            return None
        last_behind = np.flatnonzero(sums <= 0)[-1]
        return float(starts[last_behind] - sums[last_behind] / values[last_behind])


@dataclass(frozen=True, eq=False)
class TotalRate:
    """The sum of the links' mean two-way sum-rates under one history."""

    mean: StepFunction
    samples: Floats
    """(GROUPS,): its sum over the window, in independent samples. They are all equal where the means are exact."""


class _Replay:
    """Goes through one history, interval by interval, and records the total rate at each switch of a spin."""

    def __init__(self, history: SpinHistory, links: int, scenario: Scenario) -> None:
        self._switches, self._scenario = deque(history.switches), scenario
        self._spins = np.full(links, RANDOM, dtype=np.int8)
        self._totals: dict[int, Floats] = {}
        """Samples of the total rate, from each frame at which it changes."""

    def go_through(self, interval: Interval, live: RadioNetwork, effort: float) -> None:
        """`live` is the network of the links on the air. An `effort` under 1 takes fewer samples."""
        self._apply_switches(interval.start)
        if not len(live):
            self._totals[interval.start] = np.zeros(GROUPS)
            return
        data, seed = self._scenario.data, self._scenario.seed
        means = mean_rates(
            live, self._spins[interval.on_air], data.bandwidth_mhz, seed, rate_model(data), interval.start, effort
        )
        self._totals[interval.start] = means.totals()
        number_in_live = interval.on_air.cumsum() - 1
        while self._switches and (frame := self._switches[0][0]) < interval.stop:
            if links := [link for link in self._apply_switches(frame) if interval.on_air[link]]:
                for link in links:
                    means.switch(number_in_live[link], self._spins[link])
                self._totals[frame] = means.totals()

    def total_rate(self, window_frames: float) -> TotalRate:
        starts, samples = np.array(list(self._totals), dtype=float), np.array(list(self._totals.values()))
        # Taken about the first sample, the mean of equal samples has no rounding error.
        means = samples[:, 0] + (samples - samples[:, :1]).mean(axis=1)
        sums = [StepFunction(starts, sample).total(window_frames) for sample in samples.T]
        return TotalRate(StepFunction(starts, means), np.array(sums))

    def _apply_switches(self, frame: int) -> list[int]:
        """Apply the switches up to `frame`, and return the links whose spin they changed."""
        links = []
        while self._switches and self._switches[0][0] <= frame:
            _, link, spin = self._switches.popleft()
            if spin != self._spins[link]:
                self._spins[link] = spin
                links.append(link)
        return links


def total_rates(
    scenario: Scenario,
    network: RadioNetwork,
    histories: Mapping[str, SpinHistory],
    window_frames: float,
    progress: Progress,
) -> tuple[StepFunction, dict[str, TotalRate]]:
    """Return how many links are on the air over time, and the total rate of each method.

    Changes of the network after the window are left out.
    """
    replays = {method: _Replay(history, len(network), scenario) for method, history in histories.items()}
    starts, link_counts = [], []
    for interval in intervals(scenario, network):
        if interval.start >= window_frames:
            break
        progress("Mean rates, by frame", interval.start, round(window_frames))
        live = interval.network.subset(interval.on_air)
        starts.append(interval.start)
        link_counts.append(len(live))
        # A short interval counts for little in the window, so it needs fewer samples.
        effort = min(1, 2 * (interval.stop - interval.start) / window_frames)
        for replay in replays.values():
            replay.go_through(interval, live, effort)
    link_count = StepFunction(np.array(starts, dtype=float), np.array(link_counts, dtype=float))
    return link_count, {method: replay.total_rate(window_frames) for method, replay in replays.items()}
