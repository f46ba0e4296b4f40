"""Which causes a signature leaves, likeliest first.

Each cause in a phase k is a current F along that phase's axis. It makes N = F* e^(j4πk/3), and
adds F to the balanced part. A cost is −2 ln of a likelihood, or the square of so many deviations.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from interturn.blocks.detection.phasors import TINY
from interturn.blocks.machine.motor import PHASES

from .readings import Values
from .signature import Signature, with_impedances

SIGNATURES = np.exp(4j * math.pi / 3 * np.arange(3))
FAULTS = ("short", "connection", "sensor")
# What each kind costs before any evidence. A sensor's cost is shared by many ways to fail, and
# is less if it stands from the start, since sensors are often built unequal.
PRIOR = {"short": 0.0, "connection": 5.0, "sensor": 6.5, "dc-ripple": 7.0}
UNEQUAL_FROM_NEW = -2.0
# What it costs if a cause grows steadily, which only a sensor's error commonly does.
GROWTH = 4.0
# In rad: how far N may be turned. A shorted coil lies off its phase's axis, which counts twice.
COIL_OFFSET, WRONG_IMPEDANCE = math.radians(30), math.radians(12)
# The numbers of coils in series that a phase may have. More are rarer, and give more lag.
COILS = (1, 2, 3, 4, 6, 8, 12, 16)
# The sine of the lag of a short that its leakage alone limits.
HARD_SHORT = math.sin(math.radians(75))
# In rad. With only two sensors, phase c is computed from them, which turns their error.
SENSOR_TURNS = {"a": (0, -math.pi / 6), "b": (0, math.pi / 6), "c": (0,)}
# The odds that L is as small as it may be, as given, and as large as it may be.
INDUCTANCE_ODDS = np.array([0.15, 0.7, 0.15])
# The share by which wrong parameters may bend N's course over the operating points.
MISFIT = 0.1
# The standard deviation of a failing sensor's gain error.
GAIN_ERROR = 0.1
# Costs above the best: up to which a kind is listed, a second phase of it is, and neither is named.
POSSIBLE, SECOND_PHASE, TIE = 10.0, 3.0, 0.25
# An alarm is put down to the angle if less than this share is left with the right angle, and to
# the supply if it is less than this share of an unbalance that the voltage drives.
LEFT_OVER = 0.4
# A machine's own asymmetry seldom cancels a short to less than this share.
HOLDS_A_SHORT = 0.1


class Cause(NamedTuple):
    """Something that a log cannot rule out.

    Attributes:
        kind: "short", "connection", "sensor", "angle", "dc-ripple", "supply" or
            "aliasing".
        phase: "a", "b" or "c", or None if it has none or the log does not tell.
    """

    kind: str
    phase: str | None

    @property
    def is_fault(self) -> bool:
        """Whether it lies in the machine, its leads or its current sensors."""
        return self.kind in FAULTS


class _Fit(NamedTuple):
    """The cost of N's own course, and that with the weaker evidence, which only ranks.

    `spared` is how much less the second would be, if L were as wrong as suits this cause best.
    """

    cause: Cause
    course: float
    total: float
    spared: float = 0.0


def explain(
    signature: Signature, is_change: bool, wrong_by: float
) -> tuple[tuple[Cause, ...], str | None]:
    """Return the causes, and the likeliest one's phase unless another is about as likely.

    `wrong_by` is the factor by which L may be wrong.
    """
    if abs(signature.negative) < LEFT_OVER * abs(signature.other_angle):
        return (Cause("angle", None),), None
    has_rough_angle = signature.angle_ripple > abs(signature.negative)
    if _is_driven(signature) and (signature.positive or not is_change):
        return (Cause("angle" if has_rough_angle else "supply", None),), None
    # No fault in the machine makes ripple along the voltage alone, and at other frequencies.
    (along, across), link = signature.ripple, _link_ripple(signature)
    if along > max(3 * across, abs(signature.negative) / math.sqrt(2)) and link < POSSIBLE / 2:
        return (Cause("dc-ripple", None),), None
    fits = list(_faults(signature, is_change, wrong_by))
    least = min(fit.course for fit in fits)
    link += max(least, 0.0) + POSSIBLE / 2 + _step(signature, 0)
    fits.append(_Fit(Cause("dc-ripple", None), link, link + PRIOR["dc-ripple"]))
    if has_rough_angle:  # the drive answers it, and wrong parameters leave some of that answer
        excess = abs(signature.mirror - signature.saliency * signature.negative.conjugate())
        rank = -1 if excess > abs(signature.negative) else 1
        fits.append(_Fit(Cause("angle", None), least, min(fit.total for fit in fits) + rank))
    fits.sort(key=lambda fit: fit.total)
    kept: dict[Cause, float] = {}
    for kind in (*PRIOR, "angle"):
        own = [fit for fit in fits if fit.cause.kind == kind and fit.course < least + POSSIBLE]
        for fit in own:
            if fit.total - fit.spared < own[0].total + SECOND_PHASE:
                kept.setdefault(fit.cause, fit.total)
    best, *others = causes = tuple(sorted(kept, key=kept.__getitem__))
    is_tied = any(each.kind == best.kind and kept[each] < kept[best] + TIE for each in others)
    return causes, None if is_tied else best.phase


def ended_short(signature: Signature, wrong_by: float) -> Cause | None:
    """A short whose end explains a change clearly better than any fault's beginning, if any."""
    # A short ends at once, and the log must have begun with something that could hold one.
    began_clean = abs(signature.normal) < HOLDS_A_SHORT * abs(signature.negative)
    if signature.positive is None or signature.is_gradual or began_clean:
        return None
    step, deviation = signature.positive
    reverse = signature._replace(
        track=signature.track._replace(negative=-signature.track.negative),
        negative=-signature.negative,
        mirror=-signature.mirror,
        in_current=-signature.in_current,
        positive=(-step, deviation),
    )
    begun, ended = (
        min(_faults(each, True, wrong_by), key=lambda fit: fit.total)
        for each in (signature, reverse)
    )
    is_better = ended.cause.kind == "short" and ended.total < begun.total - SECOND_PHASE
    return ended.cause if is_better else None


def _is_driven(signature: Signature) -> bool:
    """Whether N is no more than what wrong parameters leave of an unbalance in the voltage."""
    in_voltage = signature.negative - signature.in_current
    return abs(signature.negative) < LEFT_OVER * min(abs(signature.in_current), abs(in_voltage))


def _faults(signature: Signature, is_change: bool, wrong_by: float) -> Iterator[_Fit]:
    track, size = signature.track, abs(signature.negative)

    def fit(cause: Cause, current: Values, axis: complex, spread: float, extra: float = 0) -> _Fit:
        """`current` is the course of F, for a cause of any size."""
        shape = current.conj() * axis
        course = _course(signature, shape, spread)
        if cause.kind == "short" or signature.is_gradual:
            growing = _course(signature, shape * track.age, spread)
            course = min(course, growing + GROWTH * (cause.kind != "sensor"))
        # A connection adds a voltage, and the others a current, which meets the rotor's saliency.
        saliency, z = signature.saliency * (cause.kind != "connection"), signature.impedance
        excess = signature.mirror - saliency * signature.negative.conjugate()
        hints = _doubtful(excess, 0.25 * size + 3 * signature.noise)
        along = np.exp(1j * np.angle(current.sum()))
        hints += _step(signature, along + saliency / 3 * z / z.conjugate() / along)
        return _Fit(cause, course, course + hints + PRIOR[cause.kind] + extra)

    others = with_impedances(signature, np.ones(1), wrong_by ** np.array([-1.0, 0.0, 1.0]))
    turns = np.exp(1j * np.angle(signature.negative / others))
    gain_error = 1.5 * size / (np.abs(track.current).max() + TINY)
    sensor_cost = min(gain_error / GAIN_ERROR, 1e3) ** 2
    sensor_cost += 0 if is_change else UNEQUAL_FROM_NEW
    for phase, axis in zip(PHASES, SIGNATURES, strict=True):
        # The lag and L are unknown, so their likelihoods are averaged.
        coils, currents = zip(*_short_currents(signature, axis), strict=True)
        cause = Cause("short", phase)
        costs = np.array(
            [
                [fit(cause, each, axis * turn, COIL_OFFSET)[1:3] for turn in turns]
                for each in currents
            ]
        )
        by_inductance = _either(costs, 1 / np.array(coils))
        course, total = _either(by_inductance, INDUCTANCE_ODDS)
        yield _Fit(cause, course, total, total - by_inductance[:, 1].min())
        drop = -track.current / track.impedance.conj()
        yield fit(Cause("connection", phase), drop, axis, WRONG_IMPEDANCE)
        for angle in SENSOR_TURNS[phase]:
            for error in np.exp(1j * angle) * np.outer([1, -1], track.current):
                yield fit(Cause("sensor", phase), error, axis, WRONG_IMPEDANCE, sensor_cost)
    if not is_change:  # several sensors may be off, which makes any angle
        yield fit(Cause("sensor", None), track.current, 1, math.inf, sensor_cost)


def _link_ripple(signature: Signature) -> float:
    """Ripple on the DC link scales the voltage, so the mirror's voltage is as large as N's."""
    v, z = signature.voltage, signature.impedance
    mirror = v / v.conjugate() * (z * signature.negative).conjugate() / z
    deviation = 0.3 * abs(signature.negative) + signature.noise
    return abs((signature.mirror - mirror) / deviation) ** 2


def _short_currents(signature: Signature, axis: complex) -> Iterator[tuple[int, Values]]:
    """F = V / (1/g + jωL_f), for each number of coils whose leakage could pass this much."""
    track, reactance = signature.track, -signature.impedance.imag
    unbalanced = 1 + axis * signature.backward_voltage.conjugate() / signature.voltage
    admittance = abs(signature.negative / (signature.voltage * unbalanced))
    for coils in COILS:
        sine = 1.5 * (coils - 1) * admittance * reactance
        lag = np.clip(sine, -HARD_SHORT, HARD_SHORT)
        loop = math.sqrt(1 - lag**2) - 1j * lag * track.impedance.imag / reactance
        yield coils, track.voltage * unbalanced / loop
        if lag != sine:  # more coils could not pass so much
            return


def _course(signature: Signature, shape: Values, spread: float) -> float:
    """The cost of N's course against a shape, which may be turned by about `spread`."""
    negative, deviation = signature.track[:2]
    sizes = np.abs(negative)
    weights = 1 / (deviation**2 + MISFIT**2 * (sizes**2 + 0.1 * sizes.max() ** 2))
    factor = np.sum(weights * shape.conj() * negative) / (weights @ np.abs(shape) ** 2 + TINY)
    # Wrong parameters err alike at neighbouring points, so many of them count as a few.
    misfit = 2 * (weights @ np.abs(negative - factor * shape) ** 2) * min(4 / len(sizes), 1)
    variance = min(spread**2 + abs(signature.noise / signature.negative) ** 2 / 2, math.tau)
    turn = 0.0 if math.isinf(spread) else np.angle(factor) ** 2 / variance
    return float(misfit + turn + math.log(variance / COIL_OFFSET**2))


def _step(signature: Signature, direction: complex) -> float:
    """The cost of the balanced part's step at the onset, if that was seen."""
    if signature.positive is None:
        return 0.0
    step, deviation = signature.positive
    return 2 * _doubtful(step - direction * abs(signature.negative), deviation + signature.noise)


def _doubtful(error: complex, deviation: float) -> float:
    """A cost that grows slowly, for evidence that a real machine may not follow."""
    return 2 * math.log1p(abs(error / deviation) ** 2)


def _either(costs: Values, odds: Values) -> Values:
    """The cost of any one of the cases along the first axis."""
    least = costs.min(axis=0)
    return least - 2 * np.log(np.average(np.exp((least - costs) / 2), axis=0, weights=odds))
