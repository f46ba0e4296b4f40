"""What FCT-LS needs beyond Appendix C, so that neither rounding error nor noise passes for data.

The paper assumes that Ψ has been exciting by a known time T_c. Here the data must show it.
"""

from typing import NamedTuple

import numpy as np

from ..core.block import Signal
from .normal_equations import PROOF_STEPS, eliminate

# A regressor is taken for rounding error if what the others leave of its energy is below this
# share of it (1e-5 in amplitude), ...
DEPENDENT = 1e-10
# ... or below this share of the largest regressor's energy (1e-10 in amplitude), ...
NEGLIGIBLE = 1e-20
# ... or so small that its reciprocal would overflow.
UNDERFLOW = 1e-250
# A fit is exact if the share of y's energy that it leaves is below this times the excitation,
# since the weaker the excitation, the larger the error of Θ that so small a misfit can hide.
EXACT = 1e-7


class Fit(NamedTuple):
    """The least-squares solution for the data so far, and whether it can be trusted."""

    Theta: Signal
    excitation: Signal
    converged: Signal
    exact: Signal

    def or_else(self, last: Signal, proof: Signal) -> Signal:
        """Θ if it has converged, unless it is inexact and `last` has proved to be exact."""
        return np.where(self.converged & (self.exact | (proof < PROOF_STEPS)), self.Theta, last)


def solve(S: Signal, s: Signal, nuisance: int) -> tuple[Signal, Signal]:
    """Return S⁻¹ s, with 0 where a regressor is rounding error, and the excitation.

    The last `nuisance` regressors are eliminated first, and need not be excited.
    """
    size, own = len(S), np.diag(S)
    wanted = slice(size - nuisance)
    floor = DEPENDENT * own + NEGLIGIBLE * np.max(own) + UNDERFLOW
    done = eliminate(S, np.column_stack([np.eye(size), s]), range(size)[::-1], floor)
    inverse, solution = done.solution[:, :size], done.solution[:, size]
    # How much each parameter's variance grows because its regressor resembles the others.
    inflation = np.mean((own * np.diag(inverse))[wanted])
    return solution, np.where(np.all(done.usable[wanted]), 1 / np.maximum(inflation, 1.0), 0.0)


def unexplained(S: Signal, s: Signal, energy: Signal, Theta: Signal) -> Signal:
    """Return the share of y's energy that Θ leaves."""
    # This form of the residual is flat in Θ at the optimum, so Θ's rounding drops out. A jump
    # in y within a step can make it negative, which is no better.
    return np.abs(energy - Theta @ (2 * s - S @ Theta)) / (np.abs(energy) + UNDERFLOW)


def with_ridge(S: Signal) -> Signal:
    """Return S, raised so that F⁻¹ stays regular once z has been forgotten and S is singular."""
    return S + np.diag(DEPENDENT * np.diag(S) + UNDERFLOW)
