"""From time stamps to a sample period."""

import numpy as np

from ..raw_log import LogMistake, Values, Where

NEIGHBOURS = 8
RATE_ROWS = 256
RATE_TOLERANCE = 0.02


def sample_period(t: Values, where: Where) -> float:
    """Return the period of stamps that may jitter, but may not stop, skip or change their rate."""
    steps = np.diff(t)
    if (steps <= 0).any():
        raise _disorder(t, int(np.argmax(steps <= 0)) + 1, where)
    usual = float(steps[steps < 2.5 * np.median(steps)].mean())
    for row in map(int, np.flatnonzero(steps > 1.4 * usual) + 1):
        if _is_gap(t, row, usual):
            raise LogMistake(
                f"There is a gap before {where(row)}: time jumps from {t[row - 1]:.12g} s to "
                f"{t[row]:.12g} s, where rows are {usual:.4g} s apart. Split the log there, or "
                "log at a fixed rate."
            )
    period = float(t[-1] - t[0]) / len(steps)
    span = min(RATE_ROWS, len(steps) // 2 + 1)
    slip = np.abs((t[span:] - t[:-span]) / period - span)
    if slip.max() > 1 + RATE_TOLERANCE * span:
        rates = span / (t[span:] - t[:-span])
        row = int(np.argmax(np.abs(rates / rates[0] - 1) > RATE_TOLERANCE)) + span
        raise LogMistake(
            f"The sample rate changes near {where(row)}, and ranges from {rates.min():.5g} to "
            f"{rates.max():.5g} Hz. Split the log there, or log at a fixed rate."
        )
    return period


def _is_gap(t: Values, row: int, period: float) -> bool:
    """After a gap every stamp is late, whereas after jitter they are on time again."""
    if t[row] - t[row - 1] > 2.5 * period:
        return True
    near = np.arange(max(row - NEIGHBOURS, 0), min(row + NEIGHBOURS, len(t)))
    late = (t[near] - t[row]) / period - (near - row)
    return bool(late[near >= row].mean() - late[near < row].mean() > 0.7)


def _disorder(t: Values, row: int, where: Where) -> LogMistake:
    if t[row] == t[row - 1]:
        return LogMistake(
            f"Time stands still at {where(row)}: {t[row]:.12g} s is repeated. Remove a repeated "
            "row; if the stamps have too few digits, give --sample-rate."
        )
    return LogMistake(
        f"Time runs backwards at {where(row)}: from {t[row - 1]:.12g} s to {t[row]:.12g} s. "
        "Sort the rows, or split the log there."
    )
