"""How the controller of `central-compact` chooses the spins.

Each link sends it a *reading*: the link's address, the spin that it uses now, and a *sketch*, which is its measurement
rounded to a few bytes.

It anneals when it first has the readings, and again when many of them are new. At other times it only makes flips that
improve the utility. A spin that is in use is changed only if the gain is larger than a *switching cost*.

Once its own signal has changed, the controller knows that the gains drift. An answer then holds only for a moment, so
on a small network it anneals more briefly.
"""

from collections.abc import Mapping

import numpy as np

from distspin.optimize.signed import components
from distspin.optimize.work import count_work
from distspin.protocol.base import Link
from distspin.protocol.central.compact.messages import NO_SPIN, Reading
from distspin.protocol.central.compact.sketch import measurement_of
from distspin.protocol.central.controller import solve
from distspin.protocol.central.keys import CompactKeys
from distspin.radio.arrays import Floats, Ints
from distspin.radio.frame import share_of
from distspin.radio.measurement import Measurement, middle_sinr_of, score
from distspin.radio.utility import Utility

_ANNEAL_FRACTION = 0.25
"""The controller anneals again once this fraction of the readings is new."""
_DRIFT_SPEEDUP, _FULL_ANNEAL_CELLS = 12, 100
"""While the gains drift, the annealing is up to 12 times shorter. More cells need more of it to keep the gain, so its
length grows with the square of their number, and is full at 100."""
_SWITCHING_COST = 0.03
"""The cost of changing a spin in use, as a fraction of the harm that a typical link's worst interferer can do."""
_UNREPORTED_WEIGHT = 2
"""The harm that a cell without a reading can do to a link is added to the link's switching cost this many times.
It counts once for what a flip may cost the link, and once for what the flip may cost that cell."""
_RELATIVE_ROUNDING, _ABSOLUTE_ROUNDING = 1e-6, 1e-12
"""A smaller gain is taken for a rounding error. The first is relative to the mean switching cost."""
_DECODING_STEPS = 3
"""The work of decoding one link's sketch, in the steps of `optimize/work.py`."""
_PASS_LOOKUPS, _PASS_STEPS = 8, 6
"""The work of one pass of the local search over all entries: the look-ups for each entry, and the fixed steps."""


class SpinAssignment:
    """The spins that one controller has chosen, by address."""

    def __init__(self, link: Link) -> None:
        self._link = link
        self._first_snr = link.measurement.snr
        self._spins: dict[int, int] = {}
        self._sketches: dict[int, bytes] = {}
        """The last sketch from each link."""
        self._measurements: dict[int, Measurement] = {}
        """Those sketches, decoded."""
        self._annealed_sketches: dict[int, bytes] = {}
        """The sketches on which the controller last annealed."""

    def update(self, readings: Mapping[int, Reading]) -> dict[int, int]:
        """Choose spins for the links that can be reached now, and return those that have changed."""
        links, utility = sorted(readings), self._link.utility
        reported_spins, sketches = {}, {}
        for link in links:
            _, reported_spins[link], sketches[link] = readings[link]
        measurements = {link: self._decode(link, sketches[link]) for link in links}
        in_use = np.array([self._spins.get(link, reported_spins[link]) for link in links])

        annealed = None
        new_sketches = sketches.items() - self._annealed_sketches.items()
        if len(new_sketches) >= _ANNEAL_FRACTION * len(links):
            drifts = not np.array_equal(self._link.measurement.snr, self._first_snr)
            speedup = 1
            if drifts and self._annealed_sketches:
                speedup = min(max(_FULL_ANNEAL_CELLS**2 // len(links) ** 2, 1), _DRIFT_SPEEDUP)
            solution = solve("anneal", utility, self._link.tuning.seed, measurements, speedup)
            annealed = np.array([solution.spins[link] for link in links])
            self._annealed_sketches = sketches
        spins = np.where(in_use == NO_SPIN, 0 if annealed is None else annealed, in_use)
        if annealed is None or (in_use != NO_SPIN).any():
            spins = _LocalSearch(utility, measurements).improve(in_use, spins, annealed)

        self._spins |= zip(links, spins.tolist(), strict=True)
        changed = [links[index] for index in np.flatnonzero(spins != in_use).tolist()]
        return {link: self._spins[link] for link in changed}

    def __getitem__(self, link: int) -> int:
        return self._spins[link]

    def _decode(self, link: int, sketch: bytes) -> Measurement:
        if self._sketches.get(link) != sketch:
            self._sketches[link] = sketch
            step_db = self._link.keys(CompactKeys).compact_step_db
            self._measurements[link] = measurement_of(sketch, step_db, self._link.measurement.frame)
            count_work(0, _DECODING_STEPS * self._measurements[link].link_count)
        return self._measurements[link]


class _LocalSearch:
    """Improves spins by flipping cells or groups of cells, and counts the switching cost.

    A *cell* is a set of links that share radios, and so have one spin and one reading. Cells and links are numbered
    from 0 in the order of the readings. An *entry* is the interference at one link, the *victim*, from one cell, the
    *source*.
    """

    def __init__(self, utility: Utility, measurements: Mapping[int, Measurement]) -> None:
        addresses, cells = np.array(list(measurements)), list(measurements.values())
        sizes = [cell.link_count for cell in cells]
        self._utility, self._cell_count, self._link_count = utility, len(cells), sum(sizes)
        self._cell_of_link = np.repeat(np.arange(len(cells)), sizes)
        self._snr = np.concatenate([cell.snr for cell in cells]).reshape(-1, 2)
        self._share = cells[0].frame.share(np.repeat([cell.share for cell in cells], sizes), middle_sinr_of(cells))

        inr = np.concatenate([_entries(cell) for cell in cells])
        source_address = np.concatenate([np.tile(cell.heard, cell.link_count) for cell in cells])
        count_work(_PASS_LOOKUPS * len(inr), _PASS_STEPS)
        entries_per_link = np.repeat([len(cell.heard) for cell in cells], sizes)
        victim = np.repeat(np.arange(self._link_count), entries_per_link)
        source = addresses.searchsorted(source_address).clip(max=len(addresses) - 1)
        # A source that has sent no reading counts with the average of its two spins.
        reported = addresses[source] == source_address
        self._background = 1 + _sum_by_index(victim[~reported], inr[~reported].mean(axis=1), self._link_count)
        self._victim, self._source, self._inr = victim[reported], source[reported], inr[reported]

        harm = self._score(victim, np.ones((len(victim), 2))) - self._score(victim, 1 + inr.max(axis=1))
        worst_harm = np.zeros(self._link_count)
        np.maximum.at(worst_harm, victim, harm)
        unreported_harm = np.bincount(self._cell_of_link[victim[~reported]], harm[~reported], self._cell_count)
        self._cost = _SWITCHING_COST * worst_harm.mean() * np.array(sizes) + _UNREPORTED_WEIGHT * unreported_harm

    def improve(self, in_use: Ints, spins: Ints, annealed: Ints | None) -> Ints:
        """Return `spins` after every flip that gains more than it costs to leave the spins `in_use`.

        First, whole regions are flipped: connected cells that all agree with `annealed`, or all differ from it. Then
        single cells are flipped.
        """
        if annealed is not None:
            pairs = np.stack([self._cell_of_link[self._victim], self._source], axis=1)
            differs = spins ^ annealed
            same_region = differs[pairs[:, 0]] == differs[pairs[:, 1]]
            spins = self._flip_groups(in_use, spins, components(self._cell_count, pairs[same_region]))
        return self._flip_groups(in_use, spins, np.arange(self._cell_count))

    def _flip_groups(self, in_use: Ints, spins: Ints, group_of_cell: Ints) -> Ints:
        """Flip whole groups of cells until no such flip gains anything."""
        link_count, cell_count = self._link_count, self._cell_count
        victim_cell = self._cell_of_link[self._victim]
        entries = np.arange(len(victim_cell))
        # Only an entry between two groups can change, and it does so when either of them flips. An *effect* is a
        # group together with a link whose interference its flip changes. The effects are sorted by group.
        crossing = np.flatnonzero(group_of_cell[victim_cell] != group_of_cell[self._source])
        groups = group_of_cell[np.concatenate([victim_cell[crossing], self._source[crossing]])].astype(np.int64)
        effects, effect_index = np.unique(groups * link_count + np.tile(self._victim[crossing], 2), return_inverse=True)
        effect_group, effect_link = np.divmod(effects, link_count)
        first_effect = effect_group.searchsorted(np.arange(cell_count + 1))
        least_gain = _RELATIVE_ROUNDING * self._cost.mean() + _ABSOLUTE_ROUNDING
        while True:
            count_work(_PASS_LOOKUPS * len(entries), _PASS_STEPS)
            relative = spins[victim_cell] ^ spins[self._source]
            now, flipped = self._inr[entries, relative], self._inr[entries, 1 - relative]
            change = _sum_by_index(effect_index, np.tile((flipped - now)[crossing], (2, 1)), len(effects))
            before = (self._background + _sum_by_index(self._victim, now, link_count))[effect_link]
            after = np.maximum(before + change, 1)
            effect_gains = self._score(effect_link, after) - self._score(effect_link, before)
            # A flip is free for a cell with no spin yet, and a flip back to the spin in use returns the cost.
            cost = self._cost * np.select([in_use == NO_SPIN, in_use == spins], [0, 1], -1)
            gains = np.bincount(effect_group, effect_gains, cell_count) - np.bincount(group_of_cell, cost, cell_count)

            # Groups that affect no link in common can flip together, because their gains add up exactly.
            is_affected, flips = np.zeros(link_count, dtype=bool), np.zeros(cell_count, dtype=spins.dtype)
            for group in np.argsort(-gains, kind="stable")[: (gains > least_gain).sum()]:
                links = effect_link[first_effect[group] : first_effect[group + 1]]
                if not is_affected[links].any():
                    is_affected[links], flips[group] = True, 1
            if not flips.any():
                return spins
            spins = spins ^ flips[group_of_cell]

    def _score(self, links: Ints, disturbance: Floats) -> Floats:
        """Return the utility of each of `links` under the noise plus interference `disturbance`."""
        return score(self._utility, self._snr[links], disturbance, share_of(self._share, links))


def _entries(cell: Measurement) -> Floats:
    """Return a cell's INRs by entry, relative spin and direction. The entries of each link stand together."""
    by_link = cell.inr.reshape(-1, 2, cell.link_count, 2).transpose(2, 0, 1, 3)
    return by_link.reshape(-1, 2, 2)


def _sum_by_index(indices: Ints, rows: Floats, count: int) -> Floats:
    """Return `count` rows, of which row i is the sum of the `rows` whose index is i."""
    return np.stack([np.bincount(indices, column, count) for column in rows.T], axis=1)
