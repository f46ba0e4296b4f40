"""The parts of an observer of the disturbance e in Q di/dt = A(ω) i + b + e."""

import numpy as np

from ..core.block import Block, Method, Signal, States, spread
from ..core.clock import Clock
from ..core.parameters import Array, NonNegative, Positive
from ..core.ports import Port
from ..machine.motor import Motor, MotorParameter
from ..machine.pmsm import check_initial_current
from ..machine.ports import CURRENT_DQ, SPEED, VOLTAGE_DQ
from .observers import MachineCopy

BANDWIDTH = Port((), "rad/s")
# The largest bandwidth times dt at which one explicit step keeps every law below stable.
FASTEST = 0.5
# A covariance is symmetric, so its state holds one triangle.
TRIANGLE = np.triu_indices(4)
UNPACK = np.array([[0, 1, 2, 3], [1, 4, 5, 6], [2, 5, 7, 8], [3, 6, 8, 9]])


def _inductances(motor: Motor) -> Signal:
    return np.array([motor.L_d, motor.L_q])


class DisturbedMachine(MachineCopy):
    """Q dî/dt = A(ω) î + b + ν: the healthy machine, pushed by the `injection` ν.

    It starts at `initial`, or at the first value of i_dq if that is None.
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
    """Q dr/dt = A(ω) r + e, from r(0) = 0: the current that a disturbance voltage e causes."""

    symbol = r"$Q\dot{r} = Ar + e$"
    inputs = {"e": VOLTAGE_DQ, "omega": SPEED}
    outputs = {"r": CURRENT_DQ}

    def initial_state(self) -> States:
        return {"r": np.zeros(2)}

    def derivative(self, r: Signal, e: Signal, omega: Signal) -> Signal:
        return self.motor.system_matrix(omega) @ r + e / _inductances(self.motor)


class ObserverBandwidth(Block):
    """w = standstill + per_speed |ω| in rad/s, and at most 0.5 / dt."""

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
    """correction = A(ω) s + 2w Q s and drift = w² Q s, which put all four poles at −w."""

    symbol = r"$2w,\ w^2$"

    def correction(self, error: Signal, omega: Signal, w: Signal) -> Signal:
        return _cancelling(self.motor, error, omega, 2 * w)

    def drift(self, error: Signal, w: Signal) -> Signal:
        return _inductances(self.motor) * (w * w * error)


class SuperTwistingLaw(Law):
    """The super-twisting algorithm for a vector, with linear terms:

        correction = A(ω) s + Q (1.5 √C s / √|s| + 2w s)
        drift      = Q (1.1 C s / |s| + w² s)

    C = amplitude (w/4)² bounds d²r/dt² for a current r of that `amplitude` that turns at w/4.
    The linear terms follow what is larger. Against chatter, |s| is rounded off within
    amplitude / 256, or within C dt² if that is more.
    """

    amplitude: Positive

    symbol = r"$\sqrt{|s|}\,\mathrm{sgn}\,s$"

    def correction(self, error: Signal, omega: Signal, w: Signal, clock: Clock) -> Signal:
        gain = 1.5 * np.sqrt(self._switching_gain(error, w, clock)) + 2 * w
        return _cancelling(self.motor, error, omega, gain)

    def drift(self, error: Signal, w: Signal, clock: Clock) -> Signal:
        gain = 1.1 * self._switching_gain(error, w, clock) + w * w
        return _inductances(self.motor) * (gain * error)

    def _switching_gain(self, error: Signal, w: Signal, clock: Clock) -> Signal:
        """C / |s|, rounded off."""
        bound = self.amplitude * (w / 4) ** 2
        layer = np.maximum(self.amplitude / 256, bound * clock.dt**2)
        return bound / np.sqrt(layer * layer + error @ error)


class KalmanLaw(Law):
    """The Kalman-Bucy gain for the state (i, Q⁻¹e), in which e is a random walk:

        dP/dt = F P + P Fᵀ + W − P Hᵀ H P,   F = [[Q⁻¹A(ω), I], [0, 0]],   H = [I, 0]
        (correction, drift) = Q P Hᵀ s

    The sensors' noise is the unit, and W = diag(2w², 2w², w⁴, w⁴). P starts at 0. Speed that
    one step cannot resolve is left out of F, and the correction cancels its part of A(ω) s.
    """

    symbol = r"$PH^T$"

    def initial_state(self) -> States:
        return {"covariance": np.zeros(len(TRIANGLE[0]))}

    def derivative(self, covariance: Signal, omega: Signal, w: Signal, clock: Clock) -> Signal:
        P = covariance[UNPACK]
        FP = np.vstack([self._resolved(omega, clock) @ P[:2] + P[2:], np.zeros((2, 4))])
        W = np.diag(np.stack([2 * w**2, 2 * w**2, w**4, w**4]))
        return (FP + FP.T + W - P[:, :2] @ P[:2])[TRIANGLE]

    def correction(self, covariance: Signal, error: Signal, omega: Signal, clock: Clock) -> Signal:
        unresolved = self.motor.system_matrix(omega) - self._resolved(omega, clock)
        return _inductances(self.motor) * ((covariance[UNPACK[:2, :2]] + unresolved) @ error)

    def drift(self, covariance: Signal, error: Signal) -> Signal:
        return _inductances(self.motor) * (covariance[UNPACK[2:, :2]] @ error)

    def _resolved(self, omega: Signal, clock: Clock) -> Signal:
        """Q⁻¹A(ω) at a limited speed, which keeps an explicit step of P stable."""
        saliency = self.motor.L_q / self.motor.L_d
        limit = FASTEST / clock.dt * np.minimum(saliency, 1 / saliency)
        return self.motor.system_matrix(np.clip(omega, -limit, limit))


def _cancelling(motor: Motor, error: Signal, omega: Signal, gain: Signal) -> Signal:
    """A(ω) s + gain Q s. The first term takes the machine out of the error's dynamics."""
    return _inductances(motor) * (motor.system_matrix(omega) @ error + gain * error)
