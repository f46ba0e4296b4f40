"""Digests that are the same in another process, to tell whether saved runs are this sweep's."""

import functools
import hashlib
import inspect
import sysconfig
from collections.abc import Iterator, Mapping
from types import CodeType
from typing import Any

import numpy as np

from interturn.blocks.core.frozen import Frozen

_STANDARD_LIBRARY = sysconfig.get_path("stdlib")


def digest(value: Any) -> str:
    """Return a digest of a value, and of the code and variables of the user's own functions."""
    return hashlib.sha256("\n".join(_parts(value, set())).encode()).hexdigest()[:32]


def _parts(value: Any, within: set[int]) -> Iterator[str]:
    if value is None or isinstance(value, str | bytes | int | float | complex | range | np.generic):
        yield repr(value.item() if isinstance(value, np.generic) else value)
    elif isinstance(value, np.ndarray) and value.dtype != object:
        yield f"{value.dtype}{value.shape}{hashlib.sha256(value.tobytes()).hexdigest()}"
    elif id(value) not in within:
        yield f"{type(value).__name__}("
        for each in _contents(value):
            yield from _parts(each, within | {id(value)})
        yield ")"


def _contents(value: Any) -> Any:
    if isinstance(value, Frozen):
        return type(value), value._public_values()
    if isinstance(value, Mapping):
        return value.items()
    if isinstance(value, tuple | list | np.ndarray):
        return value
    if isinstance(value, set | frozenset):
        return sorted(map(repr, value))
    if isinstance(value, CodeType):
        return value.co_code, value.co_consts, value.co_names
    if isinstance(value, functools.partial):
        return value.func, value.args, value.keywords
    if isinstance(value, property):
        return (value.fget,)
    if inspect.ismethod(value):
        return value.__func__, value.__self__
    if hasattr(value, "ninputs"):  # a python-control system, whose name is a running number
        return [
            getattr(value, name, None)
            for name in ("A", "B", "C", "D", "num", "den", "dt", "params")
        ]
    if inspect.isfunction(value) and _is_users(value):
        return _function_contents(value)
    if inspect.isclass(value) and _is_users(value):
        return value.__bases__, {
            name: each
            for name, each in vars(value).items()
            if not name.startswith(("__", "_checks"))
        }
    if hasattr(value, "__name__"):
        return (value.__name__,)
    return (getattr(value, "__dict__", None),) if _is_users(type(value)) else ()


def _is_users(code: Any) -> bool:
    file = getattr(inspect.getmodule(code), "__file__", None) or ""
    installed = "site-packages" in file or file.startswith(_STANDARD_LIBRARY)
    return not installed and not str(code.__module__).startswith(("interturn.", "builtins"))


def _function_contents(function: Any) -> Any:
    def names(code: CodeType) -> Iterator[str]:
        yield from code.co_names
        for inner in code.co_consts:
            if isinstance(inner, CodeType):
                yield from names(inner)

    read = {name: function.__globals__.get(name) for name in names(function.__code__)}
    closed_over = [cell.cell_contents for cell in function.__closure__ or ()]
    return function.__code__, function.__defaults__, function.__kwdefaults__, closed_over, read
