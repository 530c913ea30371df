"""Sparing a command the garbage collector's searches through Numba's many lasting objects."""

import atexit
import gc
from collections.abc import Iterator
from contextlib import contextmanager

_OBJECTS_BETWEEN_COLLECTIONS = 200_000  # more than a warm start makes


@contextmanager
def collecting_rarely() -> Iterator[None]:
    """For imports and for work that makes few cycles. It can also decorate a function.

    What has been loaded by the end is there to stay, and is left out of later searches.
    """
    thresholds = gc.get_threshold()
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    try:
        yield
    finally:
        gc.freeze()
        gc.set_threshold(*thresholds)


def skip_collection_at_exit() -> None:
    """The system takes the memory back anyway, and commands close their own files."""
    atexit.register(gc.freeze)
