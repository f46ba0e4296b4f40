"""A rotor angle without the encoder's fast errors."""

import numpy as np

from ..core.block import EVERY_STEP, Block, Signal, States
from ..core.clock import Clock
from ..core.parameters import Positive
from ..machine.ports import ANGLE, CURRENT_DQ, SPEED, VOLTAGE_DQ
from .phasors import conjugate, rotation, times


class Flywheel(Block):
    r"""The four measured signals, in the frame of an angle that follows the encoder smoothly.

    $$ \hat\theta = \theta - \frac{s^3 (s + 4p)}{(s + p)^4} \, \theta $$

    A coarse encoder's steps, times the back-EMF, look like a small fault. This tracking loop
    removes them, and has no error on a speed ramp. It lags when the acceleration jumps, so it
    only harms a good encoder.

    Args:
        bandwidth: The four poles $p$, as a share of the electrical speed.

    Inputs:
        i_dq: The current, in A, in the encoder's frame.
        v_dq: The voltage, in V, in the encoder's frame.
        omega: The measured electrical speed, in rad/s, from which the loop starts.
        theta: The encoder's electrical angle, in rad.

    Outputs:
        i_dq: The current in the smoothed frame.
        v_dq: The voltage in the smoothed frame.
        omega: The smoothed speed.
        theta: The smoothed angle, between −π and π.
    """

    bandwidth: Positive = 1 / 3

    inputs = {"i_dq": CURRENT_DQ, "v_dq": VOLTAGE_DQ, "omega": SPEED, "theta": ANGLE}
    outputs = inputs
    sample_period = EVERY_STEP

    # In rad/s. The loop must keep following through standstill.
    SLOWEST = 30.0
    # The largest p dt. The error's filter, at 4p, must not overshoot within a step.
    FASTEST = 0.2
    # In rad. A loop so far behind is about to slip whole revolutions, as in a very fast start.
    LOST = 1.0

    def initial_state(self, omega: Signal, theta: Signal) -> States:
        return {"axis": rotation(theta), "error": 0.0, "speed": omega, "acceleration": 0.0}

    def _pole(self, speed: Signal, clock: Clock) -> Signal:
        wanted = np.maximum(self.bandwidth * np.abs(speed), self.SLOWEST)
        return np.minimum(wanted, self.FASTEST / clock.dt)

    def _behind(self, theta: Signal, axis: Signal) -> Signal:
        cosine, sine = times(rotation(theta), conjugate(axis))
        return np.arctan2(sine, cosine)

    def i_dq(self, i_dq: Signal, theta: Signal, axis: Signal) -> Signal:
        return times(i_dq, times(rotation(theta), conjugate(axis)))

    def v_dq(self, v_dq: Signal, theta: Signal, axis: Signal) -> Signal:
        return times(v_dq, times(rotation(theta), conjugate(axis)))

    def theta(self, axis: Signal) -> Signal:
        return np.arctan2(axis[1], axis[0])

    def omega(self, speed: Signal, error: Signal, clock: Clock) -> Signal:
        return speed + 1.5 * self._pole(speed, clock) * error

    def update(
        self,
        omega: Signal,
        theta: Signal,
        axis: Signal,
        error: Signal,
        speed: Signal,
        acceleration: Signal,
        clock: Clock,
    ) -> States:
        pole, behind = self._pole(speed, clock), self._behind(theta, axis)
        # Once lost, begin again from the measurement.
        lost = np.abs(behind) > self.LOST
        angle = np.where(lost, theta, self.theta(axis))
        step = clock.dt * np.where(lost, omega, self.omega(speed, error, clock))
        return {
            "axis": rotation(angle + step),
            "error": np.where(lost, 0.0, error + 4 * pole * clock.dt * (behind - error)),
            "speed": np.where(lost, omega, speed + clock.dt * (acceleration + pole**2 * error)),
            "acceleration": np.where(lost, 0.0, acceleration + clock.dt * pole**3 / 4 * error),
        }
