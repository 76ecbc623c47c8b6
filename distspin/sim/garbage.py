"""Keeping Python's garbage collector out of the way of a run."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager

_LEAST_NEW_OBJECTS = 200_000


@contextmanager
def rare_garbage_collection(new_objects: int = 0) -> Iterator[None]:
    """Within this block, collect garbage only rarely, and never before there are `new_objects` more objects.

    With millions of packets alive, collections at the usual rate take a third of the time and free nothing.
    """
    usual = gc.get_threshold()
    gc.set_threshold(max(new_objects, _LEAST_NEW_OBJECTS), 20, 100)
    try:
        yield
    finally:
        gc.set_threshold(*usual)
