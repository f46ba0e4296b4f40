"""The integrator, and the filters F(p) and pF(p). Each works on a signal of any shape."""

import copy
import dataclasses
import math
from collections.abc import Collection
from typing import TYPE_CHECKING, Any

import numpy as np

from ..core.block import Block, Labelled, Method, Shapes, Signal, States, joint_shape, spread
from ..core.clock import Clock
from ..core.look import Look, ratio, written
from ..core.parameters import Array, Limit, Positive
from ..core.ports import ANY, Port, Ports, shape_with
from ..core.units import multiply_units
from .arithmetic import check_limits
from .events import flips

if TYPE_CHECKING:
    import control


class Integrator(Labelled):
    r"""An integrator, which may have limits and a reset.

    $$ \dot y = u, \qquad \text{lower} \le y \le \text{upper} $$

    It stops at the moment that it reaches a limit, and leaves it as soon as `u` turns back.

    Args:
        initial: `y` at t = 0.
        lower: The lowest value of `y`.
        upper: The highest value of `y`.
        unit: The unit of `y`. By default it is that of `u` times seconds.
        frame: The frame of `y`. By default it is that of `u`.

    Inputs:
        u: Any signal.
        reset: Optional. At the moment when it rises above 0, `y` jumps and then goes on. It is a
            scalar, or has an entry for each of `y`.
        reset_to: Optional. What `y` jumps to. By default it is `initial`.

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
    lower: Limit = dataclasses.field(default=-math.inf, kw_only=True)
    upper: Limit = dataclasses.field(default=math.inf, kw_only=True)

    inputs = {"u": ANY, "reset": ANY, "reset_to": ANY}
    optional_inputs = ("reset", "reset_to")
    symbol = r"$\dfrac{1}{s}$"
    _limited = _resets = False

    def __post_init__(self) -> None:
        joint_shape(self, "initial", "lower", "upper")
        check_limits(self, self.lower, self.upper)
        if np.any((self.initial < self.lower) | (self.initial > self.upper)):
            self.refuse("initial", f"Give a value from {self.lower} to {self.upper}.")
        self._limited = bool(np.isfinite(self.lower).any() or np.isfinite(self.upper).any())

    def _as_wired(self, ports: Collection[str]) -> Block:
        if "reset" not in ports:
            return self
        block = copy.copy(self)
        vars(block)["_resets"] = True
        return block

    def _jumps_between_ticks(self) -> bool:
        return self._resets

    def _natural_type(self, inputs: Ports) -> Port:
        given = inputs["u"]
        shape = shape_with(inputs, "u", initial=self.initial, lower=self.lower, upper=self.upper)
        return Port(shape, multiply_units(given.unit, "s"), given.frame)

    def equation(self, name: str) -> Method | None:
        is_unused = name in ("crossing", "jump") and not (self._limited or self._resets)
        is_unused |= name == "remark" and not self._resets
        return None if is_unused else super().equation(name)

    def initial_state(self, shapes: Shapes) -> States:
        states = {"y": spread(self.initial, shapes["u"])}
        if self._limited:
            states["pressing"] = 0.0  # 1 on the upper limit, and -1 on the lower
        if self._resets:
            states |= {"is_high": 0.0, "last_reset": -1.0, "reset_before": -1.0}
        return states

    def derivative(self, u: Signal, pressing: Signal = None) -> Signal:
        if self._limited:
            return {"y": np.where(pressing, 0.0, u)}
        return {"y": u} if self._resets else u

    def _pressing(self, y: Signal, u: Signal) -> Signal:
        return 1.0 * ((y == self.upper) & (u > 0)) - 1.0 * ((y == self.lower) & (u < 0))

    def crossing(
        self,
        y: Signal,
        u: Signal,
        pressing: Signal = None,
        is_high: Signal = None,
        reset: Signal = None,
    ) -> Signal:
        margins = [flips(is_high, reset)] if self._resets else []
        if self._limited:
            room = np.where(self._pressing(y, u), -1.0, np.minimum(self.upper - y, y - self.lower))
            # A continued run may have other limits.
            moved = np.abs(np.where(pressing > 0, self.upper, self.lower) - y) > 1e-12 * (
                1 + np.abs(y)
            )
            margins.append(np.where(pressing, np.where(moved, -1.0, pressing * u), room))
        return np.concatenate([np.ravel(each) for each in margins])

    def jump(
        self,
        y: Signal,
        u: Signal,
        t: Signal,
        is_high: Signal = None,
        last_reset: Signal = None,
        reset_before: Signal = None,
        reset: Signal = None,
        reset_to: Signal = None,
    ) -> States:
        modes: dict[str, Signal] = {}
        if self._resets:
            modes["is_high"] = np.where(reset > 0, 1.0, 0.0)
            rises = modes["is_high"] > is_high
            y = np.where(rises, self.initial if reset_to is None else reset_to, y)
            modes["last_reset"] = np.where(rises, t, last_reset)
            modes["reset_before"] = np.where(rises, last_reset, reset_before)
        if self._limited:
            y = np.clip(y, self.lower, self.upper)
            modes["pressing"] = self._pressing(y, u)
        return {"y": y, **modes}

    def remark(
        self, is_high: Signal, last_reset: Signal, reset_before: Signal, clock: Clock
    ) -> str | None:
        crowded = (reset_before >= 0) & (last_reset - reset_before < clock.dt / 16)
        if not np.any(lost := crowded & (is_high > 0) & (last_reset < clock.time - 2 * clock.dt)):
            return None
        return (
            f"was reset ever faster until t = {np.extract(lost, last_reset).min():.6g} s. Then "
            "`reset` stayed above 0, so it was not reset again. If that is a bounce, what follows "
            "is wrong: stop the position with Integrator(lower=0), and wire minus it to `reset`."
        )

    def _look(self) -> Look | None:
        return written(self.symbol, "limited") if self._limited else None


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
