"""Least squares that follows drifting parameters, and moves only those that the data determine."""

import math
from functools import partial
from typing import Annotated, Any, NamedTuple

import numpy as np

from ..core.block import EVERY_STEP, Block, Signal, States, spread
from ..core.clock import Clock
from ..core.parameters import Array, Count, Limit, NonNegative, Positive, array
from ..core.ports import ANY, SCALAR, Port, Ports
from .normal_equations import PROOF_STEPS, check_regression, eliminate, packing

# A regressor needs this share of its energy to itself. It is well above single precision.
INDEPENDENT = 1e-4
# Below this share of the largest regressor's energy, a regressor is rounding error.
NEGLIGIBLE = 1e-12
# The least pivot. Its reciprocal does not overflow in single precision.
UNDERFLOW = 1e-30
# This share of a signal's energy cannot be told from none, in single precision.
ROUNDING = 1e-6

Tolerance = Annotated[Any, array("a number above 0 or inf, or a list of them", lambda x: x > 0)]


class Move(NamedTuple):
    """Where the data would take Θ."""

    Theta: Signal
    fitted: Signal  # whether the data determine each entry
    evident: Signal  # whether the move explains enough
    unexplained: Signal  # the energy of y that no Θ explains


class TrackingLS(Block):
    r"""Fit Θ in y = Ψᵀ Θ to the recent data, and hold what they do not determine.

    $$ T \dot S = \Psi \Psi^T - S, \qquad T \dot s = \Psi y - s, \qquad S \Theta = s $$

    Entries are taken in order. One is fitted if the part of its regressor that the earlier ones
    do not explain is so large that an error of `tolerance` would show above the misfit, and if
    the result is within its limits. Any other entry keeps its last value. If no fit is within
    the limits, Θ returns to `initial`.

    Args:
        size: The number of entries of Θ.
        memory: The time constant T, in s.
        tolerance: The error that each entry may have. An entry with inf is a nuisance, and is
            taken before the rest.
        initial: Θ(0).
        lower: The least value of each entry.
        upper: The greatest value of each entry.
        needed: How many entries must be fitted, nuisances apart, for Θ to move.
        evidence: A move must explain this many times the misfit that remains, and so must that
            of each entry after the needed ones. So a break in the model does not drag Θ along.

    Inputs:
        y: A number or a vector.
        Psi: A vector of `size` entries, or a matrix with one such column for each entry of y.

    Outputs:
        Theta: The estimate.
        fitted: 1 for each entry that is being fitted, and 0 for each that is held.
        excited: 1 while `needed` entries are fitted, and else 0.
        misfit: The mean square of what no Θ explains.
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
    symbol = "tracking LS"
    sample_period = EVERY_STEP
    _work = {"size": lambda size: size**3 // 100}

    def __post_init__(self) -> None:
        for name in ("tolerance", "initial", "lower", "upper"):
            if np.shape(getattr(self, name)) not in ((), (self.size,)):
                self.refuse(name, f"Give one value, or {self.size}.")
        if np.any(self.initial < self.lower) or np.any(self.initial > self.upper):
            self.refuse("initial", "Give values between lower and upper.")
        wanted = np.isfinite(spread(self.tolerance, (self.size,)))
        if self.needed > wanted.sum():
            self.refuse("needed", f"Only {wanted.sum()} entries have a finite tolerance.")
        self._wanted = np.flatnonzero(wanted).tolist()
        self._further = np.isin(range(self.size), self._wanted[self.needed :])
        self._order = np.argsort(wanted, kind="stable").tolist()
        self._triangle, self._unpack = packing(self.size)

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
            # The running means of Ψ Ψᵀ (one triangle), Ψ y and y², with y less Ψᵀ `initial`.
            "S": np.zeros(len(self._triangle[0])),
            "s": np.zeros(self.size),
            "energy": 0.0,
            "Theta": spread(self.initial, (self.size,)),
            "fitted": np.zeros(self.size),
            "excited": 0.0,
            "misfit": 0.0,
            "steps": 0.0,
        }

    def update(
        self,
        S: Signal,
        s: Signal,
        energy: Signal,
        Theta: Signal,
        steps: Signal,
        y: Signal,
        Psi: Signal,
        clock: Clock,
    ) -> States:
        Psi, start = np.reshape(Psi, (self.size, -1)), spread(self.initial, (self.size,))
        # Less what `initial` explains, y is small and its energy keeps more digits.
        y = np.atleast_1d(y) - start @ Psi
        share = clock.dt / self.memory
        S = S + share * ((Psi @ Psi.T)[self._triangle] - S)
        s = s + share * (Psi @ y - s)
        energy = energy + share * (y @ y - energy)

        # The same means for what the present Θ leaves of y, so that a skipped entry is held.
        full, back = S[self._unpack], start - Theta
        left = full @ back + s
        left_energy = left @ back + (s @ back + energy)
        move = self._move(full, left, left_energy, Theta, steps * clock.dt < self.memory)

        fitted = np.where(move.fitted, 1.0, 0.0)
        excited = (np.sum(fitted[self._wanted]) >= self.needed) & (steps >= PROOF_STEPS)
        allowed = np.all(self._allowed(move.Theta))
        return {
            "S": S,
            "s": s,
            "energy": energy,
            # With no fit in range, a held value may be at fault, and would stay so for ever.
            "Theta": np.where(excited & move.evident, np.where(allowed, move.Theta, start), Theta),
            "fitted": np.where(excited & allowed, fitted, 0.0),
            "excited": np.where(excited & allowed, 1.0, 0.0),
            "misfit": move.unexplained + ROUNDING * energy + UNDERFLOW,
            "steps": np.minimum(steps + 1, PROOF_STEPS + self.memory / clock.dt),
        }

    def _move(self, S: Signal, s: Signal, energy: Signal, Theta: Signal, early: Signal) -> Move:
        """Fit what Θ leaves of y. An entry is held by a floor that its pivot does not reach."""
        solve = partial(eliminate, S, s, self._order, energy=energy)
        own = np.diag(S)
        least = NEGLIGIBLE * np.max(own) + UNDERFLOW
        unexplained = np.abs(solve(least + ROUNDING * own).misfit)

        floor = least + INDEPENDENT * own
        misfit = np.abs(solve(floor).misfit)
        floor = floor + misfit / self.tolerance**2
        # A short stretch of data fits anything, so the further entries wait for a full memory.
        floor = np.where(self._further & early, floor + own, floor)

        enough = self.evidence * misfit
        must_explain = dict.fromkeys(self._wanted[self.needed :], enough)
        trial = Theta + solve(floor, must_explain=must_explain).solution
        # An entry that would leave its range is held, and the later ones make up for it.
        fit = solve(np.where(self._allowed(trial), floor, floor + own), must_explain=must_explain)
        evident = np.sum(fit.explained[self._wanted]) >= enough
        return Move(Theta + fit.solution, fit.usable, evident, unexplained)

    def _allowed(self, Theta: Signal) -> Signal:
        return (Theta >= self.lower) & (Theta <= self.upper)
