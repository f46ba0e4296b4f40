"""Memory for a run: refusing one that would not fit, and pausing the cycle collector."""

import contextlib
import gc
from collections.abc import Iterator

from interturn.blocks.core.parameters import ParameterError

ALWAYS_FITS = 64e6
USABLE_SHARE = 0.9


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
