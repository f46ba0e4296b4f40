"""The workload as one hand-written Numba loop, with no fast-math and no cache on disk."""

import numpy as np
from numba import njit

from .. import workload as w

STATES = len(w.START)
inlined = njit(error_model="numpy", inline="always")
current_rates, transition_rates = inlined(w.current_rates), inlined(w.transition_rates)
acceleration = inlined(w.acceleration)


@inlined
def rates(x, dx):
    omega = x[2]
    speed_error, d_error = w.SPEED - omega, -x[0]
    q_error = w.SPEED_KP * speed_error + w.SPEED_KI * x[4] - x[1]
    v_d = w.CURRENT_KP * d_error + w.CURRENT_KI * x[5]
    v_q = w.CURRENT_KP * q_error + w.CURRENT_KI * x[6]
    dx[0], dx[1] = current_rates(x[0], x[1], v_d, v_q, omega)
    dx[2], dx[3] = acceleration(x[1], w.LOAD), omega
    dx[4], dx[5], dx[6] = speed_error, d_error, q_error
    dx[7], dx[8] = current_rates(x[7], x[8], v_d, v_q, omega)
    dx[9], dx[10], dx[11], dx[12] = transition_rates(x[9], x[10], x[11], x[12], omega)
    dx[13] = w.BANDWIDTH * (x[7] - x[0] - x[13])
    dx[14] = w.BANDWIDTH * (x[8] - x[1] - x[14])


@inlined
def record(x, rows, k):
    rows[k, 0], rows[k, 1], rows[k, 2], rows[k, 3], rows[k, 4] = x[0], x[1], x[2], x[7], x[8]


@njit(error_model="numpy")
def simulate(rows):
    x, y = np.array(w.START), np.empty(STATES)
    k1, k2, k3, k4 = np.empty(STATES), np.empty(STATES), np.empty(STATES), np.empty(STATES)
    record(x, rows, 0)
    for step in range(1, len(rows)):
        rates(x, k1)
        for i in range(STATES):
            y[i] = x[i] + w.DT / 2 * k1[i]
        rates(y, k2)
        for i in range(STATES):
            y[i] = x[i] + w.DT / 2 * k2[i]
        rates(y, k3)
        for i in range(STATES):
            y[i] = x[i] + w.DT * k3[i]
        rates(y, k4)
        for i in range(STATES):
            x[i] += w.DT / 6 * (k1[i] + 2 * k2[i] + 2 * k3[i] + k4[i])
        record(x, rows, step)
    return x


def build(steps):
    rows = np.empty((steps + 1, len(w.RECORDED)))

    def run():
        state = simulate(rows)
        return lambda: (rows, state)

    return run
