"""From the measured signals to their switching ripple."""

import math

import numpy as np

from ...core.block import EVERY_STEP, Block, Signal, States
from ...core.clock import Clock
from ...core.parameters import Positive
from ...core.ports import SCALAR, Port
from ...machine.motor import MotorParameter
from ...machine.ports import ANGLE, CURRENT_DQ, SPEED, VOLTAGE_DQ
from ...machine.transforms import PHASE_AXES, rotate, to_rotor
from ..phasors import TINY

SLOPE = Port(2, "A/s", "dq")
# A flux in dq, and its first two derivatives in units of TIME_UNIT.
FLUXES = Port((3, 2), "Wb")
RATE = Port((), "rad/s")
# In s: about the longest lag of a sensor that still shows the ripple.
TIME_UNIT = 1e-5
# In radians of the band's corner: a few periods of the ripple, over which its power is taken.
BRIEF = 20.0


def followed(y: Signal, u: Signal, steps: Signal) -> Signal:
    """One step of y towards u, through a first-order lag of so many steps."""
    return y + (u - y) / (1 + steps)


class InductorEquation(Block):
    r"""The two sides of the healthy machine's equation, over the last step.

    $$ Q \underbrace{\Big(\frac{di}{dt} + j\omega i\Big)}_{\text{slope}}
       = \underbrace{v - R_s i - \omega (jQ - Qj)\, i - j\omega\varphi}_{\text{push}} $$

    Args:
        motor: The motor, whose parameters may be rough.

    Inputs:
        i_dq: The current, in A.
        v_dq: The voltage, in V, which is the mean until the next step.
        omega: The electrical speed, in rad/s.
        theta: The electrical angle, in rad.

    Outputs:
        slope: The current's rate of change as the stator sees it, in A/s.
        push: The voltage across the inductance, in V.
    """

    motor: MotorParameter

    inputs = {"i_dq": CURRENT_DQ, "v_dq": VOLTAGE_DQ, "omega": SPEED, "theta": ANGLE}
    outputs = {"slope": SLOPE, "push": VOLTAGE_DQ}
    sample_period = EVERY_STEP
    symbol = r"$Q\,di/dt=u$"

    # In s. An encoder's steps make a measured speed rough, and the back-EMF is not.
    SPEED_LAG = 2e-3

    def initial_state(self, i_dq: Signal, v_dq: Signal, omega: Signal, theta: Signal) -> States:
        return {"last_i": rotate(i_dq, theta), "last_v": v_dq, "speed": omega}

    def update(
        self, i_dq: Signal, v_dq: Signal, omega: Signal, theta: Signal, speed: Signal, clock: Clock
    ) -> States:
        speed = followed(speed, omega, self.SPEED_LAG / clock.dt)
        return {"last_i": rotate(i_dq, theta), "last_v": v_dq, "speed": speed}

    def slope(
        self, i_dq: Signal, theta: Signal, last_i: Signal, speed: Signal, clock: Clock
    ) -> Signal:
        # In the stator's frame, since in dq each step of an encoder moves the whole current.
        change = rotate(i_dq, theta) - last_i
        return to_rotor(change, theta - speed * clock.dt / 2) / clock.dt

    def push(
        self, i_dq: Signal, theta: Signal, last_i: Signal, last_v: Signal, speed: Signal
    ) -> Signal:
        motor, current = self.motor, (i_dq + to_rotor(last_i, theta)) / 2
        linkage = (motor.L_d - motor.L_q) * current[::-1] + np.hstack([0.0, motor.flux])
        return last_v - motor.R_s * current - speed * linkage


class DeadTimeVoltage(Block):
    r"""The voltage that gate signals would miss over the last step, for a dead time of 1 µs.

    $$ e = -\frac{1\,\text{µs}}{2} \cdot \frac{2}{3}
           \sum_k c_k \operatorname{sign}(i_k) \Big|\frac{dp_k}{dt}\Big| $$

    Each edge of a pole's voltage $p_k$ comes late or not, as the phase's current decides. The dq
    voltage lacks what the poles share, so each change is put down to as few of them as possible.

    Inputs:
        i_dq: The current, in A.
        v_dq: The voltage, in V, which is the mean until the next step.
        theta: The electrical angle, in rad.

    Outputs:
        error: $e$, in V.
    """

    inputs = {"i_dq": CURRENT_DQ, "v_dq": VOLTAGE_DQ, "theta": ANGLE}
    outputs = {"error": VOLTAGE_DQ}
    sample_period = EVERY_STEP
    symbol = r"$t_d\,\mathrm{sign}(i)$"

    DEAD_TIME = 1e-6

    def initial_state(self, v_dq: Signal, theta: Signal) -> States:
        return {"last_v": rotate(v_dq, theta), "last_edges": np.zeros(3)}

    def _edges(self, i_dq: Signal, v_dq: Signal, theta: Signal, last_v: Signal) -> Signal:
        change = PHASE_AXES @ (rotate(v_dq, theta) - last_v)
        median = np.sum(change) - np.max(change) - np.min(change)
        return np.abs(change - median) * np.sign(PHASE_AXES @ rotate(i_dq, theta))

    def update(self, i_dq: Signal, v_dq: Signal, theta: Signal, last_v: Signal) -> States:
        return {"last_v": rotate(v_dq, theta), "last_edges": self._edges(i_dq, v_dq, theta, last_v)}

    def error(
        self,
        i_dq: Signal,
        v_dq: Signal,
        theta: Signal,
        last_v: Signal,
        last_edges: Signal,
        clock: Clock,
    ) -> Signal:
        # An edge within a step shows as a change at each of its two ends.
        edges = (last_edges + self._edges(i_dq, v_dq, theta, last_v)) / 2
        return -self.DEAD_TIME / (3 * clock.dt) * to_rotor(PHASE_AXES.T @ edges, theta)


def _section(u: Signal, memory: Signal, gain: Signal) -> tuple[Signal, Signal]:
    """A trapezoidal step of a Butterworth pair, with `gain` = corner · dt / 2.

    Return its low-pass, band-pass and high-pass outputs, and its next memory.
    """
    first, second = memory
    high = (u - (math.sqrt(2) + gain) * first - second) / (1 + gain * (math.sqrt(2) + gain))
    band = first + gain * high
    low = second + gain * band
    return np.stack([low, band, high]), np.stack([band + gain * high, low + gain * band])


class RippleBand(Block):
    r"""One band-pass for both sides of the equation, which tunes itself to the voltage's ripple.

    $$ F(s) = \frac{1}{\omega_b} \cdot \frac{s^2}{s^2 + \omega_b s/\sqrt2 + \omega_b^2/4}
              \cdot \frac{\omega_b^2}{s^2 + \sqrt2 \omega_b s + \omega_b^2} $$

    Within its band, $F$ is about as large as an integrator, so it makes a current of a slope and a
    flux of a voltage. The corner $\omega_b$ settles at 0.7 of the mean frequency of that flux.

    Args:
        lowest: The least $\omega_b$, in rad/s.

    Inputs:
        slope: That of `InductorEquation`, in A/s.
        push: That of `InductorEquation`, in V.
        dead_time: The output of `DeadTimeVoltage`, in V.

    Outputs:
        current: $F$ slope, in A.
        flux: $F$ push and its first two derivatives, with 10 µs as the unit of time, as 3×2, in Wb.
        dead_flux: The same for `dead_time`.
        corner: $\omega_b$, in rad/s.
    """

    lowest: Positive = 6000.0

    inputs = {"slope": SLOPE, "push": VOLTAGE_DQ, "dead_time": VOLTAGE_DQ}
    outputs = {"current": CURRENT_DQ, "flux": FLUXES, "dead_flux": FLUXES, "corner": RATE}
    sample_period = EVERY_STEP
    symbol = "$F(s)$"

    # Narrow pulses have many equal harmonics. Below 1, this draws the band down to the first.
    SHARE = 0.7
    # In rad/s, and in radians a step.
    FIRST, HIGHEST = 6e4, 1.0
    # In radians of the corner: the time that tuning takes.
    TUNING = 100.0

    def initial_state(self, clock: Clock) -> States:
        return {
            "high_pass": np.zeros((2, 3, 2)),
            "low_pass": np.zeros((2, 3, 2)),
            "filtered": np.zeros((3, 3, 2)),  # by signal, derivative and axis
            "powers": np.zeros(2),
            "corner": np.minimum(self.FIRST, self.HIGHEST / clock.dt),
        }

    def current(self, filtered: Signal) -> Signal:
        return filtered[0, 0]

    def flux(self, filtered: Signal) -> Signal:
        return filtered[1]

    def dead_flux(self, filtered: Signal) -> Signal:
        return filtered[2]

    def update(
        self,
        slope: Signal,
        push: Signal,
        dead_time: Signal,
        high_pass: Signal,
        low_pass: Signal,
        powers: Signal,
        corner: Signal,
        clock: Clock,
    ) -> States:
        step, pace = corner * clock.dt, corner * TIME_UNIT
        (_, _, fast), high_pass = _section(np.stack([slope, push, dead_time]), high_pass, step / 4)
        (low, band, high), low_pass = _section(fast, low_pass, step / 2)

        now = np.stack([low[1] @ low[1], self.SHARE**2 * (band[1] @ band[1])])
        below, above = powers = followed(powers, now, BRIEF / step)
        corner = corner * (1 + step / self.TUNING * (above - below) / (above + below + TINY))
        return {
            "high_pass": high_pass,
            "low_pass": low_pass,
            "filtered": np.stack([low, pace * band, pace**2 * high], axis=1) * clock.dt / step,
            "powers": powers,
            "corner": np.minimum(np.maximum(corner, self.lowest), self.HIGHEST / clock.dt),
        }


class RipplePresence(Block):
    r"""For how long the voltage has held a switching ripple, and whether its pattern is new.

    $$ \text{age} = \int \omega_b \, dt \quad \text{while} \quad \omega_b\,|\psi| > s\,|v| $$

    The mean voltage sets the pattern of the pulses, so a step of it gives a ripple that the
    healthy model has not yet been tried on.

    Args:
        share: The least share $s$, between RMS values. An inverter's ripple has several times that.

    Inputs:
        flux: That of `RippleBand`, whose first row is $\psi$, in Wb.
        corner: That of `RippleBand`, $\omega_b$, in rad/s.
        v_dq: The voltage, in V.

    Outputs:
        age: In radians of the corner, and 0 while there is no ripple.
        novelty: The share by which the mean voltage has lately moved, from 0 to 1.
    """

    share: Positive = 0.04

    inputs = {"flux": FLUXES, "corner": RATE, "v_dq": VOLTAGE_DQ}
    outputs = {"age": SCALAR, "novelty": SCALAR}
    sample_period = EVERY_STEP
    symbol = r"$\omega_b|\psi|>s|v|$"

    # In radians of the corner. Nothing tells greater ages apart, and single precision could not.
    OLDEST = 1e4
    # In the same: each of two lags that take the ripple off the voltage, and what is "lately".
    SMOOTHING, LATELY = 8.0, 1000.0
    # The mean voltage moves by this share in steady running, with noise and dead time.
    STEADY = 0.08

    def initial_state(self) -> States:
        return {"excess": 0.0, "age": 0.0, "means": np.zeros((3, 2))}

    def novelty(self, means: Signal) -> Signal:
        _, present, usual = means
        size = np.maximum(np.linalg.norm(present), np.linalg.norm(usual)) + TINY
        return np.clip(np.linalg.norm(present - usual) / size - self.STEADY, 0.0, 1.0)

    def update(
        self,
        flux: Signal,
        corner: Signal,
        v_dq: Signal,
        excess: Signal,
        age: Signal,
        means: Signal,
        clock: Clock,
    ) -> States:
        step, ripple = corner * clock.dt, corner * flux[0]
        excess = followed(excess, ripple @ ripple - self.share**2 * (v_dq @ v_dq), BRIEF / step)
        lags = np.hstack([self.SMOOTHING, self.SMOOTHING, np.minimum(age / 2, self.LATELY)])
        return {
            "excess": excess,
            "age": (excess > 0) * np.minimum(age + step, self.OLDEST),
            "means": followed(means, np.stack([v_dq, *means[:2]]), lags[:, None] / step),
        }
