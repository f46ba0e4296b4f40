"""Two runs of one diagram side by side, and how far their continuous states move apart."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from ..errors import BlockFailure

if TYPE_CHECKING:
    from ..run import Run

# The runs are compared in stretches, whose ends depend on nothing but the run's length.
LEAST_STRETCHES, SHORTEST_STRETCH = 16, 16
# A difference that grows by this factor in one stretch may come from a sampled block.
SUDDEN = 4.0
# Below this share of the tolerance, the cause of a difference is not looked for.
NEGLIGIBLE = 0.01


class Pair:
    """An engine for both runs. `largest` is each state's greatest difference, at the tick `when`,
    and `peaks` is its greatest magnitude on a tick.

    The least error can make a quantiser in a loop read one count more, and from then on the runs
    differ as two draws of noise do. That says nothing of the step. So where the runs part
    suddenly, the fine one is repeated with the coarse one's sampled values.
    """

    name = "pair"

    def __init__(
        self, coarse: "Run", fine: "Run", allowed: Any, is_enough: Callable[["Pair"], bool]
    ) -> None:
        self.coarse, self.fine = coarse, fine
        self._allowed, self._is_enough = allowed, is_enough
        self.tick = self.ticks_done = coarse.grid.first
        self.largest, self.peaks = np.zeros((2, len(allowed)))
        self.when = np.zeros(len(allowed), dtype=int)
        self._sampled = slice(len(allowed), fine.schedule.size)

    @property
    def excess(self) -> float:
        """The greatest difference so far, over what its state is allowed."""
        return float((self.largest / self._allowed).max())

    def run(self, first: int, stop: int) -> bool:
        """Run whole stretches until `stop` is passed. Return False if either run fails."""
        steps, rows = self.coarse.grid.steps, len(self.coarse.schedule.memory)
        length = min(
            max((steps - self.coarse.grid.first) // LEAST_STRETCHES, SHORTEST_STRETCH), rows - 1
        )
        while self.ticks_done < stop:
            stretch = range(self.ticks_done, min(self.ticks_done + length, steps + 1))
            if not self._advance(self.coarse, stretch) or (gaps := self._follow(stretch)) is None:
                return False
            self.when = np.where(gaps.max(0) > self.largest, stretch[0] + gaps.argmax(0), self.when)
            self.largest = np.maximum(gaps.max(0), self.largest)
            self.peaks = np.maximum(np.abs(self._states(self.fine, stretch)).max(0), self.peaks)
            self.ticks_done = steps + 1 if self._is_enough(self) else stretch.stop
        return True

    def _follow(self, stretch: range) -> Any:
        """Take the fine run through a stretch. Return its differences, or None if it fails."""
        may_be_misled = self._sampled.start < self._sampled.stop and self.excess <= 1
        at_start = self._saved(stretch.start) if may_be_misled else None
        if not self._advance(self.fine, stretch):
            return None
        free = self._gaps(stretch)
        excess = (free / self._allowed).max()
        if at_start is None or excess <= max(SUDDEN * self.excess, NEGLIGIBLE):
            return free
        at_end = self._saved(stretch.stop)
        at_start()
        # Its loops are open meanwhile, which an unstable plant does not bear.
        if self._lead(stretch) and ((led := self._gaps(stretch)) / self._allowed).max() < excess:
            return led
        at_end()
        return free

    def _lead(self, stretch: range) -> bool:
        own, other = self.fine.schedule, self.coarse.schedule
        for tick in stretch:
            if not self._advance(self.fine, range(tick, tick + 1)):
                return False
            own.at(tick + 1)[self._sampled] = other.at(tick + 1)[self._sampled]
        return True

    def _saved(self, tick: int) -> Callable[[], None]:
        """Return a function that takes the fine run back to where it is now."""
        run = self.fine
        rings = [history.ring for history in run.schedule.histories.values()]
        cells = run.ledger.cells.copy()
        kept = [(each, each.copy()) for each in (run.schedule.at(tick), *rings)]

        def restore() -> None:
            for place, values in (*kept, (run.ledger.cells, cells)):
                place[...] = values

        return restore

    def _gaps(self, stretch: range) -> Any:
        return np.abs(self._states(self.coarse, stretch) - self._states(self.fine, stretch))

    def _states(self, run: "Run", stretch: range) -> Any:
        ticks = np.arange(stretch.start, min(stretch.stop, run.grid.steps) + 1)
        return run.schedule.at(ticks)[:, : len(self.largest)]

    def _advance(self, run: "Run", stretch: range) -> bool:
        try:
            return run.engine.run(stretch.start, stretch.stop)
        except BlockFailure:
            return False
        finally:
            self.tick = run.engine.tick
