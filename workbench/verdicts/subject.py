"""What is judged: a log and a motor, with stand-ins for whatever is missing of either."""

import math
from typing import NamedTuple

import numpy as np

from interturn.blocks import Motor, ParameterError, Recording
from interturn.diagrams.detectors.monitor import START_UP
from interturn.identification import fit_motor
from interturn.identification.rotor_axes import on_rotor_axes

from .alarms import runs
from .evidence.readings import Readings, Values, parts_of

# Over the ratio of voltage to current: the resistance and the reactance of a typical machine.
TYPICAL_RESISTANCE, TYPICAL_REACTANCE = 0.05, 0.3
# Too small to matter beside any current, in a resistor of 1 Ω.
NEGLIGIBLE = 1e-9


class Subject(NamedTuple):
    """A log and a motor that every detector can run on.

    Attributes:
        basis: What the log's angle follows: "rotor" or "voltages". With no voltages, "currents".
        is_guess: Whether the motor is only a typical one.
    """

    recording: Recording
    motor: Motor
    basis: str
    is_guess: bool

    def readings(self, judged: Values) -> Readings:
        """Cut the rows that a monitor has judged, and those that it needed first, into parts."""
        stretches: list[range] = []
        for rows in runs(judged > 0):
            since = stretches[-1].stop if stretches else 0
            earlier = self.recording.angles[since : rows.start + 1][::-1]
            lead = np.maximum.accumulate(np.abs(earlier - earlier[0])) <= START_UP * math.tau
            stretches.append(range(rows.start + 1 - np.count_nonzero(lead), rows.stop))
        return Readings(parts_of(self.recording, stretches), self.motor)


def basis_of(recording: Recording) -> str:
    """Return the `basis` of a log."""
    if not recording.has_voltages:
        return "currents"
    return "rotor" if recording.has_rotor_angle else "voltages"


def subject_of(recording: Recording, motor: Motor | None, is_guess: bool = False) -> Subject:
    """Fill in what is missing."""
    basis = basis_of(recording)
    if basis == "currents":
        # Across a resistor with no voltage, all of the current is unexplained.
        pairs = motor.pole_pairs if motor else 1
        motor = Motor(1.0, NEGLIGIBLE, NEGLIGIBLE, NEGLIGIBLE**2, pairs)
        recording = recording.with_parameters(
            voltages=np.full_like(recording.voltages, NEGLIGIBLE), has_voltages=True
        )
    elif motor is None:
        motor, is_guess = _fitted_or_typical(recording)
    elif basis == "voltages" and motor.L_d != motor.L_q:
        recording = on_rotor_axes(recording, motor)
    if recording.angle_source != "measured":
        recording = recording.with_parameters(angle_source="measured")
    return Subject(recording, motor, basis, is_guess or basis == "currents")


def _fitted_or_typical(recording: Recording) -> tuple[Motor, bool]:
    try:
        if fitted := fit_motor(recording, pole_pairs=1).motor:
            return fitted, False
    except ParameterError:
        pass
    volts, amperes, speed = (
        max(float(np.quantile(each, 0.75)), NEGLIGIBLE)
        for each in (
            np.hypot(*recording.voltages.T),
            np.hypot(*recording.currents.T),
            np.abs(recording.speeds),
        )
    )
    inductance = TYPICAL_REACTANCE * volts / amperes / speed
    return Motor(
        TYPICAL_RESISTANCE * volts / amperes, inductance, inductance, volts / speed, 1
    ), True
