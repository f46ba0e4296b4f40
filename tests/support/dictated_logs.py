"""Logs of a machine whose current and speed are dictated, so that its voltage has a closed form.

A signal is a number or a function of time. Space vectors are complex, in dq.
"""

import numpy as np

from interturn.blocks import Recording
from interturn.diagrams.drives.paper import MOTOR

OMEGA = 2 * np.pi * 50
PERIOD = 2 * np.pi / OMEGA
AXES = 2 * np.pi / 3 * np.arange(3)
SUBSTEPS = 4


def ramp(before, after, start, duration=1e-3):
    return lambda t: before + (after - before) * np.clip((t - start) / duration, 0, 1)


def pulse(usual, during, start, duration):
    return lambda t: np.where((t >= start) & (t < start + duration), during, usual)


def dictated_log(
    motor=MOTOR,
    *,
    current=10j,
    speed=OMEGA,
    short=0.0,
    phase=1,
    controlled=False,
    sensors=0.0,
    winding=0.0,
    voltage_error=None,
    angle_error=None,
    noise=0.0,
    duration=0.6,
    dt=1e-4,
):
    """Return the recording.

    `short` is the amplitude of (2η/3) i_f, in step with the voltage along `phase`: 0 to 2.
    If `controlled`, the measured current stays balanced and the short shows in the voltage.
    The two sensors, in a and b, err by ± `sensors`, and the back-EMF of a by `winding`.
    `voltage_error(t, i, v)` and `angle_error(theta)` are added to what is logged.
    """
    h = dt / SUBSTEPS
    t = np.arange(round(duration / dt) * SUBSTEPS + 1) * h
    i, omega, short, sensors, winding = (
        each(t) if callable(each) else np.full(len(t), each)
        for each in (current, speed, short, sensors, winding)
    )
    theta = 0.3 + h * np.r_[0, np.cumsum(omega[1:] + omega[:-1]) / 2]

    def in_phase(k, vector):
        axis = np.exp(1j * (theta - 2 * np.pi / 3 * k))
        return (vector * axis).real / axis

    def flux(i):
        return motor.L_d * i.real + 1j * motor.L_q * i.imag

    def steady_voltage(i):
        return motor.R_s * i + 1j * omega * (flux(i) + motor.flux)

    fault = in_phase(phase, short * np.exp(1j * np.angle(steady_voltage(i))))
    i, measured = (i - fault, i) if controlled else (i, i + fault)
    v = steady_voltage(i) + 2 / 3 * winding * in_phase(0, 1j * omega * motor.flux)
    if voltage_error:
        v = v + voltage_error(t, i, v)
    v = ((v[1:] + v[:-1]) / 2 + np.diff(flux(i)) / h).reshape(-1, SUBSTEPS).mean(axis=1)
    a, b = (sensors * (measured * np.exp(1j * (theta - axis))).real for axis in AXES[:2])
    measured = measured + (a + 1j * (a - 2 * b) / np.sqrt(3)) * np.exp(-1j * theta)

    i, omega, theta = (each[:-1:SUBSTEPS] for each in (measured, omega, theta))
    i = i + noise * np.random.default_rng(0).normal(size=(len(i), 2)) @ [1, 1j]
    error = angle_error(theta) if angle_error else 0.0
    i, v = (each * np.exp(-1j * error) for each in (i, v))
    return Recording(dt, np.c_[i.real, i.imag], np.c_[v.real, v.imag], omega, theta + error)
