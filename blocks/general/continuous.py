"""The integrator, and the filters F(p) and pF(p). Each works on a signal of any shape."""

from typing import TYPE_CHECKING, Any

from ..core.block import Block, Labelled, Method, Shapes, Signal, States, spread
from ..core.look import Look, ratio, written
from ..core.parameters import Array, Positive
from ..core.ports import ANY, Port, Ports, shape_with
from ..core.units import multiply_units

if TYPE_CHECKING:
    import control


class Integrator(Labelled):
    r"""An integrator.

    $$ \dot y = u $$

    Args:
        initial: `y` at t = 0.
        unit: The unit of `y`. By default it is that of `u` times seconds.
        frame: The frame of `y`. By default it is that of `u`.

    Inputs:
        u: Any signal.

    Outputs:
        y: The integral, with the shape of `u`.

    Examples:
        >>> import interturn as it
        >>> from interturn.blocks import Integrator, Ramp
        >>> diagram = it.Diagram({"u": Ramp(slope=2), "area": Integrator()}, ["u -> area"])
        >>> print(it.simulate(diagram, t_end=3, dt=0.01)["area"][-1].round(6))
        9.0
    """

    initial: Array = 0.0

    inputs = {"u": ANY}
    symbol = r"$\dfrac{1}{s}$"

    def _natural_type(self, inputs: Ports) -> Port:
        given = inputs["u"]
        shape = shape_with(inputs, "u", initial=self.initial)
        return Port(shape, multiply_units(given.unit, "s"), given.frame)

    def initial_state(self, shapes: Shapes) -> States:
        return {"y": spread(self.initial, shapes["u"])}

    def derivative(self, u: Signal) -> Signal:
        return u


class FirstOrder(Block):
    """The state x = F(p)[u] that both filters share."""

    bandwidth: Positive
    initial: Array | None = 0.0

    inputs = {"u": ANY}
    outputs = {"y": ANY}

    def _fastest_rate(self) -> float:
        return self.bandwidth

    def _transfer_function(self, numerator: list[float]) -> Any:
        import control

        return control.tf(numerator, [1, self.bandwidth])

    def output_types(self, inputs: Ports) -> Ports:
        return {"y": inputs["u"].shaped(shape_with(inputs, "u", initial=self.initial))}

    def equation(self, name: str) -> Method | None:
        if name == "initial_state" and self.initial is None:
            return lambda u: {"x": u}
        return super().equation(name)

    def initial_state(self, shapes: Shapes) -> States:
        return {"x": spread(self.initial, shapes["u"])}

    def derivative(self, x: Signal, u: Signal) -> Signal:
        return self.bandwidth * (u - x)


class Filter(FirstOrder):
    r"""A first-order low-pass filter, F(p) = λ / (p + λ).

    $$ \dot y = \lambda (u - y) $$

    Args:
        bandwidth: The pole λ, in rad/s.
        initial: `y` at t = 0, in the unit of `u`. With None it is the first value of `u`.

    Inputs:
        u: Any signal.

    Outputs:
        y: The filtered signal, with the shape and unit of `u`.

    Examples:
        After one time constant, a step response has reached 63 %.

        >>> import interturn as it
        >>> from interturn.blocks import Filter, Step
        >>> lag = it.Diagram({"step": Step(), "filter": Filter(100)}, ["step -> filter"])
        >>> print(it.simulate(lag, t_end=0.01, dt=1e-4)["filter"][-1].round(3))
        0.632
    """

    @property
    def system(self) -> "control.TransferFunction":
        """F(p) as a python-control system."""
        return self._transfer_function([self.bandwidth])

    def y(self, x: Signal) -> Signal:
        return x

    def _look(self) -> Look:
        return written(ratio([self.bandwidth], [1, self.bandwidth], "s"))


class FilteredDerivative(FirstOrder):
    r"""The derivative of a low-pass filtered signal, pF(p) = λp / (p + λ).

    $$ \dot x = \lambda (u - x), \qquad y = \dot x $$

    Args:
        bandwidth: The pole λ, in rad/s.
        initial: x at t = 0, in the unit of `u`. With None it is the first value of `u`, so that
            `y` starts at 0.

    Inputs:
        u: Any signal.

    Outputs:
        y: The derivative, with the shape of `u`, in its unit per second.
    """

    @property
    def system(self) -> "control.TransferFunction":
        """pF(p) as a python-control system."""
        return self._transfer_function([self.bandwidth, 0])

    def output_types(self, inputs: Ports) -> Ports:
        filtered = super().output_types(inputs)["y"]
        return {"y": Port(filtered.shape, multiply_units(filtered.unit, "s", -1), filtered.frame)}

    def y(self, x: Signal, u: Signal) -> Signal:
        return self.derivative(x, u)

    def _look(self) -> Look:
        return written(ratio([self.bandwidth, 0], [1, self.bandwidth], "s"))
