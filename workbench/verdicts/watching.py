"""The default judging: changes within the log, and the monitor for what no change shows."""

from dataclasses import replace

import numpy as np

from interturn.blocks.machine.motor import PHASES
from interturn.solvers import Result

from .alarms import outside, runs, times, with_signals
from .describing import Describer
from .evidence.changes import SPANS, USUAL_SPAN, Window, against_past, against_pattern
from .evidence.findings import (
    FIRST_LOOK,
    Finding,
    is_an_end,
    joined,
    of_changes,
    of_monitor,
    pattern_of,
)
from .evidence.pattern import terms_of
from .evidence.readings import Readings
from .evidence.signature import LATEST
from .references.reference import Reference
from .subject import Subject
from .verdict import AlarmInterval, Verdict


def watched(
    subject: Subject,
    readings: Readings,
    level: Verdict,
    threshold: float | None,
    reference: Reference | None,
) -> Verdict:
    """Return the verdict, given the monitor's."""
    assert level.signals is not None
    signals, stored = level.signals, reference.pattern if reference else None
    counted = outside(signals, subject.recording, level.baseline)
    baseline = runs(~counted[readings.parts.row])[0] if level.baseline else range(0)
    raised = [] if reference else runs(counted & (signals["alarm"] > 0))
    monitored = of_monitor(readings, raised, baseline)
    standing = [each for each in monitored if not each.healthy]
    changed: list[Finding] = []
    windows: list[Window] = []
    if not baseline:
        changed, windows = _changes(readings, signals, threshold, reference, bool(standing))

    is_abnormal = bool(standing) and standing[0].settled.start < FIRST_LOOK
    describe = Describer(subject, readings, stored, is_abnormal)
    new = joined([each for each in monitored if each.healthy] + changed)
    described = {each: told for each in new if (told := describe(each)).size > each.least}
    if not any(each.is_fault for each in described.values()):
        described |= {each: told for each in standing if (told := describe(each)).size}
    faults = {finding: each for finding, each in described.items() if each.is_fault}
    first = next(iter(faults or described), None)

    if windows and not (faults and first in standing):
        kept = [finding.rows for finding in faults if finding.by_monitor]
        signals = _overlaid(signals, readings, windows, kept, has_reference=bool(reference))
    alarm, phase = np.zeros(len(signals.t)), signals["phase"].copy()
    for finding, each in faults.items():
        rows = slice(finding.rows.start, finding.rows.stop)
        alarm[rows], phase[rows] = 1.0, (None, *PHASES).index(each.phase) - 1

    regressors = terms_of(readings)
    known = (stored or pattern_of(readings, baseline)).expected(regressors)
    healthy = baseline or (first.healthy if first else range(len(known)))
    normal = known if stored else pattern_of(readings, healthy).expected(regressors[healthy])
    lasting = [each.settled.start for each in faults if each.rows.stop == len(signals.t)]
    latest = max([len(known) - LATEST, 0, *lasting])
    return replace(
        level,
        fault=bool(faults),
        alarms=tuple(
            AlarmInterval(*times(signals, finding.rows), each.phase, each.size)
            for finding, each in faults.items()
        ),
        causes=described[first].causes if first else (),
        notes=level.notes + (described[first].notes if first else ()),
        standing=first in standing,
        fault_current_range=faults[first].size_range if first in faults else None,
        threshold=float(np.median(signals["threshold"][counted & (signals["judged"] > 0)])),
        reading=float(abs((readings.steadied - known)[latest:].mean())),
        asymmetry=float(np.median(np.abs(normal))) if len(normal) else None,
        signals=with_signals(signals, alarm=alarm, phase=phase),
    )


def _changes(
    readings: Readings,
    signals: Result,
    threshold: float | None,
    reference: Reference | None,
    has_standing: bool,
) -> tuple[list[Finding], list[Window]]:
    """What departs from the reference, and from the log's own past, with the evidence."""
    end, found, windows = runs(signals["judged"] > 0)[-1].stop, [], []
    if reference:
        compared = against_pattern(readings, reference.pattern, reference.margin, threshold)
        found, windows = of_changes(readings, compared, end, learns=False), compared.windows
    changes = against_past(readings, threshold)
    own = of_changes(readings, changes, end, learns=True)
    # The end of a fault that the log begins with is a change too.
    if own and found and found[0].rows.start < own[0].rows.start:
        return found, windows
    if own and has_standing and is_an_end(readings, own[0]):
        return [], []
    return found + own, windows + changes.windows


def _overlaid(
    signals: Result,
    readings: Readings,
    windows: list[Window],
    kept: list[range],
    has_reference: bool,
) -> Result:
    """Put the windows' evidence in place of the monitor's, but for some rows.

    The score is that of the best window, less what that window's threshold exceeds the lowest by.
    A reference's windows come first, and give the amplitude and the threshold.
    """
    rows = readings.parts.row
    lowest = np.min([w.threshold for w in windows[: len(SPANS)]], axis=0)
    monitors = signals["threshold"][rows]
    lowest = np.where(has_reference & np.isfinite(lowest), lowest, np.minimum(lowest, monitors))
    score = np.max([w.score - (w.threshold - lowest) for w in windows], axis=0)
    usual = next(w for w in windows if w.span == USUAL_SPAN)
    amplitude = np.where(np.isfinite(usual.threshold), np.abs(usual.change), 0.0)
    part = np.maximum(np.searchsorted(rows, np.arange(len(signals.t)), "right") - 1, 0)
    shown = signals["judged"] > 0
    samples = {
        "amplitude": amplitude[part] * shown,
        "score": np.maximum(score, 0.0)[part] * shown,
        "threshold": lowest[part],
    }
    for name, values in samples.items():
        for each in kept:
            values[each.start : each.stop] = signals[name][each.start : each.stop]
    return with_signals(signals, **samples)
