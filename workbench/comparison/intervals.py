"""Confidence intervals that assume no distribution."""

import math
from collections.abc import Sequence

CONFIDENCE = 0.95
TAIL = (1 - CONFIDENCE) / 2

Interval = tuple[float, float] | tuple[None, None]


def of_share(count: int, total: int) -> Interval:
    """The interval of a probability, after Clopper and Pearson (1934)."""
    from scipy.special import betaincinv

    if not total:
        return None, None
    low = betaincinv(count, total - count + 1, TAIL) if count else 0.0
    high = betaincinv(count + 1, total - count, 1 - TAIL) if count < total else 1.0
    return float(low), float(high)


def of_median(values: Sequence[float]) -> Interval:
    """The interval of a median, between two order statistics. It takes six values or more."""
    ordered, count = sorted(values), len(values)
    outside, ways = 0, 1
    while ways / 2**count <= TAIL:
        outside += 1
        ways += math.comb(count, outside)
    return (ordered[outside - 1], ordered[-outside]) if outside else (None, None)
