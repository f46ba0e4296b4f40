"""A motor under cascaded speed and current control."""

import math

from interturn.blocks import PMSM, Block, Constant, Fault, Mechanics, Motor, Mux, Sum
from interturn.blocks.core.parameters import checked, number
from interturn.blocks.core.signatures import public

from ..core.diagram import Diagram
from .tuning import current_controller, speed_controller


@public
def drive(
    motor: Motor,
    fault: Fault | None = None,
    *,
    speed: float | Block,
    load: float | Block = 0.0,
    current_bandwidth: float = 3000.0,
    speed_bandwidth: float = 150.0,
    current_limit: float = math.inf,
) -> Diagram:
    """Return a drive that starts at rest and follows an electrical `speed` against a `load`.

    Speed and load are numbers or source blocks, and the bandwidths are in rad/s. The outputs are
    what a drive measures (i_dq, v_dq, omega, theta) and, to score detectors by, what it cannot
    (i_flux, i_f, fault_current).
    """
    machine = PMSM(motor, fault)
    limit = checked(
        "drive", "current_limit", current_limit, number("a current above 0", lambda x: x > 0)
    )
    current_pi = current_controller(motor, current_bandwidth)
    return Diagram(
        blocks={
            "speed_ref": _source("speed", speed, "rad/s", "electrical"),
            "speed_error": Sum("+-"),
            "speed_pi": speed_controller(motor, current_pi, speed_bandwidth, limit),
            "i_d_ref": Constant(0.0, unit="A"),
            "current_ref": Mux(2, frame="dq"),
            "current_error": Sum("+-"),
            "current_pi": current_pi,
            "motor": machine,
            "load": _source("load", load, "N*m"),
            "mechanics": Mechanics(motor),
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
        ],
        outputs={
            "i_dq": "motor.i_dq",
            "v_dq": "current_pi",
            "omega": "mechanics.omega",
            "theta": "mechanics.theta",
            "i_flux": "motor.i_flux",
            "i_f": "motor.i_f",
            "fault_current": "motor.fault_current",
        },
    )


def _source(name: str, given: float | Block, unit: str, frame: str | None = None) -> Block:
    if isinstance(given, Block):
        return given
    check = number("a finite number or a source block such as Step", math.isfinite)
    return Constant(checked("drive", name, given, check), unit=unit, frame=frame)
