"""A drive as it is built: sampled control, an inverter with dead time, and imperfect sensors."""

from interturn.blocks import (
    MEASURED,
    PMSM,
    Block,
    Fault,
    Gain,
    InverseClarke,
    InversePark,
    Mechanics,
    Motor,
    Park,
    Sine,
    Step,
    Sum,
)
from interturn.blocks.core.parameters import checked, instance, one_of, positive, refusal, whole
from interturn.blocks.core.signatures import public
from interturn.blocks.machine.current_control import MTPA
from interturn.blocks.machine.inverter import Inverter
from interturn.blocks.machine.transforms import PHASE_AXES, rotate

from ..core.diagram import Diagram
from ..notation import in_notation
from .controller import controller, loop_bandwidths
from .presets import Imperfections, Rating, assumed_rating
from .sensing import SAMPLINGS, sensors
from .sources import as_source
from .steady_state import OWNER, SteadyState, peak, steady_state
from .switching import SCOPE_LABELS, scope, switching_inverter

# Added to the seed, so that the scope's noise is not the controller's.
SCOPE_SEED = 2**40
# The rotor's true motion is marked r, since θ and ω are what the controller measures.
ROTOR_LABELS = {
    "to_stator ->": r"$i_{\alpha\beta}$",
    "to_rotor ->": r"$v_{dq}^{\mathrm{true}}$",
    "motor.v_dq": "",
    **{f"{name}.theta": r"$\theta_r$" for name in ("mechanics", "motor", "to_rotor", "to_stator")},
    **{f"{name}.omega": r"$\omega_r$" for name in ("mechanics", "motor")},
    **dict.fromkeys(["to_rotor.alpha_beta", "to_stator.dq", "inverter.command"], ""),
    "motor.i_dq": r"$i_{dq}^{\mathrm{true}}$",
    "inverter.v ->": r"$v_{\alpha\beta}$",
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
    switching: bool = False,
    sampling: str = "instant",
    oversampling: int = 1,
) -> Diagram:
    """Build a drive with sampled control, an inverter with dead time, and imperfect sensors.

    Simulate it at dt = period / 4, or at period / `oversampling` if that is above 1.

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
        switching: Whether the inverter switches, with exact edges. Otherwise it is averaged.
        sampling: How the controller reads the currents. "instant" is at the period's start, which
            is the middle of a zero vector. "mean" is their mean over the past period.
        oversampling: The samples that the outputs take in a period. Above 1 it needs `switching`.

    Returns:
        A diagram with the outputs of `drive`. `i_dq`, `omega` and `theta` are the controller's
        samples. `v_dq` is what it believes is applied over the coming period, so it lacks the
        dead time's error. With `oversampling`, all four come from a scope, one sample late, and
        `v_dq` is the measured mean until the next sample.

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
    checked(OWNER, "sampling", sampling, one_of(*SAMPLINGS))
    checked(OWNER, "switching", switching, instance(bool))
    oversampling = checked(OWNER, "oversampling", oversampling, whole(1))
    if oversampling > 1 and not switching:
        remedy = "An averaged inverter makes no ripple to sample. Give switching=True."
        raise refusal(OWNER, "oversampling", oversampling, remedy)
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
    bandwidths = loop_bandwidths(period, current_bandwidth, speed_bandwidth, errors.speed_lag)
    first_angle = initial_angle + errors.encoder_offset
    diagram = Diagram(
        blocks={
            **sources,
            "controller": controller(nominal, rating, period, bandwidths, start, first_angle),
            "inverter": switching_inverter(inverter, errors.dc_ripple > 0)
            if switching
            else inverter,
            "to_rotor": Park(),
            "motor": PMSM(motor, fault, initial=rotate(start.i_dq, errors.encoder_offset)),
            "mechanics": mechanics.with_parameters(initial_speed=start.speed),
            "to_stator": InversePark(),
            "to_phases": InverseClarke(),
            "sensors": sensors(motor, rating, errors, period, start.speed, seed, sampling),
        },
        wires=[
            "speed_ref -> controller.speed_ref",
            "d_current -> controller.d_current",
            *(f"sensors.{port} -> controller.{port}" for port in ("i_dq", "omega", "theta")),
            "controller.command -> inverter.command",
            "inverter.v -> to_rotor.alpha_beta",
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
    diagram, currents = _with_flaws(diagram, motor, rating, errors)
    if oversampling > 1:
        step = period / oversampling
        fast = sensors(motor, rating, errors, step, start.speed, seed + SCOPE_SEED)
        diagram = diagram.add(
            {"scope": scope(fast, step, start, first_angle)},
            [
                f"{currents} -> scope.i_abc",
                "inverter.v_abc -> scope.v_abc",
                "mechanics.theta -> scope.rotor_angle",
            ],
        ).rewire(outputs={port: f"scope.{port}" for port in MEASURED})
    diagram = in_notation(
        diagram,
        labels=ROTOR_LABELS | (SCOPE_LABELS if oversampling > 1 else {}),
        names={"d_current": r"$\Delta i_d$"},
        flip=["to_stator", "to_phases", "sensors"],
        tags=["mechanics.theta", "mechanics.omega", "-> inverter.i_abc"],
    )
    line = dict.fromkeys(["terminals ->", "sensors.i_abc"], r"$i_{abc}^{\mathrm{line}}$")
    return diagram.styled(labels=line) if errors.iron_loss else diagram


def _with_flaws(
    drive: Diagram, motor: Motor, rating: Rating, errors: Imperfections
) -> tuple[Diagram, str]:
    """Add the power circuit's flaws, and name the block that then gives the phase currents."""
    if errors.connection.any():
        added = Step(errors.onset, 0.0, errors.connection * motor.R_s, unit="ohm")
        drive = drive.add({"connection": added}, ["connection -> motor.R_abc"])
    if errors.dc_ripple:
        mean, frequency = rating.dc_voltage, errors.dc_ripple_frequency
        link = Sine(errors.dc_ripple * mean, frequency, offset=mean, unit="V")
        drive = drive.add({"dc_link": link}, ["dc_link -> inverter.v_dc"])
    if errors.iron_loss:
        conductance = errors.iron_loss * rating.current / (motor.flux * rating.speed)
        drive = drive.add(
            {"iron": Gain(conductance * PHASE_AXES, unit="A", frame="abc"), "terminals": Sum()},
            [
                "inverter.v -> iron -> terminals.in2",
                "to_phases -> terminals.in1",
                "terminals -> sensors.i_abc",
                # The averaged inverter feeds its current through, so there this would be a loop.
                *["terminals -> inverter.i_abc"] * isinstance(drive["inverter"], Diagram),
            ],
        )
    return drive, "terminals" if errors.iron_loss else "to_phases"
