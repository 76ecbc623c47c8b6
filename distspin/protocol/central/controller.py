"""What a link reports to a `central` controller, and the optimizer that this runs on nothing but those readings."""

from collections.abc import Mapping, Sequence

import numpy as np

from distspin.optimize.dp import mst_dp
from distspin.optimize.search import anneal, local_search
from distspin.protocol.base import Link
from distspin.protocol.central import messages, stepped
from distspin.protocol.wire.levels import FINEST_STEP_DB, Levels
from distspin.radio.measurement import Measurement
from distspin.radio.network.from_measurements import network_of
from distspin.radio.utility import Utility

Reading = messages.Reading | stepped.Reading


def own_reading(link: Link) -> Reading:
    """The link's measurement, to the bit, with all but its neighbours taken together."""
    measured, step_db = link.measurement, link.tuning.inr_step_db
    snr, rest = tuple(measured.snr.tolist()), tuple((measured.background(link.neighbors) - 1).tolist())
    known, inr = (link.number, snr, rest, tuple(link.neighbors)), measured.inr_from(link.neighbors)
    if measured.link_count == 1 and step_db < FINEST_STEP_DB:
        return *known, inr.astype(">f8").tobytes()
    return *known, Levels.exact(inr, step_db), round(1 / measured.share)


def report(controller: int, readings: Sequence[Reading]) -> messages.Readings | stepped.Readings:
    """The shorter form of message that can carry all of `readings`."""
    plain = tuple(reading for reading in readings if len(reading) == 5)
    if len(plain) == len(readings):
        return messages.Readings(controller, plain)
    return stepped.Readings(controller, tuple(map(_general, readings)))


def measurement_of(reading: Reading, step_db: float) -> Measurement:
    """What the controller knows of the link that sent `reading`."""
    _, snr, rest, neighbors, levels, turns = _general(reading)
    heard, inr = np.array(neighbors, dtype=np.int64), levels.powers(step_db).reshape(-1, 2, len(snr))
    return Measurement(np.array(snr), heard, inr, np.array(rest), np.ones(len(snr)), 1 / turns)


def solve(
    method: str, utility: Utility, seed: int, measurements: Mapping[int, Measurement]
) -> tuple[dict[int, int], list[tuple[int, int]], list[int]]:
    """Spins by link, the tree if the method has one, and the links whose search was bounded."""
    links, network = sorted(measurements), network_of(measurements)
    if method != "mst-dp":
        spins = (anneal if method == "anneal" else local_search)(network, utility, seed)
        return dict(zip(links, network.cells.cell_spins(spins).tolist(), strict=True)), [], []
    answer = mst_dp(network, utility, network.agents.edges())
    by_link = dict(zip(links, network.cells.cell_spins(answer.spins).tolist(), strict=True))
    return by_link, [(links[one], links[other]) for one, other in answer.tree], [links[at] for at in answer.bounded]


def _general(reading: Reading) -> stepped.Reading:
    if len(reading) == 6:
        return reading
    return *reading[:4], Levels.exact(np.frombuffer(reading[4], dtype=">f8"), 0), 1
