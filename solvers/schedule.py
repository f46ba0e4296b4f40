"""A model laid out on a grid: where each state is kept, and when each block runs."""

import copy
import math
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np

from interturn.blocks.core.block import Signal, States
from interturn.blocks.core.ports import ANY, Shape
from interturn.diagrams.core.equations import Equation, EquationError, as_numbers, by_state, fitted
from interturn.diagrams.core.errors import DiagramError
from interturn.diagrams.core.model import Model
from interturn.diagrams.core.terminals import Terminal

from .errors import BlockFailure
from .grid import Grid
from .history import History


class Slot(NamedTuple):
    """Where a state, or a held output, lies in a flat vector."""

    path: str
    name: str
    shape: Shape
    start: int

    @property
    def stop(self) -> int:
        return self.start + math.prod(self.shape)

    def read(self, vector: Any) -> Signal:
        """Return its value in its own shape."""
        return (
            vector[self.start : self.stop].reshape(self.shape) if self.shape else vector[self.start]
        )

    def write(self, vector: Any, value: Signal) -> None:
        """Store its value."""
        vector[self.start : self.stop] = np.ravel(value)


class Schedule:
    """A run's memory is one vector: continuous states, then discrete ones, then held outputs."""

    def __init__(self, model: Model, grid: Grid) -> None:
        self.model, self.grid = model, grid
        self.periods = _periods_in_ticks(model, grid)
        self.size = 0
        self.state_slots = {"derivative": self._place_states("derivative")}
        self.continuous_size = self.size
        self.space_vectors = [
            slot
            for slot in self.all_state_slots()
            if model.types.get(Terminal(slot.path, slot.name, "output"), ANY).vector_frame
        ]
        self.state_slots["update"] = self._place_states("update")
        self.state_size = self.size
        self.held = {
            terminal: self._place(terminal.path, terminal.port, model.shapes[terminal])
            for terminal in model.order
            if terminal.side == "output" and self.periods.get(terminal.path, 1) > 1
        }
        self.histories = {
            late: History(
                late.path, model.parts[late.path].lags[late.port], model.shapes[late], grid
            )
            for late in model.order
            if late.side == "late"
        }
        # A tick reads its row of this ring and writes the next, so a failed step spoils nothing.
        self.memory = np.zeros((2, self.size))
        for slot in self.all_state_slots():
            slot.write(self.memory[0], model.initial_states[slot.path][slot.name])

    def restarted(self, grid: Grid) -> "Schedule":
        """Return the same layout for another run with the same dt, with its own memory."""
        other = copy.copy(self)
        other.grid, other.memory = grid, self.memory.copy()
        other.histories = copy.deepcopy(self.histories) if self.histories else {}
        return other

    def widen(self, rows: int, more_columns: int = 0) -> None:
        """Before the run, make the memory a longer ring, with room after each row."""
        first, self.memory = self.memory[0], np.zeros((rows, self.size + more_columns))
        self.memory[0, : self.size] = first

    def at(self, tick: Any) -> Any:
        """Return the memory at the start of a tick."""
        return self.memory[tick % len(self.memory)]

    def _place(self, path: str, name: str, shape: Shape) -> Slot:
        slot = Slot(path, name, shape, self.size)
        self.size = slot.stop
        return slot

    def _place_states(self, mover: str) -> dict[str, list[Slot]]:
        return {
            path: [
                self._place(path, name, np.shape(value))
                for name, value in self.model.initial_states[path].items()
                if self.model.moved_by[path, name] == mover
            ]
            for path, part in self.model.parts.items()
            if mover in part.equations
        }

    def all_state_slots(self) -> Iterable[Slot]:
        """Yield the slot of every state."""
        return (
            slot for kind in self.state_slots.values() for slots in kind.values() for slot in slots
        )

    def slot_at(self, index: int) -> Slot:
        """Return the slot of the state that an element of the memory belongs to."""
        return next(slot for slot in self.all_state_slots() if slot.start <= index < slot.stop)

    def states(self, memory: Any) -> dict[str, States]:
        """Unpack the states of every block."""
        states: dict[str, States] = {path: {} for path in self.model.parts}
        for slot in self.all_state_slots():
            states[slot.path][slot.name] = slot.read(memory)
        return states

    def slots_of(self, equation: Equation) -> list[Slot] | None:
        """Return the states that an equation gives values for, or None if it gives an output."""
        if equation.name == "initial_state":
            return [
                slot for kind in self.state_slots.values() for slot in kind.get(equation.path, ())
            ]
        kind = self.state_slots.get(equation.name)
        return None if kind is None else kind[equation.path]

    def result_shapes(self, equation: Equation) -> list[Shape]:
        """Return the shapes of what an equation gives: one output, or some states."""
        if (slots := self.slots_of(equation)) is not None:
            return [slot.shape for slot in slots]
        return [self.model.shapes[Terminal(equation.path, equation.name, "output")]]

    def results(
        self, equation: Equation, returned: Any, convert: Callable[[Any], Signal]
    ) -> list[Signal]:
        """Return what a method gave, converted and in the order of `result_shapes`."""
        if (slots := self.slots_of(equation)) is None:
            return [fitted(convert(returned), self.result_shapes(equation)[0])]
        given = by_state(returned, self.model.initial_states[equation.path])
        if given.keys() != {slot.name for slot in slots}:
            raise EquationError("returned other states than it did at t = 0.")
        return [fitted(convert(given[slot.name]), slot.shape, repeat=True) for slot in slots]

    def call(self, equation: Equation, arguments: dict[str, Any]) -> list[Signal]:
        """Run a method on numbers."""
        try:
            return self.results(equation, equation.method(**arguments), as_numbers)
        except EquationError as error:
            raise BlockFailure(equation.path, f"{equation.name}() {error}") from None
        except Exception as error:
            what = f"{equation.name}() raised {type(error).__name__}: {error}."
            raise BlockFailure(equation.path, what) from error


def _periods_in_ticks(model: Model, grid: Grid) -> dict[str, int]:
    periods = {
        path: part.block.sample_period
        for path, part in model.parts.items()
        if part.block.sample_period is not None
    }
    ticks, problems = {}, []
    for path, period in periods.items():
        ticks[path], rest = grid.split(period or grid.dt)
        if rest or not ticks[path]:
            step = grid.step_that_fits(filter(None, periods.values()))
            problems.append(
                f"{model.parts[path]} has the period {period} s, which is no multiple of "
                f"dt = {grid.dt}. dt = {step} would do."
            )
    for part in model.parts.values():
        if shortest := part.block._shortest_time():
            name, time = shortest
            if time < 2 * grid.dt and not grid.split(time)[0]:
                step = grid.step_that_fits([time, *filter(None, periods.values())])
                problems.append(
                    f"{part} has {name} = {time} s, which is less than one step of "
                    f"dt = {grid.dt}. dt = {step} would do."
                )
    if problems:
        raise DiagramError(*problems)
    return ticks
