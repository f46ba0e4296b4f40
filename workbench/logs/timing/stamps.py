"""What time stamps say: an even rate that may jitter or lose rows, or a solver's uneven steps."""

import numpy as np

from interturn.blocks.display.markup import counted

from ..raw_log import LogMistake, Values, Where
from .series import Series

NEIGHBOURS = 8
RATE_ROWS = 256
RATE_TOLERANCE = 0.02
# If more steps than this share skip a row, the steps are uneven and no rows were lost.
MOST_SKIPPING = 0.25


def clock_of(stamps: Values, where: Where, is_alone: bool, notes: list[str]) -> Series:
    """Return the numbers of the rows that have a time, at those times without their jitter."""
    clock = Series(np.arange(len(stamps)), stamps, 0.0, True, where)
    if (unknown := np.isnan(stamps)).any():
        clock = clock.only(~unknown)
        first = where(int(np.argmax(unknown)))
        notes.append(f"There is no time in {counted(unknown.sum(), 'row')}, the first at {first}.")
    if len(clock.times) < 2:
        raise LogMistake("A log needs two or more rows of numbers.")
    clock = _without_repeats(clock, notes)
    t = clock.times
    steps = np.diff(t)
    slots = _slots(t, steps)
    if slots is None:
        return clock._replace(period=_usual_step(steps), is_even=False)
    period = float(t[-1] - t[0]) / slots[-1]
    if (lost := int(slots[-1]) + 1 - len(t) - int(unknown.sum())) > 0:
        first = clock.where(int(np.argmax(np.diff(slots) > 1)) + 1)
        notes.append(f"The time skips {counted(lost, 'row')}, the first before {first}.")
    even = t[0] + period * slots
    late = t - even
    wanders = np.abs(late).max() > period
    # A slow drift does no harm to signals that share it, but it does against another clock.
    if not is_alone and np.abs(late).max() > 0.01 * period:
        wanders |= np.std(np.diff(late)) < 0.5 * np.std(late)
        # There, the jitter of the two ends would be a skew, so the raster is fitted to all rows.
        if not wanders:
            middle = slots - slots.mean()
            slope = float(middle @ late / (middle @ middle))
            period, even = period + slope, even + late.mean() + slope * middle
    return clock._replace(times=t if wanders else even, period=period)


def _without_repeats(clock: Series, notes: list[str]) -> Series:
    t = clock.times
    steps = np.diff(t)
    if (steps < 0).any():
        row = int(np.argmax(steps < 0)) + 1
        remedy = (
            "Sort the rows by time, with the oldest first."
            if (steps <= 0).all()
            else "If a new run begins there, split the log. If a counter wraps there, give "
            "--sample-rate. If neither, mend that time."
        )
        raise LogMistake(
            f"Time runs backwards at {clock.where(row)}: from {t[row - 1]:.12g} s to "
            f"{t[row]:.12g} s. {remedy}"
        )
    repeats = steps == 0
    if not repeats.any():
        return clock
    row, ticks = int(np.argmax(repeats)) + 1, np.flatnonzero(steps)
    standing = f"Time stands still at {clock.where(row)}: {t[row]:.12g} s is repeated."
    if len(ticks) < 2:
        raise LogMistake(f"{standing} If the rows are evenly spaced, give --sample-rate.")
    # A solver repeats a time at an event. Stamps with too few digits move in equal or long ticks.
    late = steps[ticks[ticks >= row - 1]]
    is_ticking = repeats.mean() > 0.02 and (not len(late) or np.ptp(late) < 0.1 * late.max())
    if is_ticking or np.count_nonzero(np.diff(ticks) > 4) > 0.005 * len(t):
        rate = (ticks[-1] - ticks[0]) / (t[ticks[-1] + 1] - t[ticks[0] + 1])
        raise LogMistake(
            f"{standing} The stamps seem to have too few digits. If no row is lost or repeated, "
            f"give --sample-rate with the true rate, which is about {rate:.4g} Hz."
        )
    notes.append(f"{standing} Of rows with one time the last is used, {repeats.sum():,} times.")
    return clock.only(np.append(~repeats, True))


def _slots(t: Values, steps: Values) -> Values | None:
    """Return each row's place on an even raster, or None if there is no such raster."""
    median = float(np.median(steps))
    usual = float(steps[steps < 2.5 * median].mean())
    shifts = _shifts(t, np.flatnonzero(np.abs(steps / usual - 1) > 0.4), usual)
    skips = (shifts > 0.7) & (steps > 1.4 * usual) | (steps > 2.5 * usual)
    slots = np.arange(len(t), dtype=float)
    if skips.any():
        rows = steps / median
        if np.abs(rows - rows.round())[rows < 20].max() < 0.1 and rows.min() > 0.5:
            skips = rows > 1.5  # stamps without jitter show every lost row
        elif skips.mean() > 0.02 or (steps < 0.15 * usual).any():
            return None
        if skips.mean() > MOST_SKIPPING:
            return None
        rows = np.where(skips, np.maximum(np.rint(steps / steps[~skips].mean()), 1), 1)
        slots[1:] = np.cumsum(rows)
    elif ((shifts < -0.7) | (steps < 0.05 * usual)).any():  # a row between two others
        return None
    span = min(RATE_ROWS, len(steps) // 2 + 1)
    period = (t[-1] - t[0]) / slots[-1]
    passed = slots[span:] - slots[:-span]
    slip = np.abs((t[span:] - t[:-span]) / period - passed)
    return slots if (slip <= 1 + RATE_TOLERANCE * passed).all() else None


def _shifts(t: Values, suspects: Values, period: float) -> Values:
    """Return by how many rows the stamps stay late after each step. After jitter they do not."""
    shifts = np.zeros(len(t) - 1)
    if len(suspects):
        late = np.concatenate([[0.0], np.cumsum((t - t[0]) / period - np.arange(len(t)))])
        rows = suspects + 1
        first, last = np.maximum(rows - NEIGHBOURS, 0), np.minimum(rows + NEIGHBOURS, len(t))
        after, before = late[last] - late[rows], late[rows] - late[first]
        shifts[suspects] = after / (last - rows) - before / (rows - first)
    return shifts


def _usual_step(steps: Values) -> float:
    """Return the step in which half of the time is spent, gaps apart."""
    ordered = np.sort(steps)[: max(int(0.99 * len(steps)), 1)]
    spent = np.cumsum(ordered)
    return float(f"{ordered[np.searchsorted(spent, spent[-1] / 2)]:.6g}")
