"""The rotor's axes from the back-EMF, for a log whose own angle cannot be trusted."""

import numpy as np

from interturn.blocks.machine.motor import Motor
from interturn.blocks.machine.recording import Recording
from interturn.logs.raw_log import row_number
from interturn.logs.rotation import speed_from
from interturn.logs.substitute_angle import angle_along
from interturn.logs.timing.series import Series

from .averages import Stretch, Values, whole_of


def on_rotor_axes(recording: Recording, motor: Motor) -> Recording:
    """Return the log with a smooth angle whose q axis follows the back-EMF.

    That takes the load angle off an angle from the voltages, and a fault's ripple off a sensorless
    drive's. The result is only as good as L_q, so `angle_source` stays.
    """
    if not recording.has_voltages:
        return recording
    log, shift = whole_of(recording), np.zeros(len(recording.angles))
    for rows in recording.measured_rows():
        shift[rows.start : rows.stop] = _shift(log.rows(rows[0], rows[-1]), motor)
        shift[rows.stop :] = shift[rows[-1]]
    advance = np.gradient(shift)
    i = log.i * np.exp(-1j * shift)
    v = log.v * np.exp(-1j * (shift + advance / 2 * log.held))
    return recording.with_parameters(
        currents=np.c_[i.real, i.imag],
        voltages=np.c_[v.real, v.imag],
        speeds=speed_from(log.theta + shift, log.period),
        angles=log.theta + shift,
    )


def _shift(log: Stretch, motor: Motor) -> Values:
    """Even in a salient machine, v − R_s i − L_q di/dt lies along q, if di/dt is the stator's."""
    steps = log.steps()
    rate = (np.diff(log.i) + 1j * np.diff(log.theta) * steps.i) / log.period
    emf = (steps.v - motor.R_s * steps.i - motor.L_q * rate) * np.exp(1j * steps.theta)
    rows = np.arange(len(log.theta))
    angle = angle_along(Series(emf, rows[:-1] + 0.5, 1.0, True, row_number))
    if angle is None or len(angle.times) < 4:
        return np.zeros(len(rows))
    times, values = angle.times[1:-1], angle.values[1:-1]  # its two ends may only mark holes
    return np.interp(rows, times, np.unwrap(values - np.interp(times, rows, log.theta)))
