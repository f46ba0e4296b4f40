"""The alarms of the default judging, each with the healthy state that it departs from."""

from typing import NamedTuple

import numpy as np

from .changes import Changes, Episode, against_past
from .pattern import SYMMETRIC, Pattern, learn, revolutions_of, terms_of
from .readings import HALF, PARTS, Readings

# In parts: the start of a log, which tells whether an asymmetry was there already.
FIRST_LOOK = 8 * PARTS
# In parts: how long the monitor's alarm may take to begin, and to end.
RISE, FALL = PARTS + HALF, 2 * PARTS
# A change that leaves less than this share of a standing asymmetry is that fault's end.
VANISHED = 0.1
# An alarm that settles below this share of its threshold was a passing disturbance.
PASSING = 0.5
# A later change has another cause if it has this share of either's size across the alarm's.
ANOTHER = 0.4


class Finding(NamedTuple):
    """An alarm.

    Attributes:
        rows: Its rows in the log.
        settled: The parts whose readings hold the whole of its cause.
        healthy: The parts that are taken as healthy. With none, it is measured from a reference,
            or else it is standing.
        by_monitor: Whether the monitor raised it, and not a change.
        least: The size, in A, below which hindsight takes it for a passing disturbance.
    """

    rows: range
    settled: range
    healthy: range
    by_monitor: bool
    least: float = 0.0


def pattern_of(readings: Readings, healthy: range) -> Pattern:
    """Learn from the revolutions that lie within some parts."""
    if not healthy or not (revolutions := revolutions_of(readings, healthy)).weights.any():
        return SYMMETRIC
    return learn(revolutions).at(-1)


def of_changes(readings: Readings, changes: Changes, end: int, learns: bool) -> list[Finding]:
    """`end` is the row after the last that was judged."""
    rows, age, found = readings.parts.row, readings.parts.age, []
    for episode in changes.episodes:
        start, stop = episode.alarm.start, episode.alarm.stop
        after = end if stop == len(rows) else rows[stop] if age[stop] else rows[stop - 1] + 1
        healthy = range(max(changes.episodes[0].settled.start - PARTS, 0) if learns else 0)
        settled, least = episode.settled, PASSING * episode.threshold
        if later := _another(readings, episode):
            between = range(settled.start, settled.start + later.settled.start - PARTS)
            turn = rows[settled.start + later.alarm.start]
            found.append(Finding(range(rows[start], turn), between, healthy, False, least))
            found.append(
                Finding(range(turn, after), settled[later.settled.start :], between, False, least)
            )
        else:
            found.append(Finding(range(rows[start], after), settled, healthy, False, least))
    return found


def _another(readings: Readings, episode: Episode) -> Episode | None:
    """A second cause that joins an alarm's own for good, counted from its settled parts."""
    if len(episode.settled) < FIRST_LOOK:
        return None
    later = against_past(readings.within(episode.settled), None).episodes[-1:]
    if not later or later[0].alarm.stop < len(episode.settled):
        return None
    # One that only grows or shrinks keeps its direction, or nearly so.
    ratio = later[0].change / episode.change
    return later[0] if abs(ratio.imag) > ANOTHER * max(abs(ratio), 1) else None


def of_monitor(readings: Readings, alarms: list[range], baseline: range) -> list[Finding]:
    """With no baseline, an alarm is standing if the log's start does not contradict that."""
    rows, age, found = readings.parts.row, readings.parts.age, []
    regressors, looks = terms_of(readings), {}
    for alarm in alarms:
        start, stop = np.searchsorted(rows, [alarm.start, alarm.stop])
        start = min(start, len(rows) - 1)
        stop = max(stop if stop == len(rows) or not age[stop] else stop - FALL, start + 1)
        settled = range(min(start + PARTS, (start + stop) // 2), stop)
        healthy = baseline or range(int(np.clip(start - RISE, 0, FIRST_LOOK)))
        if not baseline:
            if healthy not in looks:
                looks[healthy] = pattern_of(readings, healthy)
            first, parts = looks[healthy], slice(max(start - HALF // 2, 0), start + 1)
            negative, point = readings.steadied[parts], regressors[parts]
            moved = np.abs(negative - first.expected(point)) - first.doubt(point)
            if first is SYMMETRIC or np.median(moved - 0.5 * np.abs(negative)) < 0:
                healthy = range(0)
        found.append(Finding(alarm, settled, healthy, True))
    return found


def is_an_end(readings: Readings, change: Finding) -> bool:
    """Whether a change takes away all of the asymmetry that there was, for good."""
    before, after = (
        abs(readings.steadied[parts.start : parts.stop].mean())
        for parts in (change.healthy[HALF:][-2 * PARTS :], change.settled[: 4 * PARTS])
    )
    return bool(after < VANISHED * before) and change.settled.stop == len(readings.steadied)


def joined(findings: list[Finding]) -> list[Finding]:
    """In order of time. Of those that overlap, the first stands for all.

    But a change is better known than an alarm that the monitor raised just before it.
    """
    kept: list[Finding] = []
    for finding in sorted(findings, key=lambda each: each.rows.start):
        if not kept or finding.rows.start >= kept[-1].rows.stop:
            kept.append(finding)
        elif kept[-1].by_monitor and finding.settled.start < kept[-1].settled.start + RISE:
            kept[-1] = finding._replace(rows=range(kept[-1].rows.start, finding.rows.stop))
    return kept
