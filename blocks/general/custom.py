"""One-off blocks, made from a function whose arguments name the ports."""

import inspect
from collections.abc import Collection
from typing import Annotated, Any

import numpy as np

from ..core.block import Labelled, Method, States
from ..core.look import Look, written
from ..core.parameters import Array, Remedy, instance
from ..core.ports import ANY, Port, Ports


def _arguments(function: Any) -> list[inspect.Parameter]:
    if isinstance(function, np.ufunc):
        names = ["u"] if function.nin == 1 else [f"in{k + 1}" for k in range(function.nin)]
        return [inspect.Parameter(name, inspect.Parameter.POSITIONAL_ONLY) for name in names]
    return list(inspect.signature(function).parameters.values())


def _valid_function(function: Any) -> Method:
    try:
        kinds = {argument.kind for argument in _arguments(function)}
    except (TypeError, ValueError):
        raise Remedy("Give a function with named arguments, such as lambda u: 2 * u.") from None
    if kinds & {inspect.Parameter.VAR_POSITIONAL, inspect.Parameter.VAR_KEYWORD}:
        raise Remedy("Ports take the arguments' names, so wrap it: lambda a, b: f(a, b).")
    return function


class FromFunction(Labelled):
    """What Function and ODE share: a user's function, called with its arguments by name."""

    function: Annotated[Method, _valid_function]

    def __post_init__(self) -> None:
        arguments = _arguments(self.function)
        self._names = [each.name for each in arguments]
        self._by_position = [each.name for each in arguments if each.kind is each.POSITIONAL_ONLY]
        self._optional = [each.name for each in arguments if each.default is not each.empty]

    @property
    def optional_inputs(self) -> Collection[str]:
        return [name for name in self.inputs if name == "t" or name in self._optional]

    def _by_name(self) -> Method:
        def call(**named: Any) -> Any:
            leading = [named.pop(name) for name in self._by_position if name in named]
            return self.function(*leading, **named)

        kind, empty = inspect.Parameter.KEYWORD_ONLY, inspect.Parameter.empty
        by_name = [
            inspect.Parameter(name, kind, default=None if name in self._optional else empty)
            for name in self._names
        ]
        call.__signature__ = inspect.Signature(by_name)  # type: ignore[attr-defined]
        return call


class Function(FromFunction):
    r"""Your own NumPy function as a block, with an input for each argument.

    $$ y = f(\dots) $$

    Args:
        function: A function whose result depends on its arguments alone.
        unit: The unit of `y`.
        frame: The frame of `y`.

    Inputs:
        u, ...: One for each argument, under its name. One with a default may be left open, and so
            may `t`, which is then the time in s.

    Outputs:
        y: What the function returns: a number or an array.

    Examples:
        >>> import interturn as it
        >>> from interturn.blocks import Constant, Function
        >>> blocks = {"i": Constant(3), "loss": Function(lambda i, R=0.5: R * i**2)}
        >>> print(it.simulate(it.Diagram(blocks, ["i -> loss"]), t_end=1, dt=1)["loss"])
        [4.5 4.5]
    """

    @property
    def inputs(self) -> Ports:
        return dict.fromkeys(self._names, ANY)

    def equation(self, name: str) -> Method | None:
        return self._by_name() if name == "y" else None

    def _look(self) -> Look:
        name = getattr(self.function, "__name__", "")
        return written(name if name.isidentifier() else r"$f(\cdot)$")


class ODE(FromFunction):
    r"""Your own differential equation as a block.

    $$ \dot x = f(t, x, \dots) $$

    The state is the argument named `x`, or else the one after `t`.

    Args:
        function: Returns the state's rate of change, per second.
        initial: The state at t = 0. A vector state needs a value for each entry.
        stiff: Whether to ask for the stiff method.
        unit: The unit of the state.
        frame: The frame of the state.

    Inputs:
        u, ...: One for each other argument, under its name. One with a default may be left open.

    Outputs:
        x: The state, under its argument's name.

    Examples:
        >>> import interturn as it
        >>> spring = it.blocks.ODE(lambda t, x: [x[1], -x[0]], initial=[1, 0])
        >>> result = it.simulate(it.Diagram({"spring": spring}), t_end=1, dt=0.01)
        >>> print(result["spring"][-1].round(4))
        [ 0.5403 -0.8415]
    """

    initial: Array = 0.0
    stiff: Annotated[bool, instance(bool)] = False

    symbol = r"$\dot{x}=f(\cdot)$"

    def __post_init__(self) -> None:
        super().__post_init__()
        second = self._names[1:2] if self._names[:1] == ["t"] else []
        self._state = "x" if "x" in self._names or not second else second[0]

    @property
    def inputs(self) -> Ports:
        return {name: ANY for name in self._names if name not in ("t", self._state)}

    @property
    def outputs(self) -> Ports:
        return {self._state: Port(np.shape(self.initial) or None, self.unit, self.frame)}

    def equation(self, name: str) -> Method | None:
        return {"initial_state": self.initial_state, "derivative": self._by_name()}.get(name)

    def initial_state(self) -> States:
        return {self._state: self.initial}
