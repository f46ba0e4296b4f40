"""A log by angle: the sequences of the voltage that a healthy machine leaves unexplained.

Space vectors are complex, in dq. A reading is a mean over the last half revolution, which is the
shortest stretch that tells the balanced part from the negative sequence and the 6th harmonic.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from interturn.blocks import Motor, Recording

Values = NDArray[Any]

# The earlier mechanical turns whose median is the ripple that repeats.
REPEATS = 5
# Parts in a revolution. With a multiple of six, an inverter's harmonics alias only onto their like.
PARTS = 24
HALF = PARTS // 2


def mean_of_last(values: Values, count: int) -> Values:
    """The mean of each entry and those before it, of which the first repeats backwards."""
    before = np.zeros((count, *values.shape[1:]))
    sums = np.cumsum(np.concatenate([before, values - values[:1]]), axis=0)
    return values[:1] + (sums[count:] - sums[:-count]) / count


def spread_of_last(values: Values, count: int) -> Values:
    """The standard deviation about that mean."""
    power = mean_of_last(np.abs(values) ** 2, count) - np.abs(mean_of_last(values, count)) ** 2
    return np.sqrt(np.maximum(power, 0.0))


def delayed(values: Values, count: int) -> Values:
    """Each entry from `count` places earlier, and 0 before the first."""
    return np.concatenate([np.zeros_like(values[:count]), values[: max(len(values) - count, 0)]])


class Parts(NamedTuple):
    """The means of a log over each 24th of a revolution.

    Attributes:
        row: The first row by which the part is complete.
        age: How many parts came before it without a break.
    """

    row: Values
    age: Values
    angle: Values
    speed: Values
    voltage: Values
    current: Values
    slope: Values


def parts_of(recording: Recording, runs: Sequence[range]) -> Parts:
    """Cut runs of rows, in each of which the rotor turns one way, at equal steps of the angle."""
    return Parts(*map(np.concatenate, zip(*(_parts(recording, run) for run in runs), strict=True)))


def _parts(recording: Recording, run: range) -> Parts:
    rows = slice(run.start, run.stop)
    angles, index = recording.angles[rows], np.arange(len(run))
    step = math.copysign(math.tau / PARTS, angles[-1] - angles[0])
    progress = np.maximum.accumulate(angles / step)
    marks = np.arange(math.ceil(progress[0]), progress[-1])
    edges = np.interp(marks, progress, index)
    # Each step is first averaged over the part before it, or the noise of a slope would alias.
    reach = np.maximum((index - np.interp(progress - HALF, progress, index))[1:] / HALF, 1.0)

    def mean(steps: Values) -> Values:
        sums = np.r_[0, np.cumsum(steps - steps[0])]
        smooth = (sums[1:] - np.interp(index[1:] - reach, index, sums)) / reach
        sums = np.interp(edges, index, np.r_[0, np.cumsum(smooth)])
        return steps[0] + np.diff(sums) / np.diff(edges)

    currents, voltages = (each[rows] @ [1, 1j] for each in (recording.currents, recording.voltages))
    last_rows = np.ceil(edges[1:]).astype(int)
    return Parts(
        row=run.start + last_rows,
        age=np.arange(len(last_rows)),
        angle=(marks[1:] - 1 + 0.5 / reach[last_rows - 1]) * step,
        speed=mean(np.diff(angles)) / recording.period,
        voltage=mean(voltages[:-1] if recording.held_voltage else _midway(voltages)),
        current=mean(_midway(currents)),
        slope=mean(np.diff(currents)) / recording.period,
    )


def _midway(values: Values) -> Values:
    return (values[1:] + values[:-1]) / 2


@dataclass(frozen=True)
class Readings:
    """What each half revolution reads, in A unless it says otherwise, for one guess at the motor.

    They are taken against a steadily turning rotor, so that an error in the angle hardly enters.
    `drop` is the voltage that dead time takes along the current, in V.
    """

    parts: Parts
    motor: Motor
    drop: float = 0.0

    def linked(self, current: Values) -> Values:
        """Q i, in Wb."""
        return self.motor.L_d * current.real + 1j * self.motor.L_q * current.imag

    def within(self, parts: range) -> "Readings":
        """Those of some parts that have no break between them, as a log of their own."""
        cut = Parts(*(each[parts.start : parts.stop] for each in self.parts))
        return Readings(cut._replace(age=np.arange(len(parts))), self.motor)

    @cached_property
    def speed(self) -> Values:
        """In rad/s."""
        return mean_of_last(self.parts.speed, HALF)

    @cached_property
    def voltage(self) -> Values:
        """The positive sequence, in V."""
        return mean_of_last(self.parts.voltage, HALF)

    @cached_property
    def current(self) -> Values:
        """The positive sequence."""
        return mean_of_last(self.parts.current, HALF)

    @cached_property
    def impedance(self) -> Values:
        """Z = R_s − jωL, which the negative sequence meets, in Ω."""
        return self.motor.R_s - 0.5j * self.speed * (self.motor.L_d + self.motor.L_q)

    @cached_property
    def unexplained(self) -> Values:
        """v − R_s i − Q di/dt − jω (Q i + φ), less the drop, over each part, in V."""
        motor, parts = self.motor, self.parts
        emf = 1j * parts.speed * (self.linked(parts.current) + motor.flux)
        lost = motor.R_s * parts.current + self.drop * np.exp(1j * np.angle(parts.current))
        return parts.voltage - lost - self.linked(parts.slope) - emf

    @cached_property
    def _balanced(self) -> Values:
        return mean_of_last(self.unexplained, HALF)

    def _wobble(self, order: int) -> Values:
        """What the angle's ripple of some order adds to the unexplained voltage, in V."""
        rate = self.parts.speed - mean_of_last(self.parts.speed, HALF)
        rate -= mean_of_last(rate, HALF)  # twice, so that a speed ramp leaves none
        flux = self.motor.flux + (self.motor.L_d - self.motor.L_q) * self.current.conj()
        return -1j * flux * rate - (1j * flux + self._balanced / self.speed) * rate / order

    def sequence(self, values: Values, order: int) -> Values:
        """The part of some values that rotates at `order` times the angle."""
        attenuation = np.sinc(order / PARTS) ** 2
        return mean_of_last(values * np.exp(-1j * order * self.parts.angle), HALF) / attenuation

    def _as_current(self, volts: Values, order: int) -> Values:
        return -2 * self.sequence(volts, order) / self.impedance

    @cached_property
    def negative(self) -> Values:
        """N = −2 E₋ / Z. For a short, its size is the amplitude of (2η/3) i_f."""
        return self._as_current(self.unexplained - self._wobble(-2), -2)

    @cached_property
    def mirror(self) -> Values:
        """The same for the part that rotates at +2θ."""
        return self._as_current(self.unexplained - self._wobble(2), 2)

    def repeating(self, values: Values) -> Values:
        """What the last mechanical turns had at the same angle."""
        turn, age = PARTS * self.motor.pole_pairs, self.parts.age
        shifts = range(turn, (REPEATS + 1) * turn, turn)
        earlier = np.stack([delayed(values, shift) * (age > shift + HALF) for shift in shifts])
        return np.median(earlier.real, axis=0) + 1j * np.median(earlier.imag, axis=0)

    @cached_property
    def steadied(self) -> Values:
        """N without the ripple that offsets and eccentricity repeat each mechanical turn."""
        ripple = self.negative - mean_of_last(self.negative, PARTS * self.motor.pole_pairs)
        return self.negative - self.repeating(ripple)

    @cached_property
    def saliency(self) -> Values:
        """A fault's current, in a salient rotor, makes a mirror of this factor times N*."""
        return 1.5j * self.speed * (self.motor.L_d - self.motor.L_q) / self.impedance

    @cached_property
    def positive(self) -> Values:
        """The same for the balanced part, over Z*. A fault's current F adds F to it."""
        return -2 * self._balanced / self.impedance.conj()

    @cached_property
    def angle_share(self) -> tuple[Values, Values]:
        """What `negative` and `mirror` would gain if the logged angle's ripple were real."""
        return self._as_current(self._wobble(-2), -2), self._as_current(self._wobble(2), 2)
