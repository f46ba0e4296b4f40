"""What an alarm's cause looks like, and how large it is. Unlike the alarm, this uses hindsight."""

from typing import NamedTuple

import numpy as np

from .pattern import Pattern, terms_of, usual_size
from .readings import HALF, PARTS, Readings, Values, mean_of_last, spread_of_last

# In parts: the stretch over which the latest size is read, and the healthy state before a change.
LATEST, BEFORE = 4 * PARTS, 6 * PARTS
# Operating points count as one within this share of the current, and of the speed.
SAME_POINT = 0.15
# The logged angle's ripple counts as real if that leaves at most this share of the mirror.
REAL_RIPPLE = 0.7
# An alarm that begins below this share of its later size may have a cause that drifts.
GRADUAL = 0.5


class Track(NamedTuple):
    """The change of N at each operating point, with its standard deviation, in A.

    `age` is how many parts into the alarm the point lies, on average.
    """

    negative: Values
    deviation: Values
    voltage: Values
    current: Values
    impedance: Values
    age: Values


class Signature(NamedTuple):
    """Means over an alarm, less their healthy values. Phasors are in A unless it says otherwise.

    Attributes:
        track: N over the operating points.
        size: The amplitude of N.
        negative: N.
        normal: The healthy N, which was taken off it.
        moved: How far N itself has moved since just before the alarm, if that was seen.
        other_angle: N against the angle that was not believed: the logged or the steady one.
        angle_ripple: The size of what the logged angle's whole ripple adds to N.
        mirror: N's mirror.
        saliency: The factor on N* by which a fault's current gives a mirror.
        in_current: The part of N that shows in the current, and needs no impedance.
        voltage: The positive sequence, in V.
        backward_voltage: The negative sequence, in V.
        impedance: Z, in Ω.
        noise: The standard deviation of N.
        positive: The step of the balanced part at the onset, and its standard deviation.
        is_gradual: Whether the alarm began far smaller than it became.
        ripple: The RMS unexplained voltage at other frequencies, along V and across it, over |Z|.
    """

    track: Track
    size: float
    negative: complex
    normal: complex
    moved: float
    other_angle: complex
    angle_ripple: float
    mirror: complex
    saliency: complex
    in_current: complex
    voltage: complex
    backward_voltage: complex
    impedance: complex
    noise: float
    positive: tuple[complex, float] | None
    is_gradual: bool
    ripple: tuple[float, float]


class Examination:
    """A log's readings against a healthy pattern, and against the parts just before a change."""

    def __init__(self, readings: Readings, healthy: Pattern, before: range) -> None:
        before = before[HALF:][-BEFORE:]
        self.readings, self.before = readings, _slice(before) if before else None
        regressors = terms_of(readings)
        self.change = readings.steadied - healthy.expected(regressors)
        self.doubt = healthy.doubt(regressors)
        self.variance = spread_of_last(self.change, PARTS) ** 2
        self.variance += (0.05 * usual_size(regressors)) ** 2 + 1e-18
        self.in_current = 2 * readings.sequence(readings.parts.current, -2)
        self.backward_voltage = readings.sequence(readings.parts.voltage, -2)

    def signature(self, settled: range, is_latest: bool, is_standing: bool) -> Signature:
        """Describe the whole of an alarm, or only its end, but for the track."""
        readings = self.readings
        parts = _slice(settled[-LATEST:] if is_latest else settled)

        def mean(values: Values, over: slice = parts) -> complex:
            return complex(np.average(values[over], weights=1 / self.variance[over]))

        def gained(values: Values, over: slice = parts) -> complex:
            return mean(values, over) - (mean(values, self.before) if self.before else 0.0)

        saliency, steady, mirror = (
            mean(readings.saliency),
            mean(self.change),
            gained(readings.mirror),
        )
        to_negative, to_mirror = map(gained, readings.angle_share)
        views = [(steady, mirror), (steady + to_negative, mirror + to_mirror)]
        left = [abs(mirror - saliency * negative.conjugate()) for negative, mirror in views]
        # A mirror that wrong saliency leaves is larger than the ripple's, and decides nothing.
        if left[1] < REAL_RIPPLE * left[0]:
            views.reverse()
        (negative, mirror), (other_angle, _) = views
        scale = negative / steady if steady else 1.0
        sizes = np.abs(mean_of_last(self.change[parts], PARTS))
        sizes = sizes[min(PARTS, len(sizes)) - 1 :]
        revolutions = max(len(self.change[parts]) / PARTS, 0.5)
        variance = min(np.median(self.variance[parts]), np.var(self.change[parts]))
        noise = np.sqrt(variance / (2 * revolutions))
        course = np.abs(self.change[_slice(settled)])
        return Signature(
            track=self._track(
                np.flatnonzero(readings.parts.age >= PARTS + HALF) if is_standing else settled,
                scale,
            ),
            size=float(abs(scale) * np.median(sizes)),
            negative=negative,
            normal=mean(readings.steadied) - steady,
            moved=abs(gained(readings.steadied)) if self.before else np.inf,
            other_angle=other_angle,
            angle_ripple=abs(mean(readings.angle_share[0])),
            mirror=mirror,
            saliency=saliency,
            in_current=gained(self.in_current),
            voltage=mean(readings.voltage),
            backward_voltage=mean(self.backward_voltage),
            impedance=mean(readings.impedance),
            noise=float(np.hypot(noise, abs(mean(self.doubt)))),
            positive=self._step(_slice(settled[: 2 * PARTS])),
            is_gradual=bool(course[: 2 * PARTS].mean() < GRADUAL * np.quantile(course, 0.9)),
            ripple=self._ripple(parts),
        )

    def _track(self, settled: range | Values, scale: complex) -> Track:
        parts, readings = np.asarray(settled), self.readings
        current, speed = readings.current[parts], readings.speed[parts]
        # Centred on the usual point, so that noise does not split it.
        usual = np.median(current.real) + 1j * np.median(current.imag)
        load = (current - usual) / (np.abs(current).max() + 1e-12)
        pace = np.log(np.abs(speed) / np.median(np.abs(speed))) + 100 * (speed < 0)
        places = np.round(np.c_[load.real, load.imag, pace] / SAME_POINT)
        _, point, counts = np.unique(places, axis=0, return_inverse=True, return_counts=True)
        weights, kept = 1 / self.variance[parts], counts >= min(HALF, counts.max())
        total = np.bincount(point.ravel(), weights)

        def means(values: Values) -> Values:
            weighted = weights * values[parts]
            real, imaginary = (
                np.bincount(point.ravel(), x) for x in (weighted.real, weighted.imag)
            )
            return ((real + 1j * imaginary) / total)[kept]

        deviation = np.hypot(np.sqrt(HALF / total[kept]), np.abs(means(self.doubt)))
        age = np.arange(len(self.change)) - parts[0] + PARTS
        tables = (readings.voltage, readings.current, readings.impedance, age)
        return Track(scale * means(self.change), deviation, *map(means, tables))

    def _step(self, after: slice) -> tuple[complex, float] | None:
        """Wrong parameters move the balanced part too, as far as the operating point moves."""
        if self.before is None:
            return None
        readings = self.readings
        before = slice(max(self.before.start, self.before.stop - 2 * PARTS), self.before.stop)
        step, load, speed = (
            values[after].mean() - values[before].mean()
            for values in (readings.positive, readings.current, readings.speed)
        )
        emf = readings.motor.flux * speed / readings.impedance[after].mean()
        ratio = self.change[after].mean()
        return complex(step), float(np.linalg.norm([0.7 * load, 0.2 * emf, 0.4 * ratio]))

    def _ripple(self, parts: slice) -> tuple[float, float]:
        readings = self.readings
        volts, angle = readings.unexplained[parts], readings.parts.angle[parts]
        # The orders of asymmetry, offsets and the inverter are taken off, and so is a slow trend.
        waves = np.exp(1j * np.outer(angle, [0, 1, -1, 2, -2, 6, -6, 12]))
        waves = np.c_[waves, np.vander(np.linspace(-1, 1, len(angle)), 4)[:, :-1]]
        rest = volts - waves @ np.linalg.lstsq(waves, volts, rcond=None)[0]
        rest = (
            rest
            * np.exp(-1j * np.angle(readings.voltage[parts]))
            / np.abs(readings.impedance[parts])
        )
        return float(np.std(rest.real)), float(np.std(rest.imag))


def _slice(parts: range) -> slice:
    return slice(parts.start, parts.stop)


def with_impedances(signature: Signature, ohms: Values, henries: Values) -> Values:
    """N, if R_s and L were larger by each pair of some factors."""
    z, in_current = signature.impedance, signature.in_current
    others = np.add.outer(z.real * ohms, 1j * z.imag * henries).ravel()
    return in_current + (signature.negative - in_current) * z / others


def size_range(signature: Signature, wrong_by: Values) -> tuple[float, float]:
    """The least and the largest size, in A, if R_s and L may be wrong by these two factors."""
    others = with_impedances(signature, *(np.geomspace(1 / each, each, 9) for each in wrong_by))
    sizes = np.abs(others) * signature.size / (abs(signature.negative) + 1e-18)
    spare = 2 * signature.noise + 0.1 * signature.size
    return max(float(sizes.min()) - spare, 0.0), float(sizes.max()) + spare
