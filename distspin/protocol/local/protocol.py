"""The `local` protocol, in which each link settles its spin with a few partners. `docs/local.md` describes it.

A link first *negotiates* for a fixed number of rounds. It tells each partner what a flip would cost the link and its
other partners, so a whole group of links can flip together without a lock or a leader. In each round it adds more
*inertia* to that cost, so that the spins stop changing.

After that the link is *steady*. It acts only when something changes, and flips only if it and its partners together
gain more than a margin. After a few flips on one measurement, the margin doubles with each flip. Gains are bounded, so
the flips end, and so do the messages that they cause. The network therefore comes to rest in any order of events.
"""

from collections import defaultdict
from collections.abc import Collection, Mapping

from distspin.protocol.base import ContinuousProtocol, Link
from distspin.protocol.local.keys import LocalKeys
from distspin.protocol.local.max_sum import MaxSumStep, SpinValues, stake_norm
from distspin.protocol.local.messages import Full, Lean, SpinMessage, Stand
from distspin.protocol.local.partners import PartnerTable
from distspin.protocol.local.updates import negotiating_update, repetition, steady_update
from distspin.protocol.wire.message import Message

FREE_FLIPS = 4
"""A steady link may flip this often on one measurement before its margin starts to double."""
_NEGOTIATING_MARGIN = 1e-6
"""While a link negotiates, its margin only keeps rounding errors from causing a flip."""
_ROUND_HOPS = 5.0
"""The length of a round in hop times. It lets a link hear most of its partners before its own next turn."""
_FIRST_INERTIA, _LAST_INERTIA = 0.05, 0.5
"""The inertia grows geometrically between these fractions of the link's stake norm."""
_FIRST_DISCOUNT = 0.35
"""The fraction of its preference for its spin that a link leaves out in the first round. It then falls to zero."""
_HEARTBEAT_PARTNERS = 2


class Local(ContinuousProtocol):
    """Runs `local` on one link. In each *turn* it updates its partners, decides on its spin, and sends messages."""

    supports_cells = True

    def __init__(self, link: Link) -> None:
        super().__init__(link)
        self._keys = link.keys(LocalKeys)
        self.partner_table = PartnerTable(link)
        self.spin = int(link.random() < 0.5)
        self.flips = 0
        """How often the link has flipped on this measurement while it was steady."""
        self._round = 0
        self._negotiating = self._keys.local_rounds > 0
        self._stake_norm = stake_norm(link.measurement, link.utility)
        self._interferers = link.measurement.heard
        self._max_sum: MaxSumStep | None = None
        self._cached_values: SpinValues | None = None
        self._must_choose = True
        self._turn_scheduled = False

    def start(self) -> None:
        self.link.set_spin(self.spin, by="local", move="start")
        self._wake()

    def receive(self, sender: int, message: Message) -> None:
        assert isinstance(message, (Lean, Stand, Full))
        self.partner_table.receive(sender, message)
        self._wake()

    def neighbor_came(self, peer: int) -> None:
        self.partner_table.neighbor_came(peer)
        self._must_choose = True
        self._wake()

    def neighbor_went(self, peer: int) -> None:
        self.partner_table.neighbor_went(peer)
        self._must_choose = True
        self._wake()

    def measurement_changed(self) -> None:
        measured = self.link.measurement
        self.partner_table.measurement_changed(self._interferers)
        self._stake_norm, self._interferers = stake_norm(measured, self.link.utility), measured.heard
        self.flips, self._must_choose = 0, True
        self._wake()

    def at_rest(self) -> bool:
        return not (self._turn_scheduled or self._negotiating)

    def partners(self) -> Collection[int]:
        """Return the partners with the largest stakes, which are the only ones that get heartbeats.

        The failure of any other shows in the measurement, or when it is next sent a message.
        """
        stakes = {
            peer: abs(partner.heard.stake)
            for peer, partner in self.partner_table.items()
            if partner.heard and not partner.unreachable
        }
        return sorted(stakes, key=stakes.__getitem__)[-_HEARTBEAT_PARTNERS:]

    def waiting_for(self) -> Mapping[int, str]:
        return {
            peer: "its first word"
            for peer, partner in self.partner_table.items()
            if not partner.heard and partner.told and not partner.full
        }

    def _wake(self) -> None:
        """Schedule a turn after a change. The delay is random, so that partners do not act at the same moment."""
        self._cached_values = None
        if not self._turn_scheduled:
            self._schedule_turn(self.link.random())

    def _schedule_turn(self, delay_rounds: float) -> None:
        self._turn_scheduled = True
        self.link.after(delay_rounds * _ROUND_HOPS * self.link.hop_ms, self._take_turn)

    def _take_turn(self) -> None:
        self._turn_scheduled = False
        if self._must_choose:
            self._must_choose = False
            self.partner_table.choose()
        self.partner_table.answer_requests()
        values = self._spin_values()
        self._decide(values)
        self._send_updates(values)
        if self.partner_table.remove_unneeded():
            self._wake()
        # After the first round, the link waits until all partners have answered. A late answer wakes it again.
        if self._negotiating and (self._round == 0 or not self.waiting_for()):
            self._next_round()

    def _next_round(self) -> None:
        """Count a round and schedule the next turn. A link without partners becomes steady at once."""
        self._round = self._round + 1 if self.partner_table else self._keys.local_rounds
        if self._round >= self._keys.local_rounds:
            self._negotiating, self._cached_values = False, None
        if not self._turn_scheduled:
            self._schedule_turn(1)

    def _spin_values(self) -> SpinValues:
        """Return what each spin is worth. It is computed again only if something has changed."""
        link, partners = self.link, list(self.partner_table)
        if not self._max_sum or self._max_sum.measured is not link.measurement or self._max_sum.partners != partners:
            self._max_sum, self._cached_values = MaxSumStep(link.measurement, link.utility, partners), None
        if self._cached_values is None:
            messages = [partner.heard for partner in self.partner_table.values()]
            self._cached_values = self._max_sum.compute(messages, optimistic=self._negotiating)
        return self._cached_values

    def _decide(self, values: SpinValues) -> None:
        """Flip if this link and its partners together gain more than the margin."""
        flipped = 1 - self.spin
        gain = values.total[flipped] - values.total[self.spin]
        if self._negotiating:
            margin, move = _NEGOTIATING_MARGIN, "lean"  # traces name this move after the message `Lean`
        else:
            margin, move = self._keys.local_margin * 2 ** max(self.flips - FREE_FLIPS, 0), "flip"
        if gain > margin * self._scale():
            own_gain = values.utility[flipped] - values.utility[self.spin]
            self.spin = flipped
            if not self._negotiating:
                self.flips += 1
            self.link.set_spin(
                self.spin, by="local", move=move, gain=gain, own_gain=own_gain, partners=len(self.partner_table)
            )

    def _scale(self) -> float:
        """Return the amount of utility of which the margin and the inertia are fractions.

        It is the link's stake norm. A link that no spin can harm uses the largest stake of its partners instead.
        """
        if self._stake_norm:
            return self._stake_norm
        return max((abs(partner.heard.stake) for partner in self.partner_table.values() if partner.heard), default=0)

    def _send_updates(self, values: SpinValues) -> None:
        """Send a message to each partner that needs one. Partners that need the same message share a transmission."""
        spin, flipped, negotiating = self.spin, 1 - self.spin, self._negotiating
        tolerance = self._keys.local_tolerance * self._stake_norm
        inertia = self._inertia(values) if negotiating else 0
        costs = values.total_without[spin] - values.total_without[flipped] + inertia
        stakes = values.stake.tolist()
        rows = zip(stakes[spin], costs.tolist(), stakes[flipped], strict=True)
        recipients: dict[SpinMessage, list[int]] = defaultdict(list)
        for (peer, partner), amounts in zip(self.partner_table.items(), rows, strict=True):
            if partner.unreachable:
                continue
            update: SpinMessage | None
            if negotiating:
                update = negotiating_update(partner, spin, amounts, tolerance)
            else:
                update = steady_update(partner, spin, amounts[0], tolerance)
            if message := update or repetition(partner):
                partner.told, partner.must_resend = message, False
                recipients[message].append(peer)
        for message, peers in recipients.items():
            if len(peers) == 1:
                self.link.send(peers[0], message)
            else:
                self.link.send_to(peers, message)

    def _inertia(self, values: SpinValues) -> float:
        """Return what the link adds to the cost of its flip in this round.

        In early rounds this can be negative. The link then understates its preference for its spin, because cycles of
        partners bring that preference back to it, and so make it look larger than it is.
        """
        progress = self._round / self._keys.local_rounds
        inertia = _FIRST_INERTIA * (_LAST_INERTIA / _FIRST_INERTIA) ** progress * self._scale()
        if self._round == 0:
            inertia *= self.link.random()  # breaks ties between partners
        preference = values.total[self.spin] - values.total[1 - self.spin]
        return float(inertia - _FIRST_DISCOUNT * (1 - progress) * preference)
