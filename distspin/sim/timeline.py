"""A scenario's events as a checked list of changes, in order of time.

One event can make several changes. An outage begins and later heals, and a drift or a move takes many small steps.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from distspin.errors import InputError, suggestion
from distspin.inputs.scenario.keys import Event, Scenario, gains_vary
from distspin.radio.arrays import Mask
from distspin.radio.network.model import RadioNetwork
from distspin.radio.propagation.variation import ChangingNetwork
from distspin.radio.streams import stream
from distspin.sim.clock import ms, ns

MAX_STEPS = 100_000

# For each action: the states that a link may be in before it, and the state after.
_TRANSITIONS = {
    "crash": (("up",), "crashed"),
    "leave": (("up",), "away"),
    "recover": (("crashed",), "up"),
    "join": (("away", "crashed"), "up"),
}
PRESENCE = frozenset(_TRANSITIONS)
"""The actions that put a link on the air or take it off."""

_DEFAULT_STEPS = 20
"""With no `step_ms`, a drift or a move takes this many steps in its duration, or in a shorter correlation time."""


@dataclass(frozen=True)
class Change:
    """One step of one event, at the time `at` in nanoseconds. `kind` is the event's action, or `heal`."""

    at: int
    kind: str
    event: Event
    link: int | None = None
    """The number of the link's cell (the links that share radios with it). `groups` holds such numbers too."""
    groups: tuple[tuple[int, ...], ...] = ()
    """The groups of links that an outage separates."""
    share: float = 1.0
    """The part of the event's duration that this step stands for."""


class Timeline:
    """Holds the changes of a scenario. The control plane and the data frames each replay them, with the same result."""

    def __init__(self, scenario: Scenario, network: RadioNetwork) -> None:
        self._seed, self._network = scenario.seed, network
        self._cell_numbers: dict[str, int] = dict(zip(network.ids, network.cells.of.tolist(), strict=True))
        indexed = [
            (change, index) for index, event in enumerate(scenario.events) for change in self._changes_of(index, event)
        ]
        indexed.sort(key=lambda pair: pair[0].at)
        self.changes = [change for change, _ in indexed]
        self.present_at_start = self._check_presence(indexed)[network.cells.of]
        """For each link, whether it is on the air at time zero."""
        self.horizon = max([ns(scenario.duration_ms), *(change.at for change in self.changes)])
        """When both the last event and the scenario's `duration_ms` are over, in nanoseconds."""
        self.varies = gains_vary(scenario)
        self.has_faults = any(change.kind in PRESENCE or change.groups for change in self.changes)

    def replay(self) -> Iterator[tuple[Change, RadioNetwork, Mask]]:
        """Yield each change, with the network after it and the links that are then on the air."""
        channels, rng = ChangingNetwork(self._network), stream(self._seed, "drift")
        on_air = self.present_at_start
        for change in self.changes:
            event = change.event
            if change.kind in PRESENCE:
                assert change.link is not None
                on_air = on_air.copy()
                _, state_after = _TRANSITIONS[change.kind]
                on_air[self._network.cells.members(change.link)] = state_after == "up"
            elif change.kind == "drift":
                assert event.duration_ms and event.correlation_ms
                channels.drift(change.share * event.duration_ms / event.correlation_ms, self._sigma_db(event), rng)
            elif change.kind == "move":
                assert change.link is not None
                channels.move(change.link, change.share * np.array(event.by_m))
            yield change, channels.network, on_air

    def _sigma_db(self, event: Event) -> float:
        """Return the standard deviation of a drift, which by default is that of the network's shadowing."""
        geometry = self._network.geometry
        return event.sigma_db or (float(geometry.shadowing_db) if geometry else 0.0)

    def _cell_number(self, key: str, name: str) -> int:
        if name not in self._cell_numbers:
            raise InputError(f"there is no link {name!r}. {suggestion(name, self._cell_numbers)}", key=key)
        return self._cell_numbers[name]

    def _changes_of(self, index: int, event: Event) -> list[Change]:
        """Check the scenario's event number `index`, and return the changes that it makes."""
        kind, key, at = event.action, f"events.{index}.{event.action}", ns(event.at_ms)
        duration_ms = event.duration_ms or 0
        if event.outage:
            groups = tuple(
                tuple(dict.fromkeys(self._cell_number(key, name) for name in group)) for group in event.outage
            )
            if len({link for group in groups for link in group}) < sum(map(len, groups)):
                raise InputError("a link, or its cell, is in two groups. Put each in one.", key=key)
            return [Change(at, kind, event, groups=groups), Change(at + ns(duration_ms), "heal", event, groups=groups)]
        link = None if event.drift else self._cell_number(key, getattr(event, kind))
        if kind in PRESENCE:
            return [Change(at, kind, event, link)]
        if kind == "move" and self._network.geometry is None:
            raise InputError(
                "a measured network has no positions to move. Use drift, or a network with positions.", key=key
            )
        if kind == "drift" and not self._sigma_db(event):
            raise InputError("this network has no shadowing of its own. Add sigma_db, such as 4.", key=key)
        if self._network.faint.any():
            raise InputError("sparse gains cannot change. Make the network with storage = 'dense'.", key=key)
        default_step_ms = min(event.correlation_ms or math.inf, duration_ms) / _DEFAULT_STEPS
        # The small amount taken off keeps a rounding error in the division from adding a step.
        steps = math.ceil(duration_ms / (event.step_ms or default_step_ms) - 1e-9) if duration_ms else 1
        if steps > MAX_STEPS:
            raise InputError(f"{steps:,} steps are over the limit of {MAX_STEPS:,}. Raise step_ms.", key=key)
        steps = max(steps, 1)
        return [
            Change(at + ns(duration_ms * (step + 1) / steps), kind, event, link, share=1 / steps)
            for step in range(steps)
        ]

    def _check_presence(self, indexed: list[tuple[Change, int]]) -> Mask:
        """Check that each link comes and goes in a possible order, and return which cells are present at time zero.

        A link whose first event is `join` is absent until then. `indexed` gives each change with its event's number.
        """
        present, state = np.ones(len(self._network.cells), dtype=bool), {}
        for change, index in indexed:
            if change.kind in PRESENCE and change.link is not None:
                if change.link not in state:
                    present[change.link] = change.kind != "join"
                    state[change.link] = "up" if present[change.link] else "away"
                allowed, after = _TRANSITIONS[change.kind]
                if state[change.link] not in allowed:
                    raise InputError(
                        f"link {self._network.agents.ids[change.link]!r} is "
                        f"{state[change.link]} at {ms(change.at):g} ms. Recover follows crash, and join follows leave.",
                        key=f"events.{index}.{change.kind}",
                    )
                state[change.link] = after
        if len(state) == len(present) and "up" not in state.values():
            raise InputError(
                "no link is left at the end, so there is nothing to measure. Keep one alive.", key="events"
            )
        return present
