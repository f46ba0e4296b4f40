"""The automatic threshold of the decision stage."""

import numpy as np

from ..core.block import EVERY_STEP, Block, Signal, States
from ..core.clock import Clock
from ..core.parameters import NonNegative, Positive
from ..core.ports import SCALAR, Port
from ..machine.motor import MotorParameter
from ..machine.ports import CURRENT, CURRENT_DQ, SPEED
from .phases import PHASOR
from .phasors import TINY
from .revolutions import BRIEF_LAG, followed, revolved

OPERATING_POINT = Port(3)


class NoiseLevel(Block):
    r"""The usual size of a signal: its running geometric mean, which a transient hardly lifts.

    $$ \frac{d \ln y}{d\theta} = \frac{1}{2\pi n} \ln \min\Big(\frac{u}{y},\ 3\Big) $$

    Until $n$ valid revolutions in a row have passed, the mean is over those that have.

    Args:
        turns: The memory $n$, in electrical revolutions.

    Inputs:
        u: A measure of noise, in A, which is never negative.
        omega: The electrical speed, in rad/s.
        valid: 1 while `u` means something. At 0 the mean begins again.

    Outputs:
        level: $y$, in A.
    """

    turns: Positive = 8.0

    inputs = {"u": CURRENT, "omega": SPEED, "valid": SCALAR}
    outputs = {"level": CURRENT}
    symbol = r"$\sigma$"
    sample_period = EVERY_STEP

    # Noise seldom reaches this many times its level, so anything larger is a transient.
    OUTLIER = 3.0
    # In revolutions. Before that, the level is too unsure to call anything an outlier.
    FIRST_LOOK = 1

    def initial_state(self) -> States:
        return {"level": 0.0, "seen": 0.0}

    def update(
        self, u: Signal, omega: Signal, valid: Signal, level: Signal, seen: Signal, clock: Clock
    ) -> States:
        step = revolved(omega, clock)
        seen = valid * np.minimum(seen + step, self.turns)
        ratio = (u + TINY) / (level + TINY)
        ratio = np.where(seen > self.FIRST_LOOK, np.minimum(ratio, self.OUTLIER), ratio)
        moved = (level + TINY) * ratio ** np.minimum(step / (seen + TINY), 1.0)
        return {"level": np.where(valid, moved, u), "seen": seen}


class AutoThreshold(Block):
    r"""The score that a healthy drive may reach.

    $$ T^2 = (k\sigma)^2 + (c\,|\Delta i|)^2
           + \left(w \frac{\varphi\,|\Delta\omega|}{|Z|}\right)^2 + (s\,|\bar u|)^2, \qquad
       s = \min\Big(\frac{|\Delta i|}{|i|} + \frac{|\Delta\omega|}{|\omega|},\ 1\Big) $$

    The terms allow for noise, for unequal sensors and impedances, for unequal back-EMFs, and for
    a baseline $\bar u$ that was learned at another operating point. $\Delta i$ and $\Delta\omega$
    are the changes since that point, or the whole current and speed if there is no baseline. In
    the second and third terms they count as at least a fifth of the whole. An asymmetry may grow
    with the current, so where that has risen, $s$ is at least its relative rise.

    Args:
        motor: The motor, for the flux $\varphi$ and the impedance $Z$.
        deviations: The number $k$ of standard deviations of noise. Behind `conductance`, the
            allowance's margin makes $\sigma$ read about a fifth high.
        current_share: The share $c$. Sensors that err by +1 % and −1 % read as 2.3 %.
        voltage_share: The share $w$ of the back-EMF by which windings may differ.

    Inputs:
        noise: The output of `NoiseLevel`, in A, which gives $\sigma$.
        i_dq: The current, in A.
        omega: The electrical speed, in rad/s.
        healthy: A baseline's $\bar u$, in A. It may be left open, like the next two.
        scatter: A baseline's standard deviation, in A, which is $\sigma$ if it is larger.
        point: The i_d, i_q and ω at which the baseline was learned.

    Outputs:
        threshold: $T$, in A.
    """

    motor: MotorParameter
    deviations: NonNegative = 3.0
    current_share: NonNegative = 0.025
    voltage_share: NonNegative = 0.002

    inputs = {
        "noise": CURRENT,
        "i_dq": CURRENT_DQ,
        "omega": SPEED,
        "healthy": PHASOR,
        "scatter": CURRENT,
        "point": OPERATING_POINT,
    }
    outputs = {"threshold": CURRENT}
    symbol = r"$T(\sigma,i,\omega)$"
    optional_inputs = ("healthy", "scatter", "point")
    sample_period = EVERY_STEP

    # What a baseline cannot remove of the two shares, since they drift with temperature.
    DRIFT = 0.2
    # A baseline from below a fifth of the current says little of how it grows with that.
    # Nor does a healthy asymmetry exceed this share of the current.
    MOST_RISE, MOST_SHARE = 4.0, 0.12
    # The geometric mean of the size of a Gaussian phasor, over its RMS: e^(−γ/2).
    NOISE_READING = 0.75
    # In revolutions. The threshold falls this slowly, since the detector's window still holds
    # the old current for a while.
    HOLD = 2

    def initial_state(self, i_dq: Signal, omega: Signal) -> States:
        return {"current": i_dq, "speed": omega, "held": 0.0}

    def update(
        self,
        i_dq: Signal,
        omega: Signal,
        current: Signal,
        speed: Signal,
        held: Signal,
        clock: Clock,
        healthy: Signal = (0.0, 0.0),
        point: Signal = (0.0, 0.0, 0.0),
    ) -> States:
        step = revolved(omega, clock)
        asymmetry = self._asymmetry(current, speed, np.hstack(healthy), point)
        return {
            # Smoothed, or the hold would keep the peaks of their noise.
            "current": followed(current, i_dq, step, BRIEF_LAG),
            "speed": followed(speed, omega, step, BRIEF_LAG),
            "held": np.maximum(asymmetry, held / (1 + step / self.HOLD)),
        }

    def _asymmetry(self, i_dq: Signal, omega: Signal, healthy: Signal, point: Signal) -> Signal:
        motor = self.motor
        *i_dq_then, omega_then = point
        current, new_current = np.linalg.norm(i_dq), np.linalg.norm(i_dq - np.hstack(i_dq_then))
        speed, new_speed = np.abs(omega), np.abs(omega - omega_then)
        emf_current = motor.flux / np.hypot(motor.R_s, speed * (motor.L_d + motor.L_q) / 2)
        staleness = new_current / (current + TINY) + new_speed / (speed + TINY)

        sensors = self.current_share * np.maximum(new_current, self.DRIFT * current)
        windings = self.voltage_share * np.maximum(new_speed, self.DRIFT * speed) * emf_current
        rise = current / (np.hypot(*i_dq_then) + TINY) - 1
        size = np.linalg.norm(healthy)
        grown = np.minimum(np.minimum(rise, self.MOST_RISE) * size, self.MOST_SHARE * current)
        stale_baseline = np.maximum(np.minimum(staleness, 1.0) * size, grown)
        return np.linalg.norm(np.hstack([sensors, windings, stale_baseline]))

    def threshold(self, noise: Signal, held: Signal, scatter: Signal = 0.0) -> Signal:
        return np.hypot(self.deviations * np.maximum(noise / self.NOISE_READING, scatter), held)
