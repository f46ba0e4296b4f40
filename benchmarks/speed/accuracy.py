"""SciPy's solution of the workload, and how far a run is from it."""

import functools

import numpy as np
from scipy.integrate import solve_ivp

from .workload import DT, RECORDED, START, STEPS, rates, times

TOLERANCE = 1e-6
# RK45 with no freedom: the nearest that solve_ivp comes to a fixed step.
HELD_AT_DT = {"method": "RK45", "first_step": DT, "max_step": DT, "rtol": 1.0, "atol": 1.0}


def _solve(at, **setting):
    return solve_ivp(rates, (0.0, at[-1]), START, t_eval=at, **setting)


@functools.cache
def reference(steps):
    """Return the states at each of the first STEPS steps, and the final state."""
    at = np.unique([*times(min(steps, STEPS)), steps * DT])
    states = _solve(at, method="LSODA", rtol=1e-13, atol=1e-13).y.T
    return states[: STEPS + 1], states[-1]


def _distance(values, exact):
    return float(np.max(np.abs(values - exact) / np.maximum(np.abs(exact), 1.0)))


def signal_error(signals, steps):
    """Return the worst error of the recorded signals: relative, or absolute below 1."""
    if len(signals) != steps + 1:
        raise ValueError(f"{steps} steps gave {len(signals)} samples.")
    states, _ = reference(steps)
    return _distance(signals[: len(states)], states[:, RECORDED])


def final_error(state, steps):
    """Return the worst error of the 15 final states, measured likewise."""
    return _distance(state, reference(steps)[1])


def cheapest_setting(error, steps):
    """Return the solve_ivp setting that stays within `error` with the fewest evaluations."""
    within = []
    for method in ("RK45", "DOP853", "LSODA", "BDF", "Radau"):
        for tolerance in (float(f"{digit}e-{power}") for power in range(6, 13) for digit in (3, 1)):
            setting = {"method": method, "rtol": tolerance, "atol": tolerance}
            solution = _solve(times(steps), **setting)
            if signal_error(solution.y.T[:, RECORDED], steps) <= error:
                # LSODA alone counts the evaluations that its Jacobians take.
                for_jacobians = 0 if method == "LSODA" else solution.njev * len(START)
                within.append((solution.nfev + for_jacobians, setting))
                break
    return min(within, key=lambda each: each[0])[1]
