"""How well a reading of a log agrees with a motor whose parameters are only roughly known.

The cost is about the square of a number of standard deviations: the voltage that is left
unexplained, plus how far the parameters had to move to explain the rest.
"""

from typing import NamedTuple

import numpy as np

from interturn.blocks.machine.motor import Motor

from .averages import Means, Values

FLUX_SPREAD = 0.06
# A log's many revolutions share their errors, so they count as only this many observations.
OBSERVATIONS = 2


def _grid() -> tuple[Values, Values]:
    """Return factors on R_s, L_d and L_q, and their costs. Long tails allow for plain guesses."""
    axes = np.linspace(-1.5, 1.5, 13), np.linspace(-3, 3, 41), np.linspace(-1, 1, 5)
    r, q, saliency = (each.ravel() for each in np.meshgrid(*axes))
    cost = sum(2 * np.log1p((each / 0.45) ** 2) for each in (r, q, saliency))
    return np.exp(np.stack([r, q + saliency, q], axis=1)), np.asarray(cost)


_FACTORS, _COSTS = _grid()


class Agreement(NamedTuple):
    """The least cost, with the angle offset and the flux that give it."""

    cost: float
    offset: float
    flux: float


def impedance(motor: Motor, omega: Values) -> Values:
    """Return about how many volts an ampere takes."""
    return np.hypot(motor.R_s, omega * (motor.L_d + motor.L_q) / 2)


def tolerance(revolutions: Means, motor: Motor, period: float, unbalance: Values) -> Values:
    """Return the volts that a well-read log may leave unexplained in each revolution.

    A fault adds as much positive sequence as negative, so `unbalance` bounds its effect.
    """
    v = np.abs(revolutions.v)
    timing = 0.25 * revolutions.omega * period * v
    drop = np.minimum(impedance(motor, revolutions.omega) * np.abs(revolutions.i), v)
    return np.sqrt((0.025 * v.max()) ** 2 + timing**2 + (0.08 * drop) ** 2 + (2 * unbalance) ** 2)


def agreement(
    revolutions: Means,
    motor: Motor,
    volts: Values,
    *,
    free_offset: bool = False,
    free_flux: bool = False,
) -> Agreement:
    """Return the best agreement over plausible parameters."""
    spread = np.inf if free_flux else FLUX_SPREAD
    if not free_offset:
        return _best(revolutions, motor, volts, np.zeros(1), spread)
    coarse = _best(revolutions, motor, volts, np.radians(np.arange(-180, 180, 4)), spread)
    return _best(
        revolutions, motor, volts, coarse.offset + np.radians(np.arange(-4, 4, 0.2)), spread
    )


def cost_as_read(revolutions: Means, motor: Motor, volts: Values, period: float) -> float:
    """Return the cost of a reading, allowing for voltages that are a row early or late."""
    lag = min(float(np.median(np.abs(revolutions.omega))) * period, 0.15)
    mistimed = _best(revolutions, motor, volts, np.array([-lag, lag]), FLUX_SPREAD).cost + 2
    return min(agreement(revolutions, motor, volts).cost, mistimed)


def _best(
    revolutions: Means, motor: Motor, volts: Values, offsets: Values, spread: float
) -> Agreement:
    terms = revolutions.terms(offsets)
    left = (revolutions.v - motor.flux * terms[..., 3])[..., None]
    columns = np.concatenate([left, -terms], axis=-1) / volts[:, None]
    gram = (columns.conj().swapaxes(1, 2) @ columns).real * OBSERVATIONS / len(volts)
    mixes = np.c_[np.ones(len(_COSTS)), _FACTORS * (motor.R_s, motor.L_d, motor.L_q)]
    products = mixes @ gram[:, :4]
    cost = np.einsum("ogk,gk->og", products[..., :4], mixes) + _COSTS
    # The cost is quadratic in the flux, so its best change has a closed form.
    stiffness = gram[:, 4:, 4] + (1 / (spread * motor.flux) ** 2 if motor.flux else 0.0)
    change = np.maximum(-products[..., 4] / stiffness, -motor.flux)
    if not motor.flux and spread < np.inf:
        change[:] = 0.0
    cost += change * (2 * products[..., 4] + stiffness * change)
    best = np.unravel_index(np.argmin(cost), cost.shape)
    return Agreement(float(cost[best]), float(offsets[best[0]]), motor.flux + float(change[best]))
