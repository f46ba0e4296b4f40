"""The workload in bdsim, which integrates with solve_ivp alone."""

import bdsim
import numpy as np
from bdsim.block import ContinuousBlock

from .. import workload as w


def wire_up(diagram):
    """Add the blocks, those with states in the workload's order, and connect them."""

    def equation(name, rates, initial, inputs, outputs):
        class Equation(ContinuousBlock):
            nin, nout = inputs, outputs

            def output(self, t, u, x):
                return list(x[:outputs])

            def deriv(self, t, u, x):
                return np.array(rates(*x, *u)).ravel()

        block = Equation(x0=initial, name=name)
        diagram.add_block(block)
        return block

    def first_order(a, b, c, d=None):
        through = None if d is None else np.array([[d]])
        return diagram.LTI_SS(A=np.array([[a]]), B=np.array([b]), C=np.array([c]), D=through)

    def motor_rates(i_d, i_q, omega, theta, v_d, v_q):
        return w.motor_rates(i_d, i_q, omega, v_d, v_q)

    motor = equation("motor", motor_rates, np.zeros(4), 2, 3)
    speed_pi = first_order(0.0, 1.0, w.SPEED_KI, w.SPEED_KP)
    d_pi, q_pi = (first_order(0.0, 1.0, w.CURRENT_KI, w.CURRENT_KP) for _ in "dq")
    observer = equation("observer", w.current_rates, np.ones(2), 3, 2)
    transition = equation("transition", w.transition_rates, np.eye(2).ravel(), 1, 1)
    d_filter, q_filter = (first_order(-w.BANDWIDTH, w.BANDWIDTH, 1.0) for _ in "dq")
    speed_error, d_error, q_error, d_residual, q_residual = (diagram.SUM("+-") for _ in range(5))
    for wire in [
        (diagram.CONSTANT(w.SPEED), speed_error[0]),
        (diagram.CONSTANT(0.0), d_error[0]),
        (speed_pi, q_error[0]),
        (motor[0], d_error[1], d_residual[1]),
        (motor[1], q_error[1], q_residual[1]),
        (motor[2], speed_error[1], observer[2], transition[0]),
        (speed_error, speed_pi),
        (d_error, d_pi),
        (q_error, q_pi),
        (d_pi, motor[0], observer[0]),
        (q_pi, motor[1], observer[1]),
        (observer[0], d_residual[0]),
        (observer[1], q_residual[0]),
        (d_residual, d_filter),
        (q_residual, q_filter),
    ]:
        diagram.connect(*wire)


def build(steps, method, max_step=np.inf, **setting):
    simulator = bdsim.BDSim(
        banner=False, toolboxes=False, sysargs=False, graphics=False, progress=False, quiet=True
    )
    diagram = simulator.blockdiagram()
    wire_up(diagram)
    diagram.compile(verbose=False)
    end = steps * w.DT

    def run():
        states = simulator.run(
            diagram,
            T=end,
            dt=w.DT,
            check=False,
            solver=method,
            max_step=min(max_step, end),
            solver_args=dict(setting),
        ).x
        return lambda: (states[:, w.RECORDED], states[-1])

    return run
