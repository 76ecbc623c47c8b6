"""Simulated time. It counts whole nanoseconds, so that equal delays give equal times and frames begin exactly."""

from collections.abc import Callable
from typing import Generic, TypeVar

import simpy

Item = TypeVar("Item")


def ns(milliseconds: float) -> int:
    """Convert milliseconds to the clock's whole nanoseconds."""
    return round(milliseconds * 1e6)


def ms(nanoseconds: float) -> float:
    """Convert the clock's nanoseconds to milliseconds."""
    return nanoseconds / 1e6


class Agenda(Generic[Item]):
    """Holds items until their time comes, and then passes them to `on_due`.

    All items that are due at the same time share one SimPy timeout, which is much faster than a timeout for each.
    """

    def __init__(self, env: simpy.Environment, on_due: Callable[[list[Item]], None]) -> None:
        self._env, self._on_due = env, on_due
        self._due: dict[float, list[Item]] = {}

    def add(self, due: float, item: Item) -> None:
        """Schedule `item` for the time `due`, in nanoseconds. Items that are due at the same time keep their order."""
        batch = self._due.get(due)
        if batch is None:
            self._due[due] = [item]
            simpy.Timeout(self._env, due - self._env.now).callbacks.append(self._fire)
        else:
            batch.append(item)

    def __bool__(self) -> bool:
        return bool(self._due)

    def __len__(self) -> int:
        return sum(map(len, self._due.values()))

    def _fire(self, _: object) -> None:
        self._on_due(self._due.pop(self._env.now))
