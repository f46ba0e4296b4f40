"""The open-loop observer of Proposition 1, and the transition matrix of its error."""

from typing import NamedTuple

import numpy as np

from ..core.block import Block, Method, Signal, States, spread
from ..core.parameters import Array
from ..core.ports import SCALAR, Port, Ports
from ..machine.motor import Motor, MotorParameter
from ..machine.pmsm import check_initial_current
from ..machine.ports import CURRENT_DQ, SPEED, VOLTAGE_DQ

TRANSITION = Port((2, 2))
MOTOR_VALUES = Port(4)


class MotorValues(NamedTuple):
    """What a wire carries of a motor. It borrows `Motor`'s equations, for signals."""

    R_s: Signal
    L_d: Signal
    L_q: Signal
    flux: Signal

    system_matrix = Motor.system_matrix  # type: ignore[misc]
    current_rate = Motor.current_rate  # type: ignore[misc]


class MachineCopy(Block):
    """A block with the dynamics of the healthy machine."""

    motor: MotorParameter

    def _machine(self, values: Signal) -> Signal:
        return self.motor if values is None else MotorValues(*values)

    def _fastest_rate(self) -> float:
        return self.motor.R_s / min(self.motor.L_d, self.motor.L_q)


class OpenLoopObserver(MachineCopy):
    r"""The healthy machine, fed the measured voltage.

    $$ Q \dot{\hat\imath} = A(\omega) \hat\imath + b $$

    Args:
        motor: The machine that gives Q, A and b.
        initial: î(0) in A, as a number or a dq pair.

    Inputs:
        v_dq: The voltage, in V.
        omega: The electrical speed, in rad/s.

    Outputs:
        i_flux: The estimate î of the current that makes the flux, in A.
    """

    initial: Array = 0.0

    inputs = {"v_dq": VOLTAGE_DQ, "omega": SPEED}
    outputs = {"i_flux": CURRENT_DQ}
    symbol = r"$Q\dot{\hat{\imath}}=A\hat{\imath}+b$"

    def __post_init__(self) -> None:
        check_initial_current(self, self.initial)

    def initial_state(self) -> States:
        return {"i_flux": spread(self.initial, (2,))}

    def derivative(
        self, i_flux: Signal, v_dq: Signal, omega: Signal, values: Signal = None
    ) -> Signal:
        return self._machine(values).current_rate(i_flux, v_dq, omega)


class Transition(MachineCopy):
    r"""The transition matrix Φ. The observer's error is Φ Θ, where Θ is its first value.

    $$ Q \dot\Phi = A(\omega) \Phi, \qquad \Phi(0) = I $$

    Args:
        motor: The machine that gives Q and A.

    Inputs:
        omega: The electrical speed, in rad/s.

    Outputs:
        Phi: The 2 × 2 matrix Φ.
    """

    inputs = {"omega": SPEED}
    outputs = {"Phi": TRANSITION}
    symbol = r"$Q\dot{\Phi}=A\Phi$"

    def initial_state(self) -> States:
        return {"Phi": np.eye(2)}

    def derivative(
        self, Phi: Signal, omega: Signal, values: Signal = None, running: Signal = 1.0
    ) -> Signal:
        return running * self._machine(values).system_matrix(omega) @ Phi


# These two only give ports to the optional arguments above. A stored sweep knows its diagram by
# the names of its classes, so they cannot become aliases.


class WiredObserver(OpenLoopObserver):
    r"""`OpenLoopObserver` with a port for the motor's values, which give Q, A and b.

    $$ Q \dot{\hat\imath} = A(\omega) \hat\imath + b $$

    Args:
        motor: The machine to use while `values` is open.
        initial: î(0) in A, or None to start at the first value of `i_dq`.

    Inputs:
        v_dq: The voltage, in V.
        omega: The electrical speed, in rad/s.
        values: (R_s, L_d, L_q, φ) in Ω, H, H and Wb. It may be left open.
        i_dq: The measured current, in A. The port is there only if `initial` is None.

    Outputs:
        i_flux: The estimate î, in A.
    """

    initial: Array | None = 0.0

    optional_inputs = ("values",)

    @property
    def inputs(self) -> Ports:  # type: ignore[override]
        measured = {"i_dq": CURRENT_DQ} if self.initial is None else {}
        return {**OpenLoopObserver.inputs, "values": MOTOR_VALUES, **measured}

    def equation(self, name: str) -> Method | None:
        if name == "initial_state" and self.initial is None:
            return lambda i_dq: {"i_flux": i_dq}
        return super().equation(name)


class WiredTransition(Transition):
    r"""`Transition` with ports for the motor's values and for when to start.

    $$ Q \dot\Phi = \text{running} \cdot A(\omega) \Phi, \qquad \Phi(0) = I $$

    Args:
        motor: The machine to use while `values` is open.

    Inputs:
        omega: The electrical speed, in rad/s.
        values: (R_s, L_d, L_q, φ) in Ω, H, H and Wb. It may be left open.
        running: Φ waits while this is 0, and runs while it is 1 or open.

    Outputs:
        Phi: The 2 × 2 matrix Φ.
    """

    inputs = {**Transition.inputs, "values": MOTOR_VALUES, "running": SCALAR}
    optional_inputs = ("values", "running")
