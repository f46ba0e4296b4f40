"""The base class of every block."""

import dataclasses
from collections.abc import Callable, Collection, Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from .frozen import Frozen
from .look import Look
from .ports import ANY, Frame, Port, Ports, Shape
from .units import Unit

# A number or an array. While a diagram is compiled, it is a symbol that behaves like one.
Signal = Any
States = dict[str, Signal]
Shapes = Mapping[str, Shape]
Method = Callable[..., Any]

EVERY_STEP = 0.0


class Lag(NamedTuple):
    """How late the solver delivers an input, and what stands in for it until then."""

    time: float
    initial: Any


class Block(Frozen):
    """An immutable description of one part of a diagram.

    A subclass lists its parameters as annotated attributes and its ports in `inputs` and
    `outputs`. Its equations are pure NumPy methods:

    - one for each output, named after it; an output named after a state needs none;
    - `initial_state`, which returns the states at t = 0 by name;
    - `derivative`, which returns the rates of the continuous states;
    - `update`, which returns the next values of the discrete states;
    - `remark`, which looks at the final states and returns a warning, or None.

    A method gets what its arguments name: inputs, states, the time `t`, the `clock`, or the
    inputs' `shapes`. So an output feeds through from exactly the inputs that it names.

    With a `sample_period`, outputs are computed at its multiples and held, and `update` runs
    then. Without one, `update` runs once a step. `stiff = True` asks for the stiff method.
    """

    if TYPE_CHECKING:
        # Read-only, so that a subclass may give each as an attribute, a field or a property.
        @property
        def inputs(self) -> Ports: ...
        @property
        def outputs(self) -> Ports: ...
        @property
        def optional_inputs(self) -> Collection[str]: ...
        @property
        def sample_period(self) -> float | None: ...
        @property
        def stiff(self) -> bool: ...
    else:
        inputs = {}
        outputs = {}
        optional_inputs = ()
        sample_period = None
        stiff = False

    def output_types(self, inputs: Ports) -> Ports:
        """Return the outputs' types, given what is known of the inputs' types."""
        return self.outputs

    def equation(self, name: str) -> Method | None:
        """Return the method for an output or for the states. Override it to choose at run time."""
        method = getattr(self, name, None)
        return method if callable(method) else None

    def _look(self) -> Look | None:
        """The outline and contents of its picture, where a `symbol` cannot say them."""
        return None

    def _fastest_rate(self) -> float:
        """The largest magnitude of a pole, where it is known, for the choice of method."""
        return 0.0

    def _shortest_time(self) -> tuple[str, float] | None:
        """The name and value of a parameter that must last at least one step."""
        return None

    def _lags(self) -> Mapping[str, Lag]:
        """The inputs that the solver delivers late."""
        return {}


class Labelled(Block):
    """A block with one output, `y`, whose `unit` and `frame` the user may state."""

    unit: Unit | None = dataclasses.field(default=None, kw_only=True)
    frame: Frame | None = dataclasses.field(default=None, kw_only=True)

    @property
    def outputs(self) -> Ports:
        return {"y": Port(None, self.unit, self.frame)}

    def output_types(self, inputs: Ports) -> Ports:
        return {name: port.over(self._natural_type(inputs)) for name, port in self.outputs.items()}

    def _natural_type(self, inputs: Ports) -> Port:
        return ANY


def joint_shape(block: Block, *names: str) -> Shape:
    """Return the shape that some parameters share, refusing any that differs and is no scalar."""
    shape: Shape = ()
    for name in names:
        own = np.shape(getattr(block, name))
        if shape and own and own != shape:
            block.refuse(name, f"Give a scalar or shape {shape}, like the other parameters.")
        shape = shape or own
    return shape


def spread(value: Any, shape: Shape) -> Signal:
    """Repeat a scalar to a shape. An array stays as it is."""
    return value if np.ndim(value) else value * np.ones(shape)
