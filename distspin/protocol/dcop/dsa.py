"""The Distributed Stochastic Algorithm (Zhang, Wang, Xing and Wittenburg, 2005), without a shared clock.

In each of its rounds, a link whose flip would raise the sum of the utilities flips with a fixed probability. It knows
that gain from the *stakes* that other links send it, as `factors.py` explains. The network comes to rest when no link
can gain. The published variants A, B and C differ only in ties, which real-valued gains do not have.
"""

from pydantic import Field

from distspin.protocol.base import Link
from distspin.protocol.dcop.factors import FactorAgent, Value
from distspin.section import Section

_ROUND_HOPS = 3
"""A round lasts this many hop times, so that a new spin reaches the factors and their new stakes come back."""
_ROUND_QUEUES = 2
"""A round also lasts this many queue times, because both messages wait behind others. With shorter rounds, links would
act on old stakes, and their flips would fill the queues."""


class DsaKeys(Section):
    """The probability of a flip in `dsa`, which `docs/protocol.md` explains."""

    dsa_probability: float = Field(default=0.7, ge=0.01, le=0.9)


class Dsa(FactorAgent):
    """Runs the Distributed Stochastic Algorithm on one link."""

    flip_reason = "dsa"
    """The value of `by` that a trace shows for a flip."""

    def __init__(self, link: Link) -> None:
        super().__init__(link)
        self._in_round = False

    def step(self) -> None:
        self.send_spin(Value(self.spin))
        self.send_stakes()
        if not self._in_round and self.gain():
            self._in_round = True
            self.link.after(_ROUND_HOPS * self.link.hop_ms + _ROUND_QUEUES * self.queue_ms(), self._decide)

    def at_rest(self) -> bool:
        return super().at_rest() and not self._in_round

    def _decide(self) -> None:
        self._in_round = False
        if self.gain() and self.link.random() < self.link.keys(DsaKeys).dsa_probability:
            self.flip(self.flip_reason)
        self.step()
