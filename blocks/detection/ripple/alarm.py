"""From findings in the ripple to an alarm. Times are in seconds, since the rotor may stand."""

import numpy as np

from ...core.block import EVERY_STEP, Block, Signal, States
from ...core.clock import Clock
from ...core.parameters import NonNegative, Share
from ...core.ports import SCALAR
from ...machine.ports import CURRENT
from ..phases import largest
from ..phasors import TINY
from .band import RATE, followed
from .healthy import POWER
from .short import FINDING, LEARNED, Finding

# In s. A short fades for a while each time the ripple lies across its axis.
RELEASE = 0.05
HYSTERESIS = 0.3
NO_RIPPLE = (
    "Record the currents, and the pole voltages or the gate signals, at 10 or more times the "
    "switching frequency."
)


def _level(finding: Signal) -> Signal:
    amplitude, threshold, _ = finding
    return amplitude / (threshold + TINY)


def _time_left(left: Signal, level: Signal, hysteresis: float, clock: Clock) -> Signal:
    """The time for which an alarm will still stand. `level` is the amplitude over the threshold."""
    above = level > np.where(left > 0, 1 - hysteresis, 1.0)
    return np.where(above, RELEASE, np.maximum(left - clock.dt, 0.0))


class ClearestFinding(Block):
    r"""Of three findings, the one that is highest above its threshold, and whether any can be made.

    $$ \text{judged} = (\text{age} > 600) \land (T_\text{slow} < s \cdot \text{ripple}) $$

    Args:
        share: The share $s$. A higher threshold would let a short in a winding of many coils pass,
            so quiet means nothing. Up to three times that, a short that is found still counts.

    Inputs:
        fast: The finding of a `RippleShort` with a short window.
        slow: The same with a long one.
        standing: That of `StandingShort`.
        power: That of `HealthyFit`, in A².
        corner: That of `RippleBand`, in rad/s.
        age: That of `RipplePresence`.

    Outputs:
        amplitude: That of the short's ripple current, in A, and 0 where nothing is judged.
        threshold: The most that a healthy drive would show, in A.
        phase: 0, 1 or 2 for a, b or c: that of the last finding above its threshold. At first −1.
        judged: 1, or 0 for "cannot tell".
        hold: 1 while a window finds a short, which must not be learned as healthy.
    """

    share: Share = 0.1

    inputs = {
        "fast": FINDING,
        "slow": FINDING,
        "standing": FINDING,
        "power": POWER,
        "corner": RATE,
        "age": SCALAR,
    }
    outputs = {
        "amplitude": CURRENT,
        "threshold": CURRENT,
        "phase": SCALAR,
        "judged": SCALAR,
        "hold": SCALAR,
    }
    sample_period = EVERY_STEP
    symbol = r"$\max\,A/T$"

    # In radians of the corner. A short raises the threshold too, before the alarm holds it.
    PATIENCE = 400.0

    def initial_state(self) -> States:
        return {"left": 0.0, "clear": np.zeros(2), "named": -1.0, "ever": 0.0}

    def _clearest(self, *findings: Signal) -> Finding:
        return Finding(
            *largest(np.hstack([_level(each) for each in findings])) @ np.stack(findings)
        )

    def _listens(self, age: Signal, clear: Signal) -> Signal:
        return (age > LEARNED) & (clear[1] > 0.5)

    def judged(self, age: Signal, clear: Signal, left: Signal) -> Signal:
        return self._listens(age, clear) & ((clear[0] > 0.5) | (left > 0))

    def amplitude(
        self, fast: Signal, slow: Signal, standing: Signal, age: Signal, clear: Signal, left: Signal
    ) -> Signal:
        return self.judged(age, clear, left) * self._clearest(fast, slow, standing).amplitude

    def threshold(self, fast: Signal, slow: Signal, standing: Signal) -> Signal:
        return self._clearest(fast, slow, standing).threshold

    def phase(self, named: Signal) -> Signal:
        return named

    def hold(self, left: Signal) -> Signal:
        return left > 0

    def update(
        self,
        fast: Signal,
        slow: Signal,
        standing: Signal,
        power: Signal,
        corner: Signal,
        age: Signal,
        left: Signal,
        clear: Signal,
        named: Signal,
        ever: Signal,
        clock: Clock,
    ) -> States:
        listens, clearest = self._listens(age, clear), self._clearest(fast, slow, standing)
        sudden = listens * np.maximum(_level(fast), _level(slow))
        found = (left > 0) | (_level(standing) > 1)
        limits = self.share * np.sqrt(2 * power) * np.array([1.0, 3.0])
        sharp = found | (Finding(*slow).threshold < limits)
        return {
            "left": _time_left(left, sudden, HYSTERESIS, clock),
            "clear": followed(clear, sharp, self.PATIENCE / (corner * clock.dt)),
            "named": np.where(listens * _level(clearest) > 1, clearest.phase, named),
            "ever": np.maximum(ever, self.judged(age, clear, left)),
        }

    def remark(self, ever: Signal) -> str | None:
        if ever:
            return None
        return f"cannot tell: it saw no switching ripple that stood out of the noise. {NO_RIPPLE}"


class HeldAlarm(Block):
    r"""An alarm that is raised at once, and ends 50 ms after the amplitude has fallen.

    $$ \text{on: amplitude} > T, \qquad \text{off: amplitude} < (1 - \text{hysteresis})\,T $$

    Args:
        hysteresis: The share by which the amplitude must fall below the threshold.
        settle: The time before which nothing is judged, in s.

    Inputs:
        amplitude: In A.
        threshold: $T$, in A.
        valid: 1 while the amplitude means something.

    Outputs:
        alarm: 1 or 0.
        judged: `valid`, from `settle` on.
        score: The amplitude, and 0 where nothing is judged, in A.
    """

    hysteresis: Share = HYSTERESIS
    settle: NonNegative = 0.0

    inputs = {"amplitude": CURRENT, "threshold": CURRENT, "valid": SCALAR}
    outputs = {"alarm": SCALAR, "judged": SCALAR, "score": CURRENT}
    sample_period = EVERY_STEP
    symbol = "$A>T$"

    def initial_state(self) -> States:
        return {"left": 0.0}

    def judged(self, valid: Signal, clock: Clock) -> Signal:
        return valid * clock.reached(self.settle)

    def score(self, amplitude: Signal, valid: Signal, clock: Clock) -> Signal:
        return self.judged(valid, clock) * amplitude

    def alarm(self, valid: Signal, left: Signal) -> Signal:
        return valid * (left > 0)

    def update(
        self, amplitude: Signal, threshold: Signal, valid: Signal, left: Signal, clock: Clock
    ) -> Signal:
        level = self.score(amplitude, valid, clock) / (threshold + TINY)
        return _time_left(left, level, self.hysteresis, clock)
