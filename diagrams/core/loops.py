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

# Newton's method comes down an exponential by one e-fold a step, and a float holds 709.
MOST_ITERATIONS = 1000
# A point is a solution if Newton's step from it is below this share of each entry.
CLOSE_ENOUGH = 1e-9
# Rounding may keep an entry that should be 0 from that. So a step that is this small, or this share
# of all entries, will do once this many shorter ones have not helped.
NOISE, TRIES_IN_NOISE = 1e-12, 20
# How far exact slopes, and those by differences, may be off.
SLOPE_ERROR, DIFFERENCE_ERROR = 1e-14, 1e-8
PROBE, LEAST_PROBE = 1e-7, 1e-10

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
    """The point to try next, the best one so far and its residual, the share of Newton's step that
    lies between the two, and the tries left."""

    trial: Vector
    best: Vector
    residual: Any
    share: Any
    left: Any

    @classmethod
    def starting_at(cls, guess: Vector) -> "Search":
        """Return the search before its first try."""
        return cls(guess, guess, math.inf, 0.0, float(MOST_ITERATIONS))

    def after(self, u: Vector, step: Vector) -> "Search":
        """Move on, given `u` and Newton's `step` at the trial. One that has ended stays so."""
        gap = u - self.trial
        residual, has_slope = np.abs(gap).sum(), np.isfinite(step.sum())
        is_better = residual <= (1 - self.share / 4) * self.residual
        # Where the loop's gain is 1 Newton has no step, and the search follows the loop itself.
        ahead = self.trial + np.where(has_slope, step, gap)
        following = np.where(is_better, ahead, (self.best + self.trial) / 2)
        is_futile = _is_noise(self.trial, gap, step) & ~is_better
        cost = np.where(is_futile, MOST_ITERATIONS / TRIES_IN_NOISE, 1.0)
        ends = _is_close(self.trial, step) | (self.left <= cost)
        return Search(
            np.where(ends, self.trial, following),
            np.where(is_better, self.trial, self.best),
            np.where(is_better, residual, self.residual),
            np.where(is_better, 1.0 * has_slope, self.share / 2),
            np.where(ends, 0.0, self.left - cost),
        )


def _is_close(y: Vector, step: Vector) -> Any:
    return (np.abs(step) <= CLOSE_ENOUGH * np.abs(y)).all()


def _is_noise(y: Vector, gap: Vector, step: Vector) -> Any:
    scale = 1 + np.abs(y).sum()
    is_small = (np.abs(step) <= NOISE * scale) & (np.abs(gap) <= math.sqrt(NOISE) * scale)
    return (is_small | (np.abs(step) <= CLOSE_ENOUGH * np.abs(y))).all()


def newton_step(gap: Vector, slopes: Any) -> Vector:
    """Return the move of y that closes the gap u − y, given ∂u/∂y. It may not be finite."""
    matrix = np.eye(len(gap)) - slopes
    if len(gap) == 1:
        return gap / matrix[0]
    try:
        return np.linalg.solve(matrix, gap)
    except np.linalg.LinAlgError:
        return gap * np.nan


def if_determined(y: Vector, slopes: Any, error: float = SLOPE_ERROR) -> Vector:
    """Return a solution, or NaN if the loop's gain is 1 but for the error of its slopes."""
    shift = newton_step(error * (np.abs(slopes) @ np.abs(y)), slopes)
    return y * np.where(np.abs(shift).sum() <= 0.1 * np.abs(y).sum(), 1.0, np.nan)


def polished(y: Vector, gap: Vector, step: Vector) -> Vector:
    """Take the last step. If it is not small there is no solution, and the result is NaN."""
    return y + step * np.where(_is_noise(y, gap, step), 1.0, np.nan)


def root_by_differences(mapped: Mapped, guess: Vector) -> Vector:
    """Solve y = u(y) on numbers, or return NaN."""
    search = Search.starting_at(guess)
    while search.left:
        y, u = search.trial, mapped(search.trial)
        # A loop of tiny numbers needs a probe of their size, but rounding may swallow that.
        for least in (np.fmin(np.abs(u - y), LEAST_PROBE), LEAST_PROBE):
            # Powers of two make a gain of 1 come out as 1.
            probes = np.exp2(np.ceil(np.log2(np.maximum(PROBE * np.abs(y), least))))
            slopes = np.transpose([mapped(y + each) - u for each in np.diag(probes)]) / probes
            if np.isfinite(step := newton_step(u - y, slopes)).all():
                break
        search = search.after(u, step)
    return if_determined(polished(y, u - y, step), slopes, DIFFERENCE_ERROR)
