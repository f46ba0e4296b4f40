"""The guard between an estimator of the motor's values and the observers that use them."""

import math
from typing import Annotated

import numpy as np

from ..core.block import EVERY_STEP, Block, Signal, States
from ..core.clock import Clock
from ..core.parameters import Positive, number
from ..core.ports import SCALAR
from ..machine.motor import Motor, MotorParameter
from .observers import MOTOR_VALUES, MotorValues

# No winding warms or saturates by more than this factor, and R_s / L stays fit for the step.
PLAUSIBLE_FACTOR = 3.0
# The values have settled when they are within this share of their recent mean.
SETTLED_SHARE = 0.01

Factor = Annotated[float, number("a finite number above 1", lambda x: 1 < x < math.inf)]


def _values_of(motor: Motor) -> Signal:
    """Return (R_s, L_d, L_q, φ)."""
    return np.array([getattr(motor, name) for name in MotorValues._fields])


class ParameterGuard(Block):
    r"""Pass on an estimate of the motor's values only while it is fit to use.

    $$ p / \text{factor} \le \hat p \le p \cdot \text{factor} $$

    An estimate is used while it is excited and each entry $\hat p$ lies that near to the nominal
    $p$. So no value is ever negative, infinite or NaN.

    Args:
        motor: The nominal values, which hold until an estimate is used.
        factor: How far above or below its nominal value an entry may lie.
        settling: The time constant of the mean that `settled` compares with, in s.

    Inputs:
        estimate: (R_s, L_d, L_q, φ) in Ω, H, H and Wb.
        excited: Above 0 while the data determine the estimate.

    Outputs:
        values: The last estimate that was used.
        adapting: 1 while estimates are used, and else 0.
        settled: 1 from when the values first come within 1 % of their mean.
    """

    motor: MotorParameter
    factor: Factor = PLAUSIBLE_FACTOR
    settling: Positive = 2e-3

    inputs = {"estimate": MOTOR_VALUES, "excited": SCALAR}
    outputs = {"values": MOTOR_VALUES, "adapting": SCALAR, "settled": SCALAR}
    sample_period = EVERY_STEP
    symbol = r"$\hat R_s, \hat L > 0$"

    def initial_state(self) -> States:
        return {
            "values": _values_of(self.motor),
            "mean": np.zeros(4),  # of the values, over `settling`
            "adapting": 0.0,
            "used": 0.0,  # whether any estimate has been
            "settled": 0.0,
        }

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
        nominal = _values_of(self.motor)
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
