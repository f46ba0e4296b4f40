"""A reference at work one sample at a time, as on a drive's processor."""

import numpy as np

from interturn.blocks import Block
from interturn.blocks.core.block import EVERY_STEP, Signal, States
from interturn.blocks.core.clock import Clock
from interturn.blocks.core.parameters import Array, NonNegative
from interturn.blocks.detection.conductance import negative_impedance
from interturn.blocks.detection.decision import AutoThreshold
from interturn.blocks.detection.phasors import conjugate, over, rotation, times
from interturn.blocks.detection.revolutions import BRIEF_LAG, followed, revolved
from interturn.blocks.machine.motor import MotorParameter
from interturn.blocks.machine.ports import CURRENT, MEASURED, VOLTAGE_DQ
from interturn.diagrams import Diagram
from interturn.diagrams.detectors.monitor import monitor

from ..baseline import conductance_variants
from ..evidence.pattern import DRIFT, MISFIT

# A standard deviation that keeps a parameter as it is.
FIXED = 1e-6


class HealthyPattern(Block):
    r"""Takes a healthy machine's own negative sequence $N$ out of the voltage.

    $$ v + \frac{Z N}{2} e^{-2j\theta}, \qquad
       N = c_1 \frac{V^*}{Z} + c_2 I^* + c_3 \frac{R_s I^*}{Z} + c_4 \frac{V^*}{R_s} $$

    Args:
        motor: The motor with which the pattern was learned.
        coefficients: The four $c$, as 4×2.
        spread: A square root of their covariance, as 16×2.
        margin: How far a healthy revolution may be from the pattern, in A.

    Outputs:
        v_dq: The voltage that a symmetric machine would need, in V.
        scatter: A third of how far off $N$ may be at this operating point, in A.
    """

    motor: MotorParameter
    coefficients: Array
    spread: Array
    margin: NonNegative

    inputs = MEASURED
    outputs = {"v_dq": VOLTAGE_DQ, "scatter": CURRENT}
    sample_period = EVERY_STEP

    def initial_state(self, i_dq: Signal, v_dq: Signal) -> States:
        return {"current": i_dq, "voltage": v_dq}

    def update(
        self,
        i_dq: Signal,
        v_dq: Signal,
        omega: Signal,
        current: Signal,
        voltage: Signal,
        clock: Clock,
    ) -> States:
        step = revolved(omega, clock)
        return {
            "current": followed(current, i_dq, step, BRIEF_LAG),
            "voltage": followed(voltage, v_dq, step, BRIEF_LAG),
        }

    def _weighted(self, weights: Signal, current: Signal, voltage: Signal, omega: Signal) -> Signal:
        z, ohms = negative_impedance(self.motor, np.zeros(4), omega), self.motor.R_s
        v, i = conjugate(voltage), conjugate(current)
        terms = np.stack([over(v, z), i, ohms * over(i, z), v / ohms])
        return np.sum(times(terms.T, weights.T), axis=1)

    def v_dq(
        self,
        v_dq: Signal,
        omega: Signal,
        theta: Signal,
        current: Signal,
        voltage: Signal,
        clock: Clock,
    ) -> Signal:
        negative = self._weighted(self.coefficients, current, voltage, omega)
        volts = times(negative, negative_impedance(self.motor, np.zeros(4), omega)) / 2
        # The voltage is held, so it belongs to the middle of the coming step.
        return v_dq + times(volts, rotation(-2 * theta - omega * clock.dt))

    def scatter(self, omega: Signal, current: Signal, voltage: Signal) -> Signal:
        columns = [MISFIT * self.coefficients, *(self.spread[k::4] for k in range(4))]
        doubts = [self._weighted(each, current, voltage, omega) for each in columns]
        return np.linalg.norm(np.hstack([*doubts, self.margin])) / 3


def referred_monitor(pattern: HealthyPattern, is_rough: bool, threshold: float | None) -> Diagram:
    """Return the monitor of `conductance` behind a pattern, for a true angle or a rough one."""
    motor = pattern.motor
    variants = list(conductance_variants(motor).values())
    stage = monitor(variants[-1 if is_rough else 0], motor, threshold=threshold)
    # The pattern is what this very R_s and L leave unexplained.
    stage = stage.with_parameters(
        {f"detector.fit.{n}": FIXED for n in ("resistance", "inductance")}
    )
    stage = stage.add({"reference": pattern}, ["reference.v_dq -> detector.v_dq"])
    stage = stage.rewire(inputs={port: f"reference.{port}" for port in MEASURED})
    if threshold is not None:
        return stage
    usual = AutoThreshold(motor)
    shares = {name: DRIFT * getattr(usual, name) for name in ("current_share", "voltage_share")}
    stage = stage.replace("threshold", usual.with_parameters(**shares))
    return stage.rewire("reference.scatter -> threshold.scatter")
