"""Why some code cannot be traced, and where in a user's files that is."""

import sys
from collections.abc import Iterable
from traceback import walk_stack
from types import CodeType, FrameType
from typing import Any

_LIBRARIES = {*sys.stdlib_module_names, "control", "interturn", "numpy", "pandas", "scipy"}
_TRACER = f"{__package__}.tracer"

Line = tuple[CodeType, int]


def is_library(module: Any) -> bool:
    """Whether a module, by its name, is none of the user's."""
    return str(module).partition(".")[0] in _LIBRARIES


def users_line(frames: Iterable[tuple[FrameType, int]]) -> Line | None:
    """Return the first line of a user's within the method that is traced. Frames go outwards."""
    for frame, line in frames:
        module = frame.f_globals.get("__name__")
        if module == _TRACER:
            break
        if not is_library(module):
            return frame.f_code, line
    return None


class TraceError(TypeError):
    """Code that cannot be written down as a graph. By default its `line` is the one that runs."""

    def __init__(self, reason: str, line: Line | None = None) -> None:
        super().__init__(reason)
        self.line = line or users_line(walk_stack(sys._getframe()))

    def __str__(self) -> str:
        if self.line is None:
            return self.args[0]
        return f"{self.args[0]} ({self.line[0].co_filename}, line {self.line[1]})"


class FinalError(TraceError):
    """A refusal that no other way of tracing the code would avoid."""
