"""The solver's grid, as a block sees it."""

from typing import Any, NamedTuple

from .signatures import public

# A moment this many steps past a tick is on that tick: 0.1 + 0.2 is not later than 0.3.
GRID_TOLERANCE = 1e-6


@public
class Clock(NamedTuple):
    """The step that is being taken. A block's method gets it through an argument named `clock`.

    Unlike `t`, it stands still through a step's stages, so use it for whatever jumps.

    Attributes:
        time: The last tick, in s. For a block with `edge_times`, when the step began.
        dt: The time between ticks, in s.
        block: The block's path in the diagram.
    """

    time: Any
    dt: Any
    block: str

    def since(self, moment: Any) -> Any:
        """The time from a moment to this step's start, rounded up so that it is safe to compare."""
        return self.time + GRID_TOLERANCE * self.dt - moment

    def reached(self, moment: Any) -> Any:
        """Whether this step starts at or after a moment. No stage of an earlier step sees it."""
        return self.since(moment) >= 0
