"""The exact discrete model of a sampled linear system, over one period of all its samplers."""

import math
from collections import deque
from collections.abc import Sequence
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from interturn.diagrams.core.errors import DiagramError

from .slopes import living_states, spread_from, with_only
from .timing import Kind, Variable, about_delay, is_varying

MOST_TICKS, MOST_DELAYED = 10_000, 2000


class Linear(NamedTuple):
    """The matrix [[A, B], [C, D]], its states' names, and its period, which is 0 if it has none."""

    slopes: Any
    states: list[str]
    period: float


@np.errstate(all="ignore")
def discretised(
    slopes: Any, variables: Sequence[Variable], tapped: Sequence[Variable], loop: str | None
) -> Linear:
    """Return the model of what lies between inputs and outputs, or is `tapped` by an input.

    Inputs are held for a period. That must be true of the signal at which a `loop` is cut.
    """
    size, linked = len(variables), slopes != 0
    inner = linked[:size, :size]
    matters = spread_from(linked[:size, size:].any(axis=1), inner)
    matters &= spread_from(linked[size:, :size].any(axis=0), inner.T)
    kept = np.flatnonzero(matters).tolist()
    slopes, variables = with_only(slopes, kept, size), [variables[k] for k in kept]
    samplers = [each for each in (*variables, *tapped) if each.kind in (Kind.DISCRETE, Kind.HELD)]
    for part in (each.part for each in variables if each.kind is Kind.DELAYED):
        if is_varying(part) or not samplers:
            raise DiagramError(about_delay(part))
    if not samplers:
        return Linear(slopes, [each.name for each in variables], 0.0)

    period = _Period(slopes, variables, samplers, bool(loop))
    for first in period.starts if loop else [0]:
        linear, can_close = period.model(first)
        if not np.isfinite(linear.slopes).all():
            raise DiagramError(f"A state grows beyond all numbers within {linear.period:g} s.")
        if can_close or not loop:
            return linear
    slowest = max(samplers, key=lambda each: each.time)
    raise DiagramError(
        f"'{loop}' changes within the {linear.period:g} s after which the samples repeat, and is "
        f"read there, so it has no loop gain. Cut the loop at the output of {slowest.part}, or "
        "name that in `opened` for the gain of an inner loop."
    )


class _Period:
    """Steps a matrix through the ticks: the coarsest on which all samples and delays fall."""

    def __init__(
        self, slopes: Any, variables: Sequence[Variable], samplers: Sequence[Variable], closed: bool
    ) -> None:
        self._slopes, self._variables, self._size = slopes, variables, len(variables)
        self._is = {kind: np.array([v.kind is kind for v in variables], bool) for kind in Kind}
        timed = [*samplers, *(each for each in variables if each.kind is Kind.DELAYED)]
        times = [_exact(time) for each in timed for time in (each.time, each.offset)]
        self._tick = Fraction(
            math.gcd(*(time.numerator for time in times)),
            math.lcm(*(time.denominator for time in times)),
        )
        self._ticks = math.lcm(*(self._in_ticks(each.time) for each in samplers))
        delays = [self._in_ticks(each.time) for each in timed[len(samplers) :]]
        if self._ticks > MOST_TICKS or sum(delays) > MOST_DELAYED:
            listed = ", ".join(dict.fromkeys(f"{v.time:.9g} s of {v.part}" for v in timed))
            raise DiagramError(
                f"These periods and delays take too many steps of {float(self._tick):.3g} s to "
                f"repeat: {listed}. Round them to small multiples of one time."
            )
        # The ticks at which a signal may change or be read.
        shifts = {0, *delays, *(-delay for delay in delays)}
        offsets = {self._in_ticks(each.offset) for each in samplers}
        self.starts = sorted({(k + shift) % self._ticks for k in offsets for shift in shifts})
        self._each_step = np.array([each.each_step for each in variables], bool)
        self._outputs_move = self._motion(closed)
        continuous = np.flatnonzero(self._is[Kind.CONTINUOUS])
        self._flow = _flow(slopes[np.ix_(continuous, continuous)], float(self._tick))

    def _in_ticks(self, time: float) -> int:
        return int(_exact(time) / self._tick)

    def _motion(self, closed: bool) -> bool:
        """Whether the outputs move between ticks. Refuse a delay whose whole past would count."""
        size, linked = self._size, self._slopes != 0
        continuous, delayed = self._is[Kind.CONTINUOUS], self._is[Kind.DELAYED]
        # A loop's cut is closed here: what enters at it moves as what arrives there does.
        reads = linked if closed else linked[:size, :size]
        passing = np.append(delayed, np.ones(len(reads) - size, bool))
        seeds = np.append(continuous, np.zeros(len(reads) - size, bool))
        moving = spread_from(seeds, reads & passing[:, None])
        for k in np.flatnonzero(
            moving[:size] & delayed & linked[:size, :size][continuous].any(0)
        ).tolist():
            problem = about_delay(self._variables[k].part, " between continuous blocks")
            raise DiagramError(f"{problem} Or move it next to a sampled block, if it can go there.")
        return bool(moving[size:].any())

    def model(self, first: int) -> tuple[Linear, bool]:
        """Return the model from a tick on, and whether a loop may be closed round its samples.

        It may if the outputs stand still for the period, or if the inputs count only at its start.
        """
        slopes, size = self._slopes, self._size
        names = [each.name for each in self._variables]
        spans, inputs = {}, slopes.shape[1] - size
        for k in np.flatnonzero(self._is[Kind.DELAYED]).tolist():
            coming = [f"{names[k]}+{n}" for n in range(1, self._in_ticks(self._variables[k].time))]
            spans[k] = slice(len(names), len(names) + len(coming))
            names += coming
        # Each quantity is a row of slopes: to the states, and to the inputs at first and later.
        count = len(names)
        start, u_first, u_later = np.vsplit(np.eye(count + 2 * inputs), [count, count + inputs])
        x, lines = start[:size].copy(), {k: deque(start[span]) for k, span in spans.items()}
        outputs = [
            self._step(tick, x, lines, u_first if tick == first else u_later, u_later)
            for tick in range(first, first + self._ticks)
        ]
        states = np.vstack([x, *(row for line in lines.values() for row in line)])
        held = np.vstack([states, *outputs]) @ np.vstack([start, u_first + u_later]).T
        matrix = held[: count + len(outputs[0])]
        read_once = not (states[living_states(matrix != 0, count)] @ u_later.T).any()
        _merge_twins(held, count)
        in_turn = held[count:].reshape(self._ticks, -1)
        stand_still = not self._outputs_move and (in_turn == in_turn[0]).all()
        kept, period = living_states(matrix != 0, count), float(self._ticks * self._tick)
        linear = Linear(with_only(matrix, kept, count), [names[k] for k in kept], period)
        return linear, bool(stand_still or read_once)

    def _step(self, tick: int, x: Any, lines: dict[int, deque[Any]], u: Any, u_later: Any) -> Any:
        """Move the variables and the delays' `lines` on by a tick, and return its outputs."""
        size, continuous = self._size, self._is[Kind.CONTINUOUS]
        due = np.array([self._is_due(each, tick) for each in self._variables], bool)
        self._sample(x, u, due & self._is[Kind.HELD])
        values = self._slopes @ np.vstack([x, u])
        following = np.where((due & self._is[Kind.DISCRETE])[:, None], values[:size], x)
        # A block sees its updated state one step later, which may be at once or at the next tick.
        standing = np.where(self._each_step[:, None], x, following) * ~continuous[:, None]
        drive = self._slopes[:size][continuous] @ np.vstack([standing, u_later])
        following[continuous] = self._flow @ np.vstack([x[continuous], drive])
        for k, line in lines.items():
            line.append(values[k])
            following[k] = line.popleft()
        x[:] = following
        return values[size:]

    def _is_due(self, variable: Variable, tick: int) -> bool:
        period = self._in_ticks(variable.time)
        return bool(period) and (tick - self._in_ticks(variable.offset)) % period == 0

    def _sample(self, x: Any, u: Any, due: Any) -> None:
        """Renew the held outputs that are due. They may read each other."""
        from scipy.linalg import solve_triangular

        slopes = self._slopes[: self._size][due]
        x[due] = 0.0
        mutual, given = (
            np.eye(len(slopes)) - slopes[:, : self._size][:, due],
            slopes @ np.vstack([x, u]),
        )
        if np.triu(mutual, 1).any():  # through a LoopSolver
            x[due] = np.linalg.solve(mutual, given)
        elif due.any():  # which keeps every zero exact
            x[due] = solve_triangular(mutual, given, lower=True)


def _merge_twins(matrix: Any, count: int) -> None:
    """Let one state stand for all that get the same value, as a held sample in a delay does."""
    while True:
        firsts: dict[bytes, int] = {}
        pairs = [(firsts.setdefault(matrix[k].tobytes(), k), k) for k in range(count)]
        twins = [(first, k) for first, k in pairs if first != k and matrix[:, k].any()]
        if not twins:
            return
        for first, k in twins:
            matrix[:, first] += matrix[:, k]
            matrix[:, k] = 0.0


def _flow(A: Any, time: float) -> Any:
    """Return e^(A time), and beside it its integral."""
    from scipy.linalg import expm

    both = np.zeros((2 * len(A), 2 * len(A)))
    both[: len(A)] = np.hstack([A, np.eye(len(A))])
    return expm(both * time)[: len(A)]


def _exact(time: float) -> Fraction:
    return Fraction(time).limit_denominator(10**12)
