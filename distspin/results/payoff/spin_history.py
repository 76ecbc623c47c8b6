"""The course of a run, as the data plane sees it: which spins were in use when, and on which network.

Agents act on long-term measurements, so frames never feed back into the protocol. What the frames carried is
therefore worked out afterwards, from the log of which link switched at which frame.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from distspin.inputs.scenario.keys import Scenario, gains_vary
from distspin.radio.arrays import Mask
from distspin.radio.network.model import RadioNetwork
from distspin.sim.clock import ms, ns
from distspin.sim.deployment import Deployment, Outcome
from distspin.sim.timeline import Timeline

SETTLED_FRAMES = 1000
"""With no `duration_ms`, the window goes on for so many frames after a network with steady gains has settled."""
_TAIL_SHARE = 0.1


@dataclass(frozen=True)
class Course:
    """What one method did. With no switches it is random spins; a fixed plan has them all in frame 0."""

    switches: Sequence[tuple[int, int, int]] = ()
    """In order of time: the frame from which a link uses a spin, the link, and the spin."""
    end_frame: int = 0
    """From here on, nothing changes."""
    air_share: float = 0.0
    converged: bool = True
    settled_frame: int | None = None
    """Where it would end without the periodic epochs that begin after the last event, if there are any."""

    @classmethod
    def of(cls, deployment: Deployment, outcome: Outcome) -> "Course":
        """The course of a deployment that has run."""
        converged, horizon = outcome.convergence_ms is not None, deployment.timeline.horizon
        needed = [own for own in outcome.convergences if own["cause"] != "period" or ns(own["start_ms"]) <= horizon]
        settled_frame = None
        if converged and 0 < len(needed) < len(outcome.convergences):
            settled_frame = deployment.frame_after(max(ns(needed[-1]["end_ms"]), horizon))
        return cls(deployment.switches, deployment.end_frame, outcome.air_share, converged, settled_frame)


@dataclass(frozen=True, eq=False)
class Stretch:
    """The frames from `start` to before `stop`, in which the gains and the links on the air stay the same."""

    start: int
    stop: float
    """Infinite for the last stretch."""
    network: RadioNetwork
    on_air: Mask


def stretches(scenario: Scenario, network: RadioNetwork) -> Iterator[Stretch]:
    """All of time, in order. A change counts from the first frame that begins at or after it."""
    timeline, frame = Timeline(scenario, network), ns(scenario.data.frame_ms)
    start, on_air = 0, timeline.present_at_start
    for change, changed, now_on_air in timeline.replay():
        if changed is network and now_on_air is on_air:
            continue
        if (stop := -(-change.at // frame)) > start:
            yield Stretch(start, stop, network, on_air)
        start, network, on_air = stop, changed, now_on_air
    yield Stretch(start, math.inf, network, on_air)


def network_changes(scenario: Scenario) -> bool:
    """Whether gains or links change. An outage of the control channel changes neither."""
    return any(event.action != "outage" for event in scenario.events)


def last_event(scenario: Scenario) -> tuple[float, bool]:
    """When the events are over, and whether the last is a sudden one."""
    ends = ((event.at_ms + (event.duration_ms or 0), event.duration_ms is None) for event in scenario.events)
    return max(ends, default=(0.0, False))


def shared_window_ms(scenario: Scenario, courses: Sequence[Course]) -> float:
    """How long `courses` are judged for. Where gains vary, that depends on the scenario's events alone."""
    if scenario.duration_ms:
        return scenario.duration_ms
    frame = ns(scenario.data.frame_ms)
    if not gains_vary(scenario):
        # One that never converged does not stretch the others' window.
        settled = [own.settled_frame or own.end_frame for own in courses if own.converged and own.end_frame]
        return ms((max(settled or [course.end_frame for course in courses]) + SETTLED_FRAMES) * frame)
    last_ms, sudden = last_event(scenario)
    if not sudden:
        return last_ms
    # Gains that have stopped drifting would flatter the last spins, so a sudden last event gets only a short tail.
    frames = -(-ns(last_ms) // frame)
    gradual = any(event.duration_ms and event.action != "outage" for event in scenario.events)
    return ms((frames + (min(math.ceil(_TAIL_SHARE * frames), SETTLED_FRAMES) if gradual else SETTLED_FRAMES)) * frame)
