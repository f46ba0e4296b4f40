"""Every detector on the signals of one scenario."""

import contextlib
import time
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from interturn.blocks import Block, Recording
from interturn.blocks.core.clock import GRID_TOLERANCE
from interturn.blocks.machine.motor import PHASES
from interturn.diagrams import Diagram
from interturn.diagrams.detectors.monitor import reads_ripple
from interturn.solvers import Result, SimulationError
from interturn.solvers.replaying import on_recording
from interturn.solvers.run import Run
from interturn.solvers.settings import Settings

from .scenario import Scenario, Signals, final_stretch

WATCHED = ("score", "threshold", "alarm", "judged", "amplitude", "phase")
TRACE_POINTS = 500
TIMINGS = 3


@dataclass(frozen=True)
class Trial:
    """One detector on one scenario. Currents are in A, times in s, and None means unknown.

    `status` is "ok", "diverged", "error", or "no signals" if the drive itself failed. `judged`
    is the share of the run that the detector could judge. A fault is `found` if an alarm begins
    after its onset; one that stands from before is a `false_alarm`.
    """

    group: str
    scenario: str
    detector: str
    onset: float | None
    true_phase: str | None
    true_amplitude: float | None
    status: str = "ok"
    message: str = ""
    judged: float = 0.0
    peak_score: float | None = None
    false_alarm: bool | None = None
    found: bool = False
    delay: float | None = None
    delay_turns: float | None = None
    amplitude: float | None = None
    phase: str | None = None


class Trace(NamedTuple):
    """A run thinned out for a plot: the highest score over threshold, and alarm, in each span."""

    t: Any
    level: Any
    alarm: Any


class Tried(NamedTuple):
    """What one scenario gives. `current` is its mean current; the last two are for an example."""

    trials: dict[str, Trial]
    current: float
    traces: dict[str, Trace]
    recording: Recording | None


class Task(NamedTuple):
    """A scenario and its monitors. Text in a monitor's place says why there is none."""

    scenario: Scenario
    monitors: Mapping[str, Block | str]
    example: bool


def rehearse(task: Task) -> list[Run]:
    """Prepare the runs of a task without starting any, so the monitors get a blank recording."""
    scenario = task.scenario
    runs = [Run(*scenario._simulation())] if isinstance(scenario.source, Diagram) else []
    rows = np.zeros((2, 2))
    for monitor in task.monitors.values():
        if not isinstance(monitor, str):
            period = scenario.period / (scenario._oversampling if reads_ripple(monitor) else 1)
            blank = Recording(period, rows, rows, rows[0], rows[0])
            with contextlib.suppress(Exception):  # the trials report it
                runs.append(_prepare(monitor, blank, WATCHED))
    return runs


def try_detectors(task: Task) -> Tried:
    """Simulate once, and replay each monitor."""
    scenario, monitors, example = task

    def trial(name: str, size: float | None, **found: Any) -> Trial:
        truth = (scenario.onset, scenario.phase, size)
        return Trial(scenario.group, scenario.name, name, *truth, **found)

    try:
        signals, fast = scenario._run()
    except SimulationError as error:
        lost = {
            name: trial(name, None, status="no signals", message=str(error)) for name in monitors
        }
        return Tried(lost, 0.0, {}, None)
    trials, traces = {}, {}
    for name, monitor in monitors.items():
        rippled = fast is not signals and not isinstance(monitor, str) and reads_ripple(monitor)
        found, result = _outcome(monitor, scenario, fast if rippled else signals)
        if rippled:  # it sizes the short's ripple, not its fundamental
            found["amplitude"] = None
        trials[name] = trial(name, signals.amplitude, **found)
        if example and result is not None:
            traces[name] = _trace(result, signals.recording.start)
    current = float(np.linalg.norm(signals.recording.currents, axis=1).mean())
    return Tried(trials, current, traces, signals.recording if example else None)


def _prepare(detector: Block, recording: Recording, record: tuple[str, ...]) -> Run:
    """As `replay`, whose warnings could not be told apart among threads."""
    settings = Settings(recording.duration, recording.period, record=record, tolerance=None)
    return Run(on_recording(detector, recording), settings)


def _outcome(
    monitor: Block | str, scenario: Scenario, signals: Signals
) -> tuple[dict[str, Any], Result | None]:
    if isinstance(monitor, str):
        return {"status": "error", "message": monitor}, None
    try:
        run = _prepare(monitor, signals.recording, WATCHED)
        result = run.execute(progress=False)
    except SimulationError as error:
        reason = str(error).partition(" The error's")[0]
        return {"status": "error" if error.__cause__ else "diverged", "message": reason}, None
    except Exception as error:  # a user's block may raise anything
        return {"status": "error", "message": f"{type(error).__name__}: {error}"}, None
    if not result.complete:
        raise KeyboardInterrupt
    message = " ".join([*map(str, run.cautions), *result.notes])
    return {"message": message, **measure(result, signals.recording, scenario.onset)}, result


def measure(
    outputs: Mapping[str, Any], recording: Recording, onset: float | None
) -> dict[str, Any]:
    """Return the fields of a `Trial` that a monitor's outputs decide."""
    alarm, angles = outputs["alarm"] > 0, recording.angles
    # A hair late, so that the row at the onset counts as faulty despite rounding.
    t = recording.start + recording.period * (np.arange(len(alarm)) + GRID_TOLERANCE)
    faulty = t >= (np.inf if onset is None else onset)
    found: dict[str, Any] = {
        "judged": float(np.mean(outputs["judged"])),
        "peak_score": float(np.max(outputs["score"])),
        "false_alarm": None if faulty.all() else bool(alarm[~faulty].any()),
    }
    if onset is None:
        return found
    found["amplitude"] = float(np.mean(outputs["amplitude"][final_stretch(t, angles, onset)]))
    begins = np.flatnonzero(faulty & alarm & ~np.append(False, alarm[:-1]))
    if begins.size:
        first, start = begins[0], np.argmax(faulty)
        named = outputs["phase"][first:][alarm[first:]]
        votes = [np.count_nonzero(named == number) for number in range(len(PHASES))]
        found |= {
            "found": True,
            "delay": max(round(float(recording.start + recording.period * first - onset), 12), 0.0),
            "delay_turns": float(np.abs(np.diff(angles[start : first + 1])).sum() / (2 * np.pi)),
            "phase": PHASES[int(np.argmax(votes))] if any(votes) else None,
        }
    return found


def _trace(result: Result, start: float) -> Trace:
    starts = np.unique(np.linspace(0, len(result.t) - 1, TRACE_POINTS).astype(int))
    level = result["score"] / np.maximum(result["threshold"], 1e-30)
    highest = (np.maximum.reduceat(each, starts) for each in (level, result["alarm"]))
    return Trace(result.t[starts] + start, *highest)


def cost_per_step(detector: Block, recording: Recording) -> float | None:
    """Return the seconds that the detector alone takes for a row, or None if it fails."""
    times = []
    for _ in range(TIMINGS):
        try:
            run = _prepare(detector, recording, ("fault_current",))
            began, used = time.perf_counter(), time.thread_time()
            complete = run.execute(progress=False).complete
        except Exception:  # the trials report it
            return None
        # Processor time leaves out other programs, but some systems count it too coarsely.
        times.append(time.thread_time() - used or time.perf_counter() - began)
        if not complete:
            raise KeyboardInterrupt
    return min(times) / len(recording.angles)
