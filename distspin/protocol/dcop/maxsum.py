"""Max-sum (Farinelli, Rogers, Petcu and Jennings, 2008), damped (Cohen, Galiki and Zivan, 2020).

Each link holds a *variable*, its spin, and a *factor*, its utility (see `factors.py`). A spin has two values, so each
message is one number: how much better spin 1 is than spin 0. A factor sends each of its variables a *marginal*. A
variable sends the sum of its marginals, its *belief*, to all its factors, and each factor subtracts its own part. Small
random preferences break the symmetry of the two spins.

On a graph with cycles, max-sum need not converge, so the number of rounds is limited. After them comes *value
propagation* (Zivan and Peled, 2012). Links then send spins in place of beliefs, so the factors can send exact stakes,
and the links follow those as in `dsa`.
"""

import math
from collections.abc import Mapping
from functools import partial
from typing import Annotated, NamedTuple

import numpy as np
from pydantic import Field

from distspin.protocol.base import Link
from distspin.protocol.dcop.dsa import Dsa
from distspin.protocol.dcop.factors import FAMILY, Stakes, Value
from distspin.protocol.wire.fields import Count, Fixed, LinkSet
from distspin.protocol.wire.message import Message, message
from distspin.radio.arrays import Floats
from distspin.section import Section

_PREFERENCE = 1e-3
"""The most that a link prefers one spin, as a fraction of the range of its factor's values."""
_MARGINAL_BITS = 6
"""Marginals are sent as whole steps. The largest of a factor's marginals takes this many bits."""
_LARGEST_BELIEF = 1e38
"""A belief must fit into a 32-bit float."""
_SETUP_ROUNDS = 2
"""During these first rounds, a link is still learning which factors it is in."""


class MaxSumKeys(Section):
    """The settings of the `max-sum` protocol, which `docs/protocol.md` explains."""

    max_sum_rounds: int = Field(default=20, ge=1, le=10_000)
    max_sum_damping: float = Field(default=0.3, ge=0, lt=1)
    max_sum_interferers: int = Field(default=9, ge=1, le=14)


@message("optimize", 13, FAMILY)
class Marginals(Message):
    """For each of these links, my factor can reach so many steps of 2^`exponent` more if its spin is 1 and not 0."""

    round: Count
    exponent: int
    links: LinkSet
    steps: tuple[int, ...]


@message("optimize", 14, FAMILY)
class Belief(Message):
    """This is my preference plus the marginals of all my factors. It is positive if spin 1 looks better."""

    round: Count
    belief: Annotated[float, Fixed("f")]


def marginals(table: Floats, beliefs: Floats) -> Floats:
    """Return a factor's marginal for each of its variables, given the beliefs that they sent it.

    `table` holds the factor's value for every combination of spins. The first variable is the highest bit of its index.
    """
    total = np.zeros(1)
    for belief in beliefs[::-1]:
        total = np.concatenate([total, total + belief])
    total = total + table
    best = np.empty((len(beliefs), 2))
    for variable in range(len(beliefs)):  # maximize over one variable at a time, which halves the table
        by_spin = total.reshape(2, -1)
        best[variable] = by_spin.max(axis=1)
        total = np.maximum(by_spin[0], by_spin[1])
    differences: Floats = best[:, 1] - best[:, 0] - beliefs
    return differences


class _Marginal(NamedTuple):
    """The last marginal that a variable received from one factor. A stake counts as later than every round."""

    round: float
    value: float


class MaxSum(Dsa):
    """Runs max-sum on one link, and then value propagation.

    The link's variable starts a round when all its factors have finished the round before. Its factor likewise waits
    for all its variables.
    """

    flip_reason = "value-propagation"

    def __init__(self, link: Link) -> None:
        super().__init__(link)
        self._keys = link.keys(MaxSumKeys)
        self._propagating = False

        # The state of the variable.
        self._relative_preference = _PREFERENCE * (2 * link.random() - 1)
        self._preference = 0.0
        self._belief = Belief(0, 0.0)
        self._marginals: dict[int, _Marginal] = {}

        # The state of the factor.
        self._factor_round = 0
        self._beliefs: dict[int, Belief] = {}
        self._sent_marginals: dict[int, float] = {}
        self._table: Floats = np.empty(0)
        self._table_inr: Floats | None = None
        """The INRs from which `_table` was computed."""

    def receive(self, sender: int, message: Message) -> None:
        if isinstance(message, Marginals | Stakes):
            value = math.ldexp(message.steps[message.links.index(self.link.number)], message.exponent)
            self._marginals[sender] = _Marginal(message.round if isinstance(message, Marginals) else math.inf, value)
            self.add_dependent(sender)
        elif isinstance(message, Belief):
            self._beliefs[sender] = message
        super().receive(sender, message)

    def scope_limit(self) -> int:
        return super().scope_limit() if self._propagating else self._keys.max_sum_interferers

    def batch_ms(self) -> float:
        """Return 0 once the factor graph is known, because each round then waits for all its messages anyway."""
        return super().batch_ms() if self._propagating or self._belief.round < _SETUP_ROUNDS else 0.0

    def gain(self) -> float:
        """Return 0 until all factors have sent exact stakes, so that value propagation does not start early."""
        return super().gain() if self._propagating and not self._awaited_factors(self._keys.max_sum_rounds) else 0.0

    def step(self) -> None:
        if self._propagating:
            super().step()
            return
        self._step_variable()
        self._step_factor()

    def at_rest(self) -> bool:
        return super().at_rest() and self._propagating and not self.waiting_for()

    def waiting_for(self) -> Mapping[int, str]:
        waits = dict.fromkeys(self._awaited_factors(self._belief.round), "its marginals")
        if not self._propagating:
            for peer in self._undecided_peers():
                if self._belief_round(peer) < self._factor_round:
                    waits[peer] = "its belief"
        return waits

    def _awaited_factors(self, after_round: int) -> list[int]:
        """Return the dependents whose factors have sent nothing later than `after_round`."""
        return sorted(peer for peer in self.dependents if self._marginals[peer].round <= after_round)

    def _undecided_peers(self) -> list[int]:
        """Return the reachable links in the scope that still send beliefs, and have not sent a spin."""
        return [peer for peer in self.sent_stakes if peer not in self.spins]

    def _belief_round(self, variable: int) -> int:
        """Return the round of the last belief from `variable`, or -1 if it has sent none."""
        return self._beliefs[variable].round if variable in self._beliefs else -1

    def _step_variable(self) -> None:
        """Start the variable's next round if all its factors have answered. In the last round, send the spin."""
        link, current, last = self.link, self._belief.round, self._keys.max_sum_rounds
        new_round = current < min(last, self._factor_round) and not self._awaited_factors(current)
        if new_round:
            total = sum(self._marginals[peer].value for peer in self.dependents) + self._sent_marginals[link.number]
            belief = float(np.float32(np.clip(self._preference + total, -_LARGEST_BELIEF, _LARGEST_BELIEF)))
            self._belief = Belief(current + 1, belief)
            prefers_other_spin = belief < 0 if self.spin else belief > 0
            if prefers_other_spin:
                self.spin = 1 - self.spin
                link.set_spin(self.spin, "max-sum", belief=belief, round=current + 1)
        self.send_spin(Value(self.spin) if self._belief.round == last else self._belief, everyone=new_round)

    def _step_factor(self) -> None:
        """Start the factor's next round if all its variables have answered. If all have decided, propagate values."""
        number = self.link.number
        self._beliefs[number] = self._belief
        self._update_table()
        self._greet_new_variables()
        peers = self._undecided_peers()
        is_undecided = self._belief.round < self._keys.max_sum_rounds
        undecided = [*peers, number] if is_undecided else peers
        if not undecided:
            self._propagating = True
            self._table, self._table_inr = np.empty(0), None
            self.measurement_changed()  # chooses the scope again, now with the limit of `dsa`
            return
        finished_round = min(map(self._belief_round, undecided))
        if finished_round >= self._factor_round:
            self._factor_round = finished_round + 1
            self._send_marginals(peers, self.spins if is_undecided else self.spins | {number: self.spin})
            if is_undecided and not self._awaited_factors(self._belief.round):
                self.schedule_step()

    def _greet_new_variables(self) -> None:
        """Send a marginal of 0 to each link that is new in the scope, which asks it for its beliefs."""
        new = [peer for peer in self.scope if peer not in self.sent_stakes and peer in self.link.neighbors]
        if new:
            self.send_steps(dict.fromkeys(new, 0), partial(Marginals, self._factor_round, 0))
            self.sent_stakes |= dict.fromkeys(new)
            for peer in new:
                self._beliefs.pop(peer, None)
                self._sent_marginals.pop(peer, None)

    def _send_marginals(self, peers: list[int], decided: Mapping[int, int]) -> None:
        """Compute the damped marginals, with the `decided` variables at their spins, and send those of `peers`."""
        variables = [self.link.number, *self.scope]
        free = [variable for variable in variables if variable not in decided]
        selection = tuple(decided.get(variable, slice(None)) for variable in variables)
        table = self._table.reshape((2,) * len(variables))[selection].ravel()

        previous = np.array([self._sent_marginals.get(variable, 0.0) for variable in free])
        beliefs = np.array([self._beliefs[variable].belief for variable in free])
        undamped = marginals(table, beliefs - previous)  # each belief includes this factor's last marginal
        damped = undamped + self._keys.max_sum_damping * (previous - undamped)

        exponent = math.frexp(np.abs(damped).max())[1] - _MARGINAL_BITS
        steps = dict(zip(free, np.round(np.ldexp(damped, -exponent)).astype(int).tolist(), strict=True))
        self._sent_marginals = {variable: math.ldexp(count, exponent) for variable, count in steps.items()}
        self.send_steps({peer: steps[peer] for peer in sorted(peers)}, partial(Marginals, self._factor_round, exponent))

    def _update_table(self) -> None:
        """Compute the factor's value for all spins of this link and its scope, unless the INRs are still the same."""
        if self._table_inr is self.inr:
            return
        disturbance = self.background[None]
        for levels in self.inr[::-1]:
            disturbance = np.concatenate([disturbance + levels[0], disturbance + levels[1]])
        values = self.link.measurement.score(self.link.utility, disturbance)
        # This link's spin 1 inverts every relative spin, which reverses the order of the values.
        self._table, self._table_inr = np.concatenate([values, values[::-1]]), self.inr
        self._preference = self._relative_preference * float(np.ptp(values))
