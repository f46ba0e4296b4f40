"""`simulate`: check a diagram, choose a method and an engine, and run it."""

import warnings
from collections.abc import Iterable, Iterator

import numpy as np

from interturn.blocks.parameters import checked, instance, one_of
from interturn.diagrams.diagram import Diagram
from interturn.diagrams.equations import Moment
from interturn.diagrams.model import Model

from .diagnosis import diagnose
from .errors import BlockFailure, FallbackWarning, SimulationError, SimulationWarning
from .grid import Grid
from .interpreter import Interpreter
from .kernel import compile_kernel
from .methods import METHODS, STIFF_METHOD
from .pacing import Engine, run_paced
from .recorder import Recorder
from .result import Result
from .schedule import Schedule

ENGINES = ("native", "python", "interpreter")
# A pole times dt above this is near the edge of every explicit method's stability.
EXPLICIT_LIMIT = 2.0


def simulate(
    diagram: Diagram,
    t_end: float,
    dt: float,
    *,
    method: str | None = None,
    record: Iterable[str] | None = None,
    decimate: int = 1,
    engine: str = "native",
    progress: bool | None = None,
) -> Result:
    """Run a diagram from t = 0 to t_end in steps of dt.

    method: "euler", "heun", "rk4", or "rodas3" (also called "stiff"). By default it is "rodas3"
        if a block is stiff at this dt, and "rk4" otherwise.
    record: the signals or blocks to keep. By default, every output at every depth.
    decimate: keep every n-th sample.
    engine: "native" compiles the diagram. "interpreter" calls each block on numbers, to debug
        it. "python" runs the compiled program as Python, and is what runs without llvmlite.
    progress: whether to show a bar. By default, in a terminal or notebook after one second.

    Ctrl-C ends the run early and returns what was computed, with `complete` False.
    """
    checked("simulate", "diagram", diagram, instance(Diagram))
    checked("simulate", "engine", engine, one_of(*ENGINES))
    grid = Grid(t_end, dt)
    model = Model(diagram, grid.dt)
    schedule = Schedule(model, grid)
    method = _choose_method(model, grid.dt, method)
    recorder = Recorder(model, grid, record, decimate)

    with np.errstate(all="ignore"):
        runner: Engine
        if engine == "interpreter":
            runner = Interpreter(schedule, recorder, METHODS[method])
        else:
            runner, fallbacks = compile_kernel(schedule, recorder, METHODS[method], engine)
            for message in fallbacks:
                warnings.warn(message, FallbackWarning, stacklevel=2)
        _run(runner, schedule, recorder, method, progress)
        notes = list(_notes(schedule, runner.ticks_done))
    for note in notes:
        warnings.warn(note, SimulationWarning, stacklevel=2)
    return recorder.result(runner.ticks_done, method, runner.name, notes)


def _choose_method(model: Model, dt: float, method: str | None) -> str:
    too_fast = [
        part for part in model.parts.values() if part.block._fastest_rate() * dt > EXPLICIT_LIMIT
    ]
    if method is None:
        return (
            STIFF_METHOD if too_fast or any(p.block.stiff for p in model.parts.values()) else "rk4"
        )
    if checked("simulate", "method", method, one_of(*METHODS, "stiff")) in ("stiff", STIFF_METHOD):
        return STIFF_METHOD
    for part in too_fast:
        warnings.warn(
            f"{part} has a time constant of {1 / part.block._fastest_rate():.2g} s, too short for "
            f"{method} at dt = {dt}. Use method='{STIFF_METHOD}', or lower dt.",
            SimulationWarning,
            stacklevel=3,
        )
    return method


def _run(
    engine: Engine, schedule: Schedule, recorder: Recorder, method: str, progress: bool | None
) -> None:
    try:
        if run_paced(engine, schedule.grid.steps + 1, progress):
            return
        failure = diagnose(schedule, recorder, method, engine.tick)
    except BlockFailure as raised:
        failure = raised
    time = schedule.grid.time(engine.tick)
    raise SimulationError(
        f"{schedule.model.parts[failure.path]} failed at t = {time:.9g} s: {failure} "
        "The error's `result` holds the run so far.",
        failure.path,
        time,
        recorder.result(engine.ticks_done, method, engine.name),
    ) from failure.__cause__


def _notes(schedule: Schedule, ticks_done: int) -> Iterator[str]:
    grid, model = schedule.grid, schedule.model
    time = grid.time(max(ticks_done - 1, 0))
    if ticks_done <= grid.steps:
        yield f"Interrupted: the result ends at t = {time:.9g} s of {grid.time(grid.steps):.9g} s."
        return
    states = schedule.states(schedule.memory[grid.steps % 2])
    for path, part in model.parts.items():
        if equation := part.equations.get("remark"):
            moment = Moment(time, time, grid.dt)
            if remark := equation.method(
                **equation.arguments({}, states[path], moment, model.input_shapes[path])
            ):
                yield f"{part} {remark}"
