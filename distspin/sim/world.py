"""The true state of the network at the current simulated time: its gains, which links are on the air, and outages.

Only the simulator reads this. An agent gets nothing from it but its own measurement. Links that share a radio form a
*cell* with one agent, and a link's number here is the number of its cell.
"""

from dataclasses import replace

import numpy as np

from distspin.inputs.scenario.keys import Scenario
from distspin.radio.arrays import Mask
from distspin.radio.measurement import Measurement
from distspin.radio.network.model import RadioNetwork
from distspin.radio.propagation.variation import as_measured
from distspin.radio.streams import stream
from distspin.sim.measurement_error import MeasurementError
from distspin.sim.timeline import PRESENCE, Change

FINEST_STEP_DB = 1e-15
"""A smaller `protocol.inr_step_db` is finer than floating-point numbers, so measurements are not rounded to it."""


def _apply_sensing_floor(measured: Measurement, floor: float) -> Measurement:
    """Return the measurement of a link that cannot tell apart the interferers under `floor` at all its receivers.

    Such an interferer adds to the background noise, with the average of its INRs under the two relative spins.
    """
    loud = (measured.inr >= floor).any(axis=(1, 2))
    faint = measured.faint + measured.inr[~loud].sum(axis=(0, 1)) / 2
    return replace(measured, heard=measured.heard[loud], inr=measured.inr[loud], faint=faint)


class World:
    """Holds the true state of the network, and works out what each link measures of it."""

    def __init__(self, scenario: Scenario, network: RadioNetwork, on_air: Mask) -> None:
        self._keys = scenario.protocol
        self._control_over_air = scenario.control.kind == "air"
        self.links_on_air, self.on_air = on_air, on_air[network.cells.first]
        """Who is on the air now, by link and by cell."""
        self.installed = self.on_air.copy()
        """The cells that have been on the air at any time so far."""
        self._outages: list[list[int]] = []
        """For each current outage, the group that each link is in. Links that the outage does not name are in 0."""
        self._measurements: dict[int, Measurement] = {}
        rng = stream(scenario.seed, "measurement")
        self._error = MeasurementError(self._keys.measurement_error_db, network.agents.inr, rng)
        self._set_gains(network)

    def apply(self, change: Change, network: RadioNetwork, on_air: Mask) -> None:
        """Apply one change of the timeline. `network` and `on_air` are the state after it."""
        if change.kind in ("drift", "move"):
            self._error.advance(change, network.agents.inr)
            self._set_gains(network)
        elif change.kind in PRESENCE:
            self.links_on_air, self.on_air, self._measurements = on_air, on_air[network.cells.first], {}
            self.installed |= self.on_air
        else:
            group_of = {link: number for number, links in enumerate(change.groups, start=1) for link in links}
            outage = [group_of.get(link, 0) for link in range(len(self.agents))]
            if change.kind == "heal":
                self._outages.remove(outage)
            else:
                self._outages.append(outage)

    def measurement(self, link: int) -> Measurement:
        """Return what `link` measures now."""
        if link not in self._measurements:
            measured, floor_db = self.measured.agents.measurement(link, self.on_air), self._keys.sensing_floor_db
            if floor_db is not None:
                measured = _apply_sensing_floor(measured, 10 ** (floor_db / 10))
            self._measurements[link] = measured
        return self._measurements[link]

    def is_cut(self, link: int, peer: int) -> bool:
        """Return whether an outage separates two links."""
        return bool(self._outages) and any(group[link] != group[peer] for group in self._outages)

    def open_pairs(self) -> Mask:
        """Return, for each pair in `agents.pairs`, whether both links are on the air with no outage between them."""
        first, second = self.agents.pairs.T
        pairs = self.agents.pairs_among(self.on_air)
        for group in map(np.array, self._outages):
            pairs &= group[first] == group[second]
        return pairs

    def loud_pairs(self) -> Mask:
        """Return, for each pair in `agents.pairs`, whether the measured INR reaches the neighbour threshold."""
        threshold_db, floor_db = self._keys.neighbor_threshold_db, self._keys.sensing_floor_db
        if self._control_over_air and threshold_db is not None and floor_db is not None:
            # Over the air the links choose their own neighbours, and they cannot choose one under the sensing floor.
            threshold_db = max(threshold_db, floor_db)
        return self.measured.agents.edges(threshold_db)

    def _set_gains(self, network: RadioNetwork) -> None:
        """Set the true `network`, and the `measured` one, which has the links' measurement errors and rounding."""
        self.network, self.agents = network, network.agents
        step_db = self._keys.inr_step_db if self._keys.inr_step_db >= FINEST_STEP_DB else 0.0
        self.measured = as_measured(network, self._error.error_db, step_db)
        self._measurements = {}
