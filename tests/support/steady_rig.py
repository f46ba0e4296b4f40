"""A machine at constant speed that already carries current, and its log."""

import numpy as np
from support.block_runs import ROUND, SLOW_SALIENT

from interturn import Diagram, simulate
from interturn.blocks import PMSM, Constant, Fault, Integrator, Recording

CURRENT = np.array([-2.0, 10.0])
FAULTY_MOTORS = {
    "paper": (ROUND, Fault(0.4, 5, time=0.01)),
    "slow": (SLOW_SALIENT, Fault(0.1, 0.5, "b", time=0.01)),
    "hard": (SLOW_SALIENT, Fault(0.6, 0, "c", time=0.01)),
}


def steady_machine(motor, fault, omega):
    flux = [motor.L_d * CURRENT[0] + motor.flux, motor.L_q * CURRENT[1]]
    return Diagram(
        {
            "motor": PMSM(motor, fault, CURRENT),
            "v_dq": Constant(motor.R_s * CURRENT + omega * np.array([-flux[1], flux[0]])),
            "omega": Constant(omega),
            "theta": Integrator(0.7),
        },
        ["omega -> theta", *(f"{port} -> motor.{port}" for port in ("v_dq", "omega", "theta"))],
    )


def steady_log(motor, fault, omega, duration, period, noise=0.0):
    """Return the recording, and the true fault current at its rows."""
    machine = steady_machine(motor, fault, omega)
    run = simulate(machine, duration, period / 10, decimate=10)
    currents = run["motor.i_dq"] + np.random.default_rng(1).normal(0, noise, (len(run.t), 2))
    recording = Recording(period, currents, run["v_dq"], run["omega"], run["theta"])
    return recording, run["motor.fault_current"]


def amplitude_error(t, estimate, truth):
    return abs(estimate[t > 0.02].max() / truth[t > 0.02].max() - 1)
