"""The `ripple` detector's say in a verdict, where a log holds the switching ripple."""

import warnings
from dataclasses import replace

from interturn.blocks import Block
from interturn.diagrams.detectors.monitor import monitor
from interturn.diagrams.detectors.ripple import why_no_ripple
from interturn.solvers import SimulationWarning

from .alarms import read
from .gaps import replay_pieces
from .subject import Subject
from .verdict import AlarmInterval, Verdict

OF_THE_RIPPLE = "The amperes are those of the short's switching ripple, not of its fundamental."
TOO_FAINT = "The log is too short, or its switching ripple is lost in the noise."
ONLY_NEW_SHORTS = (
    "Only the switching ripple was judged. It hides a short that is older than the log, and at "
    "standstill one whose phase lies across the voltage. It shows no other kind of fault."
)


def by_ripple(subject: Subject, blank: Verdict) -> Verdict | None:
    """Return the verdict of `ripple`, if it can judge any of the log."""
    if subject.basis != "rotor" or subject.is_guess or why_no_ripple(subject.recording):
        return None
    verdict = ripple_alone(subject, "ripple", replace(blank, detector="ripple"), None)
    return None if verdict.fault is None else verdict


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
    """The ripple tells a short's onset and phase, and the revolutions tell its size."""
    if not quick.fault:
        return quick if slow.fault is None else _no_short(slow, quick)
    later = () if slow.standing else slow.alarms
    alarms = [each for each in later if not any(_overlap(each, other) for other in quick.alarms)]
    sized = [next((each for each in later if _overlap(each, one)), one) for one in quick.alarms]
    alarms += [
        one._replace(fault_current=each.fault_current)
        for one, each in zip(quick.alarms, sized, strict=True)
    ]
    alarms.sort(key=lambda alarm: alarm.start)
    if alarms[0].start < quick.alarms[0].start:
        return replace(slow, alarms=tuple(alarms), detector=f"{slow.detector} and ripple")
    is_sized = sized[0] is not quick.alarms[0]
    return replace(
        quick,
        alarms=tuple(alarms),
        fault_current_range=slow.fault_current_range if sized[0] in later[:1] else None,
        reading=slow.reading,
        notes=quick.notes[:-1] if is_sized else quick.notes,
    )


def _no_short(slow: Verdict, quick: Verdict) -> Verdict:
    """A short that began while the ripple was judged would most likely have shown in it."""
    verdict = replace(slow, detector=f"{slow.detector} and ripple")
    if slow.onset is None or slow.standing or slow.reference:
        return verdict
    if any(start <= slow.onset <= end for start, end in quick.unjudged):
        return verdict
    causes = tuple(sorted(slow.causes, key=lambda cause: cause.kind == "short"))
    if causes[0] == slow.causes[0]:
        return verdict
    first, *others = slow.alarms
    return replace(verdict, causes=causes, alarms=(first._replace(phase=causes[0].phase), *others))


def _overlap(one: AlarmInterval, other: AlarmInterval) -> bool:
    return one.start <= other.end and other.start <= one.end
