"""A diagram with values on its own inputs, and the names of its signals and states."""

import warnings
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from interturn.blocks.core.block import spread
from interturn.blocks.core.parameters import array, checked, instance, positive, refusal
from interturn.blocks.core.ports import Port, Shape, describe_shape
from interturn.blocks.core.spelling import suggest
from interturn.blocks.general.nonlinearities import DeadZone, Quantizer, RateLimiter
from interturn.blocks.general.sources import Constant, Noise
from interturn.diagrams.core.diagram import Diagram
from interturn.diagrams.core.errors import DiagramError
from interturn.diagrams.core.model import Model
from interturn.diagrams.core.netlist import Netlist
from interturn.diagrams.core.terminals import Terminal, index_text, join
from interturn.diagrams.core.types.own_inputs import OwnInputs
from interturn.diagrams.core.wires import split_element

from ..errors import SimulationWarning
from ..grid import Grid
from ..schedule import Schedule, Slot
from .timing import Kind, Variable, is_sampled, obstacles, variable

# What blocks see as clock.dt, unless it is given: short enough that nothing is limited by it.
INSTANT = 1e-9
finite = array("a finite real number, or an array of them", np.isfinite)


class Tap(NamedTuple):
    """One scalar of a signal: its port, its place in flat order, and its name."""

    terminal: Terminal
    place: int
    name: str


class Plant:
    """`values` may give the diagram's own inputs and its states. `user` is named in errors.

    The states `x` are the continuous ones, the discrete ones, and what each delay puts out.
    """

    def __init__(
        self, diagram: Diagram, values: Mapping[str, Any], user: str, dt: float | None = None
    ) -> None:
        checked(user, "diagram", diagram, instance(Diagram))
        self.user, self._dt = user, dt if dt is None else checked(user, "dt", dt, positive)
        values = {name: checked(user, name, value, finite) for name, value in values.items()}
        given = {
            port: np.shape(values[port])
            for port, declared in diagram.inputs.items()
            if port in values and declared.shape is None
        }
        own = OwnInputs(Netlist(diagram), given)
        types, cautions = own.settled()
        self.inputs = {
            port: _input_value(user, port, values.get(port, 0.0), kind)
            for port, kind in types.items()
        }
        sources = {port: _unused(port, diagram) for port in diagram.inputs}
        whole, as_it_is = _driven(diagram, sources, self.inputs), user == "to_control"
        try:
            self.model = model = Model(whole if as_it_is else _smoothed(whole, dt), dt or INSTANT)
        except DiagramError as error:
            diagram.check()
            *others, last = error.problems
            raise DiagramError(*others, last + own.hint()) from error.__cause__
        for caution in cautions + model.cautions:
            warnings.warn(caution, SimulationWarning, stacklevel=4)
        if problems := list(obstacles(model, dt, continuous=as_it_is)):
            raise DiagramError(*problems)
        self._lay_out()
        for name in values.keys() - self.inputs.keys():
            self._set_state(name, values[name])

        # As in a result, an output wins over an input, and a port over a block.
        self.terminals = {
            path: ports[0] for path, ports in model.outputs.items() if path and len(ports) == 1
        }
        self.own_inputs = {port: Terminal(name, "y", "output") for port, name in sources.items()}
        self.terminals |= self.own_inputs
        for side in ("input", "output"):
            self.terminals |= {str(each): each for each in model.order if each.side == side}

    def _lay_out(self) -> None:
        model, grid = self.model, Grid(0.0, self._dt or INSTANT)
        blocks = [part.block for part in model.parts.values()]
        times = [t for each in blocks for t in (each.sample_period, each.sample_offset) if t]
        if times and self._dt is None:
            grid = Grid(0.0, grid.step_that_fits(times))
        self.schedule = schedule = Schedule(model, grid)
        self.x = schedule.memory[0, : schedule.state_size].copy()
        self.slots: dict[str, Slot] = {}
        self.variables: list[Variable] = []
        for slot in schedule.all_state_slots():
            steps = slot.start >= schedule.continuous_size and is_sampled(model.parts[slot.path])
            self._add(slot, Kind.DISCRETE if steps else Kind.CONTINUOUS)
        for late in schedule.histories:
            slot = Slot(late.path, late.port, model.shapes[late], len(self.x))
            self._add(slot, Kind.DELAYED)
            first = spread(model.parts[late.path].lags[late.port].initial, slot.shape)
            self.x = np.append(self.x, first)
        self.state_names = [each.name for each in self.variables]

    def _add(self, slot: Slot, kind: Kind) -> None:
        self.slots[join(slot.path, slot.name)] = slot
        self.variables += self.scalars(slot.path, slot.name, slot.shape, kind)

    def scalars(self, path: str, name: str, shape: Shape, kind: Kind) -> list[Variable]:
        """Describe each scalar of a block's state or output."""
        part = self.model.parts[path]
        return [variable(each, part, kind, self._dt) for each in _elements(join(path, name), shape)]

    def held(self, terminal: Terminal) -> list[Variable]:
        """Describe each scalar of a port, if it is the output of a block that holds it."""
        if terminal.side != "output" or terminal.path not in self.schedule.periods:
            return []
        return self.scalars(terminal.path, terminal.port, self.model.shapes[terminal], Kind.HELD)

    def _set_state(self, name: str, value: Any) -> None:
        if name not in self.slots:
            nearest = suggest(name, [*self.slots, *self.inputs])
            raise refusal(self.user, name, value, f"There is no such state or input. {nearest}")
        slot = self.slots[name]
        if np.shape(value) not in ((), slot.shape):
            raise refusal(self.user, name, value, f"The state is {describe_shape(slot.shape)}.")
        slot.write(self.x, value)

    def taps(self, argument: str, names: str | Iterable[str]) -> list[Tap]:
        """Return the scalars of the signals that an argument names."""
        listed = names if isinstance(names, Iterable) and not isinstance(names, str) else [names]
        return [tap for name in listed for tap in self._taps(argument, name)]

    def _taps(self, argument: str, text: Any) -> Iterator[Tap]:
        name, element = split_element(checked(self.user, argument, text, instance(str)))
        terminals = self.terminals | self.own_inputs if argument == "inputs" else self.terminals
        if name not in terminals:
            ports = ", ".join(map(str, self.model.outputs.get(name, ())))
            remedy = f"There is no such signal. {suggest(name, terminals)}"
            raise refusal(self.user, argument, text, f"Name a port: {ports}." if ports else remedy)
        shape = self.model.shapes[terminals[name]]
        labels = _elements(name, shape)
        try:
            places = np.ravel(np.arange(len(labels)).reshape(shape)[element])
        except IndexError:
            remedy = f"The signal is {describe_shape(shape)}."
            raise refusal(self.user, argument, text, remedy) from None
        return (Tap(terminals[name], place, labels[place]) for place in places.tolist())

    def is_source(self, terminal: Terminal) -> bool:
        """Whether a port is the output of a block with neither inputs nor states."""
        part = self.model.parts.get(terminal.path)
        return part is not None and not part.inputs and not self.model.initial_states[part.path]


def _elements(name: str, shape: Shape) -> list[str]:
    return [name + index_text(index) for index in np.ndindex(shape)]


def _unused(name: str, diagram: Diagram) -> str:
    return _unused(f"{name}'", diagram) if name in diagram.blocks else name


def _driven(diagram: Diagram, sources: Mapping[str, str], values: Mapping[str, Any]) -> Diagram:
    given = diagram.parameters
    constants = {
        sources[port]: Constant(values[port], unit=declared.unit, frame=declared.frame)
        for port, declared in diagram.inputs.items()
    }
    return Diagram(
        given["blocks"] | constants,
        [
            *diagram.wires,
            *(
                f"{sources[port]} -> {end}"
                for port, ends in given["inputs"].items()
                for end in ends
            ),
        ],
        outputs=given["outputs"],
    )


def _input_value(user: str, port: str, value: Any, kind: Port) -> Any:
    shape = kind.shape or ()
    if np.shape(value) != shape and np.size(value) > 1:
        raise refusal(user, port, value, f"The input is {describe_shape(shape)}.")
    return spread(np.ravel(value)[0], shape)[()] if np.shape(value) != shape else value


def _smoothed(block: Any, dt: float | None) -> Any:
    """Take out rounding and noise, which allow no rest, and rate limits, which it never meets."""
    if isinstance(block, Diagram):
        return block._swapped({name: _smoothed(each, dt) for name, each in block.blocks.items()})
    if type(block) is Quantizer:
        return DeadZone(0 * block.interval, 0)
    if type(block) is RateLimiter and not (block.period or dt):
        return DeadZone(np.zeros(block._shape), 0)
    if type(block) is RateLimiter:
        return RateLimiter(spread(np.inf, block._shape), initial=None, period=block.period)
    if type(block) is Noise:
        return Constant(spread(block.mean, block._shape), unit=block.unit, frame=block.frame)
    return block
