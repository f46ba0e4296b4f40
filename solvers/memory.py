"""Memory for a run: refusing one that would not fit, and reusing what an earlier one let go."""

import contextlib
import gc
import weakref
from collections import deque
from collections.abc import Iterator
from typing import Any

import numpy as np

from interturn.blocks.core.parameters import ParameterError

ALWAYS_FITS = 64e6
USABLE_SHARE = 0.9
# Taking an array of this many floats from the system costs about as long as filling it.
REUSED_SIZES = range(10_000, 500_000)

_unused: deque[Any] = deque(maxlen=16)


def require_memory(numbers: int, what: str, remedy: str) -> None:
    """Raise a ParameterError unless this many floats fit in the memory that is free."""
    needed = 8 * numbers
    if needed <= ALWAYS_FITS:
        return
    import psutil

    free = psutil.virtual_memory().available
    if needed > USABLE_SHARE * free:
        raise ParameterError(
            f"{what} needs {needed / 1e9:,.1f} GB of memory, and {free / 1e9:,.1f} GB is free. "
            f"{remedy}"
        )


def allocate(rows: int, columns: int) -> Any:
    """Return an empty array, in storage that no earlier array or view of one still refers to."""
    if rows * columns not in REUSED_SIZES:
        return np.empty((rows, columns))
    try:
        storage = _unused.pop()
    except IndexError:
        storage = None
    if storage is None or storage.size != rows * columns:
        storage = np.empty(rows * columns)
    # Through a memoryview, every later view has this array as its base and so keeps it alive.
    array = np.frombuffer(storage.data)
    weakref.finalize(array, _unused.append, storage)
    return array.reshape(rows, columns)


@contextlib.contextmanager
def without_collection() -> Iterator[None]:
    """Pause the cycle collector, which would scan a growing graph over and over."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()
