"""The rotor's angle as one continuous curve, and its speed."""

import numpy as np

from .frames import AXES
from .naming.units import TURN
from .raw_log import LogMistake, Values
from .timing.series import Series

SMOOTHING_TIME = 5e-3
SMOOTHING_ROWS = (16, 128)
NOISE_ROWS = 128
WILDEST_STEP = 1.2  # more than a Hall sensor's sixth of a revolution
SECTOR = TURN / 6
COARSE_STEP = 0.02
SPEED_TOLERANCE = 0.03


def unwrapped(angle: Series, unit_is_stated: bool, notes: list[str]) -> Values:
    """Return a continuous angle in radians. One that wraps at 360 shows itself to be in degrees."""
    steps = np.diff(angle.values)
    holes = angle.holes()
    steps[holes] = 0.0
    moved = np.flatnonzero(steps)  # an angle that is held between updates wraps like any other
    span = float(np.ptp(angle.values))
    if not unit_is_stated and 4 < span < 8 and not (angle.values % 1).any():
        raise LogMistake(
            "The angle holds only a few whole numbers. If they count six sectors in order, give "
            f"--scale theta={SECTOR:.7g}. Name a code of three Hall sensors with --columns "
            "hall_code=NAME."
        )
    wrap, jumps = _wrap(steps[moved], span)
    if wrap and not unit_is_stated and abs(wrap / 360 - 1) < 0.02:
        return unwrapped(angle._replace(values=np.radians(angle.values)), True, notes)
    if wrap and (wrap < 0.9 * TURN or abs(wrap - TURN * round(wrap / TURN)) > 0.3):
        rows = moved[jumps]
        is_spike = len(rows) < 5 and (np.diff(rows) == 1).any()
        raise LogMistake(
            f"The angle jumps by {wrap:.5g} at {angle.where(rows[0] + 1)}"
            + (
                ", and back again. Mend that value, or leave its cell empty."
                if is_spike
                else f", which is not a revolution in radians. If it wraps there, give --scale "
                f"theta={TURN / wrap:.6g}."
            )
        )
    if not wrap and np.median(np.abs(steps)) > np.pi:
        raise LogMistake(
            f"The angle moves {np.median(np.abs(steps)):.3g} rad a row, which is over half a turn. "
            "If it is in degrees, give --units theta=deg. If not, the sample rate is too low."
        )
    del moved
    wraps = np.rint(steps / TURN)
    steps -= TURN * wraps
    _note_jumps(steps, angle, notes)
    wraps[holes] = _wraps_within(angle, holes, steps)
    continuous = angle.values.copy()
    continuous[1:] -= TURN * np.cumsum(wraps)
    return continuous


def hall_levels(code: Values) -> list[Values]:
    """Return the three signals of a code from 1 to 6. Phase a is its lowest bit."""
    whole = np.abs(code).astype(int)
    changed = np.bitwise_count(whole[1:] ^ whole[:-1])
    if whole.max() > 7 or np.count_nonzero(changed > 1) > 0.1 * np.count_nonzero(changed):
        raise LogMistake(
            "hall_code is no code from 1 to 6 in which one bit changes at a time. If it is an "
            "angle or a sector's number, name it with --columns theta=NAME."
        )
    return [whole // bit % 2 for bit in (1, 2, 4)]


def from_hall(levels: list[Values]) -> Values:
    """Return the middle of each sector, if each sensor is high while d is within 90° of its phase.

    While all three are alike, which is no sector, the last one lasts.
    """
    vector = np.column_stack([each > (each.min() + each.max()) / 2 for each in levels]) @ AXES
    is_valid = np.abs(vector) > 0.5
    if is_valid.mean() < 0.9:
        raise LogMistake(
            "The three Hall signals are often alike, so one is stuck, or they are 60° apart and "
            "not 120°. Then invert the middle one, like --scale hall_b=-1."
        )
    rows = np.maximum.accumulate(np.where(is_valid, np.arange(len(vector)), np.argmax(is_valid)))
    return np.angle(vector[rows])


def _wraps_within(angle: Series, holes: Values, steps: Values) -> Values:
    """The speed on both sides of a hole tells how often the angle wrapped in it."""
    if not len(holes):
        return holes
    seconds = np.diff(angle.times)
    lengths = seconds[holes]
    seconds[holes] = 0.0
    first, last = (np.clip(holes + each, 0, len(steps) - 1) for each in (-NOISE_ROWS, NOISE_ROWS))
    moved, passed = (total[last] - total[first] for total in map(np.cumsum, (steps, seconds)))
    expected = moved / np.maximum(passed, angle.period) * lengths
    return np.rint((angle.values[holes + 1] - angle.values[holes] - expected) / TURN)


def _note_jumps(steps: Values, angle: Series, notes: list[str]) -> None:
    """One wild value would look like a brief fault. When all are wild, the rate is to blame."""
    wild = np.flatnonzero(np.abs(np.diff(steps)) > WILDEST_STEP)
    if 0 < len(wild) < len(steps) / 20:
        row = int(wild[0]) + 2
        notes.append(
            f"The angle jumps by {steps[row - 1] - steps[row - 2]:.3g} rad at {angle.where(row)}, "
            "which no rotor can. An alarm just after that may be false."
        )


def _wrap(steps: Values, span: float) -> tuple[float, Values]:
    """Return how far the angle falls back when it wraps, or 0 if it never does, and where."""
    jumps = np.flatnonzero(np.abs(steps) > span / 2)
    if len(steps) < 4 or not len(jumps) or span < 0.8:
        return 0.0, jumps
    # Of a jump's two neighbours, the smaller is not another jump.
    before, after = steps[jumps - 1], steps[(jumps + 1) % len(steps)]
    motion = np.where(np.abs(before) < np.abs(after), before, after)
    return float(np.median(np.abs(steps[jumps] - motion))), jumps


def without_steps(angle: Series, notes: list[str]) -> Values | None:
    """Return a smooth curve through an angle that stands still between its updates, or else None.

    Such an angle comes from a slower task, a coarse encoder or Hall sensors. Its steps, times the
    back-EMF, would look like a fault.
    """
    values, times = angle.values, angle.times
    edges = np.flatnonzero(np.diff(values)) + 1
    rows = np.diff(edges)
    if len(edges) < 4 or np.median(rows) < 2:
        return None
    levels, before = values[edges], values[edges - 1]
    step = float(np.median(np.abs(levels - before)))
    is_clocked = np.mean(rows == np.median(rows)) > 0.98
    if step < COARSE_STEP and not is_clocked:
        return None
    note = f"The angle moves in steps of about {step:.2g} rad, so a smooth curve was used"
    is_hall = np.quantile(np.abs(np.abs(levels - before) - SECTOR), 0.9) < 0.01
    if is_hall:
        levels = (levels + before) / 2
        note += ", with each value at the middle of its sector"
    notes.append(f"{note}. Quick changes of speed are lost.")
    # An edge that no clock sets lies anywhere between two rows.
    is_seen = np.isin(edges - 1, angle.holes(), invert=True)
    moments = times[edges] if is_clocked and not is_hall else (times[edges] + times[edges - 1]) / 2
    if is_seen.sum() < 4:
        return None
    return _through(_steadied(moments[is_seen], angle.period), levels[is_seen], times)


def _through(moments: Values, levels: Values, times: Values) -> Values:
    """Join points by straight lines, which go on for one more step at each end."""
    curve = np.interp(times, moments, levels)
    for end, next_in, outside in ((0, 1, times < moments[0]), (-1, -2, times > moments[-1])):
        rate = (levels[end] - levels[next_in]) / (moments[end] - moments[next_in])
        reach = 1.1 * abs(levels[end] - levels[next_in])
        curve[outside] += np.clip(rate * (times[outside] - moments[end]), -reach, reach)
    return curve


def _steadied(moments: Values, period: float) -> Values:
    """Average each edge's time with others, as far as a row or a misplaced sensor explains.

    Means over six edges cancel the errors of three Hall sensors. Smoothing what the first pass
    leaves keeps a ramp of speed.
    """
    weights = np.convolve(np.ones(6), np.ones(6)) / 36

    def smoothed(values: Values) -> Values:
        return np.convolve(np.pad(values, 5, "reflect", reflect_type="odd"), weights, "valid")

    error = moments - smoothed(moments)
    error -= smoothed(error)
    apart = np.pad(np.diff(moments), 1, "edge")
    nearest = np.minimum(apart[:-1], apart[1:])
    slack = np.minimum(period + 0.15 * nearest, 0.45 * nearest)
    return moments - np.clip(error, -slack, slack)


def speed_from(angle: Values, period: float) -> Values:
    """Differentiate an angle, looking one row ahead and no further.

    The slope of a parabola through the last few milliseconds hides an encoder's steps, but lags
    when the acceleration changes. So it may leave the central difference only by as much as the
    angle's recent roughness explains.
    """
    central = np.gradient(angle)
    rows = int(np.clip(round(SMOOTHING_TIME / period), *SMOOTHING_ROWS))
    smooth = central.copy()
    for last in range(2, min(rows - 1, len(angle))):
        smooth[last - 1] = _slope_weights(last + 1) @ (angle[: last + 1] - angle[0])
    if len(angle) >= rows:
        smooth[rows - 2 : -1] = np.correlate(angle, _slope_weights(rows))
    if len(angle) < 4:
        return central / period
    smooth[-1] = smooth[-2]
    energy = np.cumsum(np.diff(angle, 3) ** 2)
    energy[NOISE_ROWS:] = energy[NOISE_ROWS:] - energy[:-NOISE_ROWS]
    energy[:NOISE_ROWS] *= NOISE_ROWS / np.arange(1, len(energy[:NOISE_ROWS]) + 1)
    slack = np.pad(1.5 * np.sqrt(energy / NOISE_ROWS), (2, 1), "edge")
    slack[:2] = 0.0
    return np.clip(smooth, central - slack, central + slack, out=smooth) / period


def _slope_weights(rows: int) -> Values:
    """The slope, at the last row but one, of the least-squares parabola through some rows."""
    return np.linalg.pinv(np.vander(np.arange(rows) - (rows - 2.0), 3))[1]


def reconciled(speed: Values, derived: Values, factors: list[float], notes: list[str]) -> Values:
    """Return a logged speed times whichever factor makes it agree with the angle.

    Logs seldom say whether a speed is electrical or mechanical, but the angle tells.
    """
    rows = max(min(len(speed) // 4, 1024), 1)  # means over many rows are free of noise
    logged, true = (
        each[: len(each) // rows * rows].reshape(-1, rows).mean(axis=1) for each in (speed, derived)
    )
    misfits = [np.linalg.norm(factor * logged - true) for factor in factors]
    if min(misfits) <= SPEED_TOLERANCE * np.linalg.norm(true):
        return factors[int(np.argmin(misfits))] * speed
    notes.append(
        f"The logged speed (mean {logged.mean():.5g}) disagrees with the angle's rate (mean "
        f"{true.mean():.5g} electrical rad/s), so the angle's rate is used."
    )
    return derived
