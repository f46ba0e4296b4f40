"""The parts of the decision stage, which turns a detector's estimate into an alarm.

Waiting times are in electrical turns, so that one setting suits every speed.
"""

from typing import Annotated, Any

import numpy as np

from ..core.block import EVERY_STEP, Block, Signal, States
from ..core.clock import Clock
from ..core.parameters import NonNegative, Positive, Real, Share, array
from ..core.ports import SCALAR, Port
from ..machine.motor import MotorParameter
from ..machine.ports import CURRENT, CURRENT_DQ, SPEED, VOLTAGE_DQ
from .conductance import PHASOR, nearest_phase
from .revolutions import TINY, turned

# The longest part of a turn that one step may cover: a part of TurnAverage's window.
LONGEST_STEP = 1 / 8
OPERATING_POINT = Port(3)


class Envelope(Block):
    """The amplitude √(2 mean(u²)) of a rectified sine u, and its sample-to-sample `roughness`.

    `squares` goes out to a TurnAverage, and comes back as `mean`.
    """

    inputs = {"u": CURRENT, "mean": Port(2)}
    outputs = {"squares": Port(2), "amplitude": CURRENT, "roughness": CURRENT}
    sample_period = EVERY_STEP

    def initial_state(self) -> States:
        return {"last": np.zeros(2)}

    def update(self, u: Signal, last: Signal) -> Signal:
        return np.hstack([u, last[0]])

    def squares(self, u: Signal, last: Signal) -> Signal:
        # The second difference of white noise has six times its variance.
        return np.hstack([u**2, (u - 2 * last[0] + last[1]) ** 2 / 6])

    def amplitude(self, mean: Signal) -> Signal:
        return np.sqrt(2 * np.abs(mean[0]))

    def roughness(self, mean: Signal) -> Signal:
        return np.sqrt(np.abs(mean[1]))


class Validity(Block):
    """valid = 1 once speed and voltage have been high enough for `turns`, and t ≥ `settle`.

    They do not count while a turn has fewer than eight steps, or while the speed changes by more
    than about half within a turn, since an average over that turn would mean nothing.
    """

    min_speed: NonNegative
    min_voltage: NonNegative
    turns: NonNegative = 1.5
    settle: NonNegative = 0.0

    inputs = {"v_dq": VOLTAGE_DQ, "omega": SPEED}
    outputs = {"valid": SCALAR}
    sample_period = EVERY_STEP

    def initial_state(self, v_dq: Signal, omega: Signal) -> States:
        return {"run": 0.0, "voltage": np.linalg.norm(v_dq), "speeds": np.hstack([omega, omega])}

    def valid(self, run: Signal, clock: Clock) -> Signal:
        return (run > self.turns) & clock.reached(self.settle)

    def update(
        self,
        v_dq: Signal,
        omega: Signal,
        run: Signal,
        voltage: Signal,
        speeds: Signal,
        clock: Clock,
    ) -> States:
        step = turned(omega, clock)
        # Smoothed, since a current controller takes v through zero at times.
        voltage = voltage + np.minimum(4 * step, 1.0) * (np.linalg.norm(v_dq) - voltage)
        # Lags of 1/8 and 5/8 of a turn, which on a ramp are half a turn apart.
        recent, earlier = speeds + np.minimum(step / np.array([1 / 8, 5 / 8]), 1.0) * (
            omega - speeds
        )
        usable = (np.abs(omega) > self.min_speed) & (voltage > self.min_voltage)
        usable = usable & (step <= LONGEST_STEP) & (np.abs(recent - earlier) <= np.abs(recent) / 4)
        return {
            "run": np.where(usable, np.minimum(run + step, self.turns + 1), 0.0),
            "voltage": voltage,
            "speeds": np.hstack([recent, earlier]),
        }


def _learned(value: Any) -> Any:
    return array("the seven numbers of an earlier run's output `learned`", _seven)(value)


def _seven(values: Any) -> Any:
    return np.isfinite(values) & (values.shape == (7,))


class Baseline(Block):
    """change = u − its mean over the valid steps from `start` to `end`, when all is healthy.

    `scatter` is u's standard deviation there, and `point` the mean of (i_d, i_q, ω). `judged` is
    `valid` from `end` on, if a whole turn was learned. Given the output `learned` of an earlier
    run as `known`, it learns nothing and judges from the first valid step.
    """

    start: Real
    end: Real
    known: Annotated[Any, _learned] | None = None

    inputs = {"u": PHASOR, "i_dq": CURRENT_DQ, "omega": SPEED, "valid": SCALAR}
    outputs = {
        "change": PHASOR,
        "healthy": PHASOR,
        "scatter": CURRENT,
        "point": OPERATING_POINT,
        "judged": SCALAR,
        "learned": Port(7),
    }
    sample_period = EVERY_STEP

    def __post_init__(self) -> None:
        if self.end <= max(self.start, 0.0):
            raise self._refuse("end", f"Give a time after {max(self.start, 0.0):g} s.")

    def initial_state(self) -> States:
        # The means of u, i_dq and ω, then u's variance, then the number of turns.
        return {"learned": np.zeros(7) if self.known is None else self.known}

    def update(
        self, u: Signal, i_dq: Signal, omega: Signal, valid: Signal, learned: Signal, clock: Clock
    ) -> Signal:
        if self.known is not None:
            return learned
        step = valid * (clock.reached(self.start) & ~clock.reached(self.end)) * turned(omega, clock)
        weight = step / (learned[6] + step + TINY)
        error = np.hstack([u, i_dq, omega]) - learned[:5]
        variance = (1 - weight) * (learned[5] + weight * (error[:2] @ error[:2]))
        return np.hstack([learned[:5] + weight * error, variance, learned[6] + step])

    def healthy(self, learned: Signal) -> Signal:
        return learned[:2]

    def change(self, u: Signal, learned: Signal) -> Signal:
        return u - learned[:2]

    def point(self, learned: Signal) -> Signal:
        return learned[2:5]

    def scatter(self, learned: Signal) -> Signal:
        return np.sqrt(learned[5])

    def judged(self, valid: Signal, learned: Signal, clock: Clock) -> Signal:
        enough = valid * (learned[6] >= 1)
        return enough if self.known is not None else enough * clock.reached(self.end)


class Score(Block):
    """score = amplitude − allowance, but 0 if that is negative or nothing can be judged.

    The amplitude is |u|, and u's angle names the `phase`. Without `directed`, u is
    (amplitude, 0), and only a rise counts.
    """

    directed: bool = True

    inputs = {"u": PHASOR, "judged": SCALAR, "allowance": CURRENT}
    outputs = {"amplitude": CURRENT, "score": CURRENT, "phase": SCALAR}
    optional_inputs = ("allowance",)
    sample_period = EVERY_STEP

    def amplitude(self, u: Signal) -> Signal:
        return np.linalg.norm(u) if self.directed else np.maximum(u[0], 0.0)

    def score(self, u: Signal, judged: Signal, allowance: Signal = 0.0) -> Signal:
        return judged * np.maximum(self.amplitude(u) - allowance, 0.0)

    def phase(self, u: Signal, judged: Signal) -> Signal:
        return np.where(judged * self.directed, nearest_phase(u) @ np.arange(3.0), -1.0)


class NoiseLevel(Block):
    """level = the geometric mean of u over the last `turns` valid turns.

    No sample counts for more than three times the level, so a transient hardly lifts it.
    """

    turns: Positive = 8.0

    inputs = {"u": CURRENT, "omega": SPEED, "valid": SCALAR}
    outputs = {"level": CURRENT}
    sample_period = EVERY_STEP

    def initial_state(self) -> States:
        return {"level": 0.0, "seen": 0.0}

    def update(
        self, u: Signal, omega: Signal, valid: Signal, level: Signal, seen: Signal, clock: Clock
    ) -> States:
        step = turned(omega, clock)
        seen = valid * np.minimum(seen + step, self.turns)
        ratio = (u + TINY) / (level + TINY)
        ratio = np.where(seen > 1, np.minimum(ratio, 3.0), ratio)
        moved = (level + TINY) * ratio ** np.minimum(step / (seen + TINY), 1.0)
        return {"level": np.where(valid, moved, u), "seen": seen}


class AutoThreshold(Block):
    """The score that a healthy drive may reach, as the root sum of squares of four parts:

    - `deviations` times the noise, or the baseline's scatter if that is larger;
    - `current_share` of the current, for unequal sensor gains and phase impedances;
    - `voltage_share` of the back-EMF over the impedance, for unequal windings;
    - the baseline itself, times the relative change of current and speed since it was learned.

    With a baseline, the second and third count only what has changed since then.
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
    optional_inputs = ("healthy", "scatter", "point")
    sample_period = EVERY_STEP

    # What a baseline cannot remove of the two shares, since they drift with temperature.
    DRIFT = 0.2
    # The geometric mean of the size of a Gaussian phasor, over its RMS: e^(−γ/2).
    NOISE_READING = 0.75

    def initial_state(self, i_dq: Signal, omega: Signal) -> States:
        return {"now": np.hstack([i_dq, omega]), "held": 0.0}

    def update(
        self,
        i_dq: Signal,
        omega: Signal,
        now: Signal,
        held: Signal,
        clock: Clock,
        healthy: Signal = (0.0, 0.0),
        point: Signal = (0.0, 0.0, 0.0),
    ) -> States:
        step = turned(omega, clock)
        asymmetry = self._asymmetry(now, np.hstack(healthy), np.hstack(point))
        return {
            "now": now + np.minimum(4 * step, 1.0) * (np.hstack([i_dq, omega]) - now),
            # The detector's window still holds the old current while the new one passes zero.
            "held": np.maximum(asymmetry, held / (1 + step / 2)),
        }

    def _asymmetry(self, now: Signal, healthy: Signal, point: Signal) -> Signal:
        motor = self.motor
        current, speed = np.linalg.norm(now[:2]), np.abs(now[2])
        new_current, new_speed = np.linalg.norm(now[:2] - point[:2]), np.abs(now[2] - point[2])
        emf_current = motor.flux / np.hypot(motor.R_s, speed * (motor.L_d + motor.L_q) / 2)
        stale = new_current / (current + TINY) + new_speed / (speed + TINY)
        parts = [
            self.current_share * np.maximum(new_current, self.DRIFT * current),
            self.voltage_share * np.maximum(new_speed, self.DRIFT * speed) * emf_current,
            np.minimum(stale, 1.0) * np.linalg.norm(healthy),
        ]
        return np.linalg.norm(np.hstack(parts))

    def threshold(self, noise: Signal, held: Signal, scatter: Signal = 0.0) -> Signal:
        return np.hypot(self.deviations * np.maximum(noise / self.NOISE_READING, scatter), held)


class Alarm(Block):
    """alarm = 1 once the score has been above the threshold for `persistence` turns.

    It ends when the amplitude has been below (1 − `hysteresis`) times the threshold for half a
    turn more than that, or when nothing can be judged. So a transient, which lowers the score
    but not the amplitude, does not interrupt it.
    """

    persistence: NonNegative = 0.25
    hysteresis: Share = 0.3

    inputs = {
        "score": CURRENT,
        "amplitude": CURRENT,
        "threshold": CURRENT,
        "judged": SCALAR,
        "omega": SPEED,
    }
    outputs = {"alarm": SCALAR}
    sample_period = EVERY_STEP

    def initial_state(self) -> States:
        return {"raised": 0.0, "waited": 0.0}

    def alarm(self, raised: Signal, judged: Signal) -> Signal:
        return raised * judged

    def update(
        self,
        score: Signal,
        amplitude: Signal,
        threshold: Signal,
        judged: Signal,
        omega: Signal,
        raised: Signal,
        waited: Signal,
        clock: Clock,
    ) -> States:
        contrary = np.where(
            raised, amplitude < (1 - self.hysteresis) * threshold, score > threshold
        )
        waited = judged * contrary * (waited + turned(omega, clock))
        flips = waited > self.persistence + raised / 2
        return {
            "raised": judged * np.where(flips, 1 - raised, raised),
            "waited": np.where(flips, 0.0, waited),
        }
