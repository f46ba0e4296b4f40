"""An inverter averaged over its switching period, and the voltage that goes to and from it."""

import numpy as np

from ..core.block import Block, Signal
from ..core.parameters import NonNegative, Positive
from ..core.ports import Port
from .ports import ANGLE, CURRENT_ABC, SPEED, VOLTAGE_DQ
from .transforms import PHASE_AXES, rotate, to_rotor

VOLTAGE_ALPHA_BETA = Port(2, "V", "alpha-beta")
VOLTAGE = Port((), "V")


class Inverter(Block):
    r"""An inverter with dead time, averaged over its switching period.

    $$ v = \text{command} - V_{dc} \frac{t_d}{T} \tanh\frac{i}{i_s} \quad \text{in each phase} $$

    Args:
        period: T, in s. The voltage is held in the stationary frame for this time, in which each
            leg switches on and off once.
        dc_voltage: The voltage of the DC link, in V. It does not limit the command.
        dead_time: The dead time, in s.
        soft_current: The current, in A, below which ripple and stray capacitance soften the error.

    Inputs:
        command: The voltage that is asked for, in V, in the alpha-beta frame.
        i_abc: The phase currents, in A.
        v_dc: Optional. The link's true voltage, in V. It scales `v` by `v_dc` / `dc_voltage`.

    Outputs:
        v: The voltage that the motor gets, in V, in the alpha-beta frame.
    """

    period: Positive
    dc_voltage: Positive
    dead_time: NonNegative = 0.0
    soft_current: Positive = 0.1

    symbol = "inverter"
    inputs = {"command": VOLTAGE_ALPHA_BETA, "i_abc": CURRENT_ABC, "v_dc": VOLTAGE}
    optional_inputs = ("v_dc",)
    outputs = {"v": VOLTAGE_ALPHA_BETA}

    def __post_init__(self) -> None:
        if 2 * self.dead_time >= self.period:
            self.refuse("dead_time", f"Give seconds, below half the period {self.period}.")

    @property
    def sample_period(self) -> float:
        return self.period

    @property
    def lost_voltage(self) -> float:
        """What dead time takes from a phase that carries a large current."""
        return self.dc_voltage * self.dead_time / self.period

    def v(self, command: Signal, i_abc: Signal, v_dc: Signal = None) -> Signal:
        lost = self.lost_voltage * np.tanh(i_abc / self.soft_current)
        v = command - 2 / 3 * PHASE_AXES.T @ lost
        return v if v_dc is None else v_dc / self.dc_voltage * v


class PhaseAdvance(Block):
    r"""Takes a dq voltage to the stationary frame, at the angle where the rotor will soon be.

    $$ \text{command} = v_{dq} \, e^{j (\theta + \omega \tau)} $$

    Args:
        lead: τ, in s: the time until the middle of the period in which the voltage acts.

    Inputs:
        v_dq: The voltage, in V.
        omega: The electrical speed, in rad/s.
        theta: The electrical angle, in rad.

    Outputs:
        command: The voltage, in V, in the alpha-beta frame.
    """

    lead: NonNegative

    symbol = r"$e^{j(\theta+\omega\tau)}$"
    inputs = {"v_dq": VOLTAGE_DQ, "omega": SPEED, "theta": ANGLE}
    outputs = {"command": VOLTAGE_ALPHA_BETA}

    def command(self, v_dq: Signal, omega: Signal, theta: Signal) -> Signal:
        return rotate(v_dq, theta + omega * self.lead)


class MeanVoltage(Block):
    r"""The mean in dq, over the coming period, of a voltage held in the stationary frame.

    $$ v_{dq} = \text{command} \cdot e^{-j (\theta + x)} \frac{\sin x}{x},
       \qquad x = \omega T / 2 $$

    Args:
        period: T, the time for which the voltage is held, in s.

    Inputs:
        command: The voltage, in V, in the alpha-beta frame.
        omega: The electrical speed, in rad/s.
        theta: The electrical angle at the period's start, in rad.

    Outputs:
        v_dq: The mean voltage, in V.
    """

    period: Positive

    symbol = r"$\bar v_{dq}$"
    inputs = {"command": VOLTAGE_ALPHA_BETA, "omega": SPEED, "theta": ANGLE}
    outputs = {"v_dq": VOLTAGE_DQ}

    def v_dq(self, command: Signal, omega: Signal, theta: Signal) -> Signal:
        half_angle = omega * self.period / 2
        x = np.maximum(np.abs(half_angle), 1e-9)
        return np.sin(x) / x * to_rotor(command, theta + half_angle)
