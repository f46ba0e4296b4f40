"""The realistic drive's sampled controller: a speed loop around decoupled current loops."""

from interturn.blocks import PI, Motor, Sum, UnitDelay
from interturn.blocks.core.parameters import checked, number
from interturn.blocks.machine.current_control import MTPA, CurrentPI, Decoupling
from interturn.blocks.machine.inverter import MeanVoltage, PhaseAdvance
from interturn.blocks.machine.mechanics import inertia_of
from interturn.blocks.machine.transforms import rotate

from ..core.diagram import Diagram
from ..notation import in_notation
from .presets import Rating
from .steady_state import OVERLOAD, OWNER, SteadyState

# A command waits one period and is then held for one, so it acts 1.5 periods late on average.
LATENESS = 1.5
# In rad per period. The delay then costs the current loop 17° of phase margin.
CURRENT_BANDWIDTH = 0.2


def controller(
    motor: Motor,
    rating: Rating,
    period: float,
    bandwidths: tuple[float, float],
    start: SteadyState,
    first_angle: float,
) -> Diagram:
    """Return the controller for a motor, in the state `start`."""
    current_bandwidth, speed_bandwidth = bandwidths
    reference, decoupling = MTPA(motor), Decoupling(motor)
    acceleration = 1.5 * motor.pole_pairs**2 * motor.flux / inertia_of(motor, OWNER)
    speed_gain, limit = speed_bandwidth / acceleration, OVERLOAD * rating.current
    diagram = Diagram(
        blocks={
            "speed_error": Sum("+-"),
            # The zero at a quarter of the crossover damps the loop critically.
            "speed_pi": PI(
                speed_gain,
                speed_gain * speed_bandwidth / 4,
                lower=-limit,
                upper=limit,
                initial=start.i_dq[1],
                period=period,
                unit="A",
            ),
            "reference": reference,
            "current_error": Sum("+-"),
            "decoupling": decoupling,
            "current_pi": CurrentPI(
                kp=[motor.L_d * current_bandwidth, motor.L_q * current_bandwidth],
                ki=motor.R_s * current_bandwidth,
                limit=rating.voltage_limit,
                period=period,
                initial=start.v_dq - decoupling.v_dq(start.i_dq, start.speed),
            ),
            "advance": PhaseAdvance(LATENESS * period),
            "delay": UnitDelay(period, rotate(start.v_dq, first_angle + start.speed * period / 2)),
            "believed": MeanVoltage(period),
        },
        wires=[
            "speed_error -> speed_pi -> reference.i_q",
            "reference -> current_error.in1",
            "current_error -> current_pi.error",
            "decoupling -> current_pi.feedforward",
            "current_pi -> advance.v_dq",
            "advance -> delay -> believed.command",
        ],
        inputs={
            "speed_ref": "speed_error.in1",
            "d_current": "reference.extra_d",
            "i_dq": ["current_error.in2", "decoupling.i_dq"],
            "omega": ["speed_error.in2", "decoupling.omega", "advance.omega", "believed.omega"],
            "theta": ["advance.theta", "believed.theta"],
        },
        outputs={"command": "delay", "v_dq": "believed"},
    )
    return in_notation(
        diagram,
        labels={
            "d_current": r"$\Delta i_d$",
            "reference.extra_d": r"$\Delta i_d$",
            "reference.i_q": r"$i_q^{*}$",
            "command": r"$v_{\alpha\beta}^{*}$",
            "believed.command": "",
            "current_pi.error": "",
        },
        names={"speed_error": "", "current_error": ""},
    )


def loop_bandwidths(
    period: float, current: float | None, speed: float, speed_lag: float
) -> tuple[float, float]:
    """Return the current loops' and the speed loop's bandwidths, if they are stable."""
    current = CURRENT_BANDWIDTH / period if current is None else current
    stable = number(
        f"rad/s above 0 and below 1 / period, {1 / period:g}", lambda x: 0 < x * period < 1
    )
    current = checked(OWNER, "current_bandwidth", current, stable)
    most = 1 / (1 / current + speed_lag)
    wanted = f"rad/s above 0 and below {most:g}, which current_bandwidth and speed_lag allow"
    return current, checked(OWNER, "speed_bandwidth", speed, number(wanted, lambda x: 0 < x < most))
