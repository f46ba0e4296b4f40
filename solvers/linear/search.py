"""The search for a state at rest: Newton's method, and the flow itself where that is stuck."""

import contextlib
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from interturn.diagrams.core.errors import DiagramError

from ..stepping.methods import Vector

# A rate is zero if it is this small a share of the terms that make it up.
TOLERANCE = 1e-12
# The size that is assumed of a state near zero.
SMALL = 1e-3
# A state is free if these shifts change no rate. None is a simple share of 2π.
SHIFTS = (0.7, -2.3, 1e3, -1e3, 1e9, -1e9)
# Beyond this a state has run away, and its terms are about to overflow.
HUGE = 1e30
NEWTON_STEPS, HALVINGS, FLOW_STEPS, NEWTON_EVERY = 100, 12, 600, 20


class Trial(NamedTuple):
    """A state, its rates and their slopes. No rate depends on a `free` state, such as an angle."""

    x: Vector
    rates: Vector
    slopes: Any
    free: Vector

    @property
    def moving(self) -> Vector:
        """Which states have a rate that is more than rounding error."""
        return ~(np.abs(self.rates) <= TOLERANCE * _terms(self.slopes, self.x))

    @property
    def restless(self) -> Vector:
        """Which states keep this from being an operating point."""
        return self.moving & ~self.free | ~np.isfinite(self.rates)

    def speeds(self) -> tuple[float, float]:
        """Return the slowest and the fastest pole that is not zero."""
        poles = np.abs(np.linalg.eigvals(self.slopes))
        poles = poles[poles > 1e-13 * np.abs(self.slopes).max()]
        return (poles.min(), poles.max()) if poles.size else (1.0, 1.0)

    def step(self, duration: float, rates: Vector) -> Vector:
        """Return a step of implicit Euler. Unlike Newton's, it keeps what the flow conserves."""
        bound, step = ~self.free, np.zeros_like(self.x)
        matrix = np.eye(bound.sum()) / duration - self.slopes[np.ix_(bound, bound)]
        try:
            step[bound] = np.linalg.solve(matrix, rates[bound])
        except np.linalg.LinAlgError:
            step[bound] = np.nan
        return step


def _terms(slopes: Any, x: Vector) -> Vector:
    return np.abs(slopes) @ (np.abs(x) + SMALL)


class Search:
    """Looks for a state at which every rate is zero, but for those of free states.

    Only the first `count` entries may be free.
    """

    def __init__(
        self, rates: Callable[[Vector], Vector], slopes: Callable[[Vector], Any], count: int
    ) -> None:
        self._rates_at, self._slopes_at, self._count = rates, slopes, count

    def run(self, x: Vector) -> Trial:
        """Return a trial at rest, or else the last one on the flow from x."""
        with np.errstate(all="ignore"):
            for count, trial in enumerate(self._flow(self._trial(x))):
                if count % NEWTON_EVERY == 0 and (found := self._newton(trial)):
                    return found
        return trial

    def _rates(self, x: Vector) -> Vector:
        """Return the rates, or NaN after a step that runs away or leaves a block's domain."""
        with contextlib.suppress(DiagramError):
            if (np.abs(x) < HUGE).all():
                return self._rates_at(x)
        return np.full(len(x), np.nan)

    def _trial(self, x: Vector) -> Trial:
        rates, slopes = self._rates_at(x), self._slopes_at(x)
        slopes[~np.isfinite(slopes)] = 0.0
        rounding = 100 * TOLERANCE * (_terms(slopes, x) + np.abs(rates))
        free = np.zeros(len(x), dtype=bool)
        for k in np.flatnonzero((np.abs(slopes) <= rounding[:, None]).all(axis=0)[: self._count]):
            unit = np.arange(len(x)) == k
            # A state behind a saturation has no slope either, but it does matter further off.
            free[k] = all(
                (np.abs(self._rates(x + shift * unit) - rates) <= rounding * _blur(shift)).all()
                for shift in (*SHIFTS, -x[k])
            )
        slopes[:, free] = 0.0
        return Trial(x, rates, slopes, free)

    def _newton(self, trial: Trial) -> Trial | None:
        for _ in range(NEWTON_STEPS):
            if not trial.restless.any():
                return trial
            duration = 1e4 / trial.speeds()[0]
            step = trial.step(duration, trial.rates)
            scale = np.abs(trial.x) + np.abs(step) + SMALL
            for share in 0.5 ** np.arange(HALVINGS):
                x = trial.x + share * step
                left = trial.step(duration, self._rates(x))
                if np.linalg.norm(left / scale) < (1 - share / 4) * np.linalg.norm(step / scale):
                    break
            else:
                return None
            trial = self._trial(x)
        return None

    def _flow(self, trial: Trial) -> Iterator[Trial]:
        """Follow the motion roughly, in steps that grow while the slopes stay true."""
        yield trial
        duration = 0.1 / trial.speeds()[1]
        for _ in range(FLOW_STEPS):
            step = trial.step(duration, trial.rates)
            x = trial.x + step
            error = trial.step(duration, self._rates(x) - trial.rates - trial.slopes @ step)
            if (np.abs(error) <= 0.1 * (np.abs(trial.x) + np.abs(x) + SMALL)).all():
                trial = self._trial(x)
                duration = min(2 * duration, 1e4 / trial.speeds()[0])
                yield trial
            else:
                duration /= 4


def _blur(shift: float) -> float:
    """How much a large shift of an angle adds to the rounding of what is computed from it."""
    return min(max(1.0, 1e-5 * abs(shift)), 1e4)
