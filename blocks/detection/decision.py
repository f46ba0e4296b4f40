"""The parts of the decision stage, which makes an alarm of a detector's estimate.

Waiting times are in electrical revolutions, so that one setting suits every speed.
"""

from typing import Annotated, Any, NamedTuple

import numpy as np

from ..core.block import EVERY_STEP, Block, Signal, States
from ..core.clock import Clock
from ..core.parameters import NonNegative, Real, Share, array
from ..core.ports import SCALAR, Port
from ..machine.ports import CURRENT, CURRENT_DQ, SPEED, VOLTAGE_DQ
from .phases import PER_UNIT, PHASOR, nearest_phase, numbered, other_phase
from .phasors import TINY
from .revolutions import BRIEF_LAG, followed, revolved

# Released programs import the two blocks from here.
from .threshold import OPERATING_POINT, AutoThreshold as AutoThreshold, NoiseLevel as NoiseLevel

# In revolutions. One step may cover no more than one part of TurnAverage's window.
LONGEST_STEP = 1 / 8


class Envelope(Block):
    r"""The amplitude of a rectified sine, and the noise on it.

    $$ A = \sqrt{2\,\operatorname{mean}(u_k^2)}, \qquad
       \sigma = \sqrt{\operatorname{mean}((u_k - 2u_{k-1} + u_{k-2})^2) / 6} $$

    The means are taken outside: wire `squares` to a `TurnAverage`, and that back to `mean`.

    Inputs:
        u: A detector's `fault_current`, in A.
        mean: The average of `squares`.

    Outputs:
        squares: The two squares to be averaged, in A².
        amplitude: $A$, in A.
        roughness: $\sigma$, in A. For white noise it is the standard deviation.
    """

    inputs = {"u": CURRENT, "mean": Port(2)}
    outputs = {"squares": Port(2), "amplitude": CURRENT, "roughness": CURRENT}
    symbol = r"$\sqrt{2\,\overline{u^2}}$"
    sample_period = EVERY_STEP

    def initial_state(self) -> States:
        return {"last": 0.0, "before_last": 0.0}

    def update(self, u: Signal, last: Signal) -> States:
        return {"last": u, "before_last": last}

    def squares(self, u: Signal, last: Signal, before_last: Signal) -> Signal:
        # The second difference of white noise has six times its variance.
        return np.hstack([u**2, (u - 2 * last + before_last) ** 2 / 6])

    def amplitude(self, mean: Signal) -> Signal:
        power, _ = mean
        return np.sqrt(2 * np.abs(power))

    def roughness(self, mean: Signal) -> Signal:
        _, noise_power = mean
        return np.sqrt(np.abs(noise_power))


class Validity(Block):
    r"""Whether the drive runs so that a detector's estimate means something.

    $$ \text{valid} = (n > \text{turns}) \land (t \ge \text{settle}) $$

    Here $n$ counts the revolutions in a row with enough speed and voltage. The count also begins
    again if a revolution has fewer than eight steps, or if the speed changes by more than about
    half within one, since an average over that revolution would mean nothing.

    Args:
        min_speed: The least electrical speed, in rad/s.
        min_voltage: The least length of the voltage vector, in V.
        turns: The electrical revolutions for which all conditions must have held.
        settle: The time before which nothing is valid, in s.

    Inputs:
        v_dq: The voltage, in V.
        omega: The electrical speed, in rad/s.

    Outputs:
        valid: 1 or 0.
    """

    min_speed: NonNegative
    min_voltage: NonNegative
    turns: NonNegative = 1.5
    settle: NonNegative = 0.0

    inputs = {"v_dq": VOLTAGE_DQ, "omega": SPEED}
    outputs = {"valid": SCALAR}
    sample_period = EVERY_STEP

    # Two lags of the speed, in revolutions, which on a ramp are half a revolution apart.
    RECENT, EARLIER = 1 / 8, 5 / 8
    # The share by which they may differ, so the speed may change by half within a revolution.
    MOST_CHANGE = 1 / 4

    def initial_state(self, v_dq: Signal, omega: Signal) -> States:
        return {"run": 0.0, "voltage": np.linalg.norm(v_dq), "recent": omega, "earlier": omega}

    def valid(self, run: Signal, clock: Clock) -> Signal:
        return (run > self.turns) & clock.reached(self.settle)

    def update(
        self,
        v_dq: Signal,
        omega: Signal,
        run: Signal,
        voltage: Signal,
        recent: Signal,
        earlier: Signal,
        clock: Clock,
    ) -> States:
        step = revolved(omega, clock)
        # Smoothed, since a current controller takes v through zero at times.
        voltage = followed(voltage, np.linalg.norm(v_dq), step, BRIEF_LAG)
        recent = followed(recent, omega, step, self.RECENT)
        earlier = followed(earlier, omega, step, self.EARLIER)
        usable = (
            (np.abs(omega) > self.min_speed)
            & (voltage > self.min_voltage)
            & (step <= LONGEST_STEP)
            & (np.abs(recent - earlier) <= self.MOST_CHANGE * np.abs(recent))
        )
        return {
            "run": np.where(usable, run + step, 0.0),
            "voltage": voltage,
            "recent": recent,
            "earlier": earlier,
        }


class Learned(NamedTuple):
    """The states of a `Baseline`. Its output `learned` is these, end to end."""

    healthy: Signal
    current: Signal
    speed: Signal
    variance: Signal
    revolutions: Signal

    @classmethod
    def from_vector(cls, learned: Signal) -> "Learned":
        real, imaginary, i_d, i_q, speed, variance, revolutions = learned
        return cls(
            np.hstack([real, imaginary]), np.hstack([i_d, i_q]), speed, variance, revolutions
        )


def _learned(value: Any) -> Any:
    return array("the seven numbers of an earlier run's output `learned`", _seven)(value)


def _seven(values: Any) -> Any:
    return np.isfinite(values) & (values.shape == (7,))


class Baseline(Block):
    r"""What a phasor reads while the machine is healthy, and how it has changed since.

    $$ \Delta u = u - \bar u $$

    The mean $\bar u$ is taken by angle, over the valid steps of a healthy stretch.

    Args:
        start: When the healthy stretch begins, in s.
        end: When it ends, in s.
        known: The output `learned` of an earlier run. With it the block learns nothing, and
            judges from the first valid step.

    Inputs:
        u: The phasor, in A.
        i_dq: The current, in A.
        omega: The electrical speed, in rad/s.
        valid: 1 while `u` means something.

    Outputs:
        change: $\Delta u$, in A.
        healthy: $\bar u$, in A.
        scatter: The standard deviation of `u` over the stretch, in A.
        point: The means of i_d, i_q and ω over the stretch.
        judged: `valid` from `end` on, if a whole revolution was learned, and otherwise 0.
        learned: `healthy`, `point`, the variance and the number of revolutions, end to end.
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
    symbol = r"$u-\bar u$"
    sample_period = EVERY_STEP

    # In revolutions. A shorter stretch has not seen every position of the rotor.
    LEAST_LEARNED = 1

    def __post_init__(self) -> None:
        if self.end <= max(self.start, 0.0):
            self.refuse("end", f"Give a time after {max(self.start, 0.0):g} s.")

    def initial_state(self) -> States:
        return Learned.from_vector(np.zeros(7) if self.known is None else self.known)._asdict()

    def update(
        self,
        u: Signal,
        i_dq: Signal,
        omega: Signal,
        valid: Signal,
        healthy: Signal,
        current: Signal,
        speed: Signal,
        variance: Signal,
        revolutions: Signal,
        clock: Clock,
    ) -> States:
        if self.known is not None:
            return Learned(healthy, current, speed, variance, revolutions)._asdict()
        within = clock.reached(self.start) & ~clock.reached(self.end)
        step = valid * within * revolved(omega, clock)
        # Welford's running mean and variance.
        weight, error = step / (revolutions + step + TINY), u - healthy
        return {
            "healthy": healthy + weight * error,
            "current": current + weight * (i_dq - current),
            "speed": speed + weight * (omega - speed),
            "variance": (1 - weight) * (variance + weight * (error @ error)),
            "revolutions": revolutions + step,
        }

    def change(self, u: Signal, healthy: Signal) -> Signal:
        return u - healthy

    def scatter(self, variance: Signal) -> Signal:
        return np.sqrt(variance)

    def point(self, current: Signal, speed: Signal) -> Signal:
        return np.hstack([current, speed])

    def judged(self, valid: Signal, revolutions: Signal, clock: Clock) -> Signal:
        enough = valid * (revolutions >= self.LEAST_LEARNED)
        return enough if self.known is not None else enough * clock.reached(self.end)

    def learned(
        self, healthy: Signal, current: Signal, speed: Signal, variance: Signal, revolutions: Signal
    ) -> Signal:
        return np.hstack(Learned(healthy, current, speed, variance, revolutions))


class Score(Block):
    r"""The part of a phasor's amplitude that no transient explains.

    $$ \text{score} = \max(|u| - \text{allowance},\ 0) $$

    Args:
        directed: Whether the angle of `u` names the phase. If not, `u` is (amplitude, 0), and
            only a rise counts.

    Inputs:
        u: The phasor, in A.
        judged: 1 while `u` means something.
        allowance: What a transient could explain, in A. It may be left open.
        per_unit: That of `FaultPhasor`. If it is left open, a short is taken not to lag.

    Outputs:
        amplitude: $|u|$, in A.
        score: In A, and 0 where nothing is judged.
        phase: 0, 1 or 2 for a, b or c, and −1 if it is unknown.
        other_phase: A second phase that remains possible, or −1.
    """

    directed: bool = True

    inputs = {"u": PHASOR, "judged": SCALAR, "allowance": CURRENT, "per_unit": PER_UNIT}
    outputs = {"amplitude": CURRENT, "score": CURRENT, "phase": SCALAR, "other_phase": SCALAR}
    symbol = "$|u|-a$"
    optional_inputs = ("allowance", "per_unit")
    sample_period = EVERY_STEP

    def amplitude(self, u: Signal) -> Signal:
        rise, _ = u
        return np.linalg.norm(u) if self.directed else np.maximum(rise, 0.0)

    def score(self, u: Signal, judged: Signal, allowance: Signal = 0.0) -> Signal:
        return judged * np.maximum(self.amplitude(u) - allowance, 0.0)

    def phase(self, u: Signal, judged: Signal, per_unit: Signal = 0.0) -> Signal:
        return np.where(judged * self.directed, numbered(nearest_phase(u, per_unit)), -1.0)

    def other_phase(self, u: Signal, judged: Signal, per_unit: Signal = 0.0) -> Signal:
        return np.where(judged * self.directed, other_phase(u, per_unit), -1.0)


class Alarm(Block):
    r"""An alarm that is raised once the score has stayed above the threshold.

    $$ \text{on: score} > T, \qquad \text{off: amplitude} < (1 - \text{hysteresis})\,T $$

    It ends when the amplitude has stayed well below the threshold, or when nothing can be judged.
    So a transient, which lowers the score but not the amplitude, does not interrupt it.

    Args:
        persistence: The electrical revolutions for which the score must stay above the threshold.
        hysteresis: The share by which the amplitude must fall below the threshold. It must stay
            there for half a revolution more than `persistence`.

    Inputs:
        score: The amplitude less the allowance for transients, in A.
        amplitude: The fault's amplitude, in A.
        threshold: $T$, in A.
        judged: 1 while the score means something.
        omega: The electrical speed, in rad/s.

    Outputs:
        alarm: 1 or 0.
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

    # In revolutions. A transient's leakage goes round twice in one, so it can cancel a fault's
    # phasor only for less than this.
    RELEASE = 1 / 2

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
        waited = judged * contrary * (waited + revolved(omega, clock))
        flips = waited > self.persistence + raised * self.RELEASE
        return {
            "raised": judged * np.where(flips, 1 - raised, raised),
            "waited": np.where(flips, 0.0, waited),
        }
