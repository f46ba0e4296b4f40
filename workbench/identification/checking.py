"""Does a log fit its motor, and if not, what is the likely cause?"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from interturn.blocks.core.parameters import checked, instance
from interturn.blocks.core.signatures import public
from interturn.blocks.machine.motor import Motor
from interturn.blocks.machine.recording import Recording
from interturn.logs.naming.roles import WORDS

from .averages import Means, Stretch, Values, evenly, means, stretch_of
from .causes import Cause, causes
from .plausibility import Agreement, agreement, cost_as_read, impedance, tolerance
from .revolutions import sequences, share, turning_ratio, whole_revolutions
from .shorts import without_short

# The decision stage needs a row in each of its window's eight parts. With twice as many, the
# amplitude reads only about 6 % low.
FEWEST_ROWS_A_REVOLUTION = 8
ENOUGH_ROWS_A_REVOLUTION = 16
# In time constants L/R_s. Over a longer period, two rows no longer tell the current between them.
LONGEST_PERIOD = 2.5

# The share of the voltage's power that rotates with the angle: in most logs, and at the very least.
MOSTLY, PARTLY = 0.7, 0.3
# Ratios within this share count as equal. The measured one is rough on a ramp.
SAME_RATIO = 0.1
# The factors by which the logged voltage may fall short of the drop and of the back-EMF. Rough
# parameters stay within them, and a wrong prefix of a unit does not.
DROP_SHORTFALL, EMF_SHORTFALL = 50, 10
MOST_VOLTAGE = 1.5  # times the back-EMF and the drop together

# Costs, each about the square of a number of standard deviations.
SUSPECT = 5.0  # more than a guess at L that is out by a factor of three
PLAUSIBLE = 9.0  # three standard deviations
IMPLAUSIBLE = 16.0  # four
OFFSET_COST = 4.0  # an offset or a wrong flux can explain much, so each must gain this first
FLUX_COST = 5.0
NEARLY_AS_LIKELY = 3.0  # a rival within this of the best cause is named too
HARMLESS_OFFSET = 0.3  # in rad; a poor guess at L can look like this much

SHORT_OR_SWAP = (
    "A short at light load under slow current control looks much like a wiring mistake, and the "
    "log was taken as it is. If the motor was under load, this is the cause instead:"
)
ROUGH_OR_MISTAKEN = "Either the motor's parameters are far off, or this is the cause:"


class Finding(NamedTuple):
    """Something that keeps a log from fitting its motor.

    Attributes:
        message: What seems wrong, and how to mend it.
        severe: Whether a verdict on the log would mean nothing.
    """

    message: str
    severe: bool

    def __str__(self) -> str:
        return self.message


@public
def check_log(
    recording: Recording, motor: Motor | None = None, stretch: tuple[float, float] | None = None
) -> list[Finding]:
    """Name what keeps a log from fitting a motor. Rough parameters and faults are not findings.

    Args:
        recording: The log.
        motor: The motor, whose parameters may be rough. Without one, or without the rotor's angle,
            less can be checked.
        stretch: The start and the end of the part to check, in seconds of the log's own time.

    Returns:
        The findings, each with a `message` and a flag `severe`. A log that fits has none.
    """
    checked("check_log", "recording", recording, instance(Recording))
    if motor is not None:
        checked("check_log", "motor", motor, instance(Motor))
    log = stretch_of("check_log", recording, stretch)
    revolutions = whole_revolutions(log)
    if problem := frame_problem(log, revolutions, motor.pole_pairs if motor else None):
        return [problem]
    if not revolutions:
        return [
            Finding("The rotor makes no whole revolution, so the log could not be checked.", False)
        ]
    if not recording.has_voltages:
        misfit = _backward_currents(revolutions)
    elif motor and recording.has_rotor_angle:
        misfit = _misfit(revolutions, motor)
    else:
        misfit = _plain_misfit(revolutions, motor)
    return [each for each in (misfit, _coarseness(revolutions, motor)) if each]


def frame_problem(
    log: Stretch, revolutions: list[Stretch], pole_pairs: int | None
) -> Finding | None:
    """Find what is wrong whatever the parameters: the angle's rate, or the sample rate."""
    rows = evenly(len(log.theta) - 1, 10_000)
    step = float(np.median(np.abs(log.theta[rows + 1] - log.theta[rows])))
    is_coarse = step > 2 * np.pi / FEWEST_ROWS_A_REVOLUTION
    signal = "v" if log.v.any() else "i"
    if (is_coarse or not _rotate_together(revolutions, signal)) and (
        wrong := _wrong_angle(log, signal, pole_pairs, is_coarse)
    ):
        return Finding(wrong, True)
    if is_coarse:
        return Finding(_rate_message("is too low", 2 * np.pi / step, log.period), True)
    if revolutions and signal == "v" and not _rotate_together(revolutions, signal, PARTLY):
        return Finding(
            "The voltages do not turn with the angle. Check --columns, and that the voltages are "
            "means over a switching period, not samples of the pulses.",
            True,
        )
    return None


def _rotate_together(revolutions: list[Stretch], signal: str, least: float = MOSTLY) -> bool:
    """Whether "v" or "i" goes round once a revolution, either way."""
    if not revolutions:
        return False
    positive, negative, rms = sequences(revolutions, signal)
    return share(np.hypot(np.abs(positive), np.abs(negative)), rms) > least


def _is_near(ratio: float, factor: float) -> bool:
    return abs(abs(ratio) / factor - 1) < SAME_RATIO


def _wrong_angle(log: Stretch, signal: str, pole_pairs: int | None, is_coarse: bool) -> str | None:
    ratio, vectors = turning_ratio(log, signal), WORDS[signal]
    if ratio is None or _is_near(ratio, 1):
        return None
    if math.isinf(ratio):
        return f"The angle stands still while the {vectors} turn. Check --columns theta=NAME."

    def fits(factor: float, least: float = MOSTLY) -> bool:
        return _rotate_together(whole_revolutions(log, factor), signal, least)

    degree, pairs = math.pi / 180, pole_pairs or 1
    mends = {
        pairs: "the angle is mechanical. Give --mechanical-angle",
        degree * pairs: "the angle is in mechanical degrees. "
        "Give --units theta=deg --mechanical-angle",
        degree: "the angle is in degrees. Give --units theta=deg",
        1 / pairs: "the angle was electrical already. Leave out --mechanical-angle",
        2 * math.pi: "the angle is in turns. Give --units theta=turn",
    }
    said = f"The {vectors} turn {abs(ratio):.2g} times for each revolution of the angle"
    for factor, mend in mends.items():
        if _is_near(ratio, factor) and fits(factor):
            return f"{said}, so {mend}."
    whole = round(abs(ratio))
    if whole > 1 and _is_near(ratio, whole) and fits(whole):
        said += f", so the angle seems mechanical, with {whole} pole pairs"
        if pole_pairs is None:
            return f"{said}. Give --pole-pairs {whole} --mechanical-angle."
        return f"{said} and not {pole_pairs}. Correct pole_pairs, and give --mechanical-angle."
    if is_coarse:  # the signals may be aliased
        return None
    # A hard short's transient can mislead the ratio, which then fits no better than the angle.
    if fits(1.0, PARTLY) and not fits(abs(ratio)):
        return None
    return f"{said}. Check pole_pairs and the angle's unit, or give --scale theta={ratio:.4g}."


def _rate_message(verdict: str, rows: float, period: float) -> str:
    return (
        f"The sample rate, {1 / period:.4g} Hz, {verdict}: an electrical revolution has "
        f"{rows:.2g} rows. Log at {ENOUGH_ROWS_A_REVOLUTION / rows / period:.0f} Hz or more."
    )


def _coarseness(revolutions: list[Stretch], motor: Motor | None) -> Finding | None:
    period = revolutions[0].period
    rows = 2 * np.pi * min((len(each.theta) - 1) / np.ptp(each.theta) for each in revolutions)
    if rows < 0.99 * ENOUGH_ROWS_A_REVOLUTION:
        return Finding(_rate_message("is low for the top speed", rows, period), False)
    settling = min(motor.L_d, motor.L_q) / motor.R_s if motor else math.inf
    if period > LONGEST_PERIOD * settling:
        return Finding(
            f"The sample rate, {1 / period:.4g} Hz, is low for this motor, whose L/R_s is "
            f"{settling:.2g} s. Check L and R_s, or log at {1 / settling:.0f} Hz or more.",
            False,
        )
    return None


def _swapped(revolutions: list[Stretch], ohms: Values) -> tuple[bool, bool, Values]:
    """Return whether the currents and the voltages turn backwards, and the unbalance in volts."""
    v_with, v_against, v_rms = sequences(revolutions, "v")
    i_with, i_against, i_rms = sequences(revolutions, "i")
    voltages = share(v_against, v_rms) > 4 * share(v_with, v_rms)
    v_unbalance = np.abs(v_with if voltages else v_against)
    loaded = np.hypot(np.abs(i_with), np.abs(i_against)) > 0.7 * i_rms
    backwards = loaded & (np.abs(i_against) > 3 * np.abs(i_with))
    forwards = loaded & (np.abs(i_with) > 3 * np.abs(i_against))
    # At no load a fault's current turns backwards too, but then the controller answers it.
    unanswered = backwards & (v_unbalance < 0.3 * ohms * np.abs(i_against))
    currents = 4 * unanswered.sum() > max(backwards.sum(), 0.4 * len(revolutions))
    currents = currents and backwards.sum() > 4 * forwards.sum()
    currents = bool(currents or (voltages and not forwards.any()))
    return currents, voltages, v_unbalance + ohms * np.abs(i_with if currents else i_against)


def swapped_signals(revolutions: list[Stretch], motor: Motor | None) -> str | None:
    """Say whether phases are swapped. Which two they are takes a motor to tell."""
    if motor is None:
        found = _plain_misfit(revolutions, None)
        return found.message if found else None
    currents, voltages, _ = _swapped(revolutions, impedance(motor, means(revolutions).omega))
    return str(_misfit(revolutions, motor)) if currents or voltages else None


def _backward_currents(revolutions: list[Stretch]) -> Finding | None:
    forwards, backwards, rms = sequences(revolutions, "i")
    if share(backwards, rms) < MOSTLY or share(forwards, rms) > 0.1:
        return None
    return Finding(
        "The currents turn against the angle. Either two phases are swapped (--current-order acb, "
        "bac or cba), or the encoder counts backwards (--scale theta=-1).",
        True,
    )


def _plain_misfit(revolutions: list[Stretch], motor: Motor | None) -> Finding | None:
    """Find what shows without the rotor's axes, or without a motor."""
    read = means(revolutions)
    if motor and (small := _too_small(revolutions, read, motor)):
        return small
    ohms = impedance(motor, read.omega) if motor else np.full(len(revolutions), 1e9)
    currents, voltages, _ = _swapped(revolutions, ohms)
    if currents or voltages:
        guess = next(causes(revolutions, currents, voltages)).message
        return Finding(f"{guess} From this log, the orders bac and cba are just as likely.", True)
    if not motor:
        return None
    # Whatever the angle, the voltage is within the drop of the back-EMF.
    drop = np.abs(read.i) * np.hypot(motor.R_s, read.omega * max(motor.L_d, motor.L_q))
    ratio = np.median(np.abs(read.v) / (drop + np.abs(read.omega) * motor.flux))
    if ratio < MOST_VOLTAGE:
        return None
    return Finding(
        f"The voltages are {ratio:.2g} times what this motor can take at these currents and "
        "speeds. Check the motor file, the units, and whether the voltages are between lines.",
        bool(ratio > 2 * MOST_VOLTAGE),
    )


def _too_small(revolutions: list[Stretch], read: Means, motor: Motor) -> Finding | None:
    drop, emf = impedance(motor, read.omega) * np.abs(read.i), np.abs(read.omega) * motor.flux
    needed = np.maximum(drop / DROP_SHORTFALL, emf / EMF_SHORTFALL)
    if np.median(needed) <= np.median([np.abs(each.v).mean() for each in revolutions]):
        return None
    return Finding(
        "The voltages are far too small for this motor at these currents and speeds. Check "
        "that the motor file is in SI units, and the log's units (like --units i=mA,v=kV).",
        True,
    )


def _misfit(revolutions: list[Stretch], motor: Motor) -> Finding | None:
    as_read = means(revolutions)
    if small := _too_small(revolutions, as_read, motor):
        return small
    ohms = impedance(motor, as_read.omega)
    currents, voltages, unbalance = _swapped(revolutions, ohms)
    candidates = causes(revolutions, currents, voltages)
    plainest = next(candidates)
    volts = tolerance(plainest.revolutions, motor, revolutions[0].period, unbalance)
    doubt = (
        np.inf if plainest.message else cost_as_read(as_read, motor, volts, revolutions[0].period)
    )
    if doubt < SUSPECT:
        return None
    options = sorted(_explanations([plainest, *candidates], motor, volts, doubt))
    best = options[0]
    if currents and not voltages and _short_cost(revolutions, motor) < best.cost + NEARLY_AS_LIKELY:
        return Finding(f"{SHORT_OR_SWAP} {best.finding}", False)
    if plainest.message:
        return best.finding
    if doubt < PLAUSIBLE:
        is_better = best.finding.message and best.cost < doubt
        return Finding(f"{ROUGH_OR_MISTAKEN} {best.finding}", False) if is_better else None
    if best.misfit > PLAUSIBLE or not best.finding.message:
        return Finding(
            "The log does not fit the motor's parameters, and no one mistake explains it. Check "
            "the units and the motor file; `interturn fit` estimates the parameters.",
            False,
        )
    rivals = [
        each for each in options[1:] if each.is_simple and each.cost < best.cost + NEARLY_AS_LIKELY
    ]
    if rivals and not best.finding.message.startswith(rivals[0].finding.message):
        return best.finding._replace(
            message=f"{best.finding} Nearly as likely: {rivals[0].finding}"
        )
    return best.finding


def _short_cost(revolutions: list[Stretch], motor: Motor) -> float:
    """Return the cost of putting currents that turn backwards down to a short."""
    healthy = without_short(revolutions, motor)
    if healthy is None:
        return np.inf
    volts = tolerance(healthy, motor, revolutions[0].period, np.abs(sequences(revolutions, "v")[1]))
    cost = cost_as_read(healthy, motor, volts, revolutions[0].period)
    return cost if cost < PLAUSIBLE else np.inf


class _Explanation(NamedTuple):
    cost: float
    misfit: float
    finding: Finding
    is_simple: bool


def _explanations(
    candidates: list[Cause], motor: Motor, volts: Values, doubt: float
) -> Iterator[_Explanation]:
    """Try each cause alone, the commoner ones with an offset too, and a wrong flux."""
    for cause in candidates:
        misfit = agreement(cause.revolutions, motor, volts).cost
        yield _Explanation(
            cause.cost + misfit, misfit, Finding(cause.message, True), cause.cost > 0
        )
        if cause.cost < OFFSET_COST:
            fit = agreement(cause.revolutions, motor, volts, free_offset=True)
            cost = cause.cost + OFFSET_COST + fit.cost
            yield _Explanation(cost, fit.cost, _offset(cause, fit, doubt), not cause.message)
    fit = agreement(candidates[0].revolutions, motor, volts, free_flux=True)
    yield _Explanation(FLUX_COST + fit.cost, fit.cost, _flux(candidates[0], fit, motor), True)


def _offset(cause: Cause, fit: Agreement, doubt: float) -> Finding:
    offset = math.remainder(fit.offset, 2 * math.pi)
    message = (
        f"{cause.message} The angle has an offset: the d axis lies about {offset:+.2f} rad "
        f"from it. Add {offset:.2f} to --angle-offset (for dq columns, to --dq-offset)."
    )
    # A small or doubtful offset may only be a poor guess at L.
    is_sure = abs(offset) > HARMLESS_OFFSET and doubt > IMPLAUSIBLE
    return Finding(message.strip(), bool(cause.message) or is_sure)


def _flux(cause: Cause, fit: Agreement, motor: Motor) -> Finding:
    # With dq columns, a mechanical angle shows only here.
    expected = motor.pole_pairs * motor.flux
    if motor.pole_pairs > 1 and abs(fit.flux - expected) < 0.08 * expected:
        message = (
            f"{cause.message} The back-EMF is {motor.pole_pairs} times too large, so the angle "
            "seems mechanical: give --mechanical-angle. If not, the motor's flux is too small."
        )
        return Finding(message.strip(), True)
    message = (
        f"{cause.message} The back-EMF gives a flux of {fit.flux:.3g} Wb, not {motor.flux:.3g}. "
        "The flux is one phase's peak value per electrical radian (see `interturn datasheet`). "
        "If it is right, check the voltages' unit, and whether they are between lines."
    )
    is_far = not motor.flux / 3 < fit.flux < 3 * motor.flux
    return Finding(message.strip(), bool(cause.message) or is_far)
