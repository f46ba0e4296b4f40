"""Least squares that follows drifting parameters, and moves only those that the data determine."""

import math
from typing import Annotated, Any, NamedTuple

import numpy as np

from ..core.block import EVERY_STEP, Block, Signal, States, spread
from ..core.clock import Clock
from ..core.parameters import Array, Count, Limit, NonNegative, Positive, array
from ..core.ports import ANY, SCALAR, Port, Ports
from .least_squares import PROOF_STEPS, check_regression, packing

# A regressor needs this share of its energy to itself. It is well above single precision.
INDEPENDENT = 1e-4
# Below this share of the largest regressor's energy, a regressor is rounding error.
NEGLIGIBLE = 1e-12
UNDERFLOW = 1e-30
# This share of a signal's energy cannot be told from none, in single precision.
ROUNDING = 1e-6

Tolerance = Annotated[Any, array("a number above 0 or inf, or a list of them", lambda x: x > 0)]


class Pass(NamedTuple):
    """One elimination: the change of Θ, and the energy that each entry explains and all leave."""

    change: Signal
    fitted: Signal
    explained: Signal
    misfit: Signal


class TrackingLS(Block):
    """Fit Θ in y = Ψᵀ Θ to the last `memory` seconds, and hold what they do not determine.

    Entries are taken in order. One is fitted if the part of its regressor that the earlier ones
    do not explain is so large that an error of `tolerance` would show above the misfit, and if
    the result is within [lower, upper]. Any other entry keeps its last value, at first `initial`.
    Entries with a tolerance of inf are nuisances, and are taken before the rest.

    Θ moves only while `excited` is 1: when `needed` entries are fitted, nuisances apart. The move
    must also explain `evidence` times the misfit that remains, and so must that of each entry after
    the needed ones. A break in the model leaves a large misfit, so it does not drag Θ along.
    If no fit is within the limits, Θ returns to `initial`. `misfit` is the mean square of what
    no Θ explains.
    """

    size: Count
    memory: Positive
    tolerance: Tolerance
    initial: Array = 0.0
    lower: Limit = -math.inf
    upper: Limit = math.inf
    needed: Count = 1
    evidence: NonNegative = 0.0

    inputs = {"y": ANY, "Psi": ANY}
    sample_period = EVERY_STEP

    def __post_init__(self) -> None:
        for name in ("tolerance", "initial", "lower", "upper"):
            if np.shape(getattr(self, name)) not in ((), (self.size,)):
                raise self._refuse(name, f"Give one value, or {self.size}.")
        if np.any(self.initial < self.lower) or np.any(self.initial > self.upper):
            raise self._refuse("initial", "Give values between lower and upper.")
        wanted = np.isfinite(spread(self.tolerance, (self.size,)))
        if self.needed > wanted.sum():
            raise self._refuse("needed", f"Only {wanted.sum()} entries have a finite tolerance.")
        self._wanted = np.flatnonzero(wanted).tolist()
        self._further = np.isin(range(self.size), self._wanted[self.needed :])
        self._order = np.argsort(wanted, kind="stable").tolist()
        self._triangle, self._unpack = packing(self.size + 1)

    @property
    def outputs(self) -> Ports:
        vector = Port(self.size)
        return {"Theta": vector, "fitted": vector, "excited": SCALAR, "misfit": SCALAR}

    def output_types(self, inputs: Ports) -> Ports:
        check_regression(self.size, inputs)
        return self.outputs

    def _shortest_time(self) -> tuple[str, float]:
        return "memory", self.memory

    def initial_state(self) -> States:
        return {
            "moments": np.zeros(len(self._triangle[0])),
            "Theta": spread(self.initial, (self.size,)),
            "fitted": np.zeros(self.size),
            "excited": 0.0,
            "misfit": 0.0,
            "steps": 0.0,
        }

    def update(
        self, moments: Signal, Theta: Signal, steps: Signal, y: Signal, Psi: Signal, clock: Clock
    ) -> States:
        Psi, start = np.reshape(Psi, (self.size, -1)), spread(self.initial, (self.size,))
        # Less what `initial` explains, y is small and its energy keeps more digits.
        data = np.vstack([Psi, np.atleast_1d(y) - start @ Psi])
        moments = moments + clock.dt / self.memory * ((data @ data.T)[self._triangle] - moments)

        table = moments[self._unpack]
        error = np.hstack([start - Theta, 1.0])
        table[-1, -1], table[-1, :-1] = error @ table @ error, table[:-1] @ error
        table[:-1, -1] = table[-1, :-1]

        own = np.diag(table)[:-1]
        least = NEGLIGIBLE * np.max(own) + UNDERFLOW
        unexplained = np.abs(self._eliminate(table, least + ROUNDING * own).misfit)
        floor = least + INDEPENDENT * own
        misfit = np.abs(self._eliminate(table, floor).misfit)
        floor = floor + misfit / self.tolerance**2
        # A short stretch of data fits anything, so the further entries wait for a full memory.
        floor = np.where(self._further & (steps * clock.dt < self.memory), floor + own, floor)
        # An entry that would leave its range is held, and the later ones make up for it.
        trial = Theta + self._eliminate(table, floor, misfit).change
        fit = self._eliminate(table, np.where(self._allowed(trial), floor, floor + own), misfit)

        fitted = np.where(fit.fitted, 1.0, 0.0)
        excited = (np.sum(fitted[self._wanted]) >= self.needed) & (steps >= PROOF_STEPS)
        allowed = np.all(self._allowed(Theta + fit.change))
        better = np.sum(fit.explained[self._wanted]) >= self.evidence * misfit
        # With no fit in range, a held value may be at fault, and would stay so for ever.
        Theta = np.where(excited & better, np.where(allowed, Theta + fit.change, start), Theta)
        excited = excited & allowed
        return {
            "moments": moments,
            "Theta": Theta,
            "fitted": np.where(excited, fitted, 0.0),
            "excited": np.where(excited, 1.0, 0.0),
            "misfit": unexplained + ROUNDING * moments[-1] + UNDERFLOW,
            "steps": np.minimum(steps + 1, PROOF_STEPS + self.memory / clock.dt),
        }

    def _allowed(self, Theta: Signal) -> Signal:
        return (Theta >= self.lower) & (Theta <= self.upper)

    def _eliminate(self, table: Signal, floor: Signal, misfit: Signal = 0.0) -> Pass:
        """Solve the normal equations, without the entries whose pivot is below its floor."""
        rows, fitted, explained = {}, {}, {}
        for k in self._order:
            fitted[k] = moves = table[k, k] > floor[k]
            inverse = 1 / np.maximum(table[k, k], floor[k])
            if self._further[k]:
                moves = moves & (table[k, -1] ** 2 * inverse >= self.evidence * misfit)
            rows[k] = table[k] * np.where(moves, inverse, 0.0)
            explained[k] = table[k, -1] * rows[k][-1]
            table = table - np.outer(table[k], rows[k])
        change: dict[int, Signal] = {}
        for k in reversed(self._order):
            change[k] = rows[k][-1] - sum(rows[k][j] * later for j, later in change.items())
        return Pass(_vector(change), _vector(fitted), _vector(explained), table[-1, -1])


def _vector(entries: dict[int, Signal]) -> Signal:
    return np.stack([entries[k] for k in sorted(entries)])
