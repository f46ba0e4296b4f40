"""The parts of the sequence indicator, which reads a short off any observer's residual."""

import numpy as np

from ..core.block import EVERY_STEP, Block, Signal
from ..core.ports import Port
from ..machine.motor import MotorParameter
from ..machine.ports import ANGLE, CURRENT, CURRENT_DQ, SPEED, VOLTAGE_DQ
from . import phases
from .phases import PER_UNIT, PHASOR
from .phasors import direction, rotation, times


class NegativeSequence(Block):
    r"""A residual seen from the frame in which a short's part of it stands still.

    $$ y = -2\,r\,e^{2j\theta} $$

    The mean of $y$ over a revolution is $I_-$, whose size is the amplitude of (2η/3) i_f.

    Inputs:
        residual: $r = \hat\imath - i$, in A.
        theta: The electrical angle, in rad.

    Outputs:
        y: In A.
    """

    inputs = {"residual": CURRENT_DQ, "theta": ANGLE}
    outputs = {"y": Port(2, "A")}
    symbol = r"$-2re^{2j\theta}$"
    sample_period = EVERY_STEP

    def y(self, residual: Signal, theta: Signal) -> Signal:
        return -2 * times(residual, rotation(2 * theta))


class Unbalance(Block):
    r"""A negative sequence measured from the voltage, so that its angle names the phase.

    $$ u = I_- \frac{V}{|V|} $$

    Args:
        motor: The motor, for a rough inductance.

    Inputs:
        negative: $I_-$, in A.
        voltage: $V$, the mean dq voltage, in V.
        omega: The electrical speed, in rad/s.
        theta: The electrical angle, in rad.

    Outputs:
        unbalance: $u$, in A. It points at 0°, −120° or 120° for a short in phase a, b or c, turned
            on by the fault loop's lag.
        amplitude: $|u|$, in A.
        per_unit: $\omega L / |V|$, in 1/A, which tells how far a short of some size can lag.
        fault_current: (2η/3)|i_f| of the short that explains $I_-$, in A.
    """

    motor: MotorParameter

    inputs = {"negative": PHASOR, "voltage": VOLTAGE_DQ, "omega": SPEED, "theta": ANGLE}
    outputs = {
        "unbalance": PHASOR,
        "amplitude": CURRENT,
        "per_unit": PER_UNIT,
        "fault_current": CURRENT,
    }
    symbol = r"$I_{-}V/|V|$"
    sample_period = EVERY_STEP

    def unbalance(self, negative: Signal, voltage: Signal) -> Signal:
        return times(negative, direction(voltage))

    def amplitude(self, negative: Signal) -> Signal:
        return np.linalg.norm(negative)

    def per_unit(self, voltage: Signal, omega: Signal) -> Signal:
        return phases.per_unit_of(self.motor, voltage, omega)

    def fault_current(
        self, negative: Signal, voltage: Signal, omega: Signal, theta: Signal
    ) -> Signal:
        unbalance, per_unit = self.unbalance(negative, voltage), self.per_unit(voltage, omega)
        return phases.fault_current(negative, phases.nearest_phase(unbalance, per_unit), theta)
