"""A detector's trials in one group, as one row of figures and as text."""

import statistics
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from . import intervals
from .trials import Trial

# Delay and amplitude error are taken on the same faults for all: those this near the largest.
LARGE = 0.5
NOTHING = "-"


@dataclass(frozen=True)
class Summary:
    """One row of the table. Currents are in A, times in s, and None means that there is none.

    `false_alarms` is out of `healthy_runs`, which counts a faulty run's healthy start too.
    `delay` and `amplitude_error`, a share, are medians over the group's large faults.
    `smallest_fault` is the amplitude from which on every fault was found, and None if a large one
    was missed. `phases_right` is out of `phases_known`, the faults found whose phase is known,
    and is None if no phase was named. `largest_miss` is the amplitude of the largest fault missed.
    The fields that end in `_low` and `_high` bound the 95 % confidence intervals of the chance of a
    false alarm, of the chance of a miss, and of the median delay, which takes six large faults.
    """

    group: str
    detector: str
    threshold: float | None
    false_alarms: int
    healthy_runs: int
    misses: int
    faults: int
    smallest_fault: float | None
    delay: float | None
    delay_turns: float | None
    amplitude_error: float | None
    phases_right: int | None
    phases_known: int
    cost_per_step: float | None
    failures: int
    largest_miss: float | None = None
    false_alarm_low: float | None = None
    false_alarm_high: float | None = None
    miss_low: float | None = None
    miss_high: float | None = None
    delay_low: float | None = None
    delay_high: float | None = None


def summarise(trials: Sequence[Trial], threshold: float | None, cost: float | None) -> Summary:
    """Return the row of one detector's trials. A fault on which it failed counts as missed."""
    tried = [each for each in trials if each.status != "no signals"]
    healthy = [each for each in tried if each.false_alarm is not None and each.judged]
    faults = [each for each in tried if each.onset is not None]
    sized = [(each.true_amplitude, each) for each in faults if each.true_amplitude]
    largest = max((size for size, _ in sized), default=0.0)
    large = [each for size, each in sized if size >= LARGE * largest] or faults
    worst_miss = max((size for size, each in sized if not each.found), default=0.0)
    # One lucky find at the top of the range says nothing of the faults that are found.
    reliable = [size for size, _ in sized if size > worst_miss and worst_miss < LARGE * largest]
    phased = [each for each in faults if each.found and each.true_phase]
    right = sum(each.phase == each.true_phase for each in phased)
    false_alarms = sum(bool(each.false_alarm) for each in healthy)
    misses = sum(not each.found for each in faults)
    false_alarm_low, false_alarm_high = intervals.of_share(false_alarms, len(healthy))
    miss_low, miss_high = intervals.of_share(misses, len(faults))
    delays = [each.delay for each in large if each.delay is not None]
    delay_low, delay_high = intervals.of_median(delays)
    return Summary(
        trials[0].group,
        trials[0].detector,
        threshold,
        false_alarms=false_alarms,
        healthy_runs=len(healthy),
        misses=misses,
        faults=len(faults),
        smallest_fault=min(reliable, default=None),
        delay=_median(delays),
        delay_turns=_median(each.delay_turns for each in large),
        amplitude_error=_median(
            abs(each.amplitude / each.true_amplitude - 1)
            for each in large
            if each.amplitude is not None and each.true_amplitude
        ),
        phases_right=right if any(each.phase for each in phased) else None,
        phases_known=len(phased),
        cost_per_step=cost,
        failures=sum(each.status != "ok" for each in tried),
        largest_miss=worst_miss or None,
        false_alarm_low=false_alarm_low,
        false_alarm_high=false_alarm_high,
        miss_low=miss_low,
        miss_high=miss_high,
        delay_low=delay_low,
        delay_high=delay_high,
    )


def _median(values: Iterable[float | None]) -> float | None:
    known = [value for value in values if value is not None]
    return statistics.median(known) if known else None


def figure(value: float | None, scale: float = 1.0) -> str:
    """Write a number with two or three digits, and no exponent unless it is extreme."""
    if value is None:
        return NOTHING
    value *= scale
    return f"{value:.0f}" if 100 <= value < 1e6 else f"{value:.{3 if value >= 10 else 2}g}"


def out_of(count: int | None, total: int) -> str:
    """Write a count as "3/10"."""
    return NOTHING if count is None or not total else f"{count}/{total}"


def _span(low: float | None, high: float | None, scale: float, unit: str = "") -> str:
    return "" if low is None else f"{figure(low, scale)}–{figure(high, scale)}{unit}"


class Column(NamedTuple):
    """A column of the table: its title, its cell, what it means, and whether lowest is best.

    `interval` gives the confidence interval that the report sets beside the cell.
    """

    title: str
    cell: Callable[[Summary], str]
    meaning: str
    ranked: bool = False
    interval: Callable[[Summary], str] = lambda row: ""


COLUMNS = (
    Column(
        "Threshold A",
        lambda row: figure(row.threshold),
        "The score above which the detector raises an alarm.",
    ),
    Column(
        "False",
        lambda row: out_of(row.false_alarms, row.healthy_runs),
        "Runs with an alarm while the motor was healthy, the start of faulty runs included.",
        interval=lambda row: _span(row.false_alarm_low, row.false_alarm_high, 100, " %"),
    ),
    Column(
        "Missed",
        lambda row: out_of(row.misses, row.faults),
        "Faults after which no alarm began. A run on which the detector failed is a miss.",
        interval=lambda row: _span(row.miss_low, row.miss_high, 100, " %"),
    ),
    Column(
        "Smallest A",
        lambda row: figure(row.smallest_fault),
        "The amplitude of (2η/3) i_f from which on every fault was found, all large ones included.",
        ranked=True,
    ),
    Column(
        "Delay ms",
        lambda row: figure(row.delay, 1e3),
        "The median time to the alarm, for the large faults: half the largest amplitude or more.",
        ranked=True,
        interval=lambda row: _span(row.delay_low, row.delay_high, 1e3),
    ),
    Column(
        "Error %",
        lambda row: figure(row.amplitude_error, 100),
        "The median error of the amplitude over the last two revolutions, for the large faults.",
        ranked=True,
    ),
    Column(
        "Phase",
        lambda row: out_of(row.phases_right, row.phases_known),
        "Faults found for which the right phase was named for most of the alarm.",
    ),
    Column(
        "ns/step",
        lambda row: figure(row.cost_per_step, 1e9),
        "The time for one sample on this computer, without the decision stage.",
        ranked=True,
    ),
)
