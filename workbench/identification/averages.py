"""The machine's equation, averaged over windows of a recording.

With complex dq vectors, and the true d axis δ ahead of the log's,

    v = R_s i + D[ψ],   D[x] = dx/dt + jωx,   ψ = L_Σ i + L_Δ e^(2jδ) i* + φ e^(jδ),

where L_Σ and L_Δ are half the sum and half the difference of L_d and L_q.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from interturn.blocks.core.parameters import ParameterError, refusal
from interturn.blocks.machine.recording import Recording

Values = NDArray[Any]


class Stretch(NamedTuple):
    """Some rows of a recording, with complex currents and voltages."""

    i: Values
    v: Values
    theta: Values
    period: float
    held: bool

    def rows(self, first: int, last: int) -> "Stretch":
        """Return the rows from `first` to `last`, inclusive."""
        kept = slice(first, last + 1)
        return self._replace(i=self.i[kept], v=self.v[kept], theta=self.theta[kept])

    def steps(self) -> "Stretch":
        """Return the means from each row to the next."""
        v = self.v[:-1] if self.held else _midpoints(self.v)
        return self._replace(i=_midpoints(self.i), v=v, theta=_midpoints(self.theta))


class Means(NamedTuple):
    """A value for each window. `di` is di/dt, `omega_i` is ω i, and `direction` is i / |i|."""

    v: Values
    i: Values
    di: Values
    omega_i: Values
    omega: Values
    direction: Values

    def terms(self, offset: Any) -> Values:
        """Return the voltages per unit of R_s, L_d, L_q and φ, along a new last axis."""
        shift = np.exp(1j * np.asarray(offset))[..., None]
        common = self.di + 1j * self.omega_i
        salient = (self.di.conj() + 1j * self.omega_i.conj()) * shift**2
        columns = self.i, (common + salient) / 2, (common - salient) / 2, 1j * self.omega * shift
        return np.stack(np.broadcast_arrays(*columns), axis=-1)


def _midpoints(values: Values) -> Values:
    return (values[:-1] + values[1:]) / 2


def whole_of(recording: Recording) -> Stretch:
    """Return all the rows of a recording, also those in its gaps."""
    i, v = (table.view(complex)[:, 0] for table in (recording.currents, recording.voltages))
    return Stretch(i, v, recording.angles, recording.period, recording.held_voltage)


def stretch_of(owner: str, recording: Recording, times: tuple[float, float] | None) -> Stretch:
    """Return the rows between two times of the log's own, or all of them.

    Where gaps divide those rows, return the longest piece.
    """
    whole = whole_of(recording)
    times = (-math.inf, math.inf) if times is None else times
    try:
        start, end = (float(time) for time in times)
    except (TypeError, ValueError):
        start = end = math.nan
    if not start < end:
        raise refusal(owner, "stretch", times, "Give a start and a later end, in seconds.")
    seconds = np.array([start, end]) - recording.start
    first, last = np.clip(seconds / whole.period, 0, len(whole.i) - 1)
    if last - first < 1 - 1e-6:
        raise ParameterError(
            f"The stretch from {start:g} to {end:g} s holds none of the log, which runs from "
            f"{recording.start:.12g} to {recording.start + recording.duration:.12g} s."
        )
    rows = range(math.ceil(first - 1e-6), math.floor(last + 1e-6) + 1)
    rows = max(recording.measured_rows(rows.start, rows.stop), key=len, default=rows)
    return whole.rows(rows.start, rows.stop - 1)


def means(windows: list[Stretch], *, tapered: bool = False) -> Means:
    """Average each window. A taper keeps the noise of its two end rows out of di/dt."""
    rows = []
    for window in windows:
        steps = window.steps()
        weights = np.hanning(len(steps.i) + 2)[1:-1] if tapered else np.ones(len(steps.i))
        omega, di = np.diff(window.theta) / window.period, np.diff(window.i) / window.period
        direction = np.sign(steps.i)
        signals = np.stack([steps.v, steps.i, di, omega * steps.i, omega, direction])
        rows.append(signals @ weights / weights.sum())
    v, i, di, omega_i, omega, direction = np.transpose(rows)
    return Means(v, i, di, omega_i, omega.real, direction)


def evenly(count: int, most: int) -> Values:
    """Return at most `most` indices, spread over range(count)."""
    return np.linspace(0, count - 1, min(count, most)).round().astype(int)
