"""A motor under cascaded speed and current control."""

import math

from interturn.blocks import PMSM, Block, Constant, Fault, Mechanics, Motor, Mux, Sum
from interturn.blocks.core.parameters import checked, number
from interturn.blocks.core.signatures import public

from ..core.diagram import Diagram
from ..notation import in_notation
from .sources import as_source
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
    """Build an ideal drive, which starts at rest and follows a speed against a load.

    Its speed and current loops are continuous, and its inverter and sensors are perfect.

    Args:
        motor: The machine. It needs an `inertia`.
        fault: The short, or None for a healthy machine.
        speed: The electrical speed to follow in rad/s, as a number or a source block.
        load: The torque against it in N·m, as a number or a source block.
        current_bandwidth: The bandwidth of the current loops, in rad/s.
        speed_bandwidth: The crossover frequency of the speed loop, in rad/s.
        current_limit: The limit on the reference for i_q, in A.

    Returns:
        A diagram whose outputs are what a drive measures (`i_dq`, `v_dq`, `omega`, `theta`) and,
        to score detectors by, what it cannot (`i_flux`, `i_f`, `fault_current`).

    Examples:
        >>> import interturn as it
        >>> motor, _ = it.preset("paper")
        >>> result = it.simulate(it.drive(motor, speed=300, load=10), t_end=0.3, dt=1e-4)
        >>> print(result["omega"][-1].round())
        300.0
    """
    machine = PMSM(motor, fault)
    limit = checked(
        "drive", "current_limit", current_limit, number("a current above 0", lambda x: x > 0)
    )
    current_pi = current_controller(motor, current_bandwidth)
    diagram = Diagram(
        blocks={
            "speed_ref": as_source("drive", "speed", speed, "rad/s", "electrical"),
            "speed_error": Sum("+-"),
            "speed_pi": speed_controller(motor, current_pi, speed_bandwidth, limit),
            "i_d_ref": Constant(0.0, unit="A"),
            "current_ref": Mux(2, frame="dq"),
            "current_error": Sum("+-"),
            "current_pi": current_pi,
            "motor": machine,
            "load": as_source("drive", "load", load, "N*m"),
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
    return in_notation(
        diagram,
        labels={"current_ref ->": r"$i_{dq}^{*}$"},
        tags=["mechanics.theta", "-> motor.omega"],
        names={
            "i_d_ref": r"$i_d^{*}$",
            "speed_error": "",
            "current_ref": "",
            "current_error": "",
        },
    )
