"""What a user's code can see besides its arguments, and whether any of that has changed."""

import array
import cmath
import contextlib
import copy
import functools
import math
import operator
import pickle
import random
import sys
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from types import CodeType, FunctionType, MemberDescriptorType, ModuleType
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.npyio import NpzFile

from interturn.blocks.core.frozen import Frozen

from ..refusals import FinalError, TraceError, is_library
from .bytecode import OUTSIDE, reading

MOST_OBJECTS = 5000
LARGEST_ARRAY = 1_000_000
# An array or list of more entries is slow to compare for each case of a sweep.
BULKY = 10_000
_PURE_BUILTINS = {"abs", "enumerate", "float", "int", "len", "max", "min", "range", "sum", "zip"}
_PURE_BUILTINS |= {"all", "any", "bool", "complex", "divmod", "pow", "round", "ValueError"}
PLAIN = {float, int, bool, complex, str, bytes, np.float64, np.int64, type(None)}
# Where wrappers that are written in C keep what they wrap.
_WRAPPED = ("__self__", "__func__", "__wrapped__", "func", "args", "keywords", "fget")
_MISSING = object()

CHANGES_A_VARIABLE = (
    "it changes a variable, so it may give another result each time: keep that in a state"
)
DRAWS = "it draws random numbers, and so gives another result each time: use Noise"
ITERATES = "it reads an iterator or a file, and so gives another result each time: use Table"


class IrreversibleError(FinalError):
    """Code whose effects cannot be undone, so that only the run may call it."""


class Place(NamedTuple):
    """Something that can change: how to read its contents, and how to put them back."""

    read: Callable[[], list[Any]]
    write: Callable[[list[Any]], Any]
    complaint: str = CHANGES_A_VARIABLE
    size: int = 1


class Surroundings:
    """The variables that some functions or objects lead to, and the users' `codes` among them.

    If they are `sealed`, the code can see nothing else. `catching` holds the codes that have an
    `except`, `inspecting` those that test types, and `opaque` the ids of objects whose contents
    cannot be watched. Code that `needs_numbers` may tell a symbolic parameter from a float at
    some values only.
    """

    def __init__(self, *roots: Any) -> None:
        self.sealed, self.needs_numbers, self.has_foreign_code = True, False, False
        self.codes: set[CodeType] = set()
        self.catching: set[CodeType] = set()
        self.inspecting: set[CodeType] = set()
        self.opaque: set[int] = set()
        self._variables: list[Place] = []
        self._generators: list[Place] = []
        self._names: set[str] = set()
        self._iterators: set[str | None] = set()  # each by its name, if it is an attribute
        self._modules: list[tuple[ModuleType, set[str]]] = []
        self._waiting = deque(roots)
        self._explore()
        self.iterates = not self._iterators.isdisjoint({None, *self._names})
        if not self.sealed:
            self._visit(random._inst)
            self._visit(np.random.mtrand._rand)
        self._as_found = [place.read() for place in self._variables]

    def without_bulk(self) -> "Surroundings":
        """Return a copy that does not watch large arrays and lists."""
        light = copy.copy(self)
        kept = [k for k, place in enumerate(self._variables) if place.size <= BULKY]
        light._variables = [self._variables[k] for k in kept]
        light._as_found = [self._as_found[k] for k in kept]
        return light

    def unchanged(self) -> bool:
        """Whether every variable is as it was when these surroundings were explored."""
        return all(map(_same, (place.read() for place in self._variables), self._as_found))

    @contextlib.contextmanager
    def untouched(self) -> Iterator[None]:
        """Undo whatever the code within changes, and then raise a TraceError that says so."""
        before = [(place, place.read()) for place in self._variables + self._generators]
        try:
            yield
        finally:
            changed = [(place, old) for place, old in before if not _same(place.read(), old)]
            for place, old in changed:
                place.write(old)
            if changed and isinstance(sys.exception(), Exception | None):
                raise TraceError(changed[-1][0].complaint)

    def _explore(self) -> None:
        seen: dict[int, Any] = {}
        while self._waiting and len(seen) < MOST_OBJECTS:
            value = self._waiting.popleft()
            if type(value) not in PLAIN and value is not _MISSING and id(value) not in seen:
                seen[id(value)] = value
                try:
                    self._visit(value)
                except Exception:  # a proxy may raise anything when it is asked what it is
                    self.sealed = False
                    self.opaque.add(id(value))
            for module, done in () if self._waiting else self._modules:
                self._watch_names(vars(module), self._names - done)
                done |= self._names
        self.sealed &= not self._waiting

    def _visit(self, value: Any) -> None:
        if value is np or value is math or value is cmath or _is_pure_function(value):
            return
        if type(value) is FunctionType and not is_library(value.__module__):
            self._visit_function(value)
        elif type(value) is ModuleType and not is_library(value.__name__):
            self._modules.append((value, set()))
            self.sealed &= "__getattr__" not in vars(value)
        elif isinstance(value, np.ndarray):
            self._visit_array(value)
        elif type(value) in (tuple, list, dict):
            self._visit_contents(value)
        else:
            self.sealed = False
            self.has_foreign_code |= _is_foreign(value)
            if place := _generator(value):
                self._generators.append(place)
            elif isinstance(value, type):
                self._visit_class(value)
            elif not isinstance(value, ModuleType | NpzFile):
                self._visit_contents(value)
                self._visit_object(value)

    def _visit_function(self, function: FunctionType) -> None:
        found = reading(function.__code__)
        self.codes |= found.codes
        self._names |= found.names
        self.catching |= found.codes if found.catches else set()
        if found.tests_types or found.tests_identity:
            self.inspecting |= found.codes
        self.needs_numbers |= found.catches or found.tests_identity
        builtins = found.variables - function.__globals__.keys()
        self.sealed &= found.sealed and builtins <= _PURE_BUILTINS
        self._watch_names(function.__globals__, found.variables)
        if "globals" in builtins:
            self._watch_dict(function.__globals__)
        self._waiting += [sys.modules.get(name) for name in found.imports]
        for cell in function.__closure__ or ():
            self._watch_attribute(cell, "cell_contents")
        self._watch(
            lambda: [function.__code__, function.__defaults__, function.__kwdefaults__],
            lambda old: None,
            follow=False,
        )
        self._waiting += [function.__defaults__, function.__kwdefaults__, vars(function)]

    def _visit_array(self, value: Any) -> None:
        def write(old: list[Any]) -> None:
            value[...] = np.frombuffer(old[0], value.dtype).reshape(value.shape)

        watched = value.size <= LARGEST_ARRAY and not value.dtype.hasobject
        self.sealed &= watched and type(value) is np.ndarray
        if watched:
            self._watch(lambda: [value.tobytes(), str(value.shape)], write, size=value.size)
        elif value.dtype == object:
            self._watch(lambda: list(value.flat), functools.partial(setattr, value, "flat"))

    def _visit_contents(self, value: Any) -> None:
        def refill(old: list[Any]) -> None:
            if isinstance(value, array.array):
                del value[:]
            else:
                value.clear()
            (value.update if isinstance(value, set) else value.extend)(old)

        if isinstance(value, dict):
            self._watch_dict(value)
            self._waiting += value.values()
        elif isinstance(value, list | set | deque | bytearray | array.array):
            self._watch(lambda: list(value), refill, size=len(value))
        elif isinstance(value, tuple | frozenset):
            self._waiting += value
        elif _attributes(value) is None and not _compares_by_value(type(value)):
            self.opaque.add(id(value))

    def _visit_class(self, cls: type) -> None:
        for owner in cls.__mro__:
            if not is_library(owner.__module__):
                for name in vars(owner):
                    if not name.startswith("__") or name in ("__call__", "__getitem__"):
                        self._watch_class_attribute(owner, name)

    def _watch_class_attribute(self, owner: type, name: str) -> None:
        self._watch(
            lambda: [vars(owner).get(name)], lambda old: setattr(owner, name, *old), follow=False
        )
        self._follow_attribute(name, vars(owner)[name])

    def _visit_object(self, value: Any) -> None:
        cls = type(value)
        if cls.__module__.startswith("interturn.") and not isinstance(value, Frozen):
            return
        if _is_iterator(cls):
            self._iterators.add(None)
        if callable(value) or isinstance(value, property | classmethod):
            self._waiting += [getattr(value, name, None) for name in _WRAPPED if _has(value, name)]
        if cls is FunctionType:  # a library's decorator, around a user's function
            self._waiting += [getattr(cell, "cell_contents", None) for cell in _cells(value)]
        elif type(attributes := _attributes(value)) is dict:
            self._watch_dict(attributes)
            for name, each in attributes.items():
                self._follow_attribute(name, each)
        for owner in () if is_library(cls.__module__) else cls.__mro__:
            for name, each in vars(owner).items():
                if isinstance(each, MemberDescriptorType):
                    self._watch_attribute(value, name)
        self._waiting.append(cls)

    def _follow_attribute(self, name: str, value: Any) -> None:
        """An iterator counts only if some code names it, since a class may have other uses."""
        if _is_iterator(type(value)):
            self._iterators.add(name)
        else:
            self._waiting.append(value)

    def _watch(
        self,
        read: Callable[[], list[Any]],
        write: Callable[[list[Any]], Any],
        follow: bool = True,
        size: int = 1,
    ) -> None:
        self._variables.append(Place(read, write, size=size))
        self._waiting += [each for each in read() if type(each) not in PLAIN] if follow else ()

    def _watch_dict(self, value: dict[Any, Any]) -> None:
        def write(old: list[Any]) -> None:
            value.clear()
            for key, each in zip(old[: len(old) // 2], old[len(old) // 2 :], strict=True):
                value[key] = each

        self._watch(lambda: [*value, *value.values()], write, follow=False)

    def _watch_names(self, namespace: dict[str, Any], wanted: Iterable[str]) -> None:
        def write(old: list[Any]) -> None:
            for name, each in zip(names, old, strict=True):
                namespace[name] = each
                if each is _MISSING:
                    del namespace[name]

        if names := list(wanted):
            self._watch(lambda: [namespace.get(name, _MISSING) for name in names], write)

    def _watch_attribute(self, owner: Any, name: str) -> None:
        def read() -> list[Any]:
            try:
                return [getattr(owner, name)]
            except (AttributeError, ValueError):  # an empty slot or cell
                return []

        self._watch(read, lambda old: setattr(owner, name, *old) if old else delattr(owner, name))


def _is_foreign(value: Any) -> bool:
    """Whether a value leads to unknown compiled code, whose calls a profiler does not see."""
    kind = type(value)
    if kind.__name__.startswith("cython_function"):
        return not is_library(value.__module__)
    homes = [value.__name__] if kind is ModuleType else [each.__module__ for each in kind.__mro__]
    return not {"ctypes", "_ctypes", "_cffi_backend"}.isdisjoint(homes)


def _is_iterator(cls: type) -> bool:
    return issubclass(cls, Iterator) and is_library(cls.__module__)


def _attributes(value: Any) -> Any:
    try:
        return value.__dict__
    except Exception:  # a `__getattr__` that reads a dict raises KeyError
        return None


def _compares_by_value(cls: Any) -> bool:
    """Of the types written in C, those that do are mostly immutable, like dates and dtypes."""
    return cls.__hash__ is not object.__hash__


def _has(value: Any, name: str) -> bool:
    """Like hasattr, but it runs no `__getattr__`."""
    return hasattr(type(value), name) or name in (_attributes(value) or ())


def _cells(function: FunctionType) -> list[Any]:
    return [cell for cell in function.__closure__ or () if "empty" not in repr(cell)]


def _is_pure_function(value: Any) -> bool:
    if type(value) is np.ufunc:
        return vars(np).get(value.__name__) is value
    name = getattr(value, "__name__", "") if is_library(type(value).__module__) else ""
    homes = (vars(np), vars(math)) if isinstance(name, str) and name not in OUTSIDE else ()
    return any(name in home and home[name] is value for home in homes)


def _generator(value: Any) -> Place | None:
    def place(get: Callable[[], Any], put: Callable[[Any], Any]) -> Place:
        return Place(lambda: [pickle.dumps(get())], lambda old: put(pickle.loads(old[0])), DRAWS)

    if isinstance(value, random.Random) and not isinstance(value, random.SystemRandom):
        return place(value.getstate, value.setstate)
    if isinstance(value, np.random.RandomState):
        return place(lambda: value.get_state(legacy=False), value.set_state)
    bits = value.bit_generator if isinstance(value, np.random.Generator) else value
    if isinstance(bits, np.random.BitGenerator):
        return place(lambda: bits.state, functools.partial(setattr, bits, "state"))
    return None


def _same(new: list[Any], old: list[Any]) -> bool:
    return len(new) == len(old) and (
        all(map(operator.is_, new, old)) or all(map(_same_value, new, old))
    )


def _same_value(new: Any, old: Any) -> bool:
    if new is old or type(new) is not type(old):
        return new is old
    if type(new) is dict:
        return _same([*new, *new.values()], [*old, *old.values()])
    if isinstance(new, float):
        return new.hex() == old.hex()
    return type(new) in PLAIN and bool(new == old)
