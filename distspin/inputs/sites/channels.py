"""Work out each radio's channel, frequency, slot and pin.

A *cell* is a group of links that are joined by shared radios. All its radios must have the same channel and frequency,
and the two ends of each link must send in opposite slots. So what the files say about one radio holds for its cell.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from distspin.errors import InputError
from distspin.inputs.account import Account, counted, first_few
from distspin.inputs.scenario.network_keys import ModelledKeys
from distspin.inputs.sites.inventory import Radio
from distspin.radio.arrays import Floats, Ints, Mask
from distspin.radio.network.cells import Cells
from distspin.radio.propagation.layout import MAX_DENSE_LINKS

_WIDE_ABOVE_MHZ = 57_000
NARROW_MHZ, _WIDE_MHZ = 20.0, 2160.0
"""The default channel widths. The wide one is that of the 60 GHz band."""
_LABEL_IS_MHZ_ABOVE = 2000
"""A channel whose number is higher than this is probably a frequency in MHz."""
_WIFI_BANDS = ((range(1, 14), 2407, (2400, 2500)), (range(32, 178), 5000, (4900, 5925)))
"""For each band: its channels' numbers, the frequency from which they count in steps of 5 MHz, and its edges."""
_USUAL_BAND_MHZ = 5500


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
        problem = f"differ in {setting}. Both ends of a TDD link share it; correct one."
        if setting in ("frequency_mhz", "channel"):
            problem += " If the link is FDD, it has no spin: remove it."
        return self._by_cell(given, problem)

    def slots(self, account: Account) -> Ints:
        """Return each radio's slot, or -1 where no radio of its cell has one."""
        given = (radio.settings.get("slot") for radio in self._radios)
        spins = [None if slot is None else slot ^ side for slot, side in zip(given, self._side.tolist(), strict=True)]
        hint = 'Correct one, or ignore the plan with network.columns = {slot = "", left_slot = "", right_slot = ""}.'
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
        if low == high or (low > _LABEL_IS_MHZ_ABOVE and high - low < NARROW_MHZ):
            account.note(
                f"{file}: the channels {first_few((low_label, high_label))} count as not interfering. "
                "If they do, spell them alike, or give frequencies; network.columns.frequency_mhz can name the column."
            )
            return


@dataclass(frozen=True, eq=False)
class Channels:
    """The channel of each radio."""

    names: list[str]
    centre_mhz: Floats
    """NaN where the channel is a bare label."""
    width_mhz: Floats
    has_own_widths: bool
    """Whether the files give any width."""


def read_channels(
    path: Path, cell_settings: CellSettings, frequencies: list[float | None], keys: ModelledKeys, account: Account
) -> Channels:
    """Work out each radio's channel. It is a band if its centre is known, and otherwise a bare label."""
    labels, widths, file = cell_settings.common("channel"), cell_settings.common("channel_width_mhz"), path.name
    if any(labels):
        centres = _centres_by_label(file, labels, frequencies, widths, keys, account)
    elif any(frequencies):
        centres = [frequency or keys.frequency_mhz for frequency in frequencies]
    else:
        account.assumed["channel"] = "one for all"
        labels, centres = ["1"] * len(labels), frequencies

    bare = [label for label, centre in zip(labels, centres, strict=True) if not centre]
    if blank := bare.count(None):
        if any(labels):
            account.note(f"{file}: {counted(blank, 'radio')} with no channel share one, apart from all the others.")
        else:
            account.note(
                f"{file}: {counted(blank, 'radio')} with no frequency share a channel, apart from all the others. "
                "network.frequency_mhz gives them one."
            )
    apart = sorted(set(filter(None, bare)))
    _note_similar_labels(apart, file, account)
    if (apart and any(centres)) or (len(apart) > 1 and (any(widths) or keys.channel_width_mhz)):
        account.note(
            f"{file}: the channels {first_few(apart)} have no frequency, and so interfere with no other channel. "
            "A frequency_mhz column gives them one."
        )
    names = [f"{centre:.10g} MHz" if centre else label or "none" for label, centre in zip(labels, centres, strict=True)]
    if all(labels) and len(set(zip(names, labels, strict=True))) > len(set(names)):
        account.note(f"{file}: radios whose frequencies overlap interfere, although their channels differ.")
    return Channels(names, np.array(centres, dtype=float), _widths(centres, widths, keys, account), any(widths))


def _centres_by_label(
    file: str,
    labels: list[str | None],
    frequencies: list[float | None],
    widths: list[float | None],
    keys: ModelledKeys,
    account: Account,
) -> list[float | None]:
    """Return each radio's frequency, or else the centre that its label stands for, or None.

    A label stands for the frequency that another radio has with it. If any width is given, it may be a number too.
    """
    centre_of = {label: mhz for label, mhz in zip(labels, frequencies, strict=True) if label and mhz}
    if any(widths) or keys.channel_width_mhz:
        unplaced = dict.fromkeys(label for label in labels if label and label not in centre_of)
        numbered = {label: mhz for label in unplaced if (mhz := _numbered_centre_mhz(label, keys.frequency_mhz))}
        if numbered:
            label, mhz = next(iter(numbered.items()))
            account.note(
                f"{file}: took each channel's number for its centre, such as {mhz:g} MHz for {label!r}. "
                "If a wide channel lies to one side of its number, give its centre in a frequency_mhz column."
            )
        centre_of |= numbered
    return [mhz or centre_of.get(label or "") for label, mhz in zip(labels, frequencies, strict=True)]


def _numbered_centre_mhz(label: str, band_mhz: float | None) -> float | None:
    """Return the centre of a channel that is named by its MHz or by its number in Wi-Fi, or None for other labels.

    The low numbers serve in many bands, so they count only if `band_mhz` says that the network is at 2.4 GHz.
    """
    if not re.fullmatch(r"[0-9]{1,6}", label):
        return None
    number = int(label)
    if number > _LABEL_IS_MHZ_ABOVE:
        return number
    for numbers, base_mhz, (low_mhz, high_mhz) in _WIFI_BANDS:
        if number in numbers and low_mhz <= (band_mhz or _USUAL_BAND_MHZ) <= high_mhz:
            return base_mhz + 5 * number
    return None


def _widths(centres: list[float | None], widths: list[float | None], keys: ModelledKeys, account: Account) -> Floats:
    """Return each radio's width in MHz. A default counts as assumed only where it can make a difference."""
    usual = [_WIDE_MHZ if (mhz or keys.frequency_mhz or 0) > _WIDE_ABOVE_MHZ else NARROW_MHZ for mhz in centres]
    has_widths = any(widths)
    assumed = {
        default
        for default, centre, width in zip(usual, centres, widths, strict=True)
        if not width and (centre or has_widths)
    }
    if assumed and not keys.channel_width_mhz:
        both = f"{NARROW_MHZ:g}, and {_WIDE_MHZ:g} above {_WIDE_ABOVE_MHZ:,} MHz"
        account.assumed["channel_width_mhz"] = both if len(assumed) > 1 else assumed.pop()
    return np.array([width or keys.channel_width_mhz or default for width, default in zip(widths, usual, strict=True)])
