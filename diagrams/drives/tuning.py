"""PI gains for a crossover frequency and a phase margin, found with python-control."""

import math
from typing import Any

from interturn.blocks import PI, Motor
from interturn.blocks.core.parameters import checked, positive, refusal
from interturn.blocks.machine.mechanics import inertia_of

SPEED_PHASE_MARGIN = math.radians(75)


def current_controller(motor: Motor, bandwidth: float) -> PI:
    """Cancel each axis's pole R_s/L, which leaves the closed loop bandwidth / (s + bandwidth)."""
    bandwidth = checked("drive", "current_bandwidth", bandwidth, positive)
    kp = [motor.L_d * bandwidth, motor.L_q * bandwidth]
    return PI(kp, motor.R_s * bandwidth, unit="V", frame="dq")


def speed_plant(motor: Motor, current_pi: PI) -> Any:
    """Return the transfer function from the i_q reference to the electrical speed, at i_d = 0."""
    import control

    if motor.flux == 0:
        raise refusal("drive", "motor.flux", 0.0, "With i_d = 0, only a magnet makes torque.")
    acceleration = 1.5 * motor.pole_pairs**2 * motor.flux / inertia_of(motor, "drive")
    shaft = control.tf(acceleration, [1, 0])
    winding = control.tf(1, [motor.L_q, motor.R_s])
    with_back_emf = control.feedback(winding, motor.flux * shaft)
    return shaft * control.feedback(current_pi.system[1, 1] * with_back_emf)


def speed_controller(motor: Motor, current_pi: PI, crossover: float, limit: float) -> PI:
    """Return the PI that gives the speed loop this crossover and a phase margin of 75°."""
    crossover = checked("drive", "speed_bandwidth", crossover, positive)
    loop_at_crossover = -complex(math.cos(SPEED_PHASE_MARGIN), math.sin(SPEED_PHASE_MARGIN))
    wanted = loop_at_crossover / complex(speed_plant(motor, current_pi)(1j * crossover))
    kp, ki = wanted.real, -wanted.imag * crossover
    if kp <= 0 or ki <= 0:
        remedy = "No PI reaches it. Lower it, or raise current_bandwidth."
        raise refusal("drive", "speed_bandwidth", crossover, remedy)
    return PI(kp, ki, lower=-limit, upper=limit, unit="A")
