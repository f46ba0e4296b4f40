"""A diagram's signals and equations at one moment, as numbers."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import networkx as nx
import numpy as np

from interturn.blocks.core.block import Signal, States
from interturn.diagrams.core.equations import Equation, Moment, fitted
from interturn.diagrams.core.loops import Loop, root_by_differences
from interturn.diagrams.core.terminals import Terminal, gather

from ..errors import BlockFailure
from ..schedule import Schedule, Slot
from ..stepping.methods import Vector


class Stage(NamedTuple):
    """The memory and the signals when a share `progress` of a tick has passed."""

    memory: Vector
    states: dict[str, States]
    values: dict[Terminal, Signal]
    moment: Moment
    progress: float


class Signals:
    """`first_bad` names the first block to give a value that is not finite."""

    def __init__(self, schedule: Schedule) -> None:
        self._schedule, self._model, self._grid = schedule, schedule.model, schedule.grid
        self.tick = self._grid.first
        self.first_bad: BlockFailure | None = None

    def _needs(self, name: str, paths: Iterable[str]) -> list[Terminal]:
        """Return what one equation of some blocks reads."""
        parts = [self._model.parts[path] for path in paths]
        return [at for part in parts for at in (*part.equations[name].inputs.values(), *part.gates)]

    def _order_for(self, targets: list[Terminal], between_ticks: bool) -> list[Terminal]:
        def changes(at: Terminal) -> bool:
            return not (between_ticks and at.side == "output" and at.path in self._schedule.periods)

        upstream = nx.subgraph_view(self._model.graph, filter_node=changes).reverse(copy=False)
        layers = nx.bfs_layers(upstream, list(filter(changes, targets)))
        needed = {terminal for layer in layers for terminal in layer}
        return [terminal for terminal in self._model.order if terminal in needed]

    def _runs(self, path: str, stage: Stage, sampled: bool = False) -> bool:
        period = self._schedule.periods.get(path)
        if sampled and period and self.tick % period.ticks != period.offset:
            return False
        return all(stage.values[gate] > 0 for gate in self._model.parts[path].gates)

    def _evaluate(self, order: list[Terminal], stage: Stage, between_ticks: bool = False) -> Stage:
        solved: set[Terminal] = set()
        for terminal in order:
            if terminal in solved:
                continue
            if loop := self._model.solved.get(terminal):
                self._close(loop, stage, between_ticks)
                solved.update(loop.solvers, loop.members)
            else:
                stage.values[terminal] = self._value_at(terminal, stage)
        return stage

    def _close(self, loop: Loop, stage: Stage, between_ticks: bool) -> None:
        periods, first_bad = self._schedule.periods if between_ticks else {}, self.first_bad
        fixed = {at for at in loop.members if at.side == "output" and at.path in periods}
        loop.close(stage.values, lambda at: self._value_at(at, stage), root_by_differences, fixed)
        self.first_bad = first_bad  # a try may go astray
        if first_bad is None and not np.isfinite(stage.values[loop.solvers[0]]).all():
            self.first_bad = BlockFailure(
                loop.solvers[0].path,
                "its loop has no solution, or no single one near the last. Look for a loop gain "
                "of 1, or a jump that leaves no value which fits; or give a better `guess`.",
            )

    def _value_at(self, terminal: Terminal, stage: Stage) -> Signal:
        model, schedule, path = self._model, self._schedule, terminal.path
        if terminal in model.feeds:
            return fitted(gather(model.feeds[terminal], stage.values), model.shapes[terminal])
        if terminal.side == "late":
            return self._delayed(terminal, stage)
        if not self._runs(path, stage, sampled=True):
            return schedule.kept(terminal).read(stage.memory)
        if equation := model.parts[path].equations.get(terminal.port):
            return self._call(equation, stage)[0]
        return fitted(stage.states[path][terminal.port], model.shapes[terminal])

    def _delayed(self, terminal: Terminal, stage: Stage) -> Signal:
        history = self._schedule.histories[terminal]
        time = history.time_in(stage.values)
        value = history.read(self.tick, stage.progress, float, time)
        if time is not None and self.first_bad is None and np.isnan(value).any():
            self.first_bad = BlockFailure(
                terminal.path,
                f"its delay is {time:.6g} s. Keep it from 0 to {history.lag.time:g} s, or raise "
                "`longest`.",
            )
        return value

    def _call(self, equation: Equation, stage: Stage) -> list[Signal]:
        path, shapes = equation.path, self._model.input_shapes[equation.path]
        arguments = equation.arguments(stage.values, stage.states[path], stage.moment, shapes)
        results = self._schedule.call(equation, arguments)
        if self.first_bad is None and not all(np.isfinite(each).all() for each in results):
            is_nan = any(np.isnan(each).any() for each in results)
            if is_nan or (path, equation.name) not in self._model.event_shapes:
                self.first_bad = BlockFailure(
                    path,
                    f"{equation.name}() gave {'NaN' if is_nan else 'an infinite value'}. Look for "
                    "a division by zero, an overflow, or a root or logarithm out of range.",
                )
        return results

    def _move(self, name: str, slots: Mapping[str, list[Slot]], into: Vector, stage: Stage) -> Any:
        """Write what one equation gives, for those of some blocks that run."""
        for path, own in slots.items():
            if self._runs(path, stage, sampled=name == "update"):
                results = self._call(self._model.parts[path].equations[name], stage)
                for slot, value in zip(own, results, strict=True):
                    slot.write(into, value)
        return into
