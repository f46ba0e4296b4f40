"""Tracing one method of a block, and leaving it to Python where that cannot be trusted."""

import copy
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from interturn.blocks.block import Block, Signal
from interturn.blocks.clock import Clock
from interturn.blocks.custom import FromFunction
from interturn.blocks.record import Record
from interturn.diagrams.equations import Equation, own_copy

from ..errors import BlockFailure
from ..schedule import Schedule
from . import functions  # noqa: F401  (it teaches symbols the NumPy functions)
from .graph import ONE, ZERO, Graph, Node
from .symbols import Symbol, Traced, TraceError, plain, wrap

# A larger array is data: it is read as a table, or its entries count as literals.
MOST_PARAMETERS = 400


class Call(NamedTuple):
    """Which callback a "call" node runs. A probe may fail without ending the run."""

    callback: int
    results: int
    probing: bool = False


Callback = Callable[[Any], Any]


def nodes_of(graph: Graph, value: Signal) -> list[Node]:
    """Return the nodes of a symbol, a number or an array of them, in flat order."""
    lift = Symbol(graph, ZERO).lift
    return [lift(each).node for each in plain(value).flat]


def symbols_of(graph: Graph, nodes: list[Node], shape: tuple[int, ...] = (-1,)) -> Signal:
    """Return some nodes as a symbol or an array of symbols."""
    array = np.empty(len(nodes), dtype=object)
    array[:] = [Symbol(graph, node) for node in nodes]
    return wrap(array.reshape(shape))


class Tracer:
    """Adds the blocks' equations to a graph. `fallbacks` says why some run in Python."""

    def __init__(self, graph: Graph, schedule: Schedule) -> None:
        self._graph, self._schedule = graph, schedule
        self._symbolic: dict[str, Block] = {}
        self.callbacks: list[Callback] = []
        self.fallbacks: dict[str, str] = {}

    def trace(self, equation: Equation, arguments: dict[str, Any], due: Node = ONE) -> list[Signal]:
        """Return what a method gives. If it runs in Python, it runs only when it is `due`."""
        block = self._schedule.model.parts[equation.path].block
        if equation.path not in self._symbolic:
            self._symbolic[equation.path] = self._with_symbols(block)
        ours = type(block).__module__.startswith("interturn.") and not isinstance(
            block, FromFunction
        )
        # Code that fails on symbolic parameters may still work on plain ones.
        methods = [self._symbolic[equation.path].equation(equation.name), equation.method]
        for method in methods[isinstance(block, FromFunction) :]:
            try:
                nodes = self._record(equation, method, arguments)
                if not ours:
                    self._verify(equation, method, arguments, nodes)
                break
            except Exception as error:
                refusals = self._graph.refusals
                reason = (
                    refusals[0]
                    if refusals
                    else str(error)
                    if isinstance(error, TraceError)
                    else f"on symbols it raises {type(error).__name__}: {error}"
                )
        else:
            self.fallbacks.setdefault(equation.path, reason)
            nodes = self._call_back(equation, arguments, due)
        taken = iter(nodes)
        return [
            symbols_of(self._graph, [next(taken) for _ in range(math.prod(shape))], shape)
            for shape in self._schedule.result_shapes(equation)
        ]

    def _with_symbols(self, value: Any) -> Any:
        """Return a copy whose floats are parameters, so that changing them compiles nothing."""
        graph = self._graph
        if isinstance(value, Record):
            twin = copy.copy(value)
            vars(twin).update(
                {name: self._with_symbols(each) for name, each in vars(value).items()}
            )
            return twin
        if isinstance(value, float):
            return Symbol(graph, graph.parameter(value))
        if type(value) is np.ndarray and value.dtype == float and 0 < value.size <= MOST_PARAMETERS:
            # The zeros of a matrix are its structure, which keeps the Jacobian sparse.
            nodes = [
                graph.parameter(each) if each or value.ndim < 2 else ZERO for each in value.flat
            ]
            return symbols_of(graph, nodes, value.shape)
        return value

    def _record(self, equation: Equation, method: Any, arguments: dict[str, Any]) -> list[Node]:
        self._graph.refusals.clear()
        returned = method(**{name: own_copy(value) for name, value in arguments.items()})
        results = self._schedule.results(equation, returned, lambda value: wrap(plain(value)))
        nodes = [node for result in results for node in nodes_of(self._graph, result)]
        if self._graph.refusals:  # the block caught it, and went on along another path
            raise TraceError(self._graph.refusals[0])
        return nodes

    def _verify(
        self, equation: Equation, method: Any, arguments: dict[str, Any], nodes: list[Node]
    ) -> None:
        if self._record(equation, method, arguments) != nodes:
            raise TraceError("it gives another result each time: use Noise, or a state")
        traced = np.array([self._graph.values[node] for node in nodes])
        flat, callback = self._packed(equation, arguments)
        given = np.array([self._graph.values[node] for node in flat])
        rounding = 1e-12 * np.abs(given[np.isfinite(given)]).max(initial=0.0)
        if not np.allclose(traced, callback(given), rtol=1e-7, atol=rounding, equal_nan=True):
            raise TraceError("it gives another result on symbols than on numbers")

    def _packed(self, equation: Equation, arguments: dict[str, Any]) -> tuple[list[Node], Callback]:
        """Return the arguments' nodes, and the method as a function of their values."""
        nodes: list[Node] = []

        def unpacker(value: Any) -> Callable[[Any], Any]:
            if isinstance(value, Clock):
                time, dt = unpacker(value.time), unpacker(value.dt)
                return lambda numbers: Clock(time(numbers), dt(numbers), value.block)
            if not isinstance(value, Traced):
                return lambda numbers: value
            start, shape = len(nodes), np.shape(value)  # type: ignore[call-overload]
            nodes.extend(nodes_of(self._graph, value))
            span = slice(start, len(nodes))
            return (
                (lambda numbers: numbers[span].reshape(shape))
                if shape
                else (lambda numbers: numbers[start])
            )

        unpackers = {name: unpacker(value) for name, value in arguments.items()}
        call = self._schedule.call

        def callback(numbers: Any) -> Any:
            own = np.array(numbers, dtype=float)
            results = call(equation, {name: unpack(own) for name, unpack in unpackers.items()})
            return np.concatenate([result.ravel() for result in results])

        return nodes, callback

    def _call_back(self, equation: Equation, arguments: dict[str, Any], due: Node) -> list[Node]:
        graph = self._graph
        flat, callback = self._packed(equation, arguments)
        count = sum(map(math.prod, self._schedule.result_shapes(equation)))
        try:
            first_values = callback([graph.values[node] for node in flat])
        except BlockFailure:  # the run meets it again, and reports it with its time
            first_values = np.full(count, np.nan)
        call = graph.node("call", due, *flat, detail=Call(len(self.callbacks), count))
        self.callbacks.append(callback)
        nodes = [graph.node("result", call, detail=index) for index in range(count)]
        for node, value in zip(nodes, first_values.tolist(), strict=True):
            graph.values[node] = value
        return nodes
