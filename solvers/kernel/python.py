"""A program as generated Python, for machines that have no llvmlite.

The source holds only operations and indices: no name or text of a user's reaches it.
"""

import functools
import math
from collections.abc import Callable
from typing import Any

from ..results.buffer import ResultBuffer
from ..tracing.operations import ARITHMETIC, COMPARISONS, EVALUATE
from .base import Kernel
from .plan import Binding
from .program import Instruction, Segment, Status

_TEMPLATES = {
    **{op: f"{{v}} = {{0}} {sign} {{1}}" for op, sign in ARITHMETIC.items()},
    **{op: f"{{v}} = 1.0 if {{0}} {sign} {{1}} else 0.0" for op, sign in COMPARISONS.items()},
    "div": "{v} = {0} / {1} if {1} else div({0}, {1})",
    "neg": "{v} = -{0}",
    "select": "{v} = {1} if {0} else {2}",
    "number": "{v} = {detail}",
    "tick": "{v} = tick",
    "constant": "{v} = constants[{detail}]",
    "memory": "{v} = memory[{detail}]",
    "scratch": "{v} = scratch[{detail}]",
    "record": "row[{detail}] = {0}",
    "follow": "following[{detail}] = {0}",
    "keep": "scratch[{detail}] = {0}",
    "load": "{v} = load(tables[{detail}], {0}, {1})",
    "search": "{v} = search(tables[{detail}], {0}, {1})",
    "write": "tables[{detail}][int({0})] = {1}",
    "check": "if not isfinite({0}): return {detail:d}",
    "finish": f"if final: return {Status.FINISHED:d}",
    "call": "if {0} and not callback({detail[0]}): return {detail[1]:d}",
}


def _line(k: int, instruction: Instruction) -> str:
    op, positions, detail = instruction
    args = [f"v{position}" for position in positions]
    if op in _TEMPLATES:
        return _TEMPLATES[op].format(*args, v=f"v{k}", detail=detail)
    return f"v{k} = {op}({', '.join(args)})"


@functools.lru_cache(maxsize=256)
def _function(segment: Segment) -> Callable[..., int | None]:
    header = (
        "def segment(memory, following, constants, row, scratch, tables, callback, tick, final):"
    )
    scope: dict[str, Any] = {**EVALUATE, "isfinite": math.isfinite}
    exec("\n    ".join([header, *(_line(k, each) for k, each in enumerate(segment))]), scope)
    return scope["segment"]


class PythonKernel(Kernel):
    """Runs a program on Python floats."""

    name = "python"

    def __init__(self, binding: Binding, buffer: ResultBuffer) -> None:
        super().__init__(binding, buffer)
        self._functions = [_function(segment) for segment in self._program.segments]
        self._scratch = self._scratch.tolist()

    def _advance(self, first: int, stop: int) -> int:
        rows, decimate = self._buffer.rows, self._buffer.decimate
        both, row = self._schedule.memory.tolist(), [0.0] * rows.shape[1]
        shared = (self._constants, row, self._scratch, self._tables, self._call_back)
        status: int | None = None
        for tick in range(first, stop):
            self.tick, final = tick, tick == self._schedule.grid.steps
            for function in self._functions:
                if status := function(
                    both[tick % 2], both[1 - tick % 2], *shared, float(tick), final
                ):
                    break
            if tick % decimate == 0:
                rows[tick // decimate] = row
            if status:
                break
        self._schedule.memory[:] = both
        return status or Status.DONE
