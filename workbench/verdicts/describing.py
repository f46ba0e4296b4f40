"""An alarm's phase, size and causes, with the motor as well as the log lets it be known."""

import cmath
import math
from functools import cache
from typing import NamedTuple

import numpy as np

from interturn.blocks import Motor, ParameterError
from interturn.blocks.machine.motor import PHASES
from interturn.identification import fit_motor

from .evidence.causes import FAULTS, SIGNATURES, Cause, explain
from .evidence.findings import Finding, pattern_of
from .evidence.pattern import SYMMETRIC, Pattern
from .evidence.readings import PARTS, Readings
from .evidence.signature import Examination, size_range
from .subject import Subject

Factors = tuple[float, float]

# The factors by which a given R_s and L may be wrong, and those of a typical motor beyond that.
WRONG_RESISTANCE, WRONG_INDUCTANCE, WRONG_GUESS = 1.5, 3.0, 3.0
# With a typical motor, the phase is named only if less than this share of N needs the impedance.
IN_THE_VOLTAGE = 0.25
# A change within this angle of an abnormal standing asymmetry is the same fault, grown.
IN_LINE = math.radians(10)
# Harmonics may alias if the 6th has this share of the voltage, and a revolution fewer rows than
# this. That is the likeliest cause if N is unsure by the third, as a share, since an alias beats.
OVERMODULATED, FEW_ROWS, WANDERING = 0.05, 60, 0.1


class Description(NamedTuple):
    """What hindsight says of an alarm. Sizes are in A."""

    phase: str | None
    size: float
    size_range: tuple[float, float] | None
    causes: tuple[Cause, ...]

    @property
    def is_fault(self) -> bool:
        """Whether any cause that remains is a fault."""
        return any(cause.is_fault for cause in self.causes)


class Describer:
    """Describes the alarms of one log.

    `stored` is a reference's pattern, and `is_abnormal` says that the log starts above the usual.
    """

    def __init__(
        self, subject: Subject, readings: Readings, stored: Pattern | None, is_abnormal: bool
    ) -> None:
        self.subject, self.readings = subject, readings
        self.stored, self.is_abnormal = stored, is_abnormal
        self._examined = cache(self._examine)

    def __call__(self, finding: Finding) -> Description:
        subject, is_standing = self.subject, not (finding.healthy or self.stored)
        examination, resistances, inductances = self._examined(finding.healthy, is_standing)
        is_latest = finding.rows.stop == len(subject.recording.angles)
        signature = examination.signature(finding.settled, is_latest, is_standing)
        unknown = tuple(Cause(kind, None) for kind in FAULTS)
        if subject.basis == "currents":
            return Description(None, signature.size, None, unknown)
        causes, phase = explain(signature, is_change=not is_standing)
        in_voltage = abs(signature.negative - signature.in_current) / signature.size
        if subject.is_guess and in_voltage > IN_THE_VOLTAGE and causes[0].is_fault:
            causes, phase = unknown, None
        if causes[0].is_fault and self._may_alias(finding.settled):
            aliasing = (Cause("aliasing", None),)
            if signature.noise > WANDERING * abs(signature.negative):
                causes, phase = aliasing + unknown, None
            else:
                causes += aliasing
        if self.is_abnormal and abs(cmath.phase(signature.normal / signature.negative)) < IN_LINE:
            signature = signature._replace(size=signature.size + abs(signature.normal))
        sizes = size_range(signature, resistances, inductances)
        return Description(phase, signature.size, sizes, causes)

    def _may_alias(self, parts: range) -> bool:
        """Six-step harmonics fall off slowly, and rows that skip samples fold them onto N."""
        readings = self.readings.within(parts)
        rows = math.tau / np.abs(readings.speed).max() / self.subject.recording.period
        sixth = sum(np.abs(readings.sequence(readings.parts.voltage, n)) for n in (6, -6))
        return bool(rows < FEW_ROWS and np.median(sixth / np.abs(readings.voltage)) > OVERMODULATED)

    def _examine(self, healthy: range, is_standing: bool) -> tuple[Examination, Factors, Factors]:
        readings, motor = self.readings, self.subject.motor
        doubt = WRONG_GUESS if self.subject.is_guess else 1.0
        factors = {"R_s": doubt * WRONG_RESISTANCE, "L_q": doubt * WRONG_INDUCTANCE}
        pattern = None if healthy else self.stored
        if pattern is None:  # a stored one holds only for its own motor
            motor, errors = self._fitted(healthy, self._standing_short() if is_standing else 0)
            factors |= {name: 1 + 2 * errors[name] for name in factors if name in errors}
            readings = readings if motor == readings.motor else Readings(readings.parts, motor)
            if healthy and {"R_s", "flux"} <= errors.keys():
                readings = readings.with_drop(healthy)
            pattern = pattern_of(readings, healthy)
        resistances, inductances = ((1 / each, each) for each in factors.values())
        return Examination(readings, pattern, healthy), resistances, inductances

    def _standing_short(self) -> complex:
        """The admittance that a short adds to the balanced current, if one explains the log."""
        whole = range(PARTS, len(self.readings.negative))
        signature = Examination(self.readings, SYMMETRIC, range(0)).signature(whole, True, True)
        (kind, phase), *_ = explain(signature, is_change=False)[0]
        if kind != "short":
            return 0
        axis = SIGNATURES[PHASES.index(phase)]
        return complex(signature.negative.conjugate() * axis / signature.voltage / 2)

    def _fitted(self, healthy: range, admittance: complex) -> tuple[Motor, dict[str, float]]:
        """The motor as far as some parts, or the whole log, determine it, with relative errors."""
        recording, motor, basis, _ = self.subject
        rows = self.readings.parts.row[[healthy[0], healthy[-1]] if healthy else [0, -1]]
        start, end = recording.start + recording.period * rows
        if admittance:
            share = recording.voltages @ [admittance, 1j * admittance]
            currents = recording.currents - np.c_[share.real, share.imag]
            recording = recording.with_parameters(currents=currents)
        try:
            fit = fit_motor(recording, motor, (start, end)) if basis == "rotor" else None
        except ParameterError:
            fit = None
        if fit is None or fit.motor is None:
            return motor, {}
        names = fit.estimates.keys() & {"R_s", "L_q", "flux"}
        return fit.motor, {name: fit.uncertainties[name] / fit.estimates[name] for name in names}
