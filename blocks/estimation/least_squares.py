"""Least squares with finite convergence time."""

import math
from typing import Annotated, NamedTuple

import numpy as np

from ..core.block import EVERY_STEP, Block, Signal, States, spread
from ..core.parameters import Array, Count, NonNegative, Positive, Whole, instance, number
from ..core.ports import ANY, SCALAR, Port, PortError, Ports

# A regressor is taken for rounding error if what the others leave of its energy is below this
# share of it, ...
DEPENDENT = 1e-10
# ... or below this share of the largest regressor's energy (1e-10 in amplitude), ...
NEGLIGIBLE = 1e-20
# ... or so small that its reciprocal would overflow.
UNDERFLOW = 1e-250
# A fit is exact if the share of y's energy that it leaves is below this times the excitation, ...
EXACT = 1e-7
# ... and it counts once it has stayed so for this many steps: a few noisy samples fit anything.
PROOF_STEPS = 20

Level = Annotated[float, number("a number between 0 and 1", lambda x: 0 < x < 1)]


class Fit(NamedTuple):
    """The least-squares solution for the data so far, and whether it can be trusted."""

    Theta: Signal
    excitation: Signal
    converged: Signal
    exact: Signal


class FCTLS(Block):
    """Estimate Θ in y = Ψᵀ Θ, exactly once Ψ has been exciting. In information form:

        dS/dt = γ w Ψ Ψᵀ − χ S      ds/dt = γ w Ψ y − χ s      dz/dt = −χ z
        F⁻¹ = G S + z F₀⁻¹          χ = χ₀ (1 − ‖F‖ / k)
        Θ̂ = F (G s + z F₀⁻¹ Θ₀)     Θ_FCT = S⁻¹ s

    γ is `gain`, χ₀ `forgetting`, k `bound`, F₀ `covariance`, G `scaling` and Θ₀ `initial`. Ψ is
    a vector of `size` entries, or has one column for each entry of y. The weight w is 1 if open.

    `excitation` runs from 0 (dependent regressors) to 1 (orthogonal ones), whatever their scale.
    While it is below `threshold`, `converged` is 0 and Θ_FCT keeps its last value, at first Θ₀.
    With a `noisy_threshold`, the excitation that is needed rises up to it, as `noise_margin` times
    the share of y's energy that the fit leaves unexplained. With `keep_exact`, a fit that has
    explained y exactly gives way only to another that does, so a later break in the model cannot
    move Θ_FCT.

    The last `nuisance` parameters are fitted where the data allow, and need not be excited. The
    outputs are held through each step.
    """

    size: Count
    gain: Positive = 1.0
    forgetting: NonNegative = 0.0
    bound: Annotated[float, number("a number above 0, or inf", lambda x: x > 0)] = math.inf
    covariance: Array = 1.0
    scaling: Array = 1.0
    initial: Array = 0.0
    nuisance: Whole = 0
    threshold: Level = 1e-6
    noisy_threshold: Level | None = None
    keep_exact: Annotated[bool, instance(bool)] = False
    noise_margin: Positive = 100.0

    inputs = {"y": ANY, "Psi": ANY, "weight": SCALAR}
    optional_inputs = ("weight",)
    sample_period = EVERY_STEP
    symbol = "FCT least squares"

    def __post_init__(self) -> None:
        if self.nuisance >= self.size:
            raise self._refuse("nuisance", f"Give fewer than the size, {self.size}.")
        if np.shape(self.initial) not in ((), (self.size,)):
            raise self._refuse("initial", f"Give one value, or {self.size}.")
        covariance, self._G = self._positive_matrix("covariance"), self._positive_matrix("scaling")
        if self.bound < (least := np.linalg.norm(covariance)):
            raise self._refuse("bound", f"Give at least the norm of the covariance, {least:.6g}.")
        self._prior = np.linalg.inv(covariance)
        self._triangle, self._unpack = packing(self.size)

    def _positive_matrix(self, name: str) -> Signal:
        given = getattr(self, name)
        if np.shape(given) not in ((), (self.size,), (self.size, self.size)):
            raise self._refuse(name, f"Give a number, a diagonal or a matrix of size {self.size}.")
        matrix = given if np.ndim(given) == 2 else given * np.eye(self.size)
        if np.linalg.eigvalsh(matrix + matrix.T)[0] <= 0:
            raise self._refuse(name, "Give a positive definite value.")
        return matrix

    @property
    def outputs(self) -> Ports:
        vector = Port(self.size)
        return {"Theta_hat": vector, "Theta_fct": vector, "excitation": SCALAR, "converged": SCALAR}

    def output_types(self, inputs: Ports) -> Ports:
        check_regression(self.size, inputs)
        return self.outputs

    def _fastest_rate(self) -> float:
        return self.forgetting

    def initial_state(self) -> States:
        return {
            "S": np.zeros(len(self._triangle[0])),
            "s": np.zeros(self.size),
            "z": 1.0,
            "energy": 0.0,
            "last": spread(self.initial, (self.size,)),
            "best": 0.0,
            "ever_converged": 0.0,
            "proof": 0.0,
        }

    def derivative(
        self,
        S: Signal,
        s: Signal,
        z: Signal,
        energy: Signal,
        y: Signal,
        Psi: Signal,
        weight: Signal = 1.0,
    ) -> States:
        y, Psi = np.atleast_1d(y), np.reshape(Psi, (self.size, -1))
        weighted = self.gain * weight * Psi
        chi = self.forgetting if self.forgetting > 0 else 0.0
        if chi and self.bound < math.inf:
            chi = chi * (1 - np.linalg.norm(np.linalg.inv(self._information(S, z))) / self.bound)
        judged = self.noisy_threshold or self.keep_exact
        return {
            "S": (weighted @ Psi.T)[self._triangle] - chi * S,
            "s": weighted @ y - chi * s,
            "z": -chi * z,
            "energy": self.gain * weight * (y @ y) - chi * energy if judged else 0.0,
        }

    def update(
        self,
        S: Signal,
        s: Signal,
        energy: Signal,
        last: Signal,
        best: Signal,
        ever_converged: Signal,
        proof: Signal,
    ) -> States:
        fit = self._fit(S, s, energy)
        return {
            "last": _newest(fit, last, proof),
            "proof": np.where(fit.exact | (proof >= PROOF_STEPS), proof + 1, 0.0),
            "best": np.maximum(best, fit.excitation),
            "ever_converged": np.where(fit.converged, 1.0, ever_converged),
        }

    def Theta_hat(self, S: Signal, s: Signal, z: Signal, last: Signal) -> Signal:
        # As a step from the last estimate, so that it stays there once all data are forgotten.
        pull = self._G @ (s - S[self._unpack] @ last) + z * self._prior @ (self.initial - last)
        return last + np.linalg.solve(self._information(S, z), pull)

    def Theta_fct(
        self, S: Signal, s: Signal, energy: Signal, last: Signal, proof: Signal
    ) -> Signal:
        return _newest(self._fit(S, s, energy), last, proof)

    def excitation(self, S: Signal, s: Signal, energy: Signal) -> Signal:
        return self._fit(S, s, energy).excitation

    def converged(self, S: Signal, s: Signal, energy: Signal, proof: Signal) -> Signal:
        return self._fit(S, s, energy).converged | (proof >= PROOF_STEPS)

    def remark(
        self, S: Signal, s: Signal, energy: Signal, best: Signal, ever_converged: Signal
    ) -> str | None:
        fit = self._fit(S, s, energy)
        if ever_converged or fit.converged:
            return None
        return (
            f"lacks excitation (at most {max(best, fit.excitation):.2g}), so Theta_fct stayed at "
            "its initial value."
        )

    def _information(self, S: Signal, z: Signal) -> Signal:
        """F⁻¹. The ridge keeps it regular once z has been forgotten and S is singular."""
        full = S[self._unpack]
        ridge = np.diag(DEPENDENT * np.diag(full) + UNDERFLOW)
        return self._G @ (full + ridge) + z * self._prior

    def _fit(self, S: Signal, s: Signal, energy: Signal) -> Fit:
        """Solve S Θ = s, by an elimination that skips what is only rounding error."""
        size, wanted = self.size, self.size - self.nuisance
        full = S[self._unpack]
        own = np.diag(full)
        floor = DEPENDENT * own + NEGLIGIBLE * np.max(own) + UNDERFLOW
        misfit = s - full @ spread(self.initial, (size,))
        table = np.column_stack([full, np.eye(size), misfit])
        regular: Signal = True
        for k in reversed(range(size)):
            usable = table[k, k] > floor[k]
            pivot_row = table[k] * np.where(usable, 1 / np.maximum(table[k, k], floor[k]), 0.0)
            table = table - np.outer(table[:, k], pivot_row)
            table[k] = pivot_row
            if k < wanted:
                regular = regular & usable
        # How much each parameter's variance grows because its regressor resembles the others.
        inflation = np.mean((own * np.diag(table[:, size:-1]))[:wanted])
        excitation = np.where(regular, 1 / np.maximum(inflation, 1.0), 0.0)
        Theta, needed = self.initial + table[:, -1], self.threshold
        # This form of the residual is flat in Θ at the optimum, so Θ's rounding drops out. A jump
        # in y within a step can make it negative, which is no better.
        unexplained = np.abs(energy - Theta @ (2 * s - full @ Theta)) / (np.abs(energy) + UNDERFLOW)
        if self.noisy_threshold:
            noisy = np.minimum(self.noise_margin * unexplained, self.noisy_threshold)
            needed = np.maximum(noisy, needed)
        converged = excitation >= needed
        exact = converged & (unexplained < EXACT * excitation) if self.keep_exact else False
        return Fit(Theta, excitation, converged, exact)


def _newest(fit: Fit, last: Signal, proof: Signal) -> Signal:
    return np.where(fit.converged & (fit.exact | (proof < PROOF_STEPS)), fit.Theta, last)


def check_regression(size: int, inputs: Ports) -> None:
    """Refuse a `y` and a `Psi` that do not fit y = Ψᵀ Θ, for a Θ of this size."""
    y, Psi = inputs["y"].shape, inputs["Psi"].shape
    if y is not None and Psi is not None:
        fits = Psi == (size, *y) or (size == 1 and Psi == y)
        if len(y) > 1 or not fits:
            reason = f"Psi needs {size} rows, and a column for each entry of a vector y"
            raise PortError(reason, "y", "Psi")


def packing(size: int) -> tuple[Signal, Signal]:
    """Return the indices that take one triangle of a symmetric matrix, and that restore it."""
    triangle = np.triu_indices(size)
    unpack = np.zeros((size, size), dtype=int)
    unpack[triangle] = unpack.T[triangle] = range(len(triangle[0]))
    return triangle, unpack
