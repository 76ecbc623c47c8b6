"""Utilities: the value of a link, given the SINRs of its two directions. Optimizers maximize the sum over links."""

import math
from collections.abc import Callable

import numpy as np

from distspin.errors import InputError, for_caller
from distspin.radio.arrays import Floats

Utility = Callable[[Floats, Floats], Floats]
"""A function of two arrays of linear SINRs, left to right and right to left, that works element by element."""


def sum_rate(sinr_lr: Floats, sinr_rl: Floats) -> Floats:
    """Return the two-way sum-rate in bit/s/Hz."""
    rate: Floats = (np.log1p(sinr_lr) + np.log1p(sinr_rl)) / math.log(2)
    return rate


def proportional_fair(sinr_lr: Floats, sinr_rl: Floats) -> Floats:
    """Return the natural logarithm of the two-way sum-rate."""
    return np.log(sum_rate(sinr_lr, sinr_rl))


UTILITIES: dict[str, Utility] = {"proportional-fair": proportional_fair, "sum-rate": sum_rate}
_BUILT_IN = frozenset(UTILITIES)
_ROUNDING_TOLERANCE = 1e-9


def register_utility(name: str, utility: Utility) -> None:
    """Add a utility of your own, which a scenario can then choose with the key `protocol.utility`.

    A utility gives each link a value, and protocols and optimizers maximize the sum over the links.

    Parameters
    ----------
    name
        The name for `protocol.utility`. Registering a name again replaces the earlier function.
    utility
        A function of two NumPy arrays of one shape: the linear SINRs from left to right, and from right to left. It
        returns one value for each element. The values must be finite, and must not fall when either SINR rises,
        because the search for the optimum relies on that.

    Raises
    ------
    InputError
        If `name` is that of a built-in utility, or if `utility` breaks these rules for SINRs from -60 to 60 dB.

    Examples
    --------
    Value each link by the rate of its weaker direction:

    >>> import numpy as np
    >>> distspin.register_utility("weaker-way", lambda lr, rl: np.log2(1 + np.minimum(lr, rl)))
    >>> result = distspin.run("tiny", {"protocol.utility": "weaker-way"})
    >>> result.protocol["utility"]
    'weaker-way'
    """
    if name in _BUILT_IN:
        raise InputError(f"The utility {name!r} is built in. Choose another name.")
    levels = np.logspace(-6, 6, 25)
    sinr_lr, sinr_rl = np.meshgrid(levels, levels)
    try:
        values = np.asarray(utility(sinr_lr, sinr_rl), dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"The utility {name!r} must take two NumPy arrays of SINRs ({error}).") from error
    if values.shape != sinr_lr.shape or not np.isfinite(values).all():
        raise InputError(f"The utility {name!r} must return a finite value for each pair of SINRs.")
    if min(np.diff(values, axis=0).min(), np.diff(values, axis=1).min()) < -_ROUNDING_TOLERANCE:
        raise InputError(f"The utility {name!r} must not fall as an SINR rises.")
    UTILITIES[name] = utility


def find_utility(name: str) -> Utility:
    """Return the built-in or registered utility called `name`."""
    if name not in UTILITIES:
        hint = for_caller(command="load your own with --plugin", python="add your own with distspin.register_utility")
        raise InputError(
            f"{name!r} is not known. Choose from {', '.join(UTILITIES)}, or {hint}.", key="protocol.utility"
        )
    return UTILITIES[name]
