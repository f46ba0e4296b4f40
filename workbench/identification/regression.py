"""Least squares for (R_s, L_d, L_q, φ, δ), with a measure of what the data determine.

A given motor acts as a loose prior. A parameter is determined if the data pin it far more
tightly than that, with the doubt about all the others counted in. Flaws of the drive are fitted
too, since they would pass for parameters: dead time, and errors in the timing of the voltage.

For a fixed offset δ the fit is linear, so it is made for every δ. Quite different motors may fit
alike, such as one with L_d and L_q exchanged, and the errors must span them all.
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
GAIN_ERROR = 0.01  # of the sensors, which no fit can see
MOST_DOUBT = np.array([0.15, 0.15, 0.15, 0.05, 0.1])  # relative, but in radians for the offset
DROP_SPREAD = 0.03  # of the voltage
SIGMAS = 3.0  # an error is this share of the way to the farthest fit within so many deviations
OFFSETS = np.linspace(-np.pi, np.pi, 7200, endpoint=False)


class Solution(NamedTuple):
    """Each array has an entry for R_s, L_d, L_q, φ and δ."""

    values: Values
    errors: Values
    determined: Values
    misfit: float


class _Problem(NamedTuple):
    """R_s, L_d, L_q, φ, the drop and each slip are prior + basis z, with z of unit variance."""

    windows: Means
    slips: Values
    prior: Values
    basis: Values
    offsets: Values
    noise: float


def solve(
    windows: Means,
    motor: Motor | None,
    *,
    is_round: bool,
    trust_angle: bool,
    slips: Values,
    unbalance: float,
) -> Solution:
    """Fit the parameters, then fit again without the prior's pull on those that are determined.

    Each column of `slips` is an angle, in each window, by about which the voltage may be turned.
    A fault may add `unbalance` volts to it.
    """
    volts = _rms(windows.v)
    if not volts:
        raise ParameterError(
            "The voltages are zero throughout the stretch, so nothing can be fitted."
        )
    prior, spread = _prior(windows, motor, volts)
    spread = np.r_[spread, DROP_SPREAD * volts, np.ones(slips.shape[1])]
    prior = np.pad(prior, (0, len(spread) - 4))
    basis = np.diag(spread)
    if is_round:
        prior[1:3], basis[1:3, 1], basis[2, 2] = prior[1:3].mean(), spread[1:3].mean(), 0.0
    offsets = np.zeros(1) if trust_angle else OFFSETS
    if motor is not None and not motor.flux:  # without a magnet, d and −d are alike
        offsets = offsets[np.abs(offsets) <= np.pi / 2]
    problem = _Problem(windows, slips, prior, basis, offsets, MODEL_ERROR * volts)
    # Dead time follows the DC link, so at low speed it may be far more than is usual.
    basis[4, 4] = np.hypot(basis[4, 4], _best(problem)[0][4])
    misfit = _rms(_residual(problem, *_best(problem)))
    problem = problem._replace(noise=float(np.linalg.norm([problem.noise, misfit, unbalance])))
    values, offset = _best(problem)

    errors = pinned = _errors(problem, values, offset)
    if trust_angle:  # a slip acts like an offset, so it widens the errors but bars no value
        timely = problem._replace(basis=basis[:, :5])
        values, pinned = _best(timely)[0], _errors(timely, *_best(timely))
    allowed = np.minimum(MOST_DOUBT * np.r_[np.abs(values[:4]), 1.0], np.r_[spread[:4], np.pi] / 2)
    determined = pinned < allowed
    freed = basis.copy()
    freed[:4][determined[:4]] *= 100
    if is_round:
        freed[1:3] = freed[1]
    near = offsets[np.abs(_wrapped(offsets - offset)) <= SIGMAS * errors[4]]
    values, offset = _best(problem._replace(basis=freed, offsets=near))
    if values[3] < 0 and determined[3] and not trust_angle:
        values[3], offset = -values[3], offset + np.pi
    errors[:4] = np.hypot(errors[:4], GAIN_ERROR * values[:4])
    return Solution(np.r_[values[:4], _wrapped(offset)], errors, determined, misfit / volts)


def _rms(values: Values) -> float:
    return float(np.sqrt(np.mean(np.abs(values) ** 2)))


def _wrapped(angle: Values | float) -> Values:
    return np.asarray((angle + np.pi) % (2 * np.pi) - np.pi)


def _prior(windows: Means, motor: Motor | None, volts: float) -> tuple[Values, Values]:
    """Return where R_s, L_d, L_q and φ are expected, and by how much that may be wrong."""
    # With nothing given, any one term might account for the whole voltage.
    sizes = [_rms(windows.i), *[_rms(windows.di + 1j * windows.omega_i)] * 2, _rms(windows.omega)]
    given = np.array([motor.R_s, motor.L_d, motor.L_q, motor.flux]) if motor else np.zeros(4)
    return given, np.where(given > 0, given, volts / np.maximum(sizes, 1e-9))


def _columns(problem: _Problem, offset: Values | float) -> Values:
    """Return the voltages per unit of each parameter, along the last axis."""
    windows = problem.windows
    terms = windows.terms(offset)
    flaws = np.c_[windows.direction, 1j * windows.v[:, None] * problem.slips]
    return np.concatenate([terms, np.broadcast_to(flaws, terms.shape[:-2] + flaws.shape)], axis=-1)


def _residual(problem: _Problem, values: Values, offset: float) -> Values:
    return problem.windows.v - _columns(problem, offset) @ values


def _fits(problem: _Problem) -> tuple[Values, Values, Values]:
    """Return the values, their standard errors and the cost, with a row for each offset."""
    windows, _, prior, basis, offsets, noise = problem
    # The normal equations hold only harmonics of δ up to the fourth, so nine offsets give them all.
    nodes = np.arange(9) * 2 * np.pi / 9
    columns = _columns(problem, nodes)
    both = np.concatenate([columns @ basis, (windows.v - columns @ prior)[..., None]], axis=-1)
    products = (both.conj().swapaxes(1, 2) @ both).real * OBSERVATIONS / len(windows.v) / noise**2
    apart = _wrapped(offsets[:, None] - nodes) / (2 * np.pi)
    weights = np.sinc(9 * apart) / np.sinc(apart)
    normal = np.tensordot(weights, products, 1)
    covariance = np.linalg.inv(normal[:, :-1, :-1] + np.eye(basis.shape[1]))
    z = np.matvec(covariance, normal[:, :-1, -1])
    values = prior + z @ basis.T
    errors = np.sqrt(np.maximum(np.vecdot(basis @ covariance, basis), 1e-300))
    cost = normal[:, -1, -1] - np.vecdot(z, normal[:, :-1, -1])
    if np.ptp(offsets) > np.pi + 1e-6:  # the opposite flux fits as well, half a revolution away
        cost += (np.minimum(values[:, 3], 0.0) / errors[:, 3]) ** 2
    return values, errors, cost


def _best(problem: _Problem) -> tuple[Values, float]:
    """Return the values and the offset of the least cost."""
    offsets = problem.offsets
    if len(offsets) > 1:
        step = OFFSETS[1] - OFFSETS[0]
        offsets = offsets[np.argmin(_fits(problem)[2])] + np.linspace(-step, step, 101)
    values, _, cost = _fits(problem._replace(offsets=offsets))
    return values[np.argmin(cost)], float(offsets[np.argmin(cost)])


def _errors(problem: _Problem, best: Values, offset: float) -> Values:
    """Return the errors of R_s, L_d, L_q, φ and δ: standard ones, if only one motor fits."""
    offsets = np.append(problem.offsets, offset)
    values, errors, cost = _fits(problem._replace(offsets=offsets))
    room = SIGMAS**2 - (cost - cost.min())
    fits = room > 0
    reach = np.abs(values - best)[fits] + errors[fits] * np.sqrt(room[fits, None])
    turn = np.abs(_wrapped(offsets[fits] - offset)).max() + OFFSETS[1] - OFFSETS[0]
    return np.r_[reach.max(axis=0)[:4], turn] / SIGMAS
