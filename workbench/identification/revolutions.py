"""Whole electrical revolutions of a log, and how they would look if it were read another way."""

import numpy as np

from interturn.logs.frames import reordered

from .averages import Stretch, Values, evenly

MOST_REVOLUTIONS = 48
SLICES = 6
SLOWEST = 5  # a revolution that takes this many times the usual holds a stop


def whole_revolutions(log: Stretch, ratio: float = 1.0) -> list[Stretch]:
    """Return revolutions from all over a log, if the true angle is `ratio` times its own."""
    level = np.floor(log.theta * (abs(ratio) / (2 * np.pi)))
    crossings = np.flatnonzero(level[1:] != level[:-1])
    boundary = np.maximum(level[crossings], level[crossings + 1])
    rows = np.diff(crossings)
    whole = np.flatnonzero((np.abs(np.diff(boundary)) == 1) & (rows > 1))
    if not len(whole):
        return []
    whole = whole[rows[whole] <= SLOWEST * np.median(rows[whole])]
    chosen = whole[evenly(len(whole), MOST_REVOLUTIONS)]
    return [reread(log.rows(crossings[k], crossings[k + 1]), ratio=ratio) for k in chosen]


def reread(
    log: Stretch, *, ratio: float = 1.0, current_order: str = "abc", voltage_order: str = "abc"
) -> Stretch:
    """Return the same phase signals under another angle, or another order of phases."""
    if (ratio, current_order, voltage_order) == (1.0, "abc", "abc"):
        return log
    middle = log.theta + np.gradient(log.theta) / 2 if log.held else log.theta
    i = reordered(log.i * np.exp(1j * log.theta), current_order) * np.exp(-1j * ratio * log.theta)
    v = reordered(log.v * np.exp(1j * middle), voltage_order) * np.exp(-1j * ratio * middle)
    return log._replace(i=i, v=v, theta=ratio * log.theta)


def sequences(revolutions: list[Stretch], signal: str) -> tuple[Values, Values, Values]:
    """Return each revolution's positive sequence, negative sequence and RMS value of "i" or "v".

    The RMS value leaves out what is much faster than the revolution, since a hard short makes the
    current loop ring.
    """
    rows = []
    for revolution in revolutions:
        steps = revolution.steps()
        x, backwards = getattr(steps, signal), np.exp(-2j * steps.theta)
        positive, negative = np.linalg.lstsq(np.c_[np.ones(len(x)), backwards], x, rcond=0.1)[0]
        size = max(len(x) // SLICES, 1)
        fast = x - positive - negative * backwards
        slow = fast[: len(x) // size * size].reshape(-1, size).mean(axis=1)
        power = abs(positive) ** 2 + abs(negative) ** 2 + np.mean(np.abs(slow) ** 2)
        rows.append((positive, negative, np.sqrt(power)))
    positive, negative, rms = np.transpose(rows)
    return positive, negative, rms.real


def share(part: Values, rms: Values) -> float:
    """Return the share of the power that one sequence usually has."""
    return float(np.median(np.abs(part) ** 2 / np.maximum(rms**2, 1e-300)))


def turning_ratio(log: Stretch, signal: str) -> float | None:
    """Return the revolutions of "v" or "i" for one of the angle, or None if it stands still."""
    rows = min(len(log.v), 2000)
    vector, angle = [], []
    for first in evenly(len(log.v) - rows + 1, MOST_REVOLUTIONS):
        piece = log.rows(first, first + rows - 1)
        x = getattr(piece, signal) * np.exp(1j * piece.theta)
        step = np.vdot(x[:-1], x[1:])
        if abs(step) > 0.8 * np.vdot(x, x).real and _turns_by(x, float(np.angle(step))):
            vector.append(np.angle(step))
            angle.append((piece.theta[-1] - piece.theta[0]) / (rows - 1))
    if not vector:
        return None
    slope = float(np.dot(vector, angle) / np.dot(vector, vector))
    return 1 / slope if abs(slope) > 1e-3 else np.inf


def _turns_by(vector: Values, step: float) -> bool:
    """Whether it makes whole revolutions at this step. Pulses jump about, and make none."""
    if abs(step) * len(vector) <= 2 * np.pi:
        return False
    rows = round(2 * np.pi / abs(step))
    still = vector * np.exp(-1j * step * np.arange(len(vector)))
    means = still[: len(still) // rows * rows].reshape(-1, rows).mean(axis=1)
    return bool(np.mean(np.abs(means) ** 2) > 0.5 * np.mean(np.abs(vector) ** 2))
