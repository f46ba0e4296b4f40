"""A block's methods, with each argument tied to the port, state or time that it names."""

import inspect
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from interturn.blocks.core.block import Method, Shapes, Signal, States
from interturn.blocks.core.clock import Clock
from interturn.blocks.core.ports import Shape, describe_shape
from interturn.blocks.core.spelling import suggest

from .terminals import Terminal


class EquationError(Exception):
    """A method that asks for something unknown, or returns something unusable."""


class Moment(NamedTuple):
    """The time of a stage, that of the last tick, and the time between ticks.

    Where events cut ticks, `step_time` is when the stage's step began.
    """

    t: Any
    tick_time: Any
    dt: Any
    step_time: Any = None


class Equation:
    """One method of the block at `path`."""

    def __init__(
        self, path: str, name: str, method: Method, ports: Mapping[str, Terminal | None]
    ) -> None:
        """`ports` gives the terminal that each input reads, or None where it is open."""
        self.path, self.name, self.method = path, name, method
        self.follows_edges = False
        self.inputs: dict[str, Terminal] = {}
        self._others: dict[str, bool] = {}
        for argument in inspect.signature(method).parameters.values():
            optional = argument.default is not argument.empty
            if argument.kind is argument.VAR_KEYWORD:
                self.inputs |= {port: terminal for port, terminal in ports.items() if terminal}
            elif terminal := ports.get(argument.name):
                self.inputs[argument.name] = terminal
            elif not (optional and argument.name in ports):
                self._others[argument.name] = optional
        self._ports = tuple(ports)

    def asks_for(self, name: str) -> bool:
        """Whether the method takes a state, `t`, `clock` or `shapes`."""
        return name in self._others

    def arguments(
        self, values: Mapping[Terminal, Signal], states: States, moment: Moment, shapes: Shapes
    ) -> dict[str, Any]:
        """Collect the arguments. Arrays are copied, so that a block cannot alter another's."""
        named = {name: own_copy(values[terminal]) for name, terminal in self.inputs.items()}
        for name, optional in self._others.items():
            if name in states:
                named[name] = own_copy(states[name])
            elif name == "t":
                named[name] = moment.t
            elif name == "clock":
                is_exact = self.follows_edges and moment.step_time is not None
                time = moment.step_time if is_exact else moment.tick_time
                named[name] = Clock(time, moment.dt, self.path)
            elif name == "shapes":
                named[name] = shapes
            elif name in self._ports:
                raise EquationError(f"needs '{name}', which is open. Give the argument a default.")
            elif not optional:
                nearest = suggest(name, [*self._ports, *states, "t"])
                raise EquationError(f"asks for '{name}', which is no input or state. {nearest}")
        return named


def own_copy(value: Signal) -> Signal:
    """Copy an array. A scalar cannot be altered, so it is returned as it is."""
    return value.copy() if isinstance(value, np.ndarray) else value


def as_numbers(value: Any) -> Signal:
    """Return what a method gave as a float or a float array."""
    try:
        array = np.asarray(value)
    except ValueError:
        raise EquationError(
            "returned parts of different shapes. Join them with np.hstack."
        ) from None
    if array.dtype.kind == "c":
        raise EquationError("returned a complex value. Return its two parts as a vector.")
    if array.dtype.kind not in "biuf":
        raise EquationError(f"returned {value!r:.60}. Return a number or an array.")
    return array.astype(float)[()]


def by_state(returned: Any, states: Mapping[str, Any]) -> States:
    """Return rates or next values by state. A block with one state may give the bare value."""
    if not isinstance(returned, Mapping):
        if len(states) != 1:
            raise EquationError(f"must return a dict by state name: {', '.join(states) or 'none'}.")
        return dict.fromkeys(states, returned)
    for name in returned:
        if name not in states:
            raise EquationError(f"returned '{name}', which is no state. {suggest(name, states)}")
    return dict(returned)


def fitted(value: Signal, shape: Shape, repeat: bool = False) -> Signal:
    """Return a value in the shape that it must have. Width 1 counts as a scalar."""
    own = np.shape(value)
    if own == shape:
        return value
    if own == (1,) and not shape:
        return value[0]
    if not own and (repeat or shape == (1,)):
        return value * np.ones(shape)
    raise EquationError(f"returned {describe_shape(own)} in place of {describe_shape(shape)}.")
