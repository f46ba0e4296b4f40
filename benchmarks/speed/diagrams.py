"""The diagrams that are timed, built as a user would build them."""

import numpy as np

from interturn import Diagram, experiment, simulate
from interturn.blocks import (
    ODE,
    PI,
    PMSM,
    Constant,
    Filter,
    Function,
    Gain,
    Mechanics,
    Motor,
    Mux,
    OpenLoopObserver,
    Sum,
    Transition,
)

from . import workload as w

# Both forms of the workload have these five values under the same names.
RECORD = ("motor.i_dq", "mechanics.omega", "observer")


def from_library():
    """Return the workload, wired from the library's blocks."""
    motor = Motor(w.R, w.L, w.L, w.FLUX, w.POLE_PAIRS, inertia=w.INERTIA)
    return Diagram(
        blocks={
            "speed_ref": Constant(w.SPEED),
            "speed_error": Sum("+-"),
            "speed_pi": PI(w.SPEED_KP, w.SPEED_KI),
            "i_d_ref": Constant(0.0),
            "current_ref": Mux(2),
            "current_error": Sum("+-"),
            "current_pi": PI(w.CURRENT_KP, w.CURRENT_KI),
            "motor": PMSM(motor),
            "load": Constant(w.LOAD),
            "mechanics": Mechanics(motor),
            "observer": OpenLoopObserver(motor, initial=(1.0, 1.0)),
            "transition": Transition(motor),
            "residual": Sum("+-"),
            "filter": Filter(w.BANDWIDTH),
        },
        wires=[
            "speed_ref -> speed_error.in1",
            "mechanics.omega -> speed_error.in2",
            "speed_error -> speed_pi -> current_ref.in2",
            "i_d_ref -> current_ref.in1",
            "current_ref -> current_error.in1",
            "motor.i_dq -> current_error.in2",
            "current_error -> current_pi -> motor.v_dq",
            "mechanics.omega -> motor.omega",
            "mechanics.theta -> motor.theta",
            "motor.torque -> mechanics.torque",
            "load -> mechanics.load",
            "current_pi -> observer.v_dq",
            "mechanics.omega -> observer.omega",
            "mechanics.omega -> transition",
            "observer -> residual.in1",
            "motor.i_dq -> residual.in2",
            "residual -> filter",
        ],
    )


def from_functions():
    """Return the workload with every equation written by the user, in ODE and Function blocks."""

    def currents(t, i_dq, v_dq, omega):
        return np.stack(w.current_rates(*i_dq, *v_dq, omega))

    def transition(x, omega):
        return np.stack(w.transition_rates(*x, omega))

    def pi(kp, ki):
        return Function(lambda error, integral: kp * error + ki * integral)

    return Diagram(
        blocks={
            "speed_ref": Constant(w.SPEED),
            "speed_error": Function(lambda wanted, omega: wanted - omega),
            "speed_integral": ODE(lambda x, error: error),
            "speed_pi": pi(w.SPEED_KP, w.SPEED_KI),
            "current_error": Function(lambda i_q, i_dq: np.stack([0.0, i_q]) - i_dq),
            "current_integral": ODE(lambda x, error: error, initial=(0.0, 0.0)),
            "current_pi": pi(w.CURRENT_KP, w.CURRENT_KI),
            "motor": ODE(currents, initial=(0.0, 0.0)),
            "load": Constant(w.LOAD),
            "mechanics": ODE(lambda t, omega, i_dq, load: w.acceleration(i_dq[1], load)),
            "angle": ODE(lambda x, omega: omega),
            "observer": ODE(currents, initial=(1.0, 1.0)),
            "transition": ODE(transition, initial=(1.0, 0.0, 0.0, 1.0)),
            "filter": ODE(lambda x, hat, i_dq: w.BANDWIDTH * (hat - i_dq - x), initial=(0.0, 0.0)),
        },
        wires=[
            "speed_ref -> speed_error.wanted",
            "speed_error -> speed_integral -> speed_pi.integral",
            "speed_error -> speed_pi.error",
            "speed_pi -> current_error.i_q",
            "current_error -> current_integral -> current_pi.integral",
            "current_error -> current_pi.error",
            "load -> mechanics.load",
            "observer -> filter.hat",
            *(f"current_pi -> {name}.v_dq" for name in ("motor", "observer")),
            *(f"motor -> {name}.i_dq" for name in ("current_error", "mechanics", "filter")),
            *(
                f"mechanics -> {name}.omega"
                for name in ("speed_error", "motor", "angle", "observer", "transition")
            ),
        ],
    )


FORMS = {"library blocks": from_library, "ODE and Function blocks": from_functions}


def final_state(diagram, steps):
    """Run either form, and return its 15 final states in the workload's order."""
    result = simulate(diagram, steps * w.DT, w.DT, method="rk4", decimate=steps)
    last = {name: samples[-1] for name, samples in result.items()}
    return np.hstack(
        [
            result["motor.i_dq"][-1],
            result["mechanics.omega"][-1],
            last["angle" if "angle" in diagram else "mechanics.theta"],
            # A PI block shows its output alone, and the integral follows from that.
            (last["speed_pi"] - w.SPEED_KP * last["speed_error"]) / w.SPEED_KI,
            (last["current_pi"] - w.CURRENT_KP * last["current_error"]) / w.CURRENT_KI,
            last["observer"],
            last["transition"].ravel(),
            last["filter"],
        ]
    )


def drives(count, coupled):
    """Return `count` workloads with different loads, and the names of their speeds.

    Each adds a tenth of a speed to its reference: its own, or if `coupled` its neighbour's in a
    ring, so that every loop depends on every other.
    """
    one = (
        from_library()
        .add(
            {"share": Gain(0.1), "target": Sum("++")},
            ["speed_ref -> target.in1", "share -> target.in2", "target -> speed_error.in1"],
        )
        .rewire(inputs={"leader": "share"}, outputs={"omega": "mechanics.omega"})
    )
    names = [f"drive{k}" for k in range(count)]
    diagram = Diagram(
        blocks={
            name: one.with_parameters({"load.value": w.LOAD * (1 - k / count / 2)})
            for k, name in enumerate(names)
        },
        wires=[f"{names[k - 1] if coupled else name} -> {name}" for k, name in enumerate(names)],
    )
    return diagram, names


def paper(printed):
    """Return the paper's experiment with `open-loop` and `gpebo`, and `gpebo-printed` if asked."""
    return experiment() if printed else experiment().remove("gpebo-printed")
