"""From columns in SI units to series: the rows within the time range that hold a value."""

from collections import defaultdict
from collections.abc import Mapping

import numpy as np

from interturn.blocks.display.markup import counted

from ..conventions import Conventions
from ..naming.roles import GROUPS, QUANTITY, enough
from ..raw_log import OUT_OF_RANGE, Column, LogMistake, Values, Where
from .repeats import without_repeats
from .series import Series
from .stamps import clock_of

ROUNDING = 1e-10  # in seconds


def series_of(
    columns: dict[str, Column], how: Conventions, where: Where, notes: list[str]
) -> dict[str, Series]:
    """Return the columns that can be used, whose times are in seconds. This empties `columns`."""
    if how.sample_rate:
        _check_one_rate(columns)
    timed = [
        each.times
        for role, each in columns.items()
        if each.times is not None and QUANTITY[role] != "omega"
    ]
    is_alone = all(_same(each, timed[0]) for each in timed)
    del timed
    clocks: list[tuple[Values, Series]] = []
    found, missing = {}, defaultdict(list)
    for role in list(columns):
        values, stamps, _, _, flaw = columns.pop(role)
        try:
            if flaw or stamps is None:
                raise LogMistake(flaw or f"{role} has no time.")
            clock = next((each for known, each in clocks if _same(known, stamps)), None)
            if clock is None:
                clock = _clock(stamps, how, where, is_alone, notes)
                clocks.append((stamps, clock))
            rows = clock.values
            is_run = rows[-1] - rows[0] == len(rows) - 1
            series = clock._replace(
                values=values[rows[0] : rows[-1] + 1] if is_run else values[rows]
            )
            found[role], lacking = _with_values(role, series)
        except LogMistake as mistake:
            if not _is_spare(role, [*found, *columns]):
                raise
            notes.append(f"{role} is left out. {mistake}")
            continue
        if lacking:
            missing[lacking].append(role)
    notes.extend(
        f"There is no value for {', '.join(roles)} in {at}." for at, roles in missing.items()
    )
    without_repeats(found, how.voltage_delay, notes)
    _drop_sparse_third(found, notes)
    return found


def _drop_sparse_third(series: dict[str, Series], notes: list[str]) -> None:
    """Two phases give the third, so one that is slower or shorter need not cost them any rows."""
    for roles in (GROUPS["i_abc"], GROUPS["v_line"]):
        if all(role in series for role in roles):
            (fewest, role), (others, _), _ = sorted((len(series[r].values), r) for r in roles)
            if fewest < 0.9 * others:
                del series[role]
                notes.append(
                    f"{role} is left out. It has {fewest:,} values where the other two phases "
                    f"have {others:,}."
                )


def _same(first: Values, second: Values) -> bool:
    return first is second or np.array_equal(first, second, equal_nan=True)


def _check_one_rate(columns: Mapping[str, Column]) -> None:
    rows = [len(each.values) for role, each in columns.items() if QUANTITY[role] != "omega"]
    if max(rows) > 1.1 * min(rows) + 2:
        raise LogMistake(
            f"One sample rate cannot suit signals of {min(rows):,} and of {max(rows):,} rows. "
            "Leave out --sample-rate."
        )


def _is_spare(role: str, others: list[str]) -> bool:
    quantity = QUANTITY[role]
    return quantity == "omega" or bool(enough(quantity, others, ()))


def _clock(
    stamps: Values, how: Conventions, where: Where, is_alone: bool, notes: list[str]
) -> Series:
    """Return the numbers of the rows in the time range, with their times."""
    if how.sample_rate:
        row = int(np.argmax(~np.isnan(stamps))) if len(stamps) else 0
        start = float(np.nan_to_num(stamps[row : row + 1]).sum())
        stamps = start + (np.arange(len(stamps)) - row) / how.sample_rate
    first, after = 0, len(stamps)
    if how.time_range and not np.isnan(stamps).all():
        start, end = how.time_range
        inside = np.flatnonzero((stamps >= start - ROUNDING) & (stamps <= end + ROUNDING))
        if len(inside) < 2:
            raise LogMistake(
                f"The time range holds {counted(len(inside), 'row')}. The log runs from "
                f"{np.nanmin(stamps):.12g} to {np.nanmax(stamps):.12g} s."
            )
        first, after = int(inside[0]), int(inside[-1]) + 1
    stamps, shifted = stamps[first:after], lambda row: where(first + row)
    if how.sample_rate and len(stamps) > 1:
        return Series(np.arange(first, after), stamps, 1 / how.sample_rate, True, shifted)
    clock = clock_of(stamps, shifted, is_alone, notes)
    return clock._replace(values=clock.values + first)


def _with_values(role: str, series: Series) -> tuple[Series, str]:
    """Return the samples that have a value, and where the others are."""
    valid = np.abs(series.values) < OUT_OF_RANGE
    if valid.all():
        return series, ""
    if valid.sum() < max(2, len(valid) / 1000):
        instead = " Give --dc-link VOLTS in its place." * (role == "v_dc")
        raise LogMistake(
            f"{role} has a value in only {valid.sum():,} of {len(valid):,} rows.{instead}"
        )
    kept = series.only(valid)
    lacking = (
        f"{counted((~valid).sum(), 'row')}, the first at {series.where(int(np.argmin(valid)))}"
    )
    # A channel that is logged more slowly leaves its cells empty in between.
    apart = float(np.median(np.diff(np.flatnonzero(valid))))
    if apart < 2 or not series.is_even:
        return kept, lacking
    kept = kept._replace(period=round(apart) * series.period)
    return kept, lacking if len(kept.holes()) else ""
