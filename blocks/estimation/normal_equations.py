"""What the least-squares blocks share: the regression's shapes, and the solution of S Θ = s."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ..core.block import Signal
from ..core.ports import PortError, Ports

# A few noisy samples fit anything, so a fit proves nothing in fewer steps than this.
PROOF_STEPS = 20


class Elimination(NamedTuple):
    """The outcome of `eliminate`. Each of the first three has a row for each unknown."""

    solution: Signal
    usable: Signal  # whether the unknown's pivot is above its floor
    explained: Signal  # the energy of y that it explains, beyond those before it
    misfit: Signal  # the energy of y that all of them leave


def eliminate(
    S: Signal,
    s: Signal,
    order: Sequence[int],
    floor: Signal,
    energy: Signal = 0.0,
    must_explain: Mapping[int, Signal] | None = None,
) -> Elimination:
    """Solve S x = s for a symmetric S, with 0 for each unknown that the data do not determine.

    Unknowns are taken in `order`. A pivot is then the energy of what a regressor has that the
    earlier ones lack. An unknown is skipped if its pivot is not above its `floor`, or if it
    explains less of y's `energy` than it `must_explain`. If s has columns, the last is that of y.
    """
    size = len(S)
    table = np.column_stack([S, s])
    rows, usable, explained = {}, {}, {}
    for k in order:
        usable[k] = taken = table[k, k] > floor[k]
        inverse = 1 / np.maximum(table[k, k], floor[k])
        if must_explain and k in must_explain:
            taken = taken & (table[k, -1] ** 2 * inverse >= must_explain[k])
        rows[k] = table[k] * np.where(taken, inverse, 0.0)
        explained[k] = table[k, -1] * rows[k][-1]
        energy = energy - explained[k]
        table = table - np.outer(table[k, :size], rows[k])
    x: dict[int, Signal] = {}
    for k in reversed(order):
        x[k] = rows[k][size:] - sum(rows[k][j] * later for j, later in x.items())
    solution = np.reshape(_stacked(x), np.shape(s))
    return Elimination(solution, _stacked(usable), _stacked(explained), energy)


def _stacked(entries: dict[int, Signal]) -> Signal:
    return np.stack([entries[k] for k in sorted(entries)])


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
