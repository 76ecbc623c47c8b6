"""The window over which the payoff is judged: how long it is, and how the network changes within it."""

import math
from collections.abc import Collection, Iterator
from dataclasses import dataclass

from distspin.inputs.scenario.keys import Scenario, gains_vary
from distspin.radio.arrays import Mask
from distspin.radio.network.model import RadioNetwork
from distspin.results.payoff.spin_history import SpinHistory
from distspin.sim.clock import ms, ns
from distspin.sim.timeline import Timeline

SETTLED_FRAMES = 1000
"""With no `duration_ms`, the window goes on for so many frames after a network with steady gains has settled."""
_TAIL_SHARE = 0.1
"""After a drift or a move, the window goes on for only this share of the time so far."""


@dataclass(frozen=True, eq=False)
class Interval:
    """The frames from `start` to before `stop`, in which the gains and the links on the air stay the same."""

    start: int
    stop: float
    """This is infinite for the last interval."""
    network: RadioNetwork
    on_air: Mask


def intervals(scenario: Scenario, network: RadioNetwork) -> Iterator[Interval]:
    """Cut all of time into intervals. A change counts from the first frame that begins at or after it."""
    timeline, frame_ns = Timeline(scenario, network), ns(scenario.data.frame_ms)
    start, on_air = 0, timeline.present_at_start
    for change, changed, now_on_air in timeline.replay():
        if changed is network and now_on_air is on_air:
            continue
        if (stop := _frames_up_to(change.at, frame_ns)) > start:
            yield Interval(start, stop, network, on_air)
        start, network, on_air = stop, changed, now_on_air
    yield Interval(start, math.inf, network, on_air)


def final_network(scenario: Scenario, network: RadioNetwork) -> RadioNetwork:
    """Return the links that are on the air after the scenario's last event, with the gains that they then have."""
    last = next(interval for interval in intervals(scenario, network) if interval.stop == math.inf)
    return last.network.subset(last.on_air)


def network_changes(scenario: Scenario) -> bool:
    """Return whether gains or links change. An outage of the control channel changes neither."""
    return any(event.action != "outage" for event in scenario.events)


def last_event(scenario: Scenario) -> tuple[float, bool]:
    """Return when the events are over, and whether the last one is sudden, as a crash is."""
    ends = ((event.at_ms + (event.duration_ms or 0), event.duration_ms is None) for event in scenario.events)
    return max(ends, default=(0.0, False))


def shared_window_ms(scenario: Scenario, histories: Collection[SpinHistory]) -> float:
    """Return one length of window for all `histories`. Where gains vary, it depends on the events alone."""
    if scenario.duration_ms:
        return scenario.duration_ms
    frame_ns = ns(scenario.data.frame_ms)
    if not gains_vary(scenario):
        # A method that never converged does not make the window longer for the others.
        settled = [
            history.settled_frame or history.end_frame
            for history in histories
            if history.converged and history.end_frame
        ]
        last_frame = max(settled or [history.end_frame for history in histories])
        return ms((last_frame + SETTLED_FRAMES) * frame_ns)
    last_ms, sudden = last_event(scenario)
    if not sudden:
        return last_ms
    frames, tail = _frames_up_to(ns(last_ms), frame_ns), SETTLED_FRAMES
    if any(event.duration_ms and event.action != "outage" for event in scenario.events):
        # A long time on gains that have stopped drifting would make the last spins look better than they are.
        tail = min(math.ceil(_TAIL_SHARE * frames), SETTLED_FRAMES)
    return ms((frames + tail) * frame_ns)


def _frames_up_to(time_ns: int, frame_ns: int) -> int:
    """Divide and round up, in whole numbers."""
    return -(-time_ns // frame_ns)
