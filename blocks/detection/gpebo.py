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


class FaultRegressor(Block):
    """Row k of Ψ is −c_k v_k: what a fault conductance of 1 S in phase k adds to i_flux − i_dq."""

    inputs = {"v_dq": VOLTAGE_DQ, "theta": ANGLE}
    outputs = {"Psi": Port((3, 2), "V")}
    symbol = "$-c_kv_k$"

    def Psi(self, v_dq: Signal, theta: Signal) -> Signal:
        axes = [to_rotor(axis, theta) for axis in PHASE_AXES]
        return np.stack([-(axis @ v_dq) * axis for axis in axes])


class GPEBORegressor(Block):
    """Ψ for î − i_dq = Φ Θ − Σ g_k c_k v_k + h J v_dq, with the parameters (Θ, g_a, g_b, g_c, h).

    J turns a vector by 90°. That term takes up the lag of the fault loop.
    """

    inputs = {"Phi": TRANSITION, "faults": Port((3, 2), "V"), "v_dq": VOLTAGE_DQ}
    outputs = {"Psi": Port((6, 2))}
    symbol = r"$\Psi$"

    def Psi(self, Phi: Signal, faults: Signal, v_dq: Signal) -> Signal:
        return np.vstack([Phi.T, faults, np.stack([-v_dq[1], v_dq[0]])])


class LearningWindow(Block):
    """weight = 1 while Θ is being learned, and 0 before and after.

    It opens at `start`, once a fault loop that begins at rest has settled. It closes when the
    excitation is `enough` or ‖Φ‖ has `faded`, so that a later fault cannot drag Θ along.
    `known` is 1 once Φ Θ is known: the estimator has `converged`, or ‖Φ‖ has faded.

    A fault loop of conductance g has the time constant g L_0 / 2. Given `L_0`, and the estimate
    `Theta` of (Θ, g_a, g_b, g_c, h), it warns if that loop had not settled by `start`.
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
        # What the phases have in common comes from wrong parameters, not from a short.
        return (np.max(Theta[2:5]) - np.min(Theta[2:5])) * self.L_0 / 2

    def remark(self, lag: Signal) -> str | None:
        if lag <= max(self.start / SETTLING, NEGLIGIBLE_LAG):
            return None
        return (
            f"opened at {self.start:g} s, before a fault loop with a time constant of about "
            f"{lag:.1g} s had settled, so Theta may be wrong. Try start = {15 * lag:.1g}, and "
            "check the motor's parameters."
        )

    def weight(self, Phi: Signal, excitation: Signal, clock: Clock) -> Signal:
        alive = np.linalg.norm(Phi) > self.faded
        return clock.reached(self.start) & alive & (excitation < self.enough)

    def known(self, Phi: Signal, converged: Signal = 0.0) -> Signal:
        return (converged > 0) | (np.linalg.norm(Phi) <= self.faded)


class Correction(Block):
    """i_flux = î − Φ Θ, where Θ is the first two entries of `Theta`."""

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
        return Theta[:2]


class PrintedRegressor(Block):
    """What Proposition 2 of the paper filters, for y and Ψ side by side:

        direct  = (R_s î_d − v_d − L_q ω î_q,  R_s Φ₁ − L_q ω Φ₂)
        linkage = (L_d î_d,  L_d Φ₁)

    Then (y, Ψ) = F(p) direct + pF(p) linkage.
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
    """η from the largest conductance g and a known fault `resistance`: the root in [0, 1] of

    g = (2η²/3) / (R_f + η R_s (1 − 2η/3)).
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
