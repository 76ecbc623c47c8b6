"""Sensing: noticing that what a link receives now differs from the measurement that its protocol is using.

A link notices only what a real receiver could: interferers that came or went, or gains that drifted, by more than a
threshold. The protocol's measurement is then *stale*. If it stays so, the link measures again.
"""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from distspin.protocol.host import Host, StackSettings
from distspin.protocol.stack.session import Session
from distspin.radio.arrays import Floats
from distspin.radio.measurement import Measurement, change_db

_TICKS_BEFORE_REMEASURING = 3
"""A link waits this many heartbeat periods before it acts on a stale measurement.

That gives failure detection the time to explain a silent interferer first, and lets the last epoch's spins reach the
leaves of the tree.
"""


def _interferer_change_db(before: Measurement, after: Measurement, floor: float) -> float:
    """Return by how much the interferers that came or went move the noise plus interference, at the worst receiver.

    An interferer may only have crossed the sensing `floor`, so only its power above the floor counts as a change.
    """

    def inr_only_in(measured: Measurement, other: Measurement) -> Floats:
        inr = measured.inr[~np.isin(measured.heard, other.heard)]
        total: Floats = np.maximum(inr - floor, 0).sum(axis=0)
        return total

    came, went = inr_only_in(after, before), inr_only_in(before, after)
    stayed = before.background(np.setdiff1d(before.heard, after.heard))
    return float(10 * np.log10(1 + (came + went) / stayed).max())


def _drift_db(before: Measurement, after: Measurement) -> float:
    """Return the largest change: in an SNR, in the interference from the links heard both times, or in all the rest."""
    common = np.intersect1d(before.heard, after.heard)
    common_before = replace(before, heard=common, inr=before.inr_from(common))
    common_after = replace(after, heard=common, inr=after.inr_from(common))
    rest_change = np.abs(after.background(common) - before.background(common))
    rest_change_db = float(10 * np.log10(1 + rest_change / before.background(())).max())
    return max(change_db(common_before, common_after), rest_change_db)


class Sensing:
    """Watches what one link receives, and makes its session measure again when a change has lasted."""

    def __init__(self, host: Host, session: Session, timing: StackSettings) -> None:
        self._host, self._session, self._timing = host, session, timing
        self._stale_ticks = 0
        self._protocol_at_last_tick = session.protocol
        # A comparison is slow, so the last pair of measurements is kept with its result.
        self._compared: tuple[Measurement, Measurement] | None = None
        self._compared_differ = False

    def is_stale(self) -> bool:
        """Return whether this link can tell that things have changed since the protocol's measurement."""
        if self._session.protocol is None:
            return False
        link, present = self._session.protocol.link, self._host.measure()
        if present is link.measurement:
            return False
        if self._compared != (link.measurement, present):
            self._compared = link.measurement, present
            self._compared_differ = self._differ_noticeably(link.measurement, present, link.neighbors)
        return self._compared_differ

    def tick(self) -> None:
        """Count the ticks in a row at which the measurement is stale, and measure again after enough of them."""
        session = self._session
        if session.protocol is not self._protocol_at_last_tick:  # A new epoch has brought a new measurement.
            self._stale_ticks = 0
        self._protocol_at_last_tick = session.protocol
        self._stale_ticks = self._stale_ticks + 1 if session.can_remeasure() and self.is_stale() else 0
        if self._stale_ticks >= _TICKS_BEFORE_REMEASURING:
            self._stale_ticks = 0
            session.remeasure("change")

    def _differ_noticeably(self, used: Measurement, present: Measurement, neighbors: Collection[int]) -> bool:
        timing = self._timing
        # Links come and go only in scenarios in which failure detection runs.
        if timing.detects_failures and not np.array_equal(used.heard, present.heard):
            # A neighbour that was down at the measurement has sent messages since, so it is noticed however faint.
            newly_heard = np.setdiff1d(present.heard, used.heard).tolist()
            if not timing.floor and not set(neighbors).isdisjoint(newly_heard):
                return True
            if _interferer_change_db(used, present, timing.floor) >= timing.resolution_db:
                return True
        return timing.change_db is not None and _drift_db(used, present) >= timing.change_db
