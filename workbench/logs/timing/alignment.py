"""Signals with their own times and holes, brought onto the currents' raster."""

import math
from collections import defaultdict
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from .. import limits
from ..naming.roles import QUANTITY
from ..naming.units import TURN
from ..raw_log import LogMistake, Values
from .series import Series

# A hole is filled in and judged if it is within both of these.
SHORT_HOLE_ROWS = 8
SHORT_HOLE_REVOLUTIONS = 1 / 12
# Samples in an electrical revolution, for a signal that is resampled.
ENOUGH_SAMPLES = 16
FEWEST_SAMPLES = 4
MOST_FILLED_ROWS = 2_000_000
MOST_LISTED = 3


class Aligned(NamedTuple):
    """Signals with a row every `period`. `gaps` has a row for each start and end of a long hole."""

    signals: dict[str, Values]
    start: float
    period: float
    gaps: Values


def aligned(series: dict[str, Series], is_held: bool, notes: list[str]) -> Aligned:
    """Resample those that need it, over the time that all cover. This empties `series`."""
    currents = [each for role, each in series.items() if QUANTITY[role] == "i"]
    base = max(currents, key=lambda each: round(math.log(each.period), 2))
    grid = _grid(base, series, notes)
    period = base.period
    gaps = _gaps(series, grid, notes)
    speed = np.abs(np.diff(series["theta"].straight(grid[:: len(grid) // 1000 + 1])))
    frequency = float(np.quantile(speed, 0.9)) / (len(grid) // 1000 + 1) / period / TURN
    signals, resampled = {}, defaultdict(list)
    for role in list(series):
        each = series.pop(role)
        first = int(np.searchsorted(each.times, grid[0] - period / 2))
        own = slice(first, first + len(grid))
        if len(each.times[own]) == len(grid) and _coincide(each.times[own], grid, period):
            signals[role] = each.values[own]
            continue
        is_voltage = QUANTITY[role] in ("v", "duty", "v_dc")
        if is_voltage and (each.period < 0.75 * period or not each.is_even):
            signals[role] = each.means(grid if is_held else grid - period / 2, period, is_held)
        elif QUANTITY[role] in ("i", "v") or role.startswith("duty"):
            signals[role] = each.curved(grid)
        else:
            signals[role] = each.straight(grid)
        if how := _difference(role, each, grid[0], period, frequency):
            resampled[how].append(role)
    for (source, risk), roles in resampled.items():
        were = "were" if len(roles) > 1 else "was"
        notes.append(
            f"{', '.join(roles)} {were} resampled from {source} to {1 / period:.6g} Hz.{risk}"
        )
    return Aligned(signals, float(grid[0]), period, gaps)


def _coincide(times: Values, grid: Values, period: float) -> bool:
    return bool(np.abs(times - grid).max() < 1e-3 * period)


def _grid(base: Series, series: Mapping[str, Series], notes: list[str]) -> Values:
    """Return the times on the base's raster at which every signal is known."""
    starts, ends = ({role: each.times[k] for role, each in series.items()} for k in (0, -1))
    latest, earliest = max(starts, key=starts.__getitem__), min(ends, key=ends.__getitem__)
    origin, period = base.times[0], base.period
    first = math.ceil((starts[latest] - origin) / period - 0.01)
    last = math.floor((ends[earliest] - origin) / period + 0.01)
    if last <= first:
        raise LogMistake(
            f"The signals have no time in common: {latest} begins at {starts[latest]:.12g} s, and "
            f"{earliest} ends at {ends[earliest]:.12g} s. Export them with one clock."
        )
    if last - first > min(len(base.times) * 4 + MOST_FILLED_ROWS, limits.MOST_ROWS):
        row = int(np.argmax(np.diff(base.times))) + 1
        before, after = base.times[row - 1 : row + 1]
        side = f":{before:.12g}" if row > len(base.times) / 2 else f"{after:.12g}:"
        raise LogMistake(
            f"Time jumps from {before:.12g} s to {after:.12g} s before {base.where(row)}, which "
            f"is too long a gap to bridge. Read one side, like --time-range {side}"
        )
    grid = origin + period * np.arange(first, last + 1)
    if max(grid[0] - min(starts.values()), max(ends.values()) - grid[-1]) > 0.99 * period:
        notes.append(
            f"Only {grid[0]:.9g} to {grid[-1]:.9g} s has every signal, so the rest is left out."
        )
    return grid


def _gaps(series: Mapping[str, Series], grid: Values, notes: list[str]) -> Values:
    """Return the stretches that are too long to fill in, merged and in order."""
    found, any_short = [], False
    for each in series.values():
        holes = each.holes()
        spans = np.column_stack([each.times[holes], each.times[holes + 1]])
        spans = spans[(spans[:, 1] > grid[0]) & (spans[:, 0] < grid[-1])]
        revolutions = np.abs(np.diff(series["theta"].straight(spans))[:, 0]) / TURN
        rows = np.diff(spans)[:, 0] / each.period - 1
        is_long = (rows > SHORT_HOLE_ROWS + 0.5) | (revolutions > SHORT_HOLE_REVOLUTIONS)
        any_short |= each.is_even and not is_long.all()
        found.append(spans[is_long])
    if any_short:
        notes.append("Short holes were filled in from their neighbours.")
    spans = np.concatenate(found).clip(grid[0], grid[-1])
    if not len(spans):
        return spans
    spans = spans[np.argsort(spans[:, 0])]
    ends = np.maximum.accumulate(spans[:, 1])
    begins = np.append(True, spans[1:, 0] > ends[:-1])
    gaps = np.column_stack([spans[begins, 0], ends[np.append(begins[1:], True)]])
    listed = ", ".join(f"{start:.9g} to {end:.9g} s" for start, end in gaps[:MOST_LISTED])
    more = f", and in {len(gaps) - MOST_LISTED:,} more gaps" if len(gaps) > MOST_LISTED else ""
    notes.append(f"Too much is missing to judge from {listed}{more}.")
    return gaps


def _difference(
    role: str, each: Series, start: float, period: float, frequency: float
) -> tuple[str, str] | None:
    """Return how a signal's times differ from the grid's, and what resampling it risks."""
    quantity, risk = QUANTITY[role], ""
    samples = 1 / max(each.period * frequency, 1e-9)
    if not each.is_even:
        source = "uneven steps"
    elif abs(each.period / period - 1) > 1e-3:
        source = f"{1 / each.period:.6g} Hz"
    elif abs(skew := math.remainder(each.times[0] - start, period)) > 1e-3 * period:
        source = f"times {abs(skew):.3g} s {'later' if skew > 0 else 'earlier'}"
    else:
        wander = np.abs((each.times - start) / period % 1 - 0.5).min() < 0.25
        return ("a clock that wanders", "") if wander else None
    is_slower = each.period > 1.01 * period
    if is_slower and samples < FEWEST_SAMPLES and quantity != "v_dc":
        raise LogMistake(
            f"{role} has only {samples:.2g} samples in an electrical revolution, at "
            f"{1 / each.period:.6g} Hz. Log it fast enough for {ENOUGH_SAMPLES}."
        )
    if samples < ENOUGH_SAMPLES and quantity != "theta":
        risk = (
            f" With {samples:.2g} samples in an electrical revolution, harmonics may alias to "
            "what looks like a fault, or hide one."
        )
    elif is_slower and quantity != "theta":
        risk = f" What changes faster than {0.5 / each.period:.6g} Hz is lost, or aliases."
    elif quantity == "i" and (each.period < 0.75 * period or not each.is_even):
        risk = " Switching ripple in the currents may alias."
    return source, risk
