"""One run of a diagram: prepared, executed, and turned into a result or an error."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from interturn.blocks.core.parameters import checked, instance, one_of
from interturn.diagrams.core.diagram import Diagram
from interturn.diagrams.core.equations import Moment
from interturn.diagrams.core.model import Model

from .diagnosis import diagnose
from .errors import BlockFailure, FallbackWarning, SimulationError, SimulationWarning
from .interpreter import Interpreter
from .kernel.plan import PLANNING, Binding, Plan, find_binding, keep
from .kernel.python import PythonKernel
from .memory import without_collection
from .pacing import Engine, run_paced
from .results.buffer import ResultBuffer, Selection
from .results.result import Result
from .schedule import Schedule
from .settings import Settings
from .stepping.methods import METHODS, STIFF_METHOD
from .tracing.fingerprint import Fingerprint

# A pole times dt above this is near the edge of every explicit method's stability.
EXPLICIT_LIMIT = 2.0


class Run:
    """`cautions` holds what the user should be warned of before it starts."""

    def __init__(self, diagram: Diagram, settings: Settings) -> None:
        self._diagram = checked("simulate", "diagram", diagram, instance(Diagram))
        grid, record, decimate = settings.grid, settings.record, settings.decimate
        self.settings, self.grid, self._print = settings, grid, Fingerprint(diagram)
        self.cautions: list[SimulationWarning] = []
        self.method = self._choose_method(settings.method)
        self.binding: Binding | None = None
        if settings.engine == "interpreter":
            self.schedule = Schedule(Model(diagram, grid.dt), grid)
            self.buffer = ResultBuffer(Selection(self.schedule.model, record), grid, decimate)
        else:
            with PLANNING, np.errstate(all="ignore"):
                self.binding = self._bind(record)
            self.schedule = self.binding.schedule
            self.buffer = ResultBuffer(self.binding.plan.selection, grid, decimate)
            for path, reason in self.binding.plan.fallbacks.items():
                self._fall_back(
                    f"{self._name(path)} falls back to the interpreter, which is slow, "
                    f"because {reason}."
                )
        self.cautions += map(SimulationWarning, self.schedule.model.cautions)
        self.engine = self._choose_engine(settings.engine)

    def _name(self, path: str) -> str:
        return f"'{path}' ({type(self._print.blocks[path]).__name__})"

    def _fall_back(self, message: str) -> None:
        self.cautions.append(FallbackWarning(message))

    def _choose_method(self, method: str | None) -> str:
        prints, dt = self._print.prints, self.grid.dt
        too_fast = [
            path for path, each in prints.items() if each.fastest_rate * dt > EXPLICIT_LIMIT
        ]
        if method is None:
            return (
                STIFF_METHOD if too_fast or any(each.stiff for each in prints.values()) else "rk4"
            )
        if checked("simulate", "method", method, one_of(*METHODS, "stiff")) in (
            "stiff",
            STIFF_METHOD,
        ):
            return STIFF_METHOD
        self.cautions += [
            SimulationWarning(
                f"{self._name(path)} has a time constant of {1 / prints[path].fastest_rate:.2g} s, "
                f"too short for {method} at dt = {dt}. Use method='{STIFF_METHOD}', or lower dt."
            )
            for path in too_fast
        ]
        return method

    def _bind(self, record: tuple[str, ...] | None) -> Binding:
        grid, diagram = self.grid, self._print
        # A delay's ring is never longer than the run, so there the run's length is structure.
        length = any(each.has_lags for each in diagram.prints.values()) and grid.steps
        key = (diagram.structure, grid.dt, length, self.method, record)
        binding = find_binding(key, diagram, grid)
        # A first state that is not finite goes through the check, which says whose it is.
        if binding is None or not np.isfinite(binding.schedule.memory).all():
            with without_collection():
                schedule = Schedule(Model(self._diagram, grid.dt), grid)
                plan = Plan(schedule, Selection(schedule.model, record), METHODS[self.method])
            binding = plan.bind(diagram, grid, fresh=True)
            keep(plan, key, diagram)
        assert binding is not None
        return binding

    def _choose_engine(self, engine: str) -> Engine:
        if self.binding is None:
            return Interpreter(self.schedule, self.buffer, METHODS[self.method])
        if engine == "native":
            try:
                from .kernel.native import NativeKernel
            except (ImportError, OSError) as error:
                self._fall_back(
                    f"The diagram runs in Python, which is slow: llvmlite did not load ({error})."
                )
            else:
                return NativeKernel(self.binding, self.buffer)
        return PythonKernel(self.binding, self.buffer)

    def execute(self, **pacing: Any) -> Result:
        """Run to the end or to Ctrl-C, or raise a SimulationError."""
        with np.errstate(all="ignore"):
            try:
                if run_paced(self.engine, self.grid.steps + 1, **pacing):
                    return self.result()
                failure = self._diagnose()
            except BlockFailure as raised:
                failure = raised
        time = self.grid.time(self.engine.tick)
        raise SimulationError(
            f"{self._name(failure.path)} failed at t = {time:.9g} s: {failure} "
            "The error's `result` holds the run so far.",
            failure.path,
            time,
            self.buffer.result(self.engine.ticks_done, self.method, self.engine.name),
        ) from failure.__cause__

    def _diagnose(self) -> BlockFailure:
        # A kept plan's model holds the blocks of an earlier diagram, with other numbers.
        own = Schedule(Model(self._diagram, self.grid.dt), self.grid)
        own.memory, own.histories = self.schedule.memory, self.schedule.histories
        return diagnose(own, self.buffer, self.method, self.engine.tick)

    def result(self) -> Result:
        """Return what the engine has run, with the blocks' remarks on it."""
        return self.buffer.result(
            self.engine.ticks_done, self.method, self.engine.name, self._notes()
        )

    def _notes(self) -> Iterator[str]:
        grid, model, done = self.grid, self.schedule.model, self.engine.ticks_done
        time = grid.time(max(done - 1, 0))
        if done <= grid.steps:
            end = grid.time(grid.steps)
            yield f"Interrupted: the result ends at t = {time:.9g} s of {end:.9g} s."
            return
        remarks = [each for part in model.parts.values() if (each := part.equations.get("remark"))]
        states = self.schedule.states(self.schedule.memory[grid.steps % 2]) if remarks else {}
        for equation in remarks:
            path = equation.path
            arguments = equation.arguments(
                {}, states[path], Moment(time, time, grid.dt), model.input_shapes[path]
            )
            if (method := self._print.blocks[path].equation("remark")) and (
                remark := method(**arguments)
            ):
                yield f"{self._name(path)} {remark}"
