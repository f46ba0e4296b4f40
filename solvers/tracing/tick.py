"""One tick of a diagram as a graph: its outputs, then its updates and one step of the method."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from interturn.blocks.core import size
from interturn.blocks.core.block import Signal
from interturn.diagrams.core.equations import Equation, Moment, fitted
from interturn.diagrams.core.terminals import Terminal, gather

from ..grid import JUST_BEFORE
from ..schedule import Schedule
from ..stepping.guard import ENDS, FADING, FEWEST_FOR_SCALE, ROWS, Loop, row_length
from ..stepping.methods import Method, Vector
from .derivatives import Gradient, jacobian
from .graph import ONE, ZERO, Graph, Kind, Node
from .sparse_lu import SparseLU
from .symbols.symbol import Symbol, TraceError
from .tracer import Tracer, nodes_of, symbols_of


class Tick:
    """`row` is what is recorded, `following` the next memory, and `writes` the delays' entries.

    It is also the `System` that the method steps. `entries` are what it puts in the guard's
    ledger, by cell. If the method goes in parts, this is one part, and a "hold" keeps the value
    that it had in the tick's first.
    """

    def __init__(self, schedule: Schedule, recorded: Iterable[Terminal], method: Method) -> None:
        self.graph = graph = self._new_graph()
        self.tracer = Tracer(graph, schedule)
        self._schedule, self._model = schedule, schedule.model
        self.continuous_size, self.memory_size = schedule.continuous_size, schedule.size
        self.method = method = method.on(self.continuous_size)
        self._set_clock()
        leaves = [
            self._cell("current", value, k).node
            if method.in_parts and k < self.continuous_size
            else graph.leaf("memory", value, k)
            for k, value in enumerate(schedule.memory[0])
        ]
        self._x = leaves[: self.continuous_size]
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
        self.entries: dict[int, Node] = {}
        self._ranks: dict[int, tuple[bool, int, bool]] = {}
        self.loops: list[Loop] = []
        ends = method.step(self, symbols_of(graph, self._x), self._step)
        stepped, cruder = (nodes_of(graph, each) for each in ends[:2])
        held = [
            node for terminal in schedule.held for node in nodes_of(graph, self._values[terminal])
        ]
        if method.in_parts:
            for name, end in reversed([*zip(ENDS, ends, strict=False)]):  # as they are computed
                self._enter(name, dict(enumerate(nodes_of(graph, end))))
            # What concerns one state is entered together, while its terms are still in registers.
            self.entries = dict(sorted(self.entries.items(), key=lambda item: self._ranks[item[0]]))
            self.states = self._once(discrete)
            self.following = dict(enumerate(self.states + held, len(stepped)))
            # A run in lanes that has ended the tick waits, while the others go on.
            stepped = nodes_of(
                graph, np.where(self._progress < 1, ends[0], self._memory[: len(cruder)])
            )
        else:
            self.states = stepped + discrete
            self.following = dict(enumerate(cruder, schedule.size)) if method.guarded else {}
            self.following |= enumerate(self.states + held)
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
        return Graph(size.limit(size.OPERATIONS))

    def _parameter(self, value: float) -> Any:
        return Symbol(self.graph, self.graph.parameter(value))

    def _place(self, name: str, state: int = 0) -> int:
        return ROWS[name] * row_length(self.continuous_size) + state

    def _enter(self, name: str, nodes: dict[int, Node]) -> None:
        for state, node in nodes.items():
            self.entries[place := self._place(name, state)] = node
            self._ranks[place] = (name != "correction", state, name not in ENDS)

    def _cell(self, name: str, value: float, state: int = 0) -> Any:
        return Symbol(self.graph, self.graph.leaf("cell", value, self._place(name, state)))

    def _once(self, nodes: list[Node]) -> list[Node]:
        return [self.graph.node("hold", node) for node in nodes]

    def _set_clock(self) -> None:
        graph, grid = self.graph, self._schedule.grid
        self._dt = self._parameter(grid.dt)
        numerator, denominator = self._parameter(grid.numerator), self._parameter(grid.denominator)
        self._tick = symbols_of(graph, [graph.leaf("tick", 0.0)], ())
        self._tick_time = self._tick * numerator / denominator
        self._end = (self._tick + 1) * numerator / denominator * JUST_BEFORE
        if self.method.in_parts:
            self.is_first = (self._cell("attempts", 0.0) == 0).node
            self.share, self._progress = self._cell("share", 1.0), self._cell("progress", 0.0)
            self._t, self._step = self._time_at(self._progress), self.share * self._dt
        else:
            self.share, self._progress = 1.0, Symbol(graph, graph.leaf("zero", 0.0))
            self._t, self._step = self._tick_time, self._dt
        self._moment = Moment(self._t, self._tick_time.apply("hold"), self._dt)
        self._due = {}
        for path, ticks in self._schedule.periods.items():
            if ticks > 1:
                period = self._parameter(ticks)
                self._due[path] = np.floor(self._tick / period) * period == self._tick

    def _time_at(self, progress: Any) -> Any:
        t = self._tick_time + progress * self._dt
        if type(progress) is float:
            return self._end if progress == 1 else t
        return np.where(progress < 1, np.where(t < self._end, t, self._end), self._end)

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
            value = symbols_of(graph, self._once(nodes_of(graph, value)), shape)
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

    def _at_stage(self, roots: list[Node], progress: Any, x: list[Node]) -> list[Node]:
        changes = {
            self._t.node: self._time_at(progress).node,
            self._progress.node: self._progress.lift(progress).node,
        }
        return self.graph.substitute(roots, changes | dict(zip(self._x, x, strict=True)))

    def rate(self, progress: float, x: Vector) -> Vector:
        """Return dx/dt when a share `progress` of the step has passed."""
        if self.method.in_parts:
            progress = self._progress + progress * self.share
        return symbols_of(
            self.graph, self._at_stage(self._rates, progress, nodes_of(self.graph, x))
        )

    def linearised(self, shift: Symbol) -> tuple[Callable[[Vector], Vector], Vector]:
        """Return a solver for (shift · I − ∂f/∂x) k = b, and ∂f/∂t, both exact."""
        graph, count = self.graph, len(self._x)
        rows = jacobian(graph, self._rates, [*self._x, self._t.node, self._progress.node])
        by_time, by_progress = (
            symbols_of(graph, [row.pop(k, ZERO) for row in rows]) for k in (count, count + 1)
        )
        factors = SparseLU(graph, rows, shift.node)
        if self.method.in_parts:
            self._enter("outgrows", factors.outgrowing())
            self._enter("fades", factors.fading(shift.apply("mul", FADING / 2).node))
            self._enter_loops(factors.loops)
        drift = by_time + by_progress * (1 / self._dt)
        return lambda b: symbols_of(graph, factors.solve(nodes_of(graph, b))), drift

    def _enter_loops(self, loops: list[dict[int, Gradient]]) -> None:
        """Tell the guard each loop's scale, and its slopes at the start of the tick."""
        place = len(ROWS) * row_length(self.continuous_size)
        for rows in loops:
            states = sorted(rows)
            if len(states) >= FEWEST_FOR_SCALE:
                scale = np.abs(symbols_of(self.graph, [self._x[k] for k in states])).sum()
                self._enter("scale", dict.fromkeys(states, scale.node))
            index = {state: k for k, state in enumerate(states)}
            slopes = {
                (index[i], index[j]): node for i in states for j, node in sorted(rows[i].items())
            }
            self.loops.append(Loop(states, tuple(np.transpose(list(slopes))), place))
            for node in slopes.values():
                if self.graph.kinds[node] == Kind.SIGNAL:
                    kept = self.graph.leaf("cell", 0.0, place)
                    node = self.graph.node("select", self.is_first, node, kept)
                self.entries[place], self._ranks[place] = node, (True, states[-1], True)
                place += 1

    def _history_writes(self, stepped: list[Node]) -> list[tuple[int, Node, Node]]:
        writes = []
        for late, history in self._schedule.histories.items():
            value = fitted(
                self._values[late._replace(side="input")], history.ring.shape[2:], repeat=True
            )
            starts = nodes_of(self.graph, value)
            ends = self._at_stage(starts, 1.0, stepped)
            entry = self._once(starts) + ends
            first = history.position(self._tick, self._parameter(len(history.ring))) * len(entry)
            table = self.graph.table(history.ring)
            writes += [(table, (first + k).node, node) for k, node in enumerate(entry)]
        return writes
