"""Columns in the file's own types and units, as floats in SI units with a time for each row."""

from collections.abc import Iterable

import numpy as np

from .conventions import Conventions
from .naming import units
from .naming.roles import QUANTITY, enough
from .raw_log import OUT_OF_RANGE, Column, LogMistake, Values, quoted

# By how much a signal's length may differ from its time's: in rows, plus as a share.
SPARE_ROWS, SPARE_SHARE = 2, 0.01


def to_si(columns: dict[str, Column], how: Conventions, notes: list[str]) -> None:
    """Convert each column in place. One that cannot be used gets a flaw."""
    clocks = {
        id(each.times): each
        for each in columns.values()
        if each.times is not None and not each.flaw
    }
    origin = _first_date(each.times for each in clocks.values())
    times = {key: in_seconds(each, how, origin) for key, each in clocks.items()}
    del clocks
    whole = [
        role
        for role, each in columns.items()
        if each.times is None or each.times.size == each.values.size
    ]
    for role, (values, stamps, unit, _, flaw) in columns.items():
        flaw = flaw or not_numbers(role, values)
        if not flaw:
            values = in_si(role, values, unit, how)
            if stamps is not None:
                stamps = times.get(id(stamps))
            elif how.sample_rate:
                stamps = np.zeros(len(values))
        if not flaw and stamps is not None and len(values) != len(stamps):
            flaw = f"{role} has {len(values):,} rows, and its time has {len(stamps):,}."
            is_near = abs(len(values) - len(stamps)) <= SPARE_ROWS + SPARE_SHARE * len(stamps)
            if is_near and not enough(QUANTITY[role], whole, ()):
                notes.append(
                    f"{flaw} They were taken to begin together. If they do not, the shift may "
                    "look like a fault."
                )
                missing = np.full(max(len(stamps) - len(values), 0), np.nan)
                values, flaw = np.append(values[: len(stamps)], missing), ""
        columns[role] = Column(values, stamps, flaw=flaw)


def _first_date(clocks: Iterable[Values | None]) -> np.datetime64 | None:
    dated = [each for each in clocks if each is not None and each.dtype.kind == "M"]
    firsts = [first for each in dated for first in each[~np.isnat(each)][:1]]
    return min(firsts, default=None)


def in_seconds(column: Column, how: Conventions, origin: np.datetime64 | None = None) -> Values:
    """Return a column's times. Dates count from the origin, or else from their first."""
    times, unit = np.asarray(column.times), column.time_unit
    if times.dtype.kind == "M":
        times = times - (origin or _first_date([times]) or np.datetime64("NaT", "s"))
    if times.dtype.kind == "m":
        return times / np.timedelta64(1, "s") * how.scales.get("t", 1.0)
    if flaw := not_numbers("t", times):
        raise LogMistake(flaw)
    times = in_si("t", times, unit, how)
    return (
        times if (known := np.abs(times) < OUT_OF_RANGE).all() else np.where(known, times, np.nan)
    )


def not_numbers(role: str, values: Values) -> str:
    """Say why an array is no signal, if it is none."""
    kinds = "biuf" if role.startswith(("duty", "gate", "hall")) else "iuf"
    if values.dtype.kind in kinds and values.ndim == 1:
        return ""
    return (
        f"{role} holds {values.dtype.name} values in shape {values.shape}. "
        "Give one real number a row."
    )


def in_si(role: str, values: Values, unit: str, how: Conventions) -> Values:
    """Return floats in SI units. What the user states overrides the file's unit."""
    unit = how.units.get(role, unit)
    factor = units.factor(role, unit)
    if factor is None and role not in how.scales and QUANTITY[role] != "omega":
        raise LogMistake(_unknown_unit(role, unit))
    factor = (factor or 1.0) * how.scales.get(role, 1.0)
    values = values.astype(float, copy=False)
    if factor == 1:
        return values
    return np.where(np.abs(values) < OUT_OF_RANGE, values, np.nan) * factor


def _unknown_unit(role: str, unit: str) -> str:
    name = QUANTITY[role]
    if units.bare(unit) not in units.RELATIVE:
        return (
            f"{quoted(unit)} is not a unit for {role}. State the true one with --units "
            f"{name}=UNIT, or a factor into SI units with --scale {name}=FACTOR."
        )
    base = {
        "i": "the amperes, peak and not RMS,",
        "v": "the volts, peak and not RMS,",
        "v_dc": "the volts",
        "theta": "the radians",
        "duty": "the share of a period",
    }.get(name, "the seconds")
    return (
        f"{role} is in {quoted(unit)}, which is not a unit without its base. Give --scale "
        f"{name}=BASE, with {base} that a value of 1 stands for."
    )
