"""The truth at this moment, which only the simulator knows: gains, who is on the air, and outages."""

from dataclasses import replace

import numpy as np

from distspin.inputs.scenario.keys import Scenario
from distspin.radio.arrays import Floats, Mask
from distspin.radio.measurement import Measurement
from distspin.radio.network.model import RadioNetwork
from distspin.radio.propagation.variation import as_measured
from distspin.radio.streams import stream
from distspin.sim.timeline import PRESENCE, Change

FINEST_STEP_DB = 1e-15
"""A smaller step is finer than the floats themselves."""


def _above(measured: Measurement, floor: float) -> Measurement:
    """Interferers that stay under `floor` at every receiver are not told apart: they add their average."""
    loud = (measured.inr >= floor).any(axis=(1, 2))
    faint = measured.faint + measured.inr[~loud].sum(axis=(0, 1)) / 2
    return replace(measured, heard=measured.heard[loud], inr=measured.inr[loud], faint=faint)


class World:
    """Agents get nothing from it but their own `measurement`. All through `sim`, a link stands for its cell."""

    def __init__(self, scenario: Scenario, network: RadioNetwork, on_air: Mask) -> None:
        self._keys, self._rng = scenario.protocol, stream(scenario.seed, "measurement")
        self._links_judge = scenario.control.kind == "air"
        """Whether the links themselves judge who is loud, which they cannot under the sensing floor."""
        self.links_on_air, self.on_air = on_air, on_air[network.cells.first]
        self.installed = self.on_air.copy()
        self._outages: list[list[int]] = []
        self._measurements: dict[int, Measurement] = {}
        self._error_db: Floats | float = 0.0
        self._erred_on: Floats | float = -1.0
        self._set_gains(network)

    def apply(self, change: Change, network: RadioNetwork, on_air: Mask) -> None:
        """Take one step of the timeline."""
        if change.kind in ("drift", "move"):
            self._set_gains(network)
        elif change.kind in PRESENCE:
            self.links_on_air, self.on_air, self._measurements = on_air, on_air[network.cells.first], {}
            self.installed |= self.on_air
        else:
            group_of = {link: number for number, links in enumerate(change.groups, start=1) for link in links}
            outage = [group_of.get(link, 0) for link in range(len(self.agents))]
            (self._outages.remove if change.kind == "heal" else self._outages.append)(outage)

    def measurement(self, link: int) -> Measurement:
        """What `link` measures now."""
        if link not in self._measurements:
            measured, floor_db = self.measured.agents.measurement(link, self.on_air), self._keys.sensing_floor_db
            self._measurements[link] = measured if floor_db is None else _above(measured, 10 ** (floor_db / 10))
        return self._measurements[link]

    def is_cut(self, one: int, other: int) -> bool:
        """Whether an outage lies between two links."""
        return bool(self._outages) and any(group[one] != group[other] for group in self._outages)

    def open_pairs(self) -> Mask:
        """(P,): the pairs with both links on the air and no outage between them."""
        first, second = self.agents.pairs.T
        pairs = self.agents.pairs_among(self.on_air)
        for group in map(np.array, self._outages):
            pairs &= group[first] == group[second]
        return pairs

    def loud_pairs(self) -> Mask:
        """(P,): the pairs that measure as over the neighbour threshold."""
        threshold_db, floor_db = self._keys.neighbor_threshold_db, self._keys.sensing_floor_db
        if self._links_judge and threshold_db is not None and floor_db is not None:
            threshold_db = max(threshold_db, floor_db)
        return self.measured.agents.edges(threshold_db)

    def _set_gains(self, network: RadioNetwork) -> None:
        self.network, self.agents = network, network.agents
        if self._keys.measurement_error_db:  # a gain that stays as it was keeps its error
            drawn = self._rng.normal(0, self._keys.measurement_error_db, self.agents.inr.shape)
            self._error_db = np.where(self.agents.inr == self._erred_on, self._error_db, drawn)
            self._erred_on = self.agents.inr
        step_db = self._keys.inr_step_db if self._keys.inr_step_db >= FINEST_STEP_DB else 0.0
        self.measured = as_measured(network, self._error_db, step_db)
        self._measurements = {}
