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
    """dy/dt = u, from y(0) = initial."""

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
    """y = F(p) u, with F(p) = λ / (p + λ) and λ = bandwidth in rad/s.

    It starts at `initial`, or at its input's first value if that is None.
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
    """y = pF(p) u = λ (u − F(p) u), with λ = bandwidth in rad/s.

    F(p) u starts at `initial`. With None it starts at the input's first value, so that y(0) = 0.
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
