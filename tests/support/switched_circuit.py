"""The four windings of `circuit` behind a switching inverter. It imports nothing of ours.

The speed is prescribed. Between two edges the circuit is linear, so each such stretch is one
matrix exponential, however fast the fault loop is. The angle is frozen at the stretch's middle,
which errs by about (ω h)² / 24 over a stretch of length h.
"""

from types import SimpleNamespace

import numpy as np
from scipy.linalg import expm
from support.circuit import ANGLES, LINE_CURRENTS, Circuit, to_phases

SOUND = SimpleNamespace(eta=0.5, resistance=1.0, inductance=0.0, phase="a", time=np.inf)
MESHES, SENSED, CHARGE, POLES, ONE = slice(0, 3), slice(3, 6), slice(6, 9), slice(9, 12), 12
STAR = np.eye(3) - 1 / 3


def switched(
    motor,
    fault=None,
    *,
    t_end,
    omega=300.0,
    current=(0.0, 5.0),
    duty=None,
    period=1e-4,
    rate=200e3,
    start=0.0,
    dc_voltage=300.0,
    dead_time=1e-6,
    connection=None,
    R_iron=np.inf,
    bandwidth=None,
    theta_0=0.0,
):
    """Run the drive, and log it at `rate` from the time `start`.

    `omega` and the dq reference `current` are values or functions of time. A PI controller
    samples at each period's start, in the zero vector, and acts one period later. `duty`, a
    function of the period's start, replaces it, and the currents then start at zero.
    `connection` is (phase, added resistance, time). `R_iron` lies across each phase, and
    `bandwidth` is that of the current sensors, in rad/s. In a dead time, a pole is at the rail
    that opposes the current with which that time began.

    The log has `t`, `theta`, `omega`, `i_f`, `gates`, and the sensed `i_abc` and `i_dq` at each
    row. `i_mean` and the pole voltages `v_abc` are means until the next row, and `v_dq` is the
    latter in dq. `duty` is that of the row's period.
    """
    fault = fault or SOUND
    phase, added, loosens = connection or ("a", 0.0, np.inf)
    loose = LINE_CURRENTS["abc".index(phase)]
    speed = np.vectorize(omega if callable(omega) else lambda t: omega, otypes=[float])
    reference = current if callable(current) else lambda t: current
    circuit, x = Circuit(motor, fault), np.eye(13)[ONE]
    terminal = np.zeros((3, 13))
    terminal[:, MESHES], terminal[:, POLES] = LINE_CURRENTS, STAR / R_iron
    sensed = terminal if bandwidth is None else np.eye(13)[SENSED]
    if duty is None:
        x[SENSED] = to_phases(reference(0.0), theta_0)
        x[:2] = x[SENSED][:2]
    control = _controller(motor, period, dc_voltage, reference)
    coming = control(0.0, sensed @ x, theta_0 - speed(0.0) * period, speed(0.0))

    def transitions(middles, lengths, angles):
        n, angles, speeds = len(middles), angles[:, None, None], speed(middles)[:, None, None]
        meshes, (saliency, magnet) = circuit.meshes, circuit.slopes(angles)
        voltage = np.zeros((n, 3, 13))
        voltage[:, :, MESHES] = -circuit.resistance - speeds * meshes.T @ saliency @ meshes
        voltage[middles > loosens, :, MESHES] -= added * np.outer(loose, loose)
        voltage[:, :, POLES] = LINE_CURRENTS.T
        voltage[:, :, ONE] = -(speeds * magnet)[:, 0] @ meshes
        inductance = meshes.T @ circuit.inductance(angles) @ meshes + circuit.contact
        is_open = middles < fault.time
        voltage[is_open, 2], inductance[is_open, 2] = 0.0, [0.0, 0.0, 1.0]
        rates = np.zeros((n, 13, 13))
        rates[:, MESHES], rates[:, CHARGE] = np.linalg.solve(inductance, voltage), sensed
        if bandwidth is not None:
            rates[:, SENSED] = bandwidth * (terminal - sensed)
        return expm(rates * lengths[:, None, None])

    t = np.round(start + np.arange(round((t_end - start) * rate) + 2) / rate, 12)
    gates, diodes, dead_until = np.zeros(3, bool), np.zeros(3, bool), np.full(3, -1.0)
    theta, flux, rows = theta_0, np.zeros(3), []
    for begin in np.arange(int(t[-1] / period + 1e-6) + 1) * period:
        duties = coming if duty is None else np.asarray(duty(begin), dtype=float)
        coming = control(begin, sensed @ x, theta, speed(begin))
        on, off = begin + (1 - duties) * period / 2, begin + (1 + duties) * period / 2
        logged = t[np.searchsorted(t, begin - 1e-12) : np.searchsorted(t, begin + period - 1e-12)]
        marks = [begin + np.linspace(0, period, 5), logged, dead_until, [fault.time, loosens]]
        marks += [on, off, on + dead_time, off + dead_time, [begin + dead_time]]
        times = np.unique(np.clip(np.concatenate(marks), begin, begin + period).round(13))
        middles, lengths = (times[1:] + times[:-1]) / 2, np.diff(times)
        angles = theta + np.append(0.0, np.cumsum(speed(middles) * lengths))
        steps = transitions(middles, lengths, (angles[1:] + angles[:-1]) / 2)
        commanded = (on < middles[:, None]) & (middles[:, None] < off)
        is_row = set(np.searchsorted(times, logged - 1e-12))
        for k, step in enumerate(steps):
            if (flips := commanded[k] != gates).any():
                diodes[flips], dead_until[flips] = (terminal @ x)[flips] < 0, times[k] + dead_time
                gates = commanded[k]
            x[POLES] = dc_voltage * np.where(middles[k] < dead_until, diodes, gates)
            if k in is_row:
                rows.append((angles[k], x[2], sensed @ x, gates, duties, x[CHARGE], flux))
            x, flux = step @ x, flux + x[POLES] * lengths[k]
        theta = angles[-1]

    theta, i_f, i_abc, gates, duties, charge, flux = map(np.array, zip(*rows, strict=True))
    v_abc = np.diff(flux, axis=0) * rate
    return SimpleNamespace(
        t=t[:-1],
        theta=theta[:-1],
        omega=speed(t[:-1]),
        i_f=i_f[:-1],
        gates=gates[:-1].astype(float),
        duty=duties[:-1],
        i_abc=i_abc[:-1],
        i_dq=to_dq(i_abc, theta)[:-1],
        i_mean=np.diff(charge, axis=0) * rate,
        v_abc=v_abc,
        v_dq=to_dq(v_abc, (theta[1:] + theta[:-1]) / 2),
    )


def to_dq(abc, theta):
    vector = 2 / 3 * (abc @ np.exp(1j * ANGLES)) * np.exp(-1j * theta)
    return np.stack([vector.real, vector.imag], axis=-1)


def _controller(motor, period, dc_voltage, reference):
    """A decoupled current PI with min-max modulation, as a function that returns duties."""
    alpha, inductances = 0.2 / period, np.array([motor.L_d, motor.L_q])
    integral = motor.R_s * np.array(reference(0.0), dtype=float)

    def control(t, i_abc, theta, omega):
        i_dq = to_dq(i_abc, theta)
        error = reference(t) - i_dq
        linkage = inductances * i_dq + [motor.flux, 0.0]
        v_dq = alpha * inductances * error + integral + omega * np.array([-linkage[1], linkage[0]])
        integral[:] += alpha * motor.R_s * period * error
        v_abc = to_phases(v_dq, theta + 1.5 * omega * period)
        return np.clip(0.5 + (v_abc - (v_abc.max() + v_abc.min()) / 2) / dc_voltage, 0.0, 1.0)

    return control
