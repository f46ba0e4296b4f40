"""Changes of the negative sequence: from the log's own past, or from a stored pattern.

No entry depends on a later row, so an alarm starts when a drive could have raised it.
"""

import math
from typing import NamedTuple

import numpy as np

from interturn.blocks.detection.phasors import TINY
from interturn.blocks.detection.threshold import AutoThreshold

from .pattern import DRIFT, Pattern, learn, revolutions_of, terms_of, usual_size
from .readings import HALF, PARTS, Readings, Values, delayed, mean_of_last, spread_of_last

# How many readings each window averages: a quick one for large shorts, and longer ones for small.
QUICK, USUAL_SPAN = 2, PARTS * 3 // 4
SPANS = (QUICK, USUAL_SPAN, 2 * PARTS, 4 * PARTS)
# The least threshold of each, as a share of the asymmetry that a sound drive may have.
FLOORS = (1.0, 0.4, 0.25, DRIFT)
# In parts: how far learning stays behind judging, so that a fault is not learned first.
LAG = 2 * PARTS
# Noise passes the threshold in the nth window with this chance over n, which sums to little.
CHANCE = 1e-4
# In parts: the memory of the noise's level.
NOISE_MEMORY = 64 * PARTS
# The factors on the two bounds of a transient's leakage.
MIRROR_MARGIN, MOTION_MARGIN = 1.25, 2.0
# An alarm ends below this share of the threshold of a window that read this many times it.
RELEASE, CLEARLY = 0.7, 1.5
# In parts. A load step can hide a fault this long, so two alarms that are closer count as one.
BRIDGED = 3 * PARTS


class Window(NamedTuple):
    """What one length of window finds at each part. It judges where its threshold is finite.

    Attributes:
        span: How many readings it averages.
        change: Their mean, less the healthy pattern, in A.
        score: The size of that, less what a transient could explain, in A.
        threshold: In A.
    """

    span: int
    change: Values
    score: Values
    threshold: Values


class Episode(NamedTuple):
    """An alarm.

    Attributes:
        alarm: The parts in which it stood.
        settled: Those whose readings hold the whole of its cause.
        change: What raised it, in A.
        threshold: The lowest threshold at that time, in A.
    """

    alarm: range
    settled: range
    change: complex
    threshold: float


class Changes(NamedTuple):
    """The evidence, from the shortest window to the longest, and what it raised."""

    windows: list[Window]
    episodes: list[Episode]


def against_past(readings: Readings, threshold: float | None) -> Changes:
    """Learn until the first alarm, and judge the rest of the log by what was known before it."""
    revolutions = revolutions_of(readings)
    history, is_known = learn(revolutions), np.cumsum(revolutions.weights) > 0
    watch, now = _Watch(readings), np.arange(len(readings.negative))
    # What was learned at a high load is not more exact at a low one.
    sizes = usual_size(watch.regressors)
    usual_so_far = np.cumsum(sizes) / (now + 1)

    def judged(last_trusted: int) -> Changes:
        trusted = np.clip(now - LAG, 0, last_trusted)
        revolution = np.maximum((trusted + 1) // PARTS - 1, 0)
        unknown = np.where(is_known[revolution] & (trusted >= PARTS), 0.0, np.inf)
        margins = [np.hypot(margin[trusted], DRIFT * usual_so_far[trusted]) for margin in noise]
        return watch.judged(history.at(revolution), margins, trusted, unknown, threshold)

    noise = _noise_margins(readings)
    first = judged(len(now))
    return judged(first.episodes[0].alarm.start - LAG) if first.episodes else first


def against_pattern(
    readings: Readings, pattern: Pattern, margin: float, threshold: float | None
) -> Changes:
    """Judge from the first row. `margin` is what healthy revolutions may be off by, in A."""
    now = np.arange(len(readings.negative))
    # A short window also passes the ripple of a mechanical turn, which the reference does not hold.
    short = np.hypot(margin, 2 * spread_of_last(readings.steadied, PARTS))
    margins = [np.full(len(now), np.inf), short, *np.full((2, len(now)), margin)]
    return _Watch(readings).judged(pattern, margins, now, np.zeros(len(now)), threshold)


class _Watch:
    """What the windows read, whatever they are compared with."""

    def __init__(self, readings: Readings) -> None:
        self.negative, self.age = readings.steadied, readings.parts.age
        self.regressors = terms_of(readings)
        by_mirror = _mirror_bound(readings)
        self.bounds = [_leakage(self.negative, by_mirror, span) for span in SPANS]
        self.usual_bounds = [
            _level(bound, self.age >= span + HALF)[0]
            for bound, span in zip(self.bounds, SPANS, strict=True)
        ]

    def judged(
        self,
        pattern: Pattern,
        margins: list[Values],
        trusted: Values,
        unknown: Values,
        threshold: float | None,
    ) -> Changes:
        windows = []
        for k, span in enumerate(SPANS):
            point = mean_of_last(self.regressors, span)
            change = mean_of_last(self.negative, span) - pattern.expected(point)
            # The threshold already allows for the part of a bound that is only noise.
            noise = np.minimum(self.usual_bounds[k][trusted], margins[0] / 2)
            allowance = np.maximum(self.bounds[k] - noise, 0.0)
            drift = usual_size(point) * FLOORS[k]
            limit = np.linalg.norm([margins[k], pattern.doubt(point), drift], axis=0)
            if threshold is not None:
                limit = np.maximum(limit, threshold) if span == QUICK else threshold
            limit = np.where(self.age >= span + HALF, limit + unknown, np.inf)
            windows.append(Window(span, change, np.maximum(np.abs(change) - allowance, 0), limit))
        return Changes(windows, _episodes(windows, self.age))


def _mirror_bound(readings: Readings) -> Values:
    """A balanced transient, such as a load step, shows as strongly in the mirror as in N."""
    negative, saliency = readings.steadied, readings.saliency
    excess = readings.mirror - saliency * readings.negative.conj()
    mirror = readings.mirror - readings.repeating(excess)
    # A salient rotor gives a short a mirror too. That is forgiven once the reading is at rest.
    motion = np.abs(negative - delayed(negative, 2)) / math.sin(2 * math.tau / PARTS)
    forgiven = np.abs(mirror - saliency * negative.conj())
    return MIRROR_MARGIN * np.maximum(forgiven, np.minimum(np.abs(mirror), motion))


def _leakage(negative: Values, by_mirror: Values, span: int) -> Values:
    """How much of a window's mean a transient could explain. Its reading never comes to rest."""
    bound = np.sqrt(np.abs(mean_of_last(by_mirror**2, span)))
    if span <= HALF:  # a spike reads the same for half a revolution
        return bound
    by_motion = MOTION_MARGIN * math.sqrt(HALF / span) * spread_of_last(negative, span)
    return np.minimum(bound, by_motion)


def _level(sizes: Values, valid: Values) -> tuple[Values, Values]:
    """The RMS of noise with these sizes, which a transient hardly lifts, and its count of parts."""
    count, total = (
        NOISE_MEMORY * mean_of_last(np.r_[0.0, valid * each], NOISE_MEMORY)[1:]
        for each in (1.0, np.log(sizes + TINY))
    )
    level = np.exp(total / np.maximum(count, 1)) / AutoThreshold.NOISE_READING
    return (count > 0) * level, count


def _noise_margins(readings: Readings) -> list[Values]:
    """What noise may reach in each window, from the steps between one window and the next."""
    age, margins = readings.parts.age, []
    for span in SPANS:
        length, mean = span + HALF, mean_of_last(readings.steadied, span)
        steps = np.abs(mean - delayed(mean, length)) / math.sqrt(2)
        level, count = _level(steps, age >= 2 * length)
        odds = np.log((1 + np.arange(len(age)) / length) / CHANCE)
        if span <= USUAL_SPAN:
            # Student's factor for a phasor, since a level from few samples may be too low.
            samples = np.maximum(count / HALF, 1.0)
            factor = np.sqrt(samples * np.expm1(odds / samples))
            margin = np.where(count > 0, factor * level, np.inf)
            if_white = margin * np.sqrt(length / odds)
        else:  # too few samples to trust a level that is lower than white noise would have
            own = np.minimum(level * np.sqrt(odds), margin)
            margin = np.maximum(if_white * np.sqrt(odds / length), own)
        margins.append(margin)
    return margins


def _lasted(flags: Values, parts: int) -> Values:
    return mean_of_last(np.r_[0.0, flags], parts)[1:] > 1 - 0.5 / parts


def _episodes(windows: list[Window], age: Values) -> list[Episode]:
    """An alarm ends at a break, or once the shortest window that saw it clearly has lost it."""
    breaks = np.r_[np.flatnonzero(age == 0), len(age)]
    with np.errstate(divide="ignore", invalid="ignore"):
        ratios = [np.abs(w.change) / w.threshold for w in windows]
    raised = [np.flatnonzero(_lasted(w.score > w.threshold, 2)) for w in windows]
    lost = [np.r_[np.flatnonzero(_lasted(each < RELEASE, HALF)), len(age)] for each in ratios]
    episodes: list[Episode] = []
    stop = -SPANS[-1]
    while True:
        places = [np.searchsorted(raised[k], stop + span) for k, span in enumerate(SPANS)]
        starts = [(int(raised[k][n]), k) for k, n in enumerate(places) if n < len(raised[k])]
        if not starts:
            return episodes
        start, first = min(starts)
        next_break = int(breaks[np.searchsorted(breaks, start, "right")])
        for k in range(first, len(SPANS)):
            seen = np.flatnonzero(ratios[k][start : min(start + SPANS[k] + PARTS, next_break)] > 1)
            if len(seen):
                stop = min(int(lost[k][np.searchsorted(lost[k], start + seen[0])]), next_break)
                fall = 0 if stop == next_break else SPANS[k] + PARTS
                if k and np.median(ratios[k][start:stop]) > CLEARLY:
                    break
        full = _filled(windows[0].change, windows[first], start, start - int(age[start]))
        last = min(max(stop - fall, full + 1), next_break)
        settled = range(min(full, last - 1), last)
        if episodes and start - episodes[-1].alarm.stop < min(BRIDGED, age[start]):
            earlier = episodes.pop()
            episodes.append(
                earlier._replace(
                    alarm=range(earlier.alarm.start, stop),
                    settled=range(earlier.settled.start, last),
                )
            )
            continue
        change = windows[1].change[settled[: 2 * PARTS][-1]]
        lowest = min(w.threshold[start] for w in windows)
        episodes.append(Episode(range(start, stop), settled, change, lowest))


def _filled(quick: Values, window: Window, raised: int, earliest: int) -> int:
    """The first part whose reading lies wholly after the change that raised an alarm."""
    first = max(raised - window.span - 2 * PARTS, earliest + HALF)
    later = quick[first : raised + HALF]
    size = window.change[first : raised + HALF][-1]
    # Summed backwards, this gains while the readings are past half of the change.
    gain = np.cumsum((size.conjugate() * (later - size / 2)).real[::-1])
    return first + len(later) - int(np.argmax(gain)) + HALF * 2 // 3
