"""`detect`: check a log, run a monitor over it, and read the verdict off its signals."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from interturn.blocks import Block, Motor, Recording
from interturn.blocks.core.parameters import checked, instance
from interturn.blocks.core.signatures import public
from interturn.blocks.detection.decision import LONGEST_STEP
from interturn.blocks.machine.motor import PHASES
from interturn.diagrams import Diagram
from interturn.diagrams.detectors.monitor import MIN_SPEED, as_detector, monitor, window_revolutions
from interturn.identification import check_log
from interturn.solvers import Result

from .baseline import conductance_variants, train, within
from .gaps import longest_piece, replay_pieces
from .verdict import AlarmInterval, Interval, Verdict

DEFAULT_DETECTOR = "conductance"
# In windows: how long the amplitude takes to rise, how long an alarm outlasts its fault, and
# the stretch over which the latest amplitude is read.
RISE, FALL, READING = 1.25, 2.0, 4.0
# How far before an alarm the angle's steps are measured.
STEP_ROWS = 200
# A fault that read this share of its size when judging began may be older than the log.
ALREADY_THERE = 0.5


@public
def detect(
    recording: Recording,
    motor: Motor,
    *,
    detector: str | Block = DEFAULT_DETECTOR,
    baseline: Sequence[float] | None = None,
    threshold: float | None = None,
    check: bool = True,
) -> Verdict:
    """Say whether a log shows a fault, since when, in which phase and how large.

    Args:
        recording: The log, as `read_log` or `recording_from` gives it.
        motor: The motor, whose parameters may be rough.
        detector: A detector's name, or a diagram with a detector's ports.
        baseline: The start and the end of a healthy stretch, in seconds of the log's own time.
            Its asymmetry is taken as normal, and the rest of the log is judged against it.
        threshold: In A. By default it follows the log's noise, current and speed.
        check: Whether to check the log against the motor first, and give no verdict on a plain
            misfit.

    Examples:
        >>> import interturn as it
        >>> motor, _ = it.preset("paper")
        >>> scenario = it.random_scenario(motor, seed=1, severity=0.05)
        >>> verdict = it.detect(scenario.run().recording, motor)
        >>> verdict.fault, verdict.phase == scenario.phase
        (True, True)
    """
    checked("detect", "recording", recording, instance(Recording))
    checked("detect", "motor", motor, instance(Motor))
    watched = as_detector(detector, motor)
    name = detector if isinstance(detector, str) else "the given diagram"
    stage = monitor(watched, motor, threshold=threshold)
    healthy = None if baseline is None else within(recording, baseline)
    span = (_tidy(recording.start), _tidy(recording.start + recording.duration))

    findings = check_log(recording, motor) if check else []
    notes = [*recording.notes, *(finding.message for finding in findings)]
    if any(finding.severe for finding in findings):
        return Verdict(None, name, span, unjudged=(span,), notes=tuple(notes))
    if healthy:
        variants = conductance_variants(motor) if name == DEFAULT_DETECTOR else {name: watched}
        measured, healthy = longest_piece(recording, healthy)
        name, stage, asymmetry = train(variants, measured, motor, healthy, threshold)
    signals = replay_pieces(stage, recording)

    verdict = _read(
        signals, recording, window_revolutions(stage), Verdict(None, name, span), healthy
    )
    if verdict.fault is None:
        notes.append(_why_unjudged(recording, stage, verdict))
    elif healthy and asymmetry > (verdict.threshold or 0.0):
        notes.append(
            f"The baseline itself reads {asymmetry:.2g} A, which was taken as normal. "
            "If that is a fault, the alarms mark only changes from it."
        )
    elif not healthy and verdict.fault:
        notes.extend(_doubts(verdict, signals, watched))
        notes.extend(_encoder_doubts(verdict, recording, motor))
    return replace(verdict, notes=tuple(notes))


def _tidy(time: float) -> float:
    """Drop the rounding error of start + k · period."""
    return round(float(time), 9)


def _runs(flags: NDArray[np.bool_]) -> list[tuple[int, int]]:
    """The first row of each run of set flags, and the row after its last."""
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False))
    return list(zip(edges[::2].tolist(), edges[1::2].tolist(), strict=True))


def _read(
    signals: Result, recording: Recording, window: int, blank: Verdict, healthy: Interval | None
) -> Verdict:
    t, last = signals.t, len(signals.t) - 1
    outside = np.ones(len(t), bool)
    if healthy:
        healthy = (_tidy(healthy[0]), _tidy(healthy[1]))
        outside = (t < healthy[0] - recording.period / 2) | (t > healthy[1] + recording.period / 2)
    judged = (signals["judged"] > 0) & outside

    def times(first: int, after: int) -> Interval:
        return _tidy(t[first]), _tidy(t[min(after, last)])

    alarms = []
    for first, after in _runs((signals["alarm"] > 0) & outside):
        rows = slice(first, after)
        windows = _revolutions_made(recording, rows) / window
        phase, amplitude = _settled(
            signals["phase"][rows], signals["amplitude"][rows], windows, has_ended=after <= last
        )
        alarms.append(AlarmInterval(*times(first, after), phase, amplitude))
    any_judged = bool(judged.any())
    return replace(
        blank,
        fault=bool(alarms) if any_judged else None,
        alarms=tuple(alarms),
        unjudged=tuple(times(*run) for run in _runs(~judged & outside)),
        baseline=healthy,
        threshold=float(np.median(signals["threshold"][judged])) if any_judged else None,
        signals=signals,
    )


def _revolutions_made(recording: Recording, rows: slice) -> NDArray[np.float64]:
    angles = recording.angles[rows]
    return np.abs(angles - angles[0]) / (2 * math.pi)


def _settled(
    phases: NDArray[np.float64],
    amplitudes: NDArray[np.float64],
    windows: NDArray[np.float64],
    has_ended: bool,
) -> tuple[str | None, float]:
    """An alarm's phase and amplitude: the latest if it lasts, else those between its two edges."""
    first, last = (0.0, windows[-1] - FALL) if has_ended else (windows[-1] - READING, math.inf)
    steady = (windows >= max(RISE, first)) & (windows <= last)
    if not steady.any():
        steady = amplitudes == amplitudes.max()
    votes = [np.count_nonzero(phases[steady] == k) for k in range(3)]
    phase = PHASES[int(np.argmax(votes))] if any(votes) else None
    return phase, float(np.median(amplitudes[steady]))


def _why_unjudged(recording: Recording, stage: Diagram, verdict: Verdict) -> str:
    if verdict.baseline and not verdict.unjudged:
        return "The baseline covers the whole log. Leave some of it to be judged."
    limits = stage["validity"].parameters
    speeds = np.abs(recording.speeds)
    if np.median(speeds) <= MIN_SPEED:
        return f"The speed is too low: judging needs more than {MIN_SPEED:.0f} electrical rad/s."
    if np.median(np.hypot(*recording.voltages.T)) <= limits["min_voltage"]:
        return f"The voltage is too low: judging needs more than {limits['min_voltage']:.2g} V."
    if np.median(speeds) * recording.period > 2 * math.pi * LONGEST_STEP:
        rows = 1 / LONGEST_STEP
        return f"The sample rate is too low: an electrical revolution needs {rows:.0f} rows."
    settling = f", and the first {limits['settle']:.2g} s" if limits["settle"] else ""
    return (
        f"The log is too short: the detector needs {limits['turns']:.2g} electrical revolutions "
        f"at a fairly steady speed{settling}, before it can judge."
    )


def _doubts(verdict: Verdict, signals: Result, watched: Block) -> list[str]:
    """What else an alarm may mean when there is no baseline."""
    remedy = "Give a baseline if part of the log is known to be healthy."
    if "unbalance" not in watched.outputs:
        return [f"This detector may take wrong motor parameters for a fault. {remedy}"]
    at_first = signals["amplitude"][np.argmax(signals["judged"])]
    if at_first < ALREADY_THERE * verdict.alarms[0].fault_current:
        return []
    return [
        "The fault may be older than the log. Unequal sensors or windings would look the same. "
        + remedy
    ]


def _encoder_doubts(verdict: Verdict, recording: Recording, motor: Motor) -> list[str]:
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
