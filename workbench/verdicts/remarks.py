"""What a verdict says in words: why it could not judge, its doubts, and what the log could hide."""

import math

import numpy as np

from interturn.blocks import Motor, Recording
from interturn.blocks.detection.decision import LONGEST_STEP
from interturn.diagrams import Diagram
from interturn.diagrams.detectors.monitor import MIN_SPEED

from .subject import Subject
from .verdict import Verdict

# How far before an alarm the angle's steps are measured.
STEP_ROWS = 200
ZERO_VECTOR = (
    "Currents sampled in the PWM's zero vector, as a controller takes them, have a blind spot: a "
    "short of any size whose loop has almost no inductance. Averaged or oversampled ones show it."
)
CURRENTS_ONLY = (
    "With no voltages, only what the current controller leaves of a fault shows, which may be a "
    "tenth of it or less. The phase and the cause cannot be told, and an unbalanced supply looks "
    "the same."
)


def why_unjudged(recording: Recording, stage: Diagram, verdict: Verdict) -> str:
    """Say why nothing could be judged."""
    if verdict.baseline and not verdict.unjudged:
        return "The baseline covers the whole log. Leave some of it to be judged."
    limits = stage["validity"].parameters
    speeds = np.abs(recording.speeds)
    if np.median(speeds) <= MIN_SPEED:
        return f"The speed is too low: judging needs more than {MIN_SPEED:.0f} electrical rad/s."
    if np.mean(np.hypot(*recording.voltages.T)) <= limits["min_voltage"]:
        return f"The voltage is too low: judging needs more than {limits['min_voltage']:.2g} V."
    if np.median(speeds) * recording.period > 2 * math.pi * LONGEST_STEP:
        rows = 1 / LONGEST_STEP
        return f"The sample rate is too low: an electrical revolution needs {rows:.0f} rows."
    settling = f", and the first {limits['settle']:.2g} s" if limits["settle"] else ""
    return (
        f"The log is too short: the detector needs {limits['turns']:.2g} electrical revolutions "
        f"at a fairly steady speed{settling}, before it can judge."
    )


def doubts(verdict: Verdict, subject: Subject) -> list[str]:
    """Say what else an alarm may mean, and what would settle it."""
    notes, kinds = [], {cause.kind for cause in verdict.causes}
    if subject.is_guess and subject.basis != "currents":
        notes.append(
            "With no motor, typical values stood in. A motor gives the phase and the size."
        )
    if not verdict.fault:
        return notes
    if verdict.standing:
        notes.append(
            "This may be a fault that is older than the log, or the way the machine was built. "
            "A reference, learned while it was healthy, would tell."
        )
    elif verdict.reference:
        notes.append(
            "This holds if the reference is of this very machine, with these sensors, and has "
            "seen how much it varies from day to day."
        )
    elif (verdict.asymmetry or 0.0) > (verdict.threshold or 0.0):
        notes.append(
            f"The {'baseline' if verdict.baseline else 'start of the log'} itself reads "
            f"{verdict.asymmetry:.2g} A, which was taken as normal. "
            "If that is a fault, the alarms mark only changes from it."
        )
    for start, end in verdict.unjudged:
        if start > verdict.span[0] and 0 <= verdict.alarms[0].start - end < _revolution(
            subject, end
        ):
            notes.append(f"It may have begun unseen, at any time since {start:.10g} s.")
    if len(kinds - {"aliasing"}) > 1 and subject.basis != "currents":
        settles = {"two loads, about 3 to 1,": "short" in kinds}
        settles["two speeds, about 2 to 1,"] = {
            "connection",
            "sensor",
        } <= kinds or "dc-ripple" in kinds
        wanted = " and at ".join(name for name, helps in settles.items() if helps)
        notes.append(f"This log leaves several causes. One at {wanted} would tell them apart.")
    if "aliasing" in kinds:
        notes.append(
            "The voltage has strong harmonics, as in overmodulation, and few rows a revolution. "
            "If the log skips samples, their aliasing looks like a fault. Log every one, or means."
        )
    return notes


def _revolution(subject: Subject, time: float) -> float:
    """How long an electrical revolution takes at some time, in s."""
    recording = subject.recording
    return math.tau / (
        abs(recording.speeds[round((time - recording.start) / recording.period)]) + 1e-9
    )


def limits(
    verdict: Verdict, subject: Subject, standing_threshold: float | None, has_ripple: bool
) -> list[str]:
    """Say what the log could have hidden, if it showed no fault."""
    hidden = [CURRENTS_ONLY] * (subject.basis == "currents")
    if verdict.fault:
        return hidden
    if verdict.causes:
        hidden.append("What the log shows instead could mask a fault of its own size.")
    if standing_threshold and not (verdict.baseline or verdict.reference):
        hidden.append(
            f"A fault that grows slowly or is older than the log shows only above "
            f"{standing_threshold:.2g} A."
        )
    return hidden if has_ripple else [*hidden, ZERO_VECTOR]


def encoder_doubts(verdict: Verdict, recording: Recording, motor: Motor) -> list[str]:
    """Say if a coarse encoder could have raised every alarm.

    Near a whole number of counts a row, its steps alias to a slow ripple, which no window averages
    out. The voltage that this leaves unexplained is at most about |v| times one step.
    """
    for alarm in verdict.alarms:
        first, last = (round((time - recording.start) / recording.period) for time in alarm[:2])
        rows = slice(max(first - STEP_ROWS, 0), last + 1)
        # Rounding makes the angle's second difference 0 or one count. An outlier must not count.
        step = np.quantile(np.abs(np.diff(recording.angles[rows], 2)), 0.99)
        speed = np.median(np.abs(recording.speeds[rows]))
        ohms = math.hypot(motor.R_s, speed * min(motor.L_d, motor.L_q))
        if alarm.fault_current * ohms > step * np.median(np.hypot(*recording.voltages[rows].T)):
            return []
    return [
        f"The angle moves in steps of about {step:.2g} rad, which at some speeds look like a "
        "fault of this size. A real one would last when the speed is changed by a few percent."
    ]
