"""A drive's log as a source."""

from typing import Annotated, Any

import numpy as np

from ..core.block import Block, Signal
from ..core.clock import GRID_TOLERANCE, Clock
from ..core.parameters import Array, Positive, Real, Remedy, one_of
from ..core.primitives import row
from .ports import MEASURED

ROTOR_ANGLES = ("measured", "estimated", "stepped")
SUBSTITUTE_ANGLES = ("voltages", "currents")


def _intervals(given: Any) -> tuple[tuple[float, float], ...]:
    try:
        intervals = tuple(sorted((float(start), float(end)) for start, end in given))
    except (TypeError, ValueError):
        raise Remedy("Give pairs of a start and an end, in seconds.") from None
    if not all(-np.inf < start <= end < np.inf for start, end in intervals):
        raise Remedy("Give pairs of a start and a later end, in seconds.")
    return intervals


class Recording(Block):
    r"""A drive's log as a source. `read_log` and `recording_from` make one from measurements.

    $$ y(k \cdot \text{period}) = \text{row}_k $$

    Straight lines join the rows. The first plays at t = 0, and the last repeats after the end.

    Args:
        period: The time between rows, in s.
        currents: A (d, q) current in each row, in A.
        voltages: A (d, q) voltage in each row, in V.
        speeds: The electrical speed in each row, in rad/s.
        angles: The electrical angle in each row, in rad. They are unwrapped here.
        held_voltage: Whether a row's voltage is the mean until the next row, as a converter applies
            it. Otherwise it is a sample like the others.
        start: The time of the first row in the log, in s.
        gaps: The start and the end of each stretch that was not measured, in s of the log's own
            time. The rows there only bridge it, so `detect` and `fit_motor` pass over them.
        notes: What was left out, filled in or resampled when the log was read.
        angle_source: "measured"; "estimated", as by a sensorless drive; or "stepped", for a curve
            through coarse steps. In a log with no angle it is "voltages" or "currents": then the
            q axis follows that vector, and not the rotor.
        has_voltages: False for a log of currents alone, whose `voltages` are zeros.

    Outputs:
        i_dq: The current, in A.
        v_dq: The voltage, in V.
        omega: The electrical speed, in rad/s.
        theta: The electrical angle, in rad.
    """

    period: Positive
    currents: Array
    voltages: Array
    speeds: Array
    angles: Array
    held_voltage: bool = True
    start: Real = 0.0
    gaps: Annotated[Any, _intervals] = ()
    notes: tuple[str, ...] = ()
    angle_source: Annotated[str, one_of(*ROTOR_ANGLES, *SUBSTITUTE_ANGLES)] = "measured"
    has_voltages: bool = True

    outputs = MEASURED

    _looked_up = ("currents", "voltages", "speeds", "angles")
    _read_only_when_made = ("gaps", "notes", "angle_source", "has_voltages")

    def __post_init__(self) -> None:
        if np.ndim(self.angles) != 1 or len(self.angles) < 2:
            self.refuse("angles", "Give one angle for each of two or more rows.")
        rows = len(self.angles)
        for name, shape in (("currents", (rows, 2)), ("voltages", (rows, 2)), ("speeds", (rows,))):
            if np.shape(getattr(self, name)) != shape:
                self.refuse(name, f"Give an array of shape {shape}.")
        self.angles = np.unwrap(self.angles)
        self._last = float(rows - 1)  # a float is a parameter, so logs of any length share a plan

    @property
    def duration(self) -> float:
        """The time from the first row to the last."""
        return self._last * self.period

    @property
    def has_rotor_angle(self) -> bool:
        """Whether d and q are the rotor's axes."""
        return self.angle_source in ROTOR_ANGLES

    def measured_rows(self, first: int = 0, after: int | None = None) -> list[range]:
        """Return the runs of rows between the gaps, from row `first` and before row `after`."""
        after = len(self.angles) if after is None else after
        runs = []
        for start, end in self.gaps:
            last, resumed = (round((time - self.start) / self.period) for time in (start, end))
            runs.append(range(first, min(last + 1, after)))
            first = max(first, resumed)
        return [run for run in (*runs, range(first, after)) if len(run) > 1]

    def _between_rows(self, table: Signal, t: Signal, clock: Clock) -> Signal:
        index = np.minimum(np.floor(np.maximum(t, clock.since(0.0)) / self.period), self._last - 1)
        first, second = row(table, index), row(table, index + 1)
        return first + np.minimum(t / self.period - index, 1.0) * (second - first)

    def i_dq(self, t: Signal, clock: Clock) -> Signal:
        return self._between_rows(self.currents, t, clock)

    def v_dq(self, t: Signal, clock: Clock) -> Signal:
        if not self.held_voltage:
            return self._between_rows(self.voltages, t, clock)
        index = np.floor(clock.since(0.0) / self.period)
        return row(self.voltages, np.minimum(index, self._last))

    def omega(self, t: Signal, clock: Clock) -> Signal:
        return self._between_rows(self.speeds, t, clock)

    def theta(self, t: Signal, clock: Clock) -> Signal:
        return self._between_rows(self.angles, t, clock)

    def remark(self, t: Signal) -> str | None:
        if t > self.duration + GRID_TOLERANCE * self.period:
            return f"ends at t = {self.duration:.9g} s. After that it repeats its last row."
        if not self.has_voltages:
            return "has no voltages, so v_dq is 0. Whatever reads v_dq is misled."
        if not self.has_rotor_angle:
            return (
                f"has no rotor angle: its q axis follows the {self.angle_source}. Whatever needs "
                "the rotor's axes, as an observer does, is misled."
            )
        return None
