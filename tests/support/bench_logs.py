"""Logs of a test bench: the four-winding circuit under sampled current control.

A load machine sets the speed, and the current reference steps. Nothing of the package's own
plant or controller is used.
"""

from types import SimpleNamespace

import numpy as np
from support.circuit import ANGLES, LINE_CURRENTS, Circuit

from interturn.blocks import Fault, Motor, Recording

SUBSTEPS = 10
SPACE_VECTOR = 2 / 3 * np.exp(1j * ANGLES)

# Each with a current in A, an electrical speed in rad/s, and a short's share and resistance.
MACHINES = {
    "surface": (Motor(1.5, 1.679e-3, 1.679e-3, 0.1725, 3), 12, 250, (0.1, 0.2)),
    "salient": (Motor(0.05, 1e-3, 2.5e-3, 0.12, 4, L_0=0.15e-3), 60, 400, (0.08, 0.03)),
    "slow": (Motor(0.1, 12e-3, 12e-3, 0.9, 2), 30, 250, (0.05, 0.1)),
    "many poles": (Motor(0.12, 60e-6, 60e-6, 2.4e-3, 21), 15, 3000, (0.15, 0.03)),
    "large L_0": (Motor(0.4, 4e-3, 4e-3, 0.2, 5, L_0=3.6e-3), 20, 700, (0.1, 0.05)),
}


def misjudged(motor, resistance=0.8, inductance=1.1, flux=1.04):
    """The motor as a data sheet has it: wrong, and with no L_0."""
    return Motor(
        motor.R_s * resistance,
        motor.L_d * inductance,
        motor.L_q * inductance,
        motor.flux * flux,
        motor.pole_pairs,
    )


def _transitions(circuit, angles, shorted, period):
    """Each period's map from (currents, v_abc, 1) to the next currents, by backward Euler."""
    step, meshes = period / SUBSTEPS, circuit.meshes
    swing = circuit.swing * np.cos(2 * angles[:, None, None] - circuit.axis_sums)
    inductance = meshes.T @ (circuit.fixed + swing) @ meshes
    magnet = circuit.motor.flux * circuit.turns * np.cos(angles[:, None] - circuit.axes) @ meshes
    implicit = inductance[1:] + step * circuit.resistance
    implicit[~np.repeat(shorted, SUBSTEPS), 2, 2] = 1e12
    inverse = np.linalg.inv(implicit)
    maps = np.tile(np.eye(7), (len(inverse), 1, 1))
    maps[:, :3, :3] = inverse @ inductance[:-1]
    maps[:, :3, 3:6] = step * inverse @ LINE_CURRENTS.T
    maps[:, :3, 6:] = -inverse @ np.diff(magnet, axis=0)[..., None]
    whole = maps[::SUBSTEPS]
    for part in range(1, SUBSTEPS):
        whole = maps[part::SUBSTEPS] @ whole
    return whole[:, :3]


def bench_log(
    motor,
    fault,
    current,
    speed,
    *,
    step_time=0.22,
    bandwidth=2000.0,
    noise=0.003,
    span=(0.1, 0.5),
    period=1e-4,
    seed=0,
):
    """Speed rises by a third until 0.3 s, and the current doubles at `step_time`."""
    rows = round(span[1] / period)
    fine = np.arange(rows * SUBSTEPS + 1) * period / SUBSTEPS
    speeds = speed * np.interp(fine, [0.15, 0.3], [0.75, 1.0])
    rng = np.random.default_rng(seed)
    angles = rng.uniform(0, 2 * np.pi) + np.cumsum(speeds) * period / SUBSTEPS
    t, omega, theta = (each[:-1:SUBSTEPS] for each in (fine, speeds, angles))
    short = fault or Fault(0.1, 1.0, time=1e9)
    maps = _transitions(Circuit(motor, short), angles, t >= short.time, period)

    # A short lets the voltage straight through to the current, and a high gain would ring.
    bandwidth = min(bandwidth, 0.4 / (short.conductance(motor) * motor.L_q))
    weakening = -0.4 if motor.L_q > motor.L_d else 0.0
    references = current * (weakening + 1j) * np.where(t < step_time, 0.5, 1.0)
    errors = noise * abs(current) * rng.standard_normal((rows, 3))
    state, integral, log = np.zeros(3), 0j, np.empty((rows, 7))
    for k in range(rows):
        i_abc = LINE_CURRENTS @ state + errors[k]
        i_dq = i_abc @ SPACE_VECTOR * np.exp(-1j * theta[k])
        error = references[k] - i_dq
        integral += bandwidth * motor.R_s * period * error
        v_dq = integral + bandwidth * (motor.L_d * error.real + 1j * motor.L_q * error.imag)
        v_dq += 1j * omega[k] * (motor.L_d * i_dq.real + 1j * motor.L_q * i_dq.imag + motor.flux)
        v_abc = (v_dq * np.exp(1j * (theta[k] + omega[k] * period / 2 - ANGLES))).real
        log[k] = *i_abc, *v_abc, state[2]
        state = maps[k] @ np.hstack([state, v_abc, 1.0])

    kept = t >= span[0] - period / 2
    t, omega, theta, log = t[kept], omega[kept], theta[kept], log[kept]
    i_dq = log[:, :3] @ SPACE_VECTOR * np.exp(-1j * theta)
    v_dq = log[:, 3:6] @ SPACE_VECTOR * np.exp(-1j * (theta + omega * period / 2))
    pairs = (np.column_stack([each.real, each.imag]) for each in (i_dq, v_dq))
    last_turns = np.abs(theta - theta[-1]) < 4 * np.pi
    fault_current = 2 * short.eta / 3 * log[:, 6]
    return SimpleNamespace(
        recording=Recording(period, *pairs, omega, theta, start=t[0]),
        table=np.column_stack([t, log[:, :6], theta % (2 * np.pi)]),
        fault_current=np.abs(fault_current),
        amplitude=np.sqrt(2 * np.mean(fault_current[last_turns] ** 2)),
    )
