"""Antenna patterns. That of a dish holds all around its axis, and the others hold in the horizontal plane.

Each pattern returns the gain in dBi at the angle `off_deg` from the antenna's axis, from 0 to 180 degrees. `gain_dbi`
is the gain on the axis. `docs/sites.md` gives the formulas, whose constants come from the sources named here.
"""

from collections.abc import Callable

import numpy as np

from distspin.radio.arrays import Floats
from distspin.radio.network.sites import Antenna

_SECTOR_MAX_LOSS_DB = 30.0
_STEERED_UP_TO_DEG = np.array([5.0, 10, 16, 90])
_STEERED_LOSS_DB = np.array([0.0, 13, 17, 20, 45])
"""A steered beam's loss up to each of the angles above, and then beyond the last."""
_ANGLE_SLACK_DEG = 1e-9  # on a street grid, right angles must not fall to either side of a step by rounding


def _omni(off_deg: Floats, gain_dbi: Floats, beamwidth_deg: Floats) -> Floats:
    return gain_dbi


def _sector(off_deg: Floats, gain_dbi: Floats, beamwidth_deg: Floats) -> Floats:
    """Return the gain of a sector antenna, after 3GPP TR 38.901."""
    gain: Floats = gain_dbi - np.minimum(12 * (off_deg / beamwidth_deg) ** 2, _SECTOR_MAX_LOSS_DB)
    return gain


def _dish(off_deg: Floats, gain_dbi: Floats, beamwidth_deg: Floats) -> Floats:
    """Return the gain of a dish, after ITU-R F.1245. Its diameter in wavelengths follows from its gain."""
    log_diameter = (gain_dbi - 7.7) / 20
    diameter, first_side_lobe = 10**log_diameter, 2 + 15 * log_diameter
    main_lobe_deg = 20 / diameter * np.sqrt(np.maximum(gain_dbi - first_side_lobe, 0))
    large = diameter > 100
    side_lobes = np.where(large, 29, 39 - 5 * log_diameter) - 25 * np.log10(np.maximum(off_deg, 1e-9))
    gain = np.select(
        [off_deg < main_lobe_deg, large & (off_deg < 12.02 * diameter**-0.6), off_deg < 48],
        [gain_dbi - 0.0025 * (diameter * off_deg) ** 2, first_side_lobe, side_lobes],
        np.where(large, -13, -3 - 5 * log_diameter),
    )
    capped: Floats = np.minimum(gain, gain_dbi)
    return capped


def _steered(off_deg: Floats, gain_dbi: Floats, beamwidth_deg: Floats) -> Floats:
    """Return the gain of a steered beam, in the steps by which Terragraph's controller estimates interference."""
    gain: Floats = gain_dbi - _STEERED_LOSS_DB[_STEERED_UP_TO_DEG.searchsorted(off_deg - _ANGLE_SLACK_DEG)]
    return gain


PATTERNS: dict[Antenna, Callable[[Floats, Floats, Floats], Floats]] = {
    "omni": _omni,
    "sector": _sector,
    "dish": _dish,
    "steered": _steered,
}
