"""The recent past of a delayed input."""

from typing import Any

import numpy as np

from interturn.blocks.core.block import Lag, Signal
from interturn.blocks.core.ports import Shape
from interturn.blocks.core.primitives import row

from .grid import Grid
from .memory import require_memory


class History:
    """A ring with the value at the start and at the end of each step.

    Keeping both puts a jump on its tick; one value per tick would smear it over the step before.
    """

    def __init__(self, path: str, lag: Lag, shape: Shape, grid: Grid) -> None:
        self.whole, self.fraction = grid.split(min(lag.time, (grid.steps + 1) * grid.dt))
        size = (self.whole + 2, 2, *shape)
        require_memory(int(np.prod(size)), f"The delay of '{path}'", "Shorten it, or raise dt.")
        self.ring = np.full(size, lag.initial)

    def position(self, tick: Signal, length: Any) -> Signal:
        """Return the row that holds a tick."""
        return tick - length * np.floor(tick / length)

    def read(self, tick: Signal, progress: Signal, number: Any = float) -> Signal:
        """Return the delayed value when a share `progress` of the step from `tick` has passed.

        `number` makes the delay's own numbers into parameters while a diagram is traced.
        """
        offset = progress - number(self.fraction)
        earlier = np.where(offset < 0, 1.0, 0.0)
        index = self.position(tick - number(self.whole) - earlier, number(len(self.ring)))
        start, end = row(self.ring, index)
        return start + (offset + earlier) * (end - start)
