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
from .plausibility import impedance
from .regression import Solution, solve
from .revolutions import sequences, whole_revolutions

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
# In rad/s. An observer or a resolver's converter lags by the acceleration over the square of this.
TRACKING_BANDWIDTH = 300.0
USUAL_DROP = 0.3  # of the voltage, at the highest current
UNSEEN_SALIENCY = 0.5  # the doubt about an L_d that is only taken to equal L_q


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
        salient: Whether L_d and L_q are fitted apart. By default they are if the motor's differ,
            or if the log shows that they do.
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
    windows, times = _window_means(log, revolutions)
    lag = np.gradient(windows.omega, times) / TRACKING_BANDWIDTH**2
    solution = solve(
        windows,
        motor,
        is_round=salient is not None and not salient,
        trust_angle=trust_angle,
        slips=np.c_[windows.omega * log.period, lag],  # a voltage may be a row late
        unbalance=_unbalance(revolutions, motor),
    )
    if salient is None and (motor is None or motor.L_d == motor.L_q):
        solution = _as_round(solution)
    return _report(solution, motor, pairs, trust_angle)


def _unbalance(revolutions: list[Stretch], motor: Motor | None) -> float:
    """A fault adds about as many volts to the positive sequence as it leaves in the negative."""
    if not revolutions:
        return 0.0
    # Ramps and steps leak as much into the part that turns the other way.
    mirrored = [each._replace(i=each.i.conj(), v=each.v.conj()) for each in revolutions]
    v, i = (np.abs(sequences(revolutions, x)[1]) - np.abs(sequences(mirrored, x)[1]) for x in "vi")
    read = means(revolutions)
    usual = USUAL_DROP * np.abs(read.v) / max(np.abs(read.i).max(), 1e-9)
    ohms = impedance(motor, read.omega) if motor else usual
    return max(float(np.mean(v + ohms * i)), 0.0)


def _as_round(solution: Solution) -> Solution:
    """Give the less certain inductance the other's value, unless the log tells them apart.

    An L_q that is not determined may be many times L_d, so it stays undetermined.
    """
    values, errors, determined = (each.copy() for each in solution[:3])
    known, other = 1 + np.argsort(errors[1:3])
    apart = abs(values[known] - values[other])
    if determined[2] and apart < 2 * math.hypot(errors[known], errors[other]):
        errors[other] = min(math.hypot(errors[other], apart), UNSEEN_SALIENCY * abs(values[known]))
        values[other], determined[other] = values[known], True
    return Solution(values, errors, determined, solution.misfit)


def _window_means(log: Stretch, revolutions: list[Stretch]) -> tuple[Means, Values]:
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
    windows = [log.rows(first, first + size) for first in firsts]
    return means(windows, tapered=True), firsts * log.period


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
    if motor is not None:
        motor = motor.with_parameters(**parameters)
    elif len(parameters) == 4:
        motor = Motor(**parameters, pole_pairs=pairs)
    undetermined = tuple(name for name in names if name not in estimates)
    return MotorFit(estimates, _named(names, errors, determined), undetermined, motor, misfit)


def _named(names: list[str], values: Values, kept: Values) -> dict[str, float]:
    return {name: float(values[k]) for k, name in enumerate(names) if kept[k]}
