"""The workload: a motor under three PI loops, an observer, its transition matrix and two filters.

The 15 states are, in order: i_d, i_q, ω, θ, the integrals of the speed, d and q errors, the
observer's two currents, Φ by rows, and the two filtered residuals.
"""

import numpy as np

R, L, FLUX, POLE_PAIRS, INERTIA = 1.5, 1.679e-3, 0.1725, 3, 3.6e-3
SPEED, LOAD = 300.0, 10.0
SPEED_KP, SPEED_KI, CURRENT_KP, CURRENT_KI, BANDWIDTH = 0.2, 10.0, 5.0, 4500.0, 100.0
DT, STEPS = 1e-5, 20_000
START = (0.0,) * 7 + (1.0, 1.0) + (1.0, 0.0, 0.0, 1.0) + (0.0, 0.0)
RECORDED = [0, 1, 2, 7, 8]


def current_rates(i_d, i_q, v_d, v_q, omega):
    return (
        (-R * i_d + omega * L * i_q + v_d) / L,
        (-R * i_q - omega * L * i_d - omega * FLUX + v_q) / L,
    )


def acceleration(i_q, load=LOAD):
    return POLE_PAIRS * (1.5 * POLE_PAIRS * FLUX * i_q - load) / INERTIA


def motor_rates(i_d, i_q, omega, v_d, v_q):
    return (*current_rates(i_d, i_q, v_d, v_q, omega), acceleration(i_q), omega)


def transition_rates(p11, p12, p21, p22, omega):
    decay = -R / L
    return (
        decay * p11 + omega * p21,
        decay * p12 + omega * p22,
        decay * p21 - omega * p11,
        decay * p22 - omega * p12,
    )


def rates(t, x):
    """Return the whole workload's dx/dt."""
    i_d, i_q, omega, _, speed_sum, d_sum, q_sum, hat_d, hat_q, *phi, filtered_d, filtered_q = x
    speed_error, d_error = SPEED - omega, -i_d
    q_error = SPEED_KP * speed_error + SPEED_KI * speed_sum - i_q
    v_d = CURRENT_KP * d_error + CURRENT_KI * d_sum
    v_q = CURRENT_KP * q_error + CURRENT_KI * q_sum
    return (
        *motor_rates(i_d, i_q, omega, v_d, v_q),
        *(speed_error, d_error, q_error),
        *current_rates(hat_d, hat_q, v_d, v_q, omega),
        *transition_rates(*phi, omega),
        BANDWIDTH * (hat_d - i_d - filtered_d),
        BANDWIDTH * (hat_q - i_q - filtered_q),
    )


def times(steps):
    return np.arange(steps + 1) * DT
