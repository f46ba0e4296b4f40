"""The open-loop observer, and the transition matrix of its error."""

import numpy as np

from ..core.block import Block, Signal, States, spread
from ..core.parameters import Array
from ..core.ports import Port
from ..machine.motor import MotorParameter
from ..machine.pmsm import check_initial_current
from ..machine.ports import CURRENT_DQ, SPEED, VOLTAGE_DQ

TRANSITION = Port((2, 2))


class MachineCopy(Block):
    """A block with the dynamics of the healthy machine."""

    motor: MotorParameter

    def _fastest_rate(self) -> float:
        return self.motor.R_s / min(self.motor.L_d, self.motor.L_q)


class OpenLoopObserver(MachineCopy):
    """Q dî/dt = A(ω) î + b, from î(0) = initial: the healthy machine, fed the measured voltage."""

    initial: Array = 0.0

    inputs = {"v_dq": VOLTAGE_DQ, "omega": SPEED}
    outputs = {"i_flux": CURRENT_DQ}
    symbol = r"$Q\dot{\hat{\imath}}=A\hat{\imath}+b$"

    def __post_init__(self) -> None:
        check_initial_current(self, self.initial)

    def initial_state(self) -> States:
        return {"i_flux": spread(self.initial, (2,))}

    def derivative(self, i_flux: Signal, v_dq: Signal, omega: Signal) -> Signal:
        return self.motor.current_rate(i_flux, v_dq, omega)


class Transition(MachineCopy):
    """dΦ/dt = Q⁻¹ A(ω) Φ, from Φ(0) = I. The observer's error is Φ Θ, with Θ its first value."""

    inputs = {"omega": SPEED}
    outputs = {"Phi": TRANSITION}
    symbol = r"$Q\dot{\Phi}=A\Phi$"

    def initial_state(self) -> States:
        return {"Phi": np.eye(2)}

    def derivative(self, Phi: Signal, omega: Signal) -> Signal:
        return self.motor.system_matrix(omega) @ Phi
