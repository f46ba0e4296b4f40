"""Regressions for the motor's parameters that a shorted turn does not spoil.

Each regressor gives what is to be filtered: y = F[voltage] or y = pF[current], and
Ψ = F[direct] + pF[linkage].
"""

import math
from typing import Annotated

import numpy as np

from ..core.block import Block, Signal
from ..core.parameters import one_of
from ..core.ports import ANY, SCALAR, Port, Ports, common_type
from ..machine.motor import PHASES, Motor, MotorParameter
from ..machine.ports import ANGLE, CURRENT_DQ, SPEED, VOLTAGE_DQ
from ..machine.transforms import PHASE_AXES, rotate, to_rotor
from .observers import MOTOR_VALUES

MACHINE_SIGNALS = {"i_dq": CURRENT_DQ, "v_dq": VOLTAGE_DQ, "theta": ANGLE}
# Neither noise nor a drift, which all axes share, makes one misfit this many times another.
RULED_OUT = 100.0
# Where g_a − g_c and g_b − g_c lie in `PhaseRegressor`'s Θ.
DIFFERENCES = slice(2, 4)
# In 1/H. It keeps L finite as the estimate of 1/L passes through 0.
LEAST_INVERSE_L = 1e-9


class AxisRegressor(Block):
    r"""The voltage equation along n = (s, c) = (sin θ_k, cos θ_k), across the faulty phase k.

    $$ F[n \cdot v] = R_s F[n \cdot i] + pF[L_d s i_d + L_q c i_q + \varphi s
       - (L_d - L_q) s c (g v_k + h \, n \cdot v)] $$

    Θ holds R_s, both inductances and φ as multiples of `motor`'s. A salient rotor adds what L_d
    has beyond that multiple (before φ), and last the fault's conductance g and its lag h.

    Args:
        motor: The nominal machine.
        phase: The faulty phase: "a", "b" or "c".

    Inputs:
        i_dq: The measured current, in A.
        v_dq: The voltage, in V.
        theta: The electrical angle, in rad.

    Outputs:
        voltage: n·v in V, for y = F[voltage].
        direct: The first part of Ψ = F[direct] + pF[linkage].
        linkage: Its second part.
    """

    motor: MotorParameter
    phase: Annotated[str, one_of(*PHASES)] = "a"

    inputs = MACHINE_SIGNALS
    symbol = r"$n_k\cdot$"

    @property
    def salient(self) -> bool:
        """Whether Θ has six entries and not three."""
        return self.motor.L_d != self.motor.L_q

    @property
    def basis(self) -> Signal:
        """The matrix that gives (R_s, L_d, L_q, φ) from Θ."""
        motor = self.motor
        columns = [[motor.R_s, 0, 0, 0], [0, motor.L_d, motor.L_q, 0], [0, 0, 0, motor.flux]]
        if self.salient:
            columns = [*columns[:2], [0, motor.L_d, 0, 0], columns[2], [0] * 4, [0] * 4]
        return np.array(columns, dtype=float).T

    @property
    def outputs(self) -> Ports:
        rows = Port(self.basis.shape[1])
        return {"voltage": SCALAR, "direct": rows, "linkage": rows}

    def _across(self, theta: Signal) -> Signal:
        along = to_rotor(PHASE_AXES[PHASES.index(self.phase)], theta)
        return np.stack([-along[1], along[0]])

    def voltage(self, v_dq: Signal, theta: Signal) -> Signal:
        return self._across(theta) @ v_dq

    def direct(self, i_dq: Signal, theta: Signal) -> Signal:
        return self.basis[0] * (self._across(theta) @ i_dq)

    def linkage(self, i_dq: Signal, v_dq: Signal, theta: Signal) -> Signal:
        motor, (s, c) = self.motor, self._across(theta)
        d, q, magnet = motor.L_d * s * i_dq[0], motor.L_q * c * i_dq[1], motor.flux * s
        if not self.salient:
            return np.hstack([0.0, d + q, magnet])
        voltages = np.stack([c * v_dq[0] - s * v_dq[1], self.voltage(v_dq, theta)])
        leak = (motor.L_q - motor.L_d) * s * c * voltages
        return np.hstack([0.0, d + q, d, magnet, leak])


class PhaseRegressor(Block):
    r"""The voltage equation in the stationary frame, with a conductance across each phase.

    $$ pF[Q i] = Z \Big[ \sum_k g_k c_k v_k + h J v \Big] + (F[v] - pF[\varphi]) - R_s F[i] $$

    Z[x] = R_s F[x] + pF[Q x], and J rotates a vector by 90°. Θ holds g_c, h, g_a − g_c and
    g_b − g_c, and then a factor for each of the last two terms. Wrong parameters act alike on
    all phases, so in steady state they pass for g_c and h and leave the differences alone.

    Args:
        motor: The nominal machine.

    Inputs:
        i_dq: The measured current, in A.
        v_dq: The voltage, in V.
        theta: The electrical angle, in rad.

    Outputs:
        current: Q i in Wb, for y = pF[current].
        direct: The first part of Ψ = F[direct] + pF[linkage].
        linkage: Its second part.
    """

    motor: MotorParameter

    inputs = MACHINE_SIGNALS
    outputs = {"current": Port(2), "direct": Port((6, 2)), "linkage": Port((6, 2))}
    symbol = r"$c_k v_k$"

    def current(self, i_dq: Signal, theta: Signal) -> Signal:
        return rotate(self._linked(i_dq), theta)

    def direct(self, i_dq: Signal, v_dq: Signal, theta: Signal) -> Signal:
        R_s = self.motor.R_s
        rows = [*(R_s * leak for leak in _leaks(v_dq, theta)), v_dq, -R_s * i_dq]
        return np.stack([rotate(row, theta) for row in rows])

    def linkage(self, v_dq: Signal, theta: Signal) -> Signal:
        magnet = np.array([self.motor.flux, 0.0])
        rows = [*map(self._linked, _leaks(v_dq, theta)), -magnet, np.zeros(2)]
        return np.stack([rotate(row, theta) for row in rows])

    def _linked(self, current: Signal) -> Signal:
        return np.array([self.motor.L_d, self.motor.L_q]) * current


def _leaks(v_dq: Signal, theta: Signal) -> list[Signal]:
    """The currents that g_c, h and the two differences draw at 1 S."""
    axes = [to_rotor(axis, theta) for axis in PHASE_AXES[:2]]
    return [1.5 * v_dq, np.stack([-v_dq[1], v_dq[0]]), *((axis @ v_dq) * axis for axis in axes)]


class PhaseChoice(Block):
    r"""Pass on the input of the phase that conducts most.

    $$ y = u_k, \qquad g_k = \max(g_a, g_b, g_c) $$

    The $u_k$ are the inputs `a`, `b` and `c`, and the conductances $g_k$ come from `Theta`. That is
    sound in steady state, where every axis fits. In a transient only the fault-free axis does, so
    a phase is ruled out while its misfit is over 100 times the least.

    Inputs:
        Theta: The estimate of `PhaseRegressor`'s Θ.
        misfits: The misfit of each phase's `AxisRegressor`.
        a: Any signal, for a fault in phase a.
        b: The same for phase b.
        c: The same for phase c.

    Outputs:
        y: One of `a`, `b` and `c`.
    """

    inputs = {"Theta": Port(6), "misfits": Port(3), "a": ANY, "b": ANY, "c": ANY}
    outputs = {"y": ANY}
    symbol = r"$\arg\max\,g_k$"

    def output_types(self, inputs: Ports) -> Ports:
        return {"y": common_type({phase: inputs[phase] for phase in PHASES})}

    def y(self, Theta: Signal, misfits: Signal, a: Signal, b: Signal, c: Signal) -> Signal:
        g = np.hstack([Theta[DIFFERENCES], 0.0])
        g = np.where(misfits > RULED_OUT * np.min(misfits), np.min(g) - 1, g)
        g_a, g_b, g_c = g
        return np.where(g_a >= np.max(g), a, np.where(g_b >= g_c, b, c))


class NonlinearRegressor(Block):
    r"""The signals that Proposition 3 of the paper filters, for 𝒴 = ξᵀ 𝒢(μ) on a round rotor.

    $$ \mathcal{Y} = pF[i_x], \qquad \xi = (-F[i_x], -F[i_y], F[u_x], F[u_y], -pF[i_y]) $$

    Here i = i_dq and u = v_dq − (0, ω φ), both rotated by θ − π/2.

    Args:
        motor: The machine that gives φ. It needs L_d = L_q.

    Inputs:
        i_dq: The measured current, in A.
        v_dq: The voltage, in V.
        theta: The electrical angle, in rad.
        omega: The electrical speed, in rad/s.

    Outputs:
        current: i_x in A, for 𝒴 = pF[current].
        direct: The first part of ξ = F[direct] + pF[linkage].
        linkage: Its second part.
    """

    motor: MotorParameter

    inputs = {**MACHINE_SIGNALS, "omega": SPEED}
    outputs = {"current": SCALAR, "direct": Port(5), "linkage": Port(5)}
    symbol = r"$\mathcal{Y},\ \xi$"

    # It stands for θ_0, and makes μ₃ = cot(θ_0 − 2πk/3) finite for a fault in any phase k.
    REFERENCE = math.pi / 2

    def __post_init__(self) -> None:
        _check_round(self, self.motor)

    def current(self, i_dq: Signal, theta: Signal) -> Signal:
        return self._rotated(i_dq, theta)[0]

    def direct(self, i_dq: Signal, v_dq: Signal, omega: Signal, theta: Signal) -> Signal:
        u_dq = np.stack([v_dq[0], v_dq[1] - omega * self.motor.flux])
        return np.hstack([-self._rotated(i_dq, theta), self._rotated(u_dq, theta), 0.0])

    def linkage(self, i_dq: Signal, theta: Signal) -> Signal:
        return np.hstack([np.zeros(4), -self._rotated(i_dq, theta)[1]])

    def _rotated(self, vector: Signal, theta: Signal) -> Signal:
        return rotate(vector, theta - self.REFERENCE)


class RoundRotorMap(Block):
    r"""The map 𝒢 of Proposition 3, and the motor that μ stands for.

    $$ \mathcal{G}(\mu) = (\mu_1, \mu_1 \mu_3, \mu_2, \mu_2 \mu_3, \mu_3) $$

    Args:
        motor: The machine that gives φ. It needs L_d = L_q.

    Inputs:
        mu: μ = (R_s/L, 1/L, cot θ_0), in 1/s, 1/H and 1.

    Outputs:
        G: 𝒢(μ).
        values: (R_s, L, L, φ) in Ω, H, H and Wb. L is 0 unless μ₂ > 0.
    """

    motor: MotorParameter

    inputs = {"mu": Port(3)}
    outputs = {"G": Port(5), "values": MOTOR_VALUES}
    symbol = r"$\mathcal{G}(\mu)$"

    def __post_init__(self) -> None:
        _check_round(self, self.motor)

    def G(self, mu: Signal) -> Signal:
        R_over_L, inverse_L, cot = mu
        return np.stack([R_over_L, R_over_L * cot, inverse_L, inverse_L * cot, cot])

    def values(self, mu: Signal) -> Signal:
        R_over_L, inverse_L, _ = mu
        L = np.where(inverse_L > 0, 1 / np.maximum(inverse_L, LEAST_INVERSE_L), 0.0)
        return np.hstack([R_over_L * L, L, L, self.motor.flux])


def _check_round(block: Block, motor: Motor) -> None:
    if motor.L_d != motor.L_q:
        remedy = "It needs L_d = L_q. For a salient rotor, use axis_estimator or AxisRegressor."
        block.refuse("motor", remedy)
