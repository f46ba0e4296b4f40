"""The warning on an explicit method whose step is too long, with a step that would do."""

import contextlib
import math
from typing import TYPE_CHECKING

import numpy as np

from ..errors import SimulationError
from ..grid import step_within
from ..results.result import Result
from ..settings import TOLERANCE
from ..stepping.methods import STIFF_METHOD
from .probes import LEAST_GAIN, Finding, Interrupted, Probes

if TYPE_CHECKING:
    from ..run import Run


def too_long(probes: Probes, result: Result, first: Finding) -> str | None:
    """Return the warning after a run, unless a closer look clears it."""
    run, second, error = probes.run, probes.at_level(1), first.error
    if not first.chatters and second.difference < first.difference:
        error = min(error, first.difference + second.error)
    if error <= probes.tolerance or (not first.chatters and _is_unseen(probes, result)):
        return None
    other = f"use method='{STIFF_METHOD}', which shortens its steps by itself"
    step, is_enough = _step_that_would_do(probes, first, second, level=1)
    remedy = f"dt = {step} would do; or" if is_enough else f"Even dt = {step} is too long:"
    cause = " A switch flips within the stages of its steps." * first.chatters
    return (
        f"{first.describe(run, error)}.{cause} dt = {run.grid.dt} is too long for {run.method}. "
        f"{remedy} {other}."
    )


def step_for_fast_pole(run: "Run", rate: float) -> float:
    """Return a step that would do, before a run whose own step is unstable."""
    dt, method, probes = run.grid.dt, run.ledger.method, Probes(run, {})
    step = step_within(dt, rate * dt / (run.settings.tolerance or TOLERANCE) ** (1 / method.order))
    level = int(math.log2(dt / step))
    if not method.guarded or not probes.affords(level + 1):
        return step
    # That is enough for the pole alone, unless it rings for many periods.
    with np.errstate(all="ignore"), contextlib.suppress(Interrupted):
        if (first := probes.at_level(level)).error <= probes.tolerance:
            return step
        found, is_enough = _step_that_would_do(probes, first, probes.at_level(level + 1), level + 1)
        return found if is_enough else step
    raise KeyboardInterrupt


def _is_unseen(probes: Probes, result: Result) -> bool:
    """Whether the error stays out of what was recorded, as a wound-up integral's may."""
    try:
        return probes.agree(result, probes.finish(probes.run.again(probes.run.least_level + 2)))
    except SimulationError:
        return False


def _step_that_would_do(
    probes: Probes, before: Finding, finding: Finding, level: int
) -> tuple[float, bool]:
    """Halve the step until it is enough. Past the budget, go by how the error has fallen."""
    dt = probes.run.grid.dt
    while finding.error > probes.tolerance and probes.affords(level + 1):
        level += 1
        before, finding = finding, probes.at_level(level)
    if finding.error <= probes.tolerance:
        return step_within(dt, 2**level), True
    gain = finding.difference / before.difference
    if not gain < LEAST_GAIN or finding.difference > 1:
        return float(f"{dt / 2**level:.2g}"), False
    order = min(-math.log2(gain), probes.run.ledger.method.order)
    # Aimed at half the tolerance, since it has not been tried.
    more = (2 * finding.error / probes.tolerance) ** (1 / order)
    return step_within(dt, 2**level * more), True
