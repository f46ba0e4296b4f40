"""Telling at a glance that a user's function would trace as it did before."""

import dis
import inspect
import math
from collections.abc import Callable, Iterator
from functools import partial
from itertools import pairwise
from types import CodeType, ModuleType
from typing import Any

import numpy as np

Watch = tuple[Callable[[], Any], Any]

_PURE_BUILTINS = {"abs", "enumerate", "float", "int", "len", "max", "min", "range", "sum", "zip"}
# The ways in which NumPy reaches outside a function's arguments.
_OUTSIDE = {
    "random",
    "load",
    "loadtxt",
    "genfromtxt",
    "fromfile",
    "fromregex",
    "memmap",
    "lib",
    "datetime64",
}


def watches(function: Any) -> list[Watch] | None:
    """Return a reader and today's value for each variable that a function can see.

    The function cannot change while each reader returns that very object. None means that it
    sees something that can change in place, such as a list or an array, or that is not known.
    """
    found: list[Watch] = []
    return found if _is_sealed(function, found, set()) else None


def _is_sealed(value: Any, found: list[Watch], seen: set[int]) -> bool:
    if value is None or type(value) in (float, int, bool, str, np.float64, np.ufunc):
        return True
    if value is np or value is math or id(value) in seen:
        return True
    seen.add(id(value))
    if type(value) is tuple:
        return all(_is_sealed(each, found, seen) for each in value)
    if not inspect.isfunction(value) or vars(value) or value.__kwdefaults__:
        return False
    readers = [partial(getattr, value, "__defaults__")]
    readers += [partial(getattr, cell, "cell_contents", None) for cell in value.__closure__ or ()]
    modules = []
    for step, following in pairwise(_instructions(value.__code__)):
        if step.opname.startswith(("IMPORT", "STORE_GLOBAL", "STORE_ATTR")) or (
            step.opcode in dis.hasname and (step.argval in _OUTSIDE or step.argval.startswith("__"))
        ):
            return False
        if step.opname == "LOAD_GLOBAL":
            if step.argval not in value.__globals__ and step.argval not in _PURE_BUILTINS:
                return False
            read = partial(value.__globals__.get, step.argval)
            if _is_own_module(read(), following):  # as in `settings.GAIN`
                modules.append(read)
                read = partial(vars(read()).get, following.argval)
            readers.append(read)
    found += [(read, read()) for read in (*readers, *modules, partial(getattr, value, "__code__"))]
    return all(_is_sealed(read(), found, seen) for read in readers)


def _is_own_module(value: Any, use: dis.Instruction) -> bool:
    is_other_module = type(value) is ModuleType and value is not np and value is not math
    return (
        is_other_module and use.opname in ("LOAD_ATTR", "LOAD_METHOD") and use.argval in vars(value)
    )


def _instructions(code: CodeType) -> Iterator[dis.Instruction]:
    yield from dis.get_instructions(code)
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            yield from _instructions(inner)
