"""How the reading moves from log to log."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from .entries import Entry

# Five logs in rising order are the fewest that chance gives less often than this.
CHANCE = 0.02
FEWEST_LOGS = 5
LIKE_OPERATION = 1.25  # the highest speed or current over the lowest


class Timeline(NamedTuple):
    """The logs that were judged, earliest first, with a time for each."""

    entries: list[Entry]
    times: list[Any]
    label: str
    order: str

    @property
    def levels(self) -> list[float]:
        return [each.reading or 0.0 for each in self.entries]


def timeline(entries: Sequence[Entry]) -> Timeline:
    """Go by the dates in the names, or else by the logs' own times, or else by their order."""
    judged = {k: each for k, each in enumerate(entries, 1) if each.problem is None}
    spans = sorted(each.verdict.span for each in judged.values() if each.verdict is not None)
    times: dict[int, Any]
    if all(each.date for each in judged.values()):
        times = {k: each.date for k, each in judged.items()}
        words = "date", "in the order of their dates"
    elif (np.diff(np.ravel(spans)) >= 0).all():
        times = {k: each.verdict.span[0] for k, each in judged.items() if each.verdict is not None}
        words = "start of the log (s)", "in the order of their own times"
    else:
        times = {k: k for k in judged}
        words = "the log's row in the table", "in the order given"
    order = sorted(times, key=times.__getitem__)
    return Timeline([judged[k] for k in order], [times[k] for k in order], *words)


def trend(line: Timeline) -> str:
    """Say how the reading moves, and where the first fault is."""
    levels = line.levels
    if len(levels) < 2:
        return ""
    said = f"Taken {line.order}, the readings go from {levels[0]:.2g} to {levels[-1]:.2g} A"
    if len(levels) < FEWEST_LOGS:
        said += f"; a trend needs {FEWEST_LOGS} logs."
    elif direction := _direction(line):
        said += f", and {'rise' if direction > 0 else 'fall'} steadily."
        operation = np.array([(each.speed, each.current) for each in line.entries])
        if (operation.max(axis=0) > LIKE_OPERATION * operation.min(axis=0)).any():
            said += " The logs differ in speed or load, which changes the readings too."
    else:
        said += ", with no steady trend."
    outcomes = [each.outcome for each in line.entries]
    if outcomes[0] == "no fault" and len(set(outcomes)) > 1:
        first = next(each for each in line.entries if each.outcome != "no fault")
        said += f" The first finding is in {first.label}."
    return said


def _direction(line: Timeline) -> float:
    """Kendall's rank correlation with time, or 0 if chance could give it."""
    from scipy.stats import kendalltau

    ranks = np.unique(line.times, return_inverse=True)[1]
    if not (ranks.any() and np.ptp(line.levels)):
        return 0.0
    test = kendalltau(ranks, line.levels)
    return float(test.statistic) if test.pvalue < CHANCE else 0.0
