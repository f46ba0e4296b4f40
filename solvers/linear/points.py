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
from ..stepping.methods import Vector
from .dynamics import Dynamics
from .plant import Plant, finite
from .search import Search, Trial

USER = "operating_point"
# A search keeps relays and limits as they are. If its end makes them switch, another follows.
MOST_ROUNDS = 8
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
        states: The states by name. A delay's is the value that its past holds.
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
    outputs: Mapping[str, Any] | None = None,
    time: float = 0.0,
    guess: Mapping[str, Any] | None = None,
    dt: float | None = None,
) -> OperatingPoint:
    """Find a state at which a diagram rests, stable or not.

    Args:
        diagram: A continuous or a sampled diagram.
        inputs: The values of the diagram's own inputs, by name. By default they are 0.
        outputs: Values that some signals must have, such as `{"tank.level": 2}`. The own inputs
            that are not given are then found, so they must hold as many numbers.
        time: When the sources and the fault are read, in s. They are held as they are then.
        guess: States or own inputs by name, such as `{"mechanics.omega": 300}`, to search from.
        dt: The step, in s, of blocks that are sampled at every step.

    Returns:
        Every input, state and signal there.

    Raises:
        DiagramError: If no such state is found. It names the states that do not rest.

    Examples:
        >>> import interturn as it
        >>> point = it.operating_point(it.experiment()["drive"])
        >>> print(point["omega"].round(3), point["motor.torque"].round(3))
        300.0 10.0
        >>> tank = it.blocks.ODE(lambda x, inflow: inflow - x**0.5, initial=1)
        >>> tanks = it.Diagram({"tank": tank}, inputs={"inflow": "tank"})
        >>> print(it.operating_point(tanks, outputs={"tank": 4})["inflow"].round(6))
        2.0
    """
    time = checked(USER, "time", time, valid_time)
    inputs, outputs, guess = (
        checked(USER, name, {} if given is None else given, instance(Mapping))
        for name, given in (("inputs", inputs), ("outputs", outputs), ("guess", guess))
    )
    for name in inputs.keys() - checked(USER, "diagram", diagram, instance(Diagram)).inputs.keys():
        remedy = f"The diagram has no input '{name}'. {suggest(name, diagram.inputs)}"
        raise refusal(USER, "inputs", inputs, remedy)
    plant = Plant(diagram, {**guess, **inputs}, USER, dt)
    free = [port for port in diagram.inputs if outputs and port not in inputs]
    rest = _rest(plant, time, free, outputs)
    x, found = np.split(rest.x, [len(plant.x)])
    x.flags.writeable = False
    moving = np.flatnonzero(rest.moving)
    drifting = {plant.state_names[k]: float(rest.rates[k]) for k in moving}

    taps = {name: plant.taps("outputs", name) for name in plant.terminals}
    every, set_anew = [tap for each in taps.values() for tap in each], plant.taps("inputs", free)
    dynamics = Dynamics(plant, time, set_anew, every, replaced=set_anew, holding=True)
    if drifting and len(dynamics.variables) > len(x):
        _require_steady_samples(dynamics, dynamics.slopes(time, x, found), moving)
    values, signals = iter(dynamics.outputs(time, x, found)), {}
    for name, terminal in plant.terminals.items():
        flat = [next(values) for _ in taps[name]]
        signals[name] = np.reshape(flat, plant.model.shapes[terminal])
        signals[name].flags.writeable = False
    states = {name: slot.read(x) for name, slot in plant.slots.items()}
    inputs = plant.inputs | {port: signals[str(plant.own_inputs[port])][()] for port in free}
    return OperatingPoint(diagram, time, inputs, states, drifting, signals)


def _rest(plant: Plant, time: float, free: list[str], outputs: Mapping[str, Any]) -> Trial:
    """Search for the states and the `free` inputs. An output's error counts as an input's rate."""
    ins, outs, size = plant.taps("inputs", free), plant.taps("outputs", outputs), len(plant.x)
    wanted = np.hstack([[], *(_wanted(plant, name, value) for name, value in outputs.items())])
    if len(ins) != len(outs):
        remedy = (
            f"They fix {len(outs)} numbers, and the own inputs that are not given hold {len(ins)}"
            f"{' (' + ', '.join(free) + ')' if free else ''}. Make them as many, with `inputs` or "
            "with diagram.rewire(inputs=...)."
        )
        raise refusal(USER, "outputs", outputs, remedy)
    dynamics = Dynamics(plant, time, ins, outs, replaced=ins)
    start = np.hstack([plant.x, *(np.ravel(plant.inputs[port]) for port in free)])

    def search(signs: Vector, z: Vector) -> Trial:
        def rates(z: Vector) -> Vector:
            point = time, z[:size], z[size:]
            return signs * np.hstack([dynamics.rates(*point), dynamics.outputs(*point) - wanted])

        def slopes(z: Vector) -> Any:
            return signs[:, None] * dynamics.slopes(time, z[:size], z[size:])

        for _ in range(MOST_ROUNDS):
            rest = Search(rates, slopes, size).run(z)
            x, due = dynamics.after_events(time, rest.x[:size], rest.x[size:])
            z = np.append(x, rest.x[size:])
            if not due:
                return rest._replace(x=z)
        beyond = ", or an output lies beyond its limit" * bool(outs)
        raise DiagramError(f"No operating point was found: {due[0]} keeps switching{beyond}.")

    # Where Newton's method is stuck the inputs follow the errors, and either way may be right.
    for way in (-1.0, 1.0) if ins else (1.0,):
        if not (rest := search(np.repeat([1.0, way], [size, len(ins)]), start)).restless.any():
            for part in dynamics.watching(np.flatnonzero(rest.moving).tolist()):
                raise DiagramError(
                    f"No operating point was found: a state drifts on to an event of {part}. "
                    "Give a `guess` that lies beyond it."
                )
            return rest
    names = [f"'{name}'" for name in (*plant.state_names, *(tap.name for tap in outs))]
    raise DiagramError(
        f"No operating point was found at t = {time:.9g} s. These "
        f"{'miss their values or' if outs else 'states'} do not come to rest: "
        f"{', '.join(names[k] for k in np.flatnonzero(rest.restless))}. A limit may keep a loop "
        "from its reference, or the motion may be periodic, as a turning motor's is once it has a "
        "short or is sampled in its phases. Change the inputs or the `time`, or give "
        "operating_point a `guess`."
    )


def _wanted(plant: Plant, name: str, value: Any) -> Vector:
    value, count = np.ravel(checked(USER, name, value, finite)), len(plant.taps("outputs", name))
    if len(value) not in (1, count):
        raise refusal(USER, name, value, f"The signal holds {count} numbers.")
    return np.broadcast_to(value, count)


def _require_steady_samples(dynamics: Dynamics, slopes: Any, drifting: Vector) -> None:
    """The search takes each sample for fresh, but one of a drifting state falls behind."""
    size = len(dynamics.variables)
    for k in range(len(dynamics.plant.x), size):
        if slopes[k, drifting].any() and slopes[:size, k].any():
            raise DiagramError(
                f"{dynamics.variables[k].part} holds a signal that drifts, so the diagram moves "
                "between samples and has no operating point. Sample signals that stand still, such "
                "as those in dq."
            )
