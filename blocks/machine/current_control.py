"""The parts of a sampled current controller."""

import numpy as np

from ..core.block import Block, Signal, States, spread
from ..core.parameters import Array, Positive
from .motor import MotorParameter
from .ports import CURRENT, CURRENT_DQ, SPEED, VOLTAGE_DQ


class MTPA(Block):
    """The current of most torque per ampere for a given i_q, with `extra_d` added to i_d:

    i_d = −2 ΔL i_q² / (φ + √(φ² + 4 ΔL² i_q²)), with ΔL = L_q − L_d. On a round rotor it is 0.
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
    """v_dq = ω (−L_q i_q, L_d i_d + φ): the voltage that turning induces."""

    motor: MotorParameter

    symbol = r"$j\omega\psi$"
    inputs = {"i_dq": CURRENT_DQ, "omega": SPEED}
    outputs = {"v_dq": VOLTAGE_DQ}

    def v_dq(self, i_dq: Signal, omega: Signal) -> Signal:
        motor = self.motor
        return omega * np.stack([-motor.L_q * i_dq[1], motor.L_d * i_dq[0] + motor.flux])


class CurrentPI(Block):
    """v_dq = kp e + ki ∫e + feedforward, shortened to the length `limit`, every `period`.

    Against windup it integrates e − (what the limit cut off) / kp. `initial` is the integral
    term at t = 0. The gains are scalars or (d, q) pairs.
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
