"""The scenarios that `compare` runs unless it is given others: from ideal to realistic."""

import math
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from interturn.blocks import Motor
from interturn.blocks.core.parameters import checked, one_of, refusal
from interturn.diagrams.drives.controller import CURRENT_BANDWIDTH
from interturn.diagrams.drives.presets import Rating

from .generator import IDEAL, REALISTIC, Conditions, random_scenario
from .scenario import Scenario

SEVERITIES = (0.001, 0.003, 0.01, 0.03, 0.1)
# For each run of one fault size, this many healthy runs set the thresholds, and are scored.
CALIBRATION_RUNS, HEALTHY_RUNS = 4, 2
# Each seed of a study has this many seeds of scenarios to itself.
SEEDS_APART = 1_000_000
# A run lasts at least this many time constants L/R, and revolutions at half rated speed.
TIME_CONSTANTS, REVOLUTIONS = 20, 20
MOST_RADIANS_PER_PERIOD = 0.2
# Rated speed is at least this many times the speed loop's bandwidth.
SPEED_RATIO = 10
# Inertia is added until the run-up lasts this many of that loop's time constants. With less, a
# load step would stall the motor.
RUN_UP = 3.6
# At 1, the loop that a short closes through the current controller oscillates.
MOST_LOOP_GAIN = 0.8
# The coils in a phase, from which each short's leakage is drawn.
COILS = (1, 8)


class Group(NamedTuple):
    """A kind of scenario. `length` scales the duration, of which the last two are shares."""

    description: str
    conditions: Conditions
    length: float = 1.0
    baseline: tuple[float, float] | None = None
    # Every detector may start up, and learn the motor, until just before the first event.
    settle: float = 0.4
    # Whether the healthy runs that are scored each have a flaw that can pass for a short.
    look_alikes: bool = False


GROUPS = {
    "ideal": Group(
        "Exact parameters and ideal hardware, with a load step and a speed ramp.", IDEAL
    ),
    "switch-on": Group(
        "As ideal, but steady and short. The fault is there when the detector starts, and the "
        "detector gets no time to settle.",
        IDEAL.with_parameters(transients=False, onsets=(0.0, 0.0)),
        length=0.2,
        settle=0.0,
    ),
    "wrong-parameters": Group(
        "As ideal, but R_s is off by up to 30 %, the inductances by 20 % and the flux by 5 %.",
        REALISTIC.with_parameters(imperfections=IDEAL.imperfections),
    ),
    "real-hardware": Group(
        "As ideal, but with dead time, and noisy, unequal and quantised sensors.",
        IDEAL.with_parameters(imperfections=REALISTIC.imperfections),
    ),
    "realistic": Group(
        "Wrong parameters and real hardware, with a load step and a speed ramp.", REALISTIC
    ),
    "baseline": Group(
        "As realistic, but steady, and each run first learns its own healthy baseline.",
        REALISTIC.with_parameters(transients=False),
        baseline=(0.35, 0.5),
        settle=0.35,
    ),
    "low-speed": Group(
        "As realistic, at 15 to 25 % of rated speed, where the others run at 50 to 100 %.",
        REALISTIC.with_parameters(speeds=(0.15, 0.25)),
        length=1.5,
    ),
    "switching": Group(
        "As realistic, but the inverter switches. The controller's samples lie in the zero vector. "
        "A detector that reads the ripple gets 20 samples a period with measured voltages, and "
        "sets its own threshold.",
        REALISTIC.with_parameters(switching=True, oversampling=20),
        length=0.4,
    ),
    "look-alikes": Group(
        "As realistic, but each healthy run has a flaw that the thresholds were not set on: a bad "
        "connection, a drifting sensor, an angle error, ripple on the DC link or iron loss.",
        REALISTIC,
        look_alikes=True,
    ),
}


def standard_scenarios(
    motor: Motor, rating: Rating, groups: Iterable[str], runs: int, seed: int
) -> tuple[list[Scenario], list[Scenario]]:
    """Return the scenarios to score, and the healthy ones that set the thresholds."""
    _check_voltage(motor, rating)
    run_up = RUN_UP / _speed_bandwidth(rating)
    loaded = run_up * rating.torque(motor) * motor.pole_pairs / rating.speed
    motor = motor.with_parameters(inertia=max(motor.inertia or 0.0, loaded))
    scored: list[Scenario] = []
    calibration: list[Scenario] = []
    for name in dict.fromkeys(groups):
        group = GROUPS[checked("compare", "groups", name, one_of(*GROUPS))]
        conditions = _fitted(group, motor, rating)
        baseline = group.baseline and [share * conditions.duration for share in group.baseline]
        healthy = [("", 0.0, conditions)] * runs
        flawed = _look_alikes(conditions, motor, runs) if group.look_alikes else []
        sizes = _severities(conditions, motor, rating)
        faulty = [("", size, conditions) for size in sizes for _ in range(runs)]
        wanted = healthy * CALIBRATION_RUNS + (flawed or healthy * HEALTHY_RUNS) + faulty
        for place, (flaw, size, own) in enumerate(wanted):
            number = seed * SEEDS_APART + place
            drawn = random_scenario(motor, number, size, rating=rating, conditions=own, group=name)
            (calibration if place < CALIBRATION_RUNS * runs else scored).append(
                drawn.with_parameters(
                    name=f"{flaw}, seed {number}" if flaw else drawn.name,
                    baseline=baseline,
                    settle=group.settle * conditions.duration,
                )
            )
    return scored, calibration


def _look_alikes(usual: Conditions, motor: Motor, runs: int) -> list[tuple[str, float, Conditions]]:
    """Each flaw in each of `runs` runs. Those of one phase take the phases in turn."""
    onset = round(usual.onsets[0] * usual.duration / usual.period) * usual.period
    listed = []
    for run in range(runs):
        phase = np.eye(3)[run % 3]
        flaws: dict[str, dict[str, Any]] = {
            "bad connection": {"connection": 0.3 * phase},
            "sensor drift": {"current_drift": 0.08 / (usual.duration - onset) * phase},
            # Twice in an electrical revolution, as a short's own signature is.
            "angle error": {"encoder_ripple": 0.02, "encoder_ripple_order": 2 * motor.pole_pairs},
            "DC ripple": {"dc_ripple": 0.03, "dc_ripple_frequency": 100.0},
            "iron loss": {"iron_loss": 0.03},
        }
        for name, flaw in flaws.items():
            hardware = usual.imperfections.with_parameters(onset=onset, **flaw)
            listed.append((name, 0.0, usual.with_parameters(imperfections=hardware)))
    return listed


def _check_voltage(motor: Motor, rating: Rating) -> None:
    if (back_emf := motor.flux * rating.speed) > rating.voltage_limit:
        remedy = (
            f"The back-EMF at rated speed alone takes {back_emf * math.sqrt(3):.4g} V, and the "
            "scenarios do not weaken the field. Give the base speed, in electrical rad/s."
        )
        raise refusal("compare", "dc_voltage", rating.dc_voltage, remedy)


def _speed_bandwidth(rating: Rating) -> float:
    return min(REALISTIC.speed_bandwidth, rating.speed / SPEED_RATIO)


def _severities(conditions: Conditions, motor: Motor, rating: Rating) -> list[float]:
    """The sizes of fault under which the current controller stays stable."""
    gain = max(motor.L_d, motor.L_q) * CURRENT_BANDWIDTH / conditions.period
    lowest_voltage = conditions.speeds[0] * rating.speed * motor.flux
    largest = MOST_LOOP_GAIN / gain * lowest_voltage / rating.current
    return [size for size in SEVERITIES if size <= largest]


def _fitted(group: Group, motor: Motor, rating: Rating) -> Conditions:
    """Give a slow motor longer runs and a slower speed loop, and a fast one a shorter period."""
    usual = group.conditions
    time_constant = max(motor.L_d, motor.L_q) / motor.R_s
    duration = max(
        usual.duration, TIME_CONSTANTS * time_constant, REVOLUTIONS * 4 * math.pi / rating.speed
    )
    faster = math.ceil(rating.speed * usual.period / MOST_RADIANS_PER_PERIOD)
    hardware, bandwidth = usual.imperfections, _speed_bandwidth(rating)
    return usual.with_parameters(
        duration=round(group.length * duration, 2),
        period=usual.period / faster,
        imperfections=hardware.with_parameters(
            dead_time=hardware.dead_time / faster,
            speed_lag=hardware.speed_lag * usual.speed_bandwidth / bandwidth,
        ),
        speed_bandwidth=bandwidth,
        coils=COILS,
    )
