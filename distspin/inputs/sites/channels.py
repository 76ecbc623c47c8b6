"""Work out each radio's channel, frequency, slot and pin.

A *cell* is a group of links that are joined by shared radios. All its radios must have the same channel and frequency,
and the two ends of each link must send in opposite slots. So what the files say about one radio holds for its cell.
"""

import re
from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from distspin.errors import InputError
from distspin.inputs.account import Account, counted, first_few
from distspin.inputs.scenario.network_keys import ModelledKeys
from distspin.inputs.sites.inventory import Inventory, Radio
from distspin.radio.arrays import Ints, Mask
from distspin.radio.network.cells import Cells
from distspin.radio.propagation.layout import MAX_DENSE_LINKS

_WIDE_ABOVE_MHZ = 57_000
_NARROW_MHZ, _WIDE_MHZ = 20.0, 2160.0
"""The default channel widths. The wide one is that of the 60 GHz band."""
_LABEL_IS_MHZ_ABOVE = 2000
"""A channel whose number is higher than this is probably a frequency in MHz."""


class CellSettings:
    """Spreads a setting from the radios that have it to the other radios of their cell, and refuses conflicts."""

    def __init__(self, path: Path, radios: list[Radio], links: dict[str, tuple[int, int]]) -> None:
        self._path, self._radios = path, radios
        ends = np.array(list(links.values()))
        served = np.bincount(ends.ravel())
        if served.max() > MAX_DENSE_LINKS:
            busiest = self._radios[served.argmax()]
            problem = f"the radio {busiest.name!r} serves over {MAX_DENSE_LINKS:,} links"
            raise InputError(f"{busiest.where}: {problem}. Check the links' ends.")
        try:
            cells = Cells.of_radios(ends, list(links), [radio.name for radio in self._radios])
        except InputError as error:
            raise InputError(f"{path}: {error}") from error
        # A cell has two sides, and each of its links joins a radio on one side to a radio on the other.
        self._cell, self._side = np.empty((2, len(self._radios)), dtype=np.int64)
        self._cell[ends] = cells.of[:, None]
        self._side[ends] = cells.flip[:, None] ^ np.arange(2)
        self._hubs = cells.hubs

    def _by_cell(self, values: Sequence[Any], problem: str) -> list[Any]:
        """Return for each radio the value that its cell has, or None. If a cell has two values, report `problem`."""
        first_with_value: dict[int, int] = {}
        cells = self._cell.tolist()
        for radio, value in enumerate(values):
            if value is None:
                continue
            first = first_with_value.setdefault(cells[radio], radio)
            if values[first] != value:
                names = f"{self._radios[first].name!r} and {self._radios[radio].name!r}"
                raise InputError(f"{self._radios[radio].where}: the radios {names} are linked, but {problem}")
        return [values[first_with_value[cell]] if cell in first_with_value else None for cell in cells]

    def common(self, setting: str) -> list[Any]:
        """Return each radio's value of a setting that all radios of a cell share, or None where the cell has none."""
        given = [radio.settings.get(setting) for radio in self._radios]
        return self._by_cell(given, f"differ in {setting}. Both ends of a TDD link share it; correct one.")

    def slots(self, account: Account) -> Ints:
        """Return each radio's slot, or -1 where no radio of its cell has one."""
        given = (radio.settings.get("slot") for radio in self._radios)
        spins = [None if slot is None else slot ^ side for slot, side in zip(given, self._side.tolist(), strict=True)]
        hint = 'Correct one, or ignore the plan with network.columns.slot = "".'
        spins = self._by_cell(spins, f"their slots would have the two ends of a link send at once. {hint}")
        if 0 < (unknown := spins.count(None)) < len(spins):
            problem = f"{counted(unknown, 'radio')} of {len(spins):,} have no slot, so today's plan is incomplete."
            account.note(f"{self._path.name}: {problem}")
        return np.array([-1 if spin is None else spin ^ side for spin, side in zip(spins, self._side, strict=True)])

    def pins(self, account: Account, *, pin_hubs: bool) -> Mask | None:
        """Return a mask of the pinned radios, or None if there are none."""
        pinned = np.array(["pinned" in radio.settings for radio in self._radios])
        if pin_hubs:
            pinned |= self._hubs
            if not self._hubs.any():
                account.note(
                    f"{self._path.name}: no radio has several links, so network.pin_hubs pins nothing. "
                    "A pinned column can pin any radio."
                )
        return pinned if pinned.any() else None


def _note_similar_labels(labels: list[str], file: str, account: Account) -> None:
    """Point out two channel labels that may overlap, such as `36` and `36/80`, or `5180` and `5185`.

    Radios whose labels differ count as not interfering at all.
    """
    numbered = sorted((int(match[0]), label) for label in labels if (match := re.match(r"\d{1,6}(?![\d.])", label)))
    for (low, low_label), (high, high_label) in pairwise(numbered):
        if low == high or (low > _LABEL_IS_MHZ_ABOVE and high - low < _NARROW_MHZ):
            account.note(
                f"{file}: the channels {first_few((low_label, high_label))} count as not interfering. "
                "If they do, spell them alike, or give frequencies; network.columns.frequency_mhz can name the column."
            )
            return


def channel_names(
    inventory: Inventory,
    cell_settings: CellSettings,
    frequencies: list[float | None],
    keys: ModelledKeys,
    account: Account,
) -> list[str]:
    """Return the name of each radio's channel. Only radios on the same channel interfere.

    The frequencies decide, unless there are none, or some radios lack one and there are channel labels to go by.
    """
    labels, file = cell_settings.common("channel"), inventory.path.name
    if not any(labels) and not any(frequencies):
        account.assumed["channel"] = "one for all"
        return ["1"] * len(labels)
    if any(labels) and not all(frequencies):
        if blank := labels.count(None):
            account.note(f"{file}: {counted(blank, 'radio')} with no channel share one, apart from all the others.")
        _note_similar_labels(sorted(set(filter(None, labels))), file, account)
        return [label or "none" for label in labels]

    groups = _overlapping_groups(_band_widths(frequencies, cell_settings.common("channel_width_mhz"), keys, account))
    channel_at: dict[float | None, str] = {None: "none"}
    for group in groups:
        low, high = min(group), max(group)
        channel_at |= dict.fromkeys(group, f"{low:.10g} MHz" if low == high else f"{low:.10g}–{high:.10g} MHz")
    if overlapping := [channel_at[group[0]] for group in groups if len(group) > 1]:
        account.note(
            f"{file}: the bands in {', '.join(overlapping[:3])} overlap, and count as one channel. "
            "If they do not, set network.channel_width_mhz."
        )
    names = [channel_at[frequency or keys.frequency_mhz] for frequency in frequencies]
    if blank := names.count("none"):
        account.note(
            f"{file}: {counted(blank, 'radio')} with no frequency share a channel, apart from all the others. "
            "network.frequency_mhz gives them one."
        )
    if all(labels) and len(set(zip(names, labels, strict=True))) > len(set(names)):
        account.note(f"{file}: radios whose frequencies overlap interfere, although their channels differ.")
    return names


def _band_widths(
    frequencies: list[float | None], widths: list[float | None], keys: ModelledKeys, account: Account
) -> dict[float, float]:
    """Return for each carrier frequency the widest channel that a radio has there. All are in MHz."""
    bands: dict[float, float] = {}
    assumed = set()
    for frequency, width in zip(frequencies, widths, strict=True):
        if frequency := frequency or keys.frequency_mhz:
            usual = _WIDE_MHZ if frequency > _WIDE_ABOVE_MHZ else _NARROW_MHZ
            if not (width or keys.channel_width_mhz):
                assumed.add(usual)
            bands[frequency] = max(bands.get(frequency, 0), width or account.setting(keys, "channel_width_mhz", usual))
    if len(assumed) > 1:
        account.assumed["channel_width_mhz"] = f"{_NARROW_MHZ:g}, and {_WIDE_MHZ:g} above {_WIDE_ABOVE_MHZ:,} MHz"
    return bands


def _overlapping_groups(bands: dict[float, float]) -> list[list[float]]:
    """Group the carrier frequencies whose bands overlap, directly or through other bands."""
    groups: list[list[float]] = []
    upper_edge = -np.inf
    for frequency, width in sorted(bands.items(), key=lambda band: band[0] - band[1] / 2):
        if frequency - width / 2 >= upper_edge - 1e-6:  # bands that only touch do not overlap
            groups.append([])
        groups[-1].append(frequency)
        upper_edge = max(upper_edge, frequency + width / 2)
    return groups
