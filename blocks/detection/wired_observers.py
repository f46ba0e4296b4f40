"""The observer and its transition matrix with the motor's values on a wire, and their guard."""

import math
from typing import Annotated, NamedTuple

import numpy as np

from ..core.block import EVERY_STEP, Block, Method, Signal, States
from ..core.clock import Clock
from ..core.parameters import Array, Positive, number
from ..core.ports import SCALAR, Port, Ports
from ..machine.motor import Motor, MotorParameter
from ..machine.ports import CURRENT_DQ
from .observers import OpenLoopObserver, Transition

MOTOR_VALUES = Port(4)
# No winding warms or saturates by more than this factor, and R_s / L stays fit for the step.
PLAUSIBLE_FACTOR = 3.0
# The values have settled when they are within this share of their recent mean.
SETTLED_SHARE = 0.01

Factor = Annotated[float, number("a finite number above 1", lambda x: 1 < x < math.inf)]


class MotorValues(NamedTuple):
    """What a wire carries of a motor. It borrows `Motor`'s equations, for signals."""

    R_s: Signal
    L_d: Signal
    L_q: Signal
    flux: Signal

    system_matrix = Motor.system_matrix  # type: ignore[misc]
    current_rate = Motor.current_rate  # type: ignore[misc]


def values_of(motor: Motor) -> Signal:
    """Return (R_s, L_d, L_q, φ)."""
    return np.array([getattr(motor, name) for name in MotorValues._fields])


class WiredObserver(OpenLoopObserver):
    """Q dî/dt = A(ω) î + b, with (R_s, L_d, L_q, φ) from `values`, or `motor`'s if it is open.

    It starts at `initial`, or at the first value of `i_dq` if that is None.
    """

    initial: Array | None = 0.0

    optional_inputs = ("values",)

    @property
    def inputs(self) -> Ports:  # type: ignore[override]
        measured = {"i_dq": CURRENT_DQ} if self.initial is None else {}
        return {**OpenLoopObserver.inputs, "values": MOTOR_VALUES, **measured}

    def equation(self, name: str) -> Method | None:
        if name == "initial_state" and self.initial is None:
            return lambda i_dq: {"i_flux": i_dq}
        return super().equation(name)

    def derivative(
        self, i_flux: Signal, v_dq: Signal, omega: Signal, values: Signal = None
    ) -> Signal:
        return _machine(self.motor, values).current_rate(i_flux, v_dq, omega)


class WiredTransition(Transition):
    """dΦ/dt = Q⁻¹ A(ω) Φ, with (R_s, L_d, L_q, φ) from `values`, or `motor`'s if it is open.

    Φ waits at I while `running` is 0.
    """

    inputs = {**Transition.inputs, "values": MOTOR_VALUES, "running": SCALAR}
    optional_inputs = ("values", "running")

    def derivative(
        self, Phi: Signal, omega: Signal, values: Signal = None, running: Signal = 1.0
    ) -> Signal:
        return running * _machine(self.motor, values).system_matrix(omega) @ Phi


def _machine(motor: Motor, values: Signal) -> Signal:
    return motor if values is None else MotorValues(*values)


class ParameterGuard(Block):
    """values = the last `estimate` of (R_s, L_d, L_q, φ) that was fit to use; at first `motor`'s.

    An estimate is used, and `adapting` is 1, while it is `excited` and each entry is within a
    `factor` of the nominal one. So no value is ever negative, infinite or NaN. `settled` is 1
    from when the values first come within 1 % of their mean over `settling` seconds.
    """

    motor: MotorParameter
    factor: Factor = PLAUSIBLE_FACTOR
    settling: Positive = 2e-3

    inputs = {"estimate": MOTOR_VALUES, "excited": SCALAR}
    outputs = {"values": MOTOR_VALUES, "adapting": SCALAR, "settled": SCALAR}
    sample_period = EVERY_STEP
    symbol = r"$\hat R_s, \hat L > 0$"

    def initial_state(self) -> States:
        flags = dict.fromkeys(("adapting", "used", "settled"), 0.0)
        return {"values": values_of(self.motor), "mean": np.zeros(4), **flags}

    def update(
        self,
        values: Signal,
        mean: Signal,
        used: Signal,
        settled: Signal,
        estimate: Signal,
        excited: Signal,
        clock: Clock,
    ) -> States:
        nominal = values_of(self.motor)
        within = (estimate >= nominal / self.factor) & (estimate <= nominal * self.factor)
        usable = (excited > 0) & np.all(within)
        steady = np.all(np.abs(values - mean) <= SETTLED_SHARE * values)
        return {
            "values": np.where(usable, estimate, values),
            "mean": mean + clock.dt / (clock.dt + self.settling) * (values - mean),
            "adapting": np.where(usable, 1.0, 0.0),
            "used": np.where(usable, 1.0, used),
            "settled": np.where(steady, 1.0, settled),
        }

    def remark(self, used: Signal) -> str | None:
        if used:
            return None
        return (
            "kept the nominal parameters: the estimator lacks excitation, or its estimate was "
            f"never within a factor of {self.factor:g} of them."
        )
