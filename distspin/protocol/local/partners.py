"""The partners of a link in the `local` protocol: the neighbours with which it exchanges messages.

A link chooses the interferers that can harm it most, and asks them to keep it informed. Two links are partners for as
long as either of them asks. Every message says whether its sender asks, so no handshake is needed.
"""

from dataclasses import dataclass

import numpy as np

from distspin.protocol.base import Link
from distspin.protocol.local.keys import LocalKeys
from distspin.protocol.local.messages import Full, SpinMessage, Stand
from distspin.radio.arrays import Ints

_LEAST_HARM = 0.03
"""An interferer is chosen only if it can do more than this fraction of the harm that the worst one can."""
_HYSTERESIS = 2.0
"""The harm of an interferer that is already chosen is multiplied by this, so that small changes keep the choice."""


@dataclass(slots=True)
class Partner:
    """What a link knows about one of its partners."""

    chosen: bool = False
    """This link has chosen the partner as one of its worst interferers."""
    heard: SpinMessage | None = None
    """The last message from the partner."""
    told: SpinMessage | None = None
    """The last message to the partner."""
    full: bool = False
    """The partner has refused this link, because it has too many partners."""
    unreachable: bool = False
    """There is no control channel to the partner. Its last message stays valid."""
    unconfirmed: bool = False
    """The partner has sent nothing since the channel came back, so it may have restarted."""
    must_resend: bool = False
    """The partner must get a message even if nothing has changed."""
    off_air: bool = False
    """The partner's interference has stopped."""

    @property
    def is_needed(self) -> bool:
        """Whether this link asks for the partner's messages."""
        return self.chosen or self.unconfirmed

    @property
    def needs_this_link(self) -> bool:
        """Whether the partner asks for this link's messages."""
        return self.heard is not None and self.heard.ask


class PartnerTable(dict[int, Partner]):
    """The partners of one link, by address. It also keeps the requests of links that wait to become partners."""

    def __init__(self, link: Link) -> None:
        super().__init__()
        self._link, self._keys = link, link.keys(LocalKeys)
        self._requests: dict[int, SpinMessage] = {}
        """The last message of each link that asks and is not yet a partner."""
        self._refused: set[int] = set()
        """The waiting links that have been sent `Full`."""

    def choose(self) -> None:
        """Choose the worst interferers from among the neighbours and the partners, reachable or not."""
        link, measured = self._link, self._link.measurement
        quietest, swing = measured.quietest(), np.abs(measured.inr[:, 1] - measured.inr[:, 0])
        harm = measured.score(link.utility, quietest) - measured.score(link.utility, quietest + swing)
        # On so few values, sets are faster than `np.isin`.
        heard, candidates = measured.heard.tolist(), {*link.neighbors, *self}
        chosen_before = {peer for peer, partner in self.items() if partner.chosen}
        harm[[peer not in candidates for peer in heard]] = 0
        threshold = _LEAST_HARM * harm.max(initial=0)
        harm[[peer in chosen_before for peer in heard]] *= _HYSTERESIS
        worst = np.argsort(-harm, kind="stable")[: self._keys.local_interferers * measured.link_count]
        chosen = measured.heard[worst[harm[worst] > threshold]].tolist()
        for peer in chosen:
            if peer not in self:
                self._add(peer)
        for peer, partner in self.items():
            partner.chosen = peer in chosen

    def receive(self, peer: int, message: SpinMessage | Full) -> None:
        """Record a neighbour's message."""
        partner = self.get(peer)
        if partner is None:
            if isinstance(message, Full) or not message.ask:
                self._discard_request(peer)
            else:
                self._requests[peer] = message
            return
        partner.unconfirmed = False
        if isinstance(message, Full):
            partner.heard, partner.full = None, True
        else:
            partner.heard, partner.full = message, False
        # A partner that still believes that this link asks must first be told otherwise.
        last_asked = partner.told is not None and partner.told.ask
        if not (partner.is_needed or partner.needs_this_link or last_asked):
            del self[peer]

    def answer_requests(self) -> None:
        """Give the free places to the waiting links with the largest stakes, and send `Full` once to the others."""
        if not self._requests:
            return
        free_places = self._keys.local_most_partners * self._link.measurement.link_count - len(self)
        by_stake = sorted(self._requests, key=lambda peer: -abs(self._requests[peer].stake))
        for peer in by_stake[: max(free_places, 0)]:
            self._add(peer)
        if newly_refused := self._requests.keys() - self._refused:
            self._refused |= newly_refused
            self._link.send_to(newly_refused, Full())

    def neighbor_went(self, peer: int) -> None:
        """Record that the channel to `peer` has failed. From now on, its last spin counts as fixed."""
        self._discard_request(peer)
        if (partner := self.get(peer)) is None:
            return
        partner.unreachable = True
        if partner.heard:
            partner.heard = Stand(partner.heard.spin, partner.heard.ask, partner.heard.stake)
        if partner.off_air or not (partner.heard or partner.full):
            del self[peer]

    def neighbor_came(self, peer: int) -> None:
        """Record that there is a new channel to `peer`, which has forgotten all earlier messages."""
        if partner := self.get(peer):
            partner.unreachable = False
            partner.unconfirmed = partner.must_resend = True

    def measurement_changed(self, interferers_before: Ints) -> None:
        """Remove the partners that can be neither measured nor reached.

        A reachable partner whose interference has just stopped gets a message, which shows whether it has failed.
        """
        before, now = set(interferers_before.tolist()), set(self._link.measurement.heard.tolist())
        for peer, partner in list(self.items()):
            if peer in now:
                partner.off_air = False
            elif partner.unreachable:
                del self[peer]
            elif peer in before:
                partner.off_air = partner.must_resend = True

    def remove_unneeded(self) -> bool:
        """Remove the partners for which neither side asks, and return whether there were any.

        Call this after sending, so that they have been told that this link no longer asks.
        """
        unneeded = [peer for peer, partner in self.items() if not (partner.is_needed or partner.needs_this_link)]
        for peer in unneeded:
            del self[peer]
        return bool(unneeded)

    def _add(self, peer: int) -> None:
        self[peer] = Partner(heard=self._requests.get(peer))
        self._discard_request(peer)

    def _discard_request(self, peer: int) -> None:
        self._requests.pop(peer, None)
        self._refused.discard(peer)
