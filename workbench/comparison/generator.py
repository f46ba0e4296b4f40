"""Seeded scenarios: a motor, its operation and its hardware, drawn at random."""

import math
from typing import Annotated, Any, NamedTuple

import numpy as np

from interturn.blocks import Fault, Motor, Ramp, Saturation, Step
from interturn.blocks.core.frozen import Frozen
from interturn.blocks.core.parameters import (
    Array,
    Count,
    NonNegative,
    Positive,
    checked,
    instance,
    non_negative,
    one_of,
    refusal,
    whole,
)
from interturn.blocks.core.signatures import public
from interturn.blocks.machine.current_control import MTPA
from interturn.blocks.machine.mechanics import inertia_of
from interturn.blocks.machine.motor import PHASES
from interturn.diagrams import Diagram
from interturn.diagrams.drives.presets import (
    Imperfections,
    ProperShare,
    Rating,
    assumed_rating,
    steady_voltage,
)
from interturn.diagrams.drives.realistic import realistic_drive
from interturn.diagrams.drives.sensing import SAMPLINGS

from .scenario import STEPS_PER_PERIOD, Scenario

OWNER = "random_scenario"
# As shares of the duration. Nothing happens in the first part, so a baseline can be learned.
EVENTS = (0.45, 0.8)
RAMP_TIME = (0.1, 0.25)
# The share of rated torque that a ramp may take, and the fewest turns that a short spans.
RAMP_TORQUE = 0.3
LEAST_ETA = 0.05


class Conditions(Frozen):
    """The ranges from which `random_scenario` draws, each uniformly.

    Args:
        speeds: The (lowest, highest) speed, as shares of rated speed.
        loads: The (lowest, highest) load, as shares of rated torque.
        onsets: The (earliest, latest) start of the fault, as shares of the duration.
        transients: Whether a run has one load step and one speed ramp.
        resistance_error: The largest share by which the true R_s differs from the nominal one.
        inductance_error: The same for both inductances.
        flux_error: The same for the flux.
        imperfections: The typical errors of the drive's hardware.
        spread: Gain errors, offsets and the encoder's offset are drawn up to this many times the
            largest in `imperfections`.
        duration: The length of a run, in s.
        period: The drive's sample period, in s.
        speed_bandwidth: The bandwidth of its speed loop, in rad/s.
        coils: The (fewest, most) coils in a phase, which set the short's leakage. With 1 it has
            none. A short that is too large for the number drawn gets the most that allow it.
        switching: As for `realistic_drive`.
        sampling: As for `realistic_drive`.
        oversampling: As for `realistic_drive`.
    """

    speeds: Array = (0.5, 1.0)
    loads: Array = (0.1, 0.8)
    onsets: Array = (0.55, 0.7)
    transients: Annotated[bool, instance(bool)] = True
    resistance_error: ProperShare = 0.3
    inductance_error: ProperShare = 0.2
    flux_error: ProperShare = 0.05
    imperfections: Annotated[Imperfections, instance(Imperfections)] = Imperfections()
    spread: NonNegative = 2.0
    duration: Positive = 0.5
    period: Positive = 1e-4
    speed_bandwidth: Positive = 60.0
    coils: Array = (1, 1)
    switching: Annotated[bool, instance(bool)] = False
    sampling: Annotated[str, one_of(*SAMPLINGS)] = "instant"
    oversampling: Count = 1

    def __post_init__(self) -> None:
        for name in ("speeds", "loads", "onsets"):
            given = getattr(self, name)
            if np.shape(given) != (2,) or given[0] > given[1]:
                self.refuse(name, "Give (lowest, highest), as shares, such as (0.5, 1).")
        coils = self.coils
        if np.shape(coils) != (2,) or not 1 <= coils[0] <= coils[1] <= 1000 or np.any(coils % 1):
            self.refuse("coils", "Give (fewest, most), as whole numbers such as (1, 8).")


IDEAL = Conditions(
    resistance_error=0.0, inductance_error=0.0, flux_error=0.0, imperfections=Imperfections.none()
)
REALISTIC = Conditions()


@public
def random_scenario(
    motor: Motor,
    seed: int,
    severity: float = 0.0,
    *,
    rating: Rating | None = None,
    conditions: Conditions = REALISTIC,
    group: str = "all",
) -> Scenario:
    """Return a run of the realistic drive, drawn at random from a seed.

    The load and the speed are steady for the first 45 % of the run.

    Args:
        motor: The nominal motor, with its inertia.
        seed: Picks the true motor, the hardware's errors, the operation and the fault's phase.
        severity: The amplitude of (2η/3) i_f at the onset, as a share of rated current. With 0 the
            motor is healthy. It changes nothing else about the run.
        rating: The motor's rating. By default one is assumed from its parameters.
        conditions: The ranges to draw from.
        group: The scenario's group in a comparison.

    Examples:
        >>> import interturn as it
        >>> motor, rating = it.preset("paper")
        >>> it.random_scenario(motor, seed=1, severity=0.03, rating=rating).name
        '3 % fault, seed 1'
    """
    checked(OWNER, "motor", motor, instance(Motor))
    checked(OWNER, "conditions", conditions, instance(Conditions))
    severity = checked(OWNER, "severity", severity, non_negative)
    rng = np.random.default_rng(checked(OWNER, "seed", seed, whole(0)))
    rating = assumed_rating(motor) if rating is None else rating
    checked(OWNER, "rating", rating, instance(Rating))
    true = _true_motor(motor, conditions, rng)
    imperfections = _hardware(conditions, rng)
    operation = _operation(motor, rating, conditions, rng)
    onset = (
        round(conditions.duration * rng.uniform(*conditions.onsets) / conditions.period)
        * conditions.period
    )
    phase, angle = PHASES[rng.integers(3)], rng.uniform(0, 2 * math.pi)
    fault = None
    if severity:
        voltage = operation.voltage(onset, true, motor, rating)
        coils = int(rng.integers(conditions.coils[0], conditions.coils[1], endpoint=True))
        size = severity * rating.current / voltage
        fault = fault_of_conductance(true, size, phase, onset, coils, operation.speed(onset))
    drive = realistic_drive(
        true,
        fault,
        speed=operation.speed_source(),
        load=operation.load_source(),
        nominal=motor,
        rating=rating,
        imperfections=imperfections,
        period=conditions.period,
        speed_bandwidth=conditions.speed_bandwidth,
        initial_angle=angle,
        seed=seed,
        switching=conditions.switching,
        sampling=conditions.sampling,
        oversampling=conditions.oversampling,
    )
    name = f"{100 * severity:.3g} % fault, seed {seed}" if severity else f"healthy, seed {seed}"
    return Scenario(name, drive, conditions.duration, conditions.period, group=group)


def fault_of_conductance(
    motor: Motor, conductance: float, phase: str, time: float, coils: int = 1, omega: float = 0.0
) -> Fault:
    """Return a short whose (2η/3) i_f has the amplitude `conductance` times that of the voltage.

    It has the leakage of `coils`, or of as many as allow that amplitude at the speed `omega`.
    """
    eta = min(max(LEAST_ETA, 3 * conductance * motor.R_s), 1.0)
    impedance = 2 * eta**2 / 3 / conductance
    for count in range(min(coils, int(1 / eta)), 0, -1):
        dead = Fault(eta, 0.0, phase, time).with_leakage(motor, count)
        in_phase = math.sqrt(max(impedance**2 - (omega * dead.inductance) ** 2, 0.0))
        if (resistance := in_phase - dead.loop_resistance(motor)) >= 0:
            return dead.with_parameters(resistance=resistance)
    remedy = "Even a whole phase shorted draws less. Lower the severity, or raise the speed."
    raise refusal(OWNER, "conductance", conductance, remedy)


def _true_motor(motor: Motor, conditions: Conditions, rng: np.random.Generator) -> Motor:
    errors = (conditions.resistance_error, conditions.inductance_error, conditions.flux_error)
    resistance, inductance, flux = 1 + np.array(errors) * rng.uniform(-1, 1, 3)
    return motor.with_parameters(
        R_s=motor.R_s * resistance,
        L_d=motor.L_d * inductance,
        L_q=motor.L_q * inductance,
        flux=motor.flux * flux,
    )


def _hardware(conditions: Conditions, rng: np.random.Generator) -> Imperfections:
    typical = conditions.imperfections

    def drawn(name: str) -> Any:
        value = getattr(typical, name)
        return conditions.spread * np.abs(value).max() * rng.uniform(-1, 1, np.shape(value))

    names = ("current_gain_error", "current_offset", "encoder_offset")
    return typical.with_parameters(**{name: drawn(name) for name in names})


class _Operation(NamedTuple):
    """One ramp between two speeds, and one step between two loads."""

    ramp_times: tuple[float, float]
    speeds: Any
    step_time: float
    loads: Any

    @property
    def slope(self) -> float:
        return (self.speeds[1] - self.speeds[0]) / (self.ramp_times[1] - self.ramp_times[0])

    def speed_source(self) -> Diagram:
        ramp = Ramp(
            self.slope, self.ramp_times[0], self.speeds[0], unit="rad/s", frame="electrical"
        )
        blocks = {"ramp": ramp, "end": Saturation(min(self.speeds), max(self.speeds))}
        return Diagram(blocks, ["ramp -> end"], outputs={"y": "end"})

    def load_source(self) -> Step:
        return Step(self.step_time, self.loads[0], self.loads[1], unit="N*m")

    def voltage(self, time: float, true: Motor, nominal: Motor, rating: Rating) -> float:
        """The voltage's amplitude at a time, if the drive follows exactly."""
        torque = self.loads[int(time >= self.step_time)]
        if self.ramp_times[0] <= time < self.ramp_times[1]:
            torque += self.slope * inertia_of(true, OWNER) / true.pole_pairs
        reference = MTPA(nominal)
        i_q = rating.current * np.linspace(-2, 2, 401)
        i_dq = reference.i_dq(np.interp(torque, true.torque(reference.i_dq(i_q, 0.0)), i_q), 0.0)
        return math.hypot(*steady_voltage(true, i_dq, self.speed(time)))

    def speed(self, time: float) -> float:
        return float(np.interp(time, self.ramp_times, self.speeds))


def _operation(
    motor: Motor, rating: Rating, conditions: Conditions, rng: np.random.Generator
) -> _Operation:
    torque = rating.torque(motor)
    speeds = rating.speed * rng.uniform(conditions.speeds[0], conditions.speeds[1], size=2)
    loads = torque * rng.uniform(conditions.loads[0], conditions.loads[1], size=2)
    ramp_start, step_time = conditions.duration * rng.uniform(*EVENTS, 2)
    # On a tick, since an edge between two costs the whole run its fastest kernel.
    tick = conditions.period / STEPS_PER_PERIOD
    step_time = math.ceil(step_time / tick) * tick
    ramp_time = conditions.duration * rng.uniform(*RAMP_TIME)
    reach = RAMP_TORQUE * torque * motor.pole_pairs / inertia_of(motor, OWNER) * ramp_time
    speeds[1] = np.clip(speeds[1], speeds[0] - reach, speeds[0] + reach)
    if not conditions.transients:
        speeds[1], loads[1] = speeds[0], loads[0]
    return _Operation((ramp_start, ramp_start + ramp_time), speeds, step_time, loads)
