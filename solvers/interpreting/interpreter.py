"""Ticks on numbers: the outputs, the updates, and a step of the method."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from interturn.diagrams.core.equations import Moment
from interturn.diagrams.core.terminals import Terminal

from ..errors import BlockFailure, Stopped
from ..grid import JUST_BEFORE
from ..results.buffer import ResultBuffer
from ..schedule import Schedule
from ..stepping.differences import probe_step, slope
from ..stepping.guard import ENDS, FADING, FEWEST_FOR_SCALE
from ..stepping.ledger import Ledger
from ..stepping.methods import Vector
from .signals import Signals, Stage


class Interpreter(Signals):
    """Runs ticks in Python. It is also the `System` that the method steps."""

    name = "interpreter"

    def __init__(self, schedule: Schedule, buffer: ResultBuffer, ledger: Ledger) -> None:
        super().__init__(schedule)
        self._buffer, self._ledger = buffer, ledger
        self._sources = [late._replace(side="input") for late in schedule.histories]
        needed = self._needs("derivative", schedule.state_slots["derivative"]) + self._sources
        self._stage_order = self._order_for(needed, between_ticks=True)
        self.ticks_done = self.tick
        self._first_jacobian: Any = np.zeros((0, 0))
        self._slopes: tuple[Any, Vector] | None = None

    def run(self, first: int, stop: int) -> bool:
        """Run ticks from `first` up to `stop`. Return False at a value that is not finite."""
        for tick in range(first, stop):
            self.first_bad = None
            if not self._run_tick(tick):
                return False
        return True

    def _run_tick(self, tick: int) -> bool:
        schedule, buffer, ledger = self._schedule, self._buffer, self._ledger
        self.tick, self._time = tick, np.float64(self._grid.time(tick))
        self._memory, following = schedule.at(tick), schedule.at(tick + 1)
        self._from, self._share = 0.0, 1.0
        self._first = first = self._on_the_tick(self._memory[: schedule.continuous_size])

        row = np.empty(buffer.rows.shape[1])
        for at, column in buffer.columns.items():
            is_state = at.side == "state"
            column.write(row, first.states[at.path][at.port] if is_state else first.values[at])
        if not np.isfinite(row).all():
            return False
        buffer.record(tick, row)
        self.ticks_done = tick + 1
        if tick == self._grid.steps:
            return True
        if ledger.may_stop and any(first.states[k]["stopped"] for k in schedule.timing.stops):
            raise Stopped(row)

        following[:] = first.memory
        for terminal, slot in schedule.held.items():
            slot.write(following, first.values[terminal])
        self._move("update", schedule.on_ticks, following, first)
        x = following[: schedule.continuous_size]
        if len(x) and np.isfinite(following[len(x) : schedule.state_size]).all():
            x[:] = self._step(x.copy())
            if ledger.method.is_reviewed:
                following[schedule.size : schedule.size + len(x)] = ledger.cruder
        if ledger.stuck or not np.isfinite(following[: schedule.state_size]).all():
            return False
        ledger.review(schedule.memory, tick + 1)
        if schedule.histories:
            ending = self._stage(1.0, x, self._stage_order).values
            for source, history in zip(self._sources, schedule.histories.values(), strict=True):
                entry = history.ring[tick % len(history.ring)]
                entry[0], entry[1] = first.values[source], ending[source]
        return True

    def _on_the_tick(self, x: Vector) -> Stage:
        return self._evaluate(self._model.order, self._bare(0.0, x))

    def _step(self, x: Vector) -> Vector:
        """Return the continuous states at the next tick."""
        ledger, method = self._ledger, self._ledger.method
        self._x, self._slopes, self.first_rate = x, None, self._rates(self._first)
        for _ in ledger.steps_of_a_tick():
            if method.in_parts:
                self._share = ledger.share
                if ledger.progress != self._from:
                    self._x, self._from, self._slopes = ledger.current.copy(), ledger.progress, None
                    self.first_rate = self.rate(0.0, self._x)
            try:
                ends = method.step(self, self._x, self._share * self._grid.dt)
                for name, end in zip(ENDS, ends, strict=False):
                    setattr(ledger, name, end)
            except BlockFailure as failure:
                if ledger.stuck or not method.in_parts:
                    raise
                ledger.veto(failure)
        return ledger.proposed

    def _time_at(self, progress: float, inset: float = 0.0) -> Any:
        end = np.float64(self._grid.time(self.tick + 1) * JUST_BEFORE)
        t = end if progress == 1 else min(self._time + progress * self._grid.dt, end)
        return min(t * (1 + inset), end)

    def _bare(self, progress: float, x: Vector, inset: float = 0.0) -> Stage:
        """Return a stage that has no values yet. Its time lies a share `inset` later."""
        memory = np.concatenate([x, self._memory[len(x) :]])
        t, dt = self._time_at(progress, inset), np.float64(self._grid.dt)
        step_time = self._time_at(self._from) if self._ledger.method.events else None
        moment = Moment(t, self._time, dt, step_time)
        return Stage(memory, self._schedule.states(memory), {}, moment, progress)

    def _stage(
        self, progress: float, x: Vector, order: list[Terminal], inset: float = 0.0
    ) -> Stage:
        stage = self._bare(progress, x, inset)
        stage.values.update(self._first.values)
        return self._evaluate(order, stage, between_ticks=True)

    def _in_step(self, progress: float, x: Vector, order: list[Terminal]) -> Stage:
        return self._stage(self._from + progress * self._share, x, order)

    def _rates(self, stage: Stage) -> Vector:
        rates = np.zeros(self._schedule.continuous_size)
        return self._move("derivative", self._schedule.state_slots["derivative"], rates, stage)

    def rate(self, progress: float, x: Vector) -> Vector:
        """Return dx/dt when a share `progress` of the step has passed."""
        return self._rates(self._in_step(progress, x, self._stage_order))

    def linearised(self, shift: float) -> tuple[Callable[[Vector], Vector], Vector]:
        """Return a solver for (shift · I − ∂f/∂x) k = b, and ∂f/∂t, by finite differences."""
        from scipy.linalg import lu_solve
        from scipy.linalg.lapack import dgetrf

        jacobian, drift = self._slopes = self._slopes or self._differences()
        if self._ledger.method.guarded:
            self._note_modes(jacobian, shift)
        factors = dgetrf(shift * np.eye(len(drift)) - jacobian)[:2]
        return lambda b: lu_solve(factors, b, check_finite=False), drift

    def _note_modes(self, jacobian: Any, shift: float) -> None:
        """Tell the guard which states outgrow the step, and in which an error fades."""
        self._ledger.outgrows = 0.0
        # No pole lies to the right of Gershgorin's discs, which are much quicker to find.
        reach = np.abs(jacobian).sum(axis=1) + 2 * jacobian.diagonal().clip(max=0)
        if shift <= reach.max() < np.inf:
            poles, modes = np.linalg.eig(jacobian)
            self._ledger.outgrows[np.abs(modes[:, poles.real >= shift]).argmax(axis=0)] = np.inf
        fades = jacobian.diagonal() <= -FADING / 2 * shift
        self._ledger.scale = 0.0
        for states in _loops_in(jacobian):
            fades[states] = False
            if len(states) >= FEWEST_FOR_SCALE:
                self._ledger.scale[states] = np.abs(self._x[states]).sum()
        self._ledger.fades = fades
        if not self._from:
            self._first_jacobian = jacobian

    def loops(self) -> Iterator[tuple[list[int], Any]]:
        """Yield each loop's states and Jacobian, as the stiff method last began a tick."""
        for states in _loops_in(self._first_jacobian):
            yield states, self._first_jacobian[np.ix_(states, states)]

    def _differences(self) -> tuple[Any, Vector]:
        x, first_bad = self._x, self.first_bad
        steps = probe_step(x)[: self._schedule.modes.start, None]
        moves, jacobian = steps * np.eye(len(steps), len(x)), np.zeros((len(x), len(x)))
        if len(steps):
            below, above = (
                np.array([self._probe(0.0, x + e) for e in sign * moves]) for sign in (-1, 1)
            )
            jacobian[:, : len(steps)] = slope(below, self.first_rate, above, steps).T
        # Time is probed forwards only, since a source may have a corner on the tick.
        share = 1e-4
        later = self._probe(share, x), self._probe(2 * share, x)
        drift = slope(self.first_rate, *later, share * self._share * self._grid.dt)
        self.first_bad = first_bad
        return jacobian, drift

    def _probe(self, progress: float, x: Vector) -> Vector:
        try:
            return self.rate(progress, x)
        except BlockFailure:
            return np.full(len(x), np.nan)


def _loops_in(jacobian: Any) -> list[list[int]]:
    from scipy.sparse.csgraph import connected_components

    if len(jacobian) < 2:
        return []
    labels = connected_components(jacobian != 0, connection="strong")[1]
    shared = np.flatnonzero(np.bincount(labels) > 1)
    return [np.flatnonzero(labels == label).tolist() for label in shared]
