"""The data that a course delivers on average, from the mean rates of each set of spins that it goes through."""

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from distspin.inputs.scenario.keys import Scenario
from distspin.radio.arrays import Floats
from distspin.radio.network.model import RadioNetwork
from distspin.radio.rates.closed_form import mean_rates
from distspin.radio.rates.frames import RANDOM
from distspin.radio.rates.statistics import GROUPS
from distspin.results.evaluation.rates import rate_model
from distspin.results.payoff.spin_history import Course, Stretch, stretches
from distspin.sim.deployment import Progress

_ROUNDING = 2e-6
"""Rates that differ by less than this share are taken as equal."""


@dataclass(frozen=True, eq=False)
class Steps:
    """A value that is `values[i]` from the frame `starts[i]` on. The last one holds for ever."""

    starts: Floats
    values: Floats

    def at(self, frames: Floats) -> Floats:
        """The value in each of `frames`."""
        return self.values[self.starts.searchsorted(frames, side="right") - 1]

    def total(self, frames: float) -> float:
        """The sum over the first `frames`, which need not be whole."""
        return float((self.values * np.diff(np.minimum(np.append(self.starts, np.inf), frames))).sum())

    def lead_over(self, other: "Steps", share: float) -> "Steps":
        """By how much `share` of this value exceeds the other."""
        starts = np.union1d(self.starts, other.starts)
        ours, theirs = share * self.at(starts), other.at(starts)
        return Steps(starts, np.where(abs(ours - theirs) > _ROUNDING * theirs, ours - theirs, 0))

    def positive_from(self, until: float) -> float | None:
        """The frame from which the running sum stays above zero up to `until`, which may be infinite."""
        starts, values = (column[self.starts < until] for column in (self.starts, self.values))
        sums = np.concatenate([[0], (values[:-1] * np.diff(starts)).cumsum()])
        if (sums[-1] + values[-1] * (until - starts[-1]) if values[-1] else sums[-1]) <= 0:
            return None
        last_behind = np.flatnonzero(sums <= 0)[-1]
        return float(starts[last_behind] - sums[last_behind] / values[last_behind])


@dataclass(frozen=True, eq=False)
class Delivery:
    """The sum of the links' mean two-way sum-rates under one course."""

    rate: Steps
    samples: Floats
    """(GROUPS,): its total over the window, in independent samples. They are alike where the means are exact."""


class _Follower:
    """Goes through one course, stretch by stretch."""

    def __init__(self, course: Course, links: int, scenario: Scenario) -> None:
        self._switches, self._scenario = deque(course.switches), scenario
        self._spins = np.full(links, RANDOM, dtype=np.int8)
        self._totals: dict[int, Floats] = {}
        """Samples of the sum of the links' mean rates, from each frame at which it changes."""

    def follow(self, stretch: Stretch, live: RadioNetwork, effort: float) -> None:
        self._take_switches(stretch.start)
        if not len(live):
            self._totals[stretch.start] = np.zeros(GROUPS)
            return
        data, seed = self._scenario.data, self._scenario.seed
        means = mean_rates(
            live, self._spins[stretch.on_air], data.bandwidth_mhz, seed, rate_model(data), stretch.start, effort
        )
        self._totals[stretch.start], place = means.totals(), stretch.on_air.cumsum() - 1
        while self._switches and (frame := self._switches[0][0]) < stretch.stop:
            if links := [link for link in self._take_switches(frame) if stretch.on_air[link]]:
                for link in links:
                    means.switch(place[link], self._spins[link])
                self._totals[frame] = means.totals()

    def delivery(self, window_frames: float) -> Delivery:
        starts, samples = np.array(list(self._totals), dtype=float), np.array(list(self._totals.values()))
        means = samples[:, 0] + (samples - samples[:, :1]).mean(axis=1)  # exact where the samples are alike
        return Delivery(Steps(starts, means), np.array([Steps(starts, own).total(window_frames) for own in samples.T]))

    def _take_switches(self, frame: int) -> list[int]:
        """Apply those up to `frame`, and return the links whose spin they changed."""
        links = []
        while self._switches and self._switches[0][0] <= frame:
            _, link, spin = self._switches.popleft()
            if spin != self._spins[link]:
                self._spins[link] = spin
                links.append(link)
        return links


def deliveries(
    scenario: Scenario, network: RadioNetwork, courses: Sequence[Course], window_frames: float, progress: Progress
) -> tuple[Steps, list[Delivery]]:
    """How many links are on the air, and the sum of their mean two-way sum-rates under each course.

    Changes of the network after the window are left out.
    """
    followers = [_Follower(course, len(network), scenario) for course in courses]
    links: dict[int, float] = {}
    for stretch in stretches(scenario, network):
        if stretch.start >= window_frames:
            break
        progress("Mean rates, by frame", stretch.start, round(window_frames))
        live = stretch.network.subset(stretch.on_air)
        links[stretch.start] = len(live)
        for follower in followers:
            follower.follow(stretch, live, min(1, 2 * (stretch.stop - stretch.start) / window_frames))
    return _steps(links), [follower.delivery(window_frames) for follower in followers]


def _steps(values: dict[int, float]) -> Steps:
    return Steps(np.array(list(values), dtype=float), np.array(list(values.values()), dtype=float))
