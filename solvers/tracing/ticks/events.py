"""One pass through a tick with events, as a graph: the jumps that are due, or else a step."""

import functools
import operator
from typing import Any

import numpy as np

from interturn.blocks.core.block import Signal
from interturn.blocks.core.primitives import row

from ...history import History
from ...stepping.events import INSET, bounded, limit_and_reach, midway, root_and_dip
from ...stepping.guard import ROW_PADDING
from ...stepping.methods import Ends, Vector
from ..graph import ZERO, Node
from ..tracer import nodes_of, symbols_of
from .tick import Jumps, Tick


class EventTick(Tick):
    """It enters what `stepping.events` steers by. A step ends at the first known edge.

    The rules read a vector at a time, so a number of the whole run is entered across one.
    """

    def _set_clock(self) -> None:
        super()._set_clock()
        # A leaf of its own, which stays as it is where a stage replaces the progress.
        begun = self._cell("progress", 0.0)
        self._zero_at_start.append(begun.node)
        later = np.minimum(self._t * (1 + INSET), self._end)
        self._t = np.where(self._progress > 0, later, self._t)
        self._moment = self._moment._replace(t=self._t, step_time=self._time_at(begun))

    def _before_step(self) -> None:
        schedule = self._schedule
        self.row = self._once(self.row)  # lanes end their jumps at different passes
        edges = [
            (time - self._tick_time) / self._dt
            for path in schedule.timing.edged
            for time in self._event_values(path, "edge_times", None)
        ]
        self._limit, self._reach = limit_and_reach(self._progress, self.share, edges)
        self._taken = self._reach - self._progress
        self._step = self._taken * self._dt

        self._margins: list[Node] = []
        due = {path: self._is_due(path) for path in schedule.timing.jumping}
        any_due = functools.reduce(operator.or_, due.values()).node if due else ZERO
        self._note_jumps(any_due, self._jumped(due), [bounded(each).node for each in edges])

    def _is_due(self, path: str) -> Any:
        when = self._when(path)
        margins = bounded(self._event_values(path, "crossing", when))
        margins = margins if when is None else np.where(when, margins, 1.0)
        self._margins += nodes_of(self.graph, margins)
        return functools.reduce(operator.or_, margins < 0)

    def _jumped(self, due: dict[str, Any]) -> list[Node]:
        schedule, parts = self._schedule, self._model.parts
        jumped, has_crossed = (
            self._memory[: self.continuous_size].copy(),
            self._cell("crossed", 0) > 0,
        )
        may = {path: has_crossed | ~waits for path, waits in schedule.timing.waiting(due).items()}

        def move(name: str, path: str, when: Any) -> None:
            results = self._trace(parts[path].equations[name], when)
            for slot, value in zip(schedule.state_slots[name][path], results, strict=True):
                slot.write(jumped, np.where(when, value, slot.read(self._memory)))

        for path in due:
            move("jump", path, due[path] & may[path])
        for path in schedule.triggered:
            gates = (may[gate.path] for gate in parts[path].gates)
            move("update", path, functools.reduce(operator.and_, gates, self._when(path)))
        for terminal, slot in schedule.latches.items():
            if parts[terminal.path].is_triggered:
                slot.write(jumped, self._values[terminal])
        return nodes_of(self.graph, jumped)

    def _event_values(self, path: str, name: str, when: Any) -> Vector:
        (values,) = self._trace(self._model.parts[path].equations[name], when)
        return symbols_of(self.graph, nodes_of(self.graph, values))

    def _note_jumps(self, due: Node, jumped: list[Node], edges: list[Node]) -> None:
        entries = {self._place("jumped", k): node for k, node in enumerate(jumped) if due != ZERO}
        stop = ZERO
        if stopped := [self._states[path]["stopped"] for path in self._schedule.timing.stops]:
            may_stop = self.graph.node("mul", self._cell("may_stop", 1.0).node, self.is_first)
            stop = self.graph.node("mul", sum(stopped[1:], stopped[0]).node, may_stop)
        changed = [new for new, old in zip(jumped, self._x, strict=True) if new != old]
        entries |= {self._place("jumps", k): due for k in range(ROW_PADDING)}
        checked = self.tracer.errors.shown_in(self._margins + changed + edges)
        self.jumps = Jumps(due, entries, checked, stop)

    def _in_step(self, roots: list[Node], progress: float, x: Vector) -> Vector:
        at = self._reach if progress == 1 else self._progress + progress * self._taken
        t = self._time_at(at)
        t = np.where(at < 1, t * (1 - INSET), t) if progress == 1 else t
        return symbols_of(self.graph, self._at_stage(roots, at, nodes_of(self.graph, x), t))

    def _after_step(self, ends: Ends) -> Ends:
        graph, x, end = self.graph, symbols_of(self.graph, self._x), ends[0]
        middle = midway(x, self.first_rate, end, self._step, self.method)
        margins = (self._in_step(self._margins, *each) for each in ((0.5, middle), (1.0, end)))
        moved = np.array([self._cell("moved", 0, k) for k in range(len(x))], dtype=object)
        moves = self._schedule.moves_by_margin(moved)
        root, dip = root_and_dip(
            self._cell("crowd", 0), moves, symbols_of(graph, self._margins), *margins
        )
        found = {"limit": self._limit, "reach": self._reach, "root": root, "dip": dip}
        for name, value in found.items():
            self._enter(name, dict.fromkeys(range(ROW_PADDING), *nodes_of(graph, value)))
        # An enabled block's outputs keep what they were as its last step ended.
        latched = [each.copy() for each in ends[:2]]
        for terminal, slot in self._schedule.latches.items():
            if not self._model.parts[terminal.path].is_triggered:
                value = self._in_step(nodes_of(graph, self._values[terminal]), 1.0, end)
                for each in latched:
                    slot.write(each, value)
        return *latched, *ends[2:]

    def _ending(self, history: History, starts: list[Node], stepped: list[Node]) -> list[Node]:
        """A run in lanes that has ended the tick leaves what it wrote."""
        place = history.position(self._tick, self._parameter(len(history.ring)))
        new = symbols_of(self.graph, super()._ending(history, starts, stepped))
        written: Signal = np.ravel(row(history.ring, place)[1])
        return nodes_of(self.graph, np.where(self._progress < 1, new, written))
