"""A copy of a user's code that sees `math`, `float`, `np.zeros` and tables as symbols need them.

Nothing is patched. The same bytecode runs with other variables, so other threads see no change.
"""

import builtins
import functools
import inspect
import operator
import sys
from collections.abc import Callable
from enum import Enum
from types import CellType, FunctionType, MethodType, ModuleType, SimpleNamespace
from typing import Any

import numpy as np

from interturn.blocks.core.frozen import Frozen

from ..checks.bytecode import reading
from ..checks.surroundings import CHANGES_A_VARIABLE, PLAIN
from ..refusals import FinalError, is_library
from .arrays import DictTable, ListTable, Table, TupleTable, call_numpy
from .python_numbers import PYTHON_FUNCTIONS

# A longer list or dict is left as it is.
MOST_ENTRIES = 100_000
_MODULES = {"bisect", "builtins", "cmath", "math", "numpy", "numpy.linalg"}
_KINDS = (float, int, bool, complex, np.float64, np.int64, np.complex128)


class StandIns:
    """Gives the stand-in for a value. Most values stand for themselves."""

    def __init__(self) -> None:
        self._made: dict[int, tuple[Any, Any]] = {}
        self._copies: list[tuple[Callable[[], list[Any]], list[Any]]] = []

    def __call__(self, value: Any) -> Any:
        if type(value) in PLAIN:
            return value
        if id(value) not in self._made:
            self._keep(value, value)  # for a list that holds itself
            self._keep(value, self._make(value))
        return self._made[id(value)][1]

    def require_unchanged(self) -> None:
        """Refuse code that has changed the copy of a variable."""
        for read, old in self._copies:
            if len(new := read()) != len(old) or not all(map(operator.is_, new, old)):
                raise FinalError(CHANGES_A_VARIABLE)

    def _keep(self, value: Any, stand_in: Any) -> Any:
        self._made[id(value)] = value, stand_in
        return stand_in

    def _watch(self, read: Callable[[], list[Any]]) -> None:
        self._copies.append((read, read()))

    def _make(self, value: Any) -> Any:
        kind = type(value)
        if kind is np.ndarray:
            return value.view(Table) if value.ndim and value.dtype.kind in "bifc" else value
        if kind in (list, tuple, dict) or (issubclass(kind, tuple) and hasattr(kind, "_fields")):
            return self._container(value) if len(value) <= MOST_ENTRIES else value
        if kind is FunctionType and not is_library(value.__globals__.get("__name__")):
            return self._function(value)
        if kind is MethodType:
            return MethodType(self(value.__func__), self(value.__self__))
        if kind is functools.partial:
            return kind(self(value.func), *self(value.args), **self(value.keywords))
        if kind is ModuleType:
            is_seen = value.__name__ in _MODULES or not is_library(value.__name__)
            return View(value, self) if is_seen else value
        if value is super:
            return self._super
        if replacement := _replacement(value):
            return View(value, self, replacement)
        return View(value, self) if _is_record(value) else value

    def _container(self, value: Any) -> Any:
        kind = type(value)
        if kind is dict:
            entries = DictTable({key: self(each) for key, each in value.items()})
            self._watch(lambda: [*entries, *entries.values()])
            return entries
        parts = value if PLAIN.issuperset(map(type, value)) else map(self, value)
        if kind is not list:
            return TupleTable(parts) if kind is tuple else tuple.__new__(kind, parts)
        self._watch((items := ListTable(parts)).copy)
        return items

    def _function(self, function: Any) -> FunctionType:
        code, scope = function.__code__, dict(function.__globals__)
        given = function.__builtins__
        if reading(code).imports:
            scope["__builtins__"] = given | {"__import__": self._import}
        cells = [CellType() for _ in code.co_freevars]
        twin = self._keep(function, FunctionType(code, scope, closure=tuple(cells)))
        for name in reading(code).variables:
            if name in scope or name in given:
                scope[name] = self(scope[name] if name in scope else given[name])
        for name, cell, own in zip(
            code.co_freevars, function.__closure__ or (), cells, strict=True
        ):
            for value in _held(cell):
                own.cell_contents = value if name == "__class__" else self(value)
        twin.__defaults__ = self(function.__defaults__)
        twin.__kwdefaults__ = self(function.__kwdefaults__)
        twin.__dict__ = self(vars(function))
        self._watch(lambda: [*scope.values(), *(each for cell in cells for each in _held(cell))])
        return twin

    def _import(self, *args: Any, **options: Any) -> Any:
        return self(builtins.__import__(*args, **options))

    def _super(self, *args: Any) -> Any:
        if not args:
            frame = sys._getframe(1)
            args = frame.f_locals["__class__"], frame.f_locals[frame.f_code.co_varnames[0]]
        return View(super(*map(_original, args)), self)


class View:
    """A module, an object or a function, whose attributes are stand-ins. `call` is its own."""

    __slots__ = ("_parts",)

    def __init__(
        self, original: Any, stand_ins: StandIns, call: Callable[..., Any] | None = None
    ) -> None:
        object.__setattr__(self, "_parts", (original, stand_ins, call))

    def __getattribute__(self, name: str) -> Any:
        original, stand_ins, _ = _parts(self)
        if name == "__class__":
            return type(original)
        if name == "dtype" and any(original is kind for kind in _KINDS):
            return np.dtype(original)  # which is how NumPy reads `dtype=float`
        found = inspect.getattr_static(type(original), name, None)
        if type(found) is property:
            return stand_ins(found.fget)(self)
        return stand_ins(getattr(original, name))

    def __setattr__(self, name: str, value: Any) -> None:
        raise FinalError(CHANGES_A_VARIABLE)

    def __call__(self, /, *args: Any, **options: Any) -> Any:
        original, _, call = _parts(self)
        if call is None:
            call = original if isinstance(original, type) else self.__call__
        return call(*args, **options)

    def __instancecheck__(self, value: Any) -> bool:
        return isinstance(value, _original(self))

    def __eq__(self, other: object) -> Any:
        return _original(self) == _original(other)

    def __or__(self, other: object) -> Any:
        return _original(self) | _original(other)

    def __hash__(self) -> int:
        return hash(_original(self))

    def __bool__(self) -> bool:
        return bool(_original(self))

    def __repr__(self) -> str:
        return repr(_original(self))


def _parts(view: View) -> tuple[Any, StandIns, Callable[..., Any] | None]:
    return object.__getattribute__(view, "_parts")


def _original(value: Any) -> Any:
    return _parts(value)[0] if type(value) is View else value


def _held(cell: CellType) -> list[Any]:
    try:
        return [cell.cell_contents]
    except ValueError:  # a variable that has no value yet
        return []


def _replacement(value: Any) -> Callable[..., Any] | None:
    """Return what to call in place of a function of Python's or NumPy's."""
    if not callable(value) or not is_library(type(value).__module__):
        return None
    if id(value) in PYTHON_FUNCTIONS:
        return PYTHON_FUNCTIONS[id(value)]
    name = str(getattr(value, "__name__", ""))
    if isinstance(value, type) or all(
        vars(home).get(name) is not value for home in (np, np.linalg)
    ):
        return None
    return lambda *args, **options: call_numpy(
        value, *map(_original, args), **{key: _original(each) for key, each in options.items()}
    )


def _is_record(value: Any) -> bool:
    """Whether a class or an object is used only through its attributes."""
    is_class = issubclass(type(value), type)
    kind = value if is_class else type(value)
    if issubclass(kind, BaseException | Enum | float | int | complex):
        return False
    if any(hasattr(kind, name) for name in ("__getitem__", "__iter__", "__len__")):
        return False
    is_holder = issubclass(kind, Frozen | SimpleNamespace) or kind.__module__ == "control.nlsys"
    return not is_library(kind.__module__) or (is_holder and not is_class)
