"""The static parts of the GPEBO: regressors, the window, and what follows from the estimates."""

import numpy as np

from ..core.block import EVERY_STEP, Block, Signal, States
from ..core.clock import Clock
from ..core.parameters import NonNegative, Positive
from ..core.ports import ANY, SCALAR, Port, PortError, Ports
from ..machine.motor import MotorParameter
from ..machine.ports import ANGLE, CURRENT_DQ, SPEED, VOLTAGE_DQ
from ..machine.transforms import PHASE_AXES, to_rotor
from .observers import TRANSITION

# After this many of its time constants, 5 % of a fault loop's start is left.
SETTLING = 3.0
# A time constant below this, in seconds, is what noise makes of a healthy motor.
NEGLIGIBLE_LAG = 1e-6
# The warning suggests a start of this many time constants, since the estimate of one is rough.
AMPLE_SETTLING = 15.0

# Where the observer's first error and the conductances lie in the parameters (Θ, g_a, g_b, g_c, h).
FIRST_ERROR = slice(0, 2)
CONDUCTANCES = slice(2, 5)


class FaultRegressor(Block):
    r"""What a fault conductance of 1 S in each phase adds to i_flux − i_dq.

    $$ \Psi_k = -c_k v_k, \qquad v_k = c_k \cdot v_{dq} $$

    c_k is the axis of phase k in the dq frame.

    Inputs:
        v_dq: The voltage, in V.
        theta: The electrical angle, in rad.

    Outputs:
        Psi: A row for each phase and a column for each of d and q, in V.
    """

    inputs = {"v_dq": VOLTAGE_DQ, "theta": ANGLE}
    outputs = {"Psi": Port((3, 2), "V")}
    symbol = "$-c_kv_k$"

    def Psi(self, v_dq: Signal, theta: Signal) -> Signal:
        axes = [to_rotor(axis, theta) for axis in PHASE_AXES]
        return np.stack([-(axis @ v_dq) * axis for axis in axes])


class GPEBORegressor(Block):
    r"""The regressor of the GPEBO, for the parameters (Θ, g_a, g_b, g_c, h).

    $$ \hat\imath - i_{dq} = \Phi \Theta - \sum_k g_k c_k v_k + h J v_{dq} $$

    J rotates a vector by 90°. That term takes up the lag of the fault loop.

    Inputs:
        Phi: The transition matrix Φ.
        faults: The output of `FaultRegressor`, in V.
        v_dq: The voltage, in V.

    Outputs:
        Psi: A row for each of the six parameters, and a column for each of d and q.
    """

    inputs = {"Phi": TRANSITION, "faults": Port((3, 2), "V"), "v_dq": VOLTAGE_DQ}
    outputs = {"Psi": Port((6, 2))}
    symbol = r"$\Psi$"

    def Psi(self, Phi: Signal, faults: Signal, v_dq: Signal) -> Signal:
        return np.vstack([Phi.T, faults, np.stack([-v_dq[1], v_dq[0]])])


class LearningWindow(Block):
    r"""The weight that lets the GPEBO learn Θ for a short while.

    $$ \text{weight} = (t \ge \text{start}) \land (\text{excitation} < \text{enough})
       \land (\lVert\Phi\rVert > \text{faded}) $$

    The window opens once a fault loop that begins at rest has settled. It closes when Θ has been
    learned or Φ has faded, so that a later fault cannot drag Θ along.

    Args:
        start: The time at which it opens, in s.
        enough: The excitation at which it closes.
        faded: The ‖Φ‖ at which it closes.
        L_0: The zero-sequence inductance, in H. A fault loop of conductance g has the time
            constant g L_0 / 2, and the run ends with a warning if it had not settled by `start`.

    Inputs:
        Phi: The transition matrix Φ.
        excitation: The estimator's excitation.
        converged: Whether the estimator has converged. It may be left open.
        Theta: The estimate of (Θ, g_a, g_b, g_c, h), for the warning. It may be left open.

    Outputs:
        weight: 1 while the window is open, and 0 before and after.
        known: 1 once Φ Θ is known, because the estimator has converged or Φ has faded.
    """

    start: NonNegative = 4e-4
    enough: Positive = 0.05
    faded: NonNegative = 1e-3
    L_0: NonNegative = 0.0

    inputs = {"Phi": TRANSITION, "excitation": SCALAR, "converged": SCALAR, "Theta": Port(6)}
    outputs = {"weight": SCALAR, "known": SCALAR}
    optional_inputs = ("converged", "Theta")
    sample_period = EVERY_STEP
    symbol = "$w(t)$"

    def initial_state(self) -> States:
        return {"lag": 0.0}

    def update(self, Theta: Signal = None) -> Signal:
        if Theta is None:
            return 0.0
        g = Theta[CONDUCTANCES]
        # What the phases have in common comes from wrong parameters, not from a short.
        return (np.max(g) - np.min(g)) * self.L_0 / 2

    def remark(self, lag: Signal) -> str | None:
        if lag <= max(self.start / SETTLING, NEGLIGIBLE_LAG):
            return None
        return (
            f"opened at {self.start:g} s, before a fault loop with a time constant of about "
            f"{lag:.1g} s had settled, so Theta may be wrong. Try start = "
            f"{AMPLE_SETTLING * lag:.1g}, and check the motor's parameters."
        )

    def weight(self, Phi: Signal, excitation: Signal, clock: Clock) -> Signal:
        alive = np.linalg.norm(Phi) > self.faded
        return clock.reached(self.start) & alive & (excitation < self.enough)

    def known(self, Phi: Signal, converged: Signal = 0.0) -> Signal:
        return (converged > 0) | (np.linalg.norm(Phi) <= self.faded)


class Correction(Block):
    r"""The observer's estimate, less its error.

    $$ i_{flux} = \hat\imath - \Phi \Theta $$

    Inputs:
        i_hat: The observer's estimate î, in A.
        Phi: The transition matrix Φ.
        Theta: A vector whose first two entries are Θ, in A.

    Outputs:
        i_flux: The corrected estimate, in A.
        Theta: Θ alone, in A.
    """

    inputs = {"i_hat": CURRENT_DQ, "Phi": TRANSITION, "Theta": ANY}
    outputs = {"i_flux": CURRENT_DQ, "Theta": Port(2, "A", "dq")}
    symbol = r"$\hat{\imath}-\Phi\Theta$"

    def output_types(self, inputs: Ports) -> Ports:
        shape = inputs["Theta"].shape
        if shape is not None and (len(shape) != 1 or shape[0] < 2):
            raise PortError("it needs a vector of two or more entries", "Theta")
        return self.outputs

    def i_flux(self, i_hat: Signal, Phi: Signal, Theta: Signal) -> Signal:
        return i_hat - Phi @ self.Theta(Theta)

    def Theta(self, Theta: Signal) -> Signal:
        return Theta[FIRST_ERROR]


class PrintedRegressor(Block):
    r"""The signals that Proposition 2 of the paper filters, for y and Ψ side by side.

    $$ y = F[R_s \hat\imath_d - v_d - L_q \omega \hat\imath_q] + pF[L_d \hat\imath_d], \qquad
       \Psi = F[R_s \Phi_1 - L_q \omega \Phi_2] + pF[L_d \Phi_1] $$

    Args:
        motor: The machine that gives R_s, L_d and L_q.

    Inputs:
        i_hat: The observer's estimate î, in A.
        Phi: The transition matrix, with the rows Φ₁ and Φ₂.
        v_dq: The voltage, in V.
        omega: The electrical speed, in rad/s.

    Outputs:
        direct: What F(p) filters: one entry for y, and two for Ψ.
        linkage: What pF(p) filters, in the same order.
    """

    motor: MotorParameter

    inputs = {"i_hat": CURRENT_DQ, "Phi": TRANSITION, "v_dq": VOLTAGE_DQ, "omega": SPEED}
    outputs = {"direct": Port(3), "linkage": Port(3)}
    symbol = r"$y,\ \Psi$"

    def direct(self, i_hat: Signal, Phi: Signal, v_dq: Signal, omega: Signal) -> Signal:
        d, q = np.column_stack([i_hat, Phi])
        return self.motor.R_s * d - self.motor.L_q * omega * q - np.hstack([v_dq[0], 0.0, 0.0])

    def linkage(self, i_hat: Signal, Phi: Signal) -> Signal:
        return self.motor.L_d * np.hstack([i_hat[0], Phi[0]])


class Severity(Block):
    r"""The shorted share η of a phase, from the largest conductance and a known fault resistance.

    $$ g = \frac{2 \eta^2 / 3}{R_f + \eta R_s (1 - 2 \eta / 3)} $$

    Args:
        motor: The machine that gives R_s.
        resistance: The fault's resistance R_f, in Ω.

    Inputs:
        conductance: The fault conductance of each phase, in S.

    Outputs:
        eta: The root η, from 0 to 1.
    """

    motor: MotorParameter
    resistance: NonNegative

    inputs = {"conductance": Port(3, "S")}
    outputs = {"eta": Port((), "1")}
    symbol = r"$\eta(g)$"

    def eta(self, conductance: Signal) -> Signal:
        g = np.maximum(np.max(conductance), 0.0)
        a, b, c = 2 / 3 * (1 + g * self.motor.R_s), g * self.motor.R_s, g * self.resistance
        return np.minimum((b + np.sqrt(b * b + 4 * a * c)) / (2 * a), 1.0)
