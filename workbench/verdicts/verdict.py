"""What `detect` returns, in words and as JSON."""

import math
import os
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

from interturn.blocks.core.signatures import public
from interturn.blocks.display.markup import panel, table
from interturn.blocks.machine.motor import PHASES
from interturn.solvers import Result

from .evidence.causes import Cause

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Interval = tuple[float, float]
MOST_LISTED = 5
CAUSE_NAMES = {
    "short": "a short",
    "connection": "a bad connection",
    "sensor": "a current sensor",
    "angle": "an error in the angle",
    "dc-ripple": "ripple on the DC link",
    "supply": "an unbalanced supply, or a load that pulsates",
    "aliasing": "aliasing of the voltage's harmonics",
}


class AlarmInterval(NamedTuple):
    """One alarm.

    Attributes:
        start: When it was raised, in s.
        end: When it ended, or the log did, in s.
        phase: "a", "b" or "c", or None if the log does not tell.
        fault_current: The settled amplitude of (2η/3) i_f, in A, or NaN if only the switching
            ripple shows the short.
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
        causes: What the log cannot rule out, likeliest first, each with its `kind` and `phase`.
            They are those of the first alarm, or of something that only looks like a fault.
        standing: Whether what is reported was there from the start, with no reference to say
            that it is abnormal.
        fault_current_range: The least and the largest `fault_current` that the log allows, in A.
        reading: The amplitude at the log's end, less a reference's or a baseline's, in A. It is
            given with no fault too, for a trend.
        asymmetry: The amplitude that was taken as normal, in A.
        reference: Whether the log was judged against a stored reference.
        limits: What this log could have hidden.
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
    causes: tuple[Cause, ...] = ()
    standing: bool = False
    fault_current_range: tuple[float, float] | None = None
    reading: float | None = None
    asymmetry: float | None = None
    reference: bool = False
    limits: tuple[str, ...] = ()

    @property
    def onset(self) -> float | None:
        """When the first alarm was raised."""
        return self.alarms[0].start if self.alarms else None

    @property
    def phase(self) -> str | None:
        """The phase of the first alarm: "a", "b" or "c", or None if the log does not tell."""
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
            "fault_current": _known(self.fault_current),
            "fault_current_range": self.fault_current_range and list(self.fault_current_range),
            "causes": [cause._asdict() for cause in self.causes],
            "standing": self.standing,
            "alarms": [
                alarm._asdict() | {"fault_current": _known(alarm.fault_current)}
                for alarm in self.alarms
            ],
            "unjudged": [_named(stretch) for stretch in self.unjudged],
            "baseline": _named(self.baseline) if self.baseline else None,
            "span": _named(self.span),
            "threshold": self.threshold,
            "reading": self.reading,
            "asymmetry": self.asymmetry,
            "reference": self.reference,
            "detector": self.detector,
            "limits": list(self.limits),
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
            seen = f" The log shows {_worded(self.causes[0])}." if self.causes else ""
            return (
                f"No fault found in the {judged:.3g} s that were judged, "
                f"of {self.span[1] - self.span[0]:.3g} s.{seen}"
            )
        if self.standing:
            end = self.alarms[-1].end
            until = "" if end == self.span[1] else f", until t = {_time(end)} s"
            size = f"{self.fault_current:.3g} A"
            return f"An asymmetry of {size} stands from the start of the log{until}."
        since = f"from t = {_time(self.alarms[0].start)} s"
        if self.causes and self.causes[0].kind != "short":
            fault = "Fault" if self.causes[0].is_fault else "Possible fault"
            return f"{fault} {since}, most likely {_worded(self.causes[0])}."
        phases = [cause.phase for cause in self.causes if cause.kind == "short" and cause.phase]
        phases = phases if self.phase or len(phases) < len(PHASES) else []
        where = f" in phase {self.phase or ' or '.join(phases)}" if self.phase or phases else ""
        if self.phase and len(phases) > 1:
            where += f", or possibly {phases[1]},"
        size = (
            f", with a fault current of {self.fault_current:.3g} A"
            if _known(self.fault_current)
            else ""
        )
        has_rivals = bool(phases) and any(cause.kind != "short" for cause in self.causes)
        rivals = " A short is the likeliest cause, not the only one." * has_rivals
        return f"Fault{where} {since}{size}.{rivals}"

    def details(self) -> list[tuple[str, str]]:
        """Return the labelled lines that follow the headline."""
        alarms = list(map(_described, self.alarms))
        rows = {
            "Causes": ", or ".join(map(_worded, self.causes)),
            "Size": self.fault_current_range
            and "{:.2g} to {:.2g} A".format(*self.fault_current_range),
            "Alarms": _listed(alarms),
            "Not judged": _listed(list(map(_between, self.unjudged))),
            "Baseline": _between(self.baseline) if self.baseline else "",
            "Normal": (self.asymmetry or 0.0) > (self.threshold or 0.0)
            and f"an asymmetry of {self.asymmetry:.2g} A, as in "
            + (
                "the reference"
                if self.reference
                else "the baseline"
                if self.baseline
                else "this log"
            ),
            "Threshold": self.threshold is not None
            and f"about {self.threshold:.2g} A; a smaller fault would pass unseen",
            "Detector": self.detector,
        }
        hidden = [("Limit", limit) for limit in self.limits]
        return [(name, text) for name, text in rows.items() if text] + hidden

    def _repr_html_(self) -> str:
        details = table(["Item", "Finding"], self.details())
        return panel("Verdict:", self.headline, details, notes=self.notes)

    def __str__(self) -> str:
        details = (f"  {name + ':':<12}{text}" for name, text in self.details())
        return "\n".join([self.headline, *details, *(f"Note: {note}" for note in self.notes)])


def _known(size: float | None) -> float | None:
    return None if size is None or math.isnan(size) else size


def _described(alarm: AlarmInterval) -> str:
    known = [f"phase {alarm.phase}"] if alarm.phase else []
    known += [] if math.isnan(alarm.fault_current) else [f"{alarm.fault_current:.3g} A"]
    return _between(alarm[:2]) + (f" ({', '.join(known)})" if known else "")


def _worded(cause: Cause) -> str:
    return CAUSE_NAMES[cause.kind] + (f" in phase {cause.phase}" if cause.phase else "")


def _named(stretch: Interval) -> dict[str, float]:
    return {"start": stretch[0], "end": stretch[1]}


def _time(seconds: float) -> str:
    return f"{seconds:.4f}".rstrip("0").rstrip(".")


def _between(stretch: Interval) -> str:
    return f"{_time(stretch[0])} to {_time(stretch[1])} s"


def _listed(items: list[str]) -> str:
    more = [f"and {len(items) - MOST_LISTED} more"] if len(items) > MOST_LISTED else []
    return ", ".join(items[:MOST_LISTED] + more)
