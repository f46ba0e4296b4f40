"""The `ripple` detector's say in a verdict, where a log holds the switching ripple."""

import math
import warnings
from dataclasses import replace

from interturn.blocks import Block
from interturn.diagrams.detectors.monitor import monitor
from interturn.diagrams.detectors.ripple import why_no_ripple
from interturn.solvers import SimulationWarning

from .alarms import read
from .evidence.causes import Cause
from .gaps import replay_pieces
from .subject import Subject
from .verdict import AlarmInterval, Verdict

OF_THE_RIPPLE = "The amperes are those of the short's switching ripple, not of its fundamental."
NOT_IN_THE_RIPPLE = "The switching ripple shows no short, which speaks against one but is no proof."
# In s. A short that the ripple shows this soon after it begins to judge is older than the log.
AT_ONCE = 0.01
TOO_FAINT = "The log is too short, or its switching ripple is lost in the noise."
ONLY_NEW_SHORTS = (
    "Only the switching ripple was judged. It hides a short that is older than the log, and at "
    "standstill one whose phase lies across the voltage. It shows no other kind of fault."
)


def by_ripple(subject: Subject, blank: Verdict) -> Verdict | None:
    """Return the verdict of `ripple`, if the log holds the switching ripple."""
    if subject.basis != "rotor" or subject.is_guess or why_no_ripple(subject.recording):
        return None
    return ripple_alone(subject, "ripple", replace(blank, detector="ripple"), None)


def ripple_alone(
    subject: Subject, detector: str | Block, blank: Verdict, threshold: float | None
) -> Verdict:
    """Return the verdict of a detector that reads the ripple."""
    recording, stage = subject.recording, monitor(detector, subject.motor, threshold=threshold)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "(?s).*cannot tell", SimulationWarning)
        verdict = read(replay_pieces(stage, recording), recording, None, blank)
    if verdict.fault is None:
        return replace(verdict, notes=(*blank.notes, why_no_ripple(recording) or TOO_FAINT))
    if verdict.fault:
        return replace(verdict, notes=(*blank.notes, OF_THE_RIPPLE))
    return replace(verdict, limits=(ONLY_NEW_SHORTS,))


def combined(slow: Verdict, quick: Verdict) -> Verdict:
    """The ripple tells a short's onset and phase. All amperes are those of the fundamental."""
    if quick.fault is None:
        return replace(slow, notes=slow.notes + quick.notes[-1:] * (slow.fault is None))
    both = f"{slow.detector} and ripple"
    if not quick.fault and slow.fault is not None:
        has_doubt = slow.fault and not slow.standing and len(slow.causes) > 1
        return replace(
            slow, detector=both, notes=slow.notes + (NOT_IN_THE_RIPPLE,) * bool(has_doubt)
        )
    is_same = slow.standing and slow.fault and quick.fault and slow.phase == quick.phase
    if is_same and quick.alarms[0].start < quick.unjudged[0][1] + AT_ONCE:
        return replace(slow, detector=both)
    later = slow.alarms if is_same or not slow.standing else ()
    alarms = [each for each in later if not any(_overlap(each, other) for other in quick.alarms)]
    for alarm in quick.alarms:
        size = next((each.fault_current for each in later if _overlap(each, alarm)), math.nan)
        alarms.append(alarm._replace(fault_current=size))
    alarms.sort(key=lambda alarm: alarm.start)
    if alarms and alarms[0].start < quick.alarms[0].start:
        return replace(slow, alarms=tuple(alarms), detector=both)
    is_sized = bool(alarms) and not math.isnan(alarms[0].fault_current)
    # A sensor's gain scales the ripple too.
    sensors = tuple(cause for cause in slow.causes if cause.kind == "sensor")
    if not is_sized:
        sensors = (Cause("sensor", quick.phase),) * bool(alarms)
    is_sensor = is_sized and slow.causes[:1] == sensors[:1]
    return replace(
        quick,
        causes=sensors + quick.causes if is_sensor else quick.causes + sensors,
        alarms=tuple(alarms),
        fault_current_range=slow.fault_current_range if is_sized else None,
        threshold=slow.threshold,
        reading=slow.reading,
        notes=tuple(note for note in quick.notes if note != OF_THE_RIPPLE),
    )


def _overlap(one: AlarmInterval, other: AlarmInterval) -> bool:
    return one.start <= other.end and other.start <= one.end
