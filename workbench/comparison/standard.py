"""The scenarios that `compare` runs unless it is given others: from ideal to realistic."""

import math
from collections.abc import Iterable
from typing import NamedTuple

from interturn.blocks import Motor
from interturn.blocks.parameters import checked, one_of
from interturn.diagrams.presets import Rating

from .generator import IDEAL, REALISTIC, Conditions, random_scenario
from .scenario import Scenario

SEVERITIES = (0.001, 0.003, 0.01, 0.03, 0.1)
# For each run of one fault size, this many healthy runs set the thresholds, and are scored.
CALIBRATION_RUNS, HEALTHY_RUNS = 4, 2
# Each seed of a study has this many seeds of scenarios to itself.
SEEDS_APART = 1_000_000
# A run lasts at least this many time constants L/R, and this many turns at half rated speed.
TIME_CONSTANTS, TURNS = 20, 20
MOST_RADIANS_PER_PERIOD = 0.2
# A motor with no inertia gets the one that rated torque takes to rated speed in this time.
RUN_UP = 0.1


class Group(NamedTuple):
    """A kind of scenario. `length` and `baseline` are shares of the usual and its own duration."""

    description: str
    conditions: Conditions
    length: float = 1.0
    severities: tuple[float, ...] = SEVERITIES
    baseline: tuple[float, float] | None = None
    settle: float | None = None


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
        baseline=(0.28, 0.5),
    ),
    # At so low a voltage, the largest fault would unsettle the current controller.
    "low-speed": Group(
        "As realistic, at 15 to 25 % of rated speed, where the others run at 50 to 100 %.",
        REALISTIC.with_parameters(speeds=(0.15, 0.25)),
        length=1.5,
        severities=SEVERITIES[:-1],
    ),
}


def standard_scenarios(
    motor: Motor, rating: Rating, groups: Iterable[str], runs: int, seed: int
) -> tuple[list[Scenario], list[Scenario]]:
    """Return the scenarios to score, and the healthy ones that set the thresholds."""
    if motor.inertia is None:
        inertia = RUN_UP * rating.torque(motor) * motor.pole_pairs / rating.speed
        motor = motor.with_parameters(inertia=inertia)
    scored: list[Scenario] = []
    calibration: list[Scenario] = []
    for name in dict.fromkeys(groups):
        group = GROUPS[checked("compare", "groups", name, one_of(*GROUPS))]
        conditions = _fitted(group, motor, rating)
        baseline = group.baseline and [share * conditions.duration for share in group.baseline]
        sizes = [0.0] * (CALIBRATION_RUNS + HEALTHY_RUNS) + list(group.severities)
        drawn = [
            random_scenario(
                motor, number, size, rating=rating, conditions=conditions, group=name
            ).with_parameters(baseline=baseline, settle=group.settle)
            for number, size in enumerate(sorted(sizes * runs), seed * SEEDS_APART)
        ]
        calibration += drawn[: CALIBRATION_RUNS * runs]
        scored += drawn[CALIBRATION_RUNS * runs :]
    return scored, calibration


def _fitted(group: Group, motor: Motor, rating: Rating) -> Conditions:
    """Give a slow motor longer runs, and a fast one a faster controller."""
    usual = group.conditions
    time_constant = max(motor.L_d, motor.L_q) / motor.R_s
    duration = max(
        usual.duration, TIME_CONSTANTS * time_constant, TURNS * 4 * math.pi / rating.speed
    )
    faster = math.ceil(rating.speed * usual.period / MOST_RADIANS_PER_PERIOD)
    hardware = usual.imperfections
    return usual.with_parameters(
        duration=round(group.length * duration, 2),
        period=usual.period / faster,
        imperfections=hardware.with_parameters(dead_time=hardware.dead_time / faster),
    )
