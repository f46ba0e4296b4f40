"""A faulty machine as four coupled windings, in phase variables. It imports nothing of ours.

Each phase is one winding, except the faulty one, which is two in series: the sound turns and the
shorted turns, with a resistor and an inductor across the latter. The star point floats, so
Kirchhoff's current law leaves three mesh currents: i_a, i_b and i_f. The shorted turns carry their
phase's current plus i_f.
"""

from types import SimpleNamespace

import numpy as np
from scipy.integrate import solve_ivp

TOLERANCES = {"rtol": 1e-9, "atol": 1e-10}
ANGLES = np.radians([0.0, 120.0, 240.0])
LINE_CURRENTS = np.array([[1.0, 0.0, 0.0], [0.0, 1.0, 0.0], [-1.0, -1.0, 0.0]])


class Circuit:
    def __init__(self, motor, fault):
        faulty = "abc".index(fault.phase)
        phase_of = [0, 1, 2, faulty]
        turns = np.array([1.0, 1.0, 1.0, fault.eta])
        turns[faulty] -= fault.eta
        self.motor, self.fault, self.turns = motor, fault, turns
        self.axes = ANGLES[phase_of]
        self.meshes = LINE_CURRENTS[phase_of]
        self.meshes[3, 2] = 1.0
        self.resistance = self.meshes.T @ np.diag(motor.R_s * turns) @ self.meshes
        self.resistance[2, 2] += fault.resistance
        self.contact = np.diag([0.0, 0.0, fault.inductance])

        # Leakage links the windings of one phase. The air gap links all, more along the d axis.
        mean = (motor.L_d + motor.L_q) / 2
        leakage = mean / 10 if motor.L_0 is None else motor.L_0
        air_gap = 2 / 3 * (mean - leakage) * np.cos(np.subtract.outer(self.axes, self.axes))
        pairs = np.outer(turns, turns)
        self.fixed = pairs * (leakage * np.equal.outer(phase_of, phase_of) + air_gap)
        self.swing = pairs * (motor.L_d - motor.L_q) / 3
        self.axis_sums = np.add.outer(self.axes, self.axes)

    def inductance(self, theta):
        return self.fixed + self.swing * np.cos(2 * theta - self.axis_sums)

    def slopes(self, theta):
        """The derivatives by θ of the inductances and of the magnet's linkage."""
        magnet = -self.motor.flux * self.turns * np.sin(theta - self.axes)
        return -2 * self.swing * np.sin(2 * theta - self.axis_sums), magnet

    def rates(self, currents, v_abc, omega, theta, shorted):
        """Kirchhoff's voltage law around each closed mesh."""
        saliency, magnet = self.slopes(theta)
        motional = self.meshes.T @ (omega * (saliency @ self.meshes @ currents + magnet))
        voltage = LINE_CURRENTS.T @ v_abc - self.resistance @ currents - motional
        inductance = self.meshes.T @ self.inductance(theta) @ self.meshes + self.contact
        if shorted:
            return np.linalg.solve(inductance, voltage)
        return np.append(np.linalg.solve(inductance[:2, :2], voltage[:2]), 0.0)

    def torque(self, currents, theta):
        """The derivative of the co-energy by the mechanical angle."""
        saliency, magnet = self.slopes(theta)
        windings = self.meshes @ currents
        return self.motor.pole_pairs * windings @ (saliency @ windings / 2 + magnet)


def to_phases(dq, theta):
    return dq[0] * np.cos(theta - ANGLES) - dq[1] * np.sin(theta - ANGLES)


def measured(currents, theta):
    vector = 2 / 3 * (LINE_CURRENTS @ currents) @ np.exp(1j * (ANGLES - theta))
    return np.array([vector.real, vector.imag])


def integrate(rates, initial, t, onset):
    """Solve dx/dt = rates(t, x, shorted) at the times t, restarting at the fault's onset."""
    split = int(np.argmin(np.abs(t - onset)))
    rows = [np.array(initial, dtype=float)]
    for shorted, times in ((False, t[: split + 1]), (True, t[split:])):
        if len(times) > 1:
            solution = solve_ivp(
                rates, times[[0, -1]], rows[-1], "LSODA", times[1:], args=(shorted,), **TOLERANCES
            )
            assert solution.success, solution.message
            rows.extend(solution.y.T)
    return np.array(rows)


def _signals(circuit, currents, angles):
    return SimpleNamespace(
        i_dq=np.array(list(map(measured, currents, angles))),
        i_f=currents[:, 2],
        torque=np.array(list(map(circuit.torque, currents, angles))),
    )


def fed(motor, fault, t, v_dq, omega, theta_0=0.0):
    """The machine at a constant speed, under the voltage v_dq(t)."""
    circuit = Circuit(motor, fault)

    def rates(now, currents, shorted):
        theta = theta_0 + omega * now
        return circuit.rates(currents, to_phases(v_dq(now), theta), omega, theta, shorted)

    return _signals(circuit, integrate(rates, np.zeros(3), t, fault.time), theta_0 + omega * t)


def controlled(motor, fault, t, current_gains, speed_gains, speed, load, initial_speed=0.0):
    """The machine and its shaft, under cascaded PIs with the gains (kp, ki) and no limits."""
    circuit = Circuit(motor, fault)

    def rates(now, x, shorted):
        currents, (omega, theta, speed_integral), current_integral = x[:3], x[3:6], x[6:]
        i_q = speed_gains[0] * (speed - omega) + speed_integral
        error = np.array([0.0, i_q]) - measured(currents, theta)
        v_abc = to_phases(current_gains[0] * error + current_integral, theta)
        acceleration = (circuit.torque(currents, theta) - load) / motor.inertia
        return [
            *circuit.rates(currents, v_abc, omega, theta, shorted),
            motor.pole_pairs * acceleration,
            omega,
            speed_gains[1] * (speed - omega),
            *(current_gains[1] * error),
        ]

    x = integrate(rates, [0, 0, 0, initial_speed, 0, 0, 0, 0], t, fault.time)
    signals = _signals(circuit, x[:, :3], x[:, 4])
    signals.omega = x[:, 3]
    return signals
