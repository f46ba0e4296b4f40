"""After a run: whether its errors may have added up, and what to do if they have."""

import math
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from ..errors import SimulationError
from ..results.result import Result
from ..stepping.methods import STIFF_METHOD
from .advice import too_long
from .diagnosis import BLOWN_UP, divergence
from .probes import FINEST_STIFF_LEVEL, Finding, Interrupted, Probes, sizes_of
from .time_scales import damped_instability

if TYPE_CHECKING:
    from ..run import Run

# A run that shows an instability may take this many times the work of a search for a step.
INSTABILITY_BUDGET = 16


def verified(run: "Run", **pacing: Any) -> Result:
    """Execute a run. The result may be that of a better one, or carry a note of its error."""
    if not run.ledger.method.guarded:
        return run.finish(**pacing)
    probes = Probes(run, pacing)
    try:
        result = run.finish(**pacing)
    except SimulationError as error:
        # Other exceptions are taken at their word, unless the steps before them were poor.
        is_numerical = isinstance(error.__cause__, ArithmeticError | ValueError | None)
        if not _may_change_method(run) or not (is_numerical or probes.suspects(run).any()):
            raise
        try:
            return _instead(probes, run.again(method=STIFF_METHOD), pacing)
        except SimulationError as second:
            furthest = error if error.time >= second.time else second
            raise furthest from furthest.__cause__
    try:
        return _judged(probes, result, pacing) if result.complete else result
    except Interrupted:
        note = "Interrupted: the run reached its end, but its accuracy was still being checked."
        return replace(result, complete=False, notes=(*result.notes, note))


def _may_change_method(run: "Run") -> bool:
    return run.settings.method is None and not run.ledger.method.stiff


def _judged(probes: Probes, result: Result, pacing: dict[str, Any]) -> Result:
    run, note = probes.run, None
    if run.is_too_coarse:
        return result
    if run.ledger.method.stiff and (hidden := damped_instability(run)):
        if hidden.level > run.least_level and probes.affords(hidden.level, INSTABILITY_BUDGET):
            return _instead(probes, run.again(finer=hidden.level), pacing)
        note = hidden.warning(run.grid.dt)
    elif probes.suspects(run).any():
        finding = probes.at_level(0)
        if not probes.repeats:
            note = _unchecked(probes)
        elif probes.latch or finding.error <= probes.tolerance:
            pass
        elif run.ledger.method.stiff:
            run, result, note = _refined(probes, result, finding)
        elif _may_change_method(run) and finding.difference > 1:
            return _instead(probes, run.again(method=STIFF_METHOD), pacing)
        else:
            note = too_long(probes, result, finding)
    if note := probes.latch or note or _divergence(probes, run):
        result = replace(result, notes=(*result.notes, note))
    return result if probes.runs == 1 else _counted(result, probes.runs)


def _instead(probes: Probes, better: "Run", pacing: dict[str, Any]) -> Result:
    result = verified(better, **pacing)
    return _counted(result, probes.runs + result.work["runs"])


def _counted(result: Result, runs: int) -> Result:
    return replace(result, work={**result.work, "runs": runs})


def _refined(probes: Probes, first: Result, finding: Finding) -> tuple["Run", Result, str | None]:
    """Shorten the stiff method's parts until two runs agree, as far as that is allowed."""
    run, level = probes.run, 1
    if finding.difference == math.inf:
        note = (
            f"{run.name_of_state(finding.state)} may be off: a check with shorter steps could not "
            f"get past t = {run.grid.time(finding.tick):.9g} s. Look for a mode that is far "
            "faster than dt and hardly damped, and remove it or lower dt."
        )
        return run, first, note
    while level < FINEST_STIFF_LEVEL and finding.error > probes.tolerance:
        if (finer := probes.at_level(level)).difference == math.inf:
            break
        finding, level = finer, level + 1
    result = probes.finish(run := run.again(level))
    if finding.error <= probes.tolerance or probes.agree(first, result):
        return run, result, None
    note = (
        f"{finding.describe(run, finding.error)}, even in steps of "
        f"{run.grid.dt * run.ledger.longest:.2g} s. It may chatter on a switch, ring for many "
        "periods, or be chaotic. Smooth the switch, lower dt, or shorten the run."
    )
    return run, result, note


def _divergence(probes: Probes, run: "Run") -> str | None:
    """Return a warning if a run has ended before its blow-up could overflow."""
    steps = run.grid.steps
    first = run.grid.first
    if not run.ledger.size.max() > BLOWN_UP or steps - first < 2:
        return None
    earlier = run.again(t_end=run.grid.time(first + (steps - first) * 15 // 16), decimate=steps)
    probes.finish(earlier)
    return divergence(run, earlier)


def _unchecked(probes: Probes) -> str | None:
    run = probes.run
    doubts = run.ledger.doubt / sizes_of(run)
    if doubts.max() <= probes.tolerance:
        return None
    return (
        f"{run.name_of_state(int(doubts.argmax()))} changes abruptly within steps, and its error "
        "cannot be checked, because the diagram gives other numbers each time it runs. Use Noise "
        "for random values, and keep what a block remembers in a state."
    )
