"""Duplex rules that users write: what such a rule is told, and how it is registered and called."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from distspin.errors import InputError, for_caller
from distspin.radio.arrays import Floats, Ints, Mask
from distspin.radio.traffic.clock import PartClock
from distspin.radio.traffic.duplex import Duplex
from distspin.radio.traffic.stretch import DIRECTIONS, Stretch
from distspin.radio.traffic.tones import BusyTones

BUILT_IN_RULES = ("fixed", "dynamic", "borrow")


class FramePart:
    """What the links know when a part of a frame begins. A rule of `register_duplex_rule` is given one.

    Each array has a row for each link that has data. An array with two columns has one for each direction: from left
    to right, and from right to left. A real link knows only its own row, and those of its own cell.

    Attributes
    ----------
    time_ms
        When the part begins.
    links, cells
        The place of each link in the network's `links`, and of its cell in the network's `cells`.
    downlink
        The direction of each link's downlink, which is 0 from left to right and otherwise 1.
    own_turn
        True for the direction to which the spin gives this part.
    waiting, age_ms
        Whether each direction has data, and for how long its oldest file has waited. The age is 0 if it has none.
    snr
        The long-term SNR of each direction, as a linear ratio.
    memory
        A dict in which the rule may keep anything. It is empty when a simulation starts.

    Examples
    --------
    Let only the downlink use the parts that the other direction leaves empty:

    >>> import numpy as np
    >>> def downlink_borrows(part: distspin.FramePart):
    ...     in_turn = part.own_turn & part.waiting
    ...     is_downlink = np.arange(2) == part.downlink[:, None]
    ...     return np.where(in_turn.any(axis=1, keepdims=True), in_turn, is_downlink)
    >>> distspin.register_duplex_rule("downlink-borrows", downlink_borrows)
    """

    def __init__(self, stretch: Stretch, time_ms: float, tones: BusyTones, memory: dict[Any, Any]) -> None:
        self._stretch, self._tones = stretch, tones
        self.time_ms, self.memory = time_ms, memory
        self.links: Ints = stretch.links.copy()
        self.cells: Ints = stretch.cells.of[stretch.links]
        self.downlink: Ints = stretch.cells.downlink[stretch.links]
        self.own_turn: Mask = stretch.own_turn[0].copy()
        self.waiting: Mask = stretch.waiting[0].copy()
        self.age_ms: Floats = np.where(self.waiting, time_ms - stretch.arrival_ms, 0)
        self.snr: Floats = stretch.channel.snr[stretch.queues].reshape(-1, 2)

    @cached_property
    def harm(self) -> Floats:
        """The sum of the busy tones that the sender of each direction heard one frame ago, which `borrow` uses.

        It is the sum of INR / SNR that the sender would cause at the receivers that are waiting in their own turn.
        """
        return self._tones.harm(self._stretch, self._stretch.queues).reshape(-1, 2)


@dataclass(frozen=True)
class OwnRule:
    """A user's duplex rule, as it was registered."""

    function: Callable[[FramePart], ArrayLike]
    cost_share: float


OWN_RULES: dict[str, OwnRule] = {}


def register_duplex_rule(name: str, rule: Callable[[FramePart], ArrayLike], cost_share: float = 0.0) -> None:
    """Add a rule of your own for which end of a link sends. A scenario can then choose it with `traffic.duplex`.

    Parameters
    ----------
    name
        The name for `traffic.duplex`. Registering a name again replaces the earlier rule.
    rule
        A function that is called with a `FramePart` for each part of a frame in which any link has data. It returns
        a boolean array in the shape of `part.waiting`, which says in which direction each link may send. A link may
        have no direction, but not both. An empty queue stays silent, and the links of a cell still take turns.
    cost_share
        The share of every frame that the rule's own signals take. If it reads `part.harm`, it should pay for the
        tones, as `borrow` does with 0.02.

    Raises
    ------
    InputError
        If `name` is that of a built-in rule, `rule` is no function, or `cost_share` is not from 0 to below 1.

    Examples
    --------
    Follow the spin while both ends have data, and otherwise let the end that has data send:

    >>> import numpy as np
    >>> def greedy(part):
    ...     return np.where(part.waiting.all(axis=1, keepdims=True), part.own_turn, part.waiting)
    >>> distspin.register_duplex_rule("greedy", greedy)
    >>> result = distspin.evaluate("tiny", [0, 1, 1], {"traffic.duplex": "greedy", "traffic.duration_ms": 500})
    >>> result.traffic["duplex"]
    'greedy'
    """
    if not isinstance(name, str) or not name:
        raise InputError("The name of a duplex rule must be a string that is not empty.")
    if name in BUILT_IN_RULES:
        raise InputError(f"The duplex rule {name!r} is built in. Choose another name.")
    if not callable(rule):
        raise InputError(f"The duplex rule {name!r} must be a function that takes a FramePart.")
    if not (isinstance(cost_share, int | float) and 0 <= cost_share < 1):
        raise InputError(f"The cost_share of the duplex rule {name!r} must be at least 0, and below 1.")
    OWN_RULES[name] = OwnRule(rule, cost_share)


def check_rule_name(name: str) -> None:
    """Refuse a name that is neither a built-in rule nor a registered one."""
    if name not in (known := [*BUILT_IN_RULES, *OWN_RULES]):
        hint = for_caller(
            command="load your own with --plugin", python="add your own with distspin.register_duplex_rule"
        )
        raise InputError(f"{name!r} is not known. Choose from {', '.join(known)}, or {hint}.", key="traffic.duplex")


class OwnDuplex(Duplex):
    """Calls the registered rule `name` for one part at a time, and checks its answer."""

    most_parts = 1

    def __init__(self, name: str, clock: PartClock, tones: BusyTones) -> None:
        self._name, self._clock, self._tones = name, clock, tones
        self._function, self.cost_share = OWN_RULES[name].function, OWN_RULES[name].cost_share
        self._memory: dict[Any, Any] = {}

    def senders(self, stretch: Stretch) -> Mask:
        time_ms = float(self._clock.start_ms(int(stretch.parts[0])))
        answer = np.asarray(self._function(FramePart(stretch, time_ms, self._tones, self._memory)))
        if answer.dtype != bool or answer.shape != (len(stretch.links), len(DIRECTIONS)):
            raise InputError(
                f"The duplex rule {self._name!r} must return booleans in the shape of part.waiting, which was "
                f"{(len(stretch.links), 2)}. It returned {answer.dtype} in the shape {answer.shape}."
            )
        if answer.all(axis=1).any():
            raise InputError(
                f"The duplex rule {self._name!r} lets both ends of a link send at {time_ms:g} ms, and a radio cannot "
                "send and receive at once. Return at most one True in each row."
            )
        return answer[None]

    def played(self, stretch: Stretch, count: int) -> None:
        self._tones.played(stretch, count)
