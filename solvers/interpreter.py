"""The reference engine: the blocks' own methods, called on numbers, one after another."""

from collections.abc import Callable, Iterator
from typing import Any

import networkx as nx
import numpy as np

from interturn.blocks.core.block import Signal, States
from interturn.diagrams.core.equations import Equation, Moment, fitted
from interturn.diagrams.core.terminals import Terminal, gather

from .errors import BlockFailure
from .grid import JUST_BEFORE
from .results.buffer import ResultBuffer
from .schedule import Schedule
from .stepping.differences import probe_step, slope
from .stepping.guard import ENDS, FADING, FEWEST_FOR_SCALE, Ledger
from .stepping.methods import Vector

Values = dict[Terminal, Signal]


class Interpreter:
    """Runs ticks in Python. It is also the `System` that the method steps."""

    name = "interpreter"

    def __init__(self, schedule: Schedule, buffer: ResultBuffer, ledger: Ledger) -> None:
        self._schedule, self._buffer, self._ledger = schedule, buffer, ledger
        self._model, self._grid = schedule.model, schedule.grid
        self._derivatives, self._updates = (
            [self._model.parts[path].equations[name] for path in schedule.state_slots[name]]
            for name in ("derivative", "update")
        )
        self._delayed = [late._replace(side="input") for late in schedule.histories]
        needed = [each for equation in self._derivatives for each in equation.inputs.values()]
        self._stage_order = self._needed_between_ticks(needed + self._delayed)
        self.tick = self.ticks_done = 0
        self._first_jacobian: Any = np.zeros((0, 0))
        self.first_bad: BlockFailure | None = None

    def _needed_between_ticks(self, targets: list[Terminal]) -> list[Terminal]:
        def changes(terminal: Terminal) -> bool:
            return terminal.side != "output" or terminal.path not in self._schedule.periods

        upstream = nx.subgraph_view(self._model.graph, filter_node=changes).reverse(copy=False)
        layers = nx.bfs_layers(upstream, list(filter(changes, targets)))
        needed = {terminal for layer in layers for terminal in layer}
        return [terminal for terminal in self._model.order if terminal in needed]

    def run(self, first: int, stop: int) -> bool:
        """Run ticks from `first` up to `stop`. Return False at a value that is not finite."""
        for tick in range(first, stop):
            self.first_bad = None
            if not self._run_tick(tick):
                return False
        return True

    def _run_tick(self, tick: int) -> bool:
        schedule, buffer = self._schedule, self._buffer
        self.tick, self._time = tick, np.float64(self._grid.time(tick))
        self._memory, following = schedule.at(tick), schedule.at(tick + 1)
        states = schedule.states(self._memory)
        self._values: Values = {}
        self._evaluate(self._model.order, self._values, states, self._time, 0.0)

        row = np.empty(buffer.rows.shape[1])
        for terminal, column in buffer.columns.items():
            column.write(row, self._values[terminal])
        if not np.isfinite(row).all():
            return False
        if tick % buffer.decimate == 0:
            buffer.rows[tick // buffer.decimate] = row
        self.ticks_done = tick + 1
        if tick == self._grid.steps:
            return True

        following[:] = self._memory
        for terminal, slot in schedule.held.items():
            slot.write(following, self._values[terminal])
        due = [equation for equation in self._updates if self._is_due(equation.path)]
        self._move(due, following, self._values, states, self._time)
        x = following[: schedule.continuous_size]
        if len(x) and np.isfinite(following[len(x) : schedule.state_size]).all():
            x[:] = self._step(x.copy(), states)
            if self._ledger.method.is_reviewed:
                following[schedule.size : schedule.size + len(x)] = self._ledger.cruder
        if self._ledger.stuck or not np.isfinite(following[: schedule.state_size]).all():
            return False
        self._ledger.review(schedule.memory, tick + 1)
        if schedule.histories:
            ending = self._stage(1.0, x)[0]
            for source, history in zip(self._delayed, schedule.histories.values(), strict=True):
                entry = history.ring[tick % len(history.ring)]
                entry[0], entry[1] = self._values[source], ending[source]
        return True

    def _step(self, x: Vector, states: dict[str, States]) -> Vector:
        """Return the continuous states at the next tick."""
        ledger, method = self._ledger, self._ledger.method
        self._x, self._from, self._share = x, 0.0, 1.0
        self.first_rate = self._move(self._derivatives, x.copy(), self._values, states, self._time)
        self._slopes: tuple[Any, Vector] | None = None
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

    def _is_due(self, path: str) -> bool:
        return self.tick % self._schedule.periods.get(path, 1) == 0

    def _evaluate(
        self,
        order: list[Terminal],
        values: Values,
        states: dict[str, States],
        t: Any,
        progress: float,
    ) -> None:
        model = self._model
        for terminal in order:
            if terminal in model.feeds:
                value = fitted(gather(model.feeds[terminal], values), model.shapes[terminal])
            elif terminal.side == "late":
                value = self._schedule.histories[terminal].read(self.tick, progress)
            elif not self._is_due(terminal.path):
                value = self._schedule.held[terminal].read(self._memory)
            elif equation := model.parts[terminal.path].equations.get(terminal.port):
                (value,) = self._call(equation, values, states, t)
            else:
                value = fitted(states[terminal.path][terminal.port], model.shapes[terminal])
            values[terminal] = value

    def _call(
        self, equation: Equation, values: Values, states: dict[str, States], t: Any
    ) -> list[Signal]:
        moment = Moment(t, self._time, np.float64(self._grid.dt))
        path = equation.path
        arguments = equation.arguments(values, states[path], moment, self._model.input_shapes[path])
        results = self._schedule.call(equation, arguments)
        if self.first_bad is None and not all(np.isfinite(each).all() for each in results):
            self.first_bad = BlockFailure(path, f"{equation.name}() gave {_worst(results)}.")
        return results

    def _move(
        self,
        equations: list[Equation],
        into: Vector,
        values: Values,
        states: dict[str, States],
        t: Any,
    ) -> Vector:
        for equation in equations:
            slots = self._schedule.state_slots[equation.name][equation.path]
            for slot, value in zip(slots, self._call(equation, values, states, t), strict=True):
                slot.write(into, value)
        return into

    def _stage(self, progress: float, x: Vector) -> tuple[Values, dict[str, States], Any]:
        end = np.float64(self._grid.time(self.tick + 1) * JUST_BEFORE)
        t = end if progress == 1 else min(self._time + progress * self._grid.dt, end)
        states = self._schedule.states(np.concatenate([x, self._memory[len(x) :]]))
        values = self._values.copy()
        self._evaluate(self._stage_order, values, states, t, progress)
        return values, states, t

    def rate(self, progress: float, x: Vector) -> Vector:
        """Return dx/dt when a share `progress` of the step has passed."""
        stage = self._stage(self._from + progress * self._share, x)
        return self._move(self._derivatives, np.empty(len(x)), *stage)

    def linearised(self, shift: float) -> tuple[Callable[[Vector], Vector], Vector]:
        """Return a solver for (shift · I − ∂f/∂x) k = b, and ∂f/∂t, by finite differences."""
        from scipy.linalg import lu_solve
        from scipy.linalg.lapack import dgetrf

        jacobian, drift = self._slopes = self._slopes or self._differences()
        if self._ledger.method.in_parts:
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
        steps = probe_step(x)
        below, above = (
            np.array([self._probe(0.0, x + e) for e in sign * np.diag(steps)]) for sign in (-1, 1)
        )
        jacobian = slope(below, self.first_rate, above, steps[:, None]).T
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


def _worst(results: list[Signal]) -> str:
    return "NaN" if any(np.isnan(each).any() for each in results) else "an infinite value"
