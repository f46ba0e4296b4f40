"""A drive as it is built: sampled control, an inverter with dead time, and imperfect sensors."""

import math

from interturn.blocks import (
    PI,
    PMSM,
    Block,
    Clarke,
    Fault,
    InverseClarke,
    InversePark,
    Mechanics,
    Motor,
    Park,
    Sum,
    UnitDelay,
)
from interturn.blocks.core.parameters import checked, instance, number, positive, refusal
from interturn.blocks.core.signatures import public
from interturn.blocks.machine.current_control import MTPA, CurrentPI, Decoupling
from interturn.blocks.machine.inverter import Inverter, MeanVoltage, PhaseAdvance
from interturn.blocks.machine.mechanics import inertia_of
from interturn.blocks.machine.sensors import Sensor, SpeedEstimate
from interturn.blocks.machine.transforms import rotate

from ..core.diagram import Diagram
from ..detectors.notation import in_notation
from .presets import Imperfections, Rating, assumed_rating
from .sources import as_source
from .steady_state import OVERLOAD, OWNER, SteadyState, peak, steady_state

# A command waits one period and is then held for one, so it acts 1.5 periods late on average.
LATENESS = 1.5
# In rad per period. The delay then costs the current loop 17° of phase margin.
CURRENT_BANDWIDTH = 0.2
# The rotor's true motion is marked r, since θ and ω are what the controller measures.
ROTOR_LABELS = {
    **{f"{name}.theta": r"$\theta_r$" for name in ("mechanics", "motor", "to_rotor", "to_stator")},
    **{f"{name}.omega": r"$\omega_r$" for name in ("mechanics", "motor")},
    **dict.fromkeys(["to_rotor.alpha_beta", "to_stator.dq", "inverter.command"], ""),
    "motor.i_dq": r"$i_{dq}^{\mathrm{true}}$",
    "inverter ->": r"$v_{\alpha\beta}$",
    "to_phases ->": "$i_{abc}$",
}


@public
def realistic_drive(
    motor: Motor,
    fault: Fault | None = None,
    *,
    speed: float | Block,
    load: float | Block = 0.0,
    d_current: float | Block = 0.0,
    nominal: Motor | None = None,
    rating: Rating | None = None,
    imperfections: Imperfections | None = None,
    period: float = 1e-4,
    current_bandwidth: float | None = None,
    speed_bandwidth: float = 60.0,
    running: bool = True,
    initial_angle: float = 0.0,
    seed: int = 0,
) -> Diagram:
    """Build a drive with sampled control, an inverter with dead time, and imperfect sensors.

    Simulate it at dt = period / 4.

    Args:
        motor: The true machine. It needs an `inertia`.
        fault: The short, or None for a healthy machine.
        speed: The electrical speed to follow in rad/s, as a number or a source block.
        load: The torque against it in N·m, as a number or a source block.
        d_current: What is added to the i_d of most torque per ampere, in A, likewise.
        nominal: The motor that the controller is tuned for, if it is not the true one.
        rating: It sets the limits and the sensors' scale. By default it is a preset's, or a
            plausible one.
        imperfections: How the hardware errs. By default it is `Imperfections()`.
        period: The controller's period, in s.
        current_bandwidth: The bandwidth of the current loops in rad/s, by default 0.2 / period.
        speed_bandwidth: The crossover frequency of the speed loop, in rad/s.
        running: Whether to start in the steady state of the first speed and load, or at rest.
        initial_angle: The electrical angle at t = 0, in rad.
        seed: The seed of the sensors' noise.

    Returns:
        A diagram with the outputs of `drive`. `i_dq`, `omega` and `theta` are the controller's
        samples. `v_dq` is what it believes is applied over the coming period, so it lacks the
        dead time's error.

    Examples:
        >>> import interturn as it
        >>> motor, _ = it.preset("paper")
        >>> plant = it.realistic_drive(motor, speed=300, load=5)
        >>> print(it.simulate(plant, t_end=0.05, dt=2.5e-5)["omega"].mean().round())
        300.0
    """
    checked(OWNER, "motor", motor, instance(Motor))
    checked(OWNER, "running", running, instance(bool))
    nominal = checked(OWNER, "nominal", motor if nominal is None else nominal, instance(Motor))
    errors = Imperfections() if imperfections is None else imperfections
    checked(OWNER, "imperfections", errors, instance(Imperfections))
    period = checked(OWNER, "period", period, positive)
    sources = {
        "speed_ref": as_source(OWNER, "speed", speed, "rad/s", "electrical"),
        "d_current": as_source(OWNER, "d_current", d_current, "A"),
        "load": as_source(OWNER, "load", load, "N*m"),
    }
    for name, source in zip(("speed", "d_current", "load"), sources.values(), strict=True):
        # The first state and the rating come from the sources, so each must stand alone.
        if source.inputs or len(source.outputs) != 1:
            raise refusal(OWNER, name, source, "Give a block with no input and one output.")
    if rating is None:
        torque_per_ampere = nominal.torque(MTPA(nominal).i_dq(1.0, 0.0))
        current = peak(sources["load"]) / torque_per_ampere
        rating = assumed_rating(nominal, peak(sources["speed_ref"]), current)
    checked(OWNER, "rating", rating, instance(Rating))
    inverter = Inverter(
        period, rating.dc_voltage, errors.dead_time, errors.soft_current * rating.current
    )
    mechanics = Mechanics(motor, initial_angle=initial_angle)
    start = (
        steady_state(motor, nominal, rating, errors, inverter, sources)
        if running
        else SteadyState()
    )
    bandwidths = _bandwidths(period, current_bandwidth, speed_bandwidth, errors.speed_lag)
    first_angle = initial_angle + errors.encoder_offset
    diagram = Diagram(
        blocks={
            **sources,
            "controller": _controller(nominal, rating, period, bandwidths, start, first_angle),
            "inverter": inverter,
            "to_rotor": Park(),
            "motor": PMSM(motor, fault, initial=rotate(start.i_dq, errors.encoder_offset)),
            "mechanics": mechanics.with_parameters(initial_speed=start.speed),
            "to_stator": InversePark(),
            "to_phases": InverseClarke(),
            "sensors": _sensors(motor, rating, errors, period, start, seed),
        },
        wires=[
            "speed_ref -> controller.speed_ref",
            "d_current -> controller.d_current",
            *(f"sensors.{port} -> controller.{port}" for port in ("i_dq", "omega", "theta")),
            "controller.command -> inverter.command",
            "inverter -> to_rotor.alpha_beta",
            "to_rotor -> motor.v_dq",
            "motor.torque -> mechanics.torque",
            "load -> mechanics.load",
            "mechanics.omega -> motor.omega",
            *(f"mechanics.theta -> {to}.theta" for to in ("motor", "to_rotor", "to_stator")),
            "motor.i_dq -> to_stator.dq",
            "to_stator -> to_phases -> sensors.i_abc",
            "to_phases -> inverter.i_abc",
            "mechanics.theta -> sensors.rotor_angle",
        ],
        outputs={
            "i_dq": "sensors.i_dq",
            "v_dq": "controller.v_dq",
            "omega": "sensors.omega",
            "theta": "sensors.theta",
            **{port: f"motor.{port}" for port in ("i_flux", "i_f", "fault_current")},
        },
    )
    return in_notation(
        diagram,
        labels=ROTOR_LABELS,
        names={"d_current": r"$\Delta i_d$"},
        flip=["to_stator", "to_phases", "sensors"],
        tags=["mechanics.theta", "mechanics.omega"],
    )


def _sensors(
    motor: Motor,
    rating: Rating,
    errors: Imperfections,
    period: float,
    start: SteadyState,
    seed: int,
) -> Diagram:
    counts = errors.encoder_counts
    diagram = Diagram(
        blocks={
            "currents": Sensor(
                period,
                gain_error=errors.current_gain_error,
                offset=errors.current_offset * rating.current,
                noise=errors.current_noise * rating.current,
                resolution=errors.current_resolution * rating.current,
                seed=seed,
            ),
            "encoder": Sensor(
                period,
                offset=errors.encoder_offset,
                resolution=2 * math.pi * motor.pole_pairs / counts if counts else 0.0,
            ),
            "clarke": Clarke(),
            "park": Park(),
            "speed": SpeedEstimate(period, errors.speed_lag, start.speed),
        },
        wires=[
            "currents -> clarke -> park.alpha_beta",
            "encoder -> park.theta",
            "encoder -> speed",
        ],
        inputs={"i_abc": "currents", "rotor_angle": "encoder"},
        outputs={"i_dq": "park", "omega": "speed", "theta": "encoder"},
    )
    return in_notation(
        diagram, labels={"rotor_angle": r"$\theta_r$"}, names={"clarke": "Clarke", "park": "Park"}
    )


def _controller(
    motor: Motor,
    rating: Rating,
    period: float,
    bandwidths: tuple[float, float],
    start: SteadyState,
    first_angle: float,
) -> Diagram:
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


def _bandwidths(
    period: float, current: float | None, speed: float, speed_lag: float
) -> tuple[float, float]:
    current = CURRENT_BANDWIDTH / period if current is None else current
    stable = number(
        f"rad/s above 0 and below 1 / period, {1 / period:g}", lambda x: 0 < x * period < 1
    )
    current = checked(OWNER, "current_bandwidth", current, stable)
    most = 1 / (1 / current + speed_lag)
    wanted = f"rad/s above 0 and below {most:g}, which current_bandwidth and speed_lag allow"
    return current, checked(OWNER, "speed_bandwidth", speed, number(wanted, lambda x: 0 < x < most))
