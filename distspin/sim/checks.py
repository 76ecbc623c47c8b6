"""Checks that refuse a scenario before its simulation starts: it is too large, or its protocol does not fit it."""

import numpy as np

from distspin.errors import InputError
from distspin.inputs.scenario.keys import Scenario
from distspin.protocol.base import Protocol
from distspin.protocol.host import StackSettings
from distspin.radio.measurement import mirror
from distspin.radio.network.model import RadioNetwork
from distspin.sim.timeline import Timeline

MAX_EDGES = 2_500_000
MAX_REFINED_LINKS = 2_000
MAX_TIMERS = 50_000_000

_SLOTS_PER_BEACON_TIMER = 8
"""A rough figure for how many mini-slots pass between two expiries of a link's beacon timer."""


def check_limits(scenario: Scenario, timing: StackSettings, horizon_ms: float, links: int, edges: int) -> None:
    """Refuse a run that would fill the memory or never seem to end."""
    if edges > MAX_EDGES:
        raise InputError(
            f"{edges:,} edges are over the limit of {MAX_EDGES:,}. Raise protocol.neighbor_threshold_db.", key="network"
        )
    if scenario.protocol.name == "refined" and scenario.protocol.refine_rounds != 0 and links > MAX_REFINED_LINKS:
        raise InputError(
            f"while refining, every link holds the whole tree, so the limit is {MAX_REFINED_LINKS:,} "
            "links. Set protocol.refine_rounds = 0, or use mst-dp.",
            key="protocol.name",
        )
    intervals_ms = [timing.period_ms]
    if timing.detects_failures or timing.change_db:
        intervals_ms.append(timing.heartbeat_ms)
    if timing.air:
        intervals_ms.append(_SLOTS_PER_BEACON_TIMER * timing.air.slot_ms)
    expiries = sum(links * horizon_ms / interval for interval in intervals_ms if interval is not None)
    if expiries > MAX_TIMERS:
        raise InputError(
            f"lasting {horizon_ms:,.0f} ms takes about {expiries:,.0f} timer events, over the "
            f"limit of {MAX_TIMERS:,}. Shorten the scenario, or raise protocol.heartbeat_ms.",
            key="events",
        )


def check_cells(scenario: Scenario, protocol: type[Protocol], network: RadioNetwork) -> None:
    """Refuse a protocol that is written for single links, if some links share a radio and so form a cell."""
    if not (protocol.supports_cells or network.cells.all_lone):
        largest_cell = network.cells.members(int(network.cells.sizes.argmax()))
        first, second = (network.ids[link] for link in largest_cell[:2])
        raise InputError(
            f"{scenario.protocol.name!r} is written for single links, and {first!r} and {second!r} are in one cell. "
            "Let it score with measurement.score and set supports_cells = True, as docs/extending.md shows.",
            key="protocol.name",
        )


def check_widths(scenario: Scenario, network: RadioNetwork) -> None:
    """Refuse a protocol that would need the widths of other links' channels, which its messages do not carry."""
    keys = scenario.protocol
    if (network.cells.relative_width == 1).all():
        return
    if keys.name == "refined" and keys.discovery != "exchange":
        problem = f"{keys.discovery!r} needs all channels to have one width. Use 'exchange'."
        raise InputError(problem, key="protocol.discovery")
    # Under proportional fairness, a width only adds a constant to a link's utility.
    if keys.name in ("central", "central-compact") and keys.utility != "proportional-fair":
        raise InputError(
            f"the channels differ in width, which {keys.name!r} does not tell its controller. "
            "Use 'proportional-fair', or another protocol.",
            key="protocol.utility",
        )


def check_reciprocity(scenario: Scenario, measured: RadioNetwork, timeline: Timeline, timing: StackSettings) -> None:
    """Refuse a kind of discovery that would give wrong edge weights on this network.

    An edge's weight has two halves: what each of its two links suffers from the other. With `exchange`, the links tell
    each other their halves. With `beacon` and `silent`, a link infers the other's half from its own measurement, which
    is right only if the channel is reciprocal and both ends measure it alike.
    """
    keys = scenario.protocol
    if keys.discovery == "exchange" or keys.name not in ("mst-dp", "refined"):
        return

    def refusal(why: str, alternative: str = "exchange") -> InputError:
        return InputError(f"{keys.discovery!r} {why}. Use {alternative!r}.", key="protocol.discovery")

    if not measured.cells.all_lone:
        raise refusal("cannot tell what a cell of several links suffers from what another hears of it")
    if timeline.varies or keys.measurement_error_db:
        raise refusal("needs both ends of a channel to measure the same, which drift, movement and errors prevent")
    if keys.sensing_floor_db is not None:
        raise refusal("needs both ends of a channel to hear each other, which protocol.sensing_floor_db prevents")
    for side in (0, 1):
        power, peer_power = measured.power[measured.pairs[:, side]], measured.power[measured.pairs[:, 1 - side]]
        inferred, true = mirror(measured.inr[:, side], power, peer_power), measured.inr[:, 1 - side]
        wrong = np.flatnonzero((inferred != true).any(axis=(1, 2)))
        if len(wrong):
            first, second = (measured.ids[link] for link in measured.pairs[wrong[0]])
            count = f"{len(wrong):,} of {len(true):,} pairs of links are not, such as {first!r} and {second!r}"
            raise refusal(f"needs reciprocal channels, and {count}")
    if keys.discovery == "silent":
        if keys.name == "refined" or not timing.single_epoch:
            raise refusal("is for mst-dp on a backhaul with no events or re-optimization", "beacon")
        if (measured.power != measured.power[0]).any():
            raise refusal("needs all links to have the same transmit powers", "beacon")
