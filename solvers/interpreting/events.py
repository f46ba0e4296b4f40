"""Ticks with events, on numbers."""

from typing import Any

import numpy as np

from interturn.blocks.core.block import Signal

from ..errors import BlockFailure
from ..results.buffer import ResultBuffer
from ..schedule import Schedule
from ..stepping.events import INSET, bounded, limit_and_reach, midway, root_and_dip
from ..stepping.guard import ENDS
from ..stepping.ledger import Ledger
from ..stepping.methods import Vector
from .interpreter import Interpreter
from .signals import Stage


class NotFinite(Exception):
    """An edge's time, a crossing or a jump was not finite."""


class EventInterpreter(Interpreter):
    """`jumpers` are the blocks whose jumps were due at the last look."""

    def __init__(self, schedule: Schedule, buffer: ResultBuffer, ledger: Ledger) -> None:
        super().__init__(schedule, buffer, ledger)
        timing, parts = schedule.timing, self._model.parts
        self._fired = {k: v for k, v in schedule.latches.items() if parts[k.path].is_triggered}
        self._enabled = {k: v for k, v in schedule.latches.items() if k not in self._fired}
        crossings = self._needs("crossing", timing.jumping)
        jumps = [*crossings, *self._needs("jump", timing.jumping), *self._fired]
        jumps += self._needs("update", schedule.triggered)
        self._jump_order = self._order_for(jumps, between_ticks=False)
        starts = [*jumps, *self._stage_order, *self._needs("edge_times", timing.edged)]
        self._start_order = self._order_for(starts, between_ticks=True)
        self._end_order = self._order_for([*crossings, *self._enabled], between_ticks=True)
        self.jumpers: list[str] = []

    def _run_tick(self, tick: int) -> bool:
        try:
            return super()._run_tick(tick)
        except NotFinite:
            return False

    def _on_the_tick(self, x: Vector) -> Stage:
        """Apply the jumps that are due there, before anything is recorded or sampled."""
        ledger = self._ledger
        if not ledger.stuck:
            ledger.open_tick()
            while self._jump(self._evaluate(self._jump_order, self._bare(0.0, ledger.current))):
                ledger.judge_step()
                if ledger.stuck:
                    raise NotFinite
        return super()._on_the_tick(x if ledger.attempts else ledger.current)

    def _step(self, x: Vector) -> Vector:
        ledger = self._ledger
        if ledger.stuck:  # this repeats the pass that failed, for a diagnosis
            self._pass()
        while ledger.is_unfinished:
            self._pass()
            ledger.judge_step()
        return ledger.proposed

    def _pass(self) -> None:
        ledger = self._ledger
        self._x, self._from, self._slopes = ledger.current.copy(), ledger.progress, None
        start = self._stage(self._from, self._x, self._start_order, self._from and INSET)
        if self._jump(start):
            return
        edges = [
            (time - self._time) / self._grid.dt
            for path in self._schedule.timing.edged
            for time in self._event_values(path, "edge_times", start)
        ]
        if np.isnan(edges).any():
            raise NotFinite
        ledger.limit, ledger.reach = limit_and_reach(self._from, ledger.share, edges)
        self._reach = ledger.reach
        self._share = self._reach - self._from
        try:
            self._try_step(start)
        except BlockFailure as failure:
            if ledger.stuck:
                raise
            ledger.veto(failure)

    def _try_step(self, start: Stage) -> None:
        ledger, x, step = self._ledger, self._x, self._share * self._grid.dt
        self.first_rate = self._rates(start)
        ends = [each.copy() for each in ledger.method.step(self, x, step)]
        middle = midway(x, self.first_rate, ends[0], step, ledger.method)
        stages = [self._in_step(*at, self._end_order) for at in ((0.5, middle), (1.0, ends[0]))]
        moves, margins = (
            self._schedule.moves_by_margin(ledger.moved),
            map(self._margins, (start, *stages)),
        )
        ledger.root, ledger.dip = root_and_dip(ledger.crowd, moves, *margins)
        for terminal, slot in self._enabled.items():
            for each in ends[:2]:
                slot.write(each, stages[1].values[terminal])
        for name, end in zip(ENDS, ends, strict=False):
            setattr(ledger, name, end)

    def _in_step(self, progress: float, x: Vector, order: list[Any]) -> Stage:
        if progress == 1:
            return self._stage(self._reach, x, order, -INSET * (self._reach < 1))
        return super()._in_step(progress, x, order)

    def _event_values(self, path: str, name: str, stage: Stage) -> Signal:
        return np.ravel(self._call(self._model.parts[path].equations[name], stage)[0])

    def _margins_of(self, path: str, stage: Stage) -> Vector:
        if not self._runs(path, stage):
            return np.ones(self._model.event_shapes[path, "crossing"]).ravel()
        return bounded(self._event_values(path, "crossing", stage))

    def _margins(self, stage: Stage) -> Vector:
        return np.hstack([[], *(self._margins_of(k, stage) for k in self._schedule.timing.jumping)])

    def _jump(self, stage: Stage) -> bool:
        """Enter the jumps that are due, and return whether any are."""
        schedule, ledger = self._schedule, self._ledger
        margins = {path: self._margins_of(path, stage) for path in schedule.timing.jumping}
        due = {path: (own < 0).any() for path, own in margins.items()}
        waiting = {} if ledger.crossed else schedule.timing.waiting(due)
        self.jumpers = [path for path in due if due[path] and not waiting.get(path)]
        jumped, parts = stage.memory[: schedule.continuous_size].copy(), self._model.parts
        self._move(
            "jump", {k: schedule.state_slots["jump"][k] for k in self.jumpers}, jumped, stage
        )
        fired = {
            path: slots
            for path, slots in schedule.triggered.items()
            if not any(waiting.get(gate.path) for gate in parts[path].gates)
        }
        self._move("update", fired, jumped, stage)
        for terminal, slot in self._fired.items():
            slot.write(jumped, stage.values[terminal])
        if not all(np.isfinite(each).all() for each in (jumped, *margins.values())):
            raise NotFinite
        ledger.jumps, ledger.jumped = bool(self.jumpers), jumped
        return bool(self.jumpers)


def interpreter_for(schedule: Schedule, buffer: ResultBuffer, ledger: Ledger) -> Interpreter:
    """Return the interpreter that a ledger's method needs."""
    return (EventInterpreter if ledger.method.events else Interpreter)(schedule, buffer, ledger)
