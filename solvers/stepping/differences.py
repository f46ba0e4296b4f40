"""Slopes by finite differences, for code that cannot be differentiated exactly."""

import numpy as np

from interturn.blocks.core.block import Signal


def probe_step(value: Signal) -> Signal:
    """Return the distance at which to probe either side of a value."""
    return 1e-6 * np.abs(value) + 1e-7


def slope(below: Signal, at: Signal, above: Signal, step: Signal) -> Signal:
    """Return the central difference, or the gentler side where the two sides disagree.

    A jump between the probes would otherwise pass for a huge slope. A side that is NaN, because
    its probe left the function's domain, gives way to the other.
    """
    left, right = (at - below) / step, (above - at) / step
    gentler = np.where((np.abs(left) < np.abs(right)) | np.isnan(right), left, right)
    smooth = np.abs(left - right) <= 0.1 * np.abs(gentler)
    chosen = np.where(smooth, (left + right) / 2, gentler)
    return np.where(np.isfinite(chosen), chosen, 0.0)
