"""The LS+DREM estimator, as its two stages."""

import numpy as np

from ..core.block import EVERY_STEP, Block, Signal, States
from ..core.clock import Clock
from ..core.parameters import Array, Positive
from ..core.ports import SCALAR, Port, Ports
from .least_squares import FCTLS, Level


class ExtendedLS(FCTLS):
    """`FCTLS` that also gives the square regression Y = Φ Θ, which `DREM` takes:

        Φ = I − z F F₀⁻¹ = F G S        Y = Θ̂ − z F F₀⁻¹ Θ₀ = F G s

    Both are 0 while `converged` is, so that neither rounding error nor noise passes for data.
    """

    @property
    def outputs(self) -> Ports:
        return {**super().outputs, "Phi": Port((self.size, self.size)), "Y": Port(self.size)}

    def Phi(self, S: Signal, s: Signal, z: Signal, energy: Signal) -> Signal:
        return self._extended(S, s, z, energy)[:, :-1]

    def Y(self, S: Signal, s: Signal, z: Signal, energy: Signal) -> Signal:
        return self._extended(S, s, z, energy)[:, -1]

    def _extended(self, S: Signal, s: Signal, z: Signal, energy: Signal) -> Signal:
        data = self._G @ np.column_stack([S[self._unpack], s])
        both = np.linalg.solve(self._information(S, z), data)
        return np.where(self._fit(S, s, energy).converged, both, 0.0)


class DREM(Block):
    """Estimate μ in Y = Φ 𝒢(μ), for a square Φ and any map for which P 𝒢 is strongly monotone:

        Δ = det Φ        dμ̂/dt = γ Δ P (adj(Φ) Y − Δ 𝒢(μ̂))

    γ is `gain` and μ̂(0) is `initial`. P, the `selection`, has a row for each entry of μ and a
    column for each entry of 𝒢. Wire `mu` through the map and into `G`. Without P and that wire,
    𝒢(μ) = μ. `excited` is 1 while |Δ| is above `threshold`.

    A step is implicit for P 𝒢(μ) = μ, and so stable at any gain if P ∇𝒢 is between 0 and 2 I.
    """

    initial: Array
    gain: Positive = 1.0
    selection: Array | None = None
    threshold: Level = 0.1

    sample_period = EVERY_STEP

    def __post_init__(self) -> None:
        if np.ndim(self.initial) != 1:
            raise self._refuse("initial", "Give a list, with one value for each entry of mu.")
        count = len(self.initial)
        self._P = np.eye(count) if self.selection is None else self.selection
        if np.ndim(self._P) != 2 or not len(self._P) == np.linalg.matrix_rank(self._P) == count:
            raise self._refuse("selection", f"Give a matrix with {count} independent rows.")

    @property
    def inputs(self) -> Ports:
        size = self._P.shape[1]
        return {"Phi": Port((size, size)), "Y": Port(size), "G": Port(size)}

    @property
    def optional_inputs(self) -> tuple[str, ...]:
        return ("G",) if self.selection is None else ()

    @property
    def outputs(self) -> Ports:
        return {"mu": Port(len(self.initial)), "Delta": SCALAR, "excited": SCALAR}

    def initial_state(self) -> States:
        return {"mu": self.initial}

    def Delta(self, Phi: Signal) -> Signal:
        return np.linalg.det(Phi)

    def excited(self, Phi: Signal) -> Signal:
        return np.abs(self.Delta(Phi)) > self.threshold

    def update(self, mu: Signal, Phi: Signal, Y: Signal, clock: Clock, G: Signal = None) -> Signal:
        Delta, size = self.Delta(Phi), self._P.shape[1]
        # Cramer's rule gives adj(Φ) Y, also where Φ is singular.
        mixed = np.stack([np.linalg.det(np.where(unit, Y[:, None], Phi)) for unit in np.eye(size)])
        step = self.gain * clock.dt
        error = mixed - Delta * (mu if G is None else G)
        return mu + step * Delta / (1 + step * Delta**2) * (self._P @ error)
