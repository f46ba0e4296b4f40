"""An angle for a log that has none, from the turning of its voltages or its currents.

A fault, a harmonic or a sensor's offset makes the vector's own angle ripple. That ripple repeats
in each revolution, so means over whole revolutions keep it out of the angle, where it would hide
half of a fault's negative sequence.
"""

import itertools
import math
import re
from collections.abc import Mapping

import numpy as np

from . import frames
from .conventions import Conventions
from .naming.roles import QUANTITY, WORDS, any_voltage
from .naming.units import TURN
from .raw_log import LogMistake, Values
from .timing.alignment import SHORT_HOLE_ROWS
from .timing.series import Series

FEWEST_REVOLUTIONS = 3
LEVELS = 48  # the angles in a revolution whose moments are smoothed
COARSEST_STEP = TURN / 32  # a vector that turns by more in a row is not averaged further
BLOCK_ROWS = (32, 1024)  # over which its mean step is taken
# In rad. A negative sequence of 80 % moves the vector's angle by less.
MOST_RIPPLE = 1.0


def substitute_angle(
    series: Mapping[str, Series], how: Conventions, notes: list[str]
) -> tuple[Series, str]:
    """Return an angle whose q axis follows the voltages, or else the currents, and say which."""
    if "i_d" in series or "v_d" in series:
        raise LogMistake("Signals in dq need their angle. Name it with --columns theta=NAME.")
    quantity = "v" if any_voltage(series) else "i"
    own = {re.sub("^(duty|gate)", "v", role): each for role, each in series.items()}
    own = {role: each for role, each in own.items() if QUANTITY[role] == quantity}
    first = next(iter(own.values()))
    if first.is_even:
        signals = {role: each.straight(first.times) for role, each in own.items()}
    else:
        even = np.arange(first.times[0], first.times[-1], first.period)
        first = first._replace(times=even, is_even=True)
        starts = first.times - first.period / 2 * (not how.held_voltage or quantity == "i")
        signals = {role: each.means(starts, first.period, False) for role, each in own.items()}
    order = how.voltage_order if quantity == "v" else how.current_order
    vector = frames.reordered(frames.space_vector(quantity, signals)[0], order)
    angle, source = angle_along(first._replace(values=vector)), WORDS[quantity]
    if angle is None:
        raise LogMistake(
            f"The log has no angle, and its {source} do not turn steadily for "
            f"{FEWEST_REVOLUTIONS} revolutions, so they give none. Check their columns, or name "
            "the angle with --columns theta=NAME."
        )
    note = f"The log has no angle, so one was taken from the {source}. It is not the rotor's."
    if len(angle.times) < len(first.times):
        note += f" Where the {source} stop, reverse, jump or are too weak, there is none."
    notes.append(note)
    late = (how.voltage_delay + first.period / 2 * how.held_voltage) * (quantity == "v")
    return angle._replace(values=_delayed(angle, late) + how.angle_offset), source


def flow_of_power(currents: Values, voltages: Values) -> str:
    """Without the rotor's angle, only the user can tell whether the currents' sign is right."""
    watts = 1.5 * np.vdot(currents, voltages).real / len(currents)
    flow = "takes {:.0f} W, as a motor" if watts >= 0 else "gives {:.0f} W, as a generator"
    return (
        f"As read, the machine {flow.format(abs(watts))} does. If that is the wrong way round, "
        "reverse the currents with --scale i=-1, or a fault is put in the wrong phase."
    )


def _delayed(angle: Series, seconds: float) -> Values:
    """Return what a smooth angle was a moment earlier. Its rate within a hole is not known."""
    rates = np.diff(angle.values) / np.diff(angle.times)
    holes = angle.holes()
    rates[holes] = rates[np.maximum(holes - 1, 0)]
    return angle.values - seconds * np.append(rates, rates[-1])


def angle_along(vector: Series) -> Series | None:
    """Return a smooth angle whose q axis follows a space vector, or None if that does not turn.

    The angle has holes where the vector stops, reverses, jumps or is lost in noise.
    """
    angle = np.full(len(vector.times), np.nan)
    holes = np.flatnonzero(np.diff(vector.times) > (SHORT_HOLE_ROWS + 1.5) * vector.period) + 1
    for first, after in itertools.pairwise([0, *holes, len(angle)]):
        times = vector.times[first:after]
        even = np.linspace(times[0], times[-1], round(np.ptp(times) / vector.period) + 1)
        angle[first:after] = _followed(*_without_pulses(vector.straight(even), even), times)
    known = np.flatnonzero(~np.isnan(angle))
    if len(known) < 2:
        return None
    angle[[0, -1]] = angle[known[[0, -1]]]  # so that an end that is not known is a hole too
    return vector._replace(values=angle).only(~np.isnan(angle))


def _without_pulses(vector: Values, times: Values) -> tuple[Values, Values]:
    """Halve the rate for as long as the top speed allows, which leaves the fundamental.

    Pulses and noise turn as much one way as the other, so they add nothing to the mean step.
    """
    while len(vector) >= 4 * BLOCK_ROWS[0]:
        rows = int(np.clip(len(vector) // 8, *BLOCK_ROWS))
        blocks = vector[: len(vector) // rows * rows].reshape(-1, rows)
        power = np.vecdot(blocks, blocks).real
        turning = np.abs(np.vecdot(blocks[:, :-1], blocks[:, 1:]).imag)
        if power[turning > math.sin(COARSEST_STEP) * power].sum() > 0.05 * power.sum():
            break
        vector = np.convolve(vector, np.array([1, 4, 6, 4, 1]) / 16, "valid")[::2]
        times = times[2:-2:2]
    return vector, times


def _followed(vector: Values, moments: Values, times: Values) -> Values:
    """Return the angle at some times, with NaN where it is not known."""
    angle, phase = np.full(len(times), np.nan), np.unwrap(np.angle(vector))
    edges = np.r_[-np.inf, (moments[1:] + moments[:-1]) / 2, np.inf]
    for run in _one_way_runs(phase):
        direction = np.sign(phase[run][-1] - phase[run][0])
        rising = direction * phase[run]
        curve = _smoothed(rising, moments[run])
        rows = slice(*np.searchsorted(times, edges[[run.start, run.stop]]))
        strays = np.abs(np.interp(moments[run], *curve) - rising) > MOST_RIPPLE
        found = np.interp(times[rows], *curve, left=np.nan, right=np.nan)
        if strays.any():  # what strays has bent the curve for a revolution on each side
            bent = np.interp(moments[run][strays], *curve)
            found[np.searchsorted(bent, found - TURN) < np.searchsorted(bent, found + TURN)] = (
                np.nan
            )
        angle[rows] = direction * (found - TURN / 4)
    return angle


def _one_way_runs(phase: Values) -> list[slice]:
    """Return the stretches in which the phase never falls back by more than a ripple."""
    runs = []
    for rising in (phase, -phase):
        marks = np.flatnonzero(np.diff(np.floor(rising / MOST_RIPPLE))) + 1
        levels = np.floor(rising[marks] / MOST_RIPPLE)
        # Three levels down in a row is more than a ripple that straddles a boundary.
        falls = marks[2:][(levels[2:] < levels[1:-1]) & (levels[1:-1] < levels[:-2])]
        for first, after in itertools.pairwise([0, *falls, len(phase)]):
            top = first + int(np.argmax(rising[first:after]))
            bottom = first + int(np.argmin(rising[first : top + 1]))
            if rising[top] - rising[bottom] > FEWEST_REVOLUTIONS * TURN:
                runs.append(slice(bottom, top + 1))
    return runs


def _smoothed(phase: Values, moments: Values) -> tuple[Values, Values]:
    """Return moments and angles on a smooth curve through a rising phase.

    The moments are averaged over the angle, since a ripple repeats in that at any speed.
    """
    step = TURN / LEVELS
    levels = np.arange(phase[0], phase[-1], step)
    # Sorting gives each level the time that was spent below it, which noise does not bias.
    reached = np.interp(levels, np.sort(phase), moments)
    extended = -_continued(-_continued(reached)[::-1])[::-1]
    weights = np.convolve(np.ones(LEVELS), np.ones(LEVELS)) / LEVELS**2
    smooth = np.convolve(extended, weights, "valid")
    return smooth, levels[0] + step * (np.arange(len(smooth)) - LEVELS - 1)


def _continued(moments: Values) -> Values:
    """Add two revolutions with the ripple of the last, and with its speed and acceleration."""
    earlier, last = np.diff(moments[-1 - 2 * LEVELS :: LEVELS])
    growth = np.clip(last / earlier, 0.7, 1.4)
    steps = np.diff(moments[-1 - LEVELS :])
    return np.r_[moments, moments[-1] + np.cumsum(np.r_[growth * steps, growth**2 * steps])]
