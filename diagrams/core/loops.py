"""The algebraic loops that hold a LoopSolver, and Newton's method on them.

The method has no branches, so one text runs on numbers and compiles.
"""

import math
from collections.abc import Callable, Collection, Container, MutableMapping
from typing import Any, NamedTuple

import networkx as nx
import numpy as np

from interturn.blocks.core.block import Signal

from .equations import fitted
from .terminals import Terminal

MOST_ITERATIONS = 500
# A point is a solution if Newton's step from it is below this share of it, or of 0.001.
CLOSE_ENOUGH = 1e-9
PROBE = 1e-7

Vector = Any
Mapped = Callable[[Vector], Vector]


class Loop(NamedTuple):
    """The outputs of the `solvers` in one tangle, and its other terminals in their order."""

    solvers: list[Terminal]
    members: list[Terminal]

    def close(
        self,
        values: MutableMapping[Terminal, Signal],
        value_at: Callable[[Terminal], Signal],
        root: Callable[[Mapped, Vector], Vector],
        fixed: Container[Terminal] = (),
    ) -> None:
        """Give every terminal its value, but for the `fixed` ones. `root` solves y = u(y)."""
        guesses = {at: value_at(at) for at in self.solvers}

        def mapped(y: Vector) -> Vector:
            start = 0
            for at, guess in guesses.items():
                shape, stop = np.shape(guess), start + np.size(guess)
                values[at] = y[start:stop].reshape(shape) if shape else y[start]
                start = stop
            for at in self.members:
                if at not in fixed:
                    values[at] = value_at(at)
            return _flat(
                fitted(values[Terminal(at.path, "u", "input")], np.shape(guess), repeat=True)
                for at, guess in guesses.items()
            )

        mapped(root(mapped, _flat(guesses.values())))


def _flat(values: Any) -> Vector:
    return np.concatenate([np.ravel(each) for each in values])


def tangles_of(graph: "nx.DiGraph[Terminal]", solvers: Collection[str]) -> list[set[Terminal]]:
    """Return the terminals of each loop, and make its solvers wait for all that enters it."""
    if not solvers:
        return []
    closed = graph.subgraph(at for at in graph if at.side != "state").copy()
    for path in solvers:  # both ways, so that a solver in no loop has one of its own
        nx.add_cycle(closed, [Terminal(path, "u", "input"), Terminal(path, "y", "output")])
    tangles = []
    for tangle in nx.strongly_connected_components(closed):
        if outputs := [at for at in tangle if at.path in solvers and at.side == "output"]:
            entries = {before for at in tangle for before in graph.pred[at]} - tangle
            graph.add_edges_from((entry, output) for entry in entries for output in outputs)
            tangles.append(tangle)
    return tangles


class Search(NamedTuple):
    """The point to try next, the best one so far with its squared residual, and the tries left."""

    trial: Vector
    best: Vector
    residual: Any
    left: Any

    @classmethod
    def starting_at(cls, guess: Vector) -> "Search":
        """Return the search before its first try."""
        return cls(guess, guess, math.inf, float(MOST_ITERATIONS))

    def after(self, u: Vector, step: Vector) -> "Search":
        """Move on, given `u` and Newton's `step` at the trial. One that has ended stays so."""
        gap = u - self.trial
        residual, has_slope = (gap * gap).sum(), np.isfinite(step.sum())
        is_better = residual < self.residual
        # Where the loop's gain is 1 Newton has no step, and the search follows the loop itself.
        ahead = self.trial + np.where(has_slope, step, gap)
        following = np.where(is_better, ahead, (self.best + self.trial) / 2)
        ends = _is_small(step, self.trial) | (self.left <= 1)
        return Search(
            np.where(ends, self.trial, following),
            np.where(is_better, self.trial, self.best),
            np.where(is_better, np.where(has_slope, 1, 1 + 1e-9) * residual, self.residual),
            np.where(ends, 0.0, self.left - 1),
        )


def _is_small(step: Vector, y: Vector) -> Any:
    return np.abs(step).sum() <= CLOSE_ENOUGH * (np.abs(y).sum() + 1e-3)


def newton_step(gap: Vector, slopes: Any) -> Vector:
    """Return the move of y that closes the gap u − y, given ∂u/∂y. It may not be finite."""
    matrix = np.eye(len(gap)) - slopes
    if len(gap) == 1:
        return gap / matrix[0]
    try:
        return np.linalg.solve(matrix, gap)
    except np.linalg.LinAlgError:
        return gap * np.nan


def polished(y: Vector, step: Vector) -> Vector:
    """Take the last step. If it is not small there is no solution, and the result is NaN."""
    return y + step * np.where(_is_small(step, y), 1.0, np.nan)


def root_by_differences(mapped: Mapped, guess: Vector) -> Vector:
    """Solve y = u(y) on numbers, or return NaN."""
    search = Search.starting_at(guess)
    while search.left:
        y = search.trial
        u, probes = mapped(y), PROBE * (np.abs(y) + np.abs(y).mean() + 1e-3)
        probes = np.exp2(np.ceil(np.log2(probes)))  # so that a gain of 1 comes out as 1
        slopes = np.transpose([mapped(y + each) - u for each in np.diag(probes)]) / probes
        step = newton_step(u - y, slopes)
        search = search.after(u, step)
    return polished(y, step)
