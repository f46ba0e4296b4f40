"""Least squares for (R_s, L_d, L_q, φ, δ), with a measure of what the data determine.

A given motor acts as a loose prior. A parameter is determined if the data pin it far more
tightly than that, with the doubt about all the others counted in. A sixth parameter is the
voltage that the converter loses to dead time, which would otherwise pass for R_s or flux.
"""

from typing import NamedTuple

import numpy as np

from interturn.blocks.core.parameters import ParameterError
from interturn.blocks.machine.motor import Motor

from .averages import Means, Values

# No drive matches the model better than this share of its voltage. Such errors do not average
# out, so however long the log, it counts as only a few observations.
MODEL_ERROR = 0.001
OBSERVATIONS = 2
MOST_DOUBT = np.array([0.15, 0.15, 0.15, 0.05, 0.1])  # relative, but in radians for the offset
DROP_SPREAD = 0.03  # of the voltage
ITERATIONS = 30


class Solution(NamedTuple):
    """Each array has an entry for R_s, L_d, L_q, φ and δ."""

    values: Values
    errors: Values
    determined: Values
    misfit: float


def solve(windows: Means, motor: Motor | None, *, salient: bool, trust_angle: bool) -> Solution:
    """Fit the parameters, then fit again without the prior's pull on those that are determined."""
    volts = _rms(windows.v)
    if not volts:
        raise ParameterError(
            "The voltages are zero throughout the stretch, so nothing can be fitted."
        )
    prior, spread = _prior(windows, motor, volts)
    prior, spread = np.r_[prior, 0.0], np.r_[spread, DROP_SPREAD * volts]
    # Columns: the directions in which the parameters may move.
    basis = np.delete(np.eye(6), [4] if trust_angle else [], axis=1)
    if not salient:
        basis[2, 1] = 1.0
        basis = np.delete(basis, 2, axis=1)
        prior[1:3], spread[1:3] = prior[1:3].mean(), spread[1:3].mean()
    starts = [0.0] if trust_angle else np.arange(8) * np.pi / 4
    noise = MODEL_ERROR * volts
    fits = []
    for offset in starts:
        start = np.r_[prior[:3], prior[3] or spread[3], offset, 0.0]
        fits.append(_descend(windows, start, prior, basis * spread[:, None], noise))
    # The same voltages come from the opposite flux half a revolution away.
    values, _, _ = min(fits, key=lambda fit: (fit[0][3] < 0, round(fit[2], 3)))
    noise = np.hypot(noise, _rms(_residual(windows, values)))
    values, errors, _ = _descend(windows, values, prior, basis * spread[:, None], noise)
    misfit = _rms(_residual(windows, values)) / volts

    allowed = np.minimum(MOST_DOUBT * np.r_[np.abs(values[:4]), 1.0], spread[:5] / 2)
    determined = errors[:5] < allowed
    spread[:4] *= np.where(determined[:4], 100.0, 1.0)
    values, _, _ = _descend(windows, values, prior, basis * spread[:, None], noise)
    return Solution(values[:5], errors[:5], determined, misfit)


def _rms(values: Values) -> float:
    return float(np.sqrt(np.mean(np.abs(values) ** 2)))


def _prior(windows: Means, motor: Motor | None, volts: float) -> tuple[Values, Values]:
    """Return where the parameters are expected, and by how much that may be wrong."""
    if motor is not None and motor.flux:
        given = np.array([motor.R_s, motor.L_d, motor.L_q, motor.flux, 0.0])
        return given, np.r_[given[:4], np.pi]
    # With nothing given, any one term might account for the whole voltage.
    sizes = [_rms(windows.i), *[_rms(windows.di + 1j * windows.omega_i)] * 2, _rms(windows.omega)]
    spread = np.r_[volts / np.maximum(sizes, 1e-9), np.pi]
    if motor is None:
        return np.zeros(5), spread
    given = np.array([motor.R_s, motor.L_d, motor.L_q, 0.0, 0.0])
    return given, np.r_[given[:3], spread[3:]]


def _residual(windows: Means, values: Values) -> Values:
    return windows.v - windows.terms(values[4]) @ values[:4] - values[5] * windows.direction


def _descend(
    windows: Means, start: Values, prior: Values, basis: Values, noise: float
) -> tuple[Values, Values, float]:
    """Gauss-Newton for values = prior + basis z, with z of unit variance a priori.

    Return the values, their standard errors and the cost.
    """
    weight = np.sqrt(OBSERVATIONS / len(windows.v)) / noise
    prior = np.r_[prior[:4], start[4], 0.0]  # every offset is as likely as any other
    values = start
    for _ in range(ITERATIONS):
        terms = windows.terms(values[4])
        # terms[1] − terms[2] turns with 2δ, and terms[3] with δ.
        turning = (values[1] - values[2]) * (terms[:, 1] - terms[:, 2]) + values[3] * terms[:, 3]
        slopes = np.c_[terms, 1j * turning, windows.direction]
        target = weight * (_residual(windows, values) + slopes @ (values - prior))
        matrix = weight * slopes @ basis
        inverse = np.linalg.pinv(np.r_[matrix.real, matrix.imag, np.eye(basis.shape[1])])
        z = inverse[:, : 2 * len(target)] @ np.r_[target.real, target.imag]
        step = prior + basis @ z - values
        values = values + step / max(1.0, 2 * abs(step[4]))
        prior[4] = values[4]
        if np.allclose(values, values - step, rtol=1e-7, atol=1e-12):
            break
    cost = np.sum(np.abs(weight * _residual(windows, values)) ** 2) + z @ z
    return values, np.linalg.norm(basis @ inverse, axis=1), float(cost)
