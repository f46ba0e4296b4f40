"""What `detect` returns, in words and as JSON."""

import os
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

from interturn.blocks.core.signatures import public
from interturn.blocks.display.markup import panel, table
from interturn.solvers import Result

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Interval = tuple[float, float]
MOST_LISTED = 5


class AlarmInterval(NamedTuple):
    """One alarm.

    Attributes:
        start: When it was raised, in s.
        end: When it ended, or the log did, in s.
        phase: "a", "b" or "c", or None if the detector names none.
        fault_current: The settled amplitude of (2η/3) i_f, in A.
    """

    start: float
    end: float
    phase: str | None
    fault_current: float


@public
@dataclass(frozen=True)
class Verdict:
    """The verdict on a log. Times are in seconds of the log's own, and a stretch is (start, end).

    Attributes:
        fault: True or False, or None if nothing could be judged.
        detector: The name of the detector that ran.
        span: The stretch that the log covers.
        alarms: Every alarm, with its `start`, `end`, `phase` and `fault_current`.
        unjudged: The stretches that could not be judged.
        baseline: The stretch that was taken as healthy, if any.
        threshold: The median threshold over what was judged, in A.
        notes: Remarks on the log, such as why nothing could be judged.
        signals: The outputs of `monitor` over the log, or None if it does not fit the motor.
    """

    fault: bool | None
    detector: str
    span: Interval
    alarms: tuple[AlarmInterval, ...] = ()
    unjudged: tuple[Interval, ...] = ()
    baseline: Interval | None = None
    threshold: float | None = None
    notes: tuple[str, ...] = ()
    signals: Result | None = field(default=None, repr=False, compare=False)

    @property
    def onset(self) -> float | None:
        """When the first alarm was raised."""
        return self.alarms[0].start if self.alarms else None

    @property
    def phase(self) -> str | None:
        """The phase of the first alarm: "a", "b" or "c", or None if the detector names none."""
        return self.alarms[0].phase if self.alarms else None

    @property
    def fault_current(self) -> float | None:
        """The settled amplitude of (2η/3) i_f during the first alarm, in A."""
        return self.alarms[0].fault_current if self.alarms else None

    def __bool__(self) -> bool:
        raise TypeError("A verdict has three outcomes. Test `verdict.fault`: True, False or None.")

    def to_dict(self) -> dict[str, Any]:
        """Return what `interturn detect --json` prints."""
        return {
            "fault": self.fault,
            "onset": self.onset,
            "phase": self.phase,
            "fault_current": self.fault_current,
            "alarms": [alarm._asdict() for alarm in self.alarms],
            "unjudged": [_named(stretch) for stretch in self.unjudged],
            "baseline": _named(self.baseline) if self.baseline else None,
            "span": _named(self.span),
            "threshold": self.threshold,
            "detector": self.detector,
            "notes": list(self.notes),
        }

    def plot(self, path: str | os.PathLike[str] | None = None) -> "Figure":
        """Plot the evidence. With a `path` the figure is saved, and needs no display."""
        from .figure import plot

        return plot(self, path)

    @property
    def headline(self) -> str:
        """The verdict in one sentence."""
        if self.fault is None:
            return "Cannot tell: nothing in this log could be judged."
        if not self.fault:
            judged = self.span[1] - self.span[0]
            judged -= sum(end - start for start, end in self.unjudged)
            judged -= self.baseline[1] - self.baseline[0] if self.baseline else 0.0
            return (
                f"No fault found in the {judged:.3g} s that were judged, "
                f"of {self.span[1] - self.span[0]:.3g} s."
            )
        where = f" in phase {self.phase}" if self.phase else ""
        return (
            f"Fault{where} from t = {_time(self.alarms[0].start)} s, "
            f"with a fault current of {self.fault_current:.3g} A."
        )

    def _details(self) -> list[tuple[str, str]]:
        alarms = [
            f"{_between(alarm[:2])} ({f'phase {alarm.phase}, ' if alarm.phase else ''}"
            f"{alarm.fault_current:.3g} A)"
            for alarm in self.alarms
        ]
        rows = {
            "Alarms": _listed(alarms),
            "Not judged": _listed(list(map(_between, self.unjudged))),
            "Baseline": _between(self.baseline) if self.baseline else "",
            "Threshold": self.threshold is not None
            and f"about {self.threshold:.2g} A; a smaller fault would pass unseen",
            "Detector": self.detector,
        }
        return [(name, text) for name, text in rows.items() if text]

    def _repr_html_(self) -> str:
        details = table(["Item", "Finding"], self._details())
        return panel("Verdict:", self.headline, details, notes=self.notes)

    def __str__(self) -> str:
        details = (f"  {name + ':':<12}{text}" for name, text in self._details())
        return "\n".join([self.headline, *details, *(f"Note: {note}" for note in self.notes)])


def _named(stretch: Interval) -> dict[str, float]:
    return {"start": stretch[0], "end": stretch[1]}


def _time(seconds: float) -> str:
    return f"{seconds:.4f}".rstrip("0").rstrip(".")


def _between(stretch: Interval) -> str:
    return f"{_time(stretch[0])} to {_time(stretch[1])} s"


def _listed(items: list[str]) -> str:
    more = [f"and {len(items) - MOST_LISTED} more"] if len(items) > MOST_LISTED else []
    return ", ".join(items[:MOST_LISTED] + more)
