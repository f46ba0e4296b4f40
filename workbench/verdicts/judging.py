"""`detect`: check a log, run what suits it, and put the verdict together."""

import os
from collections.abc import Sequence
from dataclasses import replace

from interturn.blocks import Block, Motor, ParameterError, Recording
from interturn.blocks.core.parameters import checked, instance
from interturn.blocks.core.signatures import public
from interturn.diagrams.detectors.monitor import (
    as_detector,
    monitor,
    reads_ripple,
    window_revolutions,
)
from interturn.identification import check_log

from . import remarks
from .alarms import read, tidy
from .baseline import conductance_variants, train, within
from .gaps import longest_piece, replay_pieces
from .references.reference import Reference, as_reference
from .subject import Subject, subject_of
from .switching import by_ripple, combined, ripple_alone
from .verdict import Interval, Verdict
from .watching import watched

DEFAULT_DETECTOR, CONDUCTANCE = "auto", "conductance"
# A fault that read this share of its size when judging began was there from the start.
ALREADY_THERE = 0.5


@public
def detect(
    recording: Recording,
    motor: Motor | None = None,
    *,
    detector: str | Block = DEFAULT_DETECTOR,
    baseline: Sequence[float] | None = None,
    reference: Reference | str | os.PathLike[str] | None = None,
    threshold: float | None = None,
    check: bool = True,
) -> Verdict:
    """Say whether a log shows a fault, since when, of what kind, in which phase and how large.

    Args:
        recording: The log, as `read_log` or `recording_from` gives it.
        motor: The motor, whose parameters may be rough. A reference brings its own. With neither,
            the phase and the size may be unknown.
        detector: A detector's name, or a diagram with a detector's ports. "auto" is
            "conductance", joined by "ripple" if the log holds the switching ripple.
        baseline: The start and the end of a healthy stretch, in seconds of the log's own time.
            Its asymmetry is taken as normal, and the rest of the log is judged against it.
            By default the log's own past serves.
        reference: A healthy machine, as `learn_reference` gives it, or the path of its file.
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
    if motor is not None:
        checked("detect", "motor", motor, instance(Motor))
    healthy = None if baseline is None else within(recording, baseline)
    is_free = isinstance(detector, str) and detector == DEFAULT_DETECTOR
    detector = CONDUCTANCE if is_free else detector
    is_default = isinstance(detector, str) and detector == CONDUCTANCE
    stored = None if reference is None else as_reference("detect", reference)
    if stored and (healthy or not is_default):
        raise ParameterError(
            "detect: a reference takes the place of a baseline, and is for the default detector."
        )
    if not is_default and not (motor and recording.has_voltages and recording.has_rotor_angle):
        raise ParameterError(
            "detect: only the default detector does without a motor, voltages or the rotor's angle."
        )
    subject = stored.subject(recording) if stored else subject_of(recording, motor)
    watching = as_detector(detector, subject.motor)
    name = detector if isinstance(detector, str) else "the given diagram"
    span = (tidy(recording.start), tidy(recording.start + recording.duration))

    findings = check_log(recording, None if subject.is_guess else subject.motor) if check else []
    notes = (*recording.notes, *(finding.message for finding in findings))
    if stored and motor and motor != stored.motor and not stored.is_guess:
        notes += ("The reference's own motor was used, and not the one that was given.",)
    blank = Verdict(None, name, span, notes=notes, reference=bool(stored))
    if any(finding.severe for finding in findings):
        other = ("Or the log is of another machine than the reference.",) * bool(stored)
        return replace(blank, unjudged=(span,), notes=notes + other)
    if not is_default:
        return _by_another(subject, watching, blank, healthy, threshold)
    verdict = _monitored(subject, watching, blank, healthy, threshold)
    # A baseline or a threshold says what counts as a fault, in terms that the ripple has not.
    quick = by_ripple(subject, blank) if is_free and not healthy and threshold is None else None
    if verdict.fault is not None and verdict.signals is not None:
        readings, level = subject.readings(verdict.signals["judged"]), verdict.threshold
        verdict = watched(subject, readings, verdict, threshold, stored)
        has_ripple = quick is not None and quick.fault is not None
        beyond = stored.beyond(readings) if stored else []
        verdict = replace(
            verdict,
            notes=(*verdict.notes, *beyond, *remarks.doubts(verdict, subject)),
            limits=tuple(remarks.limits(verdict, subject, level, has_ripple)),
        )
    return verdict if quick is None else combined(verdict, quick)


def _monitored(
    subject: Subject,
    detector: Block,
    blank: Verdict,
    baseline: Interval | None,
    threshold: float | None,
) -> Verdict:
    """The verdict of the decision stage alone."""
    recording, motor = subject.recording, subject.motor
    stage = monitor(detector, motor, threshold=threshold)
    if baseline:
        is_default = blank.detector == CONDUCTANCE
        variants = conductance_variants(motor) if is_default else {blank.detector: detector}
        measured, (start, end) = longest_piece(recording, baseline)
        name, stage, asymmetry = train(variants, measured, motor, (start, end), threshold)
        blank = replace(
            blank, detector=name, baseline=(tidy(start), tidy(end)), asymmetry=asymmetry
        )
    verdict = read(replay_pieces(stage, recording), recording, window_revolutions(stage), blank)
    if verdict.fault is None:
        reason = remarks.why_unjudged(recording, stage, verdict)
        return replace(verdict, notes=(*verdict.notes, reason))
    return verdict


def _by_another(
    subject: Subject,
    detector: Block,
    blank: Verdict,
    baseline: Interval | None,
    threshold: float | None,
) -> Verdict:
    """Another detector learns nothing from the log, and looks only for shorts."""
    if reads_ripple(detector):
        if baseline:
            raise ParameterError("detect: ripple learns as it runs. Leave out the baseline.")
        return ripple_alone(subject, detector, blank, threshold)
    verdict = _monitored(subject, detector, blank, baseline, threshold)
    if verdict.fault is None:
        return verdict
    notes = verdict.notes
    if verdict.fault and not verdict.baseline:
        assert verdict.signals is not None
        at_first = verdict.signals["amplitude"][verdict.signals["judged"].argmax()]
        verdict = replace(
            verdict, standing=bool(at_first > ALREADY_THERE * verdict.alarms[0].fault_current)
        )
        notes += tuple(remarks.encoder_doubts(verdict, subject.recording, subject.motor))
        if "unbalance" not in detector.outputs:
            notes += (
                "This detector may take wrong motor parameters for a fault. "
                "Give a baseline if part of the log is known to be healthy.",
            )
    return replace(
        verdict, notes=notes, limits=tuple(remarks.limits(verdict, subject, None, False))
    )
