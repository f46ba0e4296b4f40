"""After a run: whether its errors may have added up, and what to do if they have.

The guard's doubt is an estimate that errs on the high side. So a run in doubt is repeated beside
one with shorter steps, and only a real difference between their states counts.
"""

import math
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from .diagnosis import BLOWN_UP, divergence, undecided_latch
from .errors import BlockFailure, SimulationError
from .grid import step_within
from .pacing import run_paced
from .results.result import Result
from .stepping.guard import MOST_STEPS_IN_A_TICK, SMALLEST_SIZE
from .stepping.methods import STIFF_METHOD

if TYPE_CHECKING:
    from .run import Run

# The doubt that starts a check, as a share of the tolerance. An explicit method's is the lower,
# since nothing else bounds its error at a kink.
DOUBT_OF_EXPLICIT, DOUBT_OF_STIFF = 0.1, 0.5
# Halving the step at least halves the error, so the error is at most twice the difference.
ERROR_PER_DIFFERENCE = 2.0
# What shrinks by less than this when the step is halved does not converge.
LEAST_GAIN = 0.75
# Away from switches, an error shrinks by more than this.
SMOOTH_GAIN = 1 / 3
FINEST_STIFF_LEVEL = 4
# Its check takes twice as many parts, and must fit in the steps that a tick may have.
FINEST_LEVEL = int(math.log2(MOST_STEPS_IN_A_TICK)) - 1
# The doubt that one step's rounding may leave in a state that should be 0.
ROUNDING_NOISE = 1e-12
# Steps times states that the search for a step may take, compiled and in Python.
SEARCH_BUDGETS = {True: 2**22, False: 2**12}
RING_ROWS, MOST_RING_CELLS = 1024, 2**20


class _Interrupted(Exception):
    """Ctrl-C came during a check."""


class Finding(NamedTuple):
    """The largest difference between two runs, over the size of its state.

    If the run `chatters`, the other one is by the stiff method, and counts as exact.
    """

    difference: float
    state: int
    tick: int
    chatters: bool = False

    @property
    def error(self) -> float:
        return self.difference * (1.0 if self.chatters else ERROR_PER_DIFFERENCE)


def verified(run: "Run", **pacing: Any) -> Result:
    """Execute a run. The result may be that of a better one, or carry a note of its error."""
    if not run.ledger.method.guarded:
        return run.finish(**pacing)
    check = _Check(run, pacing)
    try:
        result = run.finish(**pacing)
    except SimulationError as error:
        # Other exceptions are taken at their word, unless the steps before them were poor.
        is_numerical = isinstance(error.__cause__, ArithmeticError | ValueError | None)
        if check.may_change_method and (is_numerical or check.suspects(run).any()):
            return check.by_the_stiff_method(error)
        raise
    try:
        return check.of(result) if result.complete else result
    except _Interrupted:
        note = "Interrupted: the run reached its end, but its accuracy was still being checked."
        return replace(result, complete=False, notes=(*result.notes, note))


class _Check:
    def __init__(self, run: "Run", pacing: dict[str, Any]) -> None:
        self._run, self._pacing = run, pacing
        self._tolerance: float = run.settings.tolerance or math.inf
        self._stiff = run.ledger.method.stiff
        self.may_change_method = run.settings.method is None and not self._stiff
        self._runs = 1
        self._repeats = True
        self._latch: str | None = None

    def suspects(self, run: "Run") -> Any:
        """Mark the states whose errors may have added up to the tolerance."""
        share = DOUBT_OF_STIFF if self._stiff else DOUBT_OF_EXPLICIT
        ledger = run.ledger
        suspects = ~(ledger.doubt <= share * self._tolerance * _sizes(run))
        if suspects.any():
            suspects &= ~(
                (ledger.size < SMALLEST_SIZE) & (ledger.doubt < ROUNDING_NOISE * run.grid.steps)
            )
        return suspects

    def of(self, result: Result) -> Result:
        """Return the result that the user gets."""
        run, note = self._run, None
        if not run.is_too_coarse and self.suspects(run).any():
            finding = self._at_level(0)
            if not self._repeats:
                note = self._unchecked()
            elif self._latch or finding.error <= self._tolerance:
                pass
            elif self._stiff:
                run, result, note = self._refined(result, finding)
            elif self.may_change_method and finding.difference > 1:
                return self.by_the_stiff_method(None)
            else:
                note = self._too_long(result, finding)
        if not run.is_too_coarse and (note := self._latch or note or self._divergence(run)):
            result = replace(result, notes=(*result.notes, note))
        return result if self._runs == 1 else self._counted(result, self._runs)

    def _divergence(self, run: "Run") -> str | None:
        """Return a warning if a run has ended before its blow-up could overflow."""
        steps = run.grid.steps
        if not run.ledger.size.max() > BLOWN_UP or steps < 2:
            return None
        ticks = steps * 15 // 16
        earlier = run.again(t_end=run.grid.time(ticks), decimate=steps)
        self._runs += 1
        if not earlier.finish(**self._pacing).complete:
            raise _Interrupted
        return divergence(run, earlier)

    def by_the_stiff_method(self, failure: SimulationError | None) -> Result:
        """Run again, since the default method has blown up."""
        try:
            result = verified(self._run.again(method=STIFF_METHOD), **self._pacing)
        except SimulationError as error:
            furthest = failure if failure and failure.time >= error.time else error
            raise furthest from furthest.__cause__
        return self._counted(result, self._runs + result.work["runs"])

    def _counted(self, result: Result, runs: int) -> Result:
        return replace(result, work={**result.work, "runs": runs})

    def _at_level(self, level: int) -> Finding:
        """Compare the run in parts of 2^-level ticks with one in parts of half that."""
        coarse, fine = self._probe(level), self._probe(level + 1)
        finding = self._compare(coarse, fine)
        if level == 0 and coarse.engine.ticks_done > coarse.grid.steps:
            ends = self._run.schedule.at(coarse.grid.steps)[: len(coarse.ledger.current)]
            gaps = np.abs(coarse.ledger.current - ends)
            self._repeats = bool((gaps <= 1e-9 * _sizes(self._run)).all())
        has_stages = fine.ledger.method.order > 1
        # Stages that straddle a switch can cancel at every step length alike.
        matters = fine.ledger.doubt > self._tolerance * _sizes(fine)
        gain = np.where(matters & has_stages, fine.ledger.doubt / coarse.ledger.doubt, 0.0)
        for state in np.flatnonzero(gain > SMOOTH_GAIN).tolist():
            self._latch = self._latch or undecided_latch(self._run, state)
        if gain.max() > LEAST_GAIN and not self._stiff and finding.error <= self._tolerance:
            stiff = self._probe(min(level, FINEST_STIFF_LEVEL), method=STIFF_METHOD)
            return self._compare(self._probe(level), stiff)._replace(chatters=True)
        return finding

    def _probe(self, level: int, **changes: Any) -> "Run":
        """Return a run that records nothing, and keeps its latest states."""
        run = self._run
        # The stiff method keeps its program, which is in parts already, and so compiles nothing.
        record = run.settings.record if self._stiff else ()
        rows = RING_ROWS
        while rows > 2 and rows * run.schedule.size > MOST_RING_CELLS:
            rows //= 2
        self._runs += 1
        return run.again(level, rows, record=record, decimate=run.grid.steps + 1, **changes)

    def _compare(self, coarse: "Run", fine: "Run") -> Finding:
        pair, ticks = _Pair(coarse, fine), coarse.grid.steps + 1
        if not run_paced(pair, ticks, title="Checking the step", **self._pacing):
            doubts = np.nan_to_num(self._run.ledger.doubt / _sizes(self._run), nan=np.inf)
            return Finding(math.inf, int(doubts.argmax()), pair.tick)
        if pair.ticks_done < ticks:
            raise _Interrupted
        suspects, differences = self.suspects(coarse), pair.largest / _sizes(fine)
        # A state that shrinks with the step is error through and through: its true value is 0.
        vanishes = fine.ledger.size < np.maximum(LEAST_GAIN * coarse.ledger.size, SMALLEST_SIZE)
        differences[vanishes & ~suspects] = 0.0
        # The states downstream of the culprit are wrong too, but their own steps are not in doubt.
        culprits = suspects & (ERROR_PER_DIFFERENCE * differences > self._tolerance)
        state = int((differences * culprits if culprits.any() else differences).argmax())
        return Finding(float(differences.max()), state, int(pair.when[state]))

    def _refined(self, result: Result, finding: Finding) -> tuple["Run", Result, str | None]:
        """Shorten the stiff method's parts until two runs agree, as far as that is allowed."""
        run, level = self._run, int(finding.difference < math.inf)
        while 0 < level < FINEST_STIFF_LEVEL and finding.error > self._tolerance:
            if (finer := self._at_level(level)).difference == math.inf:
                break
            finding, level = finer, level + 1
        first = result
        if level:
            run, self._runs = run.again(level), self._runs + 1
            result = run.finish(**self._pacing)
        if finding.error <= self._tolerance or (level and self._agree(first, result)):
            return run, result, None
        part = run.grid.dt / 2**level
        note = (
            f"{self._wrong(finding, finding.error)}, even in steps of {part:.2g} s. It may "
            "chatter on a switch, ring for many periods, or be chaotic. Smooth the switch, lower "
            "dt, or shorten the run."
        )
        return run, result, note

    def _too_long(self, result: Result, first: Finding) -> str | None:
        """Return the warning on an explicit method, unless a closer look clears it."""
        run, second = self._run, self._at_level(1)
        error = first.error
        if not first.chatters and second.difference < first.difference:
            error = min(error, first.difference + second.error)
        if error <= self._tolerance or (not first.chatters and self._is_unseen(result)):
            return None
        other = f"use method='{STIFF_METHOD}', which shortens its steps by itself"
        step, is_enough = self._step_that_would_do(first, second)
        remedy = f"dt = {step} would do; or" if is_enough else f"Even dt = {step} is too long:"
        cause = " A switch flips within the stages of its steps." * first.chatters
        return (
            f"{self._wrong(first, error)}.{cause} dt = {run.grid.dt} is too long for "
            f"{run.method}. {remedy} {other}."
        )

    def _is_unseen(self, result: Result) -> bool:
        """Whether the error stays out of what was recorded, as a wound-up integral's may."""
        self._runs += 1
        try:
            return self._agree(result, self._run.again(level=2).finish(**self._pacing))
        except SimulationError:
            return False

    def _agree(self, coarse: Result, fine: Result) -> bool:
        if not fine.complete:
            raise _Interrupted
        return all(
            (
                ERROR_PER_DIFFERENCE * np.abs(coarse[name] - fine[name])
                <= self._tolerance * np.abs(fine[name]).max(axis=0).clip(SMALLEST_SIZE)
            ).all()
            for name in fine
        )

    def _step_that_would_do(self, before: Finding, finding: Finding) -> tuple[float, bool]:
        """Halve the step until it is enough. Past the budget, go by how the error has fallen."""
        run, level = self._run, 1
        budget = SEARCH_BUDGETS[run.is_machine_code] / (run.grid.steps * len(run.ledger.size))
        while finding.error > self._tolerance and 2**level < budget and level < FINEST_LEVEL:
            level += 1
            before, finding = finding, self._at_level(level)
        if finding.error <= self._tolerance:
            return step_within(run.grid.dt, 2**level), True
        gain = finding.difference / before.difference
        if not gain < LEAST_GAIN or finding.difference > 1:
            return float(f"{run.grid.dt / 2**level:.2g}"), False
        order = min(-math.log2(gain), run.ledger.method.order)
        # Aimed at half the tolerance, since it has not been tried.
        more = (2 * finding.error / self._tolerance) ** (1 / order)
        return step_within(run.grid.dt, 2**level * more), True

    def _wrong(self, finding: Finding, error: float) -> str:
        run = self._run
        amount = f"up to {100 * error:.2g} % of its size" if error < 0.995 else "its whole size"
        time = run.grid.time(finding.tick)
        return f"{run.name_of_state(finding.state)} is off by {amount} at t = {time:.9g} s"

    def _unchecked(self) -> str | None:
        run = self._run
        doubts = run.ledger.doubt / _sizes(run)
        if doubts.max() <= self._tolerance:
            return None
        return (
            f"{run.name_of_state(int(doubts.argmax()))} changes abruptly within steps, and its "
            "error cannot be checked, because the diagram gives other numbers each time it runs. "
            "Use Noise for random values, and keep what a block remembers in a state."
        )


def _sizes(run: "Run") -> Any:
    """Return what each state's error is measured against. A space vector has one size."""
    sizes = np.maximum(run.ledger.size, SMALLEST_SIZE)
    for slot in run.schedule.space_vectors:
        sizes[slot.start : slot.stop] = sizes[slot.start : slot.stop].max()
    return sizes


class _Pair:
    """An engine that runs two runs side by side, and notes where their states differ most."""

    name = "pair"

    def __init__(self, *runs: "Run") -> None:
        self._runs = runs
        self.tick = self.ticks_done = 0
        self.largest = np.zeros_like(runs[0].ledger.size)
        self.when = np.zeros(len(self.largest), dtype=int)

    def run(self, first: int, stop: int) -> bool:
        schedule = self._runs[0].schedule
        for start in range(first, stop, len(schedule.memory) - 1):
            end = min(start + len(schedule.memory) - 1, stop)
            if not all(self._advance(run, start, end) for run in self._runs):
                return False
            ticks = np.arange(start, min(end, schedule.grid.steps) + 1)
            one, other = (run.schedule.at(ticks)[:, : len(self.largest)] for run in self._runs)
            gaps = np.abs(one - other)
            self.when = np.where(gaps.max(0) > self.largest, ticks[gaps.argmax(0)], self.when)
            self.largest = np.maximum(gaps.max(0), self.largest)
            self.ticks_done = end
        return True

    def _advance(self, run: "Run", first: int, stop: int) -> bool:
        try:
            return run.engine.run(first, stop)
        except BlockFailure:
            return False
        finally:
            self.tick = run.engine.tick
