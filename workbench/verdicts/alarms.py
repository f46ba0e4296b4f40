"""Reading a verdict off a monitor's signals."""

import math
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from interturn.blocks import Recording
from interturn.blocks.machine.motor import PHASES
from interturn.solvers import Result

from .evidence.causes import Cause
from .verdict import AlarmInterval, Interval, Verdict

# In windows: how long the amplitude takes to rise, how long an alarm outlasts its fault, and
# the stretch over which the latest amplitude is read.
RISE, FALL, READING = 1.25, 2.0, 4.0
# In windows. No alarm could be raised in a shorter stretch, so silence there says nothing.
BRIEFEST = 0.2


def tidy(time: float) -> float:
    """Drop the rounding error of start + k · period."""
    return round(float(time), 9)


def runs(flags: NDArray[np.bool_]) -> list[range]:
    """The runs of set flags."""
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False)).tolist()
    return list(map(range, edges[::2], edges[1::2]))


def times(signals: Result, rows: range) -> Interval:
    """From the first of some rows to the one after the last, or to the log's end."""
    return tidy(signals.t[rows.start]), tidy(signals.t[min(rows.stop, len(signals.t) - 1)])


def with_signals(signals: Result, **samples: NDArray[np.float64]) -> Result:
    """Return a monitor's outputs, of which some have other samples."""
    outputs = {name: samples.get(name, signals[name]) for name in signals}
    units = {name: signals.unit(name) for name in signals}
    return replace(signals, _signals=outputs, _units=units, _aliases={})


def outside(signals: Result, recording: Recording, stretch: Interval | None) -> NDArray[np.bool_]:
    """Flag the rows that do not belong to a stretch."""
    start, end = stretch or (math.inf, math.inf)
    return (signals.t < start - recording.period / 2) | (signals.t > end + recording.period / 2)


def read(signals: Result, recording: Recording, window: int | None, blank: Verdict) -> Verdict:
    """Fill in a blank verdict. `window` is the detector's, in revolutions, if it has one."""
    counted = outside(signals, recording, blank.baseline)
    judged = (signals["judged"] > 0) & counted
    alarms = []
    causes: tuple[Cause, ...] = ()
    for rows in runs((signals["alarm"] > 0) & counted):
        steady = _steady(signals, recording, rows, window)
        phase, other = (_voted(signals[name][steady]) for name in ("phase", "other_phase"))
        size = float(np.median(signals["amplitude"][steady]))
        alarms.append(AlarmInterval(*times(signals, rows), phase, size))
        causes = causes or tuple(Cause("short", each) for each in (phase, other)[: 1 + bool(other)])
    verdict = replace(
        blank,
        unjudged=tuple(times(signals, rows) for rows in runs(~judged & counted)),
        signals=signals,
    )
    made = np.abs(recording.speeds) @ judged * recording.period / math.tau
    if not judged.any() or (window and not alarms and made < BRIEFEST * window):
        return verdict
    latest = _steady(signals, recording, runs(judged)[-1], window, has_ended=False)
    return replace(
        verdict,
        fault=bool(alarms),
        alarms=tuple(alarms),
        causes=causes,
        threshold=float(np.median(signals["threshold"][judged])),
        reading=float(np.median(signals["amplitude"][latest])),
    )


def _steady(
    signals: Result, recording: Recording, rows: range, window: int | None, has_ended: bool = True
) -> NDArray[np.intp]:
    """The latest of an alarm's rows if it lasts, else those between its two edges."""
    if window is None:
        return np.asarray(rows)
    angles = recording.angles[rows.start : rows.stop]
    windows = np.abs(angles - angles[0]) / math.tau / window
    first, last = windows[-1] - READING, math.inf
    if has_ended and rows.stop < len(signals.t):
        first, last = 0.0, windows[-1] - FALL
    steady = (windows >= max(RISE, first)) & (windows <= last)
    if not steady.any():
        amplitudes = signals["amplitude"][rows.start : rows.stop]
        steady = amplitudes == amplitudes.max()
    return rows.start + np.flatnonzero(steady)


def _voted(phases: NDArray[np.float64]) -> str | None:
    votes = np.bincount(phases.astype(int) + 1, minlength=4)
    return (None, *PHASES)[int(np.argmax(votes))]
