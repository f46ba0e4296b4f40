"""The rotor's angle as one continuous curve, and its speed."""

import warnings

import numpy as np

from .naming.units import TURN
from .raw_log import LogMistake, Values, Where

SMOOTHING_TIME = 5e-3
SMOOTHING_ROWS = (16, 128)
NOISE_ROWS = 128
WILDEST_STEP = 1.2  # more than a Hall sensor's sixth of a turn
SPEED_TOLERANCE = 0.03


def unwrapped(angle: Values, unit_is_stated: bool, where: Where) -> Values:
    """Return a continuous angle in radians. One that wraps at 360 shows itself to be in degrees."""
    steps = np.diff(angle)
    wrap = _wrap(angle, steps)
    if wrap and not unit_is_stated and abs(wrap / 360 - 1) < 0.02:
        return unwrapped(np.radians(angle), True, where)
    if wrap and (wrap < 0.9 * TURN or abs(wrap - TURN * round(wrap / TURN)) > 0.3):
        row = int(np.argmax(np.abs(steps) > wrap / 2)) + 1
        raise LogMistake(
            f"The angle jumps by {wrap:.5g} at {where(row)}, which is not a turn in radians. If it "
            f"is one turn, give --scale theta={TURN / wrap:.6g}. If not, mend that value."
        )
    if not wrap and np.median(np.abs(steps)) > np.pi:
        raise LogMistake(
            f"The angle moves {np.median(np.abs(steps)):.3g} rad a row, which is over half a turn. "
            "If it is in degrees, give --units theta=deg. If not, the sample rate is too low."
        )
    turns = np.rint(steps / TURN)
    steps -= TURN * turns
    _warn_of_jumps(steps, where)
    continuous = angle.copy()
    continuous[1:] -= TURN * np.cumsum(turns)
    return continuous


def _warn_of_jumps(steps: Values, where: Where) -> None:
    """One wild value would look like a brief fault. When all are wild, the rate is to blame."""
    wild = np.flatnonzero(np.abs(np.diff(steps)) > WILDEST_STEP)
    if 0 < len(wild) < len(steps) / 20:
        row = int(wild[0]) + 2
        warnings.warn(
            f"The angle jumps by {steps[row - 1] - steps[row - 2]:.3g} rad at {where(row)}, which "
            "no rotor can. An alarm just after that may be false.",
            stacklevel=2,
        )


def _wrap(angle: Values, steps: Values) -> float:
    """Return how far the angle falls back when it wraps, or 0 if it never does."""
    jumps = np.flatnonzero(np.abs(steps) > np.ptp(angle) / 2)
    if len(steps) < 4 or not len(jumps) or np.ptp(angle) < 0.9:
        return 0.0
    # Of a jump's two neighbours, the smaller is not another jump.
    before, after = steps[jumps - 1], steps[(jumps + 1) % len(steps)]
    motion = np.where(np.abs(before) < np.abs(after), before, after)
    return float(np.median(np.abs(steps[jumps] - motion)))


def speed_from(angle: Values, period: float) -> Values:
    """Differentiate an angle, looking one row ahead and no further.

    The slope of a parabola through the last few milliseconds hides an encoder's steps, but lags
    when the acceleration changes. So it may leave the central difference only by as much as the
    angle's recent roughness explains.
    """
    central = np.gradient(angle)
    rows = int(np.clip(round(SMOOTHING_TIME / period), *SMOOTHING_ROWS))
    smooth = central.copy()
    for last in range(2, min(rows - 1, len(angle))):
        smooth[last - 1] = _slope_weights(last + 1) @ (angle[: last + 1] - angle[0])
    if len(angle) >= rows:
        smooth[rows - 2 : -1] = np.correlate(angle, _slope_weights(rows))
    if len(angle) < 4:
        return central / period
    smooth[-1] = smooth[-2]
    energy = np.cumsum(np.diff(angle, 3) ** 2)
    energy[NOISE_ROWS:] = energy[NOISE_ROWS:] - energy[:-NOISE_ROWS]
    energy[:NOISE_ROWS] *= NOISE_ROWS / np.arange(1, len(energy[:NOISE_ROWS]) + 1)
    slack = np.pad(1.5 * np.sqrt(energy / NOISE_ROWS), (2, 1), "edge")
    slack[:2] = 0.0
    return np.clip(smooth, central - slack, central + slack, out=smooth) / period


def _slope_weights(rows: int) -> Values:
    """The slope, at the last row but one, of the least-squares parabola through some rows."""
    return np.linalg.pinv(np.vander(np.arange(rows) - (rows - 2.0), 3))[1]


def reconciled(speed: Values, derived: Values, factors: list[float]) -> Values:
    """Return a logged speed times whichever factor makes it agree with the angle.

    Logs seldom say whether a speed is electrical or mechanical, but the angle tells.
    """
    rows = max(min(len(speed) // 4, 1024), 1)  # means over many rows are free of noise
    logged, true = (
        each[: len(each) // rows * rows].reshape(-1, rows).mean(axis=1) for each in (speed, derived)
    )
    misfits = [np.linalg.norm(factor * logged - true) for factor in factors]
    if min(misfits) <= SPEED_TOLERANCE * np.linalg.norm(true):
        return factors[int(np.argmin(misfits))] * speed
    warnings.warn(
        f"The logged speed (mean {logged.mean():.5g}) disagrees with the angle's rate (mean "
        f"{true.mean():.5g} electrical rad/s), so the angle's rate is used.",
        stacklevel=2,
    )
    return derived
