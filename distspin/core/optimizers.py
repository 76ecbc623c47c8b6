"""Users' optimizers by name."""

from collections.abc import Callable
from typing import Any

Optimizer = Callable[[Any], Any]

OPTIMIZERS: dict[str, Optimizer] = {}
