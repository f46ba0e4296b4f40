"""An alarm's phase, size and causes, with the motor as well as the log lets it be known."""

import cmath
import math
from functools import cache
from typing import NamedTuple

import numpy as np

from interturn.blocks.machine.motor import PHASES

from .evidence.causes import FAULTS, SIGNATURES, Cause, ended_short, explain
from .evidence.findings import Finding, pattern_of
from .evidence.pattern import SYMMETRIC, Pattern
from .evidence.readings import PARTS, Readings, Values
from .evidence.signature import LATEST, Examination, size_range
from .evidence.tuning import WRONG_BY, tuned
from .subject import Subject

# How much more a typical motor's R_s and L may be wrong than a user's guess.
WRONG_GUESS = 3.0
# With a typical motor, the phase is named only if less than this share of N needs the impedance.
IN_THE_VOLTAGE = 0.25
# With more than this share of N in the voltage, a controller has answered the fault.
ANSWERED = 0.6
# N must itself have moved by this share of a change, or the pattern was wrong.
UNMOVED = 0.25
ENDED = (
    "The change looks like the end of a short in phase {}, which the log began with. If so, the "
    "alarm marks the healthy part."
)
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
    notes: tuple[str, ...] = ()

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
        examination, wrong_by = self._examined(finding.healthy, is_standing)
        is_latest = finding.rows.stop == len(subject.recording.angles)
        signature = examination.signature(finding.settled, is_latest, is_standing)
        unknown = tuple(Cause(kind, None) for kind in FAULTS)
        if signature.moved < UNMOVED * signature.size:  # only what was expected of N has changed
            return Description(None, 0.0, None, ())
        is_brief = len(finding.settled) < LATEST / 2 and not is_latest
        if is_brief and abs(signature.negative) < 2 * signature.noise:  # it never came to rest
            return Description(None, 0.0, None, ())
        if subject.basis == "currents":
            return Description(None, signature.size, None, unknown)
        in_voltage = abs(signature.negative - signature.in_current) / signature.size
        if subject.basis == "voltages" and signature.positive and in_voltage > ANSWERED:
            # The voltage has moved, and an angle that follows it takes up the balanced step.
            signature = signature._replace(positive=(0j, math.inf))
        causes, phase = explain(signature, not is_standing, wrong_by[1])
        is_guess = wrong_by.max() > WRONG_BY.max()
        if is_guess and in_voltage > IN_THE_VOLTAGE and causes[0].is_fault:
            causes, phase = unknown, None
        if causes[0].is_fault and self._may_alias(finding.settled):
            aliasing = (Cause("aliasing", None),)
            if signature.noise > WANDERING * abs(signature.negative):
                causes, phase = aliasing + unknown, None
            else:
                causes += aliasing
        if self.is_abnormal and abs(cmath.phase(signature.normal / signature.negative)) < IN_LINE:
            signature = signature._replace(size=signature.size + abs(signature.normal))
        sizes = size_range(signature, wrong_by)
        if phase and causes[0].is_fault and (ended := ended_short(signature, wrong_by[1])):
            causes = (ended, *(each for each in causes if each != ended))
            return Description(None, signature.size, sizes, causes, (ENDED.format(ended.phase),))
        return Description(phase, signature.size, sizes, causes)

    def _may_alias(self, parts: range) -> bool:
        """Six-step harmonics fall off slowly, and rows that skip samples fold them onto N."""
        if len(parts) < LATEST:  # so brief an alarm is mostly its own transient
            return False
        readings = self.readings.within(parts)
        rows = math.tau / np.abs(readings.speed).max() / self.subject.recording.period
        sixth = sum(np.abs(readings.sequence(readings.parts.voltage, n)) for n in (6, -6))
        return bool(rows < FEW_ROWS and np.median(sixth / np.abs(readings.voltage)) > OVERMODULATED)

    def _examine(self, healthy: range, is_standing: bool) -> tuple[Examination, Values]:
        """Also return the factors by which R_s and L may be wrong."""
        readings = self.readings
        wrong_by = WRONG_BY * (WRONG_GUESS if self.subject.is_guess else 1.0)
        if self.stored and not healthy:  # it holds only for its own motor
            return Examination(readings, self.stored, healthy), wrong_by
        if self.subject.basis == "rotor":
            parts = healthy or range(len(readings.negative))
            added = self._standing_short() if is_standing else 0.0
            readings, wrong_by = tuned(readings, parts, added, wrong_by)
        return Examination(readings, pattern_of(readings, healthy), healthy), wrong_by

    def _standing_short(self) -> Values | float:
        """What a short adds to the balanced current, if one explains the log."""
        whole = range(PARTS, len(self.readings.negative))
        signature = Examination(self.readings, SYMMETRIC, range(0)).signature(whole, True, True)
        (kind, phase), *_ = explain(signature, False, WRONG_BY[1])[0]
        if kind != "short":
            return 0.0
        return self.readings.negative.conj() * SIGNATURES[PHASES.index(phase)] / 2
