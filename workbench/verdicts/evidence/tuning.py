"""R_s and L as well as a log's balanced part shows them, since they scale a fault's size."""

from typing import NamedTuple

import numpy as np

from .readings import HALF, PARTS, Readings, Values, mean_of_last

# The standard deviations of a data sheet's R_s, L and flux, as shares; of the angle's offset, in
# rad; and of the dead time's drop, as a share of the voltage.
DATA_SHEET = np.array([0.25, 0.2, 0.04, 0.03, 0.04])
# Those of a guess, and the factors by which its R_s and L may be wrong.
GUESS = np.array([3.0, 3.0, 1.0, 1.0, 0.04])
WRONG_BY = np.array([1.5, 3.0])
# No drive matches the model better than this share of its voltage. Such errors do not average
# out, so however long the log, it counts as only so many revolutions.
MODEL_ERROR, OBSERVATIONS = 0.002, 8
# The log determines a parameter if it leaves no more than this share in doubt, even of a guess.
DETERMINED = 0.15
# Unless the current or the speed moves by this share, noise would pass for information.
MOVED = 0.25
# Beyond these factors on R_s and L, the misfit has another cause.
LEAST, MOST = 0.1, 10.0


class Tuned(NamedTuple):
    """Readings with a better motor, and the factors by which its R_s and L may still be wrong."""

    readings: Readings
    wrong_by: Values


def tuned(readings: Readings, healthy: range, added: Values | float, wrong_by: Values) -> Tuned:
    """Fit the mean voltage of some revolutions. `added` is a fault's share of the current."""
    motor, parts = readings.motor, readings.parts
    ends = np.arange(healthy.start, healthy.stop)[::-HALF]
    ends = ends[parts.age[ends] >= PARTS + HALF]
    if not any(_moves(each, ends) for each in (readings.current, readings.speed)):
        return Tuned(readings, wrong_by)
    current = parts.current - added
    inductive = readings.linked(parts.slope) + 1j * parts.speed * readings.linked(current)
    emf = 1j * parts.speed * motor.flux
    turning = parts.speed * (motor.flux + (motor.L_d - motor.L_q) * current.conj())
    volts = np.abs(readings.voltage[ends]).max()
    drop = volts * np.exp(1j * np.angle(parts.current))
    left = parts.voltage - motor.R_s * current - inductive - emf
    columns = np.c_[motor.R_s * current, inductive, emf, turning, drop, left]
    table = mean_of_last(columns, PARTS)[ends] / volts * np.sqrt(OBSERVATIONS / len(ends))
    x, y = np.split(np.r_[table.real, table.imag], [-1], axis=1)

    def solved(prior: Values, noise: float) -> tuple[Values, Values]:
        covariance = np.linalg.inv(x.T @ x / noise**2 + np.diag(prior**-2))
        return covariance @ x.T @ y[:, 0] / noise**2, np.sqrt(np.diag(covariance))

    misfit = np.linalg.norm(y[:, 0] - x @ solved(GUESS, MODEL_ERROR)[0]) / np.sqrt(OBSERVATIONS)
    noise = float(np.hypot(MODEL_ERROR, misfit))
    errors, doubts = solved(GUESS, noise)
    doubts = doubts[:2] / np.clip(1 + errors[:2], LEAST, MOST)
    determined = doubts < DETERMINED
    if not determined.any():
        return Tuned(readings, wrong_by)
    errors, _ = solved(np.where(np.r_[determined, [False] * 3], GUESS, DATA_SHEET), noise)
    ohms, henries = np.clip(1 + errors[:2], LEAST, MOST)
    better = motor.with_parameters(
        R_s=ohms * motor.R_s, L_d=henries * motor.L_d, L_q=henries * motor.L_q
    )
    return Tuned(
        Readings(parts, better, max(errors[-1], 0.0) * volts),
        np.where(determined, 1 + 2 * doubts, wrong_by),
    )


def _moves(values: Values, ends: Values) -> bool:
    means = mean_of_last(values, PARTS)[ends]
    return len(ends) > 1 and np.abs(means - means[0]).max() > MOVED * np.abs(means).max()
