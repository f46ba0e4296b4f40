"""The diagram evaluated at t = 0, which gives every shape and every initial state.

Blocks are called with their true first inputs. Only the diagram's own inputs, which have none, may
get stand-ins. A scalar state grows to the shape of its own rate, so the evaluation repeats until no
shape changes.
"""

import contextlib
import math
import re
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np

from interturn.blocks.core.block import Shapes, Signal, States, spread
from interturn.blocks.core.ports import Port, PortError, Shape, describe_shape
from interturn.blocks.core.size import NUMBERS, PORTS

from .equations import EquationError, Moment, as_numbers, by_state, fitted
from .errors import TooLarge, require_size
from .loops import Loop, root_by_differences
from .netlist import Netlist, Part
from .terminals import Terminal, gather

MOST_PASSES = 200
MOST_WIDTH_TRIED = 64
FEW_NUMBERS = 10_000
_SETTLE = "Give each state in a loop an `initial` of its full shape"
# What a block sees as clock.dt when a diagram is checked apart from a run.
NOMINAL_STEP = 1e-6
# How NumPy and Python speak of a wrong shape.
_ABOUT_SHAPE = re.compile("shape|dimension|index|indices|unpack|subscript|iterable|size|ambiguous")


def _require_numbers(amount: int, name: str) -> None:
    require_size(amount, NUMBERS, f"With '{name}', the signals and states hold", "Make it smaller")


def stand_in(shape: Shape) -> Signal:
    """Return ones, with twos on a matrix's diagonal so that it has an inverse."""
    return np.ones(shape)[()] + (np.eye(*shape) if len(shape) == 2 else 0)


class InitialValues:
    """Values, states and failures at t = 0. What depends on a failure is left out."""

    def __init__(
        self,
        netlist: Netlist,
        hints: Mapping[Terminal, Port],
        dt: float,
        stand_ins: Mapping[Terminal, Shape] | None = None,
    ) -> None:
        self._netlist = netlist
        planned = {at: math.prod(port.shape or ()) for at, port in hints.items()}
        if planned:
            _require_numbers(sum(planned.values()), str(max(planned, key=planned.__getitem__)))
        self._stand_ins = {at: stand_in(shape) for at, shape in (stand_ins or {}).items()}
        self._made_up = netlist.downstream(self._stand_ins)
        # A state behind an input with no value would pass for a scalar.
        unfed = netlist.downstream([at for at in netlist.own_inputs if at not in self._stand_ins])
        self._shapeless = {at for at in unfed if hints[at].shape is None}
        self._moment = Moment(np.float64(0), np.float64(0), np.float64(dt))
        self._grown: dict[tuple[str, str], Shape] = {}
        self.shapes = {terminal: port.shape or () for terminal, port in hints.items()}
        with np.errstate(all="ignore"):
            work = 0.0
            for _ in range(MOST_PASSES):
                require_size(work, PORTS, "Settling the shapes takes as long as", _SETTLE)
                assumed = self.shapes.copy(), self._grown.copy()
                self._evaluate()
                work += len(netlist.order) / 10 + self._numbers / 5000
                self.shapes |= self.seen
                if assumed == (self.shapes, self._grown):
                    return
        for terminal, shape in self.seen.items():
            if assumed[0][terminal] != shape:
                self.failures[terminal.path] = f"The shape of '{terminal}' grows around a loop."

    def input_shapes(self, part: Part) -> Shapes:
        """Return the shapes of a block's inputs."""
        return {
            port: self.shapes.get(Terminal(part.path, port, "input"), ()) for port in part.inputs
        }

    def _evaluate(self) -> None:
        self._numbers = 0
        self.values: dict[Terminal, Signal] = {}
        self.seen: dict[Terminal, Shape] = {}
        self.states: dict[str, States] = {}
        self.moved_by: dict[tuple[str, str], str] = {}
        # The states that get one number for all their entries: by which method, and their shape.
        self.repeated: dict[tuple[str, str], tuple[str, Shape]] = {}
        # The states that each block's jump() gives, and the shapes of its other event equations.
        self.jumping: dict[str, list[str]] = {}
        self.event_shapes: dict[tuple[str, str], Shape] = {}
        self.failures: dict[str, str] = {}
        self.cause: Exception | None = None
        for terminal in self._netlist.order:
            self._visit(terminal)
            if (loop := self._netlist.solved.get(terminal)) and terminal == loop.solvers[-1]:
                self._solve(loop)
        for path in self.states:
            part = self._netlist.parts[path]
            self._sort_states(part)
            for name in ("crossing",) * part.has_jumps + ("edge_times",):
                if name in part.events:
                    self._call(part, name, partial(self._note_shape, path, name))
            if "remark" in part.equations:
                self._call(part, "remark", lambda remark: None)

    def _note_shape(self, path: str, name: str, returned: Any) -> None:
        self.event_shapes[path, name] = np.shape(as_numbers(returned))

    def _solve(self, loop: Loop) -> None:
        """Put the solution in place of the guesses. Where there is none, the run will say so."""
        if not all(at in self.values for at in loop.solvers):
            return
        guesses = {at: self.values[at] for at in loop.solvers}
        before, failures = self._numbers, self.failures.copy()

        def value_at(terminal: Terminal) -> Signal:
            if terminal in guesses:
                return guesses[terminal]
            self._numbers = before
            self.values.pop(terminal, None)
            self._visit(terminal)
            return self.values[terminal]

        with contextlib.suppress(KeyError, EquationError):
            loop.close(self.values, value_at, root_by_differences)
            if all(np.isfinite(self.values[at]).all() for at in guesses):
                guesses = {}
        self.values |= guesses
        self.failures = failures

    def _visit(self, terminal: Terminal) -> None:
        part = self._netlist.parts.get(terminal.path)
        if terminal in self._netlist.feeds:
            self._deliver(terminal)
        elif terminal in self._stand_ins:
            self._keep(terminal, self._stand_ins[terminal])
        elif part is None:
            pass
        elif terminal.side == "state":
            self._initialise(part)
        elif terminal.side == "late":
            shape = self.input_shapes(part)[terminal.port]
            self._keep(terminal, as_numbers(spread(part.lags[terminal.port].initial, shape)))
        elif terminal.side == "output" and part.path in self.states:
            self._output(part, terminal)

    def _count(self, value: Any, name: str) -> None:
        """Count the numbers whose shapes no rule foretold, before any is copied."""
        self._numbers += getattr(value, "size", 1)
        _require_numbers(self._numbers, name)

    def _keep(self, terminal: Terminal, value: Signal) -> None:
        if terminal not in self._shapeless:
            self._count(value, str(terminal))
            self.values[terminal], self.seen[terminal] = value, np.shape(value)

    def _as_declared(self, terminal: Terminal, value: Signal) -> Signal:
        declared = self._netlist.declared(terminal)
        return (
            value if declared is None or declared.shape is None else fitted(value, declared.shape)
        )

    def _deliver(self, terminal: Terminal) -> None:
        try:
            value = gather(self._netlist.feeds[terminal], self.values)
            value = self._as_declared(terminal, value)
        except (LookupError, ValueError, EquationError):
            return  # the source failed, or the types clash: each is reported by its own check
        self._keep(terminal, value)

    def _call(self, part: Part, name: str, use: Callable[[Any], None]) -> bool:
        equation = part.equations[name]
        if not all(terminal in self.values for terminal in equation.inputs.values()):
            return False
        states = self.states.get(part.path, {})
        try:
            named = equation.arguments(self.values, states, self._moment, self.input_shapes(part))
            use(equation.method(**named))
        except TooLarge:
            raise
        except EquationError as error:
            message = f"{part}: {name}() {error}"
            self.failures.setdefault(part.path, message + self._about_initial(part, name))
        except Exception as error:
            if part.state in self._made_up and not _ABOUT_SHAPE.search(str(error)):
                return False  # the block may only mind a stand-in's value
            shapes = {key: np.shape(states[key]) for key in states if equation.asks_for(key)}
            shapes |= {port: self.seen[at] for port, at in equation.inputs.items()}
            given = [f"{key} is {describe_shape(shape)}" for key, shape in shapes.items()]
            where = f", where {', '.join(given)}" if given else ""
            message = f"{part}: {name}() raised {type(error).__name__} at t = 0{where}: {error}"
            if about := self._about_initial(part, name):
                message = f"{message.removesuffix('.')}.{about}"
            self.failures.setdefault(part.path, message)
            self.cause = self.cause or error
        else:
            return True
        return False

    def _about_initial(self, part: Part, name: str) -> str:
        """Name the `initial` that is at fault, if a method works on a state of another shape."""
        states, equation = self.states.get(part.path, {}), part.equations[name]
        if len(states) != 1 or name not in ("derivative", "update"):
            return ""
        [(state, value)] = states.items()
        origin = "`initial`" if "initial" in vars(part.block) else "initial_state()"
        for shape in [(), *((size,) for size in range(2, MOST_WIDTH_TRIED + 1))]:
            try:
                tried, shapes = {state: stand_in(shape)}, self.input_shapes(part)
                named = equation.arguments(self.values, tried, self._moment, shapes)
                change = as_numbers(by_state(equation.method(**named), tried)[state])
            except Exception:
                continue
            if np.shape(change) == shape != np.shape(value):
                wanted = f"{shape[0]} values" if shape else "one number"
                return (
                    f" The state '{state}' has the shape of {origin}, and the equation needs "
                    f"{describe_shape(shape)}. Give {origin} {wanted}."
                )
        return ""

    def _initialise(self, part: Part) -> None:
        def keep(returned: Any) -> None:
            if not isinstance(returned, Mapping):
                raise EquationError("must return a dict of the states by name, like {'x': 0.0}.")
            for value in returned.values():
                self._count(value, part.path)
            states = {name: as_numbers(value) for name, value in returned.items()}
            for name, value in states.items():
                if name in part.inputs:
                    raise EquationError(f"returned '{name}', which is an input. Rename the state.")
                if not np.isfinite(value).all():
                    raise EquationError(f"returned {name} = {value}. Give a finite value.")
                states[name] = spread(value, self._grown.get((part.path, name), ()))
            self.states[part.path] = states

        if "initial_state" in part.equations:
            self._call(part, "initial_state", keep)
        elif moving := {"derivative", "update", *["jump"] * part.has_jumps} & part.equations.keys():
            self.failures[part.path] = f"{part} has {min(moving)}() but no initial_state()."
        else:
            self.states[part.path] = {}

    def _output(self, part: Part, terminal: Terminal) -> None:
        def keep(returned: Any) -> None:
            value = self._as_declared(terminal, as_numbers(returned))
            is_unknown = part.starts_idle and equation and equation.inputs
            self._keep(terminal, np.zeros_like(value)[()] if is_unknown else value)

        equation = part.equations.get(terminal.port)
        if self._numbers > FEW_NUMBERS:  # a product of two of them may be far larger
            ends = (Terminal(part.path, port, "input") for port in part.inputs)
            given = {at.port: Port(self.seen.get(at)) for at in ends}
            with contextlib.suppress(PortError):
                shape = part.block.output_types(given)[terminal.port].shape
                _require_numbers(math.prod(shape or ()), str(terminal))
        if equation:
            self._call(part, terminal.port, keep)
        elif terminal.port not in self.states[part.path]:
            self.failures[part.path] = f"{part} needs a method or a state named '{terminal.port}'."
        else:
            try:
                keep(self.states[part.path][terminal.port])
            except EquationError as error:
                self.failures[part.path] = f"{part}: for '{terminal.port}', initial_state() {error}"

    def _sort_states(self, part: Part) -> None:
        """Find which of derivative() and update() moves each state, or if only jump() does."""
        states = self.states[part.path]

        def note(name: str, returned: Any) -> None:
            for state, value in by_state(returned, states).items():
                key, change = (part.path, state), as_numbers(value)
                mover = self.moved_by.setdefault(key, name)
                if mover != name and (mover, name) != ("derivative", "jump"):
                    raise EquationError(f"returned '{state}', which {mover}() moves. Use one.")
                if name == "jump":
                    self.jumping.setdefault(part.path, []).append(state)
                if not np.ndim(states[state]) and np.size(change) > 1:
                    self._grown[key] = np.shape(change)
                else:
                    fitted(change, np.shape(states[state]), repeat=True)
                    if not np.ndim(change) and name != "jump":
                        self.repeated[key] = name, np.shape(states[state])

        ran = [
            self._call(part, name, lambda returned, name=name: note(name, returned))  # type: ignore[misc]
            for name in ("derivative", "update") + ("jump",) * part.has_jumps
            if name in part.equations
        ]
        idle = [state for state in states if (part.path, state) not in self.moved_by]
        if idle and all(ran):
            self.failures[part.path] = (
                f"{part}: neither derivative() nor update() returns the state '{idle[0]}'."
                + " A jump() needs a crossing() that says when." * ("jump" in part.events)
            )
