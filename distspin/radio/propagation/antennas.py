"""Antenna patterns in the horizontal plane. Each gives dBi at so many degrees off its axis, from 0 to 180."""

from collections.abc import Callable

import numpy as np

from distspin.radio.arrays import Floats
from distspin.radio.network.sites import Antenna

_SECTOR_FLOOR_DB = 30.0
_STEERED_UP_TO_DEG, _STEERED_LOSS_DB = np.array([5.0, 10, 16, 90]), np.array([0.0, 13, 17, 20, 45])
_ANGLE_SLACK_DEG = 1e-9  # on a street grid, right angles must not fall to either side of a step by rounding


def _omni(off_deg: Floats, gain_dbi: Floats, beamwidth_deg: Floats) -> Floats:
    return gain_dbi


def _sector(off_deg: Floats, gain_dbi: Floats, beamwidth_deg: Floats) -> Floats:
    """3GPP TR 38.901."""
    gain: Floats = gain_dbi - np.minimum(12 * (off_deg / beamwidth_deg) ** 2, _SECTOR_FLOOR_DB)
    return gain


def _dish(off_deg: Floats, gain_dbi: Floats, beamwidth_deg: Floats) -> Floats:
    """ITU-R F.1245, in which the gain gives the diameter in wavelengths."""
    log_size = (gain_dbi - 7.7) / 20
    size, first_lobe = 10**log_size, 2 + 15 * log_size
    main_deg = 20 / size * np.sqrt(np.maximum(gain_dbi - first_lobe, 0))
    large = size > 100
    slope = np.where(large, 29, 39 - 5 * log_size) - 25 * np.log10(np.maximum(off_deg, 1e-9))
    gain = np.select(
        [off_deg < main_deg, large & (off_deg < 12.02 * size**-0.6), off_deg < 48],
        [gain_dbi - 0.0025 * (size * off_deg) ** 2, first_lobe, slope],
        np.where(large, -13, -3 - 5 * log_size),
    )
    capped: Floats = np.minimum(gain, gain_dbi)
    return capped


def _steered(off_deg: Floats, gain_dbi: Floats, beamwidth_deg: Floats) -> Floats:
    """The steps by which Terragraph's controller estimates interference."""
    gain: Floats = gain_dbi - _STEERED_LOSS_DB[_STEERED_UP_TO_DEG.searchsorted(off_deg - _ANGLE_SLACK_DEG)]
    return gain


PATTERNS: dict[Antenna, Callable[[Floats, Floats, Floats], Floats]] = {
    "omni": _omni,
    "sector": _sector,
    "dish": _dish,
    "steered": _steered,
}
