"""The workload in PathSim, with RK4."""

import numpy as np
from pathsim import Connection, Simulation
from pathsim.blocks import ODE, PT1, Adder, Constant, Scope, StateSpace
from pathsim.solvers import RK4

from .. import workload as w


def pi(kp, ki):
    return StateSpace(A=0.0, B=1.0, C=ki, D=kp)  # its PID block would add a state


def build(steps):
    motor = ODE(lambda x, u, t: np.array(w.motor_rates(*x[:3], u[0], u[1])), np.zeros(4))
    observer = ODE(lambda x, u, t: np.array(w.current_rates(*x, u[0], u[1], u[2])), np.ones(2))
    transition = ODE(lambda x, u, t: np.array(w.transition_rates(*x, u[0])), np.eye(2).ravel())
    speed_ref, i_d_ref, scope = Constant(w.SPEED), Constant(0.0), Scope()
    sums = speed_error, d_error, q_error, d_residual, q_residual = [Adder("+-") for _ in range(5)]
    speed_pi = pi(w.SPEED_KP, w.SPEED_KI)
    d_pi, q_pi = (pi(w.CURRENT_KP, w.CURRENT_KI) for _ in "dq")
    d_filter, q_filter = (PT1(1.0, 1 / w.BANDWIDTH) for _ in "dq")
    stateful = [motor, speed_pi, d_pi, q_pi, observer, transition, d_filter, q_filter]
    wires = [
        (speed_ref, speed_error[0]),
        (i_d_ref, d_error[0]),
        (speed_pi, q_error[0]),
        (motor[0], d_error[1], d_residual[1], scope[0]),
        (motor[1], q_error[1], q_residual[1], scope[1]),
        (motor[2], speed_error[1], observer[2], transition[0], scope[2]),
        (speed_error, speed_pi),
        (d_error, d_pi),
        (q_error, q_pi),
        (d_pi, motor[0], observer[0]),
        (q_pi, motor[1], observer[1]),
        (observer[0], d_residual[0], scope[3]),
        (observer[1], q_residual[0], scope[4]),
        (d_residual, d_filter),
        (q_residual, q_filter),
    ]
    blocks = [*stateful, speed_ref, i_d_ref, *sums, scope]
    connections = [Connection(*wire) for wire in wires]
    simulation = Simulation(blocks, connections, dt=w.DT, Solver=RK4, log=False)

    def run():
        # It steps until it has passed the end, so half a step less gives the right count.
        simulation.run((steps - 0.5) * w.DT, reset=True, adaptive=False)
        _, signals = scope.read()
        return lambda: (signals.T, np.hstack([block.engine.get() for block in stateful]))

    return run
