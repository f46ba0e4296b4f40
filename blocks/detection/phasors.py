"""Complex arithmetic on pairs (real, imaginary), which is how signals carry a phasor."""

import math

import numpy as np

from ..core.block import Signal

REVOLUTION = 2 * math.pi
# Keeps a quotient finite when both signals are zero. Its square fits single precision.
TINY = 1e-15


def times(a: Signal, b: Signal) -> Signal:
    """a b."""
    return np.stack([a[0] * b[0] - a[1] * b[1], a[0] * b[1] + a[1] * b[0]])


def conjugate(a: Signal) -> Signal:
    """a*."""
    return np.stack([a[0], -a[1]])


def across(a: Signal) -> Signal:
    """j a."""
    return np.stack([-a[1], a[0]])


def over(a: Signal, b: Signal) -> Signal:
    """a / b."""
    return times(a, conjugate(b)) / (b @ b + TINY**2)


def direction(a: Signal) -> Signal:
    """a / |a|, and 0 for 0."""
    return a / (np.linalg.norm(a) + TINY)


def rotation(angle: Signal) -> Signal:
    """e^(j angle)."""
    return np.stack([np.cos(angle), np.sin(angle)])
