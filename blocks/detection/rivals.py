"""The parts of an observer of the disturbance e in Q di/dt = A(ω) i + b + e."""

import numpy as np

from ..core.block import Block, Method, Signal, States, spread
from ..core.clock import Clock
from ..core.parameters import Array, NonNegative, Positive
from ..core.ports import Port
from ..estimation.normal_equations import packing
from ..machine.motor import Motor, MotorParameter
from ..machine.pmsm import check_initial_current
from ..machine.ports import CURRENT_DQ, SPEED, VOLTAGE_DQ
from .observers import MachineCopy

BANDWIDTH = Port((), "rad/s")
# The largest bandwidth times dt at which one explicit step keeps every law below stable.
FASTEST = 0.5
# Levant's gains for the super-twisting algorithm, in units of √C and of C.
ROOT_GAIN, SIGN_GAIN = 1.5, 1.1
# A fault's current rotates at 2ω in dq, which is w over this at the default w = 8 |ω|.
SPEED_MARGIN = 4.0
# Against chatter, |s| is rounded off within this share of the amplitude.
BOUNDARY_LAYER = 1 / 256
# A covariance is symmetric, so its state holds one triangle.
TRIANGLE, UNPACK = packing(4)
# The two parts of the Kalman filter's state.
CURRENT, DISTURBANCE = slice(0, 2), slice(2, 4)


def _inductances(motor: Motor) -> Signal:
    return np.array([motor.L_d, motor.L_q])


class DisturbedMachine(MachineCopy):
    r"""The healthy machine, pushed by an injected voltage ν.

    $$ Q \dot{\hat\imath} = A(\omega) \hat\imath + b + \nu $$

    Args:
        motor: The machine that gives Q, A and b.
        initial: î(0) in A, or None to start at the first value of `i_dq`.

    Inputs:
        i_dq: The measured current, in A.
        v_dq: The voltage, in V.
        omega: The electrical speed, in rad/s.
        injection: ν, in V.

    Outputs:
        i_hat: The estimate î, in A.
    """

    initial: Array | None = None

    symbol = r"$Q\dot{\hat{\imath}} = A\hat{\imath} + b + \nu$"
    inputs = {"i_dq": CURRENT_DQ, "v_dq": VOLTAGE_DQ, "omega": SPEED, "injection": VOLTAGE_DQ}
    outputs = {"i_hat": CURRENT_DQ}

    def __post_init__(self) -> None:
        check_initial_current(self, self.initial)

    def equation(self, name: str) -> Method | None:
        if name == "initial_state" and self.initial is None:
            return lambda i_dq: {"i_hat": i_dq}
        return super().equation(name)

    def initial_state(self) -> States:
        return {"i_hat": spread(self.initial, (2,))}

    def derivative(self, i_hat: Signal, v_dq: Signal, omega: Signal, injection: Signal) -> Signal:
        return self.motor.current_rate(i_hat, v_dq + injection, omega)


class DisturbanceResponse(MachineCopy):
    r"""The current that a disturbance voltage causes in the healthy machine.

    $$ Q \dot r = A(\omega) r + e, \qquad r(0) = 0 $$

    Args:
        motor: The machine that gives Q and A.

    Inputs:
        e: The disturbance in dq, in V.
        omega: The electrical speed, in rad/s.

    Outputs:
        r: The current in dq, in A.
    """

    symbol = r"$Q\dot{r} = Ar + e$"
    inputs = {"e": VOLTAGE_DQ, "omega": SPEED}
    outputs = {"r": CURRENT_DQ}

    def initial_state(self) -> States:
        return {"r": np.zeros(2)}

    def derivative(self, r: Signal, e: Signal, omega: Signal) -> Signal:
        return self.motor.system_matrix(omega) @ r + e / _inductances(self.motor)


class ObserverBandwidth(Block):
    r"""A bandwidth that follows the speed, as far as the step allows.

    $$ w = \min(w_0 + \kappa |\omega|, \; 0.5 / dt) $$

    Args:
        standstill: w₀, in rad/s.
        per_speed: The factor κ.

    Inputs:
        omega: The electrical speed, in rad/s.

    Outputs:
        w: The bandwidth, in rad/s.
    """

    standstill: Positive
    per_speed: NonNegative = 0.0

    symbol = r"$w_0 + \kappa|\omega|$"
    inputs = {"omega": SPEED}
    outputs = {"w": BANDWIDTH}

    def w(self, omega: Signal, clock: Clock) -> Signal:
        return np.minimum(self.standstill + self.per_speed * np.abs(omega), FASTEST / clock.dt)


class Law(Block):
    """From the error s = i − î to the injection ν = correction + ê, with dê/dt = drift."""

    motor: MotorParameter

    inputs = {"error": CURRENT_DQ, "omega": SPEED, "w": BANDWIDTH}
    outputs = {"correction": VOLTAGE_DQ, "drift": Port(2, frame="dq")}


class ExtendedStateLaw(Law):
    r"""The gains of a linear extended state observer, which put all four poles at −w.

    $$ \text{correction} = A(\omega) s + 2 w Q s, \qquad \text{drift} = w^2 Q s $$

    Args:
        motor: The machine that gives Q and A.

    Inputs:
        error: s = i_dq − î, in A.
        omega: The electrical speed, in rad/s.
        w: The bandwidth, in rad/s.

    Outputs:
        correction: What the injection has beside ê, in V.
        drift: dê/dt, in V/s.
    """

    symbol = r"$2w,\ w^2$"

    def correction(self, error: Signal, omega: Signal, w: Signal) -> Signal:
        return _cancelling(self.motor, error, omega, 2 * w)

    def drift(self, error: Signal, w: Signal) -> Signal:
        return _inductances(self.motor) * (w * w * error)


class SuperTwistingLaw(Law):
    r"""The super-twisting algorithm for a vector, with linear terms.

    $$ \text{correction} = A(\omega) s + Q \, (1.5 \sqrt{C} \, s / \sqrt{|s|} + 2 w s), \qquad
       \text{drift} = Q \, (1.1 \, C s / |s| + w^2 s) $$

    C = amplitude (w/4)² bounds d²r/dt² for a current r of that amplitude that rotates at w/4.
    The linear terms follow what is larger. Against chatter, |s| is rounded off within
    amplitude / 256, or within C dt² if that is more.

    Args:
        motor: The machine that gives Q and A.
        amplitude: The largest fault current on which it slides, in A.

    Inputs:
        error: s = i_dq − î, in A.
        omega: The electrical speed, in rad/s.
        w: The bandwidth, in rad/s.

    Outputs:
        correction: What the injection has beside ê, in V.
        drift: dê/dt, in V/s.
    """

    amplitude: Positive

    symbol = r"$\sqrt{|s|}\,\mathrm{sgn}\,s$"

    def correction(self, error: Signal, omega: Signal, w: Signal, clock: Clock) -> Signal:
        gain = ROOT_GAIN * np.sqrt(self._switching_gain(error, w, clock)) + 2 * w
        return _cancelling(self.motor, error, omega, gain)

    def drift(self, error: Signal, w: Signal, clock: Clock) -> Signal:
        gain = SIGN_GAIN * self._switching_gain(error, w, clock) + w * w
        return _inductances(self.motor) * (gain * error)

    def _switching_gain(self, error: Signal, w: Signal, clock: Clock) -> Signal:
        """C / |s|, rounded off."""
        bound = self.amplitude * (w / SPEED_MARGIN) ** 2
        layer = np.maximum(BOUNDARY_LAYER * self.amplitude, bound * clock.dt**2)
        return bound / np.sqrt(layer * layer + error @ error)


class KalmanLaw(Law):
    r"""The Kalman-Bucy gain for the state (i, Q⁻¹e), in which e is a random walk.

    $$ \dot P = F P + P F^T + W - P H^T H P, \qquad
       F = \begin{bmatrix} Q^{-1} A(\omega) & I \\ 0 & 0 \end{bmatrix}, \qquad H = [I \;\; 0] $$

    The correction and the drift are Q times the two halves of P Hᵀ s. The sensors' noise is the
    unit, W = diag(2w², 2w², w⁴, w⁴), and P starts at 0. Speed that one step cannot resolve is
    left out of F, and the correction cancels its part of A(ω) s.

    Args:
        motor: The machine that gives Q and A.

    Inputs:
        error: s = i_dq − î, in A.
        omega: The electrical speed, in rad/s.
        w: The bandwidth, in rad/s.

    Outputs:
        correction: What the injection has beside ê, in V.
        drift: dê/dt, in V/s.
    """

    symbol = r"$PH^T$"

    def initial_state(self) -> States:
        return {"covariance": np.zeros(len(TRIANGLE[0]))}

    def derivative(self, covariance: Signal, omega: Signal, w: Signal, clock: Clock) -> Signal:
        P = covariance[UNPACK]
        current_rows = self._resolved(omega, clock) @ P[CURRENT] + P[DISTURBANCE]
        FP = np.vstack([current_rows, np.zeros((2, 4))])
        W = np.diag(np.stack([2 * w**2, 2 * w**2, w**4, w**4]))
        return (FP + FP.T + W - P[:, CURRENT] @ P[CURRENT])[TRIANGLE]

    def correction(self, covariance: Signal, error: Signal, omega: Signal, clock: Clock) -> Signal:
        unresolved = self.motor.system_matrix(omega) - self._resolved(omega, clock)
        gain = covariance[UNPACK[CURRENT, CURRENT]] + unresolved
        return _inductances(self.motor) * (gain @ error)

    def drift(self, covariance: Signal, error: Signal) -> Signal:
        return _inductances(self.motor) * (covariance[UNPACK[DISTURBANCE, CURRENT]] @ error)

    def _resolved(self, omega: Signal, clock: Clock) -> Signal:
        """Q⁻¹A(ω) at a limited speed, which keeps an explicit step of P stable."""
        saliency = self.motor.L_q / self.motor.L_d
        limit = FASTEST / clock.dt * np.minimum(saliency, 1 / saliency)
        return self.motor.system_matrix(np.clip(omega, -limit, limit))


def _cancelling(motor: Motor, error: Signal, omega: Signal, gain: Signal) -> Signal:
    """A(ω) s + gain Q s. The first term takes the machine out of the error's dynamics."""
    return _inductances(motor) * (motor.system_matrix(omega) @ error + gain * error)
