"""The rates f(t, x, u) and the outputs g(t, x, u) of a plant, traced once, with exact slopes."""

import warnings
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from interturn.blocks.core.block import Signal
from interturn.diagrams.core.equations import Equation, Moment, fitted
from interturn.diagrams.core.errors import DiagramError
from interturn.diagrams.core.terminals import Terminal, gather

from ..errors import BlockFailure, FallbackWarning
from ..stepping.methods import Vector
from ..tracing.derivatives import jacobian
from ..tracing.graph import Graph, Node
from ..tracing.operations import EVALUATE
from ..tracing.tracer import Tracer, nodes_of, symbols_of
from .plant import Plant, Tap
from .timing import Kind


class Dynamics:
    """Each input is added to its signal, or takes its place if that is `replaced`.

    An `opened` signal passes on its value but no change of it. An output is read after the
    input at its port, but before an opening there.

    A discrete state's or a delay's rate is its next change over its time, and so 0 at rest. With
    `holding`, it is the next value itself, and each held output is one more of the `variables`:
    its rate is the sample that would be taken, and the blocks that read it have slopes to it.
    """

    def __init__(
        self,
        plant: Plant,
        time: float,
        inputs: Sequence[Tap] = (),
        outputs: Sequence[Tap] = (),
        opened: Sequence[Tap] = (),
        replaced: Sequence[Tap] = (),
        holding: bool = False,
    ) -> None:
        self.plant, self._graph = plant, Graph()
        graph, schedule = self._graph, plant.schedule
        self._tracer = Tracer(graph, schedule)
        self._inputs, self._opened, self._replaced = inputs, opened, replaced
        self._t = graph.leaf("memory", time)
        self._x = [graph.leaf("memory", value) for value in plant.x]
        self._u = [graph.leaf("memory", 0.0) for _ in inputs]
        t = symbols_of(graph, [self._t], ())
        self._moment = Moment(t, t, symbols_of(graph, [graph.parameter(schedule.grid.dt)], ()))
        self._memory = symbols_of(graph, self._x)
        self._states = schedule.states(self._memory)
        self.variables, self._holding = list(plant.variables), holding
        self._samples: list[Node] = []
        self._shifts: list[Node] = []
        self._values: dict[Terminal, Signal] = {}
        self._readings: dict[Terminal, list[Node]] = {}
        with np.errstate(all="ignore"):
            for terminal in plant.model.order:
                self._values[terminal] = self._tapped(terminal, self._value_at(terminal))
            self._rates = self._changes() + self._samples
        graph.evaluating = False
        self._outputs = [self._readings[tap.terminal][tap.place] for tap in outputs]
        self.rates, self.outputs = self._function(self._rates), self._function(self._outputs)

    def _changes(self) -> list[Node]:
        graph, plant = self._graph, self.plant
        changes = [
            each
            for mover, paths in plant.schedule.state_slots.items()
            for path in paths
            for each in self._trace(plant.model.parts[path].equations[mover])
        ]
        changes += [self._values[late._replace(side="input")] for late in plant.schedule.histories]
        nodes = [node for each in changes for node in nodes_of(graph, each)]
        for k, each in enumerate(plant.variables):
            if each.kind is not Kind.CONTINUOUS and not self._holding:
                step = graph.node("sub", nodes[k], self._x[k])
                nodes[k] = graph.node("div", step, graph.literal(each.time))
        return nodes

    def _trace(self, equation: Equation) -> list[Signal]:
        path = equation.path
        shapes = self.plant.model.input_shapes[path]
        arguments = equation.arguments(self._values, self._states[path], self._moment, shapes)
        return self._tracer.trace(equation, arguments)

    def _value_at(self, terminal: Terminal) -> Signal:
        model = self.plant.model
        if terminal in model.feeds:
            value = gather(model.feeds[terminal], self._values)
        elif terminal.side == "late":
            value = self.plant.slots[str(terminal)].read(self._memory)
        elif equation := model.parts[terminal.path].equations.get(terminal.port):
            (value,) = self._trace(equation)
        else:
            value = self._states[terminal.path][terminal.port]
        return fitted(value, model.shapes[terminal])

    def _tapped(self, terminal: Terminal, value: Signal) -> Signal:
        graph = self._graph
        arriving = nodes_of(graph, value)
        if self._holding and (held := self.plant.held(terminal)):
            self.variables += held
            for k, sample in enumerate(arriving):
                self._samples.append(sample)
                self._shifts.append(graph.leaf("memory", 0.0))
                arriving[k] = graph.node("add", graph.node("hold", sample), self._shifts[-1])
        leaving = list(arriving)
        cut = {tap.place for tap in self._opened if tap.terminal == terminal}
        for k in cut:
            leaving[k] = graph.node("hold", leaving[k])
        for tap, u in zip(self._inputs, self._u, strict=True):
            if tap.terminal == terminal and tap in self._replaced:
                graph.values[u], leaving[tap.place] = graph.values[arriving[tap.place]], u
            elif tap.terminal == terminal:
                leaving[tap.place] = graph.node("add", leaving[tap.place], u)
        self._readings[terminal] = [
            arriving[k] if k in cut else node for k, node in enumerate(leaving)
        ]
        return symbols_of(graph, leaving, self.plant.model.shapes[terminal])

    def slopes(self, t: float, x: Vector, u: Vector = ()) -> Any:
        """Return [[A, B], [C, D]]. By default the inputs change nothing."""
        rows, columns, entries = self._slopes
        matrix = np.zeros((len(self._rates) + len(self._outputs), len(self._rates) + len(self._u)))
        matrix[rows, columns] = entries(t, x, u)
        return matrix

    @cached_property
    def _slopes(self) -> tuple[list[int], list[int], Callable[..., Vector]]:
        with np.errstate(all="ignore"):
            leaves = self._x + self._shifts + self._u
            gradients = jacobian(self._graph, self._rates + self._outputs, leaves)
        return (
            [row for row, gradient in enumerate(gradients) for _ in gradient],
            [column for gradient in gradients for column in gradient],
            self._function([node for gradient in gradients for node in gradient.values()]),
        )

    def warn_of_differences(self) -> None:
        """Name each block whose slopes are not exact."""
        for path, reason in self._tracer.fallbacks.items():
            part = self.plant.model.parts[path]
            message = f"{part} is linearised by finite differences, because {reason}."
            warnings.warn(message, FallbackWarning, stacklevel=4)

    def _function(self, roots: list[Node]) -> Callable[..., Vector]:
        graph = self._graph
        steps = [
            (node, self._operation(node), graph.args[node])
            for node in graph.upstream(roots)
            if graph.args[node]
        ]

        def evaluate(t: float, x: Vector, u: Vector = ()) -> Vector:
            values = graph.values.copy()
            values[self._t] = float(t)
            for leaves, given in ((self._x, x), (self._u, u)):
                for leaf, value in zip(leaves, np.ravel(given), strict=False):
                    values[leaf] = float(value)
            with np.errstate(all="ignore"):
                for node, operation, args in steps:
                    values[node] = operation(*[values[arg] for arg in args])
            return np.array([values[root] for root in roots], dtype=float)

        return evaluate

    def _operation(self, node: Node) -> Callable[..., Any]:
        op, detail = self._graph.ops[node], self._graph.details[node]
        if op == "call":
            return lambda due, *numbers: self._call(detail, numbers)
        if op == "result":
            return lambda results: float(results[detail])
        if detail is None:
            return EVALUATE[op]
        return lambda *numbers: EVALUATE[op](self._graph.tables[detail], *numbers)

    def _call(self, call: Any, numbers: Sequence[float]) -> Vector:
        try:
            return self._tracer.callbacks[call.callback](numbers)
        except BlockFailure as failure:
            if call.probing:
                return np.full(call.results, np.nan)
            part = self.plant.model.parts[failure.path]
            raise DiagramError(f"{part} failed: {failure}") from failure.__cause__
