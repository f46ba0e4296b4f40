"""All that a run needs in order to go on from where another ended."""

import hashlib
import math
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from interturn.blocks.core.ports import Shape


class Entry(NamedTuple):
    """A state or, if it `is_output`, what an output holds, and where its numbers start."""

    name: str
    is_output: bool
    shape: Shape
    start: int

    @property
    def span(self) -> slice:
        return slice(self.start, self.start + math.prod(self.shape))


@dataclass(frozen=True, eq=False, repr=False)
class Snapshot:
    """A run at the start of the tick at `time`, before any jump there.

    `numbers` has three rows: the values, and the guard's size and allowance for each. `pasts` has
    each delay's two ends of the last ticks of `dt`, the oldest first. `forms` tells what the states
    of each transfer function stood for. An operating point has no `dt`, and keeps the diagram that
    it is `of`.
    """

    time: float
    dt: float | None
    is_stiff: bool
    entries: tuple[Entry, ...]
    numbers: Any
    pasts: dict[str, Any] = field(default_factory=dict)
    forms: dict[str, list[float]] = field(default_factory=dict)
    of: Any = None

    def __repr__(self) -> str:
        """A saved sweep knows its start by this."""
        digest = hashlib.sha256(repr((self.dt, self.is_stiff, self.entries)).encode())
        for array in (self.numbers, *self.pasts.values()):
            digest.update(array.tobytes())
        return f"<the state at t = {self.time:.12g} s, {digest.hexdigest()[:16]}>"
