"""The parts of a sampled current controller."""

import numpy as np

from ..core.block import Block, Signal, States, spread
from ..core.parameters import Array, Positive
from .motor import MotorParameter
from .ports import CURRENT, CURRENT_DQ, SPEED, VOLTAGE_DQ


class MTPA(Block):
    r"""The current reference of most torque per ampere, for a given q current.

    $$ i_d = \frac{-2 \Delta L \, i_q^2}{\varphi + \sqrt{\varphi^2 + 4 \Delta L^2 i_q^2}},
       \qquad \Delta L = L_q - L_d $$

    Args:
        motor: The motor as the controller knows it.

    Inputs:
        i_q: The q current that is asked for, in A.
        extra_d: A current to add to the d current, such as for field weakening, in A.

    Outputs:
        i_dq: The reference, in A.
    """

    motor: MotorParameter

    symbol = "MTPA"
    inputs = {"i_q": CURRENT, "extra_d": CURRENT}
    outputs = {"i_dq": CURRENT_DQ}

    def __post_init__(self) -> None:
        if self.motor.flux == 0:
            self.refuse("motor", "Give a motor with a magnet: a flux above 0.")

    def i_dq(self, i_q: Signal, extra_d: Signal) -> Signal:
        flux, reluctance = self.motor.flux, 2 * (self.motor.L_q - self.motor.L_d) * i_q
        i_d = -reluctance * i_q / (flux + np.sqrt(flux**2 + reluctance**2))
        return np.stack([i_d + extra_d, i_q])


class Decoupling(Block):
    r"""The voltage that rotation induces, as a feedforward for a current controller.

    $$ v_{dq} = \omega \, (-L_q i_q, \; L_d i_d + \varphi) $$

    Args:
        motor: The motor as the controller knows it.

    Inputs:
        i_dq: The current, in A.
        omega: The electrical speed, in rad/s.

    Outputs:
        v_dq: The voltage, in V.
    """

    motor: MotorParameter

    symbol = r"$j\omega\psi$"
    inputs = {"i_dq": CURRENT_DQ, "omega": SPEED}
    outputs = {"v_dq": VOLTAGE_DQ}

    def v_dq(self, i_dq: Signal, omega: Signal) -> Signal:
        motor = self.motor
        return omega * np.stack([-motor.L_q * i_dq[1], motor.L_d * i_dq[0] + motor.flux])


class CurrentPI(Block):
    r"""A sampled PI current controller, which limits the length of the voltage vector.

    $$ v_{dq} = \operatorname{sat}\left(k_p e + k_i \int e \, dt + \text{feedforward}\right) $$

    Against windup, what the limit cuts off is divided by `kp` and taken from the integrand.

    Args:
        kp: The proportional gain, in V/A: a number or a (d, q) pair.
        ki: The integral gain, in V/(A·s): a number or a (d, q) pair.
        limit: The greatest length of `v_dq`, in V.
        period: The sample period, in s.
        initial: The integral term at t = 0, in V.

    Inputs:
        error: e, the reference less the measured dq current, in A.
        feedforward: A dq voltage to add, in V.

    Outputs:
        v_dq: The voltage command, in V.
    """

    kp: Array
    ki: Array
    limit: Positive
    period: Positive
    initial: Array = 0.0

    symbol = "PI"
    inputs = {"error": CURRENT_DQ, "feedforward": VOLTAGE_DQ}
    outputs = {"v_dq": VOLTAGE_DQ}

    def __post_init__(self) -> None:
        for name in ("kp", "ki", "initial"):
            if np.shape(getattr(self, name)) not in ((), (2,)):
                self.refuse(name, "Give a number or a (d, q) pair.")
        if np.any(self.kp <= 0):
            self.refuse("kp", "Give a gain above 0.")

    @property
    def sample_period(self) -> float:
        return self.period

    def initial_state(self) -> States:
        return {"integral": spread(self.initial, (2,))}

    def v_dq(self, integral: Signal, error: Signal, feedforward: Signal) -> Signal:
        wanted = self.kp * error + integral + feedforward
        return wanted * (self.limit / np.maximum(np.linalg.norm(wanted), self.limit))

    def update(self, integral: Signal, error: Signal, feedforward: Signal) -> Signal:
        cut = self.kp * error + integral + feedforward - self.v_dq(integral, error, feedforward)
        step = self.period * self.ki
        # Taking back more than was cut would overshoot.
        return integral + step * error - np.minimum(step / self.kp, 1.0) * cut
