"""`operating_point`: the state at which a diagram rests, and every signal there."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from interturn.blocks.core.parameters import checked, instance, number, refusal
from interturn.blocks.core.signatures import public
from interturn.blocks.core.spelling import suggest
from interturn.diagrams.core.diagram import Diagram
from interturn.diagrams.core.errors import DiagramError
from interturn.diagrams.core.wires import split_element

from ..results.result import UnknownSignal
from .dynamics import Dynamics
from .plant import Plant
from .search import Search, Trial

valid_time = number("a finite time in seconds", math.isfinite)


@public
@dataclass(frozen=True, eq=False, repr=False)
class OperatingPoint(Mapping[str, Any]):
    """A diagram at rest, as `operating_point` finds it.

    It maps each signal's name to its value, as a result does: `point["motor.i_dq[1]"]`.

    Attributes:
        diagram: The diagram.
        time: When its sources were read, in s.
        inputs: The diagram's own inputs, by name.
        states: The states, by name.
        drifting: The rate, per second, of each state that moves on without affecting any other, as
            a rotor's angle does.
    """

    diagram: Diagram
    time: float
    inputs: dict[str, Any]
    states: dict[str, Any]
    drifting: dict[str, float]
    _signals: dict[str, Any]

    __eq__ = object.__eq__  # a Mapping's own would compare arrays
    __hash__ = object.__hash__

    def __getitem__(self, text: str) -> Any:
        name, element = split_element(str(text))
        if name not in self._signals:
            raise UnknownSignal(f"There is no signal '{name}'. {suggest(name, self._signals)}")
        try:
            return self._signals[name][element]
        except IndexError:
            shape = self._signals[name].shape
            raise UnknownSignal(f"'{text}' does not exist: its shape is {shape}.") from None

    def __iter__(self) -> Iterator[str]:
        return iter(self._signals)

    def __len__(self) -> int:
        return len(self._signals)

    def __repr__(self) -> str:
        lines = [f"Operating point at t = {self.time:.9g} s"]
        for name, value in (self.inputs | self.states).items():
            lines.append(f"  {name} = {np.array2string(np.asarray(value), suppress_small=True)}")
        lines += [f"  {name} drifts at {rate:.6g} a second" for name, rate in self.drifting.items()]
        return "\n".join(lines)


@public
def operating_point(
    diagram: Diagram,
    inputs: Mapping[str, Any] | None = None,
    *,
    time: float = 0.0,
    guess: Mapping[str, Any] | None = None,
) -> OperatingPoint:
    """Find a state at which a continuous diagram rests, stable or not.

    Args:
        diagram: A diagram without sampled blocks or delays.
        inputs: The values of the diagram's own inputs, by name. By default they are 0.
        time: When the sources and the fault are read, in s. They are held as they are then.
        guess: States by name, such as `{"mechanics.omega": 300}`, to search from in place of their
            initial values.

    Returns:
        Every state and signal there.

    Raises:
        DiagramError: If no such state is found. It names the states that do not rest.

    Examples:
        >>> import interturn as it
        >>> point = it.operating_point(it.experiment()["drive"])
        >>> print(point["omega"].round(3), point["motor.torque"].round(3))
        300.0 10.0
    """
    user = "operating_point"
    time = checked(user, "time", time, valid_time)
    inputs = checked(user, "inputs", {} if inputs is None else inputs, instance(Mapping))
    guess = checked(user, "guess", {} if guess is None else guess, instance(Mapping))
    for name in inputs.keys() - checked(user, "diagram", diagram, instance(Diagram)).inputs.keys():
        remedy = f"The diagram has no input '{name}'. {suggest(name, diagram.inputs)}"
        raise refusal(user, "inputs", inputs, remedy)
    plant = Plant(diagram, {**guess, **inputs}, user)
    taps = {name: plant.taps("outputs", name) for name in plant.terminals}
    dynamics = Dynamics(plant, time, outputs=[tap for each in taps.values() for tap in each])
    rest = Search(dynamics, time).run(plant.x)
    if rest.restless.any():
        raise _restless(plant, rest, time)

    values, signals = iter(dynamics.outputs(time, rest.x)), {}
    for name, terminal in plant.terminals.items():
        flat = [next(values) for _ in taps[name]]
        signals[name] = np.reshape(flat, plant.model.shapes[terminal])
        signals[name].flags.writeable = False
    rest.x.flags.writeable = False
    states = {name: slot.read(rest.x) for name, slot in plant.slots.items()}
    drifting = {plant.state_names[k]: float(rest.rates[k]) for k in np.flatnonzero(rest.moving)}
    return OperatingPoint(diagram, time, plant.inputs, states, drifting, signals)


def _restless(plant: Plant, trial: Trial, time: float) -> DiagramError:
    moving = [f"'{plant.state_names[k]}'" for k in np.flatnonzero(trial.restless)]
    return DiagramError(
        f"No operating point was found at t = {time:.9g} s. These states do not come to rest: "
        f"{', '.join(moving)}. A limit may keep a loop from its reference, or the motion may be "
        "periodic, as a turning motor's is once it has a short. Change the inputs or the `time`, "
        "or give operating_point a `guess`."
    )
