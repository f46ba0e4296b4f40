"""Tracing one method of a block, and leaving it to Python where that cannot be trusted."""

import functools
import itertools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from interturn.blocks.core.block import Block, Signal
from interturn.blocks.core.clock import Clock
from interturn.blocks.general.custom import ODE, Function
from interturn.diagrams.core.equations import Equation, own_copy
from interturn.diagrams.core.terminals import index_text

from ..errors import BlockFailure
from ..schedule import Schedule
from .fingerprint import BlockPrint, map_parameters, variable_entries
from .graph import ONE, ZERO, Graph, Node
from .sealed import watches
from .symbols import functions  # noqa: F401  (it teaches symbols the NumPy functions)
from .symbols.symbol import SIGNAL_TEXT, Data, Symbol, Traced, TraceError, plain, wrap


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
        self._twins: dict[str, Block] = {}
        self.callbacks: list[Callback] = []
        self.fallbacks: dict[str, str] = {}
        # What it takes to use the graph again with other numbers: see `kernel.plan`.
        self.parameters: dict[str, list[Node]] = {}
        self.data_tables: dict[int, tuple[str, int]] = {}
        self.reads_data_directly = False
        self.users_code: list[Callable[[], bool]] = []

    def trace(self, equation: Equation, arguments: dict[str, Any], due: Node = ONE) -> list[Signal]:
        """Return what a method gives. If it runs in Python, it runs only when it is `due`."""
        try:
            nodes = self.nodes(equation, arguments)
        except TraceError as error:
            self.fallbacks.setdefault(equation.path, str(error))
            nodes = self._call_back(equation, arguments, due)
        taken = iter(nodes)
        return [
            symbols_of(self._graph, [next(taken) for _ in range(math.prod(shape))], shape)
            for shape in self._schedule.result_shapes(equation)
        ]

    def nodes(self, equation: Equation, arguments: dict[str, Any]) -> list[Node]:
        """Return the nodes of a method's results, or raise a TraceError that says why not."""
        block = self._schedule.model.parts[equation.path].block
        own = BlockPrint.of(block)
        twin = self._twin(equation.path, block)
        # Code that fails on symbolic parameters may still work on plain ones.
        for source in (twin, block):
            retrace = functools.partial(self._trace_once, equation, source, arguments)
            try:
                nodes = retrace()
                if own.has_users_code:
                    self._verify(equation, arguments, nodes, again=retrace())
                    self._watch(block, retrace, nodes)
            except Exception as error:
                reason = self._reason(error)
                continue
            if source is block:
                self._graph.values_used.update(self.parameters[equation.path])
                self.reads_data_directly |= bool(own.tables)
            return nodes
        raise TraceError(reason)

    def _watch(self, block: Block, retrace: Callable[[], list[Node]], nodes: list[Node]) -> None:
        """Note how to tell, before a later run, whether a user's code would give other nodes."""
        simple = watches(block.function) if type(block) in (Function, ODE) else None  # type: ignore[attr-defined]

        def holds() -> bool:
            if simple is not None and all(read() is value for read, value in simple):
                return True
            return retrace() == nodes

        self.users_code.append(holds)

    def _reason(self, error: Exception) -> str:
        if self._graph.refusals:  # NumPy may have turned the refusal into an error of its own
            return self._graph.refusals[0]
        if isinstance(error, TraceError):
            return str(error)
        return f"on symbols it raises {type(error).__name__}: {error}"

    def repeats(self, looked_at: int) -> bool:
        """Whether users' code, which may read variables of its own, still gives the same graph.

        `looked_at` is the graph's count of such parameters when its formula was taken.
        """
        try:
            same = all(holds() for holds in self.users_code)
        except Exception:
            return False
        return same and looked_at == self._graph.looked_at

    def _twin(self, path: str, block: Block) -> Block:
        """Return a copy whose floats are parameters, so that changing them compiles nothing."""
        if path in self._twins:
            return self._twins[path]
        graph, tables = self._graph, itertools.count()
        parameters = self.parameters[path] = []

        def as_data(array: Any) -> Data:
            data = Data(array, graph)
            self.data_tables[data.number] = (path, next(tables))
            return data

        def symbolic(name: str, value: Any) -> Any:
            array = np.asarray(value)
            nodes = np.full(array.shape, ZERO)
            for index in map(tuple, np.argwhere(variable_entries(array)).tolist()):
                parameters.append(
                    graph.parameter(array[index], f"{path}.{name}{index_text(index)}")
                )
                nodes[index] = parameters[-1]
            return symbols_of(graph, nodes.ravel().tolist(), array.shape)

        return self._twins.setdefault(path, map_parameters(block, symbolic, as_data))

    def _trace_once(self, equation: Equation, block: Any, arguments: dict[str, Any]) -> list[Node]:
        self._graph.refusals.clear()
        method = block.equation(equation.name)
        returned = method(**{name: own_copy(value) for name, value in arguments.items()})
        results = self._schedule.results(equation, returned, lambda value: wrap(plain(value)))
        nodes = [node for result in results for node in nodes_of(self._graph, result)]
        if self._graph.refusals:  # the block caught it, and went on along another path
            raise TraceError(self._graph.refusals[0])
        return nodes

    def _verify(
        self, equation: Equation, arguments: dict[str, Any], nodes: list[Node], again: list[Node]
    ) -> None:
        if again != nodes:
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
            try:
                results = call(equation, {name: unpack(own) for name, unpack in unpackers.items()})
            except BlockFailure as failure:
                if SIGNAL_TEXT in str(failure):
                    what = "it keeps values in a variable between calls. Keep them in a state."
                    raise BlockFailure(equation.path, what) from None
                raise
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
