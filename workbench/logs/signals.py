"""A recording from a log's signals, in whatever form they were logged."""

import math
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np

from interturn.blocks.core.parameters import ParameterError
from interturn.blocks.core.signatures import public
from interturn.blocks.core.spelling import suggest
from interturn.blocks.machine.recording import Recording

from . import conversion, duties, frames, rotation
from .conventions import Conventions
from .naming import units
from .naming.roles import FORMS, GROUPS, NEEDS, QUANTITY, WORDS, any_voltage, enough
from .raw_log import Column, LogMistake, Values, Where, row_number
from .substitute_angle import flow_of_power, substitute_angle
from .timing.alignment import aligned
from .timing.channels import series_of
from .timing.series import Series

MOST_POLE_PAIRS = 100


@public
def recording_from(t: Any = None, **given: Any) -> Recording:
    """Make a recording from arrays with one value a row, and options that say what they mean.

    Signals are keywords, in SI units unless `units` says otherwise. NaN is a missing value.

    - Currents: two or three of `i_a`, `i_b`, `i_c`; or `i_alpha`, `i_beta`; or `i_d`, `i_q`.
    - Voltages: `v_a`, `v_b`, `v_c`; two or three of `v_ab`, `v_bc`, `v_ca`; `v_alpha`, `v_beta`; or
      `v_d`, `v_q`. Or else `v_dc`, with `duty_a` to `duty_c` or `gate_a` to `gate_c`.
    - Angle, which may wrap: `theta` (electrical), `theta_m`, `sin_theta` and `cos_theta`, or
      `hall_a` to `hall_c` or their `hall_code`.
    - Speed: `omega` or `omega_m`.

    Only the currents are needed. With no angle, one is taken from the voltages, or else from the
    currents, and the recording's `angle_source` says so.

    `i_abc`, `i_alpha_beta`, `i_dq`, `v_abc`, `v_line`, `v_alpha_beta`, `v_dq`, `duty_abc`,
    `gate_abc` and `hall_abc` take a matrix with a column for each.

    Args:
        t: Each row's time, in s. Without it, give `sample_rate`.
        **given: The signals, and the options below.

    Keyword Args:
        angle_offset (float): Electrical radians added to the angle, so that it is the d axis's.
        dq_offset (float): The same, for a drive whose own d axis was wrong: dq signals turn too.
        mechanical_angle (bool): Whether `theta`, or its sine and cosine, is mechanical.
        estimated_angle (bool): Whether the angle is the drive's own estimate, as under sensorless
            or V/Hz control. Such an angle absorbs part of a fault.
        pole_pairs (int): Needed for a mechanical angle.
        held_voltage (bool): Whether a row's voltage is held until the next row, as by default,
            or is a sample.
        voltage_delay (float): From a row's time until its voltage acts, in s.
        current_order (str): The phases that a, b and c really hold, like "acb".
        voltage_order (str): The same for the voltages.
        sample_rate (float): In Hz. It overrides all time stamps but the first.
        dc_link (float): A constant DC link for duty cycles or gate signals, in V.
        time_range (tuple): The start and the end of what is read, in s of the log's own time.
        units (dict): Like `{"t": "ms", "i": "mA", "theta": "deg"}`.
        scales (dict): Factors, like `{"i": -1}` for currents that count out of the motor.

    Returns:
        The recording. Its `notes` say what was left out, filled in or resampled, and each is
            also given as a warning.

    Examples:
        >>> import interturn as it, numpy as np
        >>> t = np.arange(1000) * 1e-4
        >>> axes = 300 * t[:, None] - 2 * np.pi / 3 * np.arange(3)
        >>> i, v = -5 * np.sin(axes), -60 * np.sin(axes)
        >>> recording = it.recording_from(t, i_abc=i, v_abc=v, theta=300 * t)
        >>> round(float(recording.currents[0, 1]), 6), round(float(recording.speeds[9]))
        (5.0, 300)
    """
    arrays = {name: given.pop(name) for name in (*QUANTITY, *GROUPS) if name in given} | {"t": t}
    conventions = conventions_from("recording_from", given, (*QUANTITY, *GROUPS))
    try:
        return warned(assemble(_columns(arrays, conventions), conventions, row_number, []))
    except LogMistake as mistake:
        raise ParameterError(f"recording_from: {mistake}") from None


def warned(recording: Recording) -> Recording:
    """Give each note as a warning to the caller of a public function."""
    for note in recording.notes:
        warnings.warn(note, stacklevel=4)
    return recording


def conventions_from(owner: str, options: dict[str, Any], others: tuple[str, ...]) -> Conventions:
    """Return the conventions that some keyword arguments state."""
    known = list(Conventions().parameters)
    for name in options:
        if name not in known:
            raise ParameterError(f"{owner} takes no '{name}'. {suggest(name, [*known, *others])}")
    try:
        return Conventions(**options)
    except ParameterError as error:
        raise ParameterError(str(error).replace("Conventions", owner, 1)) from None


def _columns(arrays: Mapping[str, Any], conventions: Conventions) -> dict[str, Column]:
    columns = {}
    for name, given in arrays.items():
        if given is None:
            continue
        try:
            values = np.asarray(np.ma.filled(given, np.nan) if np.ma.is_masked(given) else given)
        except (TypeError, ValueError):
            raise LogMistake(f"{name} is not an array of numbers.") from None
        roles = GROUPS.get(name, (name,))
        if name in GROUPS and (values.ndim != 2 or not 2 <= values.shape[1] <= len(roles)):
            raise LogMistake(
                f"{name} has shape {values.shape}. Give a row for each time, with the columns "
                f"{', '.join(roles)}."
            )
        for role, column in zip(roles, values.T if name in GROUPS else [values], strict=False):
            if role in columns:
                raise LogMistake(f"{role} is given twice.")
            columns[role] = column.ravel() if column.ndim == 2 and 1 in column.shape else column
    given_quantities = {QUANTITY[role] for role in columns}
    if {"v", "duty"} <= given_quantities:
        raise LogMistake("Give either the voltages or the duty cycles, not both.")
    for quantity in FORMS:
        is_needed = quantity == "i" or (quantity == "t" and not conventions.sample_rate)
        stated = [role for role in columns if QUANTITY[role] == quantity]
        if (stated or is_needed) and not enough(quantity, stated, stated):
            instead = " or sample_rate" if quantity == "t" else ""
            raise LogMistake(
                f"For the {WORDS[quantity]}, give {NEEDS[quantity]}{instead}. "
                f"You gave {', '.join(stated) or 'none'}."
            )
    lengths = {role: len(each) for role, each in columns.items() if each.ndim == 1}
    if len(set(lengths.values())) > 1:
        listed = ", ".join(f"{role} has {rows}" for role, rows in lengths.items())
        raise LogMistake(f"The signals differ in their number of rows: {listed}.")
    times = columns.pop("t", None)
    for role, values in columns.items():
        if flaw := conversion.not_numbers(
            role, np.atleast_1d(values) if role == "v_dc" else values
        ):
            raise LogMistake(flaw)
    return {role: Column(values, times) for role, values in columns.items()}


def assemble(
    columns: dict[str, Column], how: Conventions, where: Where, notes: list[str]
) -> Recording:
    """Make a recording of one form of each quantity. To save memory, it empties `columns`."""
    unit_of = {role: how.units.get(role, each.unit) for role, each in columns.items()}
    dc_link = _constant_link(columns, how)
    conversion.to_si(columns, how, notes)
    series = series_of(columns, how, where, notes)
    duties.as_shares(series, unit_of, how, notes)
    if any(QUANTITY[role] == "theta" for role in series):
        series["theta"], source = _electrical_angle(series, unit_of, how, notes)
    else:  # the rotor's speed is not the rate of such an angle
        series = {role: each for role, each in series.items() if QUANTITY[role] != "omega"}
        series["theta"], source = substitute_angle(series, how, notes)
    speed_role, has_voltages = _speed_role(series, notes), any_voltage(series)
    signals, start, period, gaps = aligned(series, how.held_voltage, notes)
    duties.to_voltages(signals, dc_link, how, notes)
    angle = signals.pop("theta")
    frames.check_pairs(signals, angle, how.scales, notes)
    delay = round(how.voltage_delay / period, 3)  # a jittered period must not cost a row
    if abs(delay) > len(angle) - 3 and delay:
        raise LogMistake(f"A voltage delay of {how.voltage_delay:g} s is longer than the log.")
    kept = frames.rows_with_voltage(len(angle), delay)

    vector, in_dq = _vector("i", signals, how.current_order, how.dq_offset)
    currents = (vector if in_dq else vector * frames.turning(-angle))[kept]
    if has_voltages:
        vector, in_dq = _vector("v", signals, how.voltage_order, how.dq_offset)
        voltages = frames.rotor_voltage(vector, None if in_dq else angle, delay, how.held_voltage)
    else:
        voltages = np.zeros_like(currents)
        notes.append("The log has no voltages.")
    del vector
    speed = rotation.speed_from(angle, period)
    if speed_role:
        factors = _speed_factors(unit_of[speed_role], how.pole_pairs)
        speed = rotation.reconciled(signals.pop(speed_role), speed, factors, notes)

    if source == "voltages":
        notes.append(flow_of_power(currents, voltages))

    start += kept.start * period
    gaps += [min(how.voltage_delay, 0.0), max(how.voltage_delay, 0.0)]
    for first, last in np.rint((gaps - start) / period).clip(0, len(currents) - 1).astype(int):
        for table in (currents, voltages):  # in dq a straight line is the steady state
            table[first : last + 1] = np.linspace(table[first], table[last], last + 1 - first)
    i_dq, v_dq = (table.view(float).reshape(-1, 2) for table in (currents, voltages))
    return Recording(
        period,
        i_dq,
        v_dq,
        speed[kept],
        angle[kept],
        how.held_voltage,
        start,
        gaps=gaps.tolist(),
        notes=tuple(dict.fromkeys(notes)),
        angle_source=source,
        has_voltages=has_voltages,
    )


def _constant_link(columns: dict[str, Column], how: Conventions) -> float | None:
    """Return the DC link if it is one number, in the options or in place of a column."""
    if how.dc_link:
        columns.pop("v_dc", None)
    if "v_dc" not in columns or columns["v_dc"].values.size != 1:
        return how.dc_link
    link = columns.pop("v_dc")
    volts = float(conversion.in_si("v_dc", link.values.ravel(), link.unit, how)[0])
    volts *= math.copysign(1, how.scales.get("v_a", 1))  # the legs get that sign later
    if not 0 < volts < np.inf:
        raise LogMistake(f"v_dc is {volts:g} V. Give a voltage above 0.")
    return volts


def _vector(
    quantity: str, signals: dict[str, Values], order: str, dq_offset: float
) -> tuple[Values, bool]:
    vector, in_dq = frames.space_vector(quantity, signals)
    for role in [role for role in signals if QUANTITY[role] == quantity]:
        del signals[role]
    if in_dq and order != "abc":
        raise LogMistake(f"The {WORDS[quantity]} are in dq, so they have no order of phases.")
    return (vector * np.exp(-1j * dq_offset) if in_dq else frames.reordered(vector, order)), in_dq


def _electrical_angle(
    series: dict[str, Series], unit_of: Mapping[str, str], how: Conventions, notes: list[str]
) -> tuple[Series, str]:
    role = next(form.roles[0] for form in FORMS["theta"] if form.roles[0] in series)
    angle = series.pop(role)
    if role == "sin_theta":
        # Scaling both would only add half a turn, so the common sign reverses the angle instead.
        cosines = series.pop("cos_theta")
        if cosines.times is angle.times:
            cosine = cosines.values
        else:
            angle = angle.only(cosines.knows(angle.times))
            cosine = cosines.curved(angle.times)
        if len(cosine) < 2:
            raise LogMistake("sin_theta and cos_theta have no time in common.")
        both_reversed = how.scales.get(role, 1) < 0 and how.scales.get("cos_theta", 1) < 0
        angle = angle._replace(
            values=np.arctan2(angle.values, -cosine if both_reversed else cosine)
        )
    elif role.startswith("hall"):
        if role == "hall_a":
            levels = [angle.values, *(series.pop(f"hall_{k}").straight(angle.times) for k in "bc")]
        else:
            levels = rotation.hall_levels(angle.values)
        # Here too, a sign that all three share reverses the angle.
        is_reversed = all(how.scales.get(each, 1) < 0 for each in GROUPS["hall_abc"])
        angle = angle._replace(values=(-1) ** is_reversed * rotation.from_hall(levels))
        notes.append("The Hall signals were decoded. Their offset from the d axis is not known.")
    is_stated = bool(units.bare(unit_of[role])) or abs(how.scales.get(role, 1)) != 1
    values = rotation.unwrapped(angle, is_stated, notes)
    if how.mechanical_angle or role == "theta_m" or units.is_mechanical(unit_of[role]):
        if how.pole_pairs is None:
            raise LogMistake("The angle is mechanical, so give pole_pairs.")
        values *= how.pole_pairs
    source = "measured"
    if (smooth := rotation.without_steps(angle._replace(values=values), notes)) is not None:
        values, source = smooth, "stepped"
    values += how.angle_offset + how.dq_offset
    return angle._replace(values=values), "estimated" if how.estimated_angle else source


def _speed_role(series: dict[str, Series], notes: list[str]) -> str | None:
    """Keep a logged speed only if it is known whenever the angle is, which else gives it."""
    role = next((role for role in ("omega", "omega_m") if role in series), None)
    if role is None:
        return None
    speed, angle = series[role], series["theta"]
    is_whole = speed.times is angle.times or speed.knows(angle.times, 0.6 * angle.period).all()
    if is_whole:
        return role
    del series[role]
    notes.append(f"{role} is left out, since it is not known at every row. The angle gives it.")
    return None


def _speed_factors(unit: str, pole_pairs: int | None) -> list[float]:
    """Return what a logged speed may need to become electrical rad/s."""
    counts = (1, pole_pairs) if pole_pairs else range(1, MOST_POLE_PAIRS + 1)
    factors = [float(each) for each in counts]
    return factors if units.bare(unit) else factors + [units.TURN / 60 * each for each in counts]
