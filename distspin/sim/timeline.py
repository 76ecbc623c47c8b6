"""A scenario's events, checked and unrolled into the changes that they make, in order of time."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from distspin.errors import InputError, suggestion
from distspin.inputs.scenario.keys import Event, Scenario, gains_vary
from distspin.radio.arrays import Mask
from distspin.radio.network.model import RadioNetwork
from distspin.radio.propagation.variation import Channels
from distspin.radio.streams import stream
from distspin.sim.clock import ms, ns

MAX_STEPS = 100_000

# For each action: the states that a link may be in before it, and the state after.
_MEMBERSHIP = {
    "crash": (("up",), "crashed"),
    "leave": (("up",), "away"),
    "recover": (("crashed",), "up"),
    "join": (("away", "crashed"), "up"),
}
PRESENCE = frozenset(_MEMBERSHIP)


@dataclass(frozen=True)
class Change:
    """One step of one event."""

    at: int
    kind: str
    event: Event
    link: int | None = None
    """Here and in `groups`, a link stands for its cell, and goes by the number of that."""
    groups: tuple[tuple[int, ...], ...] = ()
    share: float = 1.0
    """The part of the event's duration that this step stands for."""


class Timeline:
    """It can be replayed: the control plane and the data plane each go through it once."""

    def __init__(self, scenario: Scenario, network: RadioNetwork) -> None:
        self._seed, self._network = scenario.seed, network
        self._numbers: dict[str, int] = dict(zip(network.ids, network.cells.of.tolist(), strict=True))
        indexed = [
            (change, index) for index, event in enumerate(scenario.events) for change in self._unroll(index, event)
        ]
        indexed.sort(key=lambda pair: pair[0].at)
        self.changes = [change for change, _ in indexed]
        self.present_at_start = self._check_membership(indexed)[network.cells.of]
        """By link."""
        self.horizon = max([ns(scenario.duration_ms), *(change.at for change in self.changes)])
        """When the last event is over."""
        self.varies = gains_vary(scenario)
        self.has_faults = any(change.kind in PRESENCE or change.groups for change in self.changes)

    def replay(self) -> Iterator[tuple[Change, RadioNetwork, Mask]]:
        """Each change, with the network and the links on the air after it."""
        channels, rng = Channels(self._network), stream(self._seed, "drift")
        on_air = self.present_at_start
        for change in self.changes:
            event = change.event
            if change.kind in PRESENCE:
                assert change.link is not None
                on_air = on_air.copy()
                on_air[self._network.cells.members(change.link)] = _MEMBERSHIP[change.kind][1] == "up"
            elif change.kind == "drift":
                assert event.duration_ms and event.correlation_ms
                channels.drift(change.share * event.duration_ms / event.correlation_ms, self._sigma_db(event), rng)
            elif change.kind == "move":
                assert change.link is not None
                channels.move(change.link, change.share * np.array(event.by_m))
            yield change, channels.network, on_air

    def _sigma_db(self, event: Event) -> float:
        geometry = self._network.geometry
        return event.sigma_db or (float(geometry.shadowing_db) if geometry else 0.0)

    def _number(self, key: str, name: str) -> int:
        if name not in self._numbers:
            raise InputError(f"there is no link {name!r}. {suggestion(name, self._numbers)}", key=key)
        return self._numbers[name]

    def _unroll(self, index: int, event: Event) -> list[Change]:
        kind, key, at = event.action, f"events.{index}.{event.action}", ns(event.at_ms)
        duration_ms = event.duration_ms or 0
        if event.outage:
            groups = tuple(tuple(dict.fromkeys(self._number(key, name) for name in group)) for group in event.outage)
            if len({link for group in groups for link in group}) < sum(map(len, groups)):
                raise InputError("a link, or its cell, is in two groups. Put each in one.", key=key)
            return [Change(at, kind, event, groups=groups), Change(at + ns(duration_ms), "heal", event, groups=groups)]
        link = None if event.drift else self._number(key, getattr(event, kind))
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
        usual_ms = min(event.correlation_ms or math.inf, duration_ms) / 20
        steps = math.ceil(duration_ms / (event.step_ms or usual_ms) - 1e-9) if duration_ms else 1
        if steps > MAX_STEPS:
            raise InputError(f"{steps:,} steps are over the limit of {MAX_STEPS:,}. Raise step_ms.", key=key)
        steps = max(steps, 1)
        return [
            Change(at + ns(duration_ms * (step + 1) / steps), kind, event, link, share=1 / steps)
            for step in range(steps)
        ]

    def _check_membership(self, indexed: list[tuple[Change, int]]) -> Mask:
        """A link whose first event is `join` is absent until then."""
        present, state = np.ones(len(self._network.cells), dtype=bool), {}
        for change, index in indexed:
            if change.kind in PRESENCE and change.link is not None:
                if change.link not in state:
                    present[change.link] = change.kind != "join"
                    state[change.link] = "up" if present[change.link] else "away"
                allowed, after = _MEMBERSHIP[change.kind]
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
