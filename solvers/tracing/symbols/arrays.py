"""The arrays that a user's code makes or finds, in forms that can meet symbols."""

from collections.abc import Callable, Collection, Iterator
from typing import Any

import numpy as np

from ..graph import ONE, ZERO
from .functions import JOINING
from .indexing import read
from .symbol import (
    FUNCTIONS,
    Symbol,
    SymbolArray,
    asking,
    cast,
    holds_symbol,
    kind_named,
    known,
    plain,
    wrap,
)

# A larger new array stays one of numbers, which is quick, and cannot take a signal.
MOST_ENTRIES = 2500
_CONVERTING = {np.array, np.asarray, np.asanyarray, np.ascontiguousarray}
_MAKING = {np.empty, np.zeros, np.ones, np.eye, np.identity, np.diag, np.copy, *_CONVERTING}
_MAKING |= {np.empty_like, np.zeros_like, np.ones_like, np.full_like}
_OF_LISTS = {*JOINING, np.block, np.select}


class Table(np.ndarray[Any, Any]):
    """An array of numbers that a signal can index."""

    def __getitem__(self, key: Any) -> Any:
        return _as_table(read(self, key))

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **options: Any) -> Any:
        return _call(getattr(ufunc, method), inputs, options)

    def __array_function__(self, function: Any, types: Any, args: Any, options: Any) -> Any:
        return _call(function, args, options)

    def copy(self, *args: Any, **options: Any) -> Any:
        return _writable(np.asarray(self).copy(*args, **options))

    def dot(self, other: Any, out: None = None) -> Any:  # type: ignore[override]
        return np.dot(self, other)

    def searchsorted(self, *args: Any, **options: Any) -> Any:
        return np.searchsorted(self, *args, **options)


class _Rows:
    """A sequence that a signal can index. One of numbers is a table, and any other branches."""

    def __getitem__(self: Any, key: Any) -> Any:
        if not isinstance(key, Symbol) or not key.is_signal or key.kind is not int:
            return super().__getitem__(key)  # type: ignore[misc]
        owners = set(_owners(self))
        if owners == {"python"}:
            return self._as_rows(read(_array(self), key))
        if owners == {"numpy"} and np.ndim(self) == 1:
            return read(_array(self), key)
        return super().__getitem__(_among(key, range(-len(self), len(self))))  # type: ignore[misc]

    def _as_rows(self: Any, value: Any) -> Any:
        if not isinstance(value, np.ndarray):
            return value.item()
        return (ListTable if isinstance(self[0], list) else TupleTable)(map(self._as_rows, value))


class ListTable(_Rows, list[Any]):
    """A list that a signal can index."""


class TupleTable(_Rows, tuple[Any, ...]):
    """A tuple that a signal can index."""


class DictTable(dict[Any, Any]):
    """A dict whose key may be a signal."""

    def __getitem__(self, key: Any) -> Any:
        return super().__getitem__(_among(key, self) if isinstance(key, Symbol) else key)


def _among(key: Any, candidates: Collection[Any]) -> Any:
    """Return the candidate that a symbol equals on this path. To equal none is an error."""
    for each in candidates:
        if asking(bool, key == each):
            return each
    key.graph.paths.fail_if(ONE)
    return next(iter(candidates))


def _owners(value: Any) -> Iterator[str | None]:
    """Yield whose kind of number each entry of some lists is."""
    if type(value) in (ListTable, TupleTable):
        for each in value:
            yield from _owners(each)
    elif isinstance(value, Symbol):
        yield {ONE: "python", ZERO: "numpy"}.get(value.python)
    elif type(value) in (int, float, complex):
        yield "python"
    else:
        yield "numpy" if type(value) in (np.int64, np.float64, np.complex128) else None


def call_numpy(function: Callable[..., Any], *args: Any, **options: Any) -> Any:
    """Call one of NumPy's functions, so that it sees symbols within lists, too."""
    if function is np.full:
        return _full(*args, **options)
    if function not in _OF_LISTS:
        lists = [isinstance(each, list | tuple) and holds_symbol(each) for each in args]
        args = tuple(_array(each) if held else each for each, held in zip(args, lists, strict=True))
    if function is np.take and holds_symbol(args):  # NumPy asks only the array, not the index
        return FUNCTIONS[function](*args, **options)
    if function in _CONVERTING and args and isinstance(args[0], Symbol | SymbolArray):
        return _converted(*args, **{"copy": function is np.array} | options)
    result = _call(function, args, options)
    if function in _MAKING and type(result) is Table:
        given = [np.asarray(each) for each in args if isinstance(each, np.ndarray)]
        if not any(np.may_share_memory(np.asarray(result), each) for each in given):
            return _writable(result)
    return result


def _array(rows: Any) -> Any:
    array = np.array(rows, dtype=object)
    if any(isinstance(each, list | tuple | np.ndarray) for each in array.flat):
        raise ValueError("the rows of an array have different lengths")
    return wrap(array)


def _converted(value: Any, dtype: Any = None, *, copy: bool | None, **layout: Any) -> Any:
    value = value if dtype is None or np.dtype(dtype) == object else cast(value, kind_named(dtype))
    return wrap(np.array(value, dtype=object, copy=copy or None, **layout))


def _full(shape: Any, fill_value: Any, dtype: Any = None) -> Any:
    if not holds_symbol(fill_value):
        return _writable(np.full(known(shape), known(fill_value), dtype))
    return _converted(np.broadcast_to(plain(fill_value), known(shape)), dtype, copy=True)


def _call(function: Callable[..., Any], args: Any, options: dict[str, Any]) -> Any:
    args, options = _bare(args), {name: _bare(each) for name, each in options.items()}
    return _as_table(function(*args, **options))


def _bare(value: Any) -> Any:
    if isinstance(value, list | tuple):
        return (list if isinstance(value, list) else tuple)(map(_bare, value))
    return np.asarray(value) if type(value) is Table else value


def _as_table(value: Any) -> Any:
    if type(value) is not np.ndarray or not value.ndim:
        return value
    if value.dtype == object:
        return wrap(value) if holds_symbol(value) else value
    return value.view(Table) if value.dtype.kind in "bifc" else value


def _writable(array: Any) -> Any:
    """Return a new array of floats as one that can take a signal."""
    array = np.asarray(array)
    if array.dtype in (float, complex) and array.ndim and 0 < array.size <= MOST_ENTRIES:
        return array.astype(object).view(SymbolArray)
    return _as_table(array)
