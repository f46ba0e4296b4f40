"""The ripple that the healthy machine and its sensors give, learned while it runs."""

from typing import NamedTuple

import numpy as np

from ...core.block import EVERY_STEP, Block, Signal, States
from ...core.clock import Clock
from ...core.parameters import Positive
from ...core.ports import SCALAR, Port
from ...machine.motor import MotorParameter
from ...machine.ports import ANGLE, CURRENT_DQ
from ..phasors import TINY, across, conjugate, rotation, times
from .band import BRIEF, FLUXES, RATE, followed

# Each term of the model, with the standard deviation of its weight before any data.
TERMS = {
    # Fixed in the stator: the phases' gains and timing differ.
    "unequal gains": 0.05,
    "unequal gains, across": 0.05,
    "unequal lags": 0.3,
    "unequal lags, across": 0.3,
    # Fixed in the rotor.
    "1/L_d": 0.5,
    "1/L_q": 0.5,
    "turned axes": 0.2,
    "turned current": 0.03,
    "saturation of d": 1.0,
    "saturation of q": 1.0,
    # The sensors' lag and the iron's loss.
    "lag of d": 1.0,
    "lag of q": 1.0,
    "lag across": 0.05,
    "second lag of d": 0.3,
    "second lag of q": 0.3,
    # In µs. Measured voltages leave these at 0.
    "dead time": 1.0,
    "dead time, lagged": 0.5,
    "dead time, by axis": 0.2,
}
DEVIATIONS, SIZE = np.array([*TERMS.values()]), len(TERMS)
STATOR, LAGS, DEAD_TIME = slice(0, 4), slice(10, 15), slice(15, 18)
REGRESSORS = Port((SIZE, 2), "A")
POWER = Port((), "A^2")
ASYMMETRY = Port((2, 3))
D, Q = np.eye(2)


class Parts(NamedTuple):
    """The squares of the nominal ripple, of the learned one, and of two of its parts."""

    nominal: Signal
    learned: Signal
    lags: Signal
    dead_time: Signal


class RippleRegressor(Block):
    r"""The terms of which a healthy drive's ripple current is a weighted sum.

    $$ i = \big(\Theta_0 + \Theta_1 s + \Theta_2 s^2\big)\, Q^{-1} (\psi + t_d\, \psi_d) $$

    The matrices $\Theta$ have parts that are fixed in the rotor, for the inductances, the iron's
    loss and the sensors' lag, and small ones that are fixed in the stator, for unequal sensors.
    Two more terms let the inductances change with the current.

    Args:
        motor: The motor, whose parameters may be rough.

    Inputs:
        flux: That of `RippleBand`: $\psi$ and its derivatives, in Wb.
        dead_flux: That of `RippleBand`: $\psi_d$ and its derivatives, in Wb.
        i_dq: The current, in A.
        theta: The electrical angle, in rad.

    Outputs:
        nominal: $Q^{-1} \psi$, the ripple current of the given motor, in A.
        Psi: The 18 terms that correct it, each as a row in dq, in A.
        light: 1 while the current is so near zero that its ripple decides the dead time, else 0.
    """

    motor: MotorParameter

    inputs = {"flux": FLUXES, "dead_flux": FLUXES, "i_dq": CURRENT_DQ, "theta": ANGLE}
    outputs = {"nominal": CURRENT_DQ, "Psi": REGRESSORS, "light": SCALAR}
    sample_period = EVERY_STEP
    symbol = r"$Q^{-1}\psi$"

    # In s: the lag that takes the ripple off the current.
    SMOOTHING = 2e-4
    # Smaller moves of the load would let its two terms fit whatever moves with them.
    BACKLASH = 0.01
    # In RMS ripples. Near zero current the sign at an edge is unknown, and a wrong one would teach
    # the fit that there is no dead time. The terms fade in from here to twice as much, and are
    # trusted from three times as much.
    LIGHT = 2.0

    @property
    def _inductances(self) -> Signal:
        return np.array([self.motor.L_d, self.motor.L_q])

    def _load(self, i_dq: Signal) -> Signal:
        """The share of the flux that the current makes."""
        linkage = np.linalg.norm(self._inductances * i_dq)
        return linkage / (linkage + self.motor.flux + TINY)

    def initial_state(self, i_dq: Signal) -> States:
        return {"current": i_dq, "power": 0.0, "load": self._load(i_dq)}

    def update(
        self, flux: Signal, i_dq: Signal, current: Signal, power: Signal, load: Signal, clock: Clock
    ) -> States:
        steps, nominal, now = self.SMOOTHING / clock.dt, self.nominal(flux), self._load(current)
        return {
            "current": followed(current, i_dq, steps),
            "power": followed(power, nominal @ nominal, steps),
            "load": np.clip(load, now - self.BACKLASH, now + self.BACKLASH),
        }

    def nominal(self, flux: Signal) -> Signal:
        return flux[0] / self._inductances

    def _loaded(self, current: Signal, power: Signal) -> Signal:
        return np.linalg.norm(current) / (self.LIGHT * np.sqrt(power) + TINY)

    def light(self, current: Signal, power: Signal) -> Signal:
        return np.clip(3 - self._loaded(current, power), 0.0, 1.0)

    def Psi(
        self,
        flux: Signal,
        dead_flux: Signal,
        theta: Signal,
        current: Signal,
        power: Signal,
        load: Signal,
    ) -> Signal:
        plain, rate, second_rate = flux / self._inductances
        crossed, crossed_rate, _ = flux[:, ::-1] * np.mean(1 / self._inductances)
        mirrored, mirrored_rate = (conjugate(times(x, rotation(2 * theta))) for x in (plain, rate))
        faded_in = np.clip(self._loaded(current, power) - 1, 0.0, 1.0)
        dead, dead_rate, _ = faded_in * dead_flux / self._inductances
        terms = {
            "unequal gains": mirrored,
            "unequal gains, across": across(mirrored),
            "unequal lags": mirrored_rate,
            "unequal lags, across": across(mirrored_rate),
            "1/L_d": D * plain,
            "1/L_q": Q * plain,
            "turned axes": crossed,
            "turned current": across(plain),
            "saturation of d": load * D * plain,
            "saturation of q": load * Q * plain,
            "lag of d": D * rate,
            "lag of q": Q * rate,
            "lag across": crossed_rate,
            "second lag of d": D * second_rate,
            "second lag of q": Q * second_rate,
            "dead time": dead,
            "dead time, lagged": dead_rate,
            "dead time, by axis": conjugate(dead),
        }
        return DEVIATIONS[:, None] * np.stack([terms[name] for name in TERMS])


class HealthyFit(Block):
    r"""A Kalman filter for the weights of `RippleRegressor`, which forgets old data.

    $$ e = i - Q^{-1} \psi - \Psi^T \Theta $$

    The doubt has the filter's own uncertainty, and the errors of the terms themselves. Those for
    lags and dead time are rough, since the rows do not show exactly when each edge came.

    Args:
        memory: The time over which old data are forgotten, in s.

    Inputs:
        current: The ripple current $i$, in A.
        nominal: $Q^{-1} \psi$, in A.
        Psi: The terms $\Psi$, in A.
        light: That of `RippleRegressor`. It adds to the doubt.
        corner: That of `RippleBand`, in rad/s.
        age: That of `RipplePresence`.
        novelty: That of `RipplePresence`. It adds to the doubt, and shortens the memory.
        hold: 1 while nothing may be learned.

    Outputs:
        residual: $e$, in A.
        doubt: The square of the error that the model may have, in A².
        power: The mean square of the ripple, nominal or learned, whichever is less, in A².
        asymmetry: The phasor of the unequal gains and its variance, and the same for the lags.
    """

    memory: Positive = 0.1

    inputs = {
        "current": CURRENT_DQ,
        "nominal": CURRENT_DQ,
        "Psi": REGRESSORS,
        "light": SCALAR,
        "corner": RATE,
        "age": SCALAR,
        "hold": SCALAR,
        "novelty": SCALAR,
    }
    outputs = {"residual": CURRENT_DQ, "doubt": POWER, "power": POWER, "asymmetry": ASYMMETRY}
    sample_period = EVERY_STEP
    symbol = r"$i-\Psi^T\hat\Theta$"

    # In radians of the corner: until the band has rung out, between two independent errors, and
    # over which the misfit is taken. That is brief, so that a sudden one at once counts for less.
    START, CORRELATION, SUDDEN = 40.0, 1.5, 5.0
    # The share of the ripple to which the model is trusted, however clean the data are.
    MODEL_ERROR = 0.04
    # The standard deviations of the fit that the doubt holds.
    SURE = 2.0
    # The shares of the whole ripple, of its lags and of its dead time that are in doubt.
    WHOLE, LAG_ERROR, DEAD_ERROR = 0.007, 0.03, 0.1
    # In radians of the corner: the step at which the last two hold, and below which none helps.
    COARSE, FINE = 0.5, 0.125
    # Under a wholly new pattern: the factor on those shares, which is twice that for dead time,
    # and the memory in radians.
    NOVEL, RELEARNING = 25.0, 300.0
    # Dead time fades in and out as the current nears zero. In doubt are a share of its change
    # within so many radians, and at light load a multiple of its whole size.
    FADING, LATELY, AT_LIGHT_LOAD = 0.7, 2000.0, 2.0

    def initial_state(self) -> States:
        return {
            "Theta": np.zeros(SIZE),  # in units of each deviation
            "root": np.eye(SIZE),  # S, where S Sᵀ is the covariance
            "in_turn": np.eye(SIZE)[0],
            "powers": np.zeros(4),  # the means of `Parts`
            "usual_dead": 0.0,
            "misfit": 0.0,
            "doubt": 0.0,
        }

    def residual(self, current: Signal, nominal: Signal, Psi: Signal, Theta: Signal) -> Signal:
        return current - nominal - Theta @ Psi

    def power(self, powers: Signal) -> Signal:
        nominal, learned, *_ = powers
        return np.minimum(nominal, learned)

    def asymmetry(self, Theta: Signal, root: Signal) -> Signal:
        phasors = np.reshape((DEVIATIONS * Theta)[STATOR], (2, 2))
        variances = np.reshape((DEVIATIONS**2 * np.sum(root**2, axis=1))[STATOR], (2, 2))
        return np.column_stack([phasors, np.sum(variances, axis=1)])

    def _term_errors(self, now: Parts, step: Signal, novelty: Signal) -> Signal:
        coarseness, novel = np.maximum(step, self.FINE) / self.COARSE, self.NOVEL * novelty
        whole = self.WHOLE**2 * (now.nominal + now.learned) / 2
        lags = (self.LAG_ERROR * coarseness) ** 2 * now.lags
        dead_time = self.DEAD_ERROR**2 * np.minimum(coarseness, 1.0) * now.dead_time
        return (1 + novel**2) * (whole + lags) + (1 + (2 * novel) ** 2) * dead_time

    def update(
        self,
        current: Signal,
        nominal: Signal,
        Psi: Signal,
        light: Signal,
        corner: Signal,
        age: Signal,
        novelty: Signal,
        hold: Signal,
        Theta: Signal,
        root: Signal,
        in_turn: Signal,
        powers: Signal,
        usual_dead: Signal,
        misfit: Signal,
        doubt: Signal,
        clock: Clock,
    ) -> States:
        step, error = corner * clock.dt, self.residual(current, nominal, Psi, Theta)
        parts = nominal, current - error, *(Theta[k] @ Psi[k] for k in (LAGS, DEAD_TIME))
        squares, mean = np.sum(np.stack(parts) ** 2, axis=1), Parts(*powers)
        misfit = followed(misfit, error @ error, self.SUDDEN / step)
        variance = (misfit / 2 + self.MODEL_ERROR**2 * mean.nominal) * self.CORRELATION / step
        learns = (age > self.START) * (1 - hold)
        faded = learns * (clock.dt / self.memory + novelty * step / self.RELEARNING)

        x, S, uncertainty = Theta, root, 0.0
        for y, row in zip(current - nominal, Psi.T, strict=True):
            x, S, spread = _measured(x, S, y, row, learns / (variance + TINY))
            uncertainty = uncertainty + self.SURE**2 * spread
        # Forgetting would lose the prior too, so each weight in turn is told of it again.
        x, S, _ = _measured(x, S, 0.0, in_turn, SIZE * faded)

        usual, present = np.sqrt(usual_dead), np.sqrt(mean.dead_time)
        fading = self.FADING * np.abs(usual - present)
        fading = fading + self.AT_LIGHT_LOAD * light * np.maximum(usual, present)
        now = uncertainty + self._term_errors(Parts(*squares), step, novelty) + fading**2
        lately = np.minimum(age / 2, self.LATELY)
        return {
            "Theta": x,
            "root": (1 + faded / 2) * S,
            "in_turn": np.hstack([in_turn[-1], in_turn[:-1]]),
            "powers": followed(powers, squares, BRIEF / step),
            "usual_dead": followed(usual_dead, mean.dead_time, lately / step),
            "misfit": misfit,
            "doubt": followed(doubt, now, self.SUDDEN / step),
        }


def _measured(
    x: Signal, S: Signal, y: Signal, row: Signal, weight: Signal
) -> tuple[Signal, Signal, Signal]:
    """Kalman's update for y = row · x, known to 1/√weight, and the variance of row · x before it.

    It is in Potter's form. At standstill many terms are alike, and in single precision the
    covariance itself would not stay positive.
    """
    seen = row @ S
    spread, variance = S @ seen, seen @ seen
    kept = 1 / (1 + weight * variance)
    shrink = weight * kept / (1 + np.sqrt(kept))
    return (
        x + spread * (weight * kept * (y - row @ x)),
        S - np.outer(shrink * spread, seen),
        variance,
    )
