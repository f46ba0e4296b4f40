"""One tick of a diagram as a graph: its outputs, then its updates and one step of the method."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from interturn.blocks.core.block import Signal
from interturn.diagrams.core.equations import Equation, Moment, fitted
from interturn.diagrams.core.terminals import Terminal, gather

from ..grid import JUST_BEFORE
from ..schedule import Schedule
from ..stepping.methods import Method, Vector
from .derivatives import jacobian
from .graph import ONE, ZERO, Graph, Node
from .sparse_lu import SparseLU
from .symbols.symbol import Symbol, TraceError
from .tracer import Tracer, nodes_of, symbols_of


class Tick:
    """`row` is what is recorded, `following` the next memory, and `writes` the delays' entries.

    It is also the `System` that the method steps.
    """

    def __init__(self, schedule: Schedule, recorded: Iterable[Terminal], method: Method) -> None:
        self.graph = graph = self._new_graph()
        self.tracer = Tracer(graph, schedule)
        self._schedule, self._model = schedule, schedule.model
        self._set_clock()
        leaves = [graph.leaf("memory", value, k) for k, value in enumerate(schedule.memory[0])]
        self._x = leaves[: schedule.continuous_size]
        self._memory = symbols_of(graph, leaves)
        self._states = schedule.states(self._memory)
        self._values: dict[Terminal, Signal] = {}
        for terminal in self._model.order:
            self._values[terminal] = self._value_at(terminal)
        self.row = [
            node for terminal in recorded for node in nodes_of(graph, self._values[terminal])
        ]

        self._rates, discrete = self._moves("derivative"), self._moves("update")
        graph.evaluating = False
        self.first_rate = symbols_of(graph, self._rates)
        stepped = nodes_of(graph, method(self, symbols_of(graph, self._x), self._dt))
        held = [
            node for terminal in schedule.held for node in nodes_of(graph, self._values[terminal])
        ]
        self.following = stepped + discrete + held
        self.states = stepped + discrete
        self.writes = self._history_writes(stepped)

    def first_state(self) -> list[Node] | None:
        """Return the states at t = 0 in terms of the parameters, or None if that cannot be done."""
        graph, model, schedule = self.graph, self._model, self._schedule
        leaves = nodes_of(graph, self._memory)
        at_start = dict.fromkeys([self._tick.node, self._progress.node, *leaves], ZERO)
        graph.evaluating = True
        # These are in the order of evaluation, so a start that reads an input finds it settled.
        for path in model.initial_states:
            if equation := model.parts[path].equations.get("initial_state"):
                arguments = equation.arguments(
                    self._values, {}, self._moment, model.input_shapes[path]
                )
                try:
                    nodes = self.tracer.nodes(equation, arguments)
                except TraceError:
                    return None
                own = [
                    leaf
                    for slot in schedule.slots_of(equation) or ()
                    for leaf in leaves[slot.start : slot.stop]
                ]
                at_start |= zip(
                    own, graph.substitute(nodes, at_start, through_holds=True), strict=True
                )
        return [at_start[leaf] for leaf in leaves[: schedule.state_size]]

    def _new_graph(self) -> Graph:
        return Graph()

    def _parameter(self, value: float) -> Any:
        return Symbol(self.graph, self.graph.parameter(value))

    def _set_clock(self) -> None:
        graph, grid = self.graph, self._schedule.grid
        self._dt = self._parameter(grid.dt)
        numerator, denominator = self._parameter(grid.numerator), self._parameter(grid.denominator)
        self._tick = symbols_of(graph, [graph.leaf("tick", 0.0)], ())
        self._t = self._tick * numerator / denominator
        self._end = (self._tick + 1) * numerator / denominator * JUST_BEFORE
        self._progress = Symbol(graph, graph.leaf("zero", 0.0))
        self._moment = Moment(self._t, self._t.apply("hold"), self._dt)
        self._due = {}
        for path, ticks in self._schedule.periods.items():
            if ticks > 1:
                period = self._parameter(ticks)
                self._due[path] = np.floor(self._tick / period) * period == self._tick

    def _trace(self, equation: Equation, sampled: bool) -> list[Signal]:
        path = equation.path
        shapes = self._model.input_shapes[path]
        arguments = equation.arguments(self._values, self._states[path], self._moment, shapes)
        due = self._due[path].node if sampled and path in self._due else ONE
        return self.tracer.trace(equation, arguments, due)

    def _value_at(self, terminal: Terminal) -> Signal:
        model, schedule, graph = self._model, self._schedule, self.graph
        shape = model.shapes[terminal]
        if terminal in model.feeds:
            return fitted(gather(model.feeds[terminal], self._values), shape)
        if terminal.side == "late":
            history = schedule.histories[terminal]
            graph.table(history.ring, shared=True)
            return history.read(self._tick, self._progress, self._parameter)
        if equation := model.parts[terminal.path].equations.get(terminal.port):
            (value,) = self._trace(equation, sampled=True)
        else:
            value = fitted(self._states[terminal.path][terminal.port], shape)
        if terminal in schedule.held:
            value = np.where(
                self._due[terminal.path], value, schedule.held[terminal].read(self._memory)
            )
        if terminal.path in schedule.periods:
            value = symbols_of(
                graph, [graph.node("hold", each) for each in nodes_of(graph, value)], shape
            )
        return value

    def _moves(self, name: str) -> list[Node]:
        nodes = []
        for path, slots in self._schedule.state_slots[name].items():
            results = self._trace(self._model.parts[path].equations[name], sampled=name == "update")
            for slot, value in zip(slots, results, strict=True):
                if name == "update" and path in self._due:
                    value = np.where(self._due[path], value, slot.read(self._memory))
                nodes += nodes_of(self.graph, value)
        return nodes

    def _at_stage(self, roots: list[Node], progress: float, x: list[Node]) -> list[Node]:
        t = self._end if progress == 1 else self._t + progress * self._dt
        changes = {self._t.node: t.node, self._progress.node: self.graph.literal(progress)}
        return self.graph.substitute(roots, changes | dict(zip(self._x, x, strict=True)))

    def rate(self, progress: float, x: Vector) -> Vector:
        """Return dx/dt when a share `progress` of the step has passed."""
        return symbols_of(
            self.graph, self._at_stage(self._rates, progress, nodes_of(self.graph, x))
        )

    def linearised(self, shift: Symbol) -> tuple[Callable[[Vector], Vector], Vector]:
        """Return a solver for (shift · I − ∂f/∂x) k = b, and ∂f/∂t, both exact."""
        graph, size = self.graph, len(self._x)
        rows = jacobian(graph, self._rates, [*self._x, self._t.node, self._progress.node])
        by_time, by_progress = (
            symbols_of(graph, [row.pop(k, ZERO) for row in rows]) for k in (size, size + 1)
        )
        factors = SparseLU(graph, rows, shift.node)
        drift = by_time + by_progress * (1 / self._dt)
        return lambda b: symbols_of(graph, factors.solve(nodes_of(graph, b))), drift

    def _history_writes(self, stepped: list[Node]) -> list[tuple[int, Node, Node]]:
        writes = []
        for late, history in self._schedule.histories.items():
            value = fitted(
                self._values[late._replace(side="input")], history.ring.shape[2:], repeat=True
            )
            starts = nodes_of(self.graph, value)
            entry = starts + self._at_stage(starts, 1.0, stepped)
            first = history.position(self._tick, self._parameter(len(history.ring))) * len(entry)
            table = self.graph.table(history.ring)
            writes += [(table, (first + k).node, node) for k, node in enumerate(entry)]
        return writes
