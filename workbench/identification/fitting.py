"""R_s, L, the flux and the angle's offset, fitted to a healthy stretch of a log."""

import math
import os
from dataclasses import dataclass

import numpy as np

from interturn.blocks.core.parameters import ParameterError, checked, instance, whole
from interturn.blocks.core.signatures import public
from interturn.blocks.machine.motor import Motor
from interturn.blocks.machine.recording import Recording
from interturn.tables import text_table

from .averages import Means, Stretch, Values, evenly, means, stretch_of
from .checking import frame_problem, swapped_signals
from .motor_file import motor_text, write_motor_file
from .regression import Solution, solve
from .revolutions import whole_revolutions

UNITS = {"R_s": "ohm", "L_d": "H", "L_q": "H", "flux": "Wb", "angle_offset": "rad"}
NEEDS = {
    "R_s": "a change of load, best at low speed",
    "L_d": "a change of the d-axis current",
    "L_q": "a change of load at speed, or an angle that is trusted",
    "flux": "a turning rotor, and a change of speed or load",
    "angle_offset": "a turning rotor, at light or changing load",
}
LEAST_WINDOW_ROWS = 16
LEAST_WINDOWS = 8
MOST_WINDOWS = 1000
WORST_MISFIT = 0.15


@public
@dataclass(frozen=True)
class MotorFit:
    """What a log says of R_s, L_d, L_q, flux and angle_offset.

    Attributes:
        estimates: The values that the data determine, by name, in Ω, H, Wb and rad.
        uncertainties: Their standard errors, in the same units.
        undetermined: The names of the others.
        motor: The fitted motor, with its gaps filled from the one that was given. It is None if
            there are gaps and none was given.
        misfit: The RMS voltage left unexplained, as a share of the whole.
    """

    estimates: dict[str, float]
    uncertainties: dict[str, float]
    undetermined: tuple[str, ...]
    motor: Motor | None
    misfit: float

    @property
    def angle_offset(self) -> float | None:
        """The radians to add to the offset with which the log was read."""
        return self.estimates.get("angle_offset")

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a motor file, whose comments say which values were fitted."""
        if self.motor is None:
            missing = ", ".join(name for name in self.undetermined if name != "angle_offset")
            raise ParameterError(
                f"The log cannot determine {missing}, so there is no motor to write. "
                "Give a motor with rough values, which fill the gaps."
            )
        notes = dict.fromkeys(self.undetermined, "as given: the log cannot determine it")
        notes |= {name: f"fitted, +/- {error:.2g}" for name, error in self.uncertainties.items()}
        write_motor_file(path, motor_text(self.motor, notes))

    def __str__(self) -> str:
        rows = []
        for name, unit in UNITS.items():
            if name in self.estimates:
                value, error = self.estimates[name], self.uncertainties[name]
                rows.append([name, f"{value:.4g}", unit, f"+/- {error:.2g}"])
            elif name in self.undetermined:
                given = getattr(self.motor, name, None)
                kept = "" if given is None else f"{given:.4g} (as given)"
                rows.append([name, kept, unit, f"not determined: needs {NEEDS[name]}"])
        table = text_table(["Parameter", "Value", "Unit", "Uncertainty"], rows)
        return f"{table}\n\nThe fit leaves {100 * self.misfit:.2g} % of the voltage unexplained."


@public
def fit_motor(
    recording: Recording,
    motor: Motor | None = None,
    stretch: tuple[float, float] | None = None,
    *,
    pole_pairs: int | None = None,
    salient: bool | None = None,
    trust_angle: bool = False,
) -> MotorFit:
    """Fit R_s, L_d, L_q, the flux and the angle's offset to a healthy stretch of a log.

    Args:
        recording: The log.
        motor: A motor with rough values. Give either this or `pole_pairs`.
        stretch: The start and the end of the healthy part, in seconds of the log's own time.
            By default it is the whole log.
        pole_pairs: The number of pole pairs.
        salient: Whether L_d and L_q are fitted apart. By default they are if the motor's differ.
        trust_angle: Whether the angle's offset is taken to be zero.

    Returns:
        The fit, which also says what the log cannot determine.
    """
    checked("fit_motor", "recording", recording, instance(Recording))
    if (motor is None) == (pole_pairs is None):
        raise ParameterError("fit_motor: Give either a motor with rough values, or pole_pairs.")
    if motor is not None:
        pole_pairs = checked("fit_motor", "motor", motor, instance(Motor)).pole_pairs
    pairs = checked("fit_motor", "pole_pairs", pole_pairs, whole(1))
    if not (recording.has_voltages and recording.has_rotor_angle):
        lacking = "angle" if recording.has_voltages else "voltages"
        raise ParameterError(
            f"A fit needs the voltages and the rotor's own angle, and this log has no {lacking}. "
            "Take rough values from the data sheet, with `interturn datasheet`."
        )
    log = stretch_of("fit_motor", recording, stretch)
    revolutions = whole_revolutions(log)
    if problem := frame_problem(log, revolutions, pairs):
        raise ParameterError(problem.message)
    if revolutions and (swapped := swapped_signals(revolutions, motor)):
        raise ParameterError(swapped)
    if salient is None:
        salient = motor is not None and motor.L_d != motor.L_q
    solution = solve(
        _window_means(log, revolutions), motor, salient=salient, trust_angle=trust_angle
    )
    return _report(solution, motor, pairs, trust_angle)


def _window_means(log: Stretch, revolutions: list[Stretch]) -> Means:
    """A tapered window of two revolutions hides harmonics, unbalance and the sensors' offsets."""
    steps = len(log.theta) - 1
    longest = 2 * steps // (LEAST_WINDOWS + 1)
    if longest < LEAST_WINDOW_ROWS:
        least = LEAST_WINDOW_ROWS * (LEAST_WINDOWS + 1) // 2 + 1
        raise ParameterError(f"The stretch has {steps + 1} rows, and a fit needs {least} or more.")
    wanted = (
        2 * np.median([len(revolution.theta) - 1 for revolution in revolutions])
        if revolutions
        else 0
    )
    size = int(np.clip(wanted, LEAST_WINDOW_ROWS, longest))
    firsts = evenly(steps - size + 1, min(4 * steps // size, MOST_WINDOWS))
    return means([log.rows(first, first + size) for first in firsts], tapered=True)


def _report(solution: Solution, motor: Motor | None, pairs: int, trust_angle: bool) -> MotorFit:
    values, errors, determined, misfit = solution
    names = list(UNITS)[: 4 if trust_angle else 5]
    estimates = _named(names, values, determined)
    if negative := [name for name in names[:4] if estimates.get(name, 1) <= 0]:
        raise ParameterError(
            f"The fit gives a negative {negative[0]}. The currents' sign may be reversed "
            "(--scale i=-1), or the angle may have an offset."
        )
    if misfit > WORST_MISFIT:
        raise ParameterError(
            f"No healthy motor fits this stretch: {100 * misfit:.0f} % of the voltage is left "
            "unexplained. Check the columns and the units, or choose another stretch."
        )
    parameters = {name: value for name, value in estimates.items() if name != "angle_offset"}
    if "angle_offset" in estimates:
        estimates["angle_offset"] = math.remainder(estimates["angle_offset"], 2 * math.pi)
    if motor is not None:
        motor = motor.with_parameters(**parameters)
    elif len(parameters) == 4:
        motor = Motor(**parameters, pole_pairs=pairs)
    undetermined = tuple(name for name in names if name not in estimates)
    return MotorFit(estimates, _named(names, errors, determined), undetermined, motor, misfit)


def _named(names: list[str], values: Values, kept: Values) -> dict[str, float]:
    return {name: float(values[k]) for k, name in enumerate(names) if kept[k]}
