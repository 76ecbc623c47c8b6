"""The invariants of the protocol `local`: every link has come to rest, and knows of no flip that would pay.

In `local`, a link exchanges messages with a few *partners*. It tells each partner its spin and its *stake*, which is
the utility that it gains if the partner's spin differs from its own.

The checks trust the protocol as little as they can. They take the spins that are really in use, and work out the
utilities again from each link's measurement. From the protocol they take only who a link's partners are, what it last
heard from them, and how often it has flipped.
"""

import math
from collections.abc import Iterator, Mapping

import numpy as np

from distspin.protocol.local.keys import LocalKeys
from distspin.protocol.local.messages import STEPS_PER_OCTAVE, Stand
from distspin.protocol.local.protocol import FREE_FLIPS, Local
from distspin.sim.deployment import Deployment

_ROUNDING = 2 ** (0.5 / STEPS_PER_OCTAVE) - 1
"""The largest relative error that rounding a stake for a message can cause."""
_SLACK = 1e-7
"""The allowance for floating-point sums that are taken in another order, as a share of a link's utility."""


class Unsettled(Exception):
    """`local` stopped in a state that it should have left."""


def check_local(deployment: Deployment) -> None:
    """Raise `Unsettled` unless every invariant holds. Call this after `deployment.run`."""
    links = {}
    for station in deployment.channel.stations:
        if station.agent:
            protocol = station.agent.session.protocol
            if not (isinstance(protocol, Local) and protocol.at_rest()):
                raise Unsettled(f"link {station.number} is not at rest")
            links[station.number] = protocol
    link_spins = {link: spin for _, link, spin in deployment.switches}
    # Links that share a radio form a cell with one agent. The cell's spin follows from that of its first link.
    cells = deployment.world.network.cells
    spins = {number: link_spins[cells.first[number]] ^ int(cells.flip[cells.first[number]]) for number in links}
    for number, local in links.items():
        for problem in (
            *_wrong_beliefs(local, links, spins),
            *_missed_flip(local, spins[number]),
            *_missed_partners(local),
        ):
            raise Unsettled(f"link {number} {problem}")


def _utility(local: Local, spin: int, instead: Mapping[int, int]) -> float:
    """Return the link's utility if it uses `spin`.

    Its partners have the spins that it last heard, or those given in `instead`. Every other interferer counts with the
    average of its INRs under the two spins.
    """
    measured = local.link.measurement
    known = {peer: partner.heard.spin for peer, partner in local.partner_table.items() if partner.heard} | dict(instead)
    disturbance = 1 + measured.faint
    for peer, inr in zip(measured.heard.tolist(), measured.inr, strict=True):
        disturbance = disturbance + (inr[spin ^ known[peer]] if peer in known else inr.mean(axis=0))
    return float(measured.score(local.link.utility, disturbance))


def _stake_scale(local: Local) -> float:
    """Return the root of the sum of the link's squared stakes. The protocol's tolerance and margin are shares of it."""
    measured = local.link.measurement
    return math.hypot(*measured.half_stakes(local.link.utility, measured.inr))


def _wrong_beliefs(local: Local, links: Mapping[int, Local], spins: Mapping[int, int]) -> Iterator[str]:
    """Yield a problem for each partner within reach that is wrong about this link's spin or stake."""
    link, spin = local.link, spins[local.link.number]
    for peer, partner in local.partner_table.items():
        if peer not in links or peer not in link.neighbors or link.number not in links[peer].link.neighbors:
            continue
        peers_view = links[peer].partner_table.get(link.number)  # What the peer knows of this link.
        if peers_view is None:
            if partner.heard or not partner.full:
                yield f"counts on link {peer}, which does not talk to it"
        elif not isinstance(peers_view.heard, Stand) or peers_view.heard.spin != spin:
            yield f"has spin {spin}, and link {peer} last heard {peers_view.heard}"
        else:
            differ, agree = _utility(local, spin, {peer: 1 - spin}), _utility(local, spin, {peer: spin})
            allowed = max(link.keys(LocalKeys).local_tolerance * _stake_scale(local), _ROUNDING * abs(differ - agree))
            if abs(peers_view.heard.stake - (differ - agree)) > allowed + _SLACK * abs(agree):
                yield f"has {differ - agree:.4g} at stake with link {peer}, and told it {peers_view.heard.stake:.4g}"


def _missed_flip(local: Local, spin: int) -> Iterator[str]:
    """Yield a problem if a flip would gain this link and its partners more than the margin."""
    messages = [partner.heard for partner in local.partner_table.values() if partner.heard]
    now = _utility(local, spin, {})
    partners_gain = sum(message.stake if message.spin == spin else -message.stake for message in messages)
    gain = _utility(local, 1 - spin, {}) - now + partners_gain
    scale = _stake_scale(local) or max((abs(message.stake) for message in messages), default=0)
    margin = local.link.keys(LocalKeys).local_margin * scale * 2 ** max(local.flips - FREE_FLIPS, 0)
    if gain > margin + _SLACK * abs(now):
        yield f"would gain {gain:.4g} by a flip, over its margin of {margin:.4g}"


def _missed_partners(local: Local) -> Iterator[str]:
    """Yield a problem for each neighbour that is not a partner, but can do over twice the harm of any partner."""
    link, measured = local.link, local.link.measurement
    quietest = measured.quietest()
    harm = {}  # The utility that the link loses if one interferer goes from its quietest to its loudest.
    for peer, inr in zip(measured.heard.tolist(), measured.inr, strict=True):
        best, worst = measured.score(link.utility, np.stack([quietest, quietest + np.ptp(inr, axis=0)]))
        harm[peer] = float(best - worst)
    worst_partner_harm = max((harm.get(peer, 0) for peer in local.partner_table), default=0)
    for peer in link.neighbors:
        if peer not in local.partner_table and harm.get(peer, 0) > 2 * worst_partner_harm + _SLACK:
            yield f"has left out link {peer}, its worst interferer"
