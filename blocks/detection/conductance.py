"""The parts of the `conductance` detector, which looks for a difference between the phases.

In complex dq notation, a short in phase k adds F/2 + (F*/2) e^(−2jθ_k) to the measured current,
where |F| is the amplitude of (2η/3) i_f. Wrong parameters add nothing that turns at −2θ.
"""

import math

import numpy as np

from ..core.block import EVERY_STEP, Block, Signal, States
from ..core.clock import Clock
from ..core.parameters import Count, Positive
from ..core.ports import SCALAR, Port
from ..machine.motor import Motor, MotorParameter
from ..machine.ports import ANGLE, CURRENT, CURRENT_DQ, SPEED, VOLTAGE_DQ
from .phasors import across, conjugate, direction, over, rotation, times
from .revolutions import TINY, TURN, shifted

TERMS = Port((4, 2), "V")
SEQUENCES = Port((3, 4, 2), "V")
CORRECTION = Port(4, "1")
PHASOR = Port(2, "A")
POSITIVE, NEGATIVE, MIRROR = range(3)
# e^(j4πk/3): where a short in phase k points.
SIGNATURES = rotation(2 * TURN / 3 * np.arange(3)).T


def inductive_drop(motor: Motor, i_dq: Signal, rate: Signal, omega: Signal) -> Signal:
    """Q di/dt + jω Q i."""
    inductances = np.array([motor.L_d, motor.L_q])
    return inductances * rate + omega * across(inductances * i_dq)


def misfit(terms: Signal, correction: Signal) -> Signal:
    """The voltage that the corrected healthy machine leaves unexplained."""
    voltage, resistive, inductive, emf = terms
    r, ell, phi, delta = correction
    return (
        voltage
        - (1 + r) * resistive
        - (1 + ell) * inductive
        - (1 + phi) * emf
        - delta * across(emf)
    )


def negative_impedance(motor: Motor, correction: Signal, omega: Signal) -> Signal:
    """Z = R_s − jω (L_d + L_q)/2, corrected."""
    reactance = omega * (motor.L_d + motor.L_q) / 2
    return np.stack([(1 + correction[0]) * motor.R_s, -(1 + correction[1]) * reactance])


def largest(values: Signal) -> Signal:
    """Three flags, of which the one for the largest of three values is set."""
    a, b, c = values
    is_a = (a >= b) & (a >= c)
    return np.stack([1.0 * is_a, 1.0 * (~is_a & (b >= c)), 1.0 * (~is_a & (b < c))])


def nearest_phase(unbalance: Signal) -> Signal:
    """Three flags, of which the one for the phase with the nearest signature is set."""
    return largest(SIGNATURES @ unbalance)


def phase_voltage(sequences: Signal, signature: Signal) -> Signal:
    """V, such that the phase with this signature has the voltage Re(V e^(jθ_k))."""
    return sequences[POSITIVE, 0] + times(conjugate(sequences[NEGATIVE, 0]), signature)


class VoltageTerms(Block):
    """The rows v, R_s i, Q di/dt + jω Q i and jωφ of the voltage equation, over the last step.

    For a healthy machine the first is the sum of the others. `angle` is θ in mid-step.
    """

    motor: MotorParameter

    inputs = {"i_dq": CURRENT_DQ, "v_dq": VOLTAGE_DQ, "omega": SPEED, "theta": ANGLE}
    outputs = {"terms": TERMS, "angle": ANGLE}
    sample_period = EVERY_STEP
    symbol = r"$v,\ R i,\ L\dot{i},\ \omega\phi$"

    def initial_state(self, i_dq: Signal, v_dq: Signal, omega: Signal) -> States:
        return self.update(i_dq, v_dq, omega)

    def update(self, i_dq: Signal, v_dq: Signal, omega: Signal) -> States:
        return {"last_i": i_dq, "last_v": v_dq, "last_omega": omega}

    def terms(
        self,
        i_dq: Signal,
        omega: Signal,
        last_i: Signal,
        last_v: Signal,
        last_omega: Signal,
        clock: Clock,
    ) -> Signal:
        current, speed = (i_dq + last_i) / 2, (omega + last_omega) / 2
        inductive = inductive_drop(self.motor, current, (i_dq - last_i) / clock.dt, speed)
        emf = np.hstack([0.0, speed * self.motor.flux])
        return np.stack([last_v, self.motor.R_s * current, inductive, emf])

    def angle(self, theta: Signal, omega: Signal, clock: Clock) -> Signal:
        return theta - omega * clock.dt / 2


class Sequences(Block):
    """y = (u, u e^(2jθ), u e^(−2jθ)), for each row of u.

    Averaged over a turn, these are the positive sequence, the negative sequence and its mirror.
    """

    inputs = {"terms": TERMS, "theta": ANGLE}
    outputs = {"y": SEQUENCES}
    symbol = r"$e^{\pm 2j\theta}$"

    def y(self, terms: Signal, theta: Signal) -> Signal:
        twice = times(rotation(theta), rotation(theta))
        return np.stack([terms, times(terms.T, twice).T, times(terms.T, conjugate(twice)).T])


class BalancedFit(Block):
    """A Kalman filter on the positive sequence, for the errors that all phases share.

    correction = (ΔR_s/R_s, ΔL/L, Δφ/φ, angle offset). The inverter's voltage drop, in V, and the
    voltage's delay, in steps, are estimated beside them. The parameters are each one's standard
    deviation before any data, so that what the data cannot separate stays near the given motor.
    `memory` is in seconds. `fault_share` is the short's own positive sequence, which is left out.
    """

    motor: MotorParameter
    resistance: Positive = 0.25
    inductance: Positive = 0.2
    flux: Positive = 0.04
    angle: Positive = 0.02
    inverter_drop: Positive = 2.0
    delay: Positive = 1.0
    memory: Positive = 60.0

    inputs = {
        "sequences": SEQUENCES,
        "fresh": SCALAR,
        "omega": SPEED,
        "fault_share": CURRENT_DQ,
    }
    outputs = {"correction": CORRECTION}
    sample_period = EVERY_STEP
    symbol = r"$\hat{R},\ \hat{L},\ \hat{\phi}$"

    # The model is trusted to about 0.5 % of the voltage a turn, shared among 8 overlapping windows.
    MODEL_ERROR = 0.015
    # The short's share is uncertain by about its own size, and that error does not average out.
    FAULT_ERROR = 4.0

    @property
    def _deviations(self) -> Signal:
        return np.array(
            [
                self.resistance,
                self.inductance,
                self.flux,
                self.angle,
                self.inverter_drop,
                self.delay,
            ]
        )

    def initial_state(self) -> States:
        # In units of each deviation, which keeps single precision well conditioned.
        return {"errors": np.zeros(6), "covariance": np.eye(6), "waited": 0.0}

    def correction(self, errors: Signal) -> Signal:
        # Beyond a factor of two the misfit has another cause, and Z must not come near zero.
        return np.clip((errors * self._deviations)[:4], -0.5, 1.0)

    def update(
        self,
        sequences: Signal,
        fresh: Signal,
        omega: Signal,
        fault_share: Signal,
        errors: Signal,
        covariance: Signal,
        waited: Signal,
        clock: Clock,
    ) -> States:
        voltage, resistive, inductive, emf = sequences[POSITIVE]
        along_current = direction(resistive)
        resistive = resistive - self.motor.R_s * fault_share
        inductive = inductive - inductive_drop(self.motor, fault_share, np.zeros(2), omega)
        late = omega * clock.dt * across(voltage)
        regressors = np.stack([resistive, inductive, emf, across(emf), along_current, late])
        unbalanced = self.FAULT_ERROR * misfit(sequences[NEGATIVE], self.correction(errors))
        variance = self.MODEL_ERROR**2 * (voltage @ voltage) + unbalanced @ unbalanced + TINY

        faded = waited / (waited + self.memory)
        x, P = (1 - faded / 2) * errors, covariance + faded * (np.eye(6) - covariance)
        measured = voltage - resistive - inductive - emf
        for y, row in zip(measured, regressors.T * self._deviations, strict=True):
            spread = P @ row
            total = row @ spread + variance
            x, P = x + spread * ((y - row @ x) / total), P - np.outer(spread, spread) / total
        return {
            "errors": np.where(fresh, x, errors),
            "covariance": np.where(fresh, P, covariance),
            "waited": np.where(fresh, 0.0, np.minimum(waited + clock.dt, self.memory)),
        }


class FaultPhasor(Block):
    """negative = −2 N / Z: the current that explains N, the misfit's negative sequence.

    `mirror` is the same for the part that turns at +2θ. `unbalance` is `negative` measured from
    the voltage, less the fault loop's expected lag: it points at 0°, −120° or 120° for a, b or c.
    """

    motor: MotorParameter

    inputs = {"sequences": SEQUENCES, "correction": CORRECTION, "omega": SPEED}
    outputs = {"negative": PHASOR, "mirror": PHASOR, "unbalance": PHASOR}
    sample_period = EVERY_STEP
    symbol = r"$-2N/Z$"

    def _current(self, terms: Signal, correction: Signal, omega: Signal) -> Signal:
        return -2 * over(
            misfit(terms, correction), negative_impedance(self.motor, correction, omega)
        )

    def negative(self, sequences: Signal, correction: Signal, omega: Signal) -> Signal:
        return self._current(sequences[NEGATIVE], correction, omega)

    def mirror(self, sequences: Signal, correction: Signal, omega: Signal) -> Signal:
        return self._current(sequences[MIRROR], correction, omega)

    def unbalance(self, sequences: Signal, correction: Signal, omega: Signal) -> Signal:
        negative = self.negative(sequences, correction, omega)
        voltages = [phase_voltage(sequences, signature) for signature in SIGNATURES]
        candidates = np.stack([times(negative, direction(voltage)) for voltage in voltages])
        admittance = np.linalg.norm(negative) / (np.linalg.norm(sequences[POSITIVE, 0]) + TINY)
        candidates = times(candidates.T, self._lead(admittance * omega)).T
        return largest(np.sum(candidates * SIGNATURES, axis=1)) @ candidates

    def _lead(self, admittance_rate: Signal) -> Signal:
        """The loop's admittance is Y = 1/(1/g + jω L_0/2), so it lags by asin(|Y| ω L_0/2)."""
        motor = self.motor
        # An unknown L_0 may be anything up to L, so aim at the middle.
        inductance = (motor.L_d + motor.L_q) / 4 if motor.L_0 is None else motor.L_0
        most = math.sin(TURN / 8)
        sine = np.clip(admittance_rate * inductance / 2, -most, most)
        return np.stack([np.sqrt(1 - sine**2), -sine])


class Leakage(Block):
    """How much of `negative` a balanced transient could explain: the smaller of two bounds.

    A transient along one direction in dq leaks equally into the `mirror`. It also keeps
    `negative` moving: by its own size times the sine of a part's angle, in one part of the window.
    A short has no mirror on a round rotor, and stands still once it fills the window.
    """

    turns: Count = 1
    parts: Count = 8
    margin: Positive = 1.25

    inputs = {"negative": PHASOR, "mirror": PHASOR, "fresh": SCALAR}
    outputs = {"allowance": CURRENT}
    optional_inputs = ("mirror",)
    sample_period = EVERY_STEP

    # The window's soft edge spreads a spike or a pulse over up to three parts, and a short takes
    # all of them to arrive. So whatever gained this share in one part is put down to a transient.
    ABRUPT = 0.37

    def __post_init__(self) -> None:
        if self.parts < 4 * self.turns:
            raise self._refuse("parts", "Give at least four for each turn.")

    def initial_state(self) -> States:
        return {"last": np.zeros(2), "moves": np.zeros(self.parts)}

    def update(self, negative: Signal, fresh: Signal, last: Signal, moves: Signal) -> States:
        return {
            "last": np.where(fresh, negative, last),
            "moves": shifted(moves, np.linalg.norm(negative - last), fresh),
        }

    def allowance(
        self, negative: Signal, last: Signal, moves: Signal, mirror: Signal = None
    ) -> Signal:
        move = np.maximum(np.max(moves), np.linalg.norm(negative - last))
        size = np.linalg.norm(negative)
        abruptness = np.minimum(move / (self.ABRUPT * size + TINY), 1.0)
        bound = self.margin * move / math.sin(TURN * self.turns / self.parts)
        bound = np.maximum(bound, size * abruptness**3)
        return bound if mirror is None else np.minimum(self.margin * np.linalg.norm(mirror), bound)


class PhaseShort(Block):
    """The short in one phase that explains a phasor.

    `amplitude` is |F|, `fault_current` is |Re(F e^(jθ_k))|, and `conductance` is |F| over the
    phase's voltage, in that phase's entry. `fault_share` is F/2, the short's positive sequence.
    """

    inputs = {"negative": PHASOR, "unbalance": PHASOR, "sequences": SEQUENCES, "theta": ANGLE}
    outputs = {
        "amplitude": CURRENT,
        "phase": SCALAR,
        "fault_current": CURRENT,
        "conductance": Port(3, "S"),
        "fault_share": CURRENT_DQ,
    }
    sample_period = EVERY_STEP

    def amplitude(self, negative: Signal) -> Signal:
        return np.linalg.norm(negative)

    def phase(self, unbalance: Signal) -> Signal:
        return np.where(unbalance @ unbalance > 0, nearest_phase(unbalance) @ np.arange(3.0), -1.0)

    def fault_share(self, negative: Signal, unbalance: Signal) -> Signal:
        return times(conjugate(negative), nearest_phase(unbalance) @ SIGNATURES) / 2

    def fault_current(self, negative: Signal, unbalance: Signal, theta: Signal) -> Signal:
        # e^(−j2πk/3), which turns θ into θ_k, is the signature again.
        axis = times(rotation(theta), nearest_phase(unbalance) @ SIGNATURES)
        return np.abs(2 * times(self.fault_share(negative, unbalance), axis)[0])

    def conductance(self, negative: Signal, unbalance: Signal, sequences: Signal) -> Signal:
        flags = nearest_phase(unbalance)
        voltage = np.linalg.norm(phase_voltage(sequences, flags @ SIGNATURES))
        return flags * self.amplitude(negative) / (voltage + TINY)
