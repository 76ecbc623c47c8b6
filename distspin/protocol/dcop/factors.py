"""The factor graph that `dsa`, `mgm` and `max-sum` share.

Each link holds one *variable*, which is its spin, and one *factor*, which is its utility. The factor's *scope* is the
set of interferers that can harm the link most. All other interferers count with their average. A link's *dependents*
are the links that have it in their scope.

A link cannot measure what its spin does to others. So each factor tells the links in its scope their *stakes*: what the
factor gains if that link has spin 1 and not spin 0. Each link tells its dependents its spin. Only changes are sent.
"""

import math
from abc import abstractmethod
from collections.abc import Callable, Collection, Mapping
from functools import partial
from typing import NamedTuple, Protocol, cast

import numpy as np
from pydantic import Field

from distspin.protocol.base import ContinuousProtocol, Link
from distspin.protocol.wire.fields import Byte, LinkSet
from distspin.protocol.wire.message import Message, message
from distspin.section import Section

FAMILY = "dcop"

_STEP_BITS = 9
"""Stakes are sent as whole steps. The harm that a link's worst interferer can do takes this many bits."""
_LEAST_GAIN_STEPS = 1e-3
"""A gain of fewer steps is taken for a floating-point error."""
_BATCH_HOPS = 0.5
_HEARTBEAT_PARTNERS = 3


class FactorKeys(Section):
    """The size of a factor's scope, which `docs/protocol.md` explains."""

    factor_interferers: int = Field(default=24, ge=1)


@message("optimize", 8, FAMILY)
class Stakes(Message):
    """These links are in my scope. For each, I gain so many steps of 2^`exponent` if its spin is 1 and not 0."""

    exponent: int
    links: LinkSet
    steps: tuple[int, ...]


@message("optimize", 9, FAMILY)
class Value(Message):
    """This is my spin."""

    spin: Byte


@message("optimize", 10, FAMILY)
class Dismiss(Message):
    """You are no longer in my scope."""


class _ChannelCosts(Protocol):
    """What the `Link` of a protocol without epochs knows about its control channel."""

    busy_ms: float
    """How long one message keeps the link busy."""
    shares_messages: bool
    """Whether a message for several neighbours is sent only once."""


class _FactorGains(NamedTuple):
    """What single flips would do to a link's own utility."""

    own_flip: float
    """The gain if the link itself flips."""
    stakes: list[int]
    """The stake of each link in the scope, in steps."""


class FactorAgent(ContinuousProtocol):
    """Keeps one link's variable and factor up to date. Subclasses decide in `step` when the link flips.

    The last spin and stake of a neighbour that cannot be reached stay valid for as long as it interferes.
    """

    supports_cells = True

    def __init__(self, link: Link) -> None:
        super().__init__(link)
        self._channel = cast(_ChannelCosts, link)
        self.spin = int(link.random() < 0.5)
        self.scope: list[int] = []
        self.spins: dict[int, int] = {}
        """The known spins of the links in the scope."""
        self.dependents: set[int] = set()
        """The reachable links that have this link in their scope."""
        self.sent_stakes: dict[int, int | None] = {}
        """The last stake sent to each reachable link in the scope, or None if it must be sent again."""
        self._stakes: dict[int, tuple[int, int]] = {}
        """The last stake received from each dependent, as steps and exponent."""
        self._uninformed: set[int] = set()
        """The dependents that do not know this link's spin."""
        self._exponent = 0
        self._step_scheduled = False
        self._must_choose_scope = True
        self._cached_gains: _FactorGains | None = None

    def start(self) -> None:
        self.link.set_spin(self.spin, "start")
        self._take_step()

    def receive(self, sender: int, message: Message) -> None:
        if isinstance(message, Stakes):
            self._stakes[sender] = message.steps[message.links.index(self.link.number)], message.exponent
            self.add_dependent(sender)
        elif isinstance(message, Dismiss):
            self.dependents.discard(sender)
            self._stakes.pop(sender, None)
        elif isinstance(message, Value) and sender in self.sent_stakes and self.spins.get(sender) != message.spin:
            self.spins[sender], self._cached_gains = message.spin, None
        self.schedule_step()

    def neighbor_came(self, peer: int) -> None:
        self._stakes.pop(peer, None)
        self.measurement_changed()

    def neighbor_went(self, peer: int) -> None:
        self.dependents.discard(peer)
        self.sent_stakes.pop(peer, None)
        self.measurement_changed()

    def measurement_changed(self) -> None:
        self._must_choose_scope = True
        self.schedule_step()

    def at_rest(self) -> bool:
        return not self._step_scheduled

    def waiting_for(self) -> Mapping[int, str]:
        return {}

    def partners(self) -> Collection[int]:
        """Return the dependents with the largest stakes, which are the only ones that get heartbeats.

        The failure of any other shows in the measurement, or when it is next sent a message.
        """
        stakes = ((abs(math.ldexp(*stake)), peer) for peer, stake in self._stakes.items() if peer in self.dependents)
        return [peer for _, peer in sorted(stakes)[-_HEARTBEAT_PARTNERS:]]

    @abstractmethod
    def step(self) -> None:
        """Act on all that has changed since the last step."""

    def scope_limit(self) -> int:
        """Return how many interferers the scope may have."""
        return self.link.keys(FactorKeys).factor_interferers * math.isqrt(self.link.measurement.link_count)

    def add_dependent(self, peer: int) -> None:
        """Record that `peer` has this link in its scope."""
        if peer not in self.dependents:
            self.dependents.add(peer)
            self._uninformed.add(peer)

    def schedule_step(self) -> None:
        """Take a `step` soon, after the messages that are arriving now."""
        if not self._step_scheduled:
            self._step_scheduled = True
            self.link.after(self.batch_ms(), self._take_step)

    def batch_ms(self) -> float:
        """Return how long the link gathers messages before a `step`."""
        return _BATCH_HOPS * (self.link.hop_ms + self.queue_ms())

    def queue_ms(self) -> float:
        """Return the time for one message to each link in the scope, or to each dependent if those are more."""
        return max(len(self.scope), len(self.dependents)) * self._channel.busy_ms

    def send_steps(self, steps: Mapping[int, int], make_message: Callable[[LinkSet, tuple[int, ...]], Message]) -> None:
        """Send each link its number of steps: in one multicast if the channel has that, and otherwise one by one."""
        if self._channel.shares_messages:
            self.link.send_to(steps, make_message(tuple(steps), tuple(steps.values())))
        else:
            for peer, count in steps.items():
                self.link.send(peer, make_message((peer,), (count,)))

    def gain(self) -> float:
        """Return what a flip would add to the sum of all factors, or 0 if that is within the rounding of the stakes."""
        gain = self._factor_gains().own_flip
        rounding = math.ldexp(_LEAST_GAIN_STEPS, self._exponent)
        for steps, exponent in self._stakes.values():
            gain += math.ldexp(steps, exponent) * (1 - 2 * self.spin)
            rounding += math.ldexp(0.5, exponent)
        return gain if gain > rounding else 0.0

    def flip(self, by: str) -> None:
        """Take the other spin. The trace names `by` as the reason."""
        gain, own_gain = self.gain(), self._factor_gains().own_flip
        self.spin, self._cached_gains = 1 - self.spin, None
        self.link.set_spin(self.spin, by, gain=gain, own_gain=own_gain, stakes=len(self._stakes))
        self._uninformed = set(self.dependents)

    def send_spin(self, value: Message, *, everyone: bool = False) -> None:
        """Send `value` to the dependents that do not know this link's spin, or to all dependents if `everyone`."""
        self.link.send_to(self.dependents if everyone else self._uninformed & self.dependents, value)
        self._uninformed.clear()

    def send_stakes(self) -> None:
        """Send the stakes that have changed to the reachable links in the scope."""
        reachable = set(self.link.neighbors)
        stakes = zip(self.scope, self._factor_gains().stakes, strict=True)
        changed = {peer: steps for peer, steps in stakes if peer in reachable and self.sent_stakes.get(peer) != steps}
        if changed:
            self.sent_stakes |= changed
            self.send_steps(changed, partial(Stakes, self._exponent))

    def _take_step(self) -> None:
        self._step_scheduled = False
        if self._must_choose_scope:
            self._choose_scope()
        self.step()

    def _choose_scope(self) -> None:
        """Choose the scope and the size of a step from the measurement, and dismiss the links that leave the scope."""
        link, measured = self.link, self.link.measurement
        heard, reachable = set(measured.heard.tolist()), set(link.neighbors)
        self._stakes = {peer: stake for peer, stake in self._stakes.items() if peer in self.dependents or peer in heard}

        candidates = np.array(sorted(heard & (reachable | self.spins.keys())), dtype=np.int64)
        quietest, inr = measured.quietest(), measured.inr_from(candidates)
        harm = measured.score(link.utility, quietest) - measured.score(link.utility, quietest + np.ptp(inr, axis=1))
        exponent = math.frexp(harm.max(initial=0))[1] - _STEP_BITS
        half_step = math.ldexp(0.5, exponent)
        count = min(self.scope_limit(), (harm > half_step).sum())
        self.scope = sorted(candidates[np.argsort(-harm, kind="stable")[:count]].tolist())

        link.send_to(self.sent_stakes.keys() - self.scope, Dismiss())
        self.sent_stakes = {
            peer: steps if exponent == self._exponent else None
            for peer, steps in self.sent_stakes.items()
            if peer in self.scope
        }
        self.spins = {peer: spin for peer, spin in self.spins.items() if peer in self.scope}
        self.inr, self.background = measured.inr_from(self.scope), measured.background(self.scope)
        self._exponent, self._must_choose_scope, self._cached_gains = exponent, False, None

    def _factor_gains(self) -> _FactorGains:
        """Return what single flips would do to this link's utility. An unknown spin counts as half of each."""
        if self._cached_gains is None:
            spins = np.array([self.spins.get(peer, 0.5) for peer in self.scope])[:, None]
            inr = self.inr[:, ::-1] if self.spin else self.inr  # indexed by the interferer's spin, not the relative one
            now = inr[:, 0] * (1 - spins) + inr[:, 1] * spins
            total = self.background + now.sum(axis=0)
            total_if_flipped = np.maximum(self.background + (inr.sum(axis=1) - now).sum(axis=0), 1)
            without_each = np.maximum(total - now, 1)
            # All cases are scored in one call, which is faster than four.
            cases = np.concatenate([[total, total_if_flipped], without_each + inr[:, 0], without_each + inr[:, 1]])
            utilities = self.link.measurement.score(self.link.utility, cases)
            with_spin_0, with_spin_1 = utilities[2:].reshape(2, -1)
            steps = np.round(np.ldexp(with_spin_1 - with_spin_0, -self._exponent)).astype(np.int64)
            self._cached_gains = _FactorGains(float(utilities[1] - utilities[0]), steps.tolist())
        return self._cached_gains
