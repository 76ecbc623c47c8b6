"""What radios in one cell must agree on: the channel, the frequency, and opposite slots."""

import re
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from distspin.errors import InputError
from distspin.inputs.account import Account, counted, some
from distspin.inputs.scenario.network_keys import ModelledKeys
from distspin.inputs.sites.inventory import Inventory
from distspin.radio.arrays import Ints
from distspin.radio.network.cells import Cells
from distspin.radio.propagation.layout import MAX_DENSE_LINKS

_WIDE_ABOVE_MHZ = 57_000
_NARROW_MHZ, _WIDE_MHZ = 20.0, 2160.0


class Sharing:
    """The radios by cell."""

    def __init__(self, inventory: Inventory) -> None:
        self._radios = inventory.radios
        ends = np.array(list(inventory.links.values()))
        served = np.bincount(ends.ravel())
        if served.max() > MAX_DENSE_LINKS:
            busiest = self._radios[served.argmax()]
            problem = f"the radio {busiest.name!r} serves over {MAX_DENSE_LINKS:,} links"
            raise InputError(f"{busiest.where}: {problem}. Check the links' ends.")
        try:
            cells = Cells.of_radios(ends, list(inventory.links), [radio.name for radio in self._radios])
        except InputError as error:
            raise InputError(f"{inventory.path}: {error}") from error
        self.cell, self._side = np.empty((2, len(self._radios)), dtype=np.int64)
        self.cell[ends], self._side[ends] = cells.of[:, None], cells.flip[:, None] ^ np.arange(2)

    def _by_cell(self, values: Sequence[Any], problem: str) -> list[Any]:
        """For each radio, the one value in its cell, or None."""
        first: dict[int, int] = {}
        cells = self.cell.tolist()
        for radio, value in enumerate(values):
            if value is not None and values[earlier := first.setdefault(cells[radio], radio)] != value:
                one, other = self._radios[earlier], self._radios[radio]
                raise InputError(f"{other.where}: the radios {one.name!r} and {other.name!r} are linked, but {problem}")
        return [values[first[cell]] if cell in first else None for cell in cells]

    def common(self, setting: str) -> list[Any]:
        """A setting that a blank radio takes from the others in its cell."""
        given = [radio.settings.get(setting) for radio in self._radios]
        return self._by_cell(given, f"differ in {setting}. Both ends of a TDD link share it; correct one.")

    def slots(self) -> Ints:
        """Each radio's slot, or -1 where no radio of its cell has one."""
        given = (radio.settings.get("slot") for radio in self._radios)
        spins = [None if slot is None else slot ^ side for slot, side in zip(given, self._side.tolist(), strict=True)]
        cure = 'Correct one, or ignore the plan with network.columns.slot = "".'
        spins = self._by_cell(spins, f"their slots would have the two ends of a link send at once. {cure}")
        return np.array([-1 if spin is None else spin ^ side for spin, side in zip(spins, self._side, strict=True)])


def _note_doubtful(labels: list[str], file: str, account: Account) -> None:
    """Labels that differ keep radios apart altogether, which `36` and `36/80`, or `5180` and `5185`, should not."""
    numbered = sorted((int(match[0]), label) for label in labels if (match := re.match(r"\d{1,6}(?![\d.])", label)))
    for (low, one), (high, other) in pairwise(numbered):
        if low == high or (low > 2000 and high - low < _NARROW_MHZ):
            account.note(
                f"{file}: the channels {some((one, other))} count as not interfering. If they do, spell them alike, "
                "or give frequencies; network.columns.frequency_mhz can name the column."
            )
            return


def channel_names(
    inventory: Inventory, sharing: Sharing, frequencies: list[float | None], keys: ModelledKeys, account: Account
) -> list[str]:
    """Each radio's channel: by its frequency where all have one, else by its label, else by the frequencies given."""
    labels, file = sharing.common("channel"), inventory.path.name
    if not any(frequencies) or (any(labels) and not all(frequencies)):
        if not any(labels):
            account.assumed["channel"] = "one for all"
            return ["1"] * len(labels)
        if blank := labels.count(None):
            account.note(f"{file}: {counted(blank, 'radio')} with no channel share one, apart from all the others.")
        _note_doubtful(sorted(set(filter(None, labels))), file, account)
        return [label or "none" for label in labels]

    bands: dict[float, float] = {}
    guessed = set()
    for frequency, width in zip(frequencies, sharing.common("channel_width_mhz"), strict=True):
        if frequency := frequency or keys.frequency_mhz:
            usual = _WIDE_MHZ if frequency > _WIDE_ABOVE_MHZ else _NARROW_MHZ
            if not (width or keys.channel_width_mhz):
                guessed.add(usual)
            bands[frequency] = max(bands.get(frequency, 0), width or account.setting(keys, "channel_width_mhz", usual))
    if len(guessed) > 1:
        account.assumed["channel_width_mhz"] = f"{_NARROW_MHZ:g}, and {_WIDE_MHZ:g} above {_WIDE_ABOVE_MHZ:,} MHz"
    groups: list[list[float]] = []
    reach = -np.inf
    for frequency, width in sorted(bands.items(), key=lambda band: band[0] - band[1] / 2):
        if frequency - width / 2 >= reach - 1e-6:
            groups.append([])
        groups[-1].append(frequency)
        reach = max(reach, frequency + width / 2)
    named: dict[float | None, str] = {None: "none"}
    for group in groups:
        low, high = min(group), max(group)
        named |= dict.fromkeys(group, f"{low:.10g} MHz" if low == high else f"{low:.10g}–{high:.10g} MHz")
    if overlapping := [named[group[0]] for group in groups if len(group) > 1]:
        account.note(
            f"{file}: the bands in {', '.join(overlapping[:3])} overlap, and count as one channel. "
            "If they do not, set network.channel_width_mhz."
        )
    names = [named[frequency or keys.frequency_mhz] for frequency in frequencies]
    if blank := names.count("none"):
        account.note(
            f"{file}: {counted(blank, 'radio')} with no frequency share a channel, apart from all the others. "
            "network.frequency_mhz gives them one."
        )
    if all(labels) and len(set(zip(names, labels, strict=True))) > len(set(names)):
        account.note(f"{file}: radios whose frequencies overlap interfere, although their channels differ.")
    return names
