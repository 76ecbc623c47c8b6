"""Users' optimizers by name. An optimizer sees the whole network at once, and returns spins for it."""

from collections.abc import Callable

from distspin.core.network import Network
from distspin.core.spins import Spins

Optimizer = Callable[[Network], Spins]

OPTIMIZERS: dict[str, Optimizer] = {}
