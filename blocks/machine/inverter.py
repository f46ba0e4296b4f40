"""An inverter averaged over its switching period, and the voltage that goes to and from it."""

import numpy as np

from ..core.block import Block, Signal
from ..core.parameters import NonNegative, Positive
from ..core.ports import Port
from .ports import ANGLE, SPEED, VOLTAGE_DQ
from .transforms import PHASE_AXES, rotate, to_rotor

VOLTAGE_ALPHA_BETA = Port(2, "V", "alpha-beta")


class Inverter(Block):
    """v = command − dc_voltage · dead_time / period · tanh(i / soft_current) in each phase.

    The voltage is held in the stationary frame for a `period`, in which each leg switches on and
    off once. Below `soft_current`, ripple and stray capacitance soften the dead time's error.
    """

    period: Positive
    dc_voltage: Positive
    dead_time: NonNegative = 0.0
    soft_current: Positive = 0.1

    symbol = "inverter"
    inputs = {"command": VOLTAGE_ALPHA_BETA, "i_abc": Port(3, "A", "abc")}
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

    def v(self, command: Signal, i_abc: Signal) -> Signal:
        lost = self.lost_voltage * np.tanh(i_abc / self.soft_current)
        return command - 2 / 3 * PHASE_AXES.T @ lost


class PhaseAdvance(Block):
    """command = v_dq e^(j(θ + ω lead)): turned to where the rotor will be `lead` seconds on."""

    lead: NonNegative

    symbol = r"$e^{j(\theta+\omega\tau)}$"
    inputs = {"v_dq": VOLTAGE_DQ, "omega": SPEED, "theta": ANGLE}
    outputs = {"command": VOLTAGE_ALPHA_BETA}

    def command(self, v_dq: Signal, omega: Signal, theta: Signal) -> Signal:
        return rotate(v_dq, theta + omega * self.lead)


class MeanVoltage(Block):
    """v_dq = command e^(−j(θ + x)) sin(x) / x, with x = ω period / 2.

    It is the mean in dq, over the coming period, of a voltage held in the stationary frame.
    """

    period: Positive

    symbol = r"$\bar v_{dq}$"
    inputs = {"command": VOLTAGE_ALPHA_BETA, "omega": SPEED, "theta": ANGLE}
    outputs = {"v_dq": VOLTAGE_DQ}

    def v_dq(self, command: Signal, omega: Signal, theta: Signal) -> Signal:
        half_turn = omega * self.period / 2
        x = np.maximum(np.abs(half_turn), 1e-9)
        return np.sin(x) / x * to_rotor(command, theta + half_turn)
