"""Reading and writing an array at a place that depends on signals."""

import math
from typing import Any

import numpy as np

from ..graph import Kind
from ..refusals import TraceError
from .symbol import (
    HOOKS,
    Complex,
    Data,
    Symbol,
    SymbolArray,
    asking,
    cast,
    first_signal,
    first_symbol,
    holds_symbol,
    kind_of,
    known,
    plain,
    wrap,
)
from .ufuncs import Scalar, select

# Up to this many parameters are chosen from one by one. More are fixed, and read as a table.
MOST_CHOICES = 32


def read(array: Any, key: Any) -> Any:
    """Return `array[key]`, for numbers, symbols or `Data`."""
    if type(array) is Data:
        key = _settled(key, Kind.PARAMETER)
        if not holds_symbol(key) and np.ndim(array.array[key]):
            raise TraceError("it computes with a part of a table")
        return _gather(array, array.array.shape, key)
    array = np.asarray(array)
    # A constant input may change without a new trace, so a table is looked up for it too.
    key = _settled(key, Kind.SIGNAL if array.dtype == object else Kind.PARAMETER)
    if not holds_symbol(key):
        return array[key]
    if (
        array.dtype == object
        and first_signal(array) is None
        and (array.size > MOST_CHOICES or not holds_symbol(array))
    ):
        array = known(array)
    return _gather(array, array.shape, key)


def write(array: SymbolArray, key: Any, value: Any) -> None:
    """Carry out `array[key] = value`."""
    cells, value = plain(array), cast(value, kind_of(array.flat[0] if array.size else 0.0))
    if _is_mask(key) and np.shape(key) == array.shape and not np.ndim(value):
        cells[...] = plain(np.where(wrap(plain(key)), value, array))
    elif (index := first_signal(key := _settled(key, Kind.SIGNAL))) is None:
        cells[key] = value[()] if isinstance(value, np.ndarray) and not value.ndim else value
    else:
        places = _places(index, array.shape, key)
        values = np.broadcast_to(plain(value), places.shape)
        numbers = np.arange(array.size).reshape(array.shape)
        for place, each in zip(places.flat, values.flat, strict=True):
            cells[...] = plain(np.where(place == numbers, each, array))


def _is_mask(part: Any) -> bool:
    return type(part) is not tuple and holds_symbol(part) and kind_of(part) is bool


def _settled(key: Any, least: Kind) -> tuple[Any, ...]:
    """Return a key's parts, as numbers but for integers that are of some `least` kind."""

    def settled(part: Any) -> Any:
        is_objects = isinstance(part, np.ndarray) and part.dtype == object
        if not is_objects and not isinstance(part, Symbol | list | tuple):
            return part
        cells = plain(part)
        if _is_mask(cells):  # the result's shape depends on it, so each way is a path
            return np.array([asking(bool, each) for each in cells.flat]).reshape(cells.shape)
        symbols = [each for each in cells.flat if isinstance(each, Symbol)]
        if symbols and kind_of(cells) is not int:
            symbols[0].refuse("it indexes by a number that is no integer")
        if any(each.graph.kinds[each.node] >= least for each in symbols):
            return cells
        return known(part)

    return tuple(map(settled, key if isinstance(key, tuple) else (key,)))


def _places(symbol: Scalar, shape: tuple[int, ...], key: tuple[Any, ...], rows: Any = None) -> Any:
    """Return the flat position of each entry of the result. `rows` stands in for shape[0]."""
    if any(np.asarray(part).dtype == bool for part in key):
        symbol.refuse("it indexes by a mask and by a signal at once")
    taking = [k for k, part in enumerate(key) if part is not None and part is not ...]
    gap = next((k for k, part in enumerate(key) if part is ...), len(key))
    # Each symbolic axis gets one entry for each index, so that NumPy can lay the result out.
    lengths, numeric, indices = list(shape), list(key), {}
    for axis, k in enumerate(taking):
        if isinstance(key[k], np.ndarray) and key[k].dtype == object:
            axis += len(shape) - len(taking) if k > gap else 0
            length = rows if axis == 0 and rows is not None else shape[axis]
            indices[axis] = [_within(symbol.lift(each), length) for each in key[k].flat]
            lengths[axis], numeric[k] = key[k].size, np.arange(key[k].size).reshape(key[k].shape)
    places = plain(0)
    for axis, along in enumerate(np.indices(lengths, sparse=True)):
        chosen = np.broadcast_to(along, lengths)[tuple(numeric)]
        chosen = plain(indices[axis])[chosen] if axis in indices else chosen
        places = plain(places + plain(chosen) * math.prod(shape[axis + 1 :]))
    return places


def _within(index: Scalar, length: Any) -> Scalar:
    """Count a negative index from the end. The library's blocks keep theirs in range."""
    index = index.as_numpy()
    if not index.graph.paths:
        return index
    index.graph.paths.fail_if((~((index >= -length) & (index < length))).node)
    return select(index < 0, index + length, index)


def _gather(array: Any, shape: tuple[int, ...], key: tuple[Any, ...]) -> Any:
    symbol: Scalar = array.size_symbol if type(array) is Data else first_symbol(key)
    rows = None
    if type(array) is Data and holds_symbol(key[:1]):  # then other data may have more rows
        rows = (symbol / math.prod(shape[1:])).astype(int)
    elif type(array) is Data:
        shape = array.shape
    places = _places(symbol, shape, key, rows)
    lifted = [symbol.lift(place).as_numpy() for place in places.flat]
    if type(array) is not Data and array.dtype == object:
        entries = [_chosen(place, array.ravel()) for place in lifted]
    elif type(array) is Data or array.dtype.kind != "c":
        entries = _loaded(lifted, array)
    else:
        entries = list(map(Complex, _loaded(lifted, array.real), _loaded(lifted, array.imag)))
    result = plain(entries).reshape(places.shape)
    # Unless an index is an array NumPy gives a view, and a write through that would be lost.
    result.flags.writeable = any(map(np.ndim, key))
    return wrap(result)


def _loaded(places: list[Scalar], table: Any) -> list[Scalar]:
    kind: type = float
    if type(table) is not Data and places:
        if table.dtype not in (float, int, bool):
            places[0].refuse(f"it indexes an array of {table.dtype} by a signal")
        kind, table = kind_of(table.flat[:1]), np.array(table, dtype=float)
    number = places[0].table_of(table)[0] if places else 0
    return [place.load(number, kind) for place in places]


def _chosen(place: Scalar, choices: Any) -> Scalar:
    result = choices[0]
    for k in range(1, len(choices)):
        result = select(place == k, choices[k], result)
    return place.lift(result)


HOOKS |= {"read": read, "write": write}
