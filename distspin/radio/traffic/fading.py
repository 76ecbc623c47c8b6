"""Fading that can be looked up for any channel and frame, in any order.

With queues, different methods send on different channels at different times. So they cannot share fading that is
drawn in sequence. Here each radio and each frame has a random odd *key*. The highest bits of the product of two
radios' keys and a frame's key choose one of many equally likely values. So a channel fades alike in both directions,
in all parts of a frame, and for every method.
"""

from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from distspin.radio.arrays import Floats, Ints
from distspin.radio.rates.frames import Fading, signal_fading
from distspin.radio.rates.model import RateModel
from distspin.radio.streams import stream

Keys = NDArray[np.unsignedinteger[Any]]

_VALUE_BITS = 14
_DRAWS_PER_VALUE = 32
_FRAME_KEYS = 1 << 17
"""The fading repeats after this many frames."""


class KeyedFading:
    """The factors by which fading multiplies the power between any two of `radio_count` radios."""

    def __init__(self, radio_count: int, model: RateModel, seed: int) -> None:
        bits = stream(seed, "traffic-fading").bit_generator
        self._frame_keys: Keys = bits.random_raw(_FRAME_KEYS) | np.uint64(1)
        self.radio_keys: Keys = bits.random_raw(radio_count) | np.uint64(1)
        """A channel's key is the product of the keys of its two radios."""
        self._signal_values = _equally_likely_values(model.fading, model.rician_k_db)
        self._interference_values = _equally_likely_values("none" if model.fading == "none" else "rayleigh", 0)

    def frame_keys(self, frames: Ints) -> Keys:
        """Return the keys of `frames` as a column, which the methods below combine with a row of channels."""
        return self._frame_keys.take(frames, mode="wrap")[:, None]

    def signal(self, frames: Keys, channels: Keys) -> Floats:
        """Return the fading of wanted signals, by frame and channel."""
        return self._signal_values.take(_highest_bits(frames * channels, _VALUE_BITS))

    def interference(self, frames: Keys, channels: Keys) -> Floats:
        """Return the fading of interference, by frame and channel."""
        return self._interference_values.take(_highest_bits(frames * channels, _VALUE_BITS))

    def coin(self, frames: Keys, radios: Ints) -> Ints:
        """Return a random 0 or 1 by frame and radio."""
        return _highest_bits(frames * self.radio_keys[radios], 1)

    def offset(self, rounds: Ints, radios: Ints) -> Ints:
        """Return a large random number for each entry of `rounds`, which has a column for each of `radios`."""
        return _highest_bits(self._frame_keys.take(rounds, mode="wrap") * self.radio_keys[radios], 32)


def _highest_bits(products: Keys, count: int) -> Ints:
    products >>= np.uint64(64 - count)
    return products.view(np.int64)


@cache
def _equally_likely_values(fading: Fading, rician_k_db: float) -> Floats:
    """Cut the distribution of the fading into slices of equal probability, and return the mean of each."""
    if fading == "none":
        return np.ones(1 << _VALUE_BITS, dtype=np.float32)
    draws = signal_fading(stream(0, "fading-values"), 1, _DRAWS_PER_VALUE << _VALUE_BITS, fading, rician_k_db)
    values: Floats = np.sort(draws).reshape(-1, _DRAWS_PER_VALUE).mean(axis=1) / draws.mean()
    return values
