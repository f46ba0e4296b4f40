"""The matrix [[A, B], [C, D]] of a linear model, and the checks that it means something."""

from collections.abc import Collection, Sequence
from typing import Any

import numpy as np

from interturn.diagrams.core.errors import DiagramError

from .dynamics import Dynamics
from .plant import Tap
from .search import SHIFTS
from .timing import Variable

# As shares of a row's largest slope: what is rounding error, and what counts as a change.
ROUNDING, CHANGE = 1e-11, 1e-7


def steady_slopes(
    dynamics: Dynamics, time: float, outputs: Sequence[Tap], drifting: Collection[str]
) -> tuple[Any, list[Variable]]:
    """Return the matrix and its variables, if it is finite and holds while states drift."""
    x, names = dynamics.plant.x, [each.name for each in dynamics.variables]
    subjects = [f"the rate of '{name}'" for name in names] + [f"'{tap.name}'" for tap in outputs]
    for part in dynamics.after_events(time, x)[1]:
        raise DiagramError(f"At this point {part} would jump at once. Choose another.")
    slopes = dynamics.slopes(time, x)
    values = np.concatenate([dynamics.rates(time, x), dynamics.outputs(time, x)])
    for row in np.flatnonzero(~np.isfinite(slopes).all(axis=1) | ~np.isfinite(values)):
        raise DiagramError(f"At this point {subjects[row]} has no finite slope. Choose another.")

    places = [names.index(name) for name in drifting]
    later = [
        (names[k], dynamics.slopes(time, x + shift * (np.arange(len(x)) == k)))
        for k in places
        for shift in SHIFTS[:2]
    ]
    every = [slopes, *(each for _, each in later)]
    scale = np.abs(slopes).max(axis=1, keepdims=True)
    for each in every:
        each[:, places] *= np.abs(each[:, places]) > ROUNDING * scale
    kept = living_states(np.any(every, axis=0), len(names))
    rows, columns = (kept + list(range(len(names), size)) for size in slopes.shape)
    for name, each in later:
        same = (np.abs(each - slopes) <= CHANGE * scale)[:, columns].all(axis=1)
        if changed := [row for row in rows if not same[row]]:
            raise DiagramError(
                f"The slope of {subjects[changed[0]]} changes as '{name}' drifts, so no fixed "
                "linear model holds. Choose signals that do not turn with it, such as those in "
                "dq, or give at=point.states for the model of one instant."
            )
    return slopes[np.ix_(rows, columns)], [dynamics.variables[k] for k in kept]


def passes_change(slopes: Any, size: int) -> bool:
    """Whether any chain of slopes leads from an input to an output, past `size` states."""
    linked = slopes != 0
    reached = spread_from(linked[:size, size:].any(axis=1), linked[:size, :size])
    return bool(linked[size:, size:].any() or linked[size:, :size][:, reached].any())


def spread_from(reached: Any, reads: Any) -> Any:
    """Mark all that some variables affect, where `reads[i, j]` says that j affects i."""
    while (more := reads[:, reached].any(axis=1) & ~reached).any():
        reached = reached | more
    return reached


def with_only(slopes: Any, kept: list[int], size: int) -> Any:
    """Return a matrix with only some of its `size` states."""
    return slopes[np.ix_(*(kept + list(range(size, end)) for end in slopes.shape))]


def living_states(linked: Any, size: int) -> list[int]:
    """Leave out states that nothing moves or nothing reads: each is only a false pole at 0."""
    kept = list(range(size))
    while idle := [k for k in kept if not (linked[k].any() and linked[:, k].any())]:
        linked[idle] = linked[:, idle] = False
        kept = sorted(set(kept).difference(idle))
    return kept
