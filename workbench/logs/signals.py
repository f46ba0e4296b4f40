"""A recording from a log's signals, in whatever form they were logged."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from interturn.blocks.core.parameters import ParameterError
from interturn.blocks.core.signatures import public
from interturn.blocks.core.spelling import suggest
from interturn.blocks.machine.recording import Recording

from . import frames, rotation
from .conventions import Conventions
from .naming import units
from .naming.roles import FORMS, GROUPS, NEEDS, QUANTITY, WORDS, enough
from .raw_log import LogMistake, Values, Where, quoted, row_number
from .timing.stamps import sample_period

MOST_POLE_PAIRS = 100


@public
def recording_from(t: Any = None, **given: Any) -> Recording:
    """Make a recording from arrays, one value a row, and options that say what they mean.

    Signals, in SI units unless `units` says otherwise:
        t: or give `sample_rate`.
        Currents: two or three of i_a, i_b, i_c; or i_alpha, i_beta; or i_d, i_q.
        Voltages: v_a, v_b, v_c; two or three of v_ab, v_bc, v_ca; v_alpha, v_beta; or v_d, v_q.
            i_abc, i_alpha_beta, i_dq, v_abc, v_line, v_alpha_beta and v_dq take several columns.
        Angle: theta (electrical), theta_m (mechanical), or sin_theta, cos_theta. It may wrap.
        Speed, if there is one: omega or omega_m.

    Options:
        angle_offset: electrical radians added to the angle, so that it is the d axis's.
        dq_offset: the same, for a drive whose own d axis was wrong: dq signals turn with it.
        mechanical_angle: theta, or its sine and cosine, is mechanical.
        pole_pairs: needed for a mechanical angle.
        held_voltage: a row's voltage is held until the next row (the default), or is a sample.
        voltage_delay: the seconds from a row's time until its voltage acts.
        current_order, voltage_order: the phases that a, b, c really hold, like "acb".
        sample_rate: in Hz. It overrides all time stamps but the first.
        units: like {"t": "ms", "i": "mA", "theta": "deg"}.
        scales: factors, like {"i": -1} for currents that count out of the motor.
    """
    arrays = {name: given.pop(name) for name in (*QUANTITY, *GROUPS) if name in given} | {"t": t}
    conventions = conventions_from("recording_from", given, (*QUANTITY, *GROUPS))
    try:
        return assemble(_columns(arrays, conventions), {}, conventions, row_number)
    except LogMistake as mistake:
        raise ParameterError(f"recording_from: {mistake}") from None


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


def _columns(arrays: Mapping[str, Any], conventions: Conventions) -> dict[str, Values]:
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
            columns[role] = column
    for quantity in FORMS:
        optional = quantity == "omega" or (quantity == "t" and conventions.sample_rate)
        stated = [role for role in columns if QUANTITY[role] == quantity]
        if (stated or not optional) and not enough(quantity, stated, stated):
            instead = " or sample_rate" if quantity == "t" else ""
            raise LogMistake(
                f"For the {WORDS[quantity]}, give {NEEDS[quantity]}{instead}. "
                f"You gave {', '.join(stated) or 'none'}."
            )
    return columns


def assemble(
    signals: dict[str, Values], file_units: Mapping[str, str], how: Conventions, where: Where
) -> Recording:
    """Make a recording of one form of each quantity. To save memory, it empties `signals`."""
    unit_of = {role: how.units.get(role, file_units.get(role, "")) for role in signals}
    for role in signals:
        signals[role] = _in_si(role, signals[role], unit_of[role], how, where)
    rows = _length(signals)
    t = signals.pop("t", np.zeros(1))
    period = 1 / how.sample_rate if how.sample_rate else sample_period(t, where)
    angle = _electrical_angle(signals, unit_of, how, where)
    delay = round(how.voltage_delay / period, 3)  # a jittered period must not cost a row
    if abs(delay) > rows - 3 and delay:
        raise LogMistake(f"A voltage delay of {how.voltage_delay:g} s is longer than the log.")
    kept = frames.rows_with_voltage(rows, delay)

    vector, in_dq = _vector("i", signals, how.current_order, how.dq_offset)
    currents = (vector if in_dq else vector * frames.turning(-angle))[kept]
    vector, in_dq = _vector("v", signals, how.voltage_order, how.dq_offset)
    voltages = frames.rotor_voltage(vector, None if in_dq else angle, delay, how.held_voltage)
    del vector
    tables = [currents, voltages, _speed(signals, unit_of, angle, period, how)[kept], angle[kept]]

    start = float(t[0]) + kept.start * period
    if not how.sample_rate:
        grid = start + period * np.arange(len(currents))
        if np.abs(t[kept] - grid).max() > period:  # not jitter, but a clock that wanders
            tables = [np.interp(grid, t[kept], table) for table in tables]
        del grid
    i_dq, v_dq = (table.view(float).reshape(-1, 2) for table in tables[:2])
    return Recording(period, i_dq, v_dq, tables[2], tables[3], how.held_voltage, start)


def _in_si(role: str, values: Values, unit: str, how: Conventions, where: Where) -> Values:
    if values.ndim == 2 and 1 in values.shape:
        values = values.ravel()
    if role == "t" and values.dtype.kind in "Mm" and values.size:
        since = values - values.flat[0] if values.dtype.kind == "M" else values
        values, unit = since / np.timedelta64(1, "s"), "s"
    if values.dtype.kind not in "iuf" or values.ndim != 1:
        raise LogMistake(
            f"{role} holds {values.dtype.name} values in shape {values.shape}. "
            "Give one real number a row."
        )
    factor = units.factor(role, unit)
    if factor is None and role not in how.scales and QUANTITY[role] != "omega":
        name = QUANTITY[role]
        raise LogMistake(
            f"{quoted(unit)} is not a unit for {role}. State the true one with --units "
            f"{name}=UNIT, or a factor into SI units with --scale {name}=FACTOR."
        )
    factor = (factor or 1.0) * how.scales.get(role, 1.0)
    values = values.astype(float, copy=False)
    # Oscilloscopes write 9.9e37 for a sample that is out of range.
    if not (valid := np.abs(values) < 1e30).all():
        row = int(np.argmin(valid))
        raise LogMistake(
            f"{role} is {values[row]} at {where(row)}. Mend that value, or split the log there."
        )
    return values if factor == 1 else values * factor


def _length(signals: Mapping[str, Values]) -> int:
    lengths = {role: len(values) for role, values in signals.items()}
    if len(set(lengths.values())) > 1:
        listed = ", ".join(f"{role} has {rows}" for role, rows in lengths.items())
        raise LogMistake(f"The signals differ in their number of rows: {listed}.")
    if min(lengths.values()) < 2:
        raise LogMistake("A log needs two or more rows of numbers.")
    return min(lengths.values())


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
    signals: dict[str, Values], unit_of: Mapping[str, str], how: Conventions, where: Where
) -> Values:
    role = next(role for role in ("theta", "theta_m", "sin_theta") if role in signals)
    if role == "sin_theta":
        # Scaling both would only add half a turn, so the common sign reverses the angle instead.
        sine, cosine = signals.pop(role), signals.pop("cos_theta")
        both_reversed = how.scales.get(role, 1) < 0 and how.scales.get("cos_theta", 1) < 0
        angle = np.arctan2(sine, -cosine if both_reversed else cosine)
    else:
        angle = signals.pop(role)
    is_stated = bool(units.bare(unit_of[role])) or abs(how.scales.get(role, 1)) != 1
    angle = rotation.unwrapped(angle, is_stated, where)
    if how.mechanical_angle or role == "theta_m" or units.is_mechanical(unit_of[role]):
        if how.pole_pairs is None:
            raise LogMistake("The angle is mechanical, so give pole_pairs.")
        angle *= how.pole_pairs
    angle += how.angle_offset + how.dq_offset
    return angle


def _speed(
    signals: dict[str, Values],
    unit_of: Mapping[str, str],
    angle: Values,
    period: float,
    how: Conventions,
) -> Values:
    derived = rotation.speed_from(angle, period)
    role = next((role for role in ("omega", "omega_m") if role in signals), None)
    if role is None:
        return derived
    pole_pairs = (1, how.pole_pairs) if how.pole_pairs else range(1, MOST_POLE_PAIRS + 1)
    factors = [float(each) for each in pole_pairs]
    if not units.bare(unit_of[role]):
        factors += [units.TURN / 60 * each for each in pole_pairs]
    return rotation.reconciled(signals.pop(role), derived, factors)
