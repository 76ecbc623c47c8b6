"""Independent streams of random numbers, one for each purpose, that all come from one seed."""

import zlib

import numpy as np


def stream(seed: int, purpose: str, *index: int) -> np.random.Generator:
    """Return the random stream for `purpose` and `index`. Drawing from one stream never changes another."""
    sequence = np.random.SeedSequence(seed, spawn_key=(zlib.crc32(purpose.encode()), *index))
    return np.random.Generator(np.random.SFC64(sequence))
