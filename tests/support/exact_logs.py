"""A healthy machine's log in closed form, built in phase variables."""

import functools
from types import SimpleNamespace

import numpy as np

from interturn.blocks import Motor

ROUND = Motor(1.5, 1.7e-3, 1.7e-3, 0.17, 3)
SALIENT = Motor(0.05, 1e-3, 2.5e-3, 0.12, 4)
AXES = 2 * np.pi / 3 * np.arange(3)
NAMES = ["t", "i_a", "i_b", "i_c", "v_a", "v_b", "v_c", "theta"]
NODES, WEIGHTS = np.polynomial.legendre.leggauss(4)


def phases(dq, theta):
    return (np.asarray(dq)[:, None] * np.exp(1j * (theta[:, None] - AXES))).real


def pairs(dq):
    return np.column_stack([dq.real, dq.imag])


def mean_over(signal, t, period):
    """The mean of signal(time) from each time to a period later."""
    return sum(
        w / 2 * signal(t + period * (1 + x) / 2) for x, w in zip(NODES, WEIGHTS, strict=True)
    )


@functools.cache
def exact_log(motor=ROUND, rows=400, *, speed=300.0, ramp=500.0, load=6.0, swing=0.5, period=1e-4):
    """The speed ramps, and both currents swing by a share of `load`."""
    t = 0.25 + period * np.arange(rows)

    def angle(t):
        return 0.7 + speed * (t - 0.25) + ramp * (t - 0.25) ** 2 / 2

    def current(t):
        return load * (1j + 1j * swing * np.sin(30 * t) - swing * np.sin(23 * t) ** 2)

    def linkage(t):
        i = current(t)
        return phases(motor.L_d * i.real + motor.flux + 1j * motor.L_q * i.imag, angle(t))

    def voltage(t):
        induced = (linkage(t + 1e-6) - linkage(t - 1e-6)) / 2e-6
        return motor.R_s * phases(current(t), angle(t)) + induced

    i_abc, v_held = phases(current(t), angle(t)), mean_over(voltage, t, period)
    table = np.column_stack([t, i_abc, v_held, angle(t) % (2 * np.pi)])
    table.flags.writeable = False
    return SimpleNamespace(
        t=t,
        angle=angle,
        voltage=voltage,
        theta=angle(t),
        omega=speed + ramp * (t - 0.25),
        i_dq=pairs(current(t)),
        i_abc=i_abc,
        v_held=v_held,
        table=table,
        signals=dict(zip(NAMES, table.T, strict=True)),
    )


def as_text(table, header=NAMES, delimiter=","):
    rows = [header, *([f"{value:.10g}" for value in row] for row in table)]
    return "".join(delimiter.join(row) + "\n" for row in rows if row)


def assert_same(found, expected, tolerance=1e-6):
    """Two recordings agree, apart from whole turns of the angle."""
    assert abs(found.period / expected.period - 1) < tolerance
    assert abs(found.start - expected.start) < tolerance
    np.testing.assert_allclose(found.currents, expected.currents, atol=10 * tolerance, rtol=0)
    np.testing.assert_allclose(found.voltages, expected.voltages, atol=100 * tolerance, rtol=0)
    np.testing.assert_allclose(found.speeds, expected.speeds, atol=0.1 + 1e3 * tolerance, rtol=0)
    np.testing.assert_allclose(np.exp(1j * (found.angles - expected.angles)), 1, atol=tolerance)
