"""The workload in python-control: `interconnect` and `input_output_response`, so solve_ivp."""

import control as ct
import numpy as np

from .. import workload as w

DIFFERENCES = {
    "speed_error": ("speed_ref", "omega"),
    "d_error": ("i_d_ref", "i_d"),
    "q_error": ("i_q_ref", "i_q"),
    "d_residual": ("hat_d", "i_d"),
    "q_residual": ("hat_q", "i_q"),
}


def system():
    """Return the interconnection, with its states in the workload's order."""
    motor = ct.nlsys(
        lambda t, x, u, _: np.array(w.motor_rates(*x[:3], *u)),
        lambda t, x, u, _: x[:3],
        states=4,
        inputs=["v_d", "v_q"],
        outputs=["i_d", "i_q", "omega"],
    )
    controllers = [
        ct.ss(0, 1, w.SPEED_KI, w.SPEED_KP, inputs="speed_error", outputs="i_q_ref"),
        ct.ss(0, 1, w.CURRENT_KI, w.CURRENT_KP, inputs="d_error", outputs="v_d"),
        ct.ss(0, 1, w.CURRENT_KI, w.CURRENT_KP, inputs="q_error", outputs="v_q"),
    ]
    observer = ct.nlsys(
        lambda t, x, u, _: np.array(w.current_rates(*x, *u)),
        states=2,
        inputs=["v_d", "v_q", "omega"],
        outputs=["hat_d", "hat_q"],
    )
    transition = ct.nlsys(
        lambda t, x, u, _: np.array(w.transition_rates(*x, *u)), states=4, inputs="omega", outputs=4
    )
    filters = [
        ct.ss(-w.BANDWIDTH, w.BANDWIDTH, 1, 0, inputs=f"{axis}_residual", outputs=f"{axis}_mean")
        for axis in "dq"
    ]
    sums = [ct.summing_junction([a, f"-{b}"], name) for name, (a, b) in DIFFERENCES.items()]
    return ct.interconnect(
        [motor, *controllers, observer, transition, *filters, *sums],
        inplist=["speed_ref", "i_d_ref"],
        outlist=["i_d", "i_q", "omega", "hat_d", "hat_q"],
        check_unused=False,
    )


def build(steps, method, **setting):
    loop, times = system(), w.times(steps)
    references = np.outer([w.SPEED, 0.0], np.ones_like(times))

    def run():
        response = ct.input_output_response(
            loop, times, references, w.START, solve_ivp_method=method, solve_ivp_kwargs=setting
        )
        return lambda: (response.outputs.T, response.states[:, -1])

    return run
