"""Watching one call of a user's code: what it calls, and which of its branches it takes."""

import contextlib
import dis
import io
import random
import sys
from collections import defaultdict
from collections.abc import Collection, Iterator
from traceback import walk_stack
from types import CodeType, FrameType
from typing import Any
from zipfile import ZipExtFile

import numpy as np
from numpy.lib.npyio import NpzFile

from ..graph import ZERO
from ..refusals import FinalError, TraceError, is_library
from ..symbols.paths import Paths
from .surroundings import DRAWS, IrreversibleError, Surroundings

Path = dict[CodeType, set[int]]

_SYSTEM = {"time", "posix", "nt", "io", "_io", "_socket", "select", "_warnings"}
_OUTWARD = {"print", "input", "datetime.now", "datetime.utcnow", "datetime.today", "date.today"}
_OUTWARD |= {"breakpoint", "exit"}
# These raise for some numbers, or give Python's own numbers, whose arithmetic does.
_RAISING = {"inv", "solve", "item", "tolist", "round", "floor", "ceil", "trunc"}


_FOREIGN = "it branches on a signal, and uses compiled code that may have effects"
_TRACING = __name__.rsplit(".", 2)[0]


class _Stop(BaseException):
    """Ends a call before it has an effect. A block's `except Exception` lets it pass."""


@contextlib.contextmanager
def calls_screened(surroundings: Surroundings, untried: bool = False) -> Iterator[set[CodeType]]:
    """Stop code, with a TraceError, at a call that a graph could not repeat.

    Code that catches errors may not call what raises them, since compiled code never raises.
    Branches that are `untried` may never run, so they may call no unknown compiled code either.
    It gives the codes that ran.
    """
    if untried and surroundings.has_foreign_code:
        raise FinalError(_FOREIGN)
    codes, catching = surroundings.codes, surroundings.catching
    reasons: list[TraceError] = []
    quiet = {"ignore"} if catching else {"ignore", "warn"}
    ran: set[CodeType] = set()
    raising: list[str] = []

    def in_codes(frame: FrameType) -> bool:
        return any(each and each.f_code in codes for each in (frame, frame.f_back))

    def screen(frame: FrameType, event: str, called: Any) -> None:
        if str(frame.f_globals.get("__name__")).startswith(_TRACING):
            return
        name = called.__name__ if event == "c_call" else frame.f_code.co_name
        from_library = event == "c_call" or frame.f_globals.get("__package__") == "numpy.linalg"
        ran.add(frame.f_code)
        if event == "c_call" and (reason := _outward(called, frame, surroundings)):
            if not _reads_an_archive(frame):
                reasons.append(reason)
        elif event == "c_call" and untried and not is_library(called.__module__ or "builtins"):
            reasons.append(FinalError(_FOREIGN))
        elif from_library and name in _RAISING:
            raising.append(name)
        elif event == "return" and in_codes(frame) and not quiet.issuperset(np.geterr().values()):
            reasons.append(
                TraceError("it has NumPy raise errors (errstate), which compiled code cannot")
            )
        if reasons:
            raise _Stop

    previous: Any = sys.getprofile()
    try:
        sys.setprofile(screen)
        yield ran
    except _Stop:
        pass
    finally:
        sys.setprofile(previous if callable(previous) else None)
        if hasattr(previous, "enable"):  # cProfile, before Python 3.12
            previous.enable()
    if reasons:
        raise reasons[0]
    if raising and ran & catching:
        raise TraceError(f"it has an `except`, and {raising[0]}() can lead to an error")


def _reads_an_archive(frame: FrameType) -> bool:
    """What `np.load` has opened gives the same array each time, though it reads the file anew."""
    # Older NumPy leaves the member open, so it closes only after the lookup has returned.
    reading = (NpzFile.__getitem__.__code__, ZipExtFile.close.__code__)
    return any(each.f_code in reading for each, _ in walk_stack(frame))


def _outward(function: Any, caller: FrameType, surroundings: Surroundings) -> TraceError | None:
    owner, name = getattr(function, "__self__", None), function.__qualname__
    unseeded = isinstance(owner, random.Random) and caller.f_locals.get("a", 0) is None
    if unseeded or isinstance(owner, random.SystemRandom) or name in ("urandom", "getrandom"):
        return TraceError(DRAWS)
    if id(owner) in surroundings.opaque:
        return IrreversibleError(f"it calls {name}() on an object whose state cannot be watched")
    if function.__module__ in _SYSTEM or name in _OUTWARD or isinstance(owner, io.IOBase):
        return TraceError(f"it calls {name}(), which reaches outside the diagram")
    return None


@contextlib.contextmanager
def path_through(codes: Collection[CodeType]) -> Iterator[Path]:
    """Give the instructions of some codes that run within. Under a debugger it stays empty."""
    path: Path = defaultdict(set)

    def step(frame: FrameType, event: str, argument: Any) -> Any:
        if event == "call" and frame.f_code not in codes:
            return None
        frame.f_trace_opcodes = True
        if event == "opcode":
            path[frame.f_code].add(frame.f_lasti)
        return step

    if sys.gettrace() is not None or not any(map(_branches, codes)):
        yield path
        return
    sys._getframe().f_trace_opcodes = True  # Python 3.12 reports none unless it is asked first
    sys.settrace(step)
    try:
        yield path
    finally:
        sys.settrace(None)


def _branches(code: CodeType) -> bool:
    return bool(code.co_exceptiontable) or not set(dis.hasjrel).isdisjoint(code.co_code[::2])


def require_same_path(first_path: Path, second_path: Path) -> None:
    """Raise a TraceError if a function that ran both times took other branches."""
    for code in first_path.keys() & second_path.keys():
        first, second = first_path[code], second_path[code]
        if others := first ^ second:
            before = max((each for each in first & second if each < min(others)), default=0)
            line = next(line for _, end, line in code.co_lines() if before < end and line)
            raise TraceError(
                "it takes another branch on symbols than on numbers, as a test of type does",
                (code, line),
            )


def require_no_guesses(paths: Paths, ran: set[CodeType], surroundings: Surroundings) -> None:
    """Raise a TraceError for code that may go another way than its trace, at untried values."""
    doubts = [
        (paths.forks, surroundings.catching, "it has an `except` and branches on a signal"),
        (paths.forks, surroundings.inspecting, "it tests a type and branches on a signal"),
        (paths.failed != ZERO, surroundings.catching, "it has an `except`, and can raise an error"),
    ]
    for applies, codes, reason in doubts:
        if applies and (suspects := ran & codes):
            code = min(suspects, key=lambda each: each.co_firstlineno)
            raise TraceError(reason, (code, code.co_firstlineno))
