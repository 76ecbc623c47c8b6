"""The readings that links send to a `central` controller, and the optimizer that it runs on them.

A *reading* is one link's measurement. It has a plain form, a general form for cells and for INRs that are rounded
to steps, and a longer one for unequal frames. The controller builds a network of its own from the readings, and never
sees the true one.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Final

import numpy as np

from distspin.optimize.dp import mst_dp
from distspin.optimize.search import anneal, local_search
from distspin.optimize.work import count_work
from distspin.protocol.base import Link
from distspin.protocol.central import messages, stepped, unequal
from distspin.protocol.wire.levels import FINEST_STEP_DB, Levels
from distspin.radio.arrays import Ints
from distspin.radio.frame import Frame, one_way
from distspin.radio.measurement import Measurement
from distspin.radio.network.from_measurements import network_of
from distspin.radio.utility import Utility

Reading = messages.Reading | stepped.Reading | unequal.Reading
"""The first item of every form is the link's address."""
Readings = messages.Readings | stepped.Readings | unequal.Readings

_PLAIN_ITEMS: Final = 5
_UNEQUAL_ITEMS: Final = 7


@dataclass(frozen=True)
class Solution:
    """What the controller's optimizer found. Links are given by address."""

    spins: dict[int, int]
    tree: Sequence[tuple[int, int]] = ()
    """The edges of the spanning tree, if the method builds one."""
    bounded: Sequence[int] = ()
    """The links that had too many children for an exact search."""


def reading_of(link: Link) -> Reading:
    """Return the link's exact measurement. The interferers that are not neighbours are summed, with their average."""
    measured, step_db = link.measurement, link.tuning.inr_step_db
    snr = tuple(measured.snr.tolist())
    other_interference = tuple((measured.background(link.neighbors) - 1).tolist())
    common = link.number, snr, other_interference, tuple(link.neighbors)
    inr = measured.inr_from(link.neighbors)
    if measured.link_count == 1 and step_db < FINEST_STEP_DB and measured.middle_sinr is None:
        return *common, inr.astype(">f8").tobytes()
    general = *common, Levels.exact(inr, step_db), round(1 / measured.share)
    if measured.middle_sinr is None:
        return general
    return *general, tuple((int(sinr.argmax()), float(sinr.max())) for sinr in measured.middle_sinr)


def readings_message(controller: int, readings: Sequence[Reading]) -> Readings:
    """Return the message that carries `readings`. It has the plain form if all of them do."""
    if with_middle := tuple(reading for reading in readings if len(reading) == _UNEQUAL_ITEMS):
        return unequal.Readings(controller, with_middle)  # All links have the same frame, so no reading is left out.
    plain = tuple(reading for reading in readings if len(reading) == _PLAIN_ITEMS)
    if len(plain) == len(readings):
        return messages.Readings(controller, plain)
    return stepped.Readings(controller, tuple(map(_general_form, readings)))


def measurement_of(reading: Reading, step_db: float, frame: Frame) -> Measurement:
    """Return what the controller knows about the link that sent `reading`."""
    _, snr, other_interference, neighbors, levels, turns = _general_form(reading)
    middle_sinr = None
    if len(reading) == _UNEQUAL_ITEMS:
        directions, sinrs = zip(*reading[-1], strict=True)
        middle_sinr = one_way(np.array(sinrs), np.array(directions))
    return Measurement(
        snr=np.array(snr),
        heard=np.array(neighbors, dtype=np.int64),
        inr=levels.powers(step_db).reshape(-1, 2, len(snr)),
        faint=np.array(other_interference),
        power=np.ones(len(snr)),
        share=1 / turns,
        frame=frame,
        middle_sinr=middle_sinr,
    )


def solve(
    method: str, utility: Utility, seed: int, measurements: Mapping[int, Measurement], speedup: int = 1
) -> Solution:
    """Run the optimizer `method` on the network that the measurements describe. `speedup` shortens the annealing."""
    links, network = sorted(measurements), network_of(measurements)
    count_work(len(network.agents.inr), steps=len(links))

    def by_address(spins: Ints) -> dict[int, int]:
        return dict(zip(links, network.cells.cell_spins(spins).tolist(), strict=True))

    if method == "anneal":
        return Solution(by_address(anneal(network, utility, seed, speedup)))
    if method != "mst-dp":
        return Solution(by_address(local_search(network, utility, seed)))
    answer = mst_dp(network, utility, network.agents.edges())
    return Solution(
        by_address(answer.spins),
        tree=[(links[first], links[second]) for first, second in answer.tree],
        bounded=[links[index] for index in answer.bounded],
    )


def _general_form(reading: Reading) -> stepped.Reading:
    if len(reading) == _UNEQUAL_ITEMS:
        return reading[:-1]
    if len(reading) != _PLAIN_ITEMS:
        return reading
    link, snr, other_interference, neighbors, inr_bytes = reading
    levels = Levels.exact(np.frombuffer(inr_bytes, dtype=">f8"), step_db=0)
    return link, snr, other_interference, neighbors, levels, 1
