"""Maximum Gain Messages (Maheswaran, Pearce and Tambe, 2004), without a shared clock.

Each link's utility is a *factor* over its own spin and those of its worst interferers (see `factors.py`). A link flips
only if its gain is the largest among all links that share a factor with it. It cannot reach most of those links, so it
sends its gain as a *bid* to the owner of each factor, and the owner gives the factor's *turn* to the highest bid.

The link keeps the turn until it bids again. It does so when it has flipped, when its gain has changed, or when the turn
is recalled for a higher bid. So no two links of one factor flip at once, whatever the delays, and each flip raises the
sum of the factors.
"""

import math
from collections.abc import Mapping
from typing import Annotated, NamedTuple

from distspin.protocol.base import Link
from distspin.protocol.dcop.factors import FAMILY, Dismiss, FactorAgent, Value
from distspin.protocol.wire.fields import Count, Maybe, Zigzag
from distspin.protocol.wire.message import Message, message

_LEVELS_PER_OCTAVE = 2


@message("optimize", 11, FAMILY)
class Bid(Value):
    """This is my spin, and my gain on a logarithmic scale, or None. I give back the turns of my earlier bids."""

    serial: Count
    level: Annotated[int | None, Maybe(Zigzag())]


@message("optimize", 12, FAMILY)
class Turn(Message):
    """Your bid with this serial number is the highest in my factor. If `recalled`, it is no longer the highest."""

    serial: Count
    recalled: bool


class _Holder(NamedTuple):
    """The link that has a factor's turn, and the last `Turn` that it was sent."""

    link: int
    turn: Turn


class Mgm(FactorAgent):
    """Runs Maximum Gain Messages on one link, which bids for itself and gives out the turn of its own factor."""

    def __init__(self, link: Link) -> None:
        super().__init__(link)
        self._bid = Bid(self.spin, 0, None)
        self._turns: set[int] = set()
        """The factors that gave this bid their turn."""
        self._recalled = False
        self._bids: dict[int, Bid] = {}
        """The last bid of each link in this link's factor."""
        self._holder: _Holder | None = None

    def receive(self, sender: int, message: Message) -> None:
        if isinstance(message, Bid) and sender in self.sent_stakes:
            self._bids[sender] = message
        elif isinstance(message, Turn) and message.serial == self._bid.serial:
            self._turns.add(sender)
            self._recalled |= message.recalled
        elif isinstance(message, Dismiss):
            self._turns.discard(sender)
        super().receive(sender, message)

    def neighbor_went(self, peer: int) -> None:
        self._turns.discard(peer)
        super().neighbor_went(peer)
        self._discard_old_bids()

    def step(self) -> None:
        self._discard_old_bids()
        if self.gain() and self._turns >= {self.link.number, *self.dependents}:
            self.flip("mgm")
        gain, bid = self.gain(), self._bid
        level = round(_LEVELS_PER_OCTAVE * math.log2(gain)) if gain else None
        bids_again = self._recalled or (self.spin, level) != (bid.spin, bid.level)
        if bids_again:
            self._bid, self._turns, self._recalled = Bid(self.spin, bid.serial + 1, level), set(), False
        self.send_spin(self._bid, everyone=bids_again)
        self.send_stakes()
        self._award_turn()

    def at_rest(self) -> bool:
        return super().at_rest() and self._bid.level is None and self._holder is None

    def waiting_for(self) -> Mapping[int, str]:
        waits = {}
        if self._bid.level is not None:
            waits = dict.fromkeys(sorted(self.dependents - self._turns), "its turn")
        if self._holder and self._holder.link != self.link.number:
            waits[self._holder.link] = "its next bid"
        return waits

    def _discard_old_bids(self) -> None:
        """Discard the bids of links that have left this link's factor or cannot be reached."""
        self._bids = {peer: bid for peer, bid in self._bids.items() if peer in self.sent_stakes}
        self._bids[self.link.number] = self._bid
        if self._holder and self._holder.link not in self._bids:
            self._holder = None

    def _award_turn(self) -> None:
        """Give this factor's turn to the highest bid if it is free, or recall it if its holder has been outbid."""
        bids = self._bids
        bids[self.link.number] = self._bid
        offers = [(bid.level, peer) for peer, bid in bids.items() if bid.level is not None]
        best = max(offers)[1] if offers else None
        if self._holder and bids[self._holder.link].serial == self._holder.turn.serial:
            holder, turn = self._holder
            if holder != best and not turn.recalled:
                self._send_turn(holder, Turn(turn.serial, recalled=True))
        elif best is None:
            self._holder = None
        else:
            self._send_turn(best, Turn(bids[best].serial, recalled=False))

    def _send_turn(self, peer: int, turn: Turn) -> None:
        self._holder = _Holder(peer, turn)
        if peer == self.link.number:
            self.receive(peer, turn)
        else:
            self.link.send(peer, turn)
