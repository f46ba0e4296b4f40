"""Voltages from an inverter's duty cycles or gate signals, and its DC link."""

import numpy as np

from . import frames
from .conventions import Conventions
from .naming import units
from .naming.roles import GROUPS
from .raw_log import LogMistake, Values
from .timing.series import Series

OVERSHOOT = 0.25  # of a duty cycle that is logged before its limit
ENOUGH_ROWS_A_PULSE = 50  # so that a width is known to 1 % of the period


def as_shares(
    series: dict[str, Series], unit_of: dict[str, str], how: Conventions, notes: list[str]
) -> None:
    """Turn gate signals of any level into 0 and 1, and check that duty cycles are shares."""
    gates = [role for role in GROUPS["gate_abc"] if role in series]
    duties = [role for role in GROUPS["duty_abc"] if role in series]
    if gates:
        _switch(series, gates, notes)
    elif duties and not all(role in how.scales for role in duties):
        low, high = np.quantile(np.concatenate([series[r].values for r in duties]), [0.001, 0.999])
        said = f"The duty cycles range from {low:.3g} to {high:.3g}, not from 0 to 1."
        if low < -OVERSHOOT or low + high < 0.2 * (high - low):
            if max(high, -low) > 1 + OVERSHOOT:
                raise LogMistake(
                    f"{said} Give --scale duty=1/SPAN, with the span of values that is the whole "
                    "DC link: 200 for -100 to 100."
                )
            raise LogMistake(
                f"{said} If -1 to 1 spans the DC link, give --scale duty=0.5. "
                "If -0.5 to 0.5 does, give --scale duty=1."
            )
        if high > 1 + OVERSHOOT:
            is_percent = high <= 100 + 100 * OVERSHOOT and not units.bare(unit_of[duties[0]])
            raise LogMistake(
                f"{said} {'For percent give --units duty=%. ' * int(is_percent)}"
                "For a timer's counts, give --scale duty=1/COUNT, with the count of 100 %."
            )


def _switch(series: dict[str, Series], gates: list[str], notes: list[str]) -> None:
    edges = rows = 0
    for role in gates:
        values = series[role].values
        low, high = np.quantile(values, [0.001, 0.999])
        if np.mean(np.abs(values - (low + high) / 2) < (high - low) / 4) > 0.25:
            raise LogMistake(
                f"{role} does not switch between two levels. If these are duty cycles, name them "
                "like --columns duty_a=NAME,duty_b=NAME,duty_c=NAME."
            )
        is_on = values > ((low + high) / 2 if high > low else 0.5)
        edges, rows = edges + int(np.count_nonzero(np.diff(is_on))), rows + len(is_on)
        series[role] = series[role]._replace(values=is_on.astype(float))
    if series[gates[0]].is_even and rows < ENOUGH_ROWS_A_PULSE * edges:
        notes.append(
            f"A gate's pulse has only {rows / edges:.0f} rows, so its width is rough. That may "
            "alias to what looks like a fault, or hide one. Log the duty cycles, or sample faster."
        )


def to_voltages(
    signals: dict[str, Values], dc_link: float | None, how: Conventions, notes: list[str]
) -> None:
    """Replace any shares by each leg's voltage against the middle of the DC link."""
    link: Values | float | None = signals.pop("v_dc", None)
    shares = next(
        (GROUPS[name] for name in ("duty_abc", "gate_abc") if GROUPS[name][0] in signals), ()
    )
    if not shares:
        if dc_link:
            notes.append("The log has voltages, so the DC link that was given is not used.")
        return
    if dc_link:
        link = np.copysign(dc_link, how.scales.get("v_a", 1))  # --scale v=-1 reverses the legs
        notes.append(
            f"The DC link was taken as a constant {dc_link:g} V. Its ripple may look like a fault."
        )
    if link is None:
        raise LogMistake(
            "Duty cycles and gate signals need the DC link's voltage. Name its column with "
            "--columns v_dc=NAME, or else give --dc-link VOLTS."
        )
    if not np.any(link):
        raise LogMistake("v_dc is 0 throughout. Give --dc-link VOLTS in its place.")
    for share, voltage in zip(shares, GROUPS["v_abc"], strict=True):
        signals[voltage] = (signals.pop(share) - 0.5) * link
    try:
        frames.check_balance({role: signals[role] for role in GROUPS["v_abc"]})
    except LogMistake:  # its advice is for voltages
        raise LogMistake(
            f"One of {', '.join(shares)} is inverted or stuck. Name the upper switch of each leg."
        ) from None
