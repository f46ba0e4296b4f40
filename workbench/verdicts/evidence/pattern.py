"""A machine's healthy asymmetry at any load and speed, as a Bayesian regression.

    N = c₁ V*/Z + c₂ I* + c₃ R_s I*/Z + c₄ V*/R_s

The terms stand for unequal back-EMFs, sensors or inductances, resistances, and leaks. None needs
the rotor's d axis, so the angle may have any offset.
"""

from typing import NamedTuple

import numpy as np

from interturn.blocks.detection.phasors import TINY
from interturn.blocks.detection.threshold import AutoThreshold

from .readings import HALF, PARTS, Readings, Values, mean_of_last, spread_of_last

# How large each coefficient is in a sound drive, as in `AutoThreshold`; how large it may be where
# the log has not shown it; and how large at the very most.
USUAL = np.array([0.002, 0.025])
POSSIBLE = np.array([0.01, 0.025, 0.025, 0.0])
LARGEST = np.array([0.3, 0.3, 1.0, 0.3])
# Terms may cancel at one operating point, so each may be this many times their sum.
CANCELLING = 2.0
# The share of the usual asymmetry that drifts with temperature, so that it cannot be learned.
DRIFT = AutoThreshold.DRIFT
# The share of the machine's own asymmetry that the four terms may miss.
MISFIT = 0.05


def terms_of(readings: Readings) -> Values:
    """The four terms for each reading, in A, along a last axis."""
    v, i = readings.voltage.conj(), readings.current.conj()
    impedance, resistance = readings.impedance, readings.motor.R_s
    return np.stack([v / impedance, i, resistance * i / impedance, v / resistance], axis=-1)


def usual_size(regressors: Values) -> Values:
    """The asymmetry that a sound drive may have, in A."""
    return np.linalg.norm(regressors[..., :2] * USUAL, axis=-1)


class Pattern(NamedTuple):
    """The coefficients, and a square root of their covariance. Both may have an axis for time."""

    coefficients: Values
    spread: Values

    def at(self, revolution: Values | int) -> "Pattern":
        """Pick from the axis for time."""
        return Pattern(self.coefficients[revolution], self.spread[revolution])

    def expected(self, regressors: Values) -> Values:
        """The healthy N, in A."""
        return np.sum(regressors * self.coefficients, axis=-1)

    def doubt(self, regressors: Values) -> Values:
        """How far off that may be, in A. It grows away from the operating points learned."""
        unknown = np.linalg.norm(np.einsum("...i,...ij", regressors, self.spread), axis=-1)
        return np.hypot(unknown, MISFIT * np.abs(self.expected(regressors)))


SYMMETRIC = Pattern(np.zeros(4), np.zeros((4, 4)))


class Revolutions(NamedTuple):
    """The mean reading of each revolution, with a weight that is small during a transient."""

    negative: Values
    regressors: Values
    weights: Values


def revolutions_of(readings: Readings, parts: range | None = None) -> Revolutions:
    """Those within some parts, or half of one if no more fits. One with a break has no weight."""
    age = readings.parts.age
    first, after = (parts.start, parts.stop) if parts else (0, len(age))
    length = HALF if parts and len(parts) < 2 * PARTS else PARTS
    ends = slice(first + length - 1, after, length)
    regressors = mean_of_last(terms_of(readings), length)[ends]
    spread = spread_of_last(readings.steadied, length)[ends]
    variance = spread**2 + (DRIFT * usual_size(regressors)) ** 2 + TINY
    weights = (age[ends] >= length + HALF - 1) / variance
    return Revolutions(mean_of_last(readings.steadied, length)[ends], regressors, weights)


def learn(revolutions: Revolutions) -> Pattern:
    """Return the pattern as it is known after each revolution."""
    negative, x, weights = revolutions
    weighted = weights[:, None] * x.conj()
    information = np.cumsum(weighted[:, :, None] * x[:, None, :], axis=0)
    evidence = np.cumsum(weighted * negative[:, None], axis=0)
    norms = np.sqrt(np.einsum("kii->ki", information).real) + TINY

    def posterior(size: Values) -> Pattern:
        # Until the operating point has moved, any one term could be the whole of the asymmetry.
        prior = np.clip(CANCELLING * size[:, None] / norms, POSSIBLE, LARGEST)
        gains, axes = np.linalg.eigh(prior[:, :, None] * information * prior[:, None, :])
        spread = prior[:, :, None] * axes / np.sqrt(1 + np.abs(gains))[:, None, :]
        return Pattern(np.einsum("kij,klj,kl->ki", spread, spread.conj(), evidence), spread)

    # The first pass finds how large the terms are apart, which may be far more than their sum.
    first = posterior(np.max(np.abs(evidence) / norms, axis=1))
    return posterior(np.sum(np.abs(first.coefficients) * norms, axis=1))
