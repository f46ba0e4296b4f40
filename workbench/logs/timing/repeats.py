"""Slower channels that a logger has padded to the table's rate by repeating their values."""

import numpy as np

from ..naming.roles import QUANTITY
from .series import Series

# With fewer, a signal is a constant or a train of pulses.
FEWEST_LEVELS = 10


def without_repeats(series: dict[str, Series], voltage_delay: float, notes: list[str]) -> None:
    """Keep only the fresh samples. A repeated one is late, and one late phase looks like a fault.

    Voltages that change together stay as they are, since an inverter does hold them.
    """
    currents, voltages = (
        [role for role in series if QUANTITY[role] in kinds and not role.startswith("gate")]
        for kinds in (("i",), ("v", "duty"))
    )
    links = ["v_dc"] * ("v_dc" in series)
    fresh = {role: _fresh(series[role]) for role in (*currents, *voltages, *links)}
    are_held = len({fresh[role].period for role in voltages}) == 1
    thinned = [role for role in fresh if fresh[role] is not series[role]]
    if padded := [role for role in thinned if not (are_held and role in voltages)]:
        series |= {role: fresh[role] for role in padded}
        rates = ", ".join(f"{role} at {1 / fresh[role].period:.6g} Hz" for role in padded)
        notes.append(f"Values that are only repeated were left out, which leaves {rates}.")
    if are_held and voltages[0] in thinned and not voltage_delay:
        hold, row = fresh[voltages[0]].period, series[voltages[0]].period
        if hold > 1.5 * max(series[role].period for role in currents):
            notes.append(
                f"{', '.join(voltages)} change only every {hold:.6g} s, and were taken as really "
                "held so long. If they were only logged at that rate, give --voltage-delay "
                f"{(row - hold) / 2:.6g}."
            )


def _fresh(series: Series) -> Series:
    """Return every n-th sample if a signal changes only at those, or else the same series."""
    is_new = series.values[1:] != series.values[:-1]
    if not series.is_even or np.count_nonzero(is_new) > 0.6 * len(is_new):
        return series
    changes = np.flatnonzero(is_new) + 1
    if len(np.unique(series.values[changes[:1000]])) < FEWEST_LEVELS:
        return series
    slots = np.rint((series.times - series.times[0]) / series.period).astype(int)
    rows = int(np.median(np.diff(slots[changes])))
    if rows < 2:
        return series
    phases, counts = np.unique(slots[changes] % rows, return_counts=True)
    if counts.max() < 0.95 * len(changes):
        return series
    kept = slots % rows == phases[counts.argmax()]
    return series.only(kept)._replace(period=rows * series.period)
